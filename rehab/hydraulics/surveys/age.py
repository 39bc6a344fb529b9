"""The age of the water, by EPANET's own quality solver."""

import ctypes

import numpy as np

from rehab.hydraulics.epanet.model import Model
from rehab.hydraulics.epanet.toolkit import Node, Option, Time
from rehab.hydraulics.standards.loading import DAY, HOUR
from rehab.network.reader import parse_network
from rehab.tables.text import Text

DAYS = 14
_AGE = 2


def water_age(text: str) -> tuple[np.ndarray, np.ndarray] | None:
    """Each junction's mean age in hours over the last day of a run, and its mean demand then.

    It takes a model's text, since a parallel must be a pipe of its own to hold water. None if EPANET
    cannot finish the run.
    """
    network = parse_network(Text(text, "utf-8", False, "\n"), "the model")
    project = Model(network).open()
    junctions = np.arange(network.n_junctions)
    project.call("setqualtype", _AGE, b"", b"", b"")
    project.set_time(Time.DURATION, DAYS * DAY)
    project.set_time(Time.QUALITY_STEP, min(300, project.time(Time.HYDRAULIC_STEP)))
    project.set_option(Option.UNBALANCED, 10)
    ages = project.reader(Node.QUALITY, junctions)
    demands = project.reader(Node.OUTFLOW, junctions)
    age = np.zeros(len(junctions))
    drawn = np.zeros(len(junctions))
    clock = ctypes.c_long()
    for function, *arguments in (("initH", 0), ("openQ",), ("initQ", 0)):
        project.call(function, *arguments)
    while True:
        if max(project.attempt(run, ctypes.byref(clock)) for run in ("runH", "runQ")) > 100:
            return None
        last_day = clock.value >= (DAYS - 1) * DAY
        now = (ages(), demands().clip(0)) if last_day else None
        step = project.read(ctypes.c_long, "nextH")
        project.read(ctypes.c_long, "nextQ")
        if now:
            age = age + step * now[0]
            drawn = drawn + step * now[1]
        if not step:
            return (age / DAY, drawn / DAY) if clock.value > DAYS * DAY - HOUR else None
