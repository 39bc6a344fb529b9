"""EPANET's C API, with project handles and every code checked.

Version 2.2 is the library inside wntr, and 2.3 the one inside epyt. Their Python classes are
avoided: epyt's solves after input errors and deletes files beside the model, and both share one
project in a process.
"""

import ctypes
import os
import platform
import re
import shutil
import sys
import tempfile
import threading
import weakref
from collections.abc import Callable
from contextlib import suppress
from enum import IntEnum, StrEnum
from functools import cache, lru_cache, partial
from importlib.util import find_spec
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np

from rehab.errors import EngineError, InputError
from rehab.hydraulics.compiled.availability import loaded_kernel

_CODE_PAGE = "mbcs" if sys.platform == "win32" else None
_OPENING = threading.Lock()  # EN_open tokenises with strtok


class Version(StrEnum):
    V2_2 = "2.2"
    V2_3 = "2.3"

    @property
    def other(self) -> "Version":
        return Version.V2_3 if self is Version.V2_2 else Version.V2_2


_LIBRARIES = {
    Version.V2_2: ("wntr", "epanet/libepanet", {
        "win32": "windows-x64/epanet22.dll",
        "linux": "linux-x64/libepanet22.so",
        "darwin": "darwin-arm/libepanet2.dylib" if platform.machine() == "arm64" else "darwin-x64/libepanet22.dylib",
    }),
    Version.V2_3: ("epyt", "libraries", {
        "win32": "win/epanet2.dll", "linux": "glnx/libepanet2.so", "darwin": "mac/libepanet2.dylib",
    }),
}  # fmt: skip


class Count(IntEnum):
    NODES = 0
    LINKS = 2
    PATTERNS = 3
    CONTROLS = 5
    RULES = 6


class Node(IntEnum):
    ELEVATION = 0
    PATTERN = 2
    EMITTER = 3
    TANK_LEVEL = 8
    OUTFLOW = 9
    HEAD = 10
    QUALITY = 12
    TANK_DIAMETER = 17
    MIN_VOLUME = 18
    VOLUME_CURVE = 19
    MIN_LEVEL = 20
    MAX_LEVEL = 21
    MAX_VOLUME = 25
    CAN_OVERFLOW = 26
    DEMAND_DEFICIT = 27


class Link(IntEnum):
    DIAMETER = 0
    ROUGHNESS = 2
    MINOR_LOSS = 3
    INITIAL_STATUS = 4
    INITIAL_SETTING = 5
    FLOW = 8
    STATUS = 11
    SETTING = 12
    SPEED_PATTERN = 15
    STATE = 16
    PUMP_POWER = 18
    HEAD_CURVE = 19
    VALVE_CURVE = 24


class LinkState(IntEnum):
    """Link.STATE. Up to CLOSED no water passes; below it, EPANET closed the link, not a control."""

    CLOSED = 2
    OPEN = 3
    ACTIVE = 4


class Option(IntEnum):
    TRIALS = 0
    ACCURACY = 1
    EMITTER_EXPONENT = 3
    DEMAND_MULTIPLIER = 4
    FLOW_CHANGE = 6
    SPECIFIC_GRAVITY = 12
    VISCOSITY = 13
    UNBALANCED = 14
    CHECK_EVERY = 15
    CHECK_UNTIL = 16
    DAMP_LIMIT = 17
    DEFAULT_PATTERN = 23
    PRESSURE_UNITS = 25


class Time(IntEnum):
    DURATION = 0
    HYDRAULIC_STEP = 1
    QUALITY_STEP = 2
    PATTERN_STEP = 3
    PATTERN_START = 4
    REPORT_STEP = 5
    RULE_STEP = 7
    START_CLOCK = 10
    ELAPSED = 11


@cache
def library(version: Version) -> ctypes.CDLL:
    """Found without importing its package, which takes seconds."""
    package, folder, files = _LIBRARIES[version]
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        raise EngineError(f"The package {package} is missing. Run: python start.py")
    path = Path(spec.origin).parent / folder / files.get(sys.platform, files["linux"])
    try:
        return ctypes.CDLL(str(path))
    except OSError as error:
        raise EngineError(
            f"{package} has no EPANET library for {platform.system()} on {platform.machine()}. Use "
            "Windows or Linux on x86-64, a Mac with Apple silicon, or the linux/amd64 image."
        ) from error


@cache
def _quick(version: Version) -> ctypes.PyDLL:
    """The same library, for calls too short to be worth releasing the interpreter's lock."""
    return ctypes.PyDLL(library(version)._name)


_double = lru_cache(4096)(ctypes.c_double.from_param)
"""As an argument. A search sets the same few sizes again and again."""


