"""The columns of a sheet of hydrant tests, known by their usual headings or by the words in them."""

import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np

from rehab.errors import InputError, some
from rehab.studies.calibrate.field import is_of_time
from rehab.tables.cells import split_unit
from rehab.tables.hints import Hints
from rehab.tables.sensing import find, open_to, share, values_of
from rehab.tables.table import Column, InputTable, read_table
from rehab.tables.words import mentions

COLUMNS = [
    Column("test", "testid testno testnumber testnum testnr id essai versuch prueba ensaio"),
    Column("flow_node", "flowhydrant flowinghydrant flownodeid hydrant hydrantnode node"),
    Column("flow", "testflow hydrantflow flowrate q debit durchfluss caudal vazao portata", "flow"),
    Column("gauge_node", "gauge residualhydrant residualnode pressurenode gaugehydrant"),
    Column("static_pressure", "static ruhedruck pressionstatique", "pressure"),
    Column("residual_pressure", "residual fliessdruck pressionresiduelle", "pressure"),
    Column("time", "datetime timestamp clock heure uhrzeit zeit hora ora"),
    Column("half_day", "ampm"),
    Column("date", "testdate datum fecha data year"),
    Column("pitot", "pitotpressure pitotreading velocitypressure", "pressure"),
    Column("outlet_size", "outletdiameter nozzlesize nozzlediameter orifice", "diameter"),
    Column("coefficient", "c cd coef coeff dischargecoefficient"),
    Column(
        "outlets", "numberofoutlets noofoutlets ofoutlets outletsflowed outletsopen ports nozzles"
    ),
    Column("outlet", "outletno outletnumber port nozzle"),
    Column("flow_x", "hydrantx x easting longitude lon"),
    Column("flow_y", "hydranty y northing latitude lat"),
    Column("gauge_x"),
    Column("gauge_y"),
]
LEAST_NUMERIC = 0.5
"""The share of a column's cells that must begin with a digit, for it to be one of numbers."""
_PLACE = "hydrant hyd node junction hidrante idrante poteau"
_GAUGE = "residual resid gauge gage static pressure witness read observ monitor"
_WORKED_OUT = "avail calc rated predict project required nfpa"
"""Flows that were worked out from the test, such as that at 20 psi, and were never drawn."""
_MEASURES = {
    "static_pressure": ("static estatica statica statique ruhe 정수압", ""),
    "residual_pressure": (
        "residual residu resid dynami dinamic fliess flowing 잔류 동수압",
        "pitot desired",
    ),
    "pitot": ("pitot", ""),
    "flow": (
        "flow discharge debit durchfluss caudal vazao portata gpm lps 유량",
        f"{_WORKED_OUT} coef",
    ),
    "coefficient": ("coef", ""),
    "outlet_size": ("diam dia size orifice", "main pipe"),
}
"""For each column of numbers: words of its heading, and words that rule a heading out."""


def read_sheet(path: Path, hints: Hints) -> InputTable:
    """Read a sheet and find its columns.

    One with no residual pressure, or with neither a flow nor a pitot reading, is refused.
    """
    table = read_table(path, COLUMNS, hints)
    table.rows = [[_as_decimal(cell) for cell in row] for row in table.rows]
    _sort_out_outlet(table)
    _find_by_words(table, "outlets", _counts_outlets)
    for column, (stems, barred) in _MEASURES.items():
        _find_numbers(table, column, stems, barred)
    _find_places(table)
    _find_by_words(table, "time", is_of_time)
    _find_by_words(table, "date", lambda heading: mentions(heading, "date datum fecha 일자"))
    if "flow" not in table and "pitot" not in table:
        _refuse(table, "flow", ' A "pitot" reading with its "outlet_size" will do for a flow.')
    if "residual_pressure" not in table:
        _refuse(table, "residual_pressure")
    return _without_remarks(table)


def _as_decimal(cell: str) -> str:
    """Return an outlet's size such as 2 1/2 or 2½ as "2.5 in", and any other cell as it is."""
    match = re.fullmatch(r'(\d)[ -]*(?:(?<=[ -])([1-7])/([248])|(½))( ?(?:in\w*|")?)', cell)
    if not match:
        return cell
    inches, numerator, denominator, half_sign, _ = match.groups()
    fraction = 1 / 2 if half_sign else int(numerator) / int(denominator)
    return f"{int(inches) + fraction:g} in"


def _refuse(table: InputTable, column: str, more: str = "") -> None:
    headings = some([heading[:40] for heading in table.headings if heading], 12)
    raise InputError(
        f'{table.name}: no column "{column}" among {headings}. Rename one, or set columns = '
        f'{{ {column} = "its heading" }} under [tables."{table.name}"].{more}'
    )


