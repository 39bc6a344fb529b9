"""What links, boosters and reducing valves save.

    python -m benchmarks.remedies SHARED [--only valves ky4 net6]

SHARED holds the networks under `real`, and the scorers under `tools`.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import tomlkit

import rehab
from rehab.scenario.files import build


def run(path: Path, **changes: Any) -> rehab.Result:
    """Runs the scenario with these sections replaced, and prints its finding."""
    data = tomlkit.loads(path.read_text()).unwrap() | changes
    began = time.monotonic()
    result = rehab.run(build(data, path.parent))
    print(f"{path.parent.name}, {time.monotonic() - began:.0f} s: {result.summary['finding']}")
    for sentence in result.view.findings.sentences[:2]:
        print("   ", result.view.display.text(sentence), flush=True)
    return result


def valves(shared: Path) -> None:
    """One to five timed valves, scored in EPANET 2.2 by a program that shares no code with this one."""
    folder = shared / "real/jowitt-xu"
    for most in range(1, 6):
        offered = [{"kind": "reducing-valve", "most": most, "control": "timed"}]
        result = run(folder / "valves.toml", remedies=offered)
        with tempfile.TemporaryDirectory() as name:
            changed = Path(name, "network.inp")
            changed.write_bytes(result.models["network.inp"])
            scorer = shared / "tools/pressure_score.py"
            subprocess.run([sys.executable, scorer, folder / "network.inp", changed], check=True)


def ky4(shared: Path) -> None:
    """The most fire flow for two million, with up to ten proposed links."""
    run(shared / "real/ky4/fire-budget.toml", remedies=[{"kind": "link", "most": 10}])


def net6(shared: Path) -> None:
    """A plan for a network in which some junctions lie too high, with up to twenty boosters."""
    run(shared / "real/net6/plan.toml", remedies=[{"kind": "booster", "most": 20}])


TRIALS = {"valves": valves, "ky4": ky4, "net6": net6}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path)
    parser.add_argument("--only", nargs="+", choices=TRIALS, default=list(TRIALS))
    arguments = parser.parse_args()
    for trial in arguments.only:
        TRIALS[trial](arguments.shared.resolve())
