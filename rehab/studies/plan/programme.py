"""A programme as a table: its works, grouped into projects, each with its reason."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from rehab.errors import InputError, refuse, some
from rehab.hydraulics.limits import TOLERANCE
from rehab.search.solve import with_binding
from rehab.studies.findings import said
from rehab.studies.plan.planner import Appraisal, Planner
from rehab.studies.plan.timeline import Programme, Timeline
from rehab.studies.telling import evidence
from rehab.studies.works.effects import harms
from rehab.studies.works.user_works import as_design, read_works


def own_programme(timeline: Timeline, file: str) -> Programme:
    works = [work for work in read_works(timeline.setup, file) if work.action != "keep"]
    last = timeline.ends[-1] - 1
    refuse(
        [
            f"{w.place}: needs a year from {timeline.first_year} to {last}. Correct it."
            for w in works
            if not timeline.first_year <= w.year <= last
        ]
    )
    period = np.zeros(timeline.setup.network.n_pipes, int)
    period[[work.pipe for work in works]] = [
        (work.year - timeline.first_year) // timeline.span for work in works
    ]
    works = [work._replace(action=work.action or "replace") for work in works]
    options = timeline.options
    option = options.first + as_design(timeline.setup, timeline.choices, works, file)
    programme, ids = Programme(option, period[options.lead]), timeline.setup.network.pipe_ids
    entries, periods = timeline.entries(programme)
    if len(apart := options.pipe[entries][period[options.pipe[entries]] != periods]):
        raise InputError(
            f"{file}: pipe {some(ids[at] for at in apart)} shares its decision with others that "
            "fall in another period. Give them one year, or untie them."
        )
    if len(barred := options.lead[~timeline.allowed[programme]]):
        timeline.setup.warnings.append(
            f"{file} goes against [[plan.fixed]] for pipe {some(ids[at] for at in barred)}."
        )
    return programme


def programme_table(planner: Planner, plan: Appraisal) -> pd.DataFrame:
    timeline, network = planner.timeline, planner.timeline.setup.network
    entries, periods = timeline.entries(plan.programme)
    pipe, options, choices = timeline.options.pipe[entries], timeline.options, timeline.choices
    reasons = _reasons(planner, plan)
    table = pd.DataFrame(
        {
            "year": timeline.starts[periods],
            "pipe": pd.array([network.pipe_ids[at] for at in pipe], dtype="str"),
            "action": choices.action[entries],
            "diameter_mm": 1000 * choices.new_diameter[entries],
            "cost": choices.cost[entries],
            "length_m": network.length[pipe],
            "project": _projects(timeline, pipe, periods, choices.cost[entries]),
            "reason": [reasons[at] for at in options.decision[options.option[entries]].tolist()],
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


def _projects(
    timeline: Timeline, pipe: np.ndarray, periods: np.ndarray, cost: np.ndarray
) -> list[str]:
    """Works of one period that touch are one project, numbered from the dearest."""
    network = timeline.setup.network
    nodes = len(network.node_ids)
    ends = [periods * nodes + end[pipe] for end in (network.start, network.end)]
    size = len(timeline.starts) * nodes
    group = connected_components(
        coo_array((np.ones(len(pipe)), tuple(ends)), shape=(size, size)), directed=False
    )[1][ends[0]]
    names = {}
    for period in np.unique(periods):
        groups = sorted(np.unique(group[periods == period]), key=lambda g: -cost[group == g].sum())
        for number, own in enumerate(groups, 1):
            hub = np.bincount(np.concatenate([end[group == own] for end in ends]) % nodes).argmax()
            names[own] = (
                f"{timeline.starts[period]}-{number:0{len(str(len(groups)))}} at "
                f"{network.node_ids[hub]}"
            )
    return [names[own] for own in group]


def _reasons(planner: Planner, plan: Appraisal) -> dict[int, str]:
    timeline, setup, programme = planner.timeline, planner.timeline.setup, plan.programme
    offered = np.zeros_like(timeline.allowed)
    offered[timeline.idle.option, timeline.idle.period] = True
    menu = timeline.menu(offered, planner.standard, timeline.budget, programme)
    problem = with_binding(replace(menu.problem, loads=planner.menu.problem.loads), plan.surveys)
    setup.job.say("Finding the reason for each work")
    design, without = menu.design(programme), menu.design(timeline.idle)
    found_for = harms(problem, design, without, setup.job)
    # A work may serve a load that never bound in the search, so try those that fail with no work.
    unexplained = [at for at, found in found_for.items() if found.miss.excess <= TOLERANCE]
    others = [load for load in planner.idle.surveys[-1].missing if load not in problem.loads]
    if unexplained and others:
        instead = np.where(np.isin(np.arange(len(design)), unexplained), without, design)
        again = harms(replace(problem, loads=others[:100]), design, instead, setup.job)
        found_for |= {at: found for at, found in again.items() if found.miss.excess > TOLERANCE}
    harm = {int(menu.decisions[at]): found for at, found in found_for.items()}
    reasons = {}
    for decision in np.flatnonzero(timeline.action[programme.option] != "keep").tolist():
        option, period = programme.option[decision], programme.period[decision]
        saving, lines = timeline.saving[option, period], []
        if timeline.action[timeline.idle.option[decision]] != "keep":
            lines.append(
                timeline.rules.get(decision, "Its decision does not allow keeping it as it is.")
            )
        elif (
            (found := harm.get(decision))
            and found.miss.excess > TOLERANCE
            and found.loss > TOLERANCE
        ):
            lines.append(
                f"Without it, by {timeline.ends[found.miss.load.stage]} "
                f"{evidence.describe(setup, found.miss)}."
            )
        if saving >= timeline.cost[option] * timeline.discount[period] or (lines and saving >= 1):
            lines.append(f"It avoids repairs worth {said('money', saving)} today.")
        reasons[decision] = " ".join(lines) or (
            "It adds pressure in hand; no limit was found that fails without it alone."
        )
    return reasons
