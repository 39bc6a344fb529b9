"""The app's frame: its pages, its sidebar, and the net that keeps tracebacks off the page."""

import logging
from collections.abc import Callable
from functools import partial
from typing import Any

import streamlit as st

from rehab.errors import EngineError, InputError
from rehab.report.view import STUDIES
from rehab.scenario.schema import WITHOUT_MODEL
from rehab.ui.pages.board import board
from rehab.ui.pages.costs import costs
from rehab.ui.pages.guide import guide
from rehab.ui.pages.network import network
from rehab.ui.pages.progress import progress
from rehab.ui.pages.results import compare, export
from rehab.ui.pages.service import service
from rehab.ui.pages.start import start, ways_in
from rehab.ui.pages.study import QUESTIONS, study
from rehab.ui.projects.editor import Editor, opened
from rehab.ui.running import standby
from rehab.ui.widgets import parts

_PAGES: dict[str, dict[str, tuple[str, Callable[[Editor], None]]]] = {
    "Set up": {
        "network": ("Network", network),
        "limits": ("Service limits and loads", service),
        "costs": ("Costs", costs),
    },
    "Studies": {name: (STUDIES[name], partial(study, name=name)) for name in QUESTIONS},
    "Results": {
        "board": ("Report to the board", board),
        "progress": ("Progress", progress),
        "compare": ("Compare", compare),
        "export": ("Export", export),
    },
}
"""By the menu's group and the page's URL path: its title, and the function that shows it."""
_NEXT = {"network": "limits", "limits": "costs", "costs": "board"}
_NEXT_WITHOUT_MODEL = {"network": "risk", "risk": "costs", "costs": "plan"}
_NEED_A_MODEL = {"limits", *QUESTIONS} - set(WITHOUT_MODEL)


def _with_project(path: str, show: Callable[[Editor], None]) -> None:
    """Show a page of the open project, or else say what the page lacks."""
    project = opened()
    if not project:
        parts.callout("Open a network first: upload your own or choose an example.")
        start()
        return
    editor = Editor(project, project.read())
    standby.warm_up(project.folder.parent)
    with st.sidebar:
        parts.text(project.name, "Project:")
        _units_switch(editor)
    if editor.has_model or path not in _NEED_A_MODEL:
        show(editor)
    else:
        parts.callout(
            "This page needs an EPANET model. Add one on the Start page. "
            "Risk of breaks and Renewal plan work without."
        )


def _units_switch(editor: Editor) -> None:
    key = editor.key(("units",))
    st.segmented_control(
        "Units",
        ["metric", "us"],
        default="us" if editor.display.us else "metric",
        format_func={"metric": "Metric", "us": "US"}.__getitem__,
        key=key,
        label_visibility="collapsed",
        on_change=lambda: editor.put(("units",), st.session_state[key], redraw=True),
    )


def _start() -> None:
    if not opened():
        start()
        return
    _with_project("", guide)
    with st.expander("Open another network or project"):
        ways_in()


def _run_page(page: Any, pages: dict[str, Any], start_page: Any) -> None:
    """Show the page with a link to the next step, unless `parts.go` has asked for another."""
    project = opened()
    requested = st.session_state.pop("go to", None)
    if requested and project:
        st.switch_page(pages.get(requested, start_page), query_params={"project": project.name})
    page.run()
    if not project:
        return
    steps = _NEXT if "network" in project.read() else _NEXT_WITHOUT_MODEL
    if next_path := steps.get(page.url_path):
        next_page = pages[next_path]
        st.page_link(next_page, label=f"Next: {next_page.title}", icon=":material/arrow_forward:")


def main() -> None:
    """Draw the app. Streamlit calls this again after everything that the user does."""
    st.set_page_config("pipe-rehab", layout="wide", initial_sidebar_state=230)
    st.html(parts.STYLE)
    st.sidebar.html("<div class='brand'>pipe-rehab</div>")
    pages = {
        path: st.Page(partial(_with_project, path, show), title=title, url_path=path)
        for group in _PAGES.values()
        for path, (title, show) in group.items()
    }
    start_page = st.Page(_start, title="Start", default=True)
    menu = {"": [start_page]}
    for name, group in _PAGES.items():
        menu[name] = [pages[path] for path in group]
    page = st.navigation(menu, expanded=True)
    st.session_state["page"] = page.url_path
    try:
        _run_page(page, pages, start_page)
    except (InputError, EngineError) as error:
        parts.callout("This cannot go on as it is.", str(error).splitlines(), bad=True)
    except Exception:
        logging.getLogger(__name__).exception("A page failed")
        parts.callout(
            "Something went wrong on this page. Your project is saved; the app's log has the details.",
            bad=True,
        )
