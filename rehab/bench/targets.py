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
LEAST_MONEY = 1e4
"""A larger score is money. A smaller one is a mean diameter or a mean C."""
ROUNDING = 0.5
"""A target in money is written to the whole unit."""
BASELINES = ("hs", "differential evolution")


class BenchmarkOptions(NamedTuple):
    """The flags of `rehab bench`."""

    seeds: int
    only: list[str]
    seconds: float | None
    baseline_seeds: int
    until_target: bool
    workers: int | None
    out: Path | None


class BenchmarkRun(NamedTuple):
    """One run of one method with one seed."""

    scenario: str
    method: str
    seed: int
    target: float
    score: float
    """Infinite if the limits were not met."""
    solves: int
    seconds: float


def score_of(scenario: Scenario, result: Result) -> float:
    """Return the figure that the scenario makes least, or infinity if its limits were not met."""
    key = "cost"
    if scenario.study == "critical":
        key = "mean_min_c"
    elif scenario.design.objective == "diameter":
        key = "mean_diameter_mm"
    value = result.summary.get(key)
    if value is None or not result.summary["feasible"]:
        return np.inf
    return float(value)


def reaches(score: float, target: float) -> bool:
    """Return whether a score is as good as its target."""
    allowance = ROUNDING if target > LEAST_MONEY else 0
    return score <= target + allowance


def figure(score: float) -> str:
    """Return a score as the tables show it."""
    return number(score, 0 if score > LEAST_MONEY else 2) or "none"


def row(cells: tuple[str, ...] | list[str]) -> str:
    """Return one row of a Markdown table."""
    return "| " + " | ".join(cells) + " |"


def is_selected(name: str, options: BenchmarkOptions) -> bool:
    """Return whether --only lets a scenario run."""
    return not options.only or any(text in name for text in options.only)


def target_lines(
    targets: Path, options: BenchmarkOptions, files: dict[str, bytes]
) -> Iterator[str]:
    """Yield the table, a row for each scenario and method. At its end, runs.csv is added to `files`."""
    listed = _read_targets(targets, options)
    scenarios = [load_scenario(targets.parent / name) for name, _, _ in listed]
    yield row(HEADINGS)
    yield row(["---"] * 2 + ["---:"] * 7)
    all_runs: list[BenchmarkRun] = []
    for (name, target, seconds), scenario in zip(listed, scenarios, strict=True):
        is_one_search = scenario.study in ("design", "critical") and not scenario.design.split_pipes
        seeds_of_method: dict[str, int] = {scenario.search.algorithm: options.seeds}
        if is_one_search:
            seeds_of_method |= dict.fromkeys(BASELINES, options.baseline_seeds)
        search = {"seconds": options.seconds or float(seconds), "workers": options.workers}
        timed = changed(scenario, search=search)
        until_target = options.until_target and is_one_search
        for method, seeds in seeds_of_method.items():
            runs = [
                _once(timed, name, method, seed, target, until_target)
                for seed in range(1, seeds + 1)
            ]
            all_runs += runs
            if runs:
                yield _summary(runs)
    files["runs.csv"] = pd.DataFrame(all_runs).to_csv(index=False).encode()


def _read_targets(targets: Path, options: BenchmarkOptions) -> list[tuple[str, float, float]]:
    """Return the scenario, the target and the seconds of each row that is to run."""
    columns = [Column(name, required=True) for name in ("scenario", "target", "seconds")]
    table = read_table(targets, columns, TableHints(decimal="."))
    rows = zip(
        table.text("scenario"), table.numbers("target"), table.numbers("seconds"), strict=True
    )
    table.finish()
    listed = [entry for entry in rows if is_selected(entry[0], options)]
    if not listed:
        raise InputError(f"{targets.name}: no scenario is left to run. Check --only.")
    return listed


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
    scores = sorted(attempt.score for attempt in runs)
    first = runs[0]
    figures = [
        figure(value) for value in (first.target, scores[0], float(np.median(scores)), scores[-1])
    ]
    success = f"{sum(reaches(score, first.target) for score in scores)}/{len(runs)}"
    solves = np.median([attempt.solves for attempt in runs])
    seconds = np.median([attempt.seconds for attempt in runs])
    return row(
        [first.scenario, first.method, *figures, success, f"{solves:,.0f}", f"{seconds:.1f}"]
    )
