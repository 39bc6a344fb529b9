"""A study: its settings, its run, and its results."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import streamlit as st

from rehab.errors import InputError
from rehab.report.view import STUDIES, View, loads
from rehab.scenario.schema import Scenario
from rehab.ui import parts, runs, showing
from rehab.ui.editor import Editor
from rehab.ui.pages.adopt import adopt, is_adopted
from rehab.ui.pages.settings import settings
from rehab.ui.studies import is_stale, results_of, scenario_for
from rehab.ui.watching import watch

QUESTIONS = {
    "check": "Does the network meet my limits today, at peak and in a fire?",
    "calibrate": "What roughness do my field tests show, and where should I test next?",
    "critical": "How rough may each pipe become, and which pipes must not age at all?",
    "ageing": "If I do nothing, when and where does service fail?",
    "risk": "Which pipes are likely to break, and who loses water when they do?",
    "design": "What are the smallest or cheapest pipes, or the cheapest works, that meet my limits?",
    "plan": "What do I do to which pipe in which year, within my budget?",
    "tradeoff": "What does more resilience cost?",
}


def study(editor: Editor, name: str) -> None:
    title, controls = st.columns([2, 3], vertical_alignment="bottom")
    with title:
        parts.heading(STUDIES[name], QUESTIONS[name])
    folders = results_of(editor, name)
    run = runs.current(editor.project)
    running = bool(run and run.alive)
    if run and not running and not run.problems:
        run.clear()
    with st.expander("Settings", expanded=not folders and not running):
        settings(editor, name)
    try:
        scenario: Scenario | None = scenario_for(editor, name)
    except InputError as error:
        scenario = None
        parts.callout("Please correct this before running.", error.problems, bad=True)

    with controls.container(
        horizontal=True, vertical_alignment="bottom", horizontal_alignment="right"
    ):
        label = st.text_input(
            "Name for the result",
            placeholder=STUDIES[name],
            width=210,
            help="Results are kept by name. None is ever overwritten.",
        )
        if (
            st.button(
                "Run",
                type="primary",
                icon=":material/play_arrow:",
                disabled=running or scenario is None,
            )
            and scenario
        ):
            runs.start(
                editor.project,
                {label or STUDIES[name]: scenario},
                st.session_state.get("scheduler"),
            )
            st.rerun()
        folder = (
            st.selectbox(
                "Result on show",
                folders,
                format_func=lambda path: path.name,
                width=210,
                key=f"shown{name}{len(folders)}",
                help="Newest first.",
            )
            if len(folders) > 1
            else next(iter(folders), None)
        )
    if run and running:
        watch(run, early := run.early.exists(), editor.display)
        if early and run.job.get("studies") == [name]:
            _early(editor, run)
            return
    elif run and run.job.get("studies") == [name]:
        parts.callout("The run gave no result.", run.problems, bad=True)
    if folder:
        _result(editor, folder, scenario)


def _early(editor: Editor, run: runs.Run) -> None:
    view = loads(run.early.read_text("utf-8")).in_units(editor.display.us)
    parts.callout("This is the plan. Other strategies and budgets are still being tried.")
    showing.show_finding(view)
    showing.show_map(view, f"early{run.job['began']}", "early")
    showing.show_words(view)
    for table in view.findings.tables:
        if table.name == "projects":
            showing.show_table(table, view)


def _with_other_studies(editor: Editor, view: View) -> tuple[View, str]:
    """Adds to each pipe's story what the project's latest other results say, if they are up to date."""
    pipes, told = view.findings.pipes, ""
    for other in {"critical", "risk", "plan"} - {view.study}:
        for folder in results_of(editor, other)[:1]:
            result, name = showing.loaded(folder)
            theirs = result.view.findings.pipes
            with suppress(InputError):
                shared = min(len(theirs), len(pipes))  # one may go on to mains outside the model
                alike = theirs["pipe"][:shared].equals(pipes["pipe"][:shared])
                if alike and not is_stale(result, scenario_for(editor, other)):
                    if other == "plan":
                        theirs = theirs.assign(
                            planned_work=theirs["action"]
                            + " in "
                            + theirs["work_year"].astype("string")
                        )
                    known = theirs.filter(
                        ["min_c", "max_roughness_mm", "risk_band", "planned_work"]
                    )
                    pipes, told = (
                        pipes.join(known.drop(columns=pipes.columns, errors="ignore")),
                        told + name,
                    )
    return replace(view, findings=replace(view.findings, pipes=pipes)), told


def _result(editor: Editor, folder: Path, scenario: Scenario | None) -> None:
    result, name = showing.loaded(folder)
    view = result.view.in_units(editor.display.us)
    if is_stale(result, scenario) and not is_adopted(editor, result):
        parts.callout(
            (
                "The settings or files have changed since this result was made. Run again to bring "
                "it up to date."
            ),
            bad=True,
        )
    if result.summary["stopped"]:
        parts.callout("This run was stopped early. It shows the best found by then.")
    showing.show_finding(view)
    if view.study == "calibrate":
        adopt(editor, result, folder)
    drawn = showing.pick_from_front(result, view, name)
    drawn, told = _with_other_studies(editor, drawn)
    showing.show_map(drawn, name + drawn.title + told, view.study)
    showing.show_words(view)
    showing.downloads(view, f"{editor.project.name} - {folder.name}", folder)
    showing.show_details(view, name)
