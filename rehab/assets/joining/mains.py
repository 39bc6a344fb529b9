"""The mains in the ground: breaks belong to them, and model pipes lie on them."""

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

_TINY = 1e-12
"""Keeps a divisor above zero."""
_TOKEN_LENGTH = 1e-6
"""Metres. The least by which a pipe lies on a main that it is joined to."""
_MEDIAN = 0.5


class Mains(NamedTuple):
    """Each main's attributes. Sizes and lengths are in metres; they and years are NaN if unknown."""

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
        """Whether any model pipe lies on each main."""
        return np.asarray(self.overlap.sum(axis=0) > 0)


def shares(matrix: csr_array) -> csr_array:
    """Return the matrix with each row divided by its sum."""
    return csr_array(diags_array(1 / matrix.sum(axis=1).clip(_TINY)) @ matrix)


def build_ground(
    inventory: MainsInventory | None,
    assets: Key | None,
    row_length: np.ndarray,
    network: Network | None,
    joined: Join | None,
) -> BuriedMains:
    """Gather the inventory's rows into mains, and lay the model's pipes on them.

    A main with no size or length of its own takes that of its model pipes.
    """
    listed, of_row = _listed(inventory, assets, row_length)
    length = network.length if network else np.zeros(0)
    diameter = network.diameter if network else np.zeros(0)
    pipe = np.zeros(0, int)
    main = np.zeros(0, int)
    weight = np.zeros(0)
    if joined:
        pipe = joined.pipe
        main = of_row[joined.row]
        whole_row = np.where(np.isnan(row_length[joined.row]), length[pipe], row_length[joined.row])
        weight = (np.nan_to_num(joined.share, nan=1) * whole_row).clip(_TOKEN_LENGTH)
    lacking = np.setdiff1d(np.arange(len(length)), pipe)
    pairs = np.r_[pipe, lacking], np.r_[main, len(listed) + np.arange(len(lacking))]
    shape = len(length), len(listed) + len(lacking)
    overlap = shares(csr_array((np.r_[weight, np.ones(len(lacking))], pairs), shape=shape))
    overlap = csr_array(overlap * length[:, None])
    unlisted = pd.DataFrame({"asset": "", "material": UNKNOWN, "row": np.full(len(lacking), -1)})
    all_mains = pd.concat([listed, unlisted], ignore_index=True)
    modelled_length = overlap.sum(axis=0)

    def or_modelled(column: str, modelled: np.ndarray) -> np.ndarray:
        as_listed = all_mains[column].to_numpy(float)
        return np.where(as_listed > 0, as_listed, np.where(modelled_length > 0, modelled, np.nan))

    mains = Mains(
        all_mains["material"].to_numpy(object),
        all_mains["year"].to_numpy(float),
        or_modelled("diameter", diameter @ overlap / modelled_length.clip(_TINY)),
        or_modelled("length", modelled_length),
    )
    return BuriedMains(
        mains,
        all_mains["asset"].to_numpy(object),
        of_row,
        row_length,
        all_mains["row"].to_numpy(int),
        overlap,
    )


def _listed(
    inventory: MainsInventory | None, assets: Key | None, length: np.ndarray
) -> tuple[pd.DataFrame, np.ndarray]:
    """Return a table of the inventory's mains, and the main of each of its rows."""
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
    """Return the values, with each NaN replaced by the median of its material, or else of all."""
    known = ~np.isnan(values)
    filled = values.copy()
    if not known.any():
        return filled
    for name in set(material[~known]):
        alike = known & (material == name)
        sample = values[alike if alike.any() else known]
        filled[~known & (material == name)] = np.quantile(sample, _MEDIAN, method="nearest")
    return filled
