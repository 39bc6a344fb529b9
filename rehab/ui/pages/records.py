"""Her records on the Network page: the inventory and the break log, and how each was read and joined."""

from pathlib import Path
from typing import Any

import streamlit as st

from rehab.assets.reading.materials import MATERIALS
from rehab.errors import count
from rehab.report.view import View
from rehab.scenario.works import Breaks, Inventory
from rehab.ui.projects.editor import Editor
from rehab.ui.widgets import forms, parts
from rehab.ui.widgets.uploads import file_input


def _glance(view: View | None, *names: str) -> None:
    tables = {table.name: table.frame for table in view.findings.tables} if view else {}
    for name, line in tables["records"].itertuples(index=False) if "records" in tables else ():
        if view and name in names:
            if "cannot be used" in line:
                parts.callout(view.display.text(line), bad=True)
            else:
                parts.text(view.display.text(line), f"{name}:")


def inventory(editor: Editor, view: View | None, problems: list[str]) -> None:
    help_text = (
        "Material and year laid: a GeoPackage, Shapefile (all its parts, or zipped), zipped File "
        "Geodatabase, GeoJSON, CSV or Excel file."
    )
    removes = ("inventory",) if editor.has_model else ("inventory", "file")
    file_input(editor, ("inventory", "file"), "Layer or table of mains", help_text, removes)
    if problems:
        parts.callout("The inventory cannot be used yet.", problems, bad=True)
    if not editor.get(("inventory",)):
        st.caption("Optional. With it, ageing and breaks go by each pipe's material and age.")
        return
    _glance(view, "Inventory", "Join", "Sizes", "Assumed")
    forms.inputs(editor, ("inventory",), Inventory, ["carry"], across=1)
    for table in view.findings.tables if view else ():
        if table.name == "materials":
            _materials(editor, table.frame.set_axis(["Code", "Material", "Rows"], axis=1))
    _counted(editor, view, "inventory", "counted_mains")
    with st.expander("Advanced", expanded=bool(problems)):
        idle = () if editor.has_model else ("match", "tolerance", "other_mains")
        keys = forms.others(Inventory, "file", "materials", "carry", *idle)
        forms.inputs(editor, ("inventory",), Inventory, keys, across=1)


def _materials(editor: Editor, codes: Any) -> None:
    st.caption("What each material code was taken for. Change any that is wrong.")
    kinds = {"Material": st.column_config.SelectboxColumn(options=MATERIALS, required=True)}
    edited = st.data_editor(
        codes,
        key=editor.key(("inventory", "materials")),
        hide_index=True,
        disabled=["Code", "Rows"],
        column_config=kinds,
    )
    rows = edited[edited["Material"] != codes["Material"]][["Code", "Material"]]
    if changed := dict(rows.itertuples(index=False)):
        known = editor.get(("inventory", "materials"), {})
        editor.put(("inventory", "materials"), known | changed, redraw=True)
        st.rerun()


def _counted(editor: Editor, view: View | None, section: str, name: str) -> None:
    """A tick for each value of each column that sorts the rows of this section's file."""
    tables = {table.name: table.frame for table in view.findings.tables} if view else {}
    if name not in tables:
        return
    st.caption("What was counted. A row counts if each of its values is ticked.")
    file = Path(editor.get((section, "file"))).name
    for heading, kinds in tables[name].groupby("heading", sort=False):
        path = ("tables", file, "counted", str(heading))
        st.text(heading)
        for kind in kinds.itertuples():
            label = f"{parts.not_markdown(kind.value)} ({count(kind.rows, 'row')})"
            ticked = st.checkbox(label, kind.counted, editor.key(path, kind.value))
            if ticked != kind.counted and editor.get((*path, kind.value)) != ticked:
                editor.put((*path, kind.value), ticked, redraw=True)
                st.rerun()


def breaks(editor: Editor, view: View | None) -> None:
    help_text = (
        "A table or a layer of points. Each break needs a date, and its main's ID or its position."
    )
    file_input(editor, ("breaks", "file"), "Break log", help_text)
    if not editor.get(("breaks", "file")):
        st.caption("Optional. With it, break rates are fitted to your own mains.")
        return
    _glance(view, "Breaks")
    _counted(editor, view, "breaks", "counted_breaks")
    with st.expander("Advanced"):
        keys = ["ids_of", "reach", "leave_out", "first_year", "last_year"]
        forms.inputs(editor, ("breaks",), Breaks, keys, across=1)
