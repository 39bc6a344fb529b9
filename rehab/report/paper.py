"""The pieces of a PDF. It needs no browser and no system library."""

import io
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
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
from rehab.report.figures import chart_figure, map_figure, to_bytes
from rehab.report.mapping import drawn_only
from rehab.report.outline import Shown
from rehab.report.view import View
from rehab.studies.findings import Chart

MARGIN = 46
LONGEST_CELL = 600
LARGE_TYPE = 8.2
SIDE_BY_SIDE = [("VALIGN", (0, 0), (-1, -1), "TOP"), ("LEFTPADDING", (0, 0), (-1, -1), 0)]


@cache
def _styles() -> dict[str, ParagraphStyle]:
    rl_config.useA85 = 0  # pictures stay binary: smaller, and much quicker to write
    fonts.register()

    def style(size: float, font: str = "Plain", colour: str = INK, **more: Any) -> ParagraphStyle:
        return ParagraphStyle(
            "", fontName=font, fontSize=size, leading=1.35 * size, textColor=colour, **more
        )

    return {
        "title": style(17, "Bold", spaceAfter=10),
        "cover": style(24, "Bold", BLUE, spaceAfter=12),
        "item": style(9.3, spaceAfter=4, leftIndent=16, bulletFontName="Plain"),
        "large cell": style(LARGE_TYPE),
        "large number": style(LARGE_TYPE, alignment=TA_RIGHT),
        "strong cell": style(LARGE_TYPE, "Bold"),
        "strong number": style(LARGE_TYPE, "Bold", alignment=TA_RIGHT),
        "finding": style(12, "Bold"),
        "part": style(14, "Bold", BLUE, spaceBefore=16, spaceAfter=2),
        "heading": style(10, "Bold", spaceBefore=9, spaceAfter=3),
        "body": style(9.3, spaceAfter=5),
        "bullet": style(8.5, spaceAfter=3, leftIndent=10, bulletFontName="Plain"),
        "note": style(8, colour=SOFT, spaceAfter=3),
        "label": style(7.5, colour=SOFT),
        "project": style(11.5, "Bold", spaceBefore=14, spaceAfter=2),
        "figure": style(11.5, "Bold"),
        "cell": style(7),
        "number": style(7, alignment=TA_RIGHT),
    }


def text(words: str, style: str, **more: Any) -> Paragraph:
    own = _styles()[style]
    return Paragraph(
        fonts.marked(words), own.clone("", shaping=1) if fonts.needs_shaping(words) else own, **more
    )


def picture(figure: Figure, width: float) -> Image:
    return Image(
        io.BytesIO(to_bytes(figure, "bmp")),
        width,
        width * figure.get_figheight() / figure.get_figwidth(),
        mask=None,
    )


def table(shown: Shown, width: float) -> list[Any]:
    """One too wide for the page goes on below itself, with its first column again."""
    if not shown.rows:
        return []
    columns = list(zip(shown.headings, *shown.rows, strict=True))
    story = [CondPageBreak(110), text(shown.title, "heading")]
    story += [text(shown.note, "note")] if shown.note else []
    for at, own in enumerate(_side_by_side(list(map(_least_width, columns)), width)):
        story += [Spacer(0, 6)] if at else []
        story.append(_grid([columns[n] for n in own], [shown.numeric[n] for n in own], width))
    return story


def large_table(
    shown: Shown, width: float, strong_rows: Iterable[int], strong_column: int | None
) -> list[Any]:
    """One of few columns, in larger type and across the page. The strong cells are shaded and bold."""
    rows = [tuple(shown.headings), *shown.rows]
    strong = [row + 1 for row in strong_rows]
    cells = []
    for number, row in enumerate(rows):
        cells.append(
            [
                text(
                    cell[:LONGEST_CELL],
                    ("strong" if number in strong or place == strong_column else "large")
                    + (" number" if shown.numeric[place] else " cell"),
                )
                for place, cell in enumerate(row)
            ]
        )
    wanted = [
        min(_width([*heading.split(), *column]) + 12, width / 2.6)
        for heading, *column in zip(*rows, strict=True)
    ]
    look = [
        ("LINEBELOW", (0, 0), (-1, -1), 0.4, RULE),
        ("VALIGN", (0, 1), (-1, -1), "TOP"),
        ("TOPPADDING", (0, 0), (-1, -1), 2.5),
        ("BOTTOMPADDING", (0, 0), (-1, -1), 2.5),
        *(("BACKGROUND", (0, row), (-1, row), SHADE) for row in (0, *strong)),
    ]
    if strong_column is not None:
        look.append(("BACKGROUND", (strong_column, 0), (strong_column, -1), SHADE))
    widths = [width * one / sum(wanted) for one in wanted]
    heading = [CondPageBreak(110), text(shown.title, "heading")] if shown.title else [Spacer(0, 4)]
    grid = Table(cells, widths, style=look, repeatRows=1, hAlign="LEFT")
    return [*heading, grid, Spacer(0, 3), text(shown.note, "note")]


