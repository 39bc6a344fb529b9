"""A log of breaks, joined to the mains that it speaks of."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rehab.assets.inventory import ASSET_IDS
from rehab.assets.sources import read_source
from rehab.errors import InputError, count, some
from rehab.scenario.works import Breaks, TableHints
from rehab.tables.cells import to_year
from rehab.tables.table import Column, plain

COLUMNS = [
    Column("asset", f"assetid {ASSET_IDS} id", required=True),
    Column(
        "date",
        (
            "incidentdate breakdate failuredate repairdate datum schadensdatum incidentd breakyear "
            "year jahr annee"
        ),
        required=True,
    ),
    Column("type", "breaktype assettype"),
    Column("status", "repairstatus"),
]


@dataclass(frozen=True, eq=False)
class BreakLog:
    main: np.ndarray
    """For each break that counts, its place among the mains."""
    year: np.ndarray
    first_year: int
    last_year: int
    columns: dict[str, str]
    notes: list[str]


def read_break_log(
    path: Path,
    settings: Breaks,
    hints: TableHints,
    ids: list[str],
    year_laid: np.ndarray,
    today: int,
) -> BreakLog:
    table, _ = read_source(path, COLUMNS, hints, "Point")
    index = {name: at for at, name in reversed(list(enumerate(ids))) if name}
    main = np.array([index.get(name, -1) for name in table.text("asset")], int)
    year = np.array([to_year(cell) or 0 for cell in table.text("date")], int)
    dated = (year >= 1800) & (year <= today)
    if not dated.any():
        raise InputError(
            f"{path.name}: no row has a date with a four-digit year, up to {today}. Write the "
            "years in full."
        )
    first, last = _complete_years(year[dated], today)
    first, last = settings.first_year or first, settings.last_year or last
    reasons = {
        "on service lines": np.array(
            [
                plain(kind).startswith(("serv", "lateral", "hausan", "branche"))
                for kind in table.text("type")
            ]
        ),
        "cancelled": np.array(
            [
                plain(status).startswith(("cancel", "void", "dupl"))
                for status in table.text("status")
            ]
        ),
        "without a usable date": ~dated,
        "on mains that are not listed": main < 0,
        "from before their main was laid (its ID outlived a replacement)": year < year_laid[main],
        f"outside {first} to {last}, the years taken as complete": (year < first) | (year > last),
    }
    used, left_out = np.ones(len(year), bool), []
    for reason, rows in reasons.items():
        left_out += [f"{int((rows & used).sum()):,} {reason}"] * bool((rows & used).any())
        used &= ~rows
    if not used.any():
        raise InputError(
            f"{path.name}: no break can be used: {some(left_out)}. Its IDs must be those of the "
            "inventory, or of the model."
        )
    notes = table.notes + [
        f"{path.name}: {count(int(used.sum()), 'break')} were used. Left out: {some(left_out)}."
    ] * bool(left_out)
    return BreakLog(
        main[used],
        year[used],
        first,
        last,
        {name: table.heading(name) for name in table.found},
        notes,
    )


def _complete_years(years: np.ndarray, today: int) -> tuple[int, int]:
    """Logs begin with a trickle of old entries and end in a part of a year."""
    each, counts = np.unique(years, return_counts=True)
    usual = np.percentile(counts, 75)
    full = each[counts >= 0.3 * usual] if usual >= 10 else each
    return int(full[0]), int(max(min(full[-1], today - 1), full[0]))
