"""All that is needed to show a result again, and its stored form."""

import json
from dataclasses import dataclass, field, fields, is_dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from rehab.assets.joining.carried import street_column
from rehab.assets.joining.records import Records
from rehab.network.geometry import drawing
from rehab.network.model import Network
from rehab.report.display import Display, typed_unit
from rehab.studies.findings import Chart, Findings, Layer, Spots, Table

STUDIES = {
    "check": "Check of the network",
    "design": "Design",
    "critical": "Critical pipes",
    "ageing": "Ageing",
    "risk": "Risk of breaks",
    "plan": "Renewal plan",
    "tradeoff": "Cost and resilience",
    "calibrate": "Calibration",
    "compare": "Comparison",
}


@dataclass
class Drawing:
    """The network's geometry, in the model's coordinates or else the layer's.

    Links are pipes first, with no points for a main that has no line; nodes are junctions first.
    """

    crs: str | None
    pipe_ids: list[str]
    node_ids: list[str]
    source_kinds: list[str]
    nodes: list[list[float]]
    links: list[list[list[float]]]
    spare_lines: list[list[list[float]]]
    """Of the inventory, with no model pipe."""
    branches: dict[str, list[list[list[float]]]] = field(default_factory=dict)
    """By its place among the links, the further paths of a main that is drawn in several."""
    fittings: list[list[str]] = field(default_factory=list)
    """The kind (pump or valve) and the ID of each of the last links."""
    streets: list[str] = field(default_factory=list)
    """Each pipe's, if the user's records name any."""

    @property
    def is_blank(self) -> bool:
        """Whether no link has a line."""
        return not any(self.links)


@dataclass
class View:
    """A study's findings, with the drawing and the units in which they are shown."""

    title: str
    study: str
    date: str
    display: Display
    findings: Findings
    drawing: Drawing
    warnings: list[str]
    tiles: list[str] = field(default_factory=list)
    """The address of the user's own street tiles, and their credit."""

    @property
    def tone(self) -> str:
        """The tone of the banner: good, mixed or bad."""
        if not self.findings.feasible:
            return "bad"
        return "mixed" if self.findings.mixed else "good"

    def showing(self, layers: list[Layer]) -> "View":
        """Return the view with these map layers in place of its own."""
        return replace(self, findings=replace(self.findings, layers=layers))

    def in_units(self, us: bool) -> "View":
        """Return the view in US units, or else in metric ones."""
        return replace(self, display=replace(self.display, us=us))


def drawing_of(records: Records) -> Drawing:
    """Return the geometry of the model, and of any mains outside it."""
    network = records.network
    stock = records.stock
    n_modelled = stock.n_modelled
    drawn = Drawing(
        records.crs,
        stock.pipe_ids,
        node_ids=[],
        source_kinds=[],
        nodes=[],
        links=[],
        spare_lines=[],
    )
    if network:
        _add_model(drawn, records, network)
    if len(stock) > n_modelled:
        _add_other_mains(drawn, _paths(records.lines[n_modelled:]), n_modelled)
    streets = street_column(records)
    if streets is not None:
        drawn.streets = records.cells(streets).tolist()
    return drawn


def _add_model(drawn: Drawing, records: Records, network: Network) -> None:
    """Add the model's nodes and links, and the lines of the inventory that match none of its pipes."""
    xy, paths = drawing(network)
    drawn.node_ids = network.node_ids
    drawn.nodes = xy.tolist()
    drawn.links = [path.tolist() for path in paths]
    for is_tank in network.is_tank[network.n_junctions :]:
        drawn.source_kinds.append("Tank" if is_tank else "Reservoir")
    for link in range(records.stock.n_modelled, len(paths)):
        kind = "pump" if network.kind[link] == "PUMP" else "valve"
        drawn.fittings.append([kind, network.link_ids[link]])
    unmatched = np.setdiff1d(np.flatnonzero(~records.ground.modelled), records.stock.main)
    if len(unmatched):
        drawn.spare_lines = [
            path for line in _paths(records.main_lines[unmatched]) for path in line
        ]


def _add_other_mains(drawn: Drawing, mains: list[list[list[list[float]]]], first_link: int) -> None:
    """Put the mains outside the model after its pipes, and before its pumps and valves."""
    drawn.links[first_link:first_link] = [paths[0] if paths else [] for paths in mains]
    for link, paths in enumerate(mains, first_link):
        if len(paths) > 1:
            drawn.branches[str(link)] = paths[1:]


def _paths(lines: np.ndarray) -> list[list[list[list[float]]]]:
    """Return each line's paths, each a list of (x, y) points."""
    import shapely

    parts, owner = shapely.get_parts(lines, return_index=True)
    points = shapely.get_coordinates(parts).tolist()
    ends = shapely.get_num_coordinates(parts).cumsum()
    paths: list[list[list[list[float]]]] = [[] for _ in lines]
    for line, (start, end) in zip(owner.tolist(), pairwise([0, *ends.tolist()]), strict=True):
        paths[line].append(points[start:end])
    return paths


def display_of(records: Records, own_columns: list[str]) -> Display:
    """Return the units, currency and words in which this scenario's results are shown."""
    scenario = records.scenario
    network = records.network
    unit = typed_unit(getattr(scenario.limits.min_pressure, "text", ""))
    us = records.us_units if scenario.units is None else scenario.units == "us"
    return Display(us, scenario.currency, network.headloss if network else "H-W", unit, own_columns)


_STORED = {
    kind.__name__: kind for kind in (View, Drawing, Display, Findings, Table, Chart, Layer, Spots)
}


def dumps(view: View) -> str:
    """Return the view as JSON, without the models and the summary, which have files of their own."""
    findings = replace(view.findings, models={}, summary={}, warnings=[])
    return json.dumps(replace(view, findings=findings), default=_encoded, separators=(",", ":"))


def _encoded(value: Any) -> Any:
    """Return what JSON cannot hold in a form that it can, with its type under the key "@"."""
    if isinstance(value, pd.DataFrame):
        columns = [
            [name, str(cells.dtype), cells.astype(object).where(cells.notna(), None).tolist()]
            for name, cells in value.items()
        ]
        return {"@": "frame", "columns": columns}
    if isinstance(value, np.ndarray):
        values = np.where(pd.isna(value), np.array(None), value).tolist()
        return {"@": "array", "values": values, "kind": value.dtype.kind}
    if is_dataclass(value):
        attributes = {member.name: getattr(value, member.name) for member in fields(value)}
        return {"@": type(value).__name__} | attributes
    return value.item()


def loads(text: str) -> View:
    """Return the view that `dumps` wrote. Raises ValueError if the JSON holds anything else."""
    view = json.loads(text, object_hook=_decoded)
    if not isinstance(view, View):
        raise ValueError("not a view")
    return view


def _decoded(data: dict[str, Any]) -> Any:
    """Return the object that `_encoded` stored, or a plain dictionary as it is."""
    if data.get("@") not in ("frame", "array", *_STORED):
        return data
    kind = data.pop("@")
    if kind == "frame":
        return pd.DataFrame(
            {name: pd.Series(cells, dtype=dtype) for name, dtype, cells in data["columns"]}
        )
    if kind == "array":
        return np.array(data["values"], {"f": float, "i": int}.get(data["kind"], object))
    return _STORED[kind](**data)
