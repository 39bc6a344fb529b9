"""How far a run has come, and how long it may still take. Both are estimates, from its stage."""

import math
from dataclasses import dataclass
from itertools import pairwise

_FIRST = {"Starting": 0.0, "Reading": 0.01, "Solving the network as": 0.04}
_LAST = {"Asking the other": 0.88, "Writing": 0.91, "Done": 1.0}
_SEARCHED = {
    "Searching": 0.1,
    "Finding the lowest": 0.1,
    "Finding each": 0.75,
    "Trying it in other": 0.83,
}
_STAGES = {
    "check": {"Finding the fire flow": 0.4},
    "critical": _SEARCHED,
    "ageing": {"Ageing": 0.15, "Finding the fire flow": 0.65, "Trying it in other": 0.8},
    "risk": {"Shutting": 0.2, "Fitting": 0.7},
    "calibrate": {"Fitting": 0.2, "Looking into": 0.55, "Choosing where": 0.8},
    "plan": {
        "Shutting": 0.06, "Ageing": 0.1, "Searching": 0.2, "Making the plan again": 0.3,
        "Choosing the renewals": 0.42, "Checking the plan": 0.47, "Finding the reason": 0.58,
        "Comparing": 0.62, "Planning the alt": 0.62, "Trying other budgets": 0.75,
    },
}  # fmt: skip
"""By the first words of a stage, the share of a usual run that lies before it."""


@dataclass
class RunPace:
    """Of one study. Times are seconds since it began."""

    study: str
    doing: str = "Starting"
    low: float = 0.0
    high: float = 0.01
    since: float = 0.0
    within: float | None = None
    """How much of its stage is done, where that is known."""

    def hear(self, doing: str, fraction: float | None, now: float) -> None:
        """A stage that comes again, or is not listed, does not take the bar back."""
        stages = _FIRST | _STAGES.get(self.study, _SEARCHED) | _LAST
        low = next((share for words, share in stages.items() if doing.startswith(words)), None)
        if low is not None and low > self.low:
            ends = dict(pairwise(sorted({*stages.values(), 1.0001})))
            self.low = low
            self.high = ends[low]
            self.since = now
            self.within = None
        if low == self.low and fraction is not None:
            self.within = max(self.within or 0, fraction)
        self.doing = doing

    def share(self, now: float) -> float:
        """Within a stage that tells nothing, it creeps on at the pace so far."""
        usual = max(3.0, self.since * (self.high - self.low) / max(self.low, 0.01))
        crept = 1 - math.exp(-max(now - self.since, 0) / usual)
        done = crept if self.within is None else 0.8 * self.within + 0.2 * crept
        return min(self.low + (self.high - self.low) * done, 1.0)


def time_left(share: float, seconds: float) -> str:
    """In steps so fine that it is seen to move. In a stage that outlasts its estimate it rises."""
    if share < 0.02 or seconds < 2:
        return "working out the time left"
    left = seconds * (1 - share) / share
    if left < 60:
        return f"about {math.ceil(left)} s left"
    minutes, rest = divmod(5 * round(left / 5), 60)
    return f"about {minutes}:{rest:02} left"