def _without_remarks(table: InputTable) -> InputTable:
    """Return the table less the lines under it, such as a signature, that have no reading."""
    readings = [table.text(column) for column in _MEASURES]
    has_reading = [any(map(str.isdigit, "".join(cells))) for cells in zip(*readings, strict=True)]
    is_above_the_last = np.maximum.accumulate(np.array(has_reading[::-1], bool))[::-1]
    if is_above_the_last.any() and not is_above_the_last.all():
        first = table.lines[int(is_above_the_last.sum())]
        table.notes.append(f"{table.name}: from line {first} on there is no reading.")
        return table.keeping(is_above_the_last)
    return table


def _counts_outlets(heading: str) -> bool:
    is_plural = mentions(heading, "outlets ports nozzles butts")
    is_counted = mentions(heading, "outlet port nozzle") and mentions(heading, "qty quantity count")
    return (is_plural or is_counted) and not mentions(heading, "size diam flow coef")


def _is_place(heading: str) -> bool:
    return mentions(heading, _PLACE) and not mentions(heading, "elev type make model colo")


def _is_flowing_place(heading: str) -> bool:
    return _is_place(heading) and mentions(heading, "flow")


def _is_other_place(heading: str) -> bool:
    return _is_place(heading) and not mentions(heading, "flow")


def _is_gauge_place(heading: str) -> bool:
    return mentions(heading, _PLACE) and mentions(heading, _GAUGE)


def _is_gauge_id(heading: str) -> bool:
    return mentions(heading, "gauge gage") and mentions(heading, "id no")


def _find_places(table: InputTable) -> None:
    """Find the columns of the flowing hydrant and of the gauge. Any hydrant but the flowing one has the gauge."""
    _find_by_words(table, "gauge_node", _is_gauge_place)
    _find_by_words(table, "gauge_node", _is_gauge_id)
    has_flowing = any(_is_flowing_place(table.headings[column]) for column in open_to(table))
    has_plain_hydrant = "flow_node" in table and not _is_flowing_place(table.heading("flow_node"))
    is_named_by_user = table.named & {"flow_node", "gauge_node"}
    if has_flowing and has_plain_hydrant and not is_named_by_user:
        table.found.setdefault("gauge_node", table.found.pop("flow_node"))
    _find_by_words(table, "flow_node", _is_flowing_place)
    _find_by_words(table, "flow_node", _is_place)
    _find_by_words(table, "gauge_node", _is_other_place)
    for column in open_to(table):
        if _is_flowing_place(table.headings[column]) and values_of(table, column):
            table.problems.append(
                f'{table.name}: "{table.headings[column]}" seems to name a second flowing hydrant. '
                "Give each hydrant a row of its own, with the same test number."
            )


def _sort_out_outlet(table: InputTable) -> None:
    """Take a column headed only "outlet" as the outlet's size if it has a unit or decimals, and else as its number."""
    if "outlet" not in table or "outlet_size" in table or "outlet" in table.named:
        return
    in_cells = share(values_of(table, table.found["outlet"]), lambda cell: split_unit(cell)[1])
    is_fraction = share(
        values_of(table, table.found["outlet"]), lambda cell: re.search(r"\d[.,]\d", cell)
    )
    if "outlet" in table.units or in_cells or is_fraction:
        table.found["outlet_size"] = table.found.pop("outlet")
        if unit := table.units.pop("outlet", ""):
            table.units.setdefault("outlet_size", unit)


def _find_numbers(table: InputTable, column: str, stems: str, barred: str) -> None:
    """Find a column of numbers whose heading has one of the `stems`, and none of the `barred` words."""

    def score(heading: str, values: Counter[str]) -> float:
        words = re.sub(r"\d", " ", heading)
        is_a_place = mentions(words, f"{_PLACE} id") and not mentions(
            words, "press psi bar kpa rate gpm lps m"
        )
        is_at_a_pressure = bool(
            re.search(r"(@|at)[ _]?\d|20[ _]?psi|q[ _]?20", heading, re.IGNORECASE)
        )
        if not mentions(words, stems) or mentions(words, barred) or is_a_place or is_at_a_pressure:
            return 0
        numeric = share(values, lambda cell: split_unit(cell)[0][:1].isdigit())
        likelier = (
            mentions(words, "total measur observ actual test outlet nozzle")
            - mentions(words, "fire") / 2
        )
        return numeric + likelier if numeric > LEAST_NUMERIC else 0

    if column not in table:
        find(table, column, score)


def _find_by_words(table: InputTable, column: str, fits: Callable[[str], bool]) -> None:
    if column not in table:
        find(table, column, lambda heading, values: float(bool(values) and fits(heading)))
