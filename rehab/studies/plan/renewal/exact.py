"""On a tiny network, the best programme outright.

The cheapest programme is tried in EPANET. If it is short of pressure, so is any that is nowhere stronger,
and those are ruled out together; then the next cheapest is tried, until none can beat the best.
"""

from collections.abc import Callable

import numpy as np

from rehab.hydraulics.headloss import Friction
from rehab.hydraulics.limits import LOW_PRESSURE
from rehab.studies.plan.appraisal import Appraisal
from rehab.studies.plan.renewal.candidates import Candidates, candidates
from rehab.studies.plan.renewal.choose import Chooser
from rehab.studies.plan.renewal.model import Cut, Model
from rehab.studies.plan.schedule import Programme
from rehab.studies.plan.timeline import Timeline

MOST_CANDIDATES, MOST_PIPES, MOST_TRIALS, MOST_NODES = 200, 40, 60, 2000


def outright(
    chooser: Chooser,
    best: Appraisal,
    appraise: Callable[[Programme], Appraisal],
    holds_at: Callable[[Programme, int], bool] | None = None,
) -> Appraisal:
    """`holds_at` tries one check alone."""
    ledger, schedule = chooser.ledger, chooser.ledger.schedule
    if len(schedule.stock) > MOST_PIPES:
        return best
    every = candidates(ledger, ledger.settings.objective, schedule.allowed)
    if not 0 < len(every) <= MOST_CANDIDATES:
        return best
    model, budget = (
        Model(every, schedule.budget, schedule.forced, chooser.junctions),
        schedule.budget,
    )
    cuts: tuple[Cut, ...] = ()
    for _ in range(MOST_TRIALS):
        found = model.solve(True, nodes=MOST_NODES, cuts=cuts)
        sound = best.holds and best.within(budget) and not best.account.missed
        if not found or schedule.basis.job.stop.is_set():
            break
        if sound and ledger.base() + found.objective >= best.account.objective * (1 - 1e-9):
            break
        taken = found.share > 0.5
        tried = appraise(every.programme(taken))
        best = min(best, tried, key=lambda own: own.rank(budget))
        if tried.holds and tried.account.missed:
            break
        short = [
            m
            for m in tried.misses
            if m.kind in LOW_PRESSURE and m.kind != "pressure_floor" and not m.of_floor
        ]
        if short and holds_at and isinstance(schedule, Timeline):
            cuts += (_stronger(schedule, every, taken, short[0].load.stage, holds_at),)
        else:
            cuts += (Cut(np.where(taken, -1.0, 1.0), 1 - taken.sum()),)
    return best


def _stronger(
    timeline: Timeline,
    every: Candidates,
    taken: np.ndarray,
    stage: int,
    holds_at: Callable[[Programme, int], bool],
) -> Cut:
    """Some decision must be stronger at this check than in a programme that fails there, which is first
    made as strong as it can be while it still fails."""
    network, check, index = timeline.setup.network, timeline.checks[stage], np.arange(len(every))
    friction, ones = Friction(network.headloss), np.ones(network.n_pipes)

    def resistance(chosen: np.ndarray) -> np.ndarray:
        loss = friction.pair(
            0.05 * ones, network.length, timeline.pipes(every.programme(chosen), check), 0 * ones
        )[0]
        return timeline.of_decisions(timeline.stock.padded(loss))

    each = np.array([resistance(index == at)[every.decision[at]] for at in index])
    for decision in np.unique(every.decision):
        own = np.flatnonzero(
            (every.decision == decision) & (each < resistance(taken)[decision] * (1 - 1e-9))
        )
        own, low = own[np.argsort(-each[own], kind="stable")], -1
        high = len(own)
        while high - low > 1:
            middle = (low + high) // 2
            trial = np.where(every.decision == decision, index == own[middle], taken)
            if holds_at(every.programme(trial), stage):
                high = middle
            else:
                low, taken = middle, trial
    now = resistance(taken)
    # Keeping a pipe may be stronger than a work that narrows it: then that work must go.
    kept = (resistance(index < 0) < now * (1 - 1e-9)) & ~timeline.forced
    stronger = each < now[every.decision] * (1 - 1e-9)
    return Cut(np.where(kept[every.decision], stronger - 1.0, stronger), 1 - kept.sum())
