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


def _two_alike(folders: dict[str, Path]) -> list[str]:
    """Return the names of the latest two results of one study, the older first; or none."""
    seen: dict[str, str] = {}
    for name, folder in folders.items():
        study = study_of(folder)
        if study in seen:
            return [name, seen[study]]
        seen[study] = name
    return []


def _results_of_other_projects(editor: Editor) -> dict[str, Path]:
    """Return the folders of the workspace's other results, keyed by "project: result"."""
    folders = {}
    for project in workspace.projects().values():
        if project != editor.project:
            for folder in project.results():
                folders[f"{project.name}: {folder.name}"] = folder
    return folders


def compare(editor: Editor) -> None:
    """Show the Compare page."""
    parts.heading("Compare", "Set results side by side: two budgets, say, or two sets of limits.")
    project_results = {folder.name: folder for folder in editor.project.results()}
    folders = project_results | _results_of_other_projects(editor)
    names = st.multiselect(
        "Results",
        folders,
        _two_alike(project_results),
        help="Of this project, or of any other in the workspace.",
    )
    if len(names) < 2:
        parts.callout(
            "Choose two results or more. To get another, change a setting and run a study again."
        )
        return
    loaded = {name: showing.loaded(folders[name]) for name in names}
    comparison = side_by_side({name: result for name, (result, _) in loaded.items()})
    view = comparison.view.in_units(editor.display.us)
    key = repr([(name, version) for name, (_, version) in loaded.items()])
    showing.show_finding(view)
    if view.warnings:
        parts.callout("Take care", view.warnings, bad=True)
    showing.show_words(view)
    showing.show_map(view, key, "compare")
    showing.downloads(view, "Comparison")
    showing.show_details(view, key)


def export(editor: Editor) -> None:
    """Show the Export page: the files of one result, and then the whole project."""
    project = editor.project
    parts.heading("Export", "Reports for people, and files for EPANET, Excel, QGIS and ArcGIS.")
    folder = st.selectbox(
        "Result",
        project.results(),
        format_func=lambda path: path.name,
        width=420,
        placeholder="Run a study first",
        help="Newest first.",
    )
    if folder:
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
    _export_project(project)


def _export_project(project: workspace.Project) -> None:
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
