"""A sheet for each of the first projects, with a map of its own."""

from functools import partial

import pandas as pd

from rehab.errors import some
from rehab.report.board.blocks import Block, Chapter, Picture, Sheet, Words
from rehab.report.board.facts import Facts
from rehab.report.board.plain_words import plainly
from rehab.report.board.proposal import works_in_words
from rehab.report.board.standing import capital
from rehab.report.outline import Shown, shown
from rehab.report.view import View
from rehab.scenario.remedies import is_remedy_name
from rehab.studies.findings import Table, said

MOST_SHEETS = 24
MOST_STREETS = 5
MOST_ROWS = 6


def sheets(facts: Facts, view: View) -> list[Chapter]:
    """`view` is the plan's, in the reader's units. Where projects are many, the dearest get sheets."""
    from rehab.report.board.locator import Locator

    every = facts.first_projects
    if not len(every):
        return []
    projects = every[every["cost"].rank(ascending=False, method="first") <= MOST_SHEETS]
    purposes = projects.set_index("project")["reason"].map(plainly)
    if "purposes" in facts.tables:
        purposes = facts.tables["purposes"].set_index("project")["purpose"]
    blocks: list[Block] = []
    if len(projects) < len(every):
        share = projects["cost"].sum() / every["cost"].sum()
        blocks.append(
            Words(
                f"These are the {len(projects)} largest of the {len(every):,}, with {share:.0%} of "
                "their cost. The workbook and the map have them all."
            )
        )
    locator = Locator(view)
    works = _with_her_records(facts.tables["programme"], view)
    for project in projects.itertuples():
        its_works = works[works["project"] == project.project]
        streets = its_works.groupby("street")["length_m"].sum().sort_values(ascending=False)
        about_it = {
            "Year": str(project.year),
            "Where": some(filter(None, streets.index), MOST_STREETS),
            "Work": capital(works_in_words(its_works)),
            "Cost": said("money", project.cost),
            "Why": purposes[project.project],
        }
        if is_remedy_name(name := its_works["pipe"].iloc[0]):
            remedy = facts.tables["remedies"].set_index("name").loc[[name]]
            about_it["Work"] = f"Build {remedy['what'].iloc[0]}"
            costs = remedy[["cost", "yearly_running_cost", "life_years"]]
            details = shown(Table("project", "", costs), view.display)
            pipes = view.findings.pipes
            its_works = pipes[pipes["project"] == project.project]
        else:
            details = _mains(its_works, view)
        picture = None
        if locator.can_draw(its_works):
            picture = Picture("Map of the project", partial(locator.figure, its_works))
        about_it = {label: view.display.text(text) for label, text in about_it.items() if text}
        blocks.append(Sheet(project.project, about_it, details, picture))
    return [Chapter("The first projects", blocks)]


def _with_her_records(works: pd.DataFrame, view: View) -> pd.DataFrame:
    pipes = view.findings.pipes
    records = pipes.filter(["pipe", "material", "year_laid"])
    records = records.assign(street=view.drawing.streets or "")
    if "year_assumed" in pipes:
        records["year_laid"] = records["year_laid"].mask(pipes["year_assumed"].astype(bool))
    works = works[["project", "pipe", "action", "length_m", "diameter_before_mm", "diameter_mm"]]
    return works.join(records.set_index("pipe"), on="pipe")


def _mains(works: pd.DataFrame, view: View) -> Shown:
    """Pipes that are alike share a row, the longest first."""
    alike = ["action", "material", "diameter_before_mm", "diameter_mm"]
    alike = [column for column in alike if column in works]
    sums = {"length_m": ("length_m", "sum"), "pipes": ("pipe", lambda names: some(names, 3))}
    if "year_laid" in works:
        sums = {"laid": ("year_laid", _years)} | sums
    rows = works.groupby(alike, dropna=False, as_index=False).agg(**sums)
    rows = rows.sort_values("length_m", ascending=False, kind="stable")
    return shown(Table("project", "", rows), view.display, MOST_ROWS)


def _years(laid: pd.Series) -> str:
    known = laid.dropna().astype(int)
    return " to ".join(map(str, dict.fromkeys([known.min(), known.max()]))) if len(known) else ""
