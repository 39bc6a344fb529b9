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


class Pricing(NamedTuple):
    """For some works: what each adds to the search's objective, and what it takes of the budget."""

    weight: Callable[[Works], np.ndarray]
    amount: Callable[[Works], np.ndarray]


def plain_pricing(aim: Aim) -> Pricing:
    """Each work at its own cost, with a site of its own."""
    schedule = aim.ledger.schedule
    return Pricing(aim.cost_alone, lambda works: schedule.prices(works) + schedule.setups(works))


@dataclass(frozen=True, eq=False)
class Menu:
    """A search problem each of whose options is a work in a year."""

    problem: Problem
    works: Works
    """For each of the problem's options."""
    decisions: np.ndarray
    around: Programme
    """What the other decisions take."""

    def programme(self, design: Design) -> Programme:
        """The plan's programme, with the works of a design."""
        taken = self.works.take(self.problem.options.first + design)
        chosen = self.around.changed(self.decisions, taken.option, taken.year)
        return self.around.where(chosen.differs(self.around), chosen)

    def design(self, programme: Programme) -> Design:
        """A work that is not on the menu gives way to the weakest option."""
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
    """The problem of choosing among the works `offered`, by option and slot, and those of some programmes.

    Decisions that have no choice are as in the first of the programmes.
    """
    around = programmes[0]
    pricing = pricing or plain_pricing(aim)
    works, moving = _choices(timeline, offered, programmes)
    fixed = timeline.lasting(around.option[~moving], around.year[~moving])
    spent = np.bincount(timeline.period_of(fixed.year), pricing.amount(fixed), len(aim.budget))
    budget = Budget(
        pricing.amount(works),
        timeline.period_of(works.year),
        timeline.to_date(aim.budget_for_pipes - spent),
        timeline.settings.carry_over,
    )
    entries, place = timeline.entries_of(works.option)
    inside = timeline.stock.modelled[timeline.options.pipe[entries]]
    entries = entries[inside]
    place = place[inside]
    pipe = timeline.options.pipe[entries]
    stages = []
    for check in timeline.checks:
        base = timeline.pipes(around, check, but=pipe)
        by_entry = timeline.of_entries(entries, works.year[place], check, base)
        stages.append(Stage(base, by_entry, timeline.growth(check.year)))
    decisions, counts = np.unique(timeline.options.decision[works.option], return_counts=True)
    problem = Problem(
        standard,
        [],
        Options(counts, place, pipe),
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
    """The works of the decisions that have a choice, weakest first; and for each decision whether it has."""
    option, slot = np.nonzero(offered)
    option = np.concatenate([option, *(programme.option for programme in programmes)])
    year = np.concatenate([timeline.slots[slot], *(programme.year for programme in programmes)])
    place, year = np.divmod(np.unique(option * timeline.horizon + year), timeline.horizon)
    works = timeline.lasting(place, year)
    decision = timeline.options.decision[works.option]
    moving = (np.bincount(decision) > 1) & timeline.modelled & (programmes[0].then == 0)
    if not moving.any():
        moving[timeline.modelled.argmax()] = True
    works = works.take(moving[decision])

    state = timeline.choices.state.take(timeline.lead[works.option])
    ones = np.ones(len(works.option))
    loss = Friction(timeline.setup.network.headloss).pair(0.05 * ones, ones, state, 0 * ones)[0]
    capacity = np.where(timeline.is_work[works.option], loss**-0.54, 0)
    strength = capacity * (timeline.horizon - works.year)
    decision = timeline.options.decision[works.option]
    return works.take(np.lexsort((timeline.cost[works.option], strength, decision))), moving
