"""The report for the board: all the usual studies in one run, and their one paper."""

from contextlib import suppress
from functools import partial
from pathlib import Path

import streamlit as st

from rehab.api import studies_for_the_board
from rehab.errors import InputError, some
from rehab.report.board.contents import ORDER, Board, board_of
from rehab.report.board.cover import Cover, cover_of
from rehab.report.result import Result
from rehab.report.view import STUDIES
from rehab.scenario.bundle import safe_name
from rehab.scenario.governance import Report
from rehab.scenario.schema import Scenario
from rehab.studies.plan.tell.progress import in_words
from rehab.ui.projects.editor import Editor
from rehab.ui.projects.memory import recalled
from rehab.ui.projects.progress import adopt_plan
from rehab.ui.projects.studies import is_stale, results_of, scenario_for
from rehab.ui.running import runs
from rehab.ui.widgets import forms, parts, showing
from rehab.ui.widgets.watching import watch

RUN_ALL = "Run all studies"
_FORMS = {"PDF": ".pdf", "Word": ".docx", "web page": ".html"}


def _usual_studies(editor: Editor) -> list[str]:
    return studies_for_the_board(scenario_for(editor, "plan"))


def run_all_button(editor: Editor, primary: bool = True) -> None:
    """Show the button that runs the usual studies. Their plan becomes the one for the board."""
    run = runs.current(editor.project)
    try:
        scenarios = {
            STUDIES[study]: scenario_for(editor, study) for study in _usual_studies(editor)
        }
    except InputError as error:
        parts.callout("Please correct this before running.", error.problems, bad=True)
        return
    explanation = f"Runs {some(name.lower() for name in scenarios)}, and writes one report."
    if st.button(
        RUN_ALL,
        type="primary" if primary else "secondary",
        icon=":material/play_arrow:",
        disabled=bool(run and run.alive),
        help=explanation,
    ):
        job = runs.start(editor.project, scenarios, st.session_state.get("scheduler")).job
        results = dict(zip(job["studies"], job["results"], strict=True))
        send_to_the_board(editor, results.get("plan", ""))
        parts.go("board")


def send_to_the_board(editor: Editor, name: str) -> None:
    """Make the paper use the plan with this name, whatever plans are tried later."""
    memory = recalled(editor.project)
    memory.for_the_board = name
    memory.save(editor.project)


def plan_for_the_board(editor: Editor) -> Path | None:
    """Return the folder of the plan chosen for the board, or else of the newest, if any."""
    folders = results_of(editor, "plan")
    chosen = recalled(editor.project).for_the_board
    for folder in folders:
        if folder.name == chosen:
            return folder
    return next(iter(folders), None)


def adopt_button(editor: Editor, folder: Path) -> None:
    """Show the button that adopts this plan, or a line to say that it is adopted."""
    adopted = Path(editor.get(("progress", "adopted"), "")).name
    if adopted == safe_name(f"{folder.name}, programme.csv"):
        parts.text(
            "This plan is adopted. Mark its projects on the Progress page as they are built."
        )
    elif st.button(
        "Adopt this plan",
        icon=":material/verified:",
        help="Once the board has agreed. Progress is then reported against it.",
    ):
        adopt_plan(editor, folder)
        st.rerun()


def _choose_the_plan(editor: Editor) -> Path | None:
    """Return the folder of the plan for the board. With several plans, show a list to choose from."""
    folders = results_of(editor, "plan")
    folder = plan_for_the_board(editor)
    if folder is None or len(folders) < 2:
        return folder
    names = [plan.name for plan in folders]
    key = editor.key(("for the board",), folder.name, len(names))
    with st.container(horizontal=True, vertical_alignment="bottom"):
        st.selectbox(
            "The plan that goes to the board",
            names,
            names.index(folder.name),
            key=key,
            width=380,
            on_change=lambda: send_to_the_board(editor, st.session_state[key]),
            help="Newest first.",
        )
        if folder != folders[0]:
            st.caption("You have made other plans since this one.")
    return folder


def _results(
    editor: Editor, plan: Path | None, to_come: list[str]
) -> tuple[dict[str, tuple[Result, str]], list[str]]:
    """Return each usual study's result with its name for caches, and the titles of the stale ones.

    Studies that are still `to_come` from a run are left out.
    """
    loaded = {}
    stale = []
    for study in ORDER:
        folder = plan if study == "plan" else next(iter(results_of(editor, study)), None)
        with suppress(InputError):
            if folder and study in _usual_studies(editor) and study not in to_come:
                loaded[study] = showing.loaded(folder)
                # A plan with another budget or other rules than the project's is one that the user chose.
                is_chosen = study == "plan" and folder != results_of(editor, study)[0]
                if is_stale(loaded[study][0], scenario_for(editor, study), is_chosen):
                    stale.append(STUDIES[study].lower())
    return loaded, stale


