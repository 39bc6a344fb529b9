"""How the user's inventory and break log were read and joined to the model."""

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
"""Per cent of the model's length. If less is found in the inventory, the user is warned."""
MATERIAL_TONES = {
    "cast iron": "orange", "ductile iron": "blue", "asbestos cement": "purple", "PVC": "green",
    "polyethylene": "sky", "steel": "black", "concrete": "brown", "copper": "red", "galvanised iron": "yellow",
    "liner": "navy", UNKNOWN: "quiet",
}  # fmt: skip
_SPOTS = {"placed": "blue", "doubtful": "orange", "distant": "red"}
TWICE_COUNTED = 0.05
"""If this much of the model and of the inventory are both unmatched, they may be the same pipes."""
ROUNDS_TO_ZERO = 0.0005
"""A smaller share would be printed as 0.0%."""


def _first_rows(records: Records) -> np.ndarray:
    """Return each model pipe's first row in the inventory; negative if it has none."""
    stock = records.stock
    return np.asarray(records.ground.first_row[stock.main[: stock.n_modelled]])


def _listed_sizes(records: Records) -> np.ndarray:
    """Return each model pipe's diameter in the inventory, in metres; NaN if it has none."""
    assert records.inventory
    return np.asarray(np.append(records.inventory.diameter, np.nan)[_first_rows(records)])


def _differing(records: Records) -> np.ndarray:
    """Return whether each model pipe has another diameter in the inventory."""
    stock = records.stock
    n_modelled = records.stock.n_modelled
    return (
        sizes_differ(_listed_sizes(records), stock.diameter[:n_modelled])
        & ~stock.placeholders[:n_modelled]
    )


def _unmatched(records: Records) -> np.ndarray:
    """Return whether each model pipe has no row in the inventory."""
    return _first_rows(records) < 0


def _portions(selections: dict[str, np.ndarray], length: np.ndarray, whole: str) -> list[str]:
    """Return a line such as "Material unknown: 3 pipes (2.0% of the length)." for each that has any."""
    lines = []
    for text, is_selected in selections.items():
        if is_selected.any():
            share = length[is_selected].sum() / length.sum()
            lines.append(
                f"{text}: {count(int(is_selected.sum()), 'pipe')} ({share:.1%} of {whole})."
            )
    return lines


def _outside_model(records: Records) -> tuple[int, float]:
    """Return the number of the mains that the model lacks, and their length in metres."""
    is_outside = ~records.ground.modelled
    return int(is_outside.sum()), float(np.nansum(records.ground.mains.length[is_outside]))


def _how_sizes_are_assumed(records: Records) -> str:
    """Return a phrase that says what is taken for a size that is unknown."""
    if np.isnan(records.ground.mains.diameter).all():
        return f"taken as {said('diameter', USUAL_SIZE)} for want of any"
    return "assumed from similar pipes"


def warnings(records: Records) -> list[str]:
    """Return warnings of gaps in the inventory, and of a poor join to the model."""
    inventory = records.inventory
    if not inventory:
        return []
    gaps = _gap_warnings(records, inventory.name)
    if not records.network:
        return gaps
    stock = records.stock
    length = records.network.length
    unmatched = _unmatched(records)
    mismatches = {
        f"No match in {inventory.name}": unmatched,
        f"Another diameter in {inventory.name} than in the model, whose own was used": _differing(
            records
        ),
    }
    whole = "the model's length" if _is_partly_modelled(records) else "the length"
    lines = _portions(mismatches, length, whole) + gaps
    n_outside, length_outside = _outside_model(records)
    if n_outside:
        lines.append(f"In {inventory.name} but not in the model: {count(n_outside, 'main')}.")
    may_be_the_same = min(length[unmatched].sum(), length_outside) > TWICE_COUNTED * length.sum()
    if may_be_the_same and len(stock) > stock.n_modelled:
        lines.append(
            "Unmatched model pipes and mains outside the model may be the same pipes, and are then "
            "counted twice. Mend the join, or set other_mains = false under [inventory]."
        )
    return lines


