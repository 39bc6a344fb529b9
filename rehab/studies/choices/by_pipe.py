"""From a scenario's decisions to the options of each pipe, with what each does and costs."""

from dataclasses import dataclass

import numpy as np

from rehab.assets.joining.stock import Stock
from rehab.assets.reading.catalogue import Catalogue, plausible_roughness, read_catalogue
from rehab.errors import InputError, refuse, some
from rehab.network.model import Network, Pipes
from rehab.scenario.files import locate
from rehab.scenario.plan import Fixed
from rehab.scenario.schema import Scenario
from rehab.scenario.works import Decision
from rehab.search.options import Design, Options
from rehab.studies.choices.group import (
    LIKE_FOR_LIKE,
    NEW_PIPE,
    GroupOptions,
    PipeGroup,
    group_options,
)

NARROWING_WEIGHT = 1e6
"""What lost bore weighs against price in `Choices.like_today`: enough to decide first."""
LEAST_COST = 1e-9
"""Guards a division, where every option is free."""


@dataclass(frozen=True, eq=False)
class Choices:
    """The works on offer. The arrays have a value for each entry: one option's work on one pipe."""

    options: Options
    action: np.ndarray
    state: Pipes
    """The pipe as the work leaves it."""
    cost: np.ndarray
    nominal: np.ndarray
    """The catalogue's name for the size that is laid; empty if none."""
    material: np.ndarray
    """Of the new pipe, if the action lays one and its catalogue says. "liner" for a structural one."""

    @property
    def twins(self) -> np.ndarray:
        """The indices of the pipes that some option doubles."""
        return np.unique(self.options.pipe[self.action == "parallel"])

    @property
    def new_diameter(self) -> np.ndarray:
        """The bore that each entry's action concerns, in metres: the parallel's, if it lays one."""
        return np.where(self.action == "parallel", self.state.twin_diameter, self.state.diameter)

    def like_today(self, network: Network) -> Design:
        """Return the design with no work where that is allowed, and else the cheapest of the same size."""
        bore_today = network.diameter[self.options.pipe]
        lost_share = (1 - self.state.diameter / (LIKE_FOR_LIKE * bore_today)).clip(0)
        is_work = self.action != "keep"
        price = is_work + self.cost / max(self.cost.max(), LEAST_COST)
        return self.options.least(self.options.total(NARROWING_WEIGHT * lost_share + price))

    def narrows(self, network: Network) -> bool:
        """Return whether any option but a lining leaves a pipe smaller than it is."""
        smaller = self.state.diameter < LIKE_FOR_LIKE * network.diameter[self.options.pipe]
        return bool((smaller & (self.action != "reline")).any())

    def of_first(self, n_pipes: int) -> "Choices":
        """Return the choices for the first `n_pipes` of the stock only, which are the model's."""
        options = self.options
        kept = self.options.pipe < n_pipes
        if kept.all():
            return self
        decisions = np.unique(options.decision[options.option[kept]])
        option = np.unique(options.option[kept], return_inverse=True)[1]
        return self.taking(options.count[decisions], option, np.flatnonzero(kept))

    def taking(self, count: np.ndarray, option: np.ndarray, entries: np.ndarray) -> "Choices":
        """Return these entries, regrouped as the options of other decisions.

        `count` has the number of options of each decision, and `option` the option of each
        entry.
        """
        return Choices(
            Options(count, option, self.options.pipe[entries]),
            self.action[entries],
            self.state.take(entries),
            self.cost[entries],
            self.nominal[entries],
            self.material[entries],
        )

    def in_order_of(self, pipe_ids: list[str]) -> "Choices":
        """Return the same choices, with the decisions numbered by the first ID among each one's pipes.

        A search draws its random numbers, and breaks its ties, by these numbers. So its answer does
        not depend on the order of the user's rows.
        """
        options = self.options
        place_of_pipe = np.argsort(np.argsort(pipe_ids, kind="stable"))
        decision_of_entry = options.decision[options.option]
        place = np.full(len(options.count), len(pipe_ids))
        np.minimum.at(place, decision_of_entry, place_of_pipe[options.pipe])
        entries = np.argsort(place[decision_of_entry], kind="stable")
        begins_an_option = np.diff(options.option[entries], prepend=-1) != 0
        option = np.cumsum(begins_an_option) - 1
        return self.taking(options.count[np.argsort(place)], option, entries)

    def unbuilt(self, n_pipes: int) -> np.ndarray:
        """Return, for each pipe, whether it is yet to be sized and built."""
        return np.bincount(self.options.pipe, self.action == "size", n_pipes) > 0


