"""A plan's remedies: their rows in its programme, and what they save against pipes alone."""

import numpy as np
import pandas as pd

from rehab.assets.places.topology import place_names
from rehab.errors import count
from rehab.studies.context.setup import Setup
from rehab.studies.findings import Findings, said
from rehab.studies.plan.compute import Planned
from rehab.studies.plan.options.remedies.effects import RemedyEffect
from rehab.studies.plan.remedied import PIPES_ALONE
from rehab.studies.plan.tell import purposes, reasons, shortfalls
from rehab.studies.plan.verify.appraisal import Appraisal
from rehab.studies.remedies.changed import pipes_of_each
from rehab.studies.reporting import remedies
from rehab.studies.reporting.round_numbers import NOTICED_BREAKS
from rehab.studies.reporting.shortfalls import change_in_words

BOUGHT_AGAIN = "It has reached the end of its life, and is renewed."


def _effects(found: Planned) -> list[RemedyEffect]:
    """The earliest first."""
    remedied = found.proposal.remedied
    return sorted(remedied.effects, key=lambda effect: effect.dated.year) if remedied else []


def _hers(found: Planned) -> Setup:
    """The study of her own network, with no remedy drawn in."""
    remedied = found.proposal.remedied
    return remedied.drawn_in.hers.setup if remedied and remedied.drawn_in else found.setup


def with_remedy_rows(found: Planned, works: pd.DataFrame) -> pd.DataFrame:
    """The table of works, with a row for each time that a remedy is bought. Each is a project."""
    timeline = found.timeline
    rows = []
    for number, effect in enumerate(_effects(found), 1):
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
                "project": f"{year}-R{number} {_place(_hers(found), remedy.node)}",
                "new_material": "",
                "with_road_works": False,
            }
            rows.append(row | _worth(found, effect, year) | _why(found, effect, year))
    if not rows:
        return works
    both = pd.concat([works, pd.DataFrame(rows)], ignore_index=True)
    return both.sort_values("year", kind="stable", ignore_index=True)


def _place(hers: Setup, node: int) -> str:
    """As a project on a pipe at this node would be named."""
    network = hers.network
    pipes = slice(network.n_pipes)
    at_the_node = np.flatnonzero((network.start[pipes] == node) | (network.end[pipes] == node))
    place = place_names(hers.records)(at_the_node[:1]) if len(at_the_node) else "at "
    return f"at {network.node_ids[node]}" if place.startswith("at ") else place


def _worth(found: Planned, effect: RemedyEffect, year: int) -> dict[str, object]:
    """What the remedy saves, after running it, is shared among its purchases as their present costs are."""
    timeline = found.timeline
    ledger = found.gate.ledger
    purchases = effect.dated.purchases(timeline.horizon)
    share = (
        ledger.value[year - timeline.first_year]
        / ledger.value[purchases - timeline.first_year].sum()
    )
    costs = ledger.remedy_costs([effect.dated])
    saved_shortfalls = effect.gain.worth if effect.gain else 0.0
    residual = costs.residual if found.plan.aim.counts_residual else 0.0
    return {
        "benefit": share * (saved_shortfalls + effect.saved_on_breaks + residual - costs.running),
        "saved_shortfalls": share * saved_shortfalls,
        "saved_repairs": share * effect.saved_repairs,
        "breaks_avoided": share * effect.breaks_avoided,
        "outages_avoided": 0.0,
    }


def _why(found: Planned, effect: RemedyEffect, year: int) -> dict[str, object]:
    """Her rule; or else the need that it helps most, the breaks that it avoids, or the pipes that it spares."""
    assert found.proposal.remedied
    remedy = effect.dated.remedy
    forced_why = next(
        offer.forced_why for offer in found.proposal.remedied.offers if offer.remedy is remedy
    )
    why = "The plan is better with it than with pipes alone."
    if PIPES_ALONE not in found.proposal.rivals:
        why = "No shortfall was found that it lessens."
    if effect.gain:
        why = reasons.gain_in_words(found, effect.gain)
    elif effect.breaks_avoided >= NOTICED_BREAKS:
        why = "It takes pressure off the mains behind it, so that they break and leak less."
    elif remedy.easing:
        why = "It lowers the pressure behind it."
    why = BOUGHT_AGAIN if year > effect.dated.year else forced_why or why
    return {
        "why": why,
        "reason": why,
        "is_required": bool(forced_why) or effect.is_needed,
        "is_forced": bool(forced_why),
        "is_for_limits": effect.is_needed,
        "for_service": purposes.gain_in_words(found, effect.gain) if effect.gain else None,
    }


