"""Solving for a search or a sample: by the fast solver where it may be used, and else by EPANET.

What comes from here is good for choosing. What is reported goes through `survey`, where EPANET
has the last word.
"""

from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from itertools import islice
from typing import NamedTuple

from rehab.hydraulics.batch.runs import BatchRunner, record_all
from rehab.hydraulics.batch.steady import HeldState, solve_states
from rehab.hydraulics.compiled.tables import LANES
from rehab.hydraulics.epanet.engine import engine
from rehab.hydraulics.epanet.held import held_engine
from rehab.hydraulics.epanet.recording import record
from rehab.hydraulics.epanet.remembered import Question, Record, fingerprint, recall, remember
from rehab.hydraulics.epanet.run import Run
from rehab.hydraulics.epanet.solution import Solution
from rehab.hydraulics.standards.loading import NO_FIRE, Load, Loading, Solved
from rehab.network.model import Pipes


class Variant(NamedTuple):
    """A design, an age or a future."""

    pipes: Pipes
    growth: float = 1.0
    """What the demands are multiplied by."""


def side_by_side(loading: Loading) -> int:
    """How many variants cost no more to run than one."""
    return LANES if loading.fast.runs else 1


def solve(
    loading: Loading,
    variant: Variant,
    loads: list[Load],
    flows: bool = True,
    run_flows: bool = True,
) -> dict[Load, Solved]:
    """One variant under these loads. If the flows are not asked for, they may be missing."""
    return next(solve_each(loading, [variant], loads, flows, run_flows))


def solve_each(
    loading: Loading,
    variants: Iterable[Variant],
    loads: list[Load],
    flows: bool = True,
    run_flows: bool = True,
) -> Iterator[dict[Load, Solved]]:
    """Each variant under these loads. A few are solved ahead of their turn, and no more."""
    if not any(loading.fast):
        for pipes, growth in variants:
            yield dict(loading.solve(pipes, loads, growth, flows=flows, run_flows=run_flows))
        return
    coming = iter(variants)
    while group := list(islice(coming, side_by_side(loading))):
        solved = _without_fires(loading, group, loads, run_flows)
        fires = [
            (by_load, load, HeldState(calm.moment, loading.draw_with_fire(load, growth), calm))
            for (_, growth), by_load in zip(group, solved, strict=True)
            for load, calm in _fires_of(by_load)
        ]
        states = [state for _, _, state in fires]
        for (by_load, load, _), solution in zip(fires, held_states(loading, states), strict=True):
            by_load[load] = solution
        yield from solved


def calm(loading: Loading, variant: Variant, case: int) -> Solution:
    """A case with no fire, at its time; a run, when most water is drawn."""
    if loading.cases[case].span:
        return loading.calm(variant.pipes, case, variant.growth)
    return solve(loading, variant, [Load(case)])[Load(case)].first


def _fires_of(by_load: dict[Load, Solved]) -> list[tuple[Load, Solution]]:
    """The fires that can be solved, each with the state that it breaks out in."""
    return [
        (load, solved)
        for load, solved in by_load.items()
        if load.fire != NO_FIRE and solved.converged and not isinstance(solved, Run)
    ]


def _without_fires(
    loading: Loading, variants: list[Variant], loads: list[Load], run_flows: bool
) -> list[dict[Load, Solved]]:
    """For each variant: each load's run, or its instant before any fire."""
    solved: list[dict[Load, Solved]] = [{} for _ in variants]
    for group in loading.by_draw(loads, 1.0).values():
        runs = [
            BatchRunner(pipes, loading.draw(group[0].case, growth)) for pipes, growth in variants
        ]
        records = _records(loading, runs, *loading.times_and_spans(group), run_flows)
        for by_load, (instants, by_span) in zip(solved, records, strict=True):
            for load in group:
                case = loading.cases[load.case]
                by_load[load] = by_span[case.span] if case.span else instants[case.time]
    return solved


def _records(
    loading: Loading, runs: list[BatchRunner], times: set[int], spans: set[int], run_flows: bool
) -> list[Record]:
    model = loading.model
    records: list[Record | None] = [None] * len(runs)
    if loading.fast.runs:
        questions = [Question(model.key, "fast", fingerprint(run.pipes), run.draw) for run in runs]
        records = [recall(question, times, spans, run_flows) for question in questions]
        new = [place for place, known in enumerate(records) if known is None]
        made = record_all(model, [runs[place] for place in new], times, spans)
        for place, fresh in zip(new, made, strict=True):
            records[place] = fresh and remember(questions[place], fresh)

    def by_epanet(run: BatchRunner) -> Record:
        live = engine(model)
        live.set_pipes(run.pipes)
        live.set_draw(run.draw)
        return record(live, times, spans, run_flows=run_flows)

    return [known or by_epanet(run) for run, known in zip(runs, records, strict=True)]


def held_states(
    loading: Loading, states: list[HeldState], heed_rules: bool = True
) -> Iterator[Solution]:
    """The solution of each, in turn."""
    if not loading.fast.held:
        for state in states:
            yield _by_epanet(loading, state, heed_rules, warm=state.follows)
        return
    solutions = solve_states(loading.model, states, heed_rules)
    for state, solution in zip(states, solutions, strict=True):
        yield solution or _by_epanet(loading, state, heed_rules, warm=False)


def _by_epanet(loading: Loading, state: HeldState, heed_rules: bool, warm: bool) -> Solution:
    held = held_engine(loading.model)
    held.hold(state.moment)
    held.set_draw(state.draw)
    with nullcontext() if state.shut is None else held.shutting(state.shut):
        return held.disturb(warm) if heed_rules else held.solve(warm)
