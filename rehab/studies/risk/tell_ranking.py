"""Report a ranking by risk, in the same way with a model or without."""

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

MOST_NAMED = 5
"""The pipes that the sentence on the highest risks names."""
HIGH_BANDS = ("very high", "high")
"""The bands whose pipes the summary counts as of high risk."""


class ConsequenceMeasure(NamedTuple):
    """How consequence is measured."""

    column: str
    """The column of the table of pipes that holds it."""
    layer: str
    """The name of its layer on the map."""
    classes: np.ndarray
    """Each pipe's class of consequence, from 1 to 5."""
    steps: str
    """The edges of those classes, in words."""
    score: str
    """A sentence that says how the risk score is made."""


def tell_ranking(
    basis: Basis, ranking: Ranking, frame: pd.DataFrame, measure: ConsequenceMeasure
) -> Findings:
    """Return the findings of a ranking. `frame` has each pipe's consequence, and gains its risk."""
    rates = basis.breaks
    order = np.lexsort((-ranking.breaks, -ranking.score))
    frame["likelihood"] = 1 + np.digitize(frame["breaks_per_100km"], risk_grid.LIKELIHOOD)
    frame["consequence"] = measure.classes
    frame["risk_band"] = risk_grid.band(frame["likelihood"].to_numpy(), measure.classes)
    frame["risk"] = ranking.score
    frame["rank"] = np.argsort(order) + 1

    ranked = frame.iloc[order]
    n_with_half_the_risk = (
        int(np.searchsorted(ranked["risk"].cumsum(), frame["risk"].sum() / 2)) + 1
    )
    top = ranked.head(n_with_half_the_risk)
    breaks = float(ranking.breaks.sum())
    grid = risk_grid.grid(frame)
    ahead = forecast.forecast(basis)
    forecast_tables, forecast_charts = forecast.forecast_parts(basis, ahead)
    findings = Findings(
        headline="No single closure takes water from anyone.",
        feasible=True,
        figures=_figures(basis, frame, top, breaks),
        if_nothing=forecast.if_nothing(ahead, rates.growth),
        summary=_summary(basis, frame, breaks),
        pipes=frame,
        nodes=pd.DataFrame(),
        tables=[
            _ranking_table(ranked, measure),
            Table("risk_grid", "The risk grid", grid, part="file"),
            *forecast_tables,
        ],
        charts=[_grid_chart(grid, measure), *forecast_charts],
        layers=_layers(basis, frame, measure),
        assumptions=[*forecast.assumptions(basis), *of_weights(basis)],
        warnings=[*forecast.warnings(basis), *basis.importance.notes],
    )
    if frame["risk"].any():
        findings.headline = _headline(frame, top)
        findings.mixed = True
        findings.sentences.append(
            f"The highest risks are {some(_named(basis, order[:MOST_NAMED]))}."
        )
    _tell_fit(basis, ranking, ahead, findings)
    tell_long_view(basis.records, None, findings)
    return findings


def _headline(pipes: pd.DataFrame, top: pd.DataFrame) -> str:
    """Return how many of the pipes are in `top`, which carries half of the risk."""
    verb = "carries" if len(top) == 1 else "carry"
    return (
        f"{len(top):,} of {count(len(pipes), 'pipe')} ({said('length', top['length_m'].sum())}) "
        f"{verb} half of the risk of lost supply."
    )


def _figures(basis: Basis, pipes: pd.DataFrame, top: pd.DataFrame, breaks: float) -> dict[str, str]:
    """Return the figures that stand beside the headline, by their labels."""
    figures = {
        "Breaks expected a year": f"{breaks:,.1f}",
        "Pipes with half of the risk": f"{len(top):,} of {len(pipes):,}",
        "Their share of the length": f"{top['length_m'].sum() / pipes['length_m'].sum():.1%}",
    }
    if repair_cost := basis.scenario.breaks.repair_cost:
        figures["Repairs a year"] = said("money", breaks * repair_cost)
    return figures


