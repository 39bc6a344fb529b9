"""The age of the water, by EPANET's own quality solver."""

import ctypes

import numpy as np

from rehab.hydraulics.epanet.model import Model
from rehab.hydraulics.epanet.toolkit import Node, Option, Time
from rehab.hydraulics.standards.loading import DAY, HOUR
from rehab.network.reader import parse_network
from rehab.tables.text import Text

DAYS = 14
"""The length of the run, in which the ages settle."""
LONGEST_QUALITY_STEP = 300
"""In seconds."""
EXTRA_TRIALS = 10
"""Further iterations with every status frozen, so that the run can go on past an unsettled step."""
_AGE = 2
"""EPANET's code for an analysis of water age."""
_LAST_WARNING = 100
"""EPANET's codes above this are errors."""


def water_age(text: str) -> tuple[np.ndarray, np.ndarray] | None:
    """Return each junction's mean age (hours) and mean demand over the last day of a run.

    The demand is in the model's units. The result is None if EPANET cannot finish the run. It takes
    a model's text, since a parallel must be a pipe of its own to hold water.
    """
    network = parse_network(Text(text, "utf-8", False, "\n"), "the model")
    project = Model(network).open()
    junctions = np.arange(network.n_junctions)
    project.call("setqualtype", _AGE, b"", b"", b"")
    project.set_time(Time.DURATION, DAYS * DAY)
    project.set_time(
        Time.QUALITY_STEP, min(LONGEST_QUALITY_STEP, project.time(Time.HYDRAULIC_STEP))
    )
    project.set_option(Option.UNBALANCED, EXTRA_TRIALS)
    read_ages = project.reader(Node.QUALITY, junctions)
    read_demands = project.reader(Node.OUTFLOW, junctions)
    age = np.zeros(len(junctions))
    drawn = np.zeros(len(junctions))
    clock = ctypes.c_long()
    project.call("initH", 0)
    project.call("openQ")
    project.call("initQ", 0)
    while True:
        hydraulic_code = project.attempt("runH", ctypes.byref(clock))
        quality_code = project.attempt("runQ", ctypes.byref(clock))
        if max(hydraulic_code, quality_code) > _LAST_WARNING:
            return None
        sample = None
        if clock.value >= (DAYS - 1) * DAY:
            sample = read_ages(), read_demands().clip(0)
        step = project.read(ctypes.c_long, "nextH")
        project.read(ctypes.c_long, "nextQ")
        if sample:
            ages, demands = sample
            age = age + step * ages
            drawn = drawn + step * demands
        if not step:
            break
    if clock.value <= DAYS * DAY - HOUR:
        return None
    return age / DAY, drawn / DAY
