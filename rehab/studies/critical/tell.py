"""The findings of a study of critical pipes."""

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
from rehab.studies.works.effects import Effect

STANDING = {
    "critical: must not age": "red",
    "may age part of the way": "sky",
    "may age fully": "quiet",
    "shares a tight margin": "yellow",
}
MOST_NAMED = 5
"""The most pipes that a sentence names."""
MOST_RANKED = 10
"""The most pipes in the ranking, if none is held back."""


def standing(limits: Bearable) -> np.ndarray:
    """Return each pipe's key in `STANDING`."""
    place = np.select([limits.critical, limits.limited, limits.held_back], [0, 1, 3], 2)
    return np.array(list(STANDING), object)[place]


def tell(answer: CriticalPipes) -> Findings:
    """Return the findings of a study of critical pipes."""
    setup = answer.setup
    limits = answer.bearable
    after = answer.at_limit
    network = setup.network
    in_c = setup.ageing.in_c
    holds = limits.outcome.feasible
    column = "min_c" if in_c else "max_roughness_mm"
    frame = _pipe_frame(answer, column)
    ranking = _ranking(answer, frame, column)
    n_critical = int(limits.critical.sum())
    length = float(network.length[limits.critical].sum())
    partly = limits.limited & ~limits.critical
    mean = float(np.average(limits.roughness, weights=network.length))
    soonest = np.min(answer.years[partly & ~np.isnan(answer.years)], initial=np.inf)
    of_states = layers.state_layers(setup, answer.reported)
    at_foot = sentences.failing_sentence(setup, answer.at_foot)
    return Findings(
        headline=_headline(answer, soonest) + _on_the_way(answer),
        feasible=holds,
        mixed=bool(limits.limited.any() or answer.on_the_way),
        sentences=_sentences(answer, list(ranking.frame["pipe"])) if holds else [],
        figures={
            "Critical pipes": f"{n_critical:,} of {network.n_pipes:,}",
            "Their length": said("length", length),
            "May age only part of the way": f"{partly.sum():,}",
            "Mean bearable roughness": said("roughness", mean),
        },
        if_nothing=f"If all pipes roughen to {_foot(answer)}, {at_foot}.",
        summary={
            "critical_pipes": n_critical,
            "critical_length_m": length,
            "partly_limited_pipes": int(partly.sum()),
            "first_runs_out_years": float(soonest),
            f"mean_{column}": mean,
            "binding": sentences.binding_summary(after.standard, after.held.binding),
        },
        pipes=frame,
        nodes=tables.node_frame(setup, after),
        tables=[
            ranking,
            tables.states_table(setup, answer.reported),
            *tables.cases_table(after),
            *today.concessions_table(answer.terms),
        ],
        charts=convergence(
            limits.outcome.trace, setup.job.solves, f"mean_{column}", 1 if in_c else -1
        ),
        layers=[
            Layer("Critical pipes", "pipes", "standing", {"": standing(limits)}, STANDING),
            Layer("Years of margin", "pipes", "years_of_margin", {"": answer.years}),
            of_states.pop("roughness"),
            *of_states.values(),
        ],
        models={"network.inp": patched(network, after.pipes, setup.growth)},
        assumptions=[
            "The study lets the length-weighted mean roughness go as far as the limits allow. "
            "Keeping other pipes smooth instead could also hold them, but it found no way that "
            "spares more of the network.",
            *assumptions.of_allowance(setup),
            *assumptions.of_effects(limits.effects),
            *assumptions.of_ageing(setup),
            *assumptions.of_search(setup),
        ],
    )


def _pipe_frame(answer: CriticalPipes, column: str) -> pd.DataFrame:
    """Return the table of all pipes, with the bearable roughness in `column`, a rank and a reason."""
    limits = answer.bearable
    frame = tables.pipe_frame(answer.setup, answer.setup.before)
    frame[column] = limits.roughness
    frame["critical"] = limits.critical
    frame["years_of_margin"] = answer.years
    frame = frame.join(_reasons(answer))
    # The last key decides first.
    order = np.lexsort(
        (
            -frame["pressure_loss_m"].fillna(0),
            -answer.margin_used,
            np.where(limits.limited, np.nan_to_num(answer.years, nan=np.inf), 0),
            ~limits.critical,
            ~limits.limited,
            ~limits.held_back,
        )
    )
    frame.insert(list(frame).index("critical") + 1, "rank", np.argsort(order) + 1)
    return frame


