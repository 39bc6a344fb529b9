"""The critical pipes, told."""

import numpy as np
import pandas as pd

from rehab.errors import count, some
from rehab.hydraulics.standards.limits import AT_NODES
from rehab.network.export import patched
from rehab.studies.critical.compute import CriticalPipes
from rehab.studies.critical.ladder import MEASURABLE, Bearable
from rehab.studies.findings import Findings, Layer, Table, said
from rehab.studies.reporting import assumptions, layers, measures, sentences, tables, today
from rehab.studies.reporting.convergence import convergence

STANDING = {
    "critical: must not age": "red",
    "may age part of the way": "sky",
    "may age fully": "quiet",
    "shares a tight margin": "yellow",
}
MOST_NAMED = 5


def standing(found: Bearable) -> np.ndarray:
    place = np.select([found.critical, found.limited, found.held_back], [0, 1, 3], 2)
    return np.array(list(STANDING), object)[place]


def tell(answer: CriticalPipes) -> Findings:
    setup = answer.setup
    found = answer.bearable
    after = answer.at_limit
    network = setup.network
    in_c = setup.ageing.in_c
    holds = found.outcome.feasible
    column = "min_c" if in_c else "max_roughness_mm"
    frame = tables.pipe_frame(setup, setup.before)
    frame[column] = found.roughness
    frame["critical"] = found.critical
    frame["years_of_margin"] = answer.years
    frame = frame.join(_reasons(answer))
    order = np.lexsort(
        (
            -frame["pressure_loss_m"].fillna(0),
            -answer.margin_used,
            np.where(found.limited, np.nan_to_num(answer.years, nan=np.inf), 0),
            ~found.critical,
            ~found.limited,
            ~found.held_back,
        )
    )
    frame.insert(list(frame).index("critical") + 1, "rank", np.argsort(order) + 1)

    flagged = int(found.critical.sum())
    length = float(network.length[found.critical].sum())
    partly = found.limited & ~found.critical
    mean = float(np.average(found.roughness, weights=network.length))
    soonest = np.min(answer.years[partly & ~np.isnan(answer.years)], initial=np.inf)
    shown = layers.state_layers(setup, answer.reported)
    listed = [
        "rank",
        "pipe",
        "material",
        "diameter_mm",
        "length_m",
        "roughness",
        column,
        "years_of_margin",
        "reason",
    ]
    rows = int(found.held_back.sum()) or int(np.clip(np.count_nonzero(answer.margin_used), 1, 10))
    ranked = frame.loc[order[:rows]].filter(listed)
    title = "Pipes that must be watched, most critical first"
    return Findings(
        headline=_headline(answer, soonest) + _on_the_way(answer),
        feasible=holds,
        mixed=bool(found.limited.any() or answer.on_the_way),
        sentences=_sentences(answer, list(ranked["pipe"])) if holds else [],
        figures={
            "Critical pipes": f"{flagged:,} of {network.n_pipes:,}",
            "Their length": said("length", length),
            "May age only part of the way": f"{partly.sum():,}",
            "Mean bearable roughness": said("roughness", mean),
        },
        if_nothing=f"If all pipes roughen to {_foot(answer)}, {sentences.failing_sentence(setup, answer.at_foot)}.",
        summary={
            "critical_pipes": flagged,
            "critical_length_m": length,
            "partly_limited_pipes": int(partly.sum()),
            "first_runs_out_years": float(soonest),
            f"mean_{column}": mean,
            "binding": sentences.binding_summary(after.standard, after.held.binding),
        },
        pipes=frame,
        nodes=tables.node_frame(setup, after),
        tables=[
            Table(
                "ranking",
                title if found.held_back.any() else "Pipes that use most of the margin",
                ranked,
                "The lowest values hold for all pipes together.",
                "answer",
            ),
            tables.states_table(setup, answer.reported),
            *tables.cases_table(after),
            *today.concessions_table(answer.terms),
        ],
        charts=convergence(
            found.outcome.trace, setup.job.solves, f"mean_{column}", 1 if in_c else -1
        ),
        layers=[
            Layer("Critical pipes", "pipes", "standing", {"": standing(found)}, STANDING),
            Layer("Years of margin", "pipes", "years_of_margin", {"": answer.years}),
            shown.pop("roughness"),
            *shown.values(),
        ],
        models={"network.inp": patched(network, after.pipes, setup.growth)},
        assumptions=[
            "The study lets the length-weighted mean roughness go as far as the limits allow. "
            "Keeping other pipes smooth instead could also hold them, but it found no way that "
            "spares more of the network.",
            *assumptions.of_allowance(setup),
            *assumptions.of_effects(found.effects),
            *assumptions.of_ageing(setup),
            *assumptions.of_search(setup),
        ],
    )


def _foot(answer: CriticalPipes) -> str:
    ladder = answer.setup.scenario.critical
    foot = answer.bearable.foot
    end = ladder.lowest_c if answer.setup.ageing.in_c else ladder.highest_roughness
    beyond = " (or one step further, if that rough already)" if (foot != end).any() else ""
    return said("roughness", end) + beyond


