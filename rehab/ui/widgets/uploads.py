"""Files in the app: taking one in, and showing and overriding how it is read."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import streamlit as st

from rehab.assets.breaks import rows as break_rows
from rehab.assets.places import hydrants, road_works, valves
from rehab.assets.reading import catalogue, inventory
from rehab.assets.reading.sources import is_layer, read_source
from rehab.errors import InputError
from rehab.hydraulics.standards.build import NODE_COLUMNS
from rehab.scenario.files import SHAPEFILE_PARTS
from rehab.scenario.works import TableHints
from rehab.studies.calibrate import sheet
from rehab.studies.works import user_works as own
from rehab.tables.table import Column
from rehab.ui.projects.editor import Editor, KeyPath
from rehab.ui.widgets import parts, words
from rehab.units import FACTORS

_NAMES = {"id": "ID in the model", "asset": "Asset ID"}
_READERS = {
    "inventory": (inventory.COLUMNS, "Line"),
    "breaks": (break_rows.COLUMNS, "Point"),
    "valves": (valves.COLUMNS, "Point"),
    "road_works": (road_works.COLUMNS, ""),
    "tests": (sheet.COLUMNS, "Point"),
    "hydrants": (hydrants.COLUMNS, "Point"),
    "catalogue": (catalogue.COLUMNS, "Line"),
    "nodes": (NODE_COLUMNS, "Point"),
    "evaluate": (own.COLUMNS, "Line"),
    "start": (own.COLUMNS, "Line"),
}


def is_companion(name: str) -> bool:
    return Path(name).suffix.lower() in (*SHAPEFILE_PARTS, ".sbn", ".sbx", ".xml", ".qmd")


def file_input(
    editor: Editor,
    path: KeyPath,
    label: str,
    help_text: str,
    removes: KeyPath | None = None,
    quiet: bool = False,
) -> None:
    """`removes` is the key that goes with the file, if that is more than the file's own."""
    key = editor.key(path, "upload")
    file = editor.get(path)

    def keep() -> None:
        stored = [
            editor.project.store(upload.name, upload.getvalue()) for upload in st.session_state[key]
        ]
        if main := [name for name in stored if not is_companion(name)]:
            editor.put(path, main[0], redraw=True)

    if not isinstance(file, str):
        st.file_uploader(
            label,
            key=key,
            help=help_text,
            accept_multiple_files=True,
            on_change=keep,
            label_visibility="collapsed" if quiet else "visible",
        )
        return
    with st.container(horizontal=True, vertical_alignment="center"):
        parts.text(Path(file).name, f"{label}:")
        if reader := _READERS.get(str(path[-1] if path[-1] != "file" else path[-2])):
            with st.popover("How it is read", key=f"{key}.read"):
                _hints(editor, file, *reader, key)
        st.button(
            "Remove", f"{key}.remove", on_click=editor.put, args=(removes or path, None, True)
        )


@st.cache_data(max_entries=20, show_spinner=False)
def _recognised(
    path: Path, modified: int, hints: str, columns: list[Column], shape: str
) -> tuple[list[str], dict[str, str]]:
    plain = TableHints.model_validate_json(hints).model_copy(update={"columns": {}})
    table, _ = read_source(
        path, [replace(column, required=False) for column in columns], plain, shape
    )
    return [heading for heading in table.headings if heading and heading != "(geometry)"], {
        name: table.heading(name) for name in table.found
    }


def _hints(editor: Editor, file: str, columns: list[Column], shape: str, key: str) -> None:
    base: KeyPath = ("tables", file if file in editor.get(("tables",), {}) else Path(file).name)

    def setting(kind: Any, label: str, path: KeyPath, automatic: object, **more: Any) -> None:
        own_key = ".".join(map(str, (key, *path)))

        def save() -> None:
            editor.put(
                (*base, *path),
                None if st.session_state[own_key] == automatic else st.session_state[own_key],
            )

        kind(label, key=own_key, on_change=save, **more)

    def choose(
        label: str, path: KeyPath, options: list[Any], automatic: object, blank: str, help_text: str
    ) -> None:
        value = editor.get((*base, *path), automatic)
        options = list(dict.fromkeys([*options, value]))
        setting(
            st.selectbox,
            label,
            path,
            automatic,
            options=options,
            index=options.index(value),
            format_func=lambda v: v or ("Not used" if v == "" else blank),
            help=help_text,
            placeholder=blank,
        )

    try:
        path, hints = editor.file(file)
        headings, found = _recognised(
            path, path.stat().st_mtime_ns, hints.model_dump_json(), columns, shape
        )
    except InputError as error:
        parts.callout("The file cannot be read as it is.", error.problems, bad=True)
        headings = []
        found = {}
    by_values = columns is inventory.COLUMNS or columns is break_rows.COLUMNS
    for column in columns if headings else ():
        left, right = st.columns([3, 2])
        with left:
            name = _NAMES.get(column.name) or column.name.replace("_", " ").capitalize()
            choose(
                name,
                ("columns", column.name),
                [*[None] * by_values, "", *headings],
                None if by_values else found.get(column.name, ""),
                "Automatic" if by_values else "Not used",
                "The column that holds it.",
            )
        if column.kind:
            with right:
                choose(
                    "Unit",
                    ("units", column.name),
                    [None, *FACTORS[column.kind]],
                    None,
                    "Automatic",
                    "From the heading, or judged from the values.",
                )
    choose(
        "Decimal mark",
        ("decimal",),
        [None, ".", ","],
        None,
        "Automatic",
        "Needed only if numbers such as 1,234 could be read two ways.",
    )
    for name in (
        "sheet",
        "encoding",
        *(["crs"] if is_layer(Path(file)) or by_values else []),
    ):
        value = editor.get((*base, name), "")
        help_text = TableHints.model_fields[name].description
        setting(
            st.text_input,
            words.label((name,)),
            (name,),
            "",
            value=value,
            help=help_text,
            placeholder="Automatic",
        )
