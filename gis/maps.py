"""A folium map of a network that draws with no internet.

folium's own layers, tooltips and colour scales evaluate markup in their text and load from CDNs.
So folium makes the page, with Leaflet embedded, and map.js draws the network from plain data.
"""

import base64
import json
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

MOST_VALVES = 20
"""A model with more valves than this has none drawn."""
_ZOOM_STEP = 0.1
"""The finest step of zoom, in Leaflet's levels, so that a network can fill its frame."""


class Class(NamedTuple):
    """One entry of a legend, and how its pipes or junctions are drawn."""

    label: str
    colour: str
    weight: float


class Dots(NamedTuple):
    """Named points that are drawn over a layer in one colour."""

    label: str
    colour: str
    points: list[list[float]]
    names: list[str]


@dataclass
class Frame:
    """One state of a layer, such as a year."""

    label: str
    classes: list[int]
    """For each pipe or junction, its place in the legend; -1 for no value."""
    values: list[str]
    """Shown on hovering, if the legend alone does not say it."""
    ringed: list[int]


@dataclass
class MapLayer:
    """One thing that the map can colour its pipes or junctions by."""

    name: str
    on: str
    heading: str
    legend: list[Class]
    frames: list[Frame]
    extra_lines: list[list[list[float]]] = field(default_factory=list)
    """Dashed: mains that the model lacks."""
    spots: list[Dots] = field(default_factory=list)


@dataclass
class NetworkMap:
    """All that map.js draws. Points are (y, x): latitude and longitude if `placed`."""

    placed: bool
    links: list[list[list[float]]]
    pipe_ids: list[str]
    nodes: list[list[float]]
    node_ids: list[str]
    source_kinds: list[str]
    """Of the last nodes."""
    layers: list[MapLayer]
    story: dict[str, list[str]] = field(default_factory=dict)
    """For each heading, each pipe's value."""
    branches: dict[str, list[list[list[float]]]] = field(default_factory=dict)
    """By its place among the links, the further paths of one that has several."""
    fittings: list[list[str]] = field(default_factory=list)
    """The kind and the ID of each of the last links: pumps and valves."""
    tiles: list[str] = field(default_factory=list)
    """The address of a base map, and its credit. Default: OpenStreetMap's."""
    picking: dict[str, Any] | None = None
    """If given, pipes and an area can be picked; each choice is posted to the parent page."""
    streets: list[str] = field(default_factory=list)
    """Each pipe's, for the search."""
    tells_clicks: bool = False
    """Whether a pipe that is clicked or found, or a street that is found, is posted to the parent page."""

    @property
    def shows_valves(self) -> bool:
        """Whether valves are drawn. Many would blot out the mains."""
        return sum(kind == "valve" for kind, _ in self.fittings) <= MOST_VALVES

    @property
    def bounds(self) -> list[list[float]]:
        """The lowest and the highest (y, x) of the links."""
        points = np.array([point for path in self.links for point in path])
        return [points.min(axis=0).tolist(), points.max(axis=0).tolist()]


@cache
def _page(placed: bool) -> str:
    """Return the page of an empty map, with @DATA@ where the network goes."""
    import folium
    from xstatic.pkg import leaflet

    def embedded(name: str, kind: str) -> list[tuple[str, str]]:
        content = base64.b64encode(Path(leaflet.BASE_DIR, name).read_bytes()).decode()
        return [(name, f"data:text/{kind};base64,{content}")]

    sheet = folium.Map(
        location=(0, 0),
        tiles=None,
        crs="EPSG3857" if placed else "Simple",
        control_scale=placed,
        zoom_control="bottomright",
        zoom_snap=_ZOOM_STEP,
    )
    # Set on the instance: add_js_link would change every later map.
    sheet.default_js = embedded("leaflet.js", "javascript")
    sheet.default_css = embedded("leaflet.css", "css")
    style = files("gis").joinpath("map.css").read_text("utf-8")
    script = files("gis").joinpath("map.js").read_text("utf-8")
    page = sheet.get_root().render().replace("</head>", f"<style>{style}</style></head>")
    return page.replace(
        "</html>", f"<script>{script}\ndrawNetwork({sheet.get_name()}, @DATA@);</script></html>"
    )


def to_html(network: NetworkMap) -> str:
    """Return the map as one page, with the user's text escaped so that it cannot be markup."""
    layers = [
        vars(layer) | {"frames": [vars(frame) for frame in layer.frames]}
        for layer in network.layers
    ]
    data = json.dumps(
        vars(network)
        | {"layers": layers, "bounds": network.bounds, "shows_valves": network.shows_valves},
        separators=(",", ":"),
    )
    for character in "<>&'":
        data = data.replace(character, f"\\u{ord(character):04x}")
    return _page(network.placed).replace("@DATA@", data)
