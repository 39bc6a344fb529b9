"""The wording of lists and problems in messages."""

import pytest

from rehab.errors import MOST_SHOWN, InputError, count, nearest, some


@pytest.mark.parametrize(
    ("names", "words"),
    [
        ("", ""),
        ("a", "a"),
        ("ab", "a and b"),
        ("abc", "a, b and c"),
        ("abcde", "a, b, c and 2 more"),
    ],
)
def test_names_are_listed_as_in_a_sentence(names, words):
    assert some(names, most=3) == words


def test_only_one_is_singular():
    assert [count(number, "pipe") for number in (0, 1, 1200)] == [
        "0 pipes",
        "1 pipe",
        "1,200 pipes",
    ]


def test_only_a_close_word_is_offered():
    assert nearest("diamter", ["length", "diameter"]) == ' Did you mean "diameter"?'
    assert nearest("colour", ["length", "diameter"]) == ""


def test_each_problem_is_told_once_and_a_long_list_is_cut():
    assert str(InputError("wrong")) == "wrong"
    assert str(InputError(["b", "a", "b"])) == "b\na"
    lines = str(InputError(map(str, range(MOST_SHOWN + 3)))).splitlines()
    assert lines[MOST_SHOWN - 1 :] == [str(MOST_SHOWN - 1), "... and 3 more."]
