"""The pieces of a PDF. It needs no browser and no system library. Sizes are in points."""

import io
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from itertools import zip_longest
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from reportlab import rl_config
from reportlab.lib.enums import TA_RIGHT
from reportlab.lib.pagesizes import A4, LETTER
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase import pdfmetrics
from reportlab.platypus import (
    CondPageBreak,
    Image,
    KeepTogether,
    Paragraph,
    SimpleDocTemplate,
    Spacer,
    Table,
)

from rehab import __version__
from rehab.report import fonts
from rehab.report.colours import BANNERS, BLUE, INK, RULE, SHADE, SOFT
from rehab.report.display import Display
from rehab.report.figures import chart_figure, to_bytes
from rehab.report.map_picture import map_figure
from rehab.report.mapping import drawn_only
from rehab.report.outline import Shown
from rehab.report.view import View
from rehab.studies.findings import Chart

MARGIN = 46
LONGEST_CELL = 600
"""Characters. A longer cell is cut short."""
LARGE_TYPE = 8.2
BODY_TYPE = 9.3
BULLET_TYPE = 8.5
LABEL_TYPE = 7.5
FIGURE_TYPE = 11.5
CELL_TYPE = 7
LINE_SPACING = 1.35
"""As a multiple of the type's size."""
RULE_WEIGHT = 0.4
BANNER_EDGE = 3.5
LARGE_PADDING = 2.5
ROOM_FOR_A_TABLE = 110
"""A table begins on a new page if less is left of this one."""
WIDEST_UNBROKEN = 110
"""The most width that a column is given just to keep its words whole."""
WIDE_COLUMNS_ACROSS = 2.6
"""No column of a large table asks for more than the page's width over this."""
NO_WIDTH = 1e-9
"""Keeps a ratio of widths finite."""
SIDE_BY_SIDE = [("VALIGN", (0, 0), (-1, -1), "TOP"), ("LEFTPADDING", (0, 0), (-1, -1), 0)]


@cache
def _styles() -> dict[str, ParagraphStyle]:
    rl_config.useA85 = 0  # pictures stay binary: smaller, and much quicker to write
    fonts.register()

    def style(size: float, font: str = "Plain", colour: str = INK, **more: Any) -> ParagraphStyle:
        return ParagraphStyle(
            "", fontName=font, fontSize=size, leading=LINE_SPACING * size, textColor=colour, **more
        )

    return {
        "title": style(17, "Bold", spaceAfter=10),
        "cover": style(24, "Bold", BLUE, spaceAfter=12),
        "item": style(BODY_TYPE, spaceAfter=4, leftIndent=16, bulletFontName="Plain"),
        "large cell": style(LARGE_TYPE),
        "large number": style(LARGE_TYPE, alignment=TA_RIGHT),
        "strong cell": style(LARGE_TYPE, "Bold"),
        "strong number": style(LARGE_TYPE, "Bold", alignment=TA_RIGHT),
        "finding": style(12, "Bold"),
        "part": style(14, "Bold", BLUE, spaceBefore=16, spaceAfter=2),
        "heading": style(10, "Bold", spaceBefore=9, spaceAfter=3),
        "body": style(BODY_TYPE, spaceAfter=5),
        "bullet": style(BULLET_TYPE, spaceAfter=3, leftIndent=10, bulletFontName="Plain"),
        "note": style(8, colour=SOFT, spaceAfter=3),
        "label": style(LABEL_TYPE, colour=SOFT),
        "project": style(FIGURE_TYPE, "Bold", spaceBefore=14, spaceAfter=2),
        "figure": style(FIGURE_TYPE, "Bold"),
        "cell": style(CELL_TYPE),
        "number": style(CELL_TYPE, alignment=TA_RIGHT),
    }


def text(words: str, style: str, **more: Any) -> Paragraph:
    """Return a paragraph of plain text in one of the named styles, in fonts that have its letters."""
    look = _styles()[style]
    if fonts.needs_shaping(words):
        look = look.clone("", shaping=1)
    return Paragraph(fonts.marked(words), look, **more)


def picture(figure: Figure, width: float) -> Image:
    """Return a figure as an image of this width."""
    height = width * figure.get_figheight() / figure.get_figwidth()
    return Image(io.BytesIO(to_bytes(figure, "bmp")), width, height, mask=None)


