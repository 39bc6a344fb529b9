"""From a scenario to its study's findings."""

from importlib import import_module

from rehab.hydraulics.limits import LOW_PRESSURE
from rehab.job import Job
from rehab.scenario.schema import Scenario
from rehab.studies.context.setup import Setup, prepare
from rehab.studies.findings import Findings
from rehab.studies.telling import assumptions, evidence

UNFINISHED = (
    "The search ran out of time or solves before it had settled, so this asks for more than is "
    "needed. Allow it longer."
)


def _own_up_to_exemptions(setup: Setup, findings: Findings) -> None:
    """With most of the network left out, "service holds" would be no answer at all."""
    findings.sentences.insert(0, setup.left_out)
    short = {m.element for m in setup.exempted if m.kind in LOW_PRESSURE and m.load.fire < 0}
    fires = sum(len(case.fires) for case in setup.standard.loading.cases)
    if len(short) > evidence.served(setup).sum() / 2 or (fires and not setup.standard.loads()):
        findings.sentences.insert(1, f"For the rest: {findings.headline}")
        findings.headline = (
            "Service fails already today in most of the network. Check the model and the limits."
        )
        findings.feasible = False


def run_study(scenario: Scenario, job: Job) -> tuple[Setup, Findings]:
    setup = prepare(scenario, job)
    study = getattr(
        import_module(
            f"rehab.studies.{scenario.study}.{'compute' if scenario.study == 'plan' else 'tell'}"
        ),
        scenario.study,
    )
    findings: Findings = study(setup)
    if setup.exempted:
        _own_up_to_exemptions(setup, findings)
    if job.unfinished and not job.stop.is_set():
        setup.warnings.insert(0, UNFINISHED)
        findings.sentences.insert(0, UNFINISHED)
    tables, layers = assumptions.data(setup)
    findings.tables += tables
    findings.layers += layers
    findings.assumptions = [*scenario.notes, *assumptions.general(setup), *findings.assumptions]
    if job.stop.is_set():
        setup.warnings.insert(
            0,
            "The run was stopped early. This is the best found by then, and a full run may do better.",
        )
    if job.checkpoint.resumed:
        setup.warnings.append("The run went on from the checkpoint of one that was cut short.")
    return setup, findings
