"""The least missing fire flow and pressure that a budget buys."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rehab.errors import InputError
from rehab.hydraulics.surveys.screening import Variant
from rehab.scenario.plan import USUAL_FIRE_PRICE, USUAL_PRESSURE_PRICE
from rehab.search.options import Design, Stage
from rehab.search.problem import Budget, Problem
from rehab.search.shortfall.offer import WorkSelection
from rehab.search.shortfall.search import Effort, ShortfallSearch
from rehab.search.solve import SearchOutcome, as_it_is, solve
from rehab.search.tolerances import TINY
from rehab.studies.context.setup import Setup
from rehab.studies.context.terms import Terms, for_works
from rehab.studies.context.wants import Wants, wants_of
from rehab.studies.design.levels import DesignLevels
from rehab.studies.design.sizing import Sized, design_problem
from rehab.studies.works.offering import tariff_of

LABEL = "Searching for the least shortfall"


@dataclass(frozen=True)
class LeastShortfallParams:
    """What money weighs in the search for the least shortfall, and how long that search goes on."""

    thrift: float = 1e-3
    """What the whole budget weighs against the shortfalls with no work: enough to refuse works that
    buy nothing."""
    few_works: int = 60
    """With no more works on offer than this, changes of one or two are solved outright."""
    rounds_if_few: int = 4
    """The rounds of the search with so few works."""
    rounds: int = 8
    """The rounds of the search otherwise."""
    work: int = 60_000_000
    """Attempts of ruin and recreate in a round, times the pipes, times the needs that are short."""
    attempts_range: tuple[int, int] = (10, 300)
    """The fewest and the most attempts in a round."""


PARAMS = LeastShortfallParams()


class Shortfalls(NamedTuple):
    """`Wants.figures`, with no work and with the design."""

    before: dict[str, float]
    after: dict[str, float]
    cost_after: float
    """Of what is still short, a year."""


def design_wants(setup: Setup) -> Wants:
    """Return the fire flows and pressures wanted, at the user's prices or else illustrative ones."""
    losses = setup.scenario.plan.losses
    fire_price = losses.fire_price
    if fire_price is None:
        fire_price = USUAL_FIRE_PRICE
    pressure_price = losses.pressure_price
    if pressure_price is None:
        pressure_price = USUAL_PRESSURE_PRICE
    wants = wants_of(setup, fire_price, pressure_price)
    if not wants.price.any():
        raise InputError(
            f"{setup.scenario.name}, design.objective: there is no shortfall to lessen. Add a case "
            "with a fire, or a min_pressure under [limits]."
        )
    return wants


def design_terms(setup: Setup, wants: Wants) -> Terms:
    """Return terms in which every priced limit gives way to a floor: what its element has with no work."""
    variant = Variant((setup.idle or setup).reference, setup.growth)
    wants = _with_no_work(setup, wants)
    watched = wants.near_their_limits(variant, setup.job.executor)
    levels = wants.levels([variant], watched, setup.job.executor)[0]
    return for_works(setup, [wants.with_flows(setup.before, levels, watched)], wants)


def _with_no_work(setup: Setup, wants: Wants) -> Wants:
    """Return the same needs, measured with no remedy built."""
    return replace(wants, standard=setup.idle.stated) if setup.idle else wants


def shortfalls(setup: Setup, wants: Wants, design: Design) -> Shortfalls:
    """Return the shortfalls with no work and with the design. The figures are not weighted."""
    executor = setup.job.executor
    pipes = Stage(setup.reference, setup.choices.state).pipes(setup.choices.options, design)
    every_need = np.ones(len(wants.wanted), bool)
    no_work = Variant((setup.idle or setup).reference, setup.growth)
    before = _with_no_work(setup, wants).levels([no_work], every_need, executor)[0]
    after = wants.levels([Variant(pipes, setup.growth)], every_need, executor)[0]
    cost_after = sum(wants.costs(wants.short(after)))
    return Shortfalls(wants.figures(before), wants.figures(after), cost_after)


def evaluated(setup: Setup, wants: Wants, design: Design) -> Sized:
    """Return the user's own design, judged on the same terms."""
    terms = design_terms(setup, wants)
    return Sized(as_it_is(design_problem(setup, terms.held, "cost"), design, setup.job), terms)


