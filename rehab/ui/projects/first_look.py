"""A first look at a model, taken in another process so that a crash in the engine is only a message."""

import re
from dataclasses import replace
from pathlib import Path

import streamlit as st

from rehab.api import run_bundle
from rehab.errors import InputError
from rehab.network.reader import parse_network
from rehab.report.result import Result
from rehab.report.view import View
from rehab.scenario.bundle import Bundle, bundle
from rehab.starter import starter_catalogue, starter_without_model, uses_inches
from rehab.tables.text import decode
from rehab.ui.projects.apart import STARTER_PRICES, apart, starter_of
from rehab.ui.projects.editor import Editor
from rehab.ui.projects.workspace import Project, new_project


def from_model(name: str, content: bytes) -> Project:
    """Make a project from an uploaded model, with starter settings and prices."""
    title = Path(re.sub(r"(?i)(?<=\.inp)\.txt$", "", name)).stem
    with new_project(title) as project:
        file = project.store(name, content)
        settings, prices = apart(starter_of, project.folder / file)
        project.store(STARTER_PRICES, prices.encode())
        project.write({"format": 1, "title": title, "study": "check", "network": file} | settings)
    return project


def from_mains(name: str, files: dict[str, bytes]) -> Project:
    """Make a project with no model from an uploaded inventory.

    `files` has the layer or table of this name, and a shapefile's other parts.
    """
    with new_project(Path(name).stem) as project:
        stored = {file: project.store(file, content) for file, content in files.items()}
        us = uses_inches(project.folder / stored[name])
        project.store(STARTER_PRICES, starter_catalogue(None, us).encode())
        project.write(
            {"format": 1, "title": Path(name).stem, "study": "check"}
            | {"units": "us" if us else "metric"}
            | {"inventory": {"file": stored[name]}}
            | starter_without_model(f"inputs/{STARTER_PRICES}", us)
        )
    return project


def add_model(editor: Editor, name: str, content: bytes) -> None:
    """Replace the project's model. A first model also brings starter limits and cases."""
    parse_network(decode(content, name), name)
    file = editor.project.store(name, content)
    if not editor.has_model:
        settings, _ = apart(starter_of, editor.project.folder / file)
        for key in {"limits", "cases", "ageing", "critical", "design"} - editor.data.keys():
            editor.put((key,), settings[key])
    editor.put(("network",), file, redraw=True)


@st.cache_resource(max_entries=8, show_spinner="Checking your files")
def _checked(_inputs: Bundle, fingerprint: str) -> Result:
    result = apart(run_bundle, (_inputs, "Settings"))
    return replace(result, inputs=None, models={})


def looked_at(editor: Editor, *keys: str) -> tuple[Result, str]:
    """Return the check study with these sections of the settings, and a name for caches."""
    inputs = bundle(editor.scenario("check", keys))
    return _checked(inputs, inputs.fingerprint), inputs.fingerprint


def best_look(editor: Editor) -> tuple[View | None, str, tuple[str, ...], list[str]]:
    """Run the check study with as many sections of the settings as can be used.

    Returns its view, its name for caches, those sections, and the problems that stopped the rest.
    The limits are the last to be given up, since the verdict rests on them.
    """
    problems: list[str] = []
    basics = ("crs", "map", "year")
    attempts: list[tuple[str, ...]] = [(*basics, "inventory", "breaks"), (*basics, "inventory")]
    if editor.has_model:
        attempts += [basics, ()]
        with_limits = [(*keys, "limits") for keys in attempts]
        attempts = with_limits + attempts
    for keys in attempts:
        try:
            result, name = looked_at(editor, *keys)
            return result.view.in_units(editor.display.us), name, keys, problems
        except InputError as error:
            if not keys:
                raise
            problems = problems or error.problems
    return None, "", (), problems
