"""One pass of the model through time, for all the instants and runs that are asked of it."""

from dataclasses import replace

import numpy as np

from rehab.hydraulics.epanet.engine import Engine, Step
from rehab.hydraulics.epanet.remembered import Question, Record, fingerprint, recall, remember
from rehab.hydraulics.epanet.run import Run
from rehab.hydraulics.epanet.solution import Solution

MOST_VALUES = 60_000_000
"""Of heads and flows in one run. A tank that chatters at its limit can take a step every second."""


def record(
    epanet: Engine, times: set[int], spans: set[int], flows: bool = True, run_flows: bool = True
) -> Record:
    """The state at each of these times, and the run of each of these lengths."""
    if not spans and times == {0}:
        return {0: epanet.solve(flows=flows)}, {}
    question = Question(epanet.model.key, "EPANET", fingerprint(epanet.pipes), epanet.draw)
    known = recall(question, times, spans, run_flows)
    return known or remember(question, _recorded(epanet, times, spans, run_flows))


def _lateness(epanet: Engine) -> int:
    """If its patterns start off their own step, EPANET does not stop where they change."""
    return epanet.step if epanet.demands.start % epanet.demands.step else 0


def run_length(epanet: Engine, times: set[int], spans: set[int]) -> int:
    """The seconds that the model must run for, to give these instants and runs."""
    if not spans and times == {0}:
        return 0
    return max([*spans, *(time + _lateness(epanet) for time in times)])


def stands_for(epanet: Engine, step_time: int, time: int, known: int | None) -> bool:
    """Whether a step is the state at this time, better than an earlier one that is `known`.

    That is the step in effect then, or else the first which has the demands of that time.
    """
    if time - epanet.step < step_time <= time:
        return True
    period = epanet.demands.period
    return bool(_lateness(epanet)) and known is not None and period(known) < period(time)


def most_steps(epanet: Engine) -> int:
    """A longer run is given up."""
    return max(5000, MOST_VALUES // (epanet.project.nodes + len(epanet.network.link_ids)))


def _recorded(epanet: Engine, times: set[int], spans: set[int], run_flows: bool) -> Record:
    instants: dict[int, Solution] = {}
    runs: dict[int, Run] = {}
    recorder = _Recorder(epanet, run_flows)
    for step in epanet.steps(run_length(epanet, times, spans)):
        for time in times:
            known = instants[time].time if time in instants else None
            if stands_for(epanet, step.time, time, known):
                instants[time] = epanet.solution(step)
        if len(runs) < len(spans):
            recorder.add(step)
            ended = [span for span in spans if step.time >= span and span not in runs]
            runs |= {span: recorder.run(step, step.sound) for span in ended}
            if recorder.is_full:
                runs |= {span: recorder.run(step, False) for span in spans if span not in runs}
    for time in times:
        if not step.sound and step.time <= time:
            instants[time] = replace(epanet.solution(step), converged=False)
    return instants, runs | {span: recorder.run(step, False) for span in spans if span not in runs}


class _Recorder:
    def __init__(self, epanet: Engine, flows: bool) -> None:
        self.epanet = epanet
        self.flows = flows
        self.steps: list[tuple[int, np.ndarray, np.ndarray, np.ndarray, np.ndarray]] = []
        self.pipe_flows: list[np.ndarray] = []
        self.most = most_steps(epanet)

    @property
    def is_full(self) -> bool:
        return len(self.steps) >= self.most

    def add(self, step: Step) -> None:
        epanet = self.epanet
        if not self.steps:
            self.first = epanet.solution(step)
        self.steps.append(
            (step.time, epanet.heads(), epanet.states(), epanet.settings(), epanet.device_flows())
        )
        if self.flows:
            self.pipe_flows.append(epanet.pipe_flows())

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
