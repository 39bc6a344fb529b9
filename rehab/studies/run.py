"""From a scenario to its study's findings: first the numbers, then the telling."""

from importlib import import_module

from rehab.job import Job
from rehab.scenario.schema import Scenario
from rehab.studies.context.answer import Answer
from rehab.studies.context.opinions import second_opinions
from rehab.studies.context.setup import Setup, prepare
from rehab.studies.findings import Findings
from rehab.studies.telling import assumptions, today
from rehab.studies.telling.opinions import tell_opinions
from rehab.studies.telling.tanks import tell_tanks

UNFINISHED = (
    "The search ran out of time or solves before it had settled, so this asks for more than is "
    "needed. Allow it longer."
)
STOPPED = "The run was stopped early. This is the best found by then, and a full run may do better."
RESUMED = "The run went on from the checkpoint of one that was cut short."


def run_study(scenario: Scenario, job: Job) -> tuple[Setup, Findings]:
    package = f"rehab.studies.{scenario.study}"
    answer: Answer = import_module(f"{package}.compute").compute(prepare(scenario, job))
    setup, opinions = answer.setup, second_opinions(answer)

    findings: Findings = import_module(f"{package}.tell").tell(answer)
    findings.warnings[:0] = [*setup.notes, *answer.notes]
    findings.assumptions[:0] = [*scenario.notes, *assumptions.general(setup)]
    findings.summary |= today.summary(setup, answer.terms)
    today.lead(setup, answer.terms, findings)
    tell_tanks(setup, answer.before_and_after, findings)
    tell_opinions(setup, opinions, findings)
    tables, layers = assumptions.data(setup)
    findings.tables += tables
    findings.layers += layers
    if job.stop.is_set():
        findings.warnings.insert(0, STOPPED)
    elif job.unfinished:
        findings.warnings.insert(0, UNFINISHED)
        findings.sentences.insert(0, UNFINISHED)
    if job.checkpoint.resumed:
        findings.warnings.append(RESUMED)
    return setup, findings
