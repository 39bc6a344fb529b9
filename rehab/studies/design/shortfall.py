"""The least missing fire flow and pressure that a budget buys."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from rehab.errors import InputError
from rehab.hydraulics.surveys.screening import Variant
from rehab.scenario.plan import USUAL_FIRE_PRICE, USUAL_PRESSURE_PRICE
from rehab.search.options import Design, Stage
from rehab.search.problem import Budget
from rehab.search.shortfall.offer import Offer, WorkSelection
from rehab.search.shortfall.search import Effort, ShortfallSearch
from rehab.search.solve import SearchOutcome, as_it_is, solve
from rehab.studies.context.setup import Setup
from rehab.studies.context.terms import Terms, for_works
from rehab.studies.context.wants import Wants, wants_of
from rehab.studies.design.sizing import Sized, design_problem
from rehab.studies.works.offering import OfferedLevels, levels_of, resistance, tariff_of

THRIFT = 1e-3
"""What the whole budget weighs, against the shortfalls with no work: enough to refuse works that buy nothing."""
TINY = 60
"""Works on offer. With no more, changes of one or two are solved outright."""
WORK = 60_000_000
"""Attempts of ruin and recreate in a round, times the pipes, times the needs that are short."""
MOST_ATTEMPTS = 300
LABEL = "Searching for the least shortfall"


class Shortfalls(NamedTuple):
    """`Wants.figures`, with no work and with the design."""

    before: dict[str, float]
    after: dict[str, float]
    cost_after: float
    """Of what is still short, a year."""


def design_wants(setup: Setup) -> Wants:
    """Fire flow and pressure are weighed against each other at her prices, or else at illustrative ones."""
    losses = setup.scenario.plan.losses
    fire_price = USUAL_FIRE_PRICE if losses.fire_price is None else losses.fire_price
    pressure_price = (
        USUAL_PRESSURE_PRICE if losses.pressure_price is None else losses.pressure_price
    )
    wants = wants_of(setup, fire_price, pressure_price)
    if not wants.price.any():
        raise InputError(
            f"{setup.scenario.name}, design.objective: there is no shortfall to lessen. Add a case "
            "with a fire, or a min_pressure under [limits]."
        )
    return wants


def design_terms(setup: Setup, wants: Wants) -> Terms:
    """Every priced limit gives way to a floor: what its element has with no work."""
    variant = Variant((setup.idle or setup).reference, setup.growth)
    wants = _with_no_work(setup, wants)
    watched = wants.near_their_limits(variant, setup.job.executor)
    levels = wants.levels([variant], watched, setup.job.executor)[0]
    return for_works(setup, [wants.with_flows(setup.before, levels, watched)], wants)


def _with_no_work(setup: Setup, wants: Wants) -> Wants:
    """The same needs, measured with no remedy built."""
    return replace(wants, standard=setup.idle.stated) if setup.idle else wants


def shortfalls(setup: Setup, wants: Wants, design: Design) -> Shortfalls:
    """Counted with no weights."""
    pipes = Stage(setup.reference, setup.choices.state).pipes(setup.choices.options, design)
    every = np.ones(len(wants.wanted), bool)
    no_work = Variant((setup.idle or setup).reference, setup.growth)
    before = _with_no_work(setup, wants).levels([no_work], every, setup.job.executor)[0]
    after = wants.levels([Variant(pipes, setup.growth)], every, setup.job.executor)[0]
    return Shortfalls(
        wants.figures(before), wants.figures(after), sum(wants.costs(wants.short(after)))
    )


def evaluated(setup: Setup, wants: Wants, design: Design) -> Sized:
    """Her own design, on the same terms."""
    terms = design_terms(setup, wants)
    return Sized(as_it_is(design_problem(setup, terms.held, "cost"), design, setup.job), terms)


def least_shortfall(setup: Setup, wants: Wants, start: Design | None) -> Sized:
    """The best design found within the budget that does no harm, and keeps what is required."""
    terms = design_terms(setup, wants)
    problem = design_problem(setup, terms.held, "cost")
    budget = np.array([setup.scenario.design.budget], float)
    problem = replace(
        problem, budget=Budget(problem.weight, np.zeros(len(problem.weight), int), budget)
    )
    least = setup.choices.like_today(setup.network)
    menu = _DesignLevels(setup, least)
    search = _search(setup, wants, terms, menu, least)
    if search is None:
        return Sized(_mended(setup, as_it_is(problem, least, setup.job), problem.weight), terms)
    first = menu.selection(least if start is None else start)
    effort = _effort(setup, search)
    solved = search.best(first, effort, lambda: setup.job.say(LABEL))
    solved = min([solved, *search.from_smaller_budgets(effort)], key=search.rank)
    design = menu.design(solved.selection)
    outcome = as_it_is(problem, design, setup.job)
    if not outcome.feasible:
        draft = search.draft(solved)
        saving = draft.forecast.saving[:, :, 0].T
        worth = np.zeros(menu.levels.option.shape)
        worth[draft.units] = saving - saving[:, :1]
        outcome = _mended(setup, outcome, menu.weights(solved.selection, worth, search.offer))
    if not outcome.feasible:
        outcome = min(outcome, as_it_is(problem, least, setup.job), key=lambda tried: tried.rank)
    cost = problem.cost(outcome.best.design)
    return Sized(
        replace(
            outcome,
            problem=replace(outcome.problem, weight=problem.weight),
            best=replace(outcome.best, objective=cost),
            others=[],
            trace=[],
        ),
        terms,
    )


def _mended(setup: Setup, outcome: SearchOutcome, weight: np.ndarray) -> SearchOutcome:
    """Guided search sees to the limits that the forecast leaves out: tanks, velocities and doing no harm."""
    if outcome.feasible or setup.job.stop.is_set():
        return outcome
    problem = replace(outcome.problem, weight=weight)
    return solve(problem, setup.job, [outcome.best.design], "Mending the design", quick=True)


class _DesignLevels:
    """The design's options as the levels of units."""

    def __init__(self, setup: Setup, least: Design) -> None:
        self._choices = choices = setup.choices
        self._least = least
        options = choices.options
        network = setup.network
        today = resistance(network, np.arange(network.n_pipes), setup.reference)
        self.left = resistance(network, options.pipe, choices.state) / today[options.pipe]
        """For each entry, the share of its pipe's resistance that it leaves."""
        self.forced = np.bincount(options.decision, options.total(choices.action == "keep")) == 0
        usable = np.ones(len(options.decision), bool)
        self.levels: OfferedLevels = levels_of(network, choices, usable, self.forced, self.left)

    def design(self, selection: WorkSelection) -> Design:
        """The same works, as a design."""
        options = self._choices.options
        design = self._least.copy()
        units = np.flatnonzero(selection.level)
        design[self.levels.decision[units]] = options.level[
            self.levels.option[units, selection.level[units]]
        ]
        return design

    def selection(self, design: Design) -> WorkSelection:
        """A work that is not among the levels counts as none."""
        chosen = (self._choices.options.first + design)[self.levels.decision]
        level = (self.levels.option == chosen[:, None]).argmax(axis=1)
        return WorkSelection(level, np.zeros_like(level))

    def offer(self, budget: float, thrift: float) -> Offer:
        """At one check and in one slot. `thrift` is what a unit of money weighs."""
        levels = self.levels
        price = np.append(self._choices.options.total(self._choices.cost), 0)[levels.option]
        cost = np.where(levels.option >= 0, thrift * price, np.inf)
        cost[~self.forced[levels.decision], 0] = 0
        by_others = np.setdiff1d(np.arange(len(self._least)), levels.decision)
        fixed = (self._choices.options.first + self._least)[by_others]
        return Offer(
            unit_of_pipe=levels.unit_of_pipe,
            resistance=np.append(self.left, 1)[levels.entry][None],
            in_effect=np.ones((1, 1), bool),
            cost=cost[:, :, None],
            price=price[:, :, None],
            counted=np.ones((1, 1), bool),
            limit=np.array([budget - self._choices.options.total(self._choices.cost)[fixed].sum()]),
            setup_cost=np.zeros(1),
            setup_price=np.zeros(1),
            touching=csr_array((len(price), len(price))),
        )

    def weights(self, selection: WorkSelection, worth: np.ndarray, offer: Offer) -> np.ndarray:
        """For each option: what it loses against its unit's own work, by the `worth` of each unit and level.

        None gains, since the works together would not gain what each does alone.
        """
        options = self._choices.options
        price = options.total(self._choices.cost)
        saved = np.zeros(len(price))
        offered = self.levels.option >= 0
        saved[self.levels.option[offered]] = worth[offered]
        chosen = (options.first + self.design(selection))[options.decision]
        usual_return = max(saved[np.unique(chosen)].sum(), 1e-9) / max(float(offer.limit[0]), 1e-9)
        lost = np.maximum(saved[chosen] - saved, 0)
        return np.asarray(lost + 0.1 * usual_return * np.abs(price - price[chosen]))


