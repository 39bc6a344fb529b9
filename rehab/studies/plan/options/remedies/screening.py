"""Which remedies look worth a whole plan of their own, and in which year each should be built.

A remedy is solved at the ends of the periods, with no work on pipes and with the plan of pipes alone.
It is credited with what it adds to that plan, and with the price of the pipes that it could stand in for.
It is built in the year that makes that worth most beyond its cost.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.standards.loading import NO_FIRE, Load
from rehab.hydraulics.surveys.confirming import Confirm
from rehab.hydraulics.surveys.screening import Variant
from rehab.hydraulics.surveys.survey import survey
from rehab.studies.plan.model.dated_remedy import DatedRemedy
from rehab.studies.plan.model.stakes import eased
from rehab.studies.plan.options.remedies.offers import RemedyOffer
from rehab.studies.plan.solve.planner import PlanSolution
from rehab.studies.plan.verify.gate import ModelGate
from rehab.studies.remedies.changed import Carried, carried
from rehab.studies.remedies.choice import LAST_OF_MEAN, is_long_run
from rehab.studies.remedies.remedy import Remedy, go_together

UNMET_LIMIT = 1e12
"""What it is worth to meet, for one period, a required limit that pipes alone do not."""
NEARLY_SPENT = 0.9
"""Of the first period's budget. If pipes alone spend more, money is scarce."""


class Wrong(NamedTuple):
    """What is still wrong at the end of each period that is tried."""

    cost_with_no_work: np.ndarray
    cost_with_the_plan: np.ndarray
    """Of the shortfalls that have a price, a year."""
    missed_with_no_work: np.ndarray
    """The sum of the misses of the required limits, in hydrants that give nothing."""
    unmet_with_the_plan: np.ndarray
    """How many required limits are missed."""


class Weighed(NamedTuple):
    """A remedy in its best year."""

    dated: DatedRemedy
    surplus: float
    """What it is worth beyond its cost, in the terms of the plan's score."""
    cost: float

    @property
    def merit(self) -> float:
        return self.surplus / max(self.cost, 1e-9)


