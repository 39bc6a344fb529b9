"""One way to spread work: in this process, over local processes, or over a dask cluster.

A task carries everything it needs and changes nothing outside itself. So workers share no disk,
a lost task is simply run again, and the result does not depend on who ran it.
"""

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Future, ThreadPoolExecutor, wait
from functools import cache, partial
from typing import Any, Self, TypeVar

from rehab.errors import EngineError, InputError

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
_ATTEMPTS = 3
_THREAD_NAME = "rehab-task"
_LOOK_EVERY = 0.1  # seconds
_LOOK_AT_CLUSTER_EVERY = 1.0
WAIT_FOR_FIRST_WORKER = 10.0
WAIT_FOR_LOST_WORKERS = 60.0
"""Seconds for which a cluster may have no worker: at the start, and during a run."""


class Executor:
    """Runs tasks here and now."""

    workers = 1

    @property
    def threads(self) -> int:
        """How many this process may keep busy, in compiled code, while the workers are idle."""
        return min(self.workers, os.cpu_count() or 1)

    def map(self, task: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        return [task(item) for item in items]

    def if_worth(self, is_worth_it: bool) -> "Executor":
        """Itself, or for a little work one that does it here, sparing the cost of sending it."""
        return self if is_worth_it else Executor()

    def in_threads(self, is_compiled: bool = True) -> "Executor":
        """For tasks spent in compiled code, which lets threads run at once: one that sends nothing."""
        if not is_compiled:
            return self
        return Threads(self.threads) if self.threads > 1 else Executor()

    def map_until(
        self, stop: threading.Event, task: Callable[[Item], Outcome], items: Sequence[Item]
    ) -> list[Outcome] | None:
        """As `map`, but it gives up between tasks, with None, once `stop` is set."""
        outcomes: list[Outcome] = []
        for first in range(0, len(items), self.workers):
            if stop.is_set():
                return None
            outcomes += self.map(task, items[first : first + self.workers])
        return outcomes

    def close(self) -> None:
        """End every process that this executor started."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class Threads(Executor):
    """Threads of this process. They last, and with them the EPANET projects that they have open.

    A task that itself maps tasks does them in its own thread: if it waited for the others, all could
    be left waiting.
    """

    def __init__(self, workers: int) -> None:
        self.workers = workers

    def map(self, task: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        is_within_a_task = threading.current_thread().name.startswith(_THREAD_NAME)
        if len(items) < 2 or is_within_a_task:
            return super().map(task, items)
        return _results([_threads(self.workers).submit(task, item) for item in items], None)


@cache
def _threads(count: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(count, thread_name_prefix=_THREAD_NAME)


class Processes(Executor):
    """Local processes, started when first needed."""

    def __init__(self, workers: int) -> None:
        self.workers = workers
        self._pool: Any = None
        self._starting = threading.Lock()

    def map(self, task: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        return super().map(task, items) if len(items) < 2 else self.apart(task, items)

    def map_until(
        self, stop: threading.Event, task: Callable[[Item], Outcome], items: Sequence[Item]
    ) -> list[Outcome] | None:
        """The workers are not waited for: those that are busy when `stop` is set finish unheard."""
        if len(items) < 2 or stop.is_set():
            return super().map_until(stop, task, items)
        try:
            return self.apart(task, items, stop)
        except CancelledError:
            return None

    def apart(
        self,
        task: Callable[[Item], Outcome],
        items: Sequence[Item],
        stop: threading.Event | None = None,
    ) -> list[Outcome]:
        """Never in this process, which a crash in the engine therefore cannot end."""
        from loky import ProcessPoolExecutor

        for _ in range(_ATTEMPTS):
            with self._starting:
                pool = self._pool = self._pool or ProcessPoolExecutor(
                    self.workers, initializer=_serve, initargs=(os.getpid(),), env=_ONE_THREAD
                )
            try:
                with warnings.catch_warnings():  # loky renews a worker that has grown, and says so
                    warnings.filterwarnings("ignore", message="A worker was restarted")
                    return _results([pool.submit(task, item) for item in items], stop)
            except BrokenExecutor:
                self.close()
        raise EngineError("A worker process crashed three times. Check the model in EPANET.")

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)
            self._pool = None


def _results(futures: list[Future[Outcome]], stop: threading.Event | None) -> list[Outcome]:
    """Raises CancelledError if `stop` is set first."""
    try:
        while stop and wait(futures, timeout=_LOOK_EVERY).not_done:
            if stop.is_set():
                raise CancelledError
        return [future.result() for future in futures]
    finally:
        for future in futures:
            future.cancel()


class Cluster(Executor):
    """The workers of a dask.distributed scheduler, which reruns the tasks of any it loses."""

    def __init__(self, address: str, stop: threading.Event | None = None) -> None:
        """Setting `stop` ends any wait for workers that are not there."""
        try:
            from distributed import Client

            self._client = Client(address, timeout=10, set_as_default=False)
        except ImportError as error:
            raise InputError('--scheduler needs dask. Run: pip install ".[cluster]"') from error
        except (OSError, ValueError) as error:
            raise InputError(
                f"--scheduler: nothing answers at {address}. Start it first."
            ) from error
        self._address = address
        self._stop = stop or threading.Event()
        try:
            self.workers = self._wait_for_workers(WAIT_FOR_FIRST_WORKER)
        except BaseException:
            self.close()
            raise

    def _wait_for_workers(self, seconds: float) -> int:
        """Their threads, once there are any."""
        deadline = time.monotonic() + seconds
        while not (threads := sum(self._client.nthreads().values())):
            if self._stop.wait(_LOOK_EVERY) or time.monotonic() > deadline:
                raise InputError(
                    f"--scheduler: the scheduler at {self._address} has no workers. Start some with "
                    f'"dask worker {self._address}", or leave --scheduler out.'
                )
        return int(threads)

    def map(self, task: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        from distributed import wait as wait_for

        # Bound in a partial, an item is opaque to dask, which would otherwise look inside it.
        futures = [self._client.submit(partial(task, item), pure=False) for item in items]
        while True:
            try:
                with self._client.as_current():
                    wait_for(futures, timeout=_LOOK_AT_CLUSTER_EVERY)
            except TimeoutError:
                self._wait_for_workers(WAIT_FOR_LOST_WORKERS)
            else:
                return list(self._client.gather(futures))

    def close(self) -> None:
        self._client.close()


def executor(
    workers: int | None = None, scheduler: str | None = None, stop: threading.Event | None = None
) -> Executor:
    """A cluster's if a scheduler is named, and otherwise this machine's."""
    if scheduler:
        return Cluster(scheduler, stop)
    workers = workers or min(2, os.cpu_count() or 1)
    return Processes(workers) if workers > 1 else Executor()


def follow(parent: int) -> None:
    """End this process as soon as `parent` has ended, however it ended."""
    import psutil

    def watch() -> None:
        try:
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.3)
        finally:
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _serve(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    follow(parent)