def mark_on_the_pipes(found: Planned, pipes: pd.DataFrame, works: pd.DataFrame) -> None:
    """In the table of all pipes, gives those that a remedy lays its action, year and project."""
    remedied = found.proposal.remedied
    if not (remedied and remedied.drawn_in):
        return
    built = remedied.drawn_in.remedies
    first_rows = works.drop_duplicates("pipe").set_index("pipe")
    for remedy, its_pipes in zip(built, pipes_of_each(_hers(found).network, built), strict=True):
        row = first_rows.loc[remedy.name]
        pipes.loc[its_pipes, "action"] = remedy.action
        pipes.loc[its_pipes, "work_year"] = row["year"]
        pipes.loc[its_pipes, "project"] = row["project"]
        pipes.loc[its_pipes, "reason"] = row["reason"]
        pipes.loc[its_pipes, "diameter_before_mm"] = np.nan
        pipes.loc[its_pipes[:1], "cost"] = row["cost"]


def tell_remedies(found: Planned, findings: Findings) -> None:
    """Adds nothing if none was weighed."""
    remedied = found.proposal.remedied
    if remedied is None:
        return
    hers = _hers(found)
    dated = [effect.dated for effect in _effects(found)]
    built = [one.remedy for one in dated]
    findings.summary["remedies"] = [remedy.settings.kind for remedy in built]
    findings.summary["cost_of_remedies"] = float(found.timeline.paid_for(dated).sum())
    findings.warnings += remedies.remedy_warnings(hers, built)
    if larger := remedied.larger_budget:
        unaffordable = remedies.first_few([remedy.in_words(hers) for remedy in larger.remedies])
        budget = said("money", np.ceil(larger.budget))
        findings.sentences.insert(
            0,
            f"A budget of {budget} a period would meet more of the limits, by building {unaffordable}.",
        )
    elif not built:
        findings.sentences.append(remedies.none_does_better(hers, len(remedied.offers)))
    if not built:
        return
    table = remedies.remedies_table(hers, built)
    table.frame.insert(0, "year", [one.year for one in dated])
    table.frame["name"] = [remedy.name for remedy in built]
    findings.tables.insert(1, table)
    what = [f"in {one.year}, {one.remedy.in_words(hers)}" for one in dated]
    lines = [f"Beside work on pipes it builds: {remedies.first_few(what)}."]
    if alone := found.proposal.rivals.get(PIPES_ALONE):
        lines.append(_against_pipes_alone(found, alone, findings))
    findings.sentences[:0] = lines
    findings.headline += (
        f" The work includes {remedies.counted([remedy.action for remedy in built])}."
    )
    findings.summary["outlook"]["illustrative_prices"] |= any(
        one.has_illustrative_price for one in built
    )
    findings.assumptions += _assumptions(found)
    remedies.add_to_the_map(hers, built, findings)


def _against_pipes_alone(found: Planned, alone: Appraisal, findings: Findings) -> str:
    """The first that differs of: holding at all, the limits that are met, and the cost."""
    plan = found.plan
    saving = _cost_in_all(alone) - _cost_in_all(plan)
    findings.summary["saving_against_pipes_alone"] = saving
    way = "less" if saving >= 0 else "more"
    what = (
        "works and losses" if plan.aim.objective != "present-cost" else "works, running and repairs"
    )
    cost = f"costs {said('round_money', abs(saving))} {way} in {what}, in today's money"
    if plan.holds and not alone.holds:
        return "With pipes alone, no plan was found that holds the limits."
    assert found.proposal.remedied and found.proposal.remedied.without
    without = found.proposal.remedied.without[0].gate.terms
    unmet_before, unmet_now = (
        {concession.miss.subject for concession in terms.set_aside}
        for terms in (without, found.terms)
    )
    if (more := len(unmet_before) - len(unmet_now)) > 0:
        return f"Against pipes alone, it meets {count(more, 'more limit')}, and {cost}."
    change = ""
    if shortfalls.is_measured(found):
        before, after = (
            shortfalls.figures_of(found, one, found.timeline.last) for one in (alone, plan)
        )
        findings.summary["with_pipes_alone"] = before
        change = change_in_words(before, after)
    if change:
        return f"Against pipes alone, by {found.timeline.horizon} it takes {change}. It {cost}."
    return f"Against pipes alone, it {cost}."


def _cost_in_all(plan: Appraisal) -> float:
    """The present value of all that the plan's objective counts."""
    return plan.score if plan.aim.objective == "present-cost" else plan.account.whole_life_cost


def _assumptions(found: Planned) -> list[str]:
    lines = [
        "A link, a booster, a valve or a scheme is a project of its own, and is bought again at the end "
        "of its life. Its running cost is counted in the plan's cost, and is not paid from the budget. "
        "The strategies compared build none."
    ]
    for settings in [one.remedy.settings for one in found.timeline.remedies if one.remedy.easing]:
        lines.append(
            f"Behind a reducing valve, breaks go as the pressure to the power {settings.break_exponent:g}, "
            f"and leakage to the power {settings.leakage_exponent:g}."
        )
    return list(dict.fromkeys(lines))
