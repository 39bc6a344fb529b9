"""The process behind a run in the app."""

import sys
import threading
import time
import traceback
from pathlib import Path

from rehab.api import run
from rehab.errors import EngineError, InputError
from rehab.job import Progress
from rehab.parallel import follow
from rehab.report.result import Result
from rehab.report.view import dumps
from rehab.scenario.files import build, read_toml
from rehab.ui.runs import Run
from rehab.ui.workspace import write_whole


def work(state: Run, result: Path, scheduler: str | None) -> None:
    stop = threading.Event()
    history: list[tuple[int, float]] = []
    charted = [""]

    def watch() -> None:
        while not state.stopping:
            time.sleep(0.2)
        stop.set()

    def report(progress: Progress) -> None:
        if progress.best is not None:
            history[:] = [
                *(history[-500:] if progress.doing == charted[0] else []),
                (progress.solves, abs(progress.best)),
            ]
            charted[0] = progress.doing
        state.write(
            "progress.json", doing=progress.doing, fraction=progress.fraction, history=history
        )

    def show(early: Result) -> None:
        write_whole(state.early, dumps(early.view).encode())

    threading.Thread(target=watch, daemon=True).start()
    problems = []
    try:
        scenario = build(read_toml(state.folder / "scenario.toml"), state.folder, "Settings")
        found = run(scenario, progress=report, stop=stop, scheduler=scheduler, early=show)
        report(Progress("Writing the report", 1.0))
        found.save(result)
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
    follow(int(sys.argv[3]))
    work(Run(Path(sys.argv[1]).resolve()), Path(sys.argv[2]).resolve(), sys.argv[4] or None)
