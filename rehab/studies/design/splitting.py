"""Split pipes in a design: finding them, and checking the model that holds both segments."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rehab.hydraulics.epanet.model import Model
from rehab.hydraulics.standards.extremes import CaseSurvey
from rehab.hydraulics.standards.limits import AT_NODES, AT_TANKS, Standard
from rehab.hydraulics.standards.misses import Miss, Survey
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

LEAST_TIME_SHARE = 0.05
"""The least share of the run's time limit that the splitting of one design gets."""
LEAST_SAVING = 1e-6
"""What a split must save to count, as a share of the problem's usual step in cost."""


@dataclass(frozen=True, eq=False)
class SplitDesign:
    """A design in which some pipes are laid in two sizes."""

    design: Design
    pipes: Pipes
    """A split pipe has its first segment's size here."""
    seconds: dict[int, export.SecondSegment]
    """The second segment of each split pipe."""
    segments: list[tuple[int, float]]
    """The entry and the share of its pipe's length, for every segment that the split decided."""
    text: str
    """The exported model."""
    state: State
    """Of the exported model, cut back to the user's own junctions and pipes."""


def best_split(setup: Setup, outcome: SearchOutcome) -> SplitDesign | None:
    """Split each design in the memory. Return the cheapest that holds, or None if none saves money."""
    splits = _cheaper_splits(setup, outcome)
    for split in sorted(splits, key=lambda split: split.objective):
        built = _built(setup, outcome.problem, split)
        if built.state.held.feasible:
            return built
    return None


def _cheaper_splits(setup: Setup, outcome: SearchOutcome) -> list[SplitPipes]:
    """Return the splits that cost less than the best design. The first design is always tried."""
    job = setup.job
    problem = outcome.problem
    to_beat = problem.cost(outcome.best.design) - LEAST_SAVING * problem.step
    splits: list[SplitPipes] = []
    designs = [trial.design for trial in (outcome.best, *outcome.others) if trial.feasible]
    for index, design in enumerate(designs):
        best_so_far = min((split.objective for split in splits), default=None)
        job.say("Splitting pipes", index / len(designs), best_so_far)
        must_end = job.stop.is_set() or min(job.seconds_left, job.solves_left) <= 0
        if index > 0 and must_end:
            break
        split = _split_of(setup, problem, design)
        if split and split.objective < to_beat:
            splits.append(split)
    return splits


def _split_of(setup: Setup, problem: Problem, design: Design) -> SplitPipes | None:
    """Return the best split of one design that is found in half of the time left, if any."""
    job = setup.job
    entries = _splittable(setup, problem, design)
    if not len(entries):
        return None
    least_seconds = LEAST_TIME_SHARE * (job.settings.seconds or 0)
    deadline = job.seconds + max(job.seconds_left / 2, least_seconds)
    splitter = Splitter(problem, design, entries, job)
    return splitter.best(setup.scenario.design.shortest_segment, deadline)


def with_segments(frame: pd.DataFrame, split: SplitDesign, choices: Choices) -> pd.DataFrame:
    """Add the second segments to a table of all pipes. Return the works, with a row for each segment."""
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
    seconds = pd.DataFrame(
        list(split.seconds.values()),
        index=list(split.seconds),
        columns=["length", "diameter", "roughness"],
        dtype=float,
    )
    frame["second_length_m"] = seconds["length"]
    frame["second_diameter_mm"] = seconds["diameter"] * 1000
    frame["second_roughness"] = seconds["roughness"]
    return pd.concat([bill.laid(frame.drop(index=pipe)), rows])


def _splittable(setup: Setup, problem: Problem, design: Design) -> np.ndarray:
    """Return the entries of the sizes of each pipe that the design lays anew, unless it is tied."""
    choices = setup.choices
    options = problem.options
    chosen = options.chosen(design)
    is_untied = np.bincount(options.option)[options.option] == 1
    lays_pipe = np.isin(choices.action, ("size", "replace")) & is_untied
    laid_pipes = options.pipe[chosen[lays_pipe[chosen]]]
    allowed = lays_pipe & np.isin(options.pipe, laid_pipes)
    rule = problem.standard.monotone
    if rule:  # no wider than it is, and no narrower than what it feeds
        solution = problem.evaluate(design).states[0].solution
        feeds = rule.feeds(solution)
        widest_fed = np.zeros(len(setup.network.node_ids))
        np.maximum.at(widest_fed, feeds.upstream, rule.asks(feeds, solution.pipes, slice(None)))
        widest = solution.pipes.diameter[options.pipe]
        narrowest = np.minimum(widest, widest_fed[feeds.downstream[options.pipe]])
        allowed &= choices.state.diameter <= widest + SAME_BORE
        allowed &= choices.state.diameter >= narrowest - SAME_BORE
    entries = np.flatnonzero(allowed)
    return entries[np.argsort(options.pipe[entries], kind="stable")]


