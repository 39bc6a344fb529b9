"""Makes the synthetic inventory, break log and hydrant tests of the ky4 example. None of it is real.

The town is taken to have grown outwards from its busiest part, with the materials of each period.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from rehab.hydraulics.epanet.held import PINHOLE
from rehab.hydraulics.epanet.model import Model
from rehab.network.model import Network
from rehab.network.reader import read_network
from rehab.scenario.files import load_scenario, locate
from rehab.studies.calibrate.field import Occasion
from rehab.studies.calibrate.observing import observer

HERE = Path(__file__).parent
LOG_YEARS = range(2005, 2026)
RATES = {"CI": 30.0, "AC": 11.0, "DI": 6.0, "PVC": 1.5, "UNK": 8.0}  # breaks per 100 km a year
C_LOST = {"CI": 0.7, "AC": 0.3, "DI": 0.4, "PVC": 0.1, "UNK": 0.5}  # a year
SHUT = "P-919"
BESIDE_IT = "J-49"
GPM = 6.309e-5
PSI = 0.70307


def synthetic() -> dict[str, str]:
    scenario = load_scenario(HERE / "risk.toml")
    rng = np.random.default_rng(4)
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
        for name, frame in (
            ("mains", mains),
            ("breaks", breaks),
            ("tests", hydrant_tests(network, material, year)),
        )
    }


def hydrant_tests(network: Network, material: np.ndarray, year: np.ndarray) -> pd.DataFrame:
    """On the network as it might have aged, with one valve left shut."""
    rng = np.random.default_rng(5)
    rows = []
    lost = np.array([C_LOST[code] for code in material]) * (2027 - year)
    bore = np.where(np.array(network.pipe_ids) == SHUT, PINHOLE, network.diameter)
    truth = network.pipes._replace(
        diameter=bore, roughness=(145 - lost) * rng.normal(1, 0.04, len(lost))
    )
    model = observer(Model(network), truth, [])
    calm = model.solve(truth, Occasion(0)).pressure
    for node in [network.junction_index[BESIDE_IT], *rng.permutation(network.n_junctions).tolist()]:
        residual = model.solve(truth, Occasion(0, ((node, 600 * GPM),))).pressure[node]
        if residual > 14 and len(rows) < 30:
            read = (
                np.array([calm[node], residual]) + rng.normal(0, 0.7) + rng.normal(0, 0.3, 2)
            ) / PSI
            rows.append(
                [
                    len(rows) + 1,
                    network.junction_ids[node],
                    round(rng.normal(600, 18), -1),
                    *read.round(),
                ]
            )
    return pd.DataFrame(
        rows, columns=["Test", "Hydrant", "Flow (gpm)", "Static (psi)", "Residual (psi)"]
    )


if __name__ == "__main__":
    for name, text in synthetic().items():
        (HERE / name).write_text(text, "utf-8")