def _cover(editor: Editor) -> Cover:
    """Show the inputs for the paper's cover, and return it."""
    is_bare = not editor.get(("report", "utility"))
    with st.expander("Your utility's name, logo and currency", expanded=is_bare):
        name, currency, logo = st.columns([2, 1, 3], vertical_alignment="bottom")
        with name:
            forms.inputs(editor, ("report",), Report, ["utility"], across=1)
        with currency:
            forms.inputs(editor, (), Scenario, ["currency"], across=1)
        with logo:
            forms.inputs(editor, ("report",), Report, ["logo"], across=1)
        try:
            return cover_of(editor.scenario("check", ("report",)))
        except InputError as error:
            parts.callout("The logo cannot be used.", error.problems, bad=True)
            return Cover(editor.get(("report", "utility"), ""))


def board(editor: Editor) -> None:
    """Show the page of the report to the board."""
    title, controls = st.columns([4, 1], vertical_alignment="bottom")
    with title:
        parts.heading(
            "Report to the board",
            "A summary, a decision to sign, the alternatives, the first five years, and a map.",
        )
    to_come = _show_run(editor)
    if to_come is None:
        return
    plan = _choose_the_plan(editor)
    loaded, stale = _results(editor, plan, to_come)
    with controls.container(horizontal_alignment="right"):
        run_all_button(editor, primary=not loaded or bool(stale))
    if not loaded:
        parts.callout("There is no result yet. Run all studies to get one.")
        return
    if stale:
        parts.callout(
            f"The settings or files have changed since {some(stale)} ran. Run again before you pass this on.",
            bad=True,
        )
    plan_name = ""
    if "plan" in loaded:
        _, plan_name = loaded["plan"]
    else:
        plan = None
    top = st.container()
    results = [result.in_currency(editor.display.currency) for result, _ in loaded.values()]
    report = board_of(results, editor.display.us, _cover(editor))
    with top:
        _finding(editor, report, plan)
    _first_page(report, plan_name)


def _show_run(editor: Editor) -> list[str] | None:
    """Show the project's run, if it has one, and clear one that ended well.

    Returns the studies that are still running, or None if the paper must wait for the run.
    """
    run = runs.current(editor.project)
    if not run:
        return []
    if not run.alive:
        if run.problems:
            parts.callout("The run did not finish.", run.problems, bad=True)
        else:
            run.clear()
        return []
    on_show = run.on_show
    watch(run, on_show, editor.display)
    _, has_saved_plan = on_show
    to_come = [study for study in run.job["studies"] if study not in run.finished]
    if not (has_saved_plan and to_come):
        return None
    st.caption("The paper is ready. The studies that are still running will join its appendix.")
    return to_come


def _finding(editor: Editor, report: Board, plan: Path | None) -> None:
    """Show the paper's headline, its download buttons, and the button that adopts the plan."""
    page = report.page
    say = report.display.text
    figures = {label: say(value) for label, value in page.figures.items()}
    parts.finding(say(page.headline), page.tone, figures)
    with st.container(horizontal=True, vertical_alignment="center"):
        for form, suffix in _FORMS.items():
            st.download_button(
                f"Board report ({form})",
                partial(showing.board_file, report, suffix),
                safe_name(f"{editor.project.name} - report to the board{suffix}"),
                on_click="ignore",
                icon=":material/download:",
                type="primary" if suffix == ".pdf" else "secondary",
            )
        if plan and (plan / "programme.csv").exists():
            adopt_button(editor, plan)


def _first_page(report: Board, plan_name: str) -> None:
    """Show the paper's summary. `plan_name` is for caches, and is empty if there is no plan."""
    page = report.page
    say = report.display.text
    words, pictures = st.columns(2, gap="medium")
    with words:
        progress = plan_name and report.results["plan"].summary.get("progress")
        if progress:
            parts.text(say(in_words(progress)), "Progress.")
        for title, text in page.sections.items():
            parts.text(say(text), f"{title}.")
        if page.cautions:
            parts.callout("Before you rely on it", page.cautions)
    with pictures:
        if page.spending:
            showing.show_chart(page.spending, report.display, f"{plan_name}spending")
        if plan_name:
            showing.show_map(report.views["plan"], plan_name, "board", "430px")
