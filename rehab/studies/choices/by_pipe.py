"""From a scenario's decisions to the options of each pipe, with what each does and costs."""

from dataclasses import dataclass

import numpy as np

from rehab import ceilings
from rehab.assets.joining.stock import Stock
from rehab.assets.reading.catalogue import Catalogue, plausible_roughness, read_catalogue
from rehab.assets.reading.materials import LINER
from rehab.errors import InputError, refuse, some
from rehab.hydraulics.linear.headloss import Friction
from rehab.network.model import Network, Pipes
from rehab.scenario.files import locate
from rehab.scenario.schema import Scenario
from rehab.scenario.works import Decision
from rehab.search.options import Design, Options

NEW_PIPE = ("size", "replace", "parallel")
LINED_BORE = 0.94
LIKE_FOR_LIKE = 0.98
"""A bore down to this share of a pipe's own is the same size: 200 mm for 8 inches."""


@dataclass(frozen=True, eq=False)
class Choices:
    """The arrays have one value for each entry of the options."""

    options: Options
    action: np.ndarray
    state: Pipes
    cost: np.ndarray
    nominal: np.ndarray
    material: np.ndarray
    """Of the new pipe, if the action lays one and its catalogue says. "liner" for a structural one."""

    @property
    def twins(self) -> np.ndarray:
        return np.unique(self.options.pipe[self.action == "parallel"])

    @property
    def new_diameter(self) -> np.ndarray:
        """The bore that each entry's action concerns."""
        return np.where(self.action == "parallel", self.state.twin_diameter, self.state.diameter)

    def like_today(self, network: Network) -> Design:
        """No work where that is allowed; elsewhere the cheapest that leaves the pipe its size."""
        own = network.diameter[self.options.pipe]
        lost = (1 - self.state.diameter / (LIKE_FOR_LIKE * own)).clip(0)
        price = (self.action != "keep") + self.cost / max(self.cost.max(), 1e-9)
        return self.options.least(self.options.total(1e6 * lost + price))

    def narrows(self, network: Network) -> bool:
        """Whether any option leaves a pipe smaller than it is."""
        smaller = self.state.diameter < LIKE_FOR_LIKE * network.diameter[self.options.pipe]
        return bool((smaller & (self.action != "reline")).any())

    def of_first(self, n_pipes: int) -> "Choices":
        """Of these pipes only: the model's."""
        options = self.options
        kept = self.options.pipe < n_pipes
        if kept.all():
            return self
        decisions = np.unique(options.decision[options.option[kept]])
        option = np.unique(options.option[kept], return_inverse=True)[1]
        return self.taking(options.count[decisions], option, np.flatnonzero(kept))

    def taking(self, count: np.ndarray, option: np.ndarray, entries: np.ndarray) -> "Choices":
        """These entries, as the options of other decisions."""
        return Choices(
            Options(count, option, self.options.pipe[entries]),
            self.action[entries],
            self.state.take(entries),
            self.cost[entries],
            self.nominal[entries],
            self.material[entries],
        )

    def unbuilt(self, n_pipes: int) -> np.ndarray:
        return np.bincount(self.options.pipe, self.action == "size", n_pipes) > 0


def build_choices(
    scenario: Scenario,
    stock: Stock,
    groups: list[np.ndarray],
    problems: list[str],
    notes: list[str],
) -> Choices:
    """`groups` holds each decision's pipes. Any `problems` so far are raised with those found here."""
    if not scenario.decisions and not scenario.weighs_remedies:
        raise InputError(
            f"{scenario.name}: a {scenario.study} study needs [[decisions]] with pipes, actions "
            "and a catalogue. Add one."
        )
    owner = np.full(len(stock), -1)
    parts = []
    for number, (decision, pipes) in enumerate(zip(scenario.offered, groups, strict=True)):
        place = f"{scenario.name}, decisions[{number + 1}]" + (
            f" ({decision.name})" if decision.name else ""
        )
        if len(twice := pipes[owner[pipes] >= 0]):
            problems.append(
                f"{place}: pipe {some(stock.pipe_ids[i] for i in twice)} is also in "
                f"decisions[{owner[twice[0]] + 1}]. Keep each pipe in one group."
            )
        owner[pipes] = number
        try:
            catalogue = _catalogue(scenario, stock, decision, place, notes)
            if len(pipes):
                fixed = _keeps_its_size(scenario, stock, decision, pipes)
                planned = scenario.study == "plan" and not scenario.plan.evaluate
                least = float(scenario.plan.smallest_size or 0) * planned
                smallest = scenario.study == "design" and scenario.design.objective == "diameter"
                parts.append(
                    _group(stock, decision, catalogue, pipes, fixed, least, smallest, place, notes)
                )
        except InputError as error:
            problems += error.problems
    refuse(problems)
    if stock.n_modelled and (owner[: stock.n_modelled] < 0).all():  # a search needs a decision
        idle = Decision(actions=["keep"])
        first = np.zeros(1, int)
        parts.append(_group(stock, idle, None, first, first > 0, 0, False, scenario.name, notes))
    count = np.concatenate([p[0] for p in parts])
    per_entry = [p[1] for p in parts]
    size = np.concatenate([p[2] for p in parts])
    pipe, action, cost, nominal, material, *state = map(
        np.concatenate, zip(*per_entry, strict=True)
    )
    option = np.repeat(np.arange(count.sum()), np.repeat(size, count))
    return Choices(Options(count, option, pipe), action, Pipes(*state), cost, nominal, material)


