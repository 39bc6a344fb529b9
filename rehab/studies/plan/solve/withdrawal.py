"""Taking out the works that do harm, such as a wider main that starves a tank."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rehab.hydraulics.batch.steady import HeldState
from rehab.hydraulics.standards.limits import LOW_PRESSURE
from rehab.hydraulics.standards.loading import Load
from rehab.hydraulics.standards.misses import Survey
from rehab.hydraulics.surveys import screening
from rehab.hydraulics.surveys.confirming import Confirm
from rehab.network.model import Pipes
from rehab.studies.plan.model.programme import Programme
from rehab.studies.plan.model.schedule import TINY_PRICE
from rehab.studies.plan.solve.dates import Claims
from rehab.studies.plan.verify.appraisal import Appraisal
from rehab.studies.plan.verify.gate import ModelGate


@dataclass(frozen=True)
class WithdrawalParams:
    """How harmful works are sought."""

    most_loads: int = 6
    """How many of the failing loads are solved in each trial."""
    most_culprits: int = 12
    """How many works are found one by one."""
    won_back: float = 2.0
    """What the works that are taken out of a long run must be seen to cost it, in multiples of the miss."""
    batch_size: int = 40
    """How many works one task leaves out in turn."""
    most_in_turn: int = 64
    """Works. With more, it takes too many runs to leave each out in turn."""
    most_effort: int = 5_000_000
    """Works, times pipes, times steady states: the most for leaving each out in turn at one moment."""
    fair_part: float = 0.2
    """A share of a miss. Leaving a work out may mend less than this by the chance of when pumps switch."""
    least_value: float = 1e-3
    """Added to each work's benefit for its money, so that one with none can be ranked."""


PARAMS = WithdrawalParams()


def culprits(gate: ModelGate, plan: Appraisal, claims: Claims) -> np.ndarray | None:
    """Return the decisions without whose works the plan's worst loads hold.

    Returns None if the needed works alone fail them. Two quick ways are tried, and
    then bisection among the other works, in the order of their years and their value for money.
    """
    timeline = gate.timeline
    programme = plan.programme
    loads = _worst_loads(plan)
    optional = timeline.working(programme) & timeline.modelled & ~timeline.forced & ~claims.needed
    works = timeline.lasting(programme.option, programme.year)
    benefit = claims.worth + gate.ledger.avoided(works)
    value = benefit / timeline.prices(works).clip(TINY_PRICE)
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
    return _by_bisection(gate, order, holds_without)


def _by_bisection(
    gate: ModelGate, order: np.ndarray, holds_without: Callable[[np.ndarray], bool]
) -> np.ndarray:
    """Find the first decision in `order` with which a load fails, leave it out, and try the rest again.

    If there are too many, or the run is stopped, all that are not yet cleared are returned too.
    """
    harmful = np.zeros(0, int)
    cleared = 0
    while len(harmful) < PARAMS.most_culprits and not gate.setup.job.stop.is_set():
        failing = len(order)
        while failing - cleared > 1:
            middle = (cleared + failing) // 2
            if holds_without(np.r_[harmful, order[middle:]]):
                cleared = middle
            else:
                failing = middle
        harmful = np.r_[harmful, order[cleared]]
        cleared += 1
        if holds_without(harmful):
            return harmful
    return np.r_[harmful, order[cleared:]]


def _left_out_in_turn(
    gate: ModelGate, plan: Appraisal, optional: np.ndarray, benefit: np.ndarray
) -> np.ndarray:
    """Return the decisions without which the failing loads hold, by leaving each work out in turn.

    Of those whose absence mends a fair part of the miss, the one that is worth least for it goes first.
    The result is empty if this does not mend them.
    """
    timeline = gate.timeline
    programme = plan.programme
    is_left_out = np.zeros(len(optional), bool)

    def without(*more: int) -> Programme:
        return programme.where(is_left_out | np.isin(timeline.decisions, more), timeline.idle)

    loads = _cheap_enough(gate, plan, int(optional.sum()))
    for load in sorted(loads, key=lambda load: (timeline.checks[load.stage], load)):
        is_done = programme.year <= timeline.checks[load.stage].year
        miss = _missed_under(gate, [without()], load)[0]
        while miss > 0:
            decisions = np.flatnonzero(optional & is_done & ~is_left_out)
            relief = miss - _missed_under(gate, list(map(without, decisions.tolist())), load)
            helps = relief > PARAMS.fair_part * miss
            if not helps.any() or is_left_out.sum() == PARAMS.most_culprits:
                return np.zeros(0, int)
            loss = benefit[decisions[helps]].clip(1) / relief[helps]
            is_left_out[decisions[helps][loss.argmin()]] = True
            miss = _missed_under(gate, [without()], load)[0]
    return np.flatnonzero(is_left_out)


