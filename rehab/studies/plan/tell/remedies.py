"""A plan's remedies: their rows in its programme, and what they save against pipes alone."""

import numpy as np
import pandas as pd

from rehab.assets.places.topology import place_names
from rehab.errors import count
from rehab.studies.context.setup import Setup
from rehab.studies.context.terms import Terms
from rehab.studies.findings import Findings, said
from rehab.studies.plan.explanation import Planned
from rehab.studies.plan.model.dated_remedy import DatedRemedy
from rehab.studies.plan.options.remedies.effects import RemedyEffect
from rehab.studies.plan.remedied import PIPES_ALONE
from rehab.studies.plan.tell import purposes, reasons, shortfalls
from rehab.studies.plan.verify.appraisal import Appraisal
from rehab.studies.remedies.changed import pipes_of_each
from rehab.studies.reporting import remedies
from rehab.studies.reporting.round_numbers import NOTICED_BREAKS
from rehab.studies.reporting.shortfalls import change_in_words

BOUGHT_AGAIN = "It has reached the end of its life, and is renewed."


def _effects(planned: Planned) -> list[RemedyEffect]:
    """Return the effect of each remedy that the plan builds, the earliest first."""
    remedied = planned.proposal.remedied
    if not remedied:
        return []
    return sorted(remedied.effects, key=lambda effect: effect.dated.year)


def _user_setup(planned: Planned) -> Setup:
    """Return the setup of the user's own network, with no remedy drawn in."""
    remedied = planned.proposal.remedied
    if remedied and remedied.drawn_in:
        return remedied.drawn_in.hers.setup
    return planned.setup


def with_remedy_rows(planned: Planned, works: pd.DataFrame) -> pd.DataFrame:
    """Return the table of works, with a row for each time that a remedy is bought. Each is a project."""
    timeline = planned.timeline
    rows = []
    for number, effect in enumerate(_effects(planned), 1):
        remedy = effect.dated.remedy
        length, diameter = remedy.new_main
        for year in effect.dated.purchases(timeline.horizon).tolist():
            row = {
                "year": year,
                "pipe": remedy.name,
                "action": remedy.action,
                "diameter_mm": 1000 * diameter,
                "cost": remedy.costs.price * float(timeline.rise(year)),
                "length_m": length,
                "project": f"{year}-R{number} {_place(_user_setup(planned), remedy.node)}",
                "new_material": "",
                "with_road_works": False,
            }
            rows.append(row | _worth(planned, effect, year) | _why(planned, effect, year))
    if not rows:
        return works
    both = pd.concat([works, pd.DataFrame(rows)], ignore_index=True)
    return both.sort_values("year", kind="stable", ignore_index=True)


def _place(user_setup: Setup, node: int) -> str:
    """Return the place of a remedy: that of a project on a pipe at its node, or else the node itself."""
    network = user_setup.network
    pipes = slice(network.n_pipes)
    at_the_node = np.flatnonzero((network.start[pipes] == node) | (network.end[pipes] == node))
    if len(at_the_node):
        place = place_names(user_setup.records)(at_the_node[:1])
        if not place.startswith("at "):
            return place
    return f"at {network.node_ids[node]}"


def _worth(planned: Planned, effect: RemedyEffect, year: int) -> dict[str, object]:
    """Return the benefits of one purchase of a remedy, by their columns in the table of works.

    What the remedy saves, after running it, is shared among its purchases as their present
    costs are.
    """
    timeline = planned.timeline
    ledger = planned.gate.ledger
    purchases = effect.dated.purchases(timeline.horizon)
    share = (
        ledger.value[year - timeline.first_year]
        / ledger.value[purchases - timeline.first_year].sum()
    )
    costs = ledger.remedy_costs([effect.dated])
    saved_shortfalls = effect.gain.worth if effect.gain else 0.0
    residual = costs.residual if planned.plan.aim.counts_residual else 0.0
    return {
        "benefit": share * (saved_shortfalls + effect.saved_on_breaks + residual - costs.running),
        "saved_shortfalls": share * saved_shortfalls,
        "saved_repairs": share * effect.saved_repairs,
        "breaks_avoided": share * effect.breaks_avoided,
        "outages_avoided": 0.0,
    }


