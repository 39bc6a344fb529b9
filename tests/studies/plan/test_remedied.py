"""Plans that were found beside a remedy, on the one pipe that must be replaced by 2034."""

import pytest

from rehab.studies.plan.proposal import Proposal
from rehab.studies.plan.remedied import best_of_pipes_alone
from rehab.studies.plan.solve.planner import ModelPlanner
from tests.studies.plan.verify.test_gate import one_pipe_gate, replaced_in


@pytest.mark.parametrize(
    ("in_hand", "found", "taken"),
    [
        (2033, 2034, 2034),  # a year later holds too, and costs less today
        (2034, 2033, 2034),
        (2034, 2035, 2034),  # cheaper still, but too late
    ],
)
def test_pipes_found_beside_a_needless_remedy_are_taken_if_better(bench, in_hand, found, taken):
    gate = one_pipe_gate(bench)
    plan = replaced_in(gate, in_hand)
    planner = ModelPlanner(gate, plan.aim)
    others = [planner.all_needed(replaced_in(gate, found))]
    solution, proposal = best_of_pipes_alone(
        planner, planner.all_needed(plan), Proposal(gate, plan), others
    )
    assert proposal.plan is solution.plan
    assert proposal.plan.programme.year.tolist() == [taken]
