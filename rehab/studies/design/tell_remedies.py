"""A design's remedies, told: what they are, what they cost, and what they save against pipes alone."""

import numpy as np
import pandas as pd

from rehab.errors import count, some
from rehab.hydraulics.engine import engine
from rehab.network.geometry import drawing
from rehab.studies.context.setup import Setup
from rehab.studies.design.remedied import Remedied
from rehab.studies.findings import Findings, Spots, Table, said
from rehab.studies.remedies.kinds.reducing_valve import ReducingValve
from rehab.studies.telling import shortfalls

_TONES = {"link": "sky", "booster": "orange", "reducing-valve": "purple"}
MOST_NAMED = 3


def tell_remedies(found: Remedied, findings: Findings) -> None:
    """The findings are those of the works on pipes, with the remedies' price already in their cost."""
    best = found.best
    setup = best.setup
    rows = pd.DataFrame(
        {
            "remedy": remedy.settings.kind.replace("-", " "),
            "what": remedy.in_words(setup),
            "cost": remedy.costs.price,
            "yearly_running_cost": remedy.costs.running,
            "life_years": remedy.costs.life,
        }
        for remedy in best.remedies
    )
    findings.summary["remedies"] = [remedy.settings.kind for remedy in best.remedies]
    findings.summary["cost_of_remedies"] = sum(remedy.costs.price for remedy in best.remedies)
    if found.leakage:
        _tell_leakage(found, found.leakage, findings)
    else:
        findings.sentences.insert(0, _against_pipes_alone(found, findings))
    if _cannot_propose_links(setup):
        findings.warnings.append(
            "No link could be proposed, since the model's coordinates give no true distances. "
            "Set crs, or list your own links with their lengths."
        )
    if not best.remedies:
        return
    named = [
        *rows["what"][:MOST_NAMED],
        *([f"{len(rows) - MOST_NAMED} more"] if len(rows) > MOST_NAMED else []),
    ]
    findings.sentences.insert(0, f"Build {'; '.join(named)}.")
    if not found.leakage:
        kinds = rows["remedy"].value_counts(sort=False).items()
        built = some((count(number, str(kind)) for kind, number in kinds), len(rows))
        findings.headline += f" The work includes {built}."
    findings.tables.insert(0, Table("remedies", "Works other than on mains", rows, part="answer"))
    findings.tables += _settings(found)
    _add_to_the_bill(rows, findings)
    _add_to_the_map(found, findings)
    if any(one.settings.price is None and one.settings.kind != "link" for one in best.remedies):
        findings.warnings.append(
            "The price of a booster or a valve is illustrative. Set your own under [[remedies]]."
        )
    if rows["yearly_running_cost"].any():
        findings.assumptions.append(
            f"A remedy's running cost is weighed for its life, at a discount rate of "
            f"{setup.scenario.plan.discount_rate:.1%}. The cost that is stated is that of building it."
        )


def _cannot_propose_links(setup: Setup) -> bool:
    wants_proposals = any(
        one.kind == "link" and not (one.between or one.file) for one in setup.scenario.remedies
    )
    return wants_proposals and not setup.records.plane.is_measured


def _against_pipes_alone(found: Remedied, findings: Findings) -> str:
    alone = found.pipes_alone
    best = found.best
    if not best.remedies:
        if not found.offered:
            return "No place was found for a link, a booster or a valve that could help."
        return f"Beside work on pipes, {count(found.offered, 'other work')} could be built, and none does better."
    if best.shortfalls and alone.shortfalls:
        findings.summary["with_pipes_alone"] = alone.shortfalls.after
        gained = shortfalls.change_in_words(alone.shortfalls.after, best.shortfalls.after)
        if gained:
            return f"Against the same budget spent on pipes alone, that takes {gained}."
    if alone.standing.has_no_answer:
        return "With pipes alone, no design was found that meets the limits."
    findings.summary["cost_with_pipes_alone"] = alone.standing.cost
    if more := alone.standing.set_aside - best.standing.set_aside:
        return f"Pipes alone would cost {said('money', alone.standing.cost)}, and miss {count(more, 'more limit')}."
    saving = alone.standing.cost - best.standing.cost
    running = (
        ", after the cost of running it" if any(one.costs.running for one in best.remedies) else ""
    )
    return f"That saves {said('money', saving)} against pipes alone{running}."


