"""Makes a synthetic town's mains, break log and hospital. None of it is real.

The streets are a warped grid in metres, on no map. The town grew outwards, with the materials of each period.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).parent
ACROSS = 24
DOWN = 16
BLOCK = 130.0
LOG_YEARS = range(2004, 2027)
RATES = {"CI": 30.0, "AC": 12.0, "DI": 6.0, "PVC": 1.5}  # breaks per 100 km a year, in 2015
ABOUT = "SYNTHETIC: made up by synthesise.py and not a record of any real network"


def corner(column: int, row: int) -> list[float]:
    x = 10_000 + BLOCK * column + 70 * np.sin(row / 2.5) + 25 * np.sin(column * 1.7)
    y = 20_000 + BLOCK * row + 90 * np.sin(column / 4) + 20 * np.cos(row * 2.1)
    return [round(float(x), 1), round(float(y), 1)]


def town(rng: np.random.Generator) -> list[dict]:
    features = []
    for column, row, east in np.ndindex(ACROSS, DOWN, 2):
        outwards = np.hypot(column / ACROSS - 0.45, row / DOWN - 0.5) / 0.56
        line = row if east else column
        if outwards > 1 + 0.1 * np.sin(column + row) or (line % 4 and rng.random() < 0.15):
            continue
        year = int(np.clip(1915 + 100 * outwards + 9 * np.sin(line * 2.3 + east), 1912, 2022))
        material = "CI" if year < 1962 else "AC" if year < 1972 else "DI" if year < 1992 else "PVC"
        road = "Arterial" if line % 8 == 0 else "Collector" if line % 4 == 0 else "Local"
        ends = [corner(column, row), corner(column + east, row + 1 - east)]
        properties = {
            "ASSET_ID": f"M-{len(features) + 1:04}",
            "STATUS": "Abandoned" if rng.random() < 0.01 else "Active",
            "MATERIAL": material,
            "YEAR_LAID": year,
            "DIAMETER_MM": {"Arterial": 300, "Collector": 200}.get(road, 150),
            "LENGTH_M": round(float(np.hypot(*np.subtract(*ends))), 1),
            "STREET": f"Street {row + 1}" if east else f"Avenue {column + 1}",
            "ROAD_CLASS": road,
            "CUSTOMERS": int(rng.poisson(24 - 12 * outwards)),
        }
        features.append(feature(properties, "LineString", ends))
    return features


def feature(properties: dict, kind: str, coordinates: list) -> dict:
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def log(mains: list[dict], rng: np.random.Generator) -> pd.DataFrame:
    listed = pd.DataFrame([main["properties"] for main in mains])
    ends = np.array([main["geometry"]["coordinates"] for main in mains])
    rate = listed["MATERIAL"].map(RATES) * listed["LENGTH_M"] / 1e5 * 150 / listed["DIAMETER_MM"]
    rate *= rng.gamma(0.5, 2, len(mains)) * (1 + listed["YEAR_LAID"].between(1948, 1961))
    rate *= listed["STATUS"] == "Active"
    rows = []
    for year in LOG_YEARS:
        winter = rng.lognormal(0, 0.2) * np.exp(0.02 * (year - 2015))
        counts = rng.poisson(winter * rate * (listed["YEAR_LAID"] < year))
        for at in np.repeat(listed.index, counts):
            x, y = ends[at, 0] + rng.random() * (ends[at, 1] - ends[at, 0]) + rng.normal(0, 5, 2)
            month = rng.choice([*range(1, 13), 1, 1, 2, 2, 12])
            rows.append((f"{year}-{month:02}-{rng.integers(1, 29):02}", "Main", x, y))
            if rng.random() < 0.15:
                rows.append((f"{year}-{rng.integers(1, 13):02}-15", "Service", x + 12, y - 9))
    return pd.DataFrame(sorted(rows), columns=["REPORTED", "TYPE", "X", "Y"]).round(1)


def layer(features: list[dict]) -> str:
    lines = ",\n".join(json.dumps(own, separators=(",", ":")) for own in features)
    return f'{{"type":"FeatureCollection","description":"{ABOUT}","features":[\n{lines}\n]}}\n'


def synthetic() -> dict[str, str]:
    rng = np.random.default_rng(13)
    mains = town(rng)
    breaks = log(mains, rng).to_csv(index=False, lineterminator="\n")
    return {
        "synthetic-mains.geojson": layer(mains),
        "synthetic-hospital.geojson": layer(
            [feature({"NAME": "Hospital"}, "Point", corner(14, 6))]
        ),
        "synthetic-breaks.csv": f"# {ABOUT}\n{breaks}",
    }


if __name__ == "__main__":
    for name, text in synthetic().items():
        (HERE / name).write_text(text, "utf-8")
