"""Search on the loads that bind, verify on all, and add any that then fail."""

import time
from dataclasses import dataclass, replace

import numpy as np

from rehab.hydraulics.standards.limits import AT_TANKS, UNSOLVED
from rehab.hydraulics.standards.loading import NO_FIRE, Fast, Load
from rehab.hydraulics.standards.misses import Survey
from rehab.hydraulics.surveys.confirming import Confirm
from rehab.hydraulics.surveys.solver_choice import using
from rehab.hydraulics.surveys.survey import survey_stages
from rehab.job import Job
from rehab.search.guided.refine import LARGE, ObjectivesToBeat, Refinement
from rehab.search.guided.sketching import failing_moments, sketches_of, with_sketches
from rehab.search.options import Design
from rehab.search.problem import Problem, Trial
from rehab.search.rounds import Allowance, RoundsResult, run_rounds
from rehab.search.trimming import trimmed


@dataclass(frozen=True)
class SolveParams:
    """Which loads a search holds, and how it shares its time between searching and verifying."""

    few_loads: int = 8
    """With no more loads than this in a stage, all are searched from the start."""
    most_added: int = 40
    """The failing loads that one verification may add, over all stages."""
    fewest_added: int = 4
    """The failing loads that each stage may add, however many stages there are."""
    most_repairs: int = 12
    """How many times a search may be repeated with more loads."""
    most_expensive_repairs: int = 2
    """The same, where a load is an expensive run."""
    many_loads: int = 200
    """With more loads than this, rough descents first scout for those that bind."""
    scouting_steps: int = 4
    """The steps of each rough descent."""
    solves_to_scout: int = 80
    """Scouting begins only with more solves left than this."""
    solves_to_scout_on: int = 16
    """Scouting ends with fewer solves left than this."""
    scouting_growth: float = 1.05
    """Scouting ends when the loads held grow by no more than this factor."""
    most_runners_up: int = 2
    """The other designs that are tried if EPANET rejects the best."""
    huge: int = 200
    """The `Problem.size` above which, with no stop given, the search ends with its first refined design."""
    overtime: float = 0.1
    """The share of the time limit that a brief search gets, even when the time is up."""
    partial_time_share: float = 0.85
    """The share of the time left that a search gets while it holds only some loads."""
    partial_solves_share: float = 0.75
    """The same for the solves left."""
    verifications_reserved: int = 3
    """The verifications for which such a search also leaves time."""


PARAMS = SolveParams()


@dataclass(frozen=True, eq=False)
class SearchOutcome:
    """The best design of a search, verified under every load, and the runners-up."""

    problem: Problem
    """With the loads that turned out to bind."""
    best: Trial
    surveys: list[Survey]
    """The best design under every load, stage by stage."""
    others: list[Trial]
    trace: list[tuple[int, float]]

    @property
    def feasible(self) -> bool:
        """Whether the design keeps to its budget, and the surveys find that every limit holds."""
        return not self.best.overspends and all(survey.feasible for survey in self.surveys)

    @property
    def rank(self) -> tuple[float, float]:
        """The metres missed under all loads, and then the objective. Lower is better."""
        missed = sum(miss.metres for survey in self.surveys for miss in survey.misses())
        missed += UNSOLVED * sum(len(survey.unsolved) for survey in self.surveys)
        overspent = self.best.shortfall if self.best.overspends else 0.0
        return max(missed, overspent), self.best.objective


def verify(
    problem: Problem, design: Design, job: Job, confirm: Confirm = Confirm.FULLY
) -> list[Survey]:
    """Solve the design under every load, and return a survey for each stage."""
    stages = [
        (problem.pipes(design, number), stage.growth) for number, stage in enumerate(problem.stages)
    ]
    return survey_stages(problem.standard, stages, job.executor, confirm)


