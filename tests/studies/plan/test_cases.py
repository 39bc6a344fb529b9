"""Small plans, each a sample of one way to be wrong. The right values were worked by hand."""

import shutil

import pytest

from rehab.report.board.contents import board_of
from tests.helpers import ROOT, run_file

CASES = ROOT / "tests/data/cases/plans"


def planned(name, **sections):
    return run_file(CASES / name / "scenario.toml", **sections)


def years(result):
    return result.tables["programme"].set_index("pipe")["year"].to_dict()


def to_the_board(result):
    page = board_of([result]).page
    return result.view.display.text(" ".join([page.headline, *page.sections.values()]))


def test_with_no_limit_the_board_hears_that_service_was_not_judged():
    words = to_the_board(planned("board-no-limits"))
    assert "service was not judged" in words
    assert "service lasts" not in words and "have the pressure" not in words


def test_work_that_would_repay_is_said_not_to_fit_the_budget():
    result = planned("budget-too-small")
    for words in (result.summary["finding"], to_the_board(result)):
        assert "fits the budget" in words and "repays" not in words


@pytest.mark.parametrize("budget", [320_000, 324_000, 330_000])
def test_a_little_more_money_to_carry_over_still_renews_everything(budget):
    result = planned("carry-over-collapse", plan={"budget": budget})
    assert len(years(result)) == 12
    assert result.summary["whole_life_cost"] <= 2_209_889


def test_futures_are_solved_at_a_peak_of_demand_within_a_period():
    assert planned("chance-mid-period").summary["chance_holds"] == pytest.approx(0.59, abs=0.1)


def test_a_confidence_applies_to_a_target_with_no_model():
    summary = planned("confidence-ignored").summary
    assert summary["feasible"] and summary["chance_meets_targets"] >= 0.9


def test_service_that_decays_is_not_said_to_last():
    result = planned("exempt-decays")
    assert "worse off than today" in to_the_board(result)
    assert "service lasts" not in to_the_board(result)
    sentences = " ".join(map(result.view.display.text, result.view.findings.sentences))
    assert "node D goes from 19.4 m today to 0.1" in sentences


def test_the_order_of_the_cases_changes_neither_the_customers_nor_the_plan():
    night = {"name": "night", "demand_factor": 0.3}
    peak = {"name": "peak", "demand_factor": 2.0}
    one, other = (planned("first-case-customers", cases=c) for c in ([night, peak], [peak, night]))
    assert years(one) == years(other)
    customers = one.summary["service_today"]["customers"]
    assert customers == other.summary["service_today"]["customers"]
    with_no_work = one.tables["whole_life"].set_index("item")["no_work_cost"]
    assert with_no_work["Lost supply"] == pytest.approx(280.27 * customers, rel=1e-3)


def test_no_work_has_no_forced_work_in_it():
    with_no_work = (
        planned("forced-is-no-work").tables["whole_life"].set_index("item")["no_work_cost"]
    )
    assert with_no_work["Works and set-up"] == 0
    assert with_no_work["Whole-life cost"] == pytest.approx(207_506, abs=1)


def test_a_break_in_a_loop_cuts_people_off():
    strategies = planned("loop-loses-no-supply").tables["strategies"].set_index("strategy")
    assert strategies["minutes_lost"]["Do nothing"] > 10
    assert (
        not strategies["meets_targets"]["Do nothing"] and strategies["meets_targets"]["Optimised"]
    )


def test_a_key_with_no_effect_is_named():
    warnings = " ".join(planned("losses-ignored").summary["warnings"])
    assert "plan.losses.leakage" in warnings and "no effect" in warnings


def test_the_budget_that_is_named_is_the_least_and_works():
    assert planned("named-budget-least-risk").summary["budget_for_targets"] == 250_000
    assert planned("named-budget-least-risk", plan={"budget": 250_000}).summary["feasible"]


def test_what_a_work_is_still_worth_rises_with_prices():
    result = planned("price-rise-residual")
    assert result.tables["programme"]["length_m"].sum() == 1200
    assert result.summary["whole_life_cost"] == pytest.approx(423_622, abs=1)


def test_a_rate_is_filled_with_old_mains():
    dug = years(planned("rate-renews-new-pvc"))
    assert sorted(dug) == [f"O{number}" for number in range(6)]
    assert sorted(dug.values()) == list(range(2030, 2060, 5))


def test_a_rival_shares_its_sites_as_the_plan_does():
    periods = planned("rivals-underspend").tables["strategies_by_year"]
    assert periods.query("strategy == 'Oldest first'")["spend"].iloc[0] == pytest.approx(220_000)


def test_all_the_road_works_of_a_street_are_read():
    assert years(planned("road-works-twice")) == {"A": 2034}


def test_a_failing_limit_does_not_wait_for_road_works():
    result = planned("road-works-wait")
    assert years(result)["P4"] in (2030, 2034) and result.summary["feasible"]


def test_needed_work_is_not_put_off_to_even_out_the_years():
    result = planned("spread-late-work")
    assert years(result)["PD"] <= 2031 and years(result)["PE"] <= 2031
    assert result.summary["feasible"]


def test_the_order_of_a_street_s_rows_does_not_matter(tmp_path):
    shutil.copytree(CASES / "street-row-order", tmp_path, dirs_exist_ok=True)
    heading, *rows = (tmp_path / "mains.csv").read_text().splitlines()
    rows.sort(key=lambda row: row.split(",")[1])
    (tmp_path / "mains.csv").write_text("\n".join([heading, *rows]))
    for result in (planned("street-row-order"), run_file(tmp_path / "scenario.toml")):
        assert result.tables["projects"]["cost"].tolist() == [pytest.approx(217_500)]
