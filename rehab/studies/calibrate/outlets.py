"""The flow in each row of a sheet of hydrant tests: as measured, or from pitot readings."""

import re

import numpy as np

from rehab.errors import count
from rehab.tables.sensing import open_to
from rehab.tables.table import Column, Table, split_heading
from rehab.tables.words import mentions
from rehab.units import FACTORS, GALLON, INCH

PITOT_FACTOR = 29.84
"""Gallons a minute are this times c d² √p, with d in inches and p in psi (NFPA 291)."""
USUAL_COEFFICIENT = 0.9
"""That of a smooth and rounded outlet."""
PUMPER_OUTLET = 0.095
"""Metres. A wider outlet does not run full, and needs a smaller coefficient."""
POSSIBLE_OUTLETS = (0.012, 0.16)


def flows_of(table: Table) -> np.ndarray:
    """In m³/s; NaN for a row with none. Columns such as "Pitot 1" and "Pitot 2" add up."""
    measured = _sum(_numbered(table, "flow", "flow"))
    if "pitot" not in table:
        return measured
    pitots = _numbered(table, "pitot", "pitot")
    is_needed = np.isnan(measured) & np.isfinite(_sum(pitots))
    if not is_needed.any():
        return measured
    if "outlet_size" not in table:
        table.ask(
            "pitot",
            'a pitot reading needs the size of its outlet. Add a column such as "outlet (in)".',
            'columns = { outlet_size = "its heading" }',
        )
        return np.where(is_needed, 1.0, measured)
    sizes = _numbered(table, "outlet_size", "diam size outlet nozzle orifice")
    coefficients = _numbered(table, "coefficient", "coef")
    flows = []
    for number, pitot in enumerate(pitots):
        size = sizes[min(number, len(sizes) - 1)]
        coefficient = coefficients[min(number, len(coefficients) - 1)]
        flows.append(_by_pitot(table, np.where(is_needed, pitot, np.nan), size, coefficient))
    outlets = np.nan_to_num(table.numbers("outlets"), nan=1) if len(pitots) == 1 else 1
    return np.where(is_needed, outlets * _sum(flows), measured)


def _by_pitot(
    table: Table, pitot: np.ndarray, size: np.ndarray, coefficient: np.ndarray
) -> np.ndarray:
    is_read = np.isfinite(pitot)
    is_possible = (size >= POSSIBLE_OUTLETS[0]) & (size <= POSSIBLE_OUTLETS[1])
    for row in np.flatnonzero(is_read & ~is_possible).tolist():
        table.complain(row, "needs the size of its outlet, such as 2.5 in or 65 mm. Correct it.")
    for row in np.flatnonzero(is_read & ((coefficient < 0.4) | (coefficient > 1.5))).tolist():
        table.complain(row, "the outlet's coefficient should be near 0.9. Correct it.")
    if assumed := int((is_read & np.isnan(coefficient)).sum()):
        table.notes.append(
            f"{table.name}: for {count(assumed, 'pitot reading')} the outlet's coefficient was taken "
            f"as {USUAL_COEFFICIENT}. A square or projecting outlet has 0.8 or 0.7: add a column of them."
        )
    if (is_read & (size > PUMPER_OUTLET) & ~(coefficient < USUAL_COEFFICIENT)).any():
        table.notes.append(
            f"{table.name}: a pumper outlet gives less than its size says. No allowance was made: "
            "if yours needs one, put it in the coefficient."
        )
    psi = pitot.clip(0) / FACTORS["pressure"]["psi"]
    coefficient = np.nan_to_num(coefficient, nan=USUAL_COEFFICIENT)
    gpm = PITOT_FACTOR * coefficient * (size / INCH) ** 2 * np.sqrt(psi)
    return np.asarray(gpm * GALLON / 60)


def _numbered(table: Table, column: str, stems: str) -> list[np.ndarray]:
    """The column's numbers; and, if its heading has a 1, those of the like headings with 2, 3 and so on."""
    values = [table.numbers(column)]
    if column not in table or not mentions(re.sub(r"\d", " ", table.heading(column)), stems):
        return values
    kind = table.columns[column].kind
    stem = split_heading(table.heading(column), kind)[0]
    for position in open_to(table) if "1" in stem else ():
        other, unit = split_heading(table.headings[position], kind)
        if other != stem and re.sub(r"\d", "1", other) == stem:
            name = f"{column} {len(values) + 1}"
            table.columns[name] = Column(name, kind=kind)
            table.found[name] = position
            if unit or column in table.units:
                table.units[name] = unit or table.units[column]
            values.append(table.numbers(name))
    return values


def _sum(columns: list[np.ndarray]) -> np.ndarray:
    """NaN only where every column is."""
    return np.where(np.isnan(columns).all(axis=0), np.nan, np.nansum(columns, axis=0))
