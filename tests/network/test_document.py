"""An .inp as rows: what is read from them, and what is written back."""

import pytest

from rehab.network.document import Document, fields, is_number

TEXT = """Before any section
[JUNCTIONS] ;ID Elev
 A\t10   ;the first
 "B 2" 12

[OPTIONS]
 Units GPM
 units lps
[junction]
 C 14
[END]
 D 16
"""


@pytest.fixture
def document():
    return Document("town.inp", TEXT)


@pytest.mark.parametrize("token", ["0", "-1.", "+.5", "1e-6", "9E29"])
def test_decimals_are_numbers(token):
    assert is_number(token)


@pytest.mark.parametrize("token", ["", "1,5", "nan", "inf", "1e30", "1_000", "٣", "0" * 100])
def test_nothing_else_is_a_number(token):
    assert not is_number(token)


def test_rows_of_every_block_of_a_section_are_read_up_to_the_end(document):
    rows = [(row.line, row.tokens) for row in document.rows("JUNCTIONS", "END")]
    assert rows == [(3, ["A", "10"]), (4, ["B 2", "12"]), (10, ["C", "14"])]
    assert document.ids("JUNCTIONS") == {"A", "B 2", "C"}


def test_the_last_row_of_an_option_holds_in_any_case(document):
    row = document.option("UNIT")
    assert [row.word(position) for position in (1, -1, 2, -3)] == ["LPS", "LPS", "", ""]
    assert document.place(row) == "town.inp, line 8"
    assert document.option("HEADL") is None


@pytest.mark.parametrize("unread", [(), ("JUNCTIONS",)])
def test_only_a_misspelt_heading_changes_in_an_untouched_file(unread):
    assert Document("town.inp", TEXT, unread).render() == TEXT.replace("[junction]", "[JUNCTIONS]")


def test_a_rewritten_row_keeps_its_comment_and_a_dropped_row_becomes_one(document):
    first, second, _ = document.rows("JUNCTIONS")
    first.rewrite(["A 1", "11", ""])
    second.drop()
    assert document.render().splitlines()[2:4] == [' "A 1"  11  ""  ;the first', '; "B 2" 12']


def test_a_new_row_goes_before_blank_lines_and_a_new_section_before_the_end():
    document = Document("town.inp", "[JUNCTIONS]\n A 10\n\n[END]\n")
    document.append("JUNCTIONS", ["B", "12"])
    document.append("CURVES", ["C", "1", "2"])
    assert document.render() == "[JUNCTIONS]\n A 10\n B  12\n\n[CURVES]\n C  1  2\n\n[END]\n"


def test_a_pattern_of_forty_fields_is_split_into_rows_of_six_factors():
    tokens = ["day", *["1"] * 39]
    assert fields(tokens, "PATTERNS") == [["day", *["1"] * 6]] * 6 + [["day", "1", "1", "1"]]
    assert fields(tokens[:-1], "PATTERNS") == [tokens[:-1]]
    assert fields(tokens, "REPORT") == [tokens]


def test_a_comment_too_long_for_epanet_moves_to_lines_of_its_own():
    document = Document("town.inp", "[JUNCTIONS]\n A 10 ;" + "x" * 1000)
    assert document.render().splitlines() == ["[JUNCTIONS]", " A  10", *[";" + "x" * 200] * 5]
