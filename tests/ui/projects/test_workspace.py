"""Projects on disk, and the editor of their settings."""

import io
import zipfile

import pytest

from rehab.ui.projects import workspace
from rehab.ui.projects.editor import Editor


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.setenv("REHAB_WORKSPACE", str(tmp_path))
    with workspace.new_project("town") as made:
        made.write({"format": 1, "cases": [{"name": "day"}, {"name": "night"}]})
    return made


def test_a_name_that_is_taken_gets_a_number(tmp_path):
    names = [workspace.claim(tmp_path, "Plan").name for _ in range(3)]
    assert names == ["Plan", "Plan (2)", "Plan (3)"]


def test_a_project_that_fails_to_be_set_up_leaves_nothing(project, tmp_path):
    with pytest.raises(ValueError, match="failed"), workspace.new_project("other"):
        raise ValueError("failed")
    assert [folder.name for folder in tmp_path.iterdir()] == ["town"]


def test_a_zip_has_neither_hidden_files_nor_the_run(project):
    project.store("mains.csv", b"id")
    for name in ("run/job.json", ".draft"):
        workspace.write_whole(project.folder / name, b"{}")
    with zipfile.ZipFile(io.BytesIO(workspace.zipped(project.folder))) as archive:
        assert sorted(archive.namelist()) == ["inputs/mains.csv", "scenario.toml"]


def test_each_edit_is_saved_and_none_removes_a_setting(project):
    editor = Editor(project, project.read())
    editor.put(("plan", "budget"), 500)
    editor.put(("cases", 0), None)
    assert project.read() == {"format": 1, "cases": [{"name": "night"}], "plan": {"budget": 500}}
    assert editor.get(("cases", 1, "name"), "missing") == "missing"


def test_a_quantity_is_shown_in_the_chosen_units(project):
    assert Editor(project, {"units": "us"}).shown("length", "100 m") == 328.08
    assert Editor(project, {}).shown("length", "100 ft") == 30.48
