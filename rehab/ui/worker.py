"""The process behind the app's runs. It takes one order after another, as lines of JSON."""

import json
import sys
import threading
import time
import traceback
from dataclasses import asdict, dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any

from rehab.api import run_together
from rehab.errors import EngineError, InputError
from rehab.job import Progress
from rehab.parallel import follow
from rehab.report.result import Result
from rehab.report.view import dumps
from rehab.scenario.bundle import bundle
from rehab.scenario.files import build, locate, read_toml
from rehab.scenario.schema import Scenario
from rehab.ui.pace import Pace
from rehab.ui.runs import Run
from rehab.ui.workspace import write_whole


@dataclass
class _Course:
    pace: Pace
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


def work(state: Run, results: dict[str, Path], scheduler: str | None, known: Known) -> None:
    """`results` has the folder for each study."""
    ended = threading.Event()
    stop, writing, problems = threading.Event(), threading.Lock(), []
    scenarios: dict[str, Scenario] = {}
    courses: dict[str, _Course] = {}

    def watch() -> None:
        while not ended.wait(0.2):
            if state.stopping:
                stop.set()

    def report(study: str, progress: Progress) -> None:
        with writing:
            own = courses.setdefault(study, _Course(Pace(study), _measure(scenarios[study])))
            own.pace.hear(progress.doing, progress.fraction, now := time.time() - own.began)
            # A plan also searches for other things than itself, to compare with.
            aside = study == "plan" and not progress.doing.startswith(
                ("Searching", "Checking the plan")
            )
            if progress.best is not None and not aside:
                best = abs(progress.best) / (1000 if own.measure == "diameter" else 1)
                own.history = [*own.history[-500:], (now, best)]
            state.write(
                "progress.json", **{name: asdict(course) for name, course in courses.items()}
            )

    def show(early: Result) -> None:
        write_whole(state.early, dumps(early.view).encode())

    threading.Thread(target=watch, daemon=True).start()
    alone = len(results) == 1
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
    state.write("end.json", problems=problems)


def serve() -> None:
    """Until the app ends."""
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
        work(Run(Path(order["folder"])), results, order["scheduler"], known)


if __name__ == "__main__":
    follow(int(sys.argv[1]))
    serve()
