"""All that is needed to show a result again, and its stored form."""

import json
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from rehab.assets.sources import in_model_system
from rehab.network.geometry import drawing
from rehab.report.display import Display, typed_unit
from rehab.studies.context.setup import Setup
from rehab.studies.findings import Chart, Findings, Layer, Table

STUDIES = {
    "check": "Check of the network",
    "design": "Design",
    "critical": "Critical pipes",
    "ageing": "Ageing",
    "risk": "Risk of breaks",
    "plan": "Renewal plan",
    "tradeoff": "Cost and resilience",
    "compare": "Comparison",
}


@dataclass
class Drawing:
    """In the model's coordinates. Links are pipes first; nodes are junctions first."""

    crs: str | None
    pipe_ids: list[str]
    node_ids: list[str]
    source_kinds: list[str]
    nodes: list[list[float]]
    links: list[list[list[float]]]
    spare_lines: list[list[list[float]]]
    """Of the inventory, with no model pipe."""


@dataclass
class View:
    title: str
    study: str
    date: str
    display: Display
    findings: Findings
    drawing: Drawing
    warnings: list[str]

    def showing(self, layers: list[Layer]) -> "View":
        return replace(self, findings=replace(self.findings, layers=layers))

    def in_units(self, us: bool) -> "View":
        return replace(self, display=replace(self.display, us=us))


def drawing_of(setup: Setup) -> Drawing:
    network, inventory, spare = setup.network, setup.assets.inventory, []
    xy, paths = drawing(network)
    if inventory and inventory.shapes is not None:
        import shapely

        unused = np.setdiff1d(np.arange(len(inventory.ids)), setup.assets.row)
        parts = shapely.get_parts(in_model_system(inventory.shapes.iloc[unused], setup.crs))
        spare = [
            line.tolist()
            for line in map(shapely.get_coordinates, parts)
            if len(line) > 1 and np.isfinite(line).all()
        ]
    kinds = ["Tank" if tank else "Reservoir" for tank in network.is_tank[network.n_junctions :]]
    crs = setup.scenario.crs if setup.crs else None
    return Drawing(
        crs,
        network.pipe_ids,
        network.node_ids,
        kinds,
        xy.tolist(),
        [path.tolist() for path in paths],
        spare,
    )


def display_of(setup: Setup) -> Display:
    scenario = setup.scenario
    unit = typed_unit(getattr(scenario.limits.min_pressure, "text", ""))
    us = setup.network.us_units if scenario.units is None else scenario.units == "us"
    return Display(us, scenario.currency, setup.network.headloss, unit)


_STORED = {kind.__name__: kind for kind in (View, Drawing, Display, Findings, Table, Chart, Layer)}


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
