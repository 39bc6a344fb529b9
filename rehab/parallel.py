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
"""How often tasks are tried on a pool whose workers crash."""
_THREAD_NAME = "rehab-task"
_LOOK_EVERY = 0.1  # seconds
_LOOK_AT_CLUSTER_EVERY = 1.0
_LOOK_AT_PARENT_EVERY = 0.3
_CONNECT_TIMEOUT = 10  # seconds
_DEFAULT_WORKERS = 2
WAIT_FOR_FIRST_WORKER = 10.0
WAIT_FOR_LOST_WORKERS = 60.0
"""Seconds for which a cluster may have no worker: at the start, and during a run."""


class Executor:
    """Runs tasks one after another in this thread. Its subclasses spread them out."""

    workers = 1

    @property
    def threads(self) -> int:
        """The threads that this process may keep busy in compiled code, while the workers are idle."""
        return min(self.workers, os.cpu_count() or 1)

    def map(self, task: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        """Return the outcome of the task for each item, in the items' order."""
        return [task(item) for item in items]

    def if_worth(self, is_worth_it: bool) -> "Executor":
        """Return this executor, or if the work is too little to be worth sending, one that does it here."""
        return self if is_worth_it else Executor()

    def in_threads(self, is_compiled: bool = True) -> "Executor":
        """Return an executor for tasks spent in compiled code, which lets threads run at once.

        It sends nothing to other processes. If the tasks are not compiled, it is this executor.
        """
        if not is_compiled:
            return self
        return Threads(self.threads) if self.threads > 1 else Executor()

    def map_until(
        self, stop: threading.Event, task: Callable[[Item], Outcome], items: Sequence[Item]
    ) -> list[Outcome] | None:
        """Return what `map` does, or None if `stop` is set before the last tasks begin."""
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
        """Return the task's outcome for each item, using the threads if there are several items."""
        is_within_a_task = threading.current_thread().name.startswith(_THREAD_NAME)
        if len(items) < 2 or is_within_a_task:
            return super().map(task, items)
        pool = _thread_pool(self.workers)
        return _results([pool.submit(task, item) for item in items], None)


@cache
def _thread_pool(count: int) -> ThreadPoolExecutor:
    """Return this process's lasting pool of so many threads."""
    return ThreadPoolExecutor(count, thread_name_prefix=_THREAD_NAME)


class Processes(Executor):
    """Local processes, started when first needed."""

    def __init__(self, workers: int) -> None:
        self.workers = workers
        self._pool: Any = None
        self._starting = threading.Lock()

    def map(self, task: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        """Return the task's outcome for each item. A single item is done in this process."""
        if len(items) < 2:
            return super().map(task, items)
        return self.apart(task, items)

    def map_until(
        self, stop: threading.Event, task: Callable[[Item], Outcome], items: Sequence[Item]
    ) -> list[Outcome] | None:
        """Return what `map` does, or None once `stop` is set.

        The workers are not waited for: the outcomes of those that are still busy are dropped.
        """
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
        """Return the task's outcome for each item, always from the worker processes.

        A crash in the engine therefore cannot end this process.
        """
        from loky import ProcessPoolExecutor

        for _ in range(_ATTEMPTS):
            with self._starting:
                pool = self._pool or ProcessPoolExecutor(
                    self.workers,
                    initializer=_start_worker,
                    initargs=(os.getpid(),),
                    env=_ONE_THREAD,
                )
                self._pool = pool
            try:
                with warnings.catch_warnings():  # loky renews a worker that has grown, and says so
                    warnings.filterwarnings("ignore", message="A worker was restarted")
                    return _results([pool.submit(task, item) for item in items], stop)
            except BrokenExecutor:
                self.close()
        raise EngineError("A worker process crashed three times. Check the model in EPANET.")

    def close(self) -> None:
        """End the worker processes. A later task starts new ones."""
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)
            self._pool = None


def _results(futures: list[Future[Outcome]], stop: threading.Event | None) -> list[Outcome]:
    """Return the futures' results, in order. Raises CancelledError if `stop` is set first."""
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
        """Connect to a scheduler. Setting `stop` ends any wait for workers that are not there."""
        try:
            from distributed import Client

            self._client = Client(address, timeout=_CONNECT_TIMEOUT, set_as_default=False)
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
        """Return the number of the workers' threads, once there are any. Raises InputError if none come."""
        deadline = time.monotonic() + seconds
        while not (threads := sum(self._client.nthreads().values())):
            if self._stop.wait(_LOOK_EVERY) or time.monotonic() > deadline:
                raise InputError(
                    f"--scheduler: the scheduler at {self._address} has no workers. Start some with "
                    f'"dask worker {self._address}", or leave --scheduler out.'
                )
        return int(threads)

    def map(self, task: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        """Return the task's outcome for each item, from the cluster's workers."""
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
        """Disconnect from the scheduler, and leave its workers running."""
        self._client.close()


def executor(
    workers: int | None = None, scheduler: str | None = None, stop: threading.Event | None = None
) -> Executor:
    """Return a cluster's executor if a scheduler is named, and otherwise this machine's."""
    if scheduler:
        return Cluster(scheduler, stop)
    workers = workers or min(_DEFAULT_WORKERS, os.cpu_count() or 1)
    return Processes(workers) if workers > 1 else Executor()


def follow(parent: int) -> None:
    """End this process as soon as `parent` has ended, however it ended."""
    import psutil

    def watch() -> None:
        try:
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(_LOOK_AT_PARENT_EVERY)
        finally:
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _start_worker(parent: int) -> None:
    """Set up a worker process, which ignores Ctrl-C and ends with its parent."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    follow(parent)
