"""The pipes of a study: the model's, and after them any mains that the model lacks."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, vstack

from rehab.assets.joining.mains import BuriedMains, shares, typical
from rehab.network.model import Network, Pipes

USUAL_SIZE = 0.15
"""Metres. The diameter of a main, if no main's is known."""
_ROUGHNESS = {"H-W": 100.0, "D-W": 1.0, "C-M": 0.013}
"""Stands in for that of a main outside the model, only so that its options can be put in order."""


@dataclass(frozen=True, eq=False)
class Stock:
    """The pipes of a study. Each array has a value for each; sizes and lengths are in metres."""

    name: str
    """The name of the file or files that list them."""
    network: Network | None
    pipe_ids: list[str]
    length: np.ndarray
    diameter: np.ndarray
    material: np.ndarray
    year_laid: np.ndarray
    """NaN if no main's is known; otherwise filled in where `assumed`."""
    assumed: np.ndarray
    """Whether the year laid is only that of a typical main of its material."""
    main: np.ndarray
    """The main that most of the pipe lies on."""
    overlap: csr_array
    """Metres of each pipe on each main."""
    done: np.ndarray
    """The work of an adopted plan that each has had; empty if none."""
    done_in: np.ndarray
    """The year of that work; 0 if none."""

    def __len__(self) -> int:
        return len(self.pipe_ids)

    @property
    def n_modelled(self) -> int:
        """The number of the model's pipes, which come first."""
        return self.network.n_pipes if self.network else 0

    @property
    def modelled(self) -> np.ndarray:
        """Whether each pipe is in the model."""
        return np.arange(len(self)) < self.n_modelled

    @cached_property
    def pipe_index(self) -> dict[str, int]:
        """Each pipe's position, by its ID."""
        return {name: index for index, name in enumerate(self.pipe_ids)}

    @property
    def headloss(self) -> str:
        """The model's head-loss formula; Hazen-Williams if there is no model."""
        return self.network.headloss if self.network else "H-W"

    @cached_property
    def pipes(self) -> Pipes:
        """The pipes' diameters and roughnesses before any work, with no parallels."""
        roughness = np.full(len(self), _ROUGHNESS[self.headloss])
        if self.network:
            roughness[: self.n_modelled] = self.network.roughness
        return Pipes(self.diameter, roughness, np.zeros(len(self)), roughness)

    @cached_property
    def placeholders(self) -> np.ndarray:
        """Whether each pipe is one of the model's placeholders, which has no real size yet."""
        return self.padded(self.network.placeholders if self.network else np.zeros(0, bool))

    @cached_property
    def operated(self) -> np.ndarray:
        """Whether each pipe is closed, controlled or a check valve."""
        if not (network := self.network):
            return np.zeros(len(self), bool)
        links = (network.kind == "CV") | network.controlled | network.closed
        return self.padded(links[: network.n_pipes])

    def padded(self, modelled: np.ndarray, fill: float = 0) -> np.ndarray:
        """Return values of the model's pipes, followed by `fill` for each other main."""
        return np.pad(modelled, (0, len(self) - len(modelled)), constant_values=fill)

    def mean_of(self, by_main: np.ndarray) -> np.ndarray:
        """Return, for each pipe, the mean of its mains' values, weighted by length."""
        return np.asarray(shares(self.overlap) @ by_main)

    def share_of(self, by_main: np.ndarray) -> np.ndarray:
        """Return, for each pipe, its part of its mains' amounts, which are shared by length."""
        return np.asarray(by_main @ shares(csr_array(self.overlap.T)))


def build_stock(name: str, network: Network | None, ground: BuriedMains, others: bool) -> Stock:
    """Return the model's pipes and, with `others`, each main of known length that it lacks."""
    mains = ground.mains
    outside = np.flatnonzero(~ground.modelled & (mains.length > 0) & others)
    outside_overlap = csr_array(
        (mains.length[outside], (np.arange(len(outside)), outside)),
        shape=(len(outside), len(mains.length)),
    )
    overlap = csr_array(vstack([ground.overlap, outside_overlap]))
    main = np.asarray(overlap.argmax(axis=1)).ravel() if overlap.shape[0] else outside
    year = typical(mains.year_laid, mains.material)[main]
    ids = [
        ground.asset[index] or f"row {ground.first_row[index] + 1}" for index in outside.tolist()
    ]
    length = mains.length[outside]
    diameter = np.nan_to_num(typical(mains.diameter, mains.material), nan=USUAL_SIZE)[outside]
    if network:
        ids = [*network.pipe_ids, *ids]
        length = np.r_[network.length, length]
        diameter = np.r_[network.diameter, diameter]
    return Stock(
        name=name,
        network=network,
        pipe_ids=_told_apart(ids),
        length=length,
        diameter=diameter,
        material=mains.material[main],
        year_laid=year,
        assumed=np.isnan(mains.year_laid[main]) & ~np.isnan(year),
        main=main,
        overlap=overlap,
        done=np.full(len(main), "", object),
        done_in=np.zeros(len(main), int),
    )


def _told_apart(names: list[str]) -> list[str]:
    """Return the IDs, with a number after each repeat: W9, W9 (2)."""
    taken = set(names)
    seen = Counter[str]()
    distinct = []
    for name in names:
        seen[name] += 1
        while seen[name] > 1 and f"{name} ({seen[name]})" in taken:
            seen[name] += 1
        distinct.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return distinct
