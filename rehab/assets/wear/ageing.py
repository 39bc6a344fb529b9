"""Which law of ageing each pipe of a model follows, as the scenario sets it."""

from dataclasses import dataclass

import numpy as np

from rehab.assets.joining.records import Records
from rehab.assets.places.selection import Selector
from rehab.assets.reading.materials import UNKNOWN, recognise
from rehab.assets.wear.laws import AgeingLaw, Curve
from rehab.errors import InputError, count, refuse, some
from rehab.network.model import Network
from rehab.scenario.files import locate
from rehab.scenario.schema import Scenario
from rehab.scenario.works import AgeingGroup
from rehab.tables.table import Column, InputTable, read_table

_ROUGHNESS_TOLERANCE = 1e-9
"""A roughness this near to another has reached it."""
_BISECTIONS = 20
"""Enough to narrow 500 years to well under the tenth of a year that is reported."""


@dataclass(frozen=True, eq=False)
class PipeAgeing:
    """Each pipe's law. Law 0 is the scenario's own; the rest are its groups'."""

    laws: list[AgeingLaw]
    law: np.ndarray
    """The number of each pipe's law."""
    by_material: dict[str, int]
    """The number of the law for a new pipe, for each material that has a group to itself."""
    in_c: bool
    """Whether roughness is a Hazen-Williams C. If not, it is a height in mm."""
    roughness: np.ndarray
    diameter: np.ndarray
    age: np.ndarray
    material: np.ndarray

    def existing(self, years: float | np.ndarray) -> np.ndarray:
        """Return every pipe's roughness so many years from today."""
        return self._after(self.law, years, self.roughness, self.diameter, self.age, self.material)

    def renewed(
        self, years: np.ndarray, roughness: np.ndarray, diameter: np.ndarray, material: np.ndarray
    ) -> np.ndarray:
        """Return the roughness of new or relined pipes, so many years after the work.

        Their law goes by their material.
        """
        material = np.where(material == "", UNKNOWN, material)
        law = np.zeros(len(years), int)
        for name, number in self.by_material.items():
            law[material == name] = number
        return self._after(law, years, roughness, diameter, np.zeros(len(years)), material)

    def _after(
        self,
        law: np.ndarray,
        years: float | np.ndarray,
        roughness: np.ndarray,
        diameter: np.ndarray,
        age: np.ndarray,
        material: np.ndarray,
    ) -> np.ndarray:
        """Return the roughness of some pipes after so many years, each under its own law."""
        later = np.empty(len(law))
        span = np.broadcast_to(years, law.shape)
        for number in np.unique(law):
            pipes = law == number
            later[pipes] = self.laws[number].after(
                span[pipes],
                roughness[pipes],
                diameter[pipes],
                age[pipes],
                material[pipes],
                self.in_c,
            )
        return later

    def beyond_tables(self, years: float) -> list[str]:
        """Return a warning for each material whose pipes grow older than its table in this time."""
        notes = []
        for number, law in enumerate(self.laws):
            under_law = self.law == number
            for name in sorted(set(self.material[under_law])):
                curve = law.curve(name)
                if curve is None:
                    continue
                last_age = curve[0][-1]
                ages = self.age[under_law & (self.material == name)]
                beyond = ages + years > last_age
                if beyond.any():
                    pipes = count(beyond.sum(), f"{name} pipe")
                    notes.append(
                        f"The ageing table ends at {last_age:g} years, and {pipes} "
                        f"will be beyond that (up to {ages[beyond].max():.0f} years old today). "
                        "The table's last slope was carried on. Add a row for greater ages."
                    )
        return notes

    def years_until(self, roughness: np.ndarray, most: float = 500) -> np.ndarray:
        """Return the years, to a tenth, until each pipe is this rough; NaN if more than `most`."""
        rougher = -1 if self.in_c else 1

        def reached(years: np.ndarray) -> np.ndarray:
            excess = (self.existing(years) - roughness) * rougher
            return np.asarray(excess >= -_ROUGHNESS_TOLERANCE)

        low = np.zeros(len(roughness))
        high = np.full(len(roughness), float(most))
        ever = reached(high)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            done = reached(middle)
            low = np.where(done, low, middle)
            high = np.where(done, middle, high)
        return np.where(ever, np.round(high, 1), np.nan)


