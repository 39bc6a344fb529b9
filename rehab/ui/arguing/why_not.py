"""Why a main is not in the plan, in words."""

import numpy as np
import pandas as pd

from rehab.errors import count
from rehab.studies.findings import said
from rehab.studies.reporting.round_numbers import NOTICED_BREAKS, about_so_many

_WORKS = {
    "replace": "replace it at {}",
    "parallel": "lay a second main of {}",
    "reline": "reline it",
}


def unit_of(pipes: pd.DataFrame, pipe: str) -> pd.DataFrame:
    """Return the rows of a plan's table of pipes that are worked on together with this pipe."""
    row = pipes[pipes["pipe"] == pipe]
    if "unit" not in pipes or row["unit"].isna().all():
        return row
    return pipes[pipes["unit"].eq(row["unit"].iloc[0]).fillna(False)]


def why_not(unit: pd.DataFrame, budget: float | None, is_forbidden: bool) -> list[str]:
    """Return sentences on why a unit of pipes has no work.

    `budget` is the largest of any period, or None if there is no limit.
    """
    row = unit.iloc[0]
    if "best_work" not in unit:
        return ["This result does not say why not. Run the plan again to find out."]
    if pd.isna(row["best_work"]):
        if is_forbidden:
            return ["You have ruled out work on it."]
        return [
            "No work is on offer for it: it is newly renewed, too short for a project, or outside "
            "the sizes and groups on the Costs page."
        ]
    work = _WORKS.get(row["best_work"], "lay it at {}")
    work = work.format(said("diameter", row["best_diameter_mm"] / 1000))
    extent = said("length", unit["length_m"].sum())
    if len(unit) > 1:
        extent += f", with {count(len(unit) - 1, 'like pipe')} next to it"
    breaks = row["best_work_breaks"]
    avoids = "less than one break" if breaks < NOTICED_BREAKS else about_so_many(breaks, "break")
    return [
        f"Its best work is to {work} in {row['best_work_year']} ({extent}), for "
        f"{said('money', row['best_work_cost'])}.",
        f"That would avoid {avoids}, and return {row['best_work_return_percent']:.0f}% of its cost, "
        "counting fire flow and pressure at your prices and what the new main is still worth.",
        _entry_budget_in_words(row["entry_budget"], budget),
    ]


def _entry_budget_in_words(needed: float, budget: float | None) -> str:
    """Return a sentence on the budget at which the work enters the plan. NaN means never."""
    if budget is None:
        return "No budget keeps it out: the plan meets its aim more cheaply without it."
    if np.isnan(needed):
        return "No budget would bring it in, since it is not worth doing at your prices."
    if needed <= budget:
        return (
            "It looks worth doing, and the budget has room, but it was not fitted in beside the other "
            "works. Add it to see what that does."
        )
    return f"It would enter at a budget of about {said('round_money', needed)} for each period."
