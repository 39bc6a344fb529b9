"""The first screen: an example's finding, and the ways in."""

import streamlit as st

from rehab.errors import EngineError, InputError
from rehab.scenario.bundle import bundle
from rehab.scenario.examples import examples
from rehab.scenario.files import load_scenario, read_toml
from rehab.ui import parts, showing, workspace
from rehab.ui.editor import open_project
from rehab.ui.first_look import from_model
from rehab.ui.showcase import EXAMPLE, showcase


def _go(project: workspace.Project, page: str) -> None:
    open_project(project)
    st.session_state["go to"] = page
    st.rerun()


def start() -> None:
    parts.heading(
        "Which mains will fail you first?",
        (
            "An example: the stored result for ky4, a real network in Kentucky, with a synthetic "
            "inventory. Click a pipe for its story."
        ),
    )
    shown, ways = st.columns([5, 2], gap="medium")
    with ways:
        _ways_in()
    with shown:
        view = st.cache_resource(show_spinner="Drawing the example")(showcase)()
        showing.show_finding(view)
        showing.show_map(view, EXAMPLE, "showcase")
        showing.show_words(view)


def _ways_in() -> None:
    st.markdown("**Start with your own network**")
    upload = st.file_uploader(
        "EPANET model (.inp)",
        type=["inp", "zip"],
        help="Export it from EPANET, WaterGEMS or InfoWater. A zip that this app made opens here too.",
    )
    if upload:
        try:
            with st.spinner("Reading the model"):
                project = (
                    workspace.from_zip if upload.name.lower().endswith(".zip") else from_model
                )(upload.name, upload.getvalue())
            _go(project, "network")
        except (InputError, EngineError) as error:
            parts.callout("This file cannot be used yet.", str(error).splitlines(), bad=True)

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

    if saved := workspace.projects():
        st.markdown("**Or go on with a project**")
        chosen = st.selectbox(
            "Saved project", saved, help="Projects are saved as you work, in the workspace folder."
        )
        if st.button("Open the project", width="stretch"):
            _go(saved[chosen], "network")
