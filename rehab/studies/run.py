"""From a scenario to its study's findings: first compute the numbers, then put them in words."""

from importlib import import_module

from rehab.hydraulics.surveys.solver_choice import disagreement_note
from rehab.job import Job
from rehab.scenario.schema import Scenario
from rehab.studies.context.answer import Answer
from rehab.studies.context.basis import Basis, prepare_basis
from rehab.studies.context.opinions import second_opinions
from rehab.studies.context.setup import prepare
from rehab.studies.findings import Findings
from rehab.studies.monte_carlo.samples import doubts_of_samples
from rehab.studies.reporting import assumptions, records, today
from rehab.studies.reporting.chance import tell_chance
from rehab.studies.reporting.customers import plain_service
from rehab.studies.reporting.opinions import halting, tell_opinions
from rehab.studies.reporting.pipes import add_user_columns, with_planned_pipes
from rehab.studies.reporting.tanks import tell_tanks
from rehab.studies.reporting.water_age import tell_water_age

UNFINISHED = (
    "The search ran out of time or solves before it had settled, so this may ask for more than is "
    "needed, and miss limits that can be met. Allow it longer."
)
STOPPED = "The run was stopped early. This is the best found by then, and a full run may do better."
RESUMED = "The run went on from the checkpoint of one that was cut short."
IMPOSSIBLE_SPEED = (
    "Do not rely on this until the pump speeds in the model are corrected: see the warning."
)
NO_HYDRAULICS = "There is no model, so hydraulics were not checked: nothing here speaks of pressure or fire flow."


def run_study(scenario: Scenario, job: Job) -> tuple[Basis, Findings]:
    """Run the scenario's study, and return its prepared inputs and its findings."""
    if not scenario.network:
        return _finished(*_without_model(scenario, job))
    compute = import_module(f"rehab.studies.{scenario.study}.compute").compute
    return findings_of(compute(prepare(scenario, job)))


def findings_of(answer: Answer, in_full: bool = True) -> tuple[Basis, Findings]:
    """Return the findings of an answer, with what every study on a model adds to them.

    Unless `in_full`, nothing more is solved: there is no second opinion and no age of the
    water.
    """
    setup = answer.setup
    scenario = answer.setup.scenario
    findings: Findings = import_module(f"rehab.studies.{scenario.study}.tell").tell(answer)
    findings.warnings[:0] = answer.notes
    findings.warnings += _late_disagreement(answer)
    findings.assumptions[:0] = assumptions.general(setup)
    findings.summary["fast_solver"] = any(setup.stated.loading.fast)
    findings.summary |= today.summary(setup, answer.terms)
    findings.summary["failed_health_checks"] = [
        ailment.check for ailment in setup.health if ailment.text
    ]
    findings.summary["service_today"] = plain_service(setup, setup.today)
    today.lead_with_failures(setup, answer.terms, findings)
    if setup.network.impossible_speeds:
        findings.headline += f" {IMPOSSIBLE_SPEED}"
        findings.mixed = True
    findings.sentences += today.worsened(setup, answer.terms, answer.before_and_after)
    tell_chance(setup, answer.terms, answer.chance, findings)
    tell_tanks(setup, answer.before_and_after, findings)
    if in_full:
        tell_opinions(setup, second_opinions(answer), findings)
        findings.warnings += halting(setup, findings.models.get("network.inp"))
        wants_water_age = scenario.water_age and scenario.study in ("design", "plan")
        if wants_water_age and not setup.job.stop.is_set():
            tell_water_age(setup, answer.before_and_after, findings)
    if scenario.study != "calibrate":
        findings.tables += assumptions.failing_today(setup)
    findings.warnings += doubts_of_samples(setup)
    return _finished(setup, findings)


def told_early(answer: Answer | tuple[Basis, Findings]) -> tuple[Basis, Findings]:
    """Return the findings that a study shows before its comparisons are made.

    A study with no model hands over findings, and not an answer.
    """
    if isinstance(answer, Answer):
        return findings_of(answer, in_full=False)
    return _finished(*_marked_as_unchecked(*answer))


def _late_disagreement(answer: Answer) -> list[str]:
    """Return a warning if the fast solver and EPANET disagree on a state that is reported.

    They may do so even though they agree on the network as it is.
    """
    surveys = [
        survey for state in answer.reported.values() for survey in (state.held, state.stated)
    ]
    largest = max((survey.disagreement for survey in surveys), default=0.0)
    if not largest or not answer.setup.stated.loading.fast.held:
        return []
    return [disagreement_note("the fires of a state reported here", largest)]


def _finished(basis: Basis, findings: Findings) -> tuple[Basis, Findings]:
    """Add what every study says of the user's records, and of a run that was cut short or resumed."""
    scenario = basis.scenario
    job = basis.job
    existing = basis.records.as_they_stand
    findings.warnings[:0] = [*basis.notes, *records.warnings(existing)]
    findings.assumptions[:0] = scenario.notes
    findings.summary = records.summary(existing, None) | findings.summary
    findings.summary["hydraulics_checked"] = bool(scenario.network)
    tables, layers = records.of_inventory(existing)
    findings.tables += tables
    findings.layers += with_planned_pipes(basis.records, layers)
    add_user_columns(basis.records, findings)
    if job.stop.is_set():
        findings.warnings.insert(0, STOPPED)
    elif job.unfinished:
        findings.warnings.insert(0, UNFINISHED)
        findings.sentences.insert(0, UNFINISHED)
    if job.checkpoint.resumed:
        findings.warnings.append(RESUMED)
    return basis, findings


def _without_model(scenario: Scenario, job: Job) -> tuple[Basis, Findings]:
    """Run a study from the user's records alone."""
    basis = prepare_basis(scenario, job, None)
    findings: Findings = import_module(f"rehab.studies.{scenario.study}.no_model").study(basis)
    return _marked_as_unchecked(basis, findings)


def _marked_as_unchecked(basis: Basis, findings: Findings) -> tuple[Basis, Findings]:
    """Say in the findings of a study with no model that its hydraulics were not checked."""
    scenario = basis.scenario
    findings.headline += " Hydraulics were not checked."
    findings.assumptions.insert(0, NO_HYDRAULICS)
    if scenario.limits.model_fields_set or scenario.cases:
        findings.warnings.append(
            "With no model, the limits and cases in the scenario were not judged."
        )
    return basis, findings
