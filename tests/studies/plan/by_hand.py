"""A street whose plans can be priced by hand.

It has three mains of 100 m and 125 mm in a row, and no model. Replacing one costs 3,500. They break
0.06, 0.025 and 0 times a year, a repair costs 3,000, and a new main never breaks and lasts 50 years.
The plan has three periods of two years, from 2030, and discounts at 10% a year.
"""

import numpy as np

from rehab.job import Job
from rehab.scenario.files import build
from rehab.studies.context.basis import prepare_basis
from rehab.studies.plan.model.ledger import Ledger
from rehab.studies.plan.model.schedule import Schedule
from rehab.studies.plan.model.stakes import stakes_of
from tests.studies.plan.test_renewal import STEADY, street

THREE_PERIODS = {"horizon": "6 years", "period": "2 years", "discount_rate": 0.1}
ONLY_REPAIRS = {"losses": {"supply_price": 0}}


def street_schedule(bench, growth=0, sections=None, **plan):
    keys = street(bench, ["CI", "AC", "PVC"], names=["Ash St", "Birch St", "Cedar St"])
    keys["inventory"] |= {"lives": {"DI": 50}}
    keys["breaks"] = STEADY | {"growth": growth}
    keys |= sections or {}
    scenario = build(
        bench.data("plan", plan=THREE_PERIODS | ONLY_REPAIRS | plan, **keys), bench.folder
    )
    return Schedule(prepare_basis(scenario, Job(scenario.search), None))


def street_ledger(bench, **keys):
    schedule = street_schedule(bench, **keys)
    return Ledger(schedule, stakes_of(schedule.basis))


def replacing(schedule, years):
    """Return the programme that replaces some mains like for like, given their years by index."""
    decisions = schedule.decision_of_pipe[list(years)]
    return schedule.idle.changed(
        decisions, schedule.renewal[decisions], np.array(list(years.values()))
    )
