"""A calibration, told."""

import numpy as np
import pandas as pd

from rehab.errors import count, some
from rehab.hydraulics.linear.headloss import IN_HEIGHT
from rehab.network.export import patched
from rehab.network.geometry import drawing
from rehab.studies.calibrate.agreement import (
    acceptance,
    agreement,
    compared,
    errors,
    is_worse,
    main_reading,
)
from rehab.studies.calibrate.compute import Calibrated
from rehab.studies.calibrate.fit import PLAUSIBLE
from rehab.studies.calibrate.suspects import SuspectedCause, Unexplained
from rehab.studies.calibrate.tell_conditions import tell_conditions
from rehab.studies.findings import Findings, Layer, Spots, Table, said
from rehab.studies.reporting import tables
from rehab.studies.reporting.measures import demand
from rehab.studies.reporting.today import shortfall

KNOWN = {"by tests on it": "blue", "by pipes like it": "sky", "not determined": "quiet"}
Z_90 = 1.645
NARROW = 0.25
"""Of C: a range no wider than this on either side counts as determined."""
MOST_AT_LIMIT = 0.2
"""Of the pipes. If more are fitted as rough or as smooth as can be, something else is wrong."""
SAMPLES_TABLE = "roughness_samples"


def tell(found: Calibrated) -> Findings:
    setup = found.setup
    fit = found.fit
    network = found.setup.network
    frame = _pipes(found)
    findings = Findings(
        headline="There is no field data yet.",
        feasible=True,
        mixed=bool(found.unexplained) or not fit.data.readings,
        pipes=frame,
        nodes=tables.node_frame(setup, found.state),
        layers=[
            Layer(
                "What the tests determine",
                "pipes",
                "determined",
                {"": frame["determined"].to_numpy()},
                KNOWN,
                spots=_spots(found),
            ),
            Layer(
                "Roughness",
                "pipes",
                "roughness",
                {"Before": network.roughness, "After": found.state.pipes.roughness},
            ),
        ],
        models={"network.inp": patched(network, found.state.pipes)},
        assumptions=_assumptions(found),
    )
    if fit.data.readings:
        _of_the_fit(found, findings)
    _of_next_tests(found, findings)
    return findings


def _pipes(found: Calibrated) -> pd.DataFrame:
    fit = found.fit
    frame = tables.pipe_frame(found.setup, found.state)
    ends = [fit.pipes(fit.shift + side * Z_90 * fit.spread).roughness for side in (-1, 1)]
    own = fit.prior.own**2 * (fit.slopes * (fit.precision @ fit.slopes)).sum(axis=0)
    scale = IN_HEIGHT if found.setup.network.headloss == "D-W" else 1.0
    by_cohort = Z_90 * fit.spread <= scale * NARROW
    return frame.assign(
        roughness_before=found.setup.network.roughness,
        roughness_low=ends[0],
        roughness_high=ends[1],
        determined=np.select([own > 0.2, by_cohort], list(KNOWN)[:2], list(KNOWN)[2]).astype(
            object
        ),
        cohort=fit.prior.cohort,
        critical=found.critical,
    )


def _spots(found: Calibrated) -> list[Spots]:
    network = found.setup.network
    doubted = {own.doubted.source for own in found.unexplained}
    gauges = {own.at: own.source for own in found.fit.data.readings if not own.is_flow}
    kinds = {
        ("gauge", "black"): {at: name for at, name in gauges.items() if name not in doubted},
        ("not explained", "red"): {at: name for at, name in gauges.items() if name in doubted},
        ("test next", "orange"): {
            own.node: f"Choice {rank}" for rank, own in enumerate(found.next_tests, 1)
        },
    }
    xy = drawing(network)[0]
    return [
        Spots(
            label,
            tone,
            xy[list(own)].tolist(),
            [f"Node {network.junction_ids[at]}, {name}" for at, name in own.items()],
        )
        for (label, tone), own in kinds.items()
        if own
    ]