def _is_partly_modelled(records: Records) -> bool:
    """Return whether the stock has both model pipes and mains outside the model."""
    return 0 < records.stock.n_modelled < len(records.stock)


def _gap_warnings(records: Records, inventory_name: str) -> list[str]:
    """Return a warning for each of material, year, size and length that some mains lack."""
    stock = records.stock
    mains = records.ground.mains
    no_year = "Year laid unknown"
    if stock.assumed.any():
        no_year += ", and assumed from similar pipes"
    no_size = f"Size unknown, and {_how_sizes_are_assumed(records)}"
    gaps = {
        "Material unknown": stock.material == UNKNOWN,
        no_year: np.isnan(mains.year_laid[stock.main]),
        no_size: np.isnan(mains.diameter[stock.main]),
    }
    whole = "the length of all mains" if _is_partly_modelled(records) else "the length"
    lines = _portions(gaps, stock.length, whole)
    unmeasured = int(np.isnan(mains.length).sum())
    if unmeasured and (not records.network or records.scenario.study in WITH_OTHER_MAINS):
        lines.append(
            f"{inventory_name}: with no length, {count(unmeasured, 'main')} cannot take part."
        )
    return lines


def at_a_glance(records: Records, log: BreakLog | None) -> dict[str, str]:
    """Return a sentence on each of Inventory, Join, Sizes, Assumed and Breaks that applies, by name."""
    lines = {}
    if records.inventory:
        lines["Inventory"] = _inventory_sentence(records, records.inventory)
        if records.join and records.network:
            lines["Join"] = _join_sentence(records, records.network.length)
            lines["Sizes"] = _sizes_sentence(records, records.network.length)
        lines["Assumed"] = _assumed_sentence(records)
    if log:
        lines["Breaks"] = _log_sentence(records, log)
    return lines


def _inventory_sentence(records: Records, inventory: MainsInventory) -> str:
    """Return the number and length of the inventory's mains, and the column of their IDs."""
    is_listed = records.ground.first_row >= 0
    total = np.nansum(records.ground.mains.length[is_listed])
    known_as = f'known by "{records.assets.heading}"' if records.assets else "with no IDs"
    return (
        f"{inventory.name} has {count(int(is_listed.sum()), 'main')} in service "
        f"({said('length', total)}), {known_as}."
    )


def _join_sentence(records: Records, model_length: np.ndarray) -> str:
    """Return how much of the model is matched and by what, and how many mains it lacks."""
    join = records.join
    assert join
    ways = []
    if join.key:
        ways.append(f'{(join.matched_by == "ID").sum():,} by "{join.key.heading}"')
    if by_position := (join.matched_by == "geometry").sum():
        ways.append(f"{by_position:,} by position")
    matched = model_length[~_unmatched(records)].sum() / model_length.sum()
    text = (
        f"{matched:.1%} of the model's length is matched: "
        f"of {count(len(join.matched_by), 'pipe')}, {some(ways)}."
    )
    n_outside, length_outside = _outside_model(records)
    if n_outside:
        size = f" ({said('length', length_outside)})" if length_outside else ""
        text += f" The model lacks {count(n_outside, 'main')}{size}."
    return text


def _sizes_sentence(records: Records, model_length: np.ndarray) -> str:
    """Return how much of the model has another diameter in the inventory."""
    if np.isnan(_listed_sizes(records)).all():
        return "The inventory gives none to compare with the model's."
    differing = model_length[_differing(records)].sum()
    if not differing:
        return "The inventory and the model agree."
    return (
        f"{said('length', differing)} ({differing / model_length.sum():.1%} of the model) has "
        "another size in the inventory."
    )


