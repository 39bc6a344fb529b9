"""Coordinates, layers, matching and maps. Knows nothing of hydraulics."""


class GisError(Exception):
    """A layer or a coordinate system that cannot be used. The message says why, and the cure."""


GUESSED_ENCODING = "guessed encoding"
"""The key, in a layer's attrs, of the code page that it was taken to be in, if that is not UTF-8."""
LAYER_FORMATS = {
    ".gpkg": b"SQLite format 3",
    ".shp": b"\0\0\x27\x0a",
    ".geojson": b"{",
    ".json": b"{",
}
"""The suffix of each format of layer that is read, and the bytes with which such a file begins."""
ZIPPED_LAYERS = tuple(suffix for suffix in LAYER_FORMATS if suffix != ".json")
"""Those that count as layers inside a zip file, where a .json is more often something else."""
