"""How roughness changes with age. Every law starts from the pipe's roughness today.

Laws stated in C and laws stated as a roughness height serve either kind of model, through Sharp
and Walski's relation C = 18 - 37.2 log₁₀(e / D).
"""

from dataclasses import dataclass, field

import numpy as np

from rehab.assets.joining.records import Records
from rehab.assets.places.selection import Selector
from rehab.assets.reading.materials import UNKNOWN, recognise
from rehab.errors import InputError, count, refuse, some
from rehab.network.model import Network
from rehab.scenario.files import locate
from rehab.scenario.schema import Scenario
from rehab.scenario.works import AgeingGroup
from rehab.tables.table import Column, read_table

NEW_HEIGHT = 0.18  # mm: e₀ of new unlined metal


def c_of(height: np.ndarray, diameter: np.ndarray) -> np.ndarray:
    return np.asarray(18 - 37.2 * np.log10(height / 1000 / diameter))


def height_of(c: np.ndarray, diameter: np.ndarray) -> np.ndarray:
    return np.asarray(1000 * diameter * 10 ** ((18 - c) / 37.2))


@dataclass(frozen=True)
class AgeingLaw:
    name: str
    c_per_year: float
    lowest_c: float
    growth: float
    """Millimetres a year."""
    curves: dict[str, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)
    """By material: ages, and the roughness at each. The curve of UNKNOWN serves any other."""

    def after(
        self,
        years: np.ndarray,
        roughness: np.ndarray,
        diameter: np.ndarray,
        age: np.ndarray,
        material: np.ndarray,
        in_c: bool,
    ) -> np.ndarray:
        """The roughness after so many years. An unknown age (NaN) is judged from the roughness."""
        if self.name == "none":
            return roughness
        if self.name == "roughness-growth" and not in_c:
            return np.asarray(roughness + self.growth * years)
        if self.name == "table":
            later = roughness + self._tabled(years, roughness, age, material)
            return np.maximum(later, np.minimum(roughness, self.lowest_c) if in_c else roughness)
        c = roughness if in_c else c_of(roughness, diameter)
        if self.name == "linear":
            fall = self.c_per_year * years
        else:
            height = height_of(c, diameter)
            if self.name == "sharp-walski":
                height = np.where(
                    np.isnan(age), np.maximum(height, NEW_HEIGHT), NEW_HEIGHT + self.growth * age
                )
            fall = 37.2 * np.log10(1 + self.growth * years / height)
        later = np.maximum(c - fall, np.minimum(c, self.lowest_c))
        return later if in_c else np.where(later == c, roughness, height_of(later, diameter))

    def _tabled(
        self, years: np.ndarray, roughness: np.ndarray, age: np.ndarray, material: np.ndarray
    ) -> np.ndarray:
        change = np.zeros(len(roughness))
        for name in set(material):
            if (curve := self.curves.get(name, self.curves.get(UNKNOWN))) is None:
                raise InputError(
                    f"The ageing table has no rows for {name} pipes. Add some, or rows with no "
                    "material."
                )
            at = material == name
            (ages, values) = curve
            order = np.argsort(curve[1])
            now = np.where(
                np.isnan(age[at]), np.interp(roughness[at], values[order], ages[order]), age[at]
            )
            change[at] = _along(now + years[at], ages, values) - _along(now, ages, values)
        return change


