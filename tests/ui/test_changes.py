"""The parts of the app that change a project, without a browser."""

from itertools import pairwise

import pandas as pd
import pytest

import rehab
from rehab.ui.arguing import rules
from rehab.ui.projects.editor import Editor
from rehab.ui.projects.memory import ProjectMemory, recalled
from rehab.ui.projects.progress import add_breaks, adopt_plan, mark_done
from rehab.ui.projects.workspace import Project
from rehab.ui.running.pace import RunPace, time_left


@pytest.fixture
def editor(bench):
    project = Project(bench.folder)
    project.write({"format": 1, "study": "check", "network": "network.inp"})
    return Editor(project, project.read())


def test_a_new_rule_takes_its_pipes_from_older_ones():
    struck = rules.struck_out([], ["a", "b"], "one")
    works = pd.DataFrame({"pipe": ["b", "c"], "action": ["replace", None]})
    both = rules.forced(struck, works, 2031, "two")
    assert [(rule["pipes"], rule["rule"], rule.get("action")) for rule in both] == [
        (["a"], "forbid", None),
        (["b"], "force", "replace"),
        (["c"], "force", None),
    ]
    assert rules.released(both, "abc") == [] and rules.rule_on(both, "z") is None


def test_new_breaks_join_the_log_once_and_the_old_log_stays(bench, editor):
    old = "id;date\r\nP1;2029-01-01\r\nPé;2029-02-01\r\n".encode("cp1252")
    editor.put(("breaks", "file"), editor.project.store("log.csv", old))
    new = "id;date\nPé;2029-02-01\nP3;2030-03-01\n".encode()
    assert [add_breaks(editor, "new.csv", new) for _ in range(2)] == [1, 0]
    joined = (bench.folder / editor.get(("breaks", "file"))).read_text("utf-8")
    assert joined.split() == ["id;date", "P1;2029-01-01", "Pé;2029-02-01", "P3;2030-03-01"]
    assert (bench.folder / "inputs/log.csv").read_bytes() == old
    with pytest.raises(rehab.InputError, match=r"other\.csv, line 1: its headings"):
        add_breaks(editor, "other.csv", b"main,day\nP1,2030-01-01")


def test_work_stays_done_when_another_plan_is_adopted(bench, editor):
    for name in ("first", "second"):
        (bench.folder / name).mkdir()
        bench.write(f"{name}/programme.csv", name)
    adopt_plan(editor, bench.folder / "first")
    mark_done(editor, "2030-1", 2030, 5.0)
    adopt_plan(editor, bench.folder / "second")
    progress = editor.get(("progress",))
    files = [progress["adopted"], progress["done"][0]["programme"]]
    assert [(bench.folder / file).read_text() for file in files] == ["second", "first"]


def test_choices_are_remembered_and_a_damaged_file_is_no_obstacle(bench, editor):
    ProjectMemory("chosen").save(editor.project)
    assert recalled(editor.project).for_the_board == "chosen"
    bench.write("choices.json", "[")
    assert recalled(editor.project) == ProjectMemory()


def test_the_time_left_moves_even_in_a_stage_that_says_nothing():
    pace = RunPace("plan")
    pace.hear("Checking the plan under every load", None, 20)
    shown = [time_left(pace.share(now), now) for now in range(21, 300, 10)]
    assert all(one != other for one, other in pairwise(shown))
