"""One report over several results."""

from dataclasses import replace
from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd

from rehab.errors import InputError, count
from rehab.report.extra_money import differing_projects, what_it_buys
from rehab.report.result import FORMAT, Result, plain
from rehab.report.view import STUDIES, View
from rehab.studies.findings import Chart, Findings, Layer, Table, said

_FIGURES = (
    "cost",
    "min_pressure_m",
    "min_run_pressure_m",
    "failing_nodes",
    "demand_affected_percent",
    "critical_pipes",
    "expected_breaks",
    "resilience",
)
"""The keys of the summaries that are set side by side."""
_WORK = ["action", "diameter_mm", "parallel_diameter_mm", "work_year", "min_c"]
"""The columns by which two results may differ on a pipe."""
_CHARTS = {"cost": "Cost", "min_pressure_m": "Lowest pressure"}
SAME_COST = 0.5
"""In the results' currency. Costs that differ by no more than this are the same."""
Results = dict[str, Result]
"""By the name under which each is shown."""


def compare(results: dict[str, Result]) -> Result:
    """Return one result that sets two or more side by side, each under its name.

    Costs are compared only in one currency, and pipes and maps only on one network.
    """
    if len(results) < 2:
        raise InputError("A comparison needs two results or more. Name another.")
    first = _first_view(results)
    currencies = _currencies(results)
    figures = _figures(results)
    if len(currencies) > 1:
        figures = figures.drop(columns="cost")
    findings = _findings(results, figures)
    warnings = _warnings(results)
    currency = currencies.pop() if len(currencies) == 1 else ""
    display = replace(first.display, currency=currency)
    title = f"Comparison of {count(len(results), 'result')}"
    view = View(
        title, "compare", date.today().isoformat(), display, findings, first.drawing, warnings
    )
    summary = {
        "format": FORMAT,
        "study": "compare",
        "finding": display.text(findings.headline),
        "feasible": True,
        "cost": None,
        "warnings": warnings,
        "results": figures.to_dict("records"),
    }
    return Result(plain(summary), view, None, {})


def _first_view(results: Results) -> View:
    return next(iter(results.values())).view


def _costed(results: Results) -> Results:
    return {name: result for name, result in results.items() if result.summary["cost"] is not None}


def _currencies(results: Results) -> set[str]:
    return {result.view.display.currency for result in _costed(results).values()}


def _are_of_one_network(results: Results) -> bool:
    first = _first_view(results).drawing
    return all(
        result.view.drawing.pipe_ids == first.pipe_ids
        and result.view.drawing.node_ids == first.node_ids
        for result in results.values()
    )


def _figures(results: Results) -> pd.DataFrame:
    """Return a row for each result, with each figure that any of them has."""
    rows = []
    for name, result in results.items():
        summary = result.summary
        budgets = (summary.get("outlook") or {}).get("budget", [])
        row = {
            "result": name,
            "study": STUDIES[result.view.study],
            "limits_met": summary["feasible"],
            "budget": next(iter(budgets), None),
        }
        rows.append(row | {key: summary.get(key) for key in _FIGURES})
    return pd.DataFrame(rows).dropna(axis=1, how="all")


def _warnings(results: Results) -> list[str]:
    """Return a warning for each way in which the results are not like for like."""
    warnings = []
    if len(_currencies(results)) > 1:
        warnings.append(
            "The results are in different currencies, so their costs are not set side by side."
        )
    if len({_limits_and_cases(result) for result in results.values()}) > 1:
        warnings.append(
            "The results hold different limits or cases, so a cheaper one may simply ask for less."
        )
    if not _are_of_one_network(results):
        warnings.append("The results are of different networks, so there is no map.")
    return warnings


def _limits_and_cases(result: Result) -> str:
    """Return what its scenario asks of the network, as text that can be compared."""
    scenario = result.inputs.data if result.inputs else {}
    return repr([scenario.get("limits"), scenario.get("cases")])


