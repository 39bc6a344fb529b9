"""How her records were read and joined: what matters before any study."""

import numpy as np
import pandas as pd

from rehab.assets.breaks.log import BreakLog
from rehab.assets.joining.id_choice import sizes_differ
from rehab.assets.joining.records import WITH_OTHER_MAINS, Records
from rehab.assets.joining.stock import USUAL_SIZE
from rehab.assets.kinds.tally import Kind
from rehab.assets.reading.inventory import MainsInventory
from rehab.assets.reading.materials import UNKNOWN
from rehab.errors import count, some
from rehab.studies.findings import Layer, Spots, Table, said

MATCHES = {
    "unmatched": "red",
    "doubtful": "orange",
    "diameters differ": "purple",
    "by position": "sky",
    "by ID": "quiet",
}
WELL_MATCHED = 80
"""Per cent of the model's length. If less is found in her records, she is warned."""
MATERIAL_TONES = {
    "cast iron": "orange", "ductile iron": "blue", "asbestos cement": "purple", "PVC": "green",
    "polyethylene": "sky", "steel": "black", "concrete": "brown", "copper": "red", "galvanised iron": "yellow",
    "liner": "navy", UNKNOWN: "quiet",
}  # fmt: skip
_SPOTS = {"placed": "blue", "doubtful": "orange", "distant": "red"}
TWICE_COUNTED = 0.05
"""If this much of the model and of the inventory are both unmatched, they may be the same pipes."""


def _listed_sizes(records: Records) -> np.ndarray:
    """For each model pipe."""
    assert records.inventory
    rows = records.ground.first_row[records.stock.main[: records.stock.n_modelled]]
    return np.asarray(np.append(records.inventory.diameter, np.nan)[rows])


def _differing(records: Records) -> np.ndarray:
    stock = records.stock
    n = records.stock.n_modelled
    return sizes_differ(_listed_sizes(records), stock.diameter[:n]) & ~stock.placeholders[:n]


def _unmatched(records: Records) -> np.ndarray:
    return np.asarray(records.ground.first_row[records.stock.main[: records.stock.n_modelled]] < 0)


def _portion(length: np.ndarray, which: np.ndarray, of: str) -> str:
    share = length[which].sum() / length.sum()
    return f"{count(int(which.sum()), 'pipe')} ({share:.1%} of {of})"


def _spare(records: Records) -> tuple[int, float]:
    """The number and length of the mains that the model lacks."""
    spare = ~records.ground.modelled
    return int(spare.sum()), float(np.nansum(records.ground.mains.length[spare]))


def _how_sizes_are_assumed(records: Records) -> str:
    if np.isnan(records.ground.mains.diameter).all():
        return f"taken as {said('diameter', USUAL_SIZE)} for want of any"
    return "assumed from similar pipes"


def warnings(records: Records) -> list[str]:
    if not (inventory := records.inventory):
        return []
    stock = records.stock
    mains = records.ground.mains
    name = inventory.name
    gaps = {
        "Material unknown": stock.material == UNKNOWN,
        "Year laid unknown" + ", and assumed from similar pipes" * bool(stock.assumed.any()): (
            np.isnan(mains.year_laid[stock.main])
        ),
        f"Size unknown, and {_how_sizes_are_assumed(records)}": np.isnan(
            mains.diameter[stock.main]
        ),
    }
    is_partly_modelled = 0 < stock.n_modelled < len(stock)
    of_all = "the length of all mains" if is_partly_modelled else "the length"
    of_model = "the model's length" if is_partly_modelled else "the length"
    lines = [
        f"{text}: {_portion(stock.length, own, of_all)}." for text, own in gaps.items() if own.any()
    ]
    unmeasured = int(np.isnan(mains.length).sum())
    if unmeasured and (not records.network or records.scenario.study in WITH_OTHER_MAINS):
        lines.append(f"{name}: with no length, {count(unmeasured, 'main')} cannot take part.")
    if not records.network:
        return lines
    length = records.network.length
    (spare, spare_length) = _spare(records)
    joins = {
        f"No match in {name}": (unmatched := _unmatched(records)),
        f"Another diameter in {name} than in the model, whose own was used": _differing(records),
    }
    lines[:0] = [
        f"{text}: {_portion(length, own, of_model)}." for text, own in joins.items() if own.any()
    ]
    if spare:
        lines.append(f"In {name} but not in the model: {count(spare, 'main')}.")
    both = min(length[unmatched].sum(), spare_length) > TWICE_COUNTED * length.sum()
    if both and len(stock) > stock.n_modelled:
        lines.append(
            "Unmatched model pipes and mains outside the model may be the same pipes, and are then "
            "counted twice. Mend the join, or set other_mains = false under [inventory]."
        )
    return lines


