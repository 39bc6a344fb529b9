"""Her changes to a plan, as the `[[plan.fixed]]` of its scenario. Each function returns the new list."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from rehab.scenario.remedies import is_remedy_name

Rule = dict[str, Any]


def released(rules: list[Rule], pipes: Iterable[str]) -> list[Rule]:
    """With no rule on these pipes."""
    freed = set(pipes)
    left = [
        rule | {"pipes": [pipe for pipe in rule["pipes"] if str(pipe) not in freed]}
        for rule in rules
    ]
    return [rule for rule in left if rule["pipes"]]


def struck_out(rules: list[Rule], pipes: Iterable[str], name: str) -> list[Rule]:
    """With no work on these pipes in any year."""
    pipes = list(dict.fromkeys(pipes))
    rule = {"pipes": pipes, "rule": "forbid", "reason": f"{name}, struck out"}
    return [*released(rules, pipes), rule]


def forced(rules: list[Rule], works: pd.DataFrame, year: int, reason: str) -> list[Rule]:
    """With these works in this year. `works` has a `pipe`, and an `action` that is empty for any."""
    works = works.drop_duplicates("pipe").fillna({"action": ""})
    works = works.assign(action=works["action"].mask(works["pipe"].map(is_remedy_name), ""))
    rules = released(rules, works["pipe"])
    for action, rows in works.groupby("action", sort=False):
        rule = {"pipes": rows["pipe"].tolist(), "rule": "force", "year": year, "reason": reason}
        rules.append(rule | {"action": action} if action else rule)
    return rules


def rule_on(rules: list[Rule], pipe: str) -> Rule | None:
    """The last that names this pipe."""
    return next((rule for rule in reversed(rules) if pipe in map(str, rule["pipes"])), None)
