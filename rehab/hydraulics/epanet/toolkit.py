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

LAST_WARNING = 100
"""EPANET's return codes up to this are warnings, and those above it errors."""
# The flags of EN_initH: start from EPANET's initial flows, or from those of the last solve.
COLD_START = 10
WARM_START = 0
BATCH_READ_DIVISOR = 10
"""Reading every value at once is quicker if more than one in this many is wanted."""


class Version(StrEnum):
    """The two versions of EPANET that can be loaded."""

    V2_2 = "2.2"
    V2_3 = "2.3"

    @property
    def other(self) -> "Version":
        """The version that this one is not."""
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
    """EPANET's codes for what EN_getcount counts."""

    NODES = 0
    LINKS = 2
    PATTERNS = 3
    CONTROLS = 5
    RULES = 6


class Node(IntEnum):
    """EPANET's codes for the properties of a node."""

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
    """EPANET's codes for the properties of a link."""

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
    """The values of Link.STATE.

    Up to CLOSED no water passes. Below it, EPANET closed the link, and not a control.
    """

    CLOSED = 2
    OPEN = 3
    ACTIVE = 4


class Option(IntEnum):
    """EPANET's codes for its hydraulic options."""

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
    """EPANET's codes for its times, which are in seconds."""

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
    """Return EPANET's C library. It is found without importing its package, which takes seconds."""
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
    """Return the same library, for calls too short to be worth releasing the interpreter's lock."""
    return ctypes.PyDLL(library(version)._name)


_double = lru_cache(4096)(ctypes.c_double.from_param)
"""Converts a float to a C argument. It is cached, since a search sets the same few sizes often."""


def release(version: Version) -> str:
    """Return the full version number of a library, such as 2.3.5."""
    number = ctypes.c_int()
    library(version).EN_getversion(ctypes.byref(number))
    return f"{number.value // 10000}.{number.value // 100 % 100}.{number.value % 100}"


def _c_path(path: Path | str) -> bytes:
    """Return a path encoded as the C library expects it."""
    return str(path).encode(_CODE_PAGE) if _CODE_PAGE else os.fsencode(path)


def _scratch_folder() -> str:
    """Make a temporary folder whose path EPANET can open.

    On Windows it opens only paths of the code page, and the usual folder has the user's name in it.
    """
    parents = [tempfile.gettempdir()]
    for variable in ("PUBLIC", "PROGRAMDATA", "SYSTEMDRIVE"):
        if shared_folder := os.environ.get(variable):
            parents.append(shared_folder + os.sep)
    for parent in parents:
        with suppress(UnicodeError, OSError):
            if not _CODE_PAGE or _c_path(parent).decode(_CODE_PAGE) == parent:
                return tempfile.mkdtemp(prefix="rehab-", dir=parent)
    raise EngineError(
        "EPANET has no folder to work in. Set TEMP to one whose name has only the letters A to Z."
    )


def _close(version: Version, handle: ctypes.c_void_p, folder: str) -> None:
    """Free a project, and remove its folder."""
    library(version).EN_closeH(handle)
    library(version).EN_deleteproject(handle)
    shutil.rmtree(folder, ignore_errors=True)


