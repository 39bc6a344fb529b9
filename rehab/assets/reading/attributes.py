"""A main's material, year laid and size, from whichever columns hold them."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rehab.assets.reading.materials import MATERIALS, UNKNOWN, recognise
from rehab.errors import count, nearest, some
from rehab.tables.cells import split_unit
from rehab.tables.dates import EARLIEST_YEAR, is_plainly_a_date, read_dates
from rehab.tables.sensing import find, share
from rehab.tables.table import InputTable
from rehab.tables.words import mentions, plain
from rehab.units import FACTORS, factor

LAID = (
    "instal inst laid built construct commission inservice pose enservice baujahr einbau verleg "
    "inbetriebn aanleg legjaar tendido colocac posa implant assentam ist 매설 설치 부설 준공"
)
"""Stems of headings that speak of when a main was laid."""
_OTHER_DATES = (
    "edit updat creat modif inspect lined lining survey aban remov retir repair break replac rehab "
    "maj saisie erfass geaendert geandert aenderung anderung sanier mutat gewijzigd actualiz digit"
)
_YEAR = "year yr jahr annee ano anio jaar date datum fecha anno data ymd 년도 연도 일자"
_SIZE = "diam dia dn size nennweite durchmesser calibre pipesz dnom dip 관경 구경 직경"
_LENGTH = "length leng len lange laenge longueur longitud lengte lineaire comprim extensao lunghezza 연장 길이"
_NOMINAL_MM = frozenset(
    (
        50,
        63,
        65,
        75,
        80,
        90,
        100,
        110,
        125,
        140,
        150,
        160,
        175,
        180,
        200,
        225,
        250,
        280,
        300,
        315,
        350,
        355,
        375,
        400,
        450,
        500,
        600,
        630,
        700,
        750,
        800,
        900,
        1000,
        1100,
        1200,
    )
)
"""The sizes in which pipe is sold, in millimetres."""
_MODERN = ("PVC", "polyethylene", "ductile iron", "liner")
"""Materials whose two-digit years are of this century, if they could be of either."""
_BYGONE = ("cast iron", "asbestos cement", "galvanised iron")
"""Those whose two-digit years are of the last."""


@dataclass(frozen=True)
class ColumnSensingParams:
    """The thresholds by which a column is recognised from its cells. Shares are of filled cells."""

    least_materials: float = 0.5
    """The share that must be known materials."""
    least_materials_if_headed: float = 0.1
    """The same, under a heading that speaks of material."""
    heading_only_score: float = 0.01
    """The score of such a heading over fewer known materials; any real evidence beats it."""
    least_nominal: float = 0.9
    """The share that must be sizes in which pipe is sold, if the heading does not help."""
    least_numeric: float = 0.5
    """The share that must be numbers, under the heading of a size or a length."""
    least_years: float = 0.4
    """The share that must be possible years laid."""
    least_plain_dates: float = 0.9
    """More than this share must be plainly dates, if the heading does not help."""
    least_span: int = 15
    """Such dates must also span more than this many years."""
    size_unit_ratio: float = 2.2
    """A unit is assumed if it brings the median size within this factor of the other sizes'."""


SENSING = ColumnSensingParams()


def find_material(table: InputTable) -> None:
    """Find the column of materials, by its heading and by the codes that it holds."""

    def score(heading: str, values: Counter[str]) -> float:
        if mentions(heading, "lined lining liner joint coat casing repair street revet"):
            return 0
        known = share(values, lambda code: recognise(code) not in (None, UNKNOWN))
        named = mentions(heading, "mat matl mater matcat werkstoff matiere mop 관종 재질")
        if not named and (
            len(values) == 1
            or mentions(heading, "name road address owner status prov state suffix")
        ):
            return 0
        least_known = SENSING.least_materials_if_headed if named else SENSING.least_materials
        if known >= least_known:
            return known + named
        return SENSING.heading_only_score if named else 0

    find(table, "material", score)


