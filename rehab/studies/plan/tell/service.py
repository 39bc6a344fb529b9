"""What a plan says of its limits: what fails with no work, what is closest, and what is missed."""

from rehab.errors import count
from rehab.hydraulics.standards.misses import Miss
from rehab.studies.plan.explanation import Planned
from rehab.studies.plan.model.aim import Service
from rehab.studies.plan.verify.appraisal import Appraisal
from rehab.studies.reporting import measures, sentences, tables, today

CLEAR_MISS = 0.5
"""Metres. A smaller one is within what any model may be wrong by."""


def tightest(plan: Appraisal) -> Miss | None:
    """Return the worst miss of a required limit, or else the closest; None if there is no limit."""
    binding = [survey.binding for survey in plan.surveys if survey.binding]
    return max(binding, key=lambda miss: miss.metres, default=None)


def closest(planned: Planned) -> list[str]:
    """Return a sentence on the limit that is closest, or on the worst miss.

    It is empty for a plan that holds and prices its shortfalls: a floor that is nearly met
    would tell the user nothing.
    """
    plan = planned.plan
    miss = tightest(plan)
    if miss is None or (plan.holds and planned.timeline.settings.prices_shortfalls):
        return []
    if not plan.holds:
        lead = "At worst"
    elif planned.terms.concessions:
        lead = "Of the other limits, the closest"
    else:
        lead = "Closest to a limit"
    clause = sentences.worst(plan.states[miss.load.stage], held=True)
    year = planned.timeline.checks[miss.load.stage].year
    return [f"{lead}: in {year}, {clause}."]


def keeps_todays(planned: Planned) -> bool:
    """Return whether every hydrant and junction keeps its limit or, if short today, about what it has."""
    plan = planned.plan
    if not plan.holds or planned.terms.set_aside:
        return False
    if not planned.terms.concessions:
        return True
    service = planned.gate.service
    asked = service.asked(Service.TODAYS)
    levels = planned.gate.levels(plan.programme)
    return not any(service.below(at_stage, asked).any() for at_stage in levels.values())


def decay(planned: Planned) -> list[str]:
    """Return a sentence on the let-off junction that loses most pressure by the horizon, if any loses."""
    if not planned.plan.holds or not planned.terms.let_off:
        return []
    service = planned.gate.service
    wants = planned.gate.baseline.wants
    at_horizon = planned.gate.levels(planned.plan.programme)[planned.timeline.last]
    below_todays = service.below(at_horizon, service.asked(Service.TODAYS))
    lost = below_todays * wants.is_everyday  # pressures only, and not fire flows
    if not lost.any():
        return []
    need = int(lost.argmax())
    node = planned.setup.network.junction_ids[wants.needs.junction[need]]
    return [
        f"What is let off gets worse: node {node} goes from "
        f"{sentences.pressure_words(service.today[need])} today to "
        f"{sentences.pressure_words(at_horizon[need])} in {planned.timeline.horizon}."
    ]


def clearly_fails_by(planned: Planned) -> int | None:
    """Return the first year checked in which, with no work, a limit that is met today is clearly missed."""
    timeline = planned.timeline
    for stage in timeline.in_order(range(len(planned.no_work))):
        misses = planned.no_work[stage].stated.misses()
        anew = (miss for miss in misses if miss.subject not in planned.setup.failing_subjects)
        if any(miss.metres >= CLEAR_MISS for miss in anew):
            return timeline.checks[stage].year
    return None


def miss_rows(planned: Planned) -> list[dict[str, object]]:
    """Return a row for each miss at a period's end, and for each new failure between them."""
    timeline = planned.timeline
    rows = []
    for stage, state in planned.plan.states.items():
        is_period_end = stage <= timeline.last
        survey = state.stated if is_period_end else state.held
        misses = survey.misses()
        year = {"year": timeline.checks[stage].year}
        rows += [year | row for row in tables.miss_rows(state, misses)]
    distinct = {tuple(map(str, row.values())): row for row in rows}
    return sorted(distinct.values(), key=lambda row: str(row["year"]))


def while_barred(planned: Planned) -> list[str]:
    """Return a sentence on the limits that are set aside only while work is barred, if any are."""
    timeline = planned.timeline
    if not (timeline.bars_work and planned.plan.holds):
        return []
    misses = [concession.miss for concession in planned.terms.set_aside]
    misses.sort(key=lambda miss: timeline.checks[miss.load.stage])
    latest = {miss.subject: miss for miss in misses}
    periods = {miss: timeline.period_of_stage(miss.load.stage) for miss in latest.values()}
    early = {miss: period for miss, period in periods.items() if period < timeline.last}
    if not early:
        return []
    why = "the time after road works" if timeline.no_dig.any() else "your fixed work"
    return [
        f"The plan mends {today.counted(planned.setup.network, list(early))} of these from "
        f"{timeline.ends[max(early.values())]} on; until then {why} rules out some works."
    ]


def if_nothing(planned: Planned) -> str:
    """Return when and where service fails with no work. It is empty for a network that is partly unbuilt."""
    setup = planned.setup
    timeline = planned.timeline
    if not (planned.no_work and setup.today.stated.binding):
        return ""
    at_end = planned.no_work[timeline.last]
    failing = [stage for stage, state in enumerate(planned.no_work) if not state.stated.feasible]
    if not failing:
        return f"Until {timeline.horizon}, {sentences.failing_sentence(setup, at_end)}."
    first = timeline.in_order(failing)[0]
    year = timeline.checks[first].year
    when = "Today" if year == setup.scenario.today else f"By {year}"
    lines = [f"{when} {sentences.failing_sentence(setup, planned.no_work[first])}."]
    if planned.unaided_fails_from != year:
        lines.insert(0, f"Service first fails in {planned.unaided_fails_from}.")
    junctions = int(measures.service(setup, at_end)["failing_nodes"])
    if year != timeline.horizon and junctions:
        lines.append(f"By {timeline.horizon} it fails at {count(junctions, 'junction')}.")
    return " ".join(lines)
