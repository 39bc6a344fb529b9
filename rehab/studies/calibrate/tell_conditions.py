"""The heads, settings and demand that the readings show to be wrong, in words."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rehab.errors import some
from rehab.studies.calibrate.conditions import BoundaryCondition, ConditionKind
from rehab.studies.calibrate.fit import FIT, suspect_conditions
from rehab.studies.calibrate.posterior import RoughnessFit
from rehab.studies.findings import Findings, Table, said

MOST_ALTERNATIVES = 3
KEPT_OUT = (
    "That was allowed for in the fit and kept out of the roughness, but the model that comes with "
    "this result still has it as you gave it. Check it, correct your model, and calibrate again."
)


def tell_conditions(fit: RoughnessFit, findings: Findings) -> None:
    """Add each wrong condition to the findings: a sentence, and a row of a table."""
    network = fit.observer.model.network
    rows = []
    lines = []
    for condition, size in fit.observer.offsets:
        name = condition.name(network)
        others = [other.name(network) for other in _alternatives(fit, condition)]
        line = f"{name[0].upper()}{name[1:]} seems {_difference(condition, size)} than in the model"
        if others:
            line += f", unless it is {' or '.join(others)} that is wrong"
        lines.append(f"{line}.")
        is_demand = condition.kind is ConditionKind.DEMAND
        rows.append(
            {
                "condition": name,
                "pressure_difference_m": np.nan if is_demand else size,
                "demand_difference_percent": 100 * np.expm1(size) if is_demand else np.nan,
                "or_else": some(others) if others else "",
            }
        )
    findings.summary["wrong_conditions"] = [row["condition"] for row in rows]
    if not rows:
        return
    findings.headline += f" {lines[0]}"
    findings.sentences[:0] = [*lines[1:], KEPT_OUT]
    frame = pd.DataFrame(rows).dropna(axis="columns", how="all")
    note = 'In the field, less in the model. The errors "after" and "left out" allow for these.'
    table = Table("conditions", "What else differs from the model", frame, note, "answer")
    findings.tables.insert(0, table)


def _difference(condition: BoundaryCondition, size: float) -> str:
    way = "higher" if size > 0 else "lower"
    if condition.kind is ConditionKind.DEMAND:
        return f"{abs(np.expm1(size)):.0%} {way}"
    return f"{said('pressure', abs(size))} {way}"


def _alternatives(fit: RoughnessFit, condition: BoundaryCondition) -> list[BoundaryCondition]:
    """Return the other conditions that would explain the readings in its place."""
    rest = tuple(other for other in fit.wrong if other != condition)
    suspects = suspect_conditions(replace(fit, wrong=rest))
    alternatives = []
    for other in sorted(suspects, key=suspects.__getitem__):
        if other != condition and suspects[other] < FIT.significance:
            in_its_place = replace(fit, wrong=(*rest, other))
            if suspect_conditions(in_its_place).get(condition, 1) >= FIT.significance:
                alternatives.append(other)
    return alternatives[:MOST_ALTERNATIVES]
