"""The years that the user's rules and road works leave to a work."""

import pytest

import rehab
from tests.studies.plan.by_hand import street_schedule


def permitted_years(schedule, main):
    option = schedule.renewal[schedule.decision_of_pipe[main]]
    return schedule.years[schedule.rules.permitted[option]].tolist()


@pytest.mark.parametrize(
    ("rule", "years", "is_forced"),
    [
        ({"rule": "force", "year": 2033}, [2033], True),
        ({"rule": "force", "latest": 2031}, [2030, 2031], True),
        ({"rule": "time", "earliest": 2033}, [2033, 2034, 2035], False),
        ({"rule": "forbid", "year": 2033}, [2030, 2031, 2034, 2035], False),  # the whole period
    ],
)
def test_a_rule_binds_only_the_main_that_it_names(bench, rule, years, is_forced):
    schedule = street_schedule(bench, fixed=[{"pipes": ["m1"]} | rule])
    assert permitted_years(schedule, 1) == years
    assert permitted_years(schedule, 0) == list(range(2030, 2036))
    assert schedule.forced.tolist() == [False, is_forced, False]


def test_forced_work_is_in_the_idle_programme_with_its_reason(bench):
    rule = {
        "pipes": ["m1"],
        "rule": "force",
        "year": 2033,
        "diameter": "200 mm",
        "reason": "a mill",
    }
    schedule = street_schedule(bench, fixed=[rule])
    assert schedule.by_year(schedule.idle) == pytest.approx([0, 0, 0, 6000, 0, 0])
    assert schedule.rules.forced_why == {1: "You required it: a mill."}


def test_no_work_is_permitted_just_after_road_works(bench):
    bench.write("roads.csv", "year,pipe\n2031,m0\n")
    schedule = street_schedule(bench, projects={"road_works": "roads.csv", "no_dig": "2 years"})
    assert permitted_years(schedule, 0) == [2030, 2031, 2034, 2035]


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ([{"rule": "force", "year": 2036}], "outside the plan, 2030 to 2035"),
        ([{"rule": "forbid"}, {"rule": "force"}], r"fixed\[2\]: leaves pipe m1 no option"),
    ],
)
def test_rules_that_cannot_be_kept_are_refused(bench, rules, message):
    with pytest.raises(rehab.InputError, match=message):
        street_schedule(bench, fixed=[{"pipes": ["m1"]} | rule for rule in rules])
