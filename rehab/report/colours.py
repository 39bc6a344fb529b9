"""One thing keeps one colour, in every chart, map and banner."""

from itertools import chain, cycle

from rehab.studies.reporting.records import MATERIAL_TONES
from rehab.studies.works.bill import ACTIONS

# Okabe and Ito's colours, which are safe for colour-blind readers.
TONES = {
    "red": "#d55e00", "blue": "#0072b2", "green": "#009e73", "orange": "#e69f00", "sky": "#56b4e9",
    "purple": "#cc79a7", "yellow": "#c9b900", "black": "#222222", "quiet": "#b4bcc5", "grey": "#7a8693",
    "brown": "#8c5a2b", "navy": "#332288",
}  # fmt: skip
INK = "#1c2733"
SOFT = "#566575"
BLUE = "#0b5c8a"
RULE = "#d5dce3"
SHADE = "#e9eef3"
BANNERS = {
    "good": ("#1b7f4b", "#eaf6ef"),
    "mixed": ("#c98a00", "#fdf6e3"),
    "bad": ("#c0392b", "#fcecea"),
}
"""The edge and the fill."""
LIMITS = ("Your target", "Your budget", "Needed")
"""The series that are drawn as dashed lines."""
_TONE_BY_BEGINNING = {
    (
        "Optimised",
        "Your programme",
        "With the ",
        "After",
        "Critical pipes kept",
        "At the limit",
    ): "blue",
    ("Do nothing", "Required work only", "With no work", "Before", "Today"): "grey",
    LIMITS: "black",
    ("Oldest",): "orange",
    ("Highest risk",): "purple",
    ("Most breaks",): "green",
    ("Critical pipes first",): "sky",
    ("Mend each",): "brown",
    ("Spent on",): "navy",
}
_TONE_BY_NAME = (
    MATERIAL_TONES | ACTIONS | {"renewed before": "quiet", "other": "grey", "set-up": "grey"}
)
_SPARE = ("blue", "orange", "green", "purple", "sky", "brown", "navy", "black", "yellow")


def series_colours(names: list[str]) -> list[str]:
    """Return a colour for each series. One with no colour of its own takes one that the others leave."""
    tones: list[str | None] = []
    for name in names:
        tone = _usual_tone(name)
        tones.append(None if tone in tones else tone)
    unused = [tone for tone in _SPARE if tone not in tones]
    spare = chain(unused, cycle(_SPARE))
    return [TONES[tone or next(spare)] for tone in tones]


def _usual_tone(name: str) -> str | None:
    if name in _TONE_BY_NAME:
        return _TONE_BY_NAME[name]
    for beginnings, tone in _TONE_BY_BEGINNING.items():
        if name.startswith(beginnings):
            return tone
    return None