def _cheap_enough(gate: ModelGate, plan: Appraisal, works: int) -> list[Load]:
    """Return the failing runs and the worst moments, of those that can be solved without each of so many works."""
    loading = gate.terms.held.loading
    if not loading.fast.runs:
        return []
    runs = {miss.load for miss in plan.misses if loading.cases[miss.load.case].span}
    if works > PARAMS.most_in_turn:
        runs = set()
    most_states = PARAMS.most_effort / max(works * gate.setup.network.n_pipes, 1)
    moments = [
        load
        for load in _worst_loads(plan)
        if not loading.cases[load.case].span and loading.effort([load]) <= most_states
    ]
    return [*runs, *moments]


def _missed_under(gate: ModelGate, programmes: list[Programme], load: Load) -> np.ndarray:
    """Return, for each programme, the metres by which it misses the limits under one load, in all."""
    held = gate.terms.held.at(load.stage)
    variants = [gate.timeline.variant(programme, load.stage) for programme in programmes]
    missed = []
    for variant, solved in zip(
        variants, screening.solve_each(held.loading, variants, [load]), strict=True
    ):
        surveyed = Survey(held.soft, load.stage)
        surveyed.add(held, load, solved[load], variant.growth)
        surveyed = gate.judged(surveyed, variant)
        if surveyed.unsolved:
            missed.append(np.inf)
        else:
            missed.append(sum(miss.metres for miss in surveyed.misses()))
    return np.array(missed)


def _harming_a_run(
    gate: ModelGate, plan: Appraisal, optional: np.ndarray, value: np.ndarray
) -> np.ndarray:
    """Return the decisions that cost a junction most pressure for their value, where a long run misses a limit.

    Bisection would repeat the run too often, so each is left out of the worst moment alone.
    """
    timeline = gate.timeline
    misses = [
        miss
        for miss in plan.misses
        if miss.kind in LOW_PRESSURE and timeline.is_expensive(miss.load.case)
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

    def pressure_without(batch: np.ndarray) -> list[float]:
        states = []
        for decision in batch:
            left_out = timeline.decision_of_pipe[: len(untouched.diameter)] == decision
            pipes = Pipes(*np.where(left_out, untouched, moment.pipes))
            states.append(whole._replace(moment=moment._replace(pipes=pipes), near=with_all))
        solutions = screening.held_states(loading, states, heed_rules=False)
        return [float(solution.pressure[miss.element]) for solution in solutions]

    batches = np.array_split(decisions, 1 + len(decisions) // PARAMS.batch_size)
    workers = gate.setup.job.executor.in_threads().if_worth(loading.fast.held)
    harm = np.concatenate(workers.map(pressure_without, batches)) - with_all.pressure[miss.element]
    order = np.argsort(-harm / (value[decisions] + PARAMS.least_value), kind="stable")
    order = order[harm[order] > 0]
    enough = np.searchsorted(np.cumsum(harm[order]), PARAMS.won_back * miss.metres) + 1
    return np.asarray(decisions[order[:enough]])


def _worst_loads(plan: Appraisal) -> list[Load]:
    """Return, for each limit that is missed, the load that misses it most; then the others that fail."""
    worst_first = sorted(plan.misses, key=lambda miss: -miss.metres)
    worst = {miss.subject: miss.load for miss in reversed(worst_first)}
    unsolved = [load for surveyed in plan.surveys for load in surveyed.unsolved]
    every = [*worst.values(), *unsolved, *(miss.load for miss in worst_first)]
    return list(dict.fromkeys(every))[: PARAMS.most_loads]


def _holds(gate: ModelGate, programme: Programme, loads: list[Load], by_epanet: bool) -> bool:
    """Return whether a programme holds under these loads, by EPANET or mostly by the fast solver."""

    def confirm(load: Load) -> Confirm:
        if by_epanet:
            return Confirm.FULLY
        if gate.timeline.is_expensive(load.case):
            return Confirm.NOTHING
        return Confirm.WHAT_BINDS

    return all(gate.holds_under(programme, load, confirm(load)) for load in loads)
