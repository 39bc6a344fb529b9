"""The gate, on one pipe whose pressure can be worked by hand.

A reservoir at 50 m feeds 10 L/s through 1,000 m of 100 mm, whose C falls from 120 by 1 a year. By
Hazen-Williams the pipe loses 156,700 / C^1.852 metres. That leaves 26.47 m in 2034 and 26.09 m in 2035,
against a limit of 26.3 m. A new pipe of 200 mm costs 60,000.
"""

import numpy as np
import pytest

from rehab.job import Job
from rehab.scenario.files import build
from rehab.studies.context.setup import prepare
from rehab.studies.plan.model.aim import user_aim
from rehab.studies.plan.model.stakes import stakes_of
from rehab.studies.plan.verify.appraisal import better
from rehab.studies.plan.verify.gate import gate_for
from rehab.studies.plan.verify.timeline import Check, Timeline

ONE_PIPE = """[JUNCTIONS]
J 0 10
[RESERVOIRS]
R 50
[PIPES]
P R J 1000 100 120
[OPTIONS]
Units LPS
Headloss H-W
[END]
"""


def one_pipe_gate(bench, **plan):
    bench.write("network.inp", ONE_PIPE)
    data = bench.data(
        "plan",
        limits={"min_pressure": "26.3 m"},
        ageing={"c_drop": 10},
        decisions=[{"actions": ["keep", "replace"], "catalogue": "sizes.csv"}],
        plan={"horizon": "8 years", "period": "4 years"} | plan,
    )
    scenario = build(data, bench.folder)
    setup = prepare(scenario, Job(scenario.search))
    return gate_for(Timeline(setup, [2033, 2034, 2035]), stakes_of(setup))


def replaced_in(gate, year):
    """Return the appraisal of laying 200 mm in this year."""
    timeline = gate.timeline
    option = np.flatnonzero(np.isclose(timeline.choices.new_diameter[timeline.lead], 0.2))
    programme = timeline.idle.changed(timeline.decisions, option, year)
    return gate.verify(programme, user_aim(gate.ledger))


def test_with_no_work_the_first_failing_year_is_found_between_checks(bench):
    gate = one_pipe_gate(bench)
    ends = {stage: gate.baseline.states[stage] for stage in (0, 1)}
    assert gate.first_failure(None, ends) == 2035


def test_work_in_the_last_year_that_holds_passes(bench):
    gate = one_pipe_gate(bench, budget=60_000)
    plan = replaced_in(gate, 2034)
    assert plan.spend == pytest.approx([0, 60_000])
    assert plan.is_sound
    assert gate.first_failure(plan.programme, plan.states) is None


def test_work_that_comes_a_year_too_late_fails_on_its_eve(bench):
    gate = one_pipe_gate(bench, budget=60_000)
    plan = replaced_in(gate, 2035)
    (miss,) = plan.misses
    assert gate.timeline.checks[miss.load.stage] == Check(2035, after_work=False)
    assert miss.metres == pytest.approx(26.3 - 26.09, abs=0.02)
    assert plan.within_budget
    assert not plan.holds
    assert gate.first_failure(plan.programme, plan.states) == 2035
    in_time = replaced_in(gate, 2034)
    assert better(plan, in_time) is in_time


def test_a_programme_that_is_over_budget_ranks_below_one_that_fails(bench):
    gate = one_pipe_gate(bench, budget=59_999)
    plan = replaced_in(gate, 2034)
    assert plan.holds
    assert plan.overspent.tolist() == [False, True]
    assert not plan.is_sound
    idle = gate.verify(gate.timeline.idle, plan.aim)
    assert not idle.holds
    assert better(plan, idle) is idle


def test_money_that_is_carried_over_pays_for_later_work_only(bench):
    gate = one_pipe_gate(bench, budget=30_000, carry_over=True)
    assert replaced_in(gate, 2034).is_sound
    assert replaced_in(gate, 2033).overspent.tolist() == [True, False]


def test_the_eve_of_a_period_belongs_to_the_period_before(bench):
    timeline = one_pipe_gate(bench).timeline
    checks = [Check(2034, False), Check(2034, True), Check(2038, False)]
    periods = [timeline.period_of_stage(timeline.stage_of[check]) for check in checks]
    assert periods == [0, 1, 1]


def test_a_new_pipe_ages_from_the_year_in_which_it_is_laid(bench):
    gate = one_pipe_gate(bench)
    programme = replaced_in(gate, 2034).programme
    when_new = gate.timeline.pipes(programme, Check(2034, True)).roughness
    at_the_horizon = gate.timeline.pipes(programme, Check(2038, False)).roughness
    assert when_new - at_the_horizon == pytest.approx([4])
