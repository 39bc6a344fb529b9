"""report.pdf, with drawn maps. It needs no browser and no system library."""

import io
from functools import cache
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import matplotlib
from matplotlib.figure import Figure
from reportlab import rl_config
from reportlab.lib.enums import TA_RIGHT
from reportlab.lib.pagesizes import A4, LETTER
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.cidfonts import UnicodeCIDFont
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.platypus import (
    CondPageBreak,
    Image,
    KeepTogether,
    PageBreak,
    Paragraph,
    SimpleDocTemplate,
    Spacer,
    Table,
)

from rehab import __version__
from rehab.report.figures import chart_figure, map_figure, to_bytes
from rehab.report.mapping import network_map
from rehab.report.outline import Shown, parts, shown
from rehab.report.view import STUDIES, View

INK, SOFT, BLUE, RULE = "#1c2733", "#566575", "#0b5c8a", "#d5dce3"
MARGIN = 46
LONGEST_CELL = 600
_EAST_ASIAN = [
    (0xAC00, 0xD7AF, "HYGothic-Medium"),
    (0x3040, 0x30FF, "HeiseiKakuGo-W5"),
    (0x2E80, 0x9FFF, "STSong-Light"),
]


@cache
def _styles() -> dict[str, ParagraphStyle]:
    """matplotlib brings DejaVu, which covers Latin, Greek and Cyrillic; PDF readers supply the rest."""
    rl_config.useA85 = 0  # pictures stay binary: smaller, and much quicker to write
    fonts = Path(matplotlib.get_data_path(), "fonts", "ttf")
    for name, file in (("Plain", "DejaVuSans.ttf"), ("Bold", "DejaVuSans-Bold.ttf")):
        pdfmetrics.registerFont(TTFont(name, fonts / file))
    for *_, name in _EAST_ASIAN:
        pdfmetrics.registerFont(UnicodeCIDFont(name))

    def style(size: float, font: str = "Plain", colour: str = INK, **more: Any) -> ParagraphStyle:
        return ParagraphStyle(
            "", fontName=font, fontSize=size, leading=1.35 * size, textColor=colour, **more
        )

    return {
        "title": style(17, "Bold", spaceAfter=10),
        "finding": style(12, "Bold"),
        "part": style(14, "Bold", BLUE, spaceBefore=16, spaceAfter=2),
        "heading": style(10, "Bold", spaceBefore=11, spaceAfter=3),
        "body": style(9.3, spaceAfter=5),
        "bullet": style(8.5, spaceAfter=3, leftIndent=10, bulletFontName="Plain"),
        "note": style(8, colour=SOFT, spaceAfter=3),
        "figure": style(11.5, "Bold"),
        "cell": style(7),
        "number": style(7, alignment=TA_RIGHT),
    }


def _text(text: str, style: str, **more: Any) -> Paragraph:
    def in_font(character: str) -> str:
        font = next(
            (name for low, high, name in _EAST_ASIAN if low <= ord(character) <= high), None
        )
        return f'<font name="{font}">{character}</font>' if font else character

    return Paragraph("".join(map(in_font, escape(text))), _styles()[style], **more)


def _picture(figure: Figure, width: float) -> Image:
    return Image(
        io.BytesIO(to_bytes(figure, "png")),
        width,
        width * figure.get_figheight() / figure.get_figwidth(),
        mask=None,
    )


def _table(table: Shown, width: float) -> list[Any]:
    def needs(texts: list[str]) -> float:
        return max(pdfmetrics.stringWidth(text, "Plain", 7) for text in texts) + 9

    if not table.rows:
        return []
    columns = list(zip(table.headings, *table.rows, strict=True))
    least = [
        min(needs([*column[0].split(), *(c if len(c) < 20 else c[:16] for c in column[1:])]), 110)
        for column in columns
    ]
    wanted = [max(needs(list(column)), low) for column, low in zip(columns, least, strict=True)]
    stretch = min(1.0, (width - sum(least)) / max(sum(wanted) - sum(least), 1e-9))
    widths = [
        low + stretch * (high - low) if stretch > 0 else low * width / sum(least)
        for low, high in zip(least, wanted, strict=True)
    ]
    cells = [
        [
            _text(cell[:LONGEST_CELL], "number" if numeric else "cell")
            for cell, numeric in zip(row, table.numeric, strict=True)
        ]
        for row in [table.headings, *table.rows]
    ]
    look = [
        ("BACKGROUND", (0, 0), (-1, 0), "#e9eef3"),
        ("LINEBELOW", (0, 0), (-1, -1), 0.4, RULE),
        ("VALIGN", (0, 1), (-1, -1), "TOP"),
        *(
            (f"{side}PADDING", (0, 0), (-1, -1), size)
            for side, size in (("LEFT", 4), ("RIGHT", 4), ("TOP", 2), ("BOTTOM", 2))
        ),
    ]
    note = [_text(table.note, "note")] if table.note else []
    return [
        CondPageBreak(110),
        _text(table.title, "heading"),
        *note,
        Table(cells, widths, style=look, repeatRows=1, hAlign="LEFT"),
    ]


