"""Each study's own settings: the usual ones first, and the rest in tabs."""

from collections.abc import Callable
from functools import partial

import streamlit as st

from rehab.errors import some
from rehab.scenario.forms import section_of
from rehab.scenario.plan import Plan
from rehab.scenario.schema import Scenario
from rehab.ui.pages.design_choice import design_choice
from rehab.ui.pages.remedies import remedies
from rehab.ui.projects.editor import Editor
from rehab.ui.projects.studies import SECTIONS
from rehab.ui.widgets import forms

_SHOWN_APART = ("decisions", "remedies", "search")
_TITLES = {
    "ageing": "Ageing",
    "critical": "Critical pipes",
    "breaks": "Breaks",
    "uncertainty": "How sure",
    "risk": "Consequences",
    "design": "Least-cost design",
}
PLAN_TABS = {"targets": "Targets", "projects": "Projects", "losses": "Prices of failure"}
_SEARCH = ["algorithm", "seed", "seconds", "solves", "workers", "searches"]
_PARAMETERS = {
    "guided-hs": ["hms", "ni"],
    "hs": ["hms", "hmcr", "par", "ni", "penalty"],
    "ihs": ["hms", "final_hms", "batch", "hmcr_range", "par_range", "ni", "penalty"],
    "abc": ["population", "trial_limit", "ni", "penalty"],
    "cbo": ["population", "ni", "penalty", "simultaneous"],
}
"""The keys of `[search]` that each algorithm reads."""
_FIXED_KEYS: dict[str, tuple[list[str], list[str]]] = {
    "breaks": (
        ["file"],
        [
            "repair_cost",
            "growth",
            "first_year",
            "last_year",
            "ids_of",
            "reach",
            "leave_out",
            "rates",
        ],
    ),
    "plan": (
        ["objective", "budget", "horizon", "period", "discount_rate"],
        [
            "start_year",
            "smallest_size",
            "price_rise",
            "worn_rate",
            "least_return",
            "carry_over",
            "budget_curve",
            "fixed",
            "evaluate",
            "start",
        ],
    ),
    "calibration": (["tests"], ["gauge_error", "height_error", "flow_error", "pressures", "flows"]),
    "uncertainty": (
        ["confidence", "samples", "roughness", "ageing", "demand", "demand_growth", "calibrated"],
        [],
    ),
    "tradeoff": (["index", "points"], []),
    "hydraulics": (["solver", "hazen_williams_constant"], []),
}
"""The usual keys and the others, for each section whose keys depend on no other setting."""
_NEED_A_MODEL = ("ageing", "critical", "uncertainty")
_ONLY_IN_THEIR_STUDY = ("horizon", "step", "compare_critical", "slow", "fast")
"""Keys that are left out where another study borrows their section."""


def keys_of(editor: Editor, section: str) -> tuple[list[str], list[str]]:
    """Return a section's usual keys and its others, without those that the settings leave unused."""
    match section:
        case "critical":
            if editor.headloss == "D-W":
                return ["highest_roughness", "roughness_step"], []
            return ["lowest_c", "c_step"], []
        case "ageing":
            usual = ["law", *_ageing_rate_keys(editor), "horizon"]
            return usual, ["lowest_c", "step", "slow", "fast", "compare_critical", "groups"]
        case "risk":
            others = ["customers", "weights"]
            if editor.has_model:
                others += ["service_pressure", "valves", "priority"]
            return [], others
        case "design":
            return [], _design_keys(editor)
        case "search":
            algorithm = editor.get(("search", "algorithm"), "guided-hs")
            return _SEARCH + _PARAMETERS[algorithm], []
    usual, others = _FIXED_KEYS[section]
    return list(usual), list(others)


def _ageing_rate_keys(editor: Editor) -> list[str]:
    """Return the keys that set the rate of the chosen ageing law."""
    default_law = "roughness-growth" if editor.headloss == "D-W" else "linear"
    law = editor.get(("ageing", "law"), default_law)
    return {"linear": ["c_drop", "every"], "table": ["table"], "none": []}.get(law, ["growth"])