@dataclass(frozen=True, eq=False)
class Screening:
    """The gate's terms are those before any limit was set aside."""

    gate: ModelGate
    pipes_alone: PlanSolution

    def likeliest(self, offers: list[RemedyOffer]) -> list[DatedRemedy]:
        """Those that she requires; then, the best first, each that is worth its cost and does no harm."""
        taken = self.dated([offer for offer in offers if offer.forced_why]) or []
        waiting = self._by_first_look([offer for offer in offers if not offer.forced_why])
        weighed: dict[Remedy, Weighed] = {}
        # A remedy's gain seldom grows as others are taken, so only the leader's is measured again.
        while waiting and not self.gate.setup.job.stop.is_set():
            self.gate.setup.job.say("Weighing the remedies")
            merit, leader = waiting.pop(0)
            together = [*(dated.remedy for dated in taken), leader.remedy]
            if merit <= 0 or not go_together(together):
                continue
            if leader.remedy in weighed:
                if self._does_no_harm(together):
                    taken.append(weighed[leader.remedy].dated)
                    weighed = {}
            elif in_its_year := self._in_its_best_year(leader, taken):
                weighed[leader.remedy] = in_its_year
                waiting.append((in_its_year.merit, leader))
                waiting.sort(key=lambda pair: -pair[0])
        return taken

    def dated(self, offers: list[RemedyOffer]) -> list[DatedRemedy] | None:
        """Each in its best year, given those before it. None if the budget has no room for one."""
        taken: list[DatedRemedy] = []
        for offer in offers:
            weighed = self._in_its_best_year(offer, taken)
            if weighed is None:
                return None
            taken.append(weighed.dated)
        return taken

    def may_pay(self, offer: RemedyOffer) -> bool:
        """False for a valve that neither repays its whole cost in breaks and leakage, nor may meet a limit."""
        if offer.forced_why or offer.remedy.easing is None or self._other_failing_loads:
            return True
        dated = DatedRemedy(offer.remedy, offer.years[0])
        costs = self.gate.ledger.remedy_costs([dated])
        return (
            self._saved_in_breaks(offer.remedy, [])
            > costs.building + costs.running - costs.residual
        )

    def fits_the_budget(self, remedies: list[DatedRemedy]) -> bool:
        """Beside the work on pipes that she requires."""
        schedule = self.gate.schedule
        spend = schedule.spend(schedule.idle) + schedule.by_period(schedule.paid_for(remedies))
        return not schedule.overspent(spend, self.pipes_alone.plan.aim.budget).any()

    def _by_first_look(self, offers: list[RemedyOffer]) -> list[tuple[float, RemedyOffer]]:
        """With the merit of each if it gained in every period what it does at the horizon. The best first."""
        job = self.gate.setup.job
        last = (self.gate.timeline.last,)
        before = self._wrong((), last)

        def merit_of(offer: RemedyOffer) -> float:
            job.say("Weighing the remedies")
            if job.stop.is_set():
                return 0.0
            after = self._wrong((offer.remedy,), last)
            return self._best_year(offer, [], before, after, offer.years).merit

        merits = job.executor.in_threads().map(merit_of, offers)
        return sorted(zip(merits, offers, strict=True), key=lambda pair: -pair[0])

    def _in_its_best_year(self, offer: RemedyOffer, taken: list[DatedRemedy]) -> Weighed | None:
        """None if no year has room for it. One that she requires is built whether or not any has."""
        years = [
            year
            for year in offer.years
            if self.fits_the_budget([*taken, DatedRemedy(offer.remedy, year)])
        ]
        if not years and not offer.forced_why:
            return None
        others = tuple(dated.remedy for dated in taken)
        periods = tuple(range(len(self.gate.timeline.ends)))
        before = self._wrong(others, periods)
        after = self._wrong((*others, offer.remedy), periods)
        return self._best_year(offer, others, before, after, years or offer.years[-1:])

    def _best_year(
        self,
        offer: RemedyOffer,
        others: Sequence[Remedy],
        before: Wrong,
        after: Wrong,
        years: list[int],
    ) -> Weighed:
        """A remedy that stands in for pipes is there by the first period in which they would be needed."""
        timeline = self.gate.timeline
        aim = self.pipes_alone.plan.aim
        periods = len(timeline.ends)
        gain = Wrong(*np.broadcast_to(np.subtract(before, after), (len(before), periods)))
        by_period = self._worth_by_period(gain)
        needed_from = timeline.starts[gain.missed_with_no_work > 1e-6].min(initial=timeline.horizon)
        in_time = [year for year in years if year <= needed_from] or years[:1]
        of_breaks = self._saved_in_breaks(offer.remedy, others)
        options = []
        for year in in_time:
            dated = DatedRemedy(offer.remedy, year)
            running = aim.ledger.remedy_costs([dated]).running
            cost = (
                running
                + (aim.cost_of_remedies([dated]) - running) * self._worth_of_money / aim.money
            )
            share_of_period = ((timeline.ends - year) / timeline.span).clip(0, 1)
            options.append(Weighed(dated, by_period @ share_of_period + of_breaks - cost, cost))
        return max(options, key=lambda weighed: weighed.surplus)

    def _worth_by_period(self, gain: Wrong) -> np.ndarray:
        """Present values, in the terms of the plan's score."""
        timeline = self.gate.timeline
        years = timeline.by_period(self.gate.ledger.value)
        mended_by_pipes = (gain.cost_with_no_work - gain.cost_with_the_plan).clip(0)
        share_freed = min(self._worth_of_money / self._return_of_pipes, 1)
        priced = years * (gain.cost_with_the_plan + share_freed * mended_by_pipes)
        missed_in_all = self._wrong((), tuple(range(len(years)))).missed_with_no_work.sum()
        share_mended = gain.missed_with_no_work / max(missed_in_all, 1e-9)
        for_limits = (
            self._worth_of_money * self._spent_on(self.pipes_alone.claims.needed) * share_mended
        )
        return np.asarray(priced + for_limits + UNMET_LIMIT * gain.unmet_with_the_plan)

    def _spent_on(self, decisions: np.ndarray) -> float:
        """The present cost of the works that the plan of pipes alone does on these."""
        schedule = self.gate.schedule
        programme = schedule.idle.where(decisions, self.pipes_alone.plan.programme)
        return float(self.gate.ledger.present(schedule.works(programme)).sum())

    @cached_property
    def _return_of_pipes(self) -> float:
        """The shortfalls that they save, for each unit of money that is spent on them for that."""
        found = self.pipes_alone
        saved = self.gate.no_work.shortfall_cost - found.plan.account.shortfall_cost
        spent = self._spent_on(found.claims.worth > 0)
        return max(saved / spent if spent else 0.0, found.plan.aim.money)

    @cached_property
    def _worth_of_money(self) -> float:
        """What a unit of money would do if it went to pipes."""
        plan = self.pipes_alone.plan
        is_scarce = plan.spend[0] > NEARLY_SPENT * plan.aim.budget[0]
        return max(plan.aim.money, LAST_OF_MEAN * self._return_of_pipes if is_scarce else 0)

    def _saved_in_breaks(self, remedy: Remedy, others: Sequence[Remedy]) -> float:
        """The present value of the breaks and leakage that it avoids, with no work on pipes."""
        ledger = self.gate.ledger
        basis = self.gate.setup
        breaks = basis.breaks.today * basis.stock.length
        before = eased(ledger.stakes, others).per_break
        after = eased(ledger.stakes, [*others, remedy]).per_break
        saved_today = self.pipes_alone.plan.aim.measures @ (before - after) @ breaks
        return float(saved_today * ledger.aged @ ledger.value)

    @cached_property
    def _tried(self) -> dict[tuple[tuple[Remedy, ...], tuple[int, ...]], Wrong]:
        return {}

    def _wrong(self, remedies: tuple[Remedy, ...], periods: tuple[int, ...]) -> Wrong:
        """With these built from the start."""
        if (remedies, periods) not in self._tried:
            trial = carried(self.gate.setup.stated, remedies)
            self._tried[remedies, periods] = self._measured(trial, periods)
        return self._tried[remedies, periods]

    def _measured(self, trial: Carried, periods: tuple[int, ...]) -> Wrong:
        gate = self.gate
        timeline = gate.timeline
        plan = self.pipes_alone.plan
        variants = [
            Variant(trial.pipes(pipes), growth)
            for programme in (timeline.idle, plan.programme)
            for pipes, growth in (timeline.variant(programme, stage) for stage in periods)
        ]
        wants = replace(gate.baseline.wants, standard=trial.standard)
        levels = wants.levels(variants, gate.baseline.watched, gate.setup.job.executor)
        rows = []
        for place, stage in enumerate(periods):
            with_no_work = levels[place]
            with_the_plan = levels[len(periods) + place]
            asked = gate.required(plan.aim.service, stage)
            unmet = gate.service.below(
                with_the_plan, gate.baseline.wants.required(gate.terms.held, stage)
            )
            rows.append(
                (
                    sum(wants.costs(wants.short(with_no_work))),
                    sum(wants.costs(wants.short(with_the_plan))),
                    gate.service.below(with_no_work, asked).sum(),
                    np.count_nonzero(unmet)
                    + self._others_unmet(trial, variants[len(periods) + place], stage),
                )
            )
        return Wrong(*np.array(rows).T)

    @cached_property
    def _other_failing_loads(self) -> list[Load]:
        """Those under which a limit other than a least pressure or a fire's flow fails with no work."""
        gate = self.gate
        others = [miss for miss in gate.missed if gate.baseline.wants.need_of(miss) is None]
        loads = {miss.load._replace(stage=0) for miss in others if miss.load.fire == NO_FIRE}
        return sorted(load for load in loads if not is_long_run(gate.terms.held, load))

    def _others_unmet(self, trial: Carried, variant: Variant, stage: int) -> int:
        loads = [load._replace(stage=stage) for load in self._other_failing_loads]
        if not loads:
            return 0
        found = survey(
            trial.also(self.gate.terms.held), *variant, stage, None, loads, Confirm.NOTHING
        )
        return sum(self.gate.baseline.wants.need_of(miss) is None for miss in found.misses())

    def _does_no_harm(self, remedies: list[Remedy]) -> bool:
        """Whether, at the horizon and with no work on pipes, they miss no limit that holds without them."""
        gate = self.gate
        stage = gate.timeline.last
        held = gate.terms.held
        trial = carried(held, remedies)
        pipes, growth = gate.timeline.variant(gate.timeline.idle, stage)
        # A valve takes water from the fires that had plenty, and nothing else is likely to.
        lowers_pressure = any(remedy.easing for remedy in remedies[-1:])
        left_out = set() if lowers_pressure else set(gate.baseline.ample_fires)
        loads = [
            load
            for load in held.loads(stage)
            if load._replace(stage=0) not in left_out and not is_long_run(held, load)
        ]
        executor = gate.setup.job.executor
        found = survey(
            trial.standard, trial.pipes(pipes), growth, stage, executor, loads, Confirm.NOTHING
        )
        failing_anyway = {miss.subject for miss in gate.missed}
        return not found.unsolved and all(miss.subject in failing_anyway for miss in found.misses())
