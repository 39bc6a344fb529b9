"""What one state of the pipes misses, load by load, and the worst of each case."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.epanet.run import Run
from rehab.hydraulics.standards.extremes import CaseSurvey, of_instant, of_run
from rehab.hydraulics.standards.limits import (
    AT_NODES,
    AT_TANKS,
    LOW_PRESSURE,
    METRES,
    NO_HARM,
    TOLERANCE,
    UNSOLVED,
    Standard,
)
from rehab.hydraulics.standards.loading import NO_FIRE, Load, Solved


class Miss(NamedTuple):
    """How far one element is beyond a limit; below zero, how much it has in hand."""

    load: Load
    kind: str
    element: int
    excess: float
    time: int = 0
    """Seconds from the model's start."""
    of_floor: bool = False
    """Whether it is measured against a concession's floor, and not the stated limit."""

    @property
    def metres(self) -> float:
        return self.excess * METRES[self.kind]

    @property
    def subject(self) -> tuple[int, str, int]:
        """What misses, whatever the stage: in a case, a fire or one element's limit."""
        if self.load.fire != NO_FIRE:
            return self.load.case, "fire", self.load.fire
        return self.load.case, self.kind, self.element

    @property
    def is_informative(self) -> bool:
        """A floor is nearly met by its nature, so it is worth naming only if it is missed."""
        return self.excess > TOLERANCE or not (self.of_floor or self.kind in (*NO_HARM, *AT_TANKS))


