"""results.xlsx, in the reader's units. Text is always written as text, never as a formula."""

import io
import math
from typing import Any

import pandas as pd
import xlsxwriter

from rehab.report.colours import SHADE
from rehab.report.display import Display, Format
from rehab.report.view import View

MOST_ROWS = 1_048_575
"""Those that Excel allows under a sheet's headings. A longer table goes on in further sheets."""
NUMBER_WIDTH = 14
NARROWEST_TEXT = 12
WIDEST_TEXT = 80
"""Characters: the widths of columns."""
HEADING_HEIGHT = 46
"""Points."""


def workbook(view: View) -> bytes:
    """Return the content of results.xlsx: a summary, and a sheet for each table."""
    buffer = io.BytesIO()
    findings = view.findings
    frames = {table.name: table.frame for table in findings.tables if table.part != "program"}
    frames["pipes"] = findings.pipes
    frames["nodes"] = findings.nodes
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        _add_summary(book, view)
        for name, frame in frames.items():
            for part, first_row in enumerate(range(0, len(frame), MOST_ROWS), 1):
                title = name.replace("_", " ").capitalize()
                if part > 1:
                    title += f" {part}"
                _add_table(book, title, frame.iloc[first_row : first_row + MOST_ROWS], view.display)
    return buffer.getvalue()


def _add_summary(book: Any, view: View) -> None:
    findings = view.findings
    lines = [("Title", view.title), ("Finding", findings.headline), *findings.figures.items()]
    lines += [("", line) for line in findings.sentences]
    if findings.if_nothing:
        lines.append(("If nothing is done", findings.if_nothing))
    lines += [("Warning", line) for line in view.warnings]
    lines += [("Assumption", line) for line in findings.assumptions]
    bold = book.add_format({"bold": True, "valign": "top"})
    wrapped = book.add_format({"text_wrap": True, "valign": "top"})
    sheet = book.add_worksheet("Summary")
    sheet.set_column(0, 0, 28, bold)
    sheet.set_column(1, 1, 110, wrapped)
    for row, (label, text) in enumerate(lines):
        sheet.write_string(row, 0, label)
        sheet.write_string(row, 1, view.display.text(text))


def _add_table(book: Any, title: str, frame: pd.DataFrame, display: Display) -> None:
    sheet = book.add_worksheet(title)
    heading_look = book.add_format(
        {"bold": True, "bg_color": SHADE, "text_wrap": True, "valign": "top", "bottom": 1}
    )
    for column, (name, values) in enumerate(frame.items()):
        spec = display.format(str(name))
        sheet.write_string(0, column, spec.heading, heading_look)
        if pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values):
            look = book.add_format({"num_format": _number_pattern(spec)})
            sheet.set_column(column, column, NUMBER_WIDTH, look)
            _write_numbers(sheet, column, values.astype(float) * spec.scale)
        else:
            _write_texts(sheet, column, display.cells(str(name), values))
    sheet.set_row(0, HEADING_HEIGHT)
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, len(frame), len(frame.columns) - 1)


def _number_pattern(spec: Format) -> str:
    """Return Excel's pattern for a format, such as "#,##0.0"."""
    if spec.decimals is None:
        return "General"
    zeros = f"{0:.{spec.decimals}f}"
    return f"#,##{zeros}" if spec.grouped else zeros


def _write_numbers(sheet: Any, column: int, values: pd.Series) -> None:
    for row, value in enumerate(values.round(4).tolist(), 1):
        if math.isfinite(value):
            sheet.write_number(row, column, value)


def _write_texts(sheet: Any, column: int, cells: list[str]) -> None:
    longest = max(NARROWEST_TEXT, *map(len, cells))
    sheet.set_column(column, column, min(WIDEST_TEXT, longest + 2))
    for row, text in enumerate(cells, 1):
        if text:
            sheet.write_string(row, column, text)
