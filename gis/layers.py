"""Reading and writing GIS layers."""

import tempfile
import warnings
import zipfile
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import NamedTuple
from xml.sax.saxutils import quoteattr

import geopandas as gpd
import pandas as pd
import pyogrio

from gis import GUESSED_ENCODING, LAYER_FORMATS, ZIPPED_LAYERS, GisError
from gis import crs as systems

_SHAPEFILE = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_GEODATABASE = (".gdbtable", ".gdbtablx", ".gdbindexes")
_GEODATABASE_CATALOGUE = "a00000001.gdbtable"
_DEFAULT_LANGUAGE_DRIVERS = (b"\x00", b"\x03", b"\x57")
"""What programs write in a .dbf's header whatever its text is in."""


class _StoredLayer(NamedTuple):
    """A layer with shapes, in a file."""

    file: Path
    name: str
    geometry: str
    """As GDAL calls it: "MultiLineString", say, or "Unknown" for a mixture."""

    def may_hold(self, shape: str) -> bool:
        """Return whether it is of this shape, or of a mixture."""
        return shape in self.geometry or self.geometry == "Unknown"


def read_layer(
    path: Path,
    shape: str,
    layer: str | None = None,
    crs: str | None = None,
    encoding: str | None = None,
    guess: Callable[[bytes], str] | None = None,
) -> gpd.GeoDataFrame:
    """Return the file's one layer of this shape, or the layer named; else raise GisError.

    `shape` is "Line", "Point", "Polygon", or "" for any. `crs` overrides the layer's own system.
    `guess` tells the encoding of some text, for a Shapefile that does not name its own.
    """
    with tempfile.TemporaryDirectory(prefix="rehab-") as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            stored = _stored_layers(path, Path(folder))
            chosen = _only_layer(stored, shape, layer, path.name)
            frame = _read(chosen, encoding, guess)
        except (RuntimeError, OSError, ValueError, zipfile.BadZipFile) as error:
            raise GisError(
                "is damaged or incomplete. Export it again, as a GeoPackage if you can."
            ) from error
    if not isinstance(frame, gpd.GeoDataFrame) or not frame.geom_type.str.contains(shape).any():
        raise GisError(f"holds no {shape.lower() or 'shape'}s. Choose the right layer.")
    if crs:
        return frame.set_crs(systems.parse(crs), allow_override=True)
    return frame


def _stored_layers(path: Path, folder: Path) -> list[_StoredLayer]:
    """Return the file's layers that have shapes. A zip is unpacked into the folder."""
    files = _unzipped(path, folder) if path.suffix.lower() == ".zip" else [path]
    return [
        _StoredLayer(file, str(name), str(geometry))
        for file in files
        for name, geometry in pyogrio.list_layers(_checked(file))
        if geometry is not None
    ]


def _only_layer(
    stored: list[_StoredLayer], shape: str, name: str | None, file_name: str
) -> _StoredLayer:
    """Return the one layer that fits. Raise GisError if there are several, or none."""
    if name:
        fitting = _named_layers(stored, shape, name)
    else:
        fitting = [layer for layer in stored if layer.may_hold(shape)]
    if len(fitting) != 1:
        names = ", ".join(layer.name for layer in fitting or stored) or "none"
        raise GisError(
            f"needs one layer of {shape.lower() or 'shape'}s, and has these: {names}. "
            f'Name one with sheet = "..." under [tables."{file_name}"].'
        )
    return fitting[0]


def _named_layers(stored: list[_StoredLayer], shape: str, name: str) -> list[_StoredLayer]:
    """Return the layers of this name, or those of this shape if the one named is of another."""
    named = [layer for layer in stored if layer.name == name]
    if len(named) == 1 and not named[0].may_hold(shape):
        # One file may hold both the mains and the breaks, and the name is of one of them.
        return [layer for layer in stored if shape in layer.geometry] or named
    return named


def _read(
    layer: _StoredLayer, encoding: str | None, guess: Callable[[bytes], str] | None
) -> gpd.GeoDataFrame:
    """Read a layer, with its dates as text."""
    if guess and not encoding and _names_no_encoding(layer.file):
        raw = gpd.read_file(layer.file, encoding="ISO-8859-1", datetime_as_string=True)
        return _decoded(raw, guess)
    return gpd.read_file(layer.file, layer=layer.name, encoding=encoding, datetime_as_string=True)


def _beside(path: Path, suffix: str) -> Path | None:
    """Return the file of the same name with this suffix, in lower or upper case, if there is one."""
    for spelling in (suffix, suffix.upper()):
        if path.with_suffix(spelling).is_file():
            return path.with_suffix(spelling)
    return None


def _names_no_encoding(path: Path) -> bool:
    """Return whether it is a Shapefile with no .cpg, and no code page of note in its .dbf."""
    if path.suffix.lower() != ".shp" or _beside(path, ".cpg"):
        return False
    table = _beside(path, ".dbf")
    assert table, "_checked refuses a Shapefile with no .dbf"
    with table.open("rb") as file:
        language_driver = file.read(30)[29:]
    return language_driver in _DEFAULT_LANGUAGE_DRIVERS