def _ranking(answer: CriticalPipes, frame: pd.DataFrame, column: str) -> Table:
    """Return the table of the pipes that are held back, or else of those that use most margin."""
    n_rows = int(answer.bearable.held_back.sum())
    title = "Pipes that must be watched, most critical first"
    if not n_rows:
        n_rows = int(np.clip(np.count_nonzero(answer.margin_used), 1, MOST_RANKED))
        title = "Pipes that use most of the margin"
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
    order = np.argsort(frame["rank"].to_numpy())
    ranked = frame.loc[order[:n_rows]].filter(listed)
    return Table(
        "ranking", title, ranked, "The lowest values hold for all pipes together.", "answer"
    )


def _foot(answer: CriticalPipes) -> str:
    """Return the roughest value that was tried, in words."""
    ladder = answer.setup.scenario.critical
    roughest = ladder.lowest_c if answer.setup.ageing.in_c else ladder.highest_roughness
    words = said("roughness", roughest)
    if (answer.bearable.foot != roughest).any():
        words += " (or one step further, if that rough already)"
    return words


def _headline(answer: CriticalPipes, soonest: float) -> str:
    """Return the headline. `soonest` is the years until a partly limited pipe reaches its limit."""
    setup = answer.setup
    limits = answer.bearable

    def pipes(mask: np.ndarray) -> str:
        length = said("length", setup.network.length[mask].sum())
        return f"{count(int(mask.sum()), 'pipe')} ({length})"

    if not limits.outcome.feasible:
        return (
            "No pipe can be allowed to age, because the limits fail already: "
            f"{sentences.failing_sentence(setup, answer.at_limit)}."
        )
    partly = limits.limited & ~limits.critical
    part_way = f"{pipes(partly)} may age only part of the way"
    if np.isfinite(soonest):
        subject = "it" if partly.sum() == 1 else "the first of them"
        part_way += f"; {subject} runs out in {setup.scenario.today + int(soonest)}"
    if limits.critical.any():
        must_keep = f"{pipes(limits.critical)} must keep today's roughness, or your limits fail as the rest age"
        if partly.any():
            return f"{must_keep}, and {part_way}."
        return f"{must_keep}."
    if partly.any():
        return f"No pipe must stay as smooth as today, but {part_way}."
    if limits.held_back.any():
        return (
            f"No single pipe is critical, but {pipes(limits.held_back)} together may not age fully."
        )
    margin = "the limits hold"
    if answer.at_limit.held.binding:
        margin = sentences.worst(answer.at_limit, held=True)
    return f"No pipe is critical: with every pipe at {_foot(answer)}, {margin}."


def _on_the_way(answer: CriticalPipes) -> str:
    if not answer.on_the_way:
        return ""
    return (
        " But service fails on the way there, as pumps switch at other times: with less ageing, "
        f"{sentences.worst(answer.on_the_way, held=True)}. The ageing study says when."
    )


def _sentences(answer: CriticalPipes, ranked: list[str]) -> list[str]:
    """Return the sentences under the headline. `ranked` has the IDs in the ranking."""
    scenario = answer.setup.scenario
    if answer.bearable.held_back.any():
        lines = _sentences_if_held_back(answer, ranked)
    else:
        lines = _sentences_if_all_free(answer, ranked)
    if scenario.demand.growth or scenario.demand.factors:
        year = scenario.demand.year or scenario.today
        lines.append(f"This is at the demand of {year}; the ageing study follows its growth too.")
    return lines


def _sentences_if_all_free(answer: CriticalPipes, ranked: list[str]) -> list[str]:
    lines = []
    if answer.margin_used.any():
        lines.append(f"Ageing uses most of that margin in {some(ranked[:MOST_NAMED])}.")
    if not np.isnan(answer.years).all():
        year = answer.setup.scenario.today + int(np.nanmin(answer.years))
        lines.append(f"The first pipe is that rough in {year}, and nothing rougher was tried.")
    return lines


