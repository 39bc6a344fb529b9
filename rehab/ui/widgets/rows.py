"""Settings that are edited as rows of a table."""

from typing import Any

import pandas as pd
import streamlit as st

from rehab.scenario.forms import Form, forms
from rehab.ui.projects.editor import Editor, KeyPath
from rehab.ui.widgets import words


def named_rows(editor: Editor, path: KeyPath, form: Form) -> None:
    """Rows of a name and its number, or of a junction and its quantities."""
    kinds = {}
    if form.kind == "section":
        fields = form.detail.model_fields.items()
        kinds = {k: forms(f)[0].detail for k, f in fields if k != "demand" or path[0] == "cases"}
    first = {"factors": "Year", "rates": "Material", "lives": "Material", "values": "Value"}.get(
        str(path[-1]), "Junction"
    )
    headings = [f"{words.label((key,))} ({editor.unit(kind)})" for key, kind in kinds.items()]
    columns = [
        first,
        *(headings or [{"values": "Weight", "lives": "Years"}.get(str(path[-1]), "Value")]),
    ]
    rows = [
        [str(name), *([editor.shown(kinds[k], rule.get(k)) for k in kinds] if kinds else [rule])]
        for name, rule in editor.get(path, {}).items()
    ]
    column = editor.get((*path[:-1], "column"), "") if path[-1] == "values" else ""
    known = editor.inventory_columns().get(column, []) if column else []
    rows += [[value, None] for value in known if value not in editor.get(path, {})]
    frame = pd.DataFrame(rows, columns=columns).astype(
        dict.fromkeys(columns, float) | {first: "str"}
    )
    if (edited := table_editor(frame, editor.key(path, column, *columns))) is None:
        return
    stored: dict[str, Any] = {}
    filled = edited.dropna(subset=first).dropna(how="all", subset=columns[1:])
    for name, *numbers in filled.itertuples(index=False):
        given = [(key, n) for key, n in zip(kinds, numbers, strict=False) if pd.notna(n)]
        typed = {key: f"{n:.12g} {editor.unit(kinds[key])}" for key, n in given}
        stored[name.strip()] = typed if kinds else float(numbers[0])
    editor.put(path, stored or None)


def table_editor(frame: pd.DataFrame, key: str, **settings: Any) -> pd.DataFrame | None:
    """The table, if it was just edited. While it is on show its edits apply to the frame it began with."""
    if key not in st.session_state:
        st.session_state[f"{key}.base"] = frame
    edited = st.data_editor(
        st.session_state[f"{key}.base"],
        key=key,
        num_rows="dynamic",
        hide_index=True,
        on_change=st.session_state.update,
        args=({f"{key}.edited": True},),
        **settings,
    )
    return edited if st.session_state.pop(f"{key}.edited", False) else None