def _decoded(frame: gpd.GeoDataFrame, guess: Callable[[bytes], str]) -> gpd.GeoDataFrame:
    """Return a layer that was read as Latin-1, which keeps every byte, in its true encoding."""
    worded = [name for name in frame.columns if pd.api.types.is_string_dtype(frame[name].dropna())]
    texts = set(frame.columns)
    for name in worded:
        texts.update(frame[name].dropna().unique())
    raw = {text: text.encode("latin-1") for text in sorted(texts) if not text.isascii()}
    if not raw:
        return frame
    encoding = guess(b"\n".join(raw.values()))
    meant = {text: data.decode(encoding, "ignore") for text, data in raw.items()}
    for name in worded:
        frame[name] = frame[name].map(lambda text: meant.get(text, text), na_action="ignore")
    frame = frame.rename(columns=meant)
    if encoding != "utf-8":
        frame.attrs[GUESSED_ENCODING] = encoding
    return frame


def _checked(path: Path) -> Path:
    """Return the path if the file begins as its suffix says it should; else raise GisError.

    GDAL goes by content, and some of its formats point at other files or servers.
    """
    if path.suffix == ".gdb" and (path / _GEODATABASE_CATALOGUE).is_file():
        return path
    with path.open("rb") as file:
        start = file.read(4096).removeprefix(b"\xef\xbb\xbf").lstrip(b" \t\r\n")
    suffix = path.suffix.lower()
    if not start.startswith(LAYER_FORMATS.get(suffix, b"\1")) or b"gdal_streamed_alg" in start:
        raise GisError("is not a GeoPackage, Shapefile or GeoJSON file in UTF-8. Export it again.")
    if suffix.endswith("json") and b'"Feature' not in start and b'"features"' not in start:
        raise GisError("holds no GeoJSON features. Export it again.")
    if suffix == ".shp" and not _beside(path, ".dbf"):
        raise GisError("lacks its .dbf. Keep the .shp, .shx, .dbf and .prj together, or zip them.")
    return path


def _unzipped(path: Path, folder: Path) -> list[Path]:
    """Unpack a zip's layers into a folder by their bare names, and return the files to open.

    A File Geodatabase gets a folder of its own.
    """
    geodatabases: dict[PurePosixPath, Path] = {}
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            name = PurePosixPath(member.filename.replace("\\", "/").replace(":", "_"))
            suffix = name.suffix.lower()
            if name.name.startswith("."):
                continue
            if suffix in _GEODATABASE:
                home = geodatabases.setdefault(name.parent, folder / f"{len(geodatabases)}.gdb")
                home.mkdir(exist_ok=True)
                (home / name.name.lower()).write_bytes(archive.read(member))
            elif suffix in (*_SHAPEFILE, *ZIPPED_LAYERS):
                (folder / (name.stem + suffix)).write_bytes(archive.read(member))
    return sorted(file for file in folder.iterdir() if file.suffix in (*LAYER_FORMATS, ".gdb"))


def write_package(path: Path, layers: dict[str, gpd.GeoDataFrame], styles: dict[str, str]) -> None:
    """Write a GeoPackage whose layers QGIS opens with these styles. Both are by layer name."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*'crs' was not provided.*")
        try:
            for name, frame in layers.items():
                pyogrio.write_dataframe(
                    frame, path, layer=name, driver="GPKG", dataset_options={"VERSION": "1.2"}
                )
            rows = [
                {
                    "f_table_catalog": "", "f_table_schema": "", "f_table_name": name,
                    "f_geometry_column": "geom", "styleName": name, "styleQML": style,
                    "styleSLD": "", "useAsDefault": True, "description": "", "owner": "",
                }
                for name, style in styles.items()
            ]  # fmt: skip
            pyogrio.write_dataframe(pd.DataFrame(rows), path, layer="layer_styles", driver="GPKG")
        except RuntimeError as error:
            raise OSError(0, str(error)) from error


def qgis_style(field: str, classes: list[tuple[str, str]], lines: bool) -> str:
    """Return a categorised style for lines or for points, as QML, from (value, colour) pairs."""
    categories = ""
    symbols = ""
    for number, (value, colour) in enumerate(classes):
        quoted = quoteattr(value)
        categories += f'<category value={quoted} label={quoted} symbol="{number}" render="true"/>'
        symbols += _qgis_symbol(number, colour, lines)
    return (
        f'<qgis version="3.28" styleCategories="Symbology"><renderer-v2 type="categorizedSymbol" '
        f"attr={quoteattr(field)}><categories>{categories}</categories>"
        f"<symbols>{symbols}</symbols></renderer-v2></qgis>"
    )


def _qgis_symbol(number: int, colour: str, lines: bool) -> str:
    """Return the QML of a line or a marker, in a colour such as "#1f77b4"."""
    rgb = ",".join(map(str, bytes.fromhex(colour[1:])))
    if lines:
        kind = "line"
        symbol = "SimpleLine"
        properties = f'<prop k="line_color" v="{rgb},255"/><prop k="line_width" v="0.6"/>'
    else:
        kind = "marker"
        symbol = "SimpleMarker"
        properties = f'<prop k="color" v="{rgb},255"/><prop k="size" v="1.6"/>'
    return (
        f'<symbol name="{number}" type="{kind}" alpha="1"><layer class="{symbol}" enabled="1">'
        f"{properties}</layer></symbol>"
    )
