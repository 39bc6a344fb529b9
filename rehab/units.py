"""Quantities with units. Inside the product: metres, m³/s, m/s, seconds and years."""

import math
import re
from typing import Any, Self

FOOT = 0.3048
INCH = 0.0254
GALLON = 0.003785411784
DAY = 86400.0

_LENGTHS = {"m": 1.0, "ft": FOOT, "km": 1000.0, "mi": 5280 * FOOT}
FACTORS: dict[str, dict[str, float]] = {
    "pressure": {
        "m": 1.0,
        "ft": FOOT,
        "psi": 0.70307,
        "bar": 10.19716,
        "kPa": 0.1019716,
        "MPa": 101.9716,
        "kgf/cm2": 10.0,
    },
    "length": _LENGTHS,
    "diameter": {"mm": 1e-3, "in": INCH, "cm": 1e-2, "m": 1.0},
    "velocity": {"m/s": 1.0, "ft/s": FOOT},
    "flow": {
        "L/s": 1e-3,
        "gpm": GALLON / 60,
        "m3/h": 1 / 3600,
        "m3/d": 1 / DAY,
        "m3/s": 1.0,
        "L/min": 1e-3 / 60,
        "ML/d": 1000 / DAY,
        "cfs": FOOT**3,
        "mgd": 1e6 * GALLON / DAY,
        "imgd": 4546.09 / DAY,
        "igpm": 0.00454609 / 60,
        "afd": 43560 * FOOT**3 / DAY,
    },
    "years": {"years": 1.0},
    "duration": {"h": 3600.0, "min": 60.0, "days": DAY},
    "price": {f"per {unit}": 1 / factor for unit, factor in _LENGTHS.items()},
    # Darcy-Weisbach roughness is held in millimetres, as every table of it is.
    "roughness": {"mm": 1.0, "millifeet": FOOT, "in": 1000 * INCH},
}
"""For each kind of quantity, what one of each unit is worth inside the product."""
_SPELLINGS = {
    "m": "metre metres meter meters mh2o mwc mca mce mws",
    "ft": "foot feet fee lf '",
    "in": 'inch inches "',
    "mm": "millimetre millimetres millimeter millimeters",
    "mi": "mile miles",
    "m/s": "ms mps",
    "ft/s": "fps",
    "psi": "psig psi-g lb/in2",
    "bar": "barg bars",
    "kpa": "kpag",
    "igpm": "imp.gpm impgpm ukgpm",
    "gpm": "usgpm gal/min",
    "l/s": "lps l/sec ls",
    "l/min": "lpm",
    "m3/h": "cmh m3h m3/hr",
    "m3/d": "cmd m3/day",
    "m3/s": "cms",
    "ml/d": "mld",
    "years": "year yr yrs y",
    "h": "hour hours hr",
    "days": "day d",
}
"""The other ways in which users write each unit, in lower case and parted by spaces."""
_CANONICAL = {other: unit for unit, others in _SPELLINGS.items() for other in others.split()}
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(\S.*?)\s*")
_MAX_LENGTH = 80
"""A text of this many characters or more is not read as a quantity."""


def factor(kind: str, unit: str) -> float | None:
    """Return what one `unit` is worth inside the product, or None if it does not measure `kind`."""
    word = unit.strip().lower().replace("³", "3")
    if kind == "price":
        length_unit = re.split(r"/|\bper\b|_", word)[-1]
        metres = factor("length", length_unit)
        return None if metres is None else 1 / metres
    word = word.replace("²", "2").replace(" ", "").removesuffix("(g)")
    word = _CANONICAL.get(word, word)
    for name, value in FACTORS[kind].items():
        if name.lower() == word:
            return value
    return None


class Quantity(float):
    """A number in SI that remembers how it was typed."""

    text: str

    def __new__(cls, value: float, text: str) -> Self:
        quantity = super().__new__(cls, value)
        quantity.text = text
        return quantity

    def __reduce__(self) -> tuple[Any, ...]:
        return Quantity, (float(self), self.text)


def parse(kind: str, text: object) -> Quantity:
    """Read a quantity such as "20 m" or "35 psi". Raises ValueError, saying how to write it."""
    if isinstance(text, Quantity):
        return text
    units = list(FACTORS[kind])
    match = None
    if isinstance(text, str) and len(text) < _MAX_LENGTH:
        match = _QUANTITY.fullmatch(text)
    if match:
        number, unit = match.groups()
        scale = factor(kind, unit)
        if scale is not None and math.isfinite(float(number) * scale):
            return Quantity(float(number) * scale, match[0].strip())
    raise ValueError(
        f'{text!r} is not a number with a unit. Write it in quotes, such as "20 {units[0]}", '
        f"with a decimal point and one of: {', '.join(units)}"
    )
