"""A study: its settings, its run, and its results."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pandas as pd
import streamlit as st

from rehab.errors import InputError
from rehab.report.view import STUDIES, View, loads
from rehab.scenario.schema import Scenario
from rehab.studies.plan.tell.revision import AGAINST
from rehab.ui.arguing import changes
from rehab.ui.arguing.desk import Desk
from rehab.ui.pages.adopt import adopt, is_adopted
from rehab.ui.pages.board import plan_for_the_board, send_to_the_board
from rehab.ui.pages.settings import settings
from rehab.ui.projects.editor import Editor
from rehab.ui.projects.memory import recalled
from rehab.ui.projects.studies import is_stale, results_of, scenario_for
from rehab.ui.running import runs
from rehab.ui.widgets import parts, showing
from rehab.ui.widgets.watching import watch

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
    """Show the page of the study with this name."""
    title, controls = st.columns([2, 3], vertical_alignment="bottom")
    with title:
        parts.heading(STUDIES[name], QUESTIONS[name])
    folders = results_of(editor, name)
    run = runs.current(editor.project)
    running = bool(run and run.alive)
    if run and not running and not run.problems:
        run.clear()
    scenario = _show_settings(editor, name, is_new=not folders and not running)
    with controls.container(
        horizontal=True, vertical_alignment="bottom", horizontal_alignment="right"
    ):
        _run_button(editor, name, scenario, running)
        folder = _on_show(editor, name, folders)
        if name == "plan":
            _undo_button(editor, folders, running)
    if run:
        hides_result = _show_run(editor, name, run, running)
        if hides_result:
            return
    if folder:
        _result(editor, folder, scenario, running)


def _show_settings(editor: Editor, name: str, is_new: bool) -> Scenario | None:
    """Show the settings, open for a new study. Return their scenario, or None if it is not valid."""
    box = st.expander("Settings", is_new, key=f"settings {name} {is_new}", on_change="rerun")
    if box.open:  # so many inputs slow every tick of a progress bar, even out of sight
        with box:
            settings(editor, name)
    try:
        return scenario_for(editor, name)
    except InputError as error:
        parts.callout("Please correct this before running.", error.problems, bad=True)
        return None


def _run_button(editor: Editor, name: str, scenario: Scenario | None, running: bool) -> None:
    label = st.text_input(
        "Name for the result",
        placeholder=STUDIES[name],
        width=210,
        help="Results are kept by name. None is ever overwritten.",
    )
    is_pressed = st.button(
        "Run", type="primary", icon=":material/play_arrow:", disabled=running or scenario is None
    )
    if is_pressed and scenario:
        result_name = label or STUDIES[name]
        runs.start(editor.project, {result_name: scenario}, st.session_state.get("scheduler"))
        st.rerun()


def _undo_button(editor: Editor, folders: list[Path], running: bool) -> None:
    if change := changes.last_change(editor):
        st.button(
            "Undo",
            icon=":material/undo:",
            disabled=running,
            on_click=_undo,
            args=(editor, _shown_key("plan", folders), change),
            help="Takes back your last change to the plan.",
        )


def _show_run(editor: Editor, name: str, run: runs.BackgroundRun, running: bool) -> bool:
    """Show a run's progress or its failure. Return whether it takes the place of the last result."""
    if not running:
        if run.job.get("studies") == [name]:
            parts.callout("The run gave no result.", run.problems, bad=True)
        return False
    on_show = run.on_show
    watch(run, on_show, editor.display)
    has_early_view, _ = on_show
    if has_early_view and run.job.get("studies") == [name]:
        _early(editor, run)
        return True
    # While a plan is made again, to draw the last one would only slow the next.
    return bool(run.job["results"] == [changes.last_change(editor)])


def _shown_key(name: str, folders: list[Path]) -> str:
    """Return the key of the list of results. It changes when one is added, which resets the list."""
    return f"shown {name} {[folder.parent.parent.name for folder in folders[:1]]} {len(folders)}"


def _on_show(editor: Editor, name: str, folders: list[Path]) -> Path | None:
    """Return the result to show, from a list if there are several. At first it is the newest not undone."""
    if len(folders) < 2:
        return next(iter(folders), None)
    by_name = {folder.name: folder for folder in folders}
    undone = recalled(editor.project).undone
    key = _shown_key(name, folders)
    if key not in st.session_state:
        st.session_state[key] = min(by_name, key=lambda result: result in undone)
    chosen = st.selectbox("Result on show", by_name, key=key, width=210, help="Newest first.")
    return by_name[chosen]


