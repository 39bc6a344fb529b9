"""How closely the two versions of EPANET agree."""

import re

from rehab.errors import count, some
from rehab.hydraulics.epanet.as_saved import halts_at
from rehab.hydraulics.epanet.engine import engine
from rehab.hydraulics.epanet.toolkit import Version, release
from rehab.hydraulics.surveys.opinion import AGREE, Opinion
from rehab.studies.context.opinions import Opinions
from rehab.studies.context.setup import Setup
from rehab.studies.findings import Findings, said
from rehab.studies.reporting.sentences import pressure_words

ROUNDS_TO_ZERO = 0.005
"""Metres. A smaller difference would be printed as zero."""
SMALLEST_SHOWN = 0.01
"""Metres. What is shown in place of such a difference."""


def tell_opinions(setup: Setup, opinions: Opinions, findings: Findings) -> None:
    """Add how far the result differs in the other version of EPANET, and at the model's own accuracy."""
    solver = engine(setup.stated.loading.model)
    version = solver.project.version
    if opinions.other is None:
        findings.summary["second_opinion"] = None
        findings.assumptions.append(
            f"Second opinion: none, since EPANET {version.other} cannot read this model here."
        )
    else:
        _tell_other_version(setup, version, opinions, findings)
    loose = opinions.at_own_accuracy
    if loose and loose.difference > AGREE:
        findings.warnings.append(
            f"At the model's own accuracy of {solver.own_accuracy:g}, EPANET differs from this result "
            f"{_where(setup, loose)}. To reproduce the result, set the accuracy to 0.00001 or finer."
        )


def _tell_other_version(
    setup: Setup, version: Version, opinions: Opinions, findings: Findings
) -> None:
    """Add the largest difference from the other version, and warn if it disagrees or fails to solve."""
    by_state = opinions.by_state
    other_epanet = f"EPANET {release(version.other)}"
    worst_state, worst = max(by_state.items(), key=lambda item: item[1].difference)
    unsolved = [state for state, opinion in by_state.items() if not opinion.solved]
    findings.summary["second_opinion"] = {
        "epanet": release(version.other),
        "difference_m": worst.difference,
        "junctions_differing": worst.differing,
        "agrees": worst.difference <= AGREE and not unsolved,
    }
    shown = worst.difference if worst.difference >= ROUNDS_TO_ZERO else SMALLEST_SHOWN
    verb = "agree to within" if worst.difference <= AGREE else "differ by up to"
    findings.assumptions.append(
        f"Second opinion: {other_epanet} solved the same network again ({some(by_state)}). Its lowest "
        f"pressures {verb} {said('pressure', shown)}."
    )
    if unsolved:
        findings.warnings.append(
            f"{other_epanet} finds no balanced solution for part of this result ({some(unsolved)}), so "
            "that part has no second opinion."
        )
    if worst.difference > AGREE:
        findings.warnings.append(
            f"{other_epanet} disagrees with this result ({worst_state}) {_where(setup, worst)}. "
            f"{_why(setup, version)}"
        )


def halting(setup: Setup, exported: str | None) -> list[str]:
    """Return a warning if EPANET would stop the exported model as unbalanced.

    That can happen because we try harder to balance a network than EPANET does by itself.
    """
    loading = setup.stated.loading
    network = setup.network
    latest_judged = max(max(case.span, case.time) for case in loading.cases)
    span = min(latest_judged, engine(loading.model).duration)
    continues_unbalanced = re.search(
        r"UNBALANCED\s+CONT", network.solver_rows["OPTIONS"], re.IGNORECASE
    )
    if not (exported and span and setup.decided) or continues_unbalanced or setup.job.stop.is_set():
        return []
    time = halts_at(exported, span)
    if time is None:
        return []
    return [
        f"With the model's own options, EPANET stops network.inp as unbalanced at {loading.clock(time)}. "
        "To run it, set TRIALS 200 and UNBALANCED CONTINUE 10 under [OPTIONS]."
    ]


def _where(setup: Setup, opinion: Opinion) -> str:
    """Return a clause on how many junctions differ, and the one that differs most."""
    case = setup.stated.loading.cases[opinion.load.case].name
    return (
        f"at {count(opinion.differing, 'junction')}: most at node "
        f'{setup.network.junction_ids[opinion.junction]} in the case "{case}", '
        f"with {pressure_words(opinion.other_pressure)} against {pressure_words(opinion.our_pressure)} here"
    )


def _why(setup: Setup, version: Version) -> str:
    """Return the likeliest cause of a disagreement between the versions, and what to check."""
    network = setup.network
    if version is Version.V2_2 and network.constant_power:
        return (
            "That version is known to stall constant-power pumps, which this model has, so the "
            "answer of 2.2 is used. Check these junctions in EPANET before you rely on them."
        )
    if network.solver_rows["EMITTERS"] and "KPA" in network.solver_rows["OPTIONS"].upper():
        return "2.2 reads emitter coefficients per kPa, and 2.3 per metre. Check which you meant."
    return "Check the valves, the controls and any tank that empties before you rely on these junctions."
