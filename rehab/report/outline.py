"""The report's contents, in order. The page, the PDF and the app all lay out this one outline."""

from typing import NamedTuple

import pandas as pd

from rehab.report.display import Display
from rehab.report.view import View
from rehab.studies.findings import Chart, ReportPart, Table

MOST_ROWS = 25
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
    title: str
    charts: list[Chart]
    tables: list[Table]


def says_something(chart: Chart) -> bool:
    """Not if it is empty, or flat."""
    values = chart.frame[chart.y].astype(float).dropna() if chart.y in chart.frame else pd.Series()
    return len(values) > 0 and values.max() - values.min() > 1e-3 * values.abs().max()


def parts(view: View) -> list[Part]:
    """The answer, the long view, the evidence, and the data; the last also takes the assumptions and warnings."""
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
            [c for c in findings.charts if c.part == part and says_something(c)],
            [t for t in findings.tables if t.part.replace("states", "evidence") == part],
        )
        for part, title in titles.items()
    ]


def shown(table: Table, display: Display, most: int = MOST_ROWS) -> Shown:
    if table.part == "states":
        return _states(table, display)
    most *= (
        6
        if table.name
        in ("programme", "bill_of_quantities", "strategies_by_year", "years", "projects")
        else 1
    )
    frame = table.frame.head(most)
    columns = {str(name): display.cells(str(name), values) for name, values in frame.items()}
    columns = {name: cells for name, cells in columns.items() if any(cells)}
    more = f" The first {most} of {len(table.frame):,} rows; the workbook has them all." * (
        len(table.frame) > most
    )
    return Shown(
        table.title,
        (display.text(table.note) + more).strip(),
        [display.format(name).heading for name in columns],
        [pd.api.types.is_numeric_dtype(frame[name]) for name in columns],
        list(zip(*columns.values(), strict=True)),
    )


def _states(table: Table, display: Display) -> Shown:
    """One row for each quantity and state, with its lowest, mean and highest."""
    frame = table.frame
    rows = []
    for quantity in [name.removeprefix("mean_") for name in frame if name.startswith("mean_")]:
        cells = [
            display.cells(quantity, frame[f"{end}_{quantity}"]) for end in ("min", "mean", "max")
        ]
        heading = display.format(quantity).heading
        rows += [
            (heading * (at == 0), *row)
            for at, row in enumerate(zip(frame["state"], *cells, strict=True))
        ]
    return Shown(
        table.title,
        table.note,
        ["Quantity", "State", "Lowest", "Mean", "Highest"],
        [False, False, True, True, True],
        rows,
    )