def build_choices(
    scenario: Scenario,
    stock: Stock,
    groups: list[np.ndarray],
    problems: list[str],
    notes: list[str],
) -> Choices:
    """Return the options of every pipe that the scenario decides on.

    `groups` holds each decision's pipes. Any `problems` so far are raised with those found here.
    """
    if not scenario.decisions and not scenario.weighs_remedies:
        raise InputError(
            f"{scenario.name}: a {scenario.study} study needs [[decisions]] with pipes, actions "
            "and a catalogue. Add one."
        )
    owner = np.full(len(stock), -1)
    parts = []
    for number, (decision, pipes) in enumerate(zip(scenario.offered, groups, strict=True)):
        place = f"{scenario.name}, decisions[{number + 1}]"
        if decision.name:
            place += f" ({decision.name})"
        problems += _overlap_problems(stock, pipes, owner, place)
        owner[pipes] = number
        try:
            catalogue = _catalogue(scenario, stock, decision, place, notes)
            if len(pipes):
                group = _group(scenario, stock, decision, catalogue, pipes, place)
                parts.append(group_options(group, notes))
        except InputError as error:
            problems += error.problems
    refuse(problems)
    if stock.n_modelled and (owner[: stock.n_modelled] < 0).all():
        parts.append(group_options(_idle_group(scenario, stock), notes))
    return _joined(parts)


def _overlap_problems(stock: Stock, pipes: np.ndarray, owner: np.ndarray, place: str) -> list[str]:
    """Return a problem if some of these pipes already have an earlier group as their `owner`."""
    taken = pipes[owner[pipes] >= 0]
    if not len(taken):
        return []
    return [
        f"{place}: pipe {some(stock.pipe_ids[pipe] for pipe in taken)} is also in "
        f"decisions[{owner[taken[0]] + 1}]. Keep each pipe in one group."
    ]


def _group(
    scenario: Scenario,
    stock: Stock,
    decision: Decision,
    catalogue: Catalogue | None,
    pipes: np.ndarray,
    place: str,
) -> PipeGroup:
    """Return a decision's pipes, with the scenario's rules on the sizes that they may take."""
    keeps_size = _keeps_its_size(scenario, stock, decision, pipes)
    least_size = 0.0
    if scenario.study == "plan" and not scenario.plan.evaluate:
        least_size = float(scenario.plan.smallest_size or 0)
    diameters_wanted = scenario.study == "design" and scenario.design.objective == "diameter"
    too_small = too_small_to_reline(scenario, stock, decision, pipes)
    return PipeGroup(
        stock,
        decision,
        catalogue,
        pipes,
        keeps_size,
        too_small,
        place,
        least_size,
        diameters_wanted,
    )


def _idle_group(scenario: Scenario, stock: Stock) -> PipeGroup:
    """Return a group that only keeps the first pipe, since a search needs a decision in the model."""
    return PipeGroup(
        stock,
        Decision(actions=["keep"]),
        catalogue=None,
        pipes=np.zeros(1, int),
        keeps_size=np.zeros(1, bool),
        too_small_to_reline=np.zeros(1, bool),
        place=scenario.name,
    )


def _joined(parts: list[GroupOptions]) -> Choices:
    """Join the options of all groups, numbering them from the first group to the last."""
    n_options = np.concatenate([part.n_options for part in parts])
    n_pipes = np.concatenate([part.n_pipes for part in parts])
    entries_per_option = np.repeat(n_pipes, n_options)
    option = np.repeat(np.arange(n_options.sum()), entries_per_option)
    states = [part.state for part in parts]
    return Choices(
        options=Options(n_options, option, np.concatenate([part.pipe for part in parts])),
        action=np.concatenate([part.action for part in parts]),
        state=Pipes(*map(np.concatenate, zip(*states, strict=True))),
        cost=np.concatenate([part.cost for part in parts]),
        nominal=np.concatenate([part.nominal for part in parts]),
        material=np.concatenate([part.material for part in parts]),
    )