def at_a_glance(records: Records, log: BreakLog | None) -> dict[str, str]:
    """A sentence on each matter, by its name."""
    lines = _of_inventory(records, records.inventory) if records.inventory else {}
    return lines | ({"Breaks": _of_log(records, log)} if log else {})


def _of_inventory(records: Records, inventory: MainsInventory) -> dict[str, str]:
    ground = records.ground
    stock = records.stock
    join = records.join
    listed = ground.first_row >= 0
    total = np.nansum(ground.mains.length[listed])
    known_as = f', known by "{records.assets.heading}"' if records.assets else ", with no IDs"
    lines = {
        "Inventory": f"{inventory.name} has {count(int(listed.sum()), 'main')} in service "
        f"({said('length', total)}){known_as}."
    }
    if join and records.network:
        length = records.network.length
        by = join.matched_by
        ways = [f'{(by == "ID").sum():,} by "{join.key.heading}"'] if join.key else []
        ways += [f"{(by == 'geometry').sum():,} by position"] if (by == "geometry").any() else []
        spare, spare_length = _spare(records)
        lines["Join"] = (
            f"{length[~_unmatched(records)].sum() / length.sum():.1%} of the model's length is "
            f"matched: of {count(len(by), 'pipe')}, {some(ways)}."
        )
        if spare:
            size = f" ({said('length', spare_length)})" if spare_length else ""
            lines["Join"] += f" The model lacks {count(spare, 'main')}{size}."
        differing = length[_differing(records)].sum()
        lines["Sizes"] = (
            "The inventory gives none to compare with the model's."
            if np.isnan(_listed_sizes(records)).all()
            else f"{said('length', differing)} ({differing / length.sum():.1%} of the model) has "
            "another size in the inventory."
            if differing
            else "The inventory and the model agree."
        )
    gaps = {
        "the material is unknown": stock.material == UNKNOWN,
        "the year laid is " + ("assumed" if stock.assumed.any() else "unknown"): np.isnan(
            ground.mains.year_laid[stock.main]
        ),
        "the size is assumed": np.isnan(ground.mains.diameter[stock.main]),
    }
    parts = [
        f"{text} for {_share(stock.length[own].sum() / stock.length.sum())}"
        for text, own in gaps.items()
        if own.any()
    ]
    lines["Assumed"] = (
        f"By length, {some(parts)}." if parts else "Every main has its material, year and size."
    )
    return lines


def _share(part: float) -> str:
    return "under 0.1%" if part < 0.0005 else f"{part:.1%}"


def _of_log(records: Records, log: BreakLog) -> str:
    events = log.events
    by_id = log.used - log.by_position
    ways = [f'{by_id:,} by "{log.columns["asset"]}" to {log.joined_to}'] if by_id else []
    if log.by_position:
        doubtful = int((log.places["standing"] == "doubtful").sum())
        ways.append(f"{log.by_position:,} by position ({doubtful:,} of them doubtful)")
    text = (
        f"Of {count(log.rows, 'row')} in {log.name}, {log.used:,} are breaks of these mains from "
        f"{events.coverage.in_words()}, joined {' and '.join(ways)}."
    )
    if records.network:
        modelled = events.weight[records.ground.modelled[events.main]].sum()
        text += f" {modelled:,.0f} ({modelled / log.used:.0%}) fall on modelled pipes."
    return text


def summary(records: Records, log: BreakLog | None) -> dict[str, object]:
    found: dict[str, object] = {}
    if records.inventory:
        found["mains"] = int((records.ground.first_row >= 0).sum())
    if records.inventory and records.network:
        length = records.network.length
        found["matched_percent"] = float(100 * length[~_unmatched(records)].sum() / length.sum())
        found["size_differs_m"] = float(length[_differing(records)].sum())
        found["mains_not_in_model"] = _spare(records)[0]
    if log:
        found |= {
            "log_rows": log.rows,
            "breaks_used": log.used,
            "breaks_by_position": log.by_position,
        }
        modelled = log.events.weight[records.ground.modelled[log.events.main]].sum()
        found["breaks_on_modelled_pipes"] = round(float(modelled), 6)
    return {"records": found} if found else {}


def read_as(columns: dict[str, str]) -> pd.DataFrame:
    names = [name.replace("_", " ").capitalize().replace("Id", "ID") for name in columns]
    return pd.DataFrame({"read_as": names, "heading": list(columns.values())})


def _counted(name: str, file: str, kinds: list[Kind]) -> list[Table]:
    """The table of the values of each column that sorts a file's rows, if it has any."""
    if not kinds:
        return []
    frame = pd.DataFrame(
        {
            "heading": kind.heading,
            "value": kind.value,
            "rows": kind.rows,
            "counted": not kind.left_out_as,
            "left_out_as": kind.left_out_as,
        }
        for kind in kinds
    )
    note = "A row counts if each of its values does."
    return [Table(name, f"What was counted in {file}", frame, note, part="data")]


