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
from rehab.bench.targets import BenchmarkOptions, figure, reaches, row, score_of
from rehab.network.export import SecondSegment, patched, to_bytes
from rehab.network.model import Pipes
from rehab.network.reader import read_network
from rehab.parallel import executor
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


def _searched(task: tuple[Scenario, dict[str, Any]]) -> tuple[float, pd.DataFrame | None]:
    result = run(changed(task[0], search=task[1] | {"workers": 1}))
    return score_of(task[0], result), next(
        (chart.frame for chart in result.view.findings.charts), None
    )


def paper_lines(folder: Path, options: BenchmarkOptions, files: dict[str, bytes]) -> Iterator[str]:
    """Ours is the best of the seeds, or of the paper's own grid of parameters."""
    published = tomllib.loads(
        package_files("rehab.bench").joinpath("papers.toml").read_text("utf-8")
    )["result"]
    published = [
        entry
        for entry in published
        if any(text in entry["scenario"] for text in options.only or [""])
    ]
    yield from (row(HEADINGS), row(["---"] * len(HEADINGS)))
    by_default: dict[str, float] = {}
    with executor(options.workers) as pool:
        for entry in published:
            name = entry["scenario"]
            grid = entry.get("grid", {"seed": range(1, options.seeds + 1)})
            scenario = load_scenario(folder / f"{name}.toml")
            settings = [
                entry["search"] | dict(zip(grid, values, strict=True))
                for values in product(*grid.values())
            ]
            costs = [
                cost for cost, _ in pool.map(_searched, [(scenario, search) for search in settings])
            ]
            if name not in by_default:
                by_default[name] = score_of(scenario, run(scenario))
            hits = sum(reaches(cost, entry["cost"]) for cost in costs)
            yield row(
                [
                    entry["paper"],
                    name,
                    figure(entry["cost"]),
                    f"{entry['evaluations']:,}" if "evaluations" in entry else "not given",
                    verdict(scenario, entry) if "design" in entry else "",
                    figure(min(costs)),
                    f"{entry['search']['solves']:,}"
                    if "solves" in entry["search"]
                    else f"{entry['search']['ni']} cycles",
                    f"{'yes' if hits else '**no**'}, {hits} of {len(costs)} runs",
                    figure(by_default[name]),
                ]
            )
        if options.out and CHARTED in by_default:
            scenario = load_scenario(folder / f"{CHARTED}.toml")
            runs = pool.map(
                _searched,
                [
                    (scenario, {"algorithm": method, "solves": solves})
                    for method, solves in CHARTED_SOLVES.items()
                ],
            )
            curves = pd.concat(
                frame.assign(method=method)
                for method, (_, frame) in zip(CHARTED_SOLVES, runs, strict=True)
                if frame is not None
            )
            drawn = chart_figure(
                Chart("", curves, "solves", "cost", "method", "step"),
                Display(currency=scenario.currency),
            )
            drawn.axes[0].set_xscale("log")
            files["convergence.png"] = picture(drawn, "png")


def verdict(scenario: Scenario, entry: dict[str, Any]) -> str:
    """The paper's design, written into the model and checked with EPANET's own head-loss constant."""
    network = read_network(locate(scenario, str(scenario.network)))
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
    with tempfile.TemporaryDirectory(prefix="rehab-") as folder:
        model = Path(folder, "design.inp")
        model.write_bytes(to_bytes(network, patched(network, pipes, splits=splits)))
        plain = {key: value for key, value in scenario.as_dict().items() if key != "hydraulics"}
        nodes = run(build(plain | {"study": "check", "network": str(model)}, scenario.folder)).nodes
    short = -np.min(nodes["margin_m"][nodes["node"].isin(network.junction_ids)])
    return "holds" if short <= 1e-3 else f"misses by {short:.2f} m"
