"""The processes that do the app's runs.

One waits between runs with its libraries loaded, and with what it found in the last. That is why a
plan can be made again in seconds.
"""

import json
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

import rehab

MOST_MEMORY = 2 * 2**30
"""Bytes. A process that holds more is not used again."""
LONGEST_WAIT = 30 * 60
"""Seconds. One that has had nothing to do for so long is ended."""


@dataclass
class _Worker:
    """A process that does runs, with the number of orders that it has been given."""

    process: "subprocess.Popen[bytes]"
    is_busy: Callable[[], bool] = lambda: False
    orders: int = 0

    @property
    def is_reusable(self) -> bool:
        """Whether the process is alive, and small enough to be used again."""
        try:
            is_small = psutil.Process(self.process.pid).memory_info().rss < MOST_MEMORY
        except psutil.Error:
            return False
        return is_small and self.process.poll() is None

    def end(self) -> None:
        """Kill the process, and wait for it to go."""
        self.process.kill()
        self.process.communicate()


_workers: list[_Worker] = []
_workers_lock = threading.Lock()


def _spawn(folder: Path) -> _Worker:
    """Start a worker in this folder, and add it to the list."""
    paths = filter(None, [str(Path(rehab.__file__).parents[1]), os.environ.get("PYTHONPATH")])
    process = subprocess.Popen(
        [
            sys.executable,
            "-P",
            "-c",
            f"from rehab.ui.running.worker import serve; serve({os.getpid()})",
        ],
        cwd=folder,
        stdin=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(paths)},
    )
    worker = _Worker(process)
    _workers.append(worker)
    _end_when_idle(worker)
    return worker


def _end_when_idle(worker: _Worker) -> None:
    """End a worker after `LONGEST_WAIT`, if by then it has had no new order and is not busy."""
    orders = worker.orders

    def check() -> None:
        with _workers_lock:
            if worker not in _workers:
                return
            if worker.orders > orders or worker.is_busy():
                _end_when_idle(worker)
            else:
                _workers.remove(worker)
                worker.end()

    timer = threading.Timer(LONGEST_WAIT, check)
    timer.daemon = True
    timer.start()


def _take_free_worker() -> _Worker | None:
    """Return the free worker that was used last, if any, and end the other free ones."""
    free = [worker for worker in _workers if not worker.is_busy()]
    kept = next((worker for worker in reversed(free) if worker.is_reusable), None)
    for worker in free:
        if worker is not kept:
            _workers.remove(worker)
            worker.end()
    return kept


def warm_up(folder: Path) -> None:
    """Start a worker now, in this folder, if there is none at all."""
    with _workers_lock:
        if not _workers:
            _spawn(folder)


def give(
    order: dict[str, Any],
    folder: Path,
    record: Callable[[int], None],
    is_busy: Callable[[], bool],
) -> None:
    """Have a free process, or a new one, carry out an order for `worker.work`.

    `record` is first told its process ID. `is_busy` must from then on say whether it is still at it.
    """
    with _workers_lock:
        worker = _take_free_worker() or _spawn(folder)
        record(worker.process.pid)
        worker.is_busy = is_busy
        worker.orders += 1
        _workers.remove(worker)
        _workers.append(worker)
        assert worker.process.stdin
        worker.process.stdin.write(json.dumps(order).encode() + b"\n")
        worker.process.stdin.flush()
