"""Shortfalls of fire flow and pressure, in words. The figures are those of `Wants.figures`."""

from collections.abc import Mapping

from rehab.errors import some

Figures = Mapping[str, float]
NOTE = (
    "Missing fire flow adds up the share of its flow that each hydrant site lacks: 1 is a site that "
    "gives nothing, or four that each lack a quarter."
)
NOTICED = 0.05
"""Of missing fire flow. A smaller change is not told."""


def any_short(figures: Figures) -> bool:
    """Whether any hydrant site or customer is short."""
    return bool(figures.get("hydrants_short") or figures.get("customers_short"))


def change_in_words(before: Figures, after: Figures) -> str:
    """Such as: the hydrant sites with under half their flow from 81 to 36. Empty if nothing gets better."""
    parts: list[str] = []
    for key, name in (
        ("hydrants_under_half", "hydrant sites with under half their flow"),
        ("hydrants_short", "hydrant sites that are short of flow"),
    ):
        if after.get(key, 0) < before.get(key, 0) and not parts:
            parts.append(f"the {name} from {before[key]:,.0f} to {after[key]:,.0f}")
    if after.get("missing_fire_flow", 0) < before.get("missing_fire_flow", 0) - NOTICED:
        missing = [figures["missing_fire_flow"] for figures in (before, after)]
        parts.append(
            f"the missing fire flow from {missing[0]:,.1f} hydrants' worth to {missing[1]:,.1f}"
        )
    customers = [round(figures.get("customers_short", 0)) for figures in (before, after)]
    metres = [figures.get("customer_metres_short", 0) for figures in (before, after)]
    if customers[1] < customers[0]:
        parts.append(f"the customers short of pressure from {customers[0]:,} to {customers[1]:,}")
    elif metres[1] < 0.99 * metres[0]:
        parts.append(f"{1 - metres[1] / metres[0]:.0%} off the pressure that customers lack")
    return some(parts)


def worsening_in_words(before: Figures, after: Figures) -> str:
    """A sentence to follow `change_in_words`, on the counts that rise; empty if none does."""
    names = {
        "hydrants_under_half": "hydrant sites with under half their flow",
        "customers_short": "customers short of pressure",
    }
    rises = [
        f"the {name} rise from {before[key]:,.0f} to {after[key]:,.0f}"
        for key, name in names.items()
        if round(after.get(key, 0)) > round(before.get(key, 0))
    ]
    return f" Yet {some(rises)}." if rises else ""