def _sentences_if_held_back(answer: CriticalPipes, ranked: list[str]) -> list[str]:
    limits = answer.bearable
    lines = []
    n_named = min(MOST_NAMED, limits.critical.sum() or limits.limited.sum())
    if n_named > 1:
        lines.append(f"The most critical are {some(ranked[:n_named])}.")
    if np.isfinite(answer.years[limits.limited & ~limits.critical]).any():
        lines.append(
            "A pipe runs out once it is as rough as it could bear with all the others at their "
            "limit. They will not all be there yet, so the ageing study says when service fails."
        )
    n_sharing = int((limits.held_back & ~limits.limited).sum())
    if n_sharing:
        lines.append(
            f"{count(n_sharing, 'pipe')} could not be let age fully either, though no limit was "
            f"found that one of them alone fails by {said('pressure', MEASURABLE)}."
        )
    n_free = int((~limits.held_back).sum())
    if n_free:
        lines.append(
            f"The other {count(n_free, 'pipe')} can all at once roughen to {_foot(answer)}."
        )
    return lines + sentences.binding_sentence(answer.at_limit)


def _reasons(answer: CriticalPipes) -> pd.DataFrame:
    """Return, for each pipe, the junction that suffers, the metres that it loses, and a sentence.

    A pipe that may age fully is described by the junction it feeds, with all pipes at their limit.
    """
    setup = answer.setup
    limits = answer.bearable
    network = setup.network
    held_back = limits.held_back
    limited = limits.limited
    loss = measures.lowest_pressure(setup.before) - measures.lowest_pressure(answer.at_limit)
    rows = []
    for pipe, node in enumerate(_fed_nodes(answer).tolist()):
        foot = said("roughness", limits.foot[pipe])
        effect = limits.effects.get(pipe)
        if effect:
            rows.append(_reason_from_effect(answer, effect, foot, limited[pipe]))
        elif held_back[pipe]:
            rows.append(("", np.nan, "No junction could be singled out."))
        elif node >= network.n_junctions or np.isnan(loss[node]):
            rows.append(("", np.nan, f"Can bear {foot}."))
        else:
            name = network.junction_ids[node]
            verb = "loses" if loss[node] >= 0 else "gains"
            change = f"{verb} {said('pressure', abs(loss[node]))}"
            reason = f"Can bear {foot}. With all pipes at their limit, node {name} {change}."
            rows.append((name, loss[node], reason))
    return pd.DataFrame(rows, columns=["suffering_node", "pressure_loss_m", "reason"])


def _fed_nodes(answer: CriticalPipes) -> np.ndarray:
    """Return each pipe's downstream node at the limit; its other end, if that is a tank or source."""
    network = answer.setup.network
    cases = measures.everyday(answer.at_limit)
    forward = cases[0].flow >= 0 if cases else np.ones(network.n_pipes, bool)
    start = network.start[: network.n_pipes]
    end = network.end[: network.n_pipes]
    downstream = np.where(forward, end, start)
    return np.where(downstream < network.n_junctions, downstream, np.minimum(start, end))


def _reason_from_effect(
    answer: CriticalPipes, effect: Effect, foot: str, is_limited: bool
) -> tuple[str, float, str]:
    """Return the row of `_reasons` for a pipe whose fall to `foot` has this effect."""
    standard = answer.at_limit.standard
    clause = sentences.describe(standard, effect.miss, effect.available)
    if answer.setup.network.n_pipes > 1:
        reason = f"With every other pipe at its lowest, if it falls to {foot}, {clause}."
    else:
        reason = f"If it falls to {foot}, {clause}."
    if not is_limited:
        reason = f"It shares a tight margin with other pipes. {reason}"
    if effect.miss.kind not in AT_NODES:
        return "", np.nan, reason
    metres = np.nan if sentences.is_unsupplied(standard, effect.miss) else effect.loss
    return sentences.element_id(standard, effect.miss), metres, reason
