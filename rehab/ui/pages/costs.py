"""Costs: which pipes may get which work, and at what price."""

from dataclasses import replace

import numpy as np
import pandas as pd
import streamlit as st

from gis.maps import to_html
from rehab.assets.places.selection import Selector
from rehab.assets.reading.catalogue import Catalogue, read_catalogue
from rehab.errors import InputError, count
from rehab.report.mapping import Projection, network_map
from rehab.report.view import View, drawing_of
from rehab.scenario.schema import Scenario
from rehab.scenario.works import Breaks, Decision, Selection
from rehab.starter import ILLUSTRATIVE, new_roughness, smallest_reline, starter_catalogue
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
_BACKGROUND_LAYERS = ("diameter_mm", "roughness", "material", "year_laid")
MOST_LISTED = 0.5
"""A group with more than this share of the pipes is saved as all of them, less the others."""


def costs(editor: Editor) -> None:
    """Show the Costs page: a box for each group of pipes."""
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
    actions = ["keep", "replace"]
    if editor.has_model:
        actions = ["keep", "reline", "replace", "parallel"]
    new_group = {
        "pipes": [] if groups else "all",
        "actions": actions,
        "reline_roughness": new_roughness(editor.network),
        "smallest_reline": smallest_reline(editor.display.us),
    }
    forms.repeated(
        editor, ("decisions",), "group of pipes", new_group, lambda path: _group(editor, path)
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
    """Show a group's price list as a table to edit, and save any edit as a new file."""
    network = editor.network
    setting = (*path, "catalogue")
    table, side = st.columns([9, 4])
    with side:
        help_text = "A CSV or Excel table with diameter and cost, and perhaps reline cost, roughness and material."
        file_input(editor, setting, "Price list", help_text)
        if network:
            keys = ["reline_roughness", "smallest_reline", "lining", "narrowing"]
            forms.inputs(editor, path, Decision, keys, across=1)
    file = editor.get(setting)
    if not file:
        if table.button("Start from illustrative prices", key=editor.key(setting, "starter")):
            prices = starter_catalogue(network, editor.display.us)
            stored = editor.project.store(f"group-{path[-1]}-{STARTER_PRICES}", prices.encode())
            editor.put(setting, stored, redraw=True)
            st.rerun()
        return
    sizes = read_catalogue(*editor.file(file), network.headloss if network else None, [])
    frame = _price_table(editor, sizes)
    is_confirmed = False
    if sizes.illustrative:
        with side:
            parts.callout(ILLUSTRATIVE, bad=True)
            is_confirmed = st.button("These are now our own prices", key=editor.key(setting, "own"))
    with table:
        formats = dict.fromkeys(
            frame.columns[:4], st.column_config.NumberColumn(format="localized")
        )
        key = editor.key(setting, editor.display.unit("diameter"))
        edited = table_editor(frame, key, column_config=formats, placeholder="")
    if edited is not None:
        # A row needs a diameter, and one of the two costs.
        frame = edited.dropna(subset=frame.columns[0]).dropna(how="all", subset=frame.columns[1:3])
    if edited is not None or is_confirmed:
        _save_prices(editor, path, sizes, frame, is_confirmed)
    if is_confirmed:
        st.rerun()


def _price_table(editor: Editor, sizes: Catalogue) -> pd.DataFrame:
    """Return a price list in the units on show."""
    diameter_unit = editor.display.unit("diameter")
    length_unit = editor.display.unit("length")
    metres = FACTORS["length"][length_unit]
    roughness = "Roughness (mm)" if editor.headloss == "D-W" else "Roughness"
    columns = {
        f"Diameter ({diameter_unit})": sizes.diameter / FACTORS["diameter"][diameter_unit],
        f"Cost (per {length_unit})": sizes.cost * metres,
        f"Reline cost (per {length_unit})": sizes.reline_cost * metres,
        roughness: sizes.roughness,
        "Nominal size": sizes.nominal,
        "Material": ["" if name == "unknown" else name for name in sizes.material],
    }
    return pd.DataFrame(columns).round(6)


def _save_prices(
    editor: Editor, path: KeyPath, sizes: Catalogue, rows: pd.DataFrame, is_confirmed: bool
) -> None:
    """Save these rows as the group's price list. An uploaded file is never overwritten."""
    setting = (*path, "catalogue")
    file = editor.get(setting)
    if "/edited-" in file:
        name = file.rpartition("/")[2]
    else:
        stem = sizes.name.rpartition(".")[0]
        name = f"edited-{path[-1]}-{stem}.csv"
    text = rows.to_csv(index=False)
    if sizes.illustrative and not is_confirmed:
        text = f"# {ILLUSTRATIVE}\n{text}"
    editor.put(("tables", name), {"decimal": "."})
    editor.put(setting, editor.project.store(name, text.encode()))


def _on_the_map(editor: Editor, path: KeyPath) -> None:
    """Show the group on a map, where pipes are picked by a click or by drawing round them."""
    result, name = looked_at(editor, *_PLACE)
    records = editor.records
    selector = Selector(records)
    pipe_ids = records.stock.pipe_ids
    view = replace(result.view.in_units(editor.display.us), drawing=drawing_of(records))
    view = replace(view, findings=replace(view.findings, pipes=listed_pipes(records)))
    if view.drawing.is_blank:
        return
    in_group = np.isin(np.arange(len(records.stock)), _members(editor, path, selector))
    key = editor.key(path, "picked")
    buttons = st.container(horizontal=True, vertical_alignment="center")
    version = f"{name}{key}{hash(in_group.tobytes())}"
    if event := parts.map_frame(_group_map(view, in_group), str(path), version, "460px"):
        st.session_state[key] = event
    picked = st.session_state.get(key, {"pipes": [], "area": []})
    is_picked = np.isin(pipe_ids, picked["pipes"])
    if len(picked["area"]) > 2:
        corners = Projection(view.drawing).to_model(np.array(picked["area"], float)).tolist()
        area = Selection.model_validate({"where": {"area": corners}})
        is_picked[selector.select(area, "the area", [])] = True
    with buttons:
        parts.text(
            f"{count(int(is_picked.sum()), 'pipe')} picked on the map.",
            f"{count(int(in_group.sum()), 'pipe')} in this group.",
        )
        for label, wanted in (
            ("Only these", is_picked),
            ("Include", in_group | is_picked),
            ("Leave out", in_group & ~is_picked),
        ):
            st.button(
                label,
                f"{key}{label}",
                disabled=not is_picked.any(),
                on_click=_set_members,
                args=(editor, path, pipe_ids, wanted),
                help="Pick pipes or draw an area on the map first.",
            )


def _members(editor: Editor, path: KeyPath, selector: Selector) -> np.ndarray:
    """Return the indices of the pipes that a group selects."""
    data = editor.scenario("check", ()).as_dict() | {"decisions": [editor.get(path)]}
    group = editor.project.scenario(data).decisions[0]
    problems: list[str] = []
    members = selector.select(group, "this group", problems)
    if problems:
        raise InputError(problems)
    return members


def _group_map(view: View, in_group: np.ndarray) -> str:
    """Return the HTML of a map on which pipes can be picked. `in_group` has a flag for each."""
    group = Layer("Group", "pipes", "standing", {"": np.where(in_group, *_GROUP)}, _GROUP)
    others = [layer for layer in view.findings.layers if layer.column in _BACKGROUND_LAYERS]
    drawn = network_map(view, [group, *others])
    drawn.picking = {"pipes": [], "area": []}
    return to_html(drawn)


def _set_members(editor: Editor, path: KeyPath, pipe_ids: list[str], wanted: np.ndarray) -> None:
    """Make the group exactly the `wanted` pipes, by the shorter of the two possible lists."""
    names = np.array(pipe_ids)
    group = {
        key: value for key, value in editor.get(path).items() if key not in ("where", "exclude")
    }
    if wanted.mean() <= MOST_LISTED:
        group["pipes"] = names[wanted].tolist()
    else:
        group["pipes"] = "all"
        group["exclude"] = names[~wanted].tolist()
    editor.put(path, group, redraw=True)
