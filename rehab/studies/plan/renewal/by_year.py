"""The first period's projects, spread over its years."""

import numpy as np

from rehab.studies.plan.ledger import Ledger
from rehab.studies.plan.schedule import Programme, Works


def spread(ledger: Ledger, programme: Programme, urgent: np.ndarray | bool = False) -> Programme:
    """Each year takes its share of the budget, the urgent first and then the best for the money.

    Whole sites move, and none that is forced or is tied to road works.
    """
    schedule, settings = ledger.schedule, ledger.settings
    programme = programme._replace(delay=0)
    now = np.flatnonzero(
        (schedule.action[programme.option] != "keep")
        & (schedule.years(programme) == schedule.first_year)
    )
    if not len(now) or not settings.in_projects:
        return programme
    entries, own = schedule.entries_of(programme.option[now])
    site = np.zeros(len(now), int)
    site[own] = schedule.sites(entries, np.full(len(entries), schedule.first_year))
    site = np.unique(site, return_inverse=True)[1]
    works = Works(
        programme.option[now],
        np.full(len(now), schedule.first_year),
        np.full(len(now), schedule.ends[-1]),
    )
    price = np.bincount(site, schedule.prices(works)) + settings.projects.setup_cost
    worth = np.bincount(site, ledger.benefit(works, "least-risk")) / price.clip(1e-9)
    timed = schedule.of_decisions(schedule.road > 0) > 0
    stays = np.bincount(site, (schedule.forced | timed | urgent | (schedule.pieces > 1))[now]) > 0
    order = np.lexsort((-worth, ~stays))
    share = price.sum() if len(price) > schedule.span else schedule.budget[0]
    before = (
        np.cumsum(price[order])
        - price[order] / 2 * (len(price) > schedule.span)
        - price[order] * (len(price) <= schedule.span)
    )
    year = np.zeros(len(price), int)
    year[order] = np.minimum(before * schedule.span // max(share, 1e-9), schedule.span - 1)
    delay = np.zeros(len(programme.option), int)
    delay[now] = (year * ~stays)[site]
    later = programme._replace(delay=delay)
    # Prices that rise may take the later years over the budget.
    return (
        later
        if schedule.spend(later)[0] <= max(schedule.budget[0], price.sum()) + 1e-6
        else programme
    )
