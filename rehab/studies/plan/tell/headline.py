"""A plan in one or two sentences."""

import numpy as np

from rehab.errors import count, some
from rehab.studies.context.concessions import Why
from rehab.studies.findings import said
from rehab.studies.plan.explanation import Planned
from rehab.studies.plan.proposal import Proposal
from rehab.studies.plan.tell import shortfalls, targets
from rehab.studies.reporting import today
from rehab.studies.reporting.remedies import counted
from rehab.studies.reporting.round_numbers import NOTICED_BREAKS

NOT_JUDGED = "No limit on pressure or velocity is stated, so service was not judged."


def from_records(proposal: Proposal) -> str:
    """Return the headline of a plan with no model."""
    plan = proposal.plan
    if not plan.within_budget:
        return _over_budget(proposal) + targets.clause(proposal)
    if not plan.works_cost:
        return _why_no_work(proposal) + targets.clause(proposal)
    if plan.aim.is_best_use and not proposal.is_hers:
        return f"{_spending(proposal)} It {_avoids(proposal)}.{targets.clause(proposal)}"
    subject = "Your programme" if proposal.is_hers else "Renewal"
    cost = said("money", plan.works_cost)
    return f"{subject} with a present cost of {cost} {_avoids(proposal)}.{targets.clause(proposal)}"


def with_a_model(planned: Planned) -> str:
    """Return the headline of a plan on a model. What fails today is put before it later."""
    plan = planned.plan
    if not plan.within_budget:
        text = _over_budget(planned.proposal)
    elif not plan.holds:
        text = _failing(planned)
    elif not planned.setup.today.stated.binding:
        text = f"{_cost_alone(planned.proposal)} {NOT_JUDGED}"
    elif planned.timeline.settings.prices_shortfalls or plan.aim.is_best_use:
        text = _what_it_buys(planned)
    else:
        text = _holding(planned)
    return text + targets.clause(planned.proposal)


def _over_budget(proposal: Proposal) -> str:
    """Return the sentences that say in which periods the plan is over budget, and its cost."""
    plan = proposal.plan
    when = some(proposal.schedule.starts[plan.overspent])
    subject = "Your programme" if proposal.is_hers else "The work that is required"
    has_no_other = proposal.is_hers or plan.programme.is_same(proposal.schedule.idle)
    whose = "Its" if has_no_other else "With the other works, the"
    cost = said("money", plan.works_cost)
    return f"{subject} is over budget in {when}. {whose} present cost is {cost}."


def _why_no_work(proposal: Proposal) -> str:
    """Return why a plan has no work.

    That nothing is worth doing is said only if nothing would be done with any budget.
    """
    schedule = proposal.schedule
    if proposal.is_hers:
        return "Your programme has no work."
    if proposal.is_starved or proposal.plan.missed:
        return "No work fits the budget, of that which is worth doing."
    if schedule.settings.objective == "best-use" and _is_any_worn(proposal):
        return f"No work that your rules and sizes allow is worth doing by {schedule.horizon}."
    if schedule.settings.objective == "best-use":
        return f"No main is worn by {schedule.horizon}, and no work repays its cost."
    if not proposal.ledger.stakes.repair_cost:
        return f"Repairs have no price, so no work repays its cost by {schedule.horizon}."
    return f"No work repays its cost by {schedule.horizon}."


def _is_any_worn(proposal: Proposal) -> bool:
    """Return whether any main is worn by the last year in which work could be planned."""
    schedule = proposal.schedule
    mains = schedule.options.first
    works = schedule.lasting(mains, np.full(len(mains), schedule.slots[-1]))
    return bool(proposal.plan.aim.condition.is_worn(works).any())


def _cost_alone(proposal: Proposal) -> str:
    """Return a sentence on the cost of the works, with nothing on service."""
    if not proposal.plan.works_cost:
        return _why_no_work(proposal)
    subject = "Your programme has" if proposal.is_hers else "The works have"
    return f"{subject} a present cost of {said('money', proposal.plan.works_cost)}."


def _spending(proposal: Proposal) -> str:
    """Return a sentence on what is spent, and of what budget."""
    plan = proposal.plan
    who = "Your programme" if proposal.is_hers else "The plan"
    text = f"{who} spends {said('money', plan.spend.sum())}"
    if np.isfinite(plan.aim.budget).all():
        text += f" of the budget of {said('money', plan.aim.budget.sum())}"
    return f"{text}."


