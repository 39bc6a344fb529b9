"""Report the long view: what was laid when, the life it has left, and the renewal each decade needs."""

import numpy as np
import pandas as pd

from rehab.assets.joining.records import Records
from rehab.assets.joining.stock import Stock
from rehab.assets.reading.materials import RENEWED_AS
from rehab.assets.wear.lives import YEARS_AHEAD, LongView, long_view
from rehab.errors import some
from rehab.studies.findings import Chart, Findings, Layer, Table, said

MOST_MATERIALS = 5
"""The materials that a chart shows by name. The rest are grouped, unless only one is left."""
MOST_LIVES_NAMED = 12
"""The materials whose lives are listed in the assumptions."""
DECADE = 10
"""Years."""


def tell_long_view(records: Records, price: np.ndarray | None, findings: Findings) -> None:
    """Add the long view to the findings, if the inventory gives the years laid.

    `price` is the cost of replacing each pipe like for like, and NaN where there is none.
    """
    if not records.inventory:
        return
    view = long_view(records)
    if not view:
        return
    stock = records.stock
    today = records.scenario.today
    material_lengths = _length_by_material(stock)
    groups = _material_groups(stock, material_lengths)
    decade_starts = today + np.arange(0, YEARS_AHEAD, DECADE)
    length_due = ((view.due + view.again) * stock.length[:, None]).sum(axis=0)
    need = _renewal_need(stock, length_due, decade_starts)
    if price is not None and np.isfinite(price).any():
        need["cost"] = _renewal_cost(stock, view, price)

    findings.sentences.append(_need_sentence(stock, view, need))
    findings.summary["renewal_needed_m"] = length_due.tolist()
    findings.pipes["remaining_life_years"] = view.remaining.round()
    findings.tables += [
        _remaining_life_table(stock, view, material_lengths, today),
        _need_table(need),
        _length_laid_table(stock),
    ]
    findings.charts += [
        _length_laid_chart(stock, groups),
        _need_chart(stock, view, groups, decade_starts),
    ]
    findings.layers.append(
        Layer("Remaining life", "pipes", "remaining_life_years", {"": view.remaining.round()})
    )
    findings.assumptions.append(_lives_assumption(records, view, material_lengths))


def _length_by_material(stock: Stock) -> pd.Series:
    """Return the metres of each material, the longest first."""
    pipes = pd.DataFrame({"material": stock.material, "length_m": stock.length})
    return pipes.groupby("material")["length_m"].sum().sort_values(ascending=False)


def _material_groups(stock: Stock, material_lengths: pd.Series) -> pd.Categorical:
    """Return each pipe's material for a chart, with the rarer ones grouped as "other"."""
    named = material_lengths.index
    if len(named) > MOST_MATERIALS + 1:
        named = named[:MOST_MATERIALS]
    groups = np.where(np.isin(stock.material, named), stock.material, "other")
    return pd.Categorical(groups, [*named, "other"])