def _summary(basis: Basis, pipes: pd.DataFrame, breaks: float) -> dict[str, object]:
    """Return the breaks a year, their growth, the pipes of high risk, and the figures of the records."""
    high = pipes[pipes["risk_band"].isin(HIGH_BANDS)]
    return {
        "breaks_per_year": breaks,
        "break_growth": basis.breaks.growth,
        "high_risk_pipes": len(high),
        "high_risk_length_m": float(high["length_m"].sum()),
        **records.summary(basis.records, basis.breaks.log),
    }


def _ranking_table(ranked: pd.DataFrame, measure: ConsequenceMeasure) -> Table:
    """Return the pipes from the highest risk down, with what the records say of each."""
    optional = ("material", "year_laid", "past_breaks", "in_model")
    columns = ["rank", "pipe"]
    columns += [column for column in optional if column in ranked]
    columns += ["length_m", "breaks_per_year", measure.column, "risk_band", "risk"]
    return Table("ranking", "Pipes by risk", ranked[columns], measure.score, "answer")


def _grid_chart(grid: pd.DataFrame, measure: ConsequenceMeasure) -> Chart:
    """Return the chart of the risk grid, with the edges of its classes in its note."""
    note = (
        f"Likelihood steps up at {some(risk_grid.LIKELIHOOD)} breaks per 100 km a year; "
        f"consequence at {measure.steps}."
    )
    title = "Pipes in the risk grid"
    return Chart(title, grid, "consequence", "likelihood", kind="grid", note=note, part="answer")


def _layers(basis: Basis, pipes: pd.DataFrame, measure: ConsequenceMeasure) -> list[Layer]:
    """Return the layers of risk, likelihood and consequence."""
    rate = basis.breaks.today / PER_100_KM
    return [
        Layer("Risk", "pipes", "risk_band", {"": pipes["risk_band"].to_numpy()}, risk_grid.BANDS),
        Layer("Likelihood of a break", "pipes", "breaks_per_100km", {"": rate}),
        Layer(measure.layer, "pipes", measure.column, {"": pipes[measure.column].to_numpy()}),
    ]


def _tell_fit(basis: Basis, ranking: Ranking, ahead: pd.DataFrame, findings: Findings) -> None:
    """Add the back-test, the fit and how the log was read, as far as there is a log for them."""
    rates = basis.breaks
    if ranking.back_test:
        test_tables, sentence = forecast.back_test_parts(ranking.back_test)
        findings.tables += test_tables
        findings.sentences.append(sentence)
    if rates.log and rates.fit and rates.history is not None:
        findings.summary["breaks_range"] = ahead.loc[
            0, ["lowest_likely", "highest_likely"]
        ].tolist()
        fit_tables, fit_charts = forecast.fit_parts(basis, rates.fit)
        log_tables, log_layers = records.of_log(basis.records, rates.log, rates.history)
        findings.tables += fit_tables + log_tables
        findings.charts += fit_charts
        findings.layers += log_layers


def _named(basis: Basis, pipes: np.ndarray) -> list[str]:
    """Return the IDs of these pipes, each with its street in brackets if the inventory gives one."""
    names = [basis.stock.pipe_ids[pipe] for pipe in pipes]
    column = street_column(basis.records)
    if column is None:
        return names
    streets = basis.records.cells(column)[pipes]
    return [
        f"{name} ({street})" if street else name
        for name, street in zip(names, streets, strict=True)
    ]


def with_breaks(basis: Basis, frame: pd.DataFrame) -> pd.DataFrame:
    """Add each pipe's expected breaks, and its past ones if there is a log, to the table, and return it."""
    rates = basis.breaks
    frame["breaks_per_year"] = rates.today * basis.stock.length
    frame["breaks_per_100km"] = rates.today / PER_100_KM
    if rates.history is not None:
        frame["past_breaks"] = rates.history.round(9)
    return frame


def of_weights(basis: Basis) -> list[str]:
    """Return the assumption on what weights a break's consequence; empty if nothing does."""
    phrases = basis.importance.weighed_by
    if not phrases:
        return []
    return [f"A break's consequence is weighted by {some(phrases)}."]
