"""Which remedies look worth a whole plan of their own, and in which year each should be built.

A remedy is solved at the ends of the periods, with no work on pipes and with the plan of pipes alone.
It is credited with what it adds to that plan, and with the price of the pipes that it could stand in for.
It is built in the year that makes that worth most beyond its cost.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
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
from rehab.studies.remedies.changed import Carried, LinksOnTrial, carried
from rehab.studies.remedies.choice import LAST_OF_MEAN, is_long_run
from rehab.studies.remedies.nearby import levels_nearby
from rehab.studies.remedies.remedy import Remedy, go_together

TINY = 1e-9
"""It stands for zero in a divisor, to keep a ratio finite."""


@dataclass(frozen=True)
class RemedyScreeningParams:
    """How the screening values a remedy."""

    unmet_limit_worth: float = 1e12
    """Money. The worth of meeting, for one period, a required limit that pipes alone do not."""
    nearly_spent: float = 0.9
    """A share of the first period's budget. If pipes alone spend more, money is scarce."""
    each_main_cut: float = 0.1
    """A share of a remedy's cost, for ranking only. Of two that do as well, the one that bars fewer mains leads."""
    least_mended: float = 1e-6
    """In hydrants that give nothing. A remedy that mends no more in a period is not needed then."""


PARAMS = RemedyScreeningParams()


class PeriodShortfalls(NamedTuple):
    """What still falls short at the end of each period that is tried. Each field has the shape (periods,)."""

    cost_with_no_work: np.ndarray
    cost_with_the_plan: np.ndarray
    """Both costs are yearly, and of the shortfalls that have a price."""
    missed_with_no_work: np.ndarray
    """The sum of the misses of the required limits, in hydrants that give nothing."""
    mended_by_the_plan: np.ndarray
    """The part of that which the plan's pipes mend."""
    unmet_with_the_plan: np.ndarray
    """How many required limits are missed."""


class WeighedRemedy(NamedTuple):
    """A remedy in its best year."""

    dated: DatedRemedy
    surplus: float
    """What it is worth beyond its cost, in the terms of the plan's score."""
    cost: float

    @property
    def merit(self) -> float:
        """The surplus for each unit of cost, marked down for each main that it cuts into."""
        disruption = 1 + PARAMS.each_main_cut * len(self.dated.remedy.pipes)
        return self.surplus / max(self.cost * disruption, TINY)


