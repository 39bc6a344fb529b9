"""Copying results out of EPANET 2.2, which hands over one value for each call."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from rehab.hydraulics.compiled.kernel.compiling import entry_point

BYTES_OF_A_VALUE = 8


@intrinsic
def _get(_: Any, getter: Any, project: Any, number: Any, code: Any, target: Any) -> Any:
    """Call `int getter(void *project, int number, int code, double *target)`, given its address."""
    pointer = ir.IntType(8).as_pointer()
    c_int = ir.IntType(32)
    prototype = ir.FunctionType(c_int, [pointer, c_int, c_int, pointer])

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        function = builder.inttoptr(values[0], prototype.as_pointer())
        handle = builder.inttoptr(values[1], pointer)
        place = builder.inttoptr(values[4], pointer)
        return builder.call(function, [handle, values[2], values[3], place])

    return types.int32(types.intp, types.intp, types.int32, types.int32, types.intp), generate


@entry_point
def copy_values(getter: int, project: int, numbers: np.ndarray, code: int, target: int) -> int:
    """Put one value for each node or link into the array at `target`. Returns EPANET's error code."""
    for place in range(len(numbers)):
        address = target + BYTES_OF_A_VALUE * place
        error: int = _get(getter, project, numbers[place], code, address)  # type: ignore[call-arg]
        if error:
            return error
    return 0
