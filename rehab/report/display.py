"""Columns and quantities in the reader's words and units."""

import math
import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rehab.studies.findings import MARK
from rehab.units import FACTORS, factor

_NAMES = {
    "min_c": "Lowest bearable C", "max_roughness_mm": "Highest bearable roughness",
    "mean_min_c": "Mean lowest C", "mean_max_roughness_mm": "Mean highest roughness",
    "min_pressure_m": "Lowest pressure", "max_pressure_m": "Highest pressure",
    "max_velocity_ms": "Highest velocity", "margin_m": "Pressure margin",
    "failing_nodes": "Failing junctions", "demand_affected_percent": "Share of demand",
    "nominal": "Nominal size", "available_lps": "Flow available", "required_lps": "Flow required",
    "standing": "Pipe", "suffering_node": "Node that suffers", "asset": "Asset ID",
    "listed_diameter_mm": "Diameter in the inventory", "read_as": "Read as", "binding": "Closest to a limit",
    "protected_pressure_m": "Pressure, critical pipes kept", "roughness_at_horizon": "{} at the horizon",
    "velocity_at_horizon_ms": "Velocity at the horizon", "roughness": "{}", "roughness_before": "{} before",
    "parallel_roughness": "{} of the parallel", "second_roughness": "{} of the second segment",
    "breaks_per_year": "Breaks a year", "breaks_per_100km": "Breaks per 100 km a year",
    "fitted_per_100km": "Fitted per 100 km a year", "action": "Work", "risk": "Risk score",
    "top_5_percent": "Caught in the top 5%", "top_10_percent": "Caught in the top 10%",
    "full_percent": "How full", "start_percent": "At the start", "lowest_percent": "Lowest",
    "end_percent": "At the end", "hour": "Hours from the start", "floor_m": "Must keep",
    "floor_ms": "Must keep", "floor_lps": "Must keep", "min_run_pressure_m": "Lowest at any hour",
    "run_pressure_m": "Lowest pressure over a run",
    "missed_by_percent": "Missed by, of its depth", "failing_fires": "Failing fire sites",
    "spend": "Spent", "shortfall_m": "Worst shortfall", "solves": "Designs solved",
    "yearly_renewal_percent": "Of the length, a year", "from_year": "From", "to_year": "To",
    "life_years": "Mean life", "roughness_low": "{} at least", "roughness_high": "{} at most",
    "needed_percent": "Chance that it is needed", "foretold": "Predicted",
    "failed_percent": "Chance of having failed",
    "change_per_decade": "Change in ten years", "plan_cost": "With the plan", "no_work_cost": "With no work",
    "minutes_lost": "Minutes lost a customer", "whole_life_cost": "Whole-life cost", "setup_cost": "Of it, set-up",
    "assets": "Asset IDs", "mean_age_hours": "Mean age (hours)", "old_age_hours": "Oldest twentieth (hours)",
    "age_hours": "Age of the water (hours)", "in_model": "In the model", "observed": "Recorded",
    "best_work": "Not planned; its best work", "best_diameter_mm": "At a size of", "best_work_year": "Best done in",
    "best_work_cost": "That would cost", "best_work_breaks": "Breaks that it would avoid",
    "best_work_return_percent": "It would return, of its cost", "entry_budget": "It would enter at a budget of about",
    "in_street": "Street",
    "planned_spend": "Planned", "planned_length_m": "Length planned", "built_length_m": "Length built",
    "forecast_breaks": "Breaks forecast", "recorded_breaks": "Breaks recorded",
    "backlog_length_m": "Backlog", "hydrants_under_half": "Hydrant sites under half",
    "hydrants_short": "Hydrant sites short", "customers_short": "Customers short of pressure",
}  # fmt: skip
"""Headings, by column. "{}" stands for the model's word for roughness."""
_WHOLE = (
    "planned_year",
    "built_year",
    "year",
    "year_laid",
    "rank",
    "work_year",
    "best_work_year",
    "unit",
    "first_failure",
    "decade_laid",
    "from_year",
    "to_year",
    "line",
)
"""Columns of whole numbers that take no separator of thousands."""
_MONEY = ("cost", "spend", "budget")
_SYSTEMS = {
    False: {"pressure": "m", "length": "m", "diameter": "mm", "velocity": "m/s", "flow": "L/s"},
    True: {"pressure": "psi", "length": "ft", "diameter": "in", "velocity": "ft/s", "flow": "gpm"},
}
"""The unit of each kind of quantity, by whether the units are US ones."""
_ENDINGS = {
    "_mm": ("diameter", 1e-3),
    "length_m": ("length", 1),
    "distance_m": ("length", 1),
    "_m": ("pressure", 1),
    "_ms": ("velocity", 1),
    "_lps": ("flow", 1e-3),
}
"""By the end of a column's name: its kind of quantity, and the factor that makes it SI."""
_DECIMALS = {"bar": 2, "kPa": 0, "m/s": 2, "ft/s": 1, "gpm": 0}
_DECIMALS_BY_KIND = {"diameter": None, "length": 0}
_DECIMALS_BY_COLUMN = {"customers_short": 0, "minutes_lost": 1}
_SMALL = ("missed_by_m", "missed_by_ms", "pressure_loss_m", "shortfall_m")
"""Columns of small quantities, which are given to two decimals."""
_ROUGHNESS_NAMES = {"H-W": "C", "D-W": "Roughness", "C-M": "Manning n"}
MILLION = 1e6
KM_IN_A_MILE = FACTORS["length"]["mi"] / 1000
LONG_LENGTH = 2000
"""Metres. From this on, a sentence gives a length in kilometres or miles."""
ROUNDS_TO_NOTHING = 0.005
"""In the unit shown. A sentence gives a smaller quantity as "under 0.01"."""


