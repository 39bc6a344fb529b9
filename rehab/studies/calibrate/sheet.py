"""The columns of a sheet of hydrant tests, known by their usual headings or by the words in them."""

import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from rehab.errors import InputError, some
from rehab.tables.cells import split_unit
from rehab.tables.hints import Hints
from rehab.tables.sensing import find, share, values_of
from rehab.tables.table import Column, Table, read_table
from rehab.tables.words import mentions

COLUMNS = [
    Column("test", "testid testno testnumber testnum testnr id essai versuch prueba ensaio"),
    Column("flow_node", "hydrant flowhydrant hydrantnode flownodeid node"),
    Column("flow", "testflow hydrantflow flowrate q debit durchfluss caudal vazao portata", "flow"),
    Column("gauge_node", "gauge residualhydrant residualnode pressurenode gaugehydrant"),
    Column("static_pressure", "static ruhedruck pressionstatique", "pressure"),
    Column("residual_pressure", "residual fliessdruck pressionresiduelle", "pressure"),
    Column("time", "datetime timestamp clock heure uhrzeit zeit hora ora"),
    Column("date", "testdate datum fecha data"),
    Column("pitot", "pitotpressure pitotreading velocitypressure", "pressure"),
    Column("outlet_size", "outletdiameter nozzlesize nozzlediameter orifice diameter", "diameter"),
    Column("coefficient", "c cd coef coeff dischargecoefficient"),
    Column("outlets", "numberofoutlets noofoutlets outletsflowed outletsopen outletcount ports"),
    Column("outlet", "outletno outletnumber port nozzle"),
    Column("flow_x", "hydrantx x easting longitude lon"),
    Column("flow_y", "hydranty y northing latitude lat"),
    Column("gauge_x"),
    Column("gauge_y"),
]
_PLACE = "hydrant hyd node junction hidrante idrante poteau"
_GAUGE = "residual resid gauge gage static pressure witness"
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


def read_sheet(path: Path, hints: Hints) -> Table:
    """Refuses a sheet with no residual pressure, or with neither a flow nor a pitot reading."""
    table = read_table(path, COLUMNS, hints)
    _sort_out_outlet(table)
    for column, (stems, barred) in _MEASURES.items():
        _find_numbers(table, column, stems, barred)
    _find_by_words(table, "gauge_node", lambda h: mentions(h, _PLACE) and mentions(h, _GAUGE))
    _find_by_words(
        table, "gauge_node", lambda h: mentions(h, "gauge gage") and mentions(h, "id no")
    )
    _find_by_words(
        table, "flow_node", lambda h: mentions(h, _PLACE) and not mentions(h, "elev type")
    )
    _find_by_words(
        table,
        "time",
        lambda h: (
            mentions(h, "time heure uhrzeit hora 시각 시간")
            and not mentions(h, "end stop durat elapsed flush")
        ),
    )
    _find_by_words(table, "date", lambda h: mentions(h, "date datum fecha 일자"))
    lacking = ["residual_pressure"] if "residual_pressure" not in table else []
    if "flow" not in table and "pitot" not in table:
        lacking.insert(0, "flow")
    if lacking:
        headings = some([heading[:40] for heading in table.headings if heading], 12)
        by_pitot = (
            ' A "pitot" reading with its "outlet_size" will do for a flow.'
            if "flow" in lacking
            else ""
        )
        raise InputError(
            f'{table.name}: no column "{lacking[0]}" among {headings}. Rename one, or set columns = '
            f'{{ {lacking[0]} = "its heading" }} under [tables."{table.name}"].{by_pitot}'
        )
    return table


def _sort_out_outlet(table: Table) -> None:
    """A column headed only "outlet" is the outlet's size if it has a unit, and otherwise its number."""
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


def _find_numbers(table: Table, column: str, stems: str, barred: str) -> None:
    def score(heading: str, values: Counter[str]) -> float:
        words = re.sub(r"\d", " ", heading)
        is_a_place = mentions(words, f"{_PLACE} id") and not mentions(
            words, "press psi bar kpa rate gpm lps m"
        )
        is_at_a_pressure = bool(re.search(r"(@|at)[ _]?\d|20[ _]?psi", heading, re.IGNORECASE))
        if not mentions(words, stems) or mentions(words, barred) or is_a_place or is_at_a_pressure:
            return 0
        numeric = share(values, lambda cell: split_unit(cell)[0][:1].isdigit())
        return numeric + mentions(words, "total") if numeric > 0.5 else 0

    if column not in table:
        find(table, column, score)


def _find_by_words(table: Table, column: str, fits: Callable[[str], bool]) -> None:
    if column not in table:
        find(table, column, lambda heading, values: float(bool(values) and fits(heading)))
