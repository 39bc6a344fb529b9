"""What fire sites and junctions get in one state of the pipes, and which pipes hold each one back."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.batch.steady import HeldState
from rehab.hydraulics.compiled.tables import FLOW_POWER, SMALLEST_PART
from rehab.hydraulics.epanet.held import held_engine
from rehab.hydraulics.epanet.run import Run
from rehab.hydraulics.epanet.solution import Solution
from rehab.hydraulics.linear.sensitivity import Sensitivity
from rehab.hydraulics.standards.limits import Standard
from rehab.hydraulics.standards.loading import Load, Loading, Solved
from rehab.hydraulics.surveys import screening
from rehab.hydraulics.surveys.fire import MOST, FireGround
from rehab.hydraulics.surveys.screening import Variant
from rehab.parallel import Executor

NO_SUPPLY = -200.0
"""Metres: the pressure of a junction that is cut off, or whose state cannot be solved."""
AMPLE = 1.2
"""A site's flow is followed up to this multiple of the one required, unless its causes are sought."""


@dataclass(frozen=True)
class SupplyParams:
    """How the pipes that hold a need back, which are its causes, are sought."""

    most_moments: int = 6
    """The moments of a run at which the causes of its lowest pressures are sought."""
    junctions_at_once: int = 200
    """The junctions whose sensitivities are held in memory together."""
    followed: float = 2.0
    """A site's flow is followed up to this multiple of the one required, to tell a work's margin."""
    least_fire: float = 0.05
    """A site that gives less than this share of the flow required is examined with this much drawn."""
    nearby_flow: float = 0.9
    """The share of a fire's flow at which EPANET solves it again, to find how fast pressure falls."""


PARAMS = SupplyParams()


class Needs(NamedTuple):
    """What is asked of the network, in one case each: a fire at a junction, or its pressure with none."""

    case: np.ndarray
    junction: np.ndarray
    is_fire: np.ndarray

    def take(self, index: np.ndarray) -> "Needs":
        """Return the needs that an array of indices, or a mask, selects."""
        return Needs(self.case[index], self.junction[index], self.is_fire[index])


CAUSE = np.dtype(
    [("need", np.int32), ("pipe", np.int32), ("share", np.float32), ("loss", np.float32)]
)
"""A pipe that holds a need back: it loses `loss` metres, and the limiting junction feels `share` of that."""


class Supply(NamedTuple):
    """What some needs get. All but `causes` have a value for each need."""

    level: np.ndarray
    """For a fire, the share of its flow that is available, up to a cap. Otherwise the pressure in metres."""
    limiting: np.ndarray
    """The junction whose pressure sets the level."""
    slope: np.ndarray
    """For a fire, what a metre more head there adds to level ** FLOW_POWER. Otherwise 1."""
    spare: np.ndarray
    """For a fire whose level is at the cap, the metres that the junction still has in hand. Otherwise 0."""
    causes: np.ndarray
    """Rows of CAUSE."""


def measure(
    standard: Standard,
    variants: list[Variant],
    needs: list[Needs],
    emphasis: list[np.ndarray] | None = None,
    executor: Executor | None = None,
) -> list[Supply]:
    """Return what each variant gives its needs, for a search: EPANET confirms none of it.

    Causes are sought only if there is an `emphasis` for each variant. That says, by pipe, how many
    times its loss counts in choosing them, so that a pipe which has been widened can stay among them.
    """
    loading = standard.loading
    workers = (executor or Executor()).in_threads(all(loading.fast))
    workers = workers.if_worth(all(loading.fast))
    size = max(1, min(screening.side_by_side(loading), math.ceil(len(variants) / workers.workers)))

    def of_group(first: int) -> list[Supply]:
        places = range(first, min(first + size, len(variants)))
        cases = np.unique(np.concatenate([needs[place].case for place in places]))
        loads = [Load(case) for case in cases.tolist()]
        solutions = screening.solve_each(
            loading, variants[first : first + size], loads, run_flows=False
        )
        return [
            _supply(
                standard,
                variants[place],
                solved,
                needs[place],
                emphasis[place] if emphasis else None,
            )
            for place, solved in zip(places, solutions, strict=True)
        ]

    groups = workers.map(of_group, range(0, len(variants), size))
    return [supply for group in groups for supply in group]


