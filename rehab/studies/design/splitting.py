"""Split pipes in a design: finding them, and checking the model that holds both segments."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rehab.hydraulics.epanet.model import Model
from rehab.hydraulics.standards.extremes import CaseSurvey
from rehab.hydraulics.standards.limits import AT_NODES, AT_TANKS, Standard
from rehab.hydraulics.standards.misses import Survey
from rehab.hydraulics.standards.monotone import SAME_BORE, Monotone
from rehab.network import export
from rehab.network.model import Network, Pipes
from rehab.network.reader import parse_network
from rehab.search.options import Design
from rehab.search.problem import Problem
from rehab.search.solve import SearchOutcome
from rehab.search.split import SplitPipes, Splitter
from rehab.studies.choices.by_pipe import Choices
from rehab.studies.context.setup import Setup
from rehab.studies.context.state import State, solved_state
from rehab.studies.works import bill
from rehab.tables.text import Text


@dataclass(frozen=True, eq=False)
class SplitDesign:
    design: Design
    pipes: Pipes
    """A split pipe's first segment."""
    seconds: dict[int, export.SecondSegment]
    segments: list[tuple[int, float]]
    """The entry and the share of its pipe's length, for every segment that the split decided."""
    text: str
    state: State
    """Of the exported model, cut back to the user's own junctions and pipes."""


def best_split(setup: Setup, outcome: SearchOutcome) -> SplitDesign | None:
    """From each design in the memory. None if no split is both cheaper and sound."""
    job = setup.job
    problem = outcome.problem
    found: list[SplitPipes] = []
    designs = [trial.design for trial in (outcome.best, *outcome.others) if trial.feasible]
    for at, design in enumerate(designs):
        job.say(
            "Splitting pipes",
            at / len(designs),
            min((split.objective for split in found), default=None),
        )
        if at and (job.stop.is_set() or min(job.seconds_left, job.solves_left) <= 0):
            break
        entries = _splittable(setup, problem, design)
        deadline = job.seconds + max(job.seconds_left / 2, 0.05 * (job.settings.seconds or 0))
        split = (
            Splitter(problem, design, entries, job).best(
                setup.scenario.design.shortest_segment, deadline
            )
            if len(entries)
            else None
        )
        found += (
            [split]
            if split and split.objective < problem.cost(outcome.best.design) - 1e-6 * problem.step
            else []
        )
    built = (
        _built(setup, problem, split) for split in sorted(found, key=lambda split: split.objective)
    )
    return next((design for design in built if design.state.held.feasible), None)


def with_segments(frame: pd.DataFrame, split: SplitDesign, choices: Choices) -> pd.DataFrame:
    """Adds the second segments to a table of all pipes. Returns the works, with a row for each segment."""
    entry, share = np.array(split.segments).T
    entry = entry.astype(int)
    pipe = choices.options.pipe[entry]
    rows = frame.loc[pipe].assign(
        diameter_mm=1000 * choices.state.diameter[entry], cost=choices.cost[entry] * share
    )
    rows["length_m"] *= share
    for column, values in (("nominal", choices.nominal), ("new_material", choices.material)):
        if column in rows:
            rows[column] = values[entry]
            frame.update(rows[column].groupby(level=0).first())
    frame.update(rows["cost"].groupby(level=0).sum())
    for at, column in enumerate(("second_length_m", "second_diameter_mm", "second_roughness")):
        frame[column] = pd.Series(
            {pipe: second[at] * (1000 if at == 1 else 1) for pipe, second in split.seconds.items()},
            dtype=float,
        )
    return pd.concat([bill.laid(frame.drop(index=pipe)), rows])


def _splittable(setup: Setup, problem: Problem, design: Design) -> np.ndarray:
    """The sizes of each pipe that the design lays anew, unless it is tied to others."""
    choices = setup.choices
    options = problem.options
    chosen = options.chosen(design)
    laid = np.isin(choices.action, ("size", "replace")) & (
        np.bincount(options.option)[options.option] == 1
    )
    free = laid & np.isin(options.pipe, options.pipe[chosen[laid[chosen]]])
    if rule := problem.standard.monotone:  # no wider than it is, and no narrower than what it feeds
        solution = problem.evaluate(design).states[0].solution
        feeds = rule.feeds(solution)
        fed = np.zeros(len(setup.network.node_ids))
        np.maximum.at(fed, feeds.upstream, rule.asks(feeds, solution.pipes, slice(None)))
        own = solution.pipes.diameter[options.pipe]
        free &= (choices.state.diameter <= own + SAME_BORE) & (
            choices.state.diameter
            >= np.minimum(own, fed[feeds.downstream[options.pipe]]) - SAME_BORE
        )
    entries = np.flatnonzero(free)
    return entries[np.argsort(options.pipe[entries], kind="stable")]


