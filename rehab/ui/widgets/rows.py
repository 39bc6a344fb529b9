"""Settings that are edited as rows of a table."""

from typing import Any

import pandas as pd
import streamlit as st

from rehab.scenario.forms import Form, forms
from rehab.ui.projects.editor import Editor, KeyPath
from rehab.ui.widgets import words

_NAME_HEADINGS = {"factors": "Year", "rates": "Material", "lives": "Material", "values": "Value"}
"""The heading of the column of names, by key, where it is not "Junction"."""
_NUMBER_HEADINGS = {"values": "Weight", "lives": "Years"}
"""The heading of the one column of numbers, by key, where it is not "Value"."""


def named_rows(editor: Editor, path: KeyPath, form: Form) -> None:
    """Edit a mapping as a table: a name and its number, or a junction and its quantities."""
    kinds = _quantity_kinds(path, form)
    columns = _headings(editor, str(path[-1]), kinds)
    rows = _rows(editor, editor.get(path, {}), kinds)
    inventory_column = ""
    if path[-1] == "values":
        inventory_column = editor.get((*path[:-1], "column"), "")
    if inventory_column:
        for value in editor.inventory_columns().get(inventory_column, []):
            if value not in editor.get(path, {}):
                rows.append([value, None])
    types = dict.fromkeys(columns, float) | {columns[0]: "str"}
    frame = pd.DataFrame(rows, columns=columns).astype(types)
    edited = table_editor(frame, editor.key(path, inventory_column, *columns))
    if edited is not None:
        filled = edited.dropna(subset=columns[0]).dropna(how="all", subset=columns[1:])
        editor.put(path, _as_setting(editor, filled, kinds) or None)


def _quantity_kinds(path: KeyPath, form: Form) -> dict[str, str]:
    """Return the kind of quantity of each key in a row; none if a row is one plain number."""
    if form.kind != "section":
        return {}
    return {
        key: forms(field)[0].detail
        for key, field in form.detail.model_fields.items()
        if key != "demand" or path[0] == "cases"
    }


def _headings(editor: Editor, setting: str, kinds: dict[str, str]) -> list[str]:
    """Return the table's headings. The first is that of the names."""
    headings = [f"{words.label((key,))} ({editor.unit(kind)})" for key, kind in kinds.items()]
    if not headings:
        headings = [_NUMBER_HEADINGS.get(setting, "Value")]
    return [_NAME_HEADINGS.get(setting, "Junction"), *headings]


def _rows(editor: Editor, setting: dict[str, Any], kinds: dict[str, str]) -> list[list[Any]]:
    """Return the table's rows for a setting, in the units on show."""
    rows = []
    for name, value in setting.items():
        if kinds:
            numbers = [editor.shown(kind, value.get(key)) for key, kind in kinds.items()]
            rows.append([str(name), *numbers])
        else:
            rows.append([str(name), value])
    return rows


def _as_setting(editor: Editor, table: pd.DataFrame, kinds: dict[str, str]) -> dict[str, Any]:
    """Return the table's rows as the scenario holds them. This is the inverse of `_rows`."""
    setting: dict[str, Any] = {}
    for name, *numbers in table.itertuples(index=False):
        if kinds:
            setting[name.strip()] = {
                key: f"{number:.12g} {editor.unit(kinds[key])}"
                for key, number in zip(kinds, numbers, strict=False)
                if pd.notna(number)
            }
        else:
            setting[name.strip()] = float(numbers[0])
    return setting


def table_editor(frame: pd.DataFrame, key: str, **settings: Any) -> pd.DataFrame | None:
    """Show an editable table, and return it if it was just edited; else None.

    While it is on show, its edits apply to the frame that it began with.
    """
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
