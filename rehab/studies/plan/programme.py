"""A programme as a table: its works, grouped into projects, each with its reason."""

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from rehab.errors import some
from rehab.hydraulics.limits import TOLERANCE
from rehab.network.model import Network
from rehab.studies.findings import said
from rehab.studies.plan.compute import Planned
from rehab.studies.plan.reasons import repays
from rehab.studies.telling import sentences


def programme_table(found: Planned) -> pd.DataFrame:
    timeline, network = found.timeline, found.setup.network
    entries, years = timeline.entries(found.plan.programme)
    pipe, options, choices = timeline.options.pipe[entries], timeline.options, timeline.choices
    reasons = _reasons(found)
    table = pd.DataFrame(
        {
            "year": years,
            "pipe": pd.array([network.pipe_ids[at] for at in pipe], dtype="str"),
            "action": choices.action[entries],
            "diameter_mm": 1000 * choices.new_diameter[entries],
            "cost": choices.cost[entries],
            "length_m": network.length[pipe],
            "project": _projects(network, pipe, years, choices.cost[entries]),
            "reason": [reasons[at] for at in options.decision[options.option[entries]].tolist()],
            "diameter_before_mm": np.where(network.placeholders, np.nan, 1000 * network.diameter)[
                pipe
            ],
        }
    )
    return table.sort_values(
        ["year", "project", "cost"], ascending=[True, True, False], ignore_index=True
    )


def projects_table(programme: pd.DataFrame) -> pd.DataFrame:
    return programme.groupby(["year", "project"], as_index=False).agg(
        work=("action", lambda actions: some(dict.fromkeys(actions))),
        pipes=("pipe", lambda names: some(names, 4)),
        length_m=("length_m", "sum"),
        cost=("cost", "sum"),
    )


def _projects(network: Network, pipe: np.ndarray, years: np.ndarray, cost: np.ndarray) -> list[str]:
    """Works of one year that touch are one project, numbered from the dearest."""
    nodes, (distinct, place) = len(network.node_ids), np.unique(years, return_inverse=True)
    ends = [place * nodes + end[pipe] for end in (network.start, network.end)]
    size = max(len(distinct), 1) * nodes
    graph = coo_array((np.ones(len(pipe)), tuple(ends)), shape=(size, size))
    group, names = connected_components(graph, directed=False)[1][ends[0]], {}
    for year in distinct:
        groups = sorted(np.unique(group[years == year]), key=lambda g: -cost[group == g].sum())
        for number, own in enumerate(groups, 1):
            hub = np.bincount(np.concatenate([end[group == own] for end in ends]) % nodes).argmax()
            names[own] = f"{year}-{number:0{len(str(len(groups)))}} at {network.node_ids[hub]}"
    return [names[own] for own in group]


def _reasons(found: Planned) -> dict[int, str]:
    timeline, programme, reasons = found.timeline, found.plan.programme, {}
    pays = repays(timeline, programme)
    for decision in np.flatnonzero(timeline.action[programme.option] != "keep").tolist():
        saving, lines = timeline.saving[programme.option[decision], programme.period[decision]], []
        effect = found.effects.get(decision)
        if timeline.action[timeline.idle.option[decision]] != "keep":
            lines.append(
                timeline.rules.get(decision, "Its decision does not allow keeping it as it is.")
            )
        elif effect and effect.fails:
            clause = sentences.describe(found.terms.held, effect.miss, effect.available)
            lines.append(f"Without it, by {timeline.checks[effect.miss.load.stage].year} {clause}.")
        if pays[decision] or (lines and saving >= 1):
            lines.append(f"It avoids repairs worth {said('money', saving)} today.")
        if not lines and effect and effect.estimated and effect.loss > TOLERANCE:
            year, who = (
                timeline.checks[effect.miss.load.stage].year,
                sentences.element(found.terms.held, effect.miss),
            )
            lines.append(
                f"By {year} it keeps {who} a little inside its limit at the worst hour of a run."
            )
        reasons[decision] = " ".join(lines) or "No limit was found that fails without it alone."
    return reasons
