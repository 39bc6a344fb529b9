"""Comparisons of made-up results of two pipes."""

import pandas as pd
import pytest

from rehab.errors import InputError
from rehab.report.compare import compare
from rehab.report.display import Display
from rehab.report.result import Result
from rehab.report.view import Drawing, View, dumps, loads
from rehab.studies.findings import Findings


def design(
    cost, pressure, sizes=(100, 100), currency="EUR", ids=("P1", "P2"), feasible=True
) -> Result:
    pipes = pd.DataFrame({"pipe": ids, "length_m": 100.0, "diameter_mm": sizes})
    findings = Findings("Done.", feasible, pipes, pd.DataFrame())
    drawing = Drawing(None, list(ids), [], [], [], [], [])
    view = View("Design", "design", "2026-01-01", Display(currency=currency), findings, drawing, [])
    summary = {"finding": "Done.", "feasible": feasible, "cost": cost, "min_pressure_m": pressure}
    return Result(summary, view, None, {})


def test_two_results_lead_with_what_the_extra_money_buys():
    compared = compare({"large": design(3000, 25, sizes=(100, 150)), "small": design(1000, 20)})
    assert compared.summary["finding"] == (
        '"large" costs 2,000 EUR more than "small". That buys 5 m more pressure at the weakest place.'
    )
    differences = compared.tables["differences"]
    assert differences.to_numpy().tolist() == [["P2", "large", 150], ["P2", "small", 100]]


def test_money_that_buys_less_is_said_to():
    compared = compare({"good": design(1000, 25), "bad": design(3000, 20, feasible=False)})
    assert "That buys nothing that was measured." in compared.summary["finding"]
    assert "a limit or target missed and 5 m less pressure" in compared.summary["finding"]


def test_three_results_lead_with_the_cheapest_that_meets_its_limits():
    results = {"A": design(500, 10, feasible=False), "B": design(1000, 20), "C": design(3000, 25)}
    compared = compare(results)
    assert compared.summary["finding"].endswith('"B" costs least: 1,000 EUR.')
    assert len(compared.view.findings.sentences) == 2


def test_costs_in_two_currencies_are_not_compared():
    compared = compare({"A": design(1000, 20), "B": design(3000, 25, currency="USD")})
    assert compared.summary["finding"] == "2 results of 2 meet their limits."
    assert "cost" not in compared.tables["comparison"]


def test_the_pipes_of_different_networks_are_not_compared():
    compared = compare({"A": design(1000, 20), "B": design(3000, 25, ids=("X", "Y"))})
    assert compared.pipes.empty
    assert compared.summary["warnings"] == [
        "The results are of different networks, so there is no map."
    ]


def test_one_result_is_refused():
    with pytest.raises(InputError, match="two results or more"):
        compare({"A": design(1000, 20)})


def test_a_stored_view_comes_back_the_same():
    view = design(1000, 20).view
    again = loads(dumps(view))
    assert (again.display, again.drawing) == (view.display, view.drawing)
    assert again.findings.pipes.equals(view.findings.pipes)
