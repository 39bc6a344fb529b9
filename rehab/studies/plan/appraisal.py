"""A programme, solved at each check and priced."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rehab.hydraulics.limits import NO_HARM, UNSOLVED, Standard
from rehab.hydraulics.misses import Miss, Survey
from rehab.hydraulics.survey import by_stage, survey
from rehab.studies.context.state import State, solved_state
from rehab.studies.plan.ledger import Account, Ledger
from rehab.studies.plan.schedule import Programme
from rehab.studies.plan.timeline import Check, Timeline


@dataclass(frozen=True, eq=False)
class Appraisal:
    programme: Programme
    states: list[State]
    """At each check."""
    account: Account
    carry_over: bool
    fails_a_run: bool = False
    """Whether it is known to fail a run that is not among its states."""

    @property
    def spend(self) -> np.ndarray:
        return self.account.spend

    @property
    def breaks(self) -> np.ndarray:
        return self.account.breaks

    @property
    def works_cost(self) -> float:
        return self.account.works_cost

    @property
    def surveys(self) -> list[Survey]:
        return [state.held for state in self.states]

    @property
    def holds(self) -> bool:
        return not self.fails_a_run and all(found.feasible for found in self.surveys)

    @cached_property
    def misses(self) -> list[Miss]:
        return [miss for found in self.surveys for miss in found.misses()]

    def overspent(self, budget: np.ndarray) -> np.ndarray:
        over = self.spend - budget
        return np.asarray((over.cumsum() if self.carry_over else over) > 1e-6)

    def within(self, budget: np.ndarray) -> bool:
        return not self.overspent(budget).any()

    def rank(self, budget: np.ndarray) -> tuple[bool, bool, bool, float, float, float]:
        """Lower is better. To run a tank down is worse than any other miss, since the works cause it.

        Shortfalls within a millimetre of each other are left to the cost.
        """
        unsolved = sum(len(found.unsolved) for found in self.surveys)
        shortfall = sum(miss.metres for miss in self.misses) + UNSOLVED * unsolved
        return (
            not self.within(budget),
            not self.holds,
            any(miss.kind == "tank_level" for miss in self.misses),
            round(shortfall, 3),
            round(sum(self.account.missed.values()), 6),
            self.account.objective,
        )


def appraise(
    timeline: Timeline,
    programme: Programme,
    standard: Standard,
    surveys: list[Survey] | None = None,
) -> Appraisal:
    """`surveys` are taken as they are, if the standard makes no concession."""
    stages = [
        (timeline.pipes(programme, check), timeline.growth(check.year)) for check in timeline.checks
    ]
    if surveys and not standard.stated:
        states = [
            State(standard, *stage, found, found)
            for stage, found in zip(stages, surveys, strict=True)
        ]
    else:
        states = by_stage(solved_state, standard, stages, timeline.setup.job.executor)
    return priced(timeline.ledger, programme, states)


def priced(ledger: Ledger, programme: Programme, states: list[State]) -> Appraisal:
    return Appraisal(programme, states, ledger.account(programme), ledger.settings.carry_over)


def first_failure(
    timeline: Timeline, programme: Programme | None, states: list[State]
) -> int | None:
    """The first year that fails, by bisection from the check before. No programme is no work."""
    order = sorted(range(len(states)), key=lambda stage: timeline.checks[stage])
    at = next((at for at, stage in enumerate(order) if not states[stage].held.feasible), None)
    if at is None:
        return None
    stage, holds = order[at], timeline.checks[order[max(at - 1, 0)]].year
    state, fails = states[stage], timeline.checks[stage].year
    # Floors belong to their own check, and say nothing of the years before it.
    loads = [
        a
        for a in state.held.missing
        if state.held.tightest[a].kind not in NO_HARM and not state.held.tightest[a].of_floor
    ]
    while loads and fails - holds > 1:
        year = (holds + fails) // 2
        pipes = timeline.pipes(programme, Check(year, True)) if programme else timeline.base(year)
        tried = survey(
            state.standard, pipes, timeline.growth(year), stage, timeline.setup.job.executor, loads
        )
        holds, fails, loads = (
            (holds, year, tried.missing) if tried.missing else (year, fails, loads)
        )
    return fails
