"""A calibration's samples of roughness, which belong to the model that it made."""

from typing import NamedTuple

import numpy as np

from rehab.errors import InputError, count
from rehab.network.model import Network
from rehab.scenario.files import locate
from rehab.studies.context.setup import Setup
from rehab.tables.table import Column, read_table

COLUMNS = [Column("link", required=True), Column("fitted_roughness")]
SAME_ROUGHNESS = 0.01
"""A roughness within this share of the fitted one is the same."""
MOST_CHANGED = 0.2
"""Of the length. If more has another roughness than was fitted, it is not the calibrated model."""
UNCHECKED = (
    "The roughness samples do not say which model was calibrated. Unless this is the model that the "
    "calibration made, the chances here are wrong. Calibrate again to be sure."
)


class Samples(NamedTuple):
    """A calibration's samples of roughness."""

    logs: np.ndarray
    """The log of each ratio to the fitted roughness, with the shape (samples, pipes).

    A sum of the rows with normal weights is as likely as any row.
    """
    is_checked: bool
    """Whether the file says what was fitted, so that the model is known to be the calibrated one."""


def read_samples(setup: Setup, file: str) -> Samples:
    """Read a calibration's samples. Refuse them unless this model is the one that it made."""
    scenario = setup.scenario
    network = setup.network
    hints = scenario.hints(file).model_copy(update={"decimal": "."})
    table = read_table(locate(scenario, file), COLUMNS, hints)
    row_of = {name: row for row, name in enumerate(table.text("link"))}
    columns = [column for column, name in enumerate(table.headings) if name.startswith("sample_")]
    ratios = np.array([table.as_written(column) for column in columns])
    # A pipe that has been built since is as the model has it.
    is_new = setup.stock.done[: network.n_pipes] != ""
    rows = np.array([row_of.get(name, -1) for name in network.pipe_ids])
    is_missing = (rows < 0) & ~is_new
    if not len(ratios) or not (ratios > 0).all() or is_missing.any():
        raise InputError(
            f"{table.name}: is not the roughness_samples.csv of a calibration of {network.name}. "
            "Calibrate this model, or leave the file out."
        )
    is_checked = "fitted_roughness" in table
    if is_checked:
        fitted = table.numbers("fitted_roughness", lenient=True)[rows]
        _refuse_other_roughness(network, fitted, is_new, table.name)
    return Samples(np.where(is_new, 0, np.log(ratios[:, rows])), is_checked)


def _refuse_other_roughness(
    network: Network, fitted: np.ndarray, is_new: np.ndarray, file_name: str
) -> None:
    """Refuse the file if too much of the model has another roughness than was fitted."""
    differs = (np.abs(network.roughness / fitted - 1) > SAME_ROUGHNESS) & ~is_new
    if network.length[differs].sum() > MOST_CHANGED * network.length.sum():
        raise InputError(
            f"{file_name}: is of a calibration whose roughness {network.name} does not have, in "
            f"{count(int(differs.sum()), 'pipe')}. Set network to the network.inp of that "
            "calibration, or leave calibrated out of [uncertainty]."
        )


def doubts_of_samples(setup: Setup) -> list[str]:
    """Return a warning if the file does not say what was fitted, as in format 1's first releases."""
    file = setup.scenario.uncertainty.calibrated
    if not file or setup.scenario.study not in ("ageing", "design", "plan"):
        return []
    if read_samples(setup, file).is_checked:
        return []
    return [UNCHECKED]
