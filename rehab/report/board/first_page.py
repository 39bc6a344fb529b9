"""The first page, in a director's words: customers, streets, kilometres and round sums."""

import math
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from rehab.errors import count, some
from rehab.report.result import Result
from rehab.studies.findings import Chart, said

Service = dict[str, Any]
SURE = 0.8
_VERBS = {
    "replace": "replace",
    "reline": "reline",
    "parallel": "lay a second main along",
    "size": "lay",
}


@dataclass
class FirstPage:
    headline: str
    tone: str
    figures: dict[str, str] = field(default_factory=dict)
    sections: dict[str, str] = field(default_factory=dict)
    cautions: list[str] = field(default_factory=list)
    spending: Chart | None = None


def money(value: float) -> str:
    return said("round_money", value)


def about(value: float) -> str:
    """To two figures."""
    return f"{float(f'{value:.2g}'):,.10g}" if value >= 1 else f"{value:.1g}"


def first_page(results: dict[str, Result]) -> FirstPage:
    """By study. What an earlier release's result does not hold is left unsaid."""
    summaries = {study: result.summary for study, result in results.items()}
    plan = summaries.get("plan", {})
    today = next(
        (
            own["service_today"]
            for study in ("plan", "check", "ageing", "critical")
            if "service_today" in (own := summaries.get(study, {}))
        ),
        None,
    )
    outlook = plan.get("outlook")
    page = FirstPage(
        "No plan has been made yet. This report says where the network stands.", "mixed"
    )
    page.sections = {
        "Where we stand today": _today(today, summaries),
        "If nothing is done": _idle(today, summaries),
    }
    if outlook:
        works = results["plan"].tables["programme"]
        page.headline, page.tone = _headline(plan, today)
        page.figures, page.spending = _figures(outlook, works), _spending(outlook, works)
        page.sections |= {
            "What we propose": _proposal(outlook, works),
            "What it buys": _buys(plan, today),
            "How sure we are": _sure(plan),
        }
    elif plan:
        page.headline, page.tone = plan["finding"], results["plan"].view.tone
    page.sections = {title: text for title, text in page.sections.items() if text}
    page.cautions = _cautions(results, today, outlook)
    return page


def _short(service: Service, tense: str = "") -> str:
    """Such as: about 120 customers have too little pressure, and 14 of 300 hydrant sites cannot feed a fire."""

    def where(streets: list[str]) -> str:
        return f" (most in {some(streets)})" if streets else ""

    parts = []
    if service["places_short"]:
        number = service["customers_short"]
        who = f"about {about(number)} customers" if number > 1 else "a few places"
        parts.append(
            f"{who}{where(service['streets_short'])} {tense}get pressure outside your limits"
        )
    if service["fires_short"]:
        sites = f"{service['fires_short']:,} of {count(service['fire_sites'], 'hydrant site')}"
        parts.append(
            f"{sites}{where(service['streets_of_fires'])} {'would not' if tense else 'cannot'} feed a fire"
        )
    return ", and ".join(parts)


def _today(today: Service | None, summaries: dict[str, Any]) -> str:
    lines, outlook = [], summaries.get("plan", {}).get("outlook") or {}
    if length := outlook.get("length_m") or (today or {}).get("length_m"):
        served = (
            f" serve about {about(today['customers'])} customers" if today else " are in service"
        )
        lines.append(f"{said('length', length)} of mains{served}.")
    if today and (short := _short(today)):
        lines.append(f"{short[0].upper()}{short[1:]}.")
    elif today and not today.get("pressure_judged", True):
        lines.append("No minimum pressure is stated, so pressure was not judged.")
    elif today:
        lines.append(
            "All have the pressure that you "
            f"require{', and every hydrant site can feed a fire' * bool(today['fire_sites'])}."
        )
    if breaks := outlook.get("breaks_first_year") or summaries.get("risk", {}).get(
        "breaks_per_year"
    ):
        lines.append(f"We expect about {about(breaks)} breaks a year.")
    if length := summaries.get("critical", {}).get("critical_length_m"):
        lines.append(f"{said('length', length)} of mains have no margin left for ageing.")
    return " ".join(lines)


def _idle(today: Service | None, summaries: dict[str, Any]) -> str:
    outlook, lines = summaries.get("plan", {}).get("outlook"), []
    if not outlook:
        years = summaries.get("ageing", {}).get("first_failure_year")
        return f"Service first gets worse in {count(years, 'year')}." if years else ""
    end = outlook["first_year"] + len(outlook["spend_by_year"])
    if (later := outlook.get("with_no_work")) and today and outlook.get("is_judged", True):
        if year := outlook["fails_from_with_no_work"]:
            lines.append(
                f"{'Other places begin to fail' if _short(today) else 'Service first fails'} in {year}."
            )
        lines.append(f"By {end}, {_short(later, 'would ') or 'service would still hold'}.")
    now, then = outlook["breaks_first_year"], outlook["breaks_last_year"][0]
    change = "stay at" if about(now) == about(then) else "rise to"
    return " ".join([*lines, f"Breaks would {change} about {about(then)} a year."])


