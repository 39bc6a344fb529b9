"""The sentences, tables and map layers of a calibration."""

import numpy as np
import pandas as pd

from rehab.errors import count, some
from rehab.hydraulics.linear.headloss import IN_HEIGHT
from rehab.network.export import patched
from rehab.network.geometry import drawing
from rehab.network.model import Network
from rehab.studies.calibrate.agreement import (
    acceptance,
    agreement,
    compared,
    errors,
    is_worse,
    main_reading,
)
from rehab.studies.calibrate.compute import Calibrated
from rehab.studies.calibrate.laws import FittedLaw
from rehab.studies.calibrate.posterior import PLAUSIBLE
from rehab.studies.calibrate.suspects import SuspectedCause, Unexplained
from rehab.studies.calibrate.tell_conditions import tell_conditions
from rehab.studies.findings import Findings, Layer, Spots, Table, said
from rehab.studies.reporting import tables
from rehab.studies.reporting.measures import demand
from rehab.studies.reporting.today import shortfall

BY_TESTS = "by tests on it"
BY_SIMILAR_PIPES = "by pipes like it"
NOT_DETERMINED = "not determined"
DETERMINED_TONES = {BY_TESTS: "blue", BY_SIMILAR_PIPES: "sky", NOT_DETERMINED: "quiet"}
Z_90 = 1.645
"""Standard deviations on either side of a normal 90% range."""
NARROW = 0.25
"""Of C: a range no wider than this on either side counts as determined."""
LEAST_EXPLAINED = 0.2
"""Share of the variance of a pipe's own term. If the tests explain more, they determine the pipe."""
MOST_AT_LIMIT = 0.2
"""Of the pipes. If more are fitted as rough or as smooth as can be, something else is wrong."""
MOST_CAUSES = 6
"""Causes of unexplained readings that get a sentence."""
SAMPLES_TABLE = "roughness_samples"
_READING_NAMES = {
    "drop": "the tests' pressure drops",
    "pressure": "the pressures",
    "flow": "the logged flows",
}


def tell(calibrated: Calibrated) -> Findings:
    """Return the findings of a calibration."""
    setup = calibrated.setup
    fit = calibrated.fit
    network = calibrated.setup.network
    frame = _pipes(calibrated)
    findings = Findings(
        headline="There is no field data yet.",
        feasible=True,
        mixed=bool(calibrated.unexplained) or not fit.data.readings,
        pipes=frame,
        nodes=tables.node_frame(setup, calibrated.state),
        layers=[
            Layer(
                "What the tests determine",
                "pipes",
                "determined",
                {"": frame["determined"].to_numpy()},
                DETERMINED_TONES,
                spots=_spots(calibrated),
            ),
            Layer(
                "Roughness",
                "pipes",
                "roughness",
                {"Before": network.roughness, "After": calibrated.state.pipes.roughness},
            ),
        ],
        models={"network.inp": patched(network, calibrated.state.pipes)},
        assumptions=_assumptions(calibrated),
    )
    if fit.data.readings:
        _add_fit(calibrated, findings)
    _add_next_tests(calibrated, findings)
    return findings


def _pipes(calibrated: Calibrated) -> pd.DataFrame:
    """Return a row for each pipe, with the 90% range of its roughness and what determines it."""
    fit = calibrated.fit
    network = calibrated.setup.network
    half_range = Z_90 * fit.spread
    information = (fit.slopes * (fit.precision @ fit.slopes)).sum(axis=0)
    is_tested = fit.prior.pipe_spread**2 * information > LEAST_EXPLAINED
    scale = IN_HEIGHT if network.headloss == "D-W" else 1.0
    is_narrow = half_range <= scale * NARROW
    determined = np.select([is_tested, is_narrow], [BY_TESTS, BY_SIMILAR_PIPES], NOT_DETERMINED)
    return tables.pipe_frame(calibrated.setup, calibrated.state).assign(
        roughness_before=network.roughness,
        roughness_low=fit.pipes(fit.shift - half_range).roughness,
        roughness_high=fit.pipes(fit.shift + half_range).roughness,
        determined=determined.astype(object),
        cohort=fit.prior.cohort,
        critical=calibrated.critical,
    )


