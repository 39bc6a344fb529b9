"""Small synthetic networks, drawn at random, as the text of a model."""

import random
from dataclasses import dataclass, field


@dataclass
class Town:
    """Rows by section. The junctions are J0, J1 and so on, and each draws a steady flow."""

    rows: dict[str, list[str]] = field(default_factory=dict)

    def add(self, section, *rows):
        self.rows.setdefault(section, []).extend(rows)

    def names(self, section):
        return [row.split()[0] for row in self.rows[section]]

    def changed(self, **sections):
        return Town(self.rows | sections)

    @property
    def text(self):
        return "".join(f"[{name}]\n" + "\n".join([*rows, ""]) for name, rows in self.rows.items())


def gravity_town(rng: random.Random, tank: bool) -> Town:
    """A tree with a loop or two, below a reservoir."""
    town = Town()
    size = rng.randint(5, 8)
    for at in range(size):
        town.add("JUNCTIONS", f"J{at} {rng.uniform(0, 22):.1f} {rng.uniform(1, 5):.1f}")
    town.add("RESERVOIRS", "R 50")
    if tank:
        town.add("TANKS", f"T {rng.uniform(40, 45):.1f} 3 0 6 {rng.randint(14, 25)} 0")
    town.add("PIPES", "P0 R J0 900 200 110")
    ends = [(rng.randrange(at), at) for at in range(1, size)]
    ends += [rng.sample(range(size), 2) for _ in range(rng.randint(1, 2))]
    for at, (a, b) in enumerate(ends, 1):
        bore = rng.choice([125, 125, 200])
        town.add("PIPES", f"P{at} J{a} J{b} {rng.randint(200, 900)} {bore} {rng.randint(85, 130)}")
    if tank:
        town.add("PIPES", f"PT T J{size - 1} 200 125 120")
    town.add("OPTIONS", "Units LPS")
    town.add("TIMES", "Duration 48:00")
    return town


def pumped_town(rng: random.Random) -> Town:
    """With a zone behind a valve, a standby pump and a standby main, which low pressure starts."""
    town = gravity_town(rng, tank=rng.random() < 0.6)
    junctions = town.names("JUNCTIONS")
    a, b, c, watched = (rng.choice(junctions[1:]) for _ in range(4))
    town.add("JUNCTIONS", "JV 0 0", "JZ 0 2")
    town.add("RESERVOIRS", "S 5")
    town.add("PIPES", "PZ JV JZ 200 125 120", f"PS J0 {c} 600 125 120 0 Closed")
    kind = rng.choice(["PRV 25", "TCV 30", "FCV 60"])
    town.add("VALVES", f"V {a} JV 150 {kind}")
    town.add("PUMPS", f"U S {b} HEAD c")
    town.add("CURVES", "c 25 42")
    town.add("STATUS", "U Closed")
    below = rng.randint(12, 22)
    for link, kind in (("U", "PUMP"), ("PS", "PIPE")):
        if rng.random() < 0.5:
            town.add("CONTROLS", f"LINK {link} OPEN IF NODE {watched} BELOW {below}")
        else:
            town.add(
                "RULES",
                f"RULE {link}\nIF JUNCTION {watched} PRESSURE BELOW {below}\nTHEN {kind} {link} STATUS IS OPEN",
            )
    return town
