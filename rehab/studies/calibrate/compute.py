"""The roughness that field data show, what they cannot explain, and where to test next."""

from dataclasses import dataclass, replace

import numpy as np

from rehab.errors import InputError, refuse
from rehab.hydraulics.epanet.engine import engine
from rehab.studies.calibrate.field import FieldData
from rehab.studies.calibrate.fit import PLAUSIBLE, RoughnessFit, fit_roughness, moved, refitted
from rehab.studies.calibrate.hydrant_tests import read_tests
from rehab.studies.calibrate.laws import FittedLaw, ageing_laws
from rehab.studies.calibrate.logs import read_log
from rehab.studies.calibrate.next_tests import NextTest, next_tests
from rehab.studies.calibrate.observing import observer
from rehab.studies.calibrate.prior import prior_of
from rehab.studies.calibrate.suspects import Unexplained, unexplained
from rehab.studies.calibrate.valves import shut_valve
from rehab.studies.context.answer import Answer
from rehab.studies.context.setup import Setup, prepare_changed
from rehab.studies.context.state import State
from rehab.studies.context.terms import Terms
from rehab.studies.critical.ladder import bearable

SAMPLES = 60


@dataclass(frozen=True, eq=False, kw_only=True)
class Calibrated(Answer):
    fit: RoughnessFit
    state: State
    """With the fitted roughness."""
    before: np.ndarray
    """Each reading, in the model as given."""
    unexplained: list[Unexplained]
    samples: np.ndarray
    laws: list[FittedLaw]
    critical: np.ndarray
    next_tests: list[NextTest]


def compute(setup: Setup) -> Calibrated:
    scenario = setup.scenario
    network = setup.network
    job = setup.job
    model = setup.stated.loading.model
    if network.headloss not in PLAUSIBLE:
        raise InputError(
            f"{network.name}: calibration needs Hazen-Williams or Darcy-Weisbach. Convert the model."
        )
    data = _field_data(setup)
    given = setup.reference
    watcher = observer(model, given, (reading.occasion.time for reading in data.readings))
    prior = prior_of(setup.records, network)
    fit = fit_roughness(data, watcher, given, prior, scenario.calibration, job)
    job.say("Looking into what roughness cannot explain")
    if valve := shut_valve(fit, prior) if data.readings else None:
        fit = refitted(moved(replace(fit, prior=prior), valve.start), prior, valve.behind, job)
    odd = unexplained(fit, valve)
    fitted = setup
    if data.readings:
        roughness = np.array([float(f"{own:.4g}") for own in fit.pipes().roughness])
        fitted = prepare_changed(setup, replace(network, roughness=roughness))
    drawn = fit.draw(SAMPLES, np.random.default_rng(scenario.search.seed))
    samples = np.array([fit.pipes(fit.shift + own).roughness for own in drawn])
    critical = np.zeros(network.n_pipes, bool)
    if fitted.today.stated.binding and not job.stop.is_set():
        critical = bearable(fitted).limited
    job.say("Choosing where to test next")
    return Calibrated(
        setup=setup,
        terms=Terms(setup.stated),
        reported={"Calibrated" if data.readings else "Today": fitted.today},
        before_and_after={},
        notes=tuple(data.notes),
        fit=fit,
        state=fitted.today,
        before=watcher.read(given, data.readings)[0],
        unexplained=odd,
        samples=samples,
        laws=ageing_laws(setup.stock, fitted.reference.roughness, samples) if data.readings else [],
        critical=critical,
        next_tests=next_tests(fit, critical, scenario.calibration),
    )


def _field_data(setup: Setup) -> FieldData:
    """The faults of all its files are refused together."""
    settings = setup.scenario.calibration
    loading = setup.stated.loading
    data = FieldData()
    problems: list[str] = []
    for file, is_flow in (
        (settings.tests, None),
        (settings.pressures, False),
        (settings.flows, True),
    ):
        try:
            if file and is_flow is None:
                read_tests(setup.records, engine(loading.model), file, loading.start_clock, data)
            elif file:
                read_log(setup.scenario, engine(loading.model), file, bool(is_flow), data)
        except InputError as error:
            problems += error.problems
    refuse(problems)
    return data