def _headline(plan: dict[str, Any], today: Service | None) -> tuple[str, str]:
    outlook = plan["outlook"]
    total, years = sum(outlook["spend_by_year"]), len(outlook["spend_by_year"])
    end, left = outlook["first_year"] + years, outlook.get("with_the_plan")
    text = (
        f"We propose to spend {money(total)} over {years} years."
        if total
        else "We propose no work."
    )
    if not outlook["within_budget"]:
        return f"{text} That is more than the budget allows.", "bad"
    if not outlook.get("holds", True):
        enough = plan.get("smallest_budget") or plan.get("smallest_budget_for_the_rest")
        more = (
            f" It would take {money(enough)} every {outlook['period_years']} years."
            if enough
            else ""
        )
        return (
            f"{text} That does not keep up service, which fails from {plan['fails_from']}.{more}",
            "bad",
        )
    if plan.get("targets_missed"):
        enough = plan.get("budget_for_targets")
        more = (
            f" It would take {money(enough)} every {outlook['period_years']} years."
            if enough
            else ""
        )
        return f"{text} That misses your target.{more}", "bad"
    if plan.get("junctions_set_aside") or plan.get("fires_set_aside"):
        return (
            f"{text} Some places will fail even so, since no work was found that helps them.",
            "bad",
        )
    if not plan["feasible"]:
        return f"{text} It does not meet all that you ask: the evidence says why.", "bad"
    if not left:
        avoided = outlook["breaks"][0] - outlook["breaks"][1]
        outcome = f"None repays its cost by {end}."
        if total:
            outcome = f"That avoids about {about(avoided)} breaks."
        elif outlook.get("no_work_fits_the_budget"):
            outcome = "None that is worth doing fits the budget."
        return f"{text} {outcome} Pressure and fire flow were not checked.", "mixed"
    if not outlook.get("is_judged", True):
        return f"{text} No limit is stated, so service was not judged.", "mixed"
    if not outlook.get("keeps_todays_service", True):
        return f"{text} Some places that fall short will get worse by {end}.", "mixed"
    outcome = (
        f"That keeps up today's service until {end}"
        if total
        else f"Today's service lasts until {end}"
    )
    chance = plan.get("chance_holds")
    doubt = (
        f" There is little margin: it holds in {chance:.0%} of the futures tried."
        if chance is not None and chance < SURE
        else ""
    )
    if today and _short(today) and _short(left):
        return f"{text} {outcome}, but does not mend all that falls short today.{doubt}", "mixed"
    return f"{text} {outcome}.{doubt}", "mixed" if doubt else "good"


def first_works(outlook: dict[str, Any], works: pd.DataFrame) -> pd.DataFrame:
    """Those of the first period that has any."""
    period = (works["year"] - outlook["first_year"]) // outlook["period_years"]
    return works[period == period.min()]


def _figures(outlook: dict[str, Any], works: pd.DataFrame) -> dict[str, str]:
    span, (idle, planned) = outlook["period_years"], outlook["breaks"]
    if not len(works):
        return {}
    soon = {
        f"In the first {count(span, 'year')}": money(sum(outlook["spend_by_year"][:span])),
        "Projects in that time": f"{first_works(outlook, works)['project'].nunique():,}",
    }
    return (
        soon
        if any(outlook["spend_by_year"][:span])
        else {"First work due": str(works["year"].min())}
    ) | {
        "Mains worked on, in all": said("length", works["length_m"].sum()),
        "Breaks avoided": about(idle - planned) if idle - planned >= 1 else "none",
    }


def _proposal(outlook: dict[str, Any], works: pd.DataFrame) -> str:
    if not len(works):
        return ""
    lengths, first = works.groupby("action")["length_m"].sum(), first_works(outlook, works)
    what = some(
        f"{verb} {said('length', lengths[action])}"
        for action, verb in _VERBS.items()
        if action in lengths
    )
    text = f"In {count(works['project'].nunique(), 'project')}, {what} of mains."
    places = [
        name.partition(" ")[2] for name in first.groupby("project")["cost"].sum().nlargest(3).index
    ]
    streets = list(dict.fromkeys(place for place in places if not place.startswith("at ")))
    largest = f" Work begins in {works['year'].min()}" + (
        f", in {some(streets)}." if streets else "."
    )
    budgets = [own for own in outlook["budget"] if own is not None]
    if not budgets:
        return f"{text}{largest} No budget was set."
    share = sum(outlook["spend_by_year"]) / max(sum(budgets), 1e-9)
    return f"{text}{largest} It takes {share:.0%} of the budget of {money(sum(budgets))}."


