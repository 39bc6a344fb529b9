"""A plan with all that is set beside it, whether or not there is a model."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace

import numpy as np

from rehab.studies.plan.model.aim import Aim
from rehab.studies.plan.model.ledger import Ledger
from rehab.studies.plan.model.schedule import Schedule
from rehab.studies.plan.options.alternatives import alternatives
from rehab.studies.plan.options.budgets import Curve, for_the_targets, what_money_buys
from rehab.studies.plan.options.remedies.attempts import LargerBudget, PlanRemedies
from rehab.studies.plan.options.revision import last_programme, revised
from rehab.studies.plan.options.rivals import required_only, rules_of_thumb
from rehab.studies.plan.solve.planner import Planner, PlanSolution
from rehab.studies.plan.solve.prospects import Prospects, prospects_of
from rehab.studies.plan.solve.renewal.choose import Chooser
from rehab.studies.plan.verify.appraisal import Appraisal, better
from rehab.studies.plan.verify.gains import Gain
from rehab.studies.plan.verify.gate import Gate


@dataclass(frozen=True, eq=False)
class Proposal:
    """The numbers from which a plan's money and breaks are told."""

    gate: Gate
    plan: Appraisal
    rivals: dict[str, Appraisal] = field(default_factory=dict)
    """The first does only what is required."""
    alternatives: dict[str, Appraisal] = field(default_factory=dict)
    curve: Curve = field(default_factory=list)
    bound: float = np.nan
    """On the objective, with no regard to hydraulics."""
    budget_for_targets: float = np.nan
    """If the plan misses one."""
    is_starved: bool = False
    """Whether it has no work of its own choosing only for want of money."""
    needed: np.ndarray | None = None
    """For each decision with work in the first period, the share of futures in which it is."""
    gains: list[Gain] = field(default_factory=list)
    prospects: Prospects | None = None
    """Of the mains that it leaves alone."""
    before: Appraisal | None = None
    """The plan that it was made from, if any."""
    remedied: PlanRemedies | None = None
    """If links, boosters, valves or schemes were weighed."""

    @property
    def builds_remedies(self) -> bool:
        return bool(self.schedule.remedies)

    @property
    def least_budget(self) -> float | None:
        """The least even budget of the plans tried that hold on the plan's terms; None if none holds."""
        plans = [self.plan, *(plan for _, plan in self.curve)]
        budgets = [self.schedule.even_budget(plan.spend) for plan in plans if plan.holds]
        return min(budgets, default=None)

    @property
    def larger_budget(self) -> LargerBudget | None:
        """With which remedies would meet limits that the plan misses."""
        return self.remedied.larger_budget if self.remedied else None

    @property
    def ledger(self) -> Ledger:
        return self.gate.ledger

    @property
    def schedule(self) -> Schedule:
        return self.gate.schedule

    @property
    def is_hers(self) -> bool:
        return bool(self.schedule.settings.evaluate)

    @property
    def strategies(self) -> dict[str, Appraisal]:
        """The plan, and its rivals."""
        return {"Your programme" if self.is_hers else "Optimised": self.plan} | self.rivals


def proposed(planner: Planner, found: PlanSolution, tighter: Aim) -> Proposal:
    """With what the headline needs, but no comparison yet. `tighter` has the ceilings with their margin."""
    plan = found.plan
    aim = plan.aim
    schedule = planner.schedule
    proposal = Proposal(planner.gate, plan)
    if planner.job.stop.is_set() or not schedule.weighs_renewal:
        return replace(proposal, is_starved=_is_starved(planner, plan))
    if tighter.missed(plan.account):
        proposal = replace(proposal, budget_for_targets=for_the_targets(planner, found, tighter))
    elif not (
        schedule.settings.objective == "best-use"
        or schedule.settings.prices_shortfalls
        or schedule.remedies
    ):
        proposal = replace(proposal, bound=Chooser(aim).bound())
    return replace(proposal, is_starved=_is_starved(planner, plan))


def _is_starved(planner: Planner, plan: Appraisal) -> bool:
    schedule = planner.schedule
    has_chosen = (schedule.working(plan.programme) & ~schedule.forced).any() or schedule.remedies
    if has_chosen or not (plan.aim.has_budget and plan.holds) or planner.job.stop.is_set():
        return False
    unlimited = planner.solve(plan.aim.with_budget(np.inf), quick=True).plan
    return bool((schedule.working(unlimited.programme) & ~schedule.forced).any())


def compared(planner: Planner, found: PlanSolution, proposal: Proposal) -> Proposal:
    """With its rivals, the alternatives and other budgets."""
    plan = proposal.plan
    found = replace(found, plan=plan)
    # Doing nothing, the rules of thumb and other budgets build no remedy.
    plain_planner = planner
    plain = found
    if proposal.remedied and proposal.remedied.without:
        plain_planner, plain = proposal.remedied.without
    if proposal.is_hers:
        return replace(proposal, rivals=rules_of_thumb(plain_planner, plain.plan, plan.spend))
    schedule = planner.schedule
    job = planner.job
    # Each half has a planner of its own, so that neither depends on how far the other has come.
    with ThreadPoolExecutor(1 if job.settings.solves else job.executor.threads) as threads:
        courses = None
        if schedule.settings.objective == "best-use":
            courses = threads.submit(
                alternatives, planner.apart(), found, plain_planner.apart(), plain
            )
        rivals, curve = threads.submit(_rivals_and_budgets, plain_planner.apart(), plain).result()
    return replace(
        proposal,
        rivals=rivals | proposal.rivals,
        alternatives=courses.result() if courses else {},
        curve=curve if schedule.weighs_renewal else proposal.curve,
    )


def _rivals_and_budgets(
    planner: Planner, found: PlanSolution
) -> tuple[dict[str, Appraisal], Curve]:
    """A plan that is made from an earlier one is wanted quickly, and is set only beside doing nothing."""
    if planner.schedule.settings.start:
        return dict([required_only(planner, found.plan)]), []
    rivals = rules_of_thumb(planner, found.plan, found.plan.spend)
    return rivals, what_money_buys(planner, found) if planner.schedule.weighs_renewal else []


def with_prospects(planner: Planner, proposal: Proposal) -> Proposal:
    """With the answer to "why not?" for every other main."""
    if proposal.is_hers or planner.job.stop.is_set():
        return proposal
    return replace(proposal, prospects=prospects_of(planner, proposal.plan))


def made_again(planner: Planner, aim: Aim) -> tuple[PlanSolution, Proposal]:
    """From the plan that the scenario starts from."""
    last = last_programme(planner.schedule)
    before = planner.gate.priced(last, aim)
    found = revised(planner, aim, last)
    return found, replace(proposed(planner, found, aim), before=before)


def best_of(planner: Planner, proposal: Proposal) -> Appraisal:
    """A plan is never worse than one that it is compared with.

    One that looks better goes through the gate in full, and is taken if it still is. Under best-use a
    rule of thumb cannot be taken, since it digs up sound mains.
    """
    best = proposal.plan
    if proposal.builds_remedies:
        return best
    others = [plan for _, plan in proposal.curve]
    if planner.schedule.settings.objective != "best-use":
        others += proposal.rivals.values()
    elif not best.aim.is_best_use:
        return best
    others = [replace(other, aim=best.aim) for other in others]
    for other in sorted(others, key=lambda other: other.rank):
        if other.rank >= best.rank or other.programme.is_same(best.programme):
            break
        if planner.job.stop.is_set():
            break
        best = better(best, planner.gate.verify(other.programme, best.aim))
    return best
