"""Back-tests on the City of Kitchener's open data, with no model.

python -m benchmarks.kitchener SHARED    (which holds real/kitchener/mains.gpkg and kitchener/breaks.csv)
"""

import sys
from pathlib import Path

from rehab.assets.breaks.back_test import back_test
from rehab.assets.breaks.log import read_break_log
from rehab.assets.joining.records import load_records
from rehab.scenario.files import build

CUTS = range(2004, 2021)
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
        "| Fitted to | Tested on | Top 5%: fitted | By past breaks | By material | Oldest | "
        "Foretold | Its range | Recent mean | Came | Off by |"
    )
    print("|" + " --- |" * 11)
    for cut in CUTS:
        test = back_test(records.ground.mains, log.events, scenario.breaks.growth, False, cut)
        assert test
        fitted, oldest, material, *by_past = test.ranks["top_5_percent"]
        total = test.counts.sum()
        print(
            f"| {cut} | {cut + 1} to {test.counts['year'].max()} | {fitted:.1f}% | "
            f"{max(by_past):.1f}% | {material:.1f}% | {oldest:.1f}% | {total['foretold']:.0f} | "
            f"{test.total_range[0]:.0f} to {test.total_range[1]:.0f} | {total['recent_mean']:.0f} | "
            f"{total['observed']:.0f} | {total['foretold'] / total['observed'] - 1:+.0%} |"
        )


if __name__ == "__main__":
    main()