def _buys(plan: dict[str, Any], today: Service | None) -> str:
    outlook, lines = plan["outlook"], []
    if not sum(outlook["spend_by_year"]):
        return ""
    idle, planned = outlook.get("with_no_work"), outlook.get("with_the_plan")
    if idle and planned:
        customers, fires = (idle[key] - planned[key] for key in ("customers_short", "fires_short"))
        gains = [f"about {about(max(customers, 0))} more customers have their pressure"] * (
            customers > 1
        )
        gains += [f"{fires:,} more hydrant {'site' if fires == 1 else 'sites'} can feed a fire"] * (
            fires > 0
        )
        lines += [f"At the end, {some(gains)} than with no work."] * bool(gains)
        if left := _short(planned, "would still "):
            lines.append(f"Even so, {left.replace('would not', 'would still not')}.")
        if left and (plan["junctions_exempt"] or plan["fires_exempt"]):
            lines.append("Mending what falls short today was not asked of this plan.")
    before, after = map(about, outlook["breaks_last_year"])
    lines.append(
        f"Breaks end at about {after} a year"
        + (f", in place of {before}." if before != after else ", as with no work.")
    )
    saved = outlook["whole_life_cost"][0] - outlook["whole_life_cost"][1]
    if plan.get("objective") == "whole-life":
        lines.append(
            f"Counting repairs and lost supply, it {'saves' if saved > 0 else 'costs'} {money(abs(saved))} "
            f"{'against' if saved > 0 else 'more than'} doing nothing, in today's money."
        )
    return " ".join(lines)


def _sure(plan: dict[str, Any]) -> str:
    lines = []
    if (holds := plan.get("chance_holds")) is not None:
        lines.append(
            "We tried it with other roughness, ageing and demand: it keeps every limit in "
            f"{holds:.0%} of these futures."
        )
        if holds < SURE:
            lines.append("A margin can be asked for, at a price.")
    if (meets := plan.get("chance_meets_targets")) is not None:
        lines.append(
            f"With other break rates it meets your target in {meets:.0%} of the futures tried."
        )
    if (sure := plan.get("first_projects_needed")) and sure[1]:
        lines.append(
            f"Of the first {count(sure[1], 'project')}, {sure[0] or 'none'} would be needed in nearly every future."
        )
    return " ".join(lines)


def _spending(outlook: dict[str, Any], works: pd.DataFrame) -> Chart | None:
    spend, span = outlook["spend_by_year"], outlook["period_years"]
    if not len(works):
        return None
    years = pd.RangeIndex(outlook["first_year"], outlook["first_year"] + len(spend), name="year")
    wide = works.pivot_table("cost", "year", "action", "sum").reindex(years).fillna(0)
    if (setup := spend - wide.sum(axis=1)).max() > 1:
        wide["set-up"] = setup.clip(lower=0)
    later = wide.iloc[span:]
    wide.iloc[span:] = later.groupby((later.index - years[0]) // span).transform("mean")
    if all(own is not None for own in outlook["budget"]):
        wide["Your budget"] = [own / span for own in outlook["budget"] for _ in range(span)]
    note = "A budget is for a whole period, so one year may pass its share. Later periods are spread evenly."
    frame = wide.melt(var_name="work", value_name="spend", ignore_index=False).reset_index()
    return Chart("Spending by year", frame, "year", "spend", "work", "stack", note)


def _cautions(
    results: dict[str, Result], today: Service | None, outlook: dict[str, Any] | None
) -> list[str]:
    data = [result.inputs.data for result in results.values() if result.inputs]
    lines = list(dict.fromkeys(note for own in data for note in own.get("notes", [])))
    if outlook and outlook["illustrative_prices"] and "prices are illustrative" not in str(lines):
        lines.append("The prices are illustrative, not the utility's own.")
    if today and not any(own.get("uncertainty", {}).get("calibrated") for own in data):
        lines.append("The model has not been calibrated here against field tests.")
    if outlook and not outlook["breaks_from_log"]:
        lines.append("Break rates are typical ones, not fitted to a log of your own.")
    elif outlook and math.isclose(outlook["breaks_first_year"], outlook["breaks_last_year"][0]):
        lines.append(
            "Mains are taken to break no more often as they age. If they do, more renewal will pay."
        )
    if today and not today["customers_counted"]:
        lines.append("Numbers of customers are estimated from demand.")
    if today and not today["fire_sites"]:
        lines.append("No fire was tried.")
    if any(result.summary["stopped"] for result in results.values()):
        lines.append("A study was stopped early, so a better plan may exist.")
    return lines
