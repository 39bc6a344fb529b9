"""Which remedies a plan builds and when, what it says when it cannot, and the user's rules and rows."""

import numpy as np
import pytest

import rehab
from rehab.scenario.remedies import usual_name
from tests.studies.plan.test_remedies import BOOSTER, planned
from tests.studies.test_remedies import FORK, FORK_PIPES, HILL, HILL_PIPES, town

STAR = [
    ("A", 10, 3, 500, 0),
    ("B", 14, 9.5, 1100, 100),
    ("C", 14, 11, 1100, -100),
    ("D", 11, 1, 900, 0),
]
STAR_PIPES = [
    ("P1", "R", "A", 500, 200, 110),
    ("P2", "A", "B", 700, 100, 85),
    ("P3", "A", "C", 800, 100, 90),
    ("P4", "A", "D", 400, 150, 120),
]
LINKS = ["B,C,200,100", "D,C,350,100", "D,B,250,100"]
LINK = {"kind": "link"}


def star_plan(bench, budget, links):
    bench.write("links.csv", "\n".join(["from,to,length (m),diameter (mm)", *links]))
    plan = {"objective": "whole-life", "budget": budget, "carry_over": True}
    plan["losses"] = {"pressure_price": 2, "supply_price": 0}
    offered = [LINK | {"file": "links.csv"}]
    return planned(bench, town(STAR, STAR_PIPES), offered, plan, breaks={"repair_cost": 0})


@pytest.mark.slow
def test_neither_more_budget_nor_the_order_of_the_links_gives_a_worse_plan(bench):
    least = star_plan(bench, 30_000, LINKS).summary
    assert least["remedies"] == ["link", "link"]
    for links in (LINKS, LINKS[::-1]):
        more = star_plan(bench, 36_000, links).summary
        assert more["whole_life_cost"] <= least["whole_life_cost"] + 1e-6


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "remedy", "price"),
    [(town(FORK, FORK_PIPES), LINK, 26_000), (town(HILL, HILL_PIPES), BOOSTER, 50_000)],
    ids=["link", "booster"],
)
def test_a_budget_that_is_named_counts_the_remedies_and_works(bench, model, remedy, price):
    poor = planned(bench, model, [remedy], {"budget": 20_000})
    assert not poor.summary["feasible"]
    assert poor.summary["smallest_budget"] == pytest.approx(price, rel=0.02)
    assert planned(
        bench, model, [remedy], {"budget": np.ceil(poor.summary["smallest_budget"])}
    ).summary["feasible"]


def test_a_link_has_one_name_from_either_end():
    assert usual_name("link from C to B") == usual_name("link from B to C") == "link from B to C"
    assert usual_name("booster in P2") == "booster in P2"


def test_a_forbidden_link_is_not_built_and_a_mistyped_rule_is_told(bench):
    rules = [{"rule": "forbid", "pipes": ["link from C to B", "link from B to Z"]}]
    result = planned(bench, town(FORK, FORK_PIPES), [LINK], {"fixed": rules})
    assert result.summary["remedies"] == []
    assert '"link from B to Z" is not among' in " ".join(result.view.findings.warnings)


def test_an_unknown_forced_remedy_is_refused_before_the_search(bench, monkeypatch):
    def search(*arguments):
        pytest.fail("The search began.")

    monkeypatch.setattr("rehab.studies.plan.compute.planner_within_reach", search)
    rules = [{"rule": "force", "pipes": ["link from B to Z"], "year": 2030}]
    with pytest.raises(rehab.InputError, match="not among the remedies on offer"):
        planned(bench, town(FORK, FORK_PIPES), [LINK], {"fixed": rules})


def test_striking_out_a_booster_says_what_is_saved_and_what_is_lost(bench):
    model = town(HILL, HILL_PIPES)
    plan = {"objective": "best-use", "losses": {"pressure_price": 20}}
    first = planned(bench, model, [BOOSTER], plan)
    bench.write(
        "last.csv", first.tables["programme"][["pipe", "action", "year"]].to_csv(index=False)
    )
    name = first.tables["remedies"]["name"][0]
    plan |= {"start": "last.csv", "fixed": [{"rule": "forbid", "pipes": [name]}]}
    again = planned(bench, model, [BOOSTER], plan)
    change = again.summary["revision"]
    assert change["spend"] == pytest.approx(
        sum(again.summary["spend"]) - sum(first.summary["spend"])
    )
    assert change["losses"] > 0
    assert f"{name} is left out" in " ".join(again.view.findings.sentences)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("link from B to C,link,,", "has no year"),
        ("link from B to C,link,2030,200", "on offer at 100 mm"),
    ],
)
def test_a_programme_is_not_silently_altered(bench, row, words):
    bench.write("mine.csv", f"pipe,action,year,diameter (mm)\n{row}\n")
    with pytest.raises(rehab.InputError, match=words):
        planned(bench, town(FORK, FORK_PIPES), [LINK], {"evaluate": "mine.csv"})


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("B,C,-200,", "above zero"),
        ("B,C,2,", r"lie \d+ m apart"),
        ("B,B,200,", "both ends are B"),
        ("R,B,900,", "a tank or a reservoir"),
        ("B,C,200,900", "no size so large"),
    ],
)
def test_a_doubtful_link_is_refused_with_its_cure(bench, row, words):
    bench.write("links.csv", f"from,to,length (m),diameter (mm)\n{row}\n")
    with pytest.raises(rehab.InputError, match=words):
        planned(bench, town(FORK, FORK_PIPES), [LINK | {"file": "links.csv"}])


def test_the_fittings_of_a_booster_are_not_counted_as_mains(bench):
    result = planned(bench, town(HILL, HILL_PIPES), [BOOSTER])
    assert result.summary["service_today"]["length_m"] == sum(pipe[3] for pipe in HILL_PIPES)
