"""The fires of one case: all screened by the fast solver, and those that matter solved by EPANET."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from rehab.hydraulics.batch.hydrants import Hydrants, Swept
from rehab.hydraulics.batch.steady import HeldState
from rehab.hydraulics.epanet.solution import Solution
from rehab.hydraulics.standards.extremes import CaseSurvey
from rehab.hydraulics.standards.limits import TOLERANCE, VACUUM, Standard
from rehab.hydraulics.standards.loading import Load, Loading, Solved
from rehab.hydraulics.standards.misses import Miss, Survey
from rehab.hydraulics.surveys import screening
from rehab.hydraulics.surveys.confirming import BINDING, Confirm, agreement, spread
from rehab.parallel import Executor

SWEEP_SHARE = 250
SWEEP_WORK = 100_000
"""The most solves, and pipes times solves, in one task. They do not depend on the number of workers."""
WARM_FROM = 26
"""So many fires are swept from warm, each starting from the last."""
TIGHTEST = 5
"""So many of the fires nearest to their limit are always solved by EPANET, from cold."""


@dataclass(frozen=True, eq=False)
class FireCase:
    """A case with fires, for one state of the pipes."""

    standards: list[Standard]
    """The first sets the flows. A fire that it lets off is judged by it alone."""
    load: Load
    calm: Solution
    """The case's load with no fire, and its solution."""
    growth: float

    @property
    def loading(self) -> Loading:
        return self.standards[0].loading

    @cached_property
    def before(self) -> list[Survey]:
        """Of the state with no fire, by each standard."""
        surveys = [Survey(standard.soft) for standard in self.standards]
        for found, standard in zip(surveys, self.standards, strict=True):
            found.add(standard, self.load, self.calm, self.growth)
        return surveys

    def empty(self) -> list[Survey]:
        """Surveys that know which junctions are short with no fire, and nothing else yet."""
        return [Survey(found.soft, calm=dict(found.calm)) for found in self.before]

    def judged(self, solved: Iterable[tuple[Load, Solved]]) -> list[Survey]:
        surveys = self.empty()
        for load, solution in solved:
            judges = 1 if load in self.loading.lesser else len(surveys)
            for found, standard in zip(surveys[:judges], self.standards, strict=False):
                found.add(standard, load, solution, self.growth)
        return surveys


def least_pressures(standard: Standard, load: Load, calm: Solution) -> np.ndarray:
    """What each junction must keep in any fire of this case; NaN if it is short with no fire."""
    least = standard.bounds_in_fires(load.case, load.stage)["fire_pressure"]
    return np.where(calm.pressure >= least - TOLERANCE, least, np.nan)


def limits_only_pressure(standard: Standard, load: Load) -> bool:
    """Whether the residual pressure is all that must hold in the fires of this case."""
    return standard.bounds_for(load).keys() == {"fire_pressure"}


def survey_fires(
    case: FireCase, fires: list[Load], confirm: Confirm, executor: Executor
) -> list[Survey]:
    """One survey of these fires for each of the case's standards."""
    if not (case.loading.fast.held and case.calm.converged):
        return _by_epanet(case, fires, executor)
    # A fire that is solved again is left out of the extremes, so that they are EPANET's.
    counted_up_to = np.inf if confirm in (Confirm.NOTHING, Confirm.VERDICTS) else -BINDING
    if all(limits_only_pressure(standard, case.load) for standard in case.standards):
        surveys, excess = _swept(case, fires, counted_up_to, executor)
    else:
        surveys, excess = _solved_in_full(case, fires, counted_up_to)
    if confirm is Confirm.NOTHING:
        close = [fires[place] for place in np.flatnonzero(~(np.abs(excess) > BINDING))]
        return _overruled(surveys, close, case.judged(_precisely(case, close)))

    undecided = np.flatnonzero(~(excess < -BINDING))
    with_room = np.flatnonzero(excess < -BINDING)
    with_room = with_room[np.argsort(-excess[with_room], kind="stable")]
    chosen = np.unique(np.r_[undecided, with_room[:TIGHTEST], spread(with_room)])
    if confirm is Confirm.VERDICTS:
        failing = np.flatnonzero(excess > BINDING)
        binding = np.setdiff1d(undecided, failing)
        chosen = np.unique(np.r_[binding, spread(failing), spread(with_room)])
    expected = {fires[at]: float(excess[at]) for at in chosen}
    confirmed = _by_epanet(case, list(expected), executor.in_threads())
    if difference := _disagreement(case, expected, confirmed):
        confirmed = _by_epanet(case, fires, executor)
        for found in confirmed:
            found.disagreement = difference
        return confirmed
    return _overruled(surveys, list(expected), confirmed)


def _overruled(surveys: list[Survey], fires: list[Load], better: list[Survey]) -> list[Survey]:
    """The surveys, with what `better` ones say of these fires."""
    for found in surveys:
        for load in fires:
            found.tightest.pop(load, None)
    return _merged([surveys, better])


def _merged(parts: list[list[Survey]]) -> list[Survey]:
    surveys = parts[0]
    for part in parts[1:]:
        for found, more in zip(surveys, part, strict=True):
            found.merge(more)
    return surveys


def _worst(surveys: list[Survey], load: Load) -> float:
    """The most that a fire misses any of the standards by, in metres."""
    misses = [found.tightest[load] for found in surveys if load in found.tightest]
    return max((miss.metres for miss in misses), default=-np.inf)


