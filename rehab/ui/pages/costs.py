"""Costs: which pipes may get which work, and at what price."""

from dataclasses import replace

import numpy as np
import pandas as pd
import streamlit as st

from gis.maps import to_html
from rehab.assets.places.selection import Selector
from rehab.assets.reading.catalogue import read_catalogue
from rehab.errors import InputError, count
from rehab.report.mapping import Projection, network_map
from rehab.report.view import drawing_of
from rehab.scenario.schema import Scenario
from rehab.scenario.works import Breaks, Decision, Selection
from rehab.starter import ILLUSTRATIVE, new_roughness, starter_catalogue
from rehab.studies.findings import Layer
from rehab.studies.reporting.pipes import listed_pipes
from rehab.ui.projects.apart import STARTER_PRICES
from rehab.ui.projects.editor import Editor, KeyPath
from rehab.ui.projects.first_look import looked_at
from rehab.ui.widgets import forms, parts
from rehab.ui.widgets.rows import table_editor
from rehab.ui.widgets.uploads import file_input
from rehab.units import FACTORS

_PLACE = ("crs", "year", "inventory")
_GROUP = {"in this group": "sky", "not in it": "quiet"}


def costs(editor: Editor) -> None:
    parts.heading(
        "Costs",
        (
            "The work that design and plan may choose from. Give pipes under a main road a group and "
            "prices of their own."
        ),
    )
    left, right = st.columns(2)
    with left:
        forms.inputs(editor, (), Scenario, ["currency"], across=2)
    with right:
        forms.inputs(editor, ("breaks",), Breaks, ["repair_cost"], across=2)
    groups = editor.get(("decisions",), [])
    first = {
        "pipes": [] if groups else "all",
        "actions": ["keep", "reline", "replace", "parallel"]
        if editor.has_model
        else ["keep", "replace"],
        "reline_roughness": new_roughness(editor.network),
    }
    forms.repeated(
        editor, ("decisions",), "group of pipes", first, lambda path: _group(editor, path)
    )


def _group(editor: Editor, path: KeyPath) -> None:
    forms.inputs(editor, path, Decision, ["actions"], across=1)
    prices, pipes = st.tabs(
        ["Sizes and prices", "Which pipes"], key=f"group tab {path}", on_change="rerun"
    )
    try:
        with prices:
            _prices(editor, path)
        with pipes:
            forms.inputs(editor, path, Decision, ["name", "pipes", "exclude", "same_size", "where"])
            if pipes.open:
                _on_the_map(editor, path)
    except InputError as error:
        parts.callout("Please correct this.", error.problems, bad=True)


def _prices(editor: Editor, path: KeyPath) -> None:
    network = editor.network
    display = editor.display
    at = (*path, "catalogue")
    table, side = st.columns([9, 4])
    with side:
        file_input(
            editor,
            at,
            "Price list",
            (
                "A CSV or Excel table with diameter and cost, and perhaps reline cost, roughness and "
                "material."
            ),
        )
        if network:
            forms.inputs(
                editor, path, Decision, ["reline_roughness", "lining", "narrowing"], across=1
            )
    if not (file := editor.get(at)):
        if table.button("Start from illustrative prices", key=editor.key(at, "starter")):
            editor.put(
                at,
                editor.project.store(
                    f"group-{path[-1]}-{STARTER_PRICES}",
                    starter_catalogue(network, display.us).encode(),
                ),
                redraw=True,
            )
            st.rerun()
        return
    sizes = read_catalogue(*editor.file(file), network.headloss if network else None, [])
    bore = display.unit("diameter")
    length = display.unit("length")
    frame = pd.DataFrame(
        {
            f"Diameter ({bore})": sizes.diameter / FACTORS["diameter"][bore],
            f"Cost (per {length})": sizes.cost * FACTORS["length"][length],
            f"Reline cost (per {length})": sizes.reline_cost * FACTORS["length"][length],
            "Roughness" + " (mm)" * (editor.headloss == "D-W"): sizes.roughness,
            "Nominal size": sizes.nominal,
            "Material": ["" if name == "unknown" else name for name in sizes.material],
        }
    ).round(6)
    with side:
        if sizes.illustrative:
            parts.callout(ILLUSTRATIVE, bad=True)
        confirmed = sizes.illustrative and st.button(
            "These are now our own prices", key=editor.key(at, "own")
        )
    with table:
        formats = dict.fromkeys(
            frame.columns[:4], st.column_config.NumberColumn(format="localized")
        )
        edited = table_editor(frame, editor.key(at, bore), column_config=formats, placeholder="")
    if edited is not None or confirmed:
        rows = (
            frame
            if edited is None
            else edited.dropna(subset=frame.columns[0]).dropna(how="all", subset=frame.columns[1:3])
        )
        title = f"# {ILLUSTRATIVE}\n" * (sizes.illustrative and not confirmed)
        name = (
            file.rpartition("/")[2]
            if "/edited-" in file
            else f"edited-{path[-1]}-{sizes.name.rpartition('.')[0]}.csv"
        )
        editor.put(("tables", name), {"decimal": "."})
        editor.put(at, editor.project.store(name, (title + rows.to_csv(index=False)).encode()))
        if confirmed:
            st.rerun()