def _why(planned: Planned, effect: RemedyEffect, year: int) -> dict[str, object]:
    """Return the reason for one purchase of a remedy, by its columns in the table of works."""
    remedied = planned.proposal.remedied
    assert remedied
    remedy = effect.dated.remedy
    forced_why = next(offer.forced_why for offer in remedied.offers if offer.remedy is remedy)
    why = BOUGHT_AGAIN
    if year <= effect.dated.year:
        why = forced_why or _what_it_does(planned, effect)
    return {
        "why": why,
        "reason": why,
        "is_required": bool(forced_why) or effect.is_needed,
        "is_forced": bool(forced_why),
        "is_for_limits": effect.is_needed,
        "for_service": purposes.gain_in_words(planned, effect.gain) if effect.gain else None,
    }


def _what_it_does(planned: Planned, effect: RemedyEffect) -> str:
    """Return the need that a remedy helps most; or else the breaks it avoids, or the pipes it spares."""
    if effect.gain:
        return reasons.gain_in_words(planned, effect.gain)
    if effect.breaks_avoided >= NOTICED_BREAKS:
        return "It takes pressure off the mains behind it, so that they break and leak less."
    if effect.dated.remedy.easing:
        return "It lowers the pressure behind it."
    if PIPES_ALONE in planned.proposal.rivals:
        return "The plan is better with it than with pipes alone."
    return "No shortfall was found that it lessens."


def mark_on_the_pipes(planned: Planned, pipes: pd.DataFrame, works: pd.DataFrame) -> None:
    """In the table of all pipes, give those that a remedy lays its action, year, project and reason."""
    remedied = planned.proposal.remedied
    if not (remedied and remedied.drawn_in):
        return
    built = remedied.drawn_in.remedies
    first_rows = works.drop_duplicates("pipe").set_index("pipe")
    for remedy, laid in zip(built, pipes_of_each(_user_setup(planned).network, built), strict=True):
        row = first_rows.loc[remedy.name]
        pipes.loc[laid, "action"] = remedy.action
        pipes.loc[laid, "work_year"] = row["year"]
        pipes.loc[laid, "project"] = row["project"]
        pipes.loc[laid, "reason"] = row["reason"]
        pipes.loc[laid, "diameter_before_mm"] = np.nan
        pipes.loc[laid[:1], "cost"] = row["cost"]


def tell_remedies(planned: Planned, findings: Findings) -> None:
    """Add which remedies the plan builds, or why it builds none. Adds nothing if none was weighed."""
    remedied = planned.proposal.remedied
    if remedied is None:
        return
    user_setup = _user_setup(planned)
    dated = [effect.dated for effect in _effects(planned)]
    built = [entry.remedy for entry in dated]
    findings.summary["remedies"] = [remedy.settings.kind for remedy in built]
    findings.summary["cost_of_remedies"] = float(planned.timeline.paid_for(dated).sum())
    findings.warnings += remedies.remedy_warnings(user_setup, built)
    if larger := remedied.larger_budget:
        unaffordable = remedies.first_few(
            [remedy.in_words(user_setup) for remedy in larger.remedies]
        )
        budget = said("money", np.ceil(larger.budget))
        findings.sentences.insert(
            0,
            f"A budget of {budget} a period would meet more of the limits, by building {unaffordable}.",
        )
    elif not built:
        findings.sentences.append(remedies.none_does_better(user_setup, len(remedied.offers)))
    if built:
        _tell_built(planned, dated, findings)


