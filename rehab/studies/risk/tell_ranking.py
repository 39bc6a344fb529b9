"""A ranking by risk, told in the same way with a model or without."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from rehab.assets.breaks.rates import PER_100_KM
from rehab.assets.joining.carried import street_column
from rehab.errors import count, some
from rehab.studies.context.basis import Basis
from rehab.studies.findings import Chart, Findings, Layer, Table, said
from rehab.studies.reporting import forecast, records
from rehab.studies.reporting.long_view import tell_long_view
from rehab.studies.risk import grid as risk_grid
from rehab.studies.risk.ranking import Ranking


class Measure(NamedTuple):
    """How consequence is measured."""

    column: str
    layer: str
    classes: np.ndarray
    steps: str
    score: str


def tell_ranking(basis: Basis, found: Ranking, frame: pd.DataFrame, measure: Measure) -> Findings:
    """`frame` has each pipe's consequence."""
    rates = basis.breaks
    frame["likelihood"] = 1 + np.digitize(frame["breaks_per_100km"], risk_grid.LIKELIHOOD)
    frame["consequence"] = measure.classes
    frame["risk_band"] = risk_grid.band(frame["likelihood"].to_numpy(), measure.classes)
    frame["risk"] = found.score
    order = np.lexsort((-found.breaks, -found.score))
    frame["rank"] = np.argsort(order) + 1

    ranked = frame.iloc[order]
    breaks = float(found.breaks.sum())
    top = ranked.head(int(np.searchsorted(ranked["risk"].cumsum(), frame["risk"].sum() / 2)) + 1)
    high = frame[frame["risk_band"].isin(list(risk_grid.BANDS)[:2])]
    headline = (
        f"{len(top):,} of {count(len(frame), 'pipe')} ({said('length', top['length_m'].sum())}) "
        f"{'carries' if len(top) == 1 else 'carry'} half of the risk of lost supply."
    )
    listed = [
        "rank",
        "pipe",
        *(c for c in ("material", "year_laid", "past_breaks", "in_model") if c in frame),
        "length_m",
        "breaks_per_year",
        measure.column,
        "risk_band",
        "risk",
    ]
    grid = risk_grid.grid(frame)
    ahead = forecast.forecast(basis)
    steps = (
        f"Likelihood steps up at {some(risk_grid.LIKELIHOOD)} breaks per 100 km a year; "
        f"consequence at {measure.steps}."
    )
    tables, charts = forecast.forecast_parts(basis, ahead)
    findings = Findings(
        headline=headline if frame["risk"].any() else "No single closure takes water from anyone.",
        feasible=True,
        mixed=bool(frame["risk"].any()),
        sentences=[f"The highest risks are {some(_named(basis, order[:5]))}."]
        if frame["risk"].any()
        else [],
        figures={
            "Breaks expected a year": f"{breaks:,.1f}",
            "Pipes with half of the risk": f"{len(top):,} of {len(frame):,}",
            "Their share of the length": f"{top['length_m'].sum() / frame['length_m'].sum():.1%}",
        },
        if_nothing=forecast.if_nothing(ahead, rates.growth),
        summary={
            "breaks_per_year": breaks,
            "break_growth": rates.growth,
            "high_risk_pipes": len(high),
            "high_risk_length_m": float(high["length_m"].sum()),
        }
        | records.summary(basis.records, rates.log),
        pipes=frame,
        nodes=pd.DataFrame(),
        tables=[
            Table("ranking", "Pipes by risk", ranked[listed], measure.score, "answer"),
            Table("risk_grid", "The risk grid", grid, part="file"),
            *tables,
        ],
        charts=[
            Chart(
                "Pipes in the risk grid",
                grid,
                "consequence",
                "likelihood",
                None,
                "grid",
                steps,
                "answer",
            ),
            *charts,
        ],
        layers=[
            Layer(
                "Risk", "pipes", "risk_band", {"": frame["risk_band"].to_numpy()}, risk_grid.BANDS
            ),
            Layer(
                "Likelihood of a break", "pipes", "breaks_per_100km", {"": rates.today / PER_100_KM}
            ),
            Layer(measure.layer, "pipes", measure.column, {"": frame[measure.column].to_numpy()}),
        ],
        assumptions=[*forecast.assumptions(basis), *of_weights(basis)],
        warnings=[*forecast.warnings(basis), *basis.importance.notes],
    )
    if cost := basis.scenario.breaks.repair_cost:
        findings.figures["Repairs a year"] = said("money", breaks * cost)
    if found.back_test:
        tables, sentence = forecast.back_test_parts(found.back_test)
        findings.tables += tables
        findings.sentences.append(sentence)
    if rates.log and rates.fit and rates.history is not None:
        findings.summary["breaks_range"] = ahead.loc[
            0, ["lowest_likely", "highest_likely"]
        ].tolist()
        tables, charts = forecast.fit_parts(basis, rates.fit)
        read, layers = records.of_log(basis.records, rates.log, rates.history)
        findings.tables += tables + read
        findings.charts += charts
        findings.layers += layers
    tell_long_view(basis.records, None, findings)
    return findings


def _named(basis: Basis, pipes: np.ndarray) -> list[str]:
    at = street_column(basis.records)
    ids = basis.stock.pipe_ids
    streets = [""] * len(pipes) if at is None else basis.records.cells(at)[pipes]
    return [ids[pipe] + f" ({own})" * bool(own) for pipe, own in zip(pipes, streets, strict=True)]


def with_breaks(basis: Basis, frame: pd.DataFrame) -> pd.DataFrame:
    rates = basis.breaks
    frame["breaks_per_year"] = rates.today * basis.stock.length
    frame["breaks_per_100km"] = rates.today / PER_100_KM
    if rates.history is not None:
        frame["past_breaks"] = rates.history.round(9)
    return frame


def of_weights(basis: Basis) -> list[str]:
    phrases = basis.importance.weighed_by
    return [f"A break's consequence is weighted by {some(phrases)}."] if phrases else []