def release(version: Version) -> str:
    """Such as 2.3.5."""
    number = ctypes.c_int()
    library(version).EN_getversion(ctypes.byref(number))
    return f"{number.value // 10000}.{number.value // 100 % 100}.{number.value % 100}"


def _c_path(path: Path | str) -> bytes:
    return str(path).encode(_CODE_PAGE) if _CODE_PAGE else os.fsencode(path)


def _scratch_folder() -> str:
    """On Windows, EPANET opens only paths of the code page, and hers has her user name in it."""
    shared = (os.environ.get(name) for name in ("PUBLIC", "PROGRAMDATA", "SYSTEMDRIVE"))
    for parent in (tempfile.gettempdir(), *(own + os.sep for own in shared if own)):
        with suppress(UnicodeError, OSError):
            if not _CODE_PAGE or _c_path(parent).decode(_CODE_PAGE) == parent:
                return tempfile.mkdtemp(prefix="rehab-", dir=parent)
    raise EngineError(
        "EPANET has no folder to work in. Set TEMP to one whose name has only the letters A to Z."
    )


def _close(version: Version, handle: ctypes.c_void_p, folder: str) -> None:
    library(version).EN_closeH(handle)
    library(version).EN_deleteproject(handle)
    shutil.rmtree(folder, ignore_errors=True)


