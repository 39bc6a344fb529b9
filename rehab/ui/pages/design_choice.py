"""The Design page's one choice, with the settings that each needs beside it."""

import streamlit as st

from rehab.scenario.forms import section_of
from rehab.scenario.schema import Scenario
from rehab.scenario.service import Demand, Limits
from rehab.ui.projects.editor import Editor
from rehab.ui.widgets import forms

_KEYS = {"objective": "cost", "works": "as-decided"}
_OF_ONE_CHOICE = ("split_pipes", "budget")
VALVES = "reducing-valve"
CHOICES = {
    "Cheapest works": (
        {"objective": "cost", "works": "as-decided", "already_failing": "fix"},
        "Reline, replace or double, to mend what fails.",
    ),
    "Most for a budget": (
        {"objective": "shortfall", "works": "as-decided", "already_failing": "fix"},
        "The most fire flow and pressure that a sum buys.",
    ),
    "Smallest diameters": (
        {"objective": "diameter", "works": "resize", "already_failing": "exempt"},
        "Size every pipe anew, as small as the limits allow.",
    ),
    "Parallel expansion": (
        {"objective": "cost", "works": "parallel", "already_failing": "fix"},
        "Keep every pipe, and lay second mains where needed.",
    ),
    "Least leakage": (
        {"objective": "leakage", "works": "as-decided", "already_failing": "exempt"},
        "Place and set reducing valves, and dig up no main.",
    ),
}


def design_choice(editor: Editor) -> None:
    now = {key: editor.get(("design", key), usual) for key, usual in _KEYS.items()}
    chosen = next(
        (name for name, (keys, _) in CHOICES.items() if now.items() <= keys.items()), None
    )
    key = editor.key(("design", "choice"))

    def choose() -> None:
        settings = editor.get(("design",), {})
        kept = {name: value for name, value in settings.items() if name not in _OF_ONE_CHOICE}
        keys = CHOICES[st.session_state[key]][0]
        editor.put(("design",), kept | keys, redraw=True)
        offered = editor.get(("remedies",), [])
        if keys["objective"] == "leakage" and all(one["kind"] != VALVES for one in offered):
            editor.put(("remedies",), [*offered, {"kind": VALVES}])

    st.radio(
        "What do you want to find?",
        CHOICES,
        list(CHOICES).index(chosen) if chosen else None,
        captions=[caption for _, caption in CHOICES.values()],
        horizontal=True,
        key=key,
        on_change=choose,
    )
    if now["objective"] == "shortfall":
        forms.inputs(editor, ("design",), section_of(Scenario.model_fields["design"]), ["budget"])
    limits = [
        "min_pressure",
        *["max_pressure", "max_velocity", "monotone"] * (now["works"] == "resize"),
    ]
    forms.inputs(editor, ("limits",), Limits, limits)
    if now["works"] != "resize":
        forms.inputs(editor, ("demand",), Demand, ["growth", "year"])
    st.caption(
        "These settings are shared with the other studies. Sizes and prices are on the Costs page."
    )
