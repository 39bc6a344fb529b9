"""Service limits and loads."""

import streamlit as st

from rehab.errors import InputError
from rehab.scenario.service import Case, Demand, Fire, Limits
from rehab.starter import starter_fire, with_fires
from rehab.ui.projects.editor import Editor, KeyPath
from rehab.ui.widgets import forms, parts

_LIMITS = ("min_pressure", "max_pressure", "min_velocity", "max_velocity")
_CASE = ("name", "time", "demand_factor")
_ADDS = "As a case of their own, so that this one keeps its ordinary limits."


def _add_fires(editor: Editor, path: KeyPath) -> None:
    cases = editor.get(("cases",))
    added = with_fires(editor.get(path), starter_fire(editor.display.us))
    if any(known.get("name") == added["name"] for known in cases):
        added["name"] += f" ({len(cases) + 1})"
    editor.put(("cases",), [*cases, added], redraw=True)


def _fires(editor: Editor, path: KeyPath) -> None:
    listed = editor.get((*path, "hydrants"))
    forms.inputs(editor, path, Fire, ["flow", "residual_pressure", "most_sites"], across=4)
    forms.inputs(editor, path, Fire, [*["nodes"] * (not listed), "hydrants"], across=2)
    st.caption(
        "A fire is tried at each site in turn, and must leave the residual pressure everywhere."
    )


def service(editor: Editor) -> None:
    parts.heading(
        "Service limits and loads",
        "What the network must deliver, and under which demands. Leave empty what you do not require.",
    )
    try:
        editor.scenario("check", ("limits", "cases", "demand"))
    except InputError as error:
        parts.callout("Please correct this.", error.problems, bad=True)
    forms.inputs(editor, ("limits",), Limits, _LIMITS)
    forms.inputs(editor, ("limits",), Limits, ["already_failing"])
    with st.expander("More limits"):
        forms.inputs(
            editor, ("limits",), Limits, forms.others(Limits, "already_failing", *_LIMITS), across=3
        )

    def case(path: KeyPath) -> None:
        forms.inputs(editor, path, Case, _CASE)
        if editor.get((*path, "fire")) is not None:
            _fires(editor, (*path, "fire"))
        else:
            st.button(
                "Add fires at this hour",
                editor.key(path, "fires"),
                _ADDS,
                _add_fires,
                (editor, path),
                icon=":material/local_fire_department:",
            )
        with st.expander("This case's own limits and demands"):
            forms.inputs(editor, path, Case, forms.others(Case, "fire", *_CASE), across=3)

    st.subheader("Loading cases", anchor=False)
    st.caption(
        "The limits must hold in every case without a fire. Ageing bites at the peak hour and in fires, so "
        "include both."
    )
    cases = editor.get(("cases",), [])
    timed = {"time": "peak"} if any(known.get("time") for known in cases) else {}
    forms.repeated(editor, ("cases",), "case", {"name": f"case {len(cases) + 1}"} | timed, case)
    st.subheader("Demand growth", anchor=False)
    forms.inputs(editor, ("demand",), Demand, ["growth", "year"])
    with st.expander("Growth year by year"):
        forms.inputs(editor, ("demand",), Demand, ["factors"])
