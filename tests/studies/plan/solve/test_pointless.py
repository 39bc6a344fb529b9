"""A project that was added for a limit, on the one pipe whose pressure can be worked by hand."""

import pytest

from rehab.studies.plan.solve.pointless import less_what_is_no_longer_needed
from tests.studies.plan.verify.test_gate import one_pipe_gate, replaced_in


@pytest.mark.parametrize(("horizon", "is_kept"), [("8 years", True), ("4 years", False)])
def test_a_project_stays_only_while_a_limit_needs_it(bench, horizon, is_kept):
    """The old pipe holds until 2034, and the plan begins in 2030."""
    gate = one_pipe_gate(bench, horizon=horizon)
    plan = replaced_in(gate, 2033)
    lighter = less_what_is_no_longer_needed(gate, plan, [gate.timeline.decisions])
    assert lighter.holds
    assert lighter.spend.any() == is_kept
