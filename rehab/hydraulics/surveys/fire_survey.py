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


@dataclass(frozen=True)
class FireSurveyParams:
    """How EPANET's fires are shared into tasks. None depends on the number of workers."""

    task_fires: int = 250
    """The most fires in one task."""
    task_work: int = 100_000
    """The most pipes times fires in one task."""
    warm_from: int = 26
    """From this many fires on, each is solved starting from the solution of the last."""
    tightest: int = 5
    """So many of the fires nearest to their limit are always solved by EPANET, from cold."""


PARAMS = FireSurveyParams()


@dataclass(frozen=True, eq=False)
class FireCase:
    """A case with fires, for one state of the pipes."""

    standards: list[Standard]
    """The first sets the flows. A fire that it lets off is judged by it alone."""
    load: Load
    """The case's load with no fire."""
    calm: Solution
    """The solution of that load."""
    growth: float

    @property
    def loading(self) -> Loading:
        """The loading of the first standard, which sets the flows."""
        return self.standards[0].loading

    @cached_property
    def before(self) -> list[Survey]:
        """The survey of the state with no fire, by each standard."""
        surveys = [Survey(standard.soft) for standard in self.standards]
        for survey, standard in zip(surveys, self.standards, strict=True):
            survey.add(standard, self.load, self.calm, self.growth)
        return surveys

    def empty(self) -> list[Survey]:
        """Return surveys that know which junctions fail with no fire, and nothing else yet."""
        return [Survey(survey.soft, calm=dict(survey.calm)) for survey in self.before]

    def judged(self, solved: Iterable[tuple[Load, Solved]]) -> list[Survey]:
        """Return a survey of these solved fires for each standard."""
        surveys = self.empty()
        for load, solution in solved:
            n_standards = 1 if load in self.loading.lesser else len(surveys)
            for survey, standard in zip(surveys[:n_standards], self.standards, strict=False):
                survey.add(standard, load, solution, self.growth)
        return surveys


def least_pressures(standard: Standard, load: Load, calm: Solution) -> np.ndarray:
    """Return the pressure that each junction must keep in any fire of this case, in metres.

    It is NaN where there is no limit, or the junction misses it even with no fire.
    """
    least = standard.bounds_in_fires(load.case, load.stage)["fire_pressure"]
    return np.where(calm.pressure >= least - TOLERANCE, least, np.nan)


def limits_only_pressure(standard: Standard, load: Load) -> bool:
    """Return whether the residual pressure is all that must hold in the fires of this case."""
    return standard.bounds_for(load).keys() == {"fire_pressure"}


def survey_fires(
    case: FireCase, fires: list[Load], confirm: Confirm, executor: Executor
) -> list[Survey]:
    """Return a survey of these fires for each of the case's standards.

    The fast solver screens them where it may, and EPANET solves again those that `confirm` asks
    for. If the two disagree, EPANET solves them all.
    """
    if not (case.loading.fast.held and case.calm.converged):
        return _by_epanet(case, fires, executor)
    surveys, excess = _screened(case, fires, confirm, executor)
    if confirm is Confirm.NOTHING:
        close = [fires[place] for place in np.flatnonzero(~(np.abs(excess) > BINDING))]
        return _overruled(surveys, close, case.judged(_precisely(case, close)))

    chosen = _to_confirm(excess, confirm)
    expected = {fires[place]: float(excess[place]) for place in chosen}
    confirmed = _by_epanet(case, list(expected), executor.in_threads())
    if difference := _disagreement(case, expected, confirmed):
        confirmed = _by_epanet(case, fires, executor)
        for survey in confirmed:
            survey.disagreement = difference
        return confirmed
    return _overruled(surveys, list(expected), confirmed)


def _screened(
    case: FireCase, fires: list[Load], confirm: Confirm, executor: Executor
) -> tuple[list[Survey], np.ndarray]:
    """Return the fast solver's surveys, and the metres by which each fire misses its limits."""
    # A fire that is solved again is left out of the extremes, so that they are EPANET's.
    counted_up_to = np.inf if confirm in (Confirm.NOTHING, Confirm.VERDICTS) else -BINDING
    if all(limits_only_pressure(standard, case.load) for standard in case.standards):
        return _swept(case, fires, counted_up_to, executor)
    return _solved_in_full(case, fires, counted_up_to)


def _to_confirm(excess: np.ndarray, confirm: Confirm) -> np.ndarray:
    """Return the positions of the fires that EPANET solves again. An excess of NaN always is."""
    undecided = np.flatnonzero(~(excess < -BINDING))
    with_room = np.flatnonzero(excess < -BINDING)
    with_room = with_room[np.argsort(-excess[with_room], kind="stable")]
    if confirm is Confirm.VERDICTS:
        failing = np.flatnonzero(excess > BINDING)
        binding = np.setdiff1d(undecided, failing)
        return np.unique(np.r_[binding, spread(failing), spread(with_room)])
    return np.unique(np.r_[undecided, with_room[: PARAMS.tightest], spread(with_room)])


