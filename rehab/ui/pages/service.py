"""Service limits and loads."""

import streamlit as st

from rehab.errors import InputError
from rehab.scenario.service import Case, Demand, Fire, Limits
from rehab.starter import starter_fire, with_fires
from rehab.ui.projects.editor import Editor, KeyPath
from rehab.ui.widgets import forms, parts

_MAIN_LIMITS = ("min_pressure", "max_pressure", "min_velocity", "max_velocity")
_MAIN_CASE_KEYS = ("name", "time", "demand_factor")
_ADD_FIRES_HELP = "As a case of their own, so that this one keeps its ordinary limits."


def _add_fires(editor: Editor, path: KeyPath) -> None:
    """Add a copy of the case at `path`, with the starter fire."""
    cases = editor.get(("cases",))
    added = with_fires(editor.get(path), starter_fire(editor.display.us))
    if any(known.get("name") == added["name"] for known in cases):
        added["name"] += f" ({len(cases) + 1})"
    editor.put(("cases",), [*cases, added], redraw=True)


def _fires(editor: Editor, path: KeyPath) -> None:
    site_keys = ["nodes", "hydrants"]
    if editor.get((*path, "hydrants")):
        site_keys.remove("nodes")
    forms.inputs(editor, path, Fire, ["flow", "residual_pressure", "most_sites"], across=4)
    forms.inputs(editor, path, Fire, site_keys, across=2)
    st.caption(
        "A fire is tried at each site in turn, and must leave the residual pressure everywhere."
    )


def _case(editor: Editor, path: KeyPath) -> None:
    """Show the inputs for one loading case."""
    forms.inputs(editor, path, Case, _MAIN_CASE_KEYS)
    if editor.get((*path, "fire")) is not None:
        _fires(editor, (*path, "fire"))
    else:
        st.button(
            "Add fires at this hour",
            key=editor.key(path, "fires"),
            help=_ADD_FIRES_HELP,
            on_click=_add_fires,
            args=(editor, path),
            icon=":material/local_fire_department:",
        )
    with st.expander("This case's own limits and demands"):
        forms.inputs(editor, path, Case, forms.others(Case, "fire", *_MAIN_CASE_KEYS), across=3)


def service(editor: Editor) -> None:
    """Show the page of service limits, loading cases and demand growth."""
    parts.heading(
        "Service limits and loads",
        "What the network must deliver, and under which demands. Leave empty what you do not require.",
    )
    try:
        editor.scenario("check", ("limits", "cases", "demand"))
    except InputError as error:
        parts.callout("Please correct this.", error.problems, bad=True)
    forms.inputs(editor, ("limits",), Limits, _MAIN_LIMITS)
    forms.inputs(editor, ("limits",), Limits, ["already_failing"])
    with st.expander("More limits"):
        other_limits = forms.others(Limits, "already_failing", *_MAIN_LIMITS)
        forms.inputs(editor, ("limits",), Limits, other_limits, across=3)

    st.subheader("Loading cases", anchor=False)
    st.caption(
        "The limits must hold in every case without a fire. Ageing bites at the peak hour and in fires, so "
        "include both."
    )
    cases = editor.get(("cases",), [])
    new_case = {"name": f"case {len(cases) + 1}"}
    if any(case.get("time") for case in cases):
        new_case["time"] = "peak"
    forms.repeated(editor, ("cases",), "case", new_case, lambda path: _case(editor, path))

    st.subheader("Demand growth", anchor=False)
    forms.inputs(editor, ("demand",), Demand, ["growth", "year"])
    with st.expander("Growth year by year"):
        forms.inputs(editor, ("demand",), Demand, ["factors"])
