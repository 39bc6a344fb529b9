"""The evidence and the assumptions, in short. The studies' own reports have them in full."""

from rehab.errors import count
from rehab.report.board.blocks import (
    Block,
    Chapter,
    Grid,
    Pair,
    Points,
    Words,
    chart_picture,
    map_picture,
)
from rehab.report.board.facts import Facts
from rehab.report.board.plain_words import for_the_board, plainly, sentences_of
from rehab.report.outline import says_something, shown
from rehab.report.view import STUDIES, View
from rehab.studies.findings import said

_RECORDS = ("Inventory", "Join", "Breaks")
_CHARTED = ("breaks_per_100km", "missing_fire_flow", "customers_short")
MOST_WARNINGS = 8
MAP_HEIGHT = 3.4
"""Inches."""


def appendix(facts: Facts, views: dict[str, View]) -> Chapter:
    """The views are by study. With a plan, its assumptions and warnings stand for those of the others."""
    said_already: set[str] = set()
    blocks = _of_the_plan(views["plan"]) if "plan" in views else []
    for view in (view for study, view in views.items() if study != "plan"):
        blocks += _of_a_study(facts, view, said_already, with_map="plan" not in views)
    speaking = [views["plan"]] if "plan" in views else list(views.values())
    lists = {
        "The records": [line for view in views.values() for line in _records(view)],
        "Assumptions": [v.display.text(line) for v in speaking for line in v.findings.assumptions],
        "Warnings": [view.display.text(line) for view in speaking for line in view.warnings],
    }
    technical = 0
    for heading, lines in lists.items():
        kept, left_out = for_the_board(lines)
        if heading == "Warnings":
            left_out += len(kept[MOST_WARNINGS:])
            kept = kept[:MOST_WARNINGS]
        technical += left_out
        if kept:
            blocks.append(Points(heading, kept))
    if technical:
        notes = count(technical, "further note")
        blocks.append(Words(f"The studies' own reports have {notes} for the engineer."))
    return Chapter("Appendix: evidence and assumptions", blocks)


def _heading(view: View) -> str:
    return f"The evidence: {STUDIES[view.study].lower()}"


def _of_the_plan(view: View) -> list[Block]:
    tables = [table for table in view.findings.tables if table.name == "whole_life"]
    grids = [shown(table, view.display)._replace(title=_heading(view)) for table in tables]
    blocks: list[Block] = [Grid(grid, strong_rows=(len(grid.rows) - 1,)) for grid in grids]
    charts = [chart for chart in view.findings.charts if chart.series == "course"]
    by_column = {chart.y: chart for chart in reversed(charts) if says_something(chart)}
    pictures = [chart_picture(by_column[y], view.display) for y in _CHARTED if y in by_column]
    if pictures:
        blocks.append(Pair(pictures[:2]))
    return blocks


def _finding(facts: Facts, view: View) -> str:
    """Two studies have findings in an engineer's terms, and are told here in a director's."""
    summary = facts.summary(view.study)
    if view.study == "critical" and (length := summary.get("critical_length_m")):
        return (
            f"{said('length', length)} of mains have no margin for ageing: if they grow rougher along "
            "with the rest, more places fall short."
        )
    if view.study == "ageing" and (years := summary.get("first_failure_year")):
        return f"With no work, service begins to get worse in {count(years, 'year')}, at first slightly."
    return view.findings.headline


def _of_a_study(facts: Facts, view: View, said_already: set[str], with_map: bool) -> list[Block]:
    """Its finding, less any sentence that another study has begun with."""
    headline = sentences_of(plainly(view.display.text(_finding(facts, view))))
    new = [sentence for sentence in headline if sentence not in said_already] or headline
    said_already.update(headline)
    blocks: list[Block] = [Words(" ".join(new), _heading(view))]
    if with_map and view.findings.layers:
        blocks.append(map_picture(view, view.findings.layers[0].name, MAP_HEIGHT))
    return blocks


def _records(view: View) -> list[str]:
    tables = [table.frame for table in view.findings.tables if table.name == "records"]
    rows = [row for frame in tables for row in frame.itertuples(index=False)]
    return [view.display.text(line) for matter, line in rows if matter in _RECORDS]
