"""Harm, and the chance of when a pump switches, on a synthetic town with a pump and a tank."""

from types import SimpleNamespace

import numpy as np
import pytest

from rehab.hydraulics.surveys.screening import Variant
from rehab.hydraulics.surveys.survey import survey
from rehab.job import Job
from rehab.parallel import Executor
from rehab.scenario.files import build
from rehab.studies.context.setup import prepare
from rehab.studies.plan.verify.switching import without_chance

MODEL = """
[JUNCTIONS]
A 0 0
B 0 5
[RESERVOIRS]
R 0
[TANKS]
T 30 2 0 6 8 0
[PIPES]
up A T 2000 150 100
out A B 500 150 100
[PUMPS]
U R A HEAD c
[CURVES]
c 25 50
[CONTROLS]
LINK U OPEN IF NODE T BELOW 1
LINK U CLOSED IF NODE T ABOVE 5
[TIMES]
Duration 24:00
[OPTIONS]
Units LPS
[END]
"""


@pytest.mark.parametrize(
    ("diameters", "is_priced", "holds"),
    [([0.165, 0.15], True, True), ([0.165, 0.15], False, False), ([0.165, 0.05], True, False)],
)
def test_a_pump_that_is_off_by_chance_is_no_harm_but_a_narrower_main_is(
    bench, diameters, is_priced, holds
):
    """A wider rising main fills the tank sooner, so that the pump has stopped by the hour of the case."""
    bench.write("network.inp", MODEL)
    cases = [{"name": "at an hour", "time": "2:20"}]
    scenario = build(
        bench.data("check", limits={"min_pressure": "40 m"}, cases=cases), bench.folder
    )
    setup = prepare(scenario, Job(scenario.search, Executor()))
    loads = setup.stated.loads()[:1]
    assert survey(setup.stated, setup.reference, 1.0, loads=loads).feasible
    variant = Variant(setup.reference._replace(diameter=np.array(diameters)))
    surveyed = survey(setup.stated, *variant, loads=loads)
    assert not surveyed.feasible
    wants = SimpleNamespace(prices=lambda _: is_priced)
    assert without_chance(surveyed, setup.stated, variant, setup.reference, wants).feasible == holds
