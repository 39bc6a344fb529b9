"""What it costs the guided search to depart from a programme whose renewals have been chosen."""

import numpy as np

from rehab.studies.plan.model.aim import Aim, Service
from rehab.studies.plan.model.programme import Programme, Works
from rehab.studies.plan.solve.capacity import INERTIA
from rehab.studies.plan.solve.dates import Claims
from rehab.studies.plan.solve.menu import Pricing
from rehab.studies.plan.solve.renewal.candidates import Candidates
from rehab.studies.plan.solve.renewal.choose import priced
from rehab.studies.plan.solve.renewal.model import RenewalSolution


def departing(
    aim: Aim, around: Programme, claims: Claims, prices: RenewalSolution | None, bearing: np.ndarray
) -> Pricing:
    """Return the pricing of works for a guided search that starts from `around`.

    The renewal has had its say, so no change gains anything, unless it lightens a needed work.
    Only the decisions that are `bearing` on the limits count against the budget. The others can give way.
    """
    schedule = aim.ledger.schedule
    decision_of = schedule.options.decision

    def at_prices(works: Works) -> np.ndarray:
        return priced(Candidates(aim, works.option, works.year, np.zeros_like(works.year)), prices)

    def inertia(works: Works) -> np.ndarray:
        return np.asarray(INERTIA * aim.money * aim.ledger.present(works))

    def is_as_it_was(works: Works) -> np.ndarray:
        decision = decision_of[works.option]
        return np.asarray(
            (works.option == around.option[decision]) & (works.year == around.year[decision])
        )

    current_works = schedule.lasting(around.option, around.year)
    is_needed = claims.needed | schedule.forced
    # The guided search knows the user's limits, but not a level of service that goes beyond them.
    may_lighten = is_needed if aim.service is Service.AS_STATED else schedule.forced
    current_weight = at_prices(current_works)
    current_weight = np.where(
        may_lighten,
        current_weight,
        np.minimum(current_weight - claims.worth, -inertia(current_works)),
    )

    def weight(works: Works) -> np.ndarray:
        decision = decision_of[works.option]
        floor = np.where(may_lighten[decision], -np.inf, current_weight[decision] + inertia(works))
        changed = np.where(schedule.is_work[works.option], np.maximum(at_prices(works), floor), 0)
        return np.where(is_as_it_was(works), current_weight[decision], changed)

    def amount(works: Works) -> np.ndarray:
        counts = (bearing | is_needed)[decision_of[works.option]]
        setup = np.where(is_as_it_was(works), 0, schedule.setups(works))
        return np.where(counts, schedule.prices(works) + setup, 0)

    return Pricing(weight, amount)
