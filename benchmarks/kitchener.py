"""Back-tests on the City of Kitchener's open data, with no model.

python -m benchmarks.kitchener SHARED    (which holds real/kitchener/mains.gpkg and kitchener/breaks.csv)
"""

import sys
from pathlib import Path

from rehab.assets.breaks.back_test import back_test
from rehab.assets.breaks.log import read_break_log
from rehab.assets.records import load_records
from rehab.scenario.files import build

CUTS = (2007, 2012, 2017, 2020)
SCENARIO = {
    "format": 1,
    "study": "risk",
    "year": 2024,
    "inventory": {"file": "real/kitchener/mains.gpkg"},
    "breaks": {"file": "kitchener/breaks.csv"},
}


def main() -> None:
    scenario = build(SCENARIO, Path(sys.argv[1]))
    records = load_records(scenario, None)
    log = read_break_log(records)
    print(*log.notes, "", sep="\n")
    print(
        "| Fitted to | Tested on | Top 5%: fitted | By material | Oldest | Foretold | Its "
        "range | Came | Years in range |"
    )
    print("|" + " --- |" * 9)
    for cut in CUTS:
        test = back_test(records.ground.mains, log.events, scenario.breaks.growth, False, cut)
        assert test
        counts, (fitted, oldest, material) = test.counts, test.ranks["top_5_percent"]
        inside = counts["observed"].between(counts["lowest_likely"], counts["highest_likely"])
        print(
            f"| {cut} | {cut + 1} to {counts['year'].max()} | {fitted:.1f}% | {material:.1f}% | {oldest:.1f}% | "
            f"{counts['foretold'].sum():.0f} | {test.total_range[0]:.0f} to {test.total_range[1]:.0f} | "
            f"{counts['observed'].sum():.0f} | {inside.sum()} of {len(inside)} |"
        )


if __name__ == "__main__":
    main()