def _headline(answer: CriticalPipes, soonest: float) -> str:
    setup = answer.setup
    found = answer.bearable

    def pipes(which: np.ndarray) -> str:
        return f"{count(int(which.sum()), 'pipe')} ({said('length', setup.network.length[which].sum())})"

    if not found.outcome.feasible:
        return (
            "No pipe can be allowed to age, because the limits fail already: "
            f"{sentences.failing_sentence(setup, answer.at_limit)}."
        )
    partly = found.limited & ~found.critical
    runs_out = ""
    if np.isfinite(soonest):
        which = "it" if partly.sum() == 1 else "the first of them"
        runs_out = f"; {which} runs out in {setup.scenario.today + int(soonest)}"
    if found.critical.any():
        more = (
            f", and {pipes(partly)} may age only part of the way{runs_out}" if partly.any() else ""
        )
        return f"{pipes(found.critical)} must keep today's roughness if the others are to age freely{more}."
    if partly.any():
        return f"No pipe must stay as smooth as today, but {pipes(partly)} may age only part of the way{runs_out}."
    if found.held_back.any():
        return (
            f"No single pipe is critical, but {pipes(found.held_back)} together may not age fully."
        )
    margin = (
        sentences.worst(answer.at_limit, held=True)
        if answer.at_limit.held.binding
        else "the limits hold"
    )
    return f"No pipe is critical: with every pipe at {_foot(answer)}, {margin}."


def _on_the_way(answer: CriticalPipes) -> str:
    if not answer.on_the_way:
        return ""
    return (
        " But service fails on the way there, as pumps switch at other times: with less ageing, "
        f"{sentences.worst(answer.on_the_way, held=True)}. The ageing study says when."
    )


def _sentences(answer: CriticalPipes, ranked: list[str]) -> list[str]:
    setup = answer.setup
    found = answer.bearable
    lines = []
    if not found.held_back.any():
        if answer.margin_used.any():
            lines.append(f"Ageing uses most of that margin in {some(ranked[:MOST_NAMED])}.")
        if not np.isnan(answer.years).all():
            year = setup.scenario.today + int(np.nanmin(answer.years))
            lines.append(f"The first pipe is that rough in {year}, and nothing rougher was tried.")
    else:
        if (named := min(MOST_NAMED, found.critical.sum() or found.limited.sum())) > 1:
            lines.append(f"The most critical are {some(ranked[:named])}.")
        if np.isfinite(answer.years[found.limited & ~found.critical]).any():
            lines.append(
                "A pipe runs out once it is as rough as it could bear with all the others at their "
                "limit. They will not all be there yet, so the ageing study says when service fails."
            )
        if sharing := int((found.held_back & ~found.limited).sum()):
            lines.append(
                f"{count(sharing, 'pipe')} could not be let age fully either, though no limit was "
                f"found that one of them alone fails by {said('pressure', MEASURABLE)}."
            )
        if free := int((~found.held_back).sum()):
            lines.append(
                f"The other {count(free, 'pipe')} can all at once roughen to {_foot(answer)}."
            )
        lines += sentences.binding_sentence(answer.at_limit)
    demand = setup.scenario.demand
    if demand.growth or demand.factors:
        year = demand.year or setup.scenario.today
        lines.append(f"This is at the demand of {year}; the ageing study follows its growth too.")
    return lines


def _reasons(answer: CriticalPipes) -> pd.DataFrame:
    """A pipe that may age fully is described by the junction it feeds, with all pipes at their limit."""
    setup = answer.setup
    found = answer.bearable
    after = answer.at_limit
    network = setup.network
    rows = []
    held_back = found.held_back
    limited = found.limited
    loss = measures.lowest_pressure(setup.before) - measures.lowest_pressure(after)
    cases = measures.everyday(after)
    forward = cases[0].flow >= 0 if cases else np.ones(network.n_pipes, bool)
    ends = np.array([network.start, network.end])[:, : network.n_pipes]
    fed = np.where(forward, ends[1], ends[0])
    fed = np.where(fed < network.n_junctions, fed, ends.min(axis=0))
    others = "With every other pipe at its lowest, " if network.n_pipes > 1 else ""
    for pipe, node in enumerate(fed.tolist()):
        foot = said("roughness", found.foot[pipe])
        if effect := found.effects.get(pipe):
            at_node = effect.miss.kind in AT_NODES
            fall = f"{others}if it falls to {foot}, " if others else f"If it falls to {foot}, "
            shared = "" if limited[pipe] else "It shares a tight margin with other pipes. "
            clause = sentences.describe(after.standard, effect.miss, effect.available)
            suffering = sentences.element_id(after.standard, effect.miss) if at_node else ""
            metres = (
                effect.loss
                if at_node and not sentences.is_unsupplied(after.standard, effect.miss)
                else np.nan
            )
            rows.append((suffering, metres, f"{shared}{fall}{clause}."))
        elif held_back[pipe] or node >= network.n_junctions or np.isnan(loss[node]):
            rows.append(
                (
                    "",
                    np.nan,
                    "No junction could be singled out." if held_back[pipe] else f"Can bear {foot}.",
                )
            )
        else:
            change = (
                f"{'loses' if loss[node] >= 0 else 'gains'} {said('pressure', abs(loss[node]))}"
            )
            name = network.junction_ids[node]
            rows.append(
                (
                    name,
                    loss[node],
                    f"Can bear {foot}. With all pipes at their limit, node {name} {change}.",
                )
            )
    return pd.DataFrame(rows, columns=["suffering_node", "pressure_loss_m", "reason"])
