"""The report's contents, in order. The page, the PDF and the app all lay out this one outline."""

from typing import NamedTuple

import pandas as pd

from rehab.report.display import Display
from rehab.report.view import View
from rehab.studies.findings import Chart, ReportPart, Table

MOST_ROWS = 25
"""Of a table in the report. The workbook has them all."""
LONG_TABLES = ("programme", "bill_of_quantities", "strategies_by_year", "years", "projects")
LONG_TABLE_FACTOR = 6
"""Those tables are shown to so many times as many rows."""
FLAT = 1e-3
"""Of a chart's largest value. One whose values span less is flat."""
_ANSWERS = {
    "design": "The design",
    "plan": "The programme",
    "check": "The checks",
    "compare": "Side by side",
}


class Shown(NamedTuple):
    """A table as text."""

    title: str
    note: str
    headings: list[str]
    numeric: list[bool]
    rows: list[tuple[str, ...]]


class Part(NamedTuple):
    """One part of the report, with its charts and tables."""

    title: str
    charts: list[Chart]
    tables: list[Table]


def says_something(chart: Chart) -> bool:
    """Return whether a chart is worth showing: it is neither empty nor flat."""
    if chart.y not in chart.frame:
        return False
    values = chart.frame[chart.y].astype(float).dropna()
    return len(values) > 0 and values.max() - values.min() > FLAT * values.abs().max()


def parts(view: View) -> list[Part]:
    """Return the answer, the long view, the evidence and the data.

    The last also takes the assumptions and warnings.
    """
    findings = view.findings
    titles: dict[ReportPart, str] = {
        "answer": _ANSWERS.get(view.study, "The answer in detail"),
        "long view": "The long view",
        "evidence": "The evidence",
        "data": "Assumptions and data gaps",
    }
    return [
        Part(
            title,
            [chart for chart in findings.charts if chart.part == part and says_something(chart)],
            [
                table
                for table in findings.tables
                if table.part.replace("states", "evidence") == part
            ],
        )
        for part, title in titles.items()
    ]


def shown(table: Table, display: Display, most: int = MOST_ROWS) -> Shown:
    """Return the first rows of a table as text in the reader's units, without its empty columns."""
    if table.part == "states":
        return _states(table, display)
    if table.name in LONG_TABLES:
        most *= LONG_TABLE_FACTOR
    frame = table.frame.head(most)
    columns = {str(name): display.cells(str(name), values) for name, values in frame.items()}
    columns = {name: cells for name, cells in columns.items() if any(cells)}
    note = display.text(table.note)
    if len(table.frame) > most:
        note += f" The first {most} of {len(table.frame):,} rows; the workbook has them all."
    return Shown(
        table.title,
        note.strip(),
        [display.format(name).heading for name in columns],
        [pd.api.types.is_numeric_dtype(frame[name]) for name in columns],
        list(zip(*columns.values(), strict=True)),
    )


def _states(table: Table, display: Display) -> Shown:
    """Return one row for each quantity and state, with its lowest, mean and highest."""
    frame = table.frame
    rows = []
    for quantity in [name.removeprefix("mean_") for name in frame if name.startswith("mean_")]:
        cells = [
            display.cells(quantity, frame[f"{end}_{quantity}"]) for end in ("min", "mean", "max")
        ]
        heading = display.format(quantity).heading
        for row in zip(frame["state"], *cells, strict=True):
            rows.append((heading, *row))
            heading = ""  # only a quantity's first row names it
    return Shown(
        table.title,
        table.note,
        ["Quantity", "State", "Lowest", "Mean", "Highest"],
        [False, False, True, True, True],
        rows,
    )
