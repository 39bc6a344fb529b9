"""What a project is said to gain, on lines of pipe that can be worked by hand."""

import pytest

from rehab.report.board.contents import board_of
from rehab.report.board.first_page import first_page

SIZES = "diameter (mm),cost (per m),roughness\n150,200,130\n300,300,130\n"
FIRE = {"flow": "20 L/s", "residual_pressure": "14 m", "nodes": ["A"]}


def planned(bench, town, pipes, losses, cases=({"name": "day"},), **more):
    bench.write("network.inp", town)
    bench.write("sizes.csv", SIZES)
    return bench.run(
        "plan",
        limits={"min_pressure": "30 m", "already_failing": "exempt"},
        cases=list(cases),
        ageing={"c_drop": 0},
        uncertainty={"samples": 0},
        decisions=[{"pipes": pipes, "actions": ["keep", "replace"], "catalogue": "sizes.csv"}],
        plan={"objective": "best-use", "budget": 1e6, "horizon": "10 years", "losses": losses},
        **more,
    )


def line(length):
    """20 L/s lose 0.95 m in each 100 m of the pipe. They are 2,000 customers, about 5 m short."""
    return (
        "[JUNCTIONS]\nA 0 20\n[RESERVOIRS]\nR 26\n"
        f"[PIPES]\nP R A {length} 150 130\n[OPTIONS]\nUnits LPS\n"
    )


def test_a_few_centimetres_for_many_customers_buy_no_project(bench):
    # 8 cm for 2,000 customers at 20 a metre would repay its 2,700 in the first year.
    result = planned(bench, line(9), "all", {"pressure_price": 20})
    assert not len(result.tables["projects"])


def test_a_gain_that_can_be_noticed_is_bought_and_named(bench):
    result = planned(bench, line(100), "all", {"pressure_price": 20})
    (reason,) = result.tables["projects"]["reason"]
    assert "node A has 25 m in place of 26 m" in reason


HILL = """[JUNCTIONS]
A 0 1
H 20 10
[RESERVOIRS]
R 40
[PIPES]
P R A 1000 200 130
Q A H 1000 100 130
[OPTIONS]
Units LPS
"""


def test_a_dry_junction_that_is_lifted_does_not_take_the_flow_from_a_hydrant(bench):
    """H has under 1 m today. A wider Q gives it 19 m, of which a fire at A would take over 5 m."""
    fire = {"name": "fire", "fire": FIRE | {"flow": "30 L/s"}}
    losses = {"pressure_price": 20, "fire_price": 10_000}
    result = planned(bench, HILL, ["Q"], losses, [{"name": "day"}, fire])
    assert result.tables["programme"]["pipe"].tolist() == ["Q"]
    assert result.summary["shortfalls"]["at_horizon"]["missing_fire_flow"] == pytest.approx(0)
    assert result.summary["outlook"]["with_the_plan"]["fires_short"] == 0


def test_the_paper_doubts_a_model_in_which_customers_get_no_water(bench):
    dry = planned(bench, HILL.replace("H 20", "H 25"), ["Q"], {"pressure_price": 20})
    assert "some customers get no water" in first_page({"plan": dry}).cautions[0]
    wet = planned(bench, HILL, ["Q"], {"pressure_price": 20})
    assert "no water" not in str(first_page({"plan": wet}).cautions)


def hydrant_on_a_line(head):
    """20 L/s and the junction's own 0.1 lose 9.6 m in the pipe, and the fire must leave 14 m."""
    return (
        f"[JUNCTIONS]\nA 0 0.1\n[RESERVOIRS]\nR {head}\n"
        "[PIPES]\nP R A 1000 150 130\n[OPTIONS]\nUnits LPS\n"
    )


