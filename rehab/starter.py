"""Sensible first settings for a model, in its own units: for `rehab init` and for the app."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit

from rehab.assets.breaks.rates import USUAL_REPAIR
from rehab.assets.reading.inventory import read_inventory
from rehab.assets.reading.materials import RENEWED_AS
from rehab.errors import InputError
from rehab.hydraulics.epanet.engine import engine
from rehab.hydraulics.epanet.model import Model
from rehab.hydraulics.epanet.solution import Draw
from rehab.hydraulics.standards.build import hydrant_sites
from rehab.hydraulics.standards.loading import DAY
from rehab.network.model import NEW_ROUGHNESS, Network
from rehab.scenario.plan import USUAL_FIRE_PRICE, USUAL_PRESSURE_PRICE
from rehab.scenario.works import Inventory, TableHints
from rehab.units import FOOT, INCH

_MILLIMETRES = (50, 80, 100, 150, 200, 250, 300, 400, 500, 600, 800, 1000, 1200, 1600, 2000)
_INCHES = (2, 4, 6, 8, 10, 12, 16, 20, 24, 30, 36, 48, 60, 72, 96)
_SLOWER = {
    ("PVC", "polyethylene", "liner"): (1, 0.001),
    ("ductile iron", "asbestos cement", "concrete"): (4, 0.02),
}
"""Illustrative: the fall in C in ten years, and the millimetres of roughness gained a year."""
ILLUSTRATIVE = "The prices are illustrative, not a quotation. Replace them with your own."
_MILLIMETRE = 1e-3
_STEADY_DEMAND = 1e-9
"""A total demand that varies by no more than this over a day, in m³/s, is steady."""


@dataclass(frozen=True)
class StarterCatalogueParams:
    """The sizes in a first catalogue, and their illustrative prices."""

    base_price: float = 120
    """A metre of new main costs this, plus `size_price` × (diameter in m) ^ `size_exponent`."""
    size_price: float = 1500
    size_exponent: float = 1.3
    reline_share: float = 0.5
    """The price of relining, as a share of that."""
    large_percentile: float = 98
    """The catalogue goes one size beyond the first that reaches this percentile of the model's."""
    fewest_sizes: int = 7


PARAMS = StarterCatalogueParams()


def new_roughness(network: Network | None) -> float:
    """Return the roughness of a new or relined pipe, in the model's terms; a C with no model."""
    return NEW_ROUGHNESS[network.headloss if network else "H-W"]


def smallest_reline(us: bool) -> str:
    """Return the smallest main that is usually relined: where AWWA C602, on cement lining, begins."""
    return "4 in" if us else "100 mm"


def starter_catalogue(network: Network | None, us: bool) -> str:
    """Return a catalogue as CSV, at illustrative prices, in inches and feet if `us`.

    Its sizes go a little above the model's largest. With no model, it has them all.
    """
    sizes: tuple[int, ...]
    if us:
        sizes = _INCHES
        diameters = np.array(sizes) * INCH
        priced_length = FOOT
        headings = "diameter (in),cost (per ft),reline_cost (per ft)"
    else:
        sizes = _MILLIMETRES
        diameters = np.array(sizes) * _MILLIMETRE
        priced_length = 1.0
        headings = "diameter (mm),cost (per m),reline_cost (per m)"
    roughness_heading = "roughness"
    if network and network.headloss == "D-W":
        roughness_heading = "roughness (mm)"
    roughness = new_roughness(network)
    lines = [f"# {ILLUSTRATIVE}", f"{headings},{roughness_heading},material"]
    offered = _offered_sizes(network, diameters)
    for size, diameter in list(zip(sizes, diameters, strict=True))[offered]:
        per_metre = PARAMS.base_price + PARAMS.size_price * diameter**PARAMS.size_exponent
        cost = per_metre * priced_length
        reline_cost = PARAMS.reline_share * cost
        lines.append(f"{size},{cost:.0f},{reline_cost:.0f},{roughness:g},{RENEWED_AS}")
    return "\n".join(lines) + "\n"


def _offered_sizes(network: Network | None, diameters: np.ndarray) -> slice:
    """Return which of these rising diameters, in m, are offered. The smallest never is."""
    built = network.diameter[~network.placeholders] if network else np.zeros(0)
    large = np.percentile(built, PARAMS.large_percentile) if len(built) else np.inf
    last = int(np.searchsorted(diameters, large)) + 1
    return slice(1, max(last, PARAMS.fewest_sizes) + 1)


def varies_by_hour(network: Network) -> bool:
    """Return whether the model's total demand changes during its first day."""
    demands = engine(Model(network)).demands
    totals = [demands.at(Draw(), time).sum() for time in demands.changes(DAY)]
    return bool(np.ptp(totals) > _STEADY_DEMAND)


