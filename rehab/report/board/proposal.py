"""What is proposed, what it buys, and how sure that is."""

from collections.abc import Callable

import pandas as pd

from rehab.errors import count, some
from rehab.report.board.facts import Facts, money
from rehab.report.board.standing import who_is_short
from rehab.report.board.verdict import SAFE_PROBABILITY, backlog
from rehab.scenario.remedies import REMEDY_ACTIONS
from rehab.studies.findings import Chart, said
from rehab.studies.reporting.remedies import counted
from rehab.studies.reporting.round_numbers import NOTICED_BREAKS, about

MOST_STREETS = 3
_VERBS = {
    "replace": "replace",
    "reline": "reline",
    "parallel": "lay a second main along",
    "size": "lay",
}


def works_in_words(works: pd.DataFrame) -> str:
    """Return a programme's rows in words: "replace 1.2 km, reline 300 m and build 1 booster"."""
    return some([*_on_mains(works), *_remedies(works)])


def _on_mains(works: pd.DataFrame) -> list[str]:
    lengths = works.groupby("action")["length_m"].sum()
    return [
        f"{verb} {said('length', lengths[action])}"
        for action, verb in _VERBS.items()
        if action in lengths
    ]


def _remedies(works: pd.DataFrame) -> list[str]:
    built = works[works["action"].isin(REMEDY_ACTIONS.values())].drop_duplicates("pipe")
    return [f"build {counted(built['action'].tolist())}"] if len(built) else []


def key_figures(facts: Facts) -> dict[str, str]:
    """Return the figures that stand under the headline, by label."""
    works = facts.tables["programme"]
    if not len(works):
        return {}
    figures = {"First work due": str(works["year"].min())}
    if facts.first_spend:
        figures = {
            f"In the first {count(len(facts.first_years), 'year')}": money(facts.first_spend),
            "Projects in that time": f"{len(facts.first_projects):,}",
        }
    if works["length_m"].any():
        figures["Mains worked on, in all"] = said("length", works["length_m"].sum())
    if facts.breaks_avoided >= NOTICED_BREAKS:
        figures["Breaks avoided, in all"] = about(max(round(facts.breaks_avoided), 1))
    return figures


def proposal_in_words(facts: Facts) -> str:
    """Return the paragraph on the works, where they begin, and their share of the budget."""
    projects = facts.tables["projects"]
    if not len(projects):
        return ""
    works = facts.tables["programme"]
    clauses = _remedies(works)
    if on_mains := some(_on_mains(works)):
        clauses.insert(0, f"{on_mains} of mains")
    lines = [
        f"In {count(len(projects), 'project')}, {', and '.join(clauses)}.",
        _where_work_begins(projects, works),
    ]
    if facts.budget is None:
        lines.append("No budget was set.")
    elif facts.budget:
        share = facts.spend / facts.budget
        lines.append(f"It takes {share:.0%} of the budget of {money(facts.budget)}.")
    return " ".join(lines)


def _where_work_begins(projects: pd.DataFrame, works: pd.DataFrame) -> str:
    """Return a sentence with the first year of work, and its most expensive projects' streets."""
    year = projects["year"].min()
    first = projects[projects["year"] == year].sort_values("cost", ascending=False, kind="stable")
    # After its number, a project's name has a street, or "at" and a place in the model.
    places = [name.partition(" ")[2] for name in first["project"]]
    streets = list(dict.fromkeys(place for place in places if not place.startswith("at ")))
    if not streets:
        return f"Work begins in {year}."
    named = streets[:MOST_STREETS]
    where = some(named)
    if "street" in works:
        places += works["street"][works["year"] == year].dropna().tolist()
    if set(places) - {"", *named}:
        where += ", among other places"
    return f"Work begins in {year}, in {where}."


def gains_in_words(facts: Facts) -> str:
    """Return the paragraph on what the plan buys; empty for a plan with no work."""
    if not facts.spend:
        return ""
    lines = _service_at_the_end(facts)
    before, after = map(about, facts.outlook["breaks_last_year"])
    against = "as with no work" if before == after else f"against {before} with no work"
    lines.append(f"Breaks end at about {after} a year, {against}.")
    if facts.plan.get("objective") in ("whole-life", "best-use"):
        with_no_work, with_the_plan = facts.outlook["whole_life_cost"]
        difference = money(abs(with_no_work - with_the_plan))
        way = "less" if with_the_plan < with_no_work else "more"
        lines.append(
            f"Counting the works and every loss that has a price, it costs {difference} {way} than "
            "doing nothing, in today's money."
        )
    saving = facts.plan.get("saving_against_pipes_alone", 0)
    if saving > 0:
        lines.append(
            f"It costs {money(saving)} less than the best plan that was found with pipes alone."
        )
    return " ".join(lines)


