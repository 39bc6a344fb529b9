"""What do I do to which pipe in which year, within my budget?"""

from rehab.studies.context.setup import Setup
from rehab.studies.findings import Findings
from rehab.studies.plan.comparison import Curve
from rehab.studies.plan.planner import Appraisal, Planner
from rehab.studies.plan.programme import own_programme
from rehab.studies.plan.strategies import baselines
from rehab.studies.plan.tell import plan_findings
from rehab.studies.plan.timeline import Timeline
from rehab.studies.telling import evidence

SHORT_SIGHTED = "Mend each failure"


def plan(setup: Setup) -> Findings:
    timeline, own = Timeline(setup), setup.scenario.plan.evaluate
    given = own_programme(timeline, own) if own else None
    planner = Planner(timeline)
    curve: Curve = []
    trace, rivals = [], {}
    if given:
        best = planner.appraise(given, planner.standard)
    else:
        planner.set_aside_unreachable()
        best, outcome = planner.optimise([timeline.idle], share=0.55)
        rivals[SHORT_SIGHTED] = planner.short_sighted()
        trace = outcome.trace
    rivals = baselines(planner, best) | rivals
    if not given:
        best = _best_of(planner, best, list(rivals.values()))
        curve = planner.other_budgets(best)
        best = _best_of(planner, best, [found for _, found in curve])
    findings = plan_findings(
        planner, best, {"Your programme" if given else "Optimised": best} | rivals, curve
    )
    findings.charts += evidence.convergence(
        trace, trace[-1][0] if trace else 0, "total_present_cost"
    )
    return findings


def _best_of(planner: Planner, best: Appraisal, others: list[Appraisal]) -> Appraisal:
    """A plan is never worse than one it is compared with: a better one is checked in full and taken."""
    budget = planner.timeline.budget
    for other in sorted(others, key=lambda found: found.rank(budget)):
        if other.rank(budget) < best.rank(budget):
            best = min(
                best,
                planner.appraise(other.programme, planner.standard),
                key=lambda found: found.rank(budget),
            )
    return best