def _assumed_sentence(records: Records) -> str:
    """Return the shares of the length that lack a material, a year or a size."""
    stock = records.stock
    mains = records.ground.mains
    year_is = "assumed" if stock.assumed.any() else "unknown"
    gaps = {
        "the material is unknown": stock.material == UNKNOWN,
        f"the year laid is {year_is}": np.isnan(mains.year_laid[stock.main]),
        "the size is assumed": np.isnan(mains.diameter[stock.main]),
    }
    parts = [
        f"{text} for {_share(stock.length[is_lacking].sum() / stock.length.sum())}"
        for text, is_lacking in gaps.items()
        if is_lacking.any()
    ]
    if not parts:
        return "Every main has its material, year and size."
    return f"By length, {some(parts)}."


def _share(part: float) -> str:
    """Return a share as a percentage that is never shown as zero."""
    return "under 0.1%" if part < ROUNDS_TO_ZERO else f"{part:.1%}"


def _log_sentence(records: Records, log: BreakLog) -> str:
    """Return how many of the log's rows count, how they were joined, and how many are in the model."""
    events = log.events
    by_id = log.used - log.by_position
    ways = []
    if by_id:
        ways.append(f'{by_id:,} by "{log.columns["asset"]}" to {log.joined_to}')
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
    """Return the figures of the join and of the log under the key "records"; empty if there are none."""
    figures: dict[str, object] = {}
    if records.inventory:
        figures["mains"] = int((records.ground.first_row >= 0).sum())
    if records.inventory and records.network:
        length = records.network.length
        figures["matched_percent"] = float(100 * length[~_unmatched(records)].sum() / length.sum())
        figures["size_differs_m"] = float(length[_differing(records)].sum())
        figures["mains_not_in_model"] = _outside_model(records)[0]
    if log:
        figures |= {
            "log_rows": log.rows,
            "breaks_used": log.used,
            "breaks_by_position": log.by_position,
        }
        modelled = log.events.weight[records.ground.modelled[log.events.main]].sum()
        figures["breaks_on_modelled_pipes"] = round(float(modelled), 6)
    return {"records": figures} if figures else {}


def read_as(columns: dict[str, str]) -> pd.DataFrame:
    """Return a table of what each of a file's columns was read as, from headings by field."""
    names = [name.replace("_", " ").capitalize().replace("Id", "ID") for name in columns]
    return pd.DataFrame({"read_as": names, "heading": list(columns.values())})


def _counted_values_table(name: str, file: str, kinds: list[Kind]) -> list[Table]:
    """Return a table of which values were counted, in each column that sorts a file's rows into kinds."""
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
    """Return the tables and layers that show how the inventory was read and matched."""
    inventory = records.inventory
    if not inventory:
        return [], []
    stock = records.stock
    headings = read_as(_inventory_headings(records, inventory))
    codes = pd.DataFrame(inventory.codes, columns=["code", "material", "rows"])
    tables = [
        Table("columns", f"How {inventory.name} was read", headings, part="data"),
        Table("materials", "Material codes", codes, part="data"),
    ]
    by_length = pd.Series(stock.length).groupby(stock.material).sum().drop(UNKNOWN, errors="ignore")
    tones = {name: MATERIAL_TONES[name] for name in by_length.sort_values(ascending=False).index}
    layers = [
        Layer("Material", "pipes", "material", {"": stock.material}, tones | {UNKNOWN: "quiet"}),
        Layer("Year laid", "pipes", "year_laid", {"": stock.year_laid}),
    ]
    if records.join:
        words = {"ID": "by ID", "geometry": "by position"}
        match = np.array([words.get(how, how) for how in records.join.matched_by.tolist()], object)
        match[_differing(records)] = "diameters differ"
        tables += _mismatch_tables(records, match)
        layers.append(Layer("Inventory match", "pipes", "match", {"": match}, MATCHES))
    tables = [table for table in tables if len(table.frame)]
    return tables + _counted_values_table("counted_mains", inventory.name, inventory.kinds), layers


