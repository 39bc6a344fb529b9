"""On a tiny network, the best programme outright.

The cheapest programme goes to the gate. If it is short of pressure, so is any that is nowhere stronger,
and those are ruled out together; then the next cheapest is tried, until none can beat the best.
"""

from collections.abc import Callable

import numpy as np

from rehab.hydraulics.linear.headloss import Friction
from rehab.hydraulics.standards.limits import LOW_PRESSURE
from rehab.hydraulics.surveys.survey import survey
from rehab.studies.plan.model.programme import Programme
from rehab.studies.plan.solve.renewal.candidates import Candidates, candidates
from rehab.studies.plan.solve.renewal.choose import Chooser
from rehab.studies.plan.solve.renewal.model import Cut, RenewalModel
from rehab.studies.plan.verify.appraisal import Appraisal, better
from rehab.studies.plan.verify.gate import Gate, ModelGate

MOST_CANDIDATES = 200
MOST_PIPES = 40
MOST_TRIALS = 60
MOST_NODES = 2000


def is_tiny(gate: Gate) -> bool:
    """Whether a plan has so few pipes and works that it can be gone through outright."""
    schedule = gate.schedule
    works = schedule.allowed[schedule.is_work].sum()
    return len(schedule.stock) <= MOST_PIPES and 0 < works <= MOST_CANDIDATES


def outright(chooser: Chooser, gate: Gate, best: Appraisal) -> Appraisal:
    """A better programme than this, in the planner's slots, or else this. Shortfalls must have no price."""
    aim = chooser.aim
    schedule = gate.schedule
    option, slot = np.nonzero(schedule.allowed)
    every = candidates(aim, option, schedule.slots[slot])
    if schedule.settings.objective == "best-use":
        is_young = aim.condition.is_young(every.works[0])[: len(every)]
        every = every.taking(~is_young | schedule.forced[every.decision])
    model = RenewalModel(every, schedule.forced, chooser.junctions)
    cuts: tuple[Cut, ...] = ()
    for _ in range(MOST_TRIALS if 0 < len(every) <= MOST_CANDIDATES else 0):
        found = model.solve(whole=True, nodes=MOST_NODES, cuts=cuts)
        if not found or schedule.basis.job.stop.is_set():
            break
        if best.is_sound and aim.with_no_work + found.objective >= best.score * (1 - 1e-9):
            break
        taken = found.share > 0.5
        tried = gate.verify(every.programme(taken), aim)
        best = better(best, tried)
        if tried.holds and tried.missed:
            break
        short = [
            miss
            for miss in tried.misses
            if miss.kind in LOW_PRESSURE and miss.kind != "pressure_floor" and not miss.of_floor
        ]
        if short and isinstance(gate, ModelGate):
            cuts += (_stronger(gate, every, taken, short[0].load.stage),)
        else:
            cuts += (Cut(np.where(taken, -1.0, 1.0), 1 - taken.sum()),)
    return best


def _stronger(gate: ModelGate, every: Candidates, taken: np.ndarray, stage: int) -> Cut:
    """Some decision must be stronger at this stage than in a programme that fails there.

    That programme is first made as strong as it can be while it still fails.
    """
    timeline = gate.timeline
    network = timeline.setup.network
    index = np.arange(len(every))
    friction = Friction(network.headloss)
    flow = np.full(network.n_pipes, 0.05)

    def resistance(chosen: np.ndarray) -> np.ndarray:
        pipes = timeline.variant(every.programme(chosen), stage).pipes
        loss = friction.pair(flow, network.length, pipes, np.zeros(network.n_pipes))[0]
        return timeline.of_decisions(timeline.stock.padded(loss))

    def holds(programme: Programme) -> bool:
        return survey(gate.terms.held, *timeline.variant(programme, stage), stage).feasible

    each = np.array([resistance(index == place)[every.decision[place]] for place in index])
    for decision in np.unique(every.decision):
        is_stronger = each < resistance(taken)[decision] * (1 - 1e-9)
        stronger = np.flatnonzero((every.decision == decision) & is_stronger)
        weakest_first = stronger[np.argsort(-each[stronger], kind="stable")]
        taken = _strongest_that_fails(every, taken, weakest_first, holds)
    now = resistance(taken)
    # Keeping a pipe may be stronger than a work that narrows it: then that work must go.
    kept = (resistance(index < 0) < now * (1 - 1e-9)) & ~timeline.forced
    is_stronger = each < now[every.decision] * (1 - 1e-9)
    return Cut(np.where(kept[every.decision], is_stronger - 1.0, is_stronger), 1 - kept.sum())


def _strongest_that_fails(
    every: Candidates, taken: np.ndarray, steps: np.ndarray, holds: Callable[[Programme], bool]
) -> np.ndarray:
    """By bisection among some candidates of one decision, each stronger than the one before."""
    low = -1
    high = len(steps)
    while high - low > 1:
        middle = (low + high) // 2
        trial = taken & (every.decision != every.decision[steps[middle]])
        trial[steps[middle]] = True
        if holds(every.programme(trial)):
            high = middle
        else:
            low = middle
            taken = trial
    return taken
