"""What fails today and what is let off. It leads every finding."""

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


def subjects(network: Network, misses: list[Miss]) -> dict[str, set[tuple[int, int]]]:
    """The junctions, fire sites, pipes and tanks that these misses are of. A fire counts in each case."""
    found: dict[str, set[tuple[int, int]]] = {noun: set() for noun in _NOUNS.values()}
    for case, kind, at in (miss.subject for miss in misses):
        noun = _NOUNS["fire" if kind == "fire" else elements(network, kind)[0]]
        found[noun].add((case if kind == "fire" else 0, at))
    return found


def counted(network: Network, misses: list[Miss]) -> str:
    """Such as: 3 junctions and 12 fire sites."""
    return some(count(len(own), noun) for noun, own in subjects(network, misses).items() if own)


def shortfall(setup: Setup, misses: list[Miss], drawn: np.ndarray) -> str:
    """Such as: 3 of 334 junctions (2.1% of the demand) and 12 of 959 fire sites fall short."""
    network = setup.network
    found = subjects(setup.network, misses)
    short = [at for _, at in found["junction"]]
    covered = measures.served(setup)
    covered[short] = True
    totals = {
        "junction": int(covered.sum()),
        "fire site": sum(len(case.fires) for case in setup.stated.loading.cases),
        "pipe": network.n_pipes,
        "tank": len(network.tank_ids),
    }
    share = f" ({drawn[short].sum() / max(drawn.sum(), 1e-12):.1%} of the demand)"
    parts = [
        f"{len(own):,} of {count(totals[noun], noun)}" + (share if noun == "junction" else "")
        for noun, own in found.items()
        if own
    ]
    one = sum(map(len, found.values())) == 1
    below = all(m.kind not in ("max_pressure", "max_velocity", "monotone") for m in misses)
    verb = ("falls short", "fall short") if below else ("misses a limit", "miss a limit")
    return f"{some(parts)} {verb[not one]}"


def lead(setup: Setup, terms: Terms, findings: Findings) -> None:
    """Puts what fails today before the finding, and what is left out into its sentence."""
    scenario = setup.scenario
    failing = setup.failing_today
    let_off = [c.miss for c in terms.concessions if c.why in (Why.TODAY, Why.OTHER_HOURS)]
    other_hours = [c.miss for c in terms.concessions if c.why is Why.OTHER_HOURS]
    listed = set(scenario.limits.exempt) & setup.network.junction_index.keys()
    if listed and setup.today.stated.binding and scenario.study not in ("risk", "calibrate"):
        findings.headline = (
            f"{findings.headline.removesuffix('.')} (leaving out {count(len(listed), 'junction')} "
            "that you exempt)."
        )
    if scenario.study in ("design", "plan") and (later := len(setup.failing_at_other_hours)):
        findings.headline = (
            f"{findings.headline.removesuffix('.')} (leaving out {count(later, 'junction')} with too little "
            "pressure today at other hours)."
        )
        findings.mixed = True
        findings.sentences.insert(
            0,
            f"Your cases leave out {count(later, 'junction')} with too little pressure today at "
            'hours other than the peak. To have that mended, add a case for "all day".',
        )
    new = setup.decided is not None and setup.choices.unbuilt(setup.network.n_pipes).mean() > 0.02
    if scenario.study in ("check", "calibrate") or not (let_off or (failing and not new)):
        return
    findings.mixed |= bool(let_off) or scenario.study not in ("design", "plan")
    parts = [shortfall(setup, failing, measures.demand(setup.today)) + " today"] if failing else []
    if other_hours:
        number = len({miss.element for miss in other_hours})
        more = (
            f"{number:,} more"
            if subjects(setup.network, failing)["junction"]
            else count(number, "junction")
        )
        when = "at other hours" if failing else "today at hours other than the peak"
        parts.append(f"{more} {'falls' if number == 1 else 'fall'} short {when}")
    today = ", and ".join(parts)
    rest = findings.headline[0].lower() + findings.headline[1:]
    rest = f"Of the rest, {rest}" if let_off and findings.of_the_rest else findings.headline
    if not let_off:
        findings.headline = f"{today}. {rest}"
    elif leaves_too_little(setup.stated, failing):
        findings.sentences.insert(0, rest)
        what = "Service fails" if is_most(setup.stated, failing) else "Every fire fails"
        where = " in most of the network" if is_most(setup.stated, failing) else ""
        findings.headline = f"{what} already today{where}: {today.removesuffix(' today')}. "
        findings.headline += "Check the model and the limits."
        findings.feasible = False
    else:
        findings.headline = f"{today}. {rest}"
    if let_off:
        findings.warnings.append(
            f"This leaves out what fails already today: {sentences.name_misses(setup.stated, let_off)}."
        )


