"""The annual cost, for one pump that lifts from node 0 to node 1."""

from types import SimpleNamespace

import numpy as np
import pytest

from rehab.hydraulics.standards.loading import Load
from rehab.scenario.schema import AnnualCost
from rehab.studies.design.annual import Pumping, pumping

SETTINGS = AnnualCost(energy_price=0.1, efficiency=0.981, energy_factor=0.5)
# 0.05 m³/s lifted by 40 m takes 9.81 × 0.05 × 40 / 0.981 = 20 kW, and 20 × 8760 × 0.5 × 0.1 = 8760.
YEARLY = 8760


def steady(flow=0.05, lift=40.0, demand=0.05, delivered=0.05, into_tank=0.0):
    """Return what the pricing reads of a steady solution. Link 0 is a pipe to a tank, node 2."""
    network = SimpleNamespace(
        kind=np.array(["PIPE", "PUMP"]),
        start=np.array([1, 0]),
        end=np.array([2, 1]),
        tanks=SimpleNamespace(node=np.array([2])),
    )
    solution = SimpleNamespace(
        network=network,
        head=np.array([10, 10 + lift, 30]),
        flow=np.array([into_tank, flow]),
        inflow=np.array([0, 0, into_tank]),
        demand=np.array([demand]),
        delivered=np.array([delivered]),
    )
    solution.first = solution
    return solution


def test_the_capital_rate_is_repayment_and_upkeep():
    settings = AnnualCost(repayment="25 years", upkeep=0.03)
    assert Pumping(settings, Load(0)).capital_rate == pytest.approx(0.07)


def test_a_years_energy():
    assert Pumping(SETTINGS, Load(0))(steady()) == pytest.approx(YEARLY)


def test_leaving_demand_short_saves_nothing():
    assert Pumping(SETTINGS, Load(0))(steady(flow=0.025, delivered=0.025)) == pytest.approx(YEARLY)


def test_a_pump_that_loses_head_earns_nothing():
    assert Pumping(SETTINGS, Load(0))(steady(lift=-5)) == 0


def test_with_tanks_the_flow_is_that_with_no_work_and_the_head_is_the_designs():
    energy = Pumping(SETTINGS, Load(0), flow=np.array([0.05]), lift=np.array([40.0]))
    assert energy(steady(flow=0.01, lift=60)) == pytest.approx(1.5 * YEARLY)
    assert energy(steady(flow=0, lift=60)) == pytest.approx(YEARLY)


def test_water_that_fills_a_tank_is_not_charged_for():
    solution = steady(flow=0.08, into_tank=0.03)
    loading = SimpleNamespace(
        model=SimpleNamespace(network=solution.network),
        cases=[SimpleNamespace(span=0)],
        loads=lambda: [Load(0)],
        solve=lambda *_: iter([(Load(0), solution)]),
    )
    energy = pumping(SETTINGS, SimpleNamespace(loading=loading), reference=None, growth=1.0)
    assert energy.flow == pytest.approx([0.05])
    assert energy(solution) == pytest.approx(YEARLY)
