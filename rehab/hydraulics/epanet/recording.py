"""One pass of the model through time, for all the instants and runs that are asked of it."""

from dataclasses import replace

import numpy as np

from rehab.hydraulics.epanet.engine import Engine, Step
from rehab.hydraulics.epanet.remembered import Question, Record, fingerprint, recall, remember
from rehab.hydraulics.epanet.run import Run
from rehab.hydraulics.epanet.solution import Solution

MAX_RUN_VALUES = 60_000_000
"""The most heads and flows in one run. A tank that chatters at its limit can take a step a second."""
MIN_STEP_LIMIT = 5000
"""A run of any network may take this many steps."""


def record(
    epanet: Engine, times: set[int], spans: set[int], flows: bool = True, run_flows: bool = True
) -> Record:
    """Return the state at each of these times, and the run of each of these lengths (s).

    `flows` says whether a lone state at time 0 needs its flows, and `run_flows` whether runs do.
    """
    if not spans and times == {0}:
        return {0: epanet.solve(flows=flows)}, {}
    question = Question(epanet.model.key, "EPANET", fingerprint(epanet.pipes), epanet.draw)
    known = recall(question, times, spans, run_flows)
    return known or remember(question, _recorded(epanet, times, spans, run_flows))


def _lateness(epanet: Engine) -> int:
    """Return the seconds by which EPANET may be late in taking up a new pattern period.

    If its patterns start off their own step, it does not stop where they change.
    """
    starts_off_step = epanet.demands.start % epanet.demands.step != 0
    return epanet.step if starts_off_step else 0


def run_length(epanet: Engine, times: set[int], spans: set[int]) -> int:
    """Return the seconds that the model must run for, to give these instants and runs."""
    if not spans and times == {0}:
        return 0
    return max([*spans, *(time + _lateness(epanet) for time in times)])


def stands_for(epanet: Engine, step_time: int, time: int, known: int | None) -> bool:
    """Return whether a step is the state at `time`, better than an earlier one at time `known`.

    That is the step in effect then, or else the first which has the demands of that time.
    """
    if time - epanet.step < step_time <= time:
        return True
    period = epanet.demands.period
    return bool(_lateness(epanet)) and known is not None and period(known) < period(time)


def most_steps(epanet: Engine) -> int:
    """Return the number of steps after which a run is given up."""
    return max(
        MIN_STEP_LIMIT, MAX_RUN_VALUES // (epanet.project.nodes + len(epanet.network.link_ids))
    )


def _recorded(epanet: Engine, times: set[int], spans: set[int], run_flows: bool) -> Record:
    """Run the model once, and collect the instants and the runs as it goes."""
    instants: dict[int, Solution] = {}
    recorder = _Recorder(epanet, spans, run_flows)
    for step in epanet.steps(run_length(epanet, times, spans)):
        for time in times:
            known = instants[time].time if time in instants else None
            if stands_for(epanet, step.time, time, known):
                instants[time] = epanet.solution(step)
        recorder.add(step)
    if not step.sound:
        for time in times:
            if step.time <= time:
                instants[time] = replace(epanet.solution(step), converged=False)
    recorder.give_up(step)
    return instants, recorder.runs


class _Recorder:
    """Collects the steps of a pass, and cuts a `Run` from them as each span ends."""

    def __init__(self, epanet: Engine, spans: set[int], flows: bool) -> None:
        self.runs: dict[int, Run] = {}
        """The run of each span that has ended."""
        self._epanet = epanet
        self._spans = spans
        self._with_flows = flows
        self._steps: list[tuple[int, np.ndarray, np.ndarray, np.ndarray, np.ndarray]] = []
        self._pipe_flows: list[np.ndarray] = []
        self._most_steps = most_steps(epanet)

    def add(self, step: Step) -> None:
        """Record the step that EPANET holds, unless every span has ended."""
        if len(self.runs) == len(self._spans):
            return
        epanet = self._epanet
        if not self._steps:
            self._first = epanet.solution(step)
        self._steps.append(
            (step.time, epanet.heads(), epanet.states(), epanet.settings(), epanet.device_flows())
        )
        if self._with_flows:
            self._pipe_flows.append(epanet.pipe_flows())
        for span in self._spans:
            if step.time >= span and span not in self.runs:
                self.runs[span] = self._run(step, step.sound)
        if len(self._steps) >= self._most_steps:
            self.give_up(step)

    def give_up(self, last: Step) -> None:
        """End every span that is still open, as a run that did not converge."""
        for span in self._spans:
            if span not in self.runs:
                self.runs[span] = self._run(last, converged=False)

    def _run(self, last: Step, converged: bool) -> Run:
        """Return the steps so far as a run."""
        time, head, state, setting, device_flow = map(np.array, zip(*self._steps, strict=True))
        return Run(
            first=self._first,
            converged=converged and bool(np.isfinite(head.sum())),
            tight=last.tight,
            time=time,
            head=head,
            state=state,
            setting=setting,
            device_flow=device_flow,
            pipe_flow=np.array(self._pipe_flows) if self._with_flows else None,
        )
