import gc
import os
import threading
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from rehab.hydraulics.compiled import availability
from tests.helpers import SHARED, Bench

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    """As the command line does: one thread of linear algebra, and few looks for cycles."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    threadpool_limits(1)
    gc.freeze()
    gc.set_threshold(100_000)


@pytest.fixture
def shared() -> Path:
    """Third-party benchmarks and data, which are kept beside the repository and not in it."""
    if not (SHARED / "benchmarks").is_dir():
        (pytest.fail if os.environ.get("REHAB_NO_SKIPS") else pytest.skip)(f"{SHARED} is not here")
    return SHARED


@pytest.fixture(scope="session")
def fast_solver():
    """Compiled once for all the tests, and for later runs."""
    assert availability.make_ready(threading.Event())


@pytest.fixture
def bench(tmp_path) -> Bench:
    return Bench(tmp_path)
