"""The courses that the board could take, side by side, and why one is recommended."""

import numpy as np
import pandas as pd

from rehab.errors import count, some
from rehab.report.board.blocks import Block, Chapter, Grid, Points, Words
from rehab.report.board.facts import Facts, money
from rehab.report.display import Display, number
from rehab.report.outline import Shown
from rehab.studies.findings import said
from rehab.studies.plan.options.alternatives import EVERYTHING, RECOMMENDED

_LOSSES = {
    "hydrants_under_half": "hydrant sites under half their flow",
    "hydrants_short": "hydrant sites short",
    "failing_fires": "hydrant sites short",
    "customers_short": "customers short of pressure",
    "failing_nodes": "junctions that fall short",
    "expected_breaks": "breaks",
}
"""The words for each column that measures a loss. Less is better in each."""
NOTICED = 0.02
"""Courses whose figures differ by less than this share are treated as alike."""
NOTICED_COUNT = 0.49
"""A count must differ by this much more again, so that the difference shows when it is rounded."""
ROUNDING_TOLERANCE = 1e-9
"""Keeps floating-point error from rounding up a budget that is round already."""


def alternatives(facts: Facts, display: Display) -> list[Chapter]:
    """Return the chapter of alternatives, or none if there is only one course.

    A plan with no alternatives of its own is set beside the rules of thumb.
    """
    courses = _courses(facts)
    if len(courses) < 2:
        return []
    comparisons = [display.text(line) for line in _comparisons(facts, courses)]
    blocks: list[Block] = [
        _side_by_side(facts, courses, display),
        Words(display.text(f"{_aim(facts)}{_what_repays(facts)}"), "Why this one is recommended"),
        Points("How the others compare", comparisons),
    ]
    return [Chapter("The alternatives", blocks, starts_a_page=False)]


def _courses(facts: Facts) -> pd.DataFrame:
    """Return a row for each course, indexed by name. The first does only what is required."""
    if "alternatives" in facts.tables:
        return facts.tables["alternatives"].set_index("alternative")
    strategies = facts.tables["strategies"].set_index("strategy")
    plan = strategies.index[0]
    order = [*strategies.index[1:], plan]
    return strategies.loc[order].rename(index={plan: RECOMMENDED})


def _side_by_side(facts: Facts, courses: pd.DataFrame, display: Display) -> Grid:
    """Return the table with a column for each course. Rows that are all zero are left out."""
    rows = []
    for column, label in _row_labels(facts, courses).items():
        if column in courses and courses[column].fillna(0).any():
            cells = [display.text(_cell(column, value)) for value in courses[column]]
            rows.append((label, *cells))
    missed = _missed_aims(courses)
    names = [f"{name} *" if name in missed else name for name in courses.index]
    is_numeric = [False] + [True] * len(names)
    table = Shown("", _table_note(courses, missed), ["", *names], is_numeric, rows)
    return Grid(table, strong_column=1 + names.index(RECOMMENDED))


def _row_labels(facts: Facts, courses: pd.DataFrame) -> dict[str, str]:
    """Return the label for each column that the courses may have, in the table's order."""
    end = facts.years.stop
    period = count(facts.outlook["period_years"], "year")
    when = f"in {end}" if "budget" in courses else "at worst"
    return {
        "budget": f"Budget needed for each {period}",
        "spend": f"Spent by {end}",
        "works_cost": "Cost of the works, in today's money",
        "hydrants_short": f"Hydrant sites short of water {when}",
        "hydrants_under_half": "Of those, with under half their flow",
        "failing_fires": f"Hydrant sites short of water {when}",
        "customers_short": f"Customers short of pressure {when}",
        "failing_nodes": f"Junctions that fall short {when}",
        "expected_breaks": f"Breaks until {end}",
        "breaks_per_year": "Breaks in the last year",
        "yearly_renewal_percent": "Share of the mains renewed a year",
        "backlog_length_m": f"Backlog of worn mains in {end}",
        "whole_life_cost": "Works and losses, in today's money",
    }


def _missed_aims(courses: pd.DataFrame) -> list[str]:
    """Return the names of the courses that miss their aim, except the first and the recommended."""
    if "meets_its_aim" not in courses:
        return []
    is_missed = courses["meets_its_aim"].eq(False)
    unmarked = (courses.index[0], RECOMMENDED)
    return [name for name in courses.index[is_missed] if name not in unmarked]


def _table_note(courses: pd.DataFrame, missed: list[str]) -> str:
    """Return the note under the table. `missed` names the courses that have an asterisk."""
    note = "Each is a whole plan, priced and checked in the same way."
    if missed:
        note += " * No plan was found that does all that its name says; this is the closest."
    if "aim_missed" in courses:
        for name, clause in courses["aim_missed"][missed].dropna().items():
            note += f' "{name}" {clause}.'
    does_everything = EVERYTHING in courses.index and EVERYTHING not in missed
    if does_everything and _is_short(courses.loc[EVERYTHING]):
        note += " What is still short when every limit is sought is beyond any pipe on offer."
    return note


def _is_short(course: pd.Series) -> bool:
    return bool(course.reindex(["hydrants_short", "customers_short"]).astype(float).max() >= 1)


