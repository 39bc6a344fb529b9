"""A log of breaks, joined to the mains that it speaks of."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.sparse import coo_array, csr_array

from rehab.assets.breaks.by_id import ById, join_by_id
from rehab.assets.breaks.by_place import ByPlace, join_by_place
from rehab.assets.breaks.coverage import Coverage, covered
from rehab.assets.breaks.nearness import doubt_of_places
from rehab.assets.breaks.rows import LogRows, read_rows
from rehab.assets.joining.mains import Mains, shares
from rehab.assets.joining.records import Records
from rehab.assets.kinds import of_breaks
from rehab.assets.kinds.tally import UNTICKED, Kind
from rehab.assets.reading.keys import Key, keys_of
from rehab.errors import InputError, count, some
from rehab.scenario.files import locate
from rehab.scenario.schema import Scenario
from rehab.tables.dates import EARLIEST_YEAR

UNPLACED = 0.05
"""The share of breaks on no known main, from which the user is warned that the counts run low."""
MOSTLY = 0.5
"""A log goes by position if more than this share of its breaks were placed so."""
_KINDS_LEFT_OUT = (
    of_breaks.LISTED,
    UNTICKED,
    of_breaks.ELSEWHERE,
    of_breaks.OTHER_JOBS,
    of_breaks.CANCELLED,
)
"""The reasons that a row's own words can give for leaving it out, in the order they are counted."""


@dataclass(frozen=True, eq=False)
class Events:
    """The breaks that count. One that is shared between mains has an entry for each."""

    main: np.ndarray
    year: np.ndarray
    weight: np.ndarray
    """The share of its break that each entry has."""
    coverage: Coverage
    watched: np.ndarray
    """For each main, whether the log could have told of a break on it."""


@dataclass(frozen=True, eq=False)
class BreakLog:
    """A log as it was read: the breaks that count, and an account of the rest."""

    name: str
    events: Events
    rows: int
    used: int
    by_position: int
    left_out: dict[str, int]
    """The number of rows left out for each reason."""
    columns: dict[str, str]
    joined_to: str
    """Whose IDs it uses, if any."""
    places: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Each break that has a position: its line, year, main, rival, distance, standing, x and y."""
    notes: list[str] = field(default_factory=list)
    kinds: list[Kind] = field(default_factory=list)
    """The values of each column that sorts the rows, and whether each counts."""


@dataclass(frozen=True, eq=False)
class _Placement:
    """Where the breaks lie. Every array of booleans has a value for each row of the log."""

    metres: csr_array
    """The metres of each main that each row names, or 1 if placed by position; (rows, mains)."""
    joined: np.ndarray
    """Whether it is on any main."""
    by_position: np.ndarray
    """Whether its ID gave no main, and its position was used."""
    on_dead_main: np.ndarray
    too_new: np.ndarray
    """Whether its position is on a main that was laid after it."""
    distant: np.ndarray
    """Whether it has a position, but no main."""
    has_id: np.ndarray


class _Pairs:
    """Each pairing of a row of the log with a main that it lies on."""

    def __init__(self, metres: csr_array, mains: Mains, year: np.ndarray) -> None:
        entries = metres.tocoo()
        self.shape = metres.shape
        self.metres = entries.data
        self.row, self.main = entries.coords
        self.has_length = mains.length[self.main] > 0
        self.existed = ~(mains.year_laid[self.main] > year[self.row])

    def rows_with(self, pairs: np.ndarray) -> np.ndarray:
        """Return whether each row of the log has any of these pairs."""
        return np.bincount(self.row[pairs], minlength=self.shape[0]) > 0

    def weights(self, used: np.ndarray) -> coo_array:
        """Share each used row among its mains by length; shape (rows, mains)."""
        kept = used[self.row] & self.has_length & self.existed
        metres = csr_array((self.metres[kept], (self.row[kept], self.main[kept])), shape=self.shape)
        return shares(metres).tocoo()


def read_break_log(records: Records) -> BreakLog:
    """Read the scenario's log, and put each break on its mains. Raises InputError if none counts."""
    scenario = records.scenario
    mains = records.ground.mains
    settings = scenario.breaks
    file = str(settings.file)
    today = scenario.today
    rows = read_rows(locate(scenario, file), settings, scenario.hints(file), today, mains.diameter)
    table = rows.table
    year = rows.dates.year
    by_id, by_place = _joins(rows, records)
    placement = _place(rows, records, by_id, by_place)
    pairs = _Pairs(placement.metres, mains, year)

    dated = (year >= EARLIEST_YEAR) & (year <= today)
    coverage = covered(
        year[dated], rows.dates.elapsed[dated], today, settings.first_year, settings.last_year
    )
    used, left_out = _sift(_reasons(rows, scenario, dated, coverage, placement, pairs), len(year))
    notes = [*table.notes, *_account_for_rows(table.name, used, left_out)]
    placed = used & placement.by_position
    is_mostly_placed = placed.sum() > MOSTLY * used.sum()

    weights = pairs.weights(used)
    row, main = weights.coords
    watched = _watched(len(mains.length), by_id, by_place, is_mostly_placed)
    watched[main] = True

    doubt = ""
    places = pd.DataFrame()
    if by_place:
        is_break = dated & ~rows.sorting.rows()
        if is_mostly_placed:
            joined_by_id = placement.joined & ~placement.by_position
            distance = by_place.nearest[is_break & ~joined_by_id]
            doubt = doubt_of_places(table.name, distance, settings)
        stray = placement.distant & is_break & ~placement.on_dead_main & ~placement.too_new
        places = _places(rows, by_place, placed, stray)
    if doubt:
        notes.append(doubt)
    else:
        notes += _warn_of_unplaced(table.name, used, left_out)
    return BreakLog(
        name=table.name,
        events=Events(main, year[row].astype(int), weights.data, coverage, watched),
        rows=len(used),
        used=int(used.sum()),
        by_position=int(placed.sum()),
        left_out=left_out,
        columns=_headings_used(rows, by_id),
        joined_to=by_id.names.label if by_id else "",
        places=places,
        notes=notes,
        kinds=rows.sorting.kinds(),
    )


