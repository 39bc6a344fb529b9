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
from rehab.studies.works.areas import Area, find_areas, with_prices, with_works
from rehab.studies.works.effects import effects_of_removal
from rehab.studies.works.user_works import as_design, read_works

MOST_ALTERNATIVES = 4


@dataclass(frozen=True, eq=False, kw_only=True)
class Designed(Answer):
    outcome: SearchOutcome
    answered: bool
    """If not, the design is only the closest attempt."""
    after: State
    beyond: tuple[Miss, ...]
    split: SplitDesign | None
    alternatives: list[tuple[Design, State]]
    areas: list[Area]
    energy: float
    """A year's pumping, if the objective counts it."""
    heads: tuple[WithHead, ...] = ()
    """Each pump head that was tried."""
    shortfalls: shortfall.Shortfalls | None = None
    """If they are the objective."""
    remedied: DesignRemedies | None = None
    """If remedies were on offer."""


def compute(setup: Setup) -> Designed:
    settings = setup.scenario.design
    split = None
    notes: list[str] = []
    heads: list[WithHead] = []
    own = user_design(setup, settings.evaluate or settings.start, notes)
    if setup.scenario.weighs_remedies:
        return replace(_with_remedies(setup, own), notes=tuple(notes))
    if setup.scenario.remedies:
        notes.append(
            "The remedies have no effect: they are weighed only for the least cost, shortfall or "
            "leakage, and not with split pipes, a confidence or a design to evaluate."
        )
    if settings.objective == "shortfall":
        return replace(_for_least_shortfall(setup, own), notes=tuple(notes))
    if settings.evaluate and own is not None:
        sized = sizing.evaluated(setup, own)
    elif settings.objective == "annual-cost" and settings.annual_cost.pump:
        heads = each_head(setup, own)
        _, setup, sized = min(heads, key=lambda tried: tried.rank)
    else:
        share = (
            0.6 if settings.split_pipes else 0.3 if setup.scenario.uncertainty.confidence else 1.0
        )
        sized = sizing.search(
            setup, settings.objective, own, "Searching for the best design", share
        )
        if settings.split_pipes and sized.outcome.feasible and not sized.terms.set_aside:
            split = best_split(setup, sized.outcome)
    found = designed(setup, sized, split)
    futures = draw_samples(setup)
    chance = None if split else _chance(setup, sized, found.after, futures)
    if chance and setup.scenario.uncertainty.confidence and not settings.evaluate:
        sure, chance = with_confidence(
            setup,
            (sized, _cost(setup, sized), chance),
            partial(_with_margin, setup, sized, futures),
        )
        found = found if sure is sized else designed(setup, sure)
    return replace(found, heads=tuple(heads), notes=tuple(notes), chance=chance)


def _with_remedies(hers: Setup, start: Design | None) -> Designed:
    found = remedied(hers, start)
    best = found.best
    answer = designed(best.setup, best.sized)
    chance = None
    if hers.scenario.design.objective == "cost":
        chance = _chance(best.setup, best.sized, answer.after, draw_samples(best.setup))
    return replace(answer, shortfalls=best.shortfalls, remedied=found, chance=chance)


def _for_least_shortfall(setup: Setup, given: Design | None) -> Designed:
    wants = shortfall.design_wants(setup)
    if setup.scenario.design.evaluate and given is not None:
        sized = shortfall.evaluated(setup, wants, given)
    else:
        sized = shortfall.least_shortfall(setup, wants, given)
    figures = shortfall.shortfalls(setup, wants, sized.outcome.best.design)
    return replace(designed(setup, sized), shortfalls=figures)


def _cost(setup: Setup, sized: sizing.Sized) -> float:
    return float(setup.choices.cost[setup.choices.options.chosen(sized.outcome.best.design)].sum())


