"""What each project is for, in customers, hydrants and breaks: the words of its sheet in the board's paper."""

import numpy as np
import pandas as pd

from rehab.errors import count
from rehab.hydraulics.standards.limits import AT_TANKS, LOW_PRESSURE
from rehab.hydraulics.standards.loading import NO_FIRE
from rehab.studies.findings import said
from rehab.studies.plan.explanation import Planned
from rehab.studies.plan.verify.gains import Gain
from rehab.studies.reporting.round_numbers import NOTICED_BREAKS, about_so_many
from rehab.studies.works.effects import Effect

_SERVED = {"margin": "margin", "hydrant": "fire flow", "pressure": "pressure", "tank": "tanks"}
"""By a word of a project's purpose, what it serves."""
NOTICED_CUSTOMERS = 0.5
"""An estimate of fewer customers than this is not spoken of."""


def for_service(planned: Planned) -> dict[int, str]:
    """Return, by decision, the hydrants and customers that its project helps, or the limit that needs it."""
    purposes = {
        decision: _of_effect(planned, effect)
        for decision, effect in planned.effects.items()
        if effect.fails
    }
    for gain in planned.proposal.gains:
        if gain.is_noticeable:
            purposes |= dict.fromkeys(gain.decisions.tolist(), gain_in_words(planned, gain))
    return purposes


def gain_in_words(planned: Planned, gain: Gain) -> str:
    """Return sentences on the hydrant sites and the customers that a project helps."""
    needs = planned.gate.baseline.wants.needs
    lines = []
    is_short = bool(needs.is_fire[gain.need] and gain.without < 1)
    if hydrants := max(gain.hydrants, int(is_short)):
        lines.append(f"It gives {count(hydrants, 'hydrant site')} more water for a fire.")
    if is_short:
        asked = planned.setup.stated.loading.cases[needs.case[gain.need]].fire_flow
        opening = "One of them goes" if gain.hydrants > 1 else "The flow there goes"
        after = said("flow", min(gain.with_it, 1) * asked)
        if gain.with_it >= 1:
            after = f"the full {after}"
        lines.append(f"{opening} from {said('flow', gain.without * asked)} to {after}.")
    if gain.customers >= NOTICED_CUSTOMERS:
        lines.append(f"It raises the low pressure of {about_so_many(gain.customers, 'customer')}.")
    return " ".join(lines) or "It adds a margin where fire flow or pressure is close to its limit."


def _of_effect(planned: Planned, effect: Effect) -> str:
    """Return a sentence on what would fail without a work, in words for the board."""
    miss = effect.miss
    year = planned.timeline.checks[miss.load.stage].year
    if miss.load.fire != NO_FIRE:
        harm = "give even less water" if miss.of_floor else "be unable to feed a fire"
        return f"Without it, by {year} at least one hydrant site would {harm}."
    if miss.kind in AT_TANKS:
        return f"Without it, by {year} a tank would run too low."
    if miss.kind not in LOW_PRESSURE:
        return f"Without it, by {year} a limit on the network would not be met."
    customers = round(planned.gate.baseline.wants.customers[miss.element])
    who = f"at least {count(customers, 'customer')}" if customers else "part of the network"
    return f"Without it, by {year} {who} would have too little pressure."


def purposes_of(projects: pd.DataFrame, horizon: int) -> list[str]:
    """Return the purpose of each row of the table of projects, in a few sentences.

    A project that no hydrant or customer explains keeps its own reason.
    """
    purposes = []
    for project in projects.itertuples():
        lines = []
        serves_hydraulics = project.for_service or project.is_for_limits
        if project.is_forced or not serves_hydraulics:
            lines.append(project.reason.replace("It is worn", "Its chief main is worn"))
        if project.for_service:
            lines.append(project.for_service)
        if project.breaks_avoided >= NOTICED_BREAKS:
            text = f"It avoids {about_so_many(project.breaks_avoided, 'break')} by {horizon}"
            customers = project.outages_avoided / project.breaks_avoided
            if np.isfinite(customers) and customers >= 1:
                text += f"; a break here takes water from {about_so_many(customers, 'customer')}"
            lines.append(f"{text}.")
        purposes.append(" ".join(lines) or "It helps to keep the limits on pressure and fire flow.")
    return purposes


def served_by(projects: pd.DataFrame) -> list[str]:
    """Return the purpose of each row of the table of projects, in a word or two."""
    served = []
    for project in projects.itertuples():
        words = [name for word, name in _SERVED.items() if word in project.for_service]
        if "margin" in words:
            words = ["margin"]
        if project.is_forced:
            words.insert(0, "your choice")
        if project.breaks_avoided >= NOTICED_BREAKS:
            words.append("breaks")
        if not words:
            words.append("limits" if project.is_for_limits else "renewal")
        served.append(", ".join(words))
    return served
