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

import numpy as np
import psutil

from rehab.network.reader import read_network
from rehab.scenario.examples import example
from rehab.scenario.files import build, locate, to_toml
from rehab.starter import starter_catalogue

CITY = "epyt:asce-tf-wdst/BWSN_Network_2.inp"
Measurement = tuple[str, Callable[[], list[str]]]


def measured(words: list[str], **options: object) -> tuple[float, float]:
    """Seconds and megabytes. The options are for the process."""
    began, most = time.monotonic(), 0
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
    side, rng = round((pipes / 1.36) ** 0.5), np.random.default_rng(1)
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
                words, out = make(), Path(name, f"result{at}")
                seconds, memory = measured(words + ["--out", str(out)] * (len(words) > 1))
                cells = ["", f"{memory:,.0f}", "", "", ""]
                if out.exists():
                    summary, size = (
                        json.loads((out / "summary.json").read_text()),
                        (out / "report.html").stat().st_size / 2**20,
                    )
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
