"""Running a scenario."""

import platform
import tempfile
import threading
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from importlib.metadata import version
from pathlib import Path

from threadpoolctl import threadpool_limits

from rehab import __version__
from rehab.hydraulics import toolkit
from rehab.hydraulics.engine import engine
from rehab.job import Checkpoint, Job, Progress
from rehab.network.export import to_bytes
from rehab.parallel import executor
from rehab.report.result import FORMAT, Result, plain
from rehab.report.view import STUDIES, View, display_of, drawing_of
from rehab.scenario.bundle import Bundle, bundle
from rehab.scenario.files import build, changed
from rehab.scenario.schema import Scenario
from rehab.studies.context.basis import Basis
from rehab.studies.context.setup import Setup
from rehab.studies.findings import Findings
from rehab.studies.run import run_study, told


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
    inputs = bundle(changed(scenario, year=scenario.today))
    kept = Checkpoint(Path(checkpoint) if checkpoint else None, inputs.fingerprint)
    with executor(scenario.search.workers, scheduler) as workers, threadpool_limits(1):
        job = Job(
            scenario.search, workers, progress or (lambda _: None), stop or threading.Event(), kept
        )
        if early:
            job.show = lambda answer: early(_result(inputs, *told(answer, in_full=False)))
        basis, findings = run_study(scenario, job)
    return _result(inputs, basis, findings)


def _result(inputs: Bundle, basis: Basis, findings: Findings) -> Result:
    scenario, job = basis.scenario, basis.job
    records, network, drawing = basis.records, basis.records.network, drawing_of(basis.records)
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
