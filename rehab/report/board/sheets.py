"""A sheet for each of the first projects, with a map of its own."""

from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from rehab.errors import some
from rehab.report.board.blocks import Block, Chapter, Picture, Sheet, Words
from rehab.report.board.facts import Facts
from rehab.report.board.plain_words import plainly
from rehab.report.board.proposal import works_in_words
from rehab.report.board.standing import capitalised
from rehab.report.outline import Shown, shown
from rehab.report.view import View
from rehab.scenario.remedies import is_remedy_name
from rehab.studies.findings import Table, said

if TYPE_CHECKING:
    from rehab.report.board.locator import Locator

MOST_SHEETS = 24
MOST_STREETS = 5
MOST_ROWS = 6


def sheets(facts: Facts, view: View) -> list[Chapter]:
    """Return the chapter of project sheets. Where projects are many, the most expensive get one.

    `view` is the plan's, in the reader's units.
    """
    from rehab.report.board.locator import Locator

    first_projects = facts.first_projects
    if not len(first_projects):
        return []
    cost_rank = first_projects["cost"].rank(ascending=False, method="first")
    projects = first_projects[cost_rank <= MOST_SHEETS]
    purposes = projects.set_index("project")["reason"].map(plainly)
    if "purposes" in facts.tables:
        purposes = facts.tables["purposes"].set_index("project")["purpose"]
    blocks: list[Block] = []
    if len(projects) < len(first_projects):
        share = projects["cost"].sum() / first_projects["cost"].sum()
        blocks.append(
            Words(
                f"These are the {len(projects)} largest of the {len(first_projects):,}, with {share:.0%} of "
                "their cost. The workbook and the map have them all."
            )
        )
    locator = Locator(view)
    programme = _with_inventory(facts.tables["programme"], view)
    for project in projects.itertuples():
        works = programme[programme["project"] == project.project]
        blocks.append(_sheet(project, works, purposes[project.project], facts, view, locator))
    return [Chapter("The first projects", blocks)]


def _sheet(
    project: Any, works: pd.DataFrame, purpose: str, facts: Facts, view: View, locator: "Locator"
) -> Sheet:
    """Return the sheet for a row of the table of projects, given its rows of the programme."""
    streets = works.groupby("street")["length_m"].sum().sort_values(ascending=False)
    description = {
        "Year": str(project.year),
        "Where": some(filter(None, streets.index), MOST_STREETS),
        "Work": capitalised(works_in_words(works)),
        "Cost": said("money", project.cost),
        "Why": purpose,
    }
    first_name = works["pipe"].iloc[0]
    if is_remedy_name(first_name):
        remedy = facts.tables["remedies"].set_index("name").loc[[first_name]]
        description["Work"] = f"Build {remedy['what'].iloc[0]}"
        costs = remedy[["yearly_running_cost", "life_years"]]
        details = shown(Table("project", "", costs), view.display)
        pipes = view.findings.pipes
        to_draw = pipes[pipes["project"] == project.project]
    else:
        details = _mains(works, view)
        to_draw = works
    picture = None
    if locator.can_draw(to_draw):
        picture = Picture("Map of the project", partial(locator.figure, to_draw))
    written = {label: view.display.text(text) for label, text in description.items() if text}
    return Sheet(project.project, written, details, picture)


def _with_inventory(works: pd.DataFrame, view: View) -> pd.DataFrame:
    """Return the works with each pipe's street, material and year laid, unless that was assumed."""
    pipes = view.findings.pipes
    records = pipes.filter(["pipe", "material", "year_laid"])
    records = records.assign(street=view.drawing.streets or "")
    if "year_assumed" in pipes:
        records["year_laid"] = records["year_laid"].mask(pipes["year_assumed"].astype(bool))
    works = works[["project", "pipe", "action", "length_m", "diameter_before_mm", "diameter_mm"]]
    return works.join(records.set_index("pipe"), on="pipe")


def _mains(works: pd.DataFrame, view: View) -> Shown:
    """Return the table of a project's mains. Pipes that are alike share a row, the longest first."""
    alike = ["action", "material", "diameter_before_mm", "diameter_mm"]
    alike = [column for column in alike if column in works]
    sums = {"length_m": ("length_m", "sum"), "pipes": ("pipe", lambda names: some(names, 3))}
    if "year_laid" in works:
        sums = {"laid": ("year_laid", _years)} | sums
    rows = works.groupby(alike, dropna=False, as_index=False).agg(**sums)
    rows = rows.sort_values("length_m", ascending=False, kind="stable")
    return shown(Table("project", "", rows), view.display, MOST_ROWS)


def _years(laid: pd.Series) -> str:
    """Return the known years as "1950" or "1950 to 1962"; empty if none is known."""
    known = laid.dropna().astype(int)
    if not len(known):
        return ""
    if known.min() == known.max():
        return str(known.min())
    return f"{known.min()} to {known.max()}"
