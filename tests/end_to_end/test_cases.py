"""Small networks, each a sample of one way to be wrong. The pressures are EPANET 2.2's."""

import pytest

from tests.helpers import ROOT, run_file
from tests.soundness import opened

CASES = ROOT / "tests/data/cases"


def hydraulic(name):
    return run_file(CASES / "hydraulics" / name / "scenario.toml")


def answer(name, **sections):
    return run_file(CASES / "answers" / name / "scenario.toml", search={"solves": 100}, **sections)


def works(result):
    return result.tables["programme"][["year", "pipe", "diameter_mm"]].to_numpy().tolist()


def told(result):
    findings = result.view.findings
    lines = [findings.headline, *findings.sentences, *result.summary["warnings"]]
    return " ".join(map(result.view.display.text, lines))


@pytest.mark.parametrize(
    ("name", "node", "pressure", "feasible"),
    [
        ("control-started-fire-pump", "J2", 40, True),
        ("disabled-control", "J1", 39.1, True),
        ("emitter-in-kpa", "J1", 13.2, False),
        ("multiply-row-refused", "F", 37.87, True),
        ("peak-between-steps", "J1", 6.6, False),
        ("rule-started-fire-pump", "F", 22.3, True),
        ("smooth-dw-pipe-refused", "F", 48.75, True),
        ("standby-pump", "J2", 24.8, True),
        ("text-after-heading", "J1", -1.2, False),
    ],
)
def test_the_pressure_is_that_of_epanet(name, node, pressure, feasible):
    result = hydraulic(name)
    assert result.nodes.set_index("node")["pressure_m"][node] == pytest.approx(pressure, abs=0.06)
    assert result.summary["feasible"] == feasible


def test_no_control_reopens_a_broken_pipe():
    lost = hydraulic("control-reopens-shut-pipe").pipes.set_index("pipe")["demand_lost_lps"]
    assert lost["P2"] == pytest.approx(20.39, abs=0.02)


def test_a_disabled_control_does_not_act_in_the_export_either():
    assert opened(hydraulic("disabled-control")).pressures()[0] == pytest.approx(39.1, abs=0.06)


def test_a_fire_can_be_fed_by_a_tank_without_a_diameter():
    result = hydraulic("tank-without-diameter")
    assert result.summary["feasible"] and "holds its level fixed" in told(result)


def test_the_second_opinion_says_where_the_versions_differ():
    result = hydraulic("emitter-in-kpa")
    assert result.summary["second_opinion"]["difference_m"] == pytest.approx(17.1, abs=0.1)
    assert "30.3 m against 13.2 m" in told(result)
    assert hydraulic("standby-pump").summary["second_opinion"]["agrees"]


def test_when_every_fire_fails_today_that_is_the_finding():
    summary = answer("all-fires-exempt").summary
    assert summary["finding"].startswith("Every fire fails already today")
    assert (summary["feasible"], summary["fires_failing_today"]) == (False, 2)


@pytest.mark.parametrize("limits", [{}, {"tanks": "free"}])
def test_choking_a_rising_main_saves_no_energy(limits):
    decisions = [
        {
            "pipes": ["P1"],
            "actions": ["keep", "replace"],
            "catalogue": "sizes.csv",
            "narrowing": True,
        }
    ]
    result = answer("annual-pump", limits=limits, decisions=decisions)
    assert set(result.pipes["action"]) == {"keep"}


def test_no_budget_is_said_to_hold_what_is_out_of_reach():
    result = answer("budget-would")
    assert "No budget holds service, which fails from 2030" in result.summary["finding"]
    assert result.summary["smallest_budget"] is None
    assert "booster or another zone" in told(result)
    assert not result.tables["misses"].duplicated().any()


def test_a_pipe_rougher_than_the_ladders_foot_can_be_critical():
    assert answer("critical-foot").pipes["critical"].tolist() == [True]


def test_a_reason_that_needs_the_other_pipes_says_so():
    result = answer("critical-reason")
    assert result.pipes["reason"][0].startswith("With every other pipe at its lowest")
    assert result.summary["partly_limited_pipes"] == 3 and "2060" in result.summary["finding"]


@pytest.mark.parametrize("name", ["downsize", "plan-no-limits", "forced-rival"])
def test_a_main_that_is_renewed_is_not_narrowed(name):
    result = answer(name)
    assert works(result) == [[2030, "P1", 200]]
    assert result.tables["programme"]["diameter_before_mm"].tolist() == [200]
    strategies = result.tables["strategies"]
    assert strategies["min_pressure_m"].min() > 20
    assert strategies["holds_service"][0] == result.summary["feasible"]


def test_a_fire_that_fails_is_told_as_flows():
    last = answer("downsize").tables["misses"].iloc[-1]
    assert (last["available_lps"], last["required_lps"]) == pytest.approx((54.2, 60), abs=0.1)


def test_with_no_limit_service_is_not_said_to_hold():
    assert "service was not judged" in answer("plan-no-limits").summary["finding"]


def test_an_exempt_junction_is_shown_failing():
    result = answer("exempt-ageing")
    last = result.nodes.query("node == 'J1'").iloc[-1]
    assert (last["pressure_m"], last["margin_m"]) == pytest.approx((1.53, -18.47), abs=0.01)
    assert last["failing"] and not result.summary["feasible"]
    assert result.summary["demand_affected_percent"] == pytest.approx(93.75)
    assert answer("exempt-ageing", limits={"allowance": "19 m"}).summary["feasible"]


@pytest.mark.parametrize(
    ("name", "work", "cost"),
    [
        ("fire-late-work", [2050, "P1", 200], 27_383),
        ("fire-trunk", [2030, "P2", 200], 30_000),
        ("rank-rounding", [2050, "P1", 200], 27_383),
        ("plan-falling-demand", [2030, "P1", 200], 60_000),
    ],
)
def test_the_one_work_that_holds_is_found(name, work, cost):
    result = answer(name)
    assert works(result) == [work] and result.summary["feasible"]
    assert result.summary["cost"] == pytest.approx(cost, abs=1)


def test_rules_of_thumb_do_not_narrow_a_main_beyond_the_catalogue():
    strategies = answer("like-for-like").tables["strategies"].set_index("strategy")
    assert strategies["min_pressure_m"].min() == strategies["min_pressure_m"]["Do nothing"]
    assert strategies["holds_service"]["Oldest first"]


def test_her_programme_is_judged_on_her_dates():
    result = answer("own-year")
    assert works(result)[0][0] == 2039
    assert (result.summary["fails_from"], result.summary["feasible"]) == (2033, False)


def test_relining_beyond_the_catalogue_is_priced_for_its_size():
    result = answer("reline-price")
    assert result.summary["cost"] == pytest.approx(25_000 * 600 / 200)
    assert "no relining price near 600 mm" in told(result)


def test_a_pipe_older_than_the_table_goes_on_ageing():
    result = answer("table-end")
    assert result.summary["first_failure_year"] == 3 and "table ends at 50 years" in told(result)


def test_a_main_must_keep_its_tank_unless_tanks_are_free():
    kept = answer("tank-drain")
    free = answer("tank-drain", limits={"tanks": "free"})
    assert opened(kept).lowest(72)[1] == pytest.approx([0.8])
    assert opened(free).lowest(72)[1][0] < 0.01 and free.summary["cost"] < kept.summary["cost"]
