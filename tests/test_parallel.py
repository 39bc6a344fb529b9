"""Spreading work over threads."""

import threading

from rehab.parallel import Threads


def test_a_task_may_itself_map_tasks():
    threads = Threads(2)
    both_have_begun = threading.Barrier(2)

    def row(factor):
        both_have_begun.wait(timeout=30)
        return threads.map(lambda number: factor * number, [1, 2, 3])

    assert threads.map(row, [1, 10]) == [[1, 2, 3], [10, 20, 30]]