def _decade_laid(stock: Stock) -> np.ndarray:
    """Return the first year of the decade in which each pipe was laid."""
    return (stock.year_laid // DECADE * DECADE).astype(int)


def _renewal_need(stock: Stock, length_due: np.ndarray, decade_starts: np.ndarray) -> pd.DataFrame:
    """Return a row for each coming decade, from the metres that wear out in it."""
    return pd.DataFrame(
        {
            "from_year": decade_starts,
            "to_year": decade_starts + DECADE - 1,
            "length_km": length_due / 1000,
            "yearly_renewal_percent": (100 / DECADE) * length_due / stock.length.sum(),
        }
    )


def _renewal_cost(stock: Stock, view: LongView, price: np.ndarray) -> np.ndarray:
    """Return the cost of each decade's renewals. A pipe with no price takes the mean per metre."""
    has_price = np.isfinite(price)
    price_per_metre = np.nansum(price) / stock.length[has_price].sum()
    pipe_price = np.where(has_price, price, price_per_metre * stock.length)
    return np.asarray(pipe_price @ (view.due + view.again))


def _need_sentence(stock: Stock, view: LongView, need: pd.DataFrame) -> str:
    """Return a sentence on the length that wears out in the next decade, and in the worst."""
    length_due = (view.due + view.again) * stock.length[:, None]  # (pipes, decades)
    text = (
        f"By their ages, {said('length', length_due[:, 0].sum())} of the "
        f"{said('length', stock.length.sum())} of mains wear out in "
        f"the next ten years ({need['yearly_renewal_percent'][0]:.2f}% a year)"
    )
    peak = int(need["length_km"].idxmax())
    if peak == 0:
        return f"{text}, and in no later ten as much."
    peak_length = said("length", length_due[:, peak].sum())
    return f"{text}; the need peaks at {peak_length} in the ten from {need['from_year'][peak]}."


def _remaining_life_table(
    stock: Stock, view: LongView, material_lengths: pd.Series, today: int
) -> Table:
    """Return each material's age, life and remaining life, as means weighted by length."""
    years_by_pipe = {
        "age_years": today - stock.year_laid,
        "life_years": np.array([view.lives[material] for material in stock.material]),
        "remaining_life_years": view.remaining,
    }
    weighted = pd.DataFrame({name: years * stock.length for name, years in years_by_pipe.items()})
    sums = weighted.groupby(stock.material).sum()
    means = sums.div(material_lengths, axis=0).round().loc[material_lengths.index]
    means.insert(0, "length_km", material_lengths / 1000)
    frame = means.rename_axis("material").reset_index()
    return Table("remaining_life", "Age and remaining life", frame, "Means by length.", "long view")


def _need_table(need: pd.DataFrame) -> Table:
    """Return the table of the renewal that each decade needs."""
    note = "By age alone."
    if "cost" in need:
        note += " Costs are like for like, at today's prices."
    return Table("renewal_need", "Renewal needed each decade", need, note, "long view")


def _length_laid_table(stock: Stock) -> Table:
    """Return the kilometres of every material that were laid in each decade."""
    pipes = pd.DataFrame(
        {
            "material": stock.material,
            "decade_laid": _decade_laid(stock),
            "length_km": stock.length / 1000,
        }
    )
    frame = pipes.groupby(["material", "decade_laid"], as_index=False)["length_km"].sum()
    return Table("length_by_decade", "Length by material and decade laid", frame, part="file")


def _length_laid_chart(stock: Stock, groups: pd.Categorical) -> Chart:
    """Return the kilometres laid in each decade, stacked by group of materials."""
    pipes = pd.DataFrame(
        {"material": groups, "decade_laid": _decade_laid(stock), "length_km": stock.length / 1000}
    )
    sums = pipes.groupby(["material", "decade_laid"], observed=True, as_index=False).sum()
    frame = sums.astype({"material": "str"})
    title = "Length by material and decade laid"
    return Chart(title, frame, "decade_laid", "length_km", "material", "stack", part="long view")


def _need_chart(
    stock: Stock, view: LongView, groups: pd.Categorical, decade_starts: np.ndarray
) -> Chart:
    """Return the kilometres that wear out in each coming decade, stacked by group of materials."""
    due_by_group = {}
    for name in groups.categories:
        in_group = groups == name
        due_by_group[name] = view.due[in_group].T @ stock.length[in_group]
    due_by_group["renewed before"] = view.again.T @ stock.length
    frame = pd.DataFrame(
        {"material": name, "from_year": start, "length_km": metres / 1000}
        for name, by_decade in due_by_group.items()
        if by_decade.any()
        for start, metres in zip(decade_starts, by_decade, strict=True)
    )
    title = "Renewal needed in the ten years from"
    return Chart(title, frame, "from_year", "length_km", "material", "stack", part="long view")


def _lives_assumption(records: Records, view: LongView, material_lengths: pd.Series) -> str:
    """Return the assumption that states each material's life, and where it comes from."""
    inventory = records.scenario.inventory
    source = "illustrative defaults"
    if inventory and inventory.lives:
        source = "your own and illustrative defaults"
    lives = [f"{material} {view.lives[material]:g}" for material in material_lengths.index]
    return (
        f"Lives are {source}, in years: {some(lives, MOST_LIVES_NAMED)}. Single mains scatter about "
        "these, nine in ten from half to one and a half times as long. "
        f"A renewed main lasts as {RENEWED_AS} does."
    )
