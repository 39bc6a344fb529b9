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
_WORK = ["action", "diameter_mm", "parallel_diameter_mm", "work_year", "min_c"]


def compare(results: dict[str, Result]) -> Result:
    if len(results) < 2:
        raise InputError("A comparison needs two results or more. Name another.")
    first = next(iter(results.values())).view
    warnings = []
    currencies = {
        result.view.display.currency
        for result in results.values()
        if result.summary["cost"] is not None
    }
    rows = pd.DataFrame(
        {"result": name, "study": STUDIES[r.view.study], "limits_met": r.summary["feasible"]}
        | {"budget": next(iter((r.summary.get("outlook") or {}).get("budget", [])), None)}
        | {key: r.summary.get(key) for key in _FIGURES}
        for name, r in results.items()
    ).dropna(axis=1, how="all")
    if len(currencies) > 1:
        warnings.append(
            "The results are in different currencies, so their costs are not set side by side."
        )
        rows = rows.drop(columns="cost")
    if (
        len(
            {
                repr([(r.inputs.data if r.inputs else {}).get(key) for key in ("limits", "cases")])
                for r in results.values()
            }
        )
        > 1
    ):
        warnings.append(
            "The results hold different limits or cases, so a cheaper one may simply ask for less."
        )
    alike = all(
        result.view.drawing.pipe_ids == first.drawing.pipe_ids
        and result.view.drawing.node_ids == first.drawing.node_ids
        for result in results.values()
    )
    if not alike:
        warnings.append("The results are of different networks, so there is no map.")

    met = int(rows["limits_met"].sum())
    headline = (
        f"{count(met, 'result')} of {len(rows)} {'meets its' if met == 1 else 'meet their'} limits."
    )
    if "cost" in rows and len(priced := rows[rows["limits_met"] & rows["cost"].notna()]) > 1:
        cheapest = priced.loc[priced["cost"].idxmin()]
        headline = (
            f'Of the results that meet their limits, "{cheapest["result"]}" costs least: '
            f"{said('money', cheapest['cost'])}."
        )
    sentences: list[str] = []
    projects: list[Table] = []
    if "cost" in rows and alike:
        costed = sorted(
            (own for own in results.items() if own[1].summary["cost"] is not None),
            key=lambda own: own[1].summary["cost"],
        )
        sentences = [
            what_it_buys(a, b)
            for a, b in pairwise(costed)
            if a[1].view.study == b[1].view.study
            and b[1].summary["cost"] > a[1].summary["cost"] + 0.5
        ]
    if len(results) == 2 and sentences:
        headline, sentences = sentences[0], [headline]
    if (
        alike
        and len(plans := {name: r for name, r in results.items() if "programme" in r.tables}) > 1
    ):
        lines, projects = differing_projects(plans)
        sentences += lines
    told = pd.DataFrame(
        {"result": list(results), "finding": [r.summary["finding"] for r in results.values()]}
    )
    findings = Findings(
        headline=headline,
        feasible=True,
        mixed=not rows["limits_met"].all(),
        sentences=sentences,
        pipes=first.findings.pipes[["pipe", "length_m"]] if alike else pd.DataFrame(),
        nodes=pd.DataFrame(),
        tables=[
            Table("comparison", "Figures", rows, part="answer"),
            Table("findings", "Findings", told, part="answer"),
            *projects,
            *(_differences(results) if alike else []),
        ],
        charts=[
            Chart(title, rows.dropna(subset=key), "result", key, kind="bar", part="answer")
            for key, title in (("cost", "Cost"), ("min_pressure_m", "Lowest pressure"))
            if key in rows
        ],
        layers=_shared_layers(results) if alike else [],
        assumptions=[
            "Each result keeps the assumptions of its own report. The cost of a plan is the "
            "present cost of its works."
        ],
    )
    display = replace(first.display, currency=currencies.pop() if len(currencies) == 1 else "")
    view = View(
        f"Comparison of {count(len(results), 'result')}",
        "compare",
        date.today().isoformat(),
        display,
        findings,
        first.drawing,
        warnings,
    )
    summary = {
        "format": FORMAT,
        "study": "compare",
        "finding": display.text(headline),
        "feasible": True,
        "cost": None,
        "warnings": warnings,
    }
    return Result(plain(summary | {"results": rows.to_dict("records")}), view, None, {})


def _shared_layers(results: dict[str, Result]) -> list[Layer]:
    """Each kind of layer that two results have, with one frame for each result."""
    merged: dict[tuple[str, str], Layer] = {}
    for name, result in results.items():
        for layer in result.view.findings.layers:
            both = merged.setdefault(
                (layer.column, layer.on), replace(layer, frames={}, failing={})
            )
            last = list(layer.frames)[-1]
            both.frames.setdefault(name, layer.frames[last])
            both.failing.setdefault(name, layer.failing.get(last, np.zeros(0, int)))
            both.classes = both.classes | layer.classes
    return [layer for layer in merged.values() if len(layer.frames) > 1]


def _differences(results: dict[str, Result]) -> list[Table]:
    frames = [
        r.view.findings.pipes.filter(["pipe", *_WORK]).assign(result=name)
        for name, r in results.items()
    ]
    shared = [column for column in _WORK if all(column in frame for frame in frames)]
    rows = pd.concat(frames)[["pipe", "result", *shared]]
    differs = rows.round(3).groupby("pipe")[shared].nunique(dropna=False).max(axis=1) > 1
    rows = rows[rows["pipe"].map(differs)].sort_index(kind="stable")
    return (
        [
            Table(
                "differences", f"The {count(int(differs.sum()), 'pipe')} on which they differ", rows
            )
        ]
        if len(rows)
        else []
    )
