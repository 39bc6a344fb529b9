"""The best design, solved under every case, with its alternatives and what its works are for."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rehab.hydraulics.standards.misses import Miss
from rehab.search.options import Design
from rehab.search.solve import SearchOutcome, as_it_is
from rehab.studies.context.answer import Answer
from rehab.studies.context.chance import Chance
from rehab.studies.context.setup import Setup
from rehab.studies.context.state import State, solved_state
from rehab.studies.design import shortfall, sizing
from rehab.studies.design.pump_head import WithHead, each_head
from rehab.studies.design.remedied import DesignRemedies, remedied
from rehab.studies.design.splitting import SplitDesign, best_split
from rehab.studies.monte_carlo.chance import chance_of, with_confidence
from rehab.studies.monte_carlo.sampling import MonteCarloSamples, draw_samples
from rehab.studies.monte_carlo.trials import probe
from rehab.studies.works.area_prices import with_prices
from rehab.studies.works.areas import Area, find_areas, with_works
from rehab.studies.works.effects import effects_of_removal
from rehab.studies.works.user_works import as_design, read_works


@dataclass(frozen=True)
class DesignParams:
    """The shares of the time and solves left that each search gets, and what is reported."""

    share_before_splitting: float = 0.6
    """For the search, if pipes are to be split afterwards."""
    share_before_margins: float = 0.3
    """For the first search, if a confidence is asked for."""
    share_with_a_margin: float = 0.5
    """For each search with a margin."""
    most_alternatives: int = 4
    """The most designs that are offered beside the best."""


PARAMS = DesignParams()


@dataclass(frozen=True, eq=False, kw_only=True)
class Designed(Answer):
    """The answer of a design study."""

    outcome: SearchOutcome
    answered: bool
    """If not, the design is only the closest attempt."""
    after: State
    """The network with the design built."""
    beyond: tuple[Miss, ...]
    """The limits that no size can meet, if they are too many for any answer."""
    split: SplitDesign | None
    alternatives: list[tuple[Design, State]]
    areas: list[Area]
    energy: float
    """The cost of a year's pumping, if the objective counts it; else NaN."""
    heads: tuple[WithHead, ...] = ()
    """Each pump head that was tried."""
    shortfalls: shortfall.Shortfalls | None = None
    """Given if they are the objective."""
    remedied: DesignRemedies | None = None
    """Given if remedies were on offer."""


def compute(setup: Setup) -> Designed:
    """Return the best design for the scenario's objective, or the user's own design, judged."""
    settings = setup.scenario.design
    notes: list[str] = []
    given = user_design(setup, settings.evaluate or settings.start, notes)
    if setup.scenario.weighs_remedies:
        return replace(_with_remedies(setup, given), notes=tuple(notes))
    if setup.scenario.remedies:
        notes.append(
            "The remedies have no effect: they are weighed only for the least cost, shortfall or "
            "leakage, and not with split pipes, a confidence or a design to evaluate."
        )
    if settings.objective == "shortfall":
        answer = _for_least_shortfall(setup, given)
    else:
        answer = _within_limits(setup, given)
    return replace(answer, notes=tuple(notes))


def _within_limits(setup: Setup, given: Design | None) -> Designed:
    """Return the answer for an objective under which every limit must hold."""
    settings = setup.scenario.design
    if settings.evaluate and given is not None:
        return _with_chance(setup, sizing.evaluated(setup, given))
    if settings.objective == "annual-cost" and settings.annual_cost.pump:
        heads = each_head(setup, given)
        best = min(heads, key=lambda tried: tried.rank)
        return replace(_with_chance(best.setup, best.sized), heads=tuple(heads))
    label = "Searching for the best design"
    sized = sizing.search(setup, settings.objective, given, label, _first_share(setup))
    if settings.split_pipes and sized.outcome.feasible and not sized.terms.set_aside:
        split = best_split(setup, sized.outcome)
        return _with_chance(setup, sized, split)
    return _with_chance(setup, sized)


def _first_share(setup: Setup) -> float:
    """Return the share of the time and solves that the first search gets."""
    if setup.scenario.design.split_pipes:
        return PARAMS.share_before_splitting
    if setup.scenario.uncertainty.confidence:
        return PARAMS.share_before_margins
    return 1.0


def _with_chance(setup: Setup, sized: sizing.Sized, split: SplitDesign | None = None) -> Designed:
    """Return the answer with its chance of holding; a surer one, if a confidence asks for it."""
    answer = designed(setup, sized, split)
    samples = draw_samples(setup)
    if split:
        return answer
    chance = _chance(setup, sized, answer.after, samples)
    if chance and setup.scenario.uncertainty.confidence and not setup.scenario.design.evaluate:
        plain = (sized, _cost(setup, sized), chance)
        surer, chance = with_confidence(setup, plain, partial(_with_margin, setup, sized, samples))
        if surer is not sized:
            answer = designed(setup, surer)
    return replace(answer, chance=chance)


def _with_remedies(setup: Setup, start: Design | None) -> Designed:
    """Return the best design of pipes and remedies together."""
    attempts = remedied(setup, start)
    best = attempts.best
    answer = designed(best.setup, best.sized)
    chance = None
    if setup.scenario.design.objective == "cost":
        chance = _chance(best.setup, best.sized, answer.after, draw_samples(best.setup))
    return replace(answer, shortfalls=best.shortfalls, remedied=attempts, chance=chance)


