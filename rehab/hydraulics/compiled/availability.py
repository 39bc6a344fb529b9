"""Loading the compiled solver: compiled once, kept in the user's cache, and done without if need be.

    python -m rehab.hydraulics.batch

compiles it ahead of its first use.
"""

import getpass
import hashlib
import os
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType

from platformdirs import user_cache_path

READY = "ready"
"""The file that marks a cache as complete."""
LOOK_EVERY = 0.2
"""Seconds between checks for a stop, while the solver compiles."""
_PACKAGE = Path(__file__).parent
_loading = threading.Lock()
_compiling = threading.Lock()
_failures: list[str] = []


class Unavailable(Exception):
    """The compiled solver cannot be used here. Its message says why."""


@cache
def kernel() -> ModuleType:
    """Return the compiled functions. Each is read from the cache, or compiled, when first called."""
    with _loading:
        config = import_module("numba").config
        usual = config.CACHE_DIR
        config.CACHE_DIR = str(cache_folder())
        try:
            return import_module("rehab.hydraulics.compiled.kernel.entries")
        finally:
            config.CACHE_DIR = usual


def loaded_kernel() -> ModuleType | None:
    """Return the compiled functions if they are loaded already, and so cost nothing more."""
    if kernel.cache_info().currsize:
        return kernel()
    return None


def is_compiled() -> bool:
    """Return whether the cache holds the compiled solver. Raises Unavailable if numba cannot load."""
    try:
        if import_module("numba").config.DISABLE_JIT:
            raise Unavailable("NUMBA_DISABLE_JIT is set")
    except (ImportError, OSError) as error:
        raise Unavailable(f"numba did not load: {error}") from error
    return (cache_folder() / READY).exists()


def make_ready(stop: threading.Event) -> bool:
    """Compile the solver unless it is cached. False if `stop` was set first; Unavailable if it fails.

    A process of its own does that, since it can be stopped at once, and a crash costs nothing.
    """
    while not _compiling.acquire(timeout=LOOK_EVERY):
        if stop.is_set():
            return False
    try:
        if _failures:
            raise Unavailable(_failures[0])
        return is_compiled() or _compile_in_subprocess(stop)
    finally:
        _compiling.release()


def _compile_in_subprocess(stop: threading.Event) -> bool:
    """Compile the solver in a new process. False if stopped; Unavailable if it fails."""
    if stop.is_set():
        return False
    paths = [str(_PACKAGE.parents[2])]
    if inherited := os.environ.get("PYTHONPATH"):
        paths.append(inherited)
    with tempfile.TemporaryFile("w+", errors="replace") as errors:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "rehab.hydraulics.batch", str(os.getpid())],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(paths)},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=errors,
        )
        while process.poll() is None:
            if stop.wait(LOOK_EVERY):
                process.kill()
                process.wait()
        if stop.is_set() or is_compiled():
            return not stop.is_set()
        errors.seek(0)
        last_line = errors.read().strip().splitlines()[-1:]
    _failures.append(" ".join(["it did not compile", *last_line]))
    raise Unavailable(_failures[0])


@cache
def cache_folder() -> Path:
    """Return the first writable folder in which to cache the compiled solver.

    There is one for each version of the kernel, since numba notices a change to one file only.
    """
    parents: list[Path | None] = []
    if given := os.environ.get("NUMBA_CACHE_DIR"):
        parents.append(Path(given))
    parents.append(user_cache_path("pipe-rehab", False))
    parents.append(None)  # a temporary folder, which is made only if the others fail
    for parent in parents:
        with suppress(OSError, KeyError):
            folder = (parent or _private_temporary_folder()) / f"solver-{_fingerprint()}"
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    raise Unavailable("there is no folder to keep it in; name one in NUMBA_CACHE_DIR")


def _private_temporary_folder() -> Path:
    """Return this user's own temporary folder.

    The cache holds code, so a folder that someone else could have filled is refused.
    """
    user = str(os.getuid()) if hasattr(os, "getuid") else getpass.getuser()
    folder = Path(tempfile.gettempdir(), f"pipe-rehab-{user}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022):
        raise PermissionError(folder)
    return folder


def _fingerprint() -> str:
    """Return a hash of all that makes compiled code stale: source, compiler and processor."""
    llvm = import_module("llvmlite.binding")
    facts = [sys.version, import_module("numba").__version__, llvm.get_host_cpu_name(), _PACKAGE]
    with suppress(RuntimeError):
        facts.append(llvm.get_host_cpu_features().flatten())
    digest = hashlib.sha256(repr(facts).encode())
    shared = [_PACKAGE / name for name in ("tables.py", "graph.py", "work.py")]
    for path in [*shared, *sorted(_PACKAGE.glob("kernel/*.py"))]:
        digest.update(path.read_bytes() + repr(path.stat().st_mtime).encode())
    return digest.hexdigest()[:16]