def find_size(table: InputTable) -> None:
    """Find the column of diameters: by its heading, or else as one of sizes in which pipe is sold."""

    def nominal(heading: str, values: Counter[str]) -> float:
        sold = share(values, lambda cell: cell.isdecimal() and int(cell) in _NOMINAL_MM)
        is_other = mentions(heading, f"{_LENGTH} depth cover press class pn zone id cost rating")
        return sold if sold >= SENSING.least_nominal and len(values) >= 3 and not is_other else 0

    def named(heading: str, values: Counter[str]) -> float:
        is_other = mentions(heading, "casing sleeve encase hole")
        return 0 if is_other else _measures(heading, values, _SIZE)

    find(table, "diameter", named)
    if "diameter" not in table:
        find(table, "diameter", nominal)


def find_length(table: InputTable) -> None:
    """Find the column of lengths, by its heading."""

    def score(heading: str, values: Counter[str]) -> float:
        return 0 if plain(heading) == "longitude" else _measures(heading, values, _LENGTH)

    find(table, "length", score)


def _measures(heading: str, values: Counter[str], stems: str) -> float:
    """Return the share of numbers in a column whose heading has one of the stems; else 0."""
    numeric = share(values, lambda cell: split_unit(cell)[0][:1].isdigit())
    return numeric if numeric >= SENSING.least_numeric and mentions(heading, stems) else 0


def find_year_laid(table: InputTable, today: int) -> None:
    """Find the column of the years in which the mains were laid."""
    find(table, "year_laid", partial(_year_laid_score, today=today))


def _year_laid_score(heading: str, values: Counter[str], today: int) -> float:
    """Return how likely a column is to hold the years laid; 0 if it cannot.

    Between headings that say as much, the oldest dates win: those of record-keeping are recent.
    """
    says_laid = mentions(heading, LAID)
    if not values or (mentions(heading, _OTHER_DATES) and not says_laid):
        return 0
    year = read_dates(list(values), today).year
    dated = (year >= EARLIEST_YEAR) & (year <= today)
    if np.average(dated, weights=list(values.values())) < SENSING.least_years:
        return 0
    age_bonus = (today - np.median(year[dated])) / 1000
    if says_laid or mentions(heading, _YEAR):
        return 1 + says_laid + age_bonus
    return age_bonus if _look_like_years_laid(values, year[dated]) else 0


def _look_like_years_laid(values: Counter[str], years: np.ndarray) -> bool:
    """Return whether the cells are plainly dates, spread too widely to be a running number."""
    evident = share(values, lambda cell: is_plainly_a_date(cell) or len(cell) == 4)
    least_span = SENSING.least_span
    if len(values) == values.total():  # no value repeats
        least_span = max(least_span, len(values))
    return bool(evident > SENSING.least_plain_dates and np.ptp(years) > least_span)


def materials(
    table: InputTable, chosen: dict[str, str]
) -> tuple[np.ndarray, list[tuple[str, str, int]]]:
    """Return each row's material; and each code, what it was taken for, and its number of rows.

    `chosen` has the user's own meanings for codes, which override ours.
    """
    codes = table.text("material")
    counts = Counter(codes).most_common()
    meaning = _meanings(table, [code for code, _ in counts], _overrides(table, chosen))
    listed = [(str(code), meaning[code], rows) for code, rows in counts]
    return np.array([meaning[code] for code in codes], object), listed


def _overrides(table: InputTable, chosen: dict[str, str]) -> dict[str, str | None]:
    """Return the user's material for each plain code, and record a problem for any not known."""
    overrides = {}
    for code, name in chosen.items():
        material = recognise(name)
        if material is None:
            hint = nearest(name, MATERIALS) or f" Use one of {some(MATERIALS, 20)}."
            table.problems.append(f'inventory.materials: "{name}" is not a known material.{hint}')
        overrides[plain(code)] = material
    return overrides


