"""The records on the Network page: the inventory and the break log, and how each was read and joined."""

from pathlib import Path

import pandas as pd
import streamlit as st

from rehab.assets.reading.materials import MATERIALS
from rehab.errors import count
from rehab.report.view import View
from rehab.scenario.works import Breaks, Inventory
from rehab.ui.projects.editor import Editor
from rehab.ui.widgets import forms, parts
from rehab.ui.widgets.uploads import file_input


def _table(view: View | None, name: str) -> pd.DataFrame | None:
    """Return the view's table of this name, if there is one."""
    if not view:
        return None
    return {table.name: table.frame for table in view.findings.tables}.get(name)


def record_notes(view: View) -> list[tuple[str, str]]:
    """Return the check's notes on how the records were read, as (topic, text in the units on show)."""
    table = _table(view, "records")
    if table is None:
        return []
    return [(topic, view.display.text(line)) for topic, line in table.itertuples(index=False)]


def _show_notes(view: View | None, *topics: str) -> None:
    if not view:
        return
    for topic, note in record_notes(view):
        if topic not in topics:
            continue
        if "cannot be used" in note:
            parts.callout(note, bad=True)
        else:
            parts.text(note, f"{topic}:")


def inventory(editor: Editor, view: View | None, problems: list[str]) -> None:
    """Show the Inventory tab. `view` is the check's, and `problems` are what stops the file's use."""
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
    _show_notes(view, "Inventory", "Join", "Sizes", "Assumed")
    forms.inputs(editor, ("inventory",), Inventory, ["carry"], across=1)
    materials = _table(view, "materials")
    if materials is not None:
        _materials(editor, materials.set_axis(["Code", "Material", "Rows"], axis=1))
    _counted(editor, view, "inventory", "counted_mains")
    with st.expander("Advanced", expanded=bool(problems)):
        unused = () if editor.has_model else ("match", "tolerance", "other_mains")
        keys = forms.others(Inventory, "file", "materials", "carry", *unused)
        forms.inputs(editor, ("inventory",), Inventory, keys, across=1)


def _materials(editor: Editor, codes: pd.DataFrame) -> None:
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
    """Show a checkbox for each value of each column that decides which rows of a file count."""
    table = _table(view, name)
    if table is None:
        return
    st.caption("What was counted. A row counts if each of its values is ticked.")
    file = Path(editor.get((section, "file"))).name
    for heading, kinds in table.groupby("heading", sort=False):
        path = ("tables", file, "counted", str(heading))
        st.text(heading)
        for kind in kinds.itertuples():
            label = f"{parts.not_markdown(kind.value)} ({count(kind.rows, 'row')})"
            ticked = st.checkbox(label, kind.counted, editor.key(path, kind.value))
            if ticked != kind.counted and editor.get((*path, kind.value)) != ticked:
                editor.put((*path, kind.value), ticked, redraw=True)
                st.rerun()


def breaks(editor: Editor, view: View | None) -> None:
    """Show the Breaks tab. `view` is the check's, if it could be run."""
    help_text = (
        "A table or a layer of points. Each break needs a date, and its main's ID or its position."
    )
    file_input(editor, ("breaks", "file"), "Break log", help_text)
    if not editor.get(("breaks", "file")):
        st.caption("Optional. With it, break rates are fitted to your own mains.")
        return
    _show_notes(view, "Breaks")
    _counted(editor, view, "breaks", "counted_breaks")
    with st.expander("Advanced"):
        keys = ["ids_of", "reach", "leave_out", "first_year", "last_year"]
        forms.inputs(editor, ("breaks",), Breaks, keys, across=1)
