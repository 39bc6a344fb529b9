"""Taking out the works that do harm, such as a wider main that starves a tank."""

import numpy as np

from rehab.hydraulics.batch.steady import HeldState
from rehab.hydraulics.standards.limits import LOW_PRESSURE
from rehab.hydraulics.standards.loading import Load
from rehab.hydraulics.standards.misses import Survey
from rehab.hydraulics.surveys import screening
from rehab.hydraulics.surveys.confirming import Confirm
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
MOST_IN_TURN = 64
"""Works. With more, it takes too many runs to leave each out in turn."""
FAIR_PART = 0.2
"""Of a miss. To leave a work out may mend less than this by the mere chance of when pumps switch."""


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
    benefit = claims.worth + gate.ledger.avoided(works)
    value = benefit / timeline.prices(works).clip(1e-9)
    order = np.flatnonzero(optional)
    order = order[np.lexsort((-value[order], programme.year[order]))]

    suspects = _left_out_in_turn(gate, plan, optional, benefit)
    if len(suspects):
        return suspects

    # Where pumps switch, the two solvers may part. Then only EPANET sees what the gate saw.
    by_epanet = _holds(gate, programme, loads, by_epanet=False)

    def holds_without(decisions: np.ndarray) -> bool:
        lighter = programme.where(np.isin(timeline.decisions, decisions), timeline.idle)
        return _holds(gate, lighter, loads, by_epanet)

    suspects = _harming_a_run(gate, plan, optional, value)
    if len(suspects) and holds_without(suspects):
        return suspects
    if not holds_without(order) or (by_epanet and holds_without(order[:0])):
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


def _left_out_in_turn(
    gate: ModelGate, plan: Appraisal, optional: np.ndarray, benefit: np.ndarray
) -> np.ndarray:
    """The decisions without which the failing runs hold, where each work can be left out of a run in turn.

    Of those whose absence mends a fair part of the miss, the one that is worth least for it goes first.
    The result is empty if this does not mend them.
    """
    timeline = gate.timeline
    loading = gate.terms.held.loading
    runs = {miss.load for miss in plan.misses if loading.cases[miss.load.case].span}
    programme = plan.programme
    is_left_out = np.zeros(len(optional), bool)
    if not loading.fast.runs or optional.sum() > MOST_IN_TURN:
        return np.flatnonzero(is_left_out)

    def without(*more: int) -> Programme:
        return programme.where(is_left_out | np.isin(timeline.decisions, more), timeline.idle)

    for load in sorted(runs, key=lambda load: timeline.checks[load.stage]):
        is_done = programme.year <= timeline.checks[load.stage].year
        while (miss := _missed_in_run(gate, [without()], load)[0]) > 0:
            decisions = np.flatnonzero(optional & is_done & ~is_left_out)
            relief = miss - _missed_in_run(gate, list(map(without, decisions.tolist())), load)
            helps = relief > FAIR_PART * miss
            if not helps.any() or is_left_out.sum() == MOST_CULPRITS:
                return np.zeros(0, int)
            loss = benefit[decisions[helps]].clip(1) / relief[helps]
            is_left_out[decisions[helps][loss.argmin()]] = True
    return np.flatnonzero(is_left_out)


def _missed_in_run(gate: ModelGate, programmes: list[Programme], load: Load) -> np.ndarray:
    """For each programme, the metres by which it misses the limits of one run, in all."""
    held = gate.terms.held.at(load.stage)
    variants = [gate.timeline.variant(programme, load.stage) for programme in programmes]
    missed = []
    for variant, solved in zip(
        variants, screening.solve_each(held.loading, variants, [load]), strict=True
    ):
        surveyed = Survey(held.soft, load.stage)
        surveyed.add(held, load, solved[load], variant.growth)
        surveyed = gate.judged(surveyed, variant)
        missed.append(np.inf if surveyed.unsolved else sum(m.metres for m in surveyed.misses()))
    return np.array(missed)


def _harming_a_run(
    gate: ModelGate, plan: Appraisal, optional: np.ndarray, value: np.ndarray
) -> np.ndarray:
    """The decisions that cost a junction most pressure for their value, where a long run misses a limit.

    Bisection would repeat the run too often, so each is left out of the worst moment alone.
    """
    timeline = gate.timeline
    misses = [
        m for m in plan.misses if m.kind in LOW_PRESSURE and timeline.is_expensive(m.load.case)
    ]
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


def _holds(gate: ModelGate, programme: Programme, loads: list[Load], by_epanet: bool) -> bool:
    def confirm(load: Load) -> Confirm:
        if by_epanet:
            return Confirm.FULLY
        return Confirm.NOTHING if gate.timeline.is_expensive(load.case) else Confirm.WHAT_BINDS

    return all(gate.holds_under(programme, load, confirm(load)) for load in loads)
