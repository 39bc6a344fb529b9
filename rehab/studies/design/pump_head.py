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


class WithHead(NamedTuple):
    head: float
    setup: Setup
    sized: sizing.Sized

    @property
    def holds(self) -> bool:
        return self.sized.outcome.feasible and not self.sized.terms.set_aside

    @property
    def rank(self) -> tuple[bool, bool, int, tuple[float, float]]:
        outcome = self.sized.outcome
        return not self.holds, not outcome.feasible, len(self.sized.terms.set_aside), outcome.rank


def each_head(setup: Setup, start: Design | None) -> list[WithHead]:
    """Each head is a one-point curve through the flow that the pump gives in the first case."""
    network = setup.network
    settings = setup.scenario.design.annual_cost
    pumps = [
        name for name, kind in zip(network.link_ids, network.kind, strict=True) if kind == "PUMP"
    ]
    place = f"{setup.scenario.name}, design.annual_cost.pump"
    if settings.pump not in pumps:
        raise InputError(
            f'{place}: {network.name} has no pump "{settings.pump}". It has {some(pumps) or "none"}.'
        )
    first = setup.stated.loading.calm(setup.reference, 0, setup.growth)
    if (flow := float(first.flow[network.link_ids.index(settings.pump)])) < 1e-6:
        raise InputError(
            f"{place}: the pump stands still in the first case. Put first a case in which it runs."
        )
    tried = []
    for at, head in enumerate(settings.pump_heads):
        text = patched(network, network.pipes, pump_curve=(settings.pump, flow, head))
        refitted = parse_network(Text(text, network.encoding, False, network.newline), network.name)
        own = prepare_changed(setup, replace(network, text=text, solver_rows=refitted.solver_rows))
        share = 1 / (len(settings.pump_heads) - at)
        sized = sizing.search(
            own, "annual-cost", start, f"Searching with pump head {at + 1}", share
        )
        tried.append(WithHead(float(head), own, sized))
    return tried
