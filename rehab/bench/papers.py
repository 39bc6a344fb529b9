"""Each paper's result beside ours by the same method and by default."""

import tempfile
import tomllib
from collections.abc import Iterator
from importlib.resources import files as package_files
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rehab.api import run
from rehab.bench.targets import BenchmarkOptions, figure, is_selected, reaches, row, score_of
from rehab.network.export import SecondSegment, patched, to_bytes
from rehab.network.model import Network, Pipes
from rehab.network.reader import read_network
from rehab.parallel import Executor, executor
from rehab.report.display import Display
from rehab.report.figures import chart_figure
from rehab.report.figures import to_bytes as picture
from rehab.scenario.files import build, changed, load_scenario, locate
from rehab.scenario.schema import Scenario
from rehab.studies.findings import Chart
from rehab.units import FACTORS

HEADINGS = (
    "Paper",
    "Network",
    "Its cost",
    "Its evaluations",
    "Its design in EPANET",
    "Ours, same method",
    "Solves allowed",
    "Reproduced",
    "Ours, by default",
)
CHARTED = "hanoi/least-cost"
CHARTED_SOLVES = {"guided-hs": 1000, "hs": 50_000, "ihs": 50_000, "abc": 50_000, "cbo": 50_000}
HOLDS_WITHIN = 1e-3
"""Metres by which a paper's design may miss a pressure."""


def _searched(task: tuple[Scenario, dict[str, Any]]) -> tuple[float, pd.DataFrame | None]:
    """Run a scenario with these search settings, and return its score and its convergence."""
    scenario, search = task
    result = run(changed(scenario, search=search | {"workers": 1}))
    charts = result.view.findings.charts
    return score_of(scenario, result), charts[0].frame if charts else None


def paper_lines(folder: Path, options: BenchmarkOptions, files: dict[str, bytes]) -> Iterator[str]:
    """Yield the table, a row for each published result. At its end, a chart is added to `files`."""
    text = package_files("rehab.bench").joinpath("papers.toml").read_text("utf-8")
    published = tomllib.loads(text)["result"]
    yield row(HEADINGS)
    yield row(["---"] * len(HEADINGS))
    by_default: dict[str, float] = {}
    with executor(options.workers) as pool:
        for entry in published:
            name = entry["scenario"]
            if not is_selected(name, options):
                continue
            scenario = load_scenario(folder / f"{name}.toml")
            costs = _by_the_same_method(scenario, entry, options.seeds, pool)
            if name not in by_default:
                by_default[name] = score_of(scenario, run(scenario))
            yield _paper_row(scenario, entry, costs, by_default[name])
        if options.out and CHARTED in by_default:
            scenario = load_scenario(folder / f"{CHARTED}.toml")
            files["convergence.png"] = _convergence_chart(scenario, pool)


def _by_the_same_method(
    scenario: Scenario, entry: dict[str, Any], seeds: int, pool: Executor
) -> list[float]:
    """Return our cost with each seed, or with each setting of the paper's own grid."""
    grid = entry.get("grid", {"seed": range(1, seeds + 1)})
    tasks = []
    for values in product(*grid.values()):
        setting = dict(zip(grid, values, strict=True))
        tasks.append((scenario, entry["search"] | setting))
    return [cost for cost, _ in pool.map(_searched, tasks)]


def _paper_row(
    scenario: Scenario, entry: dict[str, Any], costs: list[float], by_default: float
) -> str:
    search = entry["search"]
    allowed = f"{search['solves']:,}" if "solves" in search else f"{search['ni']} cycles"
    evaluations = f"{entry['evaluations']:,}" if "evaluations" in entry else "not given"
    hits = sum(reaches(cost, entry["cost"]) for cost in costs)
    reproduced = "yes" if hits else "**no**"
    return row(
        [
            entry["paper"],
            entry["scenario"],
            figure(entry["cost"]),
            evaluations,
            verdict(scenario, entry) if "design" in entry else "",
            figure(min(costs)),
            allowed,
            f"{reproduced}, {hits} of {len(costs)} runs",
            figure(by_default),
        ]
    )


def _convergence_chart(scenario: Scenario, pool: Executor) -> bytes:
    """Return a PNG of cost against solves, for each method."""
    tasks = [
        (scenario, {"algorithm": method, "solves": solves})
        for method, solves in CHARTED_SOLVES.items()
    ]
    runs = pool.map(_searched, tasks)
    curves = pd.concat(
        frame.assign(method=method)
        for method, (_, frame) in zip(CHARTED_SOLVES, runs, strict=True)
        if frame is not None
    )
    chart = Chart("", curves, "solves", "cost", "method", "step")
    drawn = chart_figure(chart, Display(currency=scenario.currency))
    drawn.axes[0].set_xscale("log")
    return picture(drawn, "png")


def verdict(scenario: Scenario, entry: dict[str, Any]) -> str:
    """Return whether the paper's design holds, in the model and with EPANET's own head-loss constant."""
    network = read_network(locate(scenario, str(scenario.network)))
    pipes, splits = _published_design(scenario, network, entry)
    with tempfile.TemporaryDirectory(prefix="rehab-") as folder:
        model = Path(folder, "design.inp")
        model.write_bytes(to_bytes(network, patched(network, pipes, splits=splits)))
        plain = {key: value for key, value in scenario.as_dict().items() if key != "hydraulics"}
        nodes = run(build(plain | {"study": "check", "network": str(model)}, scenario.folder)).nodes
    short = -np.min(nodes["margin_m"][nodes["node"].isin(network.junction_ids)])
    return "holds" if short <= HOLDS_WITHIN else f"misses by {short:.2f} m"


def _published_design(
    scenario: Scenario, network: Network, entry: dict[str, Any]
) -> tuple[Pipes, dict[int, SecondSegment]]:
    """Return the pipes as a paper gives them, and the second segment of each that it splits."""
    unit = FACTORS["diameter"][entry["unit"]]
    pipes = Pipes(*(values.copy() for values in network.pipes))
    splits = {}
    decided = [
        (network.pipe_index[name], group)
        for group in scenario.decisions
        for name in (network.pipe_ids if group.pipes == "all" else group.pipes)
    ]
    for (pipe, group), word in zip(decided, entry["design"].split(), strict=True):
        size, *second = map(float, word.replace("/", ":").split(":"))
        if size:
            diameter, roughness = pipes[2:] if "parallel" in group.actions else pipes[:2]
            diameter[pipe] = size * unit
            roughness[pipe] = entry.get("roughness", network.roughness[pipe])
        if second:
            splits[pipe] = SecondSegment(
                network.length[pipe] - second[0], second[1] * unit, network.roughness[pipe]
            )
    return pipes, splits
