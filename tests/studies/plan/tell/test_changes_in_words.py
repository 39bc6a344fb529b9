"""A plan's changes, its progress and its reasons, in words."""

from types import SimpleNamespace

import numpy as np
import pandas as pd

from rehab.studies.findings import said
from rehab.studies.plan.model.dated_remedy import DatedRemedy
from rehab.studies.plan.tell import progress, reasons, revision
from rehab.studies.reporting.shortfalls import clearly_worse_in_words


def test_changed_work_is_told_with_what_it_does_to_money_and_breaks():
    changes = {
        "left_out_m": 300.0,
        "added_m": 0.0,
        "moved_m": 120.0,
        "spend": -50_000.0,
        "breaks": 0.5,
        "losses": 8_000.0,
        "whole_life_cost": 0.4,
    }
    assert revision._in_words(changes, [], 2050) == (
        f"Work on {said('length', 300)} left out and {said('length', 120)} moved or resized. "
        f"It spends {said('round_money', 50_000)} less and leaves 1 more break by 2050. In today's "
        f"money, breaks and shortfalls cost {said('round_money', 8_000)} more, and the whole life the same."
    )


def test_only_the_remedies_that_change_are_named():
    def dated(**years):
        return [DatedRemedy(SimpleNamespace(name=name), year) for name, year in years.items()]

    before = dated(link=2030, booster=2030, valve=2035)
    now = dated(booster=2035, valve=2035, scheme=2040)
    assert revision._changed_remedies(before, now) == [
        "The link is left out.",
        "The booster moves to 2035.",
        "The scheme is added in 2040.",
    ]


def test_the_three_longest_changed_projects_are_named_in_their_own_order():
    changes = pd.DataFrame(
        {
            "project": ["Ash", "Birch", "Cedar", "Elm"],
            "whole_project": [True, True, False, True],
            "year": pd.array([2032, 2033, None, 2035], dtype="Int64"),
            "length_m": [200, 50, 900, 400],
        }
    )
    assert revision.projects_in_words(changes) == (
        "Of its first projects, Ash moves to 2032, part of Cedar is left out, Elm moves to 2035 "
        "and the table has 1 more."
    )


PROGRESS = {
    "first_year": 2030,
    "last_year": 2031,
    "projects_due": 3,
    "projects_done": 2,
    "projects_late": 1,
    "planned_length_m": 900,
    "planned_spend": 300_000,
    "built_length_m": 600,
    "spend": 220_000,
    "planned_cost_of_built": 200_000,
    "recorded_breaks": 14,
    "forecast_breaks": 11.6,
}


def test_progress_is_set_against_the_estimate_for_what_was_built():
    assert progress.in_words(PROGRESS) == (
        f"From 2030 to 2031 the adopted plan had 3 projects on {said('length', 900)} of mains, for "
        f"{said('money', 300_000)}. We built 2 projects on {said('length', 600)}, for "
        f"{said('money', 220_000)}. That is 10% over the {said('money', 200_000)} planned for that work. "
        "Of those that were due, 1 is still to be built. The log has 14 breaks, against a forecast of 12."
    )


def test_with_nothing_built_no_project_is_called_late():
    text = progress.in_words(
        PROGRESS | {"last_year": 2030, "projects_done": 0, "recorded_breaks": None}
    )
    assert text.startswith("In 2030 the adopted plan")
    assert text.endswith(
        ". None is recorded as built. No year of it has both a forecast and a full record of breaks yet."
    )


def test_a_work_repays_alone_or_with_its_project_or_while_the_site_is_open():
    # Each site costs 10 to open. The first gains 25 in all, the second loses 3, and the third gains 4.
    gain = np.array([30.0, -5, 5, -8, 4])
    site = np.array([0, 0, 1, 1, 2])
    assert reasons.repaying(gain, np.full(5, 10.0), site) == [
        reasons.REPAYS,
        reasons.PROJECT_REPAYS,
        reasons.WITH_THE_REST,
        "",
        "",
    ]


def test_a_horizon_that_is_better_than_the_year_before_is_told_only_if_clearly_so():
    horizon = {"missing_fire_flow": 2.0, "hydrants_short": 9, "customers_short": 40.0}
    earlier = {"missing_fire_flow": 6.0, "hydrants_short": 21, "customers_short": 41.0}
    words = clearly_worse_in_words(earlier, horizon)
    assert words == "6.0 hydrants' worth of fire flow is missing at 21 sites"
    assert not clearly_worse_in_words(horizon, earlier)
    assert not clearly_worse_in_words(horizon | {"missing_fire_flow": 2.2}, horizon)
