"""Each pipe's options, on the five-junction network.

P1 is 800 m of 200 mm, P2 400 m of 150 mm, P4 450 m of 100 mm and P5 350 m of 100 mm. A metre of
80, 125 and 200 mm costs 20, 35 and 60.
"""

import pytest

from rehab.errors import InputError
from rehab.job import Job
from rehab.network.reader import read_network
from rehab.scenario.files import build
from rehab.studies.context.basis import prepare_basis


def decision(pipes, *actions, **keys):
    return {"pipes": pipes, "actions": list(actions), "catalogue": "sizes.csv"} | keys


@pytest.fixture
def network(bench):
    return read_network(bench.folder / "network.inp")


@pytest.fixture
def offered(bench, network):
    def choices(*decisions):
        data = bench.data("design", limits={"min_pressure": "20 m"}, decisions=list(decisions))
        scenario = build(data, bench.folder)
        return prepare_basis(scenario, Job(scenario.search), network).on_offer

    return choices


def test_options_run_from_weakest_to_strongest_and_none_narrows(offered, network):
    choices = offered(decision(["P4"], "replace", "keep"))
    assert choices.action.tolist() == ["keep", "replace", "replace"]
    assert choices.new_diameter == pytest.approx([0.1, 0.125, 0.2])
    assert choices.cost == pytest.approx([0, 450 * 35, 450 * 60])
    assert not choices.narrows(network)


def test_with_narrowing_no_work_is_still_most_like_today(offered, network):
    choices = offered(decision(["P4"], "keep", "replace", narrowing=True))
    assert choices.new_diameter == pytest.approx([0.08, 0.1, 0.125, 0.2])
    assert choices.narrows(network)
    assert choices.like_today(network).tolist() == [1]


def test_a_parallel_leaves_the_old_pipe_as_it_is(offered):
    choices = offered(decision(["P2"], "keep", "parallel"))
    assert choices.twins.tolist() == [1]
    assert choices.state.diameter == pytest.approx([0.15] * 4)
    assert choices.state.twin_diameter == pytest.approx([0, 0.08, 0.125, 0.2])


def test_a_structural_lining_costs_its_own_rate_and_takes_some_bore(offered):
    choices = offered(decision(["P1"], "reline", reline_roughness=140, lining="structural"))
    assert choices.cost == pytest.approx([800 * 25])
    assert choices.state.diameter == pytest.approx([0.188])
    assert choices.state.roughness.tolist() == [140]


@pytest.mark.parametrize(
    ("smallest", "relined"), [(None, [1, 3]), ("4 in", [1, 3]), ("125 mm", [1]), ("8 in", [])]
)
def test_a_pipe_under_the_smallest_size_to_reline_is_not_relined(offered, smallest, relined):
    """A pipe of 100 mm counts as one of 4 inches."""
    group = decision(["P2", "P4"], "keep", "reline", reline_roughness=140, smallest_reline=smallest)
    choices = offered(group)
    assert set(choices.options.pipe[choices.action == "reline"]) == set(relined)


def test_tied_pipes_are_not_relined_if_one_is_too_small(offered):
    keys = {"reline_roughness": 140, "smallest_reline": "125 mm", "same_size": True}
    choices = offered(decision(["P2", "P4"], "keep", "reline", **keys))
    assert set(choices.action) == {"keep"}


def test_a_pipe_that_must_be_relined_and_is_too_small_is_refused(offered):
    with pytest.raises(InputError, match="pipe P4 is under smallest_reline"):
        offered(decision(["P2", "P4"], "reline", reline_roughness=140, smallest_reline="125 mm"))


def test_tied_pipes_are_one_decision(offered, network):
    choices = offered(decision(["P4", "P5"], "size", same_size=True))
    assert choices.options.count.tolist() == [3]
    assert choices.options.total(choices.cost) == pytest.approx([800 * 20, 800 * 35, 800 * 60])
    assert choices.unbuilt(7).nonzero()[0].tolist() == [3, 4]
    assert choices.like_today(network).tolist() == [1]  # the cheapest that is no narrower


def test_a_pipe_in_two_groups_is_refused(offered):
    with pytest.raises(InputError, match=r"pipe P4 is also in decisions\[1\]"):
        offered(decision(["P4"], "size"), decision(["P4", "P5"], "size"))
