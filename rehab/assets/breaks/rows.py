"""The rows of a break log: each one's date, kind, size, material and position."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from rehab.assets.breaks.positions import coordinate_pairs
from rehab.assets.kinds.of_breaks import sort_breaks
from rehab.assets.kinds.tally import Sorting
from rehab.assets.reading import attributes, plausible
from rehab.assets.reading.keys import ASSET_IDS, PIPE_IDS, keys_of
from rehab.assets.reading.materials import UNKNOWN, recognise
from rehab.assets.reading.sources import read_source
from rehab.errors import InputError, count, some
from rehab.scenario.works import Breaks, TableHints
from rehab.tables.dates import EARLIEST_YEAR, Dates, is_plainly_a_date, read_dates
from rehab.tables.sensing import find, share
from rehab.tables.table import Column, InputTable
from rehab.tables.words import mentions

if TYPE_CHECKING:
    from geopandas import GeoSeries

COLUMNS = [
    Column("asset", f"assetid {ASSET_IDS} {PIPE_IDS} id"),
    Column(
        "date",
        "incidentdate breakdate failuredate datum schadensdatum incidentd fecha repairdate "
        "breakyear year jahr annee jaar ano",
    ),
    Column("type", "breaktype assettype"),
    Column("status", "repairstatus"),
    Column(
        "x",
        (
            "xcoord xcoordinate pointx easting east rechtswert ostwert coordx longitude lon long "
            "lng langengrad laengengrad lengtegraad longitud"
        ),
    ),
    Column(
        "y",
        (
            "ycoord ycoordinate pointy northing north hochwert nordwert coordy latitude lat "
            "breitengrad breedtegraad latitud"
        ),
    ),
    Column("diameter", "pipesize assetsize dn size", "diameter"),
    Column(
        "count",
        "numberofbreaks breaks breakcount nbreaks anzahl nombre aantal cantidad quantidade 건수",
    ),
    Column("material", "pipematerial assetmaterial"),
]
_OF_THE_BREAK = (
    "break burst incident fail leak report occur discover event schad bruch stoer storung meld "
    "casse fuite rupture bris rotura averia fuga breuk storing lek avaria rompim vazament ocorr "
    "rottur guasto segnalaz 누수 발생 접수 파손"
)
_OF_THE_REPAIR = (
    "repair repar herstel intervent complet date datum fecha year jahr annee jaar ano time "
    "data anno ymd 일자 년도 연도 복구"
)
OF_THE_EVENT = (
    "break incident order ticket work wo report event request job case schaden auftrag melding"
)
"""Stems of headings that speak of the break or its work order, and not of the main."""
MOST_A_ROW = 100
"""The most breaks that one row of a yearly summary may stand for."""
_OF_THE_RECORD = "edit updat modif maj saisie geaendert gewijzigd"
"""Stems of headings of the date on which a row was edited."""


@dataclass(frozen=True)
class BreakDateParams:
    """The thresholds by which a log's column of dates is found."""

    least_dates: float = 0.6
    """The share of its cells that must be dates."""
    earliest_year: int = 1900
    """An earlier year does not count towards that share."""
    years_ahead: int = 30
    """Nor does one more than this many years after today."""
    enough_distinct: int = 5
    """A column with fewer distinct dates than this scores less, in proportion."""
    entry_date_weight: float = 0.3
    """The score is multiplied by this if the heading speaks of when the row was entered."""
    lead: float = 1.6
    """A column must score this many times as much, to displace one with a usual heading."""


BREAK_DATES = BreakDateParams()


@dataclass(frozen=True, eq=False)
class LogRows:
    """A log with one row for each break, before it is joined to the mains."""

    table: InputTable
    dates: Dates
    sorting: Sorting
    """Which rows are no breaks of a main, and why."""
    diameter: np.ndarray
    """Metres; NaN where unknown."""
    material: np.ndarray
    points: "GeoSeries | None"
    coordinates: list[tuple[int, int]]
    """If it is a table, the positions of each pair of columns that could be x and y."""


def read_rows(
    path: Path, settings: Breaks, hints: TableHints, today: int, sizes: np.ndarray
) -> LogRows:
    """Read a log, as a table or a layer. The mains' `sizes`, in metres, settle its unit of size."""
    table, points = read_source(path, COLUMNS, hints, "Point")
    if not table.rows:
        raise InputError(f"{path.name}: lists no breaks. It needs a row for each.")
    table = _one_row_a_break(table, _dates(table, today))
    dates = read_dates(table.text("date"), today)
    if points is not None:
        points = points.loc[np.array(table.lines) - 1]
    attributes.find_material(table)
    attributes.find_size(table)
    sorting = sort_breaks(table, settings.leave_out, hints.counted, today)
    _note_missing_kinds(table, path.name)
    coordinates = []
    if points is None:
        coordinates = coordinate_pairs(table)
    else:
        table.found.pop("x", None)
        table.found.pop("y", None)
    meaning = {code: recognise(code) or UNKNOWN for code in set(table.text("material"))}
    material = np.array([meaning[code] for code in table.text("material")], object)
    diameter = _diameters(table, hints, sizes)
    return LogRows(table, dates, sorting, diameter, material, points, coordinates)


