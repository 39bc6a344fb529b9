"""What EPANET is given: a network, the parallels it may get, and how exactly to solve it."""

import ctypes
import uuid
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, cached_property

import numpy as np

from rehab.errors import EngineError, InputError
from rehab.hydraulics.epanet.toolkit import EpanetProject, Node, Version
from rehab.network.document import LINKS, NODES
from rehab.network.model import Network

EPANET_OMEGA = 10.6668
CONSTANT_PATTERN = "~constant"


@dataclass(frozen=True, eq=False)
class Model:
    network: Network
    twins: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    """The pipes that may get a parallel."""
    omega: float | None = None
    tight: bool = True
    """Try for an accuracy of 1e-6 first. Some real models never reach it."""
    version: Version | None = None
    """Default: 2.2, unless only 2.3 reads the model."""
    key: str = field(default_factory=lambda: uuid.uuid4().hex, init=False)

    @cached_property
    def c_scale(self) -> float:
        """What C is multiplied by so that EPANET's head losses are those of the constant ω."""
        applies = self.omega and self.network.headloss == "H-W"
        return (EPANET_OMEGA / self.omega) ** (1 / 1.852) if applies and self.omega else 1.0

    @cached_property
    def waiting_twins(self) -> np.ndarray:
        """The pipes that have a closed parallel waiting in EPANET.

        The others need none: under Hazen-Williams a pair without minor loss is exactly one pipe
        with a higher C, and a model with half the links solves faster.
        """
        network = self.network
        return self.twins[(network.minor_loss[self.twins] > 0) | (network.headloss != "H-W")]

    def open(self) -> EpanetProject:
        """2.2 comes first because 2.3.5 stalls constant-power pumps, and utilities run 2.2."""
        if self.version is None and not self.network.needs_2_3:
            with suppress(InputError, EngineError):
                return EpanetProject(self._text(Version.V2_2), self.network.name, Version.V2_2)
        version = self.version or Version.V2_3
        return EpanetProject(self._text(version), self.network.name, version)

    def _text(self, version: Version) -> bytes:
        network = self.network
        rows = dict(self.network.solver_rows)
        if version is Version.V2_3 and network.constant_power and not network.us_units:
            rows["PUMPS"] = "".join(map(_true_power, rows["PUMPS"].splitlines()))
        rows["PATTERNS"] += f"{CONSTANT_PATTERN} 1\n"
        pipes = rows["PIPES"].splitlines() if len(self.waiting_twins) else []
        twins = "".join(
            f"~twin{i} {' '.join(pipes[i].split()[1:6])} 0 CLOSED\n" for i in self.waiting_twins
        )
        first = ["OPTIONS", "TIMES", "PATTERNS", "CURVES", *NODES, *LINKS]
        parts = [f"[{section}]\n{rows.pop(section)}" for section in first] + [f"[PIPES]\n{twins}"]
        parts += [f"[{section}]\n{body}" for section, body in rows.items() if body]
        return "".join([*parts, "[END]\n"]).encode(network.encoding, "replace")


def _true_power(row: str) -> str:
    words = row.split()
    for at in range(3, len(words) - 2, 2):
        if words[at].upper() == "POWER" and words[at + 1].replace(".", "")[:1].isdigit():
            words[at + 1] = repr(float(words[at + 1]) / power_excess())
    return " ".join(words) + "\n"


@cache
def power_excess() -> float:
    """How much too strong EPANET 2.3 makes a metric constant-power pump: 1.341 in 2.3.5.

    Measured on a pump that should lift 10 L/s by 100 m, so that a mended library is left alone.
    """
    text = (
        b"[JUNCTIONS]\nJ 0 10\n[RESERVOIRS]\nR 0\n[PUMPS]\nP R J POWER 9.8\n[OPTIONS]\nUNITS LPS\n"
    )
    project = EpanetProject(text, "the pump self-test", Version.V2_3)
    project.call("initH", 10)
    project.read(ctypes.c_long, "runH")
    return 1 / 0.7457 if project.node(0, Node.HEAD) > 117 else 1.0