def build_ageing(records: Records, network: Network) -> PipeAgeing:
    """Return the ageing of the model's pipes. A pipe takes the law of the first group it is in."""
    scenario = records.scenario
    stock = records.stock
    modelled = slice(network.n_pipes)
    if network.headloss == "C-M":
        raise InputError(
            f"{network.name}: ageing needs Hazen-Williams or Darcy-Weisbach, not Chezy-Manning. "
            "Convert the model."
        )
    in_c = network.headloss == "H-W"
    laws = [_law(scenario, None, in_c)]
    law = np.zeros(network.n_pipes, int)
    by_material: dict[str, int] = {}
    problems: list[str] = []
    for number, group in enumerate(scenario.ageing.groups, 1):
        laws.append(_law(scenario, group, in_c))
        materials = _whole_materials(group)
        for name in materials:
            by_material.setdefault(recognise(name) or name, number)
        # With no inventory, a group of whole materials is for new pipes only.
        if not materials or records.inventory:
            pipes = Selector(records).select(group, f"ageing.groups[{number}]", problems)
            pipes = pipes[pipes < network.n_pipes]
            law[pipes[law[pipes] == 0]] = number
    refuse(problems)
    age = np.maximum(scenario.today - stock.year_laid[modelled], 0)
    return PipeAgeing(
        laws,
        law,
        by_material,
        in_c,
        network.roughness,
        network.diameter,
        age,
        stock.material[modelled],
    )


def _whole_materials(group: AgeingGroup) -> list[str]:
    """Return a group's materials if it chooses its pipes by material alone, and else none."""
    where = group.where
    if where and where.material and where.model_fields_set == {"material"} and group.pipes == "all":
        return where.material
    return []


def _law(scenario: Scenario, group: AgeingGroup | None, in_c: bool) -> AgeingLaw:
    """Return the scenario's law, with whatever the group sets in place of the scenario's values."""
    overrides = {}
    if group:
        overrides = {key: getattr(group, key) for key in group.model_fields_set}
    settings = scenario.ageing.model_copy(update=overrides)
    default_name = "linear" if in_c else "roughness-growth"
    name = settings.law or default_name
    curves = {}
    if name == "table" and settings.table:
        curves = _read_curves(scenario, settings.table, in_c)
    c_per_year = settings.c_drop / settings.every
    return AgeingLaw(name, c_per_year, settings.lowest_c, float(settings.growth), curves)


def _read_curves(scenario: Scenario, file: str, in_c: bool) -> dict[str, Curve]:
    """Read a table of roughness by age, and return the curve of each material in it."""
    columns = [
        Column("material"),
        Column("age", "years ageyears", required=True),
        Column("roughness", "c cfactor hazenwilliamsc", None if in_c else "roughness", True),
    ]
    table = read_table(locate(scenario, file), columns, scenario.hints(file))
    age = table.numbers("age")
    roughness = table.numbers("roughness")
    for row in np.flatnonzero(~(age >= 0) | ~(roughness > 0)).tolist():
        table.complain(row, "needs an age and a roughness above zero. Complete it.")
    names = _materials(table)
    smoother = 1 if in_c else -1
    curves = {}
    for name in sorted(set(names.tolist())):
        rows = np.flatnonzero(names == name)
        rows = rows[np.argsort(age[rows])]
        if (np.diff(roughness[rows]) * smoother > 0).any():
            table.complain(rows[0], f"{name} pipes grow smoother with age. Correct the values.")
        curves[name] = age[rows], roughness[rows]
    table.finish()
    return curves


def _materials(table: InputTable) -> np.ndarray:
    """Return each row's material; an empty one, and a problem in the table, if it is not known."""
    codes = table.text("material")
    if unknown := {code for code in codes if recognise(code) is None}:
        table.problems.append(
            f"{table.name}: {some(sorted(unknown))} is not a known material. Correct it."
        )
    return np.array([recognise(code) or "" for code in codes])