def _first_page(view: View, width: float) -> list[Any]:
    findings, say = view.findings, view.display.text
    edge, fill = (BLUE, "#eef5fa") if findings.feasible else ("#d55e00", "#fdf1e8")
    box = [("BACKGROUND", (0, 0), (0, 0), fill), ("LINEBEFORE", (0, 0), (0, 0), 3.5, edge)]
    box += [(f"{side}PADDING", (0, 0), (0, 0), 9) for side in ("LEFT", "TOP", "BOTTOM")]
    story = [
        _text(f"{STUDIES[view.study]} · {view.date}", "note"),
        _text(view.title, "title"),
        Table([[_text(say(findings.headline), "finding")]], [width], style=box),
        Spacer(0, 8),
    ]
    if findings.figures:
        row = [
            [_text(label, "note"), _text(say(value), "figure")]
            for label, value in findings.figures.items()
        ]
        story += [
            Table(
                [row],
                [width / len(row)] * len(row),
                style=[("LEFTPADDING", (0, 0), (-1, 0), 0), ("VALIGN", (0, 0), (-1, 0), "TOP")],
            ),
            Spacer(0, 8),
        ]
    story.append(_text(say(" ".join(findings.sentences)), "body"))
    if findings.if_nothing:
        story += [_text("If nothing is done", "heading"), _text(say(findings.if_nothing), "body")]
    if view.warnings:
        story.append(
            _text(
                (
                    f"Read the warnings on the data ({len(view.warnings)}), in the last part, before "
                    "you act on this."
                ),
                "note",
            )
        )
    return story


def report_pdf(view: View) -> bytes:
    size, buffer, say = LETTER if view.display.us else A4, io.BytesIO(), view.display.text
    width = size[0] - 2 * MARGIN - 12
    story, network = _first_page(view, width), network_map(view, view.findings.layers[:3])
    maps = []
    for at, layer in enumerate(network.layers):
        title = ", ".join(
            filter(None, [layer.name, layer.frames[-1].label.lower() * (len(layer.frames) > 1)])
        )
        maps.append(
            KeepTogether(
                [
                    _text(title, "heading"),
                    _picture(map_figure(network, layer, height=4.2 if at else 4.8), width),
                ]
            )
        )
    story += [*maps[:1], PageBreak()]
    *_, evidence, data = outline = parts(view)
    for part in outline:
        body: list[Any] = []
        if part is data:
            for title, lines in (
                ("Warnings", view.warnings),
                ("Assumptions", view.findings.assumptions),
            ):
                body += [_text(title, "heading")] * bool(lines) + [
                    _text(say(line), "bullet", bulletText="•") for line in lines
                ]
        charts = [
            [
                _text(chart.title, "heading"),
                _picture(chart_figure(chart, view.display), width / 2 - 8),
                _text(say(chart.note), "note"),
            ]
            for chart in part.charts
        ]
        look = [
            ("VALIGN", (0, 0), (-1, -1), "TOP"),
            ("LEFTPADDING", (0, 0), (-1, -1), 0),
            ("TOPPADDING", (0, 0), (-1, -1), 10),
        ]
        body += [
            Table([[*charts[at : at + 2], ""][:2]], [width / 2] * 2, style=look)
            for at in range(0, len(charts), 2)
        ]
        for table in part.tables:
            body += _table(shown(table, view.display), width)
        body += maps[1:] if part is evidence else []
        story += [CondPageBreak(250), _text(part.title, "part"), *body] if body else []

    def footer(canvas: Any, document: Any) -> None:
        canvas.setFont("Plain", 7)
        canvas.setFillColor(SOFT)
        canvas.drawString(
            MARGIN + 6, 26, f"pipe-rehab {__version__} · {STUDIES[view.study]} · {view.date}"
        )
        canvas.drawRightString(size[0] - MARGIN - 6, 26, str(document.page))

    margins = dict.fromkeys(("leftMargin", "rightMargin", "topMargin", "bottomMargin"), MARGIN)
    SimpleDocTemplate(buffer, pagesize=size, title=view.title, **margins).build(
        story, onFirstPage=footer, onLaterPages=footer
    )
    return buffer.getvalue()
