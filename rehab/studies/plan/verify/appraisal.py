"""What the gate says of a programme."""

from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from rehab.hydraulics.standards.limits import UNSOLVED
from rehab.hydraulics.standards.misses import Miss, Survey
from rehab.studies.context.state import State
from rehab.studies.plan.model.aim import Aim
from rehab.studies.plan.model.ledger import Account
from rehab.studies.plan.model.programme import Programme


class Rigour(IntEnum):
    """How thoroughly the gate checks a programme.

    At every rigour it is solved on both sides of each year with work, and at each period's end.
    """

    SEARCH = 0
    """A step on the way, by the fast solver alone."""
    COMPARISON = 1
    """EPANET confirms what binds at the horizon, and a sample of the rest."""
    FULL = 2
    """Every load and every year. EPANET confirms each that fails or binds, and each period's end."""


@dataclass(frozen=True, eq=False)
class Appraisal:
    """A programme on its real dates: its money, and with a model its hydraulics."""

    programme: Programme
    aim: Aim
    account: Account
    rigour: Rigour = Rigour.FULL
    states: dict[int, State] = field(default_factory=dict)
    """By stage. Only the timeline's demanding ones are also measured against the stated limits."""
    levels: dict[int, np.ndarray] = field(default_factory=dict)
    """By stage, the level of each need."""
    lacking: float = 0.0
    """How far it falls short of the service that its aim asks for beyond the limits."""

    @property
    def spend(self) -> np.ndarray:
        """The money spent in each period."""
        return self.account.spend

    @property
    def breaks(self) -> np.ndarray:
        """The breaks expected in each year."""
        return self.account.breaks

    @property
    def works_cost(self) -> float:
        """The present cost of the works."""
        return self.account.works_cost

    @property
    def surveys(self) -> list[Survey]:
        """The survey against the held limits, for each stage that was solved."""
        return [state.held for state in self.states.values()]

    @property
    def holds(self) -> bool:
        """Whether every held limit is met at every stage that was solved."""
        return all(survey.feasible for survey in self.surveys)

    @cached_property
    def misses(self) -> list[Miss]:
        """The misses of the held limits, at all stages."""
        return [miss for survey in self.surveys for miss in survey.misses()]

    @cached_property
    def missed(self) -> dict[str, float]:
        """Each target that is missed, and by what share of it."""
        return self.aim.missed(self.account)

    @cached_property
    def score(self) -> float:
        """The aim's score for the programme. Lower is better."""
        return self.aim.score(self.programme, self.account)

    @property
    def overspent(self) -> np.ndarray:
        """For each period, whether it has spent more than its aim's budget to date."""
        return self.aim.ledger.schedule.overspent(self.spend, self.aim.budget)

    @property
    def within_budget(self) -> bool:
        """Whether no period is over its budget to date."""
        return not self.overspent.any()

    @property
    def is_sound(self) -> bool:
        """Whether it does all that its aim asks."""
        return self.within_budget and self.holds and not self.missed and not self.lacking

    def excused(self) -> "Appraisal":
        """Return the appraisal as if every limit that it misses had been let off."""
        states = {
            stage: replace(state, held=state.held.without(state.held.misses()))
            for stage, state in self.states.items()
        }
        return replace(self, states=states)

    @property
    def rank(self) -> tuple[float, ...]:
        """The key by which programmes are sorted: the faults, and then the score. Lower is better."""
        return (*self.faults, self.score)

    @property
    def faults(self) -> tuple[float, ...]:
        """How far it is from doing what its aim asks. Lower is better.

        In order: the money overspent; whether it fails; whether it runs a tank down, which is worse
        than any other miss since the works cause it; the metres missed; the service lacking; the
        targets missed. Misses within a millimetre of each other count as equal.
        """
        over = self.aim.ledger.schedule.to_date(self.spend - self.aim.budget)
        unsolved = sum(len(survey.unsolved) for survey in self.surveys)
        shortfall = sum(miss.metres for miss in self.misses) + UNSOLVED * unsolved
        overspending = round(float(over[self.overspent].sum()))
        if not self.within_budget:
            overspending += 1  # so that an amount which rounds to zero still counts
        return (
            overspending,
            not self.holds,
            any(miss.kind == "tank_level" for miss in self.misses),
            round(shortfall, 3),
            round(self.lacking, 4),
            round(sum(self.missed.values()), 6),
        )


def better(*appraisals: Appraisal) -> Appraisal:
    """Return the best of some appraisals that have one aim; of equals, the first."""
    return min(appraisals, key=lambda appraisal: appraisal.rank)