def table(shown: Shown, width: float) -> list[Any]:
    """Return a table with its title and note; nothing if it has no rows.

    One too wide for the page goes on below itself, with its first column again.
    """
    if not shown.rows:
        return []
    columns = list(zip(shown.headings, *shown.rows, strict=True))
    story = [CondPageBreak(ROOM_FOR_A_TABLE), text(shown.title, "heading")]
    if shown.note:
        story.append(text(shown.note, "note"))
    least_widths = [_least_width(column) for column in columns]
    for number, part in enumerate(_parts_that_fit(least_widths, width)):
        if number:
            story.append(Spacer(0, 6))
        numeric = [shown.numeric[index] for index in part]
        story.append(_grid([columns[index] for index in part], numeric, width))
    return story


def large_table(
    shown: Shown, width: float, strong_rows: Iterable[int], strong_column: int | None
) -> list[Any]:
    """Return a table of few columns, in larger type and across the page. The strong cells are shaded and bold."""
    rows = [tuple(shown.headings), *shown.rows]
    strong = [row + 1 for row in strong_rows]  # the headings are row 0
    cells = _large_cells(rows, shown.numeric, strong, strong_column)
    wanted = [
        min(_width([*heading.split(), *column]) + 12, width / WIDE_COLUMNS_ACROSS)
        for heading, *column in zip(*rows, strict=True)
    ]
    widths = [width * column_width / sum(wanted) for column_width in wanted]
    look = [
        ("LINEBELOW", (0, 0), (-1, -1), RULE_WEIGHT, RULE),
        ("VALIGN", (0, 1), (-1, -1), "TOP"),
        ("TOPPADDING", (0, 0), (-1, -1), LARGE_PADDING),
        ("BOTTOMPADDING", (0, 0), (-1, -1), LARGE_PADDING),
        *(("BACKGROUND", (0, row), (-1, row), SHADE) for row in (0, *strong)),
    ]
    if strong_column is not None:
        look.append(("BACKGROUND", (strong_column, 0), (strong_column, -1), SHADE))
    above = [Spacer(0, 4)]
    if shown.title:
        above = [CondPageBreak(ROOM_FOR_A_TABLE), text(shown.title, "heading")]
    grid = Table(cells, widths, style=look, repeatRows=1, hAlign="LEFT")
    return [*above, grid, Spacer(0, 3), text(shown.note, "note")]


def _large_cells(
    rows: list[tuple[str, ...]],
    numeric: list[bool],
    strong_rows: list[int],
    strong_column: int | None,
) -> list[list[Paragraph]]:
    def paragraph(cell: str, row: int, column: int) -> Paragraph:
        weight = "strong" if row in strong_rows or column == strong_column else "large"
        kind = "number" if numeric[column] else "cell"
        return text(cell[:LONGEST_CELL], f"{weight} {kind}")

    return [
        [paragraph(cell, row, column) for column, cell in enumerate(cells)]
        for row, cells in enumerate(rows)
    ]


def _width(texts: Iterable[str]) -> float:
    """Return the width of a column that holds each of these on one line, with its padding."""
    return 9 + max(map(_text_width, texts))


def _text_width(words: str) -> float:
    """Return the width of a cell's text. East Asian characters are wider than the plain font measures."""
    wide_characters = sum(character > "\u2e7f" for character in words)
    return float(pdfmetrics.stringWidth(words, "Plain", CELL_TYPE)) + 3 * wide_characters


def _least_width(column: tuple[str, ...]) -> float:
    """Return the width at which no number, and no word of the heading, is broken. Long text may wrap."""
    heading, *cells = column
    unbroken = [cell if len(cell) < 20 else cell[:16] for cell in cells]
    return min(_width([*heading.split(), *unbroken]), WIDEST_UNBROKEN)


def _parts_that_fit(least_widths: list[float], width: float) -> list[list[int]]:
    """Return the columns of each part of a table: as few parts as fit, with about as many in each."""
    after_the_first = np.arange(1, len(least_widths))
    for count in range(1, len(least_widths)):
        parts = [[0, *columns.tolist()] for columns in np.array_split(after_the_first, count)]
        if all(sum(least_widths[column] for column in part) <= width for part in parts):
            return parts
    return [[0]]


