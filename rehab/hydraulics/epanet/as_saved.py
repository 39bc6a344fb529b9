"""A model run as the user will run it in EPANET: with its own options, and none of our retries."""

import ctypes

from rehab.hydraulics.epanet.model import Model
from rehab.hydraulics.epanet.toolkit import LAST_WARNING, Time
from rehab.network.reader import parse_network
from rehab.tables.text import Text


def halts_at(text: str, span: int) -> int | None:
    """Return the time (s) at which EPANET gives up on this model; None if it runs for `span`."""
    project = Model(parse_network(Text(text, "utf-8", False, "\n"), "the model")).open()
    project.set_time(Time.DURATION, span)
    project.call("initH", 0)
    clock = ctypes.c_long()
    while project.attempt("runH", ctypes.byref(clock)) <= LAST_WARNING:
        seconds_to_next_step = project.read(ctypes.c_long, "nextH")
        if not seconds_to_next_step:
            break
    return clock.value if clock.value < span else None
