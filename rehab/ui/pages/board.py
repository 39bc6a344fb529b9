"""The report for the board: all the usual studies in one run, and their one report."""

from contextlib import suppress
from functools import partial

import streamlit as st

from rehab.api import studies_for_the_board
from rehab.errors import InputError, some
from rehab.report.board.contents import ORDER, Board, board_of
from rehab.report.result import Result
from rehab.report.view import STUDIES
from rehab.scenario.bundle import safe_name
from rehab.ui import parts, runs, showing
from rehab.ui.editor import Editor
from rehab.ui.studies import is_stale, results_of, scenario_for
from rehab.ui.watching import watch

RUN_ALL = "Run all studies"


def _usual(editor: Editor) -> list[str]:
    return studies_for_the_board(scenario_for(editor, "plan"))


def run_all_button(editor: Editor, primary: bool = True) -> None:
    run = runs.current(editor.project)
    try:
        scenarios = {STUDIES[study]: scenario_for(editor, study) for study in _usual(editor)}
    except InputError as error:
        parts.callout("Please correct this before running.", error.problems, bad=True)
        return
    what = f"Runs {some(name.lower() for name in scenarios)}, and writes one report."
    if st.button(
        RUN_ALL,
        type="primary" if primary else "secondary",
        icon=":material/play_arrow:",
        disabled=bool(run and run.alive),
        help=what,
    ):
        runs.start(editor.project, scenarios, st.session_state.get("scheduler"))
        parts.go("board")


def _latest(editor: Editor) -> tuple[dict[str, tuple[Result, str]], list[str]]:
    """Of each usual study, with a name for caches; and the studies whose result is out of date."""
    found, stale = {}, []
    for study in ORDER:
        for folder in results_of(editor, study)[:1]:
            with suppress(InputError):
                if study in _usual(editor):
                    found[study] = showing.loaded(folder)
                    stale += [STUDIES[study].lower()] * is_stale(
                        found[study][0], scenario_for(editor, study)
                    )
    return found, stale


def board(editor: Editor) -> None:
    title, controls = st.columns([4, 1], vertical_alignment="bottom")
    with title:
        parts.heading(
            "Report to the board",
            "One page for a director, a sheet for each of the first projects, and the evidence.",
        )
    run = runs.current(editor.project)
    if run and run.alive:
        watch(run, run.early.exists(), editor.display)
        return
    if run and run.problems:
        parts.callout("The run did not finish.", run.problems, bad=True)
    elif run:
        run.clear()
    found, stale = _latest(editor)
    with controls.container(horizontal_alignment="right"):
        run_all_button(editor, primary=not found or bool(stale))
    if not found:
        parts.callout("There is no result yet. Run all studies to get one.")
        return
    if stale:
        parts.callout(
            f"The settings or files have changed since {some(stale)} ran. Run again before you pass this on.",
            bad=True,
        )
    report = board_of([result for result, _ in found.values()], editor.display.us)
    _first_page(report, editor.project.name, found["plan"][1] if "plan" in found else "")


def _first_page(report: Board, project: str, plan: str) -> None:
    page, say = report.page, report.display.text
    parts.finding(
        say(page.headline), page.tone, {label: say(value) for label, value in page.figures.items()}
    )
    with st.container(horizontal=True):
        for label, suffix in (("Board report (PDF)", ".pdf"), ("Board report (web page)", ".html")):
            st.download_button(
                label,
                partial(showing.board_file, report, suffix),
                safe_name(f"{project} - report to the board{suffix}"),
                on_click="ignore",
                icon=":material/download:",
                type="primary" if suffix == ".pdf" else "secondary",
            )
    words, pictures = st.columns(2, gap="medium")
    with words:
        for title, text in page.sections.items():
            parts.text(say(text), f"{title}.")
        if page.cautions:
            parts.callout("Before you rely on it", page.cautions)
    with pictures:
        if page.spending:
            showing.show_chart(page.spending, report.display, f"{plan}spending")
        if plan:
            showing.show_map(report.views["plan"], plan, "board", "430px")