def _undo(editor: Editor, key: str, change: str) -> None:
    """Undo the last change, and show the plan before it.

    `change` is the one that was last when the button was drawn, so that a second click does nothing.
    """
    if changes.last_change(editor) != change:
        return
    if run := runs.current(editor.project):
        run.clear()
    before = changes.undo(editor)
    if any(folder.name == before for folder in results_of(editor, "plan")):
        st.session_state[key] = before


def _change_of(view: View) -> str:
    """Return the sentence on what the last change did; empty unless this plan was made from another."""
    return next((line for line in view.findings.sentences[:1] if line.startswith(AGAINST)), "")


def _show_change(view: View) -> None:
    if line := _change_of(view):
        parts.callout(view.display.text(line))


def _early(editor: Editor, run: runs.BackgroundRun) -> None:
    """Show the plan that a run has found, while it goes on to the comparisons."""
    view = loads(run.early.read_text("utf-8")).in_units(editor.display.us)
    st.caption("This is the plan. What it is compared with is still being worked out.")
    _show_change(view)
    showing.show_finding(view)
    showing.show_map(view, f"early{run.early.stat().st_mtime_ns}", "early")
    showing.show_words(view, but_for=_change_of(view))


def _with_other_studies(editor: Editor, view: View) -> tuple[View, str]:
    """Add to a view's pipes what the project's latest other results say, if they are up to date.

    Returns the view, and the joined cache names of the results that were used.
    """
    pipes = view.findings.pipes
    names_used = ""
    for other in {"critical", "risk", "plan"} - {view.study}:
        folders = results_of(editor, other)
        if not folders:
            continue
        result, name = showing.loaded(folders[0])
        other_pipes = result.view.findings.pipes
        shared = min(len(other_pipes), len(pipes))  # one may go on to mains outside the model
        has_same_pipes = other_pipes["pipe"][:shared].equals(pipes["pipe"][:shared])
        with suppress(InputError):
            if has_same_pipes and not is_stale(result, scenario_for(editor, other)):
                columns = _columns_to_share(other, other_pipes)
                pipes = pipes.join(columns.drop(columns=pipes.columns, errors="ignore"))
                names_used += name
    return replace(view, findings=replace(view.findings, pipes=pipes)), names_used


def _columns_to_share(study: str, pipes: pd.DataFrame) -> pd.DataFrame:
    """Return the columns of a study's pipes that other studies' maps show too."""
    if study == "plan":
        year = pipes["work_year"].astype("string")
        pipes = pipes.assign(planned_work=pipes["action"] + " in " + year)
    return pipes.filter(["min_c", "max_roughness_mm", "risk_band", "planned_work"])


def _for_the_board(editor: Editor, folder: Path) -> None:
    if folder == plan_for_the_board(editor):
        st.caption("This is the plan that goes to the board.")
    else:
        st.button(
            "Send this plan to the board", on_click=send_to_the_board, args=(editor, folder.name)
        )


def _result(editor: Editor, folder: Path, scenario: Scenario | None, running: bool) -> None:
    """Show the result in this folder, with a warning if the scenario has changed since."""
    result, name = showing.loaded(folder)
    view = result.in_currency(editor.display.currency).view.in_units(editor.display.us)
    if not running and is_stale(result, scenario) and not is_adopted(editor, result):
        parts.callout(
            (
                "The settings or files have changed since this result was made. Run again to bring "
                "it up to date."
            ),
            bad=True,
        )
    if result.summary["stopped"]:
        parts.callout("This run was stopped early. It shows the best found by then.")
    _show_change(view)
    showing.show_finding(view)
    if view.study == "calibrate":
        adopt(editor, result, folder)
    drawn = showing.pick_from_front(result, view, name)
    drawn, other_names = _with_other_studies(editor, drawn)
    has_desk = view.study == "plan" and "outlook" in result.summary
    if has_desk:
        Desk(editor, result, drawn, folder, name, is_locked=running).show()
        _for_the_board(editor, folder)
    else:
        showing.show_map(drawn, name + drawn.title + other_names, view.study)
    showing.show_words(view, but_for=_change_of(view))
    showing.downloads(view, f"{editor.project.name} - {folder.name}", folder)
    showing.show_details(view, name, ("projects",) if has_desk else ())
