"""Networks whose designs can be worked by hand.

A reservoir at 60 m feeds junctions at 0 m. Every pipe may be 100, 150 or 200 mm (options 0, 1 and 2),
at 20, 35 or 60 a metre, with a Hazen-Williams C of 130. The metres that a kilometre loses are:

    bore      15 L/s   5 L/s
    100 mm    40.37    5.28
    150 mm     5.60    0.73
    200 mm     1.38    0.18
"""

from dataclasses import replace

import numpy as np

from rehab.job import Job
from rehab.scenario.files import build
from rehab.search.guided.prediction import Prediction
from rehab.studies.context.setup import prepare
from rehab.studies.design.sizing import design_problem
from tests.helpers import EVERYTHING

BORES = [0.1, 0.15, 0.2]
CATALOGUE = "diameter (mm),cost (per m),roughness\n100,20,130\n150,35,130\n200,60,130\n"


def hazen_williams(flow, bore, length=1000):
    """Return the loss in metres, for a flow in m³/s and a bore in metres."""
    return 10.667 * length * flow**1.852 / (130**1.852 * bore**4.871)


def sizing_problem(bench, demands, pipes, **limits):
    """Return the problem of sizing pipes, each (start, end, length), for demands in L/s by junction."""
    lines = ["[JUNCTIONS]"]
    lines += [f"{name} 0 {demand}" for name, demand in demands.items()]
    lines += ["[RESERVOIRS]", "R 60", "[PIPES]"]
    for number, (start, end, length) in enumerate(pipes):
        lines.append(f"P{number} {start} {end} {length} 200 130")
    lines += ["[OPTIONS]", "Units LPS", "Accuracy 0.00001", ""]
    bench.write("network.inp", "\n".join(lines))
    bench.write("sizes.csv", CATALOGUE)
    keys = bench.data("design", limits={"min_pressure": "30 m"} | limits, decisions=[EVERYTHING])
    scenario = build(keys, bench.folder)
    setup = prepare(scenario, Job(scenario.search))
    problem = design_problem(setup, setup.stated, "cost")
    return replace(problem, loads=setup.stated.loads())


def series(bench, **limits):
    """Two pipes of a kilometre: R to A carries 15 L/s, and A to B carries 5."""
    return sizing_problem(bench, {"A": 10, "B": 5}, [("R", "A", 1000), ("A", "B", 1000)], **limits)


def prediction_at(problem, design, reach=2, pinned=()):
    """Return the prediction from a design, with the decisions in `pinned` held."""
    is_pinned = np.isin(np.arange(len(design)), pinned)
    return Prediction(problem, problem.evaluate(np.array(design)), reach, is_pinned)


def shares_of(prediction, design):
    """Return the whole shares of the columns that make this design."""
    moves = prediction.moves
    return (moves.level == np.array(design)[moves.decision]).astype(float)
