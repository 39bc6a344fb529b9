"""The bundled examples, and the examples in the docs."""

import json
import re
import shlex
import tomllib

import pytest
from pytest import approx

from rehab.scenario.examples import example, examples
from rehab.scenario.files import build
from rehab.scenario.reference import reference
from rehab.ui.launch import SETTINGS
from rehab.ui.showcase import EXAMPLE, STORED, fresh
from tests.helpers import ROOT, cli, run_file

KNOWN_COSTS = {"two-loop": 419_000, "new-york": 38_637_600, "yang": 8_644_613}
"""The best published."""
FIGURES = {
    "hanoi": {"cost": approx(6_081_087, rel=0.025), "min_pressure_m": approx(30.25, abs=0.25)},
    "hanoi-tradeoff": {
        "cost": approx(6_081_087, rel=0.04),
        "highest_resilience": approx(0.354, abs=0.001),
    },
    "two-loop-split": {"cost": approx(403_553, rel=0.005), "min_pressure_m": approx(30, abs=0.01)},
    "thesis": {"mean_diameter_mm": approx(196, rel=0.03), "failing_nodes": 0},
    "ky4-ageing": {
        "first_failure_year": 1,
        "failing_nodes": 3,
        "min_pressure_m": approx(-6.88, abs=0.02),
    },
    "ky4-calibrate": {
        "error_before_m": approx(4.18, abs=0.02),
        "error_left_out_m": approx(0.99, abs=0.1),
    },
    "ky4-critical": {
        "fires_failing_today": 271,
        "critical_pipes": approx(118, rel=0.15),
        "mean_min_c": approx(119.9, rel=0.02),
    },
    "ky4-risk": {"breaks_per_year": approx(35.91, abs=0.01), "high_risk_pipes": 42},
    "no-model-risk": {"breaks_per_year": approx(14.53, abs=0.01), "high_risk_pipes": 221},
    "no-model-plan": {
        "whole_life_cost": approx(4_967_315, rel=0.005),
        "breaks_per_100km": approx(15.9, abs=0.1),
    },
} | {name: {"cost": approx(cost, abs=0.5)} for name, cost in KNOWN_COSTS.items()}
"""Of each example's summary. A short search is allowed some room, since its path depends on the processor."""
SLOW = ("ky4-ageing", "ky4-calibrate", "ky4-critical", "yang")
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language):
    return [
        block
        for page in PAGES
        for block in re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    ]


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] if name in SLOW else [])
        for name in examples()
        if name != EXAMPLE
    ],
)
def test_every_example_runs(name):
    fire = {"flow": "1000 gpm", "residual_pressure": "20 psi", "nodes": ["J-2", "J-307", "J-654"]}
    lighter = {"cases": [{"time": "peak", "fire": fire}]} if name == "ky4-ageing" else {}
    result = run_file(
        example(name), search={"solves": 600 if name in KNOWN_COSTS else 150}, **lighter
    )
    assert result.summary["feasible"] == (name != "ky4-ageing")
    assert {key: result.summary[key] for key in FIGURES[name]} == FIGURES[name]


@pytest.mark.slow
def test_the_first_screen_shows_what_its_example_gives_today():
    """The fast solver's last digits depend on the processor, so the search may take another path."""
    stored = json.loads(STORED.read_text("utf-8"))
    today = fresh()
    number = r"\d+(?:\.\d+)?"
    texts = [each["headline"] for each in (stored, today)]
    assert re.sub(number, "", texts[0]) == re.sub(number, "", texts[1])
    numbers = [[float(found) for found in re.findall(number, text)] for text in texts]
    assert numbers[0] == pytest.approx(numbers[1], rel=0.25)
    assert stored["years"] == today["years"] and stored["figures"].keys() == today["figures"].keys()
    pipes = [{row[0] for row in each["works"]} for each in (stored, today)]
    assert len(pipes[0] & pipes[1]) >= 0.75 * max(map(len, pipes))


def test_the_reference_is_that_of_the_schema():
    assert (ROOT / "docs/scenario.md").read_text("utf-8") == reference()


def test_both_ways_to_start_the_app_have_the_same_settings():
    config = tomllib.loads((ROOT / ".streamlit/config.toml").read_text())
    assert {
        f"{section}.{key}": value for section in config for key, value in config[section].items()
    } == SETTINGS | {"server.address": "localhost"}
    assert SETTINGS["browser.gatherUsageStats"] is False


@pytest.mark.parametrize("block", blocks("toml"))
def test_scenarios_in_the_docs_are_valid(block, tmp_path):
    data = tomllib.loads(block)
    assert set(data) <= set(
        build({"format": 1, "study": "check", "network": "x.inp"} | data, tmp_path).as_dict()
    )


@pytest.mark.slow
def test_commands_and_programs_in_the_docs_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    commands = [
        line.removeprefix("$ rehab ")
        for block in blocks("console")
        for line in block.splitlines()
        if line.startswith("$ rehab ")
    ]
    assert commands and blocks("python")
    for line in commands:
        done = cli(*shlex.split(line, comments=True))
        assert done.returncode == 0, f"{line}: {done.stderr}"
    for block in blocks("python"):
        exec(block, {})


def test_links_in_the_docs_lead_somewhere():
    links = [
        (page.parent / target)
        for page in PAGES
        for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text("utf-8"))
    ]
    assert links and [link for link in links if not link.exists()] == []