def _by_epanet(case: FireCase, fires: list[Load], executor: Executor) -> list[Survey]:
    if len(fires) < WARM_FROM:
        return _sweep(case, False, fires)
    size = int(np.clip(SWEEP_WORK // case.calm.network.n_pipes, WARM_FROM, SWEEP_SHARE))
    shares = [fires[first : first + size] for first in range(0, len(fires), size)]
    parts = executor.map(partial(_sweep, case, True), shares)
    misses = [miss for part in parts for miss in part[0].tightest.values()]
    tightest = sorted(misses, key=lambda miss: abs(miss.metres))[:TIGHTEST]
    return _merged([*parts, _sweep(case, False, [miss.load for miss in tightest])])


def _sweep(case: FireCase, warm: bool, fires: list[Load]) -> list[Survey]:
    flows = case.standards[0].limits_velocity(case.load)
    return case.judged(case.loading.disturbed(case.calm, fires, case.growth, warm, flows))


def _disagreement(case: FireCase, expected: dict[Load, float], confirmed: list[Survey]) -> float:
    """The largest difference between the solvers, if it is too large; else zero.

    A warm start can lead EPANET to other statuses, so a fire that differs is first solved from cold.
    """
    no_supply = case.standards[0].residual[case.load.case] - VACUUM
    allowed = agreement(case.loading.model)

    def difference(surveys: list[Survey], load: Load) -> float:
        return abs(min(_worst(surveys, load), no_supply) - min(expected[load], no_supply))

    # The fast solver makes no claim for a fire that it handed back, nor EPANET for one it cannot solve.
    claimed = [load for load, excess in expected.items() if np.isfinite(excess)]
    for load in claimed:
        if load not in confirmed[0].unsolved and difference(confirmed, load) > allowed:
            cold = difference(_sweep(case, False, [load]), load)
            if cold > allowed:
                return cold
    return 0.0


def _precisely(case: FireCase, fires: list[Load]) -> Iterable[tuple[Load, Solution]]:
    draws = [case.loading.draw_with_fire(load, case.growth) for load in fires]
    states = [HeldState(case.calm.moment, draw, near=case.calm) for draw in draws]
    return zip(fires, screening.held_states(case.loading, states), strict=True)


def _solved_in_full(
    case: FireCase, fires: list[Load], counted_up_to: float
) -> tuple[list[Survey], np.ndarray]:
    """As `_swept`, where other limits hold in a fire too, so that each needs its whole solution."""
    surveys = case.empty()
    excess = np.zeros(len(fires))
    for place, solved in enumerate(_precisely(case, fires)):
        judged = case.judged([solved])
        excess[place] = _worst(judged, fires[place])
        if excess[place] <= counted_up_to:
            _merged([surveys, judged])
    return surveys, excess


def _swept(
    case: FireCase, fires: list[Load], counted_up_to: float, executor: Executor
) -> tuple[list[Survey], np.ndarray]:
    """Surveys of the fires up to that excess, and each fire's excess; NaN if it was handed back."""
    loading = case.loading
    surveys = case.empty()
    excess = np.full(len(fires), -np.inf)
    is_let_off = np.array([load in loading.lesser for load in fires])
    for places, judges in (
        (np.flatnonzero(~is_let_off), len(surveys)),
        (np.flatnonzero(is_let_off), 1),
    ):
        loads = [fires[place] for place in places.tolist()]
        sweeps: dict[bytes, Swept] = {}
        for found, standard in zip(surveys[:judges], case.standards, strict=False):
            least = least_pressures(standard, case.load, case.calm)
            if least.tobytes() not in sweeps:
                sweeps[least.tobytes()] = _sweep_fast(case, loads, least, counted_up_to, executor)
            swept = sweeps[least.tobytes()]
            found.merge(_survey_of(case, standard, loads, least, swept))
            excess[places] = np.maximum(
                excess[places], np.where(swept.settled, swept.excess, np.nan)
            )
    return surveys, excess


def _sweep_fast(
    case: FireCase, fires: list[Load], least: np.ndarray, counted_up_to: float, executor: Executor
) -> Swept:
    loading = case.loading
    required = loading.cases[case.load.case].fire_flow
    residual = case.standards[0].residual[case.load.case]
    sites = np.array([load.fire for load in fires], int)
    flows = np.array([loading.lesser.get(load, required) for load in fires])
    hydrants = Hydrants(loading.model, case.calm, least, residual, executor)
    return hydrants.sweep(sites, flows, counted_up_to)


def _survey_of(
    case: FireCase, standard: Standard, fires: list[Load], least: np.ndarray, swept: Swept
) -> Survey:
    """Of the fires that a sweep counted, as `Survey.add` would make it one by one."""
    found = Survey(standard.soft)
    counted = np.flatnonzero(swept.counted)
    if not len(counted):
        return found
    number = case.load.case
    time = case.loading.cases[number].time
    sites = np.array([load.fire for load in fires])
    excess = np.fmax(least - swept.lowest, -np.inf)
    blame = np.array([np.full(len(least), time), sites[swept.blame]])
    at_fire = standard.residual[number] - swept.pressure[counted]
    is_worse = at_fire > excess[sites[counted]]
    worse_sites = sites[counted][is_worse]
    excess[worse_sites] = at_fire[is_worse]
    blame[1, worse_sites] = worse_sites
    unknown = np.full(case.calm.network.n_pipes, np.nan)
    found.cases[number] = extremes = CaseSurvey(
        lowest=swept.lowest,
        highest=swept.highest,
        velocity=unknown,
        flow=unknown,
        demand=case.calm.demand,
        excess={"fire_pressure": excess},
        blame={"fire_pressure": blame},
        floored=standard.floored.get((number, case.load.stage), {}),
    )
    for place in counted.tolist():
        load = fires[place]
        junction = int(swept.tightest[place])
        of_floor = load in case.loading.lesser or extremes.is_floored("fire_pressure", junction)
        metres = float(swept.excess[place])
        found.tightest[load] = Miss(load, "fire_pressure", junction, metres, time, of_floor)
    return found
