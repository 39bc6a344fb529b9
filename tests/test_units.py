"""Reading quantities with units, against the definitions of the units."""

import pickle

import pytest

from rehab.units import factor, parse


@pytest.mark.parametrize(
    ("kind", "text", "in_si"),
    [
        ("length", "1 mile", 1609.344),
        ("length", "-2.5e1 Feet", -7.62),
        ("diameter", '12"', 0.3048),
        ("flow", "36 m³/h", 0.01),
        ("flow", "60 gpm", 0.003785411784),
        ("pressure", "1 bar(g)", 100_000 / 9806.65),
        ("duration", "1.5 hours", 5400),
        ("price", "3048 per ft", 10_000),
    ],
)
def test_a_quantity_is_read_into_si(kind, text, in_si):
    assert parse(kind, text) == pytest.approx(in_si, rel=1e-6)


@pytest.mark.parametrize("text", [20, "20", "m", "20 psi", "2,5 m", "1e999 m", "1" * 80 + " m"])
def test_what_is_not_a_length_is_refused_with_an_example(text):
    with pytest.raises(ValueError, match='such as "20 m"'):
        parse("length", text)


def test_a_unit_of_another_kind_has_no_factor():
    assert factor("flow", "psi") is None
    assert factor("price", "per litre") is None


def test_a_quantity_remembers_its_text_when_sent_to_a_worker():
    sent = pickle.loads(pickle.dumps(parse("diameter", " 150 mm ")))
    assert sent == 0.15
    assert sent.text == "150 mm"
