"""How roughness changes with age. Every law starts from the pipe's roughness today.

Laws stated in C and laws stated as a roughness height serve either kind of model, through Sharp
and Walski's relation C = 18 - 37.2 log₁₀(e / D).
"""

from dataclasses import dataclass, field

import numpy as np

from rehab.assets.reading.materials import UNKNOWN
from rehab.errors import InputError

NEW_HEIGHT = 0.18
"""The roughness height e₀ of new unlined metal, in mm."""
_C_INTERCEPT = 18
_C_SLOPE = 37.2
"""The two constants of Sharp and Walski's relation."""

Curve = tuple[np.ndarray, np.ndarray]
"""Ages in years, rising, and the roughness at each."""


def c_of(height: np.ndarray, diameter: np.ndarray) -> np.ndarray:
    """Return the Hazen-Williams C of a roughness height in mm, at a diameter in m."""
    return np.asarray(_C_INTERCEPT - _C_SLOPE * np.log10(height / 1000 / diameter))


def height_of(c: np.ndarray, diameter: np.ndarray) -> np.ndarray:
    """Return the roughness height in mm of a Hazen-Williams C, at a diameter in m."""
    return np.asarray(1000 * diameter * 10 ** ((_C_INTERCEPT - c) / _C_SLOPE))


@dataclass(frozen=True)
class AgeingLaw:
    """One way in which roughness changes with age."""

    name: str
    """One of linear, sharp-walski, roughness-growth, table and none."""
    c_per_year: float
    """The fall in C in a year, under the linear law."""
    lowest_c: float
    """Ageing takes no pipe below this C. One that is already below stays as it is."""
    growth: float
    """The roughness height gained in a year, in mm."""
    curves: dict[str, Curve] = field(default_factory=dict)
    """The table, by material. The curve of UNKNOWN serves any material that has none."""

    def after(
        self,
        years: np.ndarray,
        roughness: np.ndarray,
        diameter: np.ndarray,
        age: np.ndarray,
        material: np.ndarray,
        in_c: bool,
    ) -> np.ndarray:
        """Return each pipe's roughness after so many years: a C if `in_c`, else a height in mm.

        Diameters are in m. An unknown age (NaN) is judged from the roughness.
        """
        if self.name == "none":
            return roughness
        if self.name == "roughness-growth" and not in_c:
            return np.asarray(roughness + self.growth * years)
        if self.name == "table":
            later = roughness + self._change_by_table(years, roughness, age, material)
            lowest = np.minimum(roughness, self.lowest_c) if in_c else roughness
            return np.maximum(later, lowest)
        c = roughness if in_c else c_of(roughness, diameter)
        fall = self._fall_in_c(years, c, diameter, age)
        later_c = np.maximum(c - fall, np.minimum(c, self.lowest_c))
        if in_c:
            return later_c
        # A pipe that has not aged keeps its height exactly, with no rounding from the conversion.
        return np.where(later_c == c, roughness, height_of(later_c, diameter))

    def curve(self, material: str) -> Curve | None:
        """Return the table's curve for a material; None if there is none that serves it."""
        return self.curves.get(material, self.curves.get(UNKNOWN))

    def _fall_in_c(
        self, years: np.ndarray, c: np.ndarray, diameter: np.ndarray, age: np.ndarray
    ) -> np.ndarray:
        """Return how far C falls in so many years, before `lowest_c` is applied."""
        if self.name == "linear":
            return self.c_per_year * years
        height = height_of(c, diameter)
        if self.name == "sharp-walski":
            height_by_age = NEW_HEIGHT + self.growth * age
            height = np.where(np.isnan(age), np.maximum(height, NEW_HEIGHT), height_by_age)
        return np.asarray(_C_SLOPE * np.log10(1 + self.growth * years / height))

    def _change_by_table(
        self, years: np.ndarray, roughness: np.ndarray, age: np.ndarray, material: np.ndarray
    ) -> np.ndarray:
        """Return the change in roughness along each pipe's curve, from its age to so much later."""
        change = np.zeros(len(roughness))
        for name in set(material):
            curve = self.curve(name)
            if curve is None:
                raise InputError(
                    f"The ageing table has no rows for {name} pipes. Add some, or rows with no "
                    "material."
                )
            pipes = material == name
            ages, values = curve
            order = np.argsort(values)
            apparent_age = np.interp(roughness[pipes], values[order], ages[order])
            age_now = np.where(np.isnan(age[pipes]), apparent_age, age[pipes])
            later = _along(age_now + years[pipes], ages, values)
            change[pipes] = later - _along(age_now, ages, values)
        return change


def _along(age: np.ndarray, ages: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return a curve's value at each age. Beyond its last row, it goes on at its last slope."""
    span = ages[-1] - ages[-2] if len(ages) > 1 else 0
    slope = (values[-1] - values[-2]) / span if span else 0.0
    return np.asarray(np.interp(age, ages, values) + slope * (age - ages[-1]).clip(0))
