"""The long view, told: what was laid when, the life it has left, and the renewal that each decade needs."""

import numpy as np
import pandas as pd

from rehab.assets.joining.records import Records
from rehab.assets.reading.materials import RENEWED_AS
from rehab.assets.wear.lives import YEARS_AHEAD, long_view
from rehab.errors import some
from rehab.studies.findings import Chart, Findings, Layer, Table, said

MOST_MATERIALS = 5


def tell_long_view(records: Records, price: np.ndarray | None, findings: Findings) -> None:
    """`price` is that of replacing each pipe like for like; NaN where there is none."""
    if not records.inventory or not (view := long_view(records)):
        return
    stock = records.stock
    today = records.scenario.today
    length = stock.length
    total = stock.length.sum()
    pipes = pd.DataFrame({"material": stock.material, "length_m": length})
    by_length = pipes.groupby("material")["length_m"].sum().sort_values(ascending=False)
    main_kinds = by_length.index[: MOST_MATERIALS + (len(by_length) == MOST_MATERIALS + 1)]
    kind = pd.Categorical(
        np.where(np.isin(stock.material, main_kinds), stock.material, "other"),
        [*main_kinds, "other"],
    )
    decade = (stock.year_laid // 10 * 10).astype(int)
    starts = today + np.arange(0, YEARS_AHEAD, 10)

    def stacked(column: str, values: np.ndarray) -> pd.DataFrame:
        frame = pd.DataFrame({"material": kind, column: values, "length_km": length / 1000})
        sums = frame.groupby(["material", column], observed=True, as_index=False).sum()
        return sums.astype({"material": "str"})

    due = (view.due + view.again) * length[:, None]
    need = pd.DataFrame(
        {
            "from_year": starts,
            "to_year": starts + 9,
            "length_km": due.sum(axis=0) / 1000,
            "yearly_renewal_percent": 10 * due.sum(axis=0) / total,
        }
    )
    if price is not None and np.isfinite(price).any():
        rate = np.nansum(price) / length[np.isfinite(price)].sum()
        need["cost"] = np.where(np.isfinite(price), price, rate * length) @ (view.due + view.again)
    parts = {name: view.due[kind == name].T @ length[kind == name] for name in kind.categories}
    parts["renewed before"] = view.again.T @ length
    by_kind = pd.DataFrame(
        {"material": name, "from_year": start, "length_km": metres / 1000}
        for name, own in parts.items()
        if own.any()
        for start, metres in zip(starts, own, strict=True)
    )
    life = np.array([view.lives[name] for name in stock.material])
    means = {
        "age_years": today - stock.year_laid,
        "life_years": life,
        "remaining_life_years": view.remaining,
    }
    lives = (
        pd.DataFrame({name: own * length for name, own in means.items()})
        .groupby(stock.material)
        .sum()
    )
    lives = lives.div(by_length, axis=0).round().loc[by_length.index]
    lives.insert(0, "length_km", by_length / 1000)
    laid = (
        pipes.assign(decade_laid=decade, length_km=length / 1000)
        .groupby(["material", "decade_laid"], as_index=False)["length_km"]
        .sum()
    )
    peak = int(need["length_km"].idxmax())
    findings.sentences.append(
        f"By their ages, {said('length', due[:, 0].sum())} of the {said('length', total)} of mains wear out in "
        f"the next ten years ({need['yearly_renewal_percent'][0]:.2f}% a year)"
        + (
            f"; the need peaks at {said('length', due[:, peak].sum())} in the ten from {starts[peak]}."
            if peak
            else ", and in no later ten as much."
        )
    )
    findings.summary["renewal_needed_m"] = due.sum(axis=0).tolist()
    findings.pipes["remaining_life_years"] = view.remaining.round()
    findings.tables += [
        Table(
            "remaining_life",
            "Age and remaining life",
            lives.rename_axis("material").reset_index(),
            "Means by length.",
            "long view",
        ),
        Table(
            "renewal_need",
            "Renewal needed each decade",
            need,
            "By age alone. Costs are like for like, at today's prices."
            if "cost" in need
            else "By age alone.",
            "long view",
        ),
        Table("length_by_decade", "Length by material and decade laid", laid, part="file"),
    ]
    findings.charts += [
        Chart(
            "Length by material and decade laid",
            stacked("decade_laid", decade),
            "decade_laid",
            "length_km",
            "material",
            "stack",
            part="long view",
        ),
        Chart(
            "Renewal needed in the ten years from",
            by_kind,
            "from_year",
            "length_km",
            "material",
            "stack",
            part="long view",
        ),
    ]
    findings.layers.append(
        Layer("Remaining life", "pipes", "remaining_life_years", {"": view.remaining.round()})
    )
    own_lives = records.scenario.inventory and records.scenario.inventory.lives
    findings.assumptions.append(
        f"Lives are {'your own and illustrative defaults' if own_lives else 'illustrative defaults'}, in years: "
        f"{some((f'{name} {view.lives[name]:g}' for name in by_length.index), 12)}. Single mains scatter about "
        f"these, nine in ten from half to one and a half times as long. A renewed main lasts as {RENEWED_AS} does."
    )
