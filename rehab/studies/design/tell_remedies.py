"""A design's remedies, told: what they are, what they cost, and what they save against pipes alone."""

import pandas as pd

from rehab.errors import count
from rehab.hydraulics.epanet.engine import engine
from rehab.studies.design.remedied import DesignRemedies
from rehab.studies.findings import Findings, Table, said
from rehab.studies.remedies.kinds.reducing_valve import ReducingValve
from rehab.studies.reporting import remedies, shortfalls


def tell_remedies(found: DesignRemedies, findings: Findings) -> None:
    """The findings are those of the works on pipes, with the remedies' price already in their cost."""
    built = found.best.remedies
    hers = found.pipes_alone.setup
    findings.summary["remedies"] = [remedy.settings.kind for remedy in built]
    findings.summary["cost_of_remedies"] = sum(remedy.costs.price for remedy in built)
    if found.leakage:
        _tell_leakage(found, found.leakage, findings)
    else:
        findings.sentences.insert(0, _against_pipes_alone(found, findings))
    findings.warnings += remedies.remedy_warnings(hers, built)
    if not built:
        return
    table = remedies.remedies_table(hers, built)
    rows = table.frame
    findings.sentences.insert(0, f"Build {remedies.first_few(rows['what'].tolist())}.")
    if not found.leakage:
        findings.headline += f" The work includes {remedies.counted(rows['remedy'].tolist())}."
    findings.tables.insert(0, table)
    findings.tables += _settings(found)
    _add_to_the_bill(rows, findings)
    remedies.add_to_the_map(hers, built, findings)
    if rows["yearly_running_cost"].any():
        findings.assumptions.append(
            f"A remedy's running cost is weighed for its life, at a discount rate of "
            f"{hers.scenario.plan.discount_rate:.1%}. The cost that is stated is that of building it."
        )


def _against_pipes_alone(found: DesignRemedies, findings: Findings) -> str:
    alone = found.pipes_alone
    best = found.best
    if not best.remedies:
        return remedies.none_does_better(found.pipes_alone.setup, found.offered)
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


def _tell_leakage(found: DesignRemedies, leakage: tuple[float, float], findings: Findings) -> None:
    best = found.best
    before, after = leakage
    if any(one.kind != "reducing-valve" for one in best.setup.scenario.remedies):
        findings.warnings.append("For the least leakage, only the reducing valves are weighed.")
    has_emitters = engine(best.setup.stated.loading.model).emits
    what = "leakage"
    kind = "flow"
    key = "leakage_m3s"
    if not has_emitters:
        what = "mean pressure"
        kind = "pressure"
        key = "mean_pressure_m"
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


def _settings(found: DesignRemedies) -> list[Table]:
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