@dataclass
class Survey:
    soft: frozenset[str]
    stage: int = 0
    cases: dict[int, CaseSurvey] = field(default_factory=dict)
    calm: dict[int, CaseSurvey] = field(default_factory=dict)
    """Each case before any fire."""
    tightest: dict[Load, Miss] = field(default_factory=dict)
    """The hard limit that each load comes closest to, or misses most."""
    unsolved: list[Load] = field(default_factory=list)
    disagreement: float = 0.0
    """If the fast solver's fires were not EPANET's, so that EPANET solved them all: by how many metres."""

    @property
    def failing(self) -> list[Load]:
        """Worst first."""
        beyond = [m for m in self.tightest.values() if m.excess > TOLERANCE]
        return [miss.load for miss in sorted(beyond, key=lambda miss: -miss.metres)]

    @property
    def missing(self) -> list[Load]:
        """Those that were solved and fail: of the unsolved, nothing is known."""
        return [load for load in self.failing if load not in self.unsolved]

    @property
    def feasible(self) -> bool:
        return not self.failing

    @property
    def binding(self) -> Miss | None:
        """The worst miss; if all limits hold, the pressure or velocity that is nearest to one."""
        telling = [miss for miss in self.tightest.values() if miss.is_informative]
        return max(telling, key=lambda miss: miss.metres, default=None)

    def misses(self, soft: bool = False) -> list[Miss]:
        """Each element that misses a limit with no fire, and each fire that fails; worst first."""
        found = [] if soft else [self.tightest[a] for a in self.missing if a.fire != NO_FIRE]
        for number, case in (self.cases if soft else self.calm).items():
            for kind, excess in case.excess.items():
                for at in np.flatnonzero(excess > TOLERANCE) if (kind in self.soft) == soft else ():
                    time, fire = case.blame[kind][:, at].tolist()
                    load = Load(number, fire, self.stage)
                    of_floor = case.is_floored(kind, int(at))
                    found.append(Miss(load, kind, int(at), float(excess[at]), time, of_floor))
        return sorted(found, key=lambda miss: -miss.metres)

    def failing_nodes(self, case: CaseSurvey) -> np.ndarray:
        beyond = [
            e > TOLERANCE for k, e in case.excess.items() if k in AT_NODES and k not in self.soft
        ]
        return np.any(beyond, axis=0) if beyond else np.zeros(len(case.lowest), bool)

    def margin(self, case: int) -> np.ndarray:
        """The pressure that each junction has in hand; NaN where it has no lower limit."""
        found = self.cases[case]
        excess = [e for k, e in found.excess.items() if k in LOW_PRESSURE and k not in NO_HARM]
        worst = np.max(excess, axis=0) if excess else np.full(len(found.lowest), -np.inf)
        return np.where(np.isfinite(worst) & ~np.isnan(found.lowest), -worst, np.nan)

    def without(self, misses: list[Miss]) -> "Survey":
        """As if these limits had been let off before it was solved."""
        cases = dict(self.cases)
        calm = dict(self.calm)
        tightest = dict(self.tightest)
        for miss in misses:
            for by_case in (cases, calm) if miss.load.fire == NO_FIRE else (cases,):
                case = by_case[miss.load.case]
                excess = case.excess[miss.kind].copy()
                excess[miss.element] = -np.inf
                by_case[miss.load.case] = replace(case, excess=case.excess | {miss.kind: excess})
            tightest.pop(miss.load, None)
        eased = replace(self, cases=cases, calm=calm, tightest=tightest)
        for miss in eased.misses():
            eased._tighten(miss)
        return eased

    def at_stage(self, stage: int) -> "Survey":
        """The same, for another stage that has the same pipes and demands."""
        tightest = [m._replace(load=m.load._replace(stage=stage)) for m in self.tightest.values()]
        unsolved = [load._replace(stage=stage) for load in self.unsolved]
        return replace(self, stage=stage, tightest={m.load: m for m in tightest}, unsolved=unsolved)

    def add(self, standard: Standard, load: Load, solved: Solved, growth: float) -> None:
        """A junction that is short with no fire is counted once, and not against every fire."""
        loading = standard.loading
        if not solved.converged:
            self.unsolved.append(load)
            time = solved.time[-1] if isinstance(solved, Run) else loading.cases[load.case].time
            self.tightest[load] = Miss(load, "min_pressure", 0, UNSOLVED, int(time))
            return
        excess = standard.excess(load, solved)
        if load.fire != NO_FIRE and load.case in self.calm:
            short = self.short_before_fires(load.case)
            short[load.fire] = False
            excess["fire_pressure"][short] = -np.inf
        if isinstance(solved, Run):
            case = of_run(standard, load, solved, excess, growth)
        else:
            case = of_instant(standard, load, solved, excess)
        for kind, values in excess.items():
            if kind in self.soft or not len(values):
                continue
            if values.max() <= TOLERANCE and kind in case.floored and not case.floored[kind].all():
                values = np.where(case.floored[kind], -np.inf, values)
            if np.isfinite(values[at := int(values.argmax())]):
                of_floor = load in loading.lesser or case.is_floored(kind, at)
                time = int(case.blame[kind][0, at])
                self._tighten(Miss(load, kind, at, float(values[at]), time, of_floor))
        if load.fire == NO_FIRE:
            self.calm[load.case] = case
            case = case.only_misses() if loading.cases[load.case].fires else case
        self._gather(load.case, case)

    def short_before_fires(self, case: int) -> np.ndarray:
        """The junctions that lack a fire case's residual pressure even with no fire."""
        return np.asarray(self.calm[case].excess["fire_pressure"] > TOLERANCE)

    def merge(self, other: "Survey") -> None:
        self.unsolved += [load for load in other.unsolved if load not in self.unsolved]
        self.calm |= other.calm
        self.disagreement = max(self.disagreement, other.disagreement)
        for miss in other.tightest.values():
            self._tighten(miss)
        for number, case in other.cases.items():
            self._gather(number, case)

    def _gather(self, number: int, case: CaseSurvey) -> None:
        self.cases[number] = self.cases[number].merged(case) if number in self.cases else case

    def _tighten(self, miss: Miss) -> None:
        known = self.tightest.get(miss.load)
        if known is None or (miss.is_informative, miss.metres) > (
            known.is_informative,
            known.metres,
        ):
            self.tightest[miss.load] = miss