def _cell(column: str, value: float) -> str:
    if pd.isna(value):
        return ""
    if column == "budget":
        return said("money", _rounded_up(value))
    if column.endswith(("spend", "cost")):
        return said("money", float(f"{value:.3g}"))
    if column.endswith("_m"):
        return said("length", value)
    if column.endswith("_percent"):
        return f"{value:.2f}%"
    return number(value, 1 if "breaks" in column and value < 10 else 0)


def _rounded_up(budget: float) -> float:
    """Round a budget up to three significant figures, so that the sum which is named is enough."""
    step = 10 ** (np.floor(np.log10(max(budget, 1))) - 2)
    return float(np.ceil(budget / step - ROUNDING_TOLERANCE) * step)


def _comparisons(facts: Facts, courses: pd.DataFrame) -> list[str]:
    """Return a sentence for each other course, which compares it with the recommended one."""
    recommended = courses.loc[RECOMMENDED]
    others = courses.drop(index=RECOMMENDED)
    return [
        f'"{name}" {_comparison(facts, course, recommended)}.' for name, course in others.iterrows()
    ]


def _comparison(facts: Facts, course: pd.Series, recommended: pd.Series) -> str:
    """Return how a course's losses and cost differ from those of the recommended one."""
    worse = _more_losses(course, recommended)
    better = _more_losses(recommended, course)
    clauses = []
    if worse:
        clauses.append(f"leaves {some(f'more {loss}' for loss in worse)}")
    if better:
        clauses.append(f"leaves {some(f'fewer {loss}' for loss in better)}")
    outcome = ", though it ".join(clauses) or "does about as much"
    cost = _cost_against(facts, course, recommended)
    if not cost:
        return outcome
    costs_more = cost.startswith("needs") or " more " in cost
    points_the_same_way = costs_more == bool(worse)
    if points_the_same_way or not clauses:
        return f"{outcome}, and {cost}"
    return f"{outcome}, but {cost}"


def _what_repays(facts: Facts) -> str:
    """Return sentences on how much of the spending repays its cost; empty if nearly all does.

    Under best-use a worn main is renewed whether or not that repays, and the board must know it.
    """
    repaying = facts.plan.get("spend_that_repays")
    if repaying is None or repaying >= (1 - NOTICED) * facts.spend:
        return ""
    text = " At the prices used, no project repays its whole cost. They"
    if repaying:
        text = (
            f" At the prices used, projects costing {money(repaying)} repay their cost, and others "
            f"costing {money(facts.spend - repaying)} do not. Those"
        )
    text += " renew worn mains, lessen shortfalls or are required."
    if price := facts.plan.get("break_even_cost_of_a_break"):
        renewals = "The renewals among them"
        if spend := facts.plan.get("spend_on_other_renewals"):
            renewals = f"Of them, renewals costing {money(spend)}"
        text += f" {renewals} would repay, taken together, if a break cost {money(price)}."
    return text


def _aim(facts: Facts) -> str:
    within = "" if facts.budget is None else " within the budget"
    objective = facts.plan.get("objective", "present-cost")
    inputs = facts.results["plan"].inputs
    if inputs and inputs.data.get("plan", {}).get("evaluate"):
        return "The recommended programme is the utility's own."
    if objective == "best-use" and within:
        return (
            "The recommended plan is the best use that was found for the budget: it takes the works "
            "that do most for their cost, and leaves sound mains alone."
        )
    aims = {
        "best-use": "keep today's service at the least cost of works and losses",
        "whole-life": f"do what you require at the least cost of works and losses{within}",
        "least-risk": f"lower the cost of breaks as far as can be{within}",
        "present-cost": f"do what you require at the least cost of works and repairs{within}",
    }
    return f"The recommended plan was chosen to {aims[objective]}."


def _more_losses(course: pd.Series, other: pd.Series) -> list[str]:
    """Return the kinds of loss of which `course` has more than `other`. Hydrants are named once."""
    names: list[str] = []
    for column, name in _LOSSES.items():
        repeats_hydrants = bool(names) and name.startswith("hydrant")
        if column not in course or repeats_hydrants:
            continue
        if course[column] > (1 + NOTICED) * other[column] + NOTICED_COUNT:
            names.append(name)
    return names


def _cost_against(facts: Facts, course: pd.Series, recommended: pd.Series) -> str:
    """Return a clause on how a course's cost differs from the recommended; empty if alike."""
    budgets = facts.outlook["budget"]
    if facts.budget is not None and course.get("budget", 0) > max(budgets) + 1:
        period = count(facts.outlook["period_years"], "year")
        return (
            f"needs {_cell('budget', course['budget'])} for each {period}, which is over the budget"
        )
    column = "whole_life_cost" if "whole_life_cost" in recommended else "works_cost"
    difference = course[column] - recommended[column]
    if np.abs(difference) <= NOTICED * abs(recommended[column]):
        return ""
    counted_in = "in works and losses" if column == "whole_life_cost" else "in works"
    return f"costs {money(abs(difference))} {'more' if difference > 0 else 'less'} {counted_in}"
