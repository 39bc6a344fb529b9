"""A second process, which writes the slowest file of a result while this one writes the rest."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from importlib import import_module

from rehab.parallel import Processes
from rehab.report.view import View


class Helper:
    """Writes files in a second process, which starts with its first task."""

    def __init__(self, process: Processes, waiter: ThreadPoolExecutor) -> None:
        self._process = process
        self._waiter = waiter
        self.is_warm = False

    def warm_up(self) -> None:
        """Have it load its libraries now, while a study runs."""
        self._waiter.submit(self._process.apart, _load, ["rehab.report.pdf"])
        self.is_warm = True

    def write(self, writer: Callable[[View], bytes], view: View) -> Future[bytes]:
        """Start to write one file, and return the future of its content."""
        return self._waiter.submit(lambda: self._process.apart(writer, [view])[0])


def _load(module: str) -> None:
    import_module(module)


@contextmanager
def report_helper() -> Iterator[Helper]:
    """Yield a helper whose process ends with the block."""
    with Processes(1) as process, ThreadPoolExecutor(1) as waiter:
        yield Helper(process, waiter)
