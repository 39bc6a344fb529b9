"""The costs of remedies and the choice among them, on made-up candidates."""

from dataclasses import dataclass
from threading import Event
from types import SimpleNamespace

import numpy as np
import pytest

from rehab.studies.remedies.choice import every_set, worth_taking
from rehab.studies.remedies.leakage import junction_weights
from rehab.studies.remedies.remedy import Costs, Remedy, device_costs, go_together

TWO_ALLOWED = SimpleNamespace(most=2)


@dataclass(frozen=True, eq=False, kw_only=True)
class MadeUp(Remedy):
    gain: float

    def draw(self, draft, is_built):
        raise NotImplementedError

    def in_words(self, setup):
        return self.place


def remedy(price=100, gain=0, pipe=None) -> MadeUp:
    pipes = frozenset() if pipe is None else frozenset([pipe])
    return MadeUp(
        settings=TWO_ALLOWED, place="", costs=Costs(price, 0, 10), node=0, pipes=pipes, gain=gain
    )


def study(n_pipes=5) -> SimpleNamespace:
    return SimpleNamespace(
        network=SimpleNamespace(n_pipes=n_pipes),
        scenario=SimpleNamespace(plan=SimpleNamespace(discount_rate=0)),
        job=SimpleNamespace(stop=Event(), say=lambda _: None),
    )


def still_wrong(remedies) -> float:
    return 1000 - sum(built.gain for built in remedies)


def test_running_costs_are_discounted_over_the_life():
    costs = Costs(price=1000, running=121, life=2)
    assert costs.in_all(0) == 1242
    assert costs.in_all(0.1) == pytest.approx(1000 + 110 + 100)


def test_a_price_of_nothing_is_the_users_and_not_a_gap():
    unpriced = SimpleNamespace(price=None, running_cost=None, life=None)
    free = SimpleNamespace(price=0, running_cost=5, life=10)
    assert device_costs(unpriced, 1000, 25) == (1000, 20, 25)
    assert device_costs(free, 1000, 25) == (0, 5, 10)


def test_remedies_go_together_within_their_number_and_in_different_pipes():
    assert go_together([remedy(pipe=1), remedy(pipe=2)])
    assert not go_together([remedy(pipe=1), remedy(pipe=1)])
    assert not go_together([remedy(), remedy(), remedy()])


def test_every_allowed_set_is_tried_only_on_a_small_network():
    first, rival, other = remedy(pipe=1), remedy(pipe=1), remedy(pipe=2)
    offered = [first, rival, other]
    assert every_set(study(), offered) == [
        [first],
        [rival],
        [other],
        [first, other],
        [rival, other],
    ]
    assert every_set(study(n_pipes=1000), offered) is None


def test_the_best_returns_are_taken_first_while_they_pay_and_fit_the_budget():
    poor = remedy(price=100, gain=10)
    good = remedy(price=200, gain=200)
    best = remedy(price=50, gain=100)
    offered = [poor, good, best]
    assert worth_taking(study(), offered, still_wrong, least_return=0.5) == [best, good]
    assert worth_taking(study(), offered, still_wrong, least_return=1.5) == [best]
    assert worth_taking(study(), offered, still_wrong, least_return=0, budget=200) == [best, poor]


def test_a_junction_is_weighted_by_the_mains_that_end_at_it():
    # A reservoir, 100 m of pipe, junction 0, 200 m of pipe, junction 1.
    network = SimpleNamespace(
        n_pipes=2,
        n_junctions=2,
        node_ids=["A", "B", "R"],
        start=np.array([2, 0]),
        end=np.array([0, 1]),
        length=np.array([100.0, 200.0]),
    )
    assert junction_weights(network) == pytest.approx([0.6, 0.4])
