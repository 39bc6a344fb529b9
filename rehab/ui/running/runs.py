"""A run in a process of its own. Its whole state is on disk, so a reloaded page finds it again."""

import json
import shutil
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from rehab.errors import InputError
from rehab.scenario.bundle import bundle
from rehab.scenario.schema import Scenario
from rehab.ui.projects.workspace import Project, claim, write_whole
from rehab.ui.running import standby

CRASHED = (
    "The run ended unexpectedly: the hydraulic engine crashed, memory ran out, or the app was closed. "
    "Your settings and earlier results are safe. Look at the model's health on the Network page, "
    "and run again."
)
START_TOLERANCE = 2
"""Seconds. A process with the recorded ID that began further from the recorded time is another."""


@dataclass(frozen=True)
class BackgroundRun:
    """A run, as the files in its folder describe it. A project has one at a time."""

    folder: Path

    def _read(self, name: str) -> dict[str, Any]:
        try:
            return dict(json.loads((self.folder / name).read_text("utf-8")))
        except (OSError, ValueError):
            return {}

    def write(self, name: str, **state: Any) -> None:
        """Write one of the run's JSON files. The write is skipped if the file is locked."""
        with suppress(PermissionError):  # on Windows, while the app is reading it
            write_whole(self.folder / name, json.dumps(state).encode())

    @property
    def job(self) -> dict[str, Any]:
        """The record that `start` wrote: process, times, studies and results; empty if none."""
        return self._read("job.json")

    @property
    def progress(self) -> dict[str, Any]:
        """The progress of each study. The plan's process and the one beside it each write a file."""
        return self._read("progress.json") | self._read("progress beside.json")

    @property
    def finished(self) -> list[str]:
        """The studies whose results are saved."""
        return [study for study, state in self.progress.items() if state["pace"]["doing"] == "Done"]

    @property
    def on_show(self) -> tuple[bool, bool]:
        """Whether there is an early view, and a saved plan. A page is drawn again when either comes."""
        return self.early.exists(), "plan" in self.finished

    @property
    def early(self) -> Path:
        """The file for the view of a plan that has been found, while its comparisons are made."""
        return self.folder / "early.json"

    @property
    def stopping(self) -> bool:
        """Whether the user has asked the run to stop."""
        return (self.folder / "stop").exists()

    @property
    def alive(self) -> bool:
        """Whether the run is still going. Its process may outlast it, and wait for the next."""
        if (self.folder / "end.json").exists():
            return False
        try:
            job = self.job
            process = psutil.Process(job["pid"])
            is_same_process = abs(process.create_time() - job["began"]) < START_TOLERANCE
            return bool(is_same_process and process.status() != psutil.STATUS_ZOMBIE)
        except (psutil.Error, KeyError):
            return False

    @property
    def problems(self) -> list[str]:
        """What went wrong in a run that has ended; empty if it saved its result."""
        return list(self._read("end.json").get("problems", [CRASHED]))

    def stop(self) -> None:
        """Ask the run to stop, and to keep the best that it has found."""
        (self.folder / "stop").touch()

    def clear(self) -> None:
        """Remove the run's folder, and those that were claimed for results that did not come."""
        for name in self.job.get("results", []):
            with suppress(OSError):
                (self.folder.parent / "results" / name).rmdir()
        shutil.rmtree(self.folder, ignore_errors=True)


def current(project: Project) -> BackgroundRun | None:
    """Return the project's run, going or ended, or None if it has none."""
    run = BackgroundRun(project.folder / "run")
    return run if run.job else None


def start(project: Project, scenarios: dict[str, Scenario], scheduler: str | None) -> BackgroundRun:
    """Start a run of these scenarios, which are keyed by the names for their results.

    The run works on a copy of the inputs, so that the user can go on editing.
    """
    run = BackgroundRun(project.folder / "run")
    inputs = {scenario.study: bundle(scenario) for scenario in scenarios.values()}
    if run.alive:
        raise InputError("This project is running a study already. Wait for it, or stop it.")
    run.clear()
    for study, files in inputs.items():
        (run.folder / study).mkdir(parents=True)
        files.write(run.folder / study)
    results = {
        scenario.study: claim(project.folder / "results", name)
        for name, scenario in scenarios.items()
    }
    order = {
        "folder": str(run.folder.resolve()),
        "results": {study: str(folder.resolve()) for study, folder in results.items()},
        "scheduler": scheduler or None,
    }
    started = time.time()

    def record(pid: int) -> None:
        run.write(
            "job.json",
            pid=pid,
            began=psutil.Process(pid).create_time(),
            started=started,
            studies=list(results),
            results=[folder.name for folder in results.values()],
        )

    def is_busy() -> bool:
        return run.job.get("started") == started and run.alive

    standby.give(order, project.folder.parent, record, is_busy)
    return run