def _place(
    rows: LogRows, records: Records, by_id: ById | None, by_place: ByPlace | None
) -> _Placement:
    """Put each row on the mains that its ID names, or failing that on the one at its position."""
    metres, on_dead_main = _metres(rows, records, by_id)
    on_dead_main |= rows.sorting.rows(of_breaks.ON_DEAD_MAINS)
    by_position = metres.sum(axis=1) == 0
    if by_place:
        on_dead_main |= by_position & by_place.on_dead_main
        by_position &= ~on_dead_main & (by_place.main >= 0)
        row = np.flatnonzero(by_position)
        placed = csr_array((np.ones(len(row)), (row, by_place.main[row])), shape=metres.shape)
        metres = metres + placed
    joined = metres.sum(axis=1) > 0
    too_new = np.zeros(len(joined), bool)
    distant = np.zeros(len(joined), bool)
    if by_place:
        too_new = by_place.too_new & ~joined
        distant = np.isfinite(by_place.distance) & ~joined
    has_id = np.zeros(len(joined), bool)
    if by_id:
        has_id = np.array([bool(cell) for cell in by_id.column.cells])
    return _Placement(metres, joined, by_position, on_dead_main, too_new, distant, has_id)


def _reasons(
    rows: LogRows,
    scenario: Scenario,
    dated: np.ndarray,
    coverage: Coverage,
    placement: _Placement,
    pairs: _Pairs,
) -> dict[str, np.ndarray]:
    """Return each reason for leaving a row out, with the rows for which it holds."""
    year = rows.dates.year
    is_covered = np.isin(year, coverage.years[coverage.share > 0])
    names_only_newer_mains = placement.joined & ~pairs.rows_with(pairs.existed)
    by_kind = {reason: rows.sorting.rows(reason) for reason in _KINDS_LEFT_OUT}
    return by_kind | {
        f"after {scenario.today}": year > scenario.today,
        "without a usable date": ~dated,
        f"outside {coverage.in_words()}, the time taken as covered": ~is_covered,
        of_breaks.ON_DEAD_MAINS: placement.on_dead_main,
        "from before their main was laid": placement.too_new | names_only_newer_mains,
        f"farther than {scenario.breaks.reach:g} m from any main": placement.distant,
        "on mains that are not listed": ~placement.joined & placement.has_id,
        "that name no main": ~placement.joined,
        "on mains of unknown length": ~pairs.rows_with(pairs.has_length & pairs.existed),
    }


def _sift(reasons: dict[str, np.ndarray], n_rows: int) -> tuple[np.ndarray, dict[str, int]]:
    """Return which rows are used, and how many are left out, each for its first reason."""
    used = np.ones(n_rows, bool)
    left_out = {}
    for reason, applies in reasons.items():
        if number := int((applies & used).sum()):
            left_out[reason] = number
        used &= ~applies
    return used, left_out


