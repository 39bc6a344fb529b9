"""A model's controls and rules, read out of EPANET 2.2 into the solver's tables."""

from typing import Any

import numpy as np

from rehab.hydraulics.compiled import tables
from rehab.hydraulics.compiled.graph import Numbering
from rehab.hydraulics.compiled.tables import ACTIVE, CLOSED, NO_SETTING, OPEN, Variable
from rehab.hydraulics.epanet.engine import Engine
from rehab.hydraulics.epanet.toolkit import Count
from rehab.units import FOOT

# EPANET's codes in a rule.
_OR = 3
_NODE = 6
_LINK = 7
_GRADE = 2
_LEVEL = 3
_PRESSURE = 4
_STATUSES = {1: OPEN, 2: CLOSED, 3: ACTIVE}

_PRESSURE_VALVES = ("PRV", "PSV", "PBV")
_SETTING_TOLERANCE = 1e-3
"""A smaller change of setting is no action. In feet, cubic feet a second, or as a speed."""


class ControlReader:
    """Reads the controls and rules of an open EPANET project.

    It reads in the model's own numbering, since the solver's depends on what is controlled.
    """

    def __init__(self, epanet: Engine) -> None:
        self._epanet = epanet
        self._network = epanet.network
        project = epanet.project
        rows = epanet.network.solver_rows["CONTROLS"].upper().splitlines()
        self._controls = np.array(
            [self._control(number, row.split()[2]) for number, row in enumerate(rows, 1)],
            tables.CONTROL,
        )
        premises: list[tuple[Any, ...]] = []
        actions: list[tuple[Any, ...]] = []
        self._premise_objects: list[int] = []
        rules = [
            self._rule(number, premises, actions)
            for number in range(1, project.count(Count.RULES) + 1)
        ]
        self._rules = np.array(rules, tables.RULE)
        self._premises = np.array(premises, tables.PREMISE)
        self._actions = np.array(actions, tables.ACTION)

    def _asked_about(self, object_kind: int) -> np.ndarray:
        """Return for each premise whether it asks about this kind of object: _NODE or _LINK."""
        return np.asarray(np.array(self._premise_objects, int) == object_kind)

    @property
    def links(self) -> np.ndarray:
        """The links that a control or rule operates or asks about."""
        asked = self._premises["index"][self._asked_about(_LINK)]
        return np.concatenate([self._controls["link"], self._actions["link"], asked])

    @property
    def nodes(self) -> np.ndarray:
        """The nodes that a control watches."""
        return np.asarray(self._controls["row"][self._controls["row"] >= 0])

    def setting_unit(self, link: int) -> float:
        """Return one of the model's units of this link's setting, in SI."""
        kind = self._network.kind[link]
        if kind in _PRESSURE_VALVES:
            return self._epanet.pressure_unit
        if kind == "FCV":
            return self._network.flow_factor
        return 1.0

    def tables(self, numbering: Numbering) -> dict[str, np.ndarray]:
        """Return the fields of `Equipment` that hold controls and rules, in the solver's numbering."""
        controls = self._controls.copy()
        watches = controls["row"] >= 0
        on_pressure = watches & (controls["row"] < self._network.n_junctions)
        controls["row"][watches] = numbering.row_of[controls["row"][watches]]
        controls["link"] = numbering.place_of[controls["link"]]
        actions = self._actions.copy()
        actions["link"] = numbering.place_of[actions["link"]]
        premises = self._premises.copy()
        for object_kind, places in ((_NODE, numbering.row_of), (_LINK, numbering.place_of)):
            asked = self._asked_about(object_kind)
            premises["index"][asked] = places[premises["index"][asked]]
        return {
            "pressure_controls": controls[on_pressure],
            "step_controls": controls[~on_pressure],
            "rules": self._rules,
            "premises": premises,
            "actions": actions,
        }

    def _control(self, number: int, word: str) -> tuple[Any, ...]:
        """Return a `tables.CONTROL` row.

        EPANET gives OPEN as a setting of 1, so the control's own `word` must tell them apart.
        """
        network = self._network
        read = self._epanet.project.read_several("iidid", "getcontrol", number)
        trigger, link_number, setting, node_number, threshold = read
        link = link_number - 1
        node = node_number - 1
        kind = network.kind[link]
        if kind == "GPV":
            status = CLOSED if word.startswith("CLOSED") else OPEN
        elif kind in ("PIPE", "PUMP"):
            status = OPEN if setting > 0 else CLOSED
        elif word.startswith(("OPEN", "CLOSED")):
            status = OPEN if setting > 0 else CLOSED
            setting = NO_SETTING
        else:
            status = ACTIVE
            setting *= self.setting_unit(link)
        if node >= 0:
            unit = self._epanet.pressure_unit if node < network.n_junctions else network.length_unit
            threshold = network.elevation[node] + threshold * unit
        return trigger, node, link, status, setting, threshold

    def _rule(
        self, number: int, premises: list[tuple[Any, ...]], actions: list[tuple[Any, ...]]
    ) -> tuple[Any, ...]:
        """Return a `tables.RULE` row, and add the rule's premises and actions to the lists."""
        counts = self._epanet.project.read_several("iiid", "getrule", number)
        if_count, then_count, else_count, priority = counts
        first_premise = len(premises)
        first_action = len(actions)
        premises += [self._premise(number, place + 1) for place in range(if_count)]
        actions += [self._action("getthenaction", number, place + 1) for place in range(then_count)]
        first_else = len(actions)
        actions += [self._action("getelseaction", number, place + 1) for place in range(else_count)]
        return first_premise, len(premises), first_action, first_else, len(actions), priority

    def _premise(self, rule: int, place: int) -> tuple[Any, ...]:
        """Return a `tables.PREMISE` row. `rule` and `place` count from 1."""
        read = self._epanet.project.read_several("iiiiiid", "getpremise", rule, place)
        joined_by, about, number, variable, relation, status, value = read
        self._premise_objects.append(about)
        index = number - 1 if about in (_NODE, _LINK) else -1
        datum = self._network.elevation[index] if variable in (_LEVEL, _PRESSURE) else 0.0
        unit = self._unit_of(variable, index)
        if variable in (_GRADE, _LEVEL, _PRESSURE):
            variable = Variable.HEAD
        if status in _STATUSES:
            variable = Variable.STATUS
        is_or = joined_by == _OR
        return is_or, variable, index, relation, _STATUSES.get(status, 0), value, datum, unit

    def _unit_of(self, variable: int, index: int) -> float:
        """Return one of the model's units of a premise's variable, in SI."""
        if variable in (Variable.DEMAND, Variable.FLOW):
            return self._network.flow_factor
        if variable in (Variable.HEAD, _GRADE, _LEVEL):
            return self._network.length_unit
        if variable == _PRESSURE:
            return self._epanet.pressure_unit
        if variable == Variable.SETTING:
            return self.setting_unit(index)
        return 1.0

    def _action(self, function: str, rule: int, place: int) -> tuple[Any, ...]:
        """Return a `tables.ACTION` row, read with EPANET's `function` for THEN or ELSE actions."""
        number, status, setting = self._epanet.project.read_several("iid", function, rule, place)
        link = number - 1
        kind = self._network.kind[link]
        tolerance = _SETTING_TOLERANCE
        if kind in _PRESSURE_VALVES:
            tolerance = _SETTING_TOLERANCE * FOOT
        elif kind == "FCV":
            tolerance = _SETTING_TOLERANCE * FOOT**3
        if _STATUSES.get(status) in (OPEN, CLOSED):
            return link, _STATUSES[status], 0.0, tolerance
        if setting == NO_SETTING:  # "status is active" does nothing in EPANET 2.2
            return link, ACTIVE, 0.0, np.inf
        return link, ACTIVE, setting * self.setting_unit(link), tolerance
