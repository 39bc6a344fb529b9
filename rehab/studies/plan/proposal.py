"""A plan with all that it is compared with, whether or not there is a model."""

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
    """A plan and its comparisons: the numbers from which its money and breaks are reported."""

    gate: Gate
    plan: Appraisal
    rivals: dict[str, Appraisal] = field(default_factory=dict)
    """The rules of thumb, by name. The first does only what is required."""
    alternatives: dict[str, Appraisal] = field(default_factory=dict)
    """Under best-use, the courses that a board could take, by name."""
    curve: Curve = field(default_factory=list)
    """Plans for other budgets."""
    bound: float = np.nan
    """A lower bound on the score, with no regard to hydraulics; NaN if none was sought."""
    budget_for_targets: float = np.nan
    """The budget for each period that would meet the targets, if the plan misses one."""
    is_starved: bool = False
    """Whether it has no work of its own choosing only for want of money."""
    has_slight_gains_left: bool = False
    """Whether some work was left out because its gain is too slight to notice, whatever its price."""
    needed: np.ndarray | None = None
    """For each decision with work in the first period, the share of samples that need the work."""
    gains: list[Gain] = field(default_factory=list)
    prospects: Prospects | None = None
    """Why each main that it leaves alone is not in the plan."""
    before: Appraisal | None = None
    """The plan that it was made from, if any."""
    remedied: PlanRemedies | None = None
    """The links, boosters, valves and schemes, if any were weighed."""

    def with_plan(self, plan: Appraisal) -> "Proposal":
        """Return the proposal with another plan in its place, among the alternatives and budgets too."""
        alternatives = {
            name: plan if other is self.plan else other for name, other in self.alternatives.items()
        }
        curve = [(budget, plan if other is self.plan else other) for budget, other in self.curve]
        return replace(self, plan=plan, alternatives=alternatives, curve=curve)

    @property
    def builds_remedies(self) -> bool:
        """Whether the plan builds any link, booster, valve or scheme."""
        return bool(self.schedule.remedies)

    @property
    def least_budget(self) -> float | None:
        """The least even budget of the plans tried that hold on the plan's terms; None if none holds."""
        plans = [self.plan, *(plan for _, plan in self.curve)]
        budgets = [self.schedule.even_budget(plan.spend) for plan in plans if plan.holds]
        return min(budgets, default=None)

    @property
    def larger_budget(self) -> LargerBudget | None:
        """A budget with which remedies would meet limits that the plan misses, if one was found."""
        return self.remedied.larger_budget if self.remedied else None

    @property
    def ledger(self) -> Ledger:
        """The ledger that prices the plan."""
        return self.gate.ledger

    @property
    def schedule(self) -> Schedule:
        """The plan's periods, rules and prices."""
        return self.gate.schedule

    @property
    def is_hers(self) -> bool:
        """Whether the plan is the user's own programme, which was checked and not optimised."""
        return bool(self.schedule.settings.evaluate)

    @property
    def strategies(self) -> dict[str, Appraisal]:
        """The plan and then its rivals, by name."""
        name = "Your programme" if self.is_hers else "Optimised"
        return {name: self.plan} | self.rivals


def proposed(planner: Planner, solution: PlanSolution, tighter_aim: Aim) -> Proposal:
    """Return a proposal with the figures that the headline needs. `compared` adds the comparisons.

    `tighter_aim` is the plan's aim, with any margin taken off its ceilings.
    """
    plan = solution.plan
    schedule = planner.schedule
    settings = schedule.settings
    proposal = Proposal(planner.gate, plan)
    if schedule.weighs_renewal and not planner.job.stop.is_set():
        has_no_bound = (
            settings.objective == "best-use" or settings.prices_shortfalls or schedule.remedies
        )
        if tighter_aim.missed(plan.account):
            budget = for_the_targets(planner, solution, tighter_aim)
            proposal = replace(proposal, budget_for_targets=budget)
        elif not has_no_bound:
            proposal = replace(proposal, bound=Chooser(plan.aim).bound())
    return replace(proposal, is_starved=is_starved(planner, plan))


