"""The planner, on a street with few enough choices to see the best one."""

import pytest

from rehab.studies.plan.model.aim import user_aim
from rehab.studies.plan.solve.planner import Planner
from rehab.studies.plan.verify.gate import Gate
from tests.studies.plan.by_hand import replacing, street_ledger


@pytest.mark.parametrize(
    ("budget", "carry_over", "years"),
    [
        (3500, False, {0: 2030, 1: 2032}),  # one a period, the worse first
        (7000, False, {0: 2030, 1: 2030}),  # the main that never breaks is left alone
        (2000, True, {0: 2032}),  # two periods' money buys one
    ],
)
def test_the_least_risk_takes_the_worst_mains_as_soon_as_it_can(bench, budget, carry_over, years):
    ledger = street_ledger(bench, objective="least-risk", budget=budget, carry_over=carry_over)
    plan = Planner(Gate(ledger)).solve(user_aim(ledger)).plan
    assert plan.programme.is_same(replacing(ledger.schedule, years))
    assert plan.is_sound