def _along(age: np.ndarray, ages: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Beyond its last row, a table goes on at its last slope."""
    span = ages[-1] - ages[-2] if len(ages) > 1 else 0
    slope = (values[-1] - values[-2]) / span if span else 0.0
    return np.asarray(np.interp(age, ages, values) + slope * (age - ages[-1]).clip(0))


@dataclass(frozen=True, eq=False)
class PipeAgeing:
    """Each pipe's law. Law 0 is the scenario's own; the rest are its groups'."""

    laws: list[AgeingLaw]
    law: np.ndarray
    by_material: dict[str, int]
    in_c: bool
    roughness: np.ndarray
    diameter: np.ndarray
    age: np.ndarray
    material: np.ndarray

    def existing(self, years: float | np.ndarray) -> np.ndarray:
        """Every pipe's roughness so many years from today."""
        return self._after(self.law, years, self.roughness, self.diameter, self.age, self.material)

    def renewed(
        self, years: np.ndarray, roughness: np.ndarray, diameter: np.ndarray, material: np.ndarray
    ) -> np.ndarray:
        """New or relined pipes, so many years after the work. Their law goes by their material."""
        material = np.where(material == "", UNKNOWN, material)
        law = np.zeros(len(years), int)
        for name, number in self.by_material.items():
            law[material == name] = number
        return self._after(law, years, roughness, diameter, np.zeros(len(years)), material)

    def _after(self, law: np.ndarray, years: float | np.ndarray, *pipes: np.ndarray) -> np.ndarray:
        later = np.empty(len(law))
        span = np.broadcast_to(years, law.shape)
        for number in np.unique(law):
            at = law == number
            roughness, diameter, age, material = (values[at] for values in pipes)
            later[at] = self.laws[number].after(
                span[at], roughness, diameter, age, material, self.in_c
            )
        return later

    def beyond_tables(self, years: float) -> list[str]:
        """A warning for each material whose pipes grow older than its table in this time."""
        notes = []
        for number, law in enumerate(self.laws):
            for name in sorted(set(self.material[self.law == number])) if law.curves else ():
                last = law.curves.get(name, law.curves.get(UNKNOWN, (np.full(1, np.inf),)))[0][-1]
                ages = self.age[(self.law == number) & (self.material == name)]
                if (beyond := ages + years > last).any():
                    notes.append(
                        f"The ageing table ends at {last:g} years, and {count(beyond.sum(), f'{name} pipe')} "
                        f"will be beyond that (up to {ages[beyond].max():.0f} years old today). "
                        "The table's last slope was carried on. Add a row for greater ages."
                    )
        return notes

    def years_until(self, roughness: np.ndarray, most: float = 500) -> np.ndarray:
        """When each pipe reaches a roughness; NaN if its law never takes it there."""

        def reached(years: np.ndarray) -> np.ndarray:
            return np.asarray(
                (self.existing(years) - roughness) * (-1 if self.in_c else 1) >= -1e-9
            )

        low = np.zeros(len(roughness))
        high = np.full(len(roughness), float(most))
        ever = reached(high)
        for _ in range(20):
            done = reached(middle := (low + high) / 2)
            low = np.where(done, low, middle)
            high = np.where(done, middle, high)
        return np.where(ever, np.round(high, 1), np.nan)


def build_ageing(records: Records, network: Network) -> PipeAgeing:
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
        where = group.where
        alone = (
            where
            and where.material
            and where.model_fields_set == {"material"}
            and group.pipes == "all"
        )
        for name in where.material if alone and where and where.material else []:
            by_material.setdefault(recognise(name) or name, number)
        if not alone or records.inventory:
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


def _law(scenario: Scenario, group: AgeingGroup | None, in_c: bool) -> AgeingLaw:
    own = {key: getattr(group, key) for key in group.model_fields_set} if group else {}
    spec = scenario.ageing.model_copy(update=own)
    name = spec.law or ("linear" if in_c else "roughness-growth")
    curves = _curves(scenario, spec.table, in_c) if name == "table" and spec.table else {}
    return AgeingLaw(name, spec.c_drop / spec.every, spec.lowest_c, float(spec.growth), curves)


def _curves(scenario: Scenario, file: str, in_c: bool) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    columns = [
        Column("material"),
        Column("age", "years ageyears", required=True),
        Column("roughness", "c cfactor hazenwilliamsc", None if in_c else "roughness", True),
    ]
    table = read_table(locate(scenario, file), columns, scenario.hints(file))
    age = table.numbers("age")
    roughness = table.numbers("roughness")
    names = np.array([recognise(code) or "" for code in table.text("material")])
    for row in np.flatnonzero(~(age >= 0) | ~(roughness > 0)).tolist():
        table.complain(row, "needs an age and a roughness above zero. Complete it.")
    if strangers := {code for code in table.text("material") if recognise(code) is None}:
        table.problems.append(
            f"{table.name}: {some(sorted(strangers))} is not a known material. Correct it."
        )
    curves = {}
    for name in sorted(set(names.tolist())):
        rows = np.flatnonzero(names == name)
        rows = rows[np.argsort(age[rows])]
        if (np.diff(roughness[rows]) * (1 if in_c else -1) > 0).any():
            table.complain(rows[0], f"{name} pipes grow smoother with age. Correct the values.")
        curves[name] = age[rows], roughness[rows]
    table.finish()
    return curves
