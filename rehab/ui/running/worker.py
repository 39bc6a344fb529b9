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


@dataclass
class _StudyProgress:
    pace: RunPace
    measure: str
    """The kind of quantity that its search makes least."""
    began: float = field(default_factory=time.time)
    history: list[tuple[float, float]] = field(default_factory=list)


def _is_a_change(scenario: Scenario) -> bool:
    """Whether it is a plan made again, for which she is waiting."""
    return scenario.study == "plan" and bool(scenario.plan.start)


def _measure(scenario: Scenario) -> str:
    if scenario.study == "design" and scenario.design.objective == "diameter":
        return "diameter"
    return "money" if scenario.study in ("design", "plan", "tradeoff") else "roughness"


class Known:
    """What was found in the last run with a plan. It serves the next, if that differs only in her arguments."""

    def __init__(self) -> None:
        self._name = ""
        self._found: dict[str, Any] = {}

    def of(self, plan: Scenario | None) -> dict[str, Any]:
        """For `Job.known`."""
        if plan is None:
            return {}
        unargued = plan.plan.model_copy(update={"fixed": [], "budget": None, "start": None})
        rest = plan.model_copy(update={"plan": unargued})
        inputs = bundle(rest)
        for key in ("fixed", "budget", "start"):
            inputs.data["plan"].pop(key, None)
        name = f"{locate(plan, '.')} {plan.today} {inputs.fingerprint}"
        if name != self._name:
            self.forget()
            self._name = name
        return self._found

    def forget(self) -> None:
        """After a run that was stopped or failed, and so may have left something half done."""
        self._found = {}


def work(
    state: BackgroundRun, results: dict[str, Path], scheduler: str | None, known: Known
) -> None:
    """`results` has the folder for each study.

    On a large model the plan has this process to itself, since the board's paper waits for it alone.
    """
    others = {study: folder for study, folder in results.items() if study != "plan"}
    if "plan" in results and others and _has_a_large_model(state.folder / "plan"):
        with Processes(1) as process, ThreadPoolExecutor(1) as waiter:
            beside = waiter.submit(process.apart, _beside, [(state, others, scheduler)])
            problems = _studies(state, {"plan": results["plan"]}, scheduler, known, "progress.json")
            try:
                problems += beside.result()[0]
            except EngineError as error:
                problems.append(str(error))
    else:
        problems = _studies(state, results, scheduler, known, "progress.json")
    state.write("end.json", problems=list(dict.fromkeys(problems)))


def _has_a_large_model(folder: Path) -> bool:
    file = read_toml(folder / "scenario.toml").get("network")
    return bool(file) and (folder / str(file)).stat().st_size > LARGE_MODEL


def _beside(task: tuple[BackgroundRun, dict[str, Path], str | None]) -> list[str]:
    """Studies that give way to the plan."""
    psutil.Process().nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", NICENESS))
    return _studies(*task, Known(), "progress beside.json")


def _studies(
    state: BackgroundRun,
    results: dict[str, Path],
    scheduler: str | None,
    known: Known,
    progress_file: str,
) -> list[str]:
    """Run and save them. Returns what went wrong."""
    ended = threading.Event()
    stop = threading.Event()
    writing = threading.Lock()
    problems = []
    scenarios: dict[str, Scenario] = {}
    courses: dict[str, _StudyProgress] = {}

    def watch() -> None:
        while not ended.wait(0.2):
            if state.stopping:
                stop.set()

    def report(study: str, progress: Progress) -> None:
        with writing:
            own = courses.setdefault(
                study, _StudyProgress(RunPace(study), _measure(scenarios[study]))
            )
            own.pace.hear(progress.doing, progress.fraction, now := time.time() - own.began)
            # A plan also searches for other things than itself, to compare with.
            aside = study == "plan" and not progress.doing.startswith(
                ("Searching", "Checking the plan")
            )
            if progress.best is not None and not aside:
                best = abs(progress.best) / (1000 if own.measure == "diameter" else 1)
                own.history = [*own.history[-500:], (now, best)]
            state.write(progress_file, **{name: asdict(course) for name, course in courses.items()})

    def show(early: Result) -> None:
        write_whole(state.early, dumps(early.view).encode())

    threading.Thread(target=watch, daemon=True).start()
    alone = len(state.job["studies"]) == 1
    try:
        for study in results:
            scenarios[study] = build(
                read_toml(state.folder / study / "scenario.toml"), state.folder / study, "Settings"
            )
        early = show if alone else None
        shared = known.of(scenarios.get("plan"))
        for found in run_together(list(scenarios.values()), report, stop, scheduler, early, shared):
            report(found.view.study, Progress("Writing the report"))
            found.save(
                results[found.view.study],
                pdf=alone and not _is_a_change(scenarios[found.view.study]),
            )
            report(found.view.study, Progress("Done"))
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
        known.forget()
    return problems


def serve(app: int) -> None:
    """Until the app, which has this process ID, ends."""
    follow(app)
    for module in (
        "rehab.studies.plan.tell.with_model",
        "rehab.report.layers",
        "rehab.report.page",
    ):
        import_module(module)
    known = Known()
    for line in sys.stdin.buffer:
        order = json.loads(line)
        results = {study: Path(folder) for study, folder in order["results"].items()}
        work(BackgroundRun(Path(order["folder"])), results, order["scheduler"], known)
