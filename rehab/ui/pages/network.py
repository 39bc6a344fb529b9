"""The network: its health, its place on the map, and its records."""

from pathlib import Path

import numpy as np
import streamlit as st

from gis import GisError
from gis import crs as systems
from gis.layout import is_drawn
from rehab.errors import InputError
from rehab.report.view import View
from rehab.scenario.schema import Map, Scenario
from rehab.studies.findings import Layer
from rehab.ui.pages import records
from rehab.ui.projects.editor import Editor
from rehab.ui.projects.first_look import add_model, best_look
from rehab.ui.widgets import forms, parts, showing

_FIRST_LAYERS = {
    "Inventory": ("match", "material"),
    "Breaks": ("placing", "past_breaks", "material"),
}
"""By tab: the columns of the map's layers that come first."""
_TABLES = {
    "Inventory": ("columns", "unmatched_pipes", "unmatched_assets"),
    "Breaks": ("break_columns", "breaks_left_out", "doubtful_breaks"),
}
"""By tab: the tables that are shown under the map."""


def network(editor: Editor) -> None:
    """Show the Network page: tabs of settings, beside a map that follows the open tab."""
    lead = "See that the model is sound at its start time, put it on the map, and add what you know of its pipes."
    if not editor.has_model:
        lead = "See how your mains were read, and add their break log."
    parts.heading("Network", lead)
    top = st.container()
    view, name, usable_sections, problems = best_look(editor)
    drawn, steps = st.columns([3, 2], gap="medium")
    inventory_problems = [] if "inventory" in usable_sections else problems
    with steps:
        open_tab = _show_tabs(editor, view, inventory_problems)
    if not view:
        return
    with drawn:
        _show_map(view, name, open_tab)
    with top:
        showing.show_finding(view)
        are_shown_in_tab = open_tab == "Inventory" and inventory_problems
        if problems and not are_shown_in_tab:
            parts.callout("Some settings cannot be used yet.", problems, bad=True)
    for table in view.findings.tables:
        if table.name in _TABLES.get(open_tab, ()):
            showing.show_table(table, view)


def _show_tabs(editor: Editor, view: View | None, inventory_problems: list[str]) -> str:
    """Show the page's tabs, and return the title of the open one."""
    titles = ["Inventory", "Breaks", "More"]
    if editor.has_model:
        titles = ["Health", "Position", *titles]
    tabs = dict(zip(titles, st.tabs(titles, key="network step", on_change="rerun"), strict=True))
    model = editor.network
    if view and model:
        with tabs["Health"]:
            _health(view)
        with tabs["Position"]:
            _position(editor, model.xy)
    with tabs["Inventory"]:
        records.inventory(editor, view, inventory_problems)
    with tabs["Breaks"]:
        records.breaks(editor, view)
    with tabs["More"]:
        _more(editor)
    return next((title for title, tab in tabs.items() if tab.open), titles[0])


def _health(view: View) -> None:
    for check, outcome in view.findings.tables[0].frame.itertuples(index=False):
        mark = "✓" if outcome == "Passed." else "⚠"
        parts.text(view.display.text(outcome), f"{mark} {check}:")
    st.caption("Busier hours and fires are tried in *Check of the network*.")


def _show_map(view: View, name: str, open_tab: str) -> None:
    """Show the map with the open tab's layers first, and the check's warnings under it."""
    first = _FIRST_LAYERS.get(open_tab, ("pressure_m",))

    def rank(layer: Layer) -> int:
        return first.index(layer.column) if layer.column in first else len(first)

    layers = sorted(view.findings.layers, key=rank)
    if layers:
        showing.show_map(view.showing(layers), name + layers[0].name, "network")
    notes = [line for line in view.warnings if line not in view.findings.sentences]
    if notes:
        parts.callout("Worth knowing", map(view.display.text, notes))


def _position(editor: Editor, xy: np.ndarray) -> None:
    """Show the Position tab. `xy` has the model's coordinates, (nodes, 2)."""
    if not is_drawn(xy):
        st.write("The model has no coordinates, so its map is laid out as a schematic.")
        return
    if current := editor.get(("crs",)):
        with st.expander("Your own street tiles"):
            forms.inputs(editor, ("map",), Map, ["tiles", "credit"], across=1)
        place, warning = _whereabouts(xy, current)
        parts.callout(warning or f"{place} Tick Streets on the map to see it.", bad=bool(warning))
        st.button("Use a schematic instead", on_click=editor.put, args=(("crs",), None))
    else:
        st.write("The map is a schematic until you name the model's coordinate system.")
    _find_system(editor, xy)


def _find_system(editor: Editor, xy: np.ndarray) -> None:
    """Show the search for a coordinate system, and where the chosen one puts the network."""
    query = st.text_input(
        "Find a coordinate system",
        placeholder="Such as Kentucky, UTM 32N or 27700",
        help="By name, place or EPSG code. Your GIS shows it in the layer's properties.",
    )
    if not query:
        return
    names = dict(systems.search(query))
    if not names:
        st.write("Nothing matches. Try fewer words.")
        return
    fitting_first = sorted(names, key=lambda code: bool(_whereabouts(xy, code)[1]))
    code = st.selectbox(
        "Coordinate system",
        fitting_first,
        format_func=lambda code: f"{names[code]} ({code})",
        help="Those in whose area the model falls come first.",
    )
    place, warning = _whereabouts(xy, code)
    parts.callout(warning or place, bad=bool(warning))
    st.button("Use this system", on_click=editor.put, args=(("crs",), code), type="primary")


def _whereabouts(xy: np.ndarray, code: str) -> tuple[str, str | None]:
    """Return a sentence on where a system puts the network, and a warning if that looks wrong."""
    try:
        crs = systems.parse(code)
        centre = systems.convert(np.nanmedian(xy, axis=0)[None], crs, systems.WGS84)[0]
        place = f"In {crs.name} the network lies at {systems.position(*centre)}."
        return place, systems.misplacement(xy, crs)
    except GisError as error:
        return "", str(error)


def _more(editor: Editor) -> None:
    forms.inputs(editor, (), Scenario, ["title", "year", "notes"], across=1)
    if file := editor.data.get("network"):
        hint = ("tables", Path(file).name, "encoding")
        key = editor.key(("encoding",))
        st.text_input(
            "The model's code page",
            editor.get(hint, ""),
            key=key,
            placeholder="Automatic",
            help="Only if accents in IDs look wrong: such as cp1250 or cp1251.",
            on_change=lambda: editor.put(hint, st.session_state[key] or None),
        )
    model_input(editor)


def model_input(editor: Editor, quiet: bool = False) -> None:
    """Show the uploader that adds or replaces the model. `quiet` hides its label."""
    newer = st.file_uploader(
        "Replace the model" if editor.has_model else "Add an EPANET model",
        type=["inp", "txt"],
        label_visibility="collapsed" if quiet else "visible",
        key=editor.key(("network",)),
        help="Your settings and earlier results are kept.",
    )
    if newer:
        try:
            add_model(editor, newer.name, newer.getvalue())
        except InputError as error:
            parts.callout("This file cannot be used yet.", error.problems, bad=True)
            return
        st.rerun()
