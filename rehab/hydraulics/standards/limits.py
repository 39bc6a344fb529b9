"""The limits under each load, and by how much a solved state misses them."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from rehab.hydraulics.epanet.model import Model
from rehab.hydraulics.epanet.run import Run
from rehab.hydraulics.standards.loading import NO_FIRE, Load, Loading, Solved
from rehab.hydraulics.standards.monotone import Monotone
from rehab.network.model import Network

TOLERANCE = 1e-4
"""A limit holds if it is missed by no more than this, in metres or metres a second."""
VACUUM = -10.0
"""Below this pressure there is no supply, and how far below means nothing."""
UNSOLVED = 1e12
"""The shortfall of a solution that did not converge."""

LOW_PRESSURE = ("min_pressure", "max_pressure_drop", "fire_pressure", "pressure_floor")
AT_NODES = (*LOW_PRESSURE, "max_pressure")
AT_TANKS = ("tank_empty", "tank_level", "tank_recovery")
VELOCITIES = ("min_velocity", "max_velocity")
NO_HARM = ("pressure_floor", "tank_level")
"""Limits that are set by how the network does with no work."""
SIGN = dict.fromkeys((*LOW_PRESSURE, *AT_TANKS, "min_velocity"), -1.0) | {
    "max_pressure": 1.0,
    "max_velocity": 1.0,
}
"""For each kind of limit: -1 if it is a minimum, and 1 if it is a maximum."""
METRES = dict.fromkeys((*AT_NODES, *AT_TANKS), 1.0) | {
    "min_velocity": 2.0,
    "max_velocity": 5.0,
    "monotone": 20.0,
}
"""How many metres of pressure a unit of each limit weighs when shortfalls are added up."""

Bounds = dict[str, np.ndarray]
"""For each kind of limit, its value at each junction, tank or pipe; NaN where there is none."""


def elements(network: Network, kind: str) -> tuple[str, list[str]]:
    """Return what a kind of limit applies to ("node", "tank" or "pipe"), and their IDs."""
    if kind in AT_NODES:
        return "node", network.junction_ids
    if kind in AT_TANKS:
        return "tank", network.tank_ids
    return "pipe", network.pipe_ids


@dataclass(frozen=True, eq=False)
class Standard:
    """Every load, and what must hold under it."""

    loading: Loading
    bounds: dict[int, Bounds]
    """The limits of each case, by its number."""
    residual: dict[int, float]
    """By fire case: the pressure that must remain at the fire itself."""
    soft: frozenset[str] = frozenset()
    """The kinds of limit that are reported but not required."""
    monotone: Monotone | None = None
    staged: dict[tuple[int, int], Bounds] = field(default_factory=dict)
    """By case and stage: bounds that take the place of the case's own."""
    stated: "Standard | None" = None
    """If this one makes concessions: the same without them."""
    floored: dict[tuple[int, int], dict[str, np.ndarray]] = field(default_factory=dict)
    """By case and stage: for each kind, the elements whose bound is a concession's floor."""
    skipped: frozenset[Load] = frozenset()
    """Loads that are not solved for now, to save time."""
    named: frozenset[int] = frozenset()
    """The junctions that have a minimum pressure of their own."""
    limit_no_fire: dict[int, np.ndarray] = field(default_factory=dict)
    """By fire case: the junctions whose pressure does not count in a fire elsewhere."""
    model_of_stage: dict[int, Model] = field(default_factory=dict)
    """If the model changes from stage to stage, as when a pump is built in a later year."""

    def loads(self, stage: int = 0) -> list[Load]:
        """Return the loads to solve at a stage: all but those skipped, and fires let off entirely."""
        lesser_flow = self.loading.lesser
        return [
            load
            for load in self.loading.loads(stage)
            if load not in self.skipped and lesser_flow.get(load) != 0
        ]

    def on(self, model: Model) -> "Standard":
        """Return the same limits and loads, in another model with the same junctions and pipes."""
        return replace(self, loading=replace(self.loading, model=model))

    def at(self, stage: int) -> "Standard":
        """Return the same limits and loads, in the model as it is at a stage."""
        model = self.model_of_stage.get(stage, self.loading.model)
        if model is self.loading.model:
            return self
        return replace(self.on(model), stated=self.stated and self.stated.on(model))

    def skipping(self, loads: Iterable[Load]) -> "Standard":
        """Return the same standard, with these loads as the ones that are not solved."""
        return replace(self, skipped=frozenset(loads))

    def is_first(self, load: Load) -> bool:
        """Return whether the load sets the directions of flow for the monotone rule."""
        return load.case == 0 and load.fire == NO_FIRE

    def limits_velocity(self, load: Load) -> bool:
        """Return whether the load's case has a velocity limit, so that pipe flows are needed."""
        return any(kind in self.bounds[load.case] for kind in VELOCITIES)

    def bounds_for(self, load: Load) -> Bounds:
        """Return the limits of the load's case and stage.

        In a fire, they include the residual pressure at the fire itself.
        """
        if load.fire == NO_FIRE:
            return self.bounds[load.case] | self.staged.get((load.case, load.stage), {})
        bounds = self.bounds_in_fires(load.case, load.stage)
        low = bounds["fire_pressure"].copy()
        low[load.fire] = np.fmax(low[load.fire], self.residual[load.case])
        return bounds | {"fire_pressure": low}

    def bounds_in_fires(self, case: int, stage: int) -> Bounds:
        """Return the limits that hold in every fire of a case.

        A junction that is let off the residual pressure with no fire has no limit in a fire.
        """
        bounds = self.bounds_for(Load(case, stage=stage))
        floored = self.floored.get((case, stage), {})
        for kind, is_let_off in floored.items():
            bounds[kind] = np.where(is_let_off, np.nan, bounds[kind])
        if case in self.limit_no_fire:
            bounds["fire_pressure"] = bounds["fire_pressure"].copy()
            bounds["fire_pressure"][self.limit_no_fire[case]] = np.nan
        return bounds

    def excess(self, load: Load, solved: Solved) -> dict[str, np.ndarray]:
        """Return, for each kind of limit, how far each element is beyond it, in m or m/s.

        It is negative where the limit holds, and -inf where none applies. A run counts by its
        worst step. One moment of a run says nothing of its tanks.
        """
        excess = {}
        is_run = isinstance(solved, Run)
        for kind, bound in self.bounds_for(load).items():
            if is_run:
                worst = np.fmax.reduce(SIGN[kind] * measured(kind, solved))
                excess[kind] = np.fmax(worst - SIGN[kind] * bound, -np.inf)
            elif kind not in AT_TANKS:
                excess[kind] = np.fmax(SIGN[kind] * (measured(kind, solved) - bound), -np.inf)
        if self.monotone and self.is_first(load):
            later_in_run = self.loading.cases[0].span and solved.first.time
            if not later_in_run:
                excess["monotone"] = self.monotone.excess(solved.first)
        return excess


def measured(kind: str, solved: Solved) -> np.ndarray:
    """Return the values that a kind of limit is compared with, by element.

    For a run the shape is (steps that count, elements). Of a parallel pair, the worse pipe
    counts.
    """
    if kind in AT_NODES:
        return solved.pressure
    if kind == "max_velocity":
        return np.maximum(solved.velocity, solved.twin_velocity)
    if kind == "min_velocity":
        slowest = np.minimum(solved.velocity, solved.twin_velocity)
        return np.where(solved.is_open[..., : solved.network.n_pipes], slowest, np.nan)
    assert isinstance(solved, Run)
    return solved.level[-1:] if kind == "tank_recovery" else solved.level


def worst_steps(kind: str, run: Run) -> np.ndarray:
    """Return, for each element, the step at which it is nearest to this kind of limit."""
    if kind == "monotone":
        return np.zeros(run.network.n_pipes, int)
    values = np.fmax(SIGN[kind] * measured(kind, run), -np.inf)
    first_step = len(run.time) - len(values)  # a tank's recovery is measured at the last step only
    return np.asarray(first_step + values.argmax(axis=0))
