"""The process behind the app's runs. It takes one order after another, as lines of JSON."""

import json
import sys
import threading
import time
import traceback
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any

import psutil

from rehab.api import run_together
from rehab.errors import EngineError, InputError
from rehab.job import Progress
from rehab.parallel import Processes, follow
from rehab.report.result import Result
from rehab.report.view import dumps
from rehab.scenario.bundle import bundle
from rehab.scenario.files import build, locate, read_toml
from rehab.scenario.schema import Scenario
from rehab.ui.projects.workspace import write_whole
from rehab.ui.running.pace import RunPace
from rehab.ui.running.runs import BackgroundRun

LARGE_MODEL = 100_000
"""Bytes of its file. The studies of a smaller one take less time than starting another process."""
NICENESS = 10
"""The priority of the studies that run beside a plan, as Unix's `nice` takes it."""
STOP_POLL = 0.2
"""The seconds between looks for the user's request to stop."""
LONGEST_HISTORY = 500
"""How many earlier best values are kept for the chart of progress."""


@dataclass
class _StudyProgress:
    """One study's entry in the file of progress. `history` has (seconds, best value) pairs."""

    pace: RunPace
    measure: str
    """The kind of quantity that its search makes least."""
    began: float = field(default_factory=time.time)
    history: list[tuple[float, float]] = field(default_factory=list)


def _is_a_change(scenario: Scenario) -> bool:
    """Return whether this is a plan made again after a change, for which the user is waiting."""
    return scenario.study == "plan" and bool(scenario.plan.start)


def _measure(scenario: Scenario) -> str:
    """Return the kind of quantity that this study's search minimises."""
    if scenario.study == "design" and scenario.design.objective == "diameter":
        return "diameter"
    return "money" if scenario.study in ("design", "plan", "tradeoff") else "roughness"


class PlanCache:
    """What the last run with a plan computed.

    It serves the next, if that differs only in its fixed work, its budget or its starting plan.
    """

    def __init__(self) -> None:
        self._name = ""
        self._values: dict[str, Any] = {}

    def for_plan(self, plan: Scenario | None) -> dict[str, Any]:
        """Return the dictionary for `Job.known`, which is empty if the last run's does not apply."""
        if plan is None:
            return {}
        unchanged = plan.plan.model_copy(update={"fixed": [], "budget": None, "start": None})
        inputs = bundle(plan.model_copy(update={"plan": unchanged}))
        for key in ("fixed", "budget", "start"):
            inputs.data["plan"].pop(key, None)
        name = f"{locate(plan, '.')} {plan.today} {inputs.fingerprint}"
        if name != self._name:
            self.forget()
            self._name = name
        return self._values

    def forget(self) -> None:
        """Empty the cache. A run that was stopped or failed may have left something half done."""
        self._values = {}


def work(
    state: BackgroundRun, results: dict[str, Path], scheduler: str | None, cache: PlanCache
) -> None:
    """Run these studies, save each in its folder of `results`, and write the run's end.json.

    On a large model the plan has this process to itself, since the board's paper waits for it alone.
    """
    others = {study: folder for study, folder in results.items() if study != "plan"}
    if "plan" in results and others and _has_a_large_model(state.folder / "plan"):
        with Processes(1) as process, ThreadPoolExecutor(1) as waiter:
            beside = waiter.submit(process.apart, _run_beside, [(state, others, scheduler)])
            problems = _run_studies(
                state, {"plan": results["plan"]}, scheduler, cache, "progress.json"
            )
            try:
                problems += beside.result()[0]
            except EngineError as error:
                problems.append(str(error))
    else:
        problems = _run_studies(state, results, scheduler, cache, "progress.json")
    state.write("end.json", problems=list(dict.fromkeys(problems)))


def _has_a_large_model(folder: Path) -> bool:
    file = read_toml(folder / "scenario.toml").get("network")
    return bool(file) and (folder / str(file)).stat().st_size > LARGE_MODEL


