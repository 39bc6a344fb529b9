"""Running a scenario, and the result that it gives."""

import json
import math
import platform
import tempfile
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from datetime import date
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from rehab import __version__
from rehab.errors import InputError
from rehab.hydraulics import toolkit
from rehab.hydraulics.engine import engine
from rehab.job import Checkpoint, Job, Progress
from rehab.network.export import to_bytes
from rehab.parallel import Processes, executor
from rehab.report import view as stored
from rehab.report.folder import MANIFEST, files_in, whole_folder
from rehab.report.view import STUDIES, View, display_of, drawing_of
from rehab.scenario.bundle import Bundle, bundle
from rehab.scenario.files import build, changed, load_scenario
from rehab.scenario.schema import Scenario
from rehab.scenario.text import read_bytes
from rehab.studies.run import run_study

FORMAT = 1
LARGE_CELLS = 150_000


@dataclass(frozen=True, eq=False)
class Result:
    summary: dict[str, Any]
    view: View
    inputs: Bundle | None
    models: dict[str, bytes]

    @property
    def pipes(self) -> pd.DataFrame:
        return self.view.display.spelled(self.view.findings.pipes)

    @property
    def nodes(self) -> pd.DataFrame:
        return self.view.findings.nodes

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The study's other tables, by the names of their CSV files."""
        return {
            table.name: self.view.display.spelled(table.frame)
            for table in self.view.findings.tables
        }

    def save(self, folder: str | Path, overwrite: bool = False, pdf: bool = True) -> Path:
        """Write the result folder, whole or not at all. An earlier result is replaced only if asked."""
        from rehab.report.layers import write_layers
        from rehab.report.page import report_html
        from rehab.report.workbook import workbook

        tables = {"pipes": self.pipes, "nodes": self.nodes} | self.tables
        large = sum(frame.size for frame in tables.values()) > LARGE_CELLS
        with (
            whole_folder(Path(folder), overwrite) as draft,
            Processes(1) as helper,
            ThreadPoolExecutor(1) as waiter,
        ):
            # A city's workbook takes as long as all the rest, so another process writes it meanwhile.
            bare = replace(self.view, drawing=replace(self.view.drawing, links=[], nodes=[]))
            book = waiter.submit(helper.apart, workbook, [bare]) if large else None
            files = self.models | {
                "report.html": report_html(self.view).encode(),
                "view.json": stored.dumps(self.view).encode(),
            }
            if pdf:
                from rehab.report.pdf import report_pdf

                files["report.pdf"] = report_pdf(self.view)
            for name, frame in tables.items():
                if len(frame.columns):
                    files[f"{name}.csv"] = frame.to_csv(
                        index=False, float_format="%.12g", lineterminator="\n"
                    ).encode()
            if self.inputs:
                self.inputs.write(draft)
                write_layers(self.view, draft)
            files["results.xlsx"] = book.result()[0] if book else workbook(self.view)
            for name, content in files.items():
                (draft / name).parent.mkdir(exist_ok=True)
                (draft / name).write_bytes(content)
            summary = self.summary | {"files": files_in(draft)}
            (draft / MANIFEST).write_text(json.dumps(summary, indent=2, allow_nan=False), "utf-8")
        return Path(folder)


def run(
    scenario: Scenario,
    *,
    progress: Callable[[Progress], None] | None = None,
    stop: threading.Event | None = None,
    scheduler: str | None = None,
    checkpoint: str | Path | None = None,
) -> Result:
    """Run a scenario's study.

    Setting `stop` ends the search with the best so far. `scheduler` is a dask scheduler's address.
    `checkpoint` names a file from which a run that was killed goes on; the caller removes it.
    """
    inputs = bundle(changed(scenario, year=scenario.today))
    kept = Checkpoint(Path(checkpoint) if checkpoint else None, inputs.fingerprint)
    with executor(scenario.search.workers, scheduler) as workers, threadpool_limits(1):
        job = Job(
            scenario.search, workers, progress or (lambda _: None), stop or threading.Event(), kept
        )
        setup, findings = run_study(scenario, job)
    title = scenario.title or f"{STUDIES[scenario.study]}: {setup.network.name}"
    warnings = list(dict.fromkeys(setup.warnings))
    view = View(
        title,
        scenario.study,
        date.today().isoformat(),
        display_of(setup),
        findings,
        drawing_of(setup),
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
            "epanet": toolkit.release(engine(setup.standard.loading.model).project.version),
            "python": platform.python_version(),
        }
        | {name: version(name) for name in ("epyt", "highspy", "numpy", "scipy")},
        "inputs": inputs.hashes,
    }
    models = {name: to_bytes(setup.network, text) for name, text in findings.models.items()}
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


def plain(value: Any) -> Any:
    """As JSON holds it, with null for what is not a number."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def load_result(folder: str | Path) -> Result:
    """Open a result folder again."""
    folder = Path(folder)
    try:
        summary = json.loads((folder / MANIFEST).read_text("utf-8"))
        if summary["format"] != FORMAT:
            raise InputError(
                f"{folder}: is of format {summary['format']}, from a later pipe-rehab. Upgrade to "
                "open it."
            )
        view = stored.loads((folder / "view.json").read_text("utf-8"))
        listed = set(summary.pop("files")).intersection(files_in(folder))
    except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(
            f"{folder}: is not a whole result folder. Name one that rehab run wrote."
        ) from error
    inputs = (
        bundle(load_scenario(folder / "scenario.toml", confined=True))
        if "scenario.toml" in listed
        else None
    )
    models = {
        name: read_bytes(folder / name)
        for name in sorted(listed)
        if name.endswith(".inp") and not name.startswith("inputs/")
    }
    return Result(summary, view, inputs, models)
