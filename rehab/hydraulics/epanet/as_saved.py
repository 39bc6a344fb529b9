"""A model run as its reader will run it: with its own options, and none of our care."""

import ctypes

from rehab.hydraulics.epanet.model import Model
from rehab.hydraulics.epanet.toolkit import Time
from rehab.network.reader import parse_network
from rehab.tables.text import Text


def halts_at(text: str, span: int) -> int | None:
    """When EPANET gives up on this text, in a run of so many seconds; None if it does not."""
    project = Model(parse_network(Text(text, "utf-8", False, "\n"), "the model")).open()
    project.set_time(Time.DURATION, span)
    project.call("initH", 0)
    clock = ctypes.c_long()
    while project.attempt("runH", ctypes.byref(clock)) <= 100 and project.read(
        ctypes.c_long, "nextH"
    ):
        pass
    return clock.value if clock.value < span else None
