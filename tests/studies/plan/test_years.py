"""A plan made again from the last, why a main is not in it, and its second year. The mains are synthetic."""

import pytest

from rehab.report.board.contents import board_of
from rehab.ui.arguing import rules
from rehab.ui.arguing.why_not import unit_of, why_not
from tests.assets.test_records import table
from tests.helpers import Epanet22

LENGTHS = {"a": 400, "b": 400, "c": 400, "d": 400, "e": 400, "young": 400}
COST = 400 * 35
"""Of replacing any of them."""


@pytest.fixture
def plan(bench):
    """Five old mains, the worst first, and one young one. A period's budget pays for two."""
    years = [1935, 1945, 1955, 1965, 1975, 2020]
    materials = ["CI"] * 5 + ["PVC"]
    mains = table(
        bench, "m.csv", id=list(LENGTHS), material=materials, year=years, dn=125, length_m=400
    )

    def run(year=2030, more=None, **settings):
        usual = {"objective": "best-use", "horizon": "10 years", "budget": 2 * COST}
        return bench.run(
            "plan",
            network=None,
            year=year,
            inventory=mains,
            decisions=[{"actions": ["keep", "replace"], "catalogue": "sizes.csv"}],
            plan=usual | {"budget_curve": False} | settings,
            **{"breaks": {"rates": {"CI": 30}}} | (more or {}),
        )

    first = run()
    for name in ("programme", "plan_by_year"):
        bench.write(f"{name}.csv", first.tables[name].to_csv(index=False))
    run.first = first
    return run


def years_of(result):
    return dict(result.tables["programme"][["pipe", "year"]].to_numpy().tolist())


FIRST = {"a": 2030, "b": 2030, "c": 2035, "d": 2035}


def test_made_again_with_no_change_it_is_the_same(plan):
    again = plan(start="programme.csv")
    assert years_of(plan.first) == years_of(again) == FIRST
    assert "nothing has changed" in again.view.findings.sentences[0]


def test_what_is_struck_out_gives_way_to_one_new_work_and_the_change_is_priced(plan):
    again = plan(start="programme.csv", fixed=rules.struck_out([], ["a"], "a"))
    assert years_of(again) == {"e": 2030, "b": 2030, "c": 2035, "d": 2035}
    change = again.summary["revision"]
    assert (change["left_out_m"], change["added_m"], change["moved_m"]) == (400, 400, 0)
    lives = [result.summary["whole_life_cost"] for result in (plan.first, again)]
    assert change["whole_life_cost"] == pytest.approx(lives[1] - lives[0]) and lives[1] > lives[0]


def test_work_that_she_adds_pushes_the_least_urgent_back(plan):
    young = unit_of(plan.first.pipes, "young")
    fixed = rules.forced([], young.assign(action=young["best_work"]), 2032, "asked for")
    again = plan(start="programme.csv", fixed=fixed)
    assert years_of(again) == {"a": 2030, "young": 2032, "b": 2035, "c": 2035}
    assert again.summary["feasible"]


@pytest.mark.parametrize(
    ("works", "years"),
    [(1, {"a": 2030, "b": 2035}), (3, {"a": 2030, "b": 2030, "c": 2030, "d": 2035, "e": 2035})],
)
def test_another_budget_keeps_the_order(plan, works, years):
    assert years_of(plan(start="programme.csv", budget=works * COST)) == years


def test_a_plan_with_no_work_can_be_started_from(bench, plan):
    bench.write("none.csv", plan(budget=1).tables["programme"].to_csv(index=False))
    assert years_of(plan(start="none.csv")) == FIRST


def test_why_not_gives_the_best_work_and_a_budget_at_which_it_enters(plan):
    pipes = plan.first.pipes
    say = plan.first.view.display.text
    words = say(" ".join(why_not(unit_of(pipes, "e"), 2 * COST, is_forbidden=False)))
    assert "replace it at 125 mm" in words and "for 14,000" in words and "would enter at" in words
    needed = pipes.set_index("pipe")["entry_budget"]["e"]
    assert needed > 2 * COST and "e" in years_of(plan(budget=needed))
    assert "No budget would" in why_not(unit_of(pipes, "young"), 2 * COST, False)[-1]
    assert "young" not in years_of(plan(budget=1e9))


