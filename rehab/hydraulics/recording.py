"""One pass of the model through time, for all the instants and runs that are asked of it."""

from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from rehab.hydraulics.engine import Engine, Step
from rehab.hydraulics.run import Run
from rehab.hydraulics.solution import Solution
from rehab.network.model import Pipes

MOST_VALUES = 60_000_000
"""Of heads and flows in one run. A tank that chatters at its limit can take a step every second."""

Record = tuple[dict[int, Solution], dict[int, Run]]


class _Kept(NamedTuple):
    pipes: Pipes
    question: object
    flows: bool
    run_flows: bool
    answer: Record


_last: WeakKeyDictionary[Engine, _Kept] = WeakKeyDictionary()


def record(
    live: Engine, times: set[int], spans: set[int], flows: bool = True, run_flows: bool = True
) -> Record:
    """The state at each of these times, and the run of each of these lengths.

    The last answer is kept, since a state is often asked for twice in a row.
    """
    if not spans and times == {0}:
        return {0: live.solve(flows=flows)}, {}
    question, last = (live.draw, times, spans), _last.get(live)
    if (
        last is None
        or last.question != question
        or flows > last.flows
        or (spans and run_flows > last.run_flows)
        or not all(map(np.array_equal, last.pipes, live.pipes))
    ):
        answer = _recorded(live, times, spans, flows, run_flows)
        last = _last[live] = _Kept(live.pipes, question, flows, run_flows, answer)
    return last.answer


def _recorded(
    live: Engine, times: set[int], spans: set[int], flows: bool, run_flows: bool
) -> Record:
    demands = live.demands
    # If its patterns start off their own step, EPANET does not stop where they change. The state
    # at a time is then that of the first step which has the demands of that time.
    late = live.step if demands.start % demands.step else 0
    instants: dict[int, Solution] = {}
    runs: dict[int, Run] = {}
    recorder = _Recorder(live, run_flows)
    for step in live.steps(max([*spans, *(time + late for time in times)])):
        for time in times:
            in_effect = time - live.step < step.time <= time
            stale = time in instants and demands.period(instants[time].time) < demands.period(time)
            if in_effect or (late and stale):
                instants[time] = live.solution(step, flows)
        if len(runs) < len(spans):
            recorder.add(step)
            ended = [span for span in spans if step.time >= span and span not in runs]
            runs |= {span: recorder.run(step, step.sound) for span in ended}
            if recorder.is_full:
                runs |= {span: recorder.run(step, False) for span in spans if span not in runs}
    for time in times:
        if not step.sound and step.time <= time:
            instants[time] = replace(live.solution(step, flows), converged=False)
    return instants, runs | {span: recorder.run(step, False) for span in spans if span not in runs}


class _Recorder:
    def __init__(self, live: Engine, flows: bool) -> None:
        self.live, self.flows = live, flows
        self.steps: list[tuple[int, np.ndarray, np.ndarray, np.ndarray, np.ndarray]] = []
        self.pipe_flows: list[np.ndarray] = []
        self.most = max(5000, MOST_VALUES // (live.project.nodes + len(live.network.link_ids)))

    @property
    def is_full(self) -> bool:
        return len(self.steps) >= self.most

    def add(self, step: Step) -> None:
        live = self.live
        if not self.steps:
            self.first = live.solution(step)
        self.steps.append(
            (step.time, live.heads(), live.states(), live.settings(), live.device_flows())
        )
        if self.flows:
            self.pipe_flows.append(live.pipe_flows())

    def run(self, last: Step, converged: bool) -> Run:
        time, head, state, setting, device_flow = map(np.array, zip(*self.steps, strict=True))
        return Run(
            first=self.first,
            converged=converged and bool(np.isfinite(head.sum())),
            tight=last.tight,
            time=time,
            head=head,
            state=state,
            setting=setting,
            device_flow=device_flow,
            pipe_flow=np.array(self.pipe_flows) if self.flows else None,
        )
