"""A design's remedies, told: what they are, what they cost, and what they save against pipes alone."""

import pandas as pd

from rehab.errors import count
from rehab.hydraulics.epanet.engine import engine
from rehab.studies.design.remedied import DesignRemedies
from rehab.studies.findings import Findings, Table, said
from rehab.studies.remedies.kinds.reducing_valve import ReducingValve
from rehab.studies.reporting import remedies, shortfalls


def tell_remedies(attempts: DesignRemedies, findings: Findings) -> None:
    """Add the remedies to the findings of the works on pipes, whose cost already includes them."""
    built = attempts.best.remedies
    original = attempts.pipes_alone.setup
    findings.summary["remedies"] = [remedy.settings.kind for remedy in built]
    findings.summary["cost_of_remedies"] = sum(remedy.costs.price for remedy in built)
    if attempts.leakage:
        _tell_leakage(attempts, attempts.leakage, findings)
    else:
        findings.sentences.insert(0, _against_pipes_alone(attempts, findings))
    findings.warnings += remedies.remedy_warnings(original, built)
    if not built:
        return
    table = remedies.remedies_table(original, built)
    rows = table.frame
    findings.sentences.insert(0, f"Build {remedies.first_few(rows['what'].tolist())}.")
    if not attempts.leakage:
        findings.headline += f" The work includes {remedies.counted(rows['remedy'].tolist())}."
    findings.tables.insert(0, table)
    findings.tables += _settings(attempts)
    _add_to_the_bill(rows, findings)
    remedies.add_to_the_map(original, built, findings)
    if rows["yearly_running_cost"].any():
        findings.assumptions.append(
            f"A remedy's running cost is weighed for its life, at a discount rate of "
            f"{original.scenario.plan.discount_rate:.1%}. The cost that is stated is that of building it."
        )


def _against_pipes_alone(attempts: DesignRemedies, findings: Findings) -> str:
    """Return a sentence on what the remedies gain, and put the comparison in the summary."""
    alone = attempts.pipes_alone
    best = attempts.best
    if not best.remedies:
        return remedies.none_does_better(alone.setup, attempts.offered)
    if best.shortfalls and alone.shortfalls:
        findings.summary["with_pipes_alone"] = alone.shortfalls.after
        gained = shortfalls.change_in_words(alone.shortfalls.after, best.shortfalls.after)
        if gained:
            return f"Against the same budget spent on pipes alone, that takes {gained}."
    if alone.standing.has_no_answer:
        return "With pipes alone, no design was found that meets the limits."
    findings.summary["cost_with_pipes_alone"] = alone.standing.cost
    more_missed = alone.standing.set_aside - best.standing.set_aside
    if more_missed:
        cost = said("money", alone.standing.cost)
        return f"Pipes alone would cost {cost}, and miss {count(more_missed, 'more limit')}."
    saving = said("money", alone.standing.cost - best.standing.cost)
    if any(remedy.costs.running for remedy in best.remedies):
        return f"That saves {saving} against pipes alone, after the cost of running it."
    return f"That saves {saving} against pipes alone."


def _tell_leakage(
    attempts: DesignRemedies, leakage: tuple[float, float], findings: Findings
) -> None:
    """Put the leakage before and after in the place of the works on pipes."""
    best = attempts.best
    before, after = leakage
    if any(remedy.kind != "reducing-valve" for remedy in best.setup.scenario.remedies):
        findings.warnings.append("For the least leakage, only the reducing valves are weighed.")
    if engine(best.setup.stated.loading.model).emits:
        measure = "leakage"
        kind = "flow"
        findings.summary |= {"leakage_m3s": after, "leakage_before_m3s": before}
    else:
        measure = "mean pressure"
        kind = "pressure"
        findings.summary |= {"mean_pressure_m": after, "mean_pressure_before_m": before}
        findings.assumptions.append(
            "The model has no emitters, so the mean pressure by length of main stands for its leakage."
        )
    change = f"{said(kind, after)} (from {said(kind, before)})"
    findings.figures = {measure.capitalize(): change} | findings.figures
    findings.figures.pop("Pipes with work", None)
    findings.figures.pop("Mean diameter", None)
    if best.standing.has_no_answer:
        return
    findings.headline = f"No valve was found that lowers the {measure} and keeps every limit."
    if best.remedies:
        valves = count(len(best.remedies), "reducing valve")
        verb = "takes" if len(best.remedies) == 1 else "take"
        findings.headline = (
            f"{valves} {verb} the {measure} from {said(kind, before)} to {said(kind, after)}, for "
            f"{said('money', findings.summary['cost'])}, and every limit holds."
        )


def _settings(attempts: DesignRemedies) -> list[Table]:
    """Return the table of the timed valves' settings, if there are any."""
    network = attempts.best.setup.network
    rows = [
        {"pipe": network.pipe_ids[valve.feed.pipe], "from": f"{hour:02}:00", "setting_m": pressure}
        for valve in attempts.best.remedies
        if isinstance(valve, ReducingValve) and len(valve.pressures) > 1
        for hour, pressure in sorted(valve.pressures.items())
    ]
    if not rows:
        return []
    return [Table("valve_settings", "Valve settings by the hour", pd.DataFrame(rows), part="data")]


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