def _grid(columns: list[tuple[str, ...]], numeric: list[bool], width: float) -> Table:
    """Return these columns as a table. Each has its least width, and as much more as it wants and fits."""
    least = list(map(_least_width, columns))
    wanted = [max(_width(column), low) for column, low in zip(columns, least, strict=True)]
    stretch = min(1.0, (width - sum(least)) / max(sum(wanted) - sum(least), NO_WIDTH))
    widths = [low + stretch * (high - low) for low, high in zip(least, wanted, strict=True)]
    cells = [
        [
            text(cell[:LONGEST_CELL], "number" if right else "cell")
            for cell, right in zip(row, numeric, strict=True)
        ]
        for row in zip(*columns, strict=True)
    ]
    look = [
        ("BACKGROUND", (0, 0), (-1, 0), SHADE),
        ("LINEBELOW", (0, 0), (-1, -1), RULE_WEIGHT, RULE),
        ("VALIGN", (0, 1), (-1, -1), "TOP"),
        *(
            (f"{side}PADDING", (0, 0), (-1, -1), size)
            for side, size in (("LEFT", 4), ("RIGHT", 4), ("TOP", 2), ("BOTTOM", 2))
        ),
    ]
    return Table(cells, widths, style=look, repeatRows=1, hAlign="LEFT")


def banner(headline: str, tone: str, width: float, style: str = "finding") -> Table:
    """Return the headline in a box, coloured by its tone: good, mixed or bad."""
    edge, fill = BANNERS[tone]
    box = [("BACKGROUND", (0, 0), (0, 0), fill), ("LINEBEFORE", (0, 0), (0, 0), BANNER_EDGE, edge)]
    box += [(f"{side}PADDING", (0, 0), (0, 0), 9) for side in ("LEFT", "TOP", "BOTTOM")]
    return Table([[text(headline, style)]], [width], style=box)


def figures(pairs: dict[str, str], width: float) -> list[Any]:
    """Return the key figures in one row, each under its label."""
    if not pairs:
        return []
    row = [[text(label, "note"), text(value, "figure")] for label, value in pairs.items()]
    return [Table([row], [width / len(row)] * len(row), style=SIDE_BY_SIDE), Spacer(0, 4)]


def points(lines: Iterable[str]) -> list[Any]:
    """Return each line as a bullet point."""
    return [text(line, "bullet", bulletText="•") for line in lines]


def bullets(title: str, lines: list[str]) -> list[Any]:
    """Return bullet points under a heading; nothing if there are no lines."""
    if not lines:
        return []
    return [text(title, "heading"), *points(lines)]


def charts(each: list[Chart], display: Display, width: float) -> list[Any]:
    """Return the charts, two to a row, each with its title and note."""
    cells = [
        [
            text(chart.title, "heading"),
            picture(chart_figure(chart, display), width / 2 - 8),
            text(display.text(chart.note), "note"),
        ]
        for chart in each
    ]
    look = [*SIDE_BY_SIDE, ("TOPPADDING", (0, 0), (-1, -1), 10)]
    pairs = zip_longest(cells[::2], cells[1::2], fillvalue="")
    return [Table([[left, right]], [width / 2] * 2, style=look) for left, right in pairs]


def maps(view: View, width: float, height: float) -> list[Any]:
    """Return a map of each of the first three layers, in its last frame. `height` is in inches."""
    network = drawn_only(view, view.findings.layers[:3])
    drawn = []
    for layer in network.layers:
        title = layer.name
        if len(layer.frames) > 1:
            title += f", {layer.frames[-1].label.lower()}"
        heading = text(title, "heading")
        image = picture(map_figure(network, layer, height=height), width)
        drawn.append(KeepTogether([heading, image]))
    return drawn


@dataclass(frozen=True)
class Paper:
    """The size of the page: US Letter, or else A4."""

    us: bool

    @property
    def size(self) -> tuple[float, float]:
        """The width and height of the sheet."""
        return LETTER if self.us else A4

    @property
    def width(self) -> float:
        """The width that the content may take."""
        return self.size[0] - 2 * MARGIN - 12

    @property
    def height(self) -> float:
        """The height that the content may take."""
        return self.size[1] - 2 * MARGIN - 14

    def printed(self, story: list[Any], title: str, foot: str) -> bytes:
        """Return the PDF of these pieces, with `foot` and the number at the bottom of each page."""

        def footer(canvas: Any, document: Any) -> None:
            canvas.setFont(fonts.PLAIN, 7)
            canvas.setFillColor(SOFT)
            canvas.drawString(MARGIN + 6, 26, f"pipe-rehab {__version__} · {foot}")
            canvas.drawRightString(self.size[0] - MARGIN - 6, 26, str(document.page))

        buffer = io.BytesIO()
        margins = dict.fromkeys(("leftMargin", "rightMargin", "topMargin", "bottomMargin"), MARGIN)
        document = SimpleDocTemplate(
            buffer, pagesize=self.size, title=title, initialFontName=fonts.PLAIN, **margins
        )
        document.build(story, onFirstPage=footer, onLaterPages=footer)
        return buffer.getvalue()