def _chance(
    setup: Setup, sized: sizing.Sized, state: State, futures: MonteCarloSamples
) -> Chance | None:
    if not state.held.feasible or not len(futures):
        return None
    choices = setup.choices
    entries = setup.choices.options.chosen(sized.outcome.best.design)
    laid = entries[~np.isin(choices.action[entries], ("keep", "parallel"))]
    renewed = np.isin(np.arange(setup.network.n_pipes), choices.options.pipe[laid])
    years = (setup.scenario.demand.year or setup.scenario.today) - setup.scenario.today
    return chance_of(setup, state.standard, [probe(state, years, renewed)], futures)


def _with_margin(
    setup: Setup, plain: sizing.Sized, futures: MonteCarloSamples, harder: Setup
) -> tuple[sizing.Sized, float, Chance | None]:
    """The best design for a harder network, judged in the true one."""
    objective = setup.scenario.design.objective
    problem = plain.outcome.problem
    found = sizing.search(
        harder, objective, plain.outcome.best.design, "Searching with a margin", 0.5
    )
    sized = replace(plain, outcome=as_it_is(problem, found.outcome.best.design, setup.job))
    held = sized.outcome.surveys[0]
    state = State(
        problem.standard, problem.pipes(sized.outcome.best.design), setup.growth, held, held
    )
    return sized, _cost(setup, sized), _chance(setup, sized, state, futures)


def user_design(setup: Setup, file: str | None, notes: list[str]) -> Design | None:
    return as_design(setup, setup.choices, read_works(setup, file, notes), file) if file else None


def designed(setup: Setup, sized: sizing.Sized, split: SplitDesign | None = None) -> Designed:
    outcome = sized.outcome
    executor = setup.job.executor
    problem = outcome.problem
    design = outcome.best.design
    answered = outcome.feasible or bool(setup.scenario.design.evaluate)
    if split:
        after = split.state
    elif problem.standard.stated:
        after = solved_state(problem.standard, problem.pipes(design), setup.growth, 0, executor)
    else:
        after = State(
            problem.standard,
            problem.pipes(design),
            setup.growth,
            outcome.surveys[0],
            outcome.surveys[0],
        )
    after = after if split else setup.with_every_fire_flow(after)
    states = {"Before": setup.with_every_fire_flow(setup.before)} if setup.is_built else {}
    states["After" if answered else "Closest attempt"] = after
    energy = np.nan
    if problem.running and (
        run := replace(problem, loads=[problem.running.load]).evaluate(design).states
    ):
        energy = problem.running.cost(run[0].solved)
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
        alternatives=[] if split else _alternatives(setup, outcome),
        areas=_areas(setup, sized, after) if answered and not split else [],
        energy=energy,
    )


def _alternatives(setup: Setup, outcome: SearchOutcome) -> list[tuple[Design, State]]:
    """The memory's other designs that hold under every load."""
    problem = outcome.problem
    job = setup.job
    found = []
    for trial in [t for t in outcome.others if t.feasible and outcome.feasible][:MOST_ALTERNATIVES]:
        if not job.stop.is_set():
            state = solved_state(
                problem.standard, problem.pipes(trial.design), setup.growth, 0, job.executor
            )
            found += [(trial.design, state)] if state.held.feasible else []
    return found


def _areas(setup: Setup, sized: sizing.Sized, after: State) -> list[Area]:
    outcome = sized.outcome
    choices = setup.choices
    design = outcome.best.design
    if (
        setup.idle
        or choices.unbuilt(setup.network.n_pipes).any()
        or not (areas := find_areas([setup.before]))
    ):
        return []
    effects = effects_of_removal(
        outcome.problem, design, choices.like_today(setup.network), setup.job, estimate=True
    )
    cost = choices.options.total(choices.cost)[choices.options.first + design]
    spent = [
        (effect.miss.subject[2], float(cost[decision]))
        for decision, effect in effects.items()
        if effect.is_for_a_shortfall
    ]
    return with_prices(setup, sized.terms, with_works(areas, [after], spent), after)
