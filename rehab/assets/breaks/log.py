"""A log of breaks, joined to the mains that it speaks of."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from rehab.assets.breaks.by_id import ById, join_by_id
from rehab.assets.breaks.by_place import ByPlace, join_by_place
from rehab.assets.breaks.coverage import Coverage, covered
from rehab.assets.breaks.nearness import doubt_of_places
from rehab.assets.breaks.rows import LogRows, read_rows
from rehab.assets.joining.mains import shares
from rehab.assets.joining.records import Records
from rehab.assets.kinds import of_breaks
from rehab.assets.kinds.tally import UNTICKED, Kind
from rehab.assets.reading.keys import Key, keys_of
from rehab.errors import InputError, count, some
from rehab.scenario.files import locate

UNPLACED = 0.05
"""The share of breaks on no known main, from which she is warned that the counts run low."""


@dataclass(frozen=True, eq=False)
class Events:
    """A break that is shared between mains has an entry for each."""

    main: np.ndarray
    year: np.ndarray
    weight: np.ndarray
    coverage: Coverage
    watched: np.ndarray
    """For each main, whether the log could have told of a break on it."""


@dataclass(frozen=True, eq=False)
class BreakLog:
    name: str
    events: Events
    rows: int
    used: int
    by_position: int
    left_out: dict[str, int]
    columns: dict[str, str]
    joined_to: str
    """Whose IDs it uses, if any."""
    places: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Each break that has a position: its line, year, main, rival, distance, standing, x and y."""
    notes: list[str] = field(default_factory=list)
    kinds: list[Kind] = field(default_factory=list)
    """The values of each column that sorts the rows, and whether each counts."""


def read_break_log(records: Records) -> BreakLog:
    scenario = records.scenario
    mains = records.ground.mains
    settings = scenario.breaks
    file = str(scenario.breaks.file)
    today = scenario.today
    rows = read_rows(locate(scenario, file), settings, scenario.hints(file), today, mains.diameter)
    table = rows.table
    year = rows.dates.year
    by_id, by_place = _joins(rows, records)
    metres, dead = _metres(rows, records, by_id)
    placed = metres.sum(axis=1) == 0
    dead |= rows.sorting.rows(of_breaks.ON_DEAD_MAINS)
    if by_place:
        dead |= placed & by_place.on_dead_main
        placed &= ~dead & (by_place.main >= 0)
        at = np.flatnonzero(placed)
        metres = metres + csr_array((np.ones(len(at)), (at, by_place.main[at])), shape=metres.shape)
    entry = metres.tocoo()
    row, main = entry.coords
    measured = mains.length[main] > 0
    existed = ~(mains.year_laid[main] > year[row])

    def rows_with(entries: np.ndarray) -> np.ndarray:
        return np.bincount(row[entries], minlength=len(year)) > 0

    dated = (year >= 1800) & (year <= today)
    joined = metres.sum(axis=1) > 0
    real = dated & ~rows.sorting.rows()
    span = covered(
        year[dated], rows.dates.elapsed[dated], today, settings.first_year, settings.last_year
    )
    too_new = by_place.too_new & ~joined if by_place else np.zeros(len(year), bool)
    distant = np.isfinite(by_place.distance) & ~joined if by_place else np.zeros(len(year), bool)
    named = np.array([bool(cell) for cell in by_id.column.cells]) if by_id else distant
    kinds = (
        of_breaks.LISTED,
        UNTICKED,
        of_breaks.ELSEWHERE,
        of_breaks.OTHER_JOBS,
        of_breaks.CANCELLED,
    )
    reasons = {reason: rows.sorting.rows(reason) for reason in kinds} | {
        f"after {today}": year > today,
        "without a usable date": ~dated,
        f"outside {span.in_words()}, the time taken as covered": ~np.isin(
            year, span.years[span.share > 0]
        ),
        of_breaks.ON_DEAD_MAINS: dead,
        "from before their main was laid": too_new | (joined & ~rows_with(existed)),
        f"farther than {settings.reach:g} m from any main": distant,
        "on mains that are not listed": ~joined & named,
        "that name no main": ~joined,
        "on mains of unknown length": ~rows_with(measured & existed),
    }
    used = np.ones(len(year), bool)
    left_out = {}
    for reason, which in reasons.items():
        if number := int((which & used).sum()):
            left_out[reason] = number
        used &= ~which
    listed = some((f"{number:,} {reason}" for reason, number in left_out.items()), 12)
    if not used.any():
        raise InputError(f"{table.name}: no break can be used: {listed}. {_cure(left_out)}")
    kept = used[row] & measured & existed
    weights = shares(
        csr_array((entry.data[kept], (row[kept], main[kept])), shape=metres.shape)
    ).tocoo()
    watched = np.zeros(len(mains.length), bool)
    if by_id:
        watched |= by_id.names.metres.T @ np.array([bool(c) for c in by_id.names.key.cells]) > 0
    if by_place and (not by_id or (used & placed).sum() > 0.5 * used.sum()):
        watched |= by_place.watched
    watched[weights.coords[1]] = True
    notes = list(table.notes)
    if left_out:
        notes.append(
            f"{table.name}: {used.sum():,} of {count(len(used), 'row')} count as breaks. Left out: {listed}."
        )
    lost = sum(n for reason, n in left_out.items() if reason.startswith(("farther", "that name")))
    doubt = ""
    if by_place and (used & placed).sum() > 0.5 * used.sum():
        doubt = doubt_of_places(table.name, by_place.nearest[real & ~(joined & ~placed)], settings)
    if doubt:
        notes.append(doubt)
    elif lost > UNPLACED * used.sum():
        notes.append(
            f"{table.name}: if the {count(lost, 'break')} that could not be placed were on these "
            f"mains, every forecast is {lost / (lost + used.sum()):.0%} too low."
        )
    columns = {name: table.heading(name) for name in table.found if name != "asset"}
    return BreakLog(
        table.name,
        Events(weights.coords[1], year[weights.coords[0]].astype(int), weights.data, span, watched),
        len(used),
        int(used.sum()),
        int((used & placed).sum()),
        left_out,
        ({"asset": by_id.column.heading} if by_id else {}) | columns,
        by_id.names.label if by_id else "",
        _places(rows, by_place, used & placed, distant & real & ~dead & ~too_new)
        if by_place
        else pd.DataFrame(),
        notes,
        rows.sorting.kinds(),
    )


