"""Taking out the works that do harm, such as a wider main that starves a tank."""

import numpy as np

from rehab.hydraulics import screening
from rehab.hydraulics.batch.steady import HeldState
from rehab.hydraulics.confirming import Confirm
from rehab.hydraulics.limits import LOW_PRESSURE
from rehab.hydraulics.loading import Load
from rehab.hydraulics.survey import survey
from rehab.network.model import Pipes
from rehab.studies.plan.model.programme import Programme
from rehab.studies.plan.solve.dates import Claims
from rehab.studies.plan.verify.appraisal import Appraisal
from rehab.studies.plan.verify.gate import ModelGate

MOST_LOADS = 6
MOST_CULPRITS = 12
WON_BACK = 2.0
"""Times the miss: what the works that are taken out of a long run must be seen to cost it."""
AT_ONCE = 40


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

    suspects = _harming_a_run(gate, plan, optional, value)
    if len(suspects) and holds_without(suspects):
        return suspects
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


def _harming_a_run(
    gate: ModelGate, plan: Appraisal, optional: np.ndarray, value: np.ndarray
) -> np.ndarray:
    """The decisions that cost a junction most pressure for their value, where a long run misses a limit.

    Bisection would repeat the run too often, so each is left out of the worst moment alone.
    """
    timeline = gate.timeline
    misses = [m for m in plan.misses if m.kind in LOW_PRESSURE and timeline.is_dear(m.load.case)]
    if not misses:
        return np.zeros(0, int)
    miss = max(misses, key=lambda miss: miss.metres)
    state = plan.states[miss.load.stage]
    moments = state.held.cases[miss.load.case].moments
    moment = next((moment for moment in moments if moment.time == miss.time), None)
    if moment is None:
        return np.zeros(0, int)
    year = timeline.checks[miss.load.stage].year
    decisions = np.flatnonzero(optional & (plan.programme.year <= year))
    untouched = timeline.base(year)
    loading = state.standard.loading
    whole = HeldState(moment, loading.draw(miss.load.case, state.growth))
    with_all = next(screening.held_states(loading, [whole], heed_rules=False))

    def pressure_without(some: np.ndarray) -> list[float]:
        states = []
        for decision in some:
            left_out = timeline.decision_of_pipe[: len(untouched.diameter)] == decision
            pipes = Pipes(*np.where(left_out, untouched, moment.pipes))
            states.append(whole._replace(moment=moment._replace(pipes=pipes), near=with_all))
        solutions = screening.held_states(loading, states, heed_rules=False)
        return [float(solution.pressure[miss.element]) for solution in solutions]

    shares = np.array_split(decisions, 1 + len(decisions) // AT_ONCE)
    workers = gate.setup.job.executor.in_threads().if_worth(loading.fast.held)
    harm = np.concatenate(workers.map(pressure_without, shares)) - with_all.pressure[miss.element]
    order = np.argsort(-harm / (value[decisions] + 1e-3), kind="stable")
    order = order[harm[order] > 0]
    enough = np.searchsorted(np.cumsum(harm[order]), WON_BACK * miss.metres) + 1
    return np.asarray(decisions[order[:enough]])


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
            confirm=Confirm.NOTHING if gate.timeline.is_dear(load.case) else Confirm.WHAT_BINDS,
        ).feasible
        for load in loads
    )
