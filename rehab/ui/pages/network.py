"""The network: its health, its place on the map, and its records."""

from pathlib import Path

import numpy as np
import streamlit as st

from gis import GisError
from gis import crs as systems
from gis.layout import is_drawn
from rehab.errors import InputError
from rehab.scenario.schema import Map, Scenario
from rehab.ui.pages import records
from rehab.ui.projects.editor import Editor
from rehab.ui.projects.first_look import add_model, best_look
from rehab.ui.widgets import forms, parts, showing

_FIRST_LAYERS = {
    "Inventory": ("match", "material"),
    "Breaks": ("placing", "past_breaks", "material"),
}
_TABLES = {
    "Inventory": ("columns", "unmatched_pipes", "unmatched_assets"),
    "Breaks": ("break_columns", "breaks_left_out", "doubtful_breaks"),
}


def network(editor: Editor) -> None:
    lead = "See that the model is sound at its start time, put it on the map, and add what you know of its pipes."
    if not editor.has_model:
        lead = "See how your mains were read, and add their break log."
    parts.heading("Network", lead)
    top = st.container()
    view, name, keys, problems = best_look(editor)
    drawn, steps = st.columns([3, 2], gap="medium")
    titles = [*["Health", "Position"] * editor.has_model, "Inventory", "Breaks", "More"]
    unread = "inventory" not in keys
    with steps:
        tabs = dict(
            zip(titles, st.tabs(titles, key="network step", on_change="rerun"), strict=True)
        )
        if view and (model := editor.network):
            with tabs["Health"]:
                for check, found in view.findings.tables[0].frame.itertuples(index=False):
                    parts.text(
                        view.display.text(found), f"{'✓' if found == 'Passed.' else '⚠'} {check}:"
                    )
                st.caption("Busier hours and fires are tried in *Check of the network*.")
            with tabs["Position"]:
                _position(editor, model.xy)
        with tabs["Inventory"]:
            records.inventory(editor, view, problems if unread else [])
        with tabs["Breaks"]:
            records.breaks(editor, view)
        with tabs["More"]:
            _more(editor)
    if not view:
        return
    shown = next((title for title, tab in tabs.items() if tab.open), titles[0])
    with drawn:
        first = _FIRST_LAYERS.get(shown, ("pressure_m",))
        layers = sorted(
            view.findings.layers, key=lambda own: (*first, own.column).index(own.column)
        )
        if layers:
            showing.show_map(view.showing(layers), name + layers[0].name, "network")
        if notes := [line for line in view.warnings if line not in view.findings.sentences]:
            parts.callout("Worth knowing", map(view.display.text, notes))
    with top:
        showing.show_finding(view)
        if problems and not (shown == "Inventory" and unread):
            parts.callout("Some settings cannot be used yet.", problems, bad=True)
    for table in view.findings.tables:
        if table.name in _TABLES.get(shown, ()):
            showing.show_table(table, view)


def _position(editor: Editor, xy: np.ndarray) -> None:
    current = editor.get(("crs",))
    if not is_drawn(xy):
        st.write("The model has no coordinates, so its map is laid out as a schematic.")
        return

    def whereabouts(code: str) -> tuple[str, str | None]:
        try:
            crs = systems.parse(code)
            centre = systems.convert(np.nanmedian(xy, axis=0)[None], crs, systems.WGS84)[0]
            return (
                f"In {crs.name} the network lies at {systems.position(*centre)}.",
                systems.misplacement(xy, crs),
            )
        except GisError as error:
            return "", str(error)

    if current:
        with st.expander("Your own street tiles"):
            forms.inputs(editor, ("map",), Map, ["tiles", "credit"], across=1)
        place, warning = whereabouts(current)
        parts.callout(warning or f"{place} Tick Streets on the map to see it.", bad=bool(warning))
        st.button("Use a schematic instead", on_click=editor.put, args=(("crs",), None))
    else:
        st.write("The map is a schematic until you name the model's coordinate system.")
    query = st.text_input(
        "Find a coordinate system",
        placeholder="Such as Kentucky, UTM 32N or 27700",
        help="By name, place or EPSG code. Your GIS shows it in the layer's properties.",
    )
    if found := dict(systems.search(query)) if query else {}:
        fitting = sorted(found, key=lambda code: bool(whereabouts(code)[1]))
        code = st.selectbox(
            "Coordinate system",
            fitting,
            format_func=lambda code: f"{found[code]} ({code})",
            help="Those in whose area the model falls come first.",
        )
        place, warning = whereabouts(code)
        parts.callout(warning or place, bad=bool(warning))
        st.button("Use this system", on_click=editor.put, args=(("crs",), code), type="primary")
    elif query:
        st.write("Nothing matches. Try fewer words.")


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
