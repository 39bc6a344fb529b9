"""A result on the page: the finding, the map, and the rest in tabs."""

import threading
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import streamlit as st

from gis.maps import to_html
from rehab.report.board.contents import Board
from rehab.report.display import Display
from rehab.report.folder import MANIFEST
from rehab.report.mapping import network_map
from rehab.report.outline import Shown, shown
from rehab.report.outline import parts as report_parts
from rehab.report.page import report_html
from rehab.report.result import Result, load_result
from rehab.report.view import View
from rehab.scenario.bundle import safe_name
from rehab.studies.findings import Chart, Table
from rehab.ui.projects.workspace import zipped
from rehab.ui.widgets import parts

MOST_ROWS = 2000
MOST_WRAPPED_ROWS = 200
WIDEST_COLUMN = 45
WIDEST_TABLE = 125
"""Characters. A grid would cut off more, so such a table is wrapped, and cannot be sorted."""
COLUMN_PADDING = 3
"""The characters that a grid's column takes beside its text."""
_DRAWING = threading.Lock()  # matplotlib's font cache is shared between sessions


@st.cache_resource(max_entries=6, show_spinner="Opening the result")
def _loaded(folder: Path, modified: int) -> Result:
    return load_result(folder)


def loaded(folder: Path) -> tuple[Result, str]:
    """Return the result in a folder, and a name under which what is drawn from it can be cached."""
    modified = (folder / MANIFEST).stat().st_mtime_ns
    return _loaded(folder, modified), f"{folder}{modified}"


@st.cache_resource(max_entries=8, show_spinner=False)
def map_page(_view: View, name: str, tells_clicks: bool = False) -> str:
    """Return the HTML page of a view's map. It is cached under `name`, which must identify the view."""
    return to_html(replace(network_map(_view), tells_clicks=tells_clicks))


@st.cache_data(max_entries=100, show_spinner=False)
def _picture(_chart: Chart, _display: Display, name: str) -> str:
    from rehab.report.figures import chart_figure, to_bytes

    with _DRAWING:
        svg = to_bytes(chart_figure(_chart, _display), "svg").decode()
    return svg[svg.index("<svg") :]


def show_chart(chart: Chart, display: Display, name: str) -> None:
    """Show a chart with its title and note. `name` identifies its result, for the cache."""
    parts.text(display.text(chart.note), chart.title + ".")
    st.image(_picture(chart, display, f"{name}{display}{chart.title}"), width=560)


def board_file(board: Board, suffix: str) -> bytes:
    """Return the board's paper as a file with this suffix: .pdf, .docx or .html."""
    from rehab.report.board.page import board_html
    from rehab.report.board.pdf import board_pdf
    from rehab.report.board.word import board_docx

    with _DRAWING:
        if suffix == ".html":
            return board_html(board).encode()
        return board_pdf(board) if suffix == ".pdf" else board_docx(board)


def _pdf(view: View) -> bytes:
    from rehab.report.pdf import report_pdf

    with _DRAWING:
        return report_pdf(view)


def show_finding(view: View) -> None:
    """Show a view's headline and key figures."""
    say = view.display.text
    parts.finding(
        say(view.findings.headline),
        view.tone,
        {name: say(value) for name, value in view.findings.figures.items()},
    )


def show_map(view: View, name: str, key: str, height: str = parts.MAP_HEIGHT) -> None:
    """Show a view's map, if it has layers. `name` is for the cache, and `key` for the widget."""
    if view.findings.layers:
        parts.map_frame(map_page(view, f"{name}{view.display}{view.tiles}"), key, None, height)


def show_words(view: View, but_for: str = "") -> None:
    """Show a view's sentences, except `but_for`, which stands elsewhere on the page."""
    say = view.display.text
    parts.points(say(line) for line in view.findings.sentences if line != but_for)
    if view.findings.if_nothing:
        parts.text(say(view.findings.if_nothing), "If nothing is done.")


def show_table(table: Table, view: View) -> None:
    """Show a table as a grid that can be sorted, or with wrapped cells if it is too wide."""
    written = shown(table, view.display, MOST_ROWS)
    if table.part == "states" or _is_too_wide(written):
        written = shown(table, view.display, MOST_WRAPPED_ROWS)
        parts.text(written.note, table.title + ".")
        parts.wrapped_table(written)
        return
    parts.text(written.note, table.title + ".")
    frame, formats = _grid(table, view.display)
    if written.rows:
        st.dataframe(
            frame[written.headings],
            hide_index=True,
            column_config=formats,
            placeholder="",
            width="stretch" if len(written.headings) > 3 else "content",
        )


def _is_too_wide(table: Shown) -> bool:
    columns = zip(table.headings, *table.rows, strict=True)
    widths = [max(map(len, column)) + COLUMN_PADDING for column in columns]
    return max(widths, default=0) > WIDEST_COLUMN or sum(widths) > WIDEST_TABLE


