"""Small numbers that the searches share."""

TINY = 1e-9
"""The least value of a divisor, and a difference that is put down to rounding."""
TINIER = 1e-12
"""The least value of a divisor that may itself be very small, such as a flow in m³/s."""
MONEY_ROUNDING = 1e-6
"""A sum by which a budget may be exceeded through rounding alone."""
