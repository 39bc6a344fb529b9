"""The options of one group of pipes: what each work does, what it costs, and where it is allowed."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rehab import ceilings
from rehab.assets.joining.stock import Stock
from rehab.assets.reading.catalogue import Catalogue
from rehab.assets.reading.materials import LINER
from rehab.errors import InputError, refuse, some
from rehab.hydraulics.linear.headloss import Friction
from rehab.network.model import Pipes
from rehab.scenario.works import Decision

NEW_PIPE = ("size", "replace", "parallel")
"""The actions that lay a pipe from the catalogue."""
LINED_BORE = 0.94
"""The share of its bore that a pipe keeps with a structural liner."""
LIKE_FOR_LIKE = 0.98
"""A bore down to this share of a pipe's own is the same size: 200 mm for 8 inches."""
RANKING_FLOW = 0.05
"""The flow at which options are ranked by their head loss, in m³/s."""
NO_SIZE = -1
"""The catalogue row of a work that lays no pipe."""


@dataclass(frozen=True, eq=False)
class PipeGroup:
    """The pipes of one of the scenario's [[decisions]], and the rules for their options."""

    stock: Stock
    decision: Decision
    catalogue: Catalogue | None
    pipes: np.ndarray
    """Indices into the stock."""
    keeps_size: np.ndarray
    """For each of `pipes`, whether it may not be narrowed."""
    too_small_to_reline: np.ndarray
    """For each of `pipes`, whether it is under the group's `smallest_reline`."""
    place: str
    """How messages name the group."""
    least_size: float = 0.0
    """The smallest bore that a replacement may have, in metres."""
    diameters_wanted: bool = False
    """Whether the study's aim is the smallest diameters."""

    def names(self, mask: np.ndarray) -> str:
        """Return the IDs of the pipes that the mask picks, as words for a message."""
        return some(self.stock.pipe_ids[pipe] for pipe in self.pipes[mask])


class GroupOptions(NamedTuple):
    """The options of a group. An entry is what one option does to one pipe."""

    n_options: np.ndarray
    n_pipes: np.ndarray
    """These two are by decision. The rest are by entry, as in `Choices`."""
    pipe: np.ndarray
    action: np.ndarray
    cost: np.ndarray
    nominal: np.ndarray
    material: np.ndarray
    state: Pipes


class _Work(NamedTuple):
    """An action, with the catalogue row of the pipe that it lays."""

    action: str
    size: int


class _WorkTable(NamedTuple):
    """What each work would do to each pipe. The arrays have the shape (pipes, works)."""

    works: list[_Work]
    state: Pipes
    rate: np.ndarray
    """The price of a metre; NaN if a lining of a modelled pipe has none."""
    buildable: np.ndarray
    """False for a parallel to a pipe that is closed, controlled or a check valve."""
    unpriced: np.ndarray
    """Linings with no price, on mains outside the model. They are left out, and not refused."""


def ranking_loss(headloss: str, state: Pipes) -> np.ndarray:
    """Return the head that a metre of each pipe, with any parallel, loses at `RANKING_FLOW`."""
    n_pipes = len(state.diameter)
    flow = np.full(n_pipes, RANKING_FLOW)
    return Friction(headloss).pair(flow, np.ones(n_pipes), state, np.zeros(n_pipes))[0]


def group_options(group: PipeGroup, notes: list[str]) -> GroupOptions:
    """Return the group's options, from the weakest to the strongest, or refuse the group."""
    table = _work_table(group, _works_on_offer(group), notes)
    problems = _input_problems(group, table, notes)
    allowed = _allowed_works(group, table, notes)
    has_no_option = allowed.sum(axis=1) == 0
    needs_lining = has_no_option & group.too_small_to_reline
    if needs_lining.any():
        problems.append(
            f"{group.place}: pipe {group.names(needs_lining)} is under smallest_reline, and no other "
            "work is on offer. Allow it to be kept or replaced, or leave it out of this group."
        )
    if not problems and has_no_option.any():
        problems.append(
            f"{group.place}: every size on offer would narrow pipe {group.names(has_no_option)}. "
            "Add a larger size, allow it to be kept, or set narrowing = true."
        )
    refuse(problems)
    return _ranked_options(group, table, allowed)