def _grid(table: Table, display: Display) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return a table in the units on show, and the format of each column of numbers.

    Numbers stay numbers, so that a column sorts by value.
    """
    frame = display.converted(table.frame.head(MOST_ROWS))
    formats = {}
    for column in table.frame.select_dtypes("number"):
        spec = display.format(column)
        if spec.decimals is None:
            frame[spec.heading] = frame[spec.heading].map(_rounded, na_action="ignore")
            number_format = "localized"
        elif spec.grouped:
            number_format = f"%,.{spec.decimals}f"
        else:
            number_format = f"%.{spec.decimals}f"
        formats[spec.heading] = st.column_config.NumberColumn(format=number_format)
    return frame, formats


def _rounded(value: float) -> float:
    """Round to three significant figures, or from 100 up to a whole number."""
    return float(f"{value:.3g}") if abs(value) < 100 else round(value)


def show_details(view: View, name: str, shown_above: tuple[str, ...] = ()) -> None:
    """Show a view's charts and tables in tabs, of which only the open one is drawn.

    The last tab also has the warnings. `shown_above` has the names of tables to leave out.
    """
    *earlier, last = report_parts(view)
    outline = [part for part in earlier if part.charts or part.tables]
    outline.append(last)
    titles = [part.title for part in outline]
    if view.warnings:
        titles[-1] += f" ({len(view.warnings)} to read)"
    tabs = st.tabs(titles, key=f"details {abs(hash(name))}", on_change="rerun")
    for tab, part in zip(tabs, outline, strict=True):
        if not tab.open:
            continue
        with tab:
            if part is last:
                _show_warnings_and_assumptions(view)
            _show_charts_in_pairs(part.charts, view.display, name)
            _show_tables(part.tables, view, shown_above)


def _show_tables(tables: list[Table], view: View, left_out: tuple[str, ...]) -> None:
    for table in tables:
        if table.name not in left_out:
            show_table(table, view)


def _show_warnings_and_assumptions(view: View) -> None:
    if view.warnings:
        parts.callout("Warnings", map(view.display.text, view.warnings), bad=True)
    parts.callout("Assumptions", map(view.display.text, view.findings.assumptions))


def _show_charts_in_pairs(charts: list[Chart], display: Display, name: str) -> None:
    for first in range(0, len(charts), 2):
        for column, chart in zip(st.columns(2), charts[first : first + 2], strict=False):
            with column:
                show_chart(chart, display, name)


def downloads(view: View, stem: str, folder: Path | None = None) -> None:
    """Show the download buttons. The report and the workbook are made afresh, in the units on show."""
    from rehab.report.workbook import workbook

    files = {
        "Report (PDF)": (".pdf", lambda: _pdf(view)),
        "Report (web page)": (".html", lambda: report_html(view).encode()),
        "Workbook": (".xlsx", lambda: workbook(view)),
    }
    if folder:
        files["Everything (zip)"] = (".zip", lambda: zipped(folder))
    with st.container(horizontal=True):
        for label, (suffix, make) in files.items():
            st.download_button(
                label, make, safe_name(stem + suffix), on_click="ignore", icon=":material/download:"
            )


def pick_from_front(result: Result, view: View, name: str) -> View:
    """Show the Pareto front as a chart to click on. A view that has none is returned as it is.

    Returns the view of the least-cost design beside the one that is picked.
    """
    front = next((table.frame for table in view.findings.tables if table.name == "front"), None)
    if front is None:
        return view
    row = front.iloc[_picked_row(front, view.display, name)]
    with st.container(horizontal=True, vertical_alignment="center"):
        cost = view.display.quantity("money", row["cost"])
        parts.text(
            f"costs {cost}, with a resilience of {row['resilience']:.3f}.",
            f"Design {row['design']}",
        )
        st.download_button(
            "This design (.inp)",
            result.models[row["file"]],
            f"design-{row['design']}.inp",
            on_click="ignore",
            icon=":material/download:",
        )
    cheapest = "Design 1"
    picked = f"Design {row['design']}"
    layers = [
        replace(layer, frames={design: layer.frames[design] for design in (cheapest, picked)})
        for layer in view.findings.layers
        if cheapest in layer.frames
    ]
    pipes = view.findings.pipes.filter(["pipe", "length_m"])
    return replace(view, title=picked, findings=replace(view.findings, layers=layers, pipes=pipes))


def _picked_row(front: pd.DataFrame, display: Display, name: str) -> int:
    """Show the front's chart, and return the row that was clicked; at first, the cheapest."""
    import altair as alt

    point = alt.selection_point(
        "picked", fields=["design"], nearest=True, toggle=False, empty=False
    )
    chart = alt.Chart(front, height=230).mark_circle(opacity=1).add_params(point)
    chart = chart.encode(
        alt.X("cost", title=display.format("cost").heading, scale=alt.Scale(zero=False)),
        alt.Y("resilience", title="Resilience", scale=alt.Scale(zero=False)),
        color=alt.when(point).then(alt.value("#d55e00")).otherwise(alt.value("#0072b2")),
        size=alt.value(130),
    )
    st.caption("Click a design to see it on the map.")
    event = st.altair_chart(chart, on_select="rerun", key=f"front{abs(hash(name))}")
    picked = event["selection"]["picked"]
    if not picked:
        return 0
    return int(picked[0]["design"]) - 1
