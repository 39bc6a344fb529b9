"""The pipes of a study: the model's, and after them any mains that the model lacks."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, vstack

from rehab.assets.joining.mains import BuriedMains, shares, typical
from rehab.network.model import Network, Pipes

USUAL_SIZE = 0.15
_ROUGHNESS = {"H-W": 100.0, "D-W": 1.0, "C-M": 0.013}
"""Stands in for that of a main outside the model, only so that its options can be put in order."""


@dataclass(frozen=True, eq=False)
class Stock:
    name: str
    """Of the file or files that list them."""
    network: Network | None
    pipe_ids: list[str]
    length: np.ndarray
    diameter: np.ndarray
    material: np.ndarray
    year_laid: np.ndarray
    """NaN if no main's is known; otherwise filled in where `assumed`."""
    assumed: np.ndarray
    main: np.ndarray
    """The one that most of the pipe lies on."""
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
        return self.network.n_pipes if self.network else 0

    @property
    def modelled(self) -> np.ndarray:
        return np.arange(len(self)) < self.n_modelled

    @cached_property
    def pipe_index(self) -> dict[str, int]:
        return {name: at for at, name in enumerate(self.pipe_ids)}

    @property
    def headloss(self) -> str:
        return self.network.headloss if self.network else "H-W"

    @cached_property
    def pipes(self) -> Pipes:
        """As given."""
        roughness = np.full(len(self), _ROUGHNESS[self.headloss])
        if self.network:
            roughness[: self.n_modelled] = self.network.roughness
        return Pipes(self.diameter, roughness, np.zeros(len(self)), roughness)

    @cached_property
    def placeholders(self) -> np.ndarray:
        return self.padded(self.network.placeholders if self.network else np.zeros(0, bool))

    @cached_property
    def operated(self) -> np.ndarray:
        """Closed, controlled or a check valve."""
        if not (network := self.network):
            return np.zeros(len(self), bool)
        links = (network.kind == "CV") | network.controlled | network.closed
        return self.padded(links[: network.n_pipes])

    def padded(self, modelled: np.ndarray, fill: float = 0) -> np.ndarray:
        """Values of the model's pipes, with this for the other mains."""
        return np.pad(modelled, (0, len(self) - len(modelled)), constant_values=fill)

    def mean_of(self, by_main: np.ndarray) -> np.ndarray:
        """For each pipe, by length."""
        return np.asarray(shares(self.overlap) @ by_main)

    def share_of(self, by_main: np.ndarray) -> np.ndarray:
        """Each main's amount, shared among its pipes by length."""
        return np.asarray(by_main @ shares(csr_array(self.overlap.T)))


def build_stock(name: str, network: Network | None, ground: BuriedMains, others: bool) -> Stock:
    mains = ground.mains
    rest = np.flatnonzero(~ground.modelled & (mains.length > 0) & others)
    own = csr_array(
        (mains.length[rest], (np.arange(len(rest)), rest)), (len(rest), len(mains.length))
    )
    overlap = csr_array(vstack([ground.overlap, own]))
    main = np.asarray(overlap.argmax(axis=1)).ravel() if overlap.shape[0] else rest
    year = typical(mains.year_laid, mains.material)[main]
    sizes = np.nan_to_num(typical(mains.diameter, mains.material), nan=USUAL_SIZE)
    ids = network.pipe_ids if network else []
    names = [ground.asset[at] or f"row {ground.first_row[at] + 1}" for at in rest.tolist()]
    return Stock(
        name,
        network,
        _told_apart([*ids, *names]),
        np.r_[network.length if network else [], mains.length[rest]],
        np.r_[network.diameter if network else [], sizes[rest]],
        mains.material[main],
        year,
        np.isnan(mains.year_laid[main]) & ~np.isnan(year),
        main,
        overlap,
        np.full(len(main), "", object),
        np.zeros(len(main), int),
    )


def _told_apart(names: list[str]) -> list[str]:
    """An ID that comes again is numbered: W9, W9 (2)."""
    taken = set(names)
    seen = Counter[str]()
    distinct = []
    for name in names:
        seen[name] += 1
        while seen[name] > 1 and f"{name} ({seen[name]})" in taken:
            seen[name] += 1
        distinct.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return distinct
