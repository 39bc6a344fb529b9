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
_COSMETIC = ("title", "units", "currency", "notes", "search", "map", "report")
"""A change in these leaves a result up to date."""


def scenario_for(editor: Editor, study: str) -> Scenario:
    """Return the project's scenario for a study, with only the sections that it reads."""
    return editor.scenario(study, (*_COMMON, *SECTIONS[study]))


def study_of(folder: Path) -> str:
    """Return the name of the study whose result is in this folder."""
    return str(json.loads((folder / MANIFEST).read_text("utf-8"))["study"])


def results_of(editor: Editor, name: str) -> list[Path]:
    """Return the folders of the project's results of this study, newest first."""
    return [folder for folder in editor.project.results() if study_of(folder) == name]


def _deciding_settings(inputs: Bundle, ignoring_changes: bool) -> dict[str, Any]:
    """Return the settings that decide a result, with each file known by its content."""
    data = renamed(inputs.data, lambda file, _: inputs.hashes[file])
    ignored = ["start"]
    if ignoring_changes:
        ignored += ["fixed", "budget"]
    plan = data.get("plan", {})
    data["plan"] = {key: value for key, value in plan.items() if key not in ignored and value != []}
    data["progress"] = data.get("progress", {}).get("done", [])
    return {
        key: value for key, value in data.items() if key not in _COSMETIC and value not in ({}, [])
    }


def is_stale(result: Result, scenario: Scenario | None, ignoring_changes: bool = False) -> bool:
    """Return whether the scenario would now give another result.

    With `ignoring_changes`, a plan's budget and fixed work may differ.
    """
    if scenario is None or result.inputs is None:
        return True
    now = _deciding_settings(bundle(scenario), ignoring_changes)
    then = _deciding_settings(result.inputs, ignoring_changes)
    keys = {"network", "tables", *_COMMON, *SECTIONS[scenario.study]}
    if "year" not in now:
        keys.discard("year")
    return any(now.get(key) != then.get(key) for key in keys)
