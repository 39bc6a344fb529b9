"""The paper's numbers and sentences, from summaries that are written out here."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from rehab.report.board import proposal, standing, verdict
from rehab.report.board.facts import Facts, span
from rehab.report.board.programme import stages_layer
from rehab.report.display import Display

say = Display().text


def service(customers=0, hydrants=0):
    return {
        "customers_short": customers,
        "places_short": int(customers > 0),
        "fires_short": hydrants,
        "fire_sites": 10,
        "streets_short": [],
        "streets_of_fires": [],
        "length_m": 5000,
        "customers": 800,
    }


def facts(outlook=None, **summary):
    """A plan of 2030 to 2039 that spends 1,000 a year and avoids 20 breaks."""
    usual = {
        "first_year": 2030,
        "period_years": 5,
        "spend_by_year": [1000] * 10,
        "budget": [6000, 6000],
        "within_budget": True,
        "length_m": 5000,
        "breaks": [100, 80],
        "breaks_first_year": 8,
        "breaks_last_year": [12, 7],
        "with_no_work": service(),
        "with_the_plan": service(),
    }
    plan = {"feasible": True, "service_today": service(), "outlook": usual | (outlook or {})}
    return Facts({"plan": SimpleNamespace(summary=plan | summary)})


def test_the_sums_and_years_of_a_plan():
    plan = facts()
    assert (plan.spend, plan.first_spend, plan.budget) == (10_000, 5000, 12_000)
    assert plan.breaks_avoided == 20
    assert (span(plan.years), span(plan.first_years)) == ("2030 to 2039", "2030 to 2034")
    assert facts({"budget": [6000, None]}).budget is None


def test_a_plan_that_holds_has_a_good_headline():
    text, tone = verdict.headline(facts())
    assert say(text) == (
        "We propose to spend 10,000 over 10 years. "
        "That keeps up today's service until 2040, and avoids about 20 breaks."
    )
    assert tone == "good"


@pytest.mark.parametrize(
    ("outlook", "summary", "words", "tone"),
    [
        ({"within_budget": False}, {}, "more than the budget allows", "bad"),
        ({"holds": False}, {"fails_from": 2035}, "fails from 2035", "bad"),
        ({}, {"chance_holds": 0.79}, "little margin", "mixed"),
        ({}, {"chance_holds": 0.8}, "keeps up today's service", "good"),
        ({"length_m": 10_000}, {}, "were checked on", "mixed"),
        ({}, {"due_m": 1000, "backlog_m": 60}, "keeps up today's service", "mixed"),
        ({}, {"due_m": 1000, "backlog_m": 40}, "keeps up today's service", "good"),
    ],
)
def test_the_tone_follows_the_plans_weakest_point(outlook, summary, words, tone):
    headline = verdict.headline(facts(outlook, **summary))
    assert words in say(headline.text)
    assert headline.tone == tone


def test_only_a_marked_fall_in_shortfalls_reaches_the_headline():
    outlook = {"with_no_work": service(100, 6), "with_the_plan": service(90, 2)}
    text = verdict.headline(facts(outlook, shortfalls={})).text
    assert "leaves 2 hydrant sites short of water for a fire, against 6 with no work." in text
    assert "customers" not in text


@pytest.mark.parametrize(("last_year", "change"), [(12, "rise to"), (8, "stay at"), (5, "fall to")])
def test_the_trend_of_breaks_with_no_work(last_year, change):
    text = standing.no_work_in_words(facts({"breaks_last_year": [last_year, 0]}))
    assert (
        text
        == f"By 2040, service would still hold. Breaks would {change} about {last_year} a year."
    )


def test_who_is_short_today():
    today = facts(service_today=service(123, 3)).today
    assert standing.who_is_short(today) == (
        "about 120 customers get pressure outside your limits, "
        "and 3 of 10 hydrant sites cannot give the full flow for a fire"
    )


def test_works_are_summed_by_action():
    works = pd.DataFrame(
        {
            "pipe": list("abc"),
            "action": ["reline", "replace", "replace"],
            "length_m": [300, 100, 150],
        }
    )
    assert say(proposal.works_in_words(works)) == "replace 250 m and reline 300 m"


def test_the_map_has_the_first_five_years_the_next_ten_and_the_rest():
    layer = stages_layer(np.array([2034, 2035, 2044, 2045, np.nan]), range(2030, 2050))
    assert layer.frames[""].tolist() == [
        "2030 to 2034",
        "2035 to 2044",
        "2035 to 2044",
        "2045 to 2049",
        "no work",
    ]
