"""The roughness that field data show, what they cannot explain, and where to test next."""

from dataclasses import dataclass, replace

import numpy as np

from rehab.errors import InputError, refuse
from rehab.hydraulics.epanet.engine import engine
from rehab.studies.calibrate.field import FieldData
from rehab.studies.calibrate.fit import fit_roughness, linearised_at, refitted
from rehab.studies.calibrate.hydrant_tests import read_tests
from rehab.studies.calibrate.laws import FittedLaw, ageing_laws
from rehab.studies.calibrate.logs import read_log
from rehab.studies.calibrate.next_tests import NextTest, next_tests
from rehab.studies.calibrate.observing import Observer, observer
from rehab.studies.calibrate.posterior import PLAUSIBLE, RoughnessFit
from rehab.studies.calibrate.prior import prior_of
from rehab.studies.calibrate.suspects import Unexplained, unexplained
from rehab.studies.calibrate.valves import shut_valve
from rehab.studies.context.answer import Answer
from rehab.studies.context.setup import Setup, prepare_changed
from rehab.studies.context.state import State
from rehab.studies.context.terms import Terms
from rehab.studies.critical.ladder import bearable

SAMPLES = 60
"""Monte Carlo samples of the pipes' roughness that are drawn from the fit."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Calibrated(Answer):
    """The answer of a calibration."""

    fit: RoughnessFit
    state: State
    """With the fitted roughness."""
    before: np.ndarray
    """Each reading, in the model as given."""
    unexplained: list[Unexplained]
    samples: np.ndarray
    """(samples, pipes): roughness drawn from the fit."""
    laws: list[FittedLaw]
    critical: np.ndarray
    next_tests: list[NextTest]


def compute(setup: Setup) -> Calibrated:
    """Fit the roughness to the field data, look into what it leaves, and choose the next tests."""
    scenario = setup.scenario
    network = setup.network
    job = setup.job
    if network.headloss not in PLAUSIBLE:
        raise InputError(
            f"{network.name}: calibration needs Hazen-Williams or Darcy-Weisbach. Convert the model."
        )
    data = _field_data(setup)
    times = (reading.occasion.time for reading in data.readings)
    as_given = observer(setup.stated.loading.model, setup.reference, times)
    fit, odd_readings = _fit_and_explain(setup, data, as_given)
    fitted = setup
    if data.readings:
        roughness = np.array([float(f"{value:.4g}") for value in fit.pipes().roughness])
        fitted = prepare_changed(setup, replace(network, roughness=roughness))
    departures = fit.draw(SAMPLES, np.random.default_rng(scenario.search.seed))
    samples = np.array([fit.pipes(fit.shift + departure).roughness for departure in departures])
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
        before=as_given.read(setup.reference, data.readings)[0],
        unexplained=odd_readings,
        samples=samples,
        laws=ageing_laws(setup.stock, fitted.reference.roughness, samples) if data.readings else [],
        critical=critical,
        next_tests=next_tests(fit, critical, scenario.calibration),
    )


def _fit_and_explain(
    setup: Setup, data: FieldData, as_given: Observer
) -> tuple[RoughnessFit, list[Unexplained]]:
    """Return the fit, made again without the tests behind any shut valve, and what it set aside."""
    job = setup.job
    prior = prior_of(setup.records, setup.network)
    fit = fit_roughness(data, as_given, setup.reference, prior, setup.scenario.calibration, job)
    job.say("Looking into what roughness cannot explain")
    valve = shut_valve(fit, prior) if data.readings else None
    if valve:
        restarted = linearised_at(replace(fit, prior=prior), valve.start)
        fit = refitted(restarted, prior, valve.behind, job)
    return fit, unexplained(fit, valve)


def _field_data(setup: Setup) -> FieldData:
    """Read the tests and the logs. The faults of all the files are refused together."""
    settings = setup.scenario.calibration
    loading = setup.stated.loading
    data = FieldData()
    problems: list[str] = []
    for file, is_flow in (
        (settings.tests, None),
        (settings.pressures, False),
        (settings.flows, True),
    ):
        if not file:
            continue
        try:
            if is_flow is None:
                read_tests(setup.records, engine(loading.model), file, loading.start_clock, data)
            else:
                read_log(setup.scenario, engine(loading.model), file, is_flow, data)
        except InputError as error:
            problems += error.problems
    refuse(problems)
    return data
