"""What fails today and what is let off. It leads every finding."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from rehab.errors import count, some
from rehab.hydraulics.standards.limits import AT_NODES, LOW_PRESSURE, VELOCITIES, elements
from rehab.hydraulics.standards.loading import NO_FIRE
from rehab.hydraulics.standards.misses import Miss
from rehab.network.model import Network
from rehab.studies.context.concessions import (
    SET_ASIDE,
    SWITCHING_NOISE,
    Concession,
    Why,
    is_most,
    leaves_too_little,
)
from rehab.studies.context.setup import Setup
from rehab.studies.context.state import State
from rehab.studies.context.terms import Terms
from rehab.studies.findings import Findings, Table
from rehab.studies.reporting import measures, sentences

_NOUNS = {"node": "junction", "fire": "fire site", "pipe": "pipe", "tank": "tank"}
NEW_NETWORK_SHARE = 0.02
"""If a larger share of the pipes is not yet built, what fails today does not lead the headline."""
_UPPER_LIMITS = ("max_pressure", "max_velocity", "monotone")
"""The limits that are missed by too much of something, so that "falls short" would be wrong."""


def subjects(network: Network, misses: list[Miss]) -> dict[str, set[tuple[int, int]]]:
    """Return the junctions, fire sites, pipes and tanks that these misses are of, by noun.

    Each is a pair of case and index. A fire counts once in each case; for the rest the case is 0.
    """
    by_noun: dict[str, set[tuple[int, int]]] = {noun: set() for noun in _NOUNS.values()}
    for miss in misses:
        case, kind, index = miss.subject
        if kind == "fire":
            by_noun["fire site"].add((case, index))
        else:
            element, _ = elements(network, kind)
            by_noun[_NOUNS[element]].add((0, index))
    return by_noun


def counted(network: Network, misses: list[Miss]) -> str:
    """Return what these misses are of, such as "3 junctions and 12 fire sites"."""
    return some(
        count(len(members), noun) for noun, members in subjects(network, misses).items() if members
    )


def shortfall(setup: Setup, misses: list[Miss], drawn: np.ndarray) -> str:
    """Return a clause such as "3 of 334 junctions (2.1% of the demand) and 12 of 959 fire sites fall short".

    `drawn` is each junction's demand.
    """
    network = setup.network
    by_noun = subjects(network, misses)
    short = [junction for _, junction in by_noun["junction"]]
    covered = measures.served(setup)
    covered[short] = True
    totals = {
        "junction": int(covered.sum()),
        "fire site": sum(len(case.fires) for case in setup.stated.loading.cases),
        "pipe": network.n_pipes,
        "tank": len(network.tank_ids),
    }
    demand_share = drawn[short].sum() / max(drawn.sum(), measures.NO_DEMAND)
    parts = []
    for noun, members in by_noun.items():
        if not members:
            continue
        part = f"{len(members):,} of {count(totals[noun], noun)}"
        if noun == "junction":
            part += f" ({demand_share:.1%} of the demand)"
        parts.append(part)
    is_single = sum(map(len, by_noun.values())) == 1
    return f"{some(parts)} {_verb(misses, is_single)}"


def _verb(misses: list[Miss], is_single: bool) -> str:
    """Return "fall short", or "miss a limit" if any limit is an upper one, in the right number."""
    if any(miss.kind in _UPPER_LIMITS for miss in misses):
        return "misses a limit" if is_single else "miss a limit"
    return "falls short" if is_single else "fall short"


def lead_with_failures(setup: Setup, terms: Terms, findings: Findings) -> None:
    """Put what fails today before the headline, and say in it what the study leaves out."""
    study = setup.scenario.study
    _tell_left_out(setup, findings)
    if study in ("check", "calibrate"):
        return
    let_off = _misses_for(terms, Why.TODAY, Why.OTHER_HOURS)
    if let_off:
        findings.mixed = True
        _lead_with_let_off(setup, _failing_clause(setup, terms), findings)
        names = sentences.name_misses(setup.stated, let_off)
        findings.warnings.append(f"This leaves out what fails already today: {names}.")
    elif setup.failing_today and not _is_new_network(setup):
        findings.mixed |= study not in ("design", "plan")
        findings.headline = f"{_failing_clause(setup, terms)}. {findings.headline}"


def _misses_for(terms: Terms, *reasons: Why) -> list[Miss]:
    """Return the misses of the concessions that were made for any of these reasons."""
    return [concession.miss for concession in terms.concessions if concession.why in reasons]


def _is_new_network(setup: Setup) -> bool:
    """Return whether so much is still to be built that failing today is to be expected."""
    if setup.decided is None:
        return False
    return bool(setup.choices.unbuilt(setup.network.n_pipes).mean() > NEW_NETWORK_SHARE)


def _tell_left_out(setup: Setup, findings: Findings) -> None:
    """Say in the headline which junctions the user exempts, and which fail outside the user's cases."""
    scenario = setup.scenario
    exempt = set(scenario.limits.exempt) & setup.network.junction_index.keys()
    if exempt and setup.today.stated.binding and scenario.study not in ("risk", "calibrate"):
        findings.headline = (
            f"{findings.headline.removesuffix('.')} (leaving out {count(len(exempt), 'junction')} "
            "that you exempt)."
        )
    if scenario.study in ("design", "plan") and setup.failing_at_other_hours:
        junctions = count(len(setup.failing_at_other_hours), "junction")
        findings.headline += (
            f" This leaves out {junctions} with too little pressure today at other hours."
        )
        findings.mixed = True
        findings.sentences.insert(
            0,
            f"Your cases leave out {junctions} with too little pressure today at "
            'hours other than the peak. To have that mended, add a case for "all day".',
        )


