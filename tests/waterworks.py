"""Synthetic networks with every kind of element that EPANET 2.2 has, as the text of a model."""

import random

from tests.towns import Town

ROUGHNESS = {"H-W": (80, 140), "D-W": (0.02, 2.0), "C-M": (0.010, 0.015)}
ELEMENTS = (
    "minor losses", "check valve", "closed pipe", "emitters", "one-point pump", "three-point pump",
    "table pump", "power pump", "PRV", "PSV", "PBV", "FCV", "TCV", "GPV", "fixed valve", "full tank",
    "empty tank", "shaped tank", "overflowing tank", "level controls", "time controls",
    "pressure control", "rules", "speed pattern", "head pattern",
)  # fmt: skip


class Waterworks:
    """A looped town below a reservoir, in litres a second, to which elements are added."""

    def __init__(self, rng: random.Random, formula: str = "H-W"):
        self.rng = rng
        self.formula = formula
        self.town = Town()
        self.junctions = [f"J{number}" for number in range(rng.randint(9, 14))]
        for name in self.junctions:
            self.town.add(
                "JUNCTIONS", f"{name} {rng.uniform(0, 15):.1f} {rng.uniform(0.5, 3):.2f} day"
            )
        self.town.add("RESERVOIRS", "R 60")
        self.town.add("PATTERNS", "day 0.5 0.7 1.3 1.1 1.5 0.9")
        self.town.add("OPTIONS", "Units LPS", f"Headloss {formula}")
        self.town.add("TIMES", "Duration 24:00", "Pattern Timestep 4:00")
        self.pipe("R", "J0", bore=300)
        for number, name in enumerate(self.junctions[1:], 1):
            self.pipe(self.junctions[rng.randrange(number)], name)
        for _ in range(3):
            self.pipe(*rng.sample(self.junctions, 2))

    def pipe(self, start, end, bore=None, tail=""):
        name = f"P{len(self.town.rows.get('PIPES', []))}"
        roughness = self.rng.uniform(*ROUGHNESS[self.formula])
        bore = bore or self.rng.choice([150, 200, 250])
        length = self.rng.randint(150, 700)
        self.town.add("PIPES", f"{name} {start} {end} {length} {bore} {roughness:.4g} {tail}")
        return name

    def anywhere(self):
        return self.rng.choice(self.junctions[1:])

    def node(self, name, elevation=0.0, demand=0.0):
        self.town.add("JUNCTIONS", f"{name} {elevation} {demand}")
        return name

    def pump(self, name, how):
        self.town.add("RESERVOIRS", f"Well{name} {self.rng.uniform(5, 15):.1f}")
        self.town.add("PUMPS", f"{name} Well{name} {self.node(f'Out{name}')} {how}")
        self.pipe(f"Out{name}", self.anywhere())
        return name

    def valve(self, name, kind, setting, is_looped):
        """Between pipes of its own, so that no two valves meet."""
        inlet = self.node(f"In{name}")
        outlet = self.node(f"Out{name}", demand=1.0)
        self.pipe("J0" if is_looped else self.anywhere(), inlet)
        self.town.add(
            "VALVES", f"{name} {inlet} {outlet} 150 {kind} {setting} {self.rng.choice([0, 2])}"
        )
        self.pipe(outlet, self.anywhere() if is_looped else self.node(f"End{name}", 2, 2))
        return name

    def tank(self, name, floor, level, tail=""):
        self.town.add("TANKS", f"{name} {floor} {level} 0 5 {self.rng.randint(10, 16)} 0 {tail}")
        self.pipe(*self.rng.sample([name, self.anywhere()], 2), bore=150)
        return name

    def add(self, element):
        rng = self.rng
        town = self.town
        match element:
            case "minor losses":
                self.pipe(*rng.sample(self.junctions, 2), tail=f"{rng.uniform(1, 30):.1f}")
            case "check valve":
                self.pipe(*rng.sample(self.junctions, 2), tail="0 CV")
            case "closed pipe":
                self.pipe(*rng.sample(self.junctions, 2), tail="0 Closed")
            case "emitters":
                leaking = rng.sample(self.junctions, 3)
                town.add("EMITTERS", *(f"{name} {rng.uniform(0.02, 0.2):.2f}" for name in leaking))
                town.add("OPTIONS", f"Emitter Exponent {rng.choice([0.5, 1.0, 1.18])}")
            case "one-point pump":
                town.add("CURVES", f"one 8 {rng.uniform(32, 55):.0f}")
                self.pump("U1", "HEAD one")
            case "three-point pump":
                town.add("CURVES", "three 0 66", "three 8 54", "three 15 28")
                self.pump("U3", f"HEAD three SPEED {rng.uniform(0.8, 1.1):.2f}")
            case "table pump":
                town.add("CURVES", "table 0 70", "table 5 62", "table 10 45", "table 16 15")
                self.pump("UT", "HEAD table")
            case "power pump":
                self.pump("UP", f"POWER {rng.uniform(1, 3):.1f}")
            case "PRV":
                self.valve("VR", "PRV", rng.randint(25, 58), is_looped=rng.random() < 0.4)
            case "PSV":
                self.valve("VS", "PSV", rng.randint(45, 59), is_looped=True)
            case "PBV":
                self.valve("VB", "PBV", rng.randint(1, 5), is_looped=False)
            case "FCV":
                self.valve("VF", "FCV", rng.randint(2, 12), is_looped=True)
            case "TCV":
                self.valve("VT", "TCV", rng.randint(5, 200), is_looped=rng.random() < 0.5)
            case "GPV":
                town.add("CURVES", "loss 0 0", "loss 10 1.5", "loss 40 9")
                self.valve("VG", "GPV", "loss", is_looped=rng.random() < 0.5)
            case "fixed valve":
                self.valve("VX", rng.choice(["PRV", "TCV", "FCV"]), 10, is_looped=True)
                town.add("STATUS", f"VX {rng.choice(['Open', 'Closed'])}")
            case "full tank":
                self.tank("TF", 48, 5)
            case "empty tank":
                self.tank("TE", 59, 0)
            case "shaped tank":
                town.add("CURVES", "bowl 0 0", "bowl 2 150", "bowl 5 700")
                self.tank("TS", 54, 2.5, "bowl")
            case "overflowing tank":
                self.tank("TO", 49, 4.5, "* YES")
            case "level controls":
                town.add("CURVES", "lift 12 66")
                town.add("RESERVOIRS", "Sump 10")
                town.add("TANKS", "TL 70 2 0 5 10 0")
                town.add("PUMPS", f"UL Sump {self.node('Hill', 30, 5)} HEAD lift")
                self.pipe("Hill", "TL")
                town.add(
                    "CONTROLS",
                    "LINK UL OPEN IF NODE TL BELOW 1",
                    "LINK UL CLOSED IF NODE TL ABOVE 4",
                )
            case "time controls":
                name = self.pipe(*rng.sample(self.junctions, 2))
                town.add(
                    "CONTROLS",
                    f"LINK {name} CLOSED AT TIME 2.5",
                    f"LINK {name} OPEN AT CLOCKTIME 3 PM",
                )
                self.valve("VC", "PRV", 40, is_looped=False)
                town.add("CONTROLS", "LINK VC 30 AT TIME 5", "LINK VC OPEN AT TIME 20")
            case "pressure control":
                name = self.pipe("J0", self.anywhere(), tail="0 Closed")
                town.add("CONTROLS", f"LINK {name} OPEN IF NODE {self.anywhere()} BELOW 35")
            case "rules":
                town.add("CURVES", "ruled 12 66")
                town.add("RESERVOIRS", "Cellar 10")
                town.add("TANKS", "TR 70 2 0 5 10 0")
                town.add("PUMPS", f"UR Cellar {self.node('Ridge', 30, 5)} HEAD ruled")
                self.pipe("Ridge", "TR")
                standby = self.pipe("J0", self.anywhere(), tail="0 Closed")
                town.add("RULES", RULES.format(pipe=standby, junction=self.anywhere()))
            case "speed pattern":
                town.add("CURVES", "varied 8 55")
                town.add("PATTERNS", "speeds 1 0 0.9 1.1")
                self.pump("UV", "HEAD varied PATTERN speeds")
            case "head pattern":
                town.add("PATTERNS", "tide 1 1.02 0.97")
                town.add("RESERVOIRS", "Lake 58 tide")
                self.pipe("Lake", self.anywhere(), bore=150)
        return self


