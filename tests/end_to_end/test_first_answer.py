"""The first settings, hydrants, the ready-made designs, and her machine."""

import runpy
import sys
import tomllib
from pathlib import Path

import geopandas as gpd
import pytest
import shapely

import rehab
from rehab.hydraulics.epanet import toolkit
from rehab.network.reader import read_network
from rehab.starter import starter_catalogue, starter_scenario, starter_settings
from rehab.ui.running.pace import RunPace, time_left
from rehab.ui.widgets.plain import plain
from tests.assets.test_records import table
from tests.helpers import ROOT, Epanet22
from tests.studies.calibrate.test_twins import IRON, TRUTH, YEARS, grid

WORKS = {
    "actions": ["keep", "reline", "replace"],
    "catalogue": "sizes.csv",
    "reline_roughness": 130,
}


def starter(bench):
    network = read_network(bench.folder / "network.inp")
    bench.write("prices.csv", starter_catalogue(network, False))
    return network, starter_settings(network, False, "prices.csv")


def test_the_written_scenario_has_the_settings_of_the_app(bench):
    network, settings = starter(bench)
    written = tomllib.loads(starter_scenario(network, "network.inp", "prices.csv"))
    for key, value in settings.items():
        assert (
            written[key] == value
            if isinstance(value, list)
            else value.items() <= written[key].items()
        )
    assert [bool(case.get("fire")) for case in settings["cases"]] == [False, True]


def test_with_an_inventory_plastic_ages_far_more_slowly_than_iron(bench):
    bench.write("network.inp", grid(130).text)
    ids = [f"P{at}" for at in range(len(IRON))]
    settings = starter(bench)[1]
    inventory = table(
        bench, "m.csv", id=ids, material=["CI" if own else "PVC" for own in IRON], year=YEARS
    )
    settings["ageing"]["compare_critical"] = False
    aged = bench.run("ageing", inventory=inventory, **settings).pipes["roughness_at_horizon"]
    assert set(aged[IRON].round()) == {100} and set(aged[~IRON].round()) == {127}
    assert set(bench.run("ageing", **settings).pipes["roughness_at_horizon"].round()) == {100}


@pytest.mark.parametrize("file", ["nodes.csv", "places.csv", "layer.gpkg"])
def test_fires_at_her_own_hydrants(bench, file):
    bench.write("network.inp", grid(TRUTH).text)
    spots = [(5e5 + 320, 48e5 + 10), (5e5 + 590, 48e5 + 310), (5e5 + 9000, 48e5)]
    table(bench, "nodes.csv", node=["j1", "J7", "J99"])
    table(bench, "places.csv", x=[x for x, _ in spots], y=[y for _, y in spots])
    gpd.GeoDataFrame(geometry=shapely.points(spots), crs=32617).to_crs(4326).to_file(
        bench.folder / "layer.gpkg"
    )
    result = bench.run(
        "check", crs="EPSG:32617", cases=[{"fire": {"flow": "10 L/s", "hydrants": file}}]
    )
    assert sorted(result.tables["fire_flow"]["node"]) == ["J1", "J7"]
    assert any("1 hydrant" in line for line in result.summary["warnings"])


def test_a_sample_of_fires_and_limits_that_no_case_judges_are_said(bench):
    result = bench.run(
        "check",
        limits={"min_pressure": "20 m"},
        cases=[{"fire": {"flow": "5 L/s", "most_sites": 2}}],
    )
    warnings = " ".join(result.summary["warnings"])
    assert (
        result.summary["fire_sites"] == 2
        and "2 of its 5" in warnings
        and "ordinary limits were not judged" in warnings
    )