def _of_the_fit(found: Calibrated, findings: Findings) -> None:
    frame = findings.pipes
    readings = compared(found)
    length = found.setup.network.length
    error = errors(readings)
    kind = main_reading(readings)
    before, after, unseen = (
        said("flow" if kind == "flow" else "pressure", own) for own in error.values()
    )
    odd = [own for own in found.unexplained if own.doubted.gauge < 0]
    what = {
        "drop": "the tests' pressure drops",
        "pressure": "the pressures",
        "flow": "the logged flows",
    }[kind]
    findings.headline = (
        f"Calibration takes the error in {what} from {before} to {after}; on data left out in "
        f"turn it is {unseen}."
    )
    if odd:
        findings.headline += (
            f" That is without {some((own.doubted.source for own in odd), 4)}, which no plausible "
            "roughness explains."
        )
    shares = {
        name: float(length[frame["determined"] == name].sum() / length.sum()) for name in KNOWN
    }
    mean = [
        float(np.average(frame[name], weights=length)) for name in ("roughness_before", "roughness")
    ]
    findings.figures = {
        "Error before": before,
        "Error after": after,
        "On data left out": unseen,
        "Mean roughness (before)": f"{said('roughness', mean[1])} ({said('roughness', mean[0])})",
    }
    causes: dict[object, list[Unexplained]] = {}
    for doubt in found.unexplained:
        causes.setdefault(doubt.suspects[0] if doubt.suspects else doubt.doubted.name, []).append(
            doubt
        )
    findings.sentences += [_unexplained(found, alike) for alike in list(causes.values())[:6]]
    own, alike, rest = shares.values()
    findings.sentences.append(
        f"Roughness is known pipe by pipe for {own:.0%} of the length, and from similar pipes for "
        f"{alike:.0%}; for {rest:.0%} it is still in doubt."
    )
    if misses := found.state.stated.misses():
        findings.sentences.append(
            f"With this roughness, {shortfall(found.setup, misses, demand(found.state))} today."
        )
    findings.summary |= {
        f"error_{stage}_{'m3s' if kind == 'flow' else 'm'}": own for stage, own in error.items()
    }
    findings.summary["unexplained"] = [own.doubted.source for own in found.unexplained]
    findings.tables, findings.charts = agreement(readings)
    _of_acceptance(found, readings, findings)
    if rows := _suspect_rows(found):
        findings.tables.insert(
            0,
            Table(
                "suspects",
                "What roughness cannot explain",
                pd.DataFrame(rows),
                "The likeliest cause first.",
                "answer",
            ),
        )
    means = (
        frame[["roughness_before", "roughness", "roughness_low", "roughness_high"]]
        .mul(length, axis=0)
        .assign(length_m=length)
        .groupby(frame["cohort"])
        .sum()
    )
    means.iloc[:, :4] = means.iloc[:, :4].div(means["length_m"], axis=0)
    findings.tables.append(
        Table(
            "cohorts",
            "Roughness by cohort",
            means.reset_index(),
            "Means by length; the range is that of a single pipe.",
            "answer",
        )
    )
    _of_laws(found, findings)
    ratios = pd.DataFrame((found.samples / found.state.pipes.roughness).T.round(3)).add_prefix(
        "sample_"
    )
    ratios.insert(0, "link", found.setup.network.pipe_ids)
    ratios["fitted_roughness"] = found.state.pipes.roughness
    findings.tables.append(
        Table(SAMPLES_TABLE, "Likely roughness, as a share of the fitted", ratios, part="program")
    )


def _of_acceptance(found: Calibrated, readings: pd.DataFrame, findings: Findings) -> None:
    judged = acceptance(readings, bool(found.fit.wrong))
    findings.tables.insert(0, judged)
    findings.summary["accepted"] = bool(judged.frame["met"].all())
    findings.mixed |= not findings.summary["accepted"]
    tell_conditions(found.fit, findings)
    findings.summary["worse_than_given"] = is_worse(readings)
    if findings.summary["worse_than_given"]:
        published = judged.frame.dropna(subset="before_percent")
        if (published["before_percent"] == 100).all():
            findings.headline += " Your model already agrees with the readings."
        findings.headline += (
            " On data left out the fit does worse than the model as given, so do not use it: keep "
            "your own roughness."
        )
    data = found.fit.data
    if data.flowing.any() and (data.column("static") < 0).all():
        findings.warnings.append(
            "With no static pressures, a wrong head or elevation cannot well be told from roughness."
        )
    limits = PLAUSIBLE[found.setup.network.headloss]
    fitted = found.state.pipes.roughness
    is_at_limit = np.isin(fitted, limits) & (fitted != found.setup.network.roughness)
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


