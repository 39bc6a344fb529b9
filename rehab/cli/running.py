"""Running scenarios from a terminal: the progress bar, Ctrl-C, the checkpoint and the last words."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bar

from rehab.api import run, run_bundle
from rehab.job import Progress
from rehab.parallel import executor
from rehab.report.display import number
from rehab.report.folder import check_destination
from rehab.report.helper import Helper, report_helper
from rehab.report.result import Result, save_with
from rehab.scenario.bundle import bundle
from rehab.scenario.schema import Scenario

LIMITS_NOT_MET = 3
"""The exit status of a run whose answer misses a limit."""
FULLEST_BAR = 0.99
"""A bar that is quite full stops its clock, though later stages may follow."""


@contextmanager
def interruptible() -> Iterator[threading.Event]:
    """Yield an event that the first Ctrl-C sets, to ask for the best so far. The second ends the program."""
    stop = threading.Event()

    def ask(*_: object) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        stop.set()

    before = signal.signal(signal.SIGINT, ask)
    try:
        yield stop
    finally:
        signal.signal(signal.SIGINT, before)


@contextmanager
def progress_bar(stop: threading.Event) -> Iterator[Callable[[Progress], None]]:
    """Yield a function that shows progress. With no terminal, as in a log, it prints each new best."""
    console = Console(stderr=True)
    said = {"doing": "", "best": ""}
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TextColumn("{task.fields[best]}"),
        TimeElapsedColumn(),
    )
    with Bar(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Starting", total=None, best="")

        def show(progress: Progress) -> None:
            doing = "Stopping, and saving the best so far" if stop.is_set() else progress.doing
            best = _best_in_words(progress.best)
            bar.update(
                task,
                description=doing,
                total=1,
                completed=FULLEST_BAR * (progress.fraction or 0),
                best=best,
            )
            if not console.is_terminal and best and said != {"doing": doing, "best": best}:
                print(f"{doing}: {best}", file=sys.stderr, flush=True)
                said.update(doing=doing, best=best)

        yield show


def _best_in_words(best: float | None) -> str:
    if best is None:
        return ""
    decimals = 0 if abs(best) >= 1000 else 2
    return f"best so far {number(abs(best), decimals)}"


def _tell_early(result: Result) -> None:
    print(f"Found: {result.summary['finding']}", file=sys.stderr, flush=True)


def _tell_what_was_counted(result: Result) -> None:
    """Print each value of each column that sorts the user's rows, with its count and a tick."""
    for table in result.view.findings.tables:
        if table.name not in ("counted_mains", "counted_breaks"):
            continue
        print(f"{table.title}:")
        for heading, kinds in table.frame.groupby("heading", sort=False):
            print(f"  {heading}")
            for kind in kinds.itertuples():
                tick = "x" if kind.counted else " "
                why = "" if kind.counted else f"  ({kind.left_out_as})"
                print(f"    [{tick}] {kind.rows:>7,}  {kind.value}{why}")


def _tell(result: Result, folder: Path | None) -> int:
    """Print the findings and the warnings, and return the exit status."""
    view = result.view
    for line in [view.findings.headline, *view.findings.sentences]:
        print(view.display.text(line))
    if result.summary["study"] == "check":
        _tell_what_was_counted(result)
    for line in view.warnings:
        if line not in view.findings.sentences:
            print("Warning:", view.display.text(line))
    if folder:
        print(f"Report: {folder / 'report.html'}")
    return 0 if result.summary["feasible"] else LIMITS_NOT_MET


def saved(helper: Helper, result: Result, out: Path, overwrite: bool, pdf: bool) -> Path:
    """Save a result and return its folder, which is not `out` if a file there is in use."""
    folder = save_with(helper, result, out, overwrite, pdf)
    if folder != out:
        print(
            f"Warning: a file in {out} is open in another program, so this result is in {folder}."
        )
    return folder


def run_one(
    scenario: Scenario, out: Path | None, scheduler: str | None, overwrite: bool, pdf: bool
) -> int:
    """Run a scenario, save its result if `out` is given, and return the exit status."""
    checkpoint = None
    if out:
        check_destination(out, overwrite)
        checkpoint = out.resolve().with_name(f"{out.resolve().name}.checkpoint")
    with interruptible() as stop, progress_bar(stop) as show, report_helper() as helper:
        if out and pdf and scenario.search.workers != 1:
            helper.warm_up()
        result = run(
            scenario,
            progress=show,
            stop=stop,
            scheduler=scheduler,
            checkpoint=checkpoint,
            early=_tell_early,
        )
        if out and checkpoint:
            show(Progress("Writing the report", 1))
            out = saved(helper, result, out, overwrite, pdf)
            if checkpoint.exists():
                checkpoint.unlink()
    return _tell(result, out)


def run_batch(
    scenarios: list[Scenario],
    out: Path,
    workers: int | None,
    scheduler: str | None,
    overwrite: bool,
    pdf: bool,
) -> int:
    """Run several scenarios, and return the worst exit status.

    Each goes whole to one worker, with its files. Ctrl-C keeps those that are done.
    """
    names = [Path(scenario.name).stem for scenario in scenarios]
    if len(set(names)) < len(names):
        names = [
            f"{place}-{scenario.folder.name}-{name}"
            for place, (scenario, name) in enumerate(zip(scenarios, names, strict=True), 1)
        ]
    for name in names:
        check_destination(out / name, overwrite)
    tasks = [(bundle(scenario), scenario.name) for scenario in scenarios]
    status = 0
    with (
        interruptible() as stop,
        executor(workers, scheduler, stop) as pool,
        report_helper() as helper,
    ):
        for first in range(0, len(tasks), pool.workers):
            batch = slice(first, first + pool.workers)
            results = pool.map(run_bundle, tasks[batch])
            for name, result in zip(names[batch], results, strict=True):
                folder = saved(helper, result, out / name, overwrite, pdf)
                status = max(status, _tell(result, folder))
            if stop.is_set():
                break
    return status