class Format(NamedTuple):
    """How one column is shown: its name and unit, the factor to that unit, and its digits."""

    name: str
    unit: str = ""
    scale: float = 1.0
    decimals: int | None = None
    """None: three significant figures, and none needless."""
    grouped: bool = True
    """Whether thousands are separated by commas."""

    @property
    def heading(self) -> str:
        """The name, with the unit in brackets if there is one."""
        return f"{self.name} ({self.unit})" if self.unit else self.name


def number(value: float, decimals: int | None = None, grouped: bool = True) -> str:
    """Return a number as text; empty if it is not finite.

    With no `decimals` it has three significant figures, and no needless zeros.
    """
    if not math.isfinite(value):
        return ""
    places = decimals
    if places is None:
        magnitude = math.floor(math.log10(abs(value) or 1))
        places = min(6, max(0, 2 - magnitude))
    separator = "," if grouped else ""
    rounded = round(value, places) + 0.0  # adding zero turns -0.0 into 0.0
    text = f"{rounded:{separator}.{places}f}"
    if decimals is None and "." in text:
        return text.rstrip("0").rstrip(".")
    return text


def _round_sum(money: float) -> str:
    """Return a sum to two significant figures, such as "35,000" or "1.2 million"."""
    rounded = float(f"{money:.2g}")
    if abs(rounded) >= MILLION:
        return f"{rounded / MILLION:,.10g} million"
    return number(rounded, 0)


def typed_unit(pressure: str) -> str:
    """Return the unit of a pressure as it was typed: "psi" of "35 PSI"."""
    size = factor("pressure", pressure.lstrip("+-0123456789. "))
    return next((name for name, known in FACTORS["pressure"].items() if known == size), "")