def _run_beside(task: tuple[BackgroundRun, dict[str, Path], str | None]) -> list[str]:
    """Run studies at a low priority, so that they give way to the plan. Return what went wrong."""
    psutil.Process().nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", NICENESS))
    return _run_studies(*task, PlanCache(), "progress beside.json")


class _ProgressWriter:
    """Keeps a run's file of progress up to date. Any thread may report to it."""

    def __init__(self, run: BackgroundRun, file: str, scenarios: dict[str, Scenario]) -> None:
        self._run = run
        self._file = file
        self._scenarios = scenarios
        self._entries: dict[str, _StudyProgress] = {}
        self._lock = threading.Lock()

    def report(self, study: str, progress: Progress) -> None:
        """Record a study's progress, and write the file."""
        with self._lock:
            if study not in self._entries:
                measure = _measure(self._scenarios[study])
                self._entries[study] = _StudyProgress(RunPace(study), measure)
            entry = self._entries[study]
            now = time.time() - entry.began
            entry.pace.hear(progress.doing, progress.fraction, now)
            # A plan also searches for other things than itself, to compare with.
            is_main_search = progress.doing.startswith(("Searching", "Checking the plan"))
            is_comparison = study == "plan" and not is_main_search
            if progress.best is not None and not is_comparison:
                best = float(abs(progress.best))
                if entry.measure == "diameter":
                    best /= 1000  # from mm to m
                entry.history = [*entry.history[-LONGEST_HISTORY:], (now, best)]
            entries = {name: asdict(recorded) for name, recorded in self._entries.items()}
            self._run.write(self._file, **entries)


def _run_studies(
    state: BackgroundRun,
    results: dict[str, Path],
    scheduler: str | None,
    cache: PlanCache,
    progress_file: str,
) -> list[str]:
    """Run and save these studies until they end or the user stops them. Return what went wrong."""
    ended = threading.Event()
    stop = threading.Event()

    def watch_for_stop() -> None:
        while not ended.wait(STOP_POLL):
            if state.stopping:
                stop.set()

    threading.Thread(target=watch_for_stop, daemon=True).start()
    problems = []
    try:
        _run_and_save(state, results, scheduler, cache, progress_file, stop)
    except InputError as error:
        problems = error.problems
    except EngineError as error:
        problems = [str(error)]
    except Exception as error:
        traceback.print_exc()
        problems = [
            f"The study failed through a fault in pipe-rehab ({type(error).__name__}). The app's "
            "log has the details."
        ]
    ended.set()
    if problems or stop.is_set():
        cache.forget()
    return problems


def _run_and_save(
    state: BackgroundRun,
    results: dict[str, Path],
    scheduler: str | None,
    cache: PlanCache,
    progress_file: str,
    stop: threading.Event,
) -> None:
    """Run the scenarios in the run's folder, and save each result as it comes."""
    is_alone = len(state.job["studies"]) == 1
    scenarios = {}
    for study in results:
        folder = state.folder / study
        scenarios[study] = build(read_toml(folder / "scenario.toml"), folder, "Settings")
    report = _ProgressWriter(state, progress_file, scenarios).report

    def write_early_view(result: Result) -> None:
        write_whole(state.early, dumps(result.view).encode())

    early = write_early_view if is_alone else None
    cached = cache.for_plan(scenarios.get("plan"))
    for result in run_together(list(scenarios.values()), report, stop, scheduler, early, cached):
        study = result.view.study
        report(study, Progress("Writing the report"))
        result.save(results[study], pdf=is_alone and not _is_a_change(scenarios[study]))
        report(study, Progress("Done"))


def serve(app: int) -> None:
    """Carry out orders from standard input until the app, which has this process ID, ends."""
    follow(app)
    for module in (
        "rehab.studies.plan.tell.with_model",
        "rehab.report.layers",
        "rehab.report.page",
    ):
        import_module(module)
    cache = PlanCache()
    for line in sys.stdin.buffer:
        order = json.loads(line)
        results = {study: Path(folder) for study, folder in order["results"].items()}
        work(BackgroundRun(Path(order["folder"])), results, order["scheduler"], cache)
