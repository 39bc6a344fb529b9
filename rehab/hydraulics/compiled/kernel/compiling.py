"""How the kernel's functions are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., object])

# Division by zero gives infinity, as in numpy. Nothing here makes an array, so numba's counting
# of references (_nrt), which would cost more than many of these functions do, is left out.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_INNER: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}


def entry_point(function: _Function) -> _Function:
    """Compile a function that Python calls. It is cached on disk, and lets other threads run."""
    return cast(_Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))


def compiled(function: _Function) -> _Function:
    """Compile a function that only other compiled functions call."""
    return cast(_Function, numba.njit(**_INNER)(function))


def inlined(function: _Function) -> _Function:
    """Compile a function into its compiled callers, because they call it for every pipe or node."""
    compile_it = numba.njit(forceinline=True, **_INNER)
    return cast(_Function, compile_it(function))
