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


@cache
def _keys() -> frozenset[str]:
    found = set()
    sections = [Scenario]
    while sections:
        for key, field in sections.pop().model_fields.items():
            found.add(key)
            sections += filter(None, [section_of(field)])
    return frozenset(found)


def _place(found: re.Match[str]) -> str:
    steps = re.findall(r"([a-z_]+)(?:\[(\d+)\])?", found[1])
    names = tuple(name for name, _ in steps)
    return ", ".join(
        f"{_PLACES.get(name) or words.label(names[: at + 1])} {number}".strip()
        for at, (name, number) in enumerate(steps)
    )


def _setting(found: re.Match[str]) -> str:
    """What is not a key of ours is hers, and stays as it is."""
    key = found[1]
    value = found[2]
    if key not in _keys() or not (value or "_" in key or found[0].startswith("`") or key == "crs"):
        return found[0]
    label = f"“{words.label((key,))}”"
    value = (value or "true").strip('"')
    return label if value == "true" else f"{label}: {words.CHOICES.get(value, value)}"


def plain(text: str) -> str:
    text = re.sub(r"^Settings, ([a-z_]+(?:\[\d+\]|\.[a-z_]+)*)", _place, text).removeprefix(
        "Settings: "
    )
    for section, name in _SECTIONS.items():
        text = text.replace(section, name)
    text = re.sub(
        r'(?<![\w"./-])`?([a-z_]+)`?(?: = ("[^"]*"|\w+))?(?![\w"/-]|\.\w)', _setting, text
    )
    return text.replace("`", "")
