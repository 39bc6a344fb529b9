"""The table of pipes, as far as it needs no hydraulics."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rehab.assets.joining.carried import carried_columns
from rehab.assets.joining.records import Records
from rehab.studies.findings import Findings, Layer


def listed_pipes(records: Records) -> pd.DataFrame:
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
    """Layers of the pipes that exist, with a blank for each pipe that is only planned."""

    def widened(values: np.ndarray) -> np.ndarray:
        is_text = values.dtype.kind in "OU"
        return records.with_planned(
            values if is_text else values.astype(float), "" if is_text else np.nan
        )

    return [
        replace(
            layer,
            frames={name: widened(np.asarray(values)) for name, values in layer.frames.items()},
        )
        if layer.on == "pipes" and len(records.planned)
        else layer
        for layer in layers
    ]


def carry(records: Records, findings: Findings) -> None:
    """Puts her own columns beside the pipe in every table that has one."""
    columns = carried_columns(records)
    frames = [findings.pipes, *(table.frame for table in findings.tables)]
    # A GeoPackage has fields of its own, and tells none apart by case.
    taken = {str(name).casefold() for frame in frames for name in frame} | {
        "fid",
        "geom",
        "geometry",
        "map_class",
    }
    names = {own: f"{own} (yours)" if own.casefold() in taken else own for own in columns}
    own = pd.DataFrame(columns, index=records.stock.pipe_ids, dtype="str").rename(columns=names)
    findings.own_columns = list(names.values())
    if not columns:
        return
    findings.pipes = findings.pipes.join(own, on="pipe")
    for table in findings.tables:
        if "pipe" in table.frame:
            before = list(table.frame.loc[:, :"pipe"])
            order = [*before, *own, *table.frame.columns[len(before) :]]
            table.frame = table.frame.join(own, on="pipe")[order]