@dataclass(frozen=True, eq=False)
class Screening:
    """Estimates what remedies are worth beside the plan of pipes alone, without planning again.

    The gate's terms are those before any limit was set aside.
    """

    gate: ModelGate
    pipes_alone: PlanSolution
    links: LinksOnTrial | None = None
    """The links on offer, if there are enough to be worth a model of their own."""

    def likeliest(self, offers: list[RemedyOffer]) -> list[DatedRemedy]:
        """Return the required remedies; then, the best first, each that is worth its cost and does no harm."""
        forced = [offer for offer in offers if offer.forced_why]
        optional = [offer for offer in offers if not offer.forced_why]
        return self._add_greedily(self.dated(forced) or [], optional)

    def _add_greedily(
        self, taken: list[DatedRemedy], offers: list[RemedyOffer]
    ) -> list[DatedRemedy]:
        """Add to `taken` the offer of highest merit, again and again, and return it.

        A remedy's gain seldom grows as others are taken, so only the leader's is measured again.
        The leader is taken if it still leads after that.
        """
        job = self.gate.setup.job
        waiting = self._by_first_look(offers)
        up_to_date: dict[Remedy, WeighedRemedy] = {}
        while waiting and not job.stop.is_set():
            job.say("Weighing the remedies")
            merit, leader = waiting.pop(0)
            together = [*(dated.remedy for dated in taken), leader.remedy]
            if merit <= 0 or not go_together(together):
                continue
            if leader.remedy in up_to_date:
                if self._does_no_harm(together):
                    taken.append(up_to_date[leader.remedy].dated)
                    up_to_date = {}
            elif weighed := self._in_its_best_year(leader, taken):
                up_to_date[leader.remedy] = weighed
                waiting.append((weighed.merit, leader))
                waiting.sort(key=lambda pair: -pair[0])
        return taken

    def dated(self, offers: list[RemedyOffer]) -> list[DatedRemedy] | None:
        """Return each remedy in its best year, given those before it; None if the budget has no room for one."""
        taken: list[DatedRemedy] = []
        for offer in offers:
            weighed = self._in_its_best_year(offer, taken)
            if weighed is None:
                return None
            taken.append(weighed.dated)
        return taken

    def may_pay(self, offer: RemedyOffer) -> bool:
        """Return False for a valve that neither repays its cost in breaks and leakage, nor may meet a limit."""
        if offer.forced_why or offer.remedy.easing is None or self._other_failing_loads:
            return True
        dated = DatedRemedy(offer.remedy, offer.years[0])
        costs = self.gate.ledger.remedy_costs([dated])
        whole_cost = costs.building + costs.running - costs.residual
        return self._saved_in_breaks(offer.remedy, []) > whole_cost

    def fits_the_budget(self, remedies: list[DatedRemedy]) -> bool:
        """Return whether the budget pays for these remedies, beside the work on pipes that is required."""
        schedule = self.gate.schedule
        spend = schedule.spend(schedule.idle) + schedule.by_period(schedule.paid_for(remedies))
        return not schedule.overspent(spend, self.pipes_alone.plan.aim.budget).any()

    def _by_first_look(self, offers: list[RemedyOffer]) -> list[tuple[float, RemedyOffer]]:
        """Return each offer with a rough merit, the best first.

        That is its merit if it gained in every period what it does at the horizon.
        """
        job = self.gate.setup.job
        last = (self.gate.timeline.last,)
        before = self._shortfalls((), last)

        def merit_of(offer: RemedyOffer) -> float:
            job.say("Weighing the remedies")
            if job.stop.is_set():
                return 0.0
            after = self._shortfalls((offer.remedy,), last)
            return self._best_year(offer, [], before, after, offer.years).merit

        merits = job.executor.in_threads().map(merit_of, offers)
        return sorted(zip(merits, offers, strict=True), key=lambda pair: -pair[0])

    def _in_its_best_year(
        self, offer: RemedyOffer, taken: list[DatedRemedy]
    ) -> WeighedRemedy | None:
        """Return an offer weighed beside those taken, in its best year; None if no year has room for it.

        One that the user requires is built whether or not any year has room.
        """
        years = [
            year
            for year in offer.years
            if self.fits_the_budget([*taken, DatedRemedy(offer.remedy, year)])
        ]
        if not years and not offer.forced_why:
            return None
        others = tuple(dated.remedy for dated in taken)
        periods = tuple(range(len(self.gate.timeline.ends)))
        before = self._shortfalls(others, periods)
        after = self._shortfalls((*others, offer.remedy), periods)
        return self._best_year(offer, others, before, after, years or offer.years[-1:])

    def _best_year(
        self,
        offer: RemedyOffer,
        others: Sequence[Remedy],
        before: PeriodShortfalls,
        after: PeriodShortfalls,
        years: list[int],
    ) -> WeighedRemedy:
        """Return the offer in that one of these years which gives it the largest surplus.

        `before` and `after` are without it and with it, for every period or for one that stands for
        all. A remedy that stands in for pipes is there by the first period in which they would be needed.
        """
        timeline = self.gate.timeline
        shape = (len(before), len(timeline.ends))
        gain = PeriodShortfalls(*np.broadcast_to(np.subtract(before, after), shape))
        worth_by_period = self._worth_by_period(gain)
        is_needed = gain.missed_with_no_work > PARAMS.least_mended
        needed_from = timeline.starts[is_needed].min(initial=timeline.horizon)
        in_time = [year for year in years if year <= needed_from] or years[:1]
        saved_in_breaks = self._saved_in_breaks(offer.remedy, others)
        options = []
        for year in in_time:
            dated = DatedRemedy(offer.remedy, year)
            cost = self._opportunity_cost(dated)
            share_of_period = ((timeline.ends - year) / timeline.span).clip(0, 1)
            surplus = worth_by_period @ share_of_period + saved_in_breaks - cost
            options.append(WeighedRemedy(dated, surplus, cost))
        return max(options, key=lambda weighed: weighed.surplus)

    def _opportunity_cost(self, dated: DatedRemedy) -> float:
        """Return a remedy's running cost, plus what its share of the budget would do if it went to pipes."""
        aim = self.pipes_alone.plan.aim
        running = aim.ledger.remedy_costs([dated]).running
        from_the_budget = aim.cost_of_remedies([dated]) - running
        return running + from_the_budget * self._worth_of_money / aim.money

    def _worth_by_period(self, gain: PeriodShortfalls) -> np.ndarray:
        """Return the present value of a gain in each period, in the terms of the plan's score."""
        discounted_years = self.gate.timeline.by_period(self.gate.ledger.value)
        # What the plan's pipes mend anyway counts only as far as it frees money for other uses.
        mended_by_pipes = (gain.cost_with_no_work - gain.cost_with_the_plan).clip(0)
        share_freed = min(self._worth_of_money / self._return_of_pipes, 1)
        for_shortfalls = discounted_years * (
            gain.cost_with_the_plan + share_freed * mended_by_pipes
        )
        # It stands in for the pipes that required limits need, by its share of the misses that they mend.
        periods = tuple(range(len(discounted_years)))
        mended_in_all = self._shortfalls((), periods).mended_by_the_plan.sum()
        share_mended = gain.mended_by_the_plan / max(mended_in_all, TINY)
        spent_on_limits = self._spent_on(self.pipes_alone.claims.needed)
        for_pipes_spared = self._worth_of_money * spent_on_limits * share_mended
        for_unmet_limits = PARAMS.unmet_limit_worth * gain.unmet_with_the_plan
        return np.asarray(for_shortfalls + for_pipes_spared + for_unmet_limits)

    def _spent_on(self, decisions: np.ndarray) -> float:
        """Return the present cost of the works that the plan of pipes alone does on the marked decisions."""
        schedule = self.gate.schedule
        programme = schedule.idle.where(decisions, self.pipes_alone.plan.programme)
        return float(self.gate.ledger.present(schedule.works(programme)).sum())

    @cached_property
    def _return_of_pipes(self) -> float:
        """The shortfalls that pipes save, for each unit of money that is spent on them for that."""
        solution = self.pipes_alone
        saved = self.gate.no_work.shortfall_cost - solution.plan.account.shortfall_cost
        spent = self._spent_on(solution.claims.worth > 0)
        saved_per_unit = saved / spent if spent else 0.0
        return max(saved_per_unit, solution.plan.aim.money)

    @cached_property
    def _worth_of_money(self) -> float:
        """What a unit of money would do if it went to pipes."""
        plan = self.pipes_alone.plan
        is_scarce = plan.spend[0] > PARAMS.nearly_spent * plan.aim.budget[0]
        marginal_return = LAST_OF_MEAN * self._return_of_pipes if is_scarce else 0
        return max(plan.aim.money, marginal_return)

    def _saved_in_breaks(self, remedy: Remedy, others: Sequence[Remedy]) -> float:
        """Return the present value of the breaks and leakage that a remedy avoids, with no work on pipes."""
        ledger = self.gate.ledger
        basis = self.gate.setup
        breaks = basis.breaks.today * basis.stock.length
        before = eased(ledger.stakes, others).per_break
        after = eased(ledger.stakes, [*others, remedy]).per_break
        saved_today = self.pipes_alone.plan.aim.measures @ (before - after) @ breaks
        return float(saved_today * ledger.aged @ ledger.value)

    @cached_property
    def _tried(self) -> dict[tuple[tuple[Remedy, ...], tuple[int, ...]], PeriodShortfalls]:
        """The results of `_shortfalls` so far, by remedies and periods."""
        return {}

    @cached_property
    def _levels_tried(self) -> dict[tuple[tuple[Remedy, ...], tuple[int, ...]], np.ndarray]:
        """The levels from which those results were summed."""
        return {}

    def _shortfalls(
        self, remedies: tuple[Remedy, ...], periods: tuple[int, ...]
    ) -> PeriodShortfalls:
        """Return what falls short in these periods if these remedies are built from the start."""
        if (remedies, periods) not in self._tried:
            trial = self._trial(remedies)
            variants = self._variants(trial, periods)
            levels = self._levels(trial, variants, remedies, periods)
            self._levels_tried[remedies, periods] = levels
            self._tried[remedies, periods] = self._summed(trial, variants, levels, periods)
        return self._tried[remedies, periods]

    def _trial(self, remedies: tuple[Remedy, ...]) -> Carried:
        """Return the stated limits in the network with these remedies built."""
        if remedies and self.links and self.links.has(remedies):
            return self.links.carried(remedies)
        return carried(self.gate.setup.stated, remedies)

    def _variants(self, trial: Carried, periods: tuple[int, ...]) -> list[Variant]:
        """Return the pipes and demand at these periods' ends: with no work, and then with the plan's pipes."""
        timeline = self.gate.timeline
        variants = []
        for programme in (timeline.idle, self.pipes_alone.plan.programme):
            for stage in periods:
                pipes, growth = timeline.variant(programme, stage)
                variants.append(Variant(trial.pipes(pipes), growth))
        return variants

    def _levels(
        self,
        trial: Carried,
        variants: list[Variant],
        remedies: tuple[Remedy, ...],
        periods: tuple[int, ...],
    ) -> np.ndarray:
        """Return the levels by variant and need. What the last remedy does not reach is not solved again."""
        setup = self.gate.setup
        watched = self.gate.baseline.watched
        wants = replace(self.gate.baseline.wants, standard=trial.standard)
        solve = partial(wants.levels, variants, executor=setup.job.executor)
        before = self._levels_tried.get((remedies[:-1], periods))
        if before is None:
            return solve(watched)
        ends = remedies[-1].felt_around
        return levels_nearby(setup.network, wants.needs, watched, before, ends, solve)

    def _summed(
        self, trial: Carried, variants: list[Variant], levels: np.ndarray, periods: tuple[int, ...]
    ) -> PeriodShortfalls:
        """Return what falls short in each period, from the levels of the variants."""
        gate = self.gate
        wants = gate.baseline.wants
        plan = self.pipes_alone.plan
        rows = []
        for index, stage in enumerate(periods):
            index_with_plan = len(periods) + index
            with_no_work = levels[index]
            with_the_plan = levels[index_with_plan]
            asked = gate.required(plan.aim.service, stage)
            held = gate.baseline.wants.required(gate.terms.held, stage)
            needs_unmet = np.count_nonzero(gate.service.below(with_the_plan, held))
            others_unmet = self._others_unmet(trial, variants[index_with_plan], stage)
            missed = gate.service.below(with_no_work, asked)
            mended = (missed - gate.service.below(with_the_plan, asked)).clip(0)
            rows.append(
                (
                    sum(wants.costs(wants.short(with_no_work))),
                    sum(wants.costs(wants.short(with_the_plan))),
                    missed.sum(),
                    mended.sum(),
                    needs_unmet + others_unmet,
                )
            )
        return PeriodShortfalls(*np.array(rows).T)

    @cached_property
    def _other_failing_loads(self) -> list[Load]:
        """The loads under which a limit other than a least pressure or a fire's flow fails with no work."""
        gate = self.gate
        others = [miss for miss in gate.missed if gate.baseline.wants.need_of(miss) is None]
        loads = {miss.load._replace(stage=0) for miss in others if miss.load.fire == NO_FIRE}
        return sorted(load for load in loads if not is_long_run(gate.terms.held, load))

    def _others_unmet(self, trial: Carried, variant: Variant, stage: int) -> int:
        """Return how many limits other than a least pressure or a fire's flow are missed at this stage."""
        loads = [load._replace(stage=stage) for load in self._other_failing_loads]
        if not loads:
            return 0
        surveyed = survey(
            trial.also(self.gate.terms.held), *variant, stage, None, loads, Confirm.NOTHING
        )
        return sum(self.gate.baseline.wants.need_of(miss) is None for miss in surveyed.misses())

    def _does_no_harm(self, remedies: list[Remedy]) -> bool:
        """Return whether, at the horizon with no work on pipes, the remedies miss no limit that held before.

        Even a long run is solved, since a booster's check valves may close the way to a tank.
        """
        gate = self.gate
        stage = gate.timeline.last
        held = gate.terms.held
        trial = carried(held, remedies)
        pipes, growth = gate.timeline.variant(gate.timeline.idle, stage)
        # A valve takes water from the fires that had plenty, and nothing else is likely to.
        lowers_pressure = any(remedy.easing for remedy in remedies[-1:])
        left_out = set() if lowers_pressure else set(gate.baseline.ample_fires)
        loads = [load for load in held.loads(stage) if load._replace(stage=0) not in left_out]
        executor = gate.setup.job.executor
        surveyed = survey(
            trial.standard, trial.pipes(pipes), growth, stage, executor, loads, Confirm.NOTHING
        )
        failing_anyway = {miss.subject for miss in gate.missed}
        return not surveyed.unsolved and all(
            miss.subject in failing_anyway for miss in surveyed.misses()
        )
