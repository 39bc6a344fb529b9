"""The limits under each load, and by how much a solution misses them."""

from dataclasses import dataclass, field, replace

import numpy as np

from rehab.hydraulics.loading import NO_FIRE, Load, Loading
from rehab.hydraulics.monotone import Monotone
from rehab.hydraulics.solution import Solution

TOLERANCE = 1e-4
"""A limit holds if it is missed by no more than this, in metres or metres a second."""
UNSOLVED = 1e12
"""The shortfall of a solution that did not converge."""

LOW_PRESSURE = ("min_pressure", "max_pressure_drop", "fire_pressure")
AT_NODES = (*LOW_PRESSURE, "max_pressure")
SIGN = dict.fromkeys((*LOW_PRESSURE, "min_velocity"), -1.0) | {
    "max_pressure": 1.0,
    "max_velocity": 1.0,
}
METRES = dict.fromkeys(AT_NODES, 1.0) | {"min_velocity": 2.0, "max_velocity": 5.0, "monotone": 20.0}
"""How many metres of pressure a unit of each limit weighs when shortfalls are added up."""

Bounds = dict[str, np.ndarray]
"""For each kind of limit, its value at each junction or pipe; NaN where there is none."""


@dataclass(frozen=True, eq=False)
class Standard:
    """Every load, and what must hold under it."""

    loading: Loading
    bounds: dict[tuple[int, int], Bounds]
    """By case and time."""
    residual: dict[int, float]
    """By fire case: the pressure that must remain at the fire itself."""
    soft: frozenset[str] = frozenset()
    monotone: Monotone | None = None
    waived: dict[tuple[int, int | None], dict[str, np.ndarray]] = field(default_factory=dict)
    """By case and stage (None for all): for each kind, the elements let off."""
    dropped: frozenset[Load] = frozenset()
    """Fires that are left out: at their stage, or at all stages if that is -1."""
    sole_stage: int | None = None

    def only(self, stage: int) -> "Standard":
        """With no loads at any other stage."""
        return replace(self, sole_stage=stage)

    def loads(self, stage: int = 0) -> list[Load]:
        loads = self.loading.loads(stage) if self.sole_stage in (None, stage) else []
        return [
            a for a in loads if a not in self.dropped and a._replace(stage=-1) not in self.dropped
        ]

    def is_first(self, load: Load) -> bool:
        """Whether the load sets the directions of flow for the monotone rule."""
        return load == self._first._replace(stage=load.stage)

    @property
    def _first(self) -> Load:
        case = self.loading.cases[0]
        return Load(0, case.times[0], case.fires[0] if case.fires else NO_FIRE)

    def let_off(self, load: Load, kind: str) -> np.ndarray:
        """The elements that need not meet this kind of limit."""
        always, now = (
            self.waived.get((load.case, s), {}).get(kind, False) for s in (None, load.stage)
        )
        return np.logical_or(always, now)

    def bounds_for(self, load: Load) -> Bounds:
        bounds = dict(self.bounds[load.case, load.time])
        if self.waived:
            bounds = {k: np.where(self.let_off(load, k), np.nan, v) for k, v in bounds.items()}
        if load.fire != NO_FIRE:
            low = bounds["fire_pressure"] = bounds["fire_pressure"].copy()
            low[load.fire] = np.fmax(low[load.fire], self.residual[load.case])
        return bounds

    def excess(self, load: Load, solution: Solution) -> dict[str, np.ndarray]:
        """For each kind of limit, how far each element is beyond it; -inf where none applies."""
        found = {}
        for kind, bound in self.bounds_for(load).items():
            found[kind] = np.fmax(SIGN[kind] * (measured(kind, solution) - bound), -np.inf)
        if self.monotone and self.is_first(load):
            found["monotone"] = np.where(
                self.let_off(load, "monotone"), -np.inf, self.monotone.excess(solution)
            )
        return found

    def waiving(self, case: int, stage: int | None, kind: str, off: np.ndarray) -> "Standard":
        kinds = self.waived.get((case, stage), {})
        kinds = kinds | {kind: off | kinds.get(kind, False)}
        return replace(self, waived=self.waived | {(case, stage): kinds})

    def lowering(self, case: int, junctions: np.ndarray, pressure: float) -> "Standard":
        """With this minimum pressure at these junctions."""
        bounds = dict(self.bounds)
        for time in self.loading.cases[case].times:
            low = np.where(junctions, pressure, bounds[case, time]["min_pressure"])
            bounds[case, time] = bounds[case, time] | {"min_pressure": low}
        return replace(self, bounds=bounds)

    def dropping(self, fires: list[Load]) -> "Standard":
        return replace(self, dropped=self.dropped.union(fires))


def measured(kind: str, solution: Solution) -> np.ndarray:
    """What a kind of limit is compared with. Of a parallel pair, the worse pipe counts."""
    if kind == "max_velocity":
        return np.maximum(solution.velocity, solution.twin_velocity)
    if kind == "min_velocity":
        slowest = np.minimum(solution.velocity, solution.twin_velocity)
        return np.where(solution.is_open[: len(slowest)], slowest, np.nan)
    return solution.pressure