def _works_on_offer(group: PipeGroup) -> list[_Work]:
    """List each action once, or once for each priced size if it lays a pipe."""
    sizes = []
    if group.catalogue:
        sizes = np.flatnonzero(~np.isnan(group.catalogue.cost)).tolist()
    works = []
    for action in dict.fromkeys(group.decision.actions):
        if action in NEW_PIPE:
            works += [_Work(action, size) for size in sizes]
        else:
            works.append(_Work(action, NO_SIZE))
    if len(group.pipes) * len(works) > ceilings.OPTIONS:
        raise InputError(
            f"{group.place}: more than {ceilings.OPTIONS:,} options. Choose fewer pipes or sizes."
        )
    return works


def _work_table(group: PipeGroup, works: list[_Work], notes: list[str]) -> _WorkTable:
    """Work out the price of each work on each pipe, and the bore and roughness that it leaves."""
    shape = len(group.pipes), len(works)
    unchanged = (
        np.repeat(values[group.pipes, None], len(works), axis=1) for values in group.stock.pipes
    )
    table = _WorkTable(
        works,
        Pipes(*unchanged),
        rate=np.zeros(shape),
        buildable=np.ones(shape, bool),
        unpriced=np.zeros(shape, bool),
    )
    if group.catalogue:
        for column, work in enumerate(works):
            if work.action == "reline":
                _fill_in_lining(group, group.catalogue, table, column, notes)
            elif work.action in NEW_PIPE:
                _fill_in_new_pipe(group, group.catalogue, table, column)
    return table


def _fill_in_lining(
    group: PipeGroup, catalogue: Catalogue, table: _WorkTable, column: int, notes: list[str]
) -> None:
    """Fill in the table's column for relining."""
    table.rate[:, column] = catalogue.reline_rate(group.stock.diameter[group.pipes], notes)
    unpriced = np.isnan(table.rate[:, column]) & ~group.stock.modelled[group.pipes]
    table.unpriced[:, column] = unpriced
    table.rate[unpriced, column] = 0
    if group.decision.lining == "structural":
        table.state.diameter[:, column] *= LINED_BORE
    if group.decision.reline_roughness:
        table.state.roughness[:, column] = group.decision.reline_roughness


def _fill_in_new_pipe(
    group: PipeGroup, catalogue: Catalogue, table: _WorkTable, column: int
) -> None:
    """Fill in the table's column for a new pipe, in the old one's place or beside it."""
    action, size = table.works[column]
    if action == "parallel":
        diameter = table.state.twin_diameter
        roughness = table.state.twin_roughness
        table.buildable[:, column] = ~group.stock.operated[group.pipes]
    else:
        diameter = table.state.diameter
        roughness = table.state.roughness
    table.rate[:, column] = catalogue.cost[size]
    diameter[:, column] = catalogue.diameter[size]
    if not np.isnan(catalogue.roughness[size]):
        roughness[:, column] = catalogue.roughness[size]


def _input_problems(group: PipeGroup, table: _WorkTable, notes: list[str]) -> list[str]:
    """Return the problems of missing prices, placeholders and pipes that cannot be doubled."""
    problems = []
    if np.isnan(table.rate).any():
        names = group.names(np.isnan(table.rate.sum(axis=1)))
        problems.append(
            f"{group.place}: relining pipe {names} has no price. Give its size a reline_cost."
        )
    placeholders = group.stock.placeholders[group.pipes]
    if "size" not in group.decision.actions and placeholders.any():
        problems.append(
            f"{group.place}: pipe {group.names(placeholders)} has a placeholder diameter. Give "
            'it the action "size".'
        )
    if not table.buildable.all():
        names = group.names(group.stock.operated[group.pipes])
        reason = f"{names} is closed, controlled or a check valve, so it cannot be doubled"
        if group.decision.same_size or not table.buildable.any(axis=1).all():
            problems.append(f"{group.place}: pipe {reason}. Leave it out of this group.")
        notes.append(f"Pipe {reason}.")
    return problems