RULES = """RULE low
IF TANK TR LEVEL BELOW 1.2
OR TANK TR DRAINTIME < 2
THEN PUMP UR STATUS IS OPEN
PRIORITY 2
RULE high
IF TANK TR LEVEL ABOVE 4
OR SYSTEM CLOCKTIME = 9 AM
AND PUMP UR STATUS IS OPEN
THEN PUMP UR STATUS IS CLOSED
PRIORITY 1
RULE standby
IF JUNCTION {junction} PRESSURE BELOW 30
THEN PIPE {pipe} STATUS IS OPEN"""


def random_waterworks(seed: int) -> str:
    """A few of the elements. Seeds in turn go through every element and formula."""
    rng = random.Random(seed)
    works = Waterworks(rng, list(ROUGHNESS)[seed % len(ROUGHNESS)])
    elements = dict.fromkeys([ELEMENTS[seed % len(ELEMENTS)], *rng.sample(ELEMENTS, 4)])
    for element in elements:
        works.add(element)
    if rng.random() < 0.25:
        works.town.add("OPTIONS", "Demand Model PDA", "Minimum Pressure 10", "Required Pressure 50")
    return works.town.text


def everything() -> str:
    """One network with all the elements."""
    works = Waterworks(random.Random(3))
    for element in ELEMENTS:
        works.add(element)
    return works.town.text
