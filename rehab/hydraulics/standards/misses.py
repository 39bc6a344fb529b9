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
    """How far one element is beyond a limit; below zero, how much it has to spare."""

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
        """The excess as metres of pressure, so that different kinds of limit can be compared."""
        return self.excess * METRES[self.kind]

    @property
    def subject(self) -> tuple[int, str, int]:
        """What misses, whatever the stage: in a case, a fire or one element's limit."""
        if self.load.fire != NO_FIRE:
            return self.load.case, "fire", self.load.fire
        return self.load.case, self.kind, self.element

    @property
    def is_informative(self) -> bool:
        """Whether it is worth naming. A floor is nearly met by its nature, so it is only if missed."""
        return self.excess > TOLERANCE or not (self.of_floor or self.kind in (*NO_HARM, *AT_TANKS))


@dataclass
class Survey:
    """One state of the pipes, judged under the loads of one stage."""

    soft: frozenset[str]
    stage: int = 0
    cases: dict[int, CaseSurvey] = field(default_factory=dict)
    """The extremes of each case, over its fires or its run."""
    calm: dict[int, CaseSurvey] = field(default_factory=dict)
    """Each case before any fire."""
    tightest: dict[Load, Miss] = field(default_factory=dict)
    """The hard limit that each load comes closest to, or misses most."""
    unsolved: list[Load] = field(default_factory=list)
    disagreement: float = 0.0
    """If the fast solver's fires were not EPANET's, so that EPANET solved them all: by how many metres."""

    @property
    def failing(self) -> list[Load]:
        """The loads that miss a hard limit or could not be solved, worst first."""
        beyond = [m for m in self.tightest.values() if m.excess > TOLERANCE]
        return [miss.load for miss in sorted(beyond, key=lambda miss: -miss.metres)]

    @property
    def missing(self) -> list[Load]:
        """The loads that were solved and fail, worst first. Of the unsolved, nothing is known."""
        return [load for load in self.failing if load not in self.unsolved]

    @property
    def feasible(self) -> bool:
        """Whether every load was solved and meets its hard limits."""
        return not self.failing

    @property
    def binding(self) -> Miss | None:
        """The worst miss; if all limits hold, the pressure or velocity that is nearest to one."""
        informative = [miss for miss in self.tightest.values() if miss.is_informative]
        return max(informative, key=lambda miss: miss.metres, default=None)

    def misses(self, soft: bool = False) -> list[Miss]:
        """Return each element that misses a limit with no fire, and each fire that fails; worst first.

        If `soft`, return the misses of the soft limits instead, under any load.
        """
        if soft:
            cases = self.cases
            misses = []
        else:
            cases = self.calm
            misses = [self.tightest[load] for load in self.missing if load.fire != NO_FIRE]
        for number, case in cases.items():
            for kind, excess in case.excess.items():
                if (kind in self.soft) != soft:
                    continue
                for element in np.flatnonzero(excess > TOLERANCE).tolist():
                    time, fire = case.blame[kind][:, element].tolist()
                    load = Load(number, fire, self.stage)
                    of_floor = case.is_floored(kind, element)
                    misses.append(Miss(load, kind, element, float(excess[element]), time, of_floor))
        return sorted(misses, key=lambda miss: -miss.metres)

    def failing_nodes(self, case: CaseSurvey) -> np.ndarray:
        """Return, by junction, whether it misses a hard pressure limit in this case."""
        beyond = [
            excess > TOLERANCE
            for kind, excess in case.excess.items()
            if kind in AT_NODES and kind not in self.soft
        ]
        return np.any(beyond, axis=0) if beyond else np.zeros(len(case.lowest), bool)

    def margin(self, case: int) -> np.ndarray:
        """Return the pressure (m) that each junction has to spare; NaN where it has no lower limit."""
        extremes = self.cases[case]
        excess = [
            values
            for kind, values in extremes.excess.items()
            if kind in LOW_PRESSURE and kind not in NO_HARM
        ]
        worst = np.max(excess, axis=0) if excess else np.full(len(extremes.lowest), -np.inf)
        return np.where(np.isfinite(worst) & ~np.isnan(extremes.lowest), -worst, np.nan)

    def without(self, misses: list[Miss]) -> "Survey":
        """Return the survey as if these limits had been let off before it was solved."""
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
        """Return the same survey, for another stage that has the same pipes and demands."""
        tightest = [
            miss._replace(load=miss.load._replace(stage=stage)) for miss in self.tightest.values()
        ]
        unsolved = [load._replace(stage=stage) for load in self.unsolved]
        return replace(
            self, stage=stage, tightest={miss.load: miss for miss in tightest}, unsolved=unsolved
        )

    def add(self, standard: Standard, load: Load, solved: Solved, growth: float) -> None:
        """Judge one solved load, and add it to the survey.

        A junction that is short with no fire is counted once, and not against every fire.
        """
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
        self._note_tightest(load, case, is_let_off=load in loading.lesser)
        if load.fire == NO_FIRE:
            self.calm[load.case] = case
            if loading.cases[load.case].fires:
                case = case.only_misses()
        self._gather(load.case, case)

    def _note_tightest(self, load: Load, case: CaseSurvey, is_let_off: bool) -> None:
        """Record the hard limit that a load is nearest to. A floor that holds gives way to a limit."""
        for kind, excess in case.excess.items():
            if kind in self.soft or not len(excess):
                continue
            if excess.max() <= TOLERANCE and kind in case.floored and not case.floored[kind].all():
                excess = np.where(case.floored[kind], -np.inf, excess)
            element = int(excess.argmax())
            if np.isfinite(excess[element]):
                of_floor = is_let_off or case.is_floored(kind, element)
                time = int(case.blame[kind][0, element])
                self._tighten(Miss(load, kind, element, float(excess[element]), time, of_floor))

    def short_before_fires(self, case: int) -> np.ndarray:
        """Return, by junction, whether it lacks a fire case's residual pressure even with no fire."""
        return np.asarray(self.calm[case].excess["fire_pressure"] > TOLERANCE)

    def merge(self, other: "Survey") -> None:
        """Add another survey's loads to this one, keeping the worst of both."""
        self.unsolved += [load for load in other.unsolved if load not in self.unsolved]
        self.calm |= other.calm
        self.disagreement = max(self.disagreement, other.disagreement)
        for miss in other.tightest.values():
            self._tighten(miss)
        for number, case in other.cases.items():
            self._gather(number, case)

    def _gather(self, number: int, case: CaseSurvey) -> None:
        """Merge these extremes into those of their case."""
        if number in self.cases:
            case = self.cases[number].merged(case)
        self.cases[number] = case

    def _tighten(self, miss: Miss) -> None:
        """Keep this miss as its load's tightest, unless a tighter one is known."""
        known = self.tightest.get(miss.load)
        if known is None or _rank(miss) > _rank(known):
            self.tightest[miss.load] = miss


def _rank(miss: Miss) -> tuple[bool, float]:
    """Return a key by which the miss that is most worth naming is the greatest."""
    return miss.is_informative, miss.metres