def of_inventory(records: Records) -> tuple[list[Table], list[Layer]]:
    if not (inventory := records.inventory):
        return [], []
    stock = records.stock
    table = inventory.table
    join = records.join
    keys = {"id": join.key if join else None, "asset": records.assets}
    columns = {name: key.heading for name, key in keys.items() if key}
    columns |= {name: table.heading(name) for name in table.found if name not in keys}
    frames = {
        "columns": (f"How {inventory.name} was read", read_as(columns)),
        "materials": (
            "Material codes",
            pd.DataFrame(inventory.codes, columns=["code", "material", "rows"]),
        ),
    }
    by_length = pd.Series(stock.length).groupby(stock.material).sum().drop(UNKNOWN, errors="ignore")
    tones = {name: MATERIAL_TONES[name] for name in by_length.sort_values(ascending=False).index}
    layers = [
        Layer("Material", "pipes", "material", {"": stock.material}, tones | {UNKNOWN: "quiet"}),
        Layer("Year laid", "pipes", "year_laid", {"": stock.year_laid}),
    ]
    if join:
        ground = records.ground
        n = stock.n_modelled
        words = {"ID": "by ID", "geometry": "by position"}
        match = np.array([words.get(how, how) for how in join.matched_by.tolist()], object)
        match[differ := _differing(records)] = "diameters differ"
        odd = {
            "pipe": stock.pipe_ids[:n],
            "asset": ground.asset[stock.main[:n]],
            "match": match,
            "diameter_mm": 1000 * stock.diameter[:n],
            "listed_diameter_mm": 1000 * _listed_sizes(records),
        }
        spare = {"asset": ground.asset, "material": ground.mains.material}
        frames["unmatched_pipes"] = (
            "Model pipes that did not match, or differ in size",
            pd.DataFrame(odd)[differ | _unmatched(records)],
        )
        frames["unmatched_assets"] = (
            "Mains that are not in the model",
            pd.DataFrame(spare)[~ground.modelled],
        )
        layers.append(Layer("Inventory match", "pipes", "match", {"": match}, MATCHES))
    tables = [
        Table(name, title, own, part="data") for name, (title, own) in frames.items() if len(own)
    ]
    return tables + _counted("counted_mains", inventory.name, inventory.kinds), layers


def of_log(records: Records, log: BreakLog, history: np.ndarray) -> tuple[list[Table], list[Layer]]:
    tables = [
        Table("break_columns", "How the break log was read", read_as(log.columns), part="data")
    ]
    tables += _counted("counted_breaks", log.name, log.kinds)
    if log.left_out:
        rows = pd.DataFrame(
            {"left_out": [why.capitalize() for why in log.left_out], "rows": log.left_out.values()}
        )
        tables.append(
            Table("breaks_left_out", "Rows of the log that do not count", rows, part="data")
        )
    layers = [Layer("Past breaks", "pipes", "past_breaks", {"": history})]
    if not len(places := log.places):
        return tables, layers
    stock = records.stock
    names = np.append(records.ground.asset, "")
    names[stock.main[::-1]] = np.where(
        names[stock.main[::-1]] == "", stock.pipe_ids[::-1], names[stock.main[::-1]]
    )
    unsure = places[places["standing"] != "placed"].sort_values(
        ["standing", "distance"], ascending=False
    )
    frame = pd.DataFrame(
        {
            "line": unsure["line"],
            "year": unsure["year"].astype("Int64"),
            "placing": unsure["standing"],
            "asset": names[unsure["main"]],
            "other_main": names[unsure["rival"]],
            "distance_m": unsure["distance"],
        }
    )
    if len(frame):
        note = (
            "A doubtful break is counted on its main, though the other is nearly as likely or was "
            "laid there later. A distant one is not counted."
        )
        tables.append(
            Table("doubtful_breaks", "Breaks whose place is in doubt", frame, note, "data")
        )
    drawn = places.dropna(subset=["x", "y"])
    spots = [
        Spots(
            f"{standing} break",
            tone,
            own[["x", "y"]].to_numpy().tolist(),
            [f"Line {n} of {log.name}" for n in own["line"]],
        )
        for standing, tone in _SPOTS.items()
        if len(own := drawn[drawn["standing"] == standing])
    ]
    if spots:
        mains = np.full(len(stock), "main", object)
        layers.append(
            Layer(
                "Where breaks were placed",
                "pipes",
                "placing",
                {"": mains},
                {"main": "quiet"},
                spots=spots,
            )
        )
    return tables, layers