def _joins(rows: LogRows, records: Records) -> tuple[ById | None, ByPlace | None]:
    """Positions that cannot be used are no bar if the IDs can."""
    try:
        by_place = join_by_place(rows, records)
        trouble = None
    except InputError as error:
        by_place = None
        trouble = error
    by_id = join_by_id(rows, records, by_place.main if by_place else None)
    if by_id or by_place:
        return by_id, by_place
    if trouble:
        raise trouble
    theirs = [key for key in keys_of(rows.table, "asset") if key.is_named_as_id and key.rows]
    ours = [Key("the model", records.network.pipe_ids)] if records.network else []
    ours += [records.assets] if records.assets else []
    known = some(f"{key.examples} ({key.heading})" for key in ours)
    has = some(f'{key.examples} under "{key.heading}"' for key in theirs[:3]) or "no column of IDs"
    raise InputError(
        f"{rows.table.name}: no break can be put on a main. It has {has}, and no position"
        + f"; the mains are known as {known}" * bool(known)
        + ". Add a column of the mains' IDs, or two of coordinates; if it has those, name them with "
        + f'columns = {{ x = "...", y = "..." }} under [tables."{rows.table.name}"].'
    )


def _metres(rows: LogRows, records: Records, by_id: ById | None) -> tuple[csr_array, np.ndarray]:
    """The length of each main that each row's ID names, and whether it names one that is out of use."""
    size = len(rows.table.rows)
    if not by_id:
        return csr_array((size, len(records.ground.asset))), np.zeros(size, bool)
    gone = records.inventory.dead.get(by_id.names.key.heading) if records.inventory else None
    dead = np.array([bool(gone and gone.spelling(cell)) for cell in by_id.column.cells])
    return by_id.metres, dead & (by_id.main < 0)


def _cure(left_out: dict[str, int]) -> str:
    commonest = max(left_out, key=left_out.__getitem__)
    cures = {
        "on service": 'If they are breaks of mains, set columns = { type = "" } for this file under [tables].',
        "cancelled": 'If they did happen, set columns = { status = "" } for this file under [tables].',
        "of other jobs": 'If they are breaks of mains, set columns = { type = "" } for this file under [tables].',
        "of a kind": "Check leave_out under [breaks], and counted for this file under [tables].",
        "outside": "Correct first_year and last_year under [breaks].",
        "from before": "Check the dates of the breaks and the years laid.",
        "on mains of unknown": "Give the inventory a column of lengths.",
        "farther": "Check its coordinate system, or set a longer reach under [breaks].",
    }
    usual = "Bring a log of the mains in service, or leave it out to use default rates."
    return next((cure for start, cure in cures.items() if commonest.startswith(start)), usual)


def _places(rows: LogRows, found: ByPlace, used: np.ndarray, distant: np.ndarray) -> pd.DataFrame:
    frame = pd.DataFrame(
        {
            "line": rows.table.lines,
            "year": rows.dates.year,
            "main": found.main,
            "rival": found.rival,
            "distance": found.distance,
            "standing": np.select([distant, found.rival >= 0], ["distant", "doubtful"], "placed"),
            "x": found.xy[:, 0],
            "y": found.xy[:, 1],
        }
    )
    return frame[used | distant]
