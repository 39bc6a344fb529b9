"""Taking out the works that do harm, such as a wider main that starves a tank."""

import numpy as np

from rehab.hydraulics.confirming import Confirm
from rehab.hydraulics.loading import Load
from rehab.hydraulics.survey import survey
from rehab.studies.plan.model.programme import Programme
from rehab.studies.plan.solve.dates import Claims
from rehab.studies.plan.verify.appraisal import Appraisal
from rehab.studies.plan.verify.gate import ModelGate

MOST_LOADS = 6
MOST_CULPRITS = 12


def culprits(gate: ModelGate, plan: Appraisal, claims: Claims) -> np.ndarray | None:
    """The decisions without whose works the plan's worst loads hold; None if the needed works alone fail them.

    The other works are taken from the best for its money down. Bisection finds the first with which a
    load fails. That is left out, and the rest are tried again.
    """
    timeline = gate.timeline
    programme = plan.programme
    loads = _worst_loads(plan)
    optional = timeline.working(programme) & timeline.modelled & ~timeline.forced & ~claims.needed
    works = timeline.lasting(programme.option, programme.year)
    value = (claims.worth + gate.ledger.avoided(works)) / timeline.prices(works).clip(1e-9)
    order = np.flatnonzero(optional)
    order = order[np.lexsort((-value[order], programme.year[order]))]

    def holds_without(decisions: np.ndarray) -> bool:
        lighter = programme.where(np.isin(timeline.decisions, decisions), timeline.idle)
        return _holds(gate, lighter, loads)

    if not holds_without(order) or _holds(gate, programme, loads):
        return None
    found = np.zeros(0, int)
    kept = 0
    while len(found) < MOST_CULPRITS and not gate.setup.job.stop.is_set():
        failing = len(order)
        while failing - kept > 1:
            middle = (kept + failing) // 2
            if holds_without(np.r_[found, order[middle:]]):
                kept = middle
            else:
                failing = middle
        found = np.r_[found, order[kept]]
        kept += 1
        if holds_without(found):
            return found
    return np.r_[found, order[kept:]]


def _worst_loads(plan: Appraisal) -> list[Load]:
    """For each limit that is missed, the load that misses it most; then the other loads that fail."""
    worst_first = sorted(plan.misses, key=lambda miss: -miss.metres)
    worst = {miss.subject: miss.load for miss in reversed(worst_first)}
    unsolved = [load for found in plan.surveys for load in found.unsolved]
    every = [*worst.values(), *unsolved, *(miss.load for miss in worst_first)]
    return list(dict.fromkeys(every))[:MOST_LOADS]


def _holds(gate: ModelGate, programme: Programme, loads: list[Load]) -> bool:
    return all(
        survey(
            gate.terms.held,
            *gate.timeline.variant(programme, load.stage),
            load.stage,
            loads=[load],
            confirm=Confirm.WHAT_BINDS,
        ).feasible
        for load in loads
    )