def starter_settings(network: Network, us: bool, catalogue: str) -> dict[str, Any]:
    """Return first settings for every study, as a scenario holds them.

    `catalogue` is the name of the file of prices.
    """
    built = network.is_nearly_built
    cases = _cases(network, us)
    limits = {"min_pressure": "35 psi" if us else "20 m"}
    if built:
        limits["already_failing"] = "exempt"
    return {
        "limits": limits,
        "cases": cases,
        "critical": {"c_step": 10},
        "design": {"already_failing": "fix"},
        "ageing": {"groups": _by_material(network.headloss == "H-W")},
        "decisions": _decisions(network, us, catalogue),
        "breaks": {"repair_cost": USUAL_REPAIR},
        "plan": starter_plan(us, cases if built else None),
        "remedies": starter_remedies() if built else [],
    }


def _cases(network: Network, us: bool) -> list[dict[str, Any]]:
    """Return the ordinary case, and a case of fires if the model is built and has hydrant sites."""
    case = {"name": "as modelled"}
    if varies_by_hour(network):
        case = {"name": "peak hour", "time": "peak"}
    if network.is_nearly_built and hydrant_sites(network, network.pipes).any():
        return [case, with_fires(case, starter_fire(us))]
    return [case]


def _decisions(network: Network, us: bool, catalogue: str) -> list[dict[str, Any]]:
    """Return works for the pipes that exist, and sizing for those that are placeholders."""
    unbuilt = [network.pipe_ids[pipe] for pipe in np.flatnonzero(network.placeholders)]
    decisions: list[dict[str, Any]] = []
    if len(unbuilt) < network.n_pipes:
        works: dict[str, Any] = {
            "pipes": "all",
            "actions": ["keep", "reline", "replace", "parallel"],
            "catalogue": catalogue,
            "reline_roughness": new_roughness(network),
            "smallest_reline": smallest_reline(us),
        }
        if unbuilt:
            works["exclude"] = unbuilt
        decisions.append(works)
    if unbuilt:
        pipes = unbuilt if decisions else "all"
        decisions.append({"pipes": pipes, "actions": ["size"], "catalogue": catalogue})
    return decisions


def starter_remedies() -> list[dict[str, Any]]:
    """Return remedies that propose links, boosters and reducing valves, at illustrative prices."""
    return [{"kind": "link", "most": 5}, {"kind": "booster"}, {"kind": "reducing-valve"}]


def starter_fire(us: bool) -> dict[str, Any]:
    """Return a usual fire flow and residual pressure, to be tried at the hydrants."""
    if us:
        return {"flow": "1000 gpm", "residual_pressure": "20 psi", "nodes": "hydrants"}
    return {"flow": "25 L/s", "residual_pressure": "14 m", "nodes": "hydrants"}


def with_fires(case: dict[str, Any], fire: dict[str, Any]) -> dict[str, Any]:
    """Return a case of fires at the same hour as this one, or at the peak if it lasts all day.

    Fires get a case of their own, since a fire is judged by its residual pressure alone.
    """
    loading: dict[str, Any] = {
        key: case[key] for key in ("time", "duration", "demand_factor") if key in case
    }
    if case.get("time") == "all day":
        loading["time"] = "peak"
    return {"name": f"fire, {case.get('name', 'as modelled')}", **loading, "fire": fire}


def _by_material(in_c: bool) -> list[dict[str, Any]]:
    """Return the ageing groups of the materials that age slowly."""
    groups = []
    for materials, (c_drop, growth) in _SLOWER.items():
        group: dict[str, Any] = {"where": {"material": list(materials)}}
        if in_c:
            group["c_drop"] = c_drop
        else:
            group["growth"] = f"{growth} mm"
        groups.append(group)
    return groups


def uses_inches(mains: Path) -> bool:
    """Return whether an inventory's diameters are in inches; False if it cannot be read as it is."""
    try:
        return read_inventory(
            mains, Inventory(file=mains.name), TableHints(), date.today().year
        ).in_inches
    except InputError:
        return False


def starter_plan(us: bool, cases: list[dict[str, Any]] | None = None) -> dict[str, Any]:
    """Return a plan's settings. Given a built model's cases, shortfalls get illustrative prices."""
    plan: dict[str, Any] = {
        "objective": "best-use",
        "horizon": "30 years",
        "period": "5 years",
        "projects": {"setup_cost": 10_000, "shortest": "300 ft" if us else "100 m"},
    }
    if cases:
        plan["losses"] = {"pressure_price": round(USUAL_PRESSURE_PRICE)}
        if any("fire" in case for case in cases):
            plan["losses"]["fire_price"] = round(USUAL_FIRE_PRICE)
    return plan


