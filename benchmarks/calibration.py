"""Calibration on synthetic twins, and the confidence of a plan in fresh futures.

    python -m benchmarks.calibration SHARED [--seeds N] [--only WORD ...]

SHARED holds C-Town under `real` and, under `tools`, the maker and scorer of hydrant tests, which solves
in EPANET 2.2 and shares no code with the product.
"""

import argparse
import random
import sys
import tempfile
import time
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import wntr

import rehab
from rehab.network.export import patched
from rehab.network.reader import read_network
from rehab.scenario.examples import example
from rehab.scenario.files import build, changed, locate

LOST_A_YEAR = {"CI": 0.8, "AC": 0.3, "DI": 0.45, "PVC": 0.1, "UNK": 0.5}
LOWER = 6.0
"""Metres."""
HEADING = "test,flow_node,flow (L/s),gauge_node,static_pressure (m),residual_pressure (m)"
Test = tuple[str, str, float, float, float]


class Twin:
    """ky4 with a true C by material and decade laid, about which single pipes scatter."""

    def __init__(self, tool: ModuleType, folder: Path, seed: int) -> None:
        self.tool = tool
        self.folder = folder
        self.seed = seed
        scenario = rehab.load_scenario(example("ky4-risk"))
        rng = np.random.default_rng(seed)
        self.model, self.mains = (
            locate(scenario, f) for f in (scenario.network, "synthetic-mains.csv")
        )
        self.network, mains = read_network(self.model), pd.read_csv(self.mains, comment="#")
        year = mains["YR_INST"].where(mains["YR_INST"] < 2027, 1975)
        cohort = mains.groupby(["MATERIAL", year // 10]).ngroup()
        aged = 145 - mains["MATERIAL"].map(LOST_A_YEAR) * (2027 - year // 10 * 10 - 5)
        scatter = rng.normal(0, 0.06, cohort.max() + 1)[cohort] + rng.normal(0, 0.05, len(mains))
        self.truth = (aged * np.exp(scatter)).to_numpy()
        self.true_model = self.written("true.inp")

    def written(self, name: str, shut: int | None = None) -> Path:
        pipes = self.network.pipes._replace(roughness=self.truth)
        path = self.folder / name
        closing = "" if shut is None else f"[STATUS]\n{self.network.pipe_ids[shut]} Closed\n"
        path.write_text(patched(self.network, pipes).replace("[END]", f"{closing}[END]"))
        return path

    def random_tests(self, count: int) -> list[Test]:
        return self.tool.tests(self.tool.Network(self.true_model), count, random.Random(self.seed))

    def measured(self, sites: list[tuple[str, str, float]], model: Path) -> list[Test]:
        solved = self.tool.Network(model)
        return [
            (at, gauge, flow, solved.pressures([gauge])[0], solved.pressures([gauge], at, flow)[0])
            for at, gauge, flow in sites
        ]

    def calibrated(self, tests: list[Test], **keys: Any) -> rehab.Result:
        rng = random.Random(self.seed)
        lines = [HEADING]
        for number, (at, gauge, flow, *read) in enumerate(tests, 1):
            height = rng.gauss(0, 1)
            static, residual = (own + height + rng.gauss(0, 0.3) for own in read)
            lines.append(
                f"{number},{at},{1000 * flow * rng.gauss(1, 0.03):.1f},{gauge},{static:.1f},{residual:.1f}"
            )
        (self.folder / "tests.csv").write_text("\n".join(lines))
        data = {"format": 1, "study": "calibrate", "network": str(self.model), "year": 2027}
        data |= {
            "inventory": {"file": str(self.mains)},
            "calibration": {"tests": "tests.csv"} if tests else {},
        }
        return rehab.run(build(data | keys, self.folder))

    def score(self, result: rehab.Result) -> float:
        (self.folder / "fitted.inp").write_bytes(result.models["network.inp"])
        return self.tool.score(self.true_model, self.folder / "fitted.inp")


def c_town(shared: Path, tool: ModuleType, folder: Path) -> None:
    began = time.monotonic()
    own = shared / "real/c-town"
    result = rehab.run(rehab.load_scenario(own / "calibrate.toml"))
    seconds = time.monotonic() - began
    (folder / "fitted.inp").write_bytes(result.models["network.inp"])
    before, after = (
        tool.score(own / "network.inp", path)
        for path in (own / "uncalibrated.inp", folder / "fitted.inp")
    )
    print(f"C-Town: from {before:.2f} m to {after:.2f} m, in {seconds:.0f} s")


def cohorts(twin: Twin) -> str:
    result = twin.calibrated(twin.random_tests(30))
    before = twin.tool.score(twin.true_model, twin.model)
    after = twin.score(result)
    pipes = result.pipes
    inside = (pipes["roughness_low"] <= twin.truth) & (twin.truth <= pipes["roughness_high"])
    return (
        f"from {before:.2f} m to {after:.2f} m ({before / after:.1f} times); ranges hold {inside.mean():.0%}; "
        f"{len(result.summary['unexplained'])} wrongly doubted"
    )


def wrong_head(twin: Twin) -> str:
    """In the field, every reservoir and tank stands 6 m lower than in the model; or only one tank does."""
    network = twin.network
    sources = network.node_ids[network.n_junctions :]
    lowered = (
        sources if twin.seed % 2 else [network.tank_ids[twin.seed // 2 % len(network.tank_ids)]]
    )
    field = wntr.network.WaterNetworkModel(str(twin.true_model))
    for name in lowered:
        node = field.get_node(name)
        if name in network.tank_ids:
            node.elevation -= LOWER
        else:
            node.base_head -= LOWER
    wntr.network.write_inpfile(field, str(twin.folder / "lower.inp"), "GPM")
    sites = [test[:3] for test in twin.random_tests(30)]
    result = twin.calibrated(twin.measured(sites, twin.folder / "lower.inp"))
    pipes = result.pipes
    inside = (pipes["roughness_low"] <= twin.truth) & (twin.truth <= pipes["roughness_high"])
    return (
        f"{', '.join(lowered)} lower; ranges hold {inside.mean():.0%}; error {twin.score(result):.2f} m; "
        f"named {result.summary['wrong_conditions']}"
    )


def shut_valve(twin: Twin) -> str:
    """The first pipe, within two of a test, that adds 5 m to its drop and cuts nobody off."""
    tests = twin.random_tests(30)
    network = twin.network
    graph = nx.MultiGraph(list(zip(network.start.tolist(), network.end.tolist(), strict=True)))
    bridges = {frozenset(own) for own in nx.bridges(graph)}
    for number, (at, gauge, flow, static, residual) in enumerate(tests, 1):
        near = nx.single_source_shortest_path_length(graph, network.junction_index[at], 1)
        for pipe in range(network.n_pipes):
            ends = frozenset((int(network.start[pipe]), int(network.end[pipe])))
            if ends in bridges or ends.isdisjoint(near):
                continue
            model = twin.written("shut.inp", pipe)
            *_, before, during = twin.measured([(at, gauge, flow)], model)[0]
            if during > 5 and before - during > static - residual + 5:
                result = twin.calibrated(twin.measured([own[:3] for own in tests], model))
                found = result.tables.get("suspects", pd.DataFrame(columns=["place", "rank"]))
                ranks = found["rank"][found["place"] == f"pipe {network.pipe_ids[pipe]}"]
                return f"{network.pipe_ids[pipe]}, by test {number}, is suspect {min(ranks, default='none')}"
    return "no such pipe"


def next_tests(twin: Twin) -> str:
    """The error in the C of the critical pipes, after ten tests."""
    given = rehab.load_scenario(example("ky4-plan")).as_dict()
    limits = {key: given[key] for key in ("limits", "cases", "critical")}
    first = twin.calibrated([], **limits)
    sites = [
        (own.node, own.node, own.flow_lps / 1000) for own in first.tables["next_tests"].itertuples()
    ]
    results = [
        twin.calibrated(own)
        for own in (twin.measured(sites, twin.true_model), twin.random_tests(10))
    ]
    critical = first.pipes["critical"].to_numpy()
    suggested, at_random = (
        np.sqrt(((own.pipes["roughness"] - twin.truth)[critical] ** 2).mean()) for own in results
    )
    return f"C of {critical.sum()} critical pipes errs by {suggested:.1f} when suggested, {at_random:.1f} at random"


def confidence(path: Path, folder: Path, seed: int) -> str:
    """With ample money. The programme is tried again as her own, in a thousand other futures."""
    ample = {"budget_curve": False, "budget": 1e12}
    scenario = changed(rehab.load_scenario(path), search={"seed": seed}, plan=ample)
    began = time.monotonic()
    result = rehab.run(changed(scenario, uncertainty={"confidence": 0.9}))
    seconds = time.monotonic() - began
    summary = result.summary
    result.tables["programme"].to_csv(folder / "programme.csv", index=False)
    fresh = changed(
        scenario,
        plan={"evaluate": str(folder / "programme.csv")},
        uncertainty={"samples": 1000},
        search={"seed": 100 + seed},
    )
    return (
        f"holds in {summary['chance_holds']:.0%} of its own and "
        f"{rehab.run(fresh).summary['chance_holds']:.0%} of fresh futures; "
        f"costs {summary['cost']:,.0f} against "
        f"{summary.get('cost_without_margin', summary['cost']):,.0f}; {seconds:.0f} s"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument(
        "--only",
        nargs="*",
        default=["c_town", "cohorts", "wrong_head", "shut_valve", "next_tests", "confidence"],
    )
    given = parser.parse_args()
    sys.path.append(str(given.shared / "tools"))
    tool = import_module("hydrant_twin")
    with tempfile.TemporaryDirectory() as name:
        if "c_town" in given.only:
            c_town(given.shared, tool, Path(name))
        for trial in (cohorts, wrong_head, shut_valve, next_tests):
            for seed in range(1, given.seeds + 1) if trial.__name__ in given.only else ():
                print(
                    f"{trial.__name__}, twin {seed}: {trial(Twin(tool, Path(name), seed))}",
                    flush=True,
                )
        plans = {"Modena": given.shared / "benchmarks/modena/plan.toml", "ky4": example("ky4-plan")}
        for town, path in plans.items() if "confidence" in given.only else ():
            print(f"{town}'s plan at 90%: {confidence(path, Path(name), 1)}", flush=True)


if __name__ == "__main__":
    main()