def _unexplained(found: Calibrated, alike: list[Unexplained]) -> str:
    """Of readings with one likeliest cause."""
    own = max(alike, key=lambda other: abs(other.error))
    network = found.setup.network
    name = own.doubted.source
    size = f"{said('pressure', abs(own.error))} {'lower' if own.error < 0 else 'higher'}"
    if own.doubted.gauge >= 0:
        return (
            f"The gauge at node {network.junction_ids[own.doubted.gauge]} reads {size} than the "
            "model throughout: check that node's elevation."
        )
    if name.startswith("the meter"):
        size = f"{said('flow', abs(own.error))} {'less' if own.error < 0 else 'more'}"
    lead = f"{name[0].upper()}{name[1:]} reads {size} than the other tests foretell"
    if behind := [other.doubted.source for other in alike if other is not own]:
        lead += f", and {some(behind, 4)} with it"
    if not own.suspects:
        return f"{lead}, and no one pipe accounts for it: check its flow, its place, and the pumps at the time."
    first, *others = own.suspects[:3]
    more = f", or else pipe {' or '.join(network.pipe_ids[other.at] for other in others)}" * bool(
        others
    )
    return f"{lead}: look for {first.cause.value} at pipe {network.pipe_ids[first.at]}{more}."


def _suspect_rows(found: Calibrated) -> list[dict[str, object]]:
    network = found.setup.network
    return [
        {
            "source": own.doubted.source,
            "rank": rank,
            "cause": suspect.cause.value,
            "place": f"node {network.junction_ids[suspect.at]}"
            if suspect.cause is SuspectedCause.HEIGHT
            else f"pipe {network.pipe_ids[suspect.at]}",
            "explains_it_all": suspect.explains,
        }
        for own in found.unexplained
        for rank, suspect in enumerate(own.suspects, 1)
    ]


def _of_laws(found: Calibrated, findings: Findings) -> None:
    if not found.laws:
        return
    in_c = found.setup.network.headloss == "H-W"
    rows = [
        {
            "material": law.material,
            "pipes": law.pipes,
            "change_per_decade": 10 * law.rate,
            "at_least": 10 * law.low,
            "at_most": 10 * law.high,
            "sure_enough": law.is_sure,
        }
        for law in found.laws
    ]
    note = (
        f"The {'fall in C' if in_c else 'growth in roughness, in mm,'} between pipes ten years "
        "apart, with its 90% range."
    )
    findings.tables.append(
        Table("ageing_laws", "How your pipes have aged", pd.DataFrame(rows), note, "answer")
    )
    findings.summary["ageing_groups"] = [
        {"where": {"material": [law.material]}}
        | (
            {"law": "linear", "c_drop": round(max(10 * law.rate, 0), 1), "every": "10 years"}
            if in_c
            else {"law": "roughness-growth", "growth": f"{max(law.rate, 0):.2g} mm"}
        )
        for law in found.laws
        if law.is_sure
    ]


def _of_next_tests(found: Calibrated, findings: Findings) -> None:
    if not (tests := found.next_tests):
        return
    ids = found.setup.network.junction_ids
    critical = int(found.critical.sum())
    about = f"your {count(critical, 'critical pipe')}" if critical else "the drop at any hydrant"
    text = (
        f"Tests at {some((ids[own.node] for own in tests), 3)} would cut the doubt about {about} "
        f"by {1 - tests[-1].doubt_left:.0%}."
    )
    if found.fit.data.readings:
        findings.sentences.append(text)
    else:
        findings.headline += f" {text}"
    rows = pd.DataFrame(
        {
            "rank": rank,
            "node": ids[own.node],
            "flow_lps": 1000 * own.flow,
            "expected_drop_m": own.drop,
            "doubt_left_percent": 100 * own.doubt_left,
        }
        for rank, own in enumerate(tests, 1)
    )
    note = "Draw this flow with a gauge beside the hydrant. The doubt is that left after each test and those above it."
    findings.tables.append(Table("next_tests", "Where to test next", rows, note, "answer"))


def _assumptions(found: Calibrated) -> list[str]:
    settings = found.setup.scenario.calibration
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
