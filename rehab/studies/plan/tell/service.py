"""What a plan says of its limits: what fails with no work, what is closest, and what is missed."""

from rehab.errors import count
from rehab.hydraulics.standards.misses import Miss
from rehab.studies.plan.compute import Planned
from rehab.studies.plan.model.aim import Service
from rehab.studies.plan.verify.appraisal import Appraisal
from rehab.studies.reporting import measures, sentences, tables, today

CLEAR_MISS = 0.5
"""Metres. A smaller one is within what any model may be wrong by."""


def tightest(plan: Appraisal) -> Miss | None:
    """Of the limits that are required, the worst miss or else the closest."""
    binding = [found.binding for found in plan.surveys if found.binding]
    return max(binding, key=lambda miss: miss.metres, default=None)


def closest(found: Planned) -> list[str]:
    """Where shortfalls have a price, a floor that is nearly met says nothing to her."""
    plan = found.plan
    miss = tightest(plan)
    if miss is None or (plan.holds and found.timeline.settings.prices_shortfalls):
        return []
    lead = "Of the other limits, the closest" if found.terms.concessions else "Closest to a limit"
    clause = sentences.worst(plan.states[miss.load.stage], held=True)
    year = found.timeline.checks[miss.load.stage].year
    return [f"{lead if plan.holds else 'At worst'}: in {year}, {clause}."]


def keeps_todays(found: Planned) -> bool:
    """Whether every hydrant and junction keeps its limit or, if it is short today, about what it has."""
    plan = found.plan
    if not plan.holds or found.terms.set_aside:
        return False
    if not found.terms.concessions:
        return True
    service = found.gate.service
    asked = service.asked(Service.TODAYS)
    levels = found.gate.levels(plan.programme)
    return not any(service.below(each, asked).any() for each in levels.values())


def decay(found: Planned) -> list[str]:
    """Of the junction that is let off its limit, and loses most pressure by the horizon."""
    if not found.plan.holds or not found.terms.let_off:
        return []
    service = found.gate.service
    wants = found.gate.baseline.wants
    at_horizon = found.gate.levels(found.plan.programme)[found.timeline.last]
    lost = service.below(at_horizon, service.asked(Service.TODAYS)) * wants.is_everyday
    if not lost.any():
        return []
    need = int(lost.argmax())
    node = found.setup.network.junction_ids[wants.needs.junction[need]]
    return [
        f"What is let off gets worse: node {node} goes from "
        f"{sentences.pressure_words(service.today[need])} today to "
        f"{sentences.pressure_words(at_horizon[need])} in {found.timeline.horizon}."
    ]


def clearly_fails_by(found: Planned) -> int | None:
    """With no work, the first year checked in which a limit that is met today is clearly missed."""
    timeline = found.timeline
    for stage in timeline.in_order(range(len(found.no_work))):
        misses = found.no_work[stage].stated.misses()
        anew = (miss for miss in misses if miss.subject not in found.setup.failing_subjects)
        if any(miss.metres >= CLEAR_MISS for miss in anew):
            return timeline.checks[stage].year
    return None


def miss_rows(found: Planned) -> list[dict[str, object]]:
    """At each period's end, and between them where something fails anew."""
    timeline = found.timeline
    rows = []
    for stage, state in found.plan.states.items():
        misses = state.stated.misses() if stage <= timeline.last else state.held.misses()
        year = {"year": timeline.checks[stage].year}
        rows += [year | row for row in tables.miss_rows(state, misses)]
    once = {tuple(map(str, row.values())): row for row in rows}
    return sorted(once.values(), key=lambda row: str(row["year"]))


def while_barred(found: Planned) -> list[str]:
    """Of limits that are set aside only while work is barred."""
    timeline = found.timeline
    if not (timeline.bars_work and found.plan.holds):
        return []
    misses = [concession.miss for concession in found.terms.set_aside]
    misses.sort(key=lambda miss: timeline.checks[miss.load.stage])
    latest = {miss.subject: miss for miss in misses}
    periods = {miss: timeline.period_of_stage(miss.load.stage) for miss in latest.values()}
    early = {miss: period for miss, period in periods.items() if period < timeline.last}
    if not early:
        return []
    why = "the time after road works" if timeline.no_dig.any() else "your fixed work"
    return [
        f"The plan mends {today.counted(found.setup.network, list(early))} of these from "
        f"{timeline.ends[max(early.values())]} on; until then {why} rules out some works."
    ]


def if_nothing(found: Planned) -> str:
    """Empty for a network that is partly unbuilt."""
    setup = found.setup
    timeline = found.timeline
    if not (found.no_work and setup.today.stated.binding):
        return ""
    at_end = found.no_work[timeline.last]
    failing = [stage for stage, state in enumerate(found.no_work) if not state.stated.feasible]
    if not failing:
        return f"Until {timeline.horizon}, {sentences.failing_sentence(setup, at_end)}."
    first = timeline.in_order(failing)[0]
    year = timeline.checks[first].year
    when = "Today" if year == setup.scenario.today else f"By {year}"
    lines = [f"{when} {sentences.failing_sentence(setup, found.no_work[first])}."]
    if found.unaided_fails_from != year:
        lines.insert(0, f"Service first fails in {found.unaided_fails_from}.")
    junctions = int(measures.service(setup, at_end)["failing_nodes"])
    if year != timeline.horizon and junctions:
        lines.append(f"By {timeline.horizon} it fails at {count(junctions, 'junction')}.")
    return " ".join(lines)
