"""The result as GIS layers: results.gpkg in the model's system, and GeoJSON in WGS84."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gis.crs import WGS84
from gis.layers import qgis_style, write_package
from rehab.report.mapping import map_layer
from rehab.report.view import Drawing, View


def write_layers(view: View, folder: Path) -> None:
    drawing = view.drawing
    if drawing.is_blank:
        return
    shapes = {"pipes": (view.display.spelled(view.findings.pipes), _lines(drawing))}
    if drawing.nodes:
        shapes["nodes"] = (_nodes(view), shapely.points(drawing.nodes))
    layers = {}
    styles = {}
    for name, (frame, geometry) in shapes.items():
        if styled := next((layer for layer in view.findings.layers if layer.on == name), None):
            drawn = map_layer(styled, view.display)
            labels = np.array([*(entry.label for entry in drawn.legend), ""])[
                drawn.frames[-1].classes
            ]
            frame = frame.assign(map_class=pd.Series(labels).reindex(frame.index, fill_value=""))
            classes = [(entry.label, entry.colour) for entry in drawn.legend]
            styles[name] = qgis_style("map_class", [*classes, ("", "#b4bcc5")], name == "pipes")
        layers[name] = gpd.GeoDataFrame(frame, geometry=geometry, crs=drawing.crs)
    write_package(folder / "results.gpkg", layers, styles)
    for name, layer in layers.items() if drawing.crs else ():
        (folder / f"{name}.geojson").write_text(layer.to_crs(WGS84).to_json(drop_id=True), "utf-8")


def _lines(drawing: Drawing) -> np.ndarray:
    paths = drawing.links[: len(drawing.pipe_ids)]
    owner = np.repeat(np.arange(len(paths)), [len(path) for path in paths])
    lines = np.full(len(paths), None)
    shapely.linestrings([point for path in paths for point in path], indices=owner, out=lines)
    for link, more in drawing.branches.items():
        lines[int(link)] = shapely.MultiLineString([paths[int(link)], *more])
    return lines


def _nodes(view: View) -> pd.DataFrame:
    """One row for each node: its worst over the cases, in the last year if there are years."""
    drawing = view.drawing
    nodes = view.findings.nodes
    latest = nodes[nodes["year"] == nodes["year"].max()] if "year" in nodes else nodes
    worst = latest.groupby("node").agg(
        {"pressure_m": "min", "margin_m": "min", "demand_lps": "max", "failing": "max"}
    )
    kinds = ["junction"] * (len(drawing.node_ids) - len(drawing.source_kinds)) + [
        kind.lower() for kind in drawing.source_kinds
    ]
    frame = pd.DataFrame({"node": drawing.node_ids, "kind": kinds}).join(worst, on="node")
    frame["failing"] = frame["failing"].eq(True)
    for year, rows in nodes.groupby("year") if "year" in nodes else ():
        frame[f"pressure_m_year_{year}"] = frame["node"].map(
            rows.groupby("node")["pressure_m"].min()
        )
    return frame
