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
    """Studies of the same files and limits, which share their workers and what they find.

    `progress` is also told the study. After a stop, no further study is begun. `known` is
    `Job.known` of an earlier run.
    """
    known = {} if known is None else known
    with (
        executor(scenarios[-1].search.workers, scheduler, stop) as workers,
        threadpool_limits(1),
        ThreadPoolExecutor(1) as lane,
    ):

        def one(scenario: Scenario) -> list[Result]:
            if stop.is_set() and scenario is not scenarios[0]:
                return []
            job = Job(
                scenario.search, workers, partial(progress, scenario.study), stop, known=known
            )
            return [_run(scenario, job, None, early)]

        # Much of a study uses one core, and EPANET lets another thread run while it solves.
        beside = [own for own in scenarios[1:] if own.study in WATCHING and workers.workers > 1]
        coming = [lane.submit(one, own) for own in beside]
        try:
            for scenario in scenarios:
                yield from () if any(own is scenario for own in beside) else one(scenario)
            for future in coming:
                yield from future.result()
        except BaseException:
            stop.set()
            raise


def studies_for_the_board(scenario: Scenario) -> list[str]:
    """Those of the usual five that it has the means for."""
    if not scenario.network:
        return ["check", "risk", *["plan"] * bool(scenario.decisions)]
    limited = scenario.limits.min_pressure is not None or any(case.fire for case in scenario.cases)
    return [
        "check",
        *["critical", "ageing"] * limited,
        "risk",
        *["plan"] * bool(scenario.decisions),
    ]


def _run(
    scenario: Scenario,
    job: Job,
    checkpoint: str | Path | None,
    early: Callable[[Result], None] | None,
) -> Result:
    inputs = bundle(changed(scenario, year=scenario.today))
    job = replace(
        job, checkpoint=Checkpoint(Path(checkpoint) if checkpoint else None, inputs.fingerprint)
    )
    if early:
        job.show = lambda answer: early(_result(inputs, *told_early(answer)))
    return _result(inputs, *run_study(scenario, job))


def _result(inputs: Bundle, basis: Basis, findings: Findings) -> Result:
    scenario = basis.scenario
    job = basis.job
    records = basis.records
    network = basis.records.network
    drawing = drawing_of(basis.records)
    title = scenario.title or f"{STUDIES[scenario.study]}: {(network or records.stock).name}"
    findings.layers = [] if drawing.is_blank else findings.layers
    epanet = (
        engine(basis.stated.loading.model).project.version if isinstance(basis, Setup) else None
    )
    warnings = list(dict.fromkeys(findings.warnings))
    view = View(
        title,
        scenario.study,
        date.today().isoformat(),
        display_of(records, findings.own_columns),
        findings,
        drawing,
        warnings,
        [scenario.map.tiles, scenario.map.credit] if scenario.map.tiles else [],
    )
    summary = {
        "format": FORMAT,
        "study": scenario.study,
        "title": title,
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
        "warnings": [view.display.text(line) for line in warnings],
        "versions": {
            "pipe-rehab": __version__,
            "epanet": toolkit.release(epanet) if epanet else None,
            "python": platform.python_version(),
        }
        | {name: version(name) for name in ("wntr", "epyt", "highspy", "numpy", "scipy")},
        "inputs": inputs.hashes,
    }
    models = {name: to_bytes(network, text) for name, text in findings.models.items() if network}
    return Result(
        plain(summary), replace(view, findings=replace(findings, models={})), inputs, models
    )


def run_bundle(task: tuple[Bundle, str]) -> Result:
    """Run a scenario, with this name, on a worker that cannot see its files."""
    inputs, name = task
    with tempfile.TemporaryDirectory(prefix="rehab-") as folder:
        inputs.write(Path(folder))
        scenario = build(inputs.data, Path(folder), name)
        return run(
            changed(scenario, search={"workers": 1, "searches": scenario.search.side_by_side})
        )
