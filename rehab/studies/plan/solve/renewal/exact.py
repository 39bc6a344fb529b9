"""On a tiny network, the best programme outright.

The cheapest programme goes to the gate. If it is short of pressure, so is any that is nowhere stronger,
and those are ruled out together; then the next cheapest is tried, until none can beat the best.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rehab.hydraulics.linear.headloss import Friction
from rehab.hydraulics.standards.limits import LOW_PRESSURE
from rehab.hydraulics.surveys.survey import survey
from rehab.studies.plan.model.aim import Aim
from rehab.studies.plan.model.programme import Programme
from rehab.studies.plan.solve.menu import TYPICAL_FLOW
from rehab.studies.plan.solve.renewal.candidates import Candidates, candidates
from rehab.studies.plan.solve.renewal.choose import Chooser
from rehab.studies.plan.solve.renewal.model import HALF, Cut, RenewalModel
from rehab.studies.plan.verify.appraisal import Appraisal, better
from rehab.studies.plan.verify.gate import Gate, ModelGate

JUST_UNDER = 1 - 1e-9
"""The factor by which one figure must be under another, for the difference not to be rounding."""


@dataclass(frozen=True)
class ExactParams:
    """Which plans are solved exactly, and how long that may take."""

    most_candidates: int = 200
    """The most works, by option and slot, of a tiny plan."""
    most_pipes: int = 40
    """The most pipes of a tiny plan."""
    most_trials: int = 60
    """How many programmes may go to the gate."""
    most_nodes: int = 2000
    """Each MILP's limit on branch-and-bound nodes."""


PARAMS = ExactParams()


def is_tiny(gate: Gate) -> bool:
    """Return whether a plan has so few pipes and works that it can be solved exactly."""
    schedule = gate.schedule
    works = schedule.allowed[schedule.is_work].sum()
    return len(schedule.stock) <= PARAMS.most_pipes and 0 < works <= PARAMS.most_candidates


def outright(chooser: Chooser, gate: Gate, best: Appraisal) -> Appraisal:
    """Return a programme in the planner's slots that beats `best`, or else `best` itself.

    Shortfalls must have no price.
    """
    aim = chooser.aim
    schedule = gate.schedule
    offered = _all_candidates(aim)
    model = RenewalModel(offered, schedule.forced, chooser.junctions)
    if not 0 < len(offered) <= PARAMS.most_candidates:
        return best
    cuts: tuple[Cut, ...] = ()
    for _ in range(PARAMS.most_trials):
        cheapest = model.solve(whole=True, nodes=PARAMS.most_nodes, cuts=cuts)
        if not cheapest or schedule.basis.job.stop.is_set():
            break
        if best.is_sound and aim.with_no_work + cheapest.objective >= best.score * JUST_UNDER:
            break
        taken = cheapest.share > HALF
        tried = gate.verify(offered.programme(taken), aim)
        best = better(best, tried)
        if tried.holds and tried.missed:
            break
        cuts += (_ruling_out(gate, offered, taken, tried),)
    return best


def _all_candidates(aim: Aim) -> Candidates:
    """Return every allowed work; but under best-use, none on a young main unless it is forced."""
    schedule = aim.ledger.schedule
    option, slot = np.nonzero(schedule.allowed)
    allowed = candidates(aim, option, schedule.slots[slot])
    if schedule.settings.objective != "best-use":
        return allowed
    is_young = aim.condition.is_young(allowed.works[0])[: len(allowed)]
    return allowed.taking(~is_young | schedule.forced[allowed.decision])


def _ruling_out(gate: Gate, offered: Candidates, taken: np.ndarray, tried: Appraisal) -> Cut:
    """Return a cut that rules out a programme, and if it is short of pressure all that are no stronger."""
    short = [
        miss
        for miss in tried.misses
        if miss.kind in LOW_PRESSURE and miss.kind != "pressure_floor" and not miss.of_floor
    ]
    if short and isinstance(gate, ModelGate):
        return _stronger(gate, offered, taken, short[0].load.stage)
    return Cut(np.where(taken, -1.0, 1.0), 1 - taken.sum())


def _stronger(gate: ModelGate, offered: Candidates, taken: np.ndarray, stage: int) -> Cut:
    """Return a cut by which some decision is stronger at this stage than in a programme that fails there.

    That programme is first made as strong as it can be while it still fails.
    """
    timeline = gate.timeline
    network = timeline.setup.network
    index = np.arange(len(offered))
    friction = Friction(network.headloss)
    flow = np.full(network.n_pipes, TYPICAL_FLOW)

    def resistance(chosen: np.ndarray) -> np.ndarray:
        pipes = timeline.variant(offered.programme(chosen), stage).pipes
        loss = friction.pair(flow, network.length, pipes, np.zeros(network.n_pipes))[0]
        return timeline.of_decisions(timeline.stock.padded(loss))

    def holds(programme: Programme) -> bool:
        return survey(gate.terms.held, *timeline.variant(programme, stage), stage).feasible

    resistance_with = np.array(
        [resistance(index == place)[offered.decision[place]] for place in index]
    )
    for decision in np.unique(offered.decision):
        is_stronger = resistance_with < resistance(taken)[decision] * JUST_UNDER
        stronger = np.flatnonzero((offered.decision == decision) & is_stronger)
        weakest_first = stronger[np.argsort(-resistance_with[stronger], kind="stable")]
        taken = _strongest_that_fails(offered, taken, weakest_first, holds)
    resistance_now = resistance(taken)
    # Keeping a pipe may be stronger than a work that narrows it: then that work must go.
    kept = (
        resistance(np.zeros(len(offered), bool)) < resistance_now * JUST_UNDER
    ) & ~timeline.forced
    is_stronger = resistance_with < resistance_now[offered.decision] * JUST_UNDER
    return Cut(np.where(kept[offered.decision], is_stronger - 1.0, is_stronger), 1 - kept.sum())


def _strongest_that_fails(
    offered: Candidates, taken: np.ndarray, steps: np.ndarray, holds: Callable[[Programme], bool]
) -> np.ndarray:
    """Return `taken` with the strongest of `steps` that still fails, found by bisection.

    `steps` are candidates of one decision, each stronger than the one before.
    """
    low = -1
    high = len(steps)
    while high - low > 1:
        middle = (low + high) // 2
        trial = taken & (offered.decision != offered.decision[steps[middle]])
        trial[steps[middle]] = True
        if holds(offered.programme(trial)):
            high = middle
        else:
            low = middle
            taken = trial
    return taken
