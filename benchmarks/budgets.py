"""What a budget buys with the starter's settings.

    python -m benchmarks.budgets SHARED [--only ky4 Kitchener]

SHARED holds ky4's synthetic records and Kitchener's real ones under `real`.
"""

import argparse
import time
from pathlib import Path
from typing import Any

import pandas as pd
import tomlkit

import rehab
from rehab.network.reader import read_network
from rehab.scenario.files import build, locate
from rehab.starter import starter_settings, starter_without_model

YOUNG = 25
"""Years. A main that is younger should hardly ever be dug up."""


def with_her_files(path: Path, starter: dict[str, Any], budget: float) -> dict[str, Any]:
    """The starter's settings with this budget, and the model and records of a scenario."""
    given = tomlkit.loads(path.read_text()).unwrap()
    kept = ("format", "study", "network", "crs", "year", "inventory")
    data = starter | {key: given[key] for key in kept if key in given}
    data["breaks"] |= {"file": given["breaks"]["file"]}
    data["plan"] |= {"budget": budget}
    return data


def timed(data: dict[str, Any], folder: Path) -> rehab.Result:
    """Runs a scenario, and prints how long that took and what it found."""
    began = time.monotonic()
    result = rehab.run(build(data, folder))
    print(f"{folder.name}, {time.monotonic() - began:.0f} s: {result.summary['finding']}")
    return result


def ky4_scenario(shared: Path) -> dict[str, Any]:
    """Three million a period, with the synthetic records."""
    path = shared / "real/ky4/renewal.toml"
    scenario = rehab.load_scenario(path)
    network = read_network(locate(scenario, str(scenario.network)))
    return with_her_files(path, starter_settings(network, True, "prices.csv"), 3e6)


def ky4(shared: Path) -> None:
    """Prints the shortfalls today, after the first period and at the horizon."""
    result = timed(ky4_scenario(shared), shared / "real/ky4")
    moments = ("today", "after_first_period", "at_horizon", "at_horizon_with_no_work")
    shortfalls = {moment: result.summary["shortfalls"][moment] for moment in moments}
    print(pd.DataFrame(shortfalls).round(1).to_string())


def kitchener(shared: Path) -> None:
    """Twenty million a period. Prints how much of the first is spent, and how much goes to young mains."""
    path = shared / "real/kitchener/renewal.toml"
    budget = 20e6
    data = with_her_files(path, starter_without_model("prices.csv", False), budget)
    result = timed(data, path.parent)
    renewed = result.pipes.dropna(subset="work_year")
    is_young = renewed["work_year"] - renewed["year_laid"] < YOUNG
    young_share = renewed["length_m"][is_young].sum() / renewed["length_m"].sum()
    print(f"Spent in the first period: {result.summary['spend'][0] / budget:.1%} of its budget.")
    print(f"On mains under {YOUNG} years old: {young_share:.2%} of the length.")


TRIALS = {"ky4": ky4, "Kitchener": kitchener}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path)
    parser.add_argument("--only", nargs="+", choices=TRIALS, default=list(TRIALS))
    arguments = parser.parse_args()
    for trial in arguments.only:
        TRIALS[trial](arguments.shared.resolve())
