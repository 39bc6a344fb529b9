"""Untidy inventories and logs, each a sample of one way to be misread."""

import pytest

from tests.helpers import ROOT, run_file

CASES = ROOT / "tests/data/cases/files"


def pipes_of(name):
    return run_file(CASES / name / "scenario.toml").pipes.set_index("pipe")


@pytest.mark.parametrize(
    ("name", "breaks"),
    [
        ("break-number-as-pipe-id", {"8": 6, "2": 2}),
        ("break-type-column-missed", {"P8": 3}),
        ("breaks-by-position", {"P8": 5, "P2": 3}),
        ("breaks-split-main", {"P1": 30, "P2": 30}),
        ("epoch-millisecond-dates", {"P8": 5, "P2": 3}),
        ("ids-saved-as-decimals", {"8": 5, "2": 2}),
        ("inventory-with-both-ids", {"P8": 5, "P2": 3}),
        ("log-with-model-ids", {"P8": 5, "P2": 3}),
        ("one-asset-in-several-lines", {"P7": 3.5, "P8": 3.5, "P2": 1}),
        ("two-digit-break-years", {"P8": 5, "P2": 3}),
        ("unmodelled-mains-lose-lengths", {"P8": 2, "X1": 1, "X2": 1, "X3": 2, "X4": 2}),
    ],
)
def test_breaks_reach_their_pipes(name, breaks):
    past = pipes_of(name)["past_breaks"]
    assert past[past > 0].to_dict() == pytest.approx(breaks)


@pytest.mark.parametrize(
    ("name", "known"),
    [
        ("abandoned-mains-kept", {"P4": ("PVC", 1994)}),
        ("id-in-another-case", {"P2": ("ductile iron", 1984), "P3": ("PVC", 2001)}),
        ("large-inch-sizes-refused", {"P1": ("cast iron", 1931)}),
        ("ordinary-headings-missed", {"P1": ("cast iron", 1931)}),
        ("row-number-as-inventory-id", {"1": ("cast iron", 1931), "7": ("PVC", 2003)}),
    ],
)
def test_pipes_get_their_own_rows(name, known):
    pipes = pipes_of(name)
    assert {pipe: tuple(pipes.loc[pipe, ["material", "year_laid"]]) for pipe in known} == known


def test_a_pipe_whose_only_row_is_dead_is_unmatched():
    result = run_file(CASES / "abandoned-mains-kept/scenario.toml")
    assert result.tables["unmatched_pipes"]["pipe"].tolist() == ["P7"]


def test_the_empty_date_is_no_year():
    assumed = pipes_of("null-date-as-year")["year_assumed"]
    assert assumed[assumed].index.tolist() == ["P3", "P7"]


def test_materials_may_be_spelled_out():
    assert pipes_of("spelled-out-materials")["material"].tolist() == [
        *("cast iron", "cast iron", "ductile iron", "galvanised iron"),
        *("asbestos cement", "steel", "polyethylene", "cast iron"),
    ]


@pytest.mark.parametrize(
    ("name", "total"),
    [("breaks-old-log", 3.64), ("breaks-split-main", 6), ("part-year-taken-as-whole", 12.6)],
)
def test_the_rate_is_that_of_the_time_logged_brought_up_to_today(name, total):
    assert pipes_of(name)["breaks_per_year"].sum() == pytest.approx(total, rel=0.02)


@pytest.mark.parametrize(
    ("name", "pair"),
    [("breaks-split-main", ["P1", "P2"]), ("one-asset-in-several-lines", ["P7", "P8"])],
)
def test_pipes_with_one_history_have_one_rate(name, pair):
    first, second = pipes_of(name)["breaks_per_100km"][pair]
    assert first == pytest.approx(second, rel=0.02)
