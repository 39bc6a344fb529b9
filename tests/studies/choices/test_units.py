"""Units. On the five-junction network, P2 is 400 m of 150 mm, and meets P4, 450 m of 100 mm."""

import pytest

from rehab.job import Job
from rehab.network.reader import read_network
from rehab.scenario.files import build
from rehab.studies.context.basis import prepare_basis

P2 = 1
P4 = 3


@pytest.fixture
def actions_on(bench):
    """Return a function that gives the actions on offer, by pipe, where only P2 may be relined."""

    def offered(actions, shortest, **plan):
        group = {
            "pipes": ["P2", "P4"],
            "actions": actions,
            "catalogue": "sizes.csv",
            "reline_roughness": 140,
            "smallest_reline": "125 mm",
        }
        plan["projects"] = {"shortest": shortest}
        data = bench.data("plan", limits={"min_pressure": "20 m"}, decisions=[group], plan=plan)
        scenario = build(data, bench.folder)
        network = read_network(bench.folder / "network.inp")
        choices = prepare_basis(scenario, Job(scenario.search), network).on_offer
        return {pipe: set(choices.action[choices.options.pipe == pipe]) for pipe in (P2, P4)}

    return offered


def test_a_short_pipe_too_small_to_reline_is_replaced_with_its_neighbour(actions_on):
    actions = actions_on(["keep", "reline", "replace"], "500 m")
    assert actions == {P2: {"keep", "replace"}, P4: {"keep", "replace"}}


def test_a_pipe_that_can_have_no_work_does_not_hold_back_its_neighbour(actions_on):
    actions = actions_on(["keep", "reline"], "300 m")
    assert actions == {P2: {"keep", "reline"}, P4: {"keep"}}


def test_she_can_force_the_relining_of_a_small_pipe(actions_on):
    rule = {"pipes": ["P4"], "rule": "force", "action": "reline"}
    actions = actions_on(["keep", "reline", "replace"], "300 m", fixed=[rule])
    assert "reline" in actions[P4]


TWO_IN_SERIES = """\
[JUNCTIONS]
A 0 0
B 0 1
[RESERVOIRS]
R 50
[PIPES]
P1 R A {length} {bore} 120
P2 A B 200 100 120
[OPTIONS]
Units LPS
[END]
"""


@pytest.mark.parametrize(
    ("bore", "length", "n_units"), [(100, 200, 1), (152.4, 200, 1), (200, 200, 2), (200, 20, 1)]
)
def test_a_run_ends_at_a_large_change_of_bore_unless_a_part_is_too_short(
    bench, bore, length, n_units
):
    model = bench.write("network.inp", TWO_IN_SERIES.format(bore=bore, length=length))
    group = {"actions": ["keep", "parallel"], "catalogue": "sizes.csv"}
    plan = {"projects": {"shortest": "100 m"}}
    data = bench.data("plan", limits={"min_pressure": "20 m"}, decisions=[group], plan=plan)
    scenario = build(data, bench.folder)
    choices = prepare_basis(scenario, Job(scenario.search), read_network(model)).on_offer
    assert len(choices.options.count) == n_units
