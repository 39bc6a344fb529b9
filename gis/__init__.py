"""Coordinates, layers, matching and maps. Knows nothing of hydraulics."""


class GisError(Exception):
    """A layer or a coordinate system that cannot be used. The message says why, and the cure."""
