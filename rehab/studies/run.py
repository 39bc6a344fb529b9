"""From a scenario to its study's findings."""

from importlib import import_module

from rehab.scenario.schema import Scenario
from rehab.search.job import Job
from rehab.studies import assumptions
from rehab.studies.findings import Findings
from rehab.studies.setup import Setup, prepare


def run_study(scenario: Scenario, job: Job) -> tuple[Setup, Findings]:
    setup = prepare(scenario, job)
    study = getattr(import_module(f"rehab.studies.{scenario.study}"), scenario.study)
    findings: Findings = study(setup)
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
