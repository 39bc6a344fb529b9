"""What EPANET is given: a network, the parallels it may get, and how exactly to solve it."""

import ctypes
import uuid
from dataclasses import dataclass, field
from functools import cache, cached_property

import numpy as np

from rehab.hydraulics.toolkit import Node, Project
from rehab.network.document import LINKS, NODES
from rehab.network.model import Network

EPANET_OMEGA = 10.6668
CONSTANT_PATTERN = "~constant"


@dataclass(frozen=True, eq=False)
class Model:
    network: Network
    twins: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    """The pipes that may get a parallel. Each has a closed one waiting."""
    omega: float | None = None
    tight: bool = True
    """Try for an accuracy of 1e-6 first. Some real models never reach it."""
    key: str = field(default_factory=lambda: uuid.uuid4().hex, init=False)

    @cached_property
    def c_scale(self) -> float:
        """What C is multiplied by so that EPANET's head losses are those of the constant ω."""
        applies = self.omega and self.network.headloss == "H-W"
        return (EPANET_OMEGA / self.omega) ** (1 / 1.852) if applies and self.omega else 1.0

    def text(self, held: bool) -> bytes:
        """The input file. A held model keeps only the controls that act within one solution."""
        network, rows = self.network, dict(self.network.solver_rows)
        if held:
            junctions = {line.split()[0] for line in rows["JUNCTIONS"].splitlines()}
            controls = [line.split() for line in rows["CONTROLS"].splitlines()]
            kept = [
                c for c in controls if len(c) > 6 and c[3].upper() == "IF" and c[5] in junctions
            ]
            rows |= {"RULES": "", "CONTROLS": "".join(" ".join(c) + "\n" for c in kept)}
        if not network.us_units and "POWER" in rows["PUMPS"].upper():
            rows["PUMPS"] = "".join(map(_true_power, rows["PUMPS"].splitlines()))
        rows["PATTERNS"] += f"{CONSTANT_PATTERN} 1\n"
        pipes = rows["PIPES"].splitlines() if len(self.twins) else []
        twins = "".join(
            f"~twin{i} {' '.join(pipes[i].split()[1:6])} 0 CLOSED\n" for i in self.twins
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
    """How much too strong this EPANET makes a metric constant-power pump: 1.341 in 2.3.5.

    Measured on a pump that should lift 10 L/s by 100 m, so that a mended library is left alone.
    """
    text = (
        b"[JUNCTIONS]\nJ 0 10\n[RESERVOIRS]\nR 0\n[PUMPS]\nP R J POWER 9.8\n[OPTIONS]\nUNITS LPS\n"
    )
    project = Project(text, "the pump self-test")
    project.call("initH", 10)
    project.read(ctypes.c_long, "runH")
    return 1 / 0.7457 if project.node_values(Node.HEAD)[0] > 117 else 1.0
