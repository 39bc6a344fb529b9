"""report.pdf, with drawn maps."""

from typing import Any

from reportlab.platypus import CondPageBreak, PageBreak, Spacer

from rehab.report import paper
from rehab.report.outline import parts, shown
from rehab.report.paper import text
from rehab.report.view import STUDIES, View

MAP_HEIGHT = 4.3
"""Inches."""
ROOM_FOR_A_PART = 250
"""Points. A part begins on a new page if less is left of this one."""


def _first_page(view: View, width: float) -> list[Any]:
    findings = view.findings
    say = view.display.text
    story = [text(f"{STUDIES[view.study]} · {view.date}", "note"), text(view.title, "title")]
    story += [paper.banner(say(findings.headline), view.tone, width), Spacer(0, 8)]
    story += paper.figures({label: say(value) for label, value in findings.figures.items()}, width)
    story += paper.points(map(say, findings.sentences))
    if findings.if_nothing:
        story += [text("If nothing is done", "heading"), text(say(findings.if_nothing), "body")]
    if view.warnings:
        words = f"Read the warnings on the data ({len(view.warnings)}), in the last part, before you act on this."
        story.append(text(words, "note"))
    return story


def report_pdf(view: View) -> bytes:
    """Return the content of report.pdf: the finding and a map, then each part that holds anything."""
    sheet = paper.Paper(view.display.us)
    say = view.display.text
    maps = paper.maps(view, sheet.width, MAP_HEIGHT)
    story = [*_first_page(view, sheet.width), *maps[:1], PageBreak()]
    outline = parts(view)
    evidence, data = outline[-2:]
    for part in outline:
        body: list[Any] = []
        if part is data:
            body += paper.bullets("Warnings", list(map(say, view.warnings)))
            body += paper.bullets("Assumptions", list(map(say, view.findings.assumptions)))
        body += paper.charts(part.charts, view.display, sheet.width)
        for table in part.tables:
            body += paper.table(shown(table, view.display), sheet.width)
        if part is evidence:
            body += maps[1:]
        if body:
            story += [CondPageBreak(ROOM_FOR_A_PART), text(part.title, "part"), *body]
    return sheet.printed(story, view.title, f"{STUDIES[view.study]} · {view.date}")
