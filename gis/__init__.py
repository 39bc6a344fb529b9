"""Coordinates, layers, matching and maps. Knows nothing of hydraulics."""


class GisError(Exception):
    """A layer or a coordinate system that cannot be used. The message says why, and the cure."""


GUESSED_ENCODING = "guessed encoding"
"""The key, in a layer's attrs, of the code page that it was taken to be in, if that is not UTF-8."""