def _spots(calibrated: Calibrated) -> list[Spots]:
    """Return the map's dots: the gauges, those that are not explained, and the next tests."""
    network = calibrated.setup.network
    explained, unexplained = _gauges(calibrated)
    proposed = {test.node: f"Choice {rank}" for rank, test in enumerate(calibrated.next_tests, 1)}
    kinds = [
        ("gauge", "black", explained),
        ("not explained", "red", unexplained),
        ("test next", "orange", proposed),
    ]
    xy = drawing(network)[0]
    spots = []
    for label, tone, names in kinds:
        if names:
            captions = [
                f"Node {network.junction_ids[node]}, {name}" for node, name in names.items()
            ]
            spots.append(Spots(label, tone, xy[list(names)].tolist(), captions))
    return spots


def _gauges(calibrated: Calibrated) -> tuple[dict[int, str], dict[int, str]]:
    """Return the last test or logger at each gauge's junction: those that are explained, and those that are not."""
    odd_sources = {odd.readings.source for odd in calibrated.unexplained}
    readings = calibrated.fit.data.readings
    gauges = {reading.element: reading.source for reading in readings if not reading.is_flow}
    explained = {node: source for node, source in gauges.items() if source not in odd_sources}
    unexplained = {node: source for node, source in gauges.items() if source in odd_sources}
    return explained, unexplained


def _add_fit(calibrated: Calibrated, findings: Findings) -> None:
    """Add all that is said of a fit to field data."""
    readings = compared(calibrated)
    _add_errors(calibrated, readings, findings)
    _add_sentences(calibrated, findings)
    findings.summary["unexplained"] = [odd.readings.source for odd in calibrated.unexplained]
    findings.tables, findings.charts = agreement(readings)
    _add_acceptance(calibrated, readings, findings)
    _add_warnings(calibrated, findings)
    if rows := _suspect_rows(calibrated):
        title = "What roughness cannot explain"
        note = "The likeliest cause first."
        findings.tables.insert(0, Table("suspects", title, pd.DataFrame(rows), note, "answer"))
    findings.tables.append(_cohorts_table(findings.pipes, calibrated.setup.network.length))
    _add_laws(calibrated, findings)
    findings.tables.append(_samples_table(calibrated))


def _add_errors(calibrated: Calibrated, readings: pd.DataFrame, findings: Findings) -> None:
    """Add the headline and the figures: the error before the fit, after it and on data left out."""
    error = errors(readings)
    kind = main_reading(readings)
    quantity, unit = ("flow", "m3s") if kind == "flow" else ("pressure", "m")
    before = said(quantity, error["before"])
    after = said(quantity, error["after"])
    left_out = said(quantity, error["left_out"])
    findings.headline = (
        f"Calibration takes the error in {_READING_NAMES[kind]} from {before} to {after}; on data left out in "
        f"turn it is {left_out}."
    )
    odd_tests = [odd.readings.source for odd in calibrated.unexplained if odd.readings.gauge < 0]
    if odd_tests:
        findings.headline += (
            f" That is without {some(odd_tests, 4)}, which no plausible roughness explains."
        )

    def mean(column: str) -> str:
        return said(
            "roughness",
            float(np.average(findings.pipes[column], weights=calibrated.setup.network.length)),
        )

    findings.figures = {
        "Error before": before,
        "Error after": after,
        "On data left out": left_out,
        "Mean roughness (before)": f"{mean('roughness')} ({mean('roughness_before')})",
    }
    findings.summary |= {f"error_{stage}_{unit}": value for stage, value in error.items()}


def _add_sentences(calibrated: Calibrated, findings: Findings) -> None:
    """Say what is unexplained, how much of the roughness is known, and what fails with it."""
    by_cause: dict[object, list[Unexplained]] = {}
    for odd in calibrated.unexplained:
        cause = odd.suspects[0] if odd.suspects else odd.readings.name
        by_cause.setdefault(cause, []).append(odd)
    for alike in list(by_cause.values())[:MOST_CAUSES]:
        findings.sentences.append(_unexplained_sentence(calibrated.setup.network, alike))
    length = calibrated.setup.network.length

    def share(determined: str) -> float:
        return float(length[findings.pipes["determined"] == determined].sum() / length.sum())

    findings.sentences.append(
        f"Roughness is known pipe by pipe for {share(BY_TESTS):.0%} of the length, and from similar pipes for "
        f"{share(BY_SIMILAR_PIPES):.0%}; for {share(NOT_DETERMINED):.0%} it is still in doubt."
    )
    if misses := calibrated.state.stated.misses():
        findings.sentences.append(
            f"With this roughness, {shortfall(calibrated.setup, misses, demand(calibrated.state))} today."
        )


