"""Every study, with the starter settings, on real models that wntr and epyt install.

    python -m benchmarks.sweep [--solves N] [MODEL ...]

Each model's results are checked in plain EPANET 2.2 for harm, for silence about what fails today,
and for contradictions between the studies. The findings are printed to be read. Exits 1 on a fault.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import rehab
from rehab.network.reader import read_network
from rehab.scenario.files import build, locate
from rehab.starter import starter_catalogue, starter_settings
from tests import soundness

STUDIES = ("check", "critical", "ageing", "risk", "design", "plan", "tradeoff")
MODELS = [
    *(f"wntr:Net{number}.inp" for number in (1, 2, 3)),
    *(f"epyt:asce-tf-wdst/ky{number}.inp" for number in (1, 2, 3, 5, 6, 7, 14)),
    "epyt:asce-tf-wdst/BWSN_Network_1.inp",
    "epyt:exeter-benchmarks/Richmond_skeleton.inp",
]


def sweep(model: str, solves: int, folder: Path) -> list[str]:
    data = {"format": 1, "network": model, "year": 2030, "search": {"solves": solves}}
    network = read_network(locate(build(data | {"study": "check"}, folder), model))
    (folder / "sizes.csv").write_text(starter_catalogue(network, network.us_units))
    data |= starter_settings(network, network.us_units, "sizes.csv")
    print(f"\n## {network.name}, {network.n_pipes:,} pipes\n")
    results = {}
    faults = []
    for study in STUDIES:
        scenario = build(data | {"study": study}, folder)
        try:
            results[study] = rehab.run(scenario)
        except rehab.InputError as error:
            faults.append(f"{study}: refused: {error}")
            continue
        summary = results[study].summary
        print(f"- {study}, {summary['seconds']:.0f} s: {summary['finding']}", flush=True)
    if faults:
        return faults
    return [
        *soundness.harm(results, float(scenario.limits.min_pressure)),
        *soundness.silence(results),
        *soundness.contradictions(results),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=MODELS)
    parser.add_argument("--solves", type=int, default=300, help="for each study")
    given = parser.parse_args()
    total = 0
    for model in given.models:
        with tempfile.TemporaryDirectory() as folder:
            for fault in sweep(model, given.solves, Path(folder)):
                print(f"- **FAULT** {fault}", flush=True)
                total += 1
    print(f"\nFaults: {total}")
    sys.exit(bool(total))


if __name__ == "__main__":
    main()
