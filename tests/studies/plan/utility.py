"""A synthetic utility, drawn at random, and its plans replayed year by year in plain EPANET 2.2."""

import json
import random
from dataclasses import dataclass, replace

import numpy as np

from tests.helpers import Epanet22
from tests.towns import Town, gravity_town

TODAY = 2030
HORIZON = 2045
SPAN = 5
LIMIT = 18
RESIDUAL = 10
FIRE = 22
NEW_C = 130
C_DROP = 1.5
GROWTH = 0.01
SIZES = {125: 150, 200: 240, 300: 380}
STREETS = ("Ash St", "Birch St", "Cedar St", "Elm St", "Fir St")
_PLANS = {}


@dataclass(frozen=True)
class Utility:
    town: Town
    mains: list[str]
    """Rows of the inventory."""
    sites: list[str]

    def files(self, bench):
        bench.write("network.inp", self.town.text)
        bench.write("mains.csv", "\n".join(["id,material,year,street", *self.mains]))
        prices = [f"{size},{price},{price / 2},{NEW_C}" for size, price in SIZES.items()]
        heading = "diameter (mm),cost (per m),reline_cost (per m),roughness"
        bench.write("sizes.csv", "\n".join([heading, *prices]))

    def settings(self, **plan):
        fire = {"flow": f"{FIRE} L/s", "residual_pressure": f"{RESIDUAL} m", "nodes": self.sites}
        actions = ["keep", "reline", "replace", "parallel"]
        calendar = {"horizon": f"{HORIZON - TODAY} years", "period": f"{SPAN} years"}
        return {
            "limits": {"min_pressure": f"{LIMIT} m"},
            "cases": [{"name": "day"}, {"name": "fire", "fire": fire}],
            "inventory": {"file": "mains.csv"},
            "ageing": {"c_drop": 10 * C_DROP},
            "demand": {"growth": GROWTH},
            "breaks": {"repair_cost": 10_000},
            "uncertainty": {"samples": 0},
            "decisions": [
                {"actions": actions, "catalogue": "sizes.csv", "reline_roughness": NEW_C}
            ],
            "plan": calendar | {"budget_curve": False} | plan,
        }

    def planned(self, bench, **plan):
        """A plan that several tests ask for is made once."""
        self.files(bench)
        settings = self.settings(**plan)
        key = json.dumps([self.town.text, self.mains, settings], sort_keys=True)
        if key not in _PLANS:
            _PLANS[key] = bench.run("plan", **settings)
        return _PLANS[key]

    def shuffled(self, rng):
        rows = {
            name: rng.sample(self.town.rows[name], k=len(self.town.rows[name]))
            for name in ("JUNCTIONS", "PIPES")
        }
        mains = rng.sample(self.mains, k=len(self.mains))
        return Utility(self.town.changed(**rows), mains, self.sites[::-1])

    def in_us_units(self):
        """Only for a town with no tank and no pump."""
        foot = 0.3048
        inch = 25.4
        gpm = 0.0630902

        def converted(section, factors):
            rows = [row.split() for row in self.town.rows[section]]
            return [
                " ".join(
                    cell if factor is None else repr(float(cell) / factor)
                    for cell, factor in zip(row, factors, strict=True)
                )
                for row in rows
            ]

        town = self.town.changed(
            JUNCTIONS=converted("JUNCTIONS", [None, foot, gpm]),
            RESERVOIRS=converted("RESERVOIRS", [None, foot]),
            PIPES=converted("PIPES", [None, None, None, foot, inch, None]),
            OPTIONS=["Units GPM"],
        )
        return replace(self, town=town)

    def in_year(self, works, year, after_work):
        """The model with its pipes aged, its demand grown, and the works done so far."""
        done = {
            work.pipe: work
            for work in works
            if work.year < year or (after_work and work.year == year)
        }
        pipes = []
        for row in self.town.rows["PIPES"]:
            name, start, end, length, bore, roughness = row.split()
            roughness = aged(float(roughness), year - TODAY)
            if work := done.get(name):
                fresh = aged(NEW_C, year - work.year)
                if work.action == "parallel":
                    pipes.append(f"{name}b {start} {end} {length} {work.diameter_mm} {fresh}")
                else:
                    bore = work.diameter_mm
                    roughness = fresh
            pipes.append(f"{name} {start} {end} {length} {bore} {roughness}")
        rows = [row.split() for row in self.town.rows["JUNCTIONS"]]
        growth = (1 + GROWTH) ** (year - TODAY)
        junctions = [f"{name} {level} {float(flow) * growth}" for name, level, flow in rows]
        return self.town.changed(PIPES=pipes, JUNCTIONS=junctions)


def aged(roughness, years):
    return max(roughness - C_DROP * years, min(roughness, 70))


def random_utility(seed, kind):
    """`kind` is gravity, tank or pump. The pump fills the tank, and is switched by its level."""
    rng = random.Random(seed)
    town = gravity_town(rng, tank=kind != "gravity")
    sites = rng.sample(town.names("JUNCTIONS"), 3)
    if kind == "pump":
        town.rows["RESERVOIRS"] = ["W 5"]
        town.add("JUNCTIONS", "R 5 0")
        town.add("PUMPS", "U W R HEAD c")
        town.add("CURVES", "c 45 50")
        town.add("CONTROLS", "LINK U OPEN IF NODE T BELOW 3.5", "LINK U CLOSED IF NODE T ABOVE 5")
    town.rows["TIMES"] = ["Duration 24:00"]
    mains = []
    for pipe in town.names("PIPES"):
        material, years = rng.choice(
            [("CI", (1920, 1965)), ("DI", (1970, 2000)), ("PVC", (2010, 2025))]
        )
        mains.append(f"{pipe},{material},{rng.randint(*years)},{rng.choice(STREETS)}")
    return Utility(town, mains, sites)


def solved(bench, town):
    return Epanet22(bench.write("replayed.inp", town.text))


def draws(town):
    return np.array([float(row.split()[2]) > 0 for row in town.rows["JUNCTIONS"]])


def fire_share(bench, town, site):
    """The share of the fire's flow that a site can give, up to all of it, by bisection."""
    model = solved(bench, town)
    at = town.names("JUNCTIONS").index(site)
    usual = float(town.rows["JUNCTIONS"][at].split()[2])
    watched = draws(town) & (model.pressures() >= RESIDUAL)
    watched[at] = True

    def holds(share):
        model.set_node(at, 1, usual + share * FIRE)
        return model.pressures()[watched].min() >= RESIDUAL - 1e-4

    low, high = (1.0, 1.0) if holds(1) else (0.0, 1.0)
    while high - low > 1e-3:
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low
