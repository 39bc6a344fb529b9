"""Numbers, tables and map classes in the reader's units."""

import numpy as np
import pandas as pd
import pytest

from rehab.report.display import Display, number
from rehab.report.mapping import map_layer
from rehab.report.outline import shown
from rehab.studies.findings import Layer, Table, said


@pytest.mark.parametrize(
    ("value", "decimals", "text"),
    [
        (1234.5678, None, "1,235"),
        (0.012345, None, "0.0123"),
        (2.5, None, "2.5"),
        (2.5, 2, "2.50"),
        (-0.001, 1, "0.0"),
        (np.nan, 1, ""),
    ],
)
def test_a_number_has_three_figures_unless_told(value, decimals, text):
    assert number(value, decimals) == text


@pytest.mark.parametrize(
    ("column", "value", "heading", "text"),
    [
        ("length_m", 304.8, "Length (ft)", "1,000"),
        ("diameter_mm", 152.4, "Diameter (in)", "6"),
        ("flow_lps", 6.309, "Flow (gpm)", "100"),
        ("year_laid", 1965, "Year laid", "1965"),
        ("works_cost", 1234.4, "Works cost (USD)", "1,234"),
    ],
)
def test_a_columns_name_gives_its_unit(column, value, heading, text):
    display = Display(us=True, currency="USD")
    assert display.format(column).heading == heading
    assert display.cells(column, [value]) == [text]


def test_a_sentence_gives_a_long_length_in_kilometres_or_miles():
    sentence = f"Renew {said('length', 16093.44)}."
    assert Display().text(sentence) == "Renew 16.1 km."
    assert Display(us=True).text(sentence) == "Renew 10 mi."


def test_a_typed_unit_is_kept_only_in_its_own_system():
    assert Display(typed_pressure="bar").unit("pressure") == "bar"
    assert Display(us=True, typed_pressure="bar").unit("pressure") == "psi"


def test_a_long_table_is_cut_and_loses_its_empty_columns():
    frame = pd.DataFrame({"pipe": ["A", "B", "C"], "cost": np.nan})
    table = shown(Table("works", "Works", frame), Display(), most=2)
    assert table.rows == [("A",), ("B",)]
    assert table.note == "The first 2 of 3 rows; the workbook has them all."


def test_a_few_values_each_have_a_class_on_the_map():
    layer = Layer("Size", "pipes", "diameter_mm", {"": np.array([150, 100, np.nan, 150])})
    drawn = map_layer(layer, Display())
    assert [entry.label for entry in drawn.legend] == ["100", "150"]
    assert drawn.frames[0].classes == [1, 0, -1, 1]


def test_a_limit_that_just_holds_is_not_mapped_as_missed():
    layer = Layer("Pressure", "nodes", "pressure_m", {"": np.array([19, 19.99999])}, limit=20)
    drawn = map_layer(layer, Display())
    assert [entry.label for entry in drawn.legend] == ["under 20", "20 or more"]
    assert drawn.frames[0].classes == [0, 1]