def _catalogue(
    scenario: Scenario, stock: Stock, decision: Decision, place: str, notes: list[str]
) -> Catalogue | None:
    """Read a decision's catalogue, and refuse the decision if its actions cannot be priced."""
    problems = _action_problems(stock, decision, place)
    catalogue = None
    if decision.catalogue:
        try:
            path = locate(scenario, decision.catalogue)
            headloss = stock.headloss if stock.network else None
            catalogue = read_catalogue(path, scenario.hints(decision.catalogue), headloss, notes)
        except InputError as error:
            problems += error.problems
    elif set(decision.actions) != {"keep"}:
        problems.append(f'{place}: has no prices. Add catalogue = "sizes.csv".')
    if catalogue:
        problems += _price_problems(catalogue, decision, place)
    roughness = decision.reline_roughness
    if roughness and stock.network and not plausible_roughness(np.array(roughness), stock.headloss):
        problems.append(
            f"{place}: a reline_roughness of {roughness:g} does not suit a {stock.headloss} model. "
            "Correct it."
        )
    refuse(problems)
    return catalogue


def _action_problems(stock: Stock, decision: Decision, place: str) -> list[str]:
    """Return the problems of actions that do not go together, or lack a setting."""
    problems = []
    actions = set(decision.actions)
    if "size" in actions and len(actions) > 1:
        problems.append(
            f'{place}: "size" is for pipes not yet built and goes with no other action. Use "replace".'
        )
    if "reline" in actions and decision.reline_roughness is None and stock.network:
        problems.append(
            f"{place}: relining needs reline_roughness, the roughness afterwards. Add it."
        )
    return problems


def _price_problems(catalogue: Catalogue, decision: Decision, place: str) -> list[str]:
    """Return the problems of actions for which the catalogue has no price at all."""
    problems = []
    actions = set(decision.actions)
    if "reline" in actions and np.isnan(catalogue.reline_cost).all():
        problems.append(
            f'{place}: relining has no price. Add a column "reline_cost (per m)" to {catalogue.name}.'
        )
    if actions.intersection(NEW_PIPE) and np.isnan(catalogue.cost).all():
        problems.append(f"{place}: new pipes have no price. Fill in the costs in {catalogue.name}.")
    return problems


def _keeps_its_size(
    scenario: Scenario, stock: Stock, decision: Decision, pipes: np.ndarray
) -> np.ndarray:
    """Return which of these pipes may not be narrowed. Sizes that the user chose are not barred."""
    pipes_exist = scenario.study == "plan" or bool({"keep", "reline"} & set(decision.actions))
    if decision.narrowing or not pipes_exist:
        return np.zeros(len(pipes), bool)
    sizings = [rule for rule in scenario.plan.fixed if rule.diameter]
    return ~stock.placeholders[pipes] & ~_chosen_by_user(scenario, stock, pipes, sizings)


def too_small_to_reline(
    scenario: Scenario, stock: Stock, decision: Decision, pipes: np.ndarray
) -> np.ndarray:
    """Return which of these pipes are under `smallest_reline`. Linings that the user chose are not barred."""
    if not decision.smallest_reline or "reline" not in decision.actions:
        return np.zeros(len(pipes), bool)
    forced = [rule for rule in scenario.plan.fixed if rule.rule == "force"]
    linings = [rule for rule in forced if rule.action == "reline"]
    is_small = stock.diameter[pipes] < LIKE_FOR_LIKE * decision.smallest_reline
    return np.asarray(is_small & ~_chosen_by_user(scenario, stock, pipes, linings))


def _chosen_by_user(
    scenario: Scenario, stock: Stock, pipes: np.ndarray, rules: list[Fixed]
) -> np.ndarray:
    """Return on which of these pipes the user chose the work.

    That is all of them if the user's own works are evaluated, and else those that a plan's `rules` name.
    """
    is_plan = scenario.study == "plan"
    user_works = scenario.plan.evaluate if is_plan else scenario.design.evaluate
    if user_works:
        return np.ones(len(pipes), bool)
    if not is_plan:
        return np.zeros(len(pipes), bool)
    named = [name for rule in rules for name in rule.pipes]
    return np.isin([stock.pipe_ids[pipe] for pipe in pipes], named)