def _search(
    setup: Setup, wants: Wants, terms: Terms, menu: _DesignLevels, least: Design
) -> ShortfallSearch | None:
    """None if nothing is short, or no work is on offer."""
    options = setup.choices.options
    executor = setup.job.executor
    stage = Stage(setup.reference, setup.choices.state)

    def variant_at(selection: WorkSelection, _: int) -> Variant:
        return Variant(stage.pipes(options, menu.design(selection)), setup.growth)

    cheapest = menu.design(menu.offer(0, 0).least) if len(menu.levels.decision) else least
    idle = Variant(stage.pipes(options, cheapest), setup.growth)
    levels = wants.levels([idle], wants.near_their_limits(idle, executor), executor)
    tariff = tariff_of(wants, levels, wants.required(terms.held, 0)[None], np.ones(1), doubt=0)
    if not len(tariff) or not len(menu.levels.decision):
        return None
    budget = float(setup.scenario.design.budget or 0)
    at_stake = max(sum(wants.costs(wants.short(levels[0]))), float(tariff.price.max()), 1.0)
    offer = menu.offer(budget, THRIFT * at_stake / max(budget, 1e-9))
    return ShortfallSearch(setup.stated, tariff, offer, variant_at, setup.job)


def _effort(setup: Setup, search: ShortfallSearch) -> Effort:
    works = int(np.isfinite(search.offer.cost).sum())
    attempts = int(np.clip(WORK / (setup.network.n_pipes * len(search.tariff)), 10, MOST_ATTEMPTS))
    if works <= TINY:
        return Effort(rounds=4, attempts=2 * works, neighbours=4 * TINY)
    return Effort(rounds=8, attempts=min(attempts, works))
