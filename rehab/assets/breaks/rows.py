"""The rows of a break log: each one's date, kind, size, material and position."""

from collections import Counter
from dataclasses import dataclass, replace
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
from rehab.tables.dates import Dates, is_plainly_a_date, read_dates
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
MOST_A_ROW = 100
_OF_THE_RECORD = "edit updat modif maj saisie geaendert gewijzigd"


@dataclass(frozen=True, eq=False)
class LogRows:
    table: InputTable
    dates: Dates
    sorting: Sorting
    """Which rows are no breaks of a main, and why."""
    diameter: np.ndarray
    material: np.ndarray
    points: "GeoSeries | None"
    coordinates: list[tuple[int, int]]
    """If it is a table, the positions of each pair of columns that could be x and y."""


def read_rows(
    path: Path, settings: Breaks, hints: TableHints, today: int, sizes: np.ndarray
) -> LogRows:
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
    for column, what in (("type", "service leaks"), ("status", "cancelled reports")):
        if column not in table and column not in table.named:
            table.notes.append(
                f"{path.name}: no column of {column} was found, so any {what} in it count as breaks."
            )
    coordinates = []
    if points is None:
        coordinates = coordinate_pairs(table)
    else:
        table.found = {name: at for name, at in table.found.items() if name not in ("x", "y")}
    meaning = {code: recognise(code) or UNKNOWN for code in set(table.text("material"))}
    # Sizes only help to place a break, so doubt of them is no bar.
    aside = attributes.quietly(table)
    attributes.settle_unit_of_sizes(aside, sizes[sizes > 0] if (sizes > 0).any() else None)
    plausible.mend_unit_of_sizes(aside, "diameter" in hints.units)
    diameter = attributes.diameters(aside)
    return LogRows(
        table,
        dates,
        sorting,
        np.full(len(diameter), np.nan) if aside.problems else diameter,
        np.array([meaning[code] for code in table.text("material")], object),
        points,
        coordinates,
    )


def _dates(table: InputTable, today: int) -> Dates:
    def score(heading: str, values: Counter[str]) -> float:
        of_break = mentions(heading, _OF_THE_BREAK)
        if not values or (
            mentions(heading, f"{attributes.LAID} {_OF_THE_RECORD} cancel") and not of_break
        ):
            return 0
        evident = share(values, is_plainly_a_date)
        dated = mentions(heading, _OF_THE_REPAIR)
        year = read_dates(list(values), today).year
        readable = np.average((year >= 1900) & (year <= today + 30), weights=list(values.values()))
        if evident < 0.6 and not (dated and readable >= 0.6):
            return 0
        # The day on which a file was loaded is the same in every row.
        varied = min(len(values) / min(values.total(), 5), 1)
        varied *= 0.3 if mentions(heading, "creat entered import erfasst") else 1
        return float(values.total() * varied * (1 + 2 * of_break + dated + 3 * evident))

    find(table, "date", score, lead=1.6)
    if "date" not in table:
        headings = [heading[:40] for heading in table.headings if heading != InputTable.GEOMETRY]
        raise InputError(
            f"{table.name}: no column of dates among {some(headings, 12)}. Each break needs its date "
            f'or year. If a column has it, set columns = {{ date = "its heading" }} under [tables."{table.name}"].'
        )
    dates = read_dates(cells := table.text("date"), today)
    if not ((dates.year >= 1800) & (dates.year <= today)).any():
        row = next((at for at, cell in enumerate(cells) if cell), 0)
        cure = "Write them as 2014-01-27, or as years"
        if (dates.year > today).any() and np.nanmin(dates.year) < 2200:
            cure = f"All are after {today}, the scenario's year. Correct that"
        raise InputError(
            f'{table.name}, line {table.lines[row]}: "{cells[row]}" and the rest under '
            f'"{table.heading("date")}" give no date that can be used. {cure}.'
        )
    return dates


def _one_row_a_break(table: InputTable, dates: Dates) -> InputTable:
    """A row of a yearly summary stands for its count. A row that is repeated, down to the number of
    its work order, stands for none."""
    times = np.ones(len(table.rows), int)
    if "count" in table and (np.isnan(dates.elapsed).all() or "count" in table.named):
        times = (
            np.nan_to_num(table.as_written(table.found["count"])).clip(0, MOST_A_ROW).astype(int)
        )
        table.notes.append(
            f'{table.name}: each row counts as the breaks under "{table.heading("count")}".'
        )
    else:
        table.found.pop("count", None)
    if (
        any(
            mentions(key.heading, OF_THE_EVENT) and key.is_named_as_id and key.rows
            for key in keys_of(table)
        )
        and InputTable.GEOMETRY not in table.headings
    ):
        first = {tuple(row): at for at, row in reversed(list(enumerate(table.rows)))}
        if repeats := len(table.rows) - len(first):
            times *= np.isin(np.arange(len(times)), list(first.values()))
            table.notes.append(f"{table.name}: left out {count(repeats, 'row')} given twice.")
    if not times.any():
        raise InputError(f"{table.name}: counts no break. Leave it out, to use default rates.")
    rows = np.repeat(np.arange(len(times)), times).tolist()
    return replace(
        table, rows=[table.rows[at] for at in rows], lines=[table.lines[at] for at in rows]
    )