def _width(texts: Iterable[str]) -> float:
    return 9 + max(
        float(pdfmetrics.stringWidth(own, "Plain", 7)) + 3 * sum(c > "\u2e7f" for c in own)
        for own in texts
    )


def _least_width(column: tuple[str, ...]) -> float:
    """At which no number, and no word of the heading, is broken."""
    heading, *cells = column
    return min(_width([*heading.split(), *(c if len(c) < 20 else c[:16] for c in cells)]), 110)


def _side_by_side(least: list[float], width: float) -> list[list[int]]:
    """The columns of each part: as few parts as fit, with about as many in each."""
    for count in range(1, len(least)):
        parts = [[0, *own.tolist()] for own in np.array_split(np.arange(1, len(least)), count)]
        if all(sum(least[n] for n in own) <= width for own in parts):
            return parts
    return [[0]]


def _grid(columns: list[tuple[str, ...]], numeric: list[bool], width: float) -> Table:
    least = list(map(_least_width, columns))
    wanted = [max(_width(column), low) for column, low in zip(columns, least, strict=True)]
    stretch = min(1.0, (width - sum(least)) / max(sum(wanted) - sum(least), 1e-9))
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
        ("LINEBELOW", (0, 0), (-1, -1), 0.4, RULE),
        ("VALIGN", (0, 1), (-1, -1), "TOP"),
        *(
            (f"{side}PADDING", (0, 0), (-1, -1), size)
            for side, size in (("LEFT", 4), ("RIGHT", 4), ("TOP", 2), ("BOTTOM", 2))
        ),
    ]
    return Table(cells, widths, style=look, repeatRows=1, hAlign="LEFT")


def banner(headline: str, tone: str, width: float, style: str = "finding") -> Table:
    edge, fill = BANNERS[tone]
    box = [("BACKGROUND", (0, 0), (0, 0), fill), ("LINEBEFORE", (0, 0), (0, 0), 3.5, edge)]
    box += [(f"{side}PADDING", (0, 0), (0, 0), 9) for side in ("LEFT", "TOP", "BOTTOM")]
    return Table([[text(headline, style)]], [width], style=box)


def figures(pairs: dict[str, str], width: float) -> list[Any]:
    row = [[text(label, "note"), text(value, "figure")] for label, value in pairs.items()]
    return (
        [Table([row], [width / len(row)] * len(row), style=SIDE_BY_SIDE), Spacer(0, 4)]
        if row
        else []
    )


def points(lines: Iterable[str]) -> list[Any]:
    return [text(line, "bullet", bulletText="•") for line in lines]


def bullets(title: str, lines: list[str]) -> list[Any]:
    return [text(title, "heading"), *points(lines)] if lines else []


def charts(each: list[Chart], display: Display, width: float) -> list[Any]:
    """Two to a row."""
    cells = [
        [
            text(chart.title, "heading"),
            picture(chart_figure(chart, display), width / 2 - 8),
            text(display.text(chart.note), "note"),
        ]
        for chart in each
    ]
    look = [*SIDE_BY_SIDE, ("TOPPADDING", (0, 0), (-1, -1), 10)]
    return [
        Table([[*cells[at : at + 2], ""][:2]], [width / 2] * 2, style=look)
        for at in range(0, len(cells), 2)
    ]


def maps(view: View, width: float, height: float) -> list[Any]:
    """Of its first three layers, each in its last frame."""
    network = drawn_only(view, view.findings.layers[:3])
    drawn = []
    for layer in network.layers:
        title = (
            f"{layer.name}, {layer.frames[-1].label.lower()}"
            if len(layer.frames) > 1
            else layer.name
        )
        drawn.append(
            KeepTogether(
                [text(title, "heading"), picture(map_figure(network, layer, height=height), width)]
            )
        )
    return drawn


@dataclass(frozen=True)
class Paper:
    us: bool

    @property
    def size(self) -> tuple[float, float]:
        return LETTER if self.us else A4

    @property
    def width(self) -> float:
        return self.size[0] - 2 * MARGIN - 12

    @property
    def height(self) -> float:
        return self.size[1] - 2 * MARGIN - 14

    def printed(self, story: list[Any], title: str, foot: str) -> bytes:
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
