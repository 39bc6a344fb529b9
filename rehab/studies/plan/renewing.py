"""Planning renewals and limits together.

The renewal that is best with no regard to hydraulics sets a price on the budget and on each target. At
those prices the search chooses works on the pipes that bear on the limits. These are then locked, and the
renewal is chosen again around them.
"""

import numpy as np

from rehab.hydraulics.survey import survey
from rehab.studies.plan.appraisal import Appraisal, appraise
from rehab.studies.plan.baseline import Baseline
from rehab.studies.plan.planner import Attempt, Planner
from rehab.studies.plan.renewal.by_year import spread
from rehab.studies.plan.renewal.candidates import Candidates
from rehab.studies.plan.renewal.choose import Chooser, Locks
from rehab.studies.plan.renewal.exact import outright
from rehab.studies.plan.renewal.model import Solved
from rehab.studies.plan.schedule import Programme
from rehab.studies.plan.timeline import Check

INERTIA = 0.02
"""Of a work's price: the least that it costs the search to depart from the renewal."""


class RenewingPlanner(Planner):
    searches_for_all = False

    def __init__(self, baseline: Baseline) -> None:
        super().__init__(baseline)
        self.chooser = Chooser(self.timeline.ledger)
        self.job.best = np.nan if self.job.best is None else self.job.best
        self.job.say("Choosing the renewals")
        self.free = self.chooser.best(self.timeline.budget)
        """With no regard to hydraulics."""
        self.needed = np.zeros(len(self.timeline.year), bool)
        self.locks: Locks | None = None
        self._made: list[tuple[Programme, np.ndarray, Locks | None, Solved | None]] = []
        """Each programme given out: with the works that the limits need, its locks and its prices."""

    def recall(self, programme: Programme) -> bool:
        """Takes up a programme that this planner has made."""
        for own, needed, locks, _ in self._made:
            if own is programme:
                self.needed, self.locks = needed, locks
                return True
        return False

    def search(
        self,
        starts: list[Programme],
        budget: np.ndarray,
        label: str,
        share: float | None = None,
        with_runs: bool = True,
    ) -> Attempt:
        timeline, start, same = self.timeline, starts[0], (budget == self.timeline.budget).all()
        if mending := same and self.recall(start):
            around, prices = start, next(made[3] for made in self._made if made[0] is start)
        else:
            around, prices = self.free if same else self.chooser.best(budget, rough=True)
            self.needed, self.locks = np.zeros_like(self.needed), None
        if not (self.missed or self.held_loads or self.sketches):
            return Attempt(self._given_out(around, prices), None, [])
        bearing = np.bincount(timeline.options.decision, self.offered.sum(axis=1)) > 0
        working = timeline.action[around.option] != "keep"
        offered = self.offered.copy()
        offered[timeline.idle.option[working], timeline.idle.period[working]] = True
        amount = timeline.outlay * (bearing | timeline.forced)[timeline.options.decision, None]
        shared = timeline.settings.projects.setup_cost * (working & ~self.needed)
        amount[around.option, around.period] = (amount[around.option, around.period] - shared).clip(
            0
        )
        menu = timeline.menu(
            offered,
            self.standard(with_runs),
            budget,
            around._replace(then=0),
            self._weights(around, prices),
            amount,
        )
        fresh = mending or start is timeline.idle or any(own[0] is start for own in self._made)
        starts = [around, *starts[1:]] if fresh else [start, around, *starts[1:]]
        found = self.solved(self.watching(menu, with_runs), starts, label, share)
        changed = found.programme.differs(around)
        self.needed = self.needed | changed
        relied_on = bearing & (timeline.action[found.programme.option] != "keep")
        for which in (self.needed | relied_on, self.needed):
            self.locks = Locks(found.programme, which)
            renewal = self.chooser.best(
                budget, self.locks, around if mending else None, rough=not same
            )
            if (timeline.to_date(timeline.spend(renewal.programme) - budget) <= 1e-6).all():
                break
        if found.holds and same:
            self.job.best = timeline.ledger.account(renewal.programme).objective
        return found._replace(programme=self._given_out(renewal.programme, renewal.prices))

    def _weights(self, around: Programme, prices: Solved | None) -> np.ndarray:
        """The renewal has had its say, so the search departs from it only for the limits."""
        timeline, ledger = self.timeline, self.timeline.ledger
        weight, decision = ledger.net.copy(), timeline.options.decision
        option, period = np.nonzero(
            self.offered | (np.arange(len(weight)) == around.option[decision])[:, None]
        )
        if prices:
            own = Candidates(ledger, ledger.settings.objective, option, period, 0 * option)
            weight[option, period] = self.chooser.priced(own, prices)
        inertia = INERTIA * timeline.present * ledger.weights(ledger.settings.objective)[0]
        now, least = weight[around.option, around.period], inertia[around.option, around.period]
        now = np.where(self.needed | timeline.forced, now, np.minimum(now, -least))
        floor = np.where(self.needed, -np.inf, now)[decision, None] + inertia
        weight = np.where((timeline.action == "keep")[:, None], 0, np.maximum(weight, floor))
        weight[around.option, around.period] = now
        return weight

    def _given_out(self, programme: Programme, prices: Solved | None) -> Programme:
        programme = self._spread(programme)
        self._made.append((programme, self.needed, self.locks, prices))
        return programme

    def _spread(self, programme: Programme) -> Programme:
        """Works on the model wait only if the limits would hold for the whole period without them."""
        timeline, end = self.timeline, Check(int(self.timeline.ends[0]), False)
        relied_on = self.locks.which if self.locks else self.needed
        loads = [load for load in self.held_loads if load.stage == 0]
        for urgent in (self.needed, relied_on):
            later = spread(timeline.ledger, programme, urgent)
            waiting = later.delay + 0 * later.option > 0
            if not loads or not (waiting & timeline.modelled).any():
                break
            pipes = timeline.pipes(later.where(waiting, timeline.idle), end)
            if survey(self.terms.held, pipes, timeline.growth(end.year), 0, loads=loads).feasible:
                break
        return later

    def perfected(self, plan: Appraisal) -> Appraisal:
        """Only a tiny network is gone through outright."""
        timeline, standard = self.timeline, self.terms.held.skipping(self._spared)

        def holds_at(programme: Programme, stage: int) -> bool:
            check = timeline.checks[stage]
            return survey(
                standard, timeline.pipes(programme, check), timeline.growth(check.year), stage
            ).feasible

        if self.dear:
            return plan
        at_once = plan.programme._replace(delay=0)
        known = appraise(timeline, at_once, standard) if np.any(plan.programme.delay) else plan
        best = outright(
            self.chooser, known, lambda own: appraise(timeline, own, standard), holds_at
        )
        if best is known:
            return plan
        self.needed, self.locks = timeline.action[best.programme.option] != "keep", None
        return best
