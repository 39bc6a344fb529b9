"""The pump's head as a choice: one design for each head, and the one of least annual cost."""

from dataclasses import replace

import pandas as pd

from rehab.errors import InputError, some
from rehab.network.export import patched
from rehab.network.reader import parse_network
from rehab.studies.context.setup import Setup, prepare
from rehab.studies.design import sizing
from rehab.studies.findings import Table
from rehab.tables.text import Text


def best_head(setup: Setup) -> tuple[Setup, sizing.Sized, float, Table]:
    """Each head is a one-point curve through the flow that the pump gives in the first case."""
    network, settings, loading = (
        setup.network,
        setup.scenario.design.annual_cost,
        setup.standard.loading,
    )
    pumps = [
        name for name, kind in zip(network.link_ids, network.kind, strict=True) if kind == "PUMP"
    ]
    place = f"{setup.scenario.name}, design.annual_cost.pump"
    if settings.pump not in pumps:
        raise InputError(
            f'{place}: {network.name} has no pump "{settings.pump}". It has {some(pumps) or "none"}.'
        )
    flow = float(
        loading.calm(setup.reference, 0, setup.growth).flow[network.link_ids.index(settings.pump)]
    )
    if flow < 1e-6:
        raise InputError(
            f"{place}: the pump stands still in the first case. Put first a case in which it runs."
        )
    tried = []
    for at, head in enumerate(settings.pump_heads):
        text = patched(network, network.pipes, pump_curve=(settings.pump, flow, head))
        refitted = parse_network(Text(text, network.encoding, False, network.newline), network.name)
        own = prepare(
            setup.scenario, setup.job, replace(network, text=text, solver_rows=refitted.solver_rows)
        )
        sized = sizing.search(
            own,
            sizing.design_problem(own, "annual-cost"),
            f"Searching with pump head {at + 1}",
            1 / (len(settings.pump_heads) - at),
        )
        tried.append((own, sized, float(head)))
    holds = [
        sized.outcome.feasible and not sized.out_of_reach and not sized.given_up
        for _, sized, _ in tried
    ]
    rows = [
        {
            "pump_head_m": head,
            "limits_met": met,
            "annual_cost": sized.outcome.best.objective if met else float("nan"),
        }
        for (_, sized, head), met in zip(tried, holds, strict=True)
    ]
    best = min(
        range(len(tried)),
        key=lambda at: (not holds[at], len(tried[at][1].out_of_reach), tried[at][1].outcome.rank),
    )
    return *tried[best], Table("pump_heads", "Each pump head", pd.DataFrame(rows), part="answer")
