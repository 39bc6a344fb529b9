"""The board's paper as a PDF, board.pdf."""

import io
from typing import Any

from reportlab.platypus import (
    CondPageBreak,
    Flowable,
    Image,
    KeepInFrame,
    KeepTogether,
    Spacer,
    Table,
)

from rehab.report import fonts, paper
from rehab.report.board import blocks
from rehab.report.board.contents import NAME, Board
from rehab.report.colours import INK, RULE, SOFT
from rehab.report.paper import text

LOGO_BOX = 190, 90
SHEET_MAP = 252
SIGNING_ROOM = 32
ROOM_FOR_A_CHAPTER = 300
"""All in points."""
NEARLY_EMPTY = 0.9
"""A share of a page. Where so much is left, a chapter that starts a page starts on this one."""
PAGE_NUMBER_FONT_SIZE = 9.3
CONTENTS_LINE = 0.4
SIGNATURE_LINE = 0.5
"""A font size and two line widths, in points."""
SIGNATURE_COLUMNS = (0.31, 0.25, 0.29, 0.15)
"""The shares of the width for the role, the name, the signature and the date."""


def board_pdf(board: Board) -> bytes:
    """Return the paper as a PDF file, on A4 paper, or on Letter for US units."""
    sheet = paper.Paper(board.us)
    story = _cover(board, sheet.width)
    for number, chapter in enumerate(board.chapters, 1):
        content = [text(chapter.title, "part"), Spacer(0, 5)]
        for block in chapter.blocks:
            content += _laid_out(block, sheet.width)
        if chapter.is_one_page:
            content = [part for part in content if not isinstance(part, CondPageBreak)]
            content = [KeepInFrame(sheet.width, sheet.height, content, mode="shrink")]
        room = NEARLY_EMPTY * sheet.height if chapter.starts_a_page else ROOM_FOR_A_CHAPTER
        story.append(CondPageBreak(room))
        story += [_ChapterStart(number, chapter.title), *content]
    return sheet.printed(story, board.title, f"{NAME} · {board.date}")


class _PageNumber(Flowable):
    """A chapter's page number. It is a PDF form, which the chapter fills in once its page is known."""

    def __init__(self, chapter: int) -> None:
        super().__init__()
        self.chapter = chapter
        self.width = 20
        self.height = 11

    def draw(self) -> None:
        """Place the form, and make the whole line of the contents a link to the chapter."""
        self.canv.doForm(f"page{self.chapter}")
        self.canv.linkRect("", f"chapter{self.chapter}", (-400, 0, 20, 11), relative=1)


class _ChapterStart(Flowable):
    """An invisible mark at the start of a chapter."""

    def __init__(self, chapter: int, title: str) -> None:
        super().__init__()
        self.chapter = chapter
        self.title = title

    def draw(self) -> None:
        """Make the chapter's bookmark, and fill in its page number for the contents."""
        canvas = self.canv
        canvas.bookmarkPage(f"chapter{self.chapter}")
        canvas.addOutlineEntry(self.title, f"chapter{self.chapter}")
        canvas.beginForm(f"page{self.chapter}")
        canvas.setFont(fonts.PLAIN, PAGE_NUMBER_FONT_SIZE)
        canvas.setFillColor(INK)
        canvas.drawRightString(20, 1, str(canvas.getPageNumber()))
        canvas.endForm()


def _cover(board: Board, width: float) -> list[Any]:
    story: list[Any] = [Spacer(0, 30)]
    if logo := board.cover.logo:
        story += [Image(io.BytesIO(logo.png), *logo.size_within(*LOGO_BOX), hAlign="LEFT")]
    story.append(Spacer(0, 16 if logo else 70))
    if board.cover.utility:
        story.append(text(board.cover.utility, "title"))
    story += [text(board.subject, "cover"), text(board.title, "finding"), Spacer(0, 6)]
    story += [text(f"{NAME} · {board.date}", "body"), Spacer(0, 22)]
    story += [paper.banner(board.banner.text, board.banner.tone, width), Spacer(0, 22)]
    rows = [
        [text(chapter.title, "body"), _PageNumber(number)]
        for number, chapter in enumerate(board.chapters, 1)
    ]
    look = [*paper.SIDE_BY_SIDE, ("LINEBELOW", (0, 0), (-1, -1), CONTENTS_LINE, RULE)]
    story += [text("Contents", "heading"), Table(rows, [width - 26, 26], style=look), Spacer(0, 14)]
    return story + [text(note, "note") for note in board.notes]


def _laid_out(block: blocks.Block, width: float) -> list[Any]:
    """Return the ReportLab flowables for a block of any kind. `width` is in points."""
    match block:
        case blocks.Banner():
            return [paper.banner(block.text, block.tone, width), Spacer(0, 8)]
        case blocks.Figures():
            return paper.figures(block.pairs, width)
        case blocks.Words():
            return [*_heading(block.heading), text(block.text, "body")]
        case blocks.Points():
            return _points(block)
        case blocks.Grid():
            return paper.large_table(block.table, width, block.strong_rows, block.strong_column)
        case blocks.Picture():
            return [CondPageBreak(width * block.aspect + 40), *_picture(block, width)]
        case blocks.Pair():
            cells = [_picture(picture, width / 2 - 8) for picture in block.pictures]
            return [Table([cells], width / 2, style=paper.SIDE_BY_SIDE, hAlign="LEFT")]
        case blocks.Sheet():
            return [_sheet(block, width)]
        case blocks.Signatures():
            return [Spacer(0, 8), _signatures(block, width), Spacer(0, 6)]


def _points(block: blocks.Points) -> list[Any]:
    if not block.numbered:
        return paper.bullets(block.heading, block.lines)
    lines = enumerate(block.lines, 1)
    items = [text(line, "item", bulletText=f"{number}.") for number, line in lines]
    return [*_heading(block.heading), *items]


def _heading(words: str) -> list[Any]:
    return [text(words, "heading")] if words else []


def _picture(picture: blocks.Picture, width: float) -> list[Any]:
    image = Image(io.BytesIO(picture.png), width, width * picture.aspect, mask=None)
    return [*_heading(picture.heading), image, text(picture.note, "note")]


def _signatures(block: blocks.Signatures, width: float) -> Table:
    rows = [["", *(text(column, "label") for column in block.columns)]]
    rows += [[text(role, "body"), *("" for _ in block.columns)] for role in block.roles]
    look = [
        ("LEFTPADDING", (0, 0), (0, -1), 0),
        ("VALIGN", (0, 0), (-1, -1), "MIDDLE"),
        ("GRID", (1, 1), (-1, -1), SIGNATURE_LINE, SOFT),
    ]
    widths = [share * width for share in SIGNATURE_COLUMNS]
    return Table(rows, widths, [14, *(SIGNING_ROOM for _ in block.roles)], style=look)


def _sheet(sheet: blocks.Sheet, width: float) -> KeepTogether:
    top = []
    for label, value in sheet.facts.items():
        top += [text(label, "label"), text(value, "body")]
    if sheet.map:
        cells = [[_picture(sheet.map, SHEET_MAP), top]]
        top = [Table(cells, [SHEET_MAP + 12, width - SHEET_MAP - 12], style=paper.SIDE_BY_SIDE)]
    rows = paper.table(sheet.pipes, width)[2:]
    return KeepTogether([text(f"Project {sheet.name}", "project"), *top, *rows])
