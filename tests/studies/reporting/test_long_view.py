"""The long view in words and tables, from chances of renewal that are set by hand."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from rehab.assets.wear.lives import DEFAULT_LIVES, LongView
from rehab.studies.findings import Findings, said
from rehab.studies.reporting import long_view


def report(monkeypatch, materials, lengths, years_laid, decades_due, price=None):
    """Return the findings in 2030, if each main is sure to wear out in its decade, and never again."""
    due = np.eye(10)[decades_due]
    remaining = 10.0 * np.array(decades_due) + 5
    view = LongView(DEFAULT_LIVES, remaining, due, np.zeros_like(due))
    monkeypatch.setattr(long_view, "long_view", lambda _: view)
    stock = SimpleNamespace(
        material=np.array(materials, object),
        length=np.array(lengths, float),
        year_laid=np.array(years_laid, float),
    )
    records = SimpleNamespace(
        inventory=True, stock=stock, scenario=SimpleNamespace(today=2030, inventory=None)
    )
    findings = Findings("", True, pd.DataFrame(index=range(len(lengths))), pd.DataFrame())
    long_view.tell_long_view(records, price, findings)
    return findings


def three_mains(monkeypatch, decades_due=(0, 2, 5), price=None):
    materials = ["cast iron", "cast iron", "PVC"]
    return report(
        monkeypatch, materials, [1000, 3000, 1000], [1930, 1958, 1995], list(decades_due), price
    )


def table(findings, name):
    return next(table for table in findings.tables if table.name == name)


def test_the_sentence_gives_the_next_decade_and_the_peak(monkeypatch):
    assert three_mains(monkeypatch).sentences == [
        f"By their ages, {said('length', 1000)} of the {said('length', 5000)} of mains wear out in the next "
        f"ten years (2.00% a year); the need peaks at {said('length', 3000)} in the ten from 2050."
    ]


def test_a_peak_in_the_next_decade_is_not_given_twice(monkeypatch):
    (sentence,) = three_mains(monkeypatch, decades_due=(0, 0, 5)).sentences
    assert sentence.endswith("(8.00% a year), and in no later ten as much.")


def test_ages_and_lives_are_means_by_length(monkeypatch):
    # Cast iron: (100 + 3 × 72) / 4 = 79 years old, with (5 + 3 × 25) / 4 = 20 left.
    frame = table(three_mains(monkeypatch), "remaining_life").frame
    assert frame.to_numpy().tolist() == [["cast iron", 4, 79, 100, 20], ["PVC", 1, 35, 90, 55]]


def test_a_main_with_no_price_costs_the_mean_per_metre(monkeypatch):
    # The two with prices cost 400,000 for 2,000 m.
    findings = three_mains(monkeypatch, price=np.array([300_000, np.nan, 100_000]))
    need = table(findings, "renewal_need")
    assert need.frame["cost"].tolist() == [300_000, 0, 600_000, 0, 0, 100_000, 0, 0, 0, 0]
    assert need.frame.loc[2, ["from_year", "to_year", "length_km"]].tolist() == [2050, 2059, 3]
    assert "like for like" in need.note


def test_with_no_prices_there_are_no_costs(monkeypatch):
    need = table(three_mains(monkeypatch, price=np.full(3, np.nan)), "renewal_need")
    assert "cost" not in need.frame
    assert need.note == "By age alone."


@pytest.mark.parametrize(("n_materials", "last_series"), [(6, "steel"), (7, "other")])
def test_charts_group_the_rarer_materials_unless_only_one_is_left(
    monkeypatch, n_materials, last_series
):
    materials = list(DEFAULT_LIVES)[:n_materials]
    lengths = 1000 * np.arange(n_materials, 0, -1)
    findings = report(monkeypatch, materials, lengths, [1980] * n_materials, [1] * n_materials)
    assert len(findings.charts) == 2
    for chart in findings.charts:
        assert chart.frame["material"].unique().tolist() == [*materials[:5], last_series]
        assert chart.frame["length_km"].sum() == lengths.sum() / 1000
