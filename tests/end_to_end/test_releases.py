"""Result folders that the releases stored. Never write them again.

Their report.html is left out, since it embeds Leaflet; it is made again from view.json.
"""

import csv
import json

import openpyxl
import pyogrio
import pytest

import rehab
from tests.helpers import ROOT, run_file

RELEASES = ("format-1", "release-1847ff8")
FOLDERS = [
    pytest.param(folder, id=f"{release}/{folder.name}")
    for release in RELEASES
    for folder in sorted((ROOT / "tests/data" / release).iterdir())
]
NUMBERED = ("alternatives/", "front/")
"""Folders with a model for each design that a search happened to find."""


def files_in(folder):
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}


def keys_of(value, path=""):
    if isinstance(value, list):
        return {key for item in value for key in keys_of(item, path)}
    if not isinstance(value, dict):
        return set()
    inner = {key for name, item in value.items() for key in keys_of(item, f"{path}{name}.")}
    return inner | {f"{path}{name}" for name in value}


def all_that_is_in(folder):
    """Every file, key of the summary, column, sheet and field."""
    files = {name for name in files_in(folder) if not name.startswith(NUMBERED)}
    found = files | keys_of(json.loads((folder / "summary.json").read_text("utf-8")))
    for path in folder.glob("*.csv"):
        with path.open(encoding="utf-8-sig", newline="") as file:
            found |= {f"{path.name}: {column}" for column in next(csv.reader(file))}
    found |= {
        f"sheet {name}" for name in openpyxl.load_workbook(folder / "results.xlsx").sheetnames
    }
    for package in folder.glob("results.gpkg"):
        for layer, _ in pyogrio.list_layers(package):
            found |= {f"{layer}: {name}" for name in pyogrio.read_info(package, layer)["fields"]}
    return found


@pytest.mark.slow
@pytest.mark.parametrize("folder", FOLDERS)
def test_what_was_stored_opens_whole(folder, tmp_path):
    again = rehab.load_result(folder).save(tmp_path / "again", pdf=False)
    assert files_in(folder) <= files_in(again)
    for name in files_in(folder):
        if name.endswith((".csv", ".inp")):
            assert (again / name).read_bytes() == (folder / name).read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize("folder", FOLDERS)
def test_run_again_it_gives_every_file_key_and_column_that_it_had(folder, tmp_path):
    fresh = run_file(folder / "scenario.toml")
    again = fresh.save(tmp_path / "again", pdf=False)
    assert all_that_is_in(folder) - all_that_is_in(again) == set()
    if folder.name in ("design", "plan"):
        assert fresh.summary["cost"] == pytest.approx(rehab.load_result(folder).summary["cost"])
