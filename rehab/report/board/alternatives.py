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
"""Less is better in each."""
NOTICED = 0.02
"""Of a figure. Courses that differ by less are alike in it."""


def alternatives(facts: Facts, display: Display) -> list[Chapter]:
    """A plan with no alternatives of its own is set beside the rules of thumb."""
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
    """By name; the first does only what is required."""
    if "alternatives" in facts.tables:
        return facts.tables["alternatives"].set_index("alternative")
    strategies = facts.tables["strategies"].set_index("strategy")
    plan = strategies.index[0]
    order = [*strategies.index[1:], plan]
    return strategies.loc[order].rename(index={plan: RECOMMENDED})


def _side_by_side(facts: Facts, courses: pd.DataFrame, display: Display) -> Grid:
    end = facts.years.stop
    period = count(facts.outlook["period_years"], "year")
    when = f"in {end}" if "budget" in courses else "at worst"
    labels = {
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
    rows = [
        (label, *(display.text(_cell(column, value)) for value in courses[column]))
        for column, label in labels.items()
        if column in courses and courses[column].fillna(0).any()
    ]
    names = list(courses.index)
    note = "Each is a whole plan, priced and checked in the same way."
    is_missed = courses.get("meets_its_aim", pd.Series(dtype=object)).eq(False)
    if missed := [
        name for name in is_missed.index[is_missed] if name not in (names[0], RECOMMENDED)
    ]:
        names = [f"{name} *" if name in missed else name for name in names]
        note += " * No plan was found that does all that its name says; this is the closest."
    if (
        EVERYTHING in courses.index
        and EVERYTHING not in missed
        and _is_short(courses.loc[EVERYTHING])
    ):
        note += " What is still short when every limit is sought is beyond any pipe on offer."
    table = Shown("", note, ["", *names], [False, *(True for _ in names)], rows)
    return Grid(table, strong_column=1 + names.index(RECOMMENDED))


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
    """To three figures, so that the sum which is named is enough."""
    step = 10 ** (np.floor(np.log10(max(budget, 1))) - 2)
    return float(np.ceil(budget / step - 1e-9) * step)


def _comparisons(facts: Facts, courses: pd.DataFrame) -> list[str]:
    """Each sentence compares two columns of the table."""
    ours = courses.loc[RECOMMENDED]
    lines = []
    for name, other in courses.drop(index=RECOMMENDED).iterrows():
        worse = _more_losses(other, ours)
        better = _more_losses(ours, other)
        clauses = []
        if worse:
            clauses.append(f"leaves {some(f'more {loss}' for loss in worse)}")
        if better:
            clauses.append(f"leaves {some(f'fewer {loss}' for loss in better)}")
        gains = ", though it ".join(clauses) or "does about as much"
        cost = _cost_against(facts, other, ours)
        is_a_drawback = cost.startswith("needs") or " more " in cost
        link = "and" if is_a_drawback == bool(worse) or not clauses else "but"
        lines.append(f'"{name}" {gains}{f", {link} {cost}" if cost else ""}.')
    return lines


def _what_repays(facts: Facts) -> str:
    """Under best-use a worn main is renewed whether or not that repays, and the board must know it."""
    repaying = facts.plan.get("spend_that_repays")
    if repaying is None or repaying >= (1 - NOTICED) * facts.spend:
        return ""
    text = " At the prices used, no project repays its whole cost"
    if repaying:
        text = f" At the prices used, projects costing {money(repaying)} repay their cost"
    text += "; the rest renew worn mains, lessen shortfalls or are required."
    if price := facts.plan.get("break_even_cost_of_a_break"):
        text += f" Those renewals would repay, taken together, if a break cost {money(price)}."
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


def _more_losses(one: pd.Series, other: pd.Series) -> list[str]:
    """The kinds of loss of which the first has more. Hydrants are named once."""
    names = [
        name
        for column, name in _LOSSES.items()
        if column in one and one[column] > (1 + NOTICED) * other[column] + 0.49
    ]
    return [name for at, name in enumerate(names) if not (at and name.startswith("hydrant"))]


def _cost_against(facts: Facts, other: pd.Series, ours: pd.Series) -> str:
    budgets = facts.outlook["budget"]
    if facts.budget is not None and other.get("budget", 0) > max(budgets) + 1:
        period = count(facts.outlook["period_years"], "year")
        return (
            f"needs {_cell('budget', other['budget'])} for each {period}, which is over the budget"
        )
    column = "whole_life_cost" if "whole_life_cost" in ours else "works_cost"
    difference = other[column] - ours[column]
    if np.abs(difference) <= NOTICED * abs(ours[column]):
        return ""
    what = "in works and losses" if column == "whole_life_cost" else "in works"
    return f"costs {money(abs(difference))} {'more' if difference > 0 else 'less'} {what}"
