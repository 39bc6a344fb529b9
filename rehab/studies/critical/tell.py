"""How low may each pipe's C fall, and which pipes must not age at all?"""

import numpy as np
import pandas as pd

from rehab.errors import InputError, count, some
from rehab.hydraulics.limits import AT_NODES, TOLERANCE
from rehab.hydraulics.survey import Survey
from rehab.network.export import patched
from rehab.studies.context.setup import Setup
from rehab.studies.critical.ladder import Bearable, bearable
from rehab.studies.findings import Findings, Layer, Table, said
from rehab.studies.telling import assumptions, evidence
from rehab.studies.works.effects import Harm, harms

STANDING = {
    "critical: must not age": "red",
    "may age part of the way": "sky",
    "may age fully": "quiet",
}


def standing(found: Bearable) -> np.ndarray:
    return np.array(list(STANDING), object)[
        np.where(found.critical, 0, np.where(found.outcome.best.design > 0, 1, 2))
    ]


def require_limits(setup: Setup) -> None:
    if setup.today.binding is None:
        raise InputError(
            f"{setup.scenario.name}, limits: this study needs a limit to hold. Add one, such as "
            'min_pressure = "20 m".'
        )


def critical(setup: Setup) -> Findings:
    require_limits(setup)
    network, in_c = setup.network, setup.ageing.in_c
    found = bearable(setup)
    outcome, after = found.outcome, found.outcome.surveys[0]
    today = setup.before
    aged = setup.reference._replace(roughness=found.roughness)
    setup.job.say("Finding each pipe's reason")
    harm = (
        harms(outcome.problem, outcome.best.design, np.zeros(network.n_pipes, int), setup.job)
        if outcome.feasible
        else {}
    )

    column = "min_c" if in_c else "max_roughness_mm"
    frame = evidence.pipe_frame(setup, setup.reference, today)
    frame[column], frame["critical"] = found.roughness, found.critical
    frame["years_of_margin"] = setup.ageing.years_until(found.roughness)
    frame = frame.join(_reasons(setup, found, harm, today, after))
    held_back = outcome.best.design > 0
    order = np.lexsort(
        (
            -frame["pressure_loss_m"].fillna(0),
            frame["years_of_margin"].fillna(np.inf) * held_back,
            ~found.critical,
            ~held_back,
        )
    )
    frame.insert(list(frame).index("critical") + 1, "rank", np.argsort(order) + 1)

    flagged, length = int(found.critical.sum()), float(network.length[found.critical].sum())
    mean = float(np.average(found.roughness, weights=network.length))
    states = {"Today": (setup.reference, today), "At the limit": (aged, after)}
    layers = evidence.state_layers(setup, states)
    floor = setup.survey(setup.reference._replace(roughness=found.foot), setup.growth)
    ladder = setup.scenario.critical
    foot = said("roughness", ladder.lowest_c if in_c else ladder.highest_roughness)
    foot += " (or stay as they are, if rougher)" * bool((found.foot == network.roughness).any())
    listed = [
        "rank",
        "pipe",
        *["material"] * ("material" in frame),
        "diameter_mm",
        "length_m",
        "roughness",
        column,
        "years_of_margin",
        "reason",
    ]
    ranked = frame.loc[order[: max(int(held_back.sum()), 1)], listed]
    if not outcome.feasible:
        headline = (
            "No pipe can be allowed to age, because the limits fail already: "
            f"{evidence.failing_sentence(setup, after)}."
        )
    elif flagged:
        headline = (
            f"{count(flagged, 'pipe')} ({said('length', length)}) must keep today's roughness for "
            "the limits to hold."
        )
    else:
        headline = "No pipe is critical: each can age, and the limits still hold."
    partly = int(held_back.sum()) - flagged
    sentences = [
        *[f"The most critical are {some(ranked['pipe'][: min(5, flagged)])}."] * (flagged > 1),
        *[f"{count(partly, 'more pipe')} may age only part of the way."] * bool(partly),
        f"The other {count(int((~held_back).sum()), 'pipe')} can all at once roughen to {foot}.",
        *evidence.binding_sentence(setup, after),
    ]
    return Findings(
        headline=headline,
        feasible=outcome.feasible,
        sentences=sentences if outcome.feasible else [],
        figures={
            "Critical pipes": f"{flagged:,} of {network.n_pipes:,}",
            "Their length": said("length", length),
            "Share of the network": f"{length / network.length.sum():.1%}",
            "Mean bearable roughness": said("roughness", mean),
        },
        if_nothing=f"If all pipes roughen to {foot}, {evidence.failing_sentence(setup, floor)}.",
        summary={
            "critical_pipes": flagged,
            "critical_length_m": length,
            f"mean_{column}": mean,
            "binding": evidence.binding_summary(setup, after.binding),
        },
        pipes=frame,
        nodes=evidence.node_frame(setup, after),
        tables=[
            Table(
                "ranking",
                "Pipes that must be watched, most critical first",
                ranked,
                "The lowest values hold for all pipes together.",
                "answer",
            ),
            evidence.states_table(setup, states),
            *evidence.cases_table(setup, after),
        ],
        charts=evidence.convergence(
            outcome.trace, setup.job.solves, f"mean_{column}", 1 if in_c else -1
        ),
        layers=[
            Layer("Critical pipes", "pipes", "standing", {"": standing(found)}, STANDING),
            Layer(
                "Years of margin",
                "pipes",
                "years_of_margin",
                {"": frame["years_of_margin"].to_numpy()},
            ),
            layers.pop("roughness"),
            *layers.values(),
        ],
        models={"network.inp": patched(network, aged, setup.growth)},
        assumptions=[
            "The study lets the length-weighted mean roughness go as far as the limits allow. "
            "Keeping other pipes "
            "smooth instead could also hold them, but it found no way that spares more of the network.",
            *assumptions.of_ageing(setup),
            *assumptions.of_search(setup),
        ],
    )


