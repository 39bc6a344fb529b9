"""The records of a model that has been given pipes which are only planned."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, vstack

from rehab.assets.joining.records import Records
from rehab.assets.reading.materials import RENEWED_AS
from rehab.network.model import Network


def with_planned_pipes(records: Records, network: Network) -> Records:
    """Return the records for `network`, which is their model with more pipes after its own.

    In the stock these have no length, so they add nothing to the breaks, the customers or the mains
    that wear out. Each lies in the street of a pipe that it meets.
    """
    stock = records.stock
    first = stock.n_modelled
    added = network.n_pipes - first

    def inserted(by_pipe: np.ndarray, values: object) -> np.ndarray:
        return np.insert(by_pipe, np.full(added, first), np.array(values))

    has_years = np.isfinite(stock.year_laid).any()
    on_no_main = csr_array((added, stock.overlap.shape[1]))
    wider = replace(
        stock,
        network=network,
        pipe_ids=[*network.pipe_ids, *stock.pipe_ids[first:]],
        length=inserted(stock.length, 0),
        diameter=inserted(stock.diameter, network.diameter[first:]),
        material=inserted(stock.material, RENEWED_AS),
        year_laid=inserted(stock.year_laid, records.scenario.today if has_years else np.nan),
        assumed=inserted(stock.assumed, False),
        main=inserted(stock.main, stock.main[_neighbours(network, first)]),
        overlap=csr_array(vstack([stock.overlap[:first], on_no_main, stock.overlap[first:]])),
        done=inserted(stock.done, ""),
        done_in=inserted(stock.done_in, 0),
    )
    return replace(records, network=network, stock=wider, without_planned=records)


def _neighbours(network: Network, first: int) -> np.ndarray:
    """Return, for each pipe from the `first` on, an earlier one that it meets; failing that, pipe 0."""
    pipe_at_node = np.zeros(len(network.node_ids), int)
    pipe_at_node[network.start[:first]] = np.arange(first)
    pipe_at_node[network.end[:first]] = np.arange(first)
    planned = slice(first, network.n_pipes)
    return np.asarray(
        np.maximum(pipe_at_node[network.start[planned]], pipe_at_node[network.end[planned]])
    )
