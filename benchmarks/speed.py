"""Whole studies, beside an earlier commit, in one run.

    python -m benchmarks.speed [--against COMMIT] [--only PART ...] [--models NAME ...]

The parts are `fires`, `starter`, `city`, `scaling` and `stop`. Each commit writes its own starter
settings. Times are of the whole command, with its report.
"""

import argparse
import io
import json
import os
import re
import subprocess
import tarfile
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

import pandas as pd

import rehab
from benchmarks import solver
from benchmarks.scale import CITY, grid, measured
from rehab.scenario.files import build, changed, locate, to_toml

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "1847ff8"
MODELS = {
    "ky4": "wntr:ky4.inp",
    "ky2": "epyt:asce-tf-wdst/ky2.inp",
    "ky6": "epyt:asce-tf-wdst/ky6.inp",
    "ky7": "epyt:asce-tf-wdst/ky7.inp",
    "KL": "epyt:asce-tf-wdst/KL.inp",
    "Net3": "wntr:Net3.inp",
}
PEAK = {
    "limits": {"min_pressure": "35 psi", "already_failing": "exempt"},
    "cases": [{"name": "peak", "time": "peak"}],
}
STOP_AT = (0.5, 2, 4, 7, 10, 14, 18)


class Runner:
    """Runs the `rehab` command of this checkout, or of another commit, in a scratch folder."""

    def __init__(self, folder: Path, commit: str | None = None) -> None:
        self.folder = Path(tempfile.mkdtemp(dir=folder))
        source = ROOT
        if commit:
            source = self.folder / "source"
            archive = subprocess.run(
                ["git", "archive", commit], cwd=ROOT, capture_output=True, check=True
            )
            with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
                files.extractall(source, filter="data")
        self._options = {"cwd": self.folder, "env": os.environ | {"PYTHONPATH": str(source)}}

    def starter(self, model: str) -> Path:
        """The scenario that `rehab init` writes, but with every hydrant if it takes a sample."""
        path = locate(build({"format": 1, "study": "check", "network": model}, self.folder), model)
        out = Path(tempfile.mkdtemp(dir=self.folder), "scenario.toml")
        measured(["init", str(path), "--out", str(out)], **self._options)
        out.write_text(re.sub(r"(?m)^most_sites = \d+\n", "", out.read_text()))
        return out

    def written(self, **data: Any) -> Path:
        path = Path(tempfile.mkdtemp(dir=self.folder), "scenario.toml")
        path.write_text(to_toml({"format": 1, "study": "check"} | data))
        return path

    def run(self, scenario: Path, study: str) -> tuple[float, float, Path]:
        """The seconds, the megabytes and the result folder."""
        out = scenario.with_name(study)
        asked = scenario.with_name(f"{study}.toml")
        asked.write_text(re.sub(r'(?m)^study = "\w+"', f'study = "{study}"', scenario.read_text()))
        words = ["run", str(asked), "--out", str(out)]
        return *measured(words, **self._options), out


def summary(out: Path) -> dict[str, Any]:
    return json.loads((out / "summary.json").read_text())


def failures(out: Path) -> tuple[set[str], Any]:
    """What fails today, and when something else first does."""
    table = out / "failing_today.csv"
    today = pd.read_csv(table) if table.exists() else pd.DataFrame()
    names = today.select_dtypes(exclude="number").itertuples(index=False)
    return set(map(str, names)), summary(out).get("first_failure_year")


def starter(folder: Path, commit: str, models: list[str]) -> None:
    print(f"| Model | Study | {commit} (s) | Now (s) | Share | Same failures | Critical pipes |")
    print("| --- | --- | ---: | ---: | ---: | --- | --- |")
    runners = Runner(folder, commit), Runner(folder)
    for name in models:
        scenarios = [runner.starter(MODELS.get(name, name)) for runner in runners]
        for study in ("critical", "ageing"):
            (then, _, old), (now, _, new) = (
                runner.run(scenario, study)
                for runner, scenario in zip(runners, scenarios, strict=True)
            )
            same = "yes" if failures(old) == failures(new) else "**no**"
            critical = " and ".join(str(summary(out).get("critical_pipes")) for out in (old, new))
            print(
                f"| {name} | {study} | {then:.0f} | {now:.0f} | {now / then:.2f} | {same} | {critical} |",
                flush=True,
            )


def city(folder: Path) -> None:
    runner = Runner(folder)
    micropolis = PEAK | {"limits": {"min_pressure": "35 psi"}}
    print(
        "| Task | Command (s) | Study (s) | Memory (MB) | Finding |\n| --- | ---: | ---: | ---: | --- |"
    )
    for label, scenario, study in (
        ("BWSN 2, every hydrant", runner.starter(CITY), "check"),
        ("BWSN 2, peak hour", runner.written(network=CITY, **PEAK), "ageing"),
        ("BWSN 2, peak hour", runner.written(network=CITY, **PEAK), "critical"),
        ("BWSN 2, peak hour", runner.written(network=CITY, **PEAK), "risk"),
        (
            "Micropolis",
            runner.written(network="epyt:asce-tf-wdst/MICROPOLIS_v1.inp", **micropolis),
            "critical",
        ),
    ):
        seconds, memory, out = runner.run(scenario, study)
        told = summary(out)
        cells = f"{seconds:.0f} | {told['seconds']:.0f} | {memory:,.0f} | {told['finding']}"
        print(f"| {label}: {study} | {cells} |", flush=True)


def scaling(folder: Path) -> None:
    runner = Runner(folder)
    seconds = []
    for pipes in (1140, 11_400):
        model = runner.folder / f"grid{pipes}.inp"
        model.write_text(grid(pipes))
        scenario = runner.written(network=str(model), limits={"max_pressure_drop": "1 m"})
        told = summary(runner.run(scenario, "critical")[2])
        seconds.append(told["seconds"])
        print(f"A grid of {pipes:,} pipes: {seconds[-1]:.1f} s. {told['finding']}")
    print(f"Ten times the pipes take {seconds[1] / seconds[0]:.1f} times as long.")


def stop(folder: Path) -> None:
    scenario = rehab.load_scenario(Runner(folder).starter(MODELS["ky4"]))
    print("Seconds from Stop to the result on ky4, by when it is pressed. A blank: it had ended.\n")
    print(
        f"| Study | {' | '.join(f'{at} s' for at in STOP_AT)} |\n| --- |" + " ---: |" * len(STOP_AT)
    )
    for study in ("check", "risk", "critical", "ageing", "design", "plan"):
        waits = []
        for pressed in STOP_AT:
            event = threading.Event()
            timer = threading.Timer(pressed, event.set)
            began = time.monotonic()
            timer.start()
            rehab.run(changed(scenario, study=study), stop=event)
            timer.cancel()
            if not event.is_set():
                break
            waits.append(f"{time.monotonic() - began - pressed:.1f}")
        print(f"| {study} | {' | '.join(waits)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", default=RELEASE)
    parser.add_argument("--only", nargs="*")
    parser.add_argument("--models", nargs="*", default=list(MODELS))
    given = parser.parse_args()
    solver.load_solver()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        parts = {
            "fires": solver.print_ky4_rate,
            "starter": lambda: starter(folder, given.against, given.models),
            "city": lambda: city(folder),
            "scaling": lambda: scaling(folder),
            "stop": lambda: stop(folder),
        }
        for part in given.only or parts:
            parts[part]()
            print()


if __name__ == "__main__":
    main()