def _reasons(
    setup: Setup, found: Bearable, harm: dict[int, Harm], today: Survey, after: Survey
) -> pd.DataFrame:
    """A pipe that may age fully is described by the junction it feeds, with all pipes at their limit."""
    network, rows = setup.network, []
    loss = evidence.lowest_pressure(setup, today) - evidence.lowest_pressure(setup, after)
    cases = evidence.everyday(setup, after)
    forward = cases[0].flow >= 0 if cases else np.ones(network.n_pipes, bool)
    ends = np.array([network.start, network.end])[:, : network.n_pipes]
    fed = np.where(forward, ends[1], ends[0])
    fed = np.where(fed < network.n_junctions, fed, ends.min(axis=0))
    for pipe, node in enumerate(fed.tolist()):
        foot = said("roughness", found.foot[pipe])
        if pipe in harm:
            miss, drop = harm[pipe]
            metres = drop if miss.kind in AT_NODES else np.nan
            lead = (
                f"If it falls to {foot}, "
                if miss.excess > TOLERANCE
                else f"Its margin is needed by other pipes or by the tanks. If it falls to {foot}, "
            )
            rows.append(
                (
                    evidence.element_id(setup, miss) if miss.kind in AT_NODES else "",
                    metres,
                    f"{lead}{evidence.describe(setup, miss)}.",
                )
            )
        elif (
            found.outcome.best.design[pipe] > 0
            or node >= network.n_junctions
            or np.isnan(loss[node])
        ):
            rows.append(("", np.nan, "No junction could be singled out."))
        else:
            lead = (
                f"Can bear {foot}"
                if found.foot[pipe] != network.roughness[pipe]
                else "Already as rough as the study goes"
            )
            change = (
                f"{'loses' if loss[node] >= 0 else 'gains'} {said('pressure', abs(loss[node]))}"
            )
            rows.append(
                (
                    network.junction_ids[node],
                    loss[node],
                    (
                        f"{lead}. With all pipes at their limit, node {network.junction_ids[node]} "
                        f"{change}."
                    ),
                )
            )
    return pd.DataFrame(rows, columns=["suffering_node", "pressure_loss_m", "reason"])