def _tell_leakage(found: Remedied, leakage: tuple[float, float], findings: Findings) -> None:
    best = found.best
    before, after = leakage
    if any(one.kind != "reducing-valve" for one in best.setup.scenario.remedies):
        findings.warnings.append("For the least leakage, only the reducing valves are weighed.")
    has_emitters = engine(best.setup.stated.loading.model).emits
    what, kind, key = ("leakage", "flow", "leakage_m3s")
    if not has_emitters:
        what, kind, key = ("mean pressure", "pressure", "mean_pressure_m")
        findings.assumptions.append(
            "The model has no emitters, so the mean pressure by length of main stands for its leakage."
        )
    findings.summary |= {
        key: after,
        f"{key.rpartition('_')[0]}_before_{key.rpartition('_')[2]}": before,
    }
    findings.figures = {
        what.capitalize(): f"{said(kind, after)} (from {said(kind, before)})"
    } | findings.figures
    findings.figures.pop("Pipes with work", None)
    findings.figures.pop("Mean diameter", None)
    if best.standing.has_no_answer:
        return
    findings.headline = f"No valve was found that lowers the {what} and keeps every limit."
    if best.remedies:
        valves = count(len(best.remedies), "reducing valve")
        verb = "takes" if len(best.remedies) == 1 else "take"
        findings.headline = (
            f"{valves} {verb} the {what} from {said(kind, before)} to {said(kind, after)}, for "
            f"{said('money', findings.summary['cost'])}, and every limit holds."
        )


def _settings(found: Remedied) -> list[Table]:
    """Of the valves that are timed."""
    network = found.best.setup.network
    rows = [
        {"pipe": network.pipe_ids[valve.feed.pipe], "from": f"{hour:02}:00", "setting_m": pressure}
        for valve in found.best.remedies
        if isinstance(valve, ReducingValve) and len(valve.pressures) > 1
        for hour, pressure in sorted(valve.pressures.items())
    ]
    return (
        [Table("valve_settings", "Valve settings by the hour", pd.DataFrame(rows), part="data")]
        if rows
        else []
    )


def _add_to_the_bill(rows: pd.DataFrame, findings: Findings) -> None:
    lines = rows.groupby("remedy", as_index=False).agg(pipes=("cost", "size"), cost=("cost", "sum"))
    lines = lines.rename(columns={"remedy": "action"})
    bill = next((table for table in findings.tables if table.name == "bill_of_quantities"), None)
    if bill is None:
        findings.tables.insert(
            1, Table("bill_of_quantities", "Bill of quantities", lines, part="answer")
        )
    else:
        bill.frame = pd.concat([bill.frame, lines], ignore_index=True)


def _add_to_the_map(found: Remedied, findings: Findings) -> None:
    setup = found.best.setup
    hers = found.pipes_alone.setup.network
    xy = drawing(setup.network)[0]
    # Her sources come after the junctions, of which there are now more.
    added = setup.network.n_junctions - hers.n_junctions
    spots = []
    for kind in dict.fromkeys(remedy.settings.kind for remedy in found.best.remedies):
        tone = _TONES.get(kind, "black")
        remedies = [remedy for remedy in found.best.remedies if remedy.settings.kind == kind]
        nodes = np.array([remedy.node for remedy in remedies], int)
        label = kind.replace("-", " ")
        names = [f"{label.capitalize()} at node {hers.node_ids[node]}" for node in nodes]
        places = xy[nodes + added * (nodes >= hers.n_junctions)]
        spots.append(Spots(label, tone, places.tolist(), names))
    for layer in findings.layers:
        if layer.column == "action":
            layer.spots = [*layer.spots, *spots]
