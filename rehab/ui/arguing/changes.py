"""Making a plan again with the user's change, and undoing that."""

from copy import deepcopy
from pathlib import Path
from typing import Any

from rehab.report.result import Result
from rehab.ui.projects.editor import Editor
from rehab.ui.projects.memory import recalled
from rehab.ui.projects.studies import scenario_for
from rehab.ui.running import runs

CHANGEABLE = ("fixed", "budget")
"""The keys of `[plan]` that a change can set."""


def settings_of(result: Result) -> dict[str, Any]:
    """Return the fixed work and the budget with which a plan was made; None for one not set."""
    plan = result.inputs.data.get("plan", {}) if result.inputs else {}
    return {key: plan.get(key) for key in CHANGEABLE}


def _apply(editor: Editor, settings: dict[str, Any]) -> None:
    """Save this fixed work and budget as the project's."""
    for key in CHANGEABLE:
        value = settings[key]
        editor.put(("plan", key), None if value == [] else value, redraw=True)


def make_again(
    editor: Editor, folder: Path, settings: dict[str, Any], name: str, scheduler: str | None
) -> None:
    """Start a run from the plan in this folder, with these settings. They become the project's."""
    project = editor.project
    data = deepcopy(editor.data)
    plan = data.get("plan", {}) | settings
    data["plan"] = {key: value for key, value in plan.items() if value is not None}
    data["plan"].pop("evaluate", None)
    data["plan"]["start"] = (folder / "programme.csv").relative_to(project.folder).as_posix()
    run = runs.start(project, {name: scenario_for(Editor(project, data), "plan")}, scheduler)
    memory = recalled(project)
    before = {key: editor.get(("plan", key)) for key in CHANGEABLE}
    memory.changes.append(
        {"result": run.job["results"][0], "from": folder.name, "settings": before}
    )
    memory.for_the_board = memory.for_the_board or folder.name
    memory.save(project)
    _apply(editor, settings)


def last_change(editor: Editor) -> str:
    """Return the name of the result of the last change; empty if there is none to undo.

    The result need not exist, since its run may have failed.
    """
    changes = recalled(editor.project).changes
    return str(changes[-1]["result"]) if changes else ""


def undo(editor: Editor) -> str:
    """Put the settings back as they were before the last change. Returns the name of the plan before it."""
    memory = recalled(editor.project)
    change = memory.changes.pop()
    if (editor.project.folder / "results" / change["result"]).exists():
        memory.undone.append(change["result"])
    if memory.for_the_board == change["result"]:
        memory.for_the_board = change["from"]
    memory.save(editor.project)
    _apply(editor, change["settings"])
    return str(change["from"])
