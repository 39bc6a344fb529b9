"""Shortfalls of fire flow and pressure, in words. The figures are those of `Wants.figures`."""

from collections.abc import Mapping

from rehab.errors import count, some

Figures = Mapping[str, float]
NOTE = (
    "Missing fire flow adds up the share of its flow that each hydrant site lacks: 1 is a site that "
    "gives nothing, or four that each lack a quarter."
)
NOTICED = 0.05
"""Hydrants' worth of missing fire flow. A smaller change is not reported."""
NOTICEABLY_LESS = 0.99
"""The pressure that customers lack is said to fall only if less than this share of it is left."""
CLEARLY_MORE = 1.25
"""A shortfall is clearly worse than another if it is more than this multiple of it."""


def any_short(figures: Figures) -> bool:
    """Return whether any hydrant site or customer is short."""
    return bool(figures.get("hydrants_short") or figures.get("customers_short"))


def change_in_words(before: Figures, after: Figures) -> str:
    """Return what gets better, or an empty string if nothing does.

    For example: the hydrant sites with under half their flow from 81 to 36.
    """
    return some([*_fire_gains(before, after), *_pressure_gains(before, after)])


def _fire_gains(before: Figures, after: Figures) -> list[str]:
    """Return phrases on the gravest count of hydrant sites that falls, and on the missing fire flow."""
    names = {
        "hydrants_under_half": "hydrant sites with under half their flow",
        "hydrants_short": "hydrant sites that are short of flow",
    }
    phrases = []
    for key, name in names.items():
        if after.get(key, 0) < before.get(key, 0):
            phrases.append(f"the {name} from {before[key]:,.0f} to {after[key]:,.0f}")
            break
    if after.get("missing_fire_flow", 0) < before.get("missing_fire_flow", 0) - NOTICED:
        phrases.append(
            f"the missing fire flow from {before['missing_fire_flow']:,.1f} hydrants' worth "
            f"to {after['missing_fire_flow']:,.1f}"
        )
    return phrases


def _pressure_gains(before: Figures, after: Figures) -> list[str]:
    """Return a phrase on the customers who are short if they are fewer, or else on what they lack."""
    customers_before = round(before.get("customers_short", 0))
    customers_after = round(after.get("customers_short", 0))
    if customers_after < customers_before:
        return [f"the customers short of pressure from {customers_before:,} to {customers_after:,}"]
    metres_before = before.get("customer_metres_short", 0)
    metres_after = after.get("customer_metres_short", 0)
    if metres_after < NOTICEABLY_LESS * metres_before:
        return [f"{1 - metres_after / metres_before:.0%} off the pressure that customers lack"]
    return []


def worsening_in_words(before: Figures, after: Figures) -> str:
    """Return a sentence to follow `change_in_words`, on the counts that rise; empty if none does."""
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


def clearly_worse_in_words(figures: Figures, other: Figures) -> str:
    """Return a clause on what is short in `figures`, where that is clearly more than in `other`."""
    clauses = []
    missing = figures.get("missing_fire_flow", 0)
    if missing > CLEARLY_MORE * other.get("missing_fire_flow", 0) + NOTICED:
        sites = count(round(figures["hydrants_short"]), "site")
        clauses.append(f"{missing:,.1f} hydrants' worth of fire flow is missing at {sites}")
    customers = round(figures.get("customers_short", 0))
    if customers > CLEARLY_MORE * round(other.get("customers_short", 0)):
        clauses.append(f"pressure is too low for {count(customers, 'customer')}")
    return some(clauses)
