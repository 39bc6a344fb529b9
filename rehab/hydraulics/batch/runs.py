"""Runs of the model from its start, for several sets of pipes or demands at once."""

from collections.abc import Iterable, Iterator
from itertools import groupby, islice
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.batch.prepared import PRECISE, PreparedModel, RawState, demand_law, prepare
from rehab.hydraulics.compiled import tables
from rehab.hydraulics.compiled.availability import kernel
from rehab.hydraulics.compiled.tables import HANDED_BACK, IDLE, LANES, SOLVING, DemandLaw
from rehab.hydraulics.compiled.work import RunRequest, StepLog, by_lane
from rehab.hydraulics.epanet.demands import MIN_DEMAND_FACTOR
from rehab.hydraulics.epanet.engine import Engine, engine
from rehab.hydraulics.epanet.model import Model
from rehab.hydraulics.epanet.recording import most_steps, run_length, stands_for
from rehab.hydraulics.epanet.remembered import Record
from rehab.hydraulics.epanet.run import Run
from rehab.hydraulics.epanet.solution import Draw, Solution
from rehab.network.model import Pipes

SPARE_STEPS = 1.25
"""The log first has room for this many times the regular steps, since controls add some."""


class BatchRunner(NamedTuple):
    """One run to make: a state of the pipes, and its demands."""

    pipes: Pipes
    draw: Draw


def record_all(
    model: Model, runs: Iterable[BatchRunner], times: set[int], spans: set[int]
) -> Iterator[Record | None]:
    """Yield for each run its state at each of `times` and its steps over each of `spans` (s).

    This is `recording.record` for many runs. None is yielded for one that is handed back to EPANET.
    """
    epanet = engine(model)
    for draw, same_draw in groupby(runs, key=lambda run: run.draw._replace(factor=1.0)):
        law = demand_law(epanet, draw)
        prepared = prepare(model, law)
        while group := list(islice(same_draw, LANES)):
            request = _request(epanet, prepared, group, times, spans)
            logs = _run_group(epanet, prepared, law, group, request)
            for run, steps in zip(group, logs, strict=True):
                if steps is None:
                    yield None
                else:
                    yield _record(epanet, prepared, run, steps, times, spans)


def _request(
    epanet: Engine,
    prepared: PreparedModel,
    group: list[BatchRunner],
    times: set[int],
    spans: set[int],
) -> RunRequest:
    """Return the kernel's request for runs whose demands differ only by a factor."""
    factor = np.ones(LANES)
    factor[: len(group)] = [max(run.draw.factor, MIN_DEMAND_FACTOR) for run in group]
    fixed = [(prepared.numbering.row_of[node], 0, flow) for node, flow in group[0].draw.fixed]
    return RunRequest(
        until=run_length(epanet, times, spans),
        log_from=0 if spans else min(times) - epanet.step,
        tolerance=PRECISE,
        demand_factor=factor,
        fixed_demands=np.array(fixed, tables.DEMAND),
        pattern_factor=by_lane(len(epanet.demands.patterns)),
        is_running=np.zeros(LANES, bool),
    )


def _run_group(
    epanet: Engine,
    prepared: PreparedModel,
    law: DemandLaw,
    group: list[BatchRunner],
    request: RunRequest,
) -> list[RawState | None]:
    """Make up to LANES runs, and return each one's steps; None for one that is handed back.

    Every array of a run's `RawState` has a row for each step.
    """
    work = prepared.work
    for lane, run in enumerate(group):
        # The first run fills every lane, so that none is left empty.
        lanes = slice(None) if lane == 0 else lane
        prepared.put_pipes(lanes, run.pipes)
        prepared.put_beginning(lanes, run.pipes)
    work.outcome[:] = IDLE
    work.outcome[: len(group)] = SOLVING

    clock = prepared.equipment.clock
    step = max(1, min(clock.hydraulic_step, clock.pattern_step, clock.report_step))
    logged_seconds = request.until - max(request.log_from, 0)
    log_size = 2 + int(SPARE_STEPS * logged_seconds / step)
    logs: list[StepLog] = []
    while (work.outcome == SOLVING).any() and log_size * len(logs) < most_steps(epanet):
        logs.append(_empty_log(prepared, law, len(group), log_size))
        kernel().run_on(
            prepared.graph, prepared.numbering, prepared.equipment, law, work, request, logs[-1]
        )
    steps: list[RawState | None] = [None] * len(group)
    for lane in range(len(group)):
        if work.outcome[lane] not in (SOLVING, HANDED_BACK):
            steps[lane] = _steps_of(logs, lane)
    return steps


def _empty_log(prepared: PreparedModel, law: DemandLaw, lanes: int, steps: int) -> StepLog:
    """Return a log with room for so many lanes and steps."""
    work = prepared.work
    return StepLog(
        steps=np.zeros(lanes, np.int64),
        time=np.empty((lanes, steps), np.int64),
        head=np.empty((lanes, steps, len(work.head))),
        flow=np.empty((lanes, steps, len(work.flow))),
        status=np.empty((lanes, steps, len(work.flow)), np.int8),
        setting=np.empty((lanes, steps, len(work.setting))),
        emitted=np.empty((lanes, steps, len(work.emitted))),
        delivered=np.empty((lanes, steps, len(work.demand) if law.pressure_driven else 0)),
    )


def _steps_of(logs: list[StepLog], lane: int) -> RawState:
    """Return one lane's steps as copies, so that keeping one run does not keep the logs of all."""

    def joined(field: str) -> np.ndarray:
        return np.concatenate([getattr(log, field)[lane, : log.steps[lane]] for log in logs])

    return RawState._make(map(joined, RawState._fields))


def _record(
    epanet: Engine,
    prepared: PreparedModel,
    run: BatchRunner,
    steps: RawState,
    times: set[int],
    spans: set[int],
) -> Record:
    """Return the instants and spans that were asked for, from one run's logged steps."""
    step_times = np.asarray(steps.time).tolist()

    def solution(step: int) -> Solution:
        raw = RawState(step_times[step], *(values[step].copy() for values in steps[1:]))
        return prepared.solution(run.pipes, epanet.demands.at(run.draw, raw.time), raw)

    instants = {time: solution(_step_for(epanet, step_times, time)) for time in times}
    runs = {}
    for span in spans:
        count = int(np.searchsorted(step_times, span)) + 1
        runs[span] = _first_steps(prepared, solution(0), steps, count)
    return instants, runs


def _step_for(epanet: Engine, step_times: list[int], time: int) -> int:
    """Return the logged step that stands for the state at this time; the first if none does."""
    chosen = 0
    chosen_time = None
    for step, step_time in enumerate(step_times):
        if stands_for(epanet, step_time, time, chosen_time):
            chosen = step
            chosen_time = step_time
    return chosen


def _first_steps(prepared: PreparedModel, first: Solution, steps: RawState, count: int) -> Run:
    """Return the first `count` steps as a `Run`."""
    pipes = prepared.network.n_pipes
    flow, twin_flow = prepared.split_flows(first.pipes, steps.flow[:count])
    doubled = first.pipes.twin_diameter > 0
    pipe_flow = flow[:, :pipes]
    if doubled.any():
        pipe_flow = np.hstack([pipe_flow, twin_flow[:, doubled]])
    return Run(
        first=first,
        converged=True,
        tight=first.tight,
        time=np.asarray(steps.time)[:count],
        head=steps.head[:count],
        state=steps.status[:count, : flow.shape[1]],
        setting=prepared.model_settings(steps.setting[:count]),
        device_flow=flow[:, pipes:],
        pipe_flow=pipe_flow,
    )
