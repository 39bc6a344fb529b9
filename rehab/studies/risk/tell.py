"""The risk of breaks, told."""

import numpy as np
import pandas as pd

from rehab.assets.break_fit import HELD_BACK
from rehab.assets.breaks import PER_100_KM
from rehab.errors import count, some
from rehab.network.export import patched
from rehab.studies.context.setup import Setup
from rehab.studies.findings import Chart, Findings, Layer, Table, said
from rehab.studies.risk import grid as risk_grid
from rehab.studies.risk.compute import Risks
from rehab.studies.telling import assumptions
from rehab.studies.telling.sentences import failing_sentence
from rehab.studies.telling.tables import node_frame, pipe_frame


def tell(found: Risks) -> Findings:
    setup, harm, state = found.setup, found.consequence, found.setup.before
    network, rates, frame = setup.network, setup.breaks, pipe_frame(setup, state)
    frame["breaks_per_year"], frame["breaks_per_100km"] = found.breaks, rates.today / PER_100_KM
    if rates.history is not None:
        frame["past_breaks"] = rates.history
    frame["demand_lost_lps"], frame["demand_lost_percent"] = 1000 * harm.demand, 100 * harm.share
    frame["junctions_affected"] = harm.junctions
    if harm.segment is not None:
        frame["segment"] = harm.segment
    frame["likelihood"] = 1 + np.digitize(frame["breaks_per_100km"], risk_grid.LIKELIHOOD)
    frame["consequence"] = 1 + np.digitize(frame["demand_lost_percent"], risk_grid.CONSEQUENCE)
    frame["risk_band"] = risk_grid.band(
        frame["likelihood"].to_numpy(), frame["consequence"].to_numpy()
    )
    frame["risk"] = found.score
    order = np.lexsort((-frame["breaks_per_year"], -frame["risk"]))
    frame["rank"] = np.argsort(order) + 1

    ranked, breaks = frame.iloc[order], float(frame["breaks_per_year"].sum())
    top = ranked.head(int(np.searchsorted(ranked["risk"].cumsum(), frame["risk"].sum() / 2)) + 1)
    high = frame[frame["risk_band"].isin(list(risk_grid.BANDS)[:2])]
    worst = frame.loc[frame["demand_lost_lps"].idxmax()]
    headline = (
        f"{count(len(top), 'pipe')} ({said('length', top['length_m'].sum())}) "
        f"{'carries' if len(top) == 1 else 'carry'} half of the risk of lost supply."
    )
    listed = [
        "rank",
        "pipe",
        *(c for c in ("material", "year_laid", "past_breaks") if c in frame),
        "length_m",
        "breaks_per_year",
        "demand_lost_lps",
        "risk_band",
        "risk",
    ]
    grid = risk_grid.grid(frame)
    tables, charts, tested = _fit(setup, found.back_test)
    return Findings(
        headline=headline if frame["risk"].any() else "No single closure takes water from anyone.",
        feasible=state.stated.feasible,
        sentences=[
            f"The highest risks are {some(ranked['pipe'][:5])}.",
            (
                f"Shutting pipe {worst['pipe']} costs most: "
                f"{said('flow', worst['demand_lost_lps'] / 1000)} at "
                f"{count(worst['junctions_affected'], 'junction')}."
            ),
            *tested,
            *(
                []
                if state.stated.feasible
                else [f"With every pipe open, {failing_sentence(setup, state)}."]
            ),
        ],
        figures={
            "Breaks expected a year": f"{breaks:,.1f}",
            "Pipes at high risk": f"{len(high):,} of {network.n_pipes:,}",
            "Their length": said("length", high["length_m"].sum()),
        }
        | (
            {"Repairs a year": said("money", breaks * cost)}
            if (cost := setup.scenario.breaks.repair_cost)
            else {}
        ),
        if_nothing=(
            f"Breaks rise from {breaks:,.1f} a year to {breaks * np.exp(20 * rates.growth):,.1f} "
            f"in 20 years, if rates grow by {100 * rates.growth:g}% a year."
        ),
        summary={
            "breaks_per_year": breaks,
            "high_risk_pipes": len(high),
            "high_risk_length_m": float(high["length_m"].sum()),
        },
        pipes=frame,
        nodes=node_frame(setup, state),
        tables=[
            Table(
                "ranking",
                "Pipes by risk",
                ranked[listed],
                "The score is breaks a year times the weighted demand lost, in L/s.",
                "answer",
            ),
            Table("risk_grid", "The risk grid", grid, part="file"),
            *tables,
        ],
        charts=[
            Chart(
                "Pipes in the risk grid",
                grid,
                "consequence",
                "likelihood",
                kind="grid",
                note=(
                    f"Likelihood steps up at {some(risk_grid.LIKELIHOOD)} breaks per 100 km a "
                    f"year; consequence at {some(risk_grid.CONSEQUENCE)}% of the demand."
                ),
                part="answer",
            ),
            *charts,
        ],
        layers=[
            Layer(
                "Risk", "pipes", "risk_band", {"": frame["risk_band"].to_numpy()}, risk_grid.BANDS
            ),
            Layer(
                "Likelihood of a break",
                "pipes",
                "breaks_per_100km",
                {"": frame["breaks_per_100km"].to_numpy()},
            ),
            Layer(
                "Demand lost when shut",
                "pipes",
                "demand_lost_lps",
                {"": frame["demand_lost_lps"].to_numpy()},
            ),
        ],
        models={"network.inp": patched(network, setup.reference, setup.growth)},
        assumptions=[*assumptions.of_breaks(setup), _how_shut(found)],
    )


