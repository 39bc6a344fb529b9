"""A result on the page: the finding, the map, and the rest in tabs."""

import threading
from dataclasses import replace
from pathlib import Path

import streamlit as st

from gis.maps import to_html
from rehab.report.board.contents import Board
from rehab.report.display import Display
from rehab.report.folder import MANIFEST
from rehab.report.mapping import network_map
from rehab.report.outline import parts as report_parts
from rehab.report.outline import shown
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
_DRAWING = threading.Lock()  # matplotlib's font cache is shared between sessions


@st.cache_resource(max_entries=6, show_spinner="Opening the result")
def _loaded(folder: Path, modified: int) -> Result:
    return load_result(folder)


def loaded(folder: Path) -> tuple[Result, str]:
    """The result, and a name under which what is drawn from it can be cached."""
    modified = (folder / MANIFEST).stat().st_mtime_ns
    return _loaded(folder, modified), f"{folder}{modified}"


@st.cache_resource(max_entries=8, show_spinner=False)
def map_page(_view: View, name: str, tells_clicks: bool = False) -> str:
    """It is cached under the name."""
    return to_html(replace(network_map(_view), tells_clicks=tells_clicks))


@st.cache_data(max_entries=100, show_spinner=False)
def _picture(_chart: Chart, _display: Display, name: str) -> str:
    from rehab.report.figures import chart_figure, to_bytes

    with _DRAWING:
        svg = to_bytes(chart_figure(_chart, _display), "svg").decode()
    return svg[svg.index("<svg") :]


def show_chart(chart: Chart, display: Display, name: str) -> None:
    parts.text(display.text(chart.note), chart.title + ".")
    st.image(_picture(chart, display, f"{name}{display}{chart.title}"), width=560)


def board_file(board: Board, suffix: str) -> bytes:
    """The paper as .pdf, .docx or .html."""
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
    say = view.display.text
    parts.finding(
        say(view.findings.headline),
        view.tone,
        {name: say(value) for name, value in view.findings.figures.items()},
    )


def show_map(view: View, name: str, key: str, height: str = parts.MAP_HEIGHT) -> None:
    if view.findings.layers:
        parts.map_frame(map_page(view, f"{name}{view.display}{view.tiles}"), key, None, height)


def show_words(view: View, but_for: str = "") -> None:
    """Its sentences, but for one that stands elsewhere on the page."""
    say = view.display.text
    parts.points(say(line) for line in view.findings.sentences if line != but_for)
    if view.findings.if_nothing:
        parts.text(say(view.findings.if_nothing), "If nothing is done.")


def show_table(table: Table, view: View) -> None:
    """In a grid, numbers stay numbers, so that a column sorts by value."""
    words = shown(table, view.display, MOST_ROWS)
    widths = [max(map(len, column)) + 3 for column in zip(words.headings, *words.rows, strict=True)]
    if (
        table.part == "states"
        or max(widths, default=0) > WIDEST_COLUMN
        or sum(widths) > WIDEST_TABLE
    ):
        words = shown(table, view.display, MOST_WRAPPED_ROWS)
        parts.text(words.note, table.title + ".")
        parts.wrapped_table(words)
        return
    parts.text(words.note, table.title + ".")
    frame = view.display.converted(table.frame.head(MOST_ROWS))
    formats = {}
    for column in table.frame.select_dtypes("number"):
        spec = view.display.format(column)
        places = "" if spec.decimals is None else f"%{',' * spec.grouped}.{spec.decimals}f"
        frame[spec.heading] = (
            frame[spec.heading]
            if places
            else frame[spec.heading].map(
                lambda value: float(f"{value:.3g}") if abs(value) < 100 else round(value),
                na_action="ignore",
            )
        )
        formats[spec.heading] = st.column_config.NumberColumn(format=places or "localized")
    if words.rows:
        st.dataframe(
            frame[words.headings],
            hide_index=True,
            column_config=formats,
            placeholder="",
            width="stretch" if len(words.headings) > 3 else "content",
        )


