"""The last few runs that this process has made, since a study often asks for one again."""

import hashlib
import threading
from typing import Literal, NamedTuple, TypeVar

import numpy as np

from rehab.hydraulics.epanet.run import Run
from rehab.hydraulics.epanet.solution import Draw, Solution
from rehab.network.model import Pipes

MAX_INSTANTS = 32
MAX_RUNS = 8
MAX_HEADS = 5_000_000
"""Nodes times steps, in all the runs that are kept; but the last is kept whatever its size."""

Record = tuple[dict[int, Solution], dict[int, Run]]
"""The state at each of some times, and the run of each of some lengths."""


class Question(NamedTuple):
    """All that a run depends on."""

    model: str
    solver: Literal["EPANET", "fast"]
    pipes: bytes
    draw: Draw


_instants: dict[tuple[Question, int], Solution] = {}
_runs: dict[tuple[Question, int], Run] = {}
_lock = threading.Lock()
_Kept = TypeVar("_Kept", Solution, Run)


def fingerprint(pipes: Pipes) -> bytes:
    """Return a hash of the state of the pipes."""
    digest = hashlib.sha1(usedforsecurity=False)
    for values in pipes:
        digest.update(np.ascontiguousarray(values).data)
    return digest.digest()


def recall(question: Question, times: set[int], spans: set[int], run_flows: bool) -> Record | None:
    """Return the record if all these instants and runs are remembered, and otherwise None.

    With `run_flows`, a run that was solved without its flows does not count.
    """
    with _lock:
        try:
            instants = {time: _instants[question, time] for time in times}
            runs = {span: _runs[question, span] for span in spans}
        except KeyError:
            return None
    if run_flows and any(run.pipe_flow is None for run in runs.values()):
        return None
    return remember(question, (instants, runs))


def remember(question: Question, record: Record) -> Record:
    """Keep a record in place of the oldest, and return it."""
    instants, runs = record
    with _lock:
        _keep(_instants, question, instants, MAX_INSTANTS)
        _keep(_runs, question, runs, MAX_RUNS)
        while len(_runs) > 1 and sum(run.head.size for run in _runs.values()) > MAX_HEADS:
            del _runs[next(iter(_runs))]
    return record


def _keep(
    kept: dict[tuple[Question, int], _Kept], question: Question, new: dict[int, _Kept], most: int
) -> None:
    """Add `new` to a cache as its latest entries, and drop the oldest beyond `most`."""
    for seconds, solved in new.items():
        kept.pop((question, seconds), None)
        kept[question, seconds] = solved
    while len(kept) > most:
        del kept[next(iter(kept))]
