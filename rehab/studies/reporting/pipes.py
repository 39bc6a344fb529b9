"""The table of pipes, as far as it needs no hydraulics."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rehab.assets.joining.carried import carried_columns
from rehab.assets.joining.records import Records
from rehab.studies.findings import Findings, Layer

RESERVED_COLUMNS = {"fid", "geom", "geometry", "map_class"}
"""The fields that a GeoPackage of results has of its own. It tells no names apart by case."""


def listed_pipes(records: Records) -> pd.DataFrame:
    """Return a row for each pipe of the stock as it is today, with no work and no velocity yet."""
    stock = records.stock
    frame = pd.DataFrame(
        {
            "pipe": stock.pipe_ids,
            "action": "keep",
            "diameter_mm": 1000 * stock.diameter,
            "roughness": np.where(stock.modelled, stock.pipes.roughness, np.nan),
            "parallel_diameter_mm": np.nan,
            "cost": 0.0,
            "velocity_ms": np.nan,
            "length_m": stock.length,
        }
    )
    if records.inventory:
        frame["material"] = stock.material
        frame["year_laid"] = pd.array(stock.year_laid, dtype="Int64")
        frame["age_years"] = records.scenario.today - frame["year_laid"]
        frame["year_assumed"] = stock.assumed
        frame["asset"] = records.ground.asset[stock.main]
        frame.loc[records.planned, "asset"] = ""
    if records.network:
        frame.loc[records.planned, "length_m"] = records.network.length[records.planned]
    if 0 < stock.n_modelled < len(stock):
        frame["in_model"] = stock.modelled
    return frame


def with_planned_pipes(records: Records, layers: list[Layer]) -> list[Layer]:
    """Return layers of the pipes that exist, widened with a blank for each pipe that is only planned."""

    def with_blanks(values: np.ndarray) -> np.ndarray:
        is_text = values.dtype.kind in "OU"
        if is_text:
            return records.with_planned(values, "")
        return records.with_planned(values.astype(float), np.nan)

    def widened(layer: Layer) -> Layer:
        if layer.on != "pipes" or not len(records.planned):
            return layer
        frames = {name: with_blanks(np.asarray(values)) for name, values in layer.frames.items()}
        return replace(layer, frames=frames)

    return [widened(layer) for layer in layers]


def add_user_columns(records: Records, findings: Findings) -> None:
    """Put the user's own columns beside the pipe's ID in every table that has one."""
    columns = carried_columns(records)
    frames = [findings.pipes, *(table.frame for table in findings.tables)]
    taken = {str(name).casefold() for frame in frames for name in frame} | RESERVED_COLUMNS
    headings = {name: f"{name} (yours)" if name.casefold() in taken else name for name in columns}
    carried = pd.DataFrame(columns, index=records.stock.pipe_ids, dtype="str")
    carried = carried.rename(columns=headings)
    findings.own_columns = list(headings.values())
    if not columns:
        return
    findings.pipes = findings.pipes.join(carried, on="pipe")
    for table in findings.tables:
        if "pipe" in table.frame:
            up_to_pipe = list(table.frame.loc[:, :"pipe"])
            order = [*up_to_pipe, *carried, *table.frame.columns[len(up_to_pipe) :]]
            table.frame = table.frame.join(carried, on="pipe")[order]