@pytest.mark.parametrize(
    ("head", "fire_price", "is_bought"),
    [
        (24.0, 100_000, False),  # it has 102% of its flow, so a project adds only margin
        (23.1, 100_000, False),  # 97%, and the project returns a part of its cost
        (23.1, 500_000, True),  # 97%, and the project repays
        (22.0, 50_000, True),  # 91%, and the project returns a part of its cost
    ],
)
def test_the_last_few_per_cent_of_a_fire_are_bought_only_if_that_repays(
    bench, head, fire_price, is_bought
):
    fire = {"name": "fire", "fire": FIRE}
    result = planned(bench, hydrant_on_a_line(head), "all", {"fire_price": fire_price}, [fire])
    assert len(result.tables["projects"]) == is_bought


@pytest.mark.parametrize("solver", ["fast", "epanet"])
def test_a_project_that_gives_far_more_than_enough_is_worth_only_what_was_missing(bench, solver):
    """A 300 mm pipe gives six times the flow, where 91% was had: that is worth 0.098 of a hydrant."""
    fire = {"name": "fire", "fire": FIRE}
    losses = {"fire_price": 50_000}
    result = planned(
        bench, hydrant_on_a_line(22.0), "all", losses, [fire], hydraulics={"solver": solver}
    )
    (project,) = result.tables["projects"].itertuples()
    discounted_years = 8.435  # ten years at 4%, each counted at its start
    for_the_fire = 0.098 * 50_000 * discounted_years
    parts = result.tables["whole_life"].set_index("item")
    of_breaks = ["Repairs", "Damage and disruption", "Lost supply"]
    saved = (parts["no_work_cost"] - parts["plan_cost"])[of_breaks].sum()
    residual = abs(parts["plan_cost"]["Less what the works are still worth"])
    benefit = project.benefit_for_the_money * project.cost
    assert benefit - saved - residual == pytest.approx(for_the_fire, rel=0.05)


INTAKE = """[JUNCTIONS]
IN 9.9 0
OUT 9.9 0
A 0 1
[RESERVOIRS]
R 10
[PIPES]
S R IN 20 150 130
P OUT A 300 200 130
[PUMPS]
U IN OUT HEAD C
[CURVES]
C 30 40
[OPTIONS]
Units LPS
"""


def test_a_few_centimetres_of_suction_at_an_intake_do_not_limit_a_fire(bench):
    """The fire takes the pump's inlet 10 cm below zero, and leaves over 50 m at the hydrant."""
    result = planned(bench, INTAKE, "all", {"fire_price": 10_000}, [{"name": "fire", "fire": FIRE}])
    assert result.summary["shortfalls"]["today"]["hydrants_short"] == 0


@pytest.mark.parametrize(
    "town",
    [
        INTAKE.replace("IN 9.9 0", "IN 9.9 0.1").replace("R 10", "R 24"),  # a customer's main
        INTAKE.replace("S R IN 20 150", "S R IN 100 100"),  # 7 m of suction
    ],
)
def test_but_a_customer_there_or_a_deep_suction_does(bench, town):
    result = planned(bench, town, ["P"], {"fire_price": 10_000}, [{"name": "fire", "fire": FIRE}])
    assert result.summary["shortfalls"]["today"]["hydrants_short"] == 1


SERIES = """[JUNCTIONS]
M 0 0
A 0 0.1
[RESERVOIRS]
R 20
[PIPES]
P R M 600 100 130
Q M A 500 100 130
[OPTIONS]
Units LPS
"""


def test_mains_in_series_are_credited_with_no_more_than_they_save_together(bench):
    result = planned(bench, SERIES, "all", {"fire_price": 10_000}, [{"name": "fire", "fire": FIRE}])
    projects = result.tables["projects"]
    assert set(result.tables["programme"]["pipe"]) == {"P", "Q"}
    whole_life = result.tables["whole_life"].set_index("item").loc["Whole-life cost"]
    net_saving = whole_life["no_work_cost"] - whole_life["plan_cost"]
    benefit = projects["benefit_for_the_money"] @ projects["cost"]
    assert benefit - projects["cost"].sum() == pytest.approx(net_saving, abs=100)