@dataclass(frozen=True)
class Display:
    """The reader's units and currency, and the methods that write results in them."""

    us: bool = False
    currency: str = ""
    headloss: str = "H-W"
    typed_pressure: str = ""
    """The unit in which the limits were written. It is kept if it belongs to the system shown."""
    own_columns: list[str] = field(default_factory=list)
    """The user's own, whose headings say nothing to us."""

    def unit(self, kind: str) -> str:
        """Return the unit in which a kind of quantity, such as "pressure", is shown."""
        pressure_units = ("psi", "ft") if self.us else ("m", "bar", "kPa")
        if kind == "pressure" and self.typed_pressure in pressure_units:
            return self.typed_pressure
        return _SYSTEMS[self.us][kind]

    def format(self, column: str) -> Format:
        """Return how a column is shown, which follows from its name."""
        if column in self.own_columns:
            return Format(column)
        if column == "length_km":
            if self.us:
                return Format("Length", "mi", 1000 / FACTORS["length"]["mi"], 1)
            return Format("Length", "km", 1, 1)
        name = self._name(column)
        if "roughness" in column or column.endswith("min_c"):
            return Format(name, "mm" if self.headloss == "D-W" else "")
        return self._physical_format(column, name) or self._other_format(column, name)

    def _name(self, column: str) -> str:
        stem = re.sub(r"_(mm|m|ms|lps|percent)$", "", column).replace("_years", "")
        name = _NAMES.get(column, stem.replace("_", " ").capitalize())
        return name.replace("{}", _ROUGHNESS_NAMES[self.headloss])

    def _physical_format(self, column: str, name: str) -> Format | None:
        """Return the format of a column whose name ends in a unit; None for any other."""
        for ending, (kind, to_si) in _ENDINGS.items():
            if column.endswith(ending):
                unit = self.unit(kind)
                decimals = _DECIMALS_BY_KIND.get(kind, _DECIMALS.get(unit, 1))
                if column in _SMALL:
                    decimals = 2
                return Format(name, unit, to_si / FACTORS[kind][unit], decimals)
        return None

    def _other_format(self, column: str, name: str) -> Format:
        """Return the format of money, shares, rates, years and plain numbers."""
        if column.endswith(_MONEY):
            return Format(name, self.currency, decimals=0)
        if column.endswith("_percent"):
            return Format(name, "%", decimals=2 if column == "yearly_renewal_percent" else 1)
        if column.endswith("_per_100km") and self.us:
            return Format(name.replace("km", "miles"), scale=KM_IN_A_MILE)
        if column in _WHOLE:
            return Format(name, decimals=0, grouped=False)
        if column.endswith("_years"):
            return Format(name, "years")
        return Format(name, decimals=_DECIMALS_BY_COLUMN.get(column))

    def quantity(self, kind: str, value: float) -> str:
        """Return a quantity that is in SI as a sentence gives it, with its unit."""
        if not math.isfinite(value):
            return "unknown"
        if kind == "money":
            return f"{number(value, 0)} {self.currency}".strip()
        if kind == "round_money":
            return f"{_round_sum(value)} {self.currency}".strip()
        if kind == "break_rate":
            if self.us:
                return f"{number(value * KM_IN_A_MILE)} breaks per 100 miles"
            return f"{number(value)} breaks per 100 km"
        if kind == "roughness":
            return f"{number(value)} mm" if self.headloss == "D-W" else f"C {number(value)}"
        return self._physical_quantity(kind, value)

    def _physical_quantity(self, kind: str, value: float) -> str:
        unit = self.unit(kind)
        if kind == "length" and value >= LONG_LENGTH:
            unit = "mi" if self.us else "km"
        shown = value / FACTORS[kind][unit]
        if 0 < abs(shown) < ROUNDS_TO_NOTHING:
            return f"under 0.01 {unit}"
        if abs(shown) < 1:
            shown = round(shown, 2)
        return f"{number(shown)} {unit}"

    def text(self, sentence: str) -> str:
        """Return the sentence with each quantity that `said` marked written out."""
        return re.sub(
            f"{MARK}(\\w+):([^{MARK}]+){MARK}",
            lambda mark: self.quantity(mark[1], float(mark[2])),
            sentence,
        )

    def spelled(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return the table with the quantities in its sentences written out."""

        def written_out(cell: object) -> object:
            if isinstance(cell, str) and MARK in cell:
                return self.text(cell)
            return cell

        wordy = [column for column in frame if not pd.api.types.is_numeric_dtype(frame[column])]
        return frame.assign(**{column: frame[column].map(written_out) for column in wordy})

    def cells(self, column: str, values: Any) -> list[str]:
        """Return a column's values as text, in the reader's units; empty where there is none."""
        series = pd.Series(values)
        spec = self.format(column)
        if pd.api.types.is_bool_dtype(series):
            return ["yes" if value else "no" for value in series]
        if pd.api.types.is_numeric_dtype(series):
            scaled = series.to_numpy(float, na_value=np.nan) * spec.scale
            decimals = 8 if spec.decimals is None else spec.decimals
            # Each distinct value is written once, which is far quicker on a large network.
            distinct, distinct_index = np.unique(scaled.round(decimals), return_inverse=True)
            texts = [number(value, spec.decimals, spec.grouped) for value in distinct.tolist()]
            return [texts[index] for index in distinct_index.tolist()]
        return [self._worded(value) for value in series.tolist()]

    def _worded(self, value: object) -> str:
        if isinstance(value, bool | np.bool_):
            return "yes" if value else "no"
        if not isinstance(value, str):
            return ""
        return self.text(value) if MARK in value else value

    def converted(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Return the table in the reader's units and headings, with its numbers still numbers."""
        columns = {}
        for column, values in self.spelled(frame).items():
            spec = self.format(str(column))
            if spec.scale != 1:
                values = pd.to_numeric(values) * spec.scale
            columns[spec.heading] = values
        return pd.DataFrame(columns)
