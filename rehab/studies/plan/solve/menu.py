"""Some of a plan's works, as a problem for the guided search."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.linear.headloss import Friction
from rehab.hydraulics.standards.limits import Standard
from rehab.search.options import Design, Options, Stage
from rehab.search.problem import Budget, Problem
from rehab.studies.plan.model.aim import Aim
from rehab.studies.plan.model.programme import Programme, Works
from rehab.studies.plan.verify.timeline import Timeline

TYPICAL_FLOW = 0.05
"""Cubic metres a second: the flow at which the head losses of works are compared."""
FLOW_EXPONENT = 0.54
"""In the Hazen-Williams formula, flow goes as this power of the head loss."""


class Pricing(NamedTuple):
    """For some works: what each adds to the search's objective, and what it takes of the budget."""

    weight: Callable[[Works], np.ndarray]
    amount: Callable[[Works], np.ndarray]


def plain_pricing(aim: Aim) -> Pricing:
    """Return the pricing of each work at its own cost, with a site of its own."""
    schedule = aim.ledger.schedule
    return Pricing(aim.cost_alone, lambda works: schedule.prices(works) + schedule.setups(works))


@dataclass(frozen=True, eq=False)
class Menu:
    """A search problem each of whose options is a work in a year."""

    problem: Problem
    works: Works
    """The work that each of the problem's options stands for."""
    decisions: np.ndarray
    """The plan's decision for each of the problem's."""
    around: Programme
    """What the other decisions take."""

    def programme(self, design: Design) -> Programme:
        """Return the plan's programme with the works of a design."""
        taken = self.works.take(self.problem.options.first + design)
        chosen = self.around.changed(self.decisions, taken.option, taken.year)
        return self.around.where(chosen.differs(self.around), chosen)

    def design(self, programme: Programme) -> Design:
        """Return a programme as a design. A work that is not on the menu gives way to the weakest option."""
        options = self.problem.options
        decision = self.decisions[options.decision]
        same = self.works.option == programme.option[decision]
        same &= self.works.year == programme.year[decision]
        return options.least(np.where(same, -1, options.level))


def menu_of(
    timeline: Timeline,
    standard: Standard,
    aim: Aim,
    offered: np.ndarray,
    programmes: list[Programme],
    pricing: Pricing | None = None,
) -> Menu:
    """Return the problem of choosing among the works `offered`, by option and slot, and those of some programmes.

    Decisions that have no choice are as in the first of the programmes.
    """
    around = programmes[0]
    pricing = pricing or plain_pricing(aim)
    works, has_choice = _choices(timeline, offered, programmes)
    fixed = timeline.lasting(around.option[~has_choice], around.year[~has_choice])
    spent = np.bincount(timeline.period_of(fixed.year), pricing.amount(fixed), len(aim.budget))
    budget = Budget(
        pricing.amount(works),
        timeline.period_of(works.year),
        timeline.to_date(aim.budget_for_pipes - spent),
        timeline.settings.carry_over,
    )
    entries, work_of_entry = timeline.entries_of(works.option)
    inside = timeline.stock.modelled[timeline.options.pipe[entries]]
    entries = entries[inside]
    work_of_entry = work_of_entry[inside]
    pipe = timeline.options.pipe[entries]
    stages = []
    for check in timeline.checks:
        base = timeline.pipes(around, check, but=pipe)
        by_entry = timeline.of_entries(entries, works.year[work_of_entry], check, base)
        stages.append(Stage(base, by_entry, timeline.growth(check.year)))
    decisions, counts = np.unique(timeline.options.decision[works.option], return_counts=True)
    problem = Problem(
        standard,
        [],
        Options(counts, work_of_entry, pipe),
        stages,
        pricing.weight(works),
        aim.with_no_work + float(pricing.weight(fixed).sum()),
        budget,
        int(counts.max()),
    )
    return Menu(problem, works, decisions, around)


def _choices(
    timeline: Timeline, offered: np.ndarray, programmes: list[Programme]
) -> tuple[Works, np.ndarray]:
    """Return the works of the decisions that have a choice, and for each decision whether it has."""
    option, slot = np.nonzero(offered)
    option = np.concatenate([option, *(programme.option for programme in programmes)])
    year = np.concatenate([timeline.slots[slot], *(programme.year for programme in programmes)])
    # Each pair of an option and a year is packed into one number, to drop the repeats.
    option, year = np.divmod(np.unique(option * timeline.horizon + year), timeline.horizon)
    works = timeline.lasting(option, year)
    decision = timeline.options.decision[works.option]
    has_choice = (np.bincount(decision) > 1) & timeline.modelled & (programmes[0].then == 0)
    if not has_choice.any():  # a problem needs at least one decision
        has_choice[timeline.modelled.argmax()] = True
    return _weakest_first(timeline, works.take(has_choice[decision])), has_choice


def _weakest_first(timeline: Timeline, works: Works) -> Works:
    """Sort works by decision, then by their capacity times their years of service, then by cost."""
    state = timeline.choices.state.take(timeline.lead[works.option])
    count = len(works.option)
    friction = Friction(timeline.setup.network.headloss)
    loss = friction.pair(np.full(count, TYPICAL_FLOW), np.ones(count), state, np.zeros(count))[0]
    capacity = np.where(timeline.is_work[works.option], loss**-FLOW_EXPONENT, 0)
    strength = capacity * (timeline.horizon - works.year)
    decision = timeline.options.decision[works.option]
    return works.take(np.lexsort((timeline.cost[works.option], strength, decision)))