def is_starved(planner: Planner, plan: Appraisal) -> bool:
    """Return whether a plan chooses no work, though it would with no limit on the budget."""
    schedule = planner.schedule
    has_chosen = (schedule.working(plan.programme) & ~schedule.forced).any() or schedule.remedies
    if has_chosen or not (plan.aim.has_budget and plan.holds) or planner.job.stop.is_set():
        return False
    unlimited = planner.solve(plan.aim.with_budget(np.inf), quick=True).plan
    would_choose = (schedule.working(unlimited.programme) & ~schedule.forced).any()
    return bool(would_choose and schedule.overspent(unlimited.spend, plan.aim.budget).any())


def compared(planner: Planner, solution: PlanSolution, proposal: Proposal) -> Proposal:
    """Return the proposal with its rivals, its alternatives and the plans for other budgets."""
    plan = proposal.plan
    solution = replace(solution, plan=plan)
    # Doing nothing, the rules of thumb and other budgets build no remedy.
    pipes_planner = planner
    pipes_alone = solution
    if proposal.remedied and proposal.remedied.without:
        pipes_planner, pipes_alone = proposal.remedied.without
    if proposal.is_hers:
        return replace(proposal, rivals=rules_of_thumb(pipes_planner, pipes_alone.plan, plan.spend))
    schedule = planner.schedule
    job = planner.job
    thread_count = 1 if job.settings.solves else job.executor.threads
    # Each half has a planner of its own, so that neither depends on how far the other has come.
    with ThreadPoolExecutor(thread_count) as threads:
        alternatives_task = None
        if schedule.settings.objective == "best-use":
            alternatives_task = threads.submit(
                alternatives, planner.apart(), solution, pipes_planner.apart(), pipes_alone
            )
        rivals_task = threads.submit(_rivals_and_budgets, pipes_planner.apart(), pipes_alone)
        rivals, curve = rivals_task.result()
    if not schedule.weighs_renewal:
        curve = proposal.curve
    return replace(
        proposal,
        rivals=rivals | proposal.rivals,
        alternatives=alternatives_task.result() if alternatives_task else {},
        curve=curve,
    )


def _rivals_and_budgets(
    planner: Planner, solution: PlanSolution
) -> tuple[dict[str, Appraisal], Curve]:
    """Return the rules of thumb, and the plans for other budgets.

    A plan that is made from an earlier one is wanted quickly, so its only rival is doing nothing.
    """
    if planner.schedule.settings.start:
        name, required = required_only(planner, solution.plan)
        return {name: required}, []
    rivals = rules_of_thumb(planner, solution.plan, solution.plan.spend)
    if not planner.schedule.weighs_renewal:
        return rivals, []
    return rivals, what_money_buys(planner, solution)


def with_prospects(planner: Planner, proposal: Proposal) -> Proposal:
    """Return the proposal with the answer to "why not?" for each main that it leaves alone."""
    if proposal.is_hers or planner.job.stop.is_set():
        return proposal
    return replace(proposal, prospects=prospects_of(planner, proposal.plan))


def made_again(planner: Planner, aim: Aim) -> tuple[PlanSolution, Proposal]:
    """Revise the plan that the scenario starts from, and return its solution and proposal."""
    last = last_programme(planner.schedule)
    before = planner.gate.priced(last, aim)
    solution = revised(planner, aim, last)
    return solution, replace(proposed(planner, solution, aim), before=before)


def best_of(planner: Planner, proposal: Proposal) -> Appraisal:
    """Return the best of a plan and those it is compared with, so that it is never the worse.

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
        return _or_a_sound_alternative(planner, proposal)
    others = [replace(other, aim=best.aim) for other in others]
    for other in sorted(others, key=lambda other: other.rank):
        if other.rank >= best.rank or other.programme.is_same(best.programme):
            break
        if planner.job.stop.is_set():
            break
        best = better(best, planner.gate.verify(other.programme, best.aim))
    return best


def _or_a_sound_alternative(planner: Planner, proposal: Proposal) -> Appraisal:
    """Return the plan; or, if it misses its aim, an alternative that comes nearer to that."""
    best = proposal.plan
    for other in proposal.alternatives.values():
        if best.is_sound or planner.job.stop.is_set():
            break
        if other.is_sound and planner.gate.priced(other.programme, best.aim).faults < best.faults:
            best = better(best, planner.gate.verify(other.programme, best.aim))
    return best
