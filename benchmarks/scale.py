"""Time and memory at city scale, measured on whole `rehab` commands.

    python benchmarks/scale.py [WORD ...]

Only the measurements whose names hold one of the words are taken. Memory is the highest sum, over
the command and its workers, of each process's own share of RAM (PSS on Linux, else RSS).
"""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import psutil
import shapely

from rehab.network.reader import read_network
from rehab.scenario.examples import example
from rehab.scenario.files import build, locate, to_toml
from rehab.starter import starter_catalogue

CITY = "epyt:asce-tf-wdst/BWSN_Network_2.inp"
Measurement = tuple[str, Callable[[], list[str]]]


def measured(words: list[str], **options: object) -> tuple[float, float]:
    """Seconds and megabytes. The options are for the process."""
    began = time.monotonic()
    most = 0
    process = psutil.Popen(
        [sys.executable, "-m", "rehab", *words],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        **options,
    )
    while True:
        try:
            family = [
                member.memory_full_info() for member in (process, *process.children(recursive=True))
            ]
            most = max(most, sum(getattr(memory, "pss", memory.rss) for memory in family))
            status = process.wait(0.5 if time.monotonic() - began > 1 else 0.05)
        except psutil.Error:
            if (status := process.poll()) is None:
                continue
        if status not in (0, 3):
            sys.exit(f"rehab {' '.join(words)} ended with status {status}")
        return time.monotonic() - began, most / 2**20


