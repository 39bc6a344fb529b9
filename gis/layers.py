"""Reading and writing GIS layers."""

import tempfile
import warnings
import zipfile
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from xml.sax.saxutils import quoteattr

import geopandas as gpd
import pandas as pd
import pyogrio

from gis import GUESSED_ENCODING, GisError
from gis import crs as systems

_SHAPEFILE = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_GEODATABASE = (".gdbtable", ".gdbtablx", ".gdbindexes")
_GEODATABASE_CATALOGUE = "a00000001.gdbtable"
_DEFAULT_LANGUAGE_DRIVERS = (b"\x00", b"\x03", b"\x57")
"""What programs write in a .dbf's header whatever its text is in."""
_STARTS = {".gpkg": b"SQLite format 3", ".shp": b"\0\0\x27\x0a", ".geojson": b"{", ".json": b"{"}


def read_layer(
    path: Path,
    shape: str,
    layer: str | None = None,
    crs: str | None = None,
    encoding: str | None = None,
    guess: Callable[[bytes], str] | None = None,
) -> gpd.GeoDataFrame:
    """The file's one layer of this shape ("Line", "Point", "Polygon", or "" for any), or the layer named.

    `guess` tells the encoding of some text, for a Shapefile that does not name its own.
    """
    with tempfile.TemporaryDirectory(prefix="rehab-") as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            files = _unzipped(path, Path(folder)) if path.suffix.lower() == ".zip" else [path]
            found = [
                (f, str(name), str(kind))
                for f in files
                for name, kind in pyogrio.list_layers(_checked(f))
                if kind is not None
            ]
            fitting = [
                f for f in found if (f[1] == layer if layer else shape in f[2] or f[2] == "Unknown")
            ]
            if (
                layer
                and len(fitting) == 1
                and shape not in fitting[0][2]
                and fitting[0][2] != "Unknown"
            ):
                # One file may hold both the mains and the breaks, and the name is of one of them.
                fitting = [f for f in found if shape in f[2]] or fitting
            if len(fitting) != 1:
                names = ", ".join(name for _, name, _ in fitting or found) or "none"
                raise GisError(
                    f"needs one layer of {shape.lower() or 'shape'}s, and has these: {names}. "
                    f'Name one with sheet = "..." under [tables."{path.name}"].'
                )
            file, name, _ = fitting[0]
            if guess and not encoding and _names_no_encoding(file):
                raw = gpd.read_file(file, encoding="ISO-8859-1", datetime_as_string=True)
                frame = _decoded(raw, guess)
            else:
                frame = gpd.read_file(file, layer=name, encoding=encoding, datetime_as_string=True)
        except (RuntimeError, OSError, ValueError, zipfile.BadZipFile) as error:
            raise GisError(
                "is damaged or incomplete. Export it again, as a GeoPackage if you can."
            ) from error
    if not isinstance(frame, gpd.GeoDataFrame) or not frame.geom_type.str.contains(shape).any():
        raise GisError(f"holds no {shape.lower() or 'shape'}s. Choose the right layer.")
    return frame.set_crs(systems.parse(crs), allow_override=True) if crs else frame


def _names_no_encoding(path: Path) -> bool:
    """Whether it is a Shapefile with no .cpg, and no code page of note in its .dbf's header."""
    if path.suffix.lower() != ".shp" or any(
        path.with_suffix(e).is_file() for e in (".cpg", ".CPG")
    ):
        return False
    table = next(path.with_suffix(e) for e in (".dbf", ".DBF") if path.with_suffix(e).is_file())
    with table.open("rb") as file:
        return file.read(30)[29:] in _DEFAULT_LANGUAGE_DRIVERS


def _decoded(frame: gpd.GeoDataFrame, guess: Callable[[bytes], str]) -> gpd.GeoDataFrame:
    """A layer that was read as Latin-1, which keeps every byte, in the encoding of its text."""
    worded = [name for name in frame.columns if pd.api.types.is_string_dtype(frame[name].dropna())]
    texts = {*frame.columns, *(text for name in worded for text in frame[name].dropna().unique())}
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
    """GDAL goes by content, and some of its formats point at other files or servers."""
    if path.suffix == ".gdb" and (path / _GEODATABASE_CATALOGUE).is_file():
        return path
    with path.open("rb") as file:
        start = file.read(4096).removeprefix(b"\xef\xbb\xbf").lstrip(b" \t\r\n")
    suffix = path.suffix.lower()
    if not start.startswith(_STARTS.get(suffix, b"\1")) or b"gdal_streamed_alg" in start:
        raise GisError("is not a GeoPackage, Shapefile or GeoJSON file in UTF-8. Export it again.")
    if suffix.endswith("json") and b'"Feature' not in start and b'"features"' not in start:
        raise GisError("holds no GeoJSON features. Export it again.")
    if suffix == ".shp" and not any(path.with_suffix(e).is_file() for e in (".dbf", ".DBF")):
        raise GisError("lacks its .dbf. Keep the .shp, .shx, .dbf and .prj together, or zip them.")
    return path


def _unzipped(path: Path, folder: Path) -> list[Path]:
    """Only layers are unpacked, and by their bare names. A File Geodatabase keeps its folder."""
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
            elif suffix in (*_SHAPEFILE, ".gpkg", ".geojson"):
                (folder / (name.stem + suffix)).write_bytes(archive.read(member))
    return sorted(file for file in folder.iterdir() if file.suffix in (*_STARTS, ".gdb"))


def write_package(path: Path, layers: dict[str, gpd.GeoDataFrame], styles: dict[str, str]) -> None:
    """A GeoPackage whose layers QGIS opens with these styles."""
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
    """A categorised style, from (value, colour) pairs."""
    kind, symbol, colour_key, size = (
        ("line", "SimpleLine", "line_color", '<prop k="line_width" v="0.6"/>') if lines
        else ("marker", "SimpleMarker", "color", '<prop k="size" v="1.6"/>')
    )  # fmt: skip
    categories = "".join(
        f'<category value={quoteattr(value)} label={quoteattr(value)} symbol="{i}" render="true"/>'
        for i, (value, _) in enumerate(classes)
    )
    symbols = "".join(
        f'<symbol name="{i}" type="{kind}" alpha="1"><layer class="{symbol}" enabled="1">'
        f'<prop k="{colour_key}" '
        f'v="{",".join(map(str, bytes.fromhex(colour[1:])))},255"/>{size}</layer></symbol>'
        for i, (_, colour) in enumerate(classes)
    )
    return (
        f'<qgis version="3.28" styleCategories="Symbology"><renderer-v2 type="categorizedSymbol" '
        f"attr={quoteattr(field)}><categories>{categories}</categories>"
        f"<symbols>{symbols}</symbols></renderer-v2></qgis>"
    )
