"""Each scenario of a targets file, over many seeds."""

import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from rehab.api import run
from rehab.bench.evolution import evolve
from rehab.errors import InputError
from rehab.job import Progress
from rehab.report.display import number
from rehab.report.result import Result
from rehab.scenario.files import changed, load_scenario
from rehab.scenario.schema import Scenario
from rehab.scenario.works import TableHints
from rehab.tables.table import Column, read_table

HEADINGS = (
    "Scenario",
    "Method",
    "Target",
    "Best",
    "Median",
    "Worst",
    "Success",
    "Solves",
    "Seconds",
)


class BenchmarkOptions(NamedTuple):
    seeds: int
    only: list[str]
    seconds: float | None
    baseline_seeds: int
    until_target: bool
    workers: int | None
    out: Path | None


class BenchmarkRun(NamedTuple):
    scenario: str
    method: str
    seed: int
    target: float
    score: float
    """Infinite if the limits were not met."""
    solves: int
    seconds: float


def score_of(scenario: Scenario, result: Result) -> float:
    key = "mean_diameter_mm" if scenario.design.objective == "diameter" else "cost"
    value = result.summary.get("mean_min_c" if scenario.study == "critical" else key)
    return float(value) if result.summary["feasible"] and value is not None else np.inf


def reaches(score: float, target: float) -> bool:
    """A target in money is written to the whole unit."""
    return score <= target + 0.5 * (target > 1e4)


def figure(score: float) -> str:
    return number(score, 0 if score > 1e4 else 2) or "none"


def row(cells: tuple[str, ...] | list[str]) -> str:
    return "| " + " | ".join(cells) + " |"


def target_lines(
    targets: Path, options: BenchmarkOptions, files: dict[str, bytes]
) -> Iterator[str]:
    columns = [Column(name, required=True) for name in ("scenario", "target", "seconds")]
    table = read_table(targets, columns, TableHints(decimal="."))
    listed = list(
        zip(table.text("scenario"), table.numbers("target"), table.numbers("seconds"), strict=True)
    )
    table.finish()
    listed = [entry for entry in listed if any(text in entry[0] for text in options.only or [""])]
    if not listed:
        raise InputError(f"{targets.name}: no scenario is left to run. Check --only.")
    scenarios = [load_scenario(targets.parent / name) for name, _, _ in listed]
    yield from (row(HEADINGS), row(["---"] * 2 + ["---:"] * 7))
    every: list[BenchmarkRun] = []
    for (name, target, seconds), scenario in zip(listed, scenarios, strict=True):
        plain = scenario.study in ("design", "critical") and not scenario.design.split_pipes
        methods = {scenario.search.algorithm: options.seeds} | dict.fromkeys(
            ["hs", "differential evolution"] * plain, options.baseline_seeds
        )
        for method, seeds in methods.items():
            timed = changed(
                scenario,
                search={"seconds": options.seconds or float(seconds), "workers": options.workers},
            )
            runs = [
                _once(timed, name, method, seed, target, options.until_target and plain)
                for seed in range(1, seeds + 1)
            ]
            every += runs
            yield from [_summary(runs)] if runs else []
    files["runs.csv"] = pd.DataFrame(every).to_csv(index=False).encode()


def _once(
    scenario: Scenario, name: str, method: str, seed: int, target: float, until_target: bool
) -> BenchmarkRun:
    began = time.monotonic()
    stop = threading.Event()

    def watch(progress: Progress) -> None:
        if until_target and progress.best is not None and reaches(progress.best, target):
            stop.set()

    if method == "differential evolution":
        score, solves = evolve(changed(scenario, search={"seed": seed}))
    else:
        search = {"seed": seed, "algorithm": method, "searches": scenario.search.side_by_side}
        result = run(changed(scenario, search=search), progress=watch, stop=stop)
        score = score_of(scenario, result)
        solves = result.summary["solves"]
    return BenchmarkRun(
        name.removesuffix(".toml"), method, seed, target, score, solves, time.monotonic() - began
    )


def _summary(runs: list[BenchmarkRun]) -> str:
    scores = sorted(one.score for one in runs)
    first = runs[0]
    figures = [
        figure(value) for value in (first.target, scores[0], float(np.median(scores)), scores[-1])
    ]
    success = f"{sum(reaches(score, first.target) for score in scores)}/{len(runs)}"
    solves, seconds = (
        np.median([getattr(one, key) for one in runs]) for key in ("solves", "seconds")
    )
    return row(
        [first.scenario, first.method, *figures, success, f"{solves:,.0f}", f"{seconds:.1f}"]
    )