def _overruled(surveys: list[Survey], fires: list[Load], better: list[Survey]) -> list[Survey]:
    """Return the surveys, with what the `better` ones say of these fires."""
    for survey in surveys:
        for load in fires:
            survey.tightest.pop(load, None)
    return _merged([surveys, better])


def _merged(parts: list[list[Survey]]) -> list[Survey]:
    """Merge the later lists of surveys into the first, standard by standard, and return it."""
    surveys = parts[0]
    for part in parts[1:]:
        for survey, more in zip(surveys, part, strict=True):
            survey.merge(more)
    return surveys


def _worst(surveys: list[Survey], load: Load) -> float:
    """Return the most that a fire misses any of the standards by, in metres."""
    misses = [survey.tightest[load] for survey in surveys if load in survey.tightest]
    return max((miss.metres for miss in misses), default=-np.inf)


def _by_epanet(case: FireCase, fires: list[Load], executor: Executor) -> list[Survey]:
    """Solve the fires by EPANET: a few from cold; many from warm, and the tightest again from cold."""
    if len(fires) < PARAMS.warm_from:
        return _sweep(case, False, fires)
    size = int(
        np.clip(PARAMS.task_work // case.calm.network.n_pipes, PARAMS.warm_from, PARAMS.task_fires)
    )
    shares = [fires[first : first + size] for first in range(0, len(fires), size)]
    parts = executor.map(partial(_sweep, case, True), shares)
    misses = [miss for part in parts for miss in part[0].tightest.values()]
    tightest = sorted(misses, key=lambda miss: abs(miss.metres))[: PARAMS.tightest]
    return _merged([*parts, _sweep(case, False, [miss.load for miss in tightest])])


def _sweep(case: FireCase, warm: bool, fires: list[Load]) -> list[Survey]:
    """Solve the fires one after another by EPANET, and return their surveys."""
    flows = case.standards[0].limits_velocity(case.load)
    return case.judged(case.loading.disturbed(case.calm, fires, case.growth, warm, flows))


def _disagreement(case: FireCase, expected: dict[Load, float], confirmed: list[Survey]) -> float:
    """Return the largest difference between the solvers, if it is too large; else zero.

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
    """Return each fire with its whole solution, by the fast solver where that finds one."""
    draws = [case.loading.draw_with_fire(load, case.growth) for load in fires]
    states = [HeldState(case.calm.moment, draw, near=case.calm) for draw in draws]
    return zip(fires, screening.held_states(case.loading, states), strict=True)


def _solved_in_full(
    case: FireCase, fires: list[Load], counted_up_to: float
) -> tuple[list[Survey], np.ndarray]:
    """Return what `_swept` does, where other limits hold too, so each fire needs its whole solution."""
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
    """Return surveys of the fires whose excess is up to `counted_up_to`, and each fire's excess.

    The excess is in metres, and NaN for a fire that the fast solver left to EPANET.
    """
    loading = case.loading
    surveys = case.empty()
    excess = np.full(len(fires), -np.inf)
    is_let_off = np.array([load in loading.lesser for load in fires])
    in_full = np.flatnonzero(~is_let_off)
    let_off = np.flatnonzero(is_let_off)
    for places, n_standards in ((in_full, len(surveys)), (let_off, 1)):
        loads = [fires[place] for place in places.tolist()]
        sweeps: dict[bytes, Swept] = {}
        for survey, standard in zip(surveys[:n_standards], case.standards, strict=False):
            least = least_pressures(standard, case.load, case.calm)
            if least.tobytes() not in sweeps:
                sweeps[least.tobytes()] = _sweep_fast(case, loads, least, counted_up_to, executor)
            swept = sweeps[least.tobytes()]
            survey.merge(_survey_of(case, standard, loads, least, swept))
            settled_excess = np.where(swept.settled, swept.excess, np.nan)
            excess[places] = np.maximum(excess[places], settled_excess)
    return surveys, excess


def _sweep_fast(
    case: FireCase, fires: list[Load], least: np.ndarray, counted_up_to: float, executor: Executor
) -> Swept:
    """Solve each fire at its flow by the fast solver, against the `least` pressures."""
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
    """Return the survey of the fires that a sweep counted, as `Survey.add` would make it."""
    survey = Survey(standard.soft)
    counted = np.flatnonzero(swept.counted)
    if not len(counted):
        return survey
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
    extremes = CaseSurvey(
        lowest=swept.lowest,
        highest=swept.highest,
        velocity=unknown,
        flow=unknown,
        demand=case.calm.demand,
        excess={"fire_pressure": excess},
        blame={"fire_pressure": blame},
        floored=standard.floored.get((number, case.load.stage), {}),
    )
    survey.cases[number] = extremes
    for place in counted.tolist():
        load = fires[place]
        junction = int(swept.tightest[place])
        of_floor = load in case.loading.lesser or extremes.is_floored("fire_pressure", junction)
        metres = float(swept.excess[place])
        survey.tightest[load] = Miss(load, "fire_pressure", junction, metres, time, of_floor)
    return survey
