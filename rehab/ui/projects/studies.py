"""A project's studies: the scenario of each, its results, and whether they are up to date."""

import json
from pathlib import Path
from typing import Any

from rehab.report.folder import MANIFEST
from rehab.report.result import Result
from rehab.scenario.bundle import Bundle, bundle
from rehab.scenario.files import renamed
from rehab.scenario.schema import Scenario
from rehab.ui.projects.editor import Editor

SECTIONS = {
    "check": ("breaks",),
    "critical": ("critical", "ageing", "search"),
    "calibrate": ("calibration", "critical", "search"),
    "ageing": ("ageing", "critical", "uncertainty", "search"),
    "risk": ("breaks", "risk"),
    "design": ("design", "uncertainty", "decisions", "remedies", "search"),
    "plan": (
        "plan",
        "ageing",
        "breaks",
        "risk",
        "critical",
        "uncertainty",
        "decisions",
        "remedies",
        "search",
    ),
    "tradeoff": ("tradeoff", "design", "decisions", "search"),
}
"""The sections of a scenario that each study reads, beside those that all read."""
_COMMON = (
    "title",
    "currency",
    "crs",
    "units",
    "year",
    "notes",
    "limits",
    "cases",
    "demand",
    "inventory",
    "hydraulics",
    "water_age",
    "map",
    "progress",
    "report",
)
_IDLE = ("title", "units", "currency", "notes", "search", "map", "report")
"""A change in these leaves a result up to date."""


def scenario_for(editor: Editor, study: str) -> Scenario:
    return editor.scenario(study, (*_COMMON, *SECTIONS[study]))


def study_of(folder: Path) -> str:
    return str(json.loads((folder / MANIFEST).read_text("utf-8"))["study"])


def results_of(editor: Editor, name: str) -> list[Path]:
    return [folder for folder in editor.project.results() if study_of(folder) == name]


def _substance(inputs: Bundle, despite_arguments: bool) -> dict[str, Any]:
    """What decides a result: the settings, with each file known by its content."""
    data = renamed(inputs.data, lambda file, _: inputs.hashes[file])
    idle = ("start", "fixed", "budget") if despite_arguments else ("start",)
    data["plan"] = {
        key: v for key, v in data.get("plan", {}).items() if key not in idle and v != []
    }
    data["progress"] = data.get("progress", {}).get("done", [])
    return {key: value for key, value in data.items() if key not in _IDLE and value not in ({}, [])}


def is_stale(result: Result, scenario: Scenario | None, despite_arguments: bool = False) -> bool:
    """Whether the scenario would now give another result. The arguments are a plan's budget and fixed work."""
    if scenario is None or result.inputs is None:
        return True
    now = _substance(bundle(scenario), despite_arguments)
    then = _substance(result.inputs, despite_arguments)
    keys = {"network", "tables", *_COMMON, *SECTIONS[scenario.study]} - ({"year"} - now.keys())
    return any(now.get(key) != then.get(key) for key in keys)
