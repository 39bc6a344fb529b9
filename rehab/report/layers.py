"""The result as GIS layers: results.gpkg in the model's system, and GeoJSON in WGS84."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gis.crs import WGS84
from gis.layers import qgis_style, write_package
from gis.maps import MapLayer
from rehab.report.colours import TONES
from rehab.report.mapping import map_layer
from rehab.report.view import Drawing, View


def write_layers(view: View, folder: Path) -> None:
    """Write the pipes and nodes as a GeoPackage, and as GeoJSON if their system is known.

    Nothing is written for a network that is not drawn.
    """
    drawing = view.drawing
    if drawing.is_blank:
        return
    shapes = {"pipes": (view.display.spelled(view.findings.pipes), _lines(drawing))}
    if drawing.nodes:
        shapes["nodes"] = (_nodes(view), shapely.points(drawing.nodes))
    layers = {}
    styles = {}
    for name, (frame, geometry) in shapes.items():
        first_layer = next((layer for layer in view.findings.layers if layer.on == name), None)
        if first_layer:
            frame, styles[name] = _styled(frame, map_layer(first_layer, view.display))
        layers[name] = gpd.GeoDataFrame(frame, geometry=geometry, crs=drawing.crs)
    write_package(folder / "results.gpkg", layers, styles)
    if drawing.crs:
        for name, layer in layers.items():
            (folder / f"{name}.geojson").write_text(
                layer.to_crs(WGS84).to_json(drop_id=True), "utf-8"
            )


def _styled(frame: pd.DataFrame, layer: MapLayer) -> tuple[pd.DataFrame, str]:
    """Return the rows with their class in the layer's last frame, and the QGIS style that colours them."""
    # Class -1 is that of a row with no value, and takes the last label.
    labels = np.array([*(entry.label for entry in layer.legend), ""])
    map_class = pd.Series(labels[layer.frames[-1].classes]).reindex(frame.index, fill_value="")
    colours = [(entry.label, entry.colour) for entry in layer.legend]
    style = qgis_style("map_class", [*colours, ("", TONES["quiet"])], layer.on == "pipes")
    return frame.assign(map_class=map_class), style


def _lines(drawing: Drawing) -> np.ndarray:
    """Return each pipe's geometry; None for one that has no line."""
    paths = drawing.links[: len(drawing.pipe_ids)]
    owner = np.repeat(np.arange(len(paths)), [len(path) for path in paths])
    lines = np.full(len(paths), None)
    shapely.linestrings([point for path in paths for point in path], indices=owner, out=lines)
    for link, more in drawing.branches.items():
        lines[int(link)] = shapely.MultiLineString([paths[int(link)], *more])
    return lines


def _nodes(view: View) -> pd.DataFrame:
    """Return a row for each node: its worst over the cases, in the last year if there are years."""
    drawing = view.drawing
    nodes = view.findings.nodes
    latest = nodes
    if "year" in nodes:
        latest = nodes[nodes["year"] == nodes["year"].max()]
    worst = latest.groupby("node").agg(
        {"pressure_m": "min", "margin_m": "min", "demand_lps": "max", "failing": "max"}
    )
    n_junctions = len(drawing.node_ids) - len(drawing.source_kinds)
    kinds = ["junction"] * n_junctions + [kind.lower() for kind in drawing.source_kinds]
    frame = pd.DataFrame({"node": drawing.node_ids, "kind": kinds}).join(worst, on="node")
    frame["failing"] = frame["failing"].eq(True)
    if "year" in nodes:
        for year, rows in nodes.groupby("year"):
            lowest = rows.groupby("node")["pressure_m"].min()
            frame[f"pressure_m_year_{year}"] = frame["node"].map(lowest)
    return frame
