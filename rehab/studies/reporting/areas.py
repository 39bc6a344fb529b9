"""The areas that fall short, in a table and a sentence or two."""

import pandas as pd

from rehab.errors import count, some
from rehab.hydraulics.standards.loading import NO_FIRE
from rehab.network.model import Network
from rehab.studies.context.setup import Setup
from rehab.studies.findings import Table, said
from rehab.studies.works.areas import Area, ShortfallCause

_IF_THEY_ARE_NOT = (
    (True, "No pipe can help: that needs a booster or another zone."),
    (False, "Pipes can win little there; a booster may cost less."),
)
_IF_BOOSTERS_ARE_WEIGHED = (
    (True, "No pipe can help, and no booster was chosen for it."),
    (False, "The works that were chosen do not mend all of that."),
)
"""What is said of areas that lie too high, by whether they are beyond any pipe."""


def name(network: Network, area: Area) -> str:
    return f"around {network.junction_ids[area.misses[0].subject[2]]}"


def _is_beyond_help(area: Area) -> bool:
    return area.beyond_pipes and not area.mended and not area.spent


def _remedy(network: Network, area: Area) -> str:
    if area.cause is not ShortfallCause.TOO_HIGH or (area.mended and area.beyond_pipes):
        return ""
    if _is_beyond_help(area):
        return "No pipe can help: it needs a booster or another zone."
    if not len(network.tanks.node):
        return "Pipes can win little here; a booster may cost less."
    return "Pipes help mainly by keeping tanks fuller; a booster may cost less."


def areas_table(network: Network, areas: list[Area], with_works: bool) -> list[Table]:
    """With works, the areas that take most money come first."""
    rows = []
    for area in sorted(areas, key=lambda area: -area.spent):
        fires = {miss.subject for miss in area.misses if miss.load.fire != NO_FIRE}
        short = {miss.element for miss in area.misses if miss.load.fire == NO_FIRE}
        row: dict[str, object] = {"area": name(network, area), "junctions": len(short)}
        row |= (
            {"fire_sites": len(fires)}
            if any(a.misses[-1].load.fire != NO_FIRE for a in areas)
            else {}
        )
        row |= {"demand_lps": 1000 * area.demand, "cause": area.cause.value}
        row["pipes_most_to_blame"] = some(network.pipe_ids[at] for at in area.pipes[:3])
        if with_works:
            row |= {"mended": area.mended, "works_cost": area.spent, "mending_cost": area.price}
        row["remedy"] = _remedy(network, area)
        rows.append(row)
    note = "Where pressure or fire flow falls short with no work, by junctions that lie together."
    if with_works:
        note += (
            " Each work counts for the area that would miss it most. The mending cost is what more "
            "it would take to mend one of the largest areas that are left short, alone and with new pipes."
        )
    return (
        [Table("areas", "Areas that fall short", pd.DataFrame(rows), note, "answer")]
        if rows
        else []
    )


def areas_sentences(setup: Setup, areas: list[Area], total: float = 0.0) -> list[str]:
    """Of the area that takes most of the `total` that is spent, and of those that lie too high."""
    network = setup.network
    scenario = setup.scenario
    has_weighed_boosters = scenario.weighs_remedies and any(
        one.kind == "booster" for one in scenario.remedies
    )
    lines = []
    dearest = max(areas, key=lambda area: area.spent, default=None)
    if dearest and dearest.spent and len(areas) > 1:
        facts = [f"{count(len(dearest.nodes), 'junction')} drawing {said('flow', dearest.demand)}"]
        facts += [] if dearest.cause is ShortfallCause.UNKNOWN else [dearest.cause.value]
        lines.append(
            f"Of {len(areas):,} areas that fall short with no work, the one {name(network, dearest)} "
            f"({'; '.join(facts)}) takes the most money: {said('money', dearest.spent)}, "
            f"or {dearest.spent / max(total, dearest.spent):.0%}."
        )
        if dearest.still_short:
            mended = len(dearest.nodes) - dearest.still_short
            lines[-1] += (
                f" That mends {mended or 'none'} of them, and leaves {dearest.still_short:,} short."
            )
        if dearest.cause is ShortfallCause.TOO_HIGH and not has_weighed_boosters:
            lines.append(
                "A booster there may cost far less; exempt it to see the works without it."
            )
    high = [area for area in areas if area.cause is ShortfallCause.TOO_HIGH and not area.mended]
    for certain, remedy in _IF_BOOSTERS_ARE_WEIGHED if has_weighed_boosters else _IF_THEY_ARE_NOT:
        if own := [area.misses[0].subject[2] for area in high if _is_beyond_help(area) == certain]:
            subject = "area around {} lies" if len(own) == 1 else "areas around {} lie"
            nodes = some((network.junction_ids[node] for node in own), 4)
            lines.append(f"The {subject.format(nodes)} too high for the source. {remedy}")
    return lines
