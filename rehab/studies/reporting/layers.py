"""The map layers that several studies share."""

from collections.abc import Mapping

import numpy as np

from rehab.studies.context.setup import Setup
from rehab.studies.context.state import State
from rehab.studies.findings import Layer
from rehab.studies.reporting import measures


def state_layers(setup: Setup, states: Mapping[str, State]) -> dict[str, Layer]:
    """Return the layers of pressure, velocity, diameter and roughness, with a frame for each state."""
    failing = {
        name: np.flatnonzero(measures.failing_nodes(state)) for name, state in states.items()
    }
    pressure = {name: measures.lowest_at_any_hour(state) for name, state in states.items()}
    velocity = {name: measures.highest_velocity(state) for name, state in states.items()}
    diameter = {name: 1000 * state.pipes.diameter for name, state in states.items()}
    roughness = {name: state.pipes.roughness for name, state in states.items()}
    limit = setup.scenario.limits.min_pressure
    return {
        "pressure": Layer(
            "Pressure", "nodes", "pressure_m", pressure, failing=failing, limit=limit
        ),
        "velocity": Layer("Velocity", "pipes", "velocity_ms", velocity),
        "diameter": Layer("Diameter", "pipes", "diameter_mm", diameter),
        "roughness": Layer("Roughness", "pipes", "roughness", roughness),
    }


def fire_layers(setup: Setup, states: Mapping[str, State]) -> list[Layer]:
    """Return a layer of the fire flow available for each case in which it was measured."""
    layers = []
    for number, case in enumerate(setup.stated.loading.cases):
        flows = {
            name: 1000 * state.fire_flow[number]
            for name, state in states.items()
            if number in state.fire_flow
        }
        if flows:
            name = f"Fire flow available: {case.name}"
            layers.append(Layer(name, "nodes", "available_lps", flows, limit=1000 * case.fire_flow))
    return layers