def least_shortfall(setup: Setup, wants: Wants, start: Design | None) -> Sized:
    """Return the best design found within the budget that does no harm and keeps what is required."""
    terms = design_terms(setup, wants)
    problem = design_problem(setup, terms.held, "cost")
    limit = np.array([setup.scenario.design.budget], float)
    budget = Budget(problem.weight, np.zeros(len(problem.weight), int), limit)
    problem = replace(problem, budget=budget)
    least = setup.choices.like_today(setup.network)
    menu = DesignLevels(setup, least)
    search = _search(setup, wants, terms, menu, least)
    if search is None:
        return Sized(_mended(setup, as_it_is(problem, least, setup.job), problem.weight), terms)
    first = menu.selection(least if start is None else start)
    effort = _effort(setup, search)
    solved = search.best(first, effort, lambda: setup.job.say(LABEL))
    solved = min([solved, *search.from_smaller_budgets(effort)], key=search.rank)
    outcome = as_it_is(problem, menu.design(solved.selection), setup.job)
    if not outcome.feasible:
        draft = search.draft(solved)
        saving = draft.forecast.saving[:, :, 0].T  # by unit and level
        worth = np.zeros(menu.levels.option.shape)
        worth[draft.units] = saving - saving[:, :1]
        outcome = _mended(setup, outcome, menu.weights(solved.selection, worth, search.offer))
    if not outcome.feasible:
        outcome = min(outcome, as_it_is(problem, least, setup.job), key=lambda tried: tried.rank)
    return Sized(_at_its_cost(outcome, problem), terms)


def _at_its_cost(outcome: SearchOutcome, problem: Problem) -> SearchOutcome:
    """Return the outcome's best design alone, with its cost in `problem` as its objective."""
    return replace(
        outcome,
        problem=replace(outcome.problem, weight=problem.weight),
        best=replace(outcome.best, objective=problem.cost(outcome.best.design)),
        others=[],
        trace=[],
    )


def _mended(setup: Setup, outcome: SearchOutcome, weight: np.ndarray) -> SearchOutcome:
    """Mend, by guided search, the limits that the forecast leaves out: tanks, velocities and doing no harm."""
    if outcome.feasible or setup.job.stop.is_set():
        return outcome
    problem = replace(outcome.problem, weight=weight)
    return solve(problem, setup.job, [outcome.best.design], "Mending the design", quick=True)


def _search(
    setup: Setup, wants: Wants, terms: Terms, menu: DesignLevels, least: Design
) -> ShortfallSearch | None:
    """Set up the search. Returns None if nothing is short, or no work is on offer."""
    options = setup.choices.options
    executor = setup.job.executor
    stage = Stage(setup.reference, setup.choices.state)

    def variant_at(selection: WorkSelection, _: int) -> Variant:
        return Variant(stage.pipes(options, menu.design(selection)), setup.growth)

    has_works = len(menu.levels.decision) > 0
    cheapest = menu.design(menu.offer(0, 0).least) if has_works else least
    idle = Variant(stage.pipes(options, cheapest), setup.growth)
    levels = wants.levels([idle], wants.near_their_limits(idle, executor), executor)
    tariff = tariff_of(wants, levels, wants.required(terms.held, 0)[None], np.ones(1), doubt=0)
    if not len(tariff) or not has_works:
        return None
    budget = float(setup.scenario.design.budget or 0)
    at_stake = max(sum(wants.costs(wants.short(levels[0]))), float(tariff.price.max()), 1.0)
    offer = menu.offer(budget, PARAMS.thrift * at_stake / max(budget, TINY))
    return ShortfallSearch(setup.stated, tariff, offer, variant_at, setup.job)


def _effort(setup: Setup, search: ShortfallSearch) -> Effort:
    """Return an effort that suits the number of works on offer and the size of the network."""
    works = int(np.isfinite(search.offer.cost).sum())
    if works <= PARAMS.few_works:
        return Effort(
            rounds=PARAMS.rounds_if_few, attempts=2 * works, neighbours=4 * PARAMS.few_works
        )
    affordable = PARAMS.work / (setup.network.n_pipes * len(search.tariff))
    attempts = int(np.clip(affordable, *PARAMS.attempts_range))
    return Effort(rounds=PARAMS.rounds, attempts=min(attempts, works))
