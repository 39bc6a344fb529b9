"""Mains are the ground: breaks belong to them, and model pipes lie on them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, diags_array

from rehab.assets.joining.join import Join
from rehab.assets.reading.inventory import MainsInventory
from rehab.assets.reading.keys import Key
from rehab.assets.reading.materials import UNKNOWN
from rehab.network.model import Network


class Mains(NamedTuple):
    """Unknown years, sizes and lengths are NaN."""

    material: np.ndarray
    year_laid: np.ndarray
    diameter: np.ndarray
    length: np.ndarray


@dataclass(frozen=True, eq=False)
class BuriedMains:
    """The inventory's mains, then the model's pipes that it lacks.

    Rows with one asset ID that agree in material, year and size are one main.
    """

    mains: Mains
    asset: np.ndarray
    """Each main's own ID, or nothing."""
    of_row: np.ndarray
    """Each inventory row's main."""
    row_length: np.ndarray
    first_row: np.ndarray
    """Each main's first row; -1 for a pipe that the inventory lacks."""
    overlap: csr_array
    """Metres of each model pipe on each main."""

    @property
    def modelled(self) -> np.ndarray:
        return np.asarray(self.overlap.sum(axis=0) > 0)


def shares(matrix: csr_array) -> csr_array:
    """Each row divided by its sum."""
    return csr_array(diags_array(1 / matrix.sum(axis=1).clip(1e-12)) @ matrix)


def build_ground(
    inventory: MainsInventory | None,
    assets: Key | None,
    row_length: np.ndarray,
    network: Network | None,
    joined: Join | None,
) -> BuriedMains:
    listed, of_row = _listed(inventory, assets, row_length)
    length = network.length if network else np.zeros(0)
    diameter = network.diameter if network else np.zeros(0)
    pipe = np.zeros(0, int)
    main = np.zeros(0, int)
    weight = np.zeros(0)
    if joined:
        pipe = joined.pipe
        main = of_row[joined.row]
        whole = np.where(np.isnan(row_length[joined.row]), length[pipe], row_length[joined.row])
        weight = (np.nan_to_num(joined.share, nan=1) * whole).clip(1e-6)
    lacking = np.setdiff1d(np.arange(len(length)), pipe)
    pairs = np.r_[pipe, lacking], np.r_[main, len(listed) + np.arange(len(lacking))]
    shape = len(length), len(listed) + len(lacking)
    overlap = shares(csr_array((np.r_[weight, np.ones(len(lacking))], pairs), shape=shape))
    overlap = csr_array(overlap * length[:, None])
    unlisted = pd.DataFrame({"asset": "", "material": UNKNOWN, "row": np.full(len(lacking), -1)})
    every = pd.concat([listed, unlisted], ignore_index=True)
    on_pipes = overlap.sum(axis=0)

    def or_modelled(column: str, modelled: np.ndarray) -> np.ndarray:
        own = every[column].to_numpy(float)
        return np.where(own > 0, own, np.where(on_pipes > 0, modelled, np.nan))

    mains = Mains(
        every["material"].to_numpy(object),
        every["year"].to_numpy(float),
        or_modelled("diameter", diameter @ overlap / on_pipes.clip(1e-12)),
        or_modelled("length", on_pipes),
    )
    return BuriedMains(
        mains,
        every["asset"].to_numpy(object),
        of_row,
        row_length,
        every["row"].to_numpy(int),
        overlap,
    )


def _listed(
    inventory: MainsInventory | None, assets: Key | None, length: np.ndarray
) -> tuple[pd.DataFrame, np.ndarray]:
    """The mains, and each row's."""
    if inventory is None:
        columns = ["asset", "material", "year", "diameter", "length", "row"]
        return pd.DataFrame(columns=columns), np.zeros(0, int)
    rows = pd.DataFrame(
        {
            "asset": np.array([str(cell) for cell in assets.cells], object) if assets else "",
            "material": inventory.material,
            "year": inventory.year_laid,
            "diameter": inventory.diameter,
            "length": length,
            "row": np.arange(len(inventory)),
        }
    )
    nameless = rows["row"].where(rows["asset"] == "", -1)
    alike = [nameless, *(rows[name] for name in ("asset", "material", "year", "diameter"))]
    main = rows.groupby(alike, sort=False, dropna=False).ngroup().to_numpy()
    mains = rows.groupby(main).first()
    return mains.assign(length=rows.groupby(main)["length"].sum(min_count=1)), main


def typical(values: np.ndarray, material: np.ndarray) -> np.ndarray:
    """With each unknown taken as the middle value of its material, or of all."""
    known = ~np.isnan(values)
    filled = values.copy()
    for name in set(material[~known]) if known.any() else ():
        alike = known & (material == name)
        sample = values[alike if alike.any() else known]
        filled[~known & (material == name)] = np.quantile(sample, 0.5, method="nearest")
    return filled
