"""Makes the synthetic inventory and break log of the ky4 example. None of it is real.

The town is taken to have grown outwards from its busiest part, with the materials of each period.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from rehab.network.reader import read_network
from rehab.scenario.files import load_scenario, locate

HERE = Path(__file__).parent
LOG_YEARS = range(2005, 2026)
RATES = {"CI": 30.0, "AC": 11.0, "DI": 6.0, "PVC": 1.5, "UNK": 8.0}  # breaks per 100 km a year


def synthetic() -> dict[str, str]:
    scenario, rng = load_scenario(HERE / "risk.toml"), np.random.default_rng(4)
    network = read_network(locate(scenario, scenario.network))
    n = network.n_pipes
    middle = (network.xy[network.start[:n]] + network.xy[network.end[:n]]) / 2
    distance = np.hypot(*(middle - np.median(middle, axis=0)).T)
    _, estate = np.unique(middle // 2500, axis=0, return_inverse=True)
    outwards = distance.argsort().argsort() / n
    year = (
        (1935 + 75 * outwards + rng.normal(0, 9, n)[estate] + rng.normal(0, 1.5, n))
        .clip(1925, 2018)
        .astype(int)
    )
    alternative = rng.random(n)[estate] < 0.35
    material = np.select(
        [year < 1952, year < 1968, year < 1990],
        ["CI", np.where(alternative, "AC", "CI"), np.where(alternative, "PVC", "DI")],
        "PVC",
    )
    material[rng.random(n) < 0.02] = "UNK"
    mains = pd.DataFrame(
        {
            "FACILITYID": network.pipe_ids,
            "MATERIAL": material,
            "YR_INST": np.where(rng.random(n) < 0.03, 9999, year),
        }
    )

    thin_walled = 1 + 0.6 * ((material == "CI") & (year >= 1950))
    rate = (
        np.array([RATES[code] for code in material])
        * thin_walled
        * rng.gamma(1.2, 1 / 1.2, n)
        * (0.15 / network.diameter) ** 0.7
    )
    rows = [
        (f"{when}-{rng.integers(1, 13):02}-{rng.integers(1, 29):02}", network.pipe_ids[pipe])
        for when in LOG_YEARS
        for pipe in np.repeat(
            np.arange(n), rng.poisson(rate * network.length / 1e5 * (year < when))
        )
    ]
    breaks = pd.DataFrame(sorted(rows), columns=["BREAK_DATE", "FACILITYID"])
    title = "# SYNTHETIC: made up by synthesise.py and not a record of any real network\n"
    return {
        f"synthetic-{name}.csv": title + frame.to_csv(index=False, lineterminator="\n")
        for name, frame in (("mains", mains), ("breaks", breaks))
    }


if __name__ == "__main__":
    for name, text in synthetic().items():
        (HERE / name).write_text(text, "utf-8")
