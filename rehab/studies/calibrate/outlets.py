"""The flow in each row of a sheet of hydrant tests: as measured, or from pitot readings."""

import re

import numpy as np

from rehab.assets.reading.attributes import quietly
from rehab.errors import count
from rehab.tables.sensing import open_to
from rehab.tables.table import Column, InputTable, split_heading
from rehab.tables.words import mentions, words_of
from rehab.units import FACTORS, GALLON, INCH

PITOT_FACTOR = 29.84
"""Gallons a minute are this times c d² √p, with d in inches and p in psi (NFPA 291)."""
USUAL_COEFFICIENT = 0.9
"""That of a smooth and rounded outlet."""
PUMPER_OUTLET = 0.095
"""Metres. A wider outlet does not run full, and needs a smaller coefficient."""
DISAGREE = 0.3
"""Of the logarithm of a flow. One that is farther than this from its pitot's is another flow."""
POSSIBLE_OUTLETS = (0.012, 0.16)
"""Metres: the narrowest and the widest outlet."""
POSSIBLE_COEFFICIENTS = (0.4, 1.5)
"""The lowest and the highest coefficient of discharge that is not taken for a slip."""
TINY_FLOW = 1e-9
"""m³/s. It keeps a ratio of flows finite."""
PLACEHOLDER_FLOW = 1.0
"""Stands for a flow that cannot be worked out, so that its row is not also refused for lacking one."""


def flows_of(table: InputTable) -> np.ndarray:
    """Return each row's flow in m³/s, NaN if it has none. Columns such as "Pitot 1" and "Pitot 2" add up."""
    outlets = np.nan_to_num(table.numbers("outlets"), nan=1)
    measured = _measured(table, outlets)
    pitots = _numbered(table, "pitot")
    has_pitot = np.isfinite(_sum(pitots))
    needs_pitot = np.isnan(measured) & has_pitot
    if not has_pitot.any():
        return measured
    if "outlet_size" not in table:
        if needs_pitot.any():
            table.ask(
                "pitot",
                'a pitot reading needs the size of its outlet. Add a column such as "outlet (in)".',
                'columns = { outlet_size = "its heading" }',
            )
        return np.where(needs_pitot, PLACEHOLDER_FLOW, measured)
    # Where the sheet has worked out the flow, the pitot is only a check, and its gaps are no fault.
    pitot_table = table if needs_pitot.any() else quietly(table)
    by_pitot = _total_by_pitot(pitot_table, pitots, outlets)
    if not pitot_table.problems and _disagree(measured, by_pitot):
        table.ask(
            "flow",
            "it is far from the flow that the pitot readings give. If it was worked out for 20 psi, and "
            "never drawn, remove it; if it is right, remove the pitot's column.",
            'columns = { flow = "" } or { pitot = "" }',
        )
    return np.where(needs_pitot, by_pitot, measured)


def _disagree(measured: np.ndarray, by_pitot: np.ndarray) -> bool:
    log_ratio = np.log(measured / by_pitot.clip(TINY_FLOW))
    return bool((np.abs(log_ratio) > DISAGREE).any())


def _total_by_pitot(table: InputTable, pitots: list[np.ndarray], outlets: np.ndarray) -> np.ndarray:
    """Return each row's flow from its pitot readings. A single reading stands for each of its outlets."""
    sizes = _numbered(table, "outlet_size")
    coefficients = _numbered(table, "coefficient")
    flows = []
    for number, pitot in enumerate(pitots):
        size = sizes[min(number, len(sizes) - 1)]
        coefficient = coefficients[min(number, len(coefficients) - 1)]
        flows.append(_by_pitot(table, pitot, size, coefficient))
    if len(pitots) == 1:
        return np.asarray(_sum(flows) * outlets)
    return _sum(flows)


def _measured(table: InputTable, outlets: np.ndarray) -> np.ndarray:
    """Return the flows that the sheet gives. One that is of each outlet is multiplied by their number."""
    flows = _numbered(table, "flow")
    if "flow" not in table or len(flows) > 1 or not (outlets > 1).any():
        return _sum(flows)
    if mentions(table.heading("flow"), "peroutlet perport pernozzle each"):
        return np.asarray(flows[0] * outlets)
    if not mentions(table.heading("flow"), "total"):
        table.notes.append(
            f'{table.name}: "{table.heading("flow")}" was taken as the flow of all outlets together. If '
            'it is that of each, put "per outlet" in its heading.'
        )
    return flows[0]


def _by_pitot(
    table: InputTable, pitot: np.ndarray, size: np.ndarray, coefficient: np.ndarray
) -> np.ndarray:
    """Return one outlet's flow in m³/s, from its pitot pressure and size in metres (NFPA 291)."""
    is_read = np.isfinite(pitot)
    is_possible = (size >= POSSIBLE_OUTLETS[0]) & (size <= POSSIBLE_OUTLETS[1])
    for row in np.flatnonzero(is_read & ~is_possible).tolist():
        table.complain(row, "needs the size of its outlet, such as 2.5 in or 65 mm. Correct it.")
    is_odd = (coefficient < POSSIBLE_COEFFICIENTS[0]) | (coefficient > POSSIBLE_COEFFICIENTS[1])
    for row in np.flatnonzero(is_read & is_odd).tolist():
        table.complain(row, "the outlet's coefficient should be near 0.9. Correct it.")
    assumed = int((is_read & np.isnan(coefficient)).sum())
    if assumed:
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


def _numbered(table: InputTable, column: str) -> list[np.ndarray]:
    """Return the column's numbers, and those of each whose heading differs only by a number or a letter."""
    values = [table.numbers(column)]
    if column not in table:
        return values
    kind = table.columns[column].kind
    for position in open_to(table):
        heading = table.headings[position]
        if heading and _unnumbered(heading) == _unnumbered(table.heading(column)):
            name = f"{column} {len(values) + 1}"
            table.columns[name] = Column(name, kind=kind)
            table.found[name] = position
            unit = split_heading(heading, kind)[1] or table.units.get(column)
            if unit:
                table.units[name] = unit
            values.append(table.numbers(name))
    return values


def _unnumbered(heading: str) -> list[str]:
    """Return a heading's words without its number: the same for "Pitot 2 (psi)", "Pitot B (psi)" and "Pitot (psi)"."""
    words = words_of(re.sub(r"(?<![\d/])[1-4](?!\d)", " ", heading))
    return [word for word in words if word not in ("a", "b")]


def _sum(columns: list[np.ndarray]) -> np.ndarray:
    """Return the sum of the columns in each row; NaN only where every column is NaN."""
    return np.where(np.isnan(columns).all(axis=0), np.nan, np.nansum(columns, axis=0))
