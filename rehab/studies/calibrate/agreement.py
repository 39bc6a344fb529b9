"""Measured against modelled: before the fit, after it, and with each test left out in turn."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from rehab.network.model import Network
from rehab.studies.calibrate.compute import Calibrated
from rehab.studies.calibrate.field import Reading
from rehab.studies.calibrate.posterior import RoughnessFit
from rehab.studies.findings import Chart, Table, said


class Criterion(NamedTuple):
    """A published criterion: the per cent of one kind of reading that must lie within a tolerance."""

    kind: str
    within: float
    """Metres; for a flow, a share of it."""
    percent: int
    source: str


HAESTAD = "Haestad Methods (2001)"
WRC = "WRc (1989)"
CRITERIA = (
    Criterion("drop", 3.0, 100, HAESTAD),
    Criterion("static", 3.0, 100, HAESTAD),
    Criterion("residual", 3.0, 100, HAESTAD),
    Criterion("pressure", 0.5, 85, WRC),
    Criterion("pressure", 0.75, 95, WRC),
    Criterion("pressure", 2.0, 100, WRC),
    Criterion("flow", 0.1, 100, WRC),
)
SMALL_FLOW = 0.005
"""m³/s. A smaller flow is allowed the error of one of this size."""
NOTICEABLE_RISE = 0.01
"""Of an error. A smaller rise is no sign that the fit is worse."""
STAGES = ("before", "after", "left_out")
UNSOLVED = 1000
"""A modelled value of this size comes from a state that was not solved, and is not shown."""
TITLES = {
    "drop": "Pressure drops in the tests",
    "pressure": "Pressures",
    "flow": "Flows",
    "static": "Static pressures in the tests",
}


def compared(calibrated: Calibrated) -> pd.DataFrame:
    """Return a row for each reading, measured and at each stage, in SI.

    A residual pressure that has a static one is given as the drop between them.
    """
    fit = calibrated.fit
    setup = calibrated.setup
    data = fit.data
    static = data.column("static")
    is_drop = static >= 0
    is_static = np.isin(np.arange(len(static)), static)
    is_set_aside = np.zeros(len(static), bool)
    for group in fit.set_aside:
        if group.gauge < 0:
            is_set_aside |= group.columns.any(axis=1)
    kinds = np.select(
        [data.column("is_flow"), is_drop, is_static], ["flow", "drop", "static"], "pressure"
    )
    columns = {
        "source": data.column("source"),
        "at": [_element_id(setup.network, reading) for reading in data.readings],
        "time": [setup.stated.loading.clock(reading.occasion.time) for reading in data.readings],
        "reading": kinds,
        "used": ~is_set_aside,
    }
    values_by_stage = {
        "measured": data.column("value"),
        "before": calibrated.before,
        "after": fit.modelled,
        "left_out": _predicted_if_left_out(fit),
    }
    for stage, values in values_by_stage.items():
        columns[stage] = np.where(is_drop, values[static] - values, values)
    frame = pd.DataFrame(columns)
    modelled = frame[list(STAGES)]
    frame[list(STAGES)] = modelled.where(modelled.abs() < UNSOLVED)
    return frame


def _element_id(network: Network, reading: Reading) -> str:
    ids = network.link_ids if reading.is_flow else network.junction_ids
    return ids[reading.element]


def _predicted_if_left_out(fit: RoughnessFit) -> np.ndarray:
    """Return each reading as a fit to all the other tests and loggers predicts it, to first order."""
    source = fit.data.column("source")
    predicted = fit.data.column("value")
    identity = np.eye(len(predicted))
    for name in set(source.tolist()):
        error, _ = fit.left_out(identity[:, source == name])
        predicted[source == name] -= error
    return predicted


def errors(frame: pd.DataFrame) -> dict[str, float]:
    """Return the root mean square error at each stage, over the used readings of the main kind."""
    used = frame[frame["used"]] if frame["used"].any() else frame
    rows = used[used["reading"] == main_reading(frame)]
    return {
        stage: float(np.sqrt(((rows[stage] - rows["measured"]) ** 2).mean())) for stage in STAGES
    }


def main_reading(frame: pd.DataFrame) -> str:
    """Return the kind of reading that the fit is judged by: drops, or else pressures, or else flows."""
    return next(kind for kind in ("drop", "pressure", "flow") if (frame["reading"] == kind).any())


def agreement(frame: pd.DataFrame) -> tuple[list[Table], list[Chart]]:
    """Return a table for each kind of reading, and a chart for each but the static pressures."""
    tables = []
    charts = []
    note = '"Left out" is what a fit to all the others foretells, to first order.'
    for kind, rows in frame.groupby("reading"):
        title = TITLES[str(kind)]
        unit, scale = ("lps", 1000) if kind == "flow" else ("m", 1)
        numbers = {f"{name}_{unit}": scale * rows[name] for name in ("measured", *STAGES)}
        listed = rows[["source", "at", "time", "used"]].assign(**numbers)
        tables.append(Table(f"{kind}s", title, listed, note))
        if kind == "static":
            continue
        x = f"measured_{unit}"
        y = f"modelled_{unit}"
        points = pd.concat(
            pd.DataFrame({x: numbers[x], y: scale * rows[stage], "stage": stage.capitalize()})
            for stage in ("before", "after")
        )
        charts.append(
            Chart(
                f"{title}: modelled against measured", points, x, y, "stage", "match", part="answer"
            )
        )
    return tables, charts


def acceptance(frame: pd.DataFrame, has_wrong_conditions: bool) -> Table:
    """Return the table of the criteria, and whether each is met.

    Each is judged on the data left out, since a fit can match what it has seen.
    """
    rows = []
    is_residual = (frame["reading"] == "pressure") & frame["source"].str.startswith("test ")
    kinds = frame["reading"].mask(is_residual, "residual")
    for criterion in CRITERIA:
        readings = frame[kinds == criterion.kind]
        if len(readings):
            shares = {
                f"{stage}_percent": _share_within(readings, stage, criterion) for stage in STAGES
            }
            is_met = shares["left_out_percent"] >= criterion.percent
            rows.append(
                {
                    "criterion": _in_words(criterion),
                    **shares,
                    "met": is_met,
                    "source": criterion.source,
                }
            )
    used = 100 * float(frame.groupby("source")["used"].all().mean())
    ours = [
        {"criterion": "Roughness explains every test", "after_percent": used, "met": used == 100},
        {
            "criterion": "No head, setting or demand was found wrong",
            "met": not has_wrong_conditions,
        },
        {"criterion": "No worse than your model on data left out", "met": not is_worse(frame)},
    ]
    rows += [row | {"source": "pipe-rehab"} for row in ours]
    note = (
        'A criterion is met or not by the share "left out". Every test counts, used or not. The published '
        "criteria are quoted at second hand, for guidance; those that your regulator sets may differ."
    )
    return Table("acceptance", "Acceptance", pd.DataFrame(rows), note, "answer")


def is_worse(frame: pd.DataFrame) -> bool:
    """Return whether the fit predicts the data left out worse than the model as given does."""
    error = errors(frame)
    return error["left_out"] > error["before"] * (1 + NOTICEABLE_RISE)


def _share_within(readings: pd.DataFrame, stage: str, criterion: Criterion) -> float:
    allowed = criterion.within
    if criterion.kind == "flow":
        allowed = allowed * readings["measured"].abs().clip(lower=SMALL_FLOW)
    return 100 * float(((readings[stage] - readings["measured"]).abs() <= allowed).mean())


def _in_words(criterion: Criterion) -> str:
    share = "All" if criterion.percent == 100 else f"{criterion.percent}% of"
    if criterion.kind == "flow":
        return f"{share} flows within {criterion.within:.0%}"
    readings = f"{criterion.kind}s"
    if criterion.kind in ("static", "residual"):
        readings = f"{criterion.kind} pressures"
    return f"{share} {readings} within {said('pressure', criterion.within)}"