def _meanings(
    table: InputTable, codes: list[str], overrides: dict[str, str | None]
) -> dict[str, str]:
    """Return the material of each code, and note those not recognised. The commonest come first."""
    context = ""
    if "material" in table:
        context = " ".join([table.heading("material"), *codes[:20]])
    meaning = {code: overrides.get(plain(code)) or recognise(code, context) for code in codes}
    if unrecognised := sorted(code for code, name in meaning.items() if name is None):
        table.notes.append(
            f"{table.name}: the material {some(unrecognised)} is not recognised or is ambiguous, and "
            "counts as unknown. Say what it is under [inventory.materials]."
        )
    return {code: name or UNKNOWN for code, name in meaning.items()}


def years_laid(
    table: InputTable, material: np.ndarray, placeholders: list[int], today: int
) -> np.ndarray:
    """Return each row's year laid; NaN if it is missing, impossible or one of the `placeholders`.

    A two-digit year that could be of either century goes by the material, or is unknown.
    """
    cells = table.text("year_laid")
    dates = read_dates(cells, today)
    unreadable = np.flatnonzero(dates.unreadable)
    if len(unreadable):
        row = unreadable[0]
        text = f'"{cells[row]}" and {len(unreadable) - 1:,} more under "{table.heading("year_laid")}" are no date'
        if len(unreadable) > len(cells) / 2:
            table.complain(row, f"{text}. Write them as 1962 or 1962-06-30.")
        table.notes.append(f"{table.name}, line {table.lines[row]}: {text}, and count as unknown.")
    either_century = dates.two_digit & (dates.year >= today // 100 * 100)
    year = np.where(either_century & np.isin(material, _BYGONE), dates.year - 100, dates.year)
    year[either_century & ~np.isin(material, _MODERN + _BYGONE)] = np.nan
    if dates.two_digit.any():
        table.notes.append(
            f"{table.name}: {count(int(dates.two_digit.sum()), 'year')} of two digits, whose "
            "century was judged from the material."
        )
    is_real = (year >= EARLIEST_YEAR) & (year <= today) & ~np.isin(year, placeholders)
    return np.where(is_real, year, np.nan)


def settle_unit_of_sizes(table: InputTable, like: np.ndarray | None) -> None:
    """Read sizes that could be inches or millimetres in the unit that makes them `like` these metres."""
    if "diameter" in table and like is not None and not has_unit(table, "diameter"):
        written = table.as_written(table.found["diameter"])
        if (written > 0).any() and table.likely_unit("diameter", written) is None:
            ratio = np.median(like) / np.median(written[written > 0])
            unit = unit_near("diameter", ratio, SENSING.size_unit_ratio)
            assume_unit(table, "diameter", unit, "the other sizes")


def diameters(table: InputTable) -> np.ndarray:
    """Return each row's diameter in metres, or NaN."""
    sizes = table.numbers("diameter", lenient=True)
    return np.where(sizes > 0, sizes, np.nan)


def has_unit(table: InputTable, column: str) -> bool:
    """Return whether a known unit has been given or settled for the column."""
    return bool(factor(str(table.columns[column].kind), table.units.get(column, "")))


def unit_near(kind: str, ratio: float, within: float) -> str | None:
    """Return the unit whose size in SI is nearest to `ratio`, if it is `within` that factor of it."""
    misfit = {unit: abs(np.log(ratio / size)) for unit, size in FACTORS[kind].items()}
    best = min(misfit, key=misfit.__getitem__)
    return best if misfit[best] <= np.log(within) else None


def assume_unit(table: InputTable, column: str, unit: str | None, evidence: str) -> None:
    """Read the column in this unit, if there is one, and note the evidence for it."""
    if unit:
        table.units[column] = unit
        table.notes.append(
            f'{table.name}: "{table.heading(column)}" names no unit; read as {unit}, to agree with {evidence}.'
        )


def quietly(table: InputTable) -> InputTable:
    """Return a copy of the table for a trial reading, whose problems, notes and units stay its own."""
    return replace(table, problems=[], notes=[], units=dict(table.units))