def _catalogue(
    scenario: Scenario, stock: Stock, decision: Decision, place: str, notes: list[str]
) -> Catalogue | None:
    problems = []
    actions = set(decision.actions)
    catalogue = None
    if "size" in actions and len(actions) > 1:
        problems.append(
            f'{place}: "size" is for pipes not yet built and goes with no other action. Use "replace".'
        )
    if "reline" in actions and decision.reline_roughness is None and stock.network:
        problems.append(
            f"{place}: relining needs reline_roughness, the roughness afterwards. Add it."
        )
    if decision.catalogue:
        try:
            path = locate(scenario, decision.catalogue)
            headloss = stock.headloss if stock.network else None
            catalogue = read_catalogue(path, scenario.hints(decision.catalogue), headloss, notes)
        except InputError as error:
            problems += error.problems
    elif actions != {"keep"}:
        problems.append(f'{place}: has no prices. Add catalogue = "sizes.csv".')
    if catalogue and "reline" in actions and np.isnan(catalogue.reline_cost).all():
        problems.append(
            f'{place}: relining has no price. Add a column "reline_cost (per m)" to {catalogue.name}.'
        )
    if catalogue and actions.intersection(NEW_PIPE) and np.isnan(catalogue.cost).all():
        problems.append(f"{place}: new pipes have no price. Fill in the costs in {catalogue.name}.")
    if (
        (after := decision.reline_roughness)
        and stock.network
        and not plausible_roughness(np.array(after), stock.headloss)
    ):
        problems.append(
            f"{place}: a reline_roughness of {after:g} does not suit a {stock.headloss} model. "
            "Correct it."
        )
    refuse(problems)
    return catalogue


def _keeps_its_size(
    scenario: Scenario, stock: Stock, decision: Decision, pipes: np.ndarray
) -> np.ndarray:
    """The pipes that may not be narrowed. What she has asked for herself is hers to judge."""
    planned = scenario.study == "plan"
    own = scenario.plan.evaluate if planned else scenario.design.evaluate
    if decision.narrowing or own or not (planned or {"keep", "reline"} & set(decision.actions)):
        return np.zeros(len(pipes), bool)
    sized = [name for rule in scenario.plan.fixed if rule.diameter for name in rule.pipes]
    named = np.isin([stock.pipe_ids[at] for at in pipes], sized if planned else [])
    return ~stock.placeholders[pipes] & ~named


