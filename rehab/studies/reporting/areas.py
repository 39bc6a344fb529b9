"""The areas that fall short, in a table and a sentence or two."""

import pandas as pd

from rehab.errors import count, some
from rehab.hydraulics.standards.loading import NO_FIRE
from rehab.network.model import Network
from rehab.studies.context.setup import Setup
from rehab.studies.findings import Table, said
from rehab.studies.works.areas import Area, ShortfallCause

_IF_BOOSTERS_ARE_NOT_WEIGHED = (
    (True, "No pipe can help: that needs a booster or another zone."),
    (False, "Pipes can win little there; a booster may cost less."),
)
_IF_BOOSTERS_ARE_WEIGHED = (
    (True, "No pipe can help, and no booster was chosen for it."),
    (False, "The works that were chosen do not mend all of that."),
)
"""What is said of areas that lie too high, by whether they are beyond any pipe."""


def area_name(network: Network, area: Area) -> str:
    """Return a name such as "around J12"."""
    return f"around {_leading_junction(network, area)}"


def _leading_junction(network: Network, area: Area) -> str:
    """Return the ID of the junction, or the fire site, of the area's first miss."""
    _, _, junction = area.misses[0].subject
    return network.junction_ids[junction]


def _is_beyond_help(area: Area) -> bool:
    """Return whether no pipe can help the area, and the works neither mend it nor spend on it."""
    return area.beyond_pipes and not area.mended and not area.spent


def _advice(network: Network, area: Area) -> str:
    """Return what could help an area that lies too high; empty for any other area."""
    if area.cause is not ShortfallCause.TOO_HIGH or (area.mended and area.beyond_pipes):
        return ""
    if _is_beyond_help(area):
        return "No pipe can help: it needs a booster or another zone."
    if not len(network.tanks.node):
        return "Pipes can win little here; a booster may cost less."
    return "Pipes help mainly by keeping tanks fuller; a booster may cost less."


def areas_table(network: Network, areas: list[Area], with_works: bool) -> list[Table]:
    """Return the table of areas, with those that take most money first; no table if there are none."""
    if not areas:
        return []
    has_fires = any(area.misses[-1].load.fire != NO_FIRE for area in areas)
    by_spend = sorted(areas, key=lambda area: -area.spent)
    rows = [_area_row(network, area, has_fires, with_works) for area in by_spend]
    note = "Where pressure or fire flow falls short with no work, by junctions that lie together."
    if with_works:
        note += (
            " Each work counts for the area that would miss it most. The mending cost is what more "
            "it would take to mend one of the largest areas that are left short, alone and with new pipes."
        )
    return [Table("areas", "Areas that fall short", pd.DataFrame(rows), note, "answer")]


def _area_row(network: Network, area: Area, has_fires: bool, with_works: bool) -> dict[str, object]:
    """Return one area's row of the table."""
    fires = {miss.subject for miss in area.misses if miss.load.fire != NO_FIRE}
    junctions = {miss.element for miss in area.misses if miss.load.fire == NO_FIRE}
    row: dict[str, object] = {"area": area_name(network, area), "junctions": len(junctions)}
    if has_fires:
        row["fire_sites"] = len(fires)
    row["demand_lps"] = 1000 * area.demand
    row["cause"] = area.cause.value
    row["pipes_most_to_blame"] = some(network.pipe_ids[pipe] for pipe in area.pipes[:3])
    if with_works:
        row |= {"mended": area.mended, "works_cost": area.spent, "mending_cost": area.price}
    row["remedy"] = _advice(network, area)
    return row


def areas_sentences(setup: Setup, areas: list[Area], total: float = 0.0) -> list[str]:
    """Return sentences on the area that takes most of the `total` spent, and on those that lie too high."""
    scenario = setup.scenario
    weighs_boosters = scenario.weighs_remedies and any(
        remedy.kind == "booster" for remedy in scenario.remedies
    )
    lines = []
    costliest = max(areas, key=lambda area: area.spent, default=None)
    if costliest and costliest.spent and len(areas) > 1:
        lines.append(_costliest_sentence(setup.network, costliest, len(areas), total))
        if costliest.cause is ShortfallCause.TOO_HIGH and not weighs_boosters:
            lines.append(
                "A booster there may cost far less; exempt it to see the works without it."
            )
    return lines + _too_high_sentences(setup.network, areas, weighs_boosters)


def _costliest_sentence(network: Network, area: Area, n_areas: int, total: float) -> str:
    """Return what is spent on the area that takes most money, and what that leaves short."""
    facts = f"{count(len(area.nodes), 'junction')} drawing {said('flow', area.demand)}"
    if area.cause is not ShortfallCause.UNKNOWN:
        facts += f"; {area.cause.value}"
    text = (
        f"Of {n_areas:,} areas that fall short with no work, the one {area_name(network, area)} "
        f"({facts}) takes the most money: {said('money', area.spent)}, "
        f"or {area.spent / max(total, area.spent):.0%}."
    )
    if area.still_short:
        mended = len(area.nodes) - area.still_short
        if mended:
            text += (
                f" That mends {mended:,} of its junctions, and leaves {area.still_short:,} short."
            )
        else:
            text += " That brings none of its junctions up to the limit."
    return text


def _too_high_sentences(network: Network, areas: list[Area], weighs_boosters: bool) -> list[str]:
    """Return a sentence on the unmended high areas that no pipe can help, and one on the others."""
    too_high = [area for area in areas if area.cause is ShortfallCause.TOO_HIGH and not area.mended]
    advice_by_kind = _IF_BOOSTERS_ARE_WEIGHED if weighs_boosters else _IF_BOOSTERS_ARE_NOT_WEIGHED
    lines = []
    for is_beyond_help, advice in advice_by_kind:
        junctions = [
            _leading_junction(network, area)
            for area in too_high
            if _is_beyond_help(area) == is_beyond_help
        ]
        if len(junctions) == 1:
            lines.append(
                f"The area around {some(junctions)} lies too high for the source. {advice}"
            )
        elif junctions:
            lines.append(
                f"The areas around {some(junctions, 4)} lie too high for the source. {advice}"
            )
    return lines
