"""The Design page's one choice, with the settings that each needs beside it."""

import streamlit as st

from rehab.scenario.forms import section_of
from rehab.scenario.schema import Scenario
from rehab.scenario.service import Demand, Limits
from rehab.ui.projects.editor import Editor
from rehab.ui.widgets import forms

_DEFAULTS = {"objective": "cost", "works": "as-decided"}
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
"""By label: the keys of `[design]` that each choice sets, and its caption."""


def design_choice(editor: Editor) -> None:
    """Show the choice of what to find, and the settings that it needs."""
    current = {key: editor.get(("design", key), default) for key, default in _DEFAULTS.items()}
    key = editor.key(("design", "choice"))
    st.radio(
        "What do you want to find?",
        CHOICES,
        _index_of(current),
        captions=[caption for _, caption in CHOICES.values()],
        horizontal=True,
        key=key,
        on_change=lambda: _save_choice(editor, st.session_state[key]),
    )
    if current["objective"] == "shortfall":
        forms.inputs(editor, ("design",), section_of(Scenario.model_fields["design"]), ["budget"])
    if current["works"] == "resize":
        limits = ["min_pressure", "max_pressure", "max_velocity", "monotone"]
        forms.inputs(editor, ("limits",), Limits, limits)
    else:
        forms.inputs(editor, ("limits",), Limits, ["min_pressure"])
        forms.inputs(editor, ("demand",), Demand, ["growth", "year"])
    st.caption(
        "These settings are shared with the other studies. Sizes and prices are on the Costs page."
    )


def _index_of(current: dict[str, str]) -> int | None:
    """Return the index of the first choice that has all of these settings, if any."""
    for index, (settings, _) in enumerate(CHOICES.values()):
        if current.items() <= settings.items():
            return index
    return None


def _save_choice(editor: Editor, label: str) -> None:
    """Save a choice's settings. That for leakage also puts reducing valves on offer."""
    design = editor.get(("design",), {})
    kept = {name: value for name, value in design.items() if name not in _OF_ONE_CHOICE}
    settings, _ = CHOICES[label]
    editor.put(("design",), kept | settings, redraw=True)
    offered = editor.get(("remedies",), [])
    if settings["objective"] == "leakage" and all(remedy["kind"] != VALVES for remedy in offered):
        editor.put(("remedies",), [*offered, {"kind": VALVES}])
