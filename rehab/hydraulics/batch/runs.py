"""Runs of the model from its start, for several sets of pipes or demands at once."""

from collections.abc import Iterable, Iterator
from itertools import groupby, islice
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.batch.prepared import PRECISE, PreparedModel, RawState, demand_law, prepared
from rehab.hydraulics.compiled import tables
from rehab.hydraulics.compiled.availability import kernel
from rehab.hydraulics.compiled.tables import HANDED_BACK, IDLE, LANES, SOLVING, DemandLaw
from rehab.hydraulics.compiled.work import RunRequest, StepLog, by_lane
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
    pipes: Pipes
    draw: Draw


def record_all(
    model: Model, runs: Iterable[BatchRunner], times: set[int], spans: set[int]
) -> Iterator[Record | None]:
    """As `recording.record`, for each in turn. None for one that is handed back to EPANET."""
    epanet = engine(model)
    for draw, alike in groupby(runs, key=lambda running: running.draw._replace(factor=1.0)):
        law = demand_law(epanet, draw)
        network = prepared(model, law)
        while group := list(islice(alike, LANES)):
            order = _order(epanet, network, group, times, spans)
            logs = _logged(epanet, network, law, group, order)
            for running, steps in zip(group, logs, strict=True):
                yield (
                    None
                    if steps is None
                    else _record(epanet, network, running, steps, times, spans)
                )


def _order(
    epanet: Engine,
    network: PreparedModel,
    group: list[BatchRunner],
    times: set[int],
    spans: set[int],
) -> RunRequest:
    factor = np.ones(LANES)
    factor[: len(group)] = [max(running.draw.factor, 1e-9) for running in group]
    fixed = [(network.numbering.row_of[node], 0, flow) for node, flow in group[0].draw.own]
    return RunRequest(
        until=run_length(epanet, times, spans),
        log_from=0 if spans else min(times) - epanet.step,
        tolerance=PRECISE,
        demand_factor=factor,
        fixed_demands=np.array(fixed, tables.DEMAND),
        pattern_factor=by_lane(len(epanet.demands.patterns)),
        is_running=np.zeros(LANES, bool),
    )


def _logged(
    epanet: Engine,
    network: PreparedModel,
    law: DemandLaw,
    group: list[BatchRunner],
    order: RunRequest,
) -> list[RawState | None]:
    """The steps of each run, with a row for each in every array."""
    work = network.work
    for lane, running in enumerate(group):
        lanes = lane or slice(None)  # the first fills them all, so that none is left empty
        network.put_pipes(lanes, running.pipes)
        network.put_beginning(lanes, running.pipes)
    work.outcome[:] = IDLE
    work.outcome[: len(group)] = SOLVING

    clock = network.equipment.clock
    step = max(1, min(clock.hydraulic_step, clock.pattern_step, clock.report_step))
    room = 2 + int(SPARE_STEPS * (order.until - max(order.log_from, 0)) / step)
    logs: list[StepLog] = []
    while (work.outcome == SOLVING).any() and room * len(logs) < most_steps(epanet):
        logs.append(_empty_log(network, law, len(group), room))
        kernel().run_on(
            network.graph, network.numbering, network.equipment, law, work, order, logs[-1]
        )
    return [
        None if work.outcome[lane] in (SOLVING, HANDED_BACK) else _steps_of(logs, lane)
        for lane in range(len(group))
    ]


def _empty_log(network: PreparedModel, law: DemandLaw, lanes: int, steps: int) -> StepLog:
    work = network.work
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
    """Copies, so that keeping one run does not keep the logs of all."""

    def joined(field: str) -> np.ndarray:
        return np.concatenate([getattr(log, field)[lane, : log.steps[lane]] for log in logs])

    return RawState._make(map(joined, RawState._fields))


def _record(
    epanet: Engine,
    network: PreparedModel,
    running: BatchRunner,
    steps: RawState,
    times: set[int],
    spans: set[int],
) -> Record:
    step_times = np.asarray(steps.time).tolist()

    def solution(step: int) -> Solution:
        raw = RawState(step_times[step], *(values[step].copy() for values in steps[1:]))
        return network.solution(running.pipes, epanet.demands.at(running.draw, raw.time), raw)

    instants = {}
    for time in times:
        chosen = None
        for step, step_time in enumerate(step_times):
            if stands_for(epanet, step_time, time, None if chosen is None else step_times[chosen]):
                chosen = step
        instants[time] = solution(chosen or 0)
    runs = {}
    for span in spans:
        count = int(np.searchsorted(step_times, span)) + 1
        runs[span] = _run(network, solution(0), steps, count)
    return instants, runs


def _run(network: PreparedModel, first: Solution, steps: RawState, count: int) -> Run:
    """The first so many steps."""
    pipes = network.network.n_pipes
    flow, twin_flow = network.split_flows(first.pipes, steps.flow[:count])
    doubled = first.pipes.twin_diameter > 0
    pipe_flow = (
        np.hstack([flow[:, :pipes], twin_flow[:, doubled]]) if doubled.any() else flow[:, :pipes]
    )
    return Run(
        first=first,
        converged=True,
        tight=first.tight,
        time=np.asarray(steps.time)[:count],
        head=steps.head[:count],
        state=steps.status[:count, : flow.shape[1]],
        setting=network.model_settings(steps.setting[:count]),
        device_flow=flow[:, pipes:],
        pipe_flow=pipe_flow,
    )
