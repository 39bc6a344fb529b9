"""board.pdf."""

from typing import Any

from reportlab.platypus import CondPageBreak, KeepInFrame, KeepTogether, PageBreak, Spacer, Table

from rehab.report import paper
from rehab.report.board.contents import MOST_ROWS, NAME, Board
from rehab.report.board.sheets import WIDTH, Sheet
from rehab.report.figures import chart_figure
from rehab.report.outline import shown
from rehab.report.paper import text
from rehab.report.view import STUDIES


def board_pdf(board: Board) -> bytes:
    sheet, say = paper.Paper(board.us), board.display.text
    story: list[Any] = [
        KeepInFrame(sheet.width, sheet.height, _first_page(board, sheet.width), mode="shrink")
    ]
    if board.sheets:
        story += [PageBreak(), text("The first projects", "part")]
        story += [_project(own, sheet.width) for own in board.sheets]
    for at, view in enumerate(board.evidence):
        findings = view.findings
        story += [
            CondPageBreak(400) if at else PageBreak(),
            text(f"The evidence: {STUDIES[view.study].lower()}", "part"),
            Spacer(0, 6),
        ]
        story += [
            paper.banner(say(findings.headline), view.tone, sheet.width, "heading"),
            Spacer(0, 6),
        ]
        story += paper.points(map(say, findings.sentences))
        story += paper.maps(view, sheet.width, 3.4) + paper.charts(
            findings.charts, view.display, sheet.width
        )
        for table in findings.tables:
            story += paper.table(shown(table, view.display, MOST_ROWS), sheet.width)
    story += [CondPageBreak(250), text("Warnings and assumptions", "part")]
    for title, lines in board.small_print.items():
        story += paper.bullets(title, lines)
    return sheet.printed(story, board.title, f"{NAME} · {board.date}")


def _first_page(board: Board, width: float) -> list[Any]:
    page, say = board.page, board.display.text
    story = [text(f"{NAME} · {board.date}", "note"), text(board.title, "title")]
    story += [paper.banner(say(page.headline), page.tone, width), Spacer(0, 8)]
    story += paper.figures({label: say(value) for label, value in page.figures.items()}, width)
    for title, words in page.sections.items():
        story += [text(title, "heading"), text(say(words), "body")]
        if title == "What we propose" and page.spending:
            story += [
                paper.picture(chart_figure(page.spending, board.display, (7.2, 2.0)), width),
                text(page.spending.note, "note"),
            ]
    if page.cautions:
        story += [text("Before you rely on it", "heading"), text(" ".join(page.cautions), "body")]
    return story


def _project(sheet: Sheet, width: float) -> KeepTogether:
    facts = [
        part
        for label, value in sheet.facts.items()
        for part in (text(label, "label"), text(value, "body"))
    ]
    facts += [text("Why", "label"), text(sheet.reason, "body")]
    top = Table([[sheet.map, facts]], [WIDTH + 12, width - WIDTH - 12], style=paper.SIDE_BY_SIDE)
    rows = paper.table(sheet.pipes, width)[2:]
    return KeepTogether(
        [
            text(f"Project {sheet.name}", "project"),
            *([top] if sheet.map else facts),
            Spacer(0, 4),
            *rows,
        ]
    )
