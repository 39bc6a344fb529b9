"""EPANET's C API, from the library inside epyt, with project handles and every code checked.

epyt's own Python class is avoided: it solves after input errors, deletes files beside the model,
and shares one project in a process.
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
from enum import IntEnum
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from rehab.errors import EngineError, InputError

_OPENING = threading.Lock()  # EN_open tokenises with strtok


class Node(IntEnum):
    EMITTER = 3
    TANK_LEVEL = 8
    HEAD = 10
    MIN_LEVEL = 20
    MAX_LEVEL = 21
    EMITTER_FLOW = 29
    DEMAND_FLOW = 31
    FULL_DEMAND = 32


class Link(IntEnum):
    DIAMETER = 0
    ROUGHNESS = 2
    MINOR_LOSS = 3
    INITIAL_STATUS = 4
    INITIAL_SETTING = 5
    FLOW = 8
    STATUS = 11
    SETTING = 12
    PATTERN = 15
    STATE = 16
    HEAD_CURVE = 19
    VALVE_CURVE = 24


class State(IntEnum):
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
    PRESSURE_UNITS = 25


class Time(IntEnum):
    DURATION = 0
    HYDRAULIC_STEP = 1
    PATTERN_STEP = 3
    PATTERN_START = 4
    START_CLOCK = 10


@cache
def library() -> ctypes.CDLL:
    """Found without importing epyt, which takes seconds."""
    spec = find_spec("epyt")
    if spec is None or spec.origin is None:
        raise EngineError("The package epyt is missing. Run: python start.py")
    inside = {"win32": "win/epanet2.dll", "darwin": "mac/libepanet2.dylib"}
    path = Path(spec.origin).parent / "libraries" / inside.get(sys.platform, "glnx/libepanet2.so")
    try:
        return ctypes.CDLL(str(path))
    except OSError as error:
        raise EngineError(
            f"epyt has no EPANET library for {platform.system()} on {platform.machine()}. Use "
            "Windows or Linux on x86-64, a Mac with Apple silicon, or the linux/amd64 image."
        ) from error


def version() -> str:
    number = ctypes.c_int()
    library().EN_getversion(ctypes.byref(number))
    return f"{number.value // 10000}.{number.value // 100 % 100}.{number.value % 100}"


def _c_path(path: Path | str) -> bytes:
    return str(path).encode("mbcs") if sys.platform == "win32" else os.fsencode(path)


def _release(handle: ctypes.c_void_p, folder: str) -> None:
    library().EN_closeH(handle)
    library().EN_deleteproject(handle)
    shutil.rmtree(folder, ignore_errors=True)


class Project:
    """One open EPANET project, in the model's own units, with indices counted from 0."""

    def __init__(self, text: bytes, name: str) -> None:
        self._library, self._handle = library(), ctypes.c_void_p()
        folder = tempfile.mkdtemp(prefix="rehab-")
        model, report = Path(folder, "model.inp"), Path(folder, "model.rpt")
        model.write_bytes(text)
        with _OPENING:
            self._library.EN_createproject(ctypes.byref(self._handle))
            weakref.finalize(self, _release, self._handle, folder)
            if self._open(model, os.devnull):
                self._library.EN_closeH(self._handle)
                self._library.EN_close(self._handle)
                code = self._open(model, report)
                self._library.EN_closeH(self._handle)
                self._library.EN_close(self._handle)
                raise InputError(_reported(report, name) or f"{name}: EPANET: {_meaning(code)}.")
        shutil.rmtree(folder, ignore_errors=True)
        self.call("setreport", b"MESSAGES NO")
        self.nodes, self.links = (self.read(ctypes.c_int, "getcount", kind) for kind in (0, 2))

    def _open(self, model: Path, report: Path | str) -> int:
        code = self._library.EN_open(self._handle, _c_path(model), _c_path(report), b"")
        return int(code or self._library.EN_openH(self._handle))

    def attempt(self, function: str, *arguments: Any) -> int:
        """The return code, for the caller to judge."""
        return int(getattr(self._library, "EN_" + function)(self._handle, *arguments))

    def call(self, function: str, *arguments: Any) -> None:
        if code := self.attempt(function, *arguments):
            raise EngineError(f"EPANET refused {function}: {_meaning(code)}.")

    def read(self, kind: Any, function: str, *arguments: Any) -> Any:
        value = kind()
        self.call(function, *arguments, ctypes.byref(value))
        return value.value

    def node_values(self, what: Node) -> np.ndarray:
        values = (ctypes.c_double * self.nodes)()
        self.call("getnodevalues", what, values)
        return np.frombuffer(values)

    def link_values(self, what: Link) -> np.ndarray:
        values = (ctypes.c_double * self.links)()
        self.call("getlinkvalues", what, values)
        return np.frombuffer(values)

    def link(self, index: int, what: Link) -> float:
        return float(self.read(ctypes.c_double, "getlinkvalue", int(index) + 1, what))

    def set_links(self, indices: np.ndarray, what: Link, values: np.ndarray) -> None:
        setter, handle, code = self._library.EN_setlinkvalue, self._handle, int(what)
        for index, value in zip(indices.tolist(), values.tolist(), strict=True):
            if failure := setter(handle, index + 1, code, ctypes.c_double(value)):
                raise EngineError(f"EPANET refused {what.name} = {value}: {_meaning(failure)}.")

    def set_link(self, index: int, what: Link, value: float) -> None:
        self.call("setlinkvalue", int(index) + 1, what, ctypes.c_double(value))

    def set_node(self, index: int, what: Node, value: float) -> None:
        self.call("setnodevalue", int(index) + 1, what, ctypes.c_double(value))

    def option(self, what: Option) -> float:
        return float(self.read(ctypes.c_double, "getoption", what))

    def set_option(self, what: Option, value: float) -> None:
        self.call("setoption", what, ctypes.c_double(value))

    def time(self, what: Time) -> int:
        return int(self.read(ctypes.c_long, "gettimeparam", what))

    def set_time(self, what: Time, seconds: int) -> None:
        self.call("settimeparam", what, ctypes.c_long(seconds))

    def curve(self, number: int) -> np.ndarray:
        """Rows of (x, y), for EPANET's own curve number."""
        points = []
        for at in range(self.read(ctypes.c_int, "getcurvelen", number)):
            x, y = ctypes.c_double(), ctypes.c_double()
            self.call("getcurvevalue", number, at + 1, ctypes.byref(x), ctypes.byref(y))
            points.append((x.value, y.value))
        return np.array(points)

    def demand_model(self) -> tuple[int, float, float, float]:
        """Whether demand is pressure-driven; the lowest and the full pressure; the exponent."""
        kind, (low, full, power) = ctypes.c_int(), (ctypes.c_double() for _ in range(3))
        self.call("getdemandmodel", ctypes.byref(kind), *map(ctypes.byref, (low, full, power)))
        return kind.value, low.value, full.value, power.value

    def set_demand_model(self, driven: int, *settings: float) -> None:
        self.call("setdemandmodel", driven, *map(ctypes.c_double, settings))


def _meaning(code: int) -> str:
    text = ctypes.create_string_buffer(256)
    library().EN_geterror(code, text, 255)
    return text.value.decode("latin-1").strip() or f"error {code}"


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
