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
    "max_velocity_ms": "Highest velocity", "margin_m": "Pressure in hand",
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
    "needed_percent": "Needed in, of futures", "failed_percent": "Chance of having failed",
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
_WHOLE = (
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
_MONEY = ("cost", "spend", "budget")
_SYSTEMS = {
    False: {"pressure": "m", "length": "m", "diameter": "mm", "velocity": "m/s", "flow": "L/s"},
    True: {"pressure": "psi", "length": "ft", "diameter": "in", "velocity": "ft/s", "flow": "gpm"},
}
_ENDINGS = {
    "_mm": ("diameter", 1e-3),
    "length_m": ("length", 1),
    "distance_m": ("length", 1),
    "_m": ("pressure", 1),
    "_ms": ("velocity", 1),
    "_lps": ("flow", 1e-3),
}
_DECIMALS = {"bar": 2, "kPa": 0, "m/s": 2, "ft/s": 1, "gpm": 0}


class Format(NamedTuple):
    name: str
    unit: str = ""
    scale: float = 1.0
    decimals: int | None = None
    """None: three significant figures, and none needless."""
    grouped: bool = True

    @property
    def heading(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name


def number(value: float, decimals: int | None = None, grouped: bool = True) -> str:
    if not math.isfinite(value):
        return ""
    places = (
        decimals
        if decimals is not None
        else min(6, max(0, 2 - math.floor(math.log10(abs(value) or 1))))
    )
    text = f"{round(value, places) + 0.0:{',' * grouped}.{places}f}"
    return text.rstrip("0").rstrip(".") if decimals is None and "." in text else text


def typed_unit(pressure: str) -> str:
    """The unit of a pressure as it was typed: "psi" of "35 PSI"."""
    size = factor("pressure", pressure.lstrip("+-0123456789. "))
    return next((name for name, known in FACTORS["pressure"].items() if known == size), "")


@dataclass(frozen=True)
class Display:
    us: bool = False
    currency: str = ""
    headloss: str = "H-W"
    typed_pressure: str = ""
    """The unit in which the limits were written. It is kept if it belongs to the system shown."""
    own_columns: list[str] = field(default_factory=list)
    """The user's own, whose headings say nothing to us."""

    def unit(self, kind: str) -> str:
        fits = self.typed_pressure in (("psi", "ft") if self.us else ("m", "bar", "kPa"))
        return self.typed_pressure if kind == "pressure" and fits else _SYSTEMS[self.us][kind]

    def format(self, column: str) -> Format:
        if column in self.own_columns:
            return Format(column)
        if column == "length_km":
            return (
                Format("Length", "mi", 1000 / FACTORS["length"]["mi"], 1)
                if self.us
                else Format("Length", "km", 1, 1)
            )
        roughness = {"H-W": "C", "D-W": "Roughness", "C-M": "Manning n"}[self.headloss]
        stem = re.sub(r"_(mm|m|ms|lps|percent)$", "", column).replace("_years", "")
        name = _NAMES.get(column, stem.replace("_", " ").capitalize()).replace("{}", roughness)
        if "roughness" in column or column.endswith("min_c"):
            return Format(name, "mm" * (self.headloss == "D-W"))
        for ending, (kind, to_si) in _ENDINGS.items():
            if column.endswith(ending):
                unit = self.unit(kind)
                decimals = {"diameter": None, "length": 0}.get(kind, _DECIMALS.get(unit, 1))
                small = column in ("missed_by_m", "missed_by_ms", "pressure_loss_m", "shortfall_m")
                return Format(name, unit, to_si / FACTORS[kind][unit], 2 if small else decimals)
        if column.endswith(_MONEY):
            return Format(name, self.currency, decimals=0)
        if column.endswith("_percent"):
            return Format(name, "%", decimals=2 if column == "yearly_renewal_percent" else 1)
        if column.endswith("_per_100km") and self.us:
            return Format(name.replace("km", "miles"), scale=FACTORS["length"]["mi"] / 1000)
        if column == "customers_short":
            return Format(name, decimals=0)
        if column == "minutes_lost":
            return Format(name, decimals=1)
        if column in _WHOLE or column in ("planned_year", "built_year"):
            return Format(name, decimals=0, grouped=False)
        return Format(name, "years" * column.endswith("_years"))

    def quantity(self, kind: str, value: float) -> str:
        if not math.isfinite(value):
            return "unknown"
        if kind == "money":
            return f"{number(value, 0)} {self.currency}".strip()
        if kind == "round_money":
            rounded = float(f"{value:.2g}")
            words = f"{rounded / 1e6:,.10g} million" if abs(rounded) >= 1e6 else number(rounded, 0)
            return f"{words} {self.currency}".strip()
        if kind == "break_rate":
            per = FACTORS["length"]["mi"] / 1000 if self.us else 1
            return f"{number(value * per)} breaks per 100 {'miles' if self.us else 'km'}"
        if kind == "roughness":
            return f"{number(value)} mm" if self.headloss == "D-W" else f"C {number(value)}"
        unit = self.unit(kind)
        if kind == "length" and value >= 2000:
            unit = "mi" if self.us else "km"
        shown = value / FACTORS[kind][unit]
        if 0 < abs(shown) < 0.005:
            return f"under 0.01 {unit}"
        return f"{number(shown if abs(shown) >= 1 else round(shown, 2))} {unit}"

    def text(self, sentence: str) -> str:
        return re.sub(
            f"{MARK}(\\w+):([^{MARK}]+){MARK}",
            lambda mark: self.quantity(mark[1], float(mark[2])),
            sentence,
        )

    def spelled(self, frame: pd.DataFrame) -> pd.DataFrame:
        """With the quantities in its sentences written out."""
        wordy = [column for column in frame if not pd.api.types.is_numeric_dtype(frame[column])]
        return frame.assign(
            **{
                c: frame[c].map(lambda v: self.text(v) if isinstance(v, str) and MARK in v else v)
                for c in wordy
            }
        )

    def cells(self, column: str, values: Any) -> list[str]:
        series = pd.Series(values)
        spec = self.format(column)
        if pd.api.types.is_bool_dtype(series):
            return ["yes" if value else "no" for value in series]
        if pd.api.types.is_numeric_dtype(series):
            scaled = series.to_numpy(float, na_value=np.nan) * spec.scale
            distinct, which = np.unique(
                scaled.round(8 if spec.decimals is None else spec.decimals), return_inverse=True
            )
            texts = [number(value, spec.decimals, spec.grouped) for value in distinct.tolist()]
            return [texts[at] for at in which.tolist()]
        return [self._worded(value) for value in series.tolist()]

    def _worded(self, value: object) -> str:
        if isinstance(value, bool | np.bool_):
            return "yes" if value else "no"
        if not isinstance(value, str):
            return ""
        return self.text(value) if MARK in value else value

    def converted(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Still numbers, in the reader's units and under her headings."""
        columns = {}
        for column, values in self.spelled(frame).items():
            spec = self.format(str(column))
            columns[spec.heading] = (
                values if spec.scale == 1 else pd.to_numeric(values) * spec.scale
            )
        return pd.DataFrame(columns)
