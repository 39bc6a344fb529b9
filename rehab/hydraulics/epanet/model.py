"""What EPANET is given: a network, the parallels it may get, and how exactly to solve it."""

import ctypes
import uuid
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, cached_property

import numpy as np

from rehab.errors import EngineError, InputError
from rehab.hydraulics.epanet.toolkit import COLD_START, EpanetProject, Node, Option, Version
from rehab.network.document import LINKS, NODES
from rehab.network.model import Network

EPANET_OMEGA = 10.6668
"""The constant ω of EPANET's Hazen-Williams formula in SI: loss = ω L (Q / C)^1.852 / D^4.871."""
FLOW_EXPONENT = 1.852
DIAMETER_EXPONENT = 4.871
"""The two exponents of that formula."""
KW_PER_HORSEPOWER = 0.7457
CONSTANT_PATTERN = "~constant"
"""The name of a pattern that is added to every model, for demands that do not vary."""
_PSI = 0.3048 / 0.4333  # metres of water, by EPANET's own factor
_METRES_OF_HEAD = {"PSI": _PSI, "KPA": _PSI / 6.895, "METERS": 1.0, "BAR": 10.2025, "FEET": 0.3048}
_LIFT_IF_TOO_STRONG = 117
"""Metres: halfway between the 100 that the test pump should lift and the 134 that 2.3.5 gives."""


@dataclass(frozen=True, eq=False)
class Model:
    """A network, with the options for solving it."""

    network: Network
    twins: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    """The pipes that may get a parallel."""
    omega: float | None = None
    """The Hazen-Williams constant ω to use in place of EPANET's, if any."""
    tight: bool = True
    """Try for an accuracy of 1e-6 first. Some real models never reach it."""
    version: Version | None = None
    """Default: 2.2, unless only 2.3 reads the model."""
    key: str = field(default_factory=lambda: uuid.uuid4().hex, init=False)
    """Identifies the model in caches, in every process that it is sent to."""

    @cached_property
    def c_scale(self) -> float:
        """What C is multiplied by so that EPANET's head losses are those of the constant ω."""
        if not self.omega or self.network.headloss != "H-W":
            return 1.0
        return (EPANET_OMEGA / self.omega) ** (1 / FLOW_EXPONENT)

    @cached_property
    def waiting_twins(self) -> np.ndarray:
        """The pipes that have a closed parallel waiting in EPANET.

        The others need none: under Hazen-Williams a pair without minor loss is exactly one pipe
        with a higher C, and a model with half the links solves faster.
        """
        network = self.network
        return self.twins[(network.minor_loss[self.twins] > 0) | (network.headloss != "H-W")]

    def open(self) -> EpanetProject:
        """Return a new EPANET project for the model.

        2.2 is tried first, because 2.3.5 stalls constant-power pumps and utilities run 2.2.
        """
        if self.version is None and not self.network.needs_2_3:
            with suppress(InputError, EngineError):
                return EpanetProject(self._text(Version.V2_2), self.network.name, Version.V2_2)
        version = self.version or Version.V2_3
        return EpanetProject(self._text(version), self.network.name, version)

    def _text(self, version: Version) -> bytes:
        """Return the input file for one version of EPANET, with the waiting parallels as its last links."""
        network = self.network
        rows = dict(self.network.solver_rows)
        if version is Version.V2_3 and network.constant_power and not network.us_units:
            rows["PUMPS"] = "".join(map(_true_power, rows["PUMPS"].splitlines()))
        rows["PATTERNS"] += f"{CONSTANT_PATTERN} 1\n"
        twins = self._twin_rows()
        first = ["OPTIONS", "TIMES", "PATTERNS", "CURVES", *NODES, *LINKS]
        parts = [f"[{section}]\n{rows.pop(section)}" for section in first]
        parts.append(f"[PIPES]\n{twins}")
        parts += [f"[{section}]\n{body}" for section, body in rows.items() if body]
        return "".join([*parts, "[END]\n"]).encode(network.encoding, "replace")

    def _twin_rows(self) -> str:
        """Return a row of [PIPES] for each waiting parallel: a closed copy of its pipe."""
        if not len(self.waiting_twins):
            return ""
        pipe_rows = self.network.solver_rows["PIPES"].splitlines()
        rows = []
        for pipe in self.waiting_twins:
            ends_and_sizes = " ".join(pipe_rows[pipe].split()[1:6])
            rows.append(f"~twin{pipe} {ends_and_sizes} 0 CLOSED\n")
        return "".join(rows)


def pressure_unit(project: EpanetProject, model: Model) -> float:
    """Return the metres of head in one of the model's units of pressure."""
    gravity = project.option(Option.SPECIFIC_GRAVITY)
    if project.version is Version.V2_3:
        unit = list(_METRES_OF_HEAD)[int(project.option(Option.PRESSURE_UNITS))]
        if unit in ("METERS", "FEET"):
            return _METRES_OF_HEAD[unit]
        return _METRES_OF_HEAD[unit] / gravity
    rows = [row.split() for row in model.network.solver_rows["OPTIONS"].upper().splitlines()]
    in_kpa = any(row[0].startswith("PRES") and row[1] == "KPA" for row in rows)
    if model.network.us_units:
        unit = "PSI"
    elif in_kpa:
        unit = "KPA"
    else:
        unit = "METERS"
    return _METRES_OF_HEAD[unit] / gravity


def _true_power(row: str) -> str:
    """Return a row of [PUMPS] with its power reduced by EPANET 2.3's `power_excess`."""
    words = row.split()
    for index in range(3, len(words) - 2, 2):
        keyword = words[index]
        value = words[index + 1]
        is_number = value.replace(".", "")[:1].isdigit()
        if keyword.upper() == "POWER" and is_number:
            words[index + 1] = repr(float(value) / power_excess())
    return " ".join(words) + "\n"


@cache
def power_excess() -> float:
    """Return how much too strong EPANET 2.3 makes a metric constant-power pump: 1.341 in 2.3.5.

    It is measured on a pump that should lift 10 L/s by 100 m, so a mended library is left alone.
    """
    text = (
        b"[JUNCTIONS]\nJ 0 10\n[RESERVOIRS]\nR 0\n[PUMPS]\nP R J POWER 9.8\n[OPTIONS]\nUNITS LPS\n"
    )
    project = EpanetProject(text, "the pump self-test", Version.V2_3)
    project.call("initH", COLD_START)
    project.read(ctypes.c_long, "runH")
    if project.node(0, Node.HEAD) > _LIFT_IF_TOO_STRONG:
        return 1 / KW_PER_HORSEPOWER
    return 1.0