def worsened(setup: Setup, terms: Terms, states: dict[str, State]) -> list[str]:
    """Of a junction that is let off, and that pumps switching at other times leave worse in its own case."""
    if len(states) < 2 or setup.scenario.study not in ("design", "plan", "critical"):
        return []
    before, after = (state.stated.calm for state in states.values())
    allowed = setup.scenario.limits.allowance if setup.scenario.study == "critical" else 0
    pressures = [
        (before[case].lowest[at], after[case].lowest[at], at)
        for case, kind, at in {found.miss.subject for found in terms.concessions}
        if kind in LOW_PRESSURE and case in before.keys() & after.keys()
    ]
    worse = [
        own
        for own in pressures
        if own[0] > 0 and own[0] - own[1] > allowed + SWITCHING_NOISE.pressure
    ]
    if not worse:
        return []
    was, now, at = max(worse, key=lambda own: own[0] - own[1])
    return [
        f"Pumps then switch at other times, so {count(len({own[2] for own in worse}), 'junction')} let off "
        f"a limit meet a worse moment in your case: node {setup.network.junction_ids[at]} has "
        f"{sentences.pressure_words(now)} in place of {sentences.pressure_words(was)}."
    ]


def summary(setup: Setup, terms: Terms) -> dict[str, int]:
    network = setup.network
    failing = subjects(network, setup.failing_today if setup.has_today else [])
    aside = subjects(network, [found.miss for found in terms.set_aside])
    exempt = subjects(network, [c.miss for c in terms.let_off if c.why not in SET_ASIDE])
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
    """Out of reach is said only where that is certain."""
    certain = [found.miss for found in terms.concessions if found.why is Why.OUT_OF_REACH]
    known = {miss.subject for miss in certain}
    others = [
        c.miss for c in terms.concessions if c.why is Why.NOT_FOUND and c.miss.subject not in known
    ]
    lines = []
    if certain:
        lines.append(f"No work on pipes can meet {sentences.name_misses(terms.stated, certain)}.")
    if others:
        lines.append(f"No way was found to meet {sentences.name_misses(terms.stated, others)}.")
    return lines


def concessions_table(terms: Terms, years: list[int] | None = None) -> list[Table]:
    """Of a plan's stages, the first at which each is let off, with its floor at the last."""
    standard = terms.stated
    order = years or [0]
    by_subject: dict[tuple[int, str, int], list[Concession]] = {}
    for found in sorted(terms.let_off, key=lambda c: order[c.miss.load.stage]):
        by_subject.setdefault(found.miss.subject, []).append(found)
    rows = []
    for own in by_subject.values():
        miss = own[0].miss
        floor = own[-1].floor
        row: dict[str, object] = {"year": order[miss.load.stage]} if years else {}
        if miss.load.fire != NO_FIRE:
            site = standard.loading.model.network.junction_ids[miss.load.fire]
            row |= {"element": f"node {site}", "limit": "fire flow", "floor_lps": 1000 * floor}
        else:
            kind = "min_pressure" if own[0].why is Why.LISTED else miss.kind
            row |= {"element": sentences.element(standard, miss), "limit": sentences.LIMITS[kind]}
            if kind in AT_NODES or kind in VELOCITIES:
                row["floor_m" if kind in AT_NODES else "floor_ms"] = floor
        rows.append(
            row | {"case": standard.loading.cases[miss.load.case].name, "why": own[-1].why.value}
        )
    if not rows:
        return []
    frame = pd.DataFrame(rows)
    frame = frame[sorted(frame, key=lambda column: column.startswith("floor"))]
    note = "Each must keep what is shown, in place of its limit."
    if years:
        note += " The year is the first in which it is let off, and what it must keep is that of the last."
    return [Table("concessions", "What is let off a limit", frame, note, "data")]
