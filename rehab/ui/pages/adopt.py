"""Taking a calibration's model, and its ageing laws, into the project."""

from pathlib import Path

import streamlit as st

from rehab.report.result import Result
from rehab.studies.calibrate.tell import SAMPLES_TABLE
from rehab.ui.projects.editor import Editor
from rehab.ui.widgets import parts


def adopt(editor: Editor, result: Result, folder: Path) -> None:
    """Show the buttons that take a calibration's model and its ageing laws into the project."""
    if SAMPLES_TABLE not in result.tables:
        return
    model = result.models["network.inp"]
    groups = result.summary.get("ageing_groups", [])
    current_groups = editor.get(("ageing", "groups"), [])

    def use_model() -> None:
        """Make the calibrated model the project's. The user's file stays beside it."""
        stem = f"{Path(editor.data['network']).stem}, {folder.name}"
        samples = editor.project.store(
            f"{stem}.csv", (folder / f"{SAMPLES_TABLE}.csv").read_bytes()
        )
        hints = editor.get(("tables", Path(editor.data["network"]).name))
        editor.put(("uncertainty", "calibrated"), samples)
        file = editor.project.store(f"{stem}.inp", model)
        editor.put(("network",), file, redraw=True)
        if hints:
            editor.put(("tables", Path(file).name), hints)

    with st.container(horizontal=True, vertical_alignment="center"):
        if is_adopted(editor, result):
            parts.text("This is now the project's model.")
        elif result.summary.get("worse_than_given"):
            st.button("Use it all the same", on_click=use_model)
        else:
            st.button("Use as the project's model", type="primary", on_click=use_model)
        if groups and current_groups[: len(groups)] != groups:
            settings = ("ageing", "groups"), [*groups, *current_groups], True
            st.button("Age the pipes as these tests show", on_click=editor.put, args=settings)


def is_adopted(editor: Editor, result: Result) -> bool:
    """Return whether this result is a calibration whose model is now the project's."""
    if result.view.study != "calibrate" or SAMPLES_TABLE not in result.tables:
        return False
    path, _ = editor.file(editor.data["network"])
    return path.read_bytes() == result.models["network.inp"]