@pytest.mark.parametrize(
    ("works", "objective", "actions"),
    [("parallel", "cost", {"keep", "parallel"}), ("resize", "diameter", {"size"})],
)
def test_a_ready_made_design_takes_the_place_of_the_actions(bench, works, objective, actions):
    design = {"works": works, "objective": objective, "already_failing": "fix"}
    result = bench.run(
        "design",
        design=design,
        decisions=[WORKS],
        limits={"min_pressure": "37 m", "already_failing": "exempt"},
    )
    assert (
        set(result.pipes["action"]) == actions
        and Epanet22(bench.model(result)).pressures().min() >= 37 - 1e-3
    )


@pytest.mark.parametrize("inside", [False, True])
def test_a_result_is_kept_when_the_old_workbook_is_open_in_excel(bench, monkeypatch, inside):
    """Windows moves neither an open file nor its folder."""
    out = bench.folder / "out"
    old = bench.run("check", title="old")
    new = bench.run("check", title="new")
    old.save(out, pdf=False)

    def guarded(move):
        def own(path, target):
            if path in (out, out / "results.xlsx"):
                raise PermissionError(13, "in use")
            return move(path, target)

        return own

    for name in ("rename", "replace"):
        monkeypatch.setattr(Path, name, guarded(getattr(Path, name)))
    monkeypatch.chdir(out if inside else bench.folder)
    beside = new.save(out, overwrite=True, pdf=False)
    assert [rehab.load_result(folder).summary["title"] for folder in (out, beside)] == [
        "old",
        "new",
    ]


def test_a_user_name_outside_the_code_page(bench, monkeypatch):
    for name in ("사용자", "Public"):
        (bench.folder / name).mkdir()
    monkeypatch.setattr(toolkit, "_CODE_PAGE", "cp1252")
    monkeypatch.setattr(toolkit.tempfile, "tempdir", str(bench.folder / "사용자"))
    monkeypatch.setenv("PUBLIC", str(bench.folder / "Public"))
    assert bench.run("check").summary["min_pressure_m"] == pytest.approx(34.551, abs=0.01)


def test_on_python_3_14_nothing_is_compiled_and_a_failure_says_what_to_get(tmp_path, monkeypatch):
    start = runpy.run_path(str(ROOT / "start.py"))["install"]
    calls = []
    start.__globals__["VENV"] = tmp_path
    monkeypatch.setattr("venv.create", lambda *_, **__: None)
    monkeypatch.setattr("subprocess.run", lambda words, **_: calls.append(words))
    with monkeypatch.context() as newer:
        newer.setattr(sys, "version_info", (3, 14, 0))
        start("requirements.txt")
    assert all("--only-binary" in words for words in calls[:2]) and calls[1][-1].startswith(
        "wntr=="
    )
    assert Path(calls[1][-2]).is_relative_to(tmp_path)
    monkeypatch.setattr("subprocess.run", lambda *_, **__: (tmp_path / "none").stat())
    with pytest.raises(SystemExit, match=r"get Python 3\.13"):
        start("requirements-dev.txt")


def test_the_bar_moves_from_the_start_and_never_back():
    pace = RunPace("plan")
    shares = []
    for now, doing in enumerate(
        [
            "Reading",
            "Searching",
            "Checking every case",
            "Checking the plan",
            "Searching",
            "Comparing",
        ]
    ):
        pace.hear(doing, None, 20 * now)
        shares += [pace.share(20 * now + later) for later in (1, 19)]
    assert shares == sorted(set(shares)) and shares[0] > 0 and shares[-1] < 1
    assert time_left(0.25, 60) == "about 3:00 left"


@pytest.mark.parametrize(
    ("message", "words"),
    [
        (
            "Settings, cases[2].fire.flow: must be above zero.",
            "Loading case 2, fires, Fire flow: must be above zero.",
        ),
        (
            "Settings, decisions[1]: relining needs reline_roughness.",
            "Costs, group 1: relining needs “Roughness after relining”.",
        ),
        (
            'my_mains.csv: no column "min_pressure" or pipe_id.',
            'my_mains.csv: no column "min_pressure" or pipe_id.',
        ),
    ],
)
def test_messages_are_in_her_words(message, words):
    assert plain(message) == words