def _failing_clause(setup: Setup, terms: Terms) -> str:
    """Return a clause on what falls short today, in the user's cases and at other hours."""
    failing = setup.failing_today
    parts = []
    if failing:
        parts.append(f"{shortfall(setup, failing, measures.demand(setup.today))} today")
    if other_hours := _misses_for(terms, Why.OTHER_HOURS):
        number = len({miss.element for miss in other_hours})
        junctions = count(number, "junction")
        if subjects(setup.network, failing)["junction"]:
            junctions = f"{number:,} more"
        verb = "falls" if number == 1 else "fall"
        when = "at other hours" if failing else "today at hours other than the peak"
        parts.append(f"{junctions} {verb} short {when}")
    return ", and ".join(parts)


def _lead_with_let_off(setup: Setup, failing_clause: str, findings: Findings) -> None:
    """Put the clause before the headline, or in its place if too little is left to judge."""
    rest = findings.headline
    if findings.of_the_rest:
        rest = f"Of the rest, {rest[0].lower()}{rest[1:]}"
    if not leaves_too_little(setup.stated, setup.failing_today):
        findings.headline = f"{failing_clause}. {rest}"
        return
    verdict = "Every fire fails already today"
    if is_most(setup.stated, setup.failing_today):
        verdict = "Service fails already today in most of the network"
    findings.sentences.insert(0, rest)
    findings.headline = (
        f"{verdict}: {failing_clause.removesuffix(' today')}. Check the model and the limits."
    )
    findings.feasible = False


def worsened(setup: Setup, terms: Terms, states: dict[str, State]) -> list[str]:
    """Return a sentence on junctions that are let off, and get worse as pumps switch at other times."""
    if len(states) < 2 or setup.scenario.study not in ("design", "plan", "critical"):
        return []
    drops = _pressure_drops(setup, terms, *states.values())
    if not drops:
        return []
    worst = max(drops, key=lambda drop: drop.before - drop.after)
    junctions = count(len({drop.junction for drop in drops}), "junction")
    return [
        f"Pumps then switch at other times, so {junctions} let off "
        f"a limit meet a worse moment in your case: node {setup.network.junction_ids[worst.junction]} has "
        f"{sentences.pressure_words(worst.after)} in place of {sentences.pressure_words(worst.before)}."
    ]


class _PressureDrop(NamedTuple):
    """A junction's lowest pressure in one case, in metres, in two states."""

    junction: int
    before: float
    after: float