def test_the_second_year_reports_progress_and_never_plans_done_work_again(bench, plan):
    project = plan.first.pipes.set_index("pipe")["project"]["a"]
    dates = [f"{year}-{month:02}-01" for year in range(2020, 2031) for month in (1, 6, 12)]
    log = table(bench, "log.csv", id=["abcde"[n % 5] for n in range(len(dates))], date=dates)
    progress = {
        "adopted": "programme.csv",
        "forecast": "plan_by_year.csv",
        "done": [{"project": project, "year": 2030, "cost": 15_500}],
    }
    old_rule = [{"pipes": ["a"], "rule": "force", "year": 2030}]
    second = plan(
        2031,
        {"progress": progress, "breaks": log},
        start="programme.csv",
        fixed=old_rule,
        budget=1e6,
    )
    assert years_of(second)["b"] == 2031 and "a" not in years_of(second)
    assert second.pipes.set_index("pipe")["year_laid"]["a"] == 2030
    forecast = plan.first.tables["plan_by_year"]["expected_breaks"][0]
    row = second.tables["progress"].iloc[0].tolist()
    assert row == pytest.approx([2030, 2 * COST, 15_500, 800, 400, forecast, 3])
    opening = board_of([second]).chapters[0]
    assert (
        opening.title.startswith("Progress") and "1 is still to be built" in opening.blocks[0].text
    )


def test_done_work_is_new_pipe_in_the_model(bench):
    bench.write(
        "adopted.csv",
        "year,pipe,action,diameter_mm,cost,length_m,project,roughness\n"
        "2029,P1,replace,300,1,1,2029-1 High St,140\n2029,P2,parallel,200,1,1,2029-1 High St,135\n",
    )
    done = [{"project": "2029-1", "year": 2029, "cost": 2}]
    works = {"actions": ["keep", "replace"], "catalogue": "sizes.csv"}
    keys = {"limits": {"min_pressure": "1 m"}, "decisions": [works]}
    result = bench.run("design", **keys, progress={"adopted": "adopted.csv", "done": done})
    pipes = result.pipes.set_index("pipe")
    assert len(pipes) == 8 and pipes.loc["P1", ["diameter_mm", "roughness"]].tolist() == [300, 140]
    built = Epanet22(bench.model(result)).pressures()
    assert (built > Epanet22(bench.folder / "network.inp").pressures()).all()
    done[0]["project"] = "2029-2"
    refusal = bench.refusal("check", progress={"adopted": "adopted.csv", "done": done})
    assert 'progress.done[1]: adopted.csv has no project "2029-2"' in refusal


def adopted(plan, *pipes, cost=COST):
    projects = plan.first.pipes.set_index("pipe")["project"]
    done = [{"project": projects[pipe], "year": 2030, "cost": cost} for pipe in pipes]
    return {"progress": {"adopted": "programme.csv", "forecast": "plan_by_year.csv", "done": done}}


def test_work_finished_this_year_has_used_the_budget(plan):
    again = plan(2030, adopted(plan, "a", "b"), start="programme.csv")
    assert years_of(again) == {"c": 2035, "d": 2035}


@pytest.mark.parametrize("year", [2031, 2033])
def test_a_plan_on_schedule_keeps_its_years_and_new_work_comes_after(plan, year):
    again = plan(year, adopted(plan, "a", "b"), start="programme.csv")
    assert years_of(again) == {"c": 2035, "d": 2035, "e": year + 5}


def test_late_work_goes_before_later_work_and_the_paper_names_what_slips(plan):
    again = plan(2031, adopted(plan, "a", cost=1.15 * COST), start="programme.csv")
    assert years_of(again) == {"b": 2031, "c": 2035, "d": 2036, "e": 2036}
    assert "15% over the 14,000 planned" in board_of([again]).chapters[0].blocks[0].text
    assert again.tables["progress_projects"]["status"].tolist() == ["built", "still to be built"]
    assert again.tables["changes"][["planned_year", "year"]].to_numpy().tolist() == [[2030, 2031]]


def test_a_project_that_she_puts_off_changes_places_with_the_next_best(plan):
    fixed = [{"pipes": ["a"], "rule": "force", "year": 2037}]
    again = plan(start="programme.csv", fixed=fixed)
    assert years_of(again) == {"b": 2030, "c": 2030, "d": 2035, "a": 2037}
    assert "moves to 2037" in again.view.findings.sentences[0]


def test_a_main_that_was_relined_may_be_replaced_once_the_lining_has_served(bench):
    bench.write(
        "adopted.csv",
        "year,pipe,action,diameter_mm,cost,length_m,project\n"
        "2029,a,reline,125,1,400,2029-1\n2050,a,replace,125,1,400,2050-1\n",
    )
    mains = table(bench, "m.csv", id=["a"], material="CI", year=1930, dn=125, length_m=400)
    keys = {
        "network": None,
        "year": 2030,
        "inventory": mains,
        "decisions": [{"actions": ["keep", "replace"], "catalogue": "sizes.csv"}],
        "progress": {
            "adopted": "adopted.csv",
            "done": [{"project": "2029-1", "year": 2029, "cost": 1}],
        },
    }
    plan = {"objective": "best-use", "budget": 1e6, "budget_curve": False}
    assert years_of(bench.run("plan", **keys, plan=plan)) == {"a": 2044}