def _account_for_rows(file: str, used: np.ndarray, left_out: dict[str, int]) -> list[str]:
    """Return a note of the rows left out, if any are. Raises InputError if all are."""
    listed = some((f"{number:,} {reason}" for reason, number in left_out.items()), 12)
    if not used.any():
        raise InputError(f"{file}: no break can be used: {listed}. {_cure(left_out)}")
    if not left_out:
        return []
    return [
        f"{file}: {used.sum():,} of {count(len(used), 'row')} count as breaks. Left out: {listed}."
    ]


def _watched(
    n_mains: int, by_id: ById | None, by_place: ByPlace | None, is_mostly_placed: bool
) -> np.ndarray:
    """Return whether each main has the ID, or the line, that the log would need to tell of it."""
    watched = np.zeros(n_mains, bool)
    if by_id:
        has_id = np.array([bool(cell) for cell in by_id.names.key.cells])
        watched |= by_id.names.metres.T @ has_id > 0
    if by_place and (not by_id or is_mostly_placed):
        watched |= by_place.watched
    return watched


def _warn_of_unplaced(file: str, used: np.ndarray, left_out: dict[str, int]) -> list[str]:
    """Return a warning if so many breaks are on no main that the forecast may be too low."""
    unplaced = sum(
        number for reason, number in left_out.items() if reason.startswith(("farther", "that name"))
    )
    if unplaced <= UNPLACED * used.sum():
        return []
    return [
        f"{file}: if the {count(unplaced, 'break')} that could not be placed were on these "
        f"mains, every forecast is {unplaced / (unplaced + used.sum()):.0%} too low."
    ]


def _headings_used(rows: LogRows, by_id: ById | None) -> dict[str, str]:
    """Return the heading that each of our columns was read from."""
    table = rows.table
    headings = {name: table.heading(name) for name in table.found if name != "asset"}
    if by_id:
        return {"asset": by_id.column.heading} | headings
    return headings


def _joins(rows: LogRows, records: Records) -> tuple[ById | None, ByPlace | None]:
    """Join the log by ID and by position. Unusable positions are an error only if the IDs fail too."""
    try:
        by_place = join_by_place(rows, records)
        position_error = None
    except InputError as error:
        by_place = None
        position_error = error
    by_id = join_by_id(rows, records, by_place.main if by_place else None)
    if by_id or by_place:
        return by_id, by_place
    raise position_error or _no_join(rows, records)


def _no_join(rows: LogRows, records: Records) -> InputError:
    """Return the error for a log with neither usable IDs nor positions, with examples of the IDs."""
    file = rows.table.name
    log_keys = [key for key in keys_of(rows.table, "asset") if key.is_named_as_id and key.rows]
    main_keys = []
    if records.network:
        main_keys.append(Key("the model", records.network.pipe_ids))
    if records.assets:
        main_keys.append(records.assets)
    in_log = some(f'{key.examples} under "{key.heading}"' for key in log_keys[:3])
    problem = f"It has {in_log or 'no column of IDs'}, and no position"
    if known_as := some(f"{key.examples} ({key.heading})" for key in main_keys):
        problem += f"; the mains are known as {known_as}"
    return InputError(
        f"{file}: no break can be put on a main. {problem}. "
        "Add a column of the mains' IDs, or two of coordinates; if it has those, name them with "
        f'columns = {{ x = "...", y = "..." }} under [tables."{file}"].'
    )


def _metres(rows: LogRows, records: Records, by_id: ById | None) -> tuple[csr_array, np.ndarray]:
    """Return the metres of each main that each row's ID names, and whether it names one out of use."""
    n_rows = len(rows.table.rows)
    if not by_id:
        return csr_array((n_rows, len(records.ground.asset))), np.zeros(n_rows, bool)
    retired_ids = records.inventory.dead.get(by_id.names.key.heading) if records.inventory else None
    dead = np.array(
        [bool(retired_ids and retired_ids.spelling(cell)) for cell in by_id.column.cells]
    )
    return by_id.metres, dead & (by_id.main < 0)


def _cure(left_out: dict[str, int]) -> str:
    """Return advice on the commonest reason for which rows were left out."""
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


def _places(
    rows: LogRows, by_place: ByPlace, used: np.ndarray, distant: np.ndarray
) -> pd.DataFrame:
    """Return the table for the map: the breaks placed by position, and those too far from any main."""
    frame = pd.DataFrame(
        {
            "line": rows.table.lines,
            "year": rows.dates.year,
            "main": by_place.main,
            "rival": by_place.rival,
            "distance": by_place.distance,
            "standing": np.select(
                [distant, by_place.rival >= 0], ["distant", "doubtful"], "placed"
            ),
            "x": by_place.xy[:, 0],
            "y": by_place.xy[:, 1],
        }
    )
    return frame[used | distant]
