"""Compare and Export."""

from pathlib import Path

import streamlit as st

from rehab.report.compare import compare as side_by_side
from rehab.scenario.bundle import safe_name
from rehab.ui.projects import workspace
from rehab.ui.projects.editor import Editor, open_project
from rehab.ui.projects.studies import study_of
from rehab.ui.widgets import parts, showing

_FILES = {
    "network.inp": "The model (.inp)",
    "results.gpkg": "GIS layers (GeoPackage)",
    "pipes.geojson": "Pipes (GeoJSON)",
    "pipes.csv": "Pipes (CSV)",
    "nodes.csv": "Junctions (CSV)",
    "programme.csv": "Programme (CSV)",
    "scenario.toml": "Scenario, for the command line",
}


def _two_alike(own: dict[str, Path]) -> list[str]:
    """The latest two results of one study, the older first."""
    seen: dict[str, str] = {}
    for name, folder in own.items():
        if (newer := seen.setdefault(study_of(folder), name)) != name:
            return [name, newer]
    return []


def compare(editor: Editor) -> None:
    parts.heading("Compare", "Set results side by side: two budgets, say, or two sets of limits.")
    own = {folder.name: folder for folder in editor.project.results()}
    others = [project for project in workspace.projects().values() if project != editor.project]
    folders = own | {
        f"{project.name}: {folder.name}": folder
        for project in others
        for folder in project.results()
    }
    names = st.multiselect(
        "Results",
        folders,
        _two_alike(own),
        help="Of this project, or of any other in the workspace.",
    )
    if len(names) < 2:
        parts.callout(
            "Choose two results or more. To get another, change a setting and run a study again."
        )
        return
    loaded = {name: showing.loaded(folders[name]) for name in names}
    view = side_by_side({name: result for name, (result, _) in loaded.items()}).view.in_units(
        editor.display.us
    )
    key = repr([(name, version) for name, (_, version) in loaded.items()])
    showing.show_finding(view)
    if view.warnings:
        parts.callout("Take care", view.warnings, bad=True)
    showing.show_words(view)
    showing.show_map(view, key, "compare")
    showing.downloads(view, "Comparison")
    showing.show_details(view, key)


def export(editor: Editor) -> None:
    project = editor.project
    parts.heading("Export", "Reports for people, and files for EPANET, Excel, QGIS and ArcGIS.")
    if folder := st.selectbox(
        "Result",
        project.results(),
        format_func=lambda path: path.name,
        width=420,
        placeholder="Run a study first",
        help="Newest first.",
    ):
        view = showing.loaded(folder)[0].view.in_units(editor.display.us)
        showing.show_finding(view)
        showing.downloads(view, f"{project.name} - {folder.name}", folder)
        with st.container(horizontal=True):
            for name, label in _FILES.items():
                if (folder / name).exists():
                    st.download_button(
                        label,
                        (folder / name).read_bytes,
                        name,
                        on_click="ignore",
                        icon=":material/download:",
                    )
    st.subheader("The whole project", anchor=False)
    parts.text(str(project.folder), "Saved as you work, in")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        st.download_button(
            "Project (zip)",
            lambda: workspace.zipped(project.folder),
            safe_name(project.name + ".zip"),
            on_click="ignore",
            icon=":material/download:",
            help="Settings, files and results. It opens again on the Start page.",
        )
        name = st.text_input(
            "Name of a copy",
            f"{project.name} copy",
            width=300,
            help="A copy has the same settings and files, and no results.",
        )
        if st.button("Duplicate and open", icon=":material/content_copy:"):
            open_project(project.duplicate(name))
            st.rerun()
