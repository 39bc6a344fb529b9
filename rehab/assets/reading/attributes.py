"""A main's material, year laid and size, from whichever columns hold them."""

from collections import Counter
from dataclasses import replace

import numpy as np

from rehab.assets.reading.materials import MATERIALS, UNKNOWN, recognise
from rehab.errors import count, nearest, some
from rehab.tables.cells import split_unit
from rehab.tables.dates import is_plainly_a_date, read_dates
from rehab.tables.sensing import find, share
from rehab.tables.table import InputTable
from rehab.tables.words import mentions, plain
from rehab.units import FACTORS, factor

LAID = (
    "instal inst laid built construct commission inservice pose enservice baujahr einbau verleg "
    "inbetriebn aanleg legjaar tendido colocac posa implant assentam ist 매설 설치 부설 준공"
)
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
    )
) | frozenset((375, 400, 450, 500, 600, 630, 700, 750, 800, 900, 1000, 1100, 1200))
_MODERN = ("PVC", "polyethylene", "ductile iron", "liner")
_BYGONE = ("cast iron", "asbestos cement", "galvanised iron")


def find_material(table: InputTable) -> None:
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
        return known + named if known >= (0.1 if named else 0.5) else 0.01 * named

    find(table, "material", score)


def find_size(table: InputTable) -> None:
    """By its heading; or else as the column that holds nothing but the sizes in which pipe is sold."""

    def nominal(heading: str, values: Counter[str]) -> float:
        sold = share(values, lambda cell: cell.isdecimal() and int(cell) in _NOMINAL_MM)
        is_other = mentions(heading, f"{_LENGTH} depth cover press class pn zone id cost rating")
        return sold if sold >= 0.9 and len(values) >= 3 and not is_other else 0

    def named(heading: str, values: Counter[str]) -> float:
        is_other = mentions(heading, "casing sleeve encase hole")
        return 0 if is_other else _measures(heading, values, _SIZE)

    find(table, "diameter", named)
    if "diameter" not in table:
        find(table, "diameter", nominal)


def find_length(table: InputTable) -> None:
    def score(heading: str, values: Counter[str]) -> float:
        return 0 if plain(heading) == "longitude" else _measures(heading, values, _LENGTH)

    find(table, "length", score)


def _measures(heading: str, values: Counter[str], stems: str) -> float:
    numeric = share(values, lambda cell: split_unit(cell)[0][:1].isdigit())
    return numeric if numeric >= 0.5 and mentions(heading, stems) else 0


def find_year_laid(table: InputTable, today: int) -> None:
    def score(heading: str, values: Counter[str]) -> float:
        """Of columns with no telling heading, that of the oldest dates; record-keeping dates are recent."""
        named = mentions(heading, LAID)
        if not values or (mentions(heading, _OTHER_DATES) and not named):
            return 0
        year = read_dates(list(values), today).year
        dated = (year >= 1800) & (year <= today)
        if not dated.any() or np.average(dated, weights=list(values.values())) < 0.4:
            return 0
        if named or mentions(heading, _YEAR):
            return 1 + named + (today - np.median(year[dated])) / 1000
        evident = share(values, lambda cell: is_plainly_a_date(cell) or len(cell) == 4) > 0.9
        spread = np.ptp(year[dated]) > max(15, len(values) * (len(values) == values.total()))
        return (today - np.median(year[dated])) / 1000 if evident and spread else 0

    find(table, "year_laid", score)


def materials(
    table: InputTable, chosen: dict[str, str]
) -> tuple[np.ndarray, list[tuple[str, str, int]]]:
    """Each row's material; and each code, what it was taken for, and its rows."""
    overrides = {}
    for code, name in chosen.items():
        if (known := recognise(name)) is None:
            hint = nearest(name, MATERIALS) or f" Use one of {some(MATERIALS, 20)}."
            table.problems.append(f'inventory.materials: "{name}" is not a known material.{hint}')
        overrides[plain(code)] = known
    codes = table.text("material")
    usual = Counter(codes).most_common()
    context = (
        " ".join([table.heading("material"), *dict(usual[:20])]) if "material" in table else ""
    )
    meaning = {code: overrides.get(plain(code)) or recognise(code, context) for code, _ in usual}
    if strangers := sorted(code for code, name in meaning.items() if name is None):
        table.notes.append(
            f"{table.name}: the material {some(strangers)} is not recognised or is ambiguous, and "
            "counts as unknown. Say what it is under [inventory.materials]."
        )
    listed = [(str(code), meaning[code] or UNKNOWN, rows) for code, rows in usual]
    return np.array([meaning[code] or UNKNOWN for code in codes], object), listed


def years_laid(
    table: InputTable, material: np.ndarray, placeholders: list[int], today: int
) -> np.ndarray:
    """A two-digit year that could be of either century goes by the material, or is unknown."""
    cells = table.text("year_laid")
    dates = read_dates(cells, today)
    if len(unreadable := np.flatnonzero(dates.unreadable)):
        row = unreadable[0]
        text = f'"{cells[row]}" and {len(unreadable) - 1:,} more under "{table.heading("year_laid")}" are no date'
        if len(unreadable) > len(cells) / 2:
            table.complain(row, f"{text}. Write them as 1962 or 1962-06-30.")
        table.notes.append(f"{table.name}, line {table.lines[row]}: {text}, and count as unknown.")
    either = dates.two_digit & (dates.year >= today // 100 * 100)
    year = np.where(either & np.isin(material, _BYGONE), dates.year - 100, dates.year)
    year[either & ~np.isin(material, _MODERN + _BYGONE)] = np.nan
    if dates.two_digit.any():
        table.notes.append(
            f"{table.name}: {count(int(dates.two_digit.sum()), 'year')} of two digits, whose "
            "century was judged from the material."
        )
    return np.where((year >= 1800) & (year <= today) & ~np.isin(year, placeholders), year, np.nan)


def settle_unit_of_sizes(table: InputTable, like: np.ndarray | None) -> None:
    """Sizes that could be inches or millimetres are taken in the unit that makes them `like` these."""
    if "diameter" in table and like is not None and not has_unit(table, "diameter"):
        written = table.as_written(table.found["diameter"])
        if (written > 0).any() and table.likely_unit("diameter", written) is None:
            ratio = np.median(like) / np.median(written[written > 0])
            assume_unit(table, "diameter", unit_near("diameter", ratio, 2.2), "the other sizes")


def diameters(table: InputTable) -> np.ndarray:
    """Each row's, or NaN."""
    sizes = table.numbers("diameter", lenient=True)
    return np.where(sizes > 0, sizes, np.nan)


def has_unit(table: InputTable, column: str) -> bool:
    return bool(factor(str(table.columns[column].kind), table.units.get(column, "")))


def unit_near(kind: str, ratio: float, within: float) -> str | None:
    off = {unit: abs(np.log(ratio / size)) for unit, size in FACTORS[kind].items()}
    best = min(off, key=off.__getitem__)
    return best if off[best] <= np.log(within) else None


def assume_unit(table: InputTable, column: str, unit: str | None, evidence: str) -> None:
    if unit:
        table.units[column] = unit
        table.notes.append(
            f'{table.name}: "{table.heading(column)}" names no unit; read as {unit}, to agree with {evidence}.'
        )


def quietly(table: InputTable) -> InputTable:
    """A copy whose questions and notes go unheard."""
    return replace(table, problems=[], notes=[], units=dict(table.units))