def measure_at_stages(
    standard: Standard,
    stages: list[int],
    variants: list[Variant],
    needs: list[Needs],
    emphasis: list[np.ndarray] | None = None,
    executor: Executor | None = None,
) -> list[Supply]:
    """Return what `measure` does, with each variant in the model as it is at the variant's stage."""
    places_by_model = defaultdict(list)
    for place, stage in enumerate(stages):
        places_by_model[standard.model_of_stage.get(stage)].append(place)
    supplies: dict[int, Supply] = {}
    for places in places_by_model.values():
        measured = measure(
            standard.at(stages[places[0]]),
            [variants[place] for place in places],
            [needs[place] for place in places],
            [emphasis[place] for place in places] if emphasis else None,
            executor,
        )
        supplies.update(zip(places, measured, strict=True))
    return [supplies[place] for place in range(len(stages))]


def _supply(
    standard: Standard,
    variant: Variant,
    solved: dict[Load, Solved],
    needs: Needs,
    emphasis: np.ndarray | None,
) -> Supply:
    """Return what one variant gives its needs, from its solutions with no fire."""
    level = np.where(needs.is_fire, 0.0, NO_SUPPLY)
    limiting = needs.junction.copy()
    slope = np.ones(len(level))
    spare = np.zeros(len(level))
    causes = [np.zeros(0, CAUSE)]
    for load, state in solved.items():
        for is_fire in (False, True):
            places = np.flatnonzero((needs.case == load.case) & (needs.is_fire == is_fire))
            if not len(places) or not state.converged:
                continue
            junctions = needs.junction[places]
            if is_fire:
                ground = FireGround(standard, load.case, variant.growth, state.first)
                part = _of_fires(ground, junctions, emphasis)
            else:
                part = _of_pressures(standard.loading, load, variant, state, junctions, emphasis)
            level[places] = part.level
            limiting[places] = part.limiting
            slope[places] = part.slope
            spare[places] = part.spare
            causes.append(_renumbered(part.causes, places))
    return Supply(level, limiting, slope, spare, np.concatenate(causes))


def _renumbered(causes: np.ndarray, needs: np.ndarray) -> np.ndarray:
    """Return the causes, changed in place to name `needs[need]` for each `need`."""
    causes["need"] = needs[causes["need"]]
    return causes


def _of_fires(ground: FireGround, sites: np.ndarray, emphasis: np.ndarray | None) -> Supply:
    """Return the supply of fires at these sites. EPANET solves those that the fast solver does not."""
    flow = np.zeros(len(sites))
    limiting = sites.copy()
    steepness = np.full(len(sites), np.inf)
    spare = np.zeros(len(sites))
    causes = [np.zeros(0, CAUSE)]
    pending = np.flatnonzero(ground.can_give(sites))
    if ground.standard.loading.fast.held and len(pending):
        most = (AMPLE if emphasis is None else PARAMS.followed) * ground.required
        available = ground.by_fast_solver(sites[pending], most, None, emphasis, first_try=most)
        settled = pending[available.settled]
        flow[settled] = available.flow[available.settled]
        limiting[settled] = available.tightest[available.settled]
        steepness[settled] = available.steepness[available.settled]
        spare[settled] = available.spare[available.settled]
        if emphasis is not None:
            bottlenecks = available.bottlenecks
            row, column = np.nonzero((bottlenecks.pipe >= 0) & available.settled[:, None])
            pipe, share, loss = (values[row, column] for values in bottlenecks)
            causes.append(_as_causes(pending[row], pipe, share, loss))
        else:
            flow[settled] = _with_exact_verdicts(ground, sites[settled], flow[settled])
        pending = pending[~available.settled]
    if len(pending):
        flow[pending] = ground.by_epanet(sites[pending])
    if emphasis is not None:
        for place in pending.tolist():
            explained = _explained_by_epanet(ground, int(sites[place]), flow[place], emphasis)
            limiting[place] = explained.limiting
            steepness[place] = explained.steepness
            spare[place] = explained.spare
            causes.append(_renumbered(explained.causes, np.array([place])))
    steepness = np.where(steepness > 0, steepness, np.inf)
    slope = 1 / (steepness * ground.required**FLOW_POWER)
    return Supply(flow / ground.required, limiting, slope, spare, np.concatenate(causes))


def _with_exact_verdicts(ground: FireGround, sites: np.ndarray, flow: np.ndarray) -> np.ndarray:
    """Return the flows, after trying the full flow at sites that miss it by only the precision."""
    required = ground.required
    close = np.flatnonzero((flow < required) & (flow > (1 - 2 * ground.precision) * required))
    if not len(close):
        return flow
    in_full = ground.by_fast_solver(sites[close], required)
    flow = flow.copy()
    flow[close[in_full.settled & (in_full.flow >= required)]] = required
    return flow


