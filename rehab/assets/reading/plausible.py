"""A second defence, after the word lists: is what was read from an inventory plausible?"""

import numpy as np

from rehab.assets.reading.attributes import quietly
from rehab.assets.reading.materials import UNKNOWN
from rehab.errors import count
from rehab.tables.table import InputTable
from rehab.units import FACTORS, factor

USUAL_SIZES = (0.02, 2.5)
"""Metres. The middle size of any utility's mains lies between these."""
POSSIBLE_SIZES = (0.005, 5.0)
"""Metres. A size outside these is a slip or a placeholder."""
FEWEST_ALIKE = 10
"""This many mains of one material, and none of another, are worth a question."""
LENGTHS_AGREE = 0.15
"""The share by which a length may differ from its line, or all lengths from all lines."""
SHORTEST_COMPARED = 10.0
"""Metres. A smaller difference between a length and its line does not count."""


def mend_unit_of_sizes(table: InputTable, is_unit_given: bool) -> None:
    """Correct, or ask about, the unit of a column whose median size no main has.

    A Shapefile cuts "Diameter_mm" to "Diameter_m", so metres that are plainly millimetres are
    read as those, unless the user has set the unit.
    """
    trial = quietly(table)
    sizes = trial.numbers("diameter", lenient=True)
    if trial.problems or not (sizes > 0).any():
        return
    median = float(np.median(sizes[sizes > 0]))
    if USUAL_SIZES[0] <= median <= USUAL_SIZES[1]:
        return
    unit = trial.units.get("diameter", "")
    is_cut_off = unit.lower() == "m" and USUAL_SIZES[0] <= median / 1000 <= USUAL_SIZES[1]
    if is_cut_off and not is_unit_given:
        table.units["diameter"] = "mm"
        table.notes.append(
            f'{table.name}: "{table.heading("diameter")}" says metres, but no main is {median:g} m '
            "wide. It was read as millimetres."
        )
        return
    table.ask(
        "diameter",
        f"read as {unit or 'written'}, its usual main is {1000 * median:,.6g} mm wide, which cannot "
        "be. Put the true unit in the heading.",
        f'units = {{ diameter = "{"in" if median < USUAL_SIZES[0] else "mm"}" }}',
    )


def possible_sizes(table: InputTable, sizes: np.ndarray) -> np.ndarray:
    """Return the sizes, in metres, with NaN for each that no pipe has; and note the odd ones."""
    absurd = (sizes < POSSIBLE_SIZES[0]) | (sizes > POSSIBLE_SIZES[1])
    if absurd.any() and not table.problems:
        row = int(np.flatnonzero(absurd)[0])
        table.notes.append(
            f'{table.name}, line {table.lines[row]}: "{table.text("diameter")[row]}" under '
            f'"{table.heading("diameter")}" is no size of a pipe. The size counts as unknown in '
            f"{count(int(absurd.sum()), 'such row')}."
        )
    slender = ~absurd & (sizes < USUAL_SIZES[0])
    if slender.any() and not table.problems:
        table.notes.append(
            f"{table.name}, line {table.lines[int(slender.argmax())]}: the size is under 20 mm in "
            f"{count(int(slender.sum()), 'row')}. Are those inches, or service lines? They count as written."
        )
    return np.where(absurd, np.nan, sizes)


def ask_about_one_material(table: InputTable, material: np.ndarray) -> None:
    """Add a note if every main is of one material, since nearly every utility has laid several."""
    names = set(material)
    is_odd = len(material) >= FEWEST_ALIKE and len(names) == 1 and UNKNOWN not in names
    if is_odd and "material" not in table.named:
        table.notes.append(
            f'{table.name}: by "{table.heading("material")}", every main is {material[0]}. Is that so? '
            f'If another column has the material, name it with columns = {{ material = "its heading" }} '
            f'under [tables."{table.name}"].'
        )


def compared_with_lines(table: InputTable, length: np.ndarray, drawn: np.ndarray) -> None:
    """Add a note if a column of lengths and the lines disagree. The column still holds."""
    both = (length > 0) & (drawn > 0)
    if not both.any():
        return
    listed = length[both]
    measured = drawn[both]
    apart = np.abs(listed - measured)
    differs = (apart > LENGTHS_AGREE * measured) & (apart > SHORTEST_COMPARED)
    totals_differ = abs(listed.sum() / measured.sum() - 1) > LENGTHS_AGREE
    if not totals_differ and apart[differs].sum() < LENGTHS_AGREE / 10 * measured.sum():
        return
    worst = int(np.flatnonzero(both)[apart.argmax()])
    table.notes.append(
        f'{table.name}: "{table.heading("length")}" disagrees with the lines in '
        f"{count(int(differs.sum()), 'row')}, most at line {table.lines[worst]}: {length[worst]:,.0f} m "
        f"against {drawn[worst]:,.0f} m drawn. It sums to {listed.sum() / 1000:,.2f} km, and the lines "
        f"to {measured.sum() / 1000:,.2f} km. The column was used. {_likely_unit(table, listed, measured)}"
        f'To measure the lines, set columns = {{ length = "" }} under [tables."{table.name}"].'
    )


def _likely_unit(table: InputTable, listed: np.ndarray, measured: np.ndarray) -> str:
    """Return a sentence on the unit in which the column would agree, if there is one."""
    ratio = float(np.median(measured / listed))
    read_as = factor("length", table.units.get("length", ""))
    if not read_as or abs(ratio - 1) < LENGTHS_AGREE:
        return ""
    scale = ratio * read_as
    for unit, size in FACTORS["length"].items():
        if abs(scale / size - 1) < LENGTHS_AGREE / 3:
            return f'They would agree in {unit}: if so, set units = {{ length = "{unit}" }}. '
    return ""
