"""Each study's own settings: the usual ones first, and the rest in tabs."""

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


def keys_of(editor: Editor, section: str) -> tuple[list[str], list[str]]:
    """A section's usual keys and its others, without those that its present choices make idle."""
    in_c = editor.headloss != "D-W"
    law = editor.get(("ageing", "law"), "linear" if in_c else "roughness-growth")
    rate = {"linear": ["c_drop", "every"], "table": ["table"], "none": []}.get(law, ["growth"])
    aim = editor.get(("design", "objective"))
    of_the_aim = {"annual-cost": ["annual_cost"], "shortfall": ["budget"]}.get(aim, [])
    return {
        "critical": (
            ["lowest_c", "c_step"] if in_c else ["highest_roughness", "roughness_step"],
            [],
        ),
        "ageing": (
            ["law", *rate, "horizon"],
            ["lowest_c", "step", "slow", "fast", "compare_critical", "groups"],
        ),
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
        "risk": (
            [],
            [
                "customers",
                "weights",
                *["service_pressure", "valves", "priority"] * editor.has_model,
            ],
        ),
        "design": (
            [],
            [
                "objective",
                "works",
                "already_failing",
                "split_pipes",
                "shortest_segment",
                *of_the_aim,
                "evaluate",
                "start",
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
        "calibration": (
            ["tests"],
            ["gauge_error", "height_error", "flow_error", "pressures", "flows"],
        ),
        "uncertainty": (
            [
                "confidence",
                "samples",
                "roughness",
                "ageing",
                "demand",
                "demand_growth",
                "calibrated",
            ],
            [],
        ),
        "tradeoff": (["index", "points"], []),
        "search": (_SEARCH + _PARAMETERS[editor.get(("search", "algorithm"), "guided-hs")], []),
        "hydraulics": (["solver", "hazen_williams_constant"], []),
    }[section]


def settings(editor: Editor, study: str) -> None:
    def show(section: str, keys: list[str], across: int = 4) -> None:
        forms.inputs(editor, (section,), section_of(Scenario.model_fields[section]), keys, across)

    sections = [section for section in SECTIONS[study] if section not in _SHOWN_APART]
    has_remedies = "remedies" in SECTIONS[study]
    sections = [
        own
        for own in sections
        if editor.has_model or own not in ("ageing", "critical", "uncertainty")
    ]
    own = keys_of(editor, sections[0]) if sections else ([], [])
    titles = [
        "Main",
        *(PLAN_TABS.values() if study == "plan" else ()),
        *(["Links, boosters and valves"] if has_remedies else ()),
        *["More"] * bool(own[1]),
        *(_TITLES[section] for section in sections[1:]),
        *["Advanced"] * editor.has_model,
    ]
    tabs = iter(st.tabs(titles))
    with next(tabs):
        if study == "design":
            design_choice(editor)
        elif sections:
            show(sections[0], own[0], max(4, len(own[0])))
        earlier = [
            *["limits", "loads"] * editor.has_model,
            *["costs"] * ("decisions" in SECTIONS[study]),
        ]
        if earlier and study != "design":
            st.caption(f"The {some(earlier)} come from the earlier pages.")
    for key in PLAN_TABS if study == "plan" else ():
        with next(tabs):
            inner = section_of(Plan.model_fields[key])
            forms.inputs(editor, ("plan", key), inner, forms.others(inner), across=3)
    if has_remedies:
        with next(tabs):
            remedies(editor)
    if own[1]:
        with next(tabs):
            shown_already = ["budget"] if study == "design" else []
            show(sections[0], [key for key in own[1] if key not in shown_already])
            if study in ("design", "plan") and editor.has_model:
                forms.inputs(editor, (), Scenario, ["water_age"])
    for section in sections[1:]:
        with next(tabs):
            show(
                section,
                [
                    key
                    for keys in keys_of(editor, section)
                    for key in keys
                    if key not in ("horizon", "step", "compare_critical", "slow", "fast")
                ],
            )
    if not editor.has_model:
        return
    with next(tabs):
        for section in [*["search"] * ("search" in SECTIONS[study]), "hydraulics"]:
            show(section, keys_of(editor, section)[0])
        address = st.text_input(
            "Dask scheduler",
            st.session_state.get("scheduler", ""),
            width=320,
            placeholder="This computer",
            help="The address of a cluster to run on.",
        )
        st.session_state["scheduler"] = address
