"""What every answer owes its reader, checked from its files in plain EPANET 2.2.

Each function yields the faults that it finds. `results` holds, by study, the results of scenarios
that differ in nothing else, with one minimum pressure and no growth in demand.
"""

import re
import tempfile
from pathlib import Path

import numpy as np

from tests.helpers import Epanet22

CALM = re.compile(r"meets every limit|every limit can be met|holds? service|service holds", re.I)
LEFT_OUT = re.compile(r"falls? short|fails already|leaving out|set aside")


def opened(result, name="network.inp"):
    loose = any("does not converge" in warning for warning in result.summary["warnings"])
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.inp").write_bytes(result.models[name])
        return Epanet22(Path(folder, "model.inp"), None if loose else 1e-6)


def with_and_without(results):
    """Each result with works, a model of it, and the model of the same date with none."""
    if "design" in results and "network.inp" in results["design"].models:
        yield results["design"], opened(results["design"]), opened(results["check"])
    if "plan" in results:
        names = [
            max((name for name in results[study].models if "/" in name), key=lambda n: (len(n), n))
            for study in ("plan", "ageing")
        ]
        yield results["plan"], *map(opened, (results["plan"], results["ageing"]), names)


def harm(results, limit, slack=0.5):
    """No tank runs down, no main is narrowed, and nothing that falls short is left worse."""
    draws = results["check"].nodes.groupby("node", sort=False)["demand_lps"].max().to_numpy() > 0
    for result, after, before in with_and_without(results):
        study = result.summary["study"]
        pipes = result.pipes
        narrowed = pipes["diameter_mm"] < 0.98 * results["check"].pipes["diameter_mm"]
        if narrowed.any():
            yield f"{study}: narrows {', '.join(pipes['pipe'][narrowed][:3])}"
        hours = before.hours() if len(before.tanks(0)) else 0
        (low, fill) = after.lowest(hours)
        (low_before, fill_before) = before.lowest(hours)
        if (fill < fill_before - 0.105).any() or ((fill < 0.002) & (fill_before > 0.003)).any():
            yield f"{study}: a tank falls by {(fill_before - fill).max():.0%} of its range"
        worse = draws & (low < np.minimum(limit, low_before - slack) - 0.02) & (low_before > 0)
        if hours and worse.any():
            most = (low_before - low)[worse].max()
            yield f"{study}: {worse.sum()} junctions end short and worse, by up to {most:.2f} m"


def silence(results):
    """What fails today comes first, and "holds" is never said without what it leaves out."""
    today = results["check"].summary
    failing = today["junctions_failing_today"] + today["fires_failing_today"]
    for study, result in results.items():
        summary = result.summary
        finding = result.summary["finding"]
        first = re.split(r"(?<=\w)\. ", finding)[0]
        if failing and not LEFT_OUT.search(first):
            yield f"{study}: does not lead with what fails today: {finding}"
        let_off = sum(summary[key] for key in summary if key.endswith(("_exempt", "_set_aside")))
        if (
            let_off
            and CALM.search(finding)
            and not re.search("the rest|leaving out|set aside", finding)
        ):
            yield f"{study}: says that service holds, without what is let off: {finding}"
        if re.search(
            r"-\d,\d{3}|-\d{4}(\.\d+)? (m|psi)", " ".join([finding, *summary["warnings"]])
        ):
            yield f"{study}: prints a pressure of minus thousands"


def contradictions(results):
    """One scenario gives one list of failures and one set of critical pipes."""
    summaries = {study: result.summary for study, result in results.items()}
    for key in ("junctions_failing_today", "fires_failing_today"):
        if len(counts := {summary[key] for summary in summaries.values()}) > 1:
            yield f"the studies count {sorted(counts)} {key}"
    if {"critical", "ageing"} <= results.keys():
        critical = results["critical"].pipes
        ageing = results["ageing"].pipes
        if "critical" in ageing and (critical["critical"] != ageing["critical"]).any():
            yield "critical and ageing name different pipes"
        limited = summaries["critical"]["critical_pipes"]
        limited += summaries["critical"]["partly_limited_pipes"]
        within = "min_c" in critical and (ageing["roughness_at_horizon"] >= critical["min_c"]).all()
        if within and not limited and summaries["ageing"]["first_failure_year"]:
            yield "no pipe is limited, and yet ageing fails"
    if {"ageing", "plan"} <= results.keys():
        idle = results["plan"].tables["strategies"].set_index("strategy").loc["Do nothing"]
        if idle["failing_nodes"] < summaries["ageing"]["failing_nodes"]:
            yield (
                f"with no work the plan finds {idle['failing_nodes']} junctions failing, and "
                f"ageing {summaries['ageing']['failing_nodes']}"
            )