def with_binding(problem: Problem, surveys: list[Survey], most: int = PARAMS.most_added) -> Problem:
    """Return the problem with the loads that fail in these surveys, and each case's tightest.

    About `most` failing loads are added over all stages.
    """
    loads = dict.fromkeys(problem.loads)
    stages = max(1, sum(bool(survey.tightest) for survey in surveys))
    most_in_a_stage = max(PARAMS.fewest_added, most // stages)
    for survey in surveys:
        always_held = _always_held(problem, survey, list(loads))
        # Of the loads that fail at one element, the worst is likely to cover the others.
        by_element: dict[tuple[str, int], Load] = {}
        for load in survey.failing:
            if load in loads:
                continue
            if _is_held_by_moments(problem, survey, load):
                sketch = failing_moments(problem, survey, load)
                problem = replace(problem, sketches=(*problem.sketches, sketch))
            else:
                miss = survey.tightest[load]
                by_element.setdefault((miss.kind, miss.element), load)
        failing = list(by_element.values())[:most_in_a_stage]
        loads |= dict.fromkeys([*always_held, *failing])
    return replace(problem, loads=sorted(loads))


def _always_held(problem: Problem, survey: Survey, held: list[Load]) -> list[Load]:
    """Return the loads of the survey's stage that the search holds whether they fail or not."""
    standard = problem.standard
    # A run that the user did not ask for, or an expensive one, is not held until it is seen to fail.
    eligible = [
        load
        for load in standard.loads(survey.stage)
        if not standard.loading.cases[load.case].implied and not problem.is_expensive(load)
    ]
    # The moment before a fire binds only where it fails, or sets the directions of flow.
    chosen = [load for load in eligible if standard.is_first(load) and standard.monotone]
    eligible = _without_moments_before_fires(problem, eligible)
    if len(eligible) <= PARAMS.few_loads:
        chosen += eligible
    if problem.running:
        chosen.append(problem.running.load)
    return chosen + _tightest_of_new_cases(survey, eligible, held)


def _without_moments_before_fires(problem: Problem, loads: list[Load]) -> list[Load]:
    """Return the loads, less each fire case's load with no fire."""
    cases = problem.standard.loading.cases
    return [load for load in loads if load.fire != NO_FIRE or not cases[load.case].fires]


def _tightest_of_new_cases(survey: Survey, eligible: list[Load], held: list[Load]) -> list[Load]:
    """Return the tightest load of each eligible case that has none held at the survey's stage."""
    held_cases = {load.case for load in held if load.stage == survey.stage}
    new_cases = {load.case for load in eligible} - held_cases
    tightest_last = sorted(survey.tightest.values(), key=lambda miss: miss.metres)
    by_case = {miss.load.case: miss.load for miss in tightest_last if miss.load.case in new_cases}
    return list(by_case.values())


def _is_held_by_moments(problem: Problem, survey: Survey, load: Load) -> bool:
    """Return whether a failing run is held at its failing moments only, and not as a whole.

    That is so for a run that is too expensive to repeat, unless a tank fails in it.
    """
    if not problem.is_expensive(load) or load in survey.unsolved:
        return False
    return not any(miss.load == load and miss.kind in AT_TANKS for miss in survey.misses())


def as_it_is(
    problem: Problem, design: Design, job: Job, confirm: Confirm = Confirm.FULLY
) -> SearchOutcome:
    """Verify a design under every load, with no search, and return it as an outcome."""
    surveys = verify(problem, design, job, confirm)
    problem = with_binding(problem, surveys)
    # What the surveys have judged need not be solved again, unless it has a price.
    to_price = problem
    if not (problem.running or problem.standard.soft):
        to_price = replace(problem, loads=[], sketches=())
    trial = to_price.evaluate(design, to_predict=False)
    return SearchOutcome(problem, trial.light(), surveys, [], [])


def _scouted(problem: Problem, design: Design, job: Job, label: str) -> tuple[Problem, Design]:
    """Find which of many loads bind, by rough descents that stop at rounded designs.

    Return the problem with those loads, and the last design.
    """
    rng = np.random.default_rng(job.settings.seed)
    none_pinned = np.zeros(len(design), bool)
    for _ in range(PARAMS.most_repairs):
        sketched = with_sketches(problem, sketches_of(problem, problem.evaluate(design)))
        reach = int(problem.options.count.max())
        start = sketched.evaluate(design)
        descent = Refinement(start, reach, none_pinned, {}, ObjectivesToBeat(), rng)
        while (
            descent.phase == "round"
            and descent.steps < PARAMS.scouting_steps
            and not job.stop.is_set()
        ):
            descent.step(sketched, sketched.evaluate)
            job.solves += 1
        job.say(label)
        design = descent.current.design
        loads_before = len(problem.loads)
        surveys = verify(problem, design, job, Confirm.NOTHING)
        problem = with_binding(problem, surveys, 2 * PARAMS.most_added)
        few_added = len(problem.loads) <= PARAMS.scouting_growth * loads_before
        spent = job.solves_left < PARAMS.solves_to_scout_on or job.seconds_left < job.seconds
        if few_added or spent or job.stop.is_set():
            break
    return problem, design


def solve(
    problem: Problem,
    job: Job,
    starts: list[Design],
    label: str,
    share: float = 1.0,
    quick: bool = False,
) -> SearchOutcome:
    """Search for the best design, and return it as EPANET confirms it.

    It uses `share` of the time and solves that are left. A `quick` search only refines its starts.
    """
    return confirmed(search(problem, job, starts, label, share, quick), job, label)


def confirmed(outcome: SearchOutcome, job: Job, label: str) -> SearchOutcome:
    """Return the outcome with EPANET's own verdict.

    Where pumps switch, the two solvers can differ by a millimetre, and a design that just held may
    just fail. The next best is then tried, and after that the design is mended by EPANET alone.
    """
    problem = outcome.problem
    if not any(problem.standard.loading.fast):
        return outcome
    job.say("Confirming it in EPANET")
    checked = replace(outcome, surveys=verify(problem, outcome.best.design, job))
    if checked.feasible or not outcome.feasible:
        return checked
    others = [trial for trial in outcome.others if trial.feasible]
    for index, trial in enumerate(others[: PARAMS.most_runners_up]):
        surveys = verify(problem, trial.design, job)
        runner_up = replace(outcome, best=trial, surveys=surveys, others=others[index + 1 :])
        if runner_up.feasible:
            return runner_up
    exact = replace(
        with_binding(problem, checked.surveys), standard=using(problem.standard, Fast())
    )
    mended = search(exact, job, [outcome.best.design], f"{label}, in EPANET", quick=True)
    mended = replace(mended, problem=replace(mended.problem, standard=problem.standard))
    return replace(min(checked, mended, key=lambda candidate: candidate.rank), trace=outcome.trace)


def search(
    problem: Problem,
    job: Job,
    starts: list[Design],
    label: str,
    share: float = 1.0,
    quick: bool = False,
) -> SearchOutcome:
    """Search as `solve` does, but leave what the fast solver finds to be `confirmed` later."""
    repairs = _RepairLoop(problem, job, starts, label, share, quick)
    if repairs.should_scout():
        repairs.scout()
    holds_some_loads = len(repairs.problem.loads) < repairs.total_loads
    if quick or (repairs.guided and (holds_some_loads or repairs.problem.size > PARAMS.huge)):
        repairs.settle(briefly=True)
    if not quick and not repairs.brief_search_is_enough():
        repairs.settle(briefly=False)
    job.unfinished = job.unfinished or not repairs.refined
    best = min(repairs.outcomes, key=lambda outcome: outcome.rank)
    return replace(best, problem=repairs.problem)


class _RepairLoop:
    """Searches, verifies, adds the loads that fail, and searches again.

    A brief search only refines its starting designs. A full one uses the user's settings.
    """

    def __init__(
        self,
        problem: Problem,
        job: Job,
        starts: list[Design],
        label: str,
        share: float,
        quick: bool,
    ) -> None:
        self.problem = problem
        """With the loads that are known to bind so far."""
        self.guided = quick or job.settings.algorithm == "guided-hs"
        self.refined = quick
        """Whether a design has been refined under the loads that matter."""
        self.outcomes: list[SearchOutcome] = []
        self._job = job
        self._label = label
        self._settings = job.settings
        self._brief_settings = job.settings.model_copy(
            update={"algorithm": "guided-hs", "ni": 0, "searches": 1}
        )
        self._deadline = job.seconds + share * job.seconds_left
        self._last_solve = job.solves + share * job.solves_left
        self._first_starts = job.checkpoint.designs(label, problem.options.count)[:2] or starts
        self._starts = self._first_starts
        stages = range(len(problem.stages))
        all_loads = [load for stage in stages for load in problem.standard.loads(stage)]
        self._has_expensive_run = any(map(problem.is_expensive, all_loads))
        self.total_loads = len(_without_moments_before_fires(problem, all_loads))
        self._trace: list[tuple[int, float]] = []
        self._verifying_seconds = 0.0

    def should_scout(self) -> bool:
        """Return whether there are so many loads that those which bind should be found first."""
        return bool(
            self.guided
            and self._starts
            and len(self.problem.stages) == 1
            and self.total_loads > PARAMS.many_loads
            and len(self.problem.loads) <= 2 * PARAMS.most_added
            and self._job.solves_left > PARAMS.solves_to_scout
            and not self._job.stop.is_set()
        )

    def scout(self) -> None:
        """Add the loads that rough descents fail, and start from where those ended."""
        self.problem, design = _scouted(self.problem, self._starts[0], self._job, self._label)
        self._starts = [design, *self._first_starts]

    def brief_search_is_enough(self) -> bool:
        """Return whether a full search would be too slow to make when no stop is given."""
        settings = self._settings
        if not self.guided or settings.seconds or settings.solves or settings.ni:
            return False
        return self._has_expensive_run or (self.problem.size > PARAMS.huge and self._has_answer())

    def settle(self, briefly: bool) -> None:
        """Search and verify until no new load fails, or the allowance is used."""
        attempts = PARAMS.most_repairs
        if self._has_expensive_run:
            attempts = PARAMS.most_expensive_repairs
        for _ in range(attempts):
            if self.outcomes and self._must_stop():
                return
            if self._attempt(briefly):
                return
            briefly = self.guided

    def _has_answer(self) -> bool:
        return any(outcome.feasible for outcome in self.outcomes)

    def _must_stop(self) -> bool:
        """Return whether to end. The time limit alone ends it only once there is an answer."""
        job = self._job
        out_of_time = job.seconds > self._deadline and self._has_answer()
        return job.stop.is_set() or self._last_solve - job.solves < 1 or out_of_time

    def _attempt(self, briefly: bool) -> bool:
        """Search once and verify. Return True if more loads would not change the outcome."""
        problem = self.problem
        result = self._run_search(briefly)
        best = self._trimmed_if_needed(result.trials[0])
        surveys = self._verify(best.design)
        others = [trial for trial in result.trials if trial is not best]
        self.outcomes.append(SearchOutcome(problem, best, surveys, others, self._trace))
        settled = _failing_loads(surveys).issubset(problem.loads)
        # A design refined under too few loads says nothing of what the rest need.
        if result.warmed_up and (settled or not best.feasible):
            self.refined = True
        if settled:
            self._trace.extend(result.trace)
        self.problem = with_binding(problem, surveys)
        self._starts = [best.design, *self._starts_to_keep(briefly)]
        return settled or (briefly and not best.feasible)

    def _trimmed_if_needed(self, best: Trial) -> Trial:
        """Return a search's best trial, less any works that only a misled prediction kept."""
        if self.guided and best.feasible and _needs_trimming(self.problem):
            return trimmed(self.problem, best, self._job)
        return best

    def _run_search(self, briefly: bool) -> RoundsResult:
        allowance = self._allowance(briefly)
        settings = self._brief_settings if briefly else self._settings
        starts = self._starts
        if briefly and not self.problem.has_runs:
            starts = starts[:1]
        return run_rounds(self.problem, self._job, settings, starts, allowance, self._label)

    def _allowance(self, briefly: bool) -> Allowance:
        """Return what the next search may use. One that holds only some loads leaves a reserve."""
        seconds = self._deadline - self._job.seconds
        solves = self._last_solve - self._job.solves
        if briefly:  # a design that has been checked is worth a little overtime
            seconds = max(seconds, PARAMS.overtime * (self._settings.seconds or 0))
        elif len(self.problem.loads) < self.total_loads:
            reserve = PARAMS.verifications_reserved * self._verifying_seconds
            seconds = PARAMS.partial_time_share * seconds - reserve
            solves = PARAMS.partial_solves_share * solves
        return Allowance(seconds, np.floor(solves))

    def _verify(self, design: Design) -> list[Survey]:
        """Survey a design under every load, and note how long that takes."""
        began = time.monotonic()
        self._job.say("Checking every case")
        surveys = verify(self.problem, design, self._job, Confirm.NOTHING)
        self._verifying_seconds = time.monotonic() - began
        return surveys

    def _starts_to_keep(self, briefly: bool) -> list[Design]:
        """Return those of the first starts that the next search should also begin from."""
        # A design found without a run can be far from holding over one, so the first starts stay.
        if self.problem.has_runs:
            return self._first_starts
        if briefly:  # it refined only the first of them
            return self._first_starts[1:]
        return []


def _failing_loads(surveys: list[Survey]) -> set[Load]:
    """Return the loads under which a limit is missed, at any stage."""
    return {load for survey in surveys for load in survey.failing}


def _needs_trimming(problem: Problem) -> bool:
    """Return whether pumps or tanks may have misled the predictions of a search without runs."""
    if problem.has_runs:
        return False
    one_stage = len(problem.stages) == 1
    if one_stage and (problem.model.network.kind == "PUMP").any():
        return True
    return problem.follows_tanks and (one_stage or problem.size < LARGE)
