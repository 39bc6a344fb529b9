"""Links, boosters, valves and schemes in a table, on the map and in a warning, for a design or a plan."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rehab.errors import count, some
from rehab.network.geometry import drawing
from rehab.scenario.remedies import is_remedy_name
from rehab.studies.context.setup import Setup
from rehab.studies.findings import Findings, Spots, Table
from rehab.studies.remedies.remedy import Remedy
from rehab.studies.works.bill import ACTIONS

MOST_NAMED = 3
NO_PLACE = "No place was found for a link, a booster or a valve that could help."
NONE_ALLOWED = "Your settings and rules leave no link, booster or valve that could help."


def remedies_table(user_setup: Setup, remedies: Sequence[Remedy]) -> Table:
    """Return a table with a row for each remedy. `user_setup` is of the network without them."""
    rows = pd.DataFrame(
        {
            "remedy": remedy.action,
            "what": remedy.in_words(user_setup),
            "cost": remedy.costs.price,
            "yearly_running_cost": remedy.costs.running,
            "life_years": remedy.costs.life,
        }
        for remedy in remedies
    )
    return Table("remedies", "Works other than on mains", rows, part="answer")


def first_few(descriptions: Sequence[str]) -> str:
    """Return the first few in a list, such as "a booster in pipe P7; a new link from node A to B; 2 more"."""
    named = list(descriptions[:MOST_NAMED])
    if len(descriptions) > MOST_NAMED:
        named.append(f"{len(descriptions) - MOST_NAMED} more")
    return "; ".join(named)


def counted(actions: Sequence[str]) -> str:
    """Return how many there are of each action, such as "2 links and 1 booster"."""
    numbers = pd.Series(actions).value_counts(sort=False)
    return some((count(number, str(action)) for action, number in numbers.items()), len(numbers))


def none_does_better(setup: Setup, offered: int) -> str:
    """Return the sentence that says why an answer has no remedy, if so many were weighed."""
    scenario = setup.scenario
    if not offered:
        has_rules = any(is_remedy_name(name) for rule in scenario.plan.fixed for name in rule.pipes)
        allows_none = any(settings.most == 0 for settings in scenario.remedies)
        return NONE_ALLOWED if has_rules or allows_none else NO_PLACE
    budget = scenario.plan.budget if scenario.study == "plan" else scenario.design.budget
    within = "" if budget is None else " within the budget"
    return (
        f"Beside work on pipes, {count(offered, 'other work')} could be built, and none was found "
        f"to do better{within}."
    )


def remedy_warnings(user_setup: Setup, built: Sequence[Remedy]) -> list[str]:
    """Return the built remedies' own cautions, and warnings of missing links and illustrative prices."""
    cautions = [remedy.caution(user_setup) for remedy in built]
    warnings = [caution for caution in cautions if caution]
    offered = user_setup.scenario.remedies
    wants_proposals = any(
        settings.kind == "link" and not (settings.between or settings.file) for settings in offered
    )
    if wants_proposals and not user_setup.records.plane.is_measured:
        warnings.append(
            "No link could be proposed, since the model's coordinates give no true distances. "
            "Set crs, or list your own links with their lengths."
        )
    unpriced = {f"a {remedy.action}" for remedy in built if remedy.has_illustrative_price}
    if unpriced:
        kinds = " or ".join(sorted(unpriced))
        warnings.append(f"The price of {kinds} is illustrative. Set your own under [[remedies]].")
    return warnings


def add_to_the_map(user_setup: Setup, remedies: Sequence[Remedy], findings: Findings) -> None:
    """Mark the place of each remedy on the layer of works."""
    network = user_setup.network
    xy = drawing(network)[0]
    spots = []
    for action in dict.fromkeys(remedy.action for remedy in remedies):
        nodes = np.array([remedy.node for remedy in remedies if remedy.action == action], int)
        names = [f"{action.capitalize()} at node {network.node_ids[node]}" for node in nodes]
        spots.append(Spots(f"place of a {action}", ACTIONS[action], xy[nodes].tolist(), names))
    for layer in findings.layers:
        if layer.column == "action":
            layer.spots = [*layer.spots, *spots]