def test_no_main_is_dug_up_for_a_margin_of_pressure_alone(bench):
    """The junction has 30.5 m against 30."""
    town = line(1000).replace("R 26", "R 40")
    result = planned(bench, town, "all", {"pressure_price": 20})
    assert not len(result.tables["projects"])


def test_a_plan_that_leaves_out_a_slight_gain_says_so(bench):
    result = planned(bench, line(9), "all", {"pressure_price": 20})
    assert "but for gains too slight to notice" in result.summary["finding"]


def test_a_junction_at_the_end_of_a_very_thin_pipe_does_not_lie_too_high(bench):
    """It would have 10 m to spare if the pipe lost nothing, and the pipe loses over 200 m."""
    town = "[JUNCTIONS]\nA 0 1.5\n[RESERVOIRS]\nR 40\n[PIPES]\nP R A 500 25 130\n[OPTIONS]\nUnits LPS\n"
    result = planned(bench, town, "all", {"pressure_price": 20})
    assert result.tables["areas"]["cause"].tolist() == ["a weak trunk"]


def test_with_no_budget_a_main_is_renewed_early_enough_for_breaks_and_wide_enough_for_fires(bench):
    bench.write("network.inp", hydrant_on_a_line(25))
    bench.write("sizes.csv", "diameter (mm),cost (per m),roughness\n150,200,130\n200,240,130\n")
    result = bench.run(
        "plan",
        cases=[{"name": "fire", "fire": FIRE}],
        uncertainty={"samples": 0},
        decisions=[{"pipes": "all", "actions": ["keep", "replace"], "catalogue": "sizes.csv"}],
        plan={"objective": "best-use", "losses": {"fire_price": 1000}},
    )
    assert not result.summary["targets_missed"]
    assert all(course["meets_its_aim"] for course in result.summary["alternatives"][1:])


def test_a_reason_names_the_year_in_which_the_gain_is_large_enough_to_be_one(bench):
    """C falls by 1 a year from 130, so the fire has 98% of its flow after 5 years and 94% after 10."""
    bench.write("network.inp", hydrant_on_a_line(24.0))
    bench.write("sizes.csv", SIZES)
    plan = {"objective": "best-use", "budget": [1e6, 0], "horizon": "10 years"}
    result = bench.run(
        "plan",
        year=2030,
        cases=[{"name": "fire", "fire": FIRE}],
        ageing={"c_drop": 10},
        uncertainty={"samples": 0},
        decisions=[{"pipes": "all", "actions": ["keep", "replace"], "catalogue": "sizes.csv"}],
        plan=plan | {"losses": {"fire_price": 200_000}},
    )
    (reason,) = result.tables["projects"]["reason"]
    assert "in 2040 a fire at node A gets 18.8 L/s" in reason


def test_an_alternative_that_misses_its_aim_says_how(bench):
    """The one main can only be doubled, so nothing on offer stops its breaks from rising."""
    bench.write("network.inp", hydrant_on_a_line(22.0))
    bench.write("sizes.csv", SIZES)
    result = bench.run(
        "plan",
        cases=[{"name": "fire", "fire": FIRE}],
        uncertainty={"samples": 0},
        decisions=[{"pipes": "all", "actions": ["keep", "parallel"], "catalogue": "sizes.csv"}],
        plan={"objective": "best-use", "budget": 1e6, "losses": {"fire_price": 50_000}},
    )
    courses = result.tables["alternatives"].set_index("alternative")
    assert "misses its ceiling on breaks by" in courses["aim_missed"]["Keep today's service"]
    assert courses["aim_missed"].isna()["Recommended"]
    board = board_of([result])
    (chapter,) = [chapter for chapter in board.chapters if chapter.title == "The alternatives"]
    assert '"Keep today\'s service" misses its ceiling' in chapter.blocks[0].table.note