def _built(setup: Setup, problem: Problem, split: SplitPipes) -> SplitDesign:
    """Export the split as a model with a joint in each split pipe, and solve that model."""
    network = setup.network
    pipes = problem.pipes(split.design)
    forward = np.ones(network.n_pipes, bool)
    # Once to learn the directions of flow, and once with the larger size upstream.
    for _ in range(2):
        segments, seconds = _lay_segments(setup, problem, split, forward, pipes)
        text = export.patched(network, pipes, splits=seconds)
        whole = parse_network(Text(text, network.encoding, False, network.newline), network.name)
        is_doubled = pipes.twin_diameter > 0
        parents = np.r_[np.arange(network.n_pipes), np.flatnonzero(is_doubled), list(seconds)]
        parents = parents.astype(int)
        changed = (pipes.diameter != network.diameter) | is_doubled
        standard = _carried_over(problem.standard, whole, parents, changed)
        state = solved_state(standard, whole.pipes, setup.growth, 0, setup.job.executor)
        cases = list(state.held.cases.values())
        if cases:
            forward = cases[0].flow[: network.n_pipes] >= 0
    if state.held.feasible:
        state = setup.with_every_fire_flow(state)
    flows = {case: flow[: network.n_junctions] for case, flow in state.fire_flow.items()}
    held = _cut_back(state.held, network, parents)
    stated = _cut_back(state.stated, network, parents)
    return SplitDesign(
        split.design,
        pipes,
        seconds,
        segments,
        export.patched(network, pipes, setup.growth, seconds),
        State(problem.standard, pipes, setup.growth, held, stated, flows),
    )


def _lay_segments(
    setup: Setup, problem: Problem, split: SplitPipes, forward: np.ndarray, pipes: Pipes
) -> tuple[list[tuple[int, float]], dict[int, export.SecondSegment]]:
    """Write the first segments into `pipes`. Return `SplitDesign.segments` and `SplitDesign.seconds`.

    The larger size lies upstream: at the start node where the flow is `forward`.
    """
    sizes = setup.choices.state
    pipe_of_segment = problem.options.pipe[split.entry]
    segments: list[tuple[int, float]] = []
    seconds = {}
    for pipe in np.unique(pipe_of_segment).tolist():
        of_pipe = pipe_of_segment == pipe
        entry = split.entry[of_pipe]
        share = split.share[of_pipe] / split.share[of_pipe].sum()
        order = np.argsort(sizes.diameter[entry])
        if forward[pipe]:
            order = order[::-1]
        entry = entry[order]
        share = share[order]
        segments += zip(entry.tolist(), share.tolist(), strict=True)
        pipes.diameter[pipe] = sizes.diameter[entry[0]]
        pipes.roughness[pipe] = sizes.roughness[entry[0]]
        if len(entry) > 1:
            length = share[1] * setup.network.length[pipe]
            seconds[pipe] = export.SecondSegment(
                length, sizes.diameter[entry[1]], sizes.roughness[entry[1]]
            )
    return segments, seconds


def _carried_over(
    standard: Standard, whole: Network, parents: np.ndarray, changed: np.ndarray
) -> Standard:
    """Return the same limits on the exported model, `whole`.

    The new joints have none. `parents` has, for each of its pipes, the user's pipe whose limits it takes.
    """

    def extended(by_kind: dict[str, np.ndarray], at_joints: float) -> dict[str, np.ndarray]:
        return {
            kind: _extended(kind, values, whole, parents, at_joints)
            for kind, values in by_kind.items()
        }

    stated = None
    if standard.stated:
        stated = _carried_over(standard.stated, whole, parents, changed)
    monotone = None
    if standard.monotone:
        added = np.ones(len(parents) - len(changed), bool)
        is_new = np.r_[changed | standard.monotone.unbuilt, added]
        monotone = Monotone(whole, standard.monotone.every, is_new)
    old = standard.loading.model
    return replace(
        standard,
        loading=replace(standard.loading, model=Model(whole, omega=old.omega, tight=old.tight)),
        bounds={key: extended(bounds, np.nan) for key, bounds in standard.bounds.items()},
        staged={key: extended(bounds, np.nan) for key, bounds in standard.staged.items()},
        floored={key: extended(floored, False) for key, floored in standard.floored.items()},
        stated=stated,
        monotone=monotone,
    )


def _extended(
    kind: str, values: np.ndarray, whole: Network, parents: np.ndarray, at_joints: float
) -> np.ndarray:
    """Return one kind of limit's values for every element of the exported model."""
    if kind in AT_TANKS:
        return values
    if kind in AT_NODES:
        return np.pad(values, (0, whole.n_junctions - len(values)), constant_values=at_joints)
    return np.asarray(values[parents])


def _cut_back(survey: Survey, network: Network, parents: np.ndarray) -> Survey:
    """Return a survey of the exported model on the user's own. A pipe takes its worst segment's value."""
    n_junctions = network.n_junctions

    def worst(kind: str, values: np.ndarray) -> np.ndarray:
        if kind in AT_NODES:
            return values[:n_junctions]
        if kind in AT_TANKS:
            return values
        by_pipe = values[: network.n_pipes].copy()
        np.maximum.at(by_pipe, parents, values)
        return by_pipe

    def cut(case: CaseSurvey) -> CaseSurvey:
        return replace(
            case,
            lowest=case.lowest[:n_junctions],
            highest=case.highest[:n_junctions],
            demand=case.demand[:n_junctions],
            velocity=worst("max_velocity", case.velocity),
            flow=case.flow[: network.n_pipes],
            excess={kind: worst(kind, values) for kind, values in case.excess.items()},
        )

    def of_parent(miss: Miss) -> Miss:
        if miss.kind in (*AT_NODES, *AT_TANKS):
            return miss
        return miss._replace(element=int(parents[miss.element]))

    return replace(
        survey,
        cases={number: cut(case) for number, case in survey.cases.items()},
        calm={number: cut(case) for number, case in survey.calm.items()},
        tightest={load: of_parent(miss) for load, miss in survey.tightest.items()},
    )
