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
from rehab.hydraulics.epanet.model import Model
from rehab.hydraulics.epanet.recording import record
from rehab.hydraulics.epanet.remembered import Question, Record, fingerprint, recall, remember
from rehab.hydraulics.epanet.run import Run
from rehab.hydraulics.epanet.solution import Solution
from rehab.hydraulics.standards.loading import NO_FIRE, Load, Loading, Solved
from rehab.network.model import Pipes


class Variant(NamedTuple):
    """A state of the pipes and demands: a design, a later year or a Monte Carlo sample."""

    pipes: Pipes
    growth: float = 1.0
    """What the demands are multiplied by."""


def side_by_side(loading: Loading) -> int:
    """Return how many variants cost no more to run than one."""
    return LANES if loading.fast.runs else 1


def solve(
    loading: Loading,
    variant: Variant,
    loads: list[Load],
    flows: bool = True,
    run_flows: bool = True,
) -> dict[Load, Solved]:
    """Return the solution of one variant under each load. Flows not asked for may be missing."""
    return next(solve_each(loading, [variant], loads, flows, run_flows))


def solve_each(
    loading: Loading,
    variants: Iterable[Variant],
    loads: list[Load],
    flows: bool = True,
    run_flows: bool = True,
) -> Iterator[dict[Load, Solved]]:
    """Yield what `solve` returns for each variant. Only a few are solved ahead of their turn."""
    if not any(loading.fast):
        for pipes, growth in variants:
            yield dict(loading.solve(pipes, loads, growth, flows=flows, run_flows=run_flows))
        return
    remaining = iter(variants)
    while group := list(islice(remaining, side_by_side(loading))):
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
    """Return a case's state with no fire: at its time, or for a run when most water is drawn."""
    if loading.cases[case].span:
        return loading.calm(variant.pipes, case, variant.growth)
    return solve(loading, variant, [Load(case)])[Load(case)].first


def _fires_of(by_load: dict[Load, Solved]) -> list[tuple[Load, Solution]]:
    """Return the fires that can be solved, each with the state that it breaks out in."""
    return [
        (load, solved)
        for load, solved in by_load.items()
        if load.fire != NO_FIRE and solved.converged and not isinstance(solved, Run)
    ]


def _without_fires(
    loading: Loading, variants: list[Variant], loads: list[Load], run_flows: bool
) -> list[dict[Load, Solved]]:
    """Return, for each variant, each load's run, or its instant before any fire."""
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
    """Return the record of each run: by the fast solver if it may and can, else by EPANET."""
    records: list[Record | None] = [None] * len(runs)
    if loading.fast.runs:
        records = _fast_records(loading.model, runs, times, spans, run_flows)

    def by_epanet(run: BatchRunner) -> Record:
        live = engine(loading.model)
        live.set_pipes(run.pipes)
        live.set_draw(run.draw)
        return record(live, times, spans, run_flows=run_flows)

    return [known or by_epanet(run) for run, known in zip(runs, records, strict=True)]


def _fast_records(
    model: Model, runs: list[BatchRunner], times: set[int], spans: set[int], run_flows: bool
) -> list[Record | None]:
    """Return each run's record, from memory or by the fast solver; None where that fails."""
    questions = [Question(model.key, "fast", fingerprint(run.pipes), run.draw) for run in runs]
    records = [recall(question, times, spans, run_flows) for question in questions]
    missing = [place for place, known in enumerate(records) if known is None]
    made = record_all(model, [runs[place] for place in missing], times, spans)
    for place, new_record in zip(missing, made, strict=True):
        if new_record:
            records[place] = remember(questions[place], new_record)
    return records


def held_states(
    loading: Loading, states: list[HeldState], heed_rules: bool = True
) -> Iterator[Solution]:
    """Yield the solution of each state: by the fast solver if it may and can, else by EPANET."""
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
