"""What the gate says of a programme."""

from dataclasses import dataclass, field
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
    """Every programme is solved on both sides of each year in which it has work, and at each period's end."""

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
    """By stage, those of the needs."""
    lacking: float = 0.0
    """How far it falls short of the service that its aim asks for beyond the limits."""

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
        return [state.held for state in self.states.values()]

    @property
    def holds(self) -> bool:
        return all(found.feasible for found in self.surveys)

    @cached_property
    def misses(self) -> list[Miss]:
        return [miss for found in self.surveys for miss in found.misses()]

    @cached_property
    def missed(self) -> dict[str, float]:
        """Each target that is missed, and by what share of it."""
        return self.aim.missed(self.account)

    @cached_property
    def score(self) -> float:
        return self.aim.score(self.programme, self.account)

    @property
    def overspent(self) -> np.ndarray:
        """For each period, whether it has spent more than its aim's budget to date."""
        return self.aim.ledger.schedule.overspent(self.spend, self.aim.budget)

    @property
    def within_budget(self) -> bool:
        return not self.overspent.any()

    @property
    def is_sound(self) -> bool:
        """Whether it does all that its aim asks."""
        return self.within_budget and self.holds and not self.missed and not self.lacking

    @property
    def rank(self) -> tuple[float, ...]:
        """Lower is better. To run a tank down is worse than any other miss, since the works cause it.

        Shortfalls within a millimetre of each other are left to the cost.
        """
        over = self.aim.ledger.schedule.to_date(self.spend - self.aim.budget)
        unsolved = sum(len(found.unsolved) for found in self.surveys)
        shortfall = sum(miss.metres for miss in self.misses) + UNSOLVED * unsolved
        return (
            round(float(over[self.overspent].sum())) + (not self.within_budget),
            not self.holds,
            any(miss.kind == "tank_level" for miss in self.misses),
            round(shortfall, 3),
            round(self.lacking, 4),
            round(sum(self.missed.values()), 6),
            self.score,
        )


def better(*appraisals: Appraisal) -> Appraisal:
    """The best of some that have one aim; of equals, the first."""
    return min(appraisals, key=lambda appraisal: appraisal.rank)
