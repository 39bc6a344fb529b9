"""The process behind a run in the app."""

import sys
import threading
import time
import traceback
from dataclasses import asdict, dataclass, field
from pathlib import Path

from rehab.api import run_together
from rehab.errors import EngineError, InputError
from rehab.job import Progress
from rehab.parallel import follow
from rehab.report.result import Result
from rehab.report.view import dumps
from rehab.scenario.files import build, read_toml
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


def _measure(scenario: Scenario) -> str:
    if scenario.study == "design" and scenario.design.objective == "diameter":
        return "diameter"
    return "money" if scenario.study in ("design", "plan", "tradeoff") else "roughness"


def work(state: Run, results: dict[str, Path], scheduler: str | None) -> None:
    """`results` has the folder for each study."""
    stop, writing, problems = threading.Event(), threading.Lock(), []
    scenarios: dict[str, Scenario] = {}
    courses: dict[str, _Course] = {}

    def watch() -> None:
        while not state.stopping:
            time.sleep(0.2)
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
        for found in run_together(
            list(scenarios.values()), report, stop, scheduler, show if alone else None
        ):
            report(found.view.study, Progress("Writing the report"))
            found.save(results[found.view.study], pdf=alone)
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
    state.write("end.json", problems=problems)


if __name__ == "__main__":
    follow(int(sys.argv[2]))
    wanted = {
        study: Path(folder).resolve()
        for study, folder in zip(sys.argv[4::2], sys.argv[5::2], strict=True)
    }
    work(Run(Path(sys.argv[1]).resolve()), wanted, sys.argv[3] or None)