def _cohorts_table(pipes: pd.DataFrame, length: np.ndarray) -> Table:
    """Return each cohort's roughness, as means weighted by length."""
    columns = ["roughness_before", "roughness", "roughness_low", "roughness_high"]
    weighted = pipes[columns].mul(length, axis=0).assign(length_m=length)
    cohorts = weighted.groupby(pipes["cohort"]).sum()
    cohorts[columns] = cohorts[columns].div(cohorts["length_m"], axis=0)
    note = "Means by length; the range is that of a single pipe."
    return Table("cohorts", "Roughness by cohort", cohorts.reset_index(), note, "answer")


def _samples_table(calibrated: Calibrated) -> Table:
    """Return the Monte Carlo samples of roughness, for later studies to read."""
    fitted = calibrated.state.pipes.roughness
    ratios = pd.DataFrame((calibrated.samples / fitted).T.round(3)).add_prefix("sample_")
    ratios.insert(0, "link", calibrated.setup.network.pipe_ids)
    ratios["fitted_roughness"] = fitted
    return Table(
        SAMPLES_TABLE, "Likely roughness, as a share of the fitted", ratios, part="program"
    )


def _add_acceptance(calibrated: Calibrated, readings: pd.DataFrame, findings: Findings) -> None:
    """Add the acceptance table and the wrong conditions, and say if the fit should not be used."""
    judged = acceptance(readings, bool(calibrated.fit.wrong))
    findings.tables.insert(0, judged)
    findings.summary["accepted"] = bool(judged.frame["met"].all())
    findings.mixed |= not findings.summary["accepted"]
    tell_conditions(calibrated.fit, findings)
    findings.summary["worse_than_given"] = is_worse(readings)
    if findings.summary["worse_than_given"]:
        published = judged.frame.dropna(subset="before_percent")
        if (published["before_percent"] == 100).all():
            findings.headline += " Your model already agrees with the readings."
        findings.headline += (
            " On data left out the fit does worse than the model as given, so do not use it: keep "
            "your own roughness."
        )


def _add_warnings(calibrated: Calibrated, findings: Findings) -> None:
    """Warn of data that cannot tell roughness from other causes, and of a fit at its limits."""
    data = calibrated.fit.data
    if data.flowing.any() and (data.column("static") < 0).all():
        findings.warnings.append(
            "With no static pressures, a wrong head or elevation cannot well be told from roughness."
        )
    limits = PLAUSIBLE[calibrated.setup.network.headloss]
    fitted = calibrated.state.pipes.roughness
    is_at_limit = np.isin(fitted, limits) & (fitted != calibrated.setup.network.roughness)
    if is_at_limit.mean() > MOST_AT_LIMIT:
        findings.warnings.append(
            f"In {count(int(is_at_limit.sum()), 'pipe')} the roughness is at the end of what is plausible. "
            "Check the flows and their units, and the pipes' sizes, before you use it."
        )
    if not (data.flowing | data.column("is_flow")).any():
        findings.warnings.append(
            "With pressures alone, rough pipes cannot be told from a demand that is higher than the "
            "model's. A hydrant test or a logged flow would tell them apart."
        )


def _unexplained_sentence(network: Network, alike: list[Unexplained]) -> str:
    """Return the sentence on some readings that share their likeliest cause."""
    worst = max(alike, key=lambda odd: abs(odd.error))
    if worst.readings.gauge >= 0:
        return (
            f"The gauge at node {network.junction_ids[worst.readings.gauge]} reads "
            f"{_difference('pressure', worst.error)} than the model throughout: check that node's elevation."
        )
    name = worst.readings.source
    quantity = "flow" if name.startswith("the meter") else "pressure"
    difference = _difference(quantity, worst.error)
    lead = f"{name[0].upper()}{name[1:]} reads {difference} than the other tests foretell"
    if behind := [odd.readings.source for odd in alike if odd is not worst]:
        lead += f", and {some(behind, 4)} with it"
    if not worst.suspects:
        return f"{lead}, and no one pipe accounts for it: check its flow, its place, and the pumps at the time."
    first, *others = [network.pipe_ids[suspect.element] for suspect in worst.suspects[:3]]
    advice = f"look for {worst.suspects[0].cause.value} at pipe {first}"
    if others:
        advice += f", or else pipe {' or '.join(others)}"
    return f"{lead}: {advice}."


