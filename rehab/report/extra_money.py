"""Between two plans or designs: what the extra money buys, and which projects differ."""

from itertools import permutations

import pandas as pd

from rehab.errors import count, some
from rehab.report.board.facts import money
from rehab.report.result import Result
from rehab.studies.findings import Table, said
from rehab.studies.reporting.round_numbers import about

LEAST_NOTABLE = {
    "breaks": 1,
    "customers": 2,
    "fires": 1,
    "renewed": 10,
    "pressure": 0.3,
    "chance": 0.05,
}
"""The smallest difference in each figure that is worth a mention, in the order in which they are said.

The first three are counts; "renewed" and "pressure" are in metres, and "chance" is a probability.
"""


def _figures(result: Result) -> dict[str, float]:
    """Return the figures that the result has, each signed so that more is better."""
    summary = result.summary
    at_horizon = (summary.get("outlook") or {}).get("with_the_plan") or {}
    less_is_better = {
        "breaks": summary.get("expected_breaks"),
        "customers": at_horizon.get("customers_short"),
        "fires": at_horizon.get("fires_short", summary.get("failing_fires")),
    }
    more_is_better = {
        "pressure": summary.get("min_run_pressure_m", summary.get("min_pressure_m")),
        "chance": summary.get("chance_holds"),
        "renewed": summary.get("renewed_m"),
    }
    figures = {key: -value for key, value in less_is_better.items() if value is not None}
    return figures | {key: value for key, value in more_is_better.items() if value is not None}


def _in_words(figure: str, gain: float) -> str:
    """Return a gain in one figure, or a loss if it is negative, such as "about 12 fewer breaks"."""
    size = abs(gain)
    fewer, more = ("fewer", "more") if gain > 0 else ("more", "less")
    match figure:
        case "breaks":
            return f"about {about(size)} {fewer} breaks"
        case "customers":
            return f"about {about(size)} {fewer} customers short of pressure"
        case "fires":
            return f"{size:,.0f} {fewer} failing fire {'site' if size == 1 else 'sites'}"
        case "renewed":
            return f"{said('length', size)} {more} renewed"
        case "pressure":
            return f"{said('pressure', size)} {more} pressure at the weakest place"
        case _:
            return f"{100 * size:.0f} points {more} chance of holding"


def _better_and_worse(cheaper: Result, costlier: Result) -> tuple[list[str], list[str]]:
    """Return the ways in which the more expensive result is better, and those in which it is worse."""
    better = []
    worse = []
    if costlier.summary["feasible"] != cheaper.summary["feasible"]:
        if costlier.summary["feasible"]:
            better.append("every limit and target met")
        else:
            worse.append("a limit or target missed")
    before = _figures(cheaper)
    after = _figures(costlier)
    for figure, least in LEAST_NOTABLE.items():
        if figure in before and figure in after:
            gain = after[figure] - before[figure]
            if gain >= least:
                better.append(_in_words(figure, gain))
            elif gain <= -least:
                worse.append(_in_words(figure, gain))
    return better, worse


def what_it_buys(cheaper_name: str, cheaper: Result, costlier_name: str, costlier: Result) -> str:
    """Return the sentences on how much more one result costs than another, and what that buys."""
    better, worse = _better_and_worse(cheaper, costlier)
    today = ", in today's money" if costlier.view.study == "plan" else ""
    extra = money(costlier.summary["cost"] - cheaper.summary["cost"])
    text = (
        f'"{costlier_name}" costs {extra} more than "{cheaper_name}"{today}. That buys '
        f"{some(better) or 'nothing that was measured'}."
    )
    if worse:
        text += f" Against that, it has {some(worse)}."
    return text


def differing_projects(plans: dict[str, Result]) -> tuple[list[str], list[Table]]:
    """Return a sentence on the projects in which the plans differ, and a table of them if there are any.

    A project is shared if every other plan does the same to its pipes in the same year.
    """
    programmes = {
        name: plan.tables["programme"].round({"diameter_mm": 0}) for name, plan in plans.items()
    }
    rows = []
    for name, other_name in permutations(programmes, 2):
        other = programmes[other_name]
        for project, pipes in _unshared_projects(programmes[name], other):
            rows.append(
                {
                    "result": name,
                    "project": project,
                    "length_m": pipes["length_m"].sum(),
                    "works_cost": pipes["cost"].sum(),
                    "in_the_other": f"{other_name}: {_fate_in(other, pipes)}",
                }
            )
    if not rows:
        return ["The plans have the same projects."], []
    frame = pd.DataFrame(rows)
    counts = some(
        f'{count(projects["project"].nunique(), "project")} of "{name}"'
        for name, projects in frame.groupby("result", sort=False)
    )
    table = Table(
        "project_differences", "Projects that differ", frame, "Costs are without set-up.", "answer"
    )
    return [f"The plans differ in {counts}."], [table]


def _unshared_projects(
    programme: pd.DataFrame, other: pd.DataFrame
) -> list[tuple[object, pd.DataFrame]]:
    """Return each project, with its rows, that has some work which the other programme lacks."""
    works = other[["pipe", "year", "action", "diameter_mm"]]
    is_shared = programme.merge(works, how="left", indicator=True)["_merge"] == "both"
    projects = programme.assign(is_shared=is_shared.to_numpy()).groupby("project")
    return [(project, pipes) for project, pipes in projects if not pipes["is_shared"].all()]


def _fate_in(other: pd.DataFrame, pipes: pd.DataFrame) -> str:
    """Return what the other programme does with a project's pipes, in words."""
    years = set(other.loc[other["pipe"].isin(pipes["pipe"]), "year"])
    if not years:
        return "not done"
    if not pipes["pipe"].isin(other["pipe"]).all():
        return f"partly done in {some(sorted(years))}"
    if years == set(pipes["year"]):
        return "done with other work or sizes"
    return f"done in {some(sorted(years))}"