def _built(setup: Setup, problem: Problem, split: SplitPipes) -> SplitDesign:
    network = setup.network
    choices = setup.choices
    owner = problem.options.pipe[split.entry]
    pipes = problem.pipes(split.design)
    forward = np.ones(network.n_pipes, bool)
    for _ in range(
        2
    ):  # once to learn the directions of flow, and once with the larger size upstream
        seconds = {}
        segments: list[tuple[int, float]] = []
        for pipe in np.unique(owner).tolist():
            entry = split.entry[owner == pipe]
            share = split.share[owner == pipe] / split.share[owner == pipe].sum()
            order = np.argsort(choices.state.diameter[entry])[:: -1 if forward[pipe] else 1]
            entry = entry[order]
            share = share[order]
            segments += zip(entry.tolist(), share.tolist(), strict=True)
            pipes.diameter[pipe] = choices.state.diameter[entry[0]]
            pipes.roughness[pipe] = choices.state.roughness[entry[0]]
            if len(entry) > 1:
                seconds[pipe] = export.SecondSegment(
                    share[1] * network.length[pipe],
                    choices.state.diameter[entry[1]],
                    choices.state.roughness[entry[1]],
                )
        text = export.patched(network, pipes, splits=seconds)
        whole = parse_network(Text(text, network.encoding, False, network.newline), network.name)
        parents = np.r_[
            np.arange(network.n_pipes), np.flatnonzero(pipes.twin_diameter > 0), list(seconds)
        ].astype(int)
        standard = _carried_over(
            problem.standard,
            whole,
            parents,
            (pipes.diameter != network.diameter) | (pipes.twin_diameter > 0),
        )
        state = solved_state(standard, whole.pipes, setup.growth, 0, setup.job.executor)
        if cases := list(state.held.cases.values()):
            forward = cases[0].flow[: network.n_pipes] >= 0
    state = setup.with_every_fire_flow(state) if state.held.feasible else state
    flows = {case: flow[: network.n_junctions] for case, flow in state.fire_flow.items()}
    surveys = (_cut_back(found, network, parents) for found in (state.held, state.stated))
    return SplitDesign(
        split.design,
        pipes,
        seconds,
        segments,
        export.patched(network, pipes, setup.growth, seconds),
        State(problem.standard, pipes, setup.growth, next(surveys), next(surveys), flows),
    )


def _carried_over(
    standard: Standard, whole: Network, parents: np.ndarray, changed: np.ndarray
) -> Standard:
    """The same limits on the exported model. The new joints have none; new pipes have their parent's."""

    def longer(kind: str, values: np.ndarray, filler: float) -> np.ndarray:
        if kind in AT_TANKS:
            return values
        return (
            np.pad(values, (0, whole.n_junctions - len(values)), constant_values=filler)
            if kind in AT_NODES
            else values[parents]
        )

    old = standard.loading.model
    rule = standard.monotone
    new = (
        np.r_[changed | rule.unbuilt, np.ones(len(parents) - len(changed), bool)]
        if rule
        else changed
    )
    return replace(
        standard,
        loading=replace(standard.loading, model=Model(whole, omega=old.omega, tight=old.tight)),
        bounds={
            key: {k: longer(k, v, np.nan) for k, v in bounds.items()}
            for key, bounds in standard.bounds.items()
        },
        staged={
            key: {k: longer(k, v, np.nan) for k, v in own.items()}
            for key, own in standard.staged.items()
        },
        floored={
            key: {k: longer(k, v, False) for k, v in own.items()}
            for key, own in standard.floored.items()
        },
        stated=_carried_over(standard.stated, whole, parents, changed) if standard.stated else None,
        monotone=Monotone(whole, rule.every, new) if rule else None,
    )


def _cut_back(found: Survey, network: Network, parents: np.ndarray) -> Survey:
    n = network.n_junctions
    m = network.n_pipes

    def worst(kind: str, values: np.ndarray) -> np.ndarray:
        if kind in (*AT_NODES, *AT_TANKS):
            return values[:n] if kind in AT_NODES else values
        own = values[:m].copy()
        np.maximum.at(own, parents, values)
        return own

    def cut(case: CaseSurvey) -> CaseSurvey:
        return replace(
            case,
            lowest=case.lowest[:n],
            highest=case.highest[:n],
            demand=case.demand[:n],
            velocity=worst("max_velocity", case.velocity),
            flow=case.flow[:m],
            excess={kind: worst(kind, values) for kind, values in case.excess.items()},
        )

    return replace(
        found,
        cases={number: cut(case) for number, case in found.cases.items()},
        calm={number: cut(case) for number, case in found.calm.items()},
        tightest={
            load: miss
            if miss.kind in (*AT_NODES, *AT_TANKS)
            else miss._replace(element=int(parents[miss.element]))
            for load, miss in found.tightest.items()
        },
    )