def show_details(view: View, name: str, shown_above: tuple[str, ...] = ()) -> None:
    """In tabs, of which only the open one is drawn. `shown_above` has the names of tables to leave out."""
    say = view.display.text
    outline = report_parts(view)
    outline = [part for part in outline if part.charts or part.tables or part is outline[-1]]
    titles = [part.title for part in outline]
    titles[-1] += f" ({len(view.warnings)} to read)" * bool(view.warnings)
    tabs = st.tabs(titles, key=f"details {abs(hash(name))}", on_change="rerun")
    for tab, part in zip(tabs, outline, strict=True):
        if not tab.open:
            continue
        with tab:
            if part is outline[-1]:
                if view.warnings:
                    parts.callout("Warnings", map(say, view.warnings), bad=True)
                parts.callout("Assumptions", map(say, view.findings.assumptions))
            for at in range(0, len(part.charts), 2):
                for column, chart in zip(st.columns(2), part.charts[at : at + 2], strict=False):
                    with column:
                        show_chart(chart, view.display, name)
            for table in (table for table in part.tables if table.name not in shown_above):
                show_table(table, view)


def downloads(view: View, stem: str, folder: Path | None = None) -> None:
    """The report and the workbook are made afresh, in the units on show."""
    from rehab.report.workbook import workbook

    files = {
        "Report (PDF)": (".pdf", lambda: _pdf(view)),
        "Report (web page)": (".html", lambda: report_html(view).encode()),
        "Workbook": (".xlsx", lambda: workbook(view)),
    } | ({"Everything (zip)": (".zip", lambda: zipped(folder))} if folder else {})
    with st.container(horizontal=True):
        for label, (suffix, make) in files.items():
            st.download_button(
                label, make, safe_name(stem + suffix), on_click="ignore", icon=":material/download:"
            )


def pick_from_front(result: Result, view: View, name: str) -> View:
    """The front as a chart to click on. Returns the view of the least-cost design beside the one picked."""
    import altair as alt

    front = next((table.frame for table in view.findings.tables if table.name == "front"), None)
    if front is None:
        return view
    point = alt.selection_point(
        "picked", fields=["design"], nearest=True, toggle=False, empty=False
    )
    cost = alt.X("cost", title=view.display.format("cost").heading, scale=alt.Scale(zero=False))
    chart = alt.Chart(front, height=230).mark_circle(opacity=1).add_params(point)
    chart = chart.encode(
        cost,
        alt.Y("resilience", title="Resilience", scale=alt.Scale(zero=False)),
        color=alt.when(point).then(alt.value("#d55e00")).otherwise(alt.value("#0072b2")),
        size=alt.value(130),
    )
    st.caption("Click a design to see it on the map.")
    picked = st.altair_chart(chart, on_select="rerun", key=f"front{abs(hash(name))}")["selection"][
        "picked"
    ]
    row = front.iloc[int(picked[0]["design"]) - 1 if picked else 0]
    with st.container(horizontal=True, vertical_alignment="center"):
        parts.text(
            (
                f"costs {view.display.quantity('money', row['cost'])}, with a resilience of "
                f"{row['resilience']:.3f}."
            ),
            f"Design {row['design']}",
        )
        st.download_button(
            "This design (.inp)",
            result.models[row["file"]],
            f"design-{row['design']}.inp",
            on_click="ignore",
            icon=":material/download:",
        )
    wanted = ("Design 1", f"Design {row['design']}")
    layers = [
        replace(layer, frames={k: layer.frames[k] for k in wanted})
        for layer in view.findings.layers
        if wanted[0] in layer.frames
    ]
    return replace(
        view,
        title=wanted[1],
        findings=replace(
            view.findings, layers=layers, pipes=view.findings.pipes.filter(["pipe", "length_m"])
        ),
    )