def _how_shut(found: Risks) -> str:
    lost = found.consequence
    case = found.setup.stated.loading.cases[lost.case].name
    how = (
        "Each pipe is shut on its own, as if it had a valve at both ends"
        if lost.segment is None
        else "Each pipe is shut with its valve segment"
    )
    return (
        f'{how}, in the case "{case}". A junction gets its whole demand at '
        f"{said('pressure', lost.full_pressure)} and none at zero. Controls and rules act, but tank "
        "levels stay as they are, so a long repair can do more harm than is shown."
    )


def _fit(setup: Setup, test: pd.DataFrame | None) -> tuple[list[Table], list[Chart], list[str]]:
    """The fit beside the log, and its test on the log's last years."""
    if setup.breaks.fitted is None:
        return [], [], []
    mains, log, fit = setup.breaks.fitted
    each = pd.DataFrame(
        {
            "length_m": mains.length,
            "exposure": fit.exposure,
            "breaks": fit.observed,
            "expected": fit.cohort_rate * fit.exposure,
        }
    )
    cohorts = (
        each[fit.exposure > 0]
        .groupby(fit.cohort[fit.exposure > 0])
        .sum()
        .rename_axis("cohort")
        .reset_index()
    )
    cohorts["breaks_per_100km"] = cohorts["breaks"] / cohorts["exposure"] / PER_100_KM
    cohorts["fitted_per_100km"] = cohorts.pop("expected") / cohorts.pop("exposure") / PER_100_KM
    largest = (
        cohorts.nlargest(10, "breaks")
        .sort_index()
        .rename(columns={"breaks_per_100km": "In the log", "fitted_per_100km": "Fitted"})
    )
    bars = largest.melt("cohort", ["In the log", "Fitted"], "source", "breaks_per_100km")
    tables = [
        Table(
            "cohorts",
            "Breaks by cohort",
            cohorts.sort_values("breaks", ascending=False),
            f"From {log.first_year} to {log.last_year}.",
        ),
        Table(
            "break_columns",
            "How the break log was read",
            assumptions.read_as(log.columns),
            part="data",
        ),
    ]
    split, sentences = log.last_year - HELD_BACK, []
    if test is not None:
        note = (
            f"Fitted up to {split}, then tested on the breaks of {split + 1} to {log.last_year}. "
            "Shares are of length."
        )
        tables.insert(0, Table("back_test", "How well the fit foretells breaks", test, note))
        ours, oldest = test["top_10_percent"][:2]
        sentences = [
            f"Tested on the log's last {HELD_BACK} years, the tenth of the length ranked first "
            f"had {ours:.0f}% of the breaks; the oldest tenth had {oldest:.0f}%."
        ]
    return (
        tables,
        [
            Chart(
                "The fit, for the cohorts that break most",
                bars,
                "cohort",
                "breaks_per_100km",
                "source",
                "bar",
            )
        ],
        sentences,
    )
