"""What each project does for the fire flows and pressures that have a price."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from rehab.hydraulics.screening import Variant
from rehab.hydraulics.supply import Needs, measure
from rehab.search.shortfall.offer import Offer, Selection
from rehab.search.shortfall.search import ShortfallSearch
from rehab.search.shortfall.tariff import Tariff
from rehab.studies.plan.model.programme import Programme
from rehab.studies.plan.verify.appraisal import Appraisal
from rehab.studies.plan.verify.gate import ModelGate
from rehab.studies.works.offering import resistance

NOTICED = 0.02
"""Of the largest gain of one project: a smaller one is not counted among those that it helps."""
NOTICED_FLOW = 0.01
NOTICED_PRESSURE = 0.1
"""A share of a fire's flow, and metres: the least gain by which a site or a customer is said to be helped."""


class Gain(NamedTuple):
    """The need that a project helps most, at the first check after it."""

    decisions: np.ndarray
    worth: float
    """The present value of all the shortfalls that leaving it out would add. It is predicted."""
    year: int
    need: int
    without: float
    with_it: float
    """The need's levels. Both are solved."""
    others: int
    """How many other junctions it helps."""
    hydrants: int
    customers: float
    """Those that would be short without it, and that it is predicted to help."""
    is_noticeable: bool = True
    """False if it gives no place more than a few centimetres, or a hundredth of a fire's flow."""


def gains_of(
    gate: ModelGate, programme: Programme, tariff: Tariff, stages: list[int]
) -> list[Gain]:
    """Each project is left out alone. The tariff's checks are these stages."""
    timeline = gate.timeline
    projects = [one for one in timeline.projects(programme) if timeline.modelled[one].any()]
    tariff = tariff.take(tariff.price > 0)
    if not (projects and len(tariff)) or gate.setup.job.stop.is_set():
        return []
    tariff = replace(tariff, required=np.full(len(tariff), -np.inf))
    variants = [timeline.variant(programme, stage) for stage in stages]
    offer = _offer(gate, projects, variants, stages)
    search = ShortfallSearch(
        gate.setup.stated, tariff, offer, lambda _, check: variants[check], gate.setup.job
    )
    solved = search.solved(Selection(np.ones(len(projects), int), np.zeros(len(projects), int)))
    draft = search.draft(solved)
    forecast = draft.forecast
    planned = forecast.selection
    with_all = forecast.row_cost.copy()
    levels = forecast.levels()

    gains = []
    rows = []
    for unit, number in enumerate(draft.units.tolist()):
        forecast.take(planned.changed(unit, 0, 0))
        added = forecast.row_cost - with_all
        if added.sum() <= 1e-6 * with_all.sum() + 1e-6:
            continue
        is_raised = _is_noticeable(levels - forecast.levels(), tariff.is_fire) & (added > 0)
        weighed = added * is_raised if is_raised.any() else added
        helped = weighed > NOTICED * weighed.max()
        row = int(np.where(tariff.check == tariff.check[helped].min(), weighed, 0).argmax())
        need = gate.baseline.wants.places(*_need(tariff, row))[0]
        year = timeline.checks[stages[tariff.check[row]]].year
        others = len(np.unique(tariff.junction[helped])) - 1
        level = float(solved.levels[row])
        at_that_check = tariff.check == tariff.check[row]
        who = _helped(
            gate,
            tariff.take(at_that_check),
            levels[at_that_check],
            forecast.levels()[at_that_check],
        )
        gains.append(
            Gain(projects[number], float(added.sum()), year, need, level, level, others, *who)
        )
        rows.append(row)
    return _solved_without(
        gate, programme, gains, [(stages[tariff.check[r]], _need(tariff, r)) for r in rows]
    )


def _is_noticeable(rise: np.ndarray, is_fire: np.ndarray) -> np.ndarray:
    return np.asarray(rise > np.where(is_fire, NOTICED_FLOW, NOTICED_PRESSURE))


def _helped(
    gate: ModelGate, tariff: Tariff, with_it: np.ndarray, without: np.ndarray
) -> tuple[int, float]:
    """The hydrant sites, and the customers, that are short without a project and better off with it."""
    is_helped = _is_noticeable(with_it - without, tariff.is_fire) & (without < tariff.wanted)
    sites = np.unique(tariff.junction[is_helped & tariff.is_fire])
    junctions = np.unique(tariff.junction[is_helped & ~tariff.is_fire])
    return len(sites), float(gate.baseline.wants.customers[junctions].sum())


def _need(tariff: Tariff, row: int) -> Needs:
    return Needs(tariff.case, tariff.junction, tariff.is_fire).take(np.array([row]))


def _offer(
    gate: ModelGate, projects: list[np.ndarray], variants: list[Variant], stages: list[int]
) -> Offer:
    """Each project is a unit with one level, which costs nothing."""
    timeline = gate.timeline
    network = gate.setup.network
    pipes = np.arange(network.n_pipes)
    project_of = np.full(len(timeline.decisions) + 1, -1)
    for number, decisions in enumerate(projects):
        project_of[decisions] = number
    ratios = np.ones((len(stages), network.n_pipes, 2))
    for check, (stage, variant) in enumerate(zip(stages, variants, strict=True)):
        with_no_work = resistance(network, pipes, timeline.base(timeline.checks[stage].year))
        ratios[check, :, 1] = resistance(network, pipes, variant.pipes) / with_no_work
    free = np.zeros((len(projects), 2, 1))
    return Offer(
        unit_of_pipe=project_of[timeline.decision_of_pipe[pipes]],
        resistance=ratios,
        in_effect=np.ones((1, len(stages)), bool),
        cost=free,
        price=free,
        counted=np.ones((1, 1), bool),
        limit=np.full(1, np.inf),
        setup_cost=np.zeros(1),
        setup_price=np.zeros(1),
        touching=csr_array((len(projects), len(projects))),
    )


def _solved_without(
    gate: ModelGate, programme: Programme, gains: list[Gain], where: list[tuple[int, Needs]]
) -> list[Gain]:
    """Those whose need does fall when the project is left out. `where` has each one's stage and need."""
    timeline = gate.timeline
    variants = []
    for gain, (stage, _) in zip(gains, where, strict=True):
        check = timeline.checks[stage]
        left_out = np.flatnonzero(np.isin(timeline.decision_of_pipe, gain.decisions))
        pipes = timeline.pipes(programme, check, but=left_out)
        variants.append(Variant(pipes, timeline.growth(check.year)))
    needs = [need for _, need in where]
    supplies = measure(gate.setup.stated, variants, needs, None, gate.setup.job.executor)
    solved = []
    for gain, supply, need in zip(gains, supplies, needs, strict=True):
        rise = gain.with_it - supply.level
        if rise[0] > 0:
            is_noticeable = bool(_is_noticeable(rise, need.is_fire)[0])
            solved.append(
                gain._replace(without=float(supply.level[0]), is_noticeable=is_noticeable)
            )
    return solved


def is_chief_benefit(gate: ModelGate, plan: Appraisal, gain: Gain) -> bool:
    """Whether a project's gain is noticeable, and worth more than the breaks that the project avoids."""
    programme = plan.programme
    works = gate.timeline.lasting(programme.option[gain.decisions], programme.year[gain.decisions])
    return gain.is_noticeable and gain.worth > gate.ledger.avoided(works).sum()
