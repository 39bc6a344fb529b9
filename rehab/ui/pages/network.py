"""The network: its health, its place on the map, and its inventory."""

from pathlib import Path

import numpy as np
import pandas as pd
import streamlit as st

from gis import GisError
from gis import crs as systems
from gis.layout import is_drawn
from rehab.assets.materials import MATERIALS
from rehab.errors import InputError
from rehab.network.reader import parse_network
from rehab.report.view import View
from rehab.scenario.schema import Scenario
from rehab.scenario.works import Inventory
from rehab.tables.text import decode
from rehab.ui import forms, parts, showing
from rehab.ui.editor import Editor
from rehab.ui.first_look import looked_at
from rehab.ui.uploads import file_input


def network(editor: Editor) -> None:
    parts.heading(
        "Network",
        (
            "See that the model is sound at its start time, put it on the map, and add what you know "
            "of its pipes."
        ),
    )
    top = st.container()
    problems: list[str] = []
    wanted = ("crs", "year", "inventory", "limits")
    for keys in (wanted, wanted[:3], wanted[:1], ()):  # as much of the settings as can be used
        try:
            result, name = looked_at(editor, *keys)
            break
        except InputError as error:
            if not keys:
                raise
            problems = problems or error.problems
    view = result.view.in_units(editor.display.us)
    drawn, steps = st.columns([3, 2], gap="medium")
    with steps:
        health, position, inventory, more = st.tabs(
            ["Health", "Position", "Inventory", "More"], key="network step", on_change="rerun"
        )
        with health:
            for check, found in view.findings.tables[0].frame.itertuples(index=False):
                parts.text(
                    view.display.text(found), f"{'✓' if found == 'Passed.' else '⚠'} {check}:"
                )
            if notes := [line for line in view.warnings if line not in view.findings.sentences]:
                parts.callout("Worth knowing", map(view.display.text, notes))
        with position:
            _position(editor)
        with inventory:
            _inventory(editor, view, [] if "inventory" in keys else problems)
        with more:
            _more(editor)
    with drawn:
        first = "match" if inventory.open and "inventory" in keys else "pressure_m"
        layers = sorted(view.findings.layers, key=lambda layer: layer.column != first)
        showing.show_map(view.showing(layers), name + layers[0].name, "network")
    with top:
        showing.show_finding(view)
        if problems and not (inventory.open and "inventory" not in keys):
            parts.callout("Some settings cannot be used yet.", problems, bad=True)
    for table in view.findings.tables if inventory.open else ():
        if table.name.startswith("unmatched"):
            showing.show_table(table, view)


def _position(editor: Editor) -> None:
    xy, current = editor.network.xy, editor.get(("crs",))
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


def _inventory(editor: Editor, view: View, problems: list[str]) -> None:
    help_text = (
        "Material and year laid: a GeoPackage, Shapefile (all its parts, or zipped), GeoJSON, "
        "CSV or Excel file."
    )
    file_input(
        editor, ("inventory", "file"), "Layer or table of mains", help_text, removes=("inventory",)
    )
    if problems:
        parts.callout("The inventory cannot be used yet.", problems, bad=True)
    if not editor.get(("inventory",)):
        st.caption("Optional. With it, ageing and breaks go by each pipe's material and age.")
        return
    tables = {table.name: table.frame for table in view.findings.tables}
    if "materials" in tables:
        pipes, lost = (
            view.findings.pipes,
            tables.get("unmatched_pipes", pd.DataFrame({"pipe": [], "match": []})),
        )
        unmatched = pipes["pipe"].isin(lost["pipe"][lost["match"] != "diameters differ"])
        share = 1 - pipes["length_m"][unmatched].sum() / pipes["length_m"].sum()
        parts.callout(
            (
                f"{share:.1%} of the model's length is matched; {int(unmatched.sum()):,} pipes are "
                f"not, and {int(pipes['year_assumed'].sum()):,} have an assumed year."
            ),
            bad=share < 0.9,
        )
        st.caption("What each material code was taken for. Change any that is wrong.")
        codes = tables["materials"].set_axis(["Code", "Material", "Rows"], axis=1)
        kinds = {"Material": st.column_config.SelectboxColumn(options=MATERIALS, required=True)}
        edited = st.data_editor(
            codes,
            key=editor.key(("inventory", "materials")),
            hide_index=True,
            disabled=["Code", "Rows"],
            column_config=kinds,
        )
        if changed := dict(
            edited[edited["Material"] != codes["Material"]][["Code", "Material"]].itertuples(
                index=False
            )
        ):
            editor.put(
                ("inventory", "materials"),
                editor.get(("inventory", "materials"), {}) | changed,
                redraw=True,
            )
            st.rerun()
    with st.expander("Advanced"):
        forms.inputs(
            editor,
            ("inventory",),
            Inventory,
            forms.others(Inventory, "file", "materials"),
            across=1,
        )


def _more(editor: Editor) -> None:
    forms.inputs(editor, (), Scenario, ["title", "year", "notes"], across=1)
    file = editor.data["network"]
    hint, key = ("tables", Path(file).name, "encoding"), editor.key(("encoding",))
    st.text_input(
        "The model's code page",
        editor.get(hint, ""),
        key=key,
        placeholder="Automatic",
        help="Only if accents in IDs look wrong: such as cp1250 or cp1251.",
        on_change=lambda: editor.put(hint, st.session_state[key] or None),
    )
    newer = st.file_uploader(
        "Replace the model",
        type="inp",
        key=editor.key(("network",)),
        help="Your settings and earlier results are kept.",
    )
    if newer:
        try:
            parse_network(decode(newer.getvalue(), newer.name), newer.name)
        except InputError as error:
            parts.callout("This file cannot be used yet.", error.problems, bad=True)
            return
        editor.put(("network",), editor.project.store(newer.name, newer.getvalue()), redraw=True)
        st.rerun()
