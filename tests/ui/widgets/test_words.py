"""Labels, and messages put in the app's words."""

import pytest

from rehab.ui.widgets import words
from rehab.ui.widgets.parts import not_markdown
from rehab.ui.widgets.plain import plain


def test_a_sections_label_goes_before_the_general_one():
    assert words.label(("design", "budget")) == "Budget"
    assert words.label(("plan", "budget")) == "Budget for each period"
    assert words.label(("cases", 0, "not_listed")) == "Not listed"


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("Settings, cases[2].fire.flow: too low", "Loading case 2, fires, Fire flow: too low"),
        ("Set min_pressure first", "Set “Minimum pressure” first"),
        ('Try law = "linear"', "Try “Ageing law”: C falls steadily"),
        ("See min_pressure.csv and my_column", "See min_pressure.csv and my_column"),
    ],
)
def test_keys_become_labels_and_other_words_stay(message, shown):
    assert plain(message) == shown


def test_markdown_is_escaped():
    assert not_markdown("*a* [b]") == r"\*a\* \[b\]"