def _tell_built(planned: Planned, dated: list[DatedRemedy], findings: Findings) -> None:
    """Add the table, sentences, assumptions and map marks of the remedies that are built."""
    user_setup = _user_setup(planned)
    built = [entry.remedy for entry in dated]
    table = remedies.remedies_table(user_setup, built)
    table.frame.insert(0, "year", [entry.year for entry in dated])
    table.frame["name"] = [remedy.name for remedy in built]
    findings.tables.insert(1, table)
    descriptions = [f"in {year}, {remedy.in_words(user_setup)}" for remedy, year in dated]
    lines = [f"Beside work on pipes it builds: {remedies.first_few(descriptions)}."]
    if alone := planned.proposal.rivals.get(PIPES_ALONE):
        lines.append(_against_pipes_alone(planned, alone, findings))
    findings.sentences[:0] = lines
    actions = [remedy.action for remedy in built]
    findings.headline += f" The work includes {remedies.counted(actions)}."
    is_illustrative = any(remedy.has_illustrative_price for remedy in built)
    findings.summary["outlook"]["illustrative_prices"] |= is_illustrative
    findings.assumptions += _assumptions(planned)
    remedies.add_to_the_map(user_setup, built, findings)


def _against_pipes_alone(planned: Planned, alone: Appraisal, findings: Findings) -> str:
    """Return a sentence that compares the plan with pipes alone. Adds its figures to the summary.

    It tells the first that differs of: holding at all, the limits that are met, and the cost.
    """
    plan = planned.plan
    saving = _cost_in_all(alone) - _cost_in_all(plan)
    findings.summary["saving_against_pipes_alone"] = saving
    if plan.holds and not alone.holds:
        return "With pipes alone, no plan was found that holds the limits."
    cost = _saving_in_words(plan, saving)
    remedied = planned.proposal.remedied
    assert remedied and remedied.without
    planner_of_pipes, _ = remedied.without
    more_met = _count_set_aside(planner_of_pipes.gate.terms) - _count_set_aside(planned.terms)
    if more_met > 0:
        return f"Against pipes alone, it meets {count(more_met, 'more limit')}, and {cost}."
    if shortfalls.is_measured(planned):
        before = shortfalls.figures_of(planned, alone, planned.timeline.last)
        after = shortfalls.figures_of(planned, plan, planned.timeline.last)
        findings.summary["with_pipes_alone"] = before
        if change := change_in_words(before, after):
            return (
                f"Against pipes alone, by {planned.timeline.horizon} it takes {change}. It {cost}."
            )
    return f"Against pipes alone, it {cost}."


def _saving_in_words(plan: Appraisal, saving: float) -> str:
    """Return a clause on how much less, or more, the plan costs in all that its objective counts."""
    way = "less" if saving >= 0 else "more"
    counted = "works and losses"
    if plan.aim.objective == "present-cost":
        counted = "works, running and repairs"
    return f"costs {said('round_money', abs(saving))} {way} in {counted}, in today's money"


def _count_set_aside(terms: Terms) -> int:
    """Return how many limits are set aside, counting each once whatever its stages."""
    return len({concession.miss.subject for concession in terms.set_aside})


def _cost_in_all(plan: Appraisal) -> float:
    """Return the present value of all that the plan's objective counts."""
    if plan.aim.objective == "present-cost":
        return plan.score
    return plan.account.whole_life_cost


def _assumptions(planned: Planned) -> list[str]:
    """Return the assumptions on how remedies are paid for, and on what a reducing valve saves."""
    lines = [
        "A link, a booster, a valve or a scheme is a project of its own, and is bought again at the end "
        "of its life. Its running cost is counted in the plan's cost, and is not paid from the budget. "
        "The strategies compared build none."
    ]
    for settings in [
        dated.remedy.settings for dated in planned.timeline.remedies if dated.remedy.easing
    ]:
        lines.append(
            f"Behind a reducing valve, breaks go as the pressure to the power {settings.break_exponent:g}, "
            f"and leakage to the power {settings.leakage_exponent:g}."
        )
    return list(dict.fromkeys(lines))
