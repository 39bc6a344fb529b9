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


def tell_opinions(setup: Setup, opinions: Opinions, findings: Findings) -> None:
    live = engine(setup.stated.loading.model)
    ours = live.project.version
    found = opinions.by_state
    if opinions.other is None:
        findings.summary["second_opinion"] = None
        findings.assumptions.append(
            f"Second opinion: none, since EPANET {ours.other} cannot read this model here."
        )
    else:
        theirs = f"EPANET {release(ours.other)}"
        name, worst = max(found.items(), key=lambda item: item[1].difference)
        unsolved = [state for state, own in found.items() if not own.solved]
        findings.summary["second_opinion"] = {
            "epanet": release(ours.other),
            "difference_m": worst.difference,
            "junctions_differing": worst.differing,
            "agrees": worst.difference <= AGREE and not unsolved,
        }
        close = (
            said("pressure", worst.difference)
            if worst.difference >= 0.005
            else said("pressure", 0.01)
        )
        findings.assumptions.append(
            f"Second opinion: {theirs} solved the same network again ({some(found)}). Its lowest "
            f"pressures {'agree to within' if worst.difference <= AGREE else 'differ by up to'} {close}."
        )
        if unsolved:
            findings.warnings.append(
                f"{theirs} finds no balanced solution for part of this result ({some(unsolved)}), so "
                "that part has no second opinion."
            )
        if worst.difference > AGREE:
            findings.warnings.append(
                f"{theirs} disagrees with this result ({name}) {_where(setup, worst)}. {_why(setup, ours)}"
            )
    if (loose := opinions.at_own_accuracy) and loose.difference > AGREE:
        findings.warnings.append(
            f"At the model's own accuracy of {live.own_accuracy:g}, EPANET differs from this result "
            f"{_where(setup, loose)}. To reproduce the result, set the accuracy to 0.00001 or finer."
        )


def halting(setup: Setup, exported: str | None) -> list[str]:
    """We try harder to balance a network than EPANET does by itself."""
    loading = setup.stated.loading
    network = setup.network
    span = min(
        max(max(case.span, case.time) for case in loading.cases), engine(loading.model).duration
    )
    goes_on = re.search(r"UNBALANCED\s+CONT", network.solver_rows["OPTIONS"], re.IGNORECASE)
    if not (exported and span and setup.decided) or goes_on or setup.job.stop.is_set():
        return []
    if (time := halts_at(exported, span)) is None:
        return []
    return [
        f"With the model's own options, EPANET stops network.inp as unbalanced at {loading.clock(time)}. "
        "To run it, set TRIALS 200 and UNBALANCED CONTINUE 10 under [OPTIONS]."
    ]


def _where(setup: Setup, found: Opinion) -> str:
    case = setup.stated.loading.cases[found.load.case].name
    return (
        f"at {count(found.differing, 'junction')}: most at node "
        f'{setup.network.junction_ids[found.junction]} in the case "{case}", '
        f"with {pressure_words(found.theirs)} against {pressure_words(found.ours)} here"
    )


def _why(setup: Setup, ours: Version) -> str:
    network = setup.network
    if ours is Version.V2_2 and network.constant_power:
        return (
            "That version is known to stall constant-power pumps, which this model has, so the "
            "answer of 2.2 is used. Check these junctions in EPANET before you rely on them."
        )
    if network.solver_rows["EMITTERS"] and "KPA" in network.solver_rows["OPTIONS"].upper():
        return "2.2 reads emitter coefficients per kPa, and 2.3 per metre. Check which you meant."
    return "Check the valves, the controls and any tank that empties before you rely on these junctions."
