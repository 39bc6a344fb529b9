"""Messages and help that were written for a scenario file, put in the words of the app's pages."""

import re
from functools import cache

from rehab.scenario.forms import section_of
from rehab.scenario.schema import Scenario
from rehab.ui.widgets import words

_PLACES = {
    "limits": "Service limits", "cases": "Loading case", "decisions": "Costs, group", "demand": "Demand growth",
    "plan": "Renewal plan", "critical": "Critical pipes", "uncertainty": "How sure", "fixed": "rule", "groups": "law",
    "fire": "fires", "weights": "weight", "tradeoff": "Cost and resilience", "where": "conditions",
}  # fmt: skip
_SECTIONS = {
    "[[decisions]]": "a group of pipes on the Costs page",
    "[[remedies]]": "“Links, boosters and valves”",
    "[[plan.fixed]]": "your fixed work", "[inventory]": "inventory",
    "[limits]": "the general limits", "[ageing]": "the general law",
}  # fmt: skip
_PATH = re.compile(r"^Settings, ([a-z_]+(?:\[\d+\]|\.[a-z_]+)*)")
"""The place of a fault, with which a message on the settings begins."""
_KEY_AND_VALUE = re.compile(r'(?<![\w"./-])`?([a-z_]+)`?(?: = ("[^"]*"|\w+))?(?![\w"/-]|\.\w)')
"""A word, perhaps with ` = value`, that is not quoted or part of a file's name."""


@cache
def _keys() -> frozenset[str]:
    """Return the name of every key in the scenario's schema, at any depth."""
    keys = set()
    sections = [Scenario]
    while sections:
        for key, field in sections.pop().model_fields.items():
            keys.add(key)
            sections += filter(None, [section_of(field)])
    return frozenset(keys)


def _place(match: re.Match[str]) -> str:
    """Return a path such as `cases[2].fire` as the labels that lead to it in the app."""
    names: tuple[str, ...] = ()
    labels = []
    for name, number in re.findall(r"([a-z_]+)(?:\[(\d+)\])?", match[1]):
        names = (*names, name)
        label = _PLACES.get(name) or words.label(names)
        labels.append(f"{label} {number}".strip())
    return ", ".join(labels)


def _setting(match: re.Match[str]) -> str:
    """Return `key` or `key = value` by its label. Any other word stays as it is."""
    key = match[1]
    value = match[2]
    is_written_as_a_key = value or "_" in key or match[0].startswith("`") or key == "crs"
    if key not in _keys() or not is_written_as_a_key:
        return match[0]
    label = f"“{words.label((key,))}”"
    value = (value or "true").strip('"')
    if value == "true":
        return label
    return f"{label}: {words.CHOICES.get(value, value)}"


def plain(text: str) -> str:
    """Return the text with the scenario's keys and sections replaced by the app's labels."""
    text = _PATH.sub(_place, text).removeprefix("Settings: ")
    for section, name in _SECTIONS.items():
        text = text.replace(section, name)
    text = _KEY_AND_VALUE.sub(_setting, text)
    return text.replace("`", "")
