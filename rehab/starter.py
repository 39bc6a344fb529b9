"""Sensible first settings for a model, in its own units: for `rehab init` and for the app."""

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


def new_roughness(network: Network | None) -> float:
    """Of a new or relined pipe."""
    return NEW_ROUGHNESS[network.headloss if network else "H-W"]


def starter_catalogue(network: Network | None, us: bool) -> str:
    """CSV: sizes up to a little above the model's largest, at made-up prices. With no model, all."""
    sizes, metres, per = (_INCHES, INCH, FOOT) if us else (_MILLIMETRES, 1e-3, 1.0)
    bore = np.array(sizes) * metres
    real = network.diameter[~network.placeholders] if network else np.zeros(0)
    top = np.searchsorted(bore, np.percentile(real, 98) if len(real) else np.inf) + 2
    unit, length = ("in", "ft") if us else ("mm", "m")
    lines = [
        f"# {ILLUSTRATIVE}",
        (
            f"diameter ({unit}),cost (per {length}),reline_cost (per "
            f"{length}),roughness{' (mm)' * bool(network and network.headloss == 'D-W')},material"
        ),
    ]
    for size, width in list(zip(sizes, bore, strict=True))[1 : max(top, 8)]:
        cost = (120 + 1500 * width**1.3) * per
        lines.append(f"{size},{cost:.0f},{0.5 * cost:.0f},{new_roughness(network):g},{RENEWED_AS}")
    return "\n".join(lines) + "\n"


def varies_by_hour(network: Network) -> bool:
    demands = engine(Model(network)).demands
    return bool(np.ptp([demands.at(Draw(), time).sum() for time in demands.changes(DAY)]) > 1e-9)


def starter_settings(network: Network, us: bool, catalogue: str) -> dict[str, Any]:
    """Limits, cases and decisions, as a scenario holds them."""
    unbuilt = [network.pipe_ids[i] for i in np.flatnonzero(network.placeholders)]
    works = {
        "pipes": "all",
        "actions": ["keep", "reline", "replace", "parallel"],
        "catalogue": catalogue,
        "reline_roughness": new_roughness(network),
    }
    decisions = [works | ({"exclude": unbuilt} if unbuilt else {})] * (
        len(unbuilt) < network.n_pipes
    )
    decisions += [
        {"pipes": unbuilt if decisions else "all", "actions": ["size"], "catalogue": catalogue}
    ] * bool(unbuilt)
    case = (
        {"name": "peak hour", "time": "peak"}
        if varies_by_hour(network)
        else {"name": "as modelled"}
    )
    limits = {"min_pressure": "35 psi" if us else "20 m"}
    built = network.is_nearly_built
    sites = int(hydrant_sites(network, network.pipes).sum()) if built else 0
    cases = [case, with_fires(case, starter_fire(us))] if sites else [case]
    return {
        "limits": limits | ({"already_failing": "exempt"} if built else {}),
        "cases": cases,
        "critical": {"c_step": 10},
        "design": {"already_failing": "fix"},
        "ageing": {"groups": _by_material(network.headloss == "H-W")},
        "decisions": decisions,
        "breaks": {"repair_cost": USUAL_REPAIR},
        "plan": starter_plan(us, cases if built else None),
        "remedies": starter_remedies() if built else [],
    }


def starter_remedies() -> list[dict[str, Any]]:
    """Links, boosters and reducing valves are proposed, at illustrative prices."""
    return [{"kind": "link", "most": 5}, {"kind": "booster"}, {"kind": "reducing-valve"}]


def starter_fire(us: bool) -> dict[str, Any]:
    flow, residual = ("1000 gpm", "20 psi") if us else ("25 L/s", "14 m")
    return {"flow": flow, "residual_pressure": residual, "nodes": "hydrants"}


def with_fires(case: dict[str, Any], fire: dict[str, Any]) -> dict[str, Any]:
    """A case of its own at the same hour, since a fire is judged by its residual pressure alone."""
    loading: dict[str, Any] = {
        key: case[key] for key in ("time", "duration", "demand_factor") if key in case
    }
    loading |= {"time": "peak"} if case.get("time") == "all day" else {}
    return {"name": f"fire, {case.get('name', 'as modelled')}", **loading, "fire": fire}


def _by_material(in_c: bool) -> list[dict[str, Any]]:
    return [
        {"where": {"material": list(names)}}
        | ({"c_drop": drop} if in_c else {"growth": f"{growth} mm"})
        for names, (drop, growth) in _SLOWER.items()
    ]


def uses_inches(mains: Path) -> bool:
    """False too if the file needs an answer before it can be read."""
    try:
        return read_inventory(
            mains, Inventory(file=mains.name), TableHints(), date.today().year
        ).in_inches
    except InputError:
        return False


def starter_plan(us: bool, cases: list[dict[str, Any]] | None = None) -> dict[str, Any]:
    """With the cases of a model that is built, its shortfalls get illustrative prices."""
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
    return {
        "breaks": {"repair_cost": USUAL_REPAIR},
        "plan": starter_plan(us),
        "decisions": [{"pipes": "all", "actions": ["keep", "replace"], "catalogue": catalogue}],
    }


def _toml(key: str, value: object) -> str:
    return tomlkit.dumps({key: value}).strip()


def scenario_without_model(path: str, catalogue: str, us: bool) -> str:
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
    """A scenario that runs as it is, with the usual next steps in comments."""
    us = network.us_units
    settings = starter_settings(network, us, catalogue)
    high, fast = ("100 psi", "10 ft/s") if us else ("70 m", "3 m/s")
    study = "check" if network.is_nearly_built else "design"
    ladder = (
        "lowest_c = 70\nc_step = 10"
        if network.headloss == "H-W"
        else 'highest_roughness = "3 mm"\nroughness_step = "0.5 mm"'
    )
    law = (
        'law = "linear"\nc_drop = 10\nevery = "10 years"'
        if network.headloss == "H-W"
        else 'law = "roughness-growth"\ngrowth = "0.076 mm"'
    )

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
# max_pressure = "{high}"
# max_velocity = "{fast}"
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
