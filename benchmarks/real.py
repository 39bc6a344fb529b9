"""Designs, critical pipes and plans on real networks. Each design is audited in EPANET 2.2.

    python -m benchmarks.real SHARED [--seeds N] [--in-full] [--only WORD ...]

SHARED holds the networks under `real` and the auditor under `tools`. Unless it is run in full, a design's
search ends once it has met its target.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import Any, NamedTuple

import tomlkit

import rehab
from rehab.job import Progress
from rehab.scenario.files import build


class Task(NamedTuple):
    name: str
    file: str
    score: str
    target: float | None
    seconds: int | None
    changes: dict[str, Any] | None = None
    enough: float = 0.0
    """The score at which the search may end."""


PEAK_HOUR = {
    "limits": {
        "min_pressure": "20 m",
        "max_pressure": "110 m",
        "max_velocity": "2.5 m/s",
        "exempt": ["J221", "J297"],
    },
    "cases": [{"name": "peak hour", "time": "peak"}],
}
TASKS = [
    Task("C-Town, a day", "c-town/min-diameter.toml", "mean_diameter_mm", 130, 110, None, 130),
    Task("C-Town, peak", "c-town/min-diameter.toml", "mean_diameter_mm", 193, 110, PEAK_HOUR, 130),
    Task("D-Town, a week", "d-town/week.toml", "cost", 24_900, 280, None, 24_900),
    Task("Micropolis, critical", "micropolis/critical.toml", "critical_pipes", 70, None),
    Task("Net6, plan", "net6/plan.toml", "cost", None, None),
    Task("ky4, renewal", "ky4/renewal.toml", "whole_life_cost", None, None),
    Task("ky4, ten minutes of renewal", "ky4/renewal.toml", "whole_life_cost", None, 600),
    Task("Kitchener, renewal", "kitchener/renewal.toml", "whole_life_cost", None, None),
]


def audit(shared: Path, result: rehab.Result) -> str:
    """The auditor knows nothing of what is let off, so it can judge only the designs."""
    if "network.inp" not in result.models:
        return "no design"
    with tempfile.TemporaryDirectory() as name:
        folder = result.save(Path(name, "result"), pdf=False)
        words = [sys.executable, shared / "tools/check_result.py", folder / "scenario.toml", folder]
        verdict = json.loads(subprocess.run(words, capture_output=True, text=True).stdout)
    return "; ".join(verdict["faults"][:3]) or "none"


def run(shared: Path, task: Task, seed: int, in_full: bool) -> list[str]:
    path = shared / "real" / task.file
    stop = threading.Event()
    data = tomlkit.loads(path.read_text()).unwrap() | (task.changes or {})
    data["search"] = {"seed": seed} | ({"seconds": task.seconds} if task.seconds else {})

    def watch(progress: Progress) -> None:
        if not in_full and progress.best is not None and progress.best <= task.enough > 0:
            stop.set()

    began = time.monotonic()
    result = rehab.run(build(data, path.parent), progress=watch, stop=stop)
    seconds = time.monotonic() - began
    return [
        task.name,
        str(seed),
        f"{task.target:,}" if task.target else "",
        "none" if (score := result.summary[task.score]) is None else f"{score:,.1f}",
        f"{seconds:.0f}",
        audit(shared, result) if data["study"] == "design" else "",
        result.summary["finding"]
        + (f" Bound: {bound:,.0f}." if (bound := result.summary.get("lower_bound")) else ""),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--in-full", action="store_true")
    parser.add_argument("--only", nargs="*", default=[""])
    given = parser.parse_args()
    print("| Task | Seed | Target | Ours | Seconds | Faults | Finding |" + "\n|" + " --- |" * 7)
    for task in TASKS:
        if any(word in task.name for word in given.only):
            for seed in range(1, given.seeds + 1):
                cells = run(given.shared.resolve(), task, seed, given.in_full)
                print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