def _difference(quantity: str, error: float) -> str:
    """Return an error in words, such as "3 m lower" or "2 L/s more"."""
    below, above = ("less", "more") if quantity == "flow" else ("lower", "higher")
    return f"{said(quantity, abs(error))} {below if error < 0 else above}"


def _suspect_rows(calibrated: Calibrated) -> list[dict[str, object]]:
    network = calibrated.setup.network
    rows: list[dict[str, object]] = []
    for odd in calibrated.unexplained:
        for rank, suspect in enumerate(odd.suspects, 1):
            if suspect.cause is SuspectedCause.HEIGHT:
                place = f"node {network.junction_ids[suspect.element]}"
            else:
                place = f"pipe {network.pipe_ids[suspect.element]}"
            rows.append(
                {
                    "source": odd.readings.source,
                    "rank": rank,
                    "cause": suspect.cause.value,
                    "place": place,
                    "explains_it_all": suspect.explains,
                }
            )
    return rows


def _add_laws(calibrated: Calibrated, findings: Findings) -> None:
    """Add the table of ageing laws, and the sure ones as groups that a scenario can adopt."""
    if not calibrated.laws:
        return
    in_c = calibrated.setup.network.headloss == "H-W"
    rows = [
        {
            "material": law.material,
            "pipes": law.pipes,
            "change_per_decade": 10 * law.rate,
            "at_least": 10 * law.low,
            "at_most": 10 * law.high,
            "sure_enough": law.is_sure,
        }
        for law in calibrated.laws
    ]
    note = (
        f"The {'fall in C' if in_c else 'growth in roughness, in mm,'} between pipes ten years "
        "apart, with its 90% range."
    )
    findings.tables.append(
        Table("ageing_laws", "How your pipes have aged", pd.DataFrame(rows), note, "answer")
    )
    findings.summary["ageing_groups"] = [
        _ageing_group(law, in_c) for law in calibrated.laws if law.is_sure
    ]


def _ageing_group(law: FittedLaw, in_c: bool) -> dict[str, object]:
    """Return a fitted law as a scenario's ageing group."""
    group: dict[str, object] = {"where": {"material": [law.material]}}
    if in_c:
        c_drop = round(max(10 * law.rate, 0), 1)
        return group | {"law": "linear", "c_drop": c_drop, "every": "10 years"}
    return group | {"law": "roughness-growth", "growth": f"{max(law.rate, 0):.2g} mm"}


def _add_next_tests(calibrated: Calibrated, findings: Findings) -> None:
    """Add the sentence and the table on where to test next."""
    tests = calibrated.next_tests
    if not tests:
        return
    ids = calibrated.setup.network.junction_ids
    critical = int(calibrated.critical.sum())
    about = f"your {count(critical, 'critical pipe')}" if critical else "the drop at any hydrant"
    text = (
        f"Tests at {some((ids[test.node] for test in tests), 3)} would cut the doubt about {about} "
        f"by {1 - tests[-1].uncertainty_left:.0%}."
    )
    if calibrated.fit.data.readings:
        findings.sentences.append(text)
    else:
        findings.headline += f" {text}"
    rows = pd.DataFrame(
        {
            "rank": rank,
            "node": ids[test.node],
            "flow_lps": 1000 * test.flow,
            "expected_drop_m": test.drop,
            "doubt_left_percent": 100 * test.uncertainty_left,
        }
        for rank, test in enumerate(tests, 1)
    )
    note = "Draw this flow with a gauge beside the hydrant. The doubt is that left after each test and those above it."
    findings.tables.append(Table("next_tests", "Where to test next", rows, note, "answer"))


def _assumptions(calibrated: Calibrated) -> list[str]:
    settings = calibrated.setup.scenario.calibration
    return [
        f"Calibration: a gauge errs by {said('pressure', settings.gauge_error)}, its height by "
        f"{said('pressure', settings.height_error)} and a flow by {settings.flow_error:.0%}. The heads of "
        "sources and tanks, valve settings and the total demand are fitted only where the readings show them "
        "to be wrong. A smaller error in the demand, or any in sizes and pump curves, passes into the roughness.",
        (
            "Each pipe's range should hold its roughness nine times in ten. It is determined by pipes like it "
            f"if that range is within {NARROW:.0%} of its C. The method has been tried on synthetic tests only."
        ),
    ]