def _service_at_the_end(facts: Facts) -> list[str]:
    """Return the sentences on who is still short at the horizon, if anyone would be with no work."""
    with_no_work = facts.with_no_work
    planned = facts.with_the_plan
    if not (
        with_no_work and planned and with_no_work.exists and facts.outlook.get("is_judged", True)
    ):
        return []
    end = facts.years.stop
    if not planned.exists:
        return [f"In {end} no place that was judged falls short."]
    lines = [f"In {end}, {who_is_short(planned, 'would still', with_streets=False)}."]
    if not facts.outlook.get("keeps_todays_service", True):
        lines.append("As the mains age, some places will have less than they do today.")
    is_exempt = facts.plan["junctions_exempt"] or facts.plan["fires_exempt"]
    if is_exempt and "shortfalls" not in facts.plan:
        lines.append("Mending what falls short today was not asked of this plan.")
    return lines


def backlog_in_words(facts: Facts) -> str:
    """Return the paragraph on the backlog; empty if there is none, or ages are not known."""
    if not (length := backlog(facts)):
        return ""
    return (
        f"By their ages, {said('length', facts.plan['due_m'])} of mains reach the end of their lives "
        f"by {facts.years.stop}. The plan leaves a backlog of {said('length', length)}."
    )


def certainty_in_words(facts: Facts) -> str:
    """Return the paragraph on the Monte Carlo samples; empty if none was drawn."""
    plan = facts.plan
    lines = []
    ranges = plan.get("shortfalls", {}).get("at_horizon_in_futures", {})
    spans = []
    for key, in_words, measure in (
        ("hydrants_short", "{:,}".format, "hydrant sites short of water"),
        ("customers_short", about, "customers short of pressure"),
    ):
        if key in ranges and ranges[key]["high"] >= 1:
            spans.append(f"{_between(ranges[key], in_words)} {measure}")
    if spans:
        lines.append(
            "We tried it in Monte Carlo samples, each with its own roughness, ageing and demand. "
            "Eight in ten of these samples end "
            f"with {', and eight in ten with '.join(spans)}."
        )
    elif (holds := plan.get("chance_holds")) is not None:
        lines.append(
            "We tried it with other roughness, ageing and demand: the limits that it must keep hold in "
            f"{holds:.0%} of these samples."
        )
        if holds < SAFE_PROBABILITY:
            lines.append("A margin can be asked for, at a price.")
    if (meets := plan.get("chance_meets_targets")) is not None:
        lines.append(
            f"With other break rates it meets your target in {meets:.0%} of Monte Carlo samples."
        )
    return " ".join(lines)


def _between(span: dict[str, float], in_words: Callable[[int], str]) -> str:
    low = in_words(round(span["low"]))
    high = in_words(round(span["high"]))
    return low if low == high else f"{low} to {high}"


def spending_chart(facts: Facts) -> Chart | None:
    """Return the chart of spending by year and kind of work; None for a plan with no work."""
    outlook = facts.outlook
    works = facts.tables["programme"]
    period = outlook["period_years"]
    if not len(works):
        return None
    years = pd.RangeIndex(facts.years, name="year")
    spending = works.pivot_table("cost", "year", "action", "sum").reindex(years).fillna(0)
    setup = outlook["spend_by_year"] - spending.sum(axis=1)
    if setup.max() > 1:
        spending["set-up"] = setup.clip(lower=0)
    later = spending.iloc[period:]
    period_of_year = (later.index - years[0]) // period
    spending.iloc[period:] = later.groupby(period_of_year).transform("mean")
    note = "After the first period, each period's work is shown spread evenly."
    if facts.budget is not None:
        spending["Your budget"] = [
            budget / period for budget in outlook["budget"] for _ in range(period)
        ]
        note = f"A budget is for a whole period, so one year may pass its share. {note}"
    frame = spending.melt(var_name="work", value_name="spend", ignore_index=False).reset_index()
    return Chart("Spending by year", frame, "year", "spend", "work", "stack", note)
