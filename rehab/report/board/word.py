"""board.docx: the same paper, in Word's own styles, for the user to edit."""

import io
import re
from collections.abc import Iterable, Sequence
from typing import Any

import docx
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Pt, RGBColor

from rehab.report.board import blocks
from rehab.report.board.contents import NAME, Board
from rehab.report.colours import BANNERS, BLUE, SHADE, SOFT
from rehab.report.outline import Shown
from rehab.report.paper import Paper

MARGIN = 54
LOGO_BOX = 190, 90
LETTER_WIDTH = 5.4
CELL_MARGINS = 12
"""Points, in a table."""
SIGNING_ROOM = 32
TALLEST_PICTURE = 520
"""All in points."""
LONGEST_PROPERTY = 255
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
BODY_FONT_SIZE = 10.5
"""Points."""
LONGEST_WORD = 24
LONGEST_CELL = 40
"""Letters. A longer word or cell earns its column no more width."""


def board_docx(board: Board) -> bytes:
    """Return the paper as a Word file, on A4 paper, or on Letter for US units."""
    writer = _Writer(Paper(board.us).size)
    writer.cover(board)
    for chapter in board.chapters:
        heading = writer.document.add_heading(chapter.title, 1)
        heading.paragraph_format.page_break_before = chapter.starts_a_page
        for block in chapter.blocks:
            writer.add(block)
    buffer = io.BytesIO()
    writer.document.save(buffer)
    return buffer.getvalue()


def _clean(text: str) -> str:
    return _NOT_XML.sub(" ", text)


def _shade(cell: Any, colour: str) -> None:
    shading = OxmlElement("w:shd", {qn("w:val"): "clear", qn("w:fill"): colour.lstrip("#")})
    cell._tc.get_or_add_tcPr().append(shading)


def _mark_field(paragraph: Any, part: str, instruction: str = "") -> None:
    """Add a begin, separate or end mark of a field that Word works out, such as a page number."""
    paragraph.add_run()._r.append(OxmlElement("w:fldChar", {qn("w:fldCharType"): part}))
    if instruction:
        element = OxmlElement("w:instrText")
        element.text = instruction
        paragraph.add_run()._r.append(element)


def _column_widths(rows: list[tuple[str, ...]], whole: float) -> list[float]:
    """Return each column's width in points, given the table's `whole` width.

    Each has room for its longest word, and the rest is shared by the length of the cells.
    """
    columns = list(zip(*rows, strict=True))
    longest_word = [max(map(len, " ".join(column).split()), default=0) for column in columns]
    least = [LETTER_WIDTH * min(letters, LONGEST_WORD) + CELL_MARGINS for letters in longest_word]
    wanted = [min(max(map(len, column[1:] or column)), LONGEST_CELL) + 1 for column in columns]
    spare = whole - sum(least)
    if spare < 0:
        return [whole * width / sum(least) for width in least]
    return [width + spare * share / sum(wanted) for width, share in zip(least, wanted, strict=True)]