def grid(pipes: int) -> str:
    """A synthetic town: a square grid with a third of its streets missing, and a source to every 600 pipes."""
    side = round((pipes / 1.36) ** 0.5)
    rng = np.random.default_rng(1)
    nodes = [(x, y) for x in range(side) for y in range(side)]
    links = [((x, y), (x + 1, y)) for x, y in nodes if x + 1 < side]
    links += [
        ((x, y), (x, y + 1))
        for x, y in nodes
        if y + 1 < side and (x % 7 == 3 or rng.random() < 0.27)
    ]
    sources = [nodes[at] for at in rng.choice(len(nodes), max(2, pipes // 600), replace=False)]
    lines = [
        "[JUNCTIONS]",
        *(f"J{x}_{y} {rng.uniform(0, 10):.1f} {rng.uniform(0.1, 1):.2f}" for x, y in nodes),
    ]
    lines += ["[RESERVOIRS]", *(f"R{x}_{y} 60" for x, y in sources), "[PIPES]"]
    lines += [
        f"P{at} J{a}_{b} J{c}_{d} {rng.uniform(80, 200):.0f} 300 130"
        for at, ((a, b), (c, d)) in enumerate(links)
    ]
    lines += [f"S{x}_{y} R{x}_{y} J{x}_{y} 100 300 130" for x, y in sources]
    lines += [
        "[COORDINATES]",
        *(f"J{x}_{y} {100 * x} {100 * y}" for x, y in nodes),
        *(f"R{x}_{y} {100 * x + 40} {100 * y + 40}" for x, y in sources),
    ]
    return "\n".join([*lines, "[OPTIONS]", "Units LPS", ""])


def write_city(folder: Path, mains: int = 55_000, breaks: int = 37_000) -> list[str]:
    """A synthetic city's layer of mains, and a log that gives its breaks by position. Returns the command."""
    rng = np.random.default_rng(1)
    side = int(np.ceil((mains / 2) ** 0.5))
    block, runs_north = np.divmod(np.arange(mains), 2)
    start = np.column_stack(np.divmod(block, side)) * 100.0 + [500_000, 5_600_000]
    along = 100.0 * np.column_stack([1 - runs_north, runs_north])
    year = rng.integers(1910, 2021, mains)
    material = np.select([year < 1965, year < 1985], ["CI", "DI"], "PVC")
    columns = {
        "ASSET_ID": [f"W{number}" for number in range(mains)],
        "STATUS": "ACTIVE",
        "MATERIAL": material,
        "YEAR_LAID": year,
        "DIAMETER_MM": rng.choice([150, 200, 250, 300, 400], mains),
    }
    lines = shapely.linestrings(np.stack([start, start + along], axis=1))
    gpd.GeoDataFrame(columns, geometry=lines, crs=32611).to_file(folder / "city.gpkg")
    proneness = np.select([material == "CI", material == "DI"], [10, 4], 0.3) * rng.gamma(
        1, 1, mains
    )
    main = rng.choice(mains, breaks, p=proneness / proneness.sum())
    xy = start[main] + along[main] * rng.random((breaks, 1)) + rng.normal(0, 2, (breaks, 2))
    when = rng.integers(np.maximum(year[main] + 1, 1956), 2025)
    dates = [f"{one}-{rng.integers(1, 13):02}-{rng.integers(1, 29):02}" for one in when]
    pd.DataFrame({"BREAK_DATE": dates, "X": xy[:, 0], "Y": xy[:, 1]}).to_csv(
        folder / "log.csv", index=False
    )
    files = {"inventory": {"file": "city.gpkg"}, "breaks": {"file": "log.csv"}}
    (folder / "city.toml").write_text(to_toml({"format": 1, "study": "risk", "year": 2025} | files))
    return ["run", str(folder / "city.toml")]


def measurements(folder: Path) -> Iterator[Measurement]:
    def command(
        study: str, network: str, actions: list[str], *flags: str, **sections: object
    ) -> Callable[[], list[str]]:
        def words() -> list[str]:
            data = {"format": 1, "study": study, "network": network}
            model = read_network(locate(build(data, folder), network))
            (folder / "sizes.csv").write_text(starter_catalogue(model, model.us_units))
            decisions = [
                {"actions": actions, "catalogue": "sizes.csv", "reline_roughness": 140}
            ] * bool(actions)
            (folder / "scenario.toml").write_text(
                to_toml(data | {"decisions": decisions} | sections)
            )
            return ["run", str(folder / "scenario.toml"), *flags]

        return words

    yield "rehab --help", lambda: ["--help"]
    yield (
        "rehab check, Net1",
        lambda: [
            "check",
            str(
                locate(
                    build({"format": 1, "study": "check", "network": "x"}, folder), "wntr:Net1.inp"
                )
            ),
        ],
    )
    yield "risk, 55,000 mains and 37,000 breaks", lambda: write_city(folder)
    yield "ky4 plan example", lambda: ["run", str(example("ky4-plan"))]
    peak = {
        "limits": {"min_pressure": "35 psi", "already_failing": "exempt"},
        "cases": [{"name": "peak", "time": "peak"}],
    }
    works = ["keep", "reline", "replace", "parallel"]
    yield (
        "BWSN 2 plan",
        command("plan", CITY, works, plan={"budget": 2_000_000}, demand={"growth": 0.005}, **peak),
    )
    yield (
        "KL design",
        command(
            "design",
            "epyt:asce-tf-wdst/KL.inp",
            ["size"],
            "--seconds",
            "3",
            limits={"min_pressure": "35 psi"},
        ),
    )
    for pipes in (1000, 10_000):
        (folder / f"grid{pipes}.inp").write_text(grid(pipes))
        yield (
            f"grid of {pipes:,} pipes, 40 solves",
            command(
                "design",
                f"grid{pipes}.inp",
                ["size"],
                "--solves",
                "40",
                limits={"min_pressure": "20 m"},
            ),
        )
    for workers in ("1", "2"):
        flags = "--algorithm", "hs", "--searches", "2", "--seconds", "20", "--workers", workers
        yield (
            f"throughput of hs, {workers} worker(s)",
            command(
                "design",
                "epyt:asce-tf-wdst/KL.inp",
                ["size"],
                *flags,
                limits={"min_pressure": "35 psi"},
            ),
        )
        flags = "--searches", "2", "--seconds", "20", "--workers", workers
        yield (
            f"throughput of guided-hs, {workers} worker(s)",
            command(
                "design",
                "epyt:asce-tf-wdst/KL.inp",
                ["size"],
                *flags,
                limits={"min_pressure": "35 psi"},
            ),
        )


def main(wanted: list[str]) -> None:
    print(
        "| Measurement | Whole command (s) | Study alone (s) | Memory (MB) | Solves | Report "
        "(MB) | Finding |\n| --- | ---: | ---: | ---: | ---: | ---: | --- |"
    )
    with tempfile.TemporaryDirectory() as name:
        for at, (label, make) in enumerate(measurements(Path(name))):
            if any(word in label for word in wanted or [""]):
                words = make()
                out = Path(name, f"result{at}")
                seconds, memory = measured(words + ["--out", str(out)] * (len(words) > 1))
                cells = ["", f"{memory:,.0f}", "", "", ""]
                if out.exists():
                    summary = json.loads((out / "summary.json").read_text())
                    size = (out / "report.html").stat().st_size / 2**20
                    cells = [
                        f"{summary['seconds']:.1f}",
                        cells[1],
                        f"{summary['solves']:,}",
                        f"{size:.1f}",
                        summary["finding"],
                    ]
                print(f"| {label} | {seconds:.1f} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