def _plan_text(plan: dict[str, Any]) -> str:
    """Return a plan's settings as TOML, with the usual next steps in comments."""
    plan = dict(plan)
    projects = plan.pop("projects")
    prices = ""
    if losses := plan.pop("losses", None):
        prices = f"""
# Illustrative, a year: of one customer's metre of pressure, and of a hydrant that gives nothing.
[plan.losses]
{tomlkit.dumps(losses)}"""
    return f"""{_toml("plan", plan)}
# budget = 1000000  # for each period; with none, the plan keeps today's service
{prices}
# [plan.targets]
# breaks_per_100km = 10

[plan.projects]  # illustrative
{tomlkit.dumps(projects)}"""


def starter_without_model(catalogue: str, us: bool) -> dict[str, Any]:
    """Return first settings for an inventory alone, as a scenario holds them."""
    return {
        "breaks": {"repair_cost": USUAL_REPAIR},
        "plan": starter_plan(us),
        "decisions": [{"pipes": "all", "actions": ["keep", "replace"], "catalogue": catalogue}],
    }


def _toml(key: str, value: object) -> str:
    return tomlkit.dumps({key: value}).strip()


def scenario_without_model(path: str, catalogue: str, us: bool) -> str:
    """Return the TOML of a scenario for the inventory at `path` alone, which runs as it is."""
    return f"""\
# Run this with: rehab run THIS_FILE --out results
# Paths are relative to this file. With no model, hydraulics are not checked.
format = 1
{_toml("title", path.rsplit("/", 1)[-1].rsplit(".", 1)[0])}
study = "risk"  # check, risk or plan
# currency = "EUR"

[inventory]
{_toml("file", path)}
# carry = ["STREET", "ZONE"]  # your own columns, shown beside each main

[breaks]
# file = "breaks.csv"
repair_cost = {USUAL_REPAIR:.0f}  # illustrative

# [[risk.weights]]  # a break under a main road counts three times
# column = "ROAD_CLASS"
# values = {{ Arterial = 3 }}

# What a plan may do. {ILLUSTRATIVE}
{_toml("decisions", starter_without_model(catalogue, us)["decisions"])}

{_plan_text(starter_plan(us))}"""


def starter_scenario(network: Network, path: str, catalogue: str) -> str:
    """Return the TOML of a scenario that runs as it is, with the usual next steps in comments."""
    us = network.us_units
    settings = starter_settings(network, us, catalogue)
    max_pressure = "100 psi" if us else "70 m"
    max_velocity = "10 ft/s" if us else "3 m/s"
    study = "check" if network.is_nearly_built else "design"
    if network.headloss == "H-W":
        ladder = "lowest_c = 70\nc_step = 10"
        law = 'law = "linear"\nc_drop = 10\nevery = "10 years"'
    else:
        ladder = 'highest_roughness = "3 mm"\nroughness_step = "0.5 mm"'
        law = 'law = "roughness-growth"\ngrowth = "0.076 mm"'

    remedies = ""
    if settings["remedies"]:
        remedies = f"""
# Design and plan weigh these beside the works on pipes. Give each a price of your own.
{_toml("remedies", settings["remedies"])}
"""

    return f"""\
# Run one study with: rehab run THIS_FILE --out results
# Or all, for the board: rehab report THIS_FILE --out board
# Paths are relative to this file. Every quantity is in quotes, with its unit.
format = 1
{_toml("title", network.name.rsplit(".", 1)[0])}
study = "{study}"  # check, design, critical, ageing, risk, plan, tradeoff or calibrate
{_toml("network", path)}
# currency = "EUR"
# crs = "EPSG:3089"  # puts the map in true position; find yours with: rehab crs WORDS

# At every junction that draws water. What is exempt is shown as failing, and may not get worse.
{_toml("limits", settings["limits"])}
# max_pressure = "{max_pressure}"
# max_velocity = "{max_velocity}"
# tanks = "recover"  # each ends a run as full as it began; by default, no worse than with no work

# The limits hold in every case without a fire. A fire is judged by its residual pressure.
{_toml("cases", settings["cases"])}

{_toml("design", settings["design"])}

# What design, plan and tradeoff may do. {ILLUSTRATIVE}
{_toml("decisions", settings["decisions"])}
{remedies}
# Material and year laid, from a table or a GIS layer:
# [inventory]
# file = "mains.gpkg"

[critical]  # how rough each pipe is tried
{ladder}

[ageing]
{law}
horizon = "30 years"

# With an inventory, these materials age more slowly (illustrative).
{_toml("ageing", settings["ageing"])}

[breaks]
# file = "breaks.csv"
repair_cost = {USUAL_REPAIR:.0f}  # illustrative

{_plan_text(settings["plan"])}"""
