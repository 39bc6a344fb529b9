"""The greedy steps, on three pipes in series that feed one tap.

The tap has 5 m and wants 30, at 100 for each metre short. Each pipe has one work, which halves its loss:

    pipe    loses   price   saves   gains   gain for its money
    0       20 m    600     1000    400     0.67
    1       12 m    200      600    400     2
    2        4 m    300      200   -100
"""

from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import csr_array

from rehab.search.shortfall.forecast import head_gained
from rehab.search.shortfall.greedy import SelectionDraft
from rehab.search.shortfall.limiting import Causes, Limit
from rehab.search.shortfall.offer import Offer, WorkSelection
from rehab.search.shortfall.ruin import reworked
from rehab.search.shortfall.tariff import Tariff

LOSS = np.array([20.0, 12.0, 4.0])


def street_offer(budget=np.inf, prices=(600, 200, 300), setup=0):
    price = np.zeros((3, 2, 1))
    price[:, 1, 0] = prices
    return Offer(
        unit_of_pipe=np.arange(3),
        resistance=np.tile([1, 0.5], (1, 3, 1)),
        in_effect=np.ones((1, 1), bool),
        cost=price,
        price=price,
        counted=np.ones((1, 1), bool),
        limit=np.array([budget], float),
        setup_cost=np.array([setup], float),
        setup_price=np.array([setup], float),
        touching=csr_array(np.eye(3, k=1) + np.eye(3, k=-1)),
    )


def draft_of(offer, wanted=30.0, required=-np.inf):
    """Return the draft with no work."""
    first = np.zeros(1, int)
    tariff = Tariff(
        check=first,
        case=first,
        junction=first,
        is_fire=np.array([False]),
        wanted=np.array([wanted]),
        price=np.array([100.0]),
        margin=np.zeros(1),
        required=np.array([required]),
    )
    causes = Causes(np.zeros(3, int), np.arange(3), np.ones(3), LOSS, LOSS, np.ones(3))
    limit = Limit(first, np.array([5.0]), np.ones(1), np.zeros(1), np.array([LOSS.sum()]), causes)
    return SelectionDraft(offer, tariff, [limit], offer.least)


def works_on(*pipes):
    return WorkSelection(np.isin(range(3), pipes).astype(int), np.zeros(3, int))


def worked(draft):
    return np.flatnonzero(draft.whole.level).tolist()


def filled(offer, **keys):
    draft = draft_of(offer, **keys)
    draft.fill()
    return draft


def test_one_of_two_equal_branches_wins_back_less_than_a_pipe_in_series():
    """Halving its resistance lets a branch carry 2 ** (1 / 1.852) = 1.454 times as much."""
    gained = head_gained(np.array([1, 0.5]), np.full(2, 10.0), np.full(2, 10.0), np.full(2, 0.5))
    assert gained == pytest.approx([5, 10 * (1 - 1.227**-1.852)], abs=0.001)


def test_each_move_gains_its_saving_less_its_cost():
    draft = draft_of(street_offer(budget=500))
    moves = draft.moves()
    assert draft.rank == (0, 2500)
    assert moves.gain[:, 1, 0] == pytest.approx([400, 400, -100])
    assert moves.extra[:, 1, 0].tolist() == [600, 200, 300]
    assert moves.fits[:, 1, 0].tolist() == [False, True, True]


def test_with_no_budget_every_work_that_repays_is_taken():
    draft = filled(street_offer())
    assert worked(draft) == [0, 1]
    assert draft.forecast.levels() == pytest.approx([5 + 10 + 6])
    assert draft.objective == pytest.approx(800 + 900)


@pytest.mark.parametrize(("budget", "pipes"), [(199, []), (200, [1]), (799, [1]), (800, [0, 1])])
def test_the_best_value_for_money_goes_first(budget, pipes):
    assert worked(filled(street_offer(budget))) == pipes


def test_a_work_is_not_credited_with_head_that_another_has_supplied():
    """After pipe 1 the tap is 2 m short of 13 m, and 200 does not repay pipe 0."""
    assert worked(filled(street_offer(), wanted=13.0)) == [1]


def test_a_required_level_is_met_even_by_a_work_that_does_not_repay():
    assert worked(filled(street_offer(), required=22.0)) == [0, 1, 2]


def test_a_barred_unit_is_left_alone():
    draft = draft_of(street_offer())
    draft.fill(barred=np.array([1]))
    assert worked(draft) == [0]


def test_works_that_touch_share_a_site():
    offer = street_offer(budget=1000, setup=50)
    assert offer.totals(works_on(0, 1)) == (850, [150])
    assert offer.totals(works_on(0, 2)) == (1000, [0])
    assert worked(filled(replace(offer, limit=np.array([850.0])))) == [0, 1]


def test_shedding_gives_up_what_loses_least_until_the_budget_holds():
    draft = draft_of(street_offer(budget=800))
    draft.take(works_on(0, 1, 2))
    assert draft.overspent == 300
    draft.shed()
    assert worked(draft) == [0, 1]
    assert draft.overspent == 0


def test_a_copy_is_changed_alone():
    draft = draft_of(street_offer())
    draft.copy().fill()
    assert worked(draft) == []
    assert draft.moves().gain[:, 1, 0] == pytest.approx([400, 400, -100])


def test_ruin_and_recreate_finds_the_larger_gain_that_a_cheap_work_shut_out():
    """At a price of 500, pipe 0 gains 500. Pipe 1 is better value, but gains only 400."""
    draft = filled(street_offer(budget=500, prices=(500, 200, 300)))
    assert worked(draft) == [1]
    better = reworked(draft, 9, np.random.default_rng(0), lambda: True)
    assert worked(better) == [0]
    assert better.objective == pytest.approx(2000)
