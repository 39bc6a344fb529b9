"""The user's changes to a plan, as the `[[plan.fixed]]` rules of its scenario.

No function alters the list that it is given.
"""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from rehab.scenario.remedies import is_remedy_name

Rule = dict[str, Any]


def released(rules: list[Rule], pipes: Iterable[str]) -> list[Rule]:
    """Return the rules without these pipes. A rule that is left with no pipes is dropped."""
    freed = set(pipes)
    remaining = []
    for rule in rules:
        still_ruled = [pipe for pipe in rule["pipes"] if str(pipe) not in freed]
        if still_ruled:
            remaining.append(rule | {"pipes": still_ruled})
    return remaining


def struck_out(rules: list[Rule], pipes: Iterable[str], name: str) -> list[Rule]:
    """Return the rules, changed to forbid work on these pipes in any year."""
    pipes = list(dict.fromkeys(pipes))
    rule = {"pipes": pipes, "rule": "forbid", "reason": f"{name}, struck out"}
    return [*released(rules, pipes), rule]


def forced(rules: list[Rule], works: pd.DataFrame, year: int, reason: str) -> list[Rule]:
    """Return the rules, changed to force these works in this year.

    `works` has a `pipe` column, and an `action` column that is empty where any action will do.
    """
    works = works.drop_duplicates("pipe").fillna({"action": ""})
    is_remedy = works["pipe"].map(is_remedy_name)
    works = works.assign(action=works["action"].mask(is_remedy, ""))
    rules = released(rules, works["pipe"])
    for action, rows in works.groupby("action", sort=False):
        rule = {"pipes": rows["pipe"].tolist(), "rule": "force", "year": year, "reason": reason}
        if action:
            rule["action"] = action
        rules.append(rule)
    return rules


def rule_on(rules: list[Rule], pipe: str) -> Rule | None:
    """Return the last rule that names this pipe, if any."""
    return next((rule for rule in reversed(rules) if pipe in map(str, rule["pipes"])), None)
