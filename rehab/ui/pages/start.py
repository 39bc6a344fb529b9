"""The first screen: an example's finding, and the ways in."""

from pathlib import Path

import streamlit as st

from rehab.assets.reading.sources import is_records
from rehab.errors import EngineError, InputError
from rehab.scenario.bundle import bundle
from rehab.scenario.examples import examples
from rehab.scenario.files import load_scenario, read_toml
from rehab.ui.projects import workspace
from rehab.ui.projects.apart import warm_up
from rehab.ui.projects.editor import open_project
from rehab.ui.projects.first_look import from_mains, from_model
from rehab.ui.showcase import EXAMPLE, showcase
from rehab.ui.widgets import parts, showing
from rehab.ui.widgets.uploads import is_companion


def _go(project: workspace.Project, page: str) -> None:
    """Open a project at this page, with every input drawn afresh."""
    open_project(project)
    st.session_state["revision"] = st.session_state.get("revision", 0) + 1
    parts.go(page)


def start() -> None:
    """Show the first screen, for when no project is open."""
    warm_up()
    parts.heading("Which mains should you renew, and when?")
    parts.text(
        "Bring your network and your budget. You get the projects that make the best use of it, on a "
        "map that you can change, and a paper for your board to adopt."
    )
    shown, ways = st.columns([5, 2], gap="medium")
    with ways:
        ways_in()
    with shown:
        view = st.cache_resource(show_spinner="Drawing the example")(showcase)()
        showing.show_finding(view)
        showing.show_map(view, EXAMPLE, "showcase", "clamp(360px, 100vh - 400px, 700px)")
        st.caption(
            "An example: a real network in Kentucky, with synthetic records and illustrative prices. "
            "Click a coloured main to see why it is in the plan."
        )


def _project(files: dict[str, bytes]) -> workspace.Project:
    """Make a project from an upload: a zipped project, an inventory or a model."""
    names = [name for name in files if not is_companion(name)]
    if len(names) != 1:
        raise InputError(
            "Start with one model, layer or table; a shapefile needs its .shp among its parts. "
            "The project then asks for the rest."
        )
    name = names[0]
    content = files[name]
    if name.lower().endswith(".zip") and not workspace.holds_only_layers(name, content):
        return workspace.from_zip(name, content)
    if is_records(Path(name)):
        return from_mains(name, files)
    return from_model(name, content)


def ways_in() -> None:
    """Show the three ways to open a project: an upload, an example, or a saved one."""
    _open_upload()
    _open_example()
    _open_saved()


def _open_upload() -> None:
    st.markdown("**Start with your own network**")
    uploads = st.file_uploader(
        "EPANET model, or a layer or table of mains",
        accept_multiple_files=True,
        key=f"first upload {st.session_state.get('revision', 0)}",
        help=(
            "An .inp file; or a GeoPackage, Shapefile (all its parts, or zipped), GeoJSON, CSV or "
            "Excel file. With no model you get risk and a renewal plan. A zip that this app made "
            "opens here too."
        ),
    )
    if uploads:
        try:
            with st.spinner("Reading your file"):
                project = _project({upload.name: upload.getvalue() for upload in uploads})
            _go(project, "start")
        except (InputError, EngineError) as error:
            parts.callout("This file cannot be used yet.", str(error).splitlines(), bad=True)


def _open_example() -> None:
    st.markdown("**Or try an example**")
    known = examples()
    titles = {name: read_toml(path)["title"] for name, path in known.items()}
    name = st.selectbox(
        "Example",
        titles,
        list(titles).index(EXAMPLE),
        format_func=titles.__getitem__,
        help="It opens as a copy that you can change and run.",
    )
    if st.button("Open the example", width="stretch"):
        scenario = load_scenario(known[name])
        _go(workspace.from_bundle(name, bundle(scenario)), scenario.study)


def _open_saved() -> None:
    if saved := workspace.projects():
        st.markdown("**Or go on with a project**")
        chosen = st.selectbox(
            "Saved project", saved, help="Projects are saved as you work, in the workspace folder."
        )
        if st.button("Open the project", width="stretch"):
            _go(saved[chosen], "start")
