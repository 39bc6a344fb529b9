"""The published benchmarks, each audited in EPANET 2.2. Runs end by solves or at the target, never by time."""

import csv
import re
import threading

import numpy as np
import pytest

import rehab
from rehab.bench.targets import reaches
from rehab.scenario.files import changed
from tests.helpers import SHARED, audit, run_file

pytestmark = pytest.mark.slow

TARGETS = SHARED / "benchmarks/targets.csv"
ROWS = (
    {
        row["scenario"]: float(row["target"])
        for row in csv.DictReader(TARGETS.read_text().splitlines())
    }
    if TARGETS.exists()
    else {"absent": 0}
)


@pytest.mark.parametrize("name", ROWS)
def test_the_target_is_reached(shared, name, tmp_path):
    path = shared / "benchmarks" / name
    stop = threading.Event()
    scenario = rehab.load_scenario(path)
    one_search = scenario.study != "plan" and not scenario.design.split_pipes

    def watch(progress):
        if one_search and progress.best is not None and reaches(progress.best, ROWS[name]):
            stop.set()

    solves = 100 if scenario.study == "plan" else 3000 if one_search else 1200
    result = rehab.run(
        changed(scenario, search={"solves": solves, "workers": 1}), progress=watch, stop=stop
    )
    assert reaches(audit(path, result, tmp_path / "out")["score"], ROWS[name])


def test_two_seeds_flag_the_same_critical_pipes_and_ample_pressure_flags_none(shared):
    one, two = (
        run_file(
            shared / "benchmarks/modena/critical.toml", search={"seed": seed, "solves": 150}
        ).pipes["critical"]
        for seed in (1, 2)
    )
    assert (one & two).sum() >= 0.9 * (one | two).sum() > 0
    assert not run_file(shared / "benchmarks/modena/critical-ample.toml").pipes["critical"].any()


def test_modena_ages_as_measured(shared):
    nodes = run_file(shared / "benchmarks/modena/ageing.toml").nodes
    assert nodes.groupby("year")["pressure_m"].min().tolist() == pytest.approx(
        [20.092, 17.737, 14.343, 9.436], abs=1e-3
    )


def test_ageing_keeps_the_pipes_that_the_critical_study_flags(shared):
    path = shared / "benchmarks/modena/ageing.toml"
    kept = run_file(path).pipes["critical"]
    flagged = run_file(path, study="critical", search={"solves": 120}).pipes["critical"]
    assert (kept & flagged).sum() >= 0.8 * (kept | flagged).sum() > 0


def paper_column(shared, table, column):
    text = (
        (shared / "papers/geem-2006-harmony-search.txt")
        .read_text()
        .split(f"Table {table}.")[-1]
        .split("Table ")[0]
    )
    rows = [
        [cell.strip() for cell in line.strip().strip("|").split("|")]
        for line in text.splitlines()
        if re.match(r"\|\s*\d+\s*\|", line.strip())
    ]
    return np.array([float(row[column].replace(",", "")) for row in rows])


@pytest.mark.parametrize("column", [-3, -1], ids=["original", "harmony search"])
@pytest.mark.parametrize(
    ("scenario", "sizes", "pressures"), [("goyang/least-cost", 8, 7), ("bakryun/expansion", 10, 9)]
)
def test_geems_designs_give_his_pressures(shared, tmp_path, scenario, sizes, pressures, column):
    path = shared / f"benchmarks/{scenario}.toml"
    decided = [
        (name, group.actions[0])
        for group in rehab.load_scenario(path).decisions
        for name in (range(1, 31) if group.pipes == "all" else group.pipes)
    ]
    rows = [
        f"{name},{action},{size}"
        for (name, action), size in zip(decided, paper_column(shared, sizes, column), strict=True)
    ]
    (tmp_path / "own.csv").write_text("\n".join(["pipe,action,diameter (mm)", *rows]))
    printed = paper_column(shared, pressures, column)
    printed[printed == 20.81] = 30.81  # a misprint in Table 9
    assert run_file(path, design={"evaluate": str(tmp_path / "own.csv")}).nodes[
        "pressure_m"
    ].to_numpy() == pytest.approx(printed, abs=0.15)


@pytest.mark.parametrize(
    ("scenario", "search", "target"),
    [
        (
            "two-loop/least-cost",
            {"algorithm": "hs", "hms": 100, "par": 0.05, "solves": 25_000},
            419_000,
        ),
        ("two-loop/least-cost", {"algorithm": "ihs", "solves": 25_000}, 419_000),
        ("two-loop/least-cost", {"algorithm": "abc", "solves": 25_000}, 429_000),
        ("two-loop/least-cost", {"algorithm": "cbo", "solves": 25_000}, 429_000),
        ("yang/renovation", {"algorithm": "ihs", "solves": 5000}, 8_644_614),
        ("bakryun/expansion", {"algorithm": "hs", "ni": 5000}, 903_620_000),
    ],
)
def test_the_papers_methods_reach_their_results_within_five_seeds(shared, scenario, search, target):
    costs = (
        run_file(shared / f"benchmarks/{scenario}.toml", search=search | {"seed": seed}).summary[
            "cost"
        ]
        for seed in range(1, 6)
    )
    assert any(cost is not None and reaches(cost, target) for cost in costs)


def test_the_hanoi_front(shared):
    front = run_file(
        shared / "benchmarks/hanoi/least-cost.toml", study="tradeoff", search={"solves": 2000}
    ).tables["front"]
    assert round(front["cost"].iloc[0]) == 6_081_087
    assert front["resilience"].iloc[-1] == pytest.approx(0.3538, abs=5e-4)
