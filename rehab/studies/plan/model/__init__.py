"""A plan's dates and money, with no hydraulics."""