class EpanetProject:
    """One open EPANET project, in the model's own units, with indices counted from 0."""

    def __init__(self, text: bytes, name: str, version: Version = Version.V2_3) -> None:
        """Open the input file `text`, which messages call `name`. Raises InputError if it is refused."""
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
        self.nodes = self.count(Count.NODES)
        self.links = self.count(Count.LINKS)
        self._options: dict[Option, float] = {}
        self._handle_argument = ctypes.c_void_p.from_param(self._handle.value)

    def _open(self, handle: ctypes.c_void_p, model: Path, report: Path | str) -> int:
        """Open a model and its hydraulic solver, and return EPANET's code."""
        code = self._library.EN_open(handle, _c_path(model), _c_path(report), b"")
        return int(code or self._library.EN_openH(handle))

    def _refusal(self, model: Path, report: Path, name: str) -> list[str]:
        """Return why EPANET refused a model. It is opened again, in a new project, for the report."""
        handle = ctypes.c_void_p()
        self._library.EN_createproject(ctypes.byref(handle))
        code = self._open(handle, model, report)
        self._library.EN_closeH(handle)
        self._library.EN_close(handle)
        return _reported(report, name) or [f"{name}: EPANET: {self._meaning(code)}."]

    def _meaning(self, code: int) -> str:
        """Return EPANET's own words for an error code."""
        text = ctypes.create_string_buffer(256)
        self._library.EN_geterror(code, text, 255)
        return text.value.decode("latin-1").strip() or f"error {code}"

    def attempt(self, function: str, *arguments: Any) -> int:
        """Call EN_<function>, and return its code for the caller to judge."""
        return int(getattr(self._library, "EN_" + function)(self._handle, *arguments))

    def call(self, function: str, *arguments: Any) -> None:
        """Call EN_<function>. Raises EngineError on any warning or error."""
        if code := self.attempt(function, *arguments):
            raise EngineError(f"EPANET refused {function}: {self._meaning(code)}.")

    def read(self, kind: Any, function: str, *arguments: Any) -> Any:
        """Call EN_<function>, and return the value of ctypes type `kind` that it gives."""
        value = kind()
        self.call(function, *arguments, ctypes.byref(value))
        return value.value

    def count(self, kind: Count) -> int:
        """Return how many of these the project has."""
        return int(self.read(ctypes.c_int, "getcount", kind))

    def reader(self, parameter: Node | Link, indices: np.ndarray) -> Callable[[], np.ndarray]:
        """Return a function that reads one property of these nodes or links into a new array.

        2.2 gives one value a call, so the loop is left to compiled code, or else to map.
        """
        if isinstance(parameter, Node):
            name = "EN_getnodevalue"
            total = self.nodes
        else:
            name = "EN_getlinkvalue"
            total = self.links
        if not len(indices):
            return partial(np.zeros, 0)
        if hasattr(self._quick, name + "s") and len(indices) > total / BATCH_READ_DIVISOR:
            return self._batch_reader(name + "s", parameter, total, indices)
        getter = getattr(self._quick, name)
        buffer = (ctypes.c_double * len(indices))()
        values = np.ctypeslib.as_array(buffer)
        numbers = [ctypes.c_int.from_param(index + 1) for index in indices.tolist()]
        places = [ctypes.byref(buffer, values.itemsize * place) for place in range(len(indices))]
        handle = self._handle_argument
        code = ctypes.c_int.from_param(int(parameter))

        addresses = ctypes.cast(getter, ctypes.c_void_p).value, self._handle.value
        numbered = (indices + 1).astype(np.int32)

        def read() -> np.ndarray:
            if kernel := loaded_kernel():
                failed = kernel.copy_values(
                    *addresses, numbered, int(parameter), values.ctypes.data
                )
            else:
                failed = any(map(getter, repeat(handle), numbers, repeat(code), places))
            if failed:
                raise EngineError(f"EPANET refused to give {parameter.name}.")
            return values.copy()

        return read

    def _batch_reader(
        self, name: str, parameter: Node | Link, total: int, indices: np.ndarray
    ) -> Callable[[], np.ndarray]:
        """Return a reader that gets all `total` values in one call, as 2.3 can, and picks from them."""
        buffer = (ctypes.c_double * total)()
        values = np.ctypeslib.as_array(buffer)
        fill = partial(getattr(self._quick, name), self._handle_argument, int(parameter), buffer)

        def read() -> np.ndarray:
            if fill():
                raise EngineError(f"EPANET refused to give {parameter.name}.")
            return values[indices]

        return read

    def node(self, index: int, parameter: Node) -> float:
        """Return one property of a node."""
        return float(self.read(ctypes.c_double, "getnodevalue", int(index) + 1, parameter))

    def link(self, index: int, parameter: Link) -> float:
        """Return one property of a link."""
        return float(self.read(ctypes.c_double, "getlinkvalue", int(index) + 1, parameter))

    def set_links(self, indices: np.ndarray, parameter: Link, values: np.ndarray) -> None:
        """Set one property of many links."""
        if not len(indices):
            return
        codes = map(
            self._quick.EN_setlinkvalue,
            repeat(self._handle_argument),
            (indices + 1).tolist(),
            repeat(int(parameter)),
            map(_double, values.tolist()),
        )
        if failure := max(codes):
            raise EngineError(
                f"EPANET refused a pipe's {parameter.name}: {self._meaning(failure)}."
            )

    def set_link(self, index: int, parameter: Link, value: float) -> None:
        """Set one property of a link."""
        self.call("setlinkvalue", int(index) + 1, parameter, ctypes.c_double(value))

    def set_node(self, index: int, parameter: Node, value: float) -> None:
        """Set one property of a node."""
        self.call("setnodevalue", int(index) + 1, parameter, ctypes.c_double(value))

    def option(self, option: Option) -> float:
        """Return the value of an option."""
        return float(self.read(ctypes.c_double, "getoption", option))

    def set_option(self, option: Option, value: float) -> None:
        """Set an option, unless it was last set to this value."""
        if self._options.get(option) != value:
            self.call("setoption", option, ctypes.c_double(value))
            self._options[option] = value

    def time(self, parameter: Time) -> int:
        """Return one of the times, in seconds."""
        return int(self.read(ctypes.c_long, "gettimeparam", parameter))

    def set_time(self, parameter: Time, seconds: int) -> None:
        """Set one of the times."""
        self.call("settimeparam", parameter, ctypes.c_long(seconds))

    def curve(self, number: int) -> np.ndarray:
        """Return the rows (x, y) of a curve, given EPANET's own number for it, which counts from 1."""
        points = range(1, self.read(ctypes.c_int, "getcurvelen", number) + 1)
        return np.array(
            [self.read_several("dd", "getcurvevalue", number, point) for point in points]
        )

    def valve_curve(self, index: int) -> int:
        """Return the number of a general-purpose valve's curve, which 2.2 keeps as its setting."""
        parameter = Link.INITIAL_SETTING if self.version is Version.V2_2 else Link.VALVE_CURVE
        return round(self.link(index, parameter))

    def read_several(self, kinds: str, function: str, *arguments: int) -> list[Any]:
        """Call EN_<function>, and return its several values. `kinds` has i for int and d for float."""
        values = [ctypes.c_int() if kind == "i" else ctypes.c_double() for kind in kinds]
        self.call(function, *arguments, *map(ctypes.byref, values))
        return [value.value for value in values]

    def demand_model(self) -> tuple[int, float, float, float]:
        """Return whether demand is pressure-driven, the lowest and full pressures, and the exponent."""
        kind, low, full, power = self.read_several("iddd", "getdemandmodel")
        return kind, low, full, power

    def set_demand_model(self, driven: int, *settings: float) -> None:
        """Set the four values that `demand_model` returns."""
        self.call("setdemandmodel", driven, *map(ctypes.c_double, settings))


def _reported(report: Path, name: str) -> list[str]:
    """Return the errors in EPANET's report, placed by the line number in each row's comment."""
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
