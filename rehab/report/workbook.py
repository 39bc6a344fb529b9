"""results.xlsx, in the reader's units. Text is always written as text, never as a formula."""

import io
from typing import Any

import pandas as pd
import xlsxwriter

from rehab.report.display import Display
from rehab.report.view import View

MOST_ROWS = 1_048_575


def workbook(view: View) -> bytes:
    buffer = io.BytesIO()
    findings = view.findings
    say = view.display.text
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        bold = book.add_format({"bold": True, "valign": "top"})
        wrapped = book.add_format({"text_wrap": True, "valign": "top"})
        sheet = book.add_worksheet("Summary")
        sheet.set_column(0, 0, 28, bold)
        sheet.set_column(1, 1, 110, wrapped)
        lines = [("Title", view.title), ("Finding", findings.headline), *findings.figures.items()]
        lines += [("", line) for line in findings.sentences] + [
            ("If nothing is done", findings.if_nothing)
        ] * bool(findings.if_nothing)
        lines += [("Warning", line) for line in view.warnings] + [
            ("Assumption", line) for line in findings.assumptions
        ]
        for row, (label, text) in enumerate(lines):
            sheet.write_string(row, 0, label)
            sheet.write_string(row, 1, say(text))
        frames = {
            table.name: table.frame for table in findings.tables if table.part != "program"
        } | {
            "pipes": findings.pipes,
            "nodes": findings.nodes,
        }
        for name, frame in frames.items():
            for part, at in enumerate(range(0, len(frame), MOST_ROWS)):
                title = name.replace("_", " ").capitalize() + f" {part + 1}" * bool(part)
                _sheet(book, title, frame.iloc[at : at + MOST_ROWS], view.display)
    return buffer.getvalue()


def _sheet(book: Any, title: str, frame: pd.DataFrame, display: Display) -> None:
    sheet = book.add_worksheet(title)
    head = book.add_format(
        {"bold": True, "bg_color": "#e9eef3", "text_wrap": True, "valign": "top", "bottom": 1}
    )
    for at, (column, values) in enumerate(frame.items()):
        spec = display.format(str(column))
        sheet.write_string(0, at, spec.heading, head)
        if pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values):
            pattern = (
                "General"
                if spec.decimals is None
                else "#,##" * spec.grouped + f"{0:.{spec.decimals}f}"
            )
            sheet.set_column(at, at, 14, book.add_format({"num_format": pattern}))
            for row, value in enumerate((values.astype(float) * spec.scale).round(4).tolist(), 1):
                if abs(value) < float("inf"):
                    sheet.write_number(row, at, value)
        else:
            cells = display.cells(str(column), values)
            sheet.set_column(at, at, min(80, max(12, *map(len, cells)) + 2))
            for row, text in enumerate(cells, 1):
                if text:
                    sheet.write_string(row, at, text)
    sheet.set_row(0, 46)
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, len(frame), len(frame.columns) - 1)