def _avoids(proposal: Proposal) -> str:
    """Return a clause such as "avoids 12 of the 80 breaks expected until 2050"."""
    expected = proposal.gate.no_work.breaks.sum()
    avoided = expected - proposal.plan.breaks.sum()
    until = proposal.schedule.horizon
    return f"avoids {max(avoided, 0):,.0f} of the {count(round(expected), 'break')} expected until {until}"


def _what_it_buys(planned: Planned) -> str:
    """Return the headline of a plan that buys benefits: its spending, its shortfalls and its breaks."""
    if not planned.plan.works_cost:
        return _why_nothing_is_bought(planned)
    proposal = planned.proposal
    until = planned.timeline.horizon
    lines = [_spending(proposal)]
    if change := shortfalls.change_at_horizon(planned):
        lines.append(f"Against doing nothing, by {until} it takes {change}.")
    elif not shortfalls.is_any_left(planned):
        lines.append(f"It holds {_scope(planned)} until {until}.")
    avoided = proposal.gate.no_work.breaks.sum() - planned.plan.breaks.sum()
    if avoided >= NOTICED_BREAKS or len(lines) == 1:
        lines.append(f"It {_avoids(proposal)}.")
    return " ".join(lines)


def _why_nothing_is_bought(planned: Planned) -> str:
    """Return the headline of a plan that could buy benefits, and has no work."""
    proposal = planned.proposal
    if proposal.is_starved or proposal.is_hers:
        return _why_no_work(proposal)
    if shortfalls.is_any_left(planned) and proposal.has_slight_gains_left:
        return "No work is worth its cost at your prices, but for gains too slight to notice."
    if shortfalls.is_any_left(planned):
        return "No work is worth its cost at your prices."
    text = f"No work is needed to hold {_scope(planned)} until {planned.timeline.horizon}"
    if not _is_any_worn(proposal):
        text += ", and no main is worn"
    return f"{text}."


def _scope(planned: Planned) -> str:
    """Return what the plan is said to hold: "service", or every limit but those set aside."""
    aside = [concession.miss for concession in planned.terms.set_aside]
    if not aside:
        return "service"
    return f"every limit but those set aside at {today.counted(planned.setup.network, aside)}"


def _holding(planned: Planned) -> str:
    """Return the headline of a plan that holds its limits at the least cost."""
    cost = said("money", planned.plan.works_cost)
    held = f"{_scope(planned)} until {planned.timeline.horizon}"
    if planned.proposal.is_hers:
        return f"Your programme holds {held}, at a present cost of {cost}."
    if planned.plan.works_cost:
        return f"Works with a present cost of {cost} hold {held}."
    if planned.proposal.is_starved:
        return f"No work is needed to hold {held}. Some would repay its cost, but none fits the budget."
    return f"No work is needed to hold {held}."


def _failing(planned: Planned) -> str:
    """Return the headline of a plan that fails: from when, and what budget would do."""
    if planned.proposal.is_hers:
        return (
            f"Your programme does not hold service: it fails from {planned.fails_from}. "
            f"Its present cost is {said('money', planned.plan.works_cost)}."
        )
    if larger := planned.proposal.larger_budget:
        held = "more of the limits" if larger.limits_left else "service"
        return (
            f"No plan was found that holds service on this budget: the closest fails from "
            f"{planned.fails_from}. The smallest budget found that would hold {held} is "
            f"{said('money', np.ceil(larger.budget))} a period, with "
            f"{counted([remedy.action for remedy in larger.remedies])}."
        )
    set_aside = planned.terms.set_aside
    if any(concession.why is Why.OUT_OF_REACH for concession in set_aside):
        checks = planned.timeline.checks
        first = min(checks[concession.miss.load.stage].year for concession in set_aside)
        return (
            f"No budget holds service, which fails from {first} at a limit that is out of reach. "
            f"{_no_plan_holds(planned, 'the rest')}"
        )
    return _no_plan_holds(planned, _scope(planned))


def _no_plan_holds(planned: Planned, scope: str) -> str:
    """Return that no plan holds `scope`, with the smallest budget that would if one was found."""
    if planned.least_budget is None:
        job = planned.setup.job
        is_cut_short = job.stop.is_set() or job.solves_left < 1
        why = "before the search ended" if is_cut_short else "even with no limit on the budget"
        return f"No plan that holds {scope} was found, {why}. The closest fails from {planned.fails_from}."
    return (
        f"No plan was found that holds {scope} on this budget: the closest fails from "
        f"{planned.fails_from}. The smallest budget found that would is "
        f"{said('money', np.ceil(planned.least_budget))} a period."
    )
