"""The Design page's one choice, with the settings that each needs beside it."""

import streamlit as st

from rehab.scenario.service import Demand, Limits
from rehab.ui import forms
from rehab.ui.editor import Editor

_KEYS = {"objective": "cost", "works": "as-decided"}
CHOICES = {
    "Cheapest works": (
        {"objective": "cost", "works": "as-decided", "already_failing": "fix"},
        "Reline, replace or double, to mend what fails.",
    ),
    "Smallest diameters": (
        {"objective": "diameter", "works": "resize", "already_failing": "exempt"},
        "Size every pipe anew, as small as the limits allow.",
    ),
    "Parallel expansion": (
        {"objective": "cost", "works": "parallel", "already_failing": "fix"},
        "Keep every pipe, and lay second mains where needed.",
    ),
}


def design_choice(editor: Editor) -> None:
    now = {key: editor.get(("design", key), usual) for key, usual in _KEYS.items()}
    chosen = next(
        (name for name, (keys, _) in CHOICES.items() if now.items() <= keys.items()), None
    )
    key = editor.key(("design", "choice"))

    def choose() -> None:
        own = {k: v for k, v in editor.get(("design",), {}).items() if k != "split_pipes"}
        editor.put(("design",), own | CHOICES[st.session_state[key]][0], redraw=True)

    st.radio(
        "What do you want to find?",
        CHOICES,
        list(CHOICES).index(chosen) if chosen else None,
        captions=[caption for _, caption in CHOICES.values()],
        horizontal=True,
        key=key,
        on_change=choose,
    )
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
