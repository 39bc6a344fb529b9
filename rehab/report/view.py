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
    """In the model's coordinates, or else the layer's. Links are pipes first, with no points for a main
    that has no line; nodes are junctions first."""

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
    """Each pipe's, if her records name any."""

    @property
    def is_blank(self) -> bool:
        return not any(self.links)


@dataclass
class View:
    title: str
    study: str
    date: str
    display: Display
    findings: Findings
    drawing: Drawing
    warnings: list[str]
    tiles: list[str] = field(default_factory=list)
    """The address of her own street tiles, and their credit."""

    @property
    def tone(self) -> str:
        """Of the banner: good, mixed or bad."""
        return "bad" if not self.findings.feasible else "mixed" if self.findings.mixed else "good"

    def showing(self, layers: list[Layer]) -> "View":
        return replace(self, findings=replace(self.findings, layers=layers))

    def in_units(self, us: bool) -> "View":
        return replace(self, display=replace(self.display, us=us))


def drawing_of(records: Records) -> Drawing:
    network = records.network
    stock = records.stock
    n = records.stock.n_modelled
    xy, paths = drawing(network) if network else (np.zeros((0, 2)), [])
    links = [path.tolist() for path in paths]
    others = _paths(records.lines[n:]) if len(stock) > n else []
    lacking = np.setdiff1d(np.flatnonzero(~records.ground.modelled), stock.main)
    spare = _paths(records.main_lines[lacking]) if network and len(lacking) else []
    sources = network.is_tank[network.n_junctions :] if network else np.zeros(0, bool)
    streets = street_column(records)
    return Drawing(
        records.crs,
        stock.pipe_ids,
        network.node_ids if network else [],
        ["Tank" if tank else "Reservoir" for tank in sources],
        xy.tolist(),
        [*links[:n], *(own[0] if own else [] for own in others), *links[n:]],
        [path for own in spare for path in own],
        {str(n + at): own[1:] for at, own in enumerate(others) if len(own) > 1},
        [
            ["pump" if network.kind[at] == "PUMP" else "valve", network.link_ids[at]]
            for at in range(n, len(paths))
        ]
        if network
        else [],
        [] if streets is None else records.cells(streets).tolist(),
    )


def _paths(lines: np.ndarray) -> list[list[list[list[float]]]]:
    """Each line's paths."""
    import shapely

    parts, owner = shapely.get_parts(lines, return_index=True)
    points = shapely.get_coordinates(parts).tolist()
    ends = shapely.get_num_coordinates(parts).cumsum()
    found: list[list[list[list[float]]]] = [[] for _ in lines]
    for at, (start, end) in zip(owner.tolist(), pairwise([0, *ends.tolist()]), strict=True):
        found[at].append(points[start:end])
    return found


def display_of(records: Records, own_columns: list[str]) -> Display:
    scenario = records.scenario
    network = records.network
    unit = typed_unit(getattr(scenario.limits.min_pressure, "text", ""))
    us = records.us_units if scenario.units is None else scenario.units == "us"
    return Display(us, scenario.currency, network.headloss if network else "H-W", unit, own_columns)


_STORED = {
    kind.__name__: kind for kind in (View, Drawing, Display, Findings, Table, Chart, Layer, Spots)
}


def dumps(view: View) -> str:
    """Without the models, which have files of their own."""

    def plain(value: Any) -> Any:
        if isinstance(value, pd.DataFrame):
            columns = [
                [name, str(cells.dtype), cells.astype(object).where(cells.notna(), None).tolist()]
                for name, cells in value.items()
            ]
            return {"@": "frame", "columns": columns}
        if isinstance(value, np.ndarray):
            return {
                "@": "array",
                "values": np.where(pd.isna(value), np.array(None), value).tolist(),
                "kind": value.dtype.kind,
            }
        if is_dataclass(value):
            return {"@": type(value).__name__} | {
                f.name: getattr(value, f.name) for f in fields(value)
            }
        return value.item()

    return json.dumps(
        replace(view, findings=replace(view.findings, models={}, summary={}, warnings=[])),
        default=plain,
        separators=(",", ":"),
    )


def loads(text: str) -> View:
    def built(data: dict[str, Any]) -> Any:
        kind = data.pop("@") if data.get("@") in ("frame", "array", *_STORED) else None
        if kind == "frame":
            return pd.DataFrame(
                {name: pd.Series(cells, dtype=dtype) for name, dtype, cells in data["columns"]}
            )
        if kind == "array":
            return np.array(data["values"], {"f": float, "i": int}.get(data["kind"], object))
        return _STORED[kind](**data) if kind else data

    view = json.loads(text, object_hook=built)
    if not isinstance(view, View):
        raise ValueError("not a view")
    return view
