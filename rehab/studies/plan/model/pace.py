"""The pace of renewal, against the long view of what wears out."""

from typing import NamedTuple

import numpy as np

from rehab.assets.wear.lives import long_view
from rehab.studies.plan.model.aim import HALF_ITS_LIFE, Aim
from rehab.studies.plan.model.ledger import Account
from rehab.studies.plan.model.programme import Programme
from rehab.studies.plan.model.schedule import Schedule

DECADE = 10
"""The years in one step of the long view."""


class RenewalPace(NamedTuple):
    """How much a plan renews, beside how much wears out. Lengths are in metres, to the horizon."""

    renewed: float
    rate: float
    """The share of the length a year."""
    due: float
    """What wears out by its age; NaN if no main's year is known."""
    sound: float
    """Of what is renewed, that in the first half of its life and not worn. It does nothing for the backlog."""

    @property
    def implied_life(self) -> float:
        """The years that every main would have to last, at this rate."""
        return 1 / self.rate if self.rate else np.inf

    @property
    def backlog(self) -> float:
        """The metres that wear out and are not renewed."""
        return float(np.maximum(self.due - self.renewed + self.sound, 0))


def length_due(schedule: Schedule) -> float:
    """Return the metres that wear out between today and the horizon; NaN if there is no long view."""
    view = long_view(schedule.basis.records)
    if view is None:
        return np.nan
    to_date = np.r_[0, np.cumsum(schedule.stock.length @ (view.due + view.again))]
    years = schedule.horizon - schedule.basis.scenario.today
    return float(np.interp(years, DECADE * np.arange(len(to_date)), to_date))


def pace_of(aim: Aim, programme: Programme, account: Account, due: float) -> RenewalPace:
    """Return a programme's pace of renewal, given the metres that are `due`.

    Replacing and structural lining count as renewal. A parallel or a cement lining does not.
    """
    ledger = aim.ledger
    schedule = ledger.schedule
    rate = float(account.renewed.mean())
    renewed = rate * len(schedule.years) * float(schedule.stock.length.sum())
    works = schedule.works(programme)
    is_sound = (aim.condition.share_of_life(works) < HALF_ITS_LIFE) & ~aim.condition.is_worn(works)
    return RenewalPace(renewed, rate, due, float(ledger.renews[works.option] @ is_sound))
