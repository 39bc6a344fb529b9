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
"""The height of a study's map, in inches."""


def appendix(facts: Facts, views: dict[str, View]) -> Chapter:
    """Return the appendix: each study's evidence, then the notes. `views` is keyed by study."""
    blocks: list[Block] = []
    if "plan" in views:
        blocks += _whole_life_tables(views["plan"])
        blocks += _plan_charts(views["plan"])
    said_already: set[str] = set()
    for study, view in views.items():
        if study != "plan":
            blocks += _study_evidence(facts, view, said_already, with_map="plan" not in views)
    blocks += _note_blocks(_notes(views))
    return Chapter("Appendix: evidence and assumptions", blocks)


def _notes(views: dict[str, View]) -> dict[str, list[str]]:
    """Return the notes by heading. A plan's assumptions and warnings stand for all the studies'."""
    notes: dict[str, list[str]] = {"The records": [], "Assumptions": [], "Warnings": []}
    for study, view in views.items():
        notes["The records"] += _records(view)
        if study == "plan" or "plan" not in views:
            notes["Assumptions"] += map(view.display.text, view.findings.assumptions)
            notes["Warnings"] += map(view.display.text, view.warnings)
    return notes


def _note_blocks(notes: dict[str, list[str]]) -> list[Block]:
    """Return lists of the notes that a director can read, and a count of those left out."""
    blocks: list[Block] = []
    technical = 0
    for heading, lines in notes.items():
        kept, left_out = for_the_board(lines)
        if heading == "Warnings":
            left_out += len(kept[MOST_WARNINGS:])
            kept = kept[:MOST_WARNINGS]
        technical += left_out
        if kept:
            blocks.append(Points(heading, kept))
    if technical:
        how_many = count(technical, "further note")
        blocks.append(Words(f"The studies' own reports have {how_many} for the engineer."))
    return blocks


def _heading(view: View) -> str:
    return f"The evidence: {STUDIES[view.study].lower()}"


def _whole_life_tables(view: View) -> list[Block]:
    """Return the plan's table of whole-life cost, if it has one, with its total shaded."""
    tables = [table for table in view.findings.tables if table.name == "whole_life"]
    grids = [shown(table, view.display)._replace(title=_heading(view)) for table in tables]
    return [Grid(grid, strong_rows=(len(grid.rows) - 1,)) for grid in grids]


def _plan_charts(view: View) -> list[Block]:
    """Return up to two charts that compare the plan with other courses, side by side."""
    charts = [chart for chart in view.findings.charts if chart.series == "course"]
    # Reversed, so that the first chart of each quantity is the one that is kept.
    by_column = {chart.y: chart for chart in reversed(charts) if says_something(chart)}
    pictures = [chart_picture(by_column[y], view.display) for y in _CHARTED if y in by_column]
    if not pictures:
        return []
    return [Pair(pictures[:2])]


def _finding(facts: Facts, view: View) -> str:
    """Return a study's headline. Two that are in an engineer's terms are reworded for a director."""
    summary = facts.summary(view.study)
    if view.study == "critical" and (length := summary.get("critical_length_m")):
        return (
            f"{said('length', length)} of mains have no margin for ageing: if they grow rougher along "
            "with the rest, more places fall short."
        )
    if view.study == "ageing" and (years := summary.get("first_failure_year")):
        return f"With no work, service begins to get worse in {count(years, 'year')}, at first slightly."
    return view.findings.headline


def _study_evidence(
    facts: Facts, view: View, said_already: set[str], with_map: bool
) -> list[Block]:
    """Return a study's finding, less the sentences in `said_already`, to which it adds its own."""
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
