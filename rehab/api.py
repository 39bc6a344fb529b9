"""Running a scenario."""

import platform
import tempfile
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from rehab import __version__
from rehab.hydraulics.epanet import toolkit
from rehab.hydraulics.epanet.engine import engine
from rehab.job import Checkpoint, Job, Progress
from rehab.network.export import to_bytes
from rehab.parallel import executor
from rehab.report.result import FORMAT, Result, plain
from rehab.report.view import STUDIES, View, display_of, drawing_of
from rehab.scenario.bundle import Bundle, bundle
from rehab.scenario.files import build, changed
from rehab.scenario.schema import Scenario
from rehab.studies.context.basis import Basis
from rehab.studies.context.setup import WATCHING, Setup
from rehab.studies.findings import Findings
from rehab.studies.run import run_study, told_early


def run(
    scenario: Scenario,
    *,
    progress: Callable[[Progress], None] | None = None,
    stop: threading.Event | None = None,
    scheduler: str | None = None,
    checkpoint: str | Path | None = None,
    early: Callable[[Result], None] | None = None,
) -> Result:
    """Run a scenario's study.

    Setting `stop` ends the search with the best so far. `scheduler` is a dask scheduler's address.
    `checkpoint` names a file from which a run that was killed goes on; the caller removes it.
    `early` is given a plan for renewal as soon as it is found, before its comparisons.
    """
    with executor(scenario.search.workers, scheduler, stop) as workers, threadpool_limits(1):
        job = Job(scenario.search, workers, progress or (lambda _: None), stop or threading.Event())
        return _run(scenario, job, checkpoint, early)


def run_together(
    scenarios: list[Scenario],
    progress: Callable[[str, Progress], None],
    stop: threading.Event,
    scheduler: str | None = None,
    early: Callable[[Result], None] | None = None,
    known: dict[str, Any] | None = None,
) -> Iterator[Result]:
    """Yield the results of studies of the same files and limits, which share workers and findings.

    `progress` is also told the study. After a stop, no further study is begun. `known` is
    `Job.known` of an earlier run.
    """
    if known is None:
        known = {}
    with (
        executor(scenarios[-1].search.workers, scheduler, stop) as workers,
        threadpool_limits(1),
        ThreadPoolExecutor(1) as side_thread,
    ):

        def run_unless_stopped(scenario: Scenario) -> list[Result]:
            if stop.is_set() and scenario is not scenarios[0]:
                return []
            report_progress = partial(progress, scenario.study)
            job = Job(scenario.search, workers, report_progress, stop, known=known)
            return [_run(scenario, job, None, early)]

        in_turn, in_background = _split_between_threads(scenarios, workers.workers)
        futures = [side_thread.submit(run_unless_stopped, scenario) for scenario in in_background]
        try:
            for scenario in in_turn:
                yield from run_unless_stopped(scenario)
            for future in futures:
                yield from future.result()
        except BaseException:
            stop.set()
            raise


def _split_between_threads(
    scenarios: list[Scenario], workers: int
) -> tuple[list[Scenario], list[Scenario]]:
    """Return the scenarios to run in this thread, and those to run beside them in another.

    Much of a study uses one core, and EPANET lets another thread run while it solves.
    """
    if workers <= 1:
        return list(scenarios), []
    in_background = [scenario for scenario in scenarios[1:] if scenario.study in WATCHING]
    background_ids = {id(scenario) for scenario in in_background}
    in_turn = [scenario for scenario in scenarios if id(scenario) not in background_ids]
    return in_turn, in_background


def studies_for_the_board(scenario: Scenario) -> list[str]:
    """Return those of the five studies of a board paper that the scenario has the inputs for."""
    studies = ["check"]
    if scenario.network:
        has_fire = any(case.fire for case in scenario.cases)
        if scenario.limits.min_pressure is not None or has_fire:
            studies += ["critical", "ageing"]
    studies.append("risk")
    if scenario.decisions:
        studies.append("plan")
    return studies


def _run(
    scenario: Scenario,
    job: Job,
    checkpoint: str | Path | None,
    early: Callable[[Result], None] | None,
) -> Result:
    """Run one study as this job, going on from the checkpoint if it is of the same inputs."""
    inputs = bundle(changed(scenario, year=scenario.today))
    checkpoint_path = Path(checkpoint) if checkpoint else None
    job = replace(job, checkpoint=Checkpoint(checkpoint_path, inputs.fingerprint))
    if early:
        job.show = lambda answer: early(_result(inputs, *told_early(answer)))
    return _result(inputs, *run_study(scenario, job))


def _result(inputs: Bundle, basis: Basis, findings: Findings) -> Result:
    """Return a study's findings as a `Result`: its summary, its view and its exported models."""
    view = _view(basis, findings)
    summary = _summary(inputs, basis, view)
    network = basis.records.network
    models = {}
    if network:
        models = {name: to_bytes(network, text) for name, text in findings.models.items()}
    view_without_models = replace(view, findings=replace(findings, models={}))
    return Result(plain(summary), view_without_models, inputs, models)


def _view(basis: Basis, findings: Findings) -> View:
    """Return what the report shows. With nothing to draw, the findings lose their map layers."""
    scenario = basis.scenario
    records = basis.records
    drawing = drawing_of(records)
    subject = records.network or records.stock
    title = scenario.title or f"{STUDIES[scenario.study]}: {subject.name}"
    if drawing.is_blank:
        findings.layers = []
    warnings = list(dict.fromkeys(findings.warnings))
    tiles = [scenario.map.tiles, scenario.map.credit] if scenario.map.tiles else []
    return View(
        title,
        scenario.study,
        date.today().isoformat(),
        display_of(records, findings.own_columns),
        findings,
        drawing,
        warnings,
        tiles,
    )


def _summary(inputs: Bundle, basis: Basis, view: View) -> dict[str, Any]:
    """Return the figures of a run, with what is needed to repeat it."""
    scenario = basis.scenario
    job = basis.job
    findings = view.findings
    versions = _versions(basis)
    return {
        "format": FORMAT,
        "study": scenario.study,
        "title": view.title,
        "finding": view.display.text(findings.headline),
        "feasible": findings.feasible,
        "cost": None,
        "currency": scenario.currency,
        **findings.summary,
        "algorithm": scenario.search.algorithm,
        "solves": job.solves,
        "seconds": round(job.seconds, 2),
        "seed": scenario.search.seed,
        "stopped": job.stop.is_set(),
        "warnings": [view.display.text(line) for line in view.warnings],
        "versions": versions,
        "inputs": inputs.hashes,
    }


def _versions(basis: Basis) -> dict[str, str | None]:
    """Return the versions of the software that made a result. EPANET's is None if it was not used."""
    epanet = None
    if isinstance(basis, Setup):
        epanet = toolkit.release(engine(basis.stated.loading.model).project.version)
    versions = {"pipe-rehab": __version__, "epanet": epanet, "python": platform.python_version()}
    for package in ("wntr", "epyt", "highspy", "numpy", "scipy"):
        versions[package] = version(package)
    return versions


def run_bundle(task: tuple[Bundle, str]) -> Result:
    """Run a scenario, with this name, on a worker that cannot see its files."""
    inputs, name = task
    with tempfile.TemporaryDirectory(prefix="rehab-") as folder:
        inputs.write(Path(folder))
        scenario = build(inputs.data, Path(folder), name)
        on_one_worker = {"workers": 1, "searches": scenario.search.side_by_side}
        return run(changed(scenario, search=on_one_worker))
