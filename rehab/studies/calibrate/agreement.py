"""Measured against modelled: before the fit, after it, and with each test left out in turn."""

import numpy as np
import pandas as pd

from rehab.studies.calibrate.compute import Calibrated
from rehab.studies.findings import Chart, Table, said

CRITERIA = ((0.5, 85), (0.75, 95), (2.0, 100))
"""Metres, and the share of pressures that is commonly asked to lie within them."""
IN_TESTS = 3.0
STAGES = ("before", "after", "left_out")


def compared(found: Calibrated) -> pd.DataFrame:
    """A row for each drop of a test, and for each other reading."""
    fit, network, data = found.fit, found.setup.network, found.fit.data
    measured, source, static, is_flow = map(data.column, ("value", "source", "static", "is_flow"))
    unseen, each = measured.copy(), np.eye(len(measured))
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
    tables, charts, rows = [], [], []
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
        wanted = {"drop": [(IN_TESTS, 100)], "pressure": CRITERIA}.get(str(kind), [])
        for within, least in wanted:
            shares = {
                stage: 100 * float(((own[stage] - own["measured"]).abs() <= within).mean())
                for stage in STAGES
            }
            text = f"{'All' if least == 100 else f'{least}% of'} {kind}s within {said('pressure', within)}"
            rows.append(
                {"criterion": text}
                | {f"{stage}_percent": share for stage, share in shares.items()}
                | {"met": shares["after"] >= least}
            )
    used = 100 * float(frame.groupby("source")["used"].all().mean())
    rows.append(
        {"criterion": "Roughness explains every test", "after_percent": used, "met": used == 100}
    )
    note = (
        "Criteria in common use, given for guidance; those that your regulator sets may differ. "
        "Every test counts, used or not."
    )
    return [Table("acceptance", "Acceptance", pd.DataFrame(rows), note, "answer")] * bool(
        rows
    ) + tables, charts
