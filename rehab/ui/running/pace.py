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


@dataclass(frozen=True)
class PaceParams:
    """The tuning of the estimates of progress. Shares are of a whole run, from 0 to 1."""

    shortest_stage: float = 3.0
    """The least time that a stage is expected to take, in seconds."""
    least_share: float = 0.01
    """The least share that is taken to be done when the pace so far is worked out."""
    reported_weight: float = 0.8
    """The weight of the fraction that a stage reports of itself."""
    clock_weight: float = 0.2
    """The weight of the estimate from the clock. The two weights add up to 1."""
    share_to_estimate: float = 0.02
    """The share that must be done before the time left is estimated."""
    seconds_to_estimate: float = 2
    """The seconds that must have passed before the time left is estimated."""
    past_the_end: float = 1.0001
    """The share at which the last stage ends, which must be above that at which it begins."""


PACE = PaceParams()


@dataclass
class RunPace:
    """The progress of one study. Times are seconds since it began.

    The fields are stored by name in a run's progress.json.
    """

    study: str
    doing: str = "Starting"
    low: float = 0.0
    """The share of the run at which the present stage begins."""
    high: float = 0.01
    """The share at which it ends."""
    since: float = 0.0
    """The time at which it began."""
    within: float | None = None
    """How much of its stage is done, where that is known."""

    def hear(self, doing: str, fraction: float | None, now: float) -> None:
        """Record what the study reports that it is doing, and the fraction of that which is done.

        A stage that comes again, or is not listed, does not take the bar back.
        """
        stages = _FIRST | _STAGES.get(self.study, _SEARCHED) | _LAST
        low = next((share for words, share in stages.items() if doing.startswith(words)), None)
        if low is not None and low > self.low:
            ends = dict(pairwise(sorted({*stages.values(), PACE.past_the_end})))
            self.low = low
            self.high = ends[low]
            self.since = now
            self.within = None
        if low == self.low and fraction is not None:
            self.within = max(self.within or 0, fraction)
        self.doing = doing

    def share(self, now: float) -> float:
        """Return the share of the run that is done, from 0 to 1.

        Within a stage that reports no fraction, it creeps on at the pace so far.
        """
        stage_share = self.high - self.low
        at_pace_so_far = self.since * stage_share / max(self.low, PACE.least_share)
        expected_seconds = max(PACE.shortest_stage, at_pace_so_far)
        stage_done = 1 - math.exp(-max(now - self.since, 0) / expected_seconds)
        if self.within is not None:
            stage_done = PACE.reported_weight * self.within + PACE.clock_weight * stage_done
        return min(self.low + stage_share * stage_done, 1.0)


def time_left(share: float, seconds: float) -> str:
    """Return the time left in words, given the share that was done in these seconds.

    Its steps are so fine that it is seen to move. In a stage that outlasts its estimate it rises.
    """
    if share < PACE.share_to_estimate or seconds < PACE.seconds_to_estimate:
        return "working out the time left"
    left = seconds * (1 - share) / share
    if left < 60:
        return f"about {math.ceil(left)} s left"
    minutes, rest = divmod(5 * round(left / 5), 60)
    return f"about {minutes}:{rest:02} left"
