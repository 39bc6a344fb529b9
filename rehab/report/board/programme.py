"""The first five years on one page, and the whole plan on one map."""

import numpy as np
import pandas as pd

from rehab.errors import count
from rehab.report.board.blocks import Block, Chapter, Grid, Words, map_picture
from rehab.report.board.facts import FIRST_YEARS, Facts, span
from rehab.report.display import Display
from rehab.report.outline import Shown
from rehab.report.view import View
from rehab.studies.findings import Layer, said

MOST_LINES = 36
"""Projects that are named on the page. The smaller ones of each year share a line."""
NEXT_YEARS = 10
NO_WORK = "no work"
MAP_HEIGHT = 7.4
"""The height of the map of the whole plan, in inches."""


def first_five_years(facts: Facts, display: Display) -> list[Chapter]:
    """Return the chapter that lists the first projects; none for a plan with no work.

    Its lines add up to the sum that the board is asked for.
    """
    projects = facts.first_projects
    if not len(projects):
        return []
    if "purposes" in facts.tables:
        projects = projects.merge(facts.tables["purposes"], on="project")
    blocks: list[Block] = []
    if not facts.first_spend:
        blocks.append(Words(f"No work falls in {span(facts.first_years)}. These come first."))
    blocks.append(_projects_by_year(projects, display))
    title = "The first five years"
    if len(facts.first_years) < FIRST_YEARS:
        title = "The programme"
    return [Chapter(title, blocks, is_one_page=True)]


def _projects_by_year(projects: pd.DataFrame, display: Display) -> Grid:
    """Return the table of these projects, with a shaded total for each year and for all."""
    is_named = projects["cost"].rank(ascending=False, method="first") <= MOST_LINES
    rows = []
    total_rows = []
    for year, of_year in projects.groupby("year"):
        named = of_year[is_named[of_year.index]]
        others = of_year.drop(named.index)
        for project in named.to_dict("records"):
            sums = _sums(pd.DataFrame([project]), display)
            rows.append((project["project"], project["work"], project.get("serves", ""), *sums))
        if len(others):
            rows.append((count(len(others), "smaller project"), "", "", *_sums(others, display)))
        total_rows.append(len(rows))
        rows.append((f"All of {year}", "", "", *_sums(of_year, display)))
    if len(total_rows) > 1:
        total_rows.append(len(rows))
        rows.append(("In all", "", "", *_sums(projects, display)))

    length_heading = display.format("length_m").heading
    cost_heading = display.format("cost").heading
    headings = ["Project", "Work", "For", length_heading, cost_heading]
    note = "Costs are in the money of their year, with set-up. The workbook lists every project and pipe."
    table = Shown("", note, headings, [False, False, False, True, True], rows)
    return Grid(table, tuple(total_rows))


def _sums(projects: pd.DataFrame, display: Display) -> list[str]:
    """Return the cells for the total length and the total cost of these projects."""
    return [display.cells(column, [projects[column].sum()])[0] for column in ("length_m", "cost")]


def _stages(years: range) -> dict[str, range]:
    """Split a plan's years into the first five, the next ten and the rest, keyed by map colour."""
    middle = FIRST_YEARS + NEXT_YEARS
    stages = {"red": years[:FIRST_YEARS], "blue": years[FIRST_YEARS:middle], "sky": years[middle:]}
    return {tone: stage for tone, stage in stages.items() if stage}


def stages_layer(work_year: np.ndarray, years: range) -> Layer:
    """Return a map layer of when each pipe's work falls: the first five years, the next ten, or later.

    `work_year` has a calendar year for each pipe, and NaN for one with no work.
    """
    when = np.full(len(work_year), NO_WORK, object)
    for stage in _stages(years).values():
        when[np.isin(work_year, stage)] = span(stage)
    classes = {span(stage): tone for tone, stage in _stages(years).items()} | {NO_WORK: "quiet"}
    return Layer("The whole plan", "pipes", "work_year", {"": when}, classes)


def whole_plan(facts: Facts, view: View) -> list[Chapter]:
    """Return the chapter with the map; none for a plan with no work, or mains with no lines."""
    if view.drawing.is_blank or not facts.spend:
        return []
    year = view.findings.pipes["work_year"].to_numpy(float, na_value=np.nan)
    layer = stages_layer(year, facts.years)
    projects = facts.tables["projects"]
    rows = []
    for stage in _stages(facts.years).values():
        in_stage = projects[projects["year"].isin(stage)]
        length = said("length", in_stage["length_m"].sum())
        cost = said("money", in_stage["cost"].sum())
        rows.append((span(stage), f"{len(in_stage):,}", *map(view.display.text, (length, cost))))
    table = Shown("", "", ["Years", "Projects", "Mains", "Cost"], [False, True, True, True], rows)
    picture = map_picture(view.showing([layer, *view.findings.layers]), "", height=MAP_HEIGHT)
    return [Chapter("The whole plan on the map", [picture, Grid(table)], is_one_page=True)]
