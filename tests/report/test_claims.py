"""Each claim of the board's summary, read back from its words and set against the plan's tables."""

import random
import re

import pandas as pd
import pytest

from rehab.report.board.contents import board_of
from tests.studies.plan.utility import HORIZON, STREETS, TODAY, random_utility

NUMBER = r"(\d[\d,]*(?:\.\d+)?(?: million| km| m\b)?)"
SCALES = {"million": 1e6, "km": 1e3, "m": 1, "": 1}


def figure(text):
    digits, _, scale = text.partition(" ")
    return float(digits.replace(",", "")) * SCALES[scale]


def claims(text, pattern):
    """The figures of the first match, in which each # stands for one; None if there is no match."""
    found = re.search(pattern.replace("#", NUMBER), text)
    return found and [figure(group) for group in found.groups()]


def rounded(*values):
    """To two figures, or to the nearest whole."""
    return pytest.approx(list(values), rel=0.05, abs=0.51)


def random_plan(bench, seed):
    rng = random.Random(seed)
    utility = random_utility(seed, "gravity")
    utility.files(bench)
    plan = {"objective": ("best-use", "whole-life", "present-cost", "least-risk")[seed % 4]}
    if seed % 4 == 3 or rng.random() < 0.85:
        plan["budget"] = rng.choice([1000, 150_000, 400_000, 3e6])
    if rng.random() < 0.7:
        plan["projects"] = {"setup_cost": 5000}
    if plan["objective"] == "best-use":
        plan["losses"] = {"fire_price": 30_000, "pressure_price": 20}
    settings = utility.settings(**plan) | {"search": {"solves": 30}}
    settings["limits"]["already_failing"] = rng.choice(["exempt", "exempt", "fix"])
    if seed % 3 == 2:
        rows = [f"{row},150,{rng.randint(100, 900)}" for row in utility.mains]
        bench.write("mains.csv", "\n".join(["id,material,year,street,dn,length_m", *rows]))
        settings |= {"network": None, "limits": {}, "cases": [], "breaks": {"rates": {"CI": 60}}}
        settings["decisions"][0]["actions"] = ["keep", "replace"]
    return bench.run("plan", **settings)


def check_money(text, result):
    projects = result.tables["projects"]
    soon = projects[projects["year"] < TODAY + 5]
    if not len(projects):
        assert "We propose no work" in text
        return
    assert claims(text, "propose to spend # over # years") == rounded(projects["cost"].sum(), 15)
    assert claims(text, "In # projects?, ") == [len(projects)]
    if len(soon):
        assert claims(text, "In the first 5 years: #") == rounded(soon["cost"].sum())
        assert claims(text, "Projects in that time: #") == [len(soon)]
    for action, verb in (("replace", "replace"), ("parallel", "along"), ("reline", "reline")):
        length = result.tables["programme"].groupby("action")["length_m"].sum().get(action, 0)
        assert (claims(text, f"{verb} #") or [0]) == pytest.approx([length], rel=0.006)
    if budget := result.inputs.data["plan"].get("budget"):
        share = 100 * projects["cost"].sum() / (3 * budget)
        assert claims(text, "It takes #% of the budget of #") == rounded(share, 3 * budget)


def check_the_start(text, result):
    works = result.tables["programme"]
    if len(works):
        year, rest = re.search(r"Work begins in (\d+)([^.]*)\.", text).groups()
        named = {street for street in STREETS if street in rest}
        assert int(year) == works["year"].min()
        assert named and named <= set(works["street"][works["year"] == int(year)])


def check_breaks(text, result):
    strategies = result.tables["strategies"].set_index("strategy")["expected_breaks"]
    avoided = strategies["Do nothing"] - strategies["Optimised"]
    for pattern in ("avoids about # break", "Breaks avoided, in all: #"):
        if said := claims(text, pattern):
            assert said == rounded(avoided)
    assert ("Breaks avoided" in text) == (avoided >= 0.5)


def check_hydrants(text, result):
    if not len(result.nodes):
        assert "Pressure and fire flow were not checked" in text or not result.summary["feasible"]
        return
    if "shortfalls" in result.tables:
        rows = result.tables["shortfalls"].query(f"year == {HORIZON}").set_index("course")
        idle, planned = rows["hydrants_short"][["With no work", "With the plan"]]
    else:
        rows = result.tables["strategies_by_year"].query(f"year == {HORIZON}").set_index("strategy")
        idle, planned = rows["failing_fires"][["Do nothing", "Optimised"]]
    sites = r"# of 3 hydrant sites(?: \([^)]*\))? "
    assert (claims(text, sites + "cannot") or [0]) == [result.summary["fires_failing_today"]]
    assert (claims(text, sites + "would not") or [0]) == [idle]
    if result.summary["cost"]:
        assert (claims(text, sites + "would still not") or [0]) == [planned]
    if said := claims(
        text, "leaves # hydrant sites? short of water for a fire, against # with no work"
    ):
        assert said == [planned, idle]
    assert ("Every fire that was tried fails" in text) == (
        result.summary["fires_failing_today"] == 3
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(16))
def test_every_claim_of_the_summary_is_in_the_tables(bench, seed):
    result = random_plan(bench, seed)
    board = board_of([result])
    page = board.page
    figures = [f"{label}: {value}." for label, value in page.figures.items()]
    text = board.display.text(
        " ".join([page.headline, *figures, *page.sections.values(), *page.cautions])
    )
    for check in (check_money, check_the_start, check_breaks, check_hydrants):
        check(text, result)
    assert (page.tone == "bad") == (not result.summary["feasible"]), text
    is_upheld = "keeps up today's service" in text or "service lasts" in text
    assert not (is_upheld and page.tone == "bad")

    chapters = {chapter.title: chapter.blocks for chapter in board.chapters}
    everything = repr(
        [block for blocks in chapters.values() for block in blocks if "view" not in dir(block)]
    )
    assert not re.search(
        r'(?<![\d.,])1 (breaks|projects|customers)|Holds service|ase "', everything
    )
    soon = result.tables["projects"].query(f"year < {TODAY + 5}")
    if len(soon):
        rows = pd.DataFrame(chapters["The first five years"][-1].table.rows).set_index(0)
        costs = rows[4].map(figure)
        assert costs[list(soon["project"])].tolist() == rounded(*soon["cost"])
        asked = claims(" ".join(chapters["The decision"][0].lines), "approve # for its # project")
        assert (
            asked
            == [costs.iloc[-1], len(soon)]
            == pytest.approx([soon["cost"].sum(), len(soon)], abs=0.51)
        )