def _inventory_headings(records: Records, inventory: MainsInventory) -> dict[str, str]:
    """Return the heading that each field of the inventory was read from."""
    table = inventory.table
    keys = {"id": records.join.key if records.join else None, "asset": records.assets}
    headings = {name: key.heading for name, key in keys.items() if key}
    return headings | {name: table.heading(name) for name in table.found if name not in keys}


def _mismatch_tables(records: Records, match: np.ndarray) -> list[Table]:
    """Return the model pipes that match badly or not at all, and the mains that the model lacks."""
    stock = records.stock
    ground = records.ground
    modelled = slice(stock.n_modelled)
    pipes = pd.DataFrame(
        {
            "pipe": stock.pipe_ids[modelled],
            "asset": ground.asset[stock.main[modelled]],
            "match": match,
            "diameter_mm": 1000 * stock.diameter[modelled],
            "listed_diameter_mm": 1000 * _listed_sizes(records),
        }
    )
    mismatched = pipes[_differing(records) | _unmatched(records)]
    mains = pd.DataFrame({"asset": ground.asset, "material": ground.mains.material})
    outside = mains[~ground.modelled]
    return [
        Table(
            "unmatched_pipes",
            "Model pipes that did not match, or differ in size",
            mismatched,
            part="data",
        ),
        Table("unmatched_assets", "Mains that are not in the model", outside, part="data"),
    ]


def of_log(records: Records, log: BreakLog, history: np.ndarray) -> tuple[list[Table], list[Layer]]:
    """Return the tables and layers that show how the log was read. `history` is each pipe's past breaks."""
    tables = [
        Table("break_columns", "How the break log was read", read_as(log.columns), part="data")
    ]
    tables += _counted_values_table("counted_breaks", log.name, log.kinds)
    if log.left_out:
        rows = pd.DataFrame(
            {"left_out": [why.capitalize() for why in log.left_out], "rows": log.left_out.values()}
        )
        tables.append(
            Table("breaks_left_out", "Rows of the log that do not count", rows, part="data")
        )
    layers = [Layer("Past breaks", "pipes", "past_breaks", {"": history})]
    if len(log.places):
        tables += _doubtful_breaks_table(records, log)
        layers += _placed_breaks_layer(records, log)
    return tables, layers


def _main_names(records: Records) -> np.ndarray:
    """Return each main's asset ID, or else its first pipe's ID; and last a blank, for the index -1."""
    stock = records.stock
    names = np.append(records.ground.asset, "")
    # The last assignment to a main stands, so its pipes are taken in reverse.
    mains = stock.main[::-1]
    names[mains] = np.where(names[mains] == "", stock.pipe_ids[::-1], names[mains])
    return names


def _doubtful_breaks_table(records: Records, log: BreakLog) -> list[Table]:
    """Return the table of breaks that could not be surely placed on a main, if there are any."""
    unsure = log.places[log.places["standing"] != "placed"]
    if not len(unsure):
        return []
    unsure = unsure.sort_values(["standing", "distance"], ascending=False)
    names = _main_names(records)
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
    note = (
        "A doubtful break is counted on its main, though the other is nearly as likely or was "
        "laid there later. A distant one is not counted."
    )
    return [Table("doubtful_breaks", "Breaks whose place is in doubt", frame, note, "data")]


def _placed_breaks_layer(records: Records, log: BreakLog) -> list[Layer]:
    """Return the layer of the breaks that have coordinates, by how surely each was placed."""
    located = log.places.dropna(subset=["x", "y"])
    spots = []
    for standing, tone in _SPOTS.items():
        breaks = located[located["standing"] == standing]
        if len(breaks):
            xy = breaks[["x", "y"]].to_numpy().tolist()
            names = [f"Line {line} of {log.name}" for line in breaks["line"]]
            spots.append(Spots(f"{standing} break", tone, xy, names))
    if not spots:
        return []
    mains = np.full(len(records.stock), "main", object)
    name = "Where breaks were placed"
    return [Layer(name, "pipes", "placing", {"": mains}, {"main": "quiet"}, spots=spots)]
