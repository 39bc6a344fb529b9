"""The pump's head as a choice: one design for each head, and the one of least annual cost."""

from dataclasses import replace
from typing import NamedTuple

from rehab.errors import InputError, some
from rehab.network.export import patched
from rehab.network.reader import parse_network
from rehab.search.options import Design
from rehab.studies.context.setup import Setup, prepare_changed
from rehab.studies.design import sizing
from rehab.tables.text import Text

LEAST_FLOW = 1e-6
"""A pump that gives less than this stands still, in m³/s."""


class WithHead(NamedTuple):
    """The best design for one pump head."""

    head: float
    """In metres."""
    setup: Setup
    """Of the network with the pump refitted."""
    sized: sizing.Sized

    @property
    def holds(self) -> bool:
        """Whether the design meets every limit, with none set aside."""
        return self.sized.outcome.feasible and not self.sized.terms.set_aside

    @property
    def rank(self) -> tuple[bool, bool, int, tuple[float, float]]:
        """A key that sorts the best head first: by the limits met, and then by annual cost."""
        outcome = self.sized.outcome
        return not self.holds, not outcome.feasible, len(self.sized.terms.set_aside), outcome.rank


def each_head(setup: Setup, start: Design | None) -> list[WithHead]:
    """Return the best design for each head on offer. The searches share the time evenly.

    Each head is a one-point curve through the flow that the pump gives in the first case.
    """
    network = setup.network
    settings = setup.scenario.design.annual_cost
    pump, flow = _pump_and_flow(setup)
    tried = []
    for index, head in enumerate(settings.pump_heads):
        text = patched(network, network.pipes, pump_curve=(pump, flow, head))
        parsed = parse_network(Text(text, network.encoding, False, network.newline), network.name)
        refitted = prepare_changed(
            setup, replace(network, text=text, solver_rows=parsed.solver_rows)
        )
        share = 1 / (len(settings.pump_heads) - index)
        label = f"Searching with pump head {index + 1}"
        sized = sizing.search(refitted, "annual-cost", start, label, share)
        tried.append(WithHead(float(head), refitted, sized))
    return tried


def _pump_and_flow(setup: Setup) -> tuple[str, float]:
    """Return the pump's ID and its flow in the first case, in m³/s. Refuse it if absent or still."""
    network = setup.network
    pump = setup.scenario.design.annual_cost.pump
    pumps = [
        name for name, kind in zip(network.link_ids, network.kind, strict=True) if kind == "PUMP"
    ]
    place = f"{setup.scenario.name}, design.annual_cost.pump"
    if pump is None or pump not in pumps:
        raise InputError(
            f'{place}: {network.name} has no pump "{pump}". It has {some(pumps) or "none"}.'
        )
    first_case = setup.stated.loading.calm(setup.reference, 0, setup.growth)
    flow = float(first_case.flow[network.link_ids.index(pump)])
    if flow < LEAST_FLOW:
        raise InputError(
            f"{place}: the pump stands still in the first case. Put first a case in which it runs."
        )
    return pump, flow