def _on_the_map(editor: Editor, path: KeyPath) -> None:
    """Shows the group, and lets her include or leave out pipes by clicking or by drawing round them."""
    result, name = looked_at(editor, *_PLACE)
    selector = Selector(records := editor.records)
    stock = editor.records.stock
    view = replace(result.view.in_units(editor.display.us), drawing=drawing_of(records))
    view = replace(view, findings=replace(view.findings, pipes=listed_pipes(records)))
    if view.drawing.is_blank:
        return
    scenario = editor.project.scenario(
        editor.scenario("check", ()).as_dict() | {"decisions": [editor.get(path)]}
    )
    problems: list[str] = []
    inside = np.isin(
        np.arange(len(stock)), selector.select(scenario.decisions[0], "this group", problems)
    )
    if problems:
        raise InputError(problems)
    drawn = network_map(
        view,
        [
            Layer("Group", "pipes", "standing", {"": np.where(inside, *_GROUP)}, _GROUP),
            *(
                own
                for own in view.findings.layers
                if own.column in ("diameter_mm", "roughness", "material", "year_laid")
            ),
        ],
    )
    drawn.picking = {"pipes": [], "area": []}
    key = editor.key(path, "picked")
    buttons = st.container(horizontal=True, vertical_alignment="center")
    if event := parts.map_frame(
        to_html(drawn), str(path), f"{name}{key}{hash(inside.tobytes())}", "460px"
    ):
        st.session_state[key] = event
    picked = st.session_state.get(key, drawn.picking)
    chosen = np.isin(stock.pipe_ids, picked["pipes"])
    if len(picked["area"]) > 2:
        corners = Projection(view.drawing).to_model(np.array(picked["area"], float)).tolist()
        chosen[
            selector.select(Selection.model_validate({"where": {"area": corners}}), "the area", [])
        ] = True

    def take(wanted: np.ndarray) -> None:
        names = np.array(stock.pipe_ids)
        few = wanted.mean() <= 0.5
        group = {k: v for k, v in editor.get(path).items() if k not in ("where", "exclude")}
        editor.put(
            path,
            group
            | (
                {"pipes": names[wanted].tolist()}
                if few
                else {"pipes": "all", "exclude": names[~wanted].tolist()}
            ),
            redraw=True,
        )

    with buttons:
        parts.text(
            f"{count(int(chosen.sum()), 'pipe')} picked on the map.",
            f"{count(int(inside.sum()), 'pipe')} in this group.",
        )
        for label, wanted in (
            ("Only these", chosen),
            ("Include", inside | chosen),
            ("Leave out", inside & ~chosen),
        ):
            st.button(
                label,
                f"{key}{label}",
                disabled=not chosen.any(),
                on_click=take,
                args=(wanted,),
                help="Pick pipes or draw an area on the map first.",
            )
