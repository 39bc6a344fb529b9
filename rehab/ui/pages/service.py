"""Service limits and loads."""

import streamlit as st

from rehab.errors import InputError
from rehab.scenario.service import Case, Demand, Limits
from rehab.ui import forms, parts
from rehab.ui.editor import Editor, KeyPath

_LIMITS = ("min_pressure", "max_pressure", "min_velocity", "max_velocity")
_CASE = ("name", "time", "demand_factor", "fire")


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
    with st.expander("More limits"):
        forms.inputs(editor, ("limits",), Limits, forms.others(Limits, *_LIMITS), across=3)

    def case(path: KeyPath) -> None:
        forms.inputs(editor, path, Case, _CASE)
        with st.expander("This case's own limits and demands"):
            forms.inputs(editor, path, Case, forms.others(Case, *_CASE), across=3)

    st.subheader("Loading cases", anchor=False)
    st.caption(
        "The limits must hold in every case. Ageing bites at the peak hour and in fires, so "
        "include both."
    )
    cases = editor.get(("cases",), [])
    timed = {"time": "peak"} if any(known.get("time") for known in cases) else {}
    forms.repeated(editor, ("cases",), "case", {"name": f"case {len(cases) + 1}"} | timed, case)
    st.subheader("Demand growth", anchor=False)
    forms.inputs(editor, ("demand",), Demand, ["growth", "year"])
    with st.expander("Growth year by year"):
        forms.inputs(editor, ("demand",), Demand, ["factors"])