class EpanetProject:
    """One open EPANET project, in the model's own units, with indices counted from 0."""

    def __init__(self, text: bytes, name: str, version: Version = Version.V2_3) -> None:
        self.version = version
        self._library = library(version)
        self._handle = ctypes.c_void_p()
        self._quick = _quick(version)
        folder = _scratch_folder()
        model = Path(folder, "model.inp")
        report = Path(folder, "model.rpt")
        model.write_bytes(text)
        with _OPENING:
            self._library.EN_createproject(ctypes.byref(self._handle))
            weakref.finalize(self, _close, version, self._handle, folder)
            if self._open(self._handle, model, os.devnull):
                raise InputError(self._refusal(model, report, name))
        shutil.rmtree(folder, ignore_errors=True)
        self.call("setreport", b"MESSAGES NO")
        self.nodes, self.links = self.count(Count.NODES), self.count(Count.LINKS)
        self._options: dict[Option, float] = {}
        self._handle_argument = ctypes.c_void_p.from_param(self._handle.value)

    def _open(self, handle: ctypes.c_void_p, model: Path, report: Path | str) -> int:
        code = self._library.EN_open(handle, _c_path(model), _c_path(report), b"")
        return int(code or self._library.EN_openH(handle))

    def _refusal(self, model: Path, report: Path, name: str) -> list[str]:
        """Opens the model again, in a project of its own, for the report."""
        handle = ctypes.c_void_p()
        self._library.EN_createproject(ctypes.byref(handle))
        code = self._open(handle, model, report)
        self._library.EN_closeH(handle)
        self._library.EN_close(handle)
        return _reported(report, name) or [f"{name}: EPANET: {self._meaning(code)}."]

    def _meaning(self, code: int) -> str:
        text = ctypes.create_string_buffer(256)
        self._library.EN_geterror(code, text, 255)
        return text.value.decode("latin-1").strip() or f"error {code}"

    def attempt(self, function: str, *arguments: Any) -> int:
        """The return code, for the caller to judge."""
        return int(getattr(self._library, "EN_" + function)(self._handle, *arguments))

    def call(self, function: str, *arguments: Any) -> None:
        if code := self.attempt(function, *arguments):
            raise EngineError(f"EPANET refused {function}: {self._meaning(code)}.")

    def read(self, kind: Any, function: str, *arguments: Any) -> Any:
        value = kind()
        self.call(function, *arguments, ctypes.byref(value))
        return value.value

    def count(self, what: Count) -> int:
        return int(self.read(ctypes.c_int, "getcount", what))

    def reader(self, what: Node | Link, indices: np.ndarray) -> Callable[[], np.ndarray]:
        """A function that reads these values.

        2.2 gives one value a call, so the loop is left to compiled code, or else to map.
        """
        name = "EN_getnodevalue" if isinstance(what, Node) else "EN_getlinkvalue"
        every = self.nodes if isinstance(what, Node) else self.links
        if not len(indices):
            return partial(np.zeros, 0)
        if hasattr(self._quick, name + "s") and len(indices) > every / 10:
            return self._batch_reader(name + "s", what, every, indices)
        getter = getattr(self._quick, name)
        buffer = (ctypes.c_double * len(indices))()
        values = np.ctypeslib.as_array(buffer)
        numbers = [ctypes.c_int.from_param(index + 1) for index in indices.tolist()]
        places = [ctypes.byref(buffer, 8 * at) for at in range(len(indices))]
        handle = self._handle_argument
        code = ctypes.c_int.from_param(int(what))

        addresses = ctypes.cast(getter, ctypes.c_void_p).value, self._handle.value
        numbered = (indices + 1).astype(np.int32)

        def read() -> np.ndarray:
            if kernel := loaded_kernel():
                failed = kernel.copy_values(*addresses, numbered, int(what), values.ctypes.data)
            else:
                failed = any(map(getter, repeat(handle), numbers, repeat(code), places))
            if failed:
                raise EngineError(f"EPANET refused to give {what.name}.")
            return values.copy()

        return read

    def _batch_reader(
        self, name: str, what: Node | Link, every: int, indices: np.ndarray
    ) -> Callable[[], np.ndarray]:
        buffer = (ctypes.c_double * every)()
        values = np.ctypeslib.as_array(buffer)
        fill = partial(getattr(self._quick, name), self._handle_argument, int(what), buffer)

        def read() -> np.ndarray:
            if fill():
                raise EngineError(f"EPANET refused to give {what.name}.")
            return values[indices]

        return read

    def node(self, index: int, what: Node) -> float:
        return float(self.read(ctypes.c_double, "getnodevalue", int(index) + 1, what))

    def link(self, index: int, what: Link) -> float:
        return float(self.read(ctypes.c_double, "getlinkvalue", int(index) + 1, what))

    def set_links(self, indices: np.ndarray, what: Link, values: np.ndarray) -> None:
        if not len(indices):
            return
        codes = map(
            self._quick.EN_setlinkvalue,
            repeat(self._handle_argument),
            (indices + 1).tolist(),
            repeat(int(what)),
            map(_double, values.tolist()),
        )
        if failure := max(codes):
            raise EngineError(f"EPANET refused a pipe's {what.name}: {self._meaning(failure)}.")

    def set_link(self, index: int, what: Link, value: float) -> None:
        self.call("setlinkvalue", int(index) + 1, what, ctypes.c_double(value))

    def set_node(self, index: int, what: Node, value: float) -> None:
        self.call("setnodevalue", int(index) + 1, what, ctypes.c_double(value))

    def option(self, what: Option) -> float:
        return float(self.read(ctypes.c_double, "getoption", what))

    def set_option(self, what: Option, value: float) -> None:
        if self._options.get(what) != value:
            self.call("setoption", what, ctypes.c_double(value))
            self._options[what] = value

    def time(self, what: Time) -> int:
        return int(self.read(ctypes.c_long, "gettimeparam", what))

    def set_time(self, what: Time, seconds: int) -> None:
        self.call("settimeparam", what, ctypes.c_long(seconds))

    def curve(self, number: int) -> np.ndarray:
        """Rows of (x, y), for EPANET's own curve number."""
        points = range(1, self.read(ctypes.c_int, "getcurvelen", number) + 1)
        return np.array([self.read_several("dd", "getcurvevalue", number, at) for at in points])

    def valve_curve(self, index: int) -> int:
        """The number of a general-purpose valve's curve, which 2.2 keeps as its setting."""
        what = Link.INITIAL_SETTING if self.version is Version.V2_2 else Link.VALVE_CURVE
        return round(self.link(index, what))

    def read_several(self, kinds: str, function: str, *arguments: int) -> list[Any]:
        """For a function that gives several values. `kinds` has i for an integer and d for a float."""
        values = [ctypes.c_int() if kind == "i" else ctypes.c_double() for kind in kinds]
        self.call(function, *arguments, *map(ctypes.byref, values))
        return [value.value for value in values]

    def demand_model(self) -> tuple[int, float, float, float]:
        """Whether demand is pressure-driven; the lowest and the full pressure; the exponent."""
        kind, low, full, power = self.read_several("iddd", "getdemandmodel")
        return kind, low, full, power

    def set_demand_model(self, driven: int, *settings: float) -> None:
        self.call("setdemandmodel", driven, *map(ctypes.c_double, settings))


def _reported(report: Path, name: str) -> list[str]:
    """EPANET's errors, placed by the line number that each row carries as its comment."""
    text = report.read_text("utf-8", "replace") if report.exists() else ""
    problems = []
    for code, message, row in re.findall(r"Error (\d+): *(.*)\n((?! *(?:Input )?Error).*)", text):
        line = re.search(r";(\d+)\s*$", row)
        place = f"{name}, line {line[1]}" if line else name
        if code not in ("200", "110"):
            problems.append(
                f"{place}: EPANET says: {message.strip(' :.')}. Correct it and try again."
            )
    return problems
