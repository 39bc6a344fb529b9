"""Measured against modelled: before the fit, after it, and with each test left out in turn."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from rehab.studies.calibrate.compute import Calibrated
from rehab.studies.findings import Chart, Table, said


class Criterion(NamedTuple):
    """So many per cent of the readings of one kind must lie within so much of what was measured."""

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
NOTICED = 0.01
"""Of an error. A smaller rise is no sign that the fit is worse."""
STAGES = ("before", "after", "left_out")


def compared(found: Calibrated) -> pd.DataFrame:
    """A row for each drop of a test, and for each other reading."""
    fit = found.fit
    network = found.setup.network
    data = found.fit.data
    measured, source, static, is_flow = map(data.column, ("value", "source", "static", "is_flow"))
    unseen = measured.copy()
    each = np.eye(len(measured))
    for name in set(source.tolist()):
        unseen[source == name] -= fit.left_out(each[:, source == name])[0]
    values = {
        "measured": measured,
        "before": found.before,
        "after": fit.modelled,
        "left_out": unseen,
    }
    doubted = np.any(
        [np.zeros(len(measured), bool), *(o.columns.any(axis=1) for o in fit.aside if o.gauge < 0)],
        axis=0,
    )
    frame = pd.DataFrame(
        {
            "source": source,
            "at": [
                (network.link_ids if own.is_flow else network.junction_ids)[own.at]
                for own in data.readings
            ],
            "time": [found.setup.stated.loading.clock(own.occasion.time) for own in data.readings],
            "reading": np.select(
                [is_flow, static >= 0, np.isin(np.arange(len(static)), static)],
                ["flow", "drop", "static"],
                "pressure",
            ),
            "used": ~doubted,
        }
        | {name: np.where(static >= 0, own[static] - own, own) for name, own in values.items()}
    )
    frame[list(STAGES)] = frame[list(STAGES)].where(frame[list(STAGES)].abs() < 1000)
    return frame


def errors(frame: pd.DataFrame) -> dict[str, float]:
    """The root mean square at each stage: of the drops, or with none of the pressures, or the flows."""
    used = frame[frame["used"]] if frame["used"].any() else frame
    own = used[used["reading"] == main_reading(frame)]
    return {stage: float(np.sqrt(((own[stage] - own["measured"]) ** 2).mean())) for stage in STAGES}


def main_reading(frame: pd.DataFrame) -> str:
    return next(kind for kind in ("drop", "pressure", "flow") if (frame["reading"] == kind).any())


def agreement(frame: pd.DataFrame) -> tuple[list[Table], list[Chart]]:
    """A table and a chart for each kind of reading."""
    tables = []
    charts = []
    titles = {
        "drop": "Pressure drops in the tests",
        "pressure": "Pressures",
        "flow": "Flows",
        "static": "Static pressures in the tests",
    }
    for kind, own in frame.groupby("reading"):
        unit, scale = ("lps", 1000) if kind == "flow" else ("m", 1)
        numbers = {f"{name}_{unit}": scale * own[name] for name in ("measured", *STAGES)}
        note = '"Left out" is what a fit to all the others foretells, to first order.'
        tables.append(
            Table(
                f"{kind}s",
                titles[str(kind)],
                own[["source", "at", "time", "used"]].assign(**numbers),
                note,
            )
        )
        points = pd.concat(
            pd.DataFrame(
                {
                    f"measured_{unit}": scale * own["measured"],
                    f"modelled_{unit}": scale * own[stage],
                    "stage": stage.capitalize(),
                }
            )
            for stage in STAGES[:2]
        )
        if kind == "static":
            continue
        charts.append(
            Chart(
                f"{titles[str(kind)]}: modelled against measured",
                points,
                f"measured_{unit}",
                f"modelled_{unit}",
                "stage",
                "match",
                part="answer",
            )
        )
    return tables, charts


def acceptance(frame: pd.DataFrame, has_wrong_conditions: bool) -> Table:
    """Each criterion is judged on the data left out, since a fit can match what it has seen."""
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
    """Whether the fit foretells the data left out worse than the model as given does."""
    error = errors(frame)
    return error["left_out"] > error["before"] * (1 + NOTICED)


def _share_within(readings: pd.DataFrame, stage: str, criterion: Criterion) -> float:
    allowed = criterion.within
    if criterion.kind == "flow":
        allowed = allowed * readings["measured"].abs().clip(lower=SMALL_FLOW)
    return 100 * float(((readings[stage] - readings["measured"]).abs() <= allowed).mean())


def _in_words(criterion: Criterion) -> str:
    share = "All" if criterion.percent == 100 else f"{criterion.percent}% of"
    if criterion.kind == "flow":
        return f"{share} flows within {criterion.within:.0%}"
    what = (
        f"{criterion.kind} pressures"
        if criterion.kind in ("static", "residual")
        else f"{criterion.kind}s"
    )
    return f"{share} {what} within {said('pressure', criterion.within)}"
