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
from rehab.studies.works import user_works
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
    "evaluate": (user_works.COLUMNS, "Line"),
    "start": (user_works.COLUMNS, "Line"),
}
"""For each setting that is a table: its columns, and the geometry that it has as a layer."""


def is_companion(name: str) -> bool:
    """Return whether a file only accompanies another, as a shapefile's .dbf does."""
    return Path(name).suffix.lower() in (*SHAPEFILE_PARTS, ".sbn", ".sbx", ".xml", ".qmd")


def file_input(
    editor: Editor,
    path: KeyPath,
    label: str,
    help_text: str,
    removes: KeyPath | None = None,
    quiet: bool = False,
) -> None:
    """Show an uploader for the file at `path`, or the file with a button to remove it.

    `removes` is the key that goes with the file, if that is more than the file's own.
    `quiet` hides the uploader's label.
    """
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
        setting = path[-2] if path[-1] == "file" else path[-1]
        if reader := _READERS.get(str(setting)):
            columns, shape = reader
            with st.popover("How it is read", key=f"{key}.read"):
                _HintInputs(editor, file, key).show(columns, shape)
        st.button(
            "Remove", f"{key}.remove", on_click=editor.put, args=(removes or path, None, True)
        )


@st.cache_data(max_entries=20, show_spinner=False)
def _recognised(
    path: Path, modified: int, hints: str, columns: list[Column], shape: str
) -> tuple[list[str], dict[str, str]]:
    """Return a file's headings, and the heading that is recognised for each column unaided.

    `hints` is JSON, and `modified` serves only to refresh the cache.
    """
    unaided = TableHints.model_validate_json(hints).model_copy(update={"columns": {}})
    optional_columns = [replace(column, required=False) for column in columns]
    table, _ = read_source(path, optional_columns, unaided, shape)
    headings = [heading for heading in table.headings if heading and heading != "(geometry)"]
    return headings, {name: table.heading(name) for name in table.found}


class _HintInputs:
    """The inputs that override how one file is read, which are its entry in `[tables]`."""

    def __init__(self, editor: Editor, file: str, key: str) -> None:
        self.editor = editor
        self.file = file
        self.key = key
        entry = file if file in editor.get(("tables",), {}) else Path(file).name
        self.base: KeyPath = ("tables", entry)

    def show(self, columns: list[Column], shape: str) -> None:
        """Show the inputs for each column, and then those for the whole file."""
        try:
            path, hints = self.editor.file(self.file)
            modified = path.stat().st_mtime_ns
            headings, recognised = _recognised(
                path, modified, hints.model_dump_json(), columns, shape
            )
        except InputError as error:
            parts.callout("The file cannot be read as it is.", error.problems, bad=True)
            headings = []
            recognised = {}
        # These two readers also recognise a column by its values, so its heading is not known here.
        by_values = columns is inventory.COLUMNS or columns is break_rows.COLUMNS
        if headings:
            for column in columns:
                automatic = None if by_values else recognised.get(column.name, "")
                self._column(column, headings, automatic)
        help_text = "Needed only if numbers such as 1,234 could be read two ways."
        self._choice("Decimal mark", ("decimal",), [None, ".", ","], help_text)
        self._text("sheet")
        self._text("encoding")
        if is_layer(Path(self.file)) or by_values:
            self._text("crs")

    def _column(self, column: Column, headings: list[str], automatic: str | None) -> None:
        """Show a column's heading and unit. `automatic` is the recognised heading, if known."""
        left, right = st.columns([3, 2])
        label = _NAMES.get(column.name) or column.name.replace("_", " ").capitalize()
        options: list[str | None] = ["", *headings]
        blank = "Not used"
        if automatic is None:
            options.insert(0, None)
            blank = "Automatic"
        with left:
            help_text = "The column that holds it."
            self._choice(label, ("columns", column.name), options, help_text, automatic, blank)
        if column.kind:
            with right:
                units = [None, *FACTORS[column.kind]]
                help_text = "From the heading, or judged from the values."
                self._choice("Unit", ("units", column.name), units, help_text)

    def _choice(
        self,
        label: str,
        path: KeyPath,
        options: list[Any],
        help_text: str,
        automatic: str | None = None,
        blank: str = "Automatic",
    ) -> None:
        """Show a list of options, in which None is called `blank`."""

        def option_label(option: str | None) -> str:
            if option == "":
                return "Not used"
            return option or blank

        value = self.editor.get((*self.base, *path), automatic)
        options = list(dict.fromkeys([*options, value]))
        self._widget(
            st.selectbox,
            label,
            path,
            automatic,
            options=options,
            index=options.index(value),
            format_func=option_label,
            help=help_text,
            placeholder=blank,
        )

    def _text(self, name: str) -> None:
        value = self.editor.get((*self.base, name), "")
        help_text = TableHints.model_fields[name].description
        self._widget(
            st.text_input,
            words.label((name,)),
            (name,),
            "",
            value=value,
            help=help_text,
            placeholder="Automatic",
        )

    def _widget(
        self, streamlit_input: Any, label: str, path: KeyPath, automatic: object, **settings: Any
    ) -> None:
        """Show an input that saves its hint, or removes it if the value is the `automatic` one."""
        key = ".".join(map(str, (self.key, *path)))

        def save() -> None:
            value = st.session_state[key]
            self.editor.put((*self.base, *path), None if value == automatic else value)

        streamlit_input(label, key=key, on_change=save, **settings)
