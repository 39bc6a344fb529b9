"""A run's limits, its progress and its checkpoint."""

import numpy as np
import pytest

from rehab import job as job_module
from rehab.job import Checkpoint, Job, Progress
from rehab.scenario.schema import Search


@pytest.fixture
def saved(tmp_path, monkeypatch):
    """A checkpoint of three designs, written after 40 seconds and 700 solves."""
    monkeypatch.setattr(job_module, "SAVE_EVERY", -1)
    path = tmp_path / "checkpoint.json"
    designs = [np.array([0, 2]), np.array([0, 3]), np.array([1])]
    Checkpoint(path, "inputs").keep("search", designs, seconds=40.0, solves=700)
    return path


def test_only_designs_that_fit_the_decisions_are_resumed(saved):
    designs = Checkpoint(saved, "inputs").designs("search", count=np.array([2, 3]))
    assert [design.tolist() for design in designs] == [[0, 2]]


def test_a_checkpoint_of_other_inputs_or_a_broken_one_is_ignored(saved):
    assert not Checkpoint(saved, "other inputs").resumed
    saved.write_text("{")
    assert not Checkpoint(saved, "inputs").resumed


def test_a_resumed_run_has_only_what_is_left_of_its_limits(saved):
    job = Job(Search(seconds=100, solves=1000), checkpoint=Checkpoint(saved, "inputs"))
    assert job.solves_left == 300
    assert job.seconds_left == pytest.approx(97 - 0.2 - 40, abs=1)


def test_the_job_s_best_takes_the_place_of_the_search_s():
    reports = []
    job = Job(Search(), progress=reports.append)
    for best in (None, np.nan, 7.0):
        job.best = best
        job.say("Searching", 0.5, best=3.0)
    assert reports == [Progress("Searching", 0.5, best) for best in (3.0, None, 7.0)]