def _allowed_works(group: PipeGroup, table: _WorkTable, notes: list[str]) -> np.ndarray:
    """Return which works are offered on which pipes, with the shape (pipes, works)."""
    is_replacement = np.array([work.action == "replace" for work in table.works])
    too_narrow = _too_narrow(group, table.state.diameter, is_replacement)
    is_lining = np.array([work.action == "reline" for work in table.works])
    barred = too_narrow | (group.too_small_to_reline[:, None] & is_lining)
    allowed = table.buildable & ~table.unpriced
    if group.decision.same_size:
        allowed &= ~barred.any(axis=0)
    else:
        allowed &= ~barred

    if is_replacement.any() and group.catalogue:
        irreplaceable = allowed[:, is_replacement].sum(axis=1) == 0
        if irreplaceable.any():
            notes.append(
                f"{group.catalogue.name} has no size as large as pipe "
                f"{group.names(irreplaceable)}, which so cannot be replaced. Add the larger sizes."
            )
    if too_narrow.any() and group.diameters_wanted:
        notes.append(
            "The aim is the smallest diameters, but no pipe that could be kept may be narrowed. To "
            "allow that, set narrowing = true for its group."
        )
    return allowed


def _too_narrow(group: PipeGroup, new_bore: np.ndarray, is_replacement: np.ndarray) -> np.ndarray:
    """Return which works lay a narrower pipe than is allowed, with the shape (pipes, works)."""
    bore = group.stock.diameter[group.pipes]
    if "size" in group.decision.actions:
        return group.keeps_size[:, None] & (new_bore < LIKE_FOR_LIKE * bore[:, None])
    least_bore = np.maximum(np.where(group.keeps_size, bore, 0.0), group.least_size)
    return is_replacement & (new_bore < LIKE_FOR_LIKE * least_bore[:, None])


def _ranked_options(group: PipeGroup, table: _WorkTable, allowed: np.ndarray) -> GroupOptions:
    """Lay the allowed works out as entries, in order of falling head loss and then of price."""
    n_pipes = len(group.pipes)
    flat_state = Pipes(*(values.ravel() for values in table.state))
    loss = ranking_loss(group.stock.headloss, flat_state).reshape(allowed.shape)
    if group.decision.same_size:  # one decision, whose every option has an entry for each pipe
        order = np.lexsort((table.rate.sum(axis=0), -np.log(loss).sum(axis=0)))
        order = order[allowed[0, order]]
        column = np.repeat(order, n_pipes)
        row = np.tile(np.arange(n_pipes), len(order))
        n_options = np.array([len(order)])
        pipes_per_decision = np.array([n_pipes])
    else:
        order = np.lexsort((table.rate, -loss), axis=1)
        row, rank = np.nonzero(np.take_along_axis(allowed, order, axis=1))
        column = order[row, rank]
        n_options = allowed.sum(axis=1)
        pipes_per_decision = np.ones(n_pipes, int)
    labels = [_labels(group, work) for work in table.works]
    action, nominal, material = np.array(labels, object)[column].T
    pipe = group.pipes[row]
    return GroupOptions(
        n_options=n_options,
        n_pipes=pipes_per_decision,
        pipe=pipe,
        action=action.astype("U8"),
        cost=table.rate[row, column] * group.stock.length[pipe],
        nominal=nominal,
        material=material,
        state=Pipes(*(values[row, column] for values in table.state)),
    )


def _labels(group: PipeGroup, work: _Work) -> tuple[str, str, str]:
    """Return a work's action, and the nominal size and the material of what it lays."""
    if group.catalogue and work.size != NO_SIZE:
        return work.action, group.catalogue.nominal[work.size], group.catalogue.material[work.size]
    if work.action == "reline" and group.decision.lining == "structural":
        return work.action, "", LINER
    return work.action, "", ""