class _Writer:
    """Adds to the end of one document."""

    def __init__(self, size: tuple[float, float]) -> None:
        self.document = docx.Document()
        self.width = size[0] - 2 * MARGIN
        section = self.document.sections[0]
        section.page_width = Pt(size[0])
        section.page_height = Pt(size[1])
        for side in ("left", "right", "top", "bottom"):
            setattr(section, f"{side}_margin", Pt(MARGIN))
        styles = self.document.styles
        styles["Normal"].font.name = "Calibri"
        styles["Normal"].font.size = Pt(BODY_FONT_SIZE)
        styles["Normal"].paragraph_format.space_after = Pt(5)
        styles["Normal"].paragraph_format.line_spacing = 1
        styles["Heading 1"].font.color.rgb = RGBColor.from_string(BLUE[1:])
        styles["Caption"].font.color.rgb = RGBColor.from_string(SOFT[1:])
        styles["Caption"].font.bold = False

    def _words(self, text: str, style: str | None = None, into: Any = None) -> None:
        """Add a paragraph to the document, or `into` a cell, unless its text is empty."""
        if text:
            (into or self.document).add_paragraph(_clean(text), style)

    def cover(self, board: Board) -> None:
        """Add the cover and the footer. Word numbers the contents when the user updates them."""
        document = self.document
        document.core_properties.title = _clean(board.title)[:LONGEST_PROPERTY]
        document.core_properties.author = _clean(board.cover.utility)[:LONGEST_PROPERTY]
        document.core_properties.comments = ""
        if logo := board.cover.logo:
            document.add_picture(io.BytesIO(logo.png), Pt(logo.size_within(*LOGO_BOX)[0]))
        self._words(board.cover.utility, "Subtitle")
        self._words(board.subject, "Title")
        self._words(board.title, "Subtitle")
        self._words(f"{NAME} · {board.date}")
        self.add(board.banner)
        document.add_paragraph().add_run("Contents").bold = True
        for number, chapter in enumerate(board.chapters):
            entry = document.add_paragraph()
            if number == 0:
                _mark_field(entry, "begin", r'TOC \o "1-1" \h')
                _mark_field(entry, "separate")
            entry.add_run(chapter.title)
        _mark_field(entry, "end")
        for note in board.notes:
            self._words(note, "Caption")
        footer = document.sections[0].footer.paragraphs[0]
        footer.text = f"{NAME} · {board.date} · "
        _mark_field(footer, "begin", "PAGE")
        _mark_field(footer, "end")

    def add(self, block: blocks.Block) -> None:
        """Add a block of any kind."""
        match block:
            case blocks.Banner():
                self._banner(block)
            case blocks.Figures():
                self._figures(block)
            case blocks.Words():
                self._words(block.heading, "Heading 2")
                self._words(block.text)
            case blocks.Points():
                self._points(block)
            case blocks.Grid():
                self._table(block.table, block.strong_rows, block.strong_column)
            case blocks.Picture():
                self._picture(block, self.document, self.width)
            case blocks.Pair():
                self._pair(block)
            case blocks.Sheet():
                self._sheet(block)
            case blocks.Signatures():
                self._signatures(block)

    def _banner(self, banner: blocks.Banner) -> None:
        cell = self._columns(1)[0]
        _, fill = BANNERS[banner.tone]
        _shade(cell, fill)
        cell.paragraphs[0].add_run(_clean(banner.text), "Strong").font.size = Pt(13)
        self.document.add_paragraph()

    def _figures(self, figures: blocks.Figures) -> None:
        cells = self._columns(len(figures.pairs))
        for cell, (label, value) in zip(cells, figures.pairs.items(), strict=True):
            cell.paragraphs[0].add_run(label).font.size = Pt(9)
            cell.add_paragraph().add_run(_clean(value), "Strong").font.size = Pt(13)

    def _points(self, points: blocks.Points) -> None:
        self._words(points.heading, "Heading 2")
        style = "List Number" if points.numbered else "List Bullet"
        for line in points.lines:
            self._words(line, style)

    def _pair(self, pair: blocks.Pair) -> None:
        for cell, picture in zip(self._columns(2), pair.pictures, strict=False):
            self._picture(picture, cell, self.width / 2 - CELL_MARGINS)

    def _signatures(self, signatures: blocks.Signatures) -> None:
        blanks = [""] * len(signatures.columns)
        rows = [(role, *blanks) for role in signatures.roles]
        headings = ["", *signatures.columns]
        table = self._table(Shown("", "", headings, [False] * len(headings), rows))
        for row in table.rows[1:]:
            row.height = Pt(SIGNING_ROOM)

    def _columns(self, count: int) -> Sequence[Any]:
        """Add a table with one row and no lines, and return its cells."""
        return self.document.add_table(1, count).rows[0].cells

    def _picture(self, picture: blocks.Picture, into: Any, width: float) -> None:
        self._words(picture.heading, "Heading 3", into)
        width = min(width, TALLEST_PICTURE / picture.aspect)
        is_empty_cell = into is not self.document and not picture.heading
        paragraph = into.paragraphs[0] if is_empty_cell else into.add_paragraph()
        shape = paragraph.add_run().add_picture(io.BytesIO(picture.png), Pt(width))
        shape._inline.docPr.set("descr", picture.label)
        self._words(picture.note, "Caption", into)

    def _table(
        self, shown: Shown, strong_rows: Iterable[int] = (), strong_column: int | None = None
    ) -> Any:
        self._words(shown.title, "Heading 2")
        table = self.document.add_table(0, len(shown.headings), "Table Grid")
        rows = [tuple(shown.headings), *shown.rows]
        widths = [Pt(width) for width in _column_widths(rows, self.width)]
        for column, width in zip(table.columns, widths, strict=True):
            column.width = width
        strong = {0, *(row + 1 for row in strong_rows)}
        for number, texts in enumerate(rows):
            for place, cell in enumerate(table.add_row().cells):
                paragraph = cell.paragraphs[0]
                paragraph.paragraph_format.space_after = Pt(1)
                run = paragraph.add_run(_clean(texts[place]))
                run.font.size = Pt(9)
                if shown.numeric[place]:
                    paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
                if number in strong or place == strong_column:
                    run.bold = True
                    _shade(cell, SHADE)
        self.document.add_paragraph(_clean(shown.note), "Caption")
        return table

    def _sheet(self, sheet: blocks.Sheet) -> None:
        self._words(f"Project {sheet.name}", "Heading 2")
        cells = self._columns(2 if sheet.map else 1)
        if sheet.map:
            self._picture(sheet.map, cells[0], self.width / 2 - CELL_MARGINS)
        for number, (label, value) in enumerate(sheet.facts.items()):
            paragraph = cells[-1].add_paragraph() if number else cells[-1].paragraphs[0]
            paragraph.add_run(f"{label}. ", "Strong")
            paragraph.add_run(_clean(value))
        self.document.add_paragraph().paragraph_format.space_after = Pt(0)
        self._table(sheet.pipes)