def _design_keys(editor: Editor) -> list[str]:
    objective = editor.get(("design", "objective"))
    keys = ["objective", "works", "already_failing", "split_pipes", "shortest_segment"]
    if objective == "annual-cost":
        keys.append("annual_cost")
    elif objective == "shortfall":
        keys.append("budget")
    return [*keys, "evaluate", "start"]


def settings(editor: Editor, study: str) -> None:
    """Show a study's settings, in tabs."""
    contents = _tabs(editor, study)
    for tab, show in zip(st.tabs(list(contents)), contents.values(), strict=True):
        with tab:
            show()


def _tabs(editor: Editor, study: str) -> dict[str, Callable[[], None]]:
    """Return the function that fills each of a study's tabs, by title and in order."""
    sections = _sections(editor, study)
    main_section = sections[0] if sections else None
    tabs: dict[str, Callable[[], None]] = {"Main": partial(_main_tab, editor, study, main_section)}
    if study == "plan":
        for key, title in PLAN_TABS.items():
            tabs[title] = partial(_plan_tab, editor, key)
    if "remedies" in SECTIONS[study]:
        tabs["Links, boosters and valves"] = partial(remedies, editor)
    if main_section and keys_of(editor, main_section)[1]:
        tabs["More"] = partial(_more_tab, editor, study, main_section)
    for section in sections[1:]:
        tabs[_TITLES[section]] = partial(_borrowed_section_tab, editor, section)
    if editor.has_model:
        tabs["Advanced"] = partial(_advanced_tab, editor, study)
    return tabs


def _sections(editor: Editor, study: str) -> list[str]:
    """Return the sections that the tabs show. The first is the study's own."""
    sections = [section for section in SECTIONS[study] if section not in _SHOWN_APART]
    if editor.has_model:
        return sections
    return [section for section in sections if section not in _NEED_A_MODEL]


def _show_keys(editor: Editor, section: str, keys: list[str], across: int = 4) -> None:
    forms.inputs(editor, (section,), section_of(Scenario.model_fields[section]), keys, across)


def _main_tab(editor: Editor, study: str, section: str | None) -> None:
    if study == "design":
        design_choice(editor)
        return
    if section:
        usual, _ = keys_of(editor, section)
        _show_keys(editor, section, usual, across=max(4, len(usual)))
    set_earlier = []
    if editor.has_model:
        set_earlier += ["limits", "loads"]
    if "decisions" in SECTIONS[study]:
        set_earlier.append("costs")
    if set_earlier:
        st.caption(f"The {some(set_earlier)} come from the earlier pages.")


def _plan_tab(editor: Editor, key: str) -> None:
    subsection = section_of(Plan.model_fields[key])
    forms.inputs(editor, ("plan", key), subsection, forms.others(subsection), across=3)


def _more_tab(editor: Editor, study: str, section: str) -> None:
    _, keys = keys_of(editor, section)
    if study == "design":
        keys = [key for key in keys if key != "budget"]  # the Main tab has it
    _show_keys(editor, section, keys)
    if study in ("design", "plan") and editor.has_model:
        forms.inputs(editor, (), Scenario, ["water_age"])


def _borrowed_section_tab(editor: Editor, section: str) -> None:
    usual, others = keys_of(editor, section)
    _show_keys(editor, section, [key for key in usual + others if key not in _ONLY_IN_THEIR_STUDY])


def _advanced_tab(editor: Editor, study: str) -> None:
    if "search" in SECTIONS[study]:
        _show_keys(editor, "search", keys_of(editor, "search")[0])
    _show_keys(editor, "hydraulics", keys_of(editor, "hydraulics")[0])
    st.session_state["scheduler"] = st.text_input(
        "Dask scheduler",
        st.session_state.get("scheduler", ""),
        width=320,
        placeholder="This computer",
        help="The address of a cluster to run on.",
    )
