"""The back-test on the City of Kitchener's open data: fit up to 2017, predict 2018 onward.

python benchmarks/kitchener.py FOLDER    (which holds mains.csv and breaks.csv)
"""

import sys
from pathlib import Path

from rehab.assets.break_fit import Mains, back_test
from rehab.assets.break_log import read_break_log
from rehab.assets.inventory import read_inventory
from rehab.scenario.works import Breaks, Inventory, TableHints

LAST_FITTED, LAST_YEAR = 2017, 2023

if __name__ == "__main__":
    folder, hints = Path(sys.argv[1]), TableHints()
    found = read_inventory(folder / "mains.csv", Inventory(file="mains.csv"), hints, LAST_YEAR + 1)
    log = read_break_log(
        folder / "breaks.csv",
        Breaks(last_year=LAST_YEAR),
        hints,
        found.ids,
        found.year_laid,
        LAST_YEAR + 1,
    )
    print(
        *log.notes, f"{(log.year > LAST_FITTED).sum()} of them fall after {LAST_FITTED}.", sep="\n"
    )
    mains = Mains(found.material, found.year_laid, found.diameter, found.length)
    print(back_test(mains, log, LAST_FITTED, LAST_YEAR).round(1).to_string(index=False))