class _ExplainedFire(NamedTuple):
    """What limits one fire."""

    limiting: int
    steepness: float
    """The head that the limiting junction loses for each unit of flow ** FLOW_POWER."""
    spare: float
    causes: np.ndarray


def _explained_by_epanet(
    ground: FireGround, site: int, flow: float, emphasis: np.ndarray
) -> _ExplainedFire:
    """Return what limits a fire at a site that gives this flow."""
    loading = ground.standard.loading
    flow = max(flow, PARAMS.least_fire * ground.required)
    held_engine(loading.model).hold(ground.calm.moment)
    burning = ground.burning(site, flow, warm=False, flows=True)
    if not burning.converged:
        return _ExplainedFire(site, np.inf, 0.0, np.zeros(0, CAUSE))
    in_hand = burning.pressure - ground.least_in_fire(site)
    limiting = int(np.nanargmin(in_hand))
    is_at_the_cap = flow >= (1 - ground.precision) * MOST * ground.required
    spare = max(float(in_hand[limiting]), 0.0) if is_at_the_cap else 0.0
    lower_flow = PARAMS.nearby_flow * flow
    at_lower_flow = ground.burning(site, lower_flow, warm=True)
    step = flow**FLOW_POWER - lower_flow**FLOW_POWER
    steepness = float(at_lower_flow.pressure[limiting] - burning.pressure[limiting]) / step
    causes = _causes(loading, burning, np.array([limiting]), emphasis)
    return _ExplainedFire(limiting, steepness, spare, causes)


def _of_pressures(
    loading: Loading,
    load: Load,
    variant: Variant,
    solved: Solved,
    junctions: np.ndarray,
    emphasis: np.ndarray | None,
) -> Supply:
    """Return the supply of pressure to these junctions. Over a run, each one's lowest counts."""
    pressure = np.atleast_2d(solved.pressure)[:, junctions]
    level = np.where(solved.cut_off[junctions], NO_SUPPLY, pressure.min(axis=0).clip(NO_SUPPLY))
    causes = [np.zeros(0, CAUSE)]
    if emphasis is not None and isinstance(solved, Run):
        steps, times_worst = np.unique(pressure.argmin(axis=0), return_counts=True)
        steps = steps[np.argsort(-times_worst, kind="stable")[: PARAMS.most_moments]]
        draw = loading.draw(load.case, variant.growth)
        states = [HeldState(solved.moment(step), draw) for step in steps.tolist()]
        worst = pressure[steps].argmin(axis=0)
        for number, moment in enumerate(screening.held_states(loading, states, heed_rules=False)):
            places = np.flatnonzero((worst == number) & moment.converged)
            causes.append(
                _renumbered(_causes(loading, moment, junctions[places], emphasis), places)
            )
    elif emphasis is not None:
        causes.append(_causes(loading, solved.first, junctions, emphasis))
    all_causes = np.concatenate(causes)
    is_supplied = level[all_causes["need"]] > NO_SUPPLY
    slope = np.ones(len(level))
    return Supply(level, junctions, slope, np.zeros(len(level)), all_causes[is_supplied])


def _causes(
    loading: Loading, solution: Solution, junctions: np.ndarray, emphasis: np.ndarray
) -> np.ndarray:
    """Return the pipes that cost each junction more than a small part of the head that it loses."""
    causes = [np.zeros(0, CAUSE)]
    if not len(junctions):
        return causes[0]
    sensitivity = Sensitivity(loading.model, solution, compiled=any(loading.fast))
    loss = sensitivity.loss * sensitivity.is_open
    for first in range(0, len(junctions), PARAMS.junctions_at_once):
        batch = junctions[first : first + PARAMS.junctions_at_once]
        share = (-sensitivity.head_rows(batch)).clip(0, 1)
        cost = share * loss
        row, pipe = np.nonzero(emphasis * cost > SMALLEST_PART * cost.sum(axis=1, keepdims=True))
        causes.append(_as_causes(first + row, pipe, share[row, pipe], loss[pipe]))
    return np.concatenate(causes)


def _as_causes(
    need: np.ndarray, pipe: np.ndarray, share: np.ndarray, loss: np.ndarray
) -> np.ndarray:
    causes = np.zeros(len(need), CAUSE)
    causes["need"] = need
    causes["pipe"] = pipe
    causes["share"] = share
    causes["loss"] = loss
    return causes
