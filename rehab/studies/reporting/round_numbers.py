"""Counts that are estimates, rounded for a sentence."""

NOTICED_BREAKS = 0.5
"""Fewer breaks than this are not spoken of."""


def about(value: float) -> str:
    """To two figures."""
    return f"{float(f'{value:.2g}'):,.10g}" if value >= 1 else f"{value:.1g}"


def about_so_many(value: float, noun: str) -> str:
    """Such as: about 120 customers. Any value under one is given as one."""
    whole = max(round(value), 1)
    return f"about {about(whole)} {noun}{'' if whole == 1 else 's'}"
