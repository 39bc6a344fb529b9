"""The fire flows and pressures that the user wants, and what a shortfall of each costs.

A *need* is a fire at one junction, or the pressure there, in one case. Its *level* is the share of
the fire's flow that is available, or the pressure in metres.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rehab.errors import refuse
from rehab.hydraulics.standards.build import junctions
from rehab.hydraulics.standards.limits import LOW_PRESSURE, TOLERANCE, Standard
from rehab.hydraulics.standards.loading import Load
from rehab.hydraulics.standards.misses import Miss, Survey
from rehab.hydraulics.surveys.confirming import Confirm
from rehab.hydraulics.surveys.screening import Variant
from rehab.hydraulics.surveys.supply import AMPLE, NO_SUPPLY, Needs, measure_at_stages
from rehab.hydraulics.surveys.survey import survey
from rehab.parallel import Executor
from rehab.search.problem import EXPENSIVE_RUN
from rehab.studies.context.customers import count_customers
from rehab.studies.context.setup import Setup
from rehab.studies.context.state import State

AMPLE_PRESSURE = 3.0
"""Metres to spare beyond which a junction is not followed."""
HALF = 0.5
"""A hydrant that lacks more than this share of its flow is counted as "under half"."""
LEVEL_TOLERANCE = 1e-6
"""A fire's level that is this close to AMPLE is ample."""