def _for_least_shortfall(setup: Setup, given: Design | None) -> Designed:
    wants = shortfall.design_wants(setup)
    if setup.scenario.design.evaluate and given is not None:
        sized = shortfall.evaluated(setup, wants, given)
    else:
        sized = shortfall.least_shortfall(setup, wants, given)
    figures = shortfall.shortfalls(setup, wants, sized.outcome.best.design)
    return replace(designed(setup, sized), shortfalls=figures)


def _cost(setup: Setup, sized: sizing.Sized) -> float:
    entries = setup.choices.options.chosen(sized.outcome.best.design)
    return float(setup.choices.cost[entries].sum())


def _chance(
    setup: Setup, sized: sizing.Sized, state: State, samples: MonteCarloSamples
) -> Chance | None:
    """Return the chance that the design holds, or None if it fails as modelled or is not tried."""
    if not state.held.feasible or not len(samples):
        return None
    choices = setup.choices
    entries = choices.options.chosen(sized.outcome.best.design)
    laid = entries[~np.isin(choices.action[entries], ("keep", "parallel"))]
    renewed = np.isin(np.arange(setup.network.n_pipes), choices.options.pipe[laid])
    years = (setup.scenario.demand.year or setup.scenario.today) - setup.scenario.today
    return chance_of(setup, state.standard, [probe(state, years, renewed)], samples)


def _with_margin(
    setup: Setup, plain: sizing.Sized, samples: MonteCarloSamples, harder: Setup
) -> tuple[sizing.Sized, float, Chance | None]:
    """Return the best design for a harder network, with its cost and chance in the true one."""
    objective = setup.scenario.design.objective
    start = plain.outcome.best.design
    label = "Searching with a margin"
    for_harder = sizing.search(harder, objective, start, label, PARAMS.share_with_a_margin)
    outcome = as_it_is(plain.outcome.problem, for_harder.outcome.best.design, setup.job)
    sized = replace(plain, outcome=outcome)
    problem = plain.outcome.problem
    held = outcome.surveys[0]
    state = State(problem.standard, problem.pipes(outcome.best.design), setup.growth, held, held)
    return sized, _cost(setup, sized), _chance(setup, sized, state, samples)


def user_design(setup: Setup, file: str | None, notes: list[str]) -> Design | None:
    """Return the design in the user's file, or None if no file is named."""
    if not file:
        return None
    return as_design(setup, setup.choices, read_works(setup, file, notes), file)


def designed(setup: Setup, sized: sizing.Sized, split: SplitDesign | None = None) -> Designed:
    """Return a search's design as an answer: solved under every case, with alternatives and areas."""
    outcome = sized.outcome
    answered = outcome.feasible or bool(setup.scenario.design.evaluate)
    if split:
        after = split.state
    else:
        after = setup.with_every_fire_flow(_state_after(setup, outcome))
    states = {}
    if setup.is_built:
        states["Before"] = setup.with_every_fire_flow(setup.before)
    states["After" if answered else "Closest attempt"] = after
    energy = _energy_cost(outcome)
    alternatives = []
    areas = []
    if not split:
        alternatives = _alternatives(setup, outcome)
        if answered:
            areas = _areas(setup, sized, after)
    return Designed(
        setup=setup,
        terms=sized.terms,
        reported=states,
        before_and_after=states,
        outcome=outcome,
        answered=answered,
        after=after,
        beyond=sized.beyond,
        split=split,
        alternatives=alternatives,
        areas=areas,
        energy=energy,
    )


def _state_after(setup: Setup, outcome: SearchOutcome) -> State:
    """Return the best design's state. The search's own survey serves if no limit is let off."""
    standard = outcome.problem.standard
    pipes = outcome.problem.pipes(outcome.best.design)
    if standard.stated:
        return solved_state(standard, pipes, setup.growth, 0, setup.job.executor)
    return State(standard, pipes, setup.growth, outcome.surveys[0], outcome.surveys[0])


def _energy_cost(outcome: SearchOutcome) -> float:
    """Return the cost of a year's pumping, or NaN if it is not counted or cannot be solved."""
    running = outcome.problem.running
    if not running:
        return np.nan
    states = replace(outcome.problem, loads=[running.load]).evaluate(outcome.best.design).states
    if not states:
        return np.nan
    return running.cost(states[0].solved)


def _alternatives(setup: Setup, outcome: SearchOutcome) -> list[tuple[Design, State]]:
    """Return the memory's other designs that hold under every load, each with its state."""
    if not outcome.feasible:
        return []
    problem = outcome.problem
    job = setup.job
    feasible = [trial for trial in outcome.others if trial.feasible]
    alternatives = []
    for trial in feasible[: PARAMS.most_alternatives]:
        if job.stop.is_set():
            break
        pipes = problem.pipes(trial.design)
        state = solved_state(problem.standard, pipes, setup.growth, 0, job.executor)
        if state.held.feasible:
            alternatives.append((trial.design, state))
    return alternatives


def _areas(setup: Setup, sized: sizing.Sized, after: State) -> list[Area]:
    """Return the areas that are short with no work, with what the design does for each."""
    outcome = sized.outcome
    choices = setup.choices
    design = outcome.best.design
    if setup.idle or choices.unbuilt(setup.network.n_pipes).any():
        return []
    areas = find_areas([setup.before])
    if not areas:
        return []
    like_today = choices.like_today(setup.network)
    effects = effects_of_removal(outcome.problem, design, like_today, setup.job, estimate=True)
    cost = choices.options.total(choices.cost)[choices.options.first + design]
    spent = [
        (effect.miss.subject[2], float(cost[decision]))
        for decision, effect in effects.items()
        if effect.is_for_a_shortfall
    ]
    return with_prices(setup, sized.terms, with_works(areas, [after], spent), after)
