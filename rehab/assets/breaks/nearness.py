"""Whether the breaks that lie near the mains are really theirs."""

import numpy as np

from rehab.errors import InputError
from rehab.scenario.works import Breaks

USUAL_DISTANCE = 15.0
"""Metres. If half of the breaks are farther than this from any main, the user is asked about it."""
BY_CHANCE = 0.5
"""If the next band beyond the reach holds this share of what the reach does, nearness is chance."""
PARTLY_BY_CHANCE = 0.2
"""From this share, the user is warned that some of the nearness may be chance."""
FEWEST_NEAR = 0.5
"""Nearness is only doubted if less than this share of the breaks are within reach."""


def doubt_of_places(file: str, distance: np.ndarray, settings: Breaks) -> str:
    """Return a warning if the breaks do not crowd along the mains, or else an empty text.

    `distance` is each break's from the nearest main, in metres; NaN with no position.

    Breaks of these mains crowd along them. Breaks of other mains, such as a whole town's beside a
    layer of its trunks, are as many at one distance as at the next. A log that is all of that kind
    is refused, unless the user has set the reach.
    """
    reach = float(settings.reach)
    near = distance[distance <= reach]
    if not len(near):
        return ""
    just_beyond = int(((distance > reach) & (distance <= 2 * reach)).sum())
    most_are_far = len(near) < FEWEST_NEAR * np.isfinite(distance).sum()
    usual = float(np.median(near))
    spread = (
        f"{file}: its breaks do not crowd along the mains. {len(near):,} lie within {reach:g} m of "
        f"one, and {just_beyond:,} in the next {reach:g} m."
    )
    is_chance = most_are_far and just_beyond >= BY_CHANCE * len(near) and usual > reach / 5
    if is_chance and "reach" not in settings.model_fields_set:
        raise InputError(
            f"{spread} Is it the log of more mains than the inventory has? Bring all the mains, or "
            "give each break its main's ID. If the near ones are theirs, set reach under [breaks]."
        )
    if most_are_far and just_beyond >= PARTLY_BY_CHANCE * len(near):
        return (
            f"{spread} Some that were counted may be of mains that the inventory lacks, so the "
            "forecast may be too high. A shorter reach under [breaks] counts fewer."
        )
    if usual > USUAL_DISTANCE:
        return (
            f"{file}: half of its breaks lie over {usual:.0f} m from any main. Were they placed by "
            "address? If they are on mains that the inventory lacks, the forecast may be too high; "
            f'if the whole log is shifted, correct crs under [tables."{file}"].'
        )
    return ""