@dataclass(frozen=True, eq=False)
class Wants:
    """The needs of a study and their prices. The arrays are by need, unless they say otherwise."""

    standard: Standard
    needs: Needs
    wanted: np.ndarray
    """The level that meets the stated limit; -inf where there is only a limit on the drop."""
    price: np.ndarray
    """The cost a year of each unit by which the level is short."""
    customers: np.ndarray
    """The customers at each junction."""
    fire_is_priced: np.ndarray
    """By junction, whether a fire there has a price and so is not required."""
    pressure_is_priced: np.ndarray
    """By junction, whether its minimum pressure has a price and so is not required."""
    is_insisted_on: np.ndarray
    """By junction, whether the user requires its limits outright."""

    @cached_property
    def is_priced(self) -> np.ndarray:
        """Whether each need is priced and not required. A residual pressure goes with its fires."""
        of_fires = np.isin(self.needs.case, list(self.standard.residual))
        junction = self.needs.junction
        return np.where(of_fires, self.fire_is_priced[junction], self.pressure_is_priced[junction])

    @cached_property
    def is_everyday(self) -> np.ndarray:
        """For each need, whether it is a pressure in a case with no fire."""
        return np.isin(self.needs.case, list(self.standard.residual), invert=True)

    @cached_property
    def _place(self) -> dict[tuple[int, int, bool], int]:
        """The index of each need, by its case, its junction and whether it is a fire."""
        keys = zip(*(values.tolist() for values in self.needs), strict=True)
        return {key: place for place, key in enumerate(keys)}

    def places(self, case: np.ndarray, junction: np.ndarray, is_fire: np.ndarray) -> np.ndarray:
        """Return the indices of these needs among all."""
        keys = zip(case.tolist(), junction.tolist(), is_fire.tolist(), strict=True)
        return np.array([self._place[key] for key in keys], int)

    def need_of(self, miss: Miss) -> int | None:
        """Return the index of the need that a miss belongs to, if any."""
        case, kind, junction = miss.subject
        if kind != "fire" and kind not in LOW_PRESSURE:
            return None
        return self._place.get((case, junction, kind == "fire"))

    def prices(self, miss: Miss) -> bool:
        """Return whether this limit has a price, and so is not required."""
        _, kind, element = miss.subject
        if kind in ("fire", "fire_pressure"):
            return bool(self.fire_is_priced[element])
        return kind == "min_pressure" and bool(self.pressure_is_priced[element])

    def speaks_for(self, miss: Miss) -> bool:
        """Return whether a limit is priced or required outright, and so not exempt for failing today."""
        insisted_on = self.need_of(miss) is not None and self.is_insisted_on[miss.subject[2]]
        return bool(insisted_on) or self.prices(miss)

    def failing(self, surveyed: Survey) -> np.ndarray:
        """Return, for each need, whether a survey finds it short."""
        places = [self.need_of(miss) for miss in surveyed.misses()]
        failing = np.zeros(len(self.wanted), bool)
        failing[[place for place in places if place is not None]] = True
        return failing

    def near_their_limits(self, variant: Variant, executor: Executor) -> np.ndarray:
        """Return, for each need, whether it has less than an ample margin with these pipes."""
        loading = self.standard.loading
        cases = [replace(case, fire_flow=AMPLE * case.fire_flow) for case in loading.cases]
        harder = replace(self.standard, loading=replace(loading, cases=cases))
        wanted_cases = set(self.needs.case.tolist())
        loads = [load for load in harder.loads() if load.case in wanted_cases]
        surveyed = survey(harder, *variant, 0, executor, loads, Confirm.NOTHING)
        in_hand = self._pressures(surveyed) - self.required(self.standard, 0, priced_too=True)
        return self.failing(surveyed) | (~self.needs.is_fire & (in_hand < AMPLE_PRESSURE))

    def _pressures(self, surveyed: Survey) -> np.ndarray:
        """Return, for each need, the lowest pressure at its junction with no fire, in metres."""
        pressure = np.full(len(self.wanted), NO_SUPPLY)
        for number, case in surveyed.calm.items():
            places = np.flatnonzero(self.needs.case == number)
            pressure[places] = np.fmax(case.lowest[self.needs.junction[places]], NO_SUPPLY)
        return pressure

    def levels(
        self,
        variants: list[Variant],
        watched: np.ndarray,
        executor: Executor,
        stages: list[int] | None = None,
    ) -> np.ndarray:
        """Return the levels, with the shape (variants, needs).

        A need that is not `watched` is taken to have ample. The variants' `stages` matter only
        if the model changes from stage to stage.
        """
        ample = np.where(self.needs.is_fire, AMPLE, self.wanted.clip(0) + AMPLE_PRESSURE)
        levels = np.tile(ample, (len(variants), 1))
        # Once a case is solved, all its pressures come for nothing.
        in_watched_case = np.isin(self.needs.case, self.needs.case[watched])
        solved = watched | (in_watched_case & ~self.needs.is_fire)
        if solved.any() and variants:
            needs = [self.needs.take(solved) for _ in variants]
            stages = stages or [0 for _ in variants]
            supplies = measure_at_stages(self.standard, stages, variants, needs, None, executor)
            levels[:, solved] = [supply.level for supply in supplies]
        return levels

    def with_flows(self, state: State, levels: np.ndarray, watched: np.ndarray) -> State:
        """Return the state with the fire flows that these levels stand for; NaN for an ample one."""
        watched = watched & (levels < AMPLE - LEVEL_TOLERANCE)
        flows = {}
        for number in self.standard.residual:
            places = np.flatnonzero(watched & self.needs.is_fire & (self.needs.case == number))
            flows[number] = np.full(len(self.customers), np.nan)
            needed = self.standard.loading.cases[number].fire_flow
            flows[number][self.needs.junction[places]] = levels[places] * needed
        return replace(state, fire_flow=flows)

    def required(self, held: Standard, stage: int, priced_too: bool = False) -> np.ndarray:
        """Return the level that a standard holds each need to; -inf if none, or if it is priced."""
        required = np.full(len(self.wanted), -np.inf)
        for number in np.unique(self.needs.case).tolist():
            places = np.flatnonzero((self.needs.case == number) & ~self.needs.is_fire)
            for kind, bound in held.bounds_for(Load(number, stage=stage)).items():
                if kind in LOW_PRESSURE and kind not in held.soft:
                    is_free = (
                        self.is_priced[places] & (kind != "max_pressure_drop") & (not priced_too)
                    )
                    bound = np.where(is_free, np.nan, bound[self.needs.junction[places]])
                    required[places] = np.fmax(required[places], bound)
        for place in np.flatnonzero(self.needs.is_fire & (priced_too | ~self.is_priced)).tolist():
            case = held.loading.cases[self.needs.case[place]]
            load = Load(int(self.needs.case[place]), int(self.needs.junction[place]), stage)
            share = held.loading.lesser.get(load, case.fire_flow) / case.fire_flow
            if share:
                required[place] = share
        return required

    def only_required(self, held: Standard) -> Standard:
        """Return the standard without the limits that have a price."""
        free = {
            "min_pressure": self.pressure_is_priced,
            "fire_pressure": np.full_like(self.fire_is_priced, self.fire_is_priced.all()),
        }

        def eased(bounds: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
            result = dict(bounds)
            for kind in bounds.keys() & free.keys():
                result[kind] = np.where(free[kind], np.nan, bounds[kind])
            return result

        return replace(
            held,
            bounds={case: eased(bounds) for case, bounds in held.bounds.items()},
            staged={key: eased(bounds) for key, bounds in held.staged.items()},
        )

    def short(self, levels: np.ndarray) -> np.ndarray:
        """Return by how much each need is short at these levels. No pressure is counted below zero."""
        short = self.wanted - np.where(self.needs.is_fire, levels, levels.clip(0))
        return np.where(short > np.where(self.needs.is_fire, 0, TOLERANCE), short, 0.0)

    def worst_case(self, by_need: np.ndarray) -> np.ndarray:
        """Return each junction's largest value over its everyday needs, so a customer counts once."""
        worst = np.zeros(len(self.customers))
        np.maximum.at(worst, self.needs.junction[self.is_everyday], by_need[self.is_everyday])
        return worst

    def costs(self, short: np.ndarray) -> tuple[float, float]:
        """Return what these shortfalls cost a year: those of fire flow, and those of pressure."""
        cost = self.price * short
        return float(cost[self.needs.is_fire].sum()), float(self.worst_case(cost).sum())

    def figures(self, levels: np.ndarray) -> dict[str, float]:
        """Return the counts and totals of the shortfalls at these levels, with no weights."""
        short = self.short(levels)
        figures = {}
        if self.needs.is_fire.any():
            of_fires = short[self.needs.is_fire]
            figures["missing_fire_flow"] = float(of_fires.sum())
            figures["hydrants_short"] = int((of_fires > 0).sum())
            figures["hydrants_under_half"] = int((of_fires > HALF).sum())
        if self.is_everyday.any():
            metres = self.worst_case(short)
            figures["customers_short"] = float(self.customers[metres > 0].sum())
            figures["customer_metres_short"] = float(self.customers @ metres)
        return figures


def wants_of(setup: Setup, fire_price: float | None, pressure_price: float | None) -> Wants:
    """Return the user's limits as needs. A kind with no price is required.

    `fire_price` is for a year without one fire's whole flow, and `pressure_price` for a year of
    one customer a metre short.
    """
    stated = setup.stated
    network = setup.network
    losses = setup.scenario.plan.losses
    problems: list[str] = []
    place = f"{setup.scenario.name}, plan.losses"
    weighted = junctions(network, list(losses.weights), f"{place}.weights", problems)
    insisted_on = junctions(network, losses.required, f"{place}.required", problems)
    refuse(problems)
    weight = np.ones(network.n_junctions)
    weight[weighted] = list(losses.weights.values())
    is_insisted_on = np.isin(np.arange(network.n_junctions), insisted_on)
    has_own_limit = np.isin(np.arange(network.n_junctions), list(stated.named))
    prices_pressure = pressure_price is not None and "min_pressure" not in stated.soft

    needs, wanted = _needs(stated)
    customers = count_customers(setup).at_junction
    wants = Wants(
        stated,
        needs,
        wanted,
        np.zeros(len(wanted)),
        customers,
        fire_is_priced=~is_insisted_on & (fire_price is not None),
        pressure_is_priced=~is_insisted_on & ~has_own_limit & prices_pressure,
        is_insisted_on=is_insisted_on,
    )
    of_pressure = (pressure_price or 0) * customers[needs.junction] * wants.is_everyday
    price = np.where(needs.is_fire, fire_price or 0, of_pressure) * weight[needs.junction]
    # What the user requires keeps its price, so that a course which leaves it short is charged for that.
    has_a_price = wants.is_priced | (
        is_insisted_on[needs.junction] & ~has_own_limit[needs.junction]
    )
    return replace(wants, price=price * has_a_price)


def _wanted_pressures(stated: Standard, case: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the junctions with a hard lower limit in a case, and the pressure (m) wanted at each."""
    bounds = stated.bounds[case]
    lower = [bounds[kind] for kind in LOW_PRESSURE if kind in bounds and kind not in stated.soft]
    covered = np.zeros(0, int)
    if lower:
        covered = np.flatnonzero(~np.isnan(lower).all(axis=0))
    limit = bounds.get("fire_pressure", bounds.get("min_pressure"))
    if limit is None:
        return covered, np.full(len(covered), -np.inf)
    return covered, np.fmax(limit[covered], -np.inf)


def _needs(stated: Standard) -> tuple[Needs, np.ndarray]:
    """Return every need, and the level wanted of each.

    A run that stands for the peak hour counts, unless it is too long to repeat.
    """
    loading = stated.loading
    rows = [np.zeros((4, 0))]  # case, junction, whether it is a fire, and the level wanted
    for number, case in enumerate(loading.cases):
        is_long = case.steps * loading.model.network.n_pipes > EXPENSIVE_RUN
        if case.implied and (case.stands_for is None or is_long):
            continue
        limits_of = number if case.stands_for is None else case.stands_for
        covered, wanted = _wanted_pressures(stated, limits_of)
        rows.append(np.array(np.broadcast_arrays(number, covered, 0, wanted)))
        rows.append(np.array(np.broadcast_arrays(number, np.array(case.fires), 1, 1)))
    cases, junction, is_fire, wanted = np.hstack(rows)
    return Needs(cases.astype(int), junction.astype(int), is_fire > 0), wanted
