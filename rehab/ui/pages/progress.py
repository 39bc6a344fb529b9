"""Progress: the adopted plan, what has been done of it, and the new breaks."""

from pathlib import Path

import pandas as pd
import streamlit as st

from rehab.assets.joining.done import read_programme
from rehab.errors import InputError, count
from rehab.scenario.schema import Scenario
from rehab.ui.pages.board import adopt_button, plan_for_the_board, run_all_button
from rehab.ui.projects.editor import Editor
from rehab.ui.projects.progress import add_breaks, mark_done
from rehab.ui.widgets import parts
from rehab.ui.widgets.uploads import file_input

EARLIEST_YEAR = 1900
LATEST_YEAR = 2200


def progress(editor: Editor) -> None:
    """Show the Progress page."""
    parts.heading(
        "Progress", "Each year: mark what was built, add the new breaks, and make the next paper."
    )
    adopted = editor.get(("progress", "adopted"))
    if not adopted:
        _not_adopted(editor)
        return
    scenario = editor.scenario("plan", ("year",))
    parts.text(Path(adopted).name.removesuffix(", programme.csv"), "The adopted plan:")
    st.subheader("1. The year", anchor=False)
    _year(editor, scenario.today)
    st.subheader("2. Projects that are built", anchor=False)
    programme = read_programme(scenario, adopted)
    _built_projects(editor)
    _mark_a_project(editor, scenario, programme)
    st.subheader("3. New breaks", anchor=False)
    _new_breaks(editor)
    st.subheader("4. The next paper", anchor=False)
    parts.text(
        "It opens with progress against the adopted plan. Built work counts as new pipe, and the rest "
        "of the plan changes as little as it can."
    )
    run_all_button(editor)


def _not_adopted(editor: Editor) -> None:
    if folder := plan_for_the_board(editor):
        parts.callout(f'No plan is adopted yet. The one for the board is "{folder.name}".')
        adopt_button(editor, folder)
    else:
        parts.callout("Make a plan first. Once the board has adopted it, come back here.")


def _year(editor: Editor, today: int) -> None:
    key = editor.key(("year",))
    st.number_input(
        "This year",
        EARLIEST_YEAR,
        LATEST_YEAR,
        today,
        key=key,
        width=160,
        on_change=lambda: editor.put(("year",), int(st.session_state[key])),
        help="The next plan begins in it.",
    )


def _built_projects(editor: Editor) -> None:
    """List the projects that are marked as done, each with a button that takes that back."""
    money = editor.display.quantity
    entries = editor.get(("progress", "done"), [])
    for number, entry in enumerate(entries):
        with st.container(horizontal=True, vertical_alignment="center"):
            cost = money("money", entry["cost"])
            parts.text(f"built in {entry['year']}, for {cost}.", f"✓ {entry['project']}:")
            st.button(
                "Not built after all",
                editor.key(("progress", "done", number)),
                on_click=editor.put,
                args=(("progress", "done", number), None, True),
                type="tertiary",
            )


def _mark_a_project(editor: Editor, scenario: Scenario, programme: pd.DataFrame) -> None:
    """Show the inputs that mark another project of the adopted programme as done."""
    entries = editor.get(("progress", "done"), [])
    # An entry that names a programme belongs to a plan that was adopted earlier.
    built = {entry["project"] for entry in entries if "programme" not in entry}
    projects = programme.groupby("project", sort=False).agg(
        year=("year", "min"), cost=("cost", "sum")
    )
    projects = projects[~projects.index.isin(built)]
    if not len(projects):
        return
    with st.container(horizontal=True, vertical_alignment="bottom"):
        name = st.selectbox("Project", projects.index, key=editor.key(("built",)), width=320)
        planned = projects.loc[name]
        setup = editor.scenario("plan", ("year", "plan")).plan.projects.setup_cost
        year = st.number_input(
            "Built in",
            max_value=scenario.today,
            value=min(int(planned["year"]), scenario.today),
            key=editor.key(("built in",), name, scenario.today),
            width=140,
        )
        paid = st.number_input(
            "Real cost",
            0.0,
            value=None,
            format="%.0f",
            key=editor.key(("real cost",), name),
            width=200,
            placeholder=f"Planned: {planned['cost'] + setup:,.0f}",
            help="Type what it cost, with the set-up of its site, and press Enter.",
        )
        if st.button("Mark as done", disabled=paid is None):
            mark_done(editor, name, int(year), float(paid or 0))
            st.rerun()


def _new_breaks(editor: Editor) -> None:
    if not editor.get(("breaks", "file")):
        help_text = "Each break needs a date, and its main's ID or its position."
        file_input(editor, ("breaks", "file"), "Break log", help_text)
        return
    if added := st.session_state.pop("breaks added", ""):
        parts.callout(added)
    upload = st.file_uploader(
        "New breaks, with the same columns as your log",
        key=editor.key(("new breaks",)),
        help="Rows that the log has already are passed over, so the whole log will do too.",
    )
    if not upload:
        return
    try:
        rows = add_breaks(editor, upload.name, upload.getvalue())
    except InputError as error:
        parts.callout("These breaks cannot be added.", error.problems, bad=True)
        return
    if not rows:
        parts.callout("The log has all of these already.")
        return
    st.session_state["breaks added"] = f"Added {count(rows, 'new break')} to the log."
    st.rerun()