def _group(
    stock: Stock,
    decision: Decision,
    catalogue: Catalogue | None,
    pipes: np.ndarray,
    keeps_size: np.ndarray,
    least_size: float,
    diameters_wanted: bool,
    place: str,
    notes: list[str],
) -> tuple[np.ndarray, list[np.ndarray], np.ndarray]:
    """The options of each decision, the entries' arrays, and the pipes in each decision."""
    sizes = np.flatnonzero(~np.isnan(catalogue.cost)) if catalogue else np.zeros(0, int)
    kinds = [
        (a, s) for a in dict.fromkeys(decision.actions) for s in (sizes if a in NEW_PIPE else [-1])
    ]
    shape = len(pipes), len(kinds)
    if shape[0] * shape[1] > ceilings.OPTIONS:
        raise InputError(
            f"{place}: more than {ceilings.OPTIONS:,} options. Choose fewer pipes or sizes."
        )
    state = Pipes(*(np.repeat(values[pipes, None], len(kinds), axis=1) for values in stock.pipes))
    rate = np.zeros(shape)
    allowed = np.ones(shape, bool)
    unpriced = np.zeros(shape, bool)  # no bar, for a main outside the model
    operated = stock.operated[pipes]
    for k, (action, size) in enumerate(kinds):
        if catalogue and action == "reline":
            rate[:, k] = catalogue.reline_rate(stock.diameter[pipes], notes)
            state.diameter[:, k] *= LINED_BORE if decision.lining == "structural" else 1
            unpriced[:, k] = np.isnan(rate[:, k]) & ~stock.modelled[pipes]
            rate[unpriced[:, k], k] = 0
            state.roughness[:, k] = decision.reline_roughness or state.roughness[:, k]
        elif catalogue and action in NEW_PIPE:
            diameter, roughness = state[2:] if action == "parallel" else state[:2]
            rate[:, k] = catalogue.cost[size]
            diameter[:, k] = catalogue.diameter[size]
            if not np.isnan(catalogue.roughness[size]):
                roughness[:, k] = catalogue.roughness[size]
            allowed[:, k] = ~operated | (action != "parallel")

    def names(which: np.ndarray) -> str:
        return some(stock.pipe_ids[i] for i in pipes[which])

    problems = []
    if np.isnan(rate).any():
        problems.append(
            f"{place}: relining pipe {names(np.isnan(rate.sum(axis=1)))} has no price. Give its "
            "size a reline_cost."
        )
    if "size" not in decision.actions and stock.placeholders[pipes].any():
        problems.append(
            f"{place}: pipe {names(stock.placeholders[pipes])} has a placeholder diameter. Give "
            'it the action "size".'
        )
    if not allowed.all():
        why = f"pipe {names(operated)} is closed, controlled or a check valve, so it cannot be doubled"
        if decision.same_size or not allowed.any(axis=1).all():
            problems.append(f"{place}: {why}. Leave it out of this group.")
        notes.append(f"{why[0].upper()}{why[1:]}.")
    allowed &= ~unpriced
    replacing = np.array([action == "replace" for action, _ in kinds])
    least = np.maximum(keeps_size * stock.diameter[pipes], least_size)
    narrower = replacing & (state.diameter < LIKE_FOR_LIKE * least[:, None])
    if "size" in decision.actions:
        narrower = keeps_size[:, None] & (
            state.diameter < LIKE_FOR_LIKE * stock.diameter[pipes, None]
        )
    allowed &= ~narrower.any(axis=0) if decision.same_size else ~narrower
    if replacing.any() and catalogue and (beyond := allowed[:, replacing].sum(axis=1) == 0).any():
        notes.append(
            f"{catalogue.name} has no size as large as pipe {names(beyond)}, which so cannot be "
            "replaced. Add the larger sizes."
        )
    if narrower.any() and diameters_wanted:
        notes.append(
            "The aim is the smallest diameters, but no pipe that could be kept may be narrowed. To "
            "allow that, set narrowing = true for its group."
        )
    if not problems and (stuck := allowed.sum(axis=1) == 0).any():
        problems.append(
            f"{place}: every size on offer would narrow pipe {names(stuck)}. Add a larger size, "
            "allow it to be kept, or set narrowing = true."
        )
    refuse(problems)

    flat = Pipes(*(values.ravel() for values in state))
    ones = np.ones(flat.diameter.size)
    loss = Friction(stock.headloss).pair(0.05 * ones, ones, flat, 0 * ones)[0].reshape(shape)
    if decision.same_size:
        order = np.lexsort((rate.sum(axis=0), -np.log(loss).sum(axis=0)))
        order = order[allowed[0, order]]
        column = np.repeat(order, len(pipes))
        row = np.tile(np.arange(len(pipes)), len(order))
        count = np.array([len(order)])
        members = np.array([len(pipes)])
    else:
        order = np.lexsort((rate, -loss), axis=1)
        row, at = np.nonzero(np.take_along_axis(allowed, order, axis=1))
        column = order[row, at]
        count = allowed.sum(axis=1)
        members = np.ones(len(pipes), int)
    labels = [
        (action, catalogue.nominal[size], catalogue.material[size])
        if catalogue and size >= 0
        else (action, "", LINER * (action == "reline" and decision.lining == "structural"))
        for action, size in kinds
    ]
    action, nominal, material = np.array(labels, object)[column].T
    cost = rate[row, column] * stock.length[pipes[row]]
    return (
        count,
        [
            pipes[row],
            action.astype("U8"),
            cost,
            nominal,
            material,
            *(v[row, column] for v in state),
        ],
        members,
    )