def _pressure_drops(setup: Setup, terms: Terms, first: State, second: State) -> list[_PressureDrop]:
    """Return the drops at let-off junctions that exceed the allowance and the noise of switching."""
    before = first.stated.calm
    after = second.stated.calm
    allowed = setup.scenario.limits.allowance if setup.scenario.study == "critical" else 0
    drops = []
    for case, kind, junction in {concession.miss.subject for concession in terms.concessions}:
        if kind not in LOW_PRESSURE or case not in before or case not in after:
            continue
        drop = _PressureDrop(junction, before[case].lowest[junction], after[case].lowest[junction])
        if drop.before > 0 and drop.before - drop.after > allowed + SWITCHING_NOISE.pressure:
            drops.append(drop)
    return drops


def summary(setup: Setup, terms: Terms) -> dict[str, int]:
    """Return the numbers of junctions and fires that fail today, are exempt, and are set aside."""
    network = setup.network
    failing = subjects(network, setup.failing_today if setup.has_today else [])
    aside = subjects(network, [concession.miss for concession in terms.set_aside])
    exempt = subjects(
        network, [let_off.miss for let_off in terms.let_off if let_off.why not in SET_ASIDE]
    )
    return {
        "junctions_failing_today": len(failing["junction"]),
        "fires_failing_today": len(failing["fire site"]),
        "fire_sites": sum(len(case.fires) for case in setup.stated.loading.cases),
        "junctions_exempt": len(exempt["junction"]),
        "fires_exempt": len(exempt["fire site"]),
        "junctions_set_aside": len(aside["junction"]),
        "fires_set_aside": len(aside["fire site"]),
    }


def set_aside_sentences(terms: Terms) -> list[str]:
    """Return sentences on the limits that are set aside. "No work can" is said only where it is certain."""
    out_of_reach = _misses_for(terms, Why.OUT_OF_REACH)
    named = {miss.subject for miss in out_of_reach}
    others = [miss for miss in _misses_for(terms, Why.NOT_FOUND) if miss.subject not in named]
    lines = []
    if out_of_reach:
        lines.append(
            f"No work on pipes can meet {sentences.name_misses(terms.stated, out_of_reach)}."
        )
    if others:
        lines.append(f"No way was found to meet {sentences.name_misses(terms.stated, others)}.")
    return lines


def concessions_table(terms: Terms, years: list[int] | None = None) -> list[Table]:
    """Return the table of what is let off a limit, if anything is.

    For a plan, `years` has the year of each stage. A row then gives the first year in which its
    element is let off, and its floor in the last.
    """
    year_of_stage = years or [0]
    in_order = sorted(
        terms.let_off, key=lambda concession: year_of_stage[concession.miss.load.stage]
    )
    by_subject: dict[tuple[int, str, int], list[Concession]] = {}
    for concession in in_order:
        by_subject.setdefault(concession.miss.subject, []).append(concession)
    if not by_subject:
        return []
    frame = pd.DataFrame(
        _concession_row(terms, group[0], group[-1], years) for group in by_subject.values()
    )
    floors_last = sorted(frame, key=lambda column: column.startswith("floor"))
    note = "Each must keep what is shown, in place of its limit."
    if years:
        note += " The year is the first in which it is let off, and what it must keep is that of the last."
    return [Table("concessions", "What is let off a limit", frame[floors_last], note, "data")]


def _concession_row(
    terms: Terms, first: Concession, last: Concession, years: list[int] | None
) -> dict[str, object]:
    """Return the row of one element or fire, from its first and last concessions."""
    standard = terms.stated
    miss = first.miss
    row: dict[str, object] = {}
    if years:
        row["year"] = years[miss.load.stage]
    if miss.load.fire != NO_FIRE:
        site = standard.loading.model.network.junction_ids[miss.load.fire]
        row |= {"element": f"node {site}", "limit": "fire flow", "floor_lps": 1000 * last.floor}
    else:
        kind = "min_pressure" if first.why is Why.LISTED else miss.kind
        row |= {"element": sentences.element(standard, miss), "limit": sentences.LIMITS[kind]}
        if kind in AT_NODES:
            row["floor_m"] = last.floor
        elif kind in VELOCITIES:
            row["floor_ms"] = last.floor
    return row | {"case": standard.loading.cases[miss.load.case].name, "why": last.why.value}
