"""Counts that are estimates, rounded for a sentence."""

NOTICED_BREAKS = 0.5
"""Fewer breaks than this are not spoken of."""


def about(value: float) -> str:
    """Return a value to two significant figures, or to one if it is under 1."""
    if value >= 1:
        rounded = float(f"{value:.2g}")
        return f"{rounded:,.10g}"
    return f"{value:.1g}"


def about_so_many(value: float, noun: str) -> str:
    """Return a phrase such as "about 120 customers". Any value under one is given as one."""
    whole = max(round(value), 1)
    if whole == 1:
        return f"about 1 {noun}"
    return f"about {about(whole)} {noun}s"