def _findings(results: Results, figures: pd.DataFrame) -> Findings:
    headlines = [result.summary["finding"] for result in results.values()]
    each_finding = pd.DataFrame({"result": list(results), "finding": headlines})
    findings = Findings(
        headline=_headline(figures),
        feasible=True,
        mixed=not figures["limits_met"].all(),
        pipes=pd.DataFrame(),
        nodes=pd.DataFrame(),
        tables=[
            Table("comparison", "Figures", figures, part="answer"),
            Table("findings", "Findings", each_finding, part="answer"),
        ],
        charts=[
            Chart(title, figures.dropna(subset=key), "result", key, kind="bar", part="answer")
            for key, title in _CHARTS.items()
            if key in figures
        ],
        assumptions=[
            "Each result keeps the assumptions of its own report. The cost of a plan is the "
            "present cost of its works."
        ],
    )
    if _are_of_one_network(results):
        if "cost" in figures:
            _add_extra_money(results, findings)
        _add_differing_projects(results, findings)
        findings.tables += _differing_pipes(results)
        findings.pipes = _first_view(results).findings.pipes[["pipe", "length_m"]]
        findings.layers = _shared_layers(results)
    return findings


def _headline(figures: pd.DataFrame) -> str:
    """Name the cheapest of the results that meet their limits, or else say how many do."""
    if "cost" in figures:
        priced = figures[figures["limits_met"] & figures["cost"].notna()]
        if len(priced) > 1:
            cheapest = priced.loc[priced["cost"].idxmin()]
            return (
                f'Of the results that meet their limits, "{cheapest["result"]}" costs least: '
                f"{said('money', cheapest['cost'])}."
            )
    met = int(figures["limits_met"].sum())
    verb = "meets its" if met == 1 else "meet their"
    return f"{count(met, 'result')} of {len(figures)} {verb} limits."


def _add_extra_money(results: Results, findings: Findings) -> None:
    """Say what each step up in cost buys. Between only two results, that becomes the headline."""
    by_cost = sorted(_costed(results), key=lambda name: results[name].summary["cost"])
    sentences = []
    for cheaper_name, costlier_name in pairwise(by_cost):
        cheaper = results[cheaper_name]
        costlier = results[costlier_name]
        costs_more = costlier.summary["cost"] > cheaper.summary["cost"] + SAME_COST
        if costs_more and cheaper.view.study == costlier.view.study:
            sentences.append(what_it_buys(cheaper_name, cheaper, costlier_name, costlier))
    if len(results) == 2 and sentences:
        findings.sentences.append(findings.headline)
        findings.headline = sentences[0]
    else:
        findings.sentences += sentences


def _add_differing_projects(results: Results, findings: Findings) -> None:
    plans = {name: result for name, result in results.items() if "programme" in result.tables}
    if len(plans) > 1:
        sentences, tables = differing_projects(plans)
        findings.sentences += sentences
        findings.tables += tables


def _shared_layers(results: Results) -> list[Layer]:
    """Return each kind of layer that two results have, with the last frame of each result."""
    merged: dict[tuple[str, str], Layer] = {}
    for name, result in results.items():
        for layer in result.view.findings.layers:
            empty = replace(layer, frames={}, failing={})
            shared = merged.setdefault((layer.column, layer.on), empty)
            last = list(layer.frames)[-1]
            shared.frames.setdefault(name, layer.frames[last])
            shared.failing.setdefault(name, layer.failing.get(last, np.zeros(0, int)))
            shared.classes = shared.classes | layer.classes
    return [layer for layer in merged.values() if len(layer.frames) > 1]


def _differing_pipes(results: Results) -> list[Table]:
    """Return the table of the pipes on which the results differ; no table if there are none."""
    frames = [
        result.view.findings.pipes.filter(["pipe", *_WORK]).assign(result=name)
        for name, result in results.items()
    ]
    shared = [column for column in _WORK if all(column in frame for frame in frames)]
    rows = pd.concat(frames)[["pipe", "result", *shared]]
    distinct_values = rows.round(3).groupby("pipe")[shared].nunique(dropna=False)
    differs = distinct_values.max(axis=1) > 1
    rows = rows[rows["pipe"].map(differs)].sort_index(kind="stable")
    if not len(rows):
        return []
    title = f"The {count(int(differs.sum()), 'pipe')} on which they differ"
    return [Table("differences", title, rows)]