def _note_missing_kinds(table: InputTable, file: str) -> None:
    """Warn if there is no column by which to leave out service leaks or cancelled reports."""
    for column, kind in (("type", "service leaks"), ("status", "cancelled reports")):
        if column not in table and column not in table.named:
            table.notes.append(
                f"{file}: no column of {column} was found, so any {kind} in it count as breaks."
            )


def _diameters(table: InputTable, hints: TableHints, main_sizes: np.ndarray) -> np.ndarray:
    """Return each break's size in metres. Sizes only help to place it, so if in doubt all are NaN."""
    trial = attributes.quietly(table)
    known_sizes = main_sizes[main_sizes > 0]
    attributes.settle_unit_of_sizes(trial, known_sizes if len(known_sizes) else None)
    plausible.mend_unit_of_sizes(trial, "diameter" in hints.units)
    diameter = attributes.diameters(trial)
    if trial.problems:
        return np.full(len(diameter), np.nan)
    return diameter


def _date_score(heading: str, values: Counter[str], today: int) -> float:
    """Return how likely a column is to hold the dates of the breaks; 0 if it cannot."""
    of_break = mentions(heading, _OF_THE_BREAK)
    of_something_else = mentions(heading, f"{attributes.LAID} {_OF_THE_RECORD} cancel")
    if not values or (of_something_else and not of_break):
        return 0
    evident = share(values, is_plainly_a_date)
    headed_as_date = mentions(heading, _OF_THE_REPAIR)
    year = read_dates(list(values), today).year
    is_possible = (year >= BREAK_DATES.earliest_year) & (year <= today + BREAK_DATES.years_ahead)
    readable = np.average(is_possible, weights=list(values.values()))
    reads_as_dates = headed_as_date and readable >= BREAK_DATES.least_dates
    if evident < BREAK_DATES.least_dates and not reads_as_dates:
        return 0
    # The day on which a file was loaded is the same in every row.
    varied = min(len(values) / min(values.total(), BREAK_DATES.enough_distinct), 1)
    if mentions(heading, "creat entered import erfasst"):
        varied *= BREAK_DATES.entry_date_weight
    evidence = 1 + 2 * of_break + headed_as_date + 3 * evident
    return float(values.total() * varied * evidence)


def _dates(table: InputTable, today: int) -> Dates:
    """Find and read the column of the breaks' dates. Raises InputError if none can be used."""
    find(table, "date", partial(_date_score, today=today), lead=BREAK_DATES.lead)
    if "date" not in table:
        headings = [heading[:40] for heading in table.headings if heading != InputTable.GEOMETRY]
        raise InputError(
            f"{table.name}: no column of dates among {some(headings, 12)}. Each break needs its date "
            f'or year. If a column has it, set columns = {{ date = "its heading" }} under [tables."{table.name}"].'
        )
    cells = table.text("date")
    dates = read_dates(cells, today)
    if not ((dates.year >= EARLIEST_YEAR) & (dates.year <= today)).any():
        row = next((index for index, cell in enumerate(cells) if cell), 0)
        cure = "Write them as 2014-01-27, or as years"
        if (dates.year > today).any() and np.nanmin(dates.year) < 2200:
            cure = f"All are after {today}, the scenario's year. Correct that"
        raise InputError(
            f'{table.name}, line {table.lines[row]}: "{cells[row]}" and the rest under '
            f'"{table.heading("date")}" give no date that can be used. {cure}.'
        )
    return dates


def _one_row_a_break(table: InputTable, dates: Dates) -> InputTable:
    """Return the table with one row for each break.

    A row of a yearly summary stands for its count. A row that is repeated, down to the number of
    its work order, stands for none.
    """
    times = _breaks_in_each_row(table, dates)
    if _numbers_its_events(table) and InputTable.GEOMETRY not in table.headings:
        first_row: dict[tuple[str, ...], int] = {}
        for index, row in enumerate(table.rows):
            first_row.setdefault(tuple(row), index)
        if repeats := len(table.rows) - len(first_row):
            times[~np.isin(np.arange(len(times)), list(first_row.values()))] = 0
            table.notes.append(f"{table.name}: left out {count(repeats, 'row')} given twice.")
    if not times.any():
        raise InputError(f"{table.name}: counts no break. Leave it out, to use default rates.")
    kept = np.repeat(np.arange(len(times)), times).tolist()
    return replace(
        table,
        rows=[table.rows[index] for index in kept],
        lines=[table.lines[index] for index in kept],
    )


def _breaks_in_each_row(table: InputTable, dates: Dates) -> np.ndarray:
    """Return each row's count if the log is a yearly summary, and otherwise ones."""
    is_summary = "count" in table and (np.isnan(dates.elapsed).all() or "count" in table.named)
    if not is_summary:
        table.found.pop("count", None)
        return np.ones(len(table.rows), int)
    written = np.nan_to_num(table.as_written(table.found["count"]))
    table.notes.append(
        f'{table.name}: each row counts as the breaks under "{table.heading("count")}".'
    )
    return np.asarray(written.clip(0, MOST_A_ROW).astype(int))


def _numbers_its_events(table: InputTable) -> bool:
    """Return whether a column holds the number of each break or work order."""
    return any(
        mentions(key.heading, OF_THE_EVENT) and key.is_named_as_id and key.rows
        for key in keys_of(table)
    )
