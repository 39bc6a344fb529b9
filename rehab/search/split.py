"""Split pipes: a linear programme at fixed flows, inside a search over the flows in the loops.

With every flow fixed, head loss is linear in the length given to each size, so the cheapest lengths
are a linear programme (Alperovits and Shamir, 1977). The search moves the flows: the same programme,
with the losses linearised in the flows too, proposes a step within a trust region; EPANET balances
it; and the programme at the new flows says what they are worth.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import block_array, csr_array, diags_array, eye_array

from rehab.hydraulics.epanet.solution import Solution, area
from rehab.hydraulics.linear.sensitivity import CREEP, friction_of
from rehab.hydraulics.standards.limits import LOW_PRESSURE
from rehab.hydraulics.standards.loading import Load
from rehab.job import Job
from rehab.network.model import Pipes
from rehab.search.guided.sketching import worst_states
from rehab.search.options import Design
from rehab.search.problem import Problem
from rehab.search.tolerances import TINY

MARGIN = 2e-4
"""Metres kept clear of every pressure limit, for the rounding of exported lengths."""
NEGLIGIBLE = 1e-7
"""A smaller share of a pipe's length, or of the objective, is taken as none."""
VELOCITY_TOLERANCE = 1e-5
"""A size may miss a velocity limit by so many m/s."""
LEAST_CREEP = 1e-3
"""The least velocity at which a loss is worked out, as a share of `CREEP`."""
FLOW_EXPONENT = 1.852
"""The power of the flow in the Hazen-Williams loss."""
DIAMETER_EXPONENT = 4.871
"""The power of the diameter in it."""


@dataclass(frozen=True)
class SplitParams:
    """The tuning of the search over flows. A radius is the share by which each flow may change."""

    most_steps: int = 60
    """The steps of one descent."""
    overtime_steps: int = 5
    """Once time is up, a descent whose answer does not hold may still go on to this step."""
    first_radius: float = 0.1
    """The radius with which the first descent begins."""
    later_radius: float = 0.01
    """The radius with which a descent begins after segments are dropped or lengthened."""
    least_radius: float = 1e-5
    """A descent ends below this radius."""
    most_radius: float = 0.5
    """The radius never grows beyond this."""
    growth: float = 1.5
    """The factor on the radius after a step that gains."""
    shrink: int = 4
    """The divisor of the radius after a step that does not."""
    flow_floor: float = 0.05
    """The share of the mean flow that is added to each pipe's, so that idle pipes can change too."""
    most_tidyings: int = 8
    """How many times faulty segments may be dropped or lengthened."""
    worth_lengthening: float = 0.05
    """A wider segment is lengthened, not dropped, if it has this share of the shortest length."""
    longest_second: float = 0.5
    """If the shortest length is a larger share of a pipe, the wider size takes all of it."""
    diameter_iterations: int = 5
    """The iterations that find the one diameter with a split pipe's loss."""


PARAMS = SplitParams()


States = list[tuple[Load, Solution]]


class SplitPipes(NamedTuple):
    """A design in which some pipes are laid in two sizes, with an entry and a share for each segment."""

    objective: float
    design: Design
    entry: np.ndarray
    """Sorted by pipe, then by size."""
    share: np.ndarray
    """Of its pipe's length."""


class _SplitLengths(NamedTuple):
    """An answer of the linear programme: the share of its pipe's length that each size gets."""

    value: float
    """With the price of any shortfall."""
    share: np.ndarray
    holds: bool


class _StateBlock(NamedTuple):
    """One steady state's part of the linear programme.

    Its own variables are the changes of head, the changes of flow, and one shortfall. Each row of
    blocks has four: for the shares, and for those three.
    """

    energy: list[csr_array | None]
    continuity: list[csr_array | None]
    pressure: list[csr_array | None]
    right: np.ndarray
    """The right-hand sides of the energy and the continuity equations."""
    room: np.ndarray
    """The right-hand sides of the pressure limits, in metres."""
    bounds: np.ndarray
    cost: np.ndarray


@dataclass
class Splitter:
    """Searches for split pipes from one whole design. `entry` lists the sizes that its new pipes may take."""

    problem: Problem
    design: Design
    entry: np.ndarray
    job: Job

    def __post_init__(self) -> None:
        problem = self.problem
        self.network = problem.model.network
        self.friction = friction_of(problem.model)
        self.whole = problem.pipes(self.design)
        self.pipe = problem.options.pipe[self.entry]
        self.sizes = problem.stages[0].entries.take(self.entry)
        self.weight = problem.weight[problem.options.option[self.entry]]
        self.start = np.isin(self.entry, problem.options.chosen(self.design)).astype(float)
        self.free = np.unique(self.pipe)
        self.sums = csr_array(
            (np.ones(len(self.pipe)), (self.pipe, np.arange(len(self.pipe)))),
            shape=(self.network.n_pipes, len(self.pipe)),
        )
        self.limits = np.column_stack([np.zeros(len(self.pipe)), np.ones(len(self.pipe))])
        """The least and the most share of each entry, in two columns."""

    def best(self, shortest: float, deadline: float) -> SplitPipes | None:
        """Return the cheapest split found that holds, or None.

        No pipe has more than two sizes, or a second segment below `shortest` metres. `deadline` is
        on the job's clock.
        """
        states = self._balanced(self.start, None)
        answer, states = self._descend(self.start, states, PARAMS.first_radius, deadline)
        least = shortest / self.network.length[self.pipe]
        for _ in range(PARAMS.most_tidyings):
            if not self._bar_faulty_segments(answer.share, least):
                return self._as_split(answer.share) if answer.holds else None
            answer, states = self._descend(answer.share, states, PARAMS.later_radius, deadline)
        return None

    def _as_split(self, share: np.ndarray) -> SplitPipes:
        of_other_pipes = self.problem.cost(self.design) - self.weight @ self.start
        used = share > NEGLIGIBLE
        objective = of_other_pipes + self.weight @ share
        return SplitPipes(objective, self.design, self.entry[used], share[used])

    def _bar_faulty_segments(self, share: np.ndarray, least: np.ndarray) -> bool:
        """Limit the shares so as to drop or lengthen each short segment, and drop each third size.

        Return whether there was any.
        """
        order = np.lexsort((-share, self.pipe))
        first_of_pipe = np.searchsorted(self.pipe[order], self.pipe[order])
        rank = np.empty(len(share), int)  # 0 for each pipe's longest segment
        rank[order] = np.arange(len(share)) - first_of_pipe
        too_short = share < least - TINY
        faulty = (share > NEGLIGIBLE) & (rank > 0) & (too_short | (rank > 1))
        if not faulty.any():
            return False
        main_diameter = np.zeros(self.network.n_pipes)
        main_diameter[self.pipe[rank == 0]] = self.sizes.diameter[rank == 0]
        is_wider = self.sizes.diameter > main_diameter[self.pipe]
        longer = faulty & (rank == 1) & is_wider & (share > PARAMS.worth_lengthening * least)
        self.limits[longer, 0] = np.where(
            least[longer] <= PARAMS.longest_second, least[longer], 1.0
        )
        further_sizes = np.isin(self.pipe, self.pipe[faulty]) & (rank > 1)
        self.limits[(faulty & ~longer) | further_sizes, 1] = 0
        return True

    def _descend(
        self, share: np.ndarray, states: States, radius: float, deadline: float
    ) -> tuple[_SplitLengths, States]:
        """Move the flows within a trust region while that gains. Return the lengths and their states."""
        answer = self._programme(share, states, 0.0)
        for step in range(PARAMS.most_steps):
            if radius < PARAMS.least_radius or not states:
                break
            if self._is_spent(deadline) and (answer.holds or step > PARAMS.overtime_steps):
                break
            proposed = self._programme(answer.share, states, radius)
            if proposed.value > answer.value - NEGLIGIBLE * abs(answer.value):
                break
            moved = self._balanced(proposed.share, states)
            at_new_flows = self._programme(proposed.share, moved, 0.0)
            if at_new_flows.value < answer.value:
                answer = at_new_flows
                states = moved
                radius = min(PARAMS.growth * radius, PARAMS.most_radius)
            else:
                radius /= PARAMS.shrink
        return answer, states

    def _is_spent(self, deadline: float) -> bool:
        return self.job.seconds > deadline or self.job.solves_left < 1 or self.job.stop.is_set()

    def _losses(self, solution: Solution) -> tuple[np.ndarray, np.ndarray]:
        """Return each pipe's flow (m³/s), and each size's loss over its pipe's whole length (m)."""
        least_flow = LEAST_CREEP * CREEP * area(self.whole.diameter)
        flow = np.maximum(np.abs(solution.pair_flow), least_flow)
        loss = self.friction.loss(
            flow[self.pipe],
            self.network.length[self.pipe],
            self.sizes.diameter,
            self.sizes.roughness,
            self.network.minor_loss[self.pipe],
        )
        return flow, loss

    def _equivalent_pipes(self, share: np.ndarray, solution: Solution) -> Pipes:
        """Return the pipes, each split one as a single pipe with the same loss at the solution's flow."""
        free = self.free
        flow, loss = self._losses(solution)
        wanted_loss = (self.sums @ (share * loss))[free]
        diameter = self.whole.diameter.copy()
        for _ in range(PARAMS.diameter_iterations):
            loss_now = self.friction.loss(
                flow[free],
                self.network.length[free],
                diameter[free],
                self.whole.roughness[free],
                self.network.minor_loss[free],
            )
            diameter[free] *= (loss_now / wanted_loss) ** (1 / DIAMETER_EXPONENT)
        return self.whole._replace(diameter=diameter)

    def _balanced(self, share: np.ndarray, near: States | None) -> States:
        """Solve the network with these shares, and return its states; none if any fails to converge.

        With no states `near` it, the whole design is solved.
        """
        pipes = self.whole
        if near:
            _, first_solution = near[0]
            pipes = self._equivalent_pipes(share, first_solution)
        self.job.solves += 1
        states: States = []
        loading = self.problem.standard.loading
        growth = self.problem.stages[0].growth
        for load, solved in loading.solve(pipes, self.problem.loads, growth):
            if not solved.converged:
                return []
            states += [(load, solution) for solution in worst_states(self.problem, load, solved)]
        return states

    def _programme(self, share: np.ndarray, states: States, radius: float) -> _SplitLengths:
        """Return the cheapest lengths if each flow may change by `radius`; `share` if there are none.

        The variables are the shares, and then those of each state's `_StateBlock`.
        """
        no_answer = _SplitLengths(np.inf, share, False)
        limits = self._limits_for_velocity(states)
        if not states or (limits[:, 0] > limits[:, 1]).any():
            return no_answer
        blocks = [self._state_block(load, solution, radius) for load, solution in states]
        shares_sum_to_one = _placed([self.sums[self.free], None, None, None], 0, len(blocks))
        equalities = [shares_sum_to_one]
        inequalities = []
        for number, block in enumerate(blocks):
            equalities.append(_placed(block.energy, number, len(blocks)))
            equalities.append(_placed(block.continuity, number, len(blocks)))
            inequalities.append(_placed(block.pressure, number, len(blocks)))
        step = self.problem.step
        cost = np.concatenate([self.weight / step, *(block.cost for block in blocks)])
        result = linprog(
            cost,
            block_array(inequalities),
            np.concatenate([block.room for block in blocks]),
            block_array(equalities),
            np.concatenate([np.ones(len(self.free)), *(block.right for block in blocks)]),
            np.vstack([limits, *(block.bounds for block in blocks)]),
        )
        if not result.success:
            return no_answer
        is_shortfall = cost[len(share) :] > 0
        shortfall = result.x[len(share) :][is_shortfall].max()
        shares = result.x[: len(share)].clip(0, 1)
        return _SplitLengths(result.fun * step, shares, bool(shortfall <= MARGIN))

    def _hard_bounds(self, load: Load) -> dict[str, np.ndarray]:
        standard = self.problem.standard
        bounds = standard.bounds_for(load)
        return {kind: bound for kind, bound in bounds.items() if kind not in standard.soft}

    def _limits_for_velocity(self, states: States) -> np.ndarray:
        """Return the limits on the shares, with each size barred that breaks a velocity limit."""
        limits = self.limits.copy()
        for load, solution in states:
            bounds = self._hard_bounds(load)
            for kind, sign in (("max_velocity", 1), ("min_velocity", -1)):
                if kind in bounds:
                    flow, _ = self._losses(solution)
                    speed = flow[self.pipe] / area(self.sizes.diameter)
                    limits[sign * (speed - bounds[kind][self.pipe]) > VELOCITY_TOLERANCE, 1] = 0
        return limits

    @cached_property
    def _incidence(self) -> csr_array:
        """By link and junction: 1 at the link's start, and -1 at its end."""
        network = self.network
        links = np.arange(len(network.link_ids))
        ends = np.r_[network.start, network.end]
        by_node = csr_array((np.repeat([1.0, -1.0], len(links)), (np.tile(links, 2), ends)))
        return by_node[:, : network.n_junctions]

    def _state_block(self, load: Load, solution: Solution, radius: float) -> _StateBlock:
        """Return one state's equations and limits, linearised about its solution."""
        network = self.network
        n_junctions = network.n_junctions
        n_links = len(network.link_ids)
        of_devices = np.zeros(n_links - network.n_pipes)
        is_open = solution.is_open
        flow, loss = self._losses(solution)
        sign = np.where(solution.pair_flow < 0, -1.0, 1.0)
        drop = solution.head[network.start] - solution.head[network.end]
        loss_by_share = csr_array(
            (-sign[self.pipe] * loss, (self.pipe, np.arange(len(loss)))), shape=(n_links, len(loss))
        )
        slope = np.r_[FLOW_EXPONENT * np.abs(drop[: network.n_pipes]) / flow, of_devices]
        energy = [
            loss_by_share[is_open],
            self._incidence[is_open],
            -diags_array(slope).tocsr()[is_open],
            csr_array((is_open.sum(), 1)),
        ]
        # Against the formula's own loss, not EPANET's, so that their last digits cancel.
        loss_now = self.friction.loss(flow, network.length, *solution.pipes[:2], network.minor_loss)
        energy_right = np.bincount(self.free, -(sign * loss_now)[self.free], n_links)[is_open]
        pressure, room = self._pressure_rows(load, solution)
        reach = np.r_[radius * (flow + PARAMS.flow_floor * flow.mean()), of_devices] * is_open
        head_bounds = np.tile([-np.inf, np.inf], (n_junctions, 1))
        shortfall_price = np.abs(self.weight) @ self.start / self.problem.step + 1
        return _StateBlock(
            energy=energy,
            continuity=[None, None, self._incidence.T, None],
            pressure=pressure,
            right=np.r_[energy_right, np.zeros(n_junctions)],
            room=room,
            bounds=np.vstack([head_bounds, np.column_stack([-reach, reach]), [[0, np.inf]]]),
            cost=np.r_[np.zeros(n_junctions + n_links), shortfall_price],
        )

    def _pressure_rows(
        self, load: Load, solution: Solution
    ) -> tuple[list[csr_array | None], np.ndarray]:
        """Return the blocks of a state's lower and upper pressure limits, and their room in metres."""
        bounds = self._hard_bounds(load)
        no_limit = np.full(self.network.n_junctions, np.nan)
        low = np.fmax.reduce([no_limit, *(bounds[kind] for kind in LOW_PRESSURE if kind in bounds)])
        high = bounds.get("max_pressure", no_limit)
        has_low = np.flatnonzero(~np.isnan(low))
        has_high = np.flatnonzero(~np.isnan(high))
        identity = eye_array(self.network.n_junctions, format="csr")
        by_head = block_array([[-identity[has_low]], [identity[has_high]]])
        rows = by_head.shape[0]
        blocks = [
            csr_array((rows, len(self.pipe))),
            by_head,
            csr_array((rows, len(self.network.link_ids))),
            csr_array(-np.ones((rows, 1))),
        ]
        room = np.r_[(solution.pressure - low)[has_low], (high - solution.pressure)[has_high]]
        return blocks, room - MARGIN


def _placed(blocks: list[csr_array | None], number: int, states: int) -> list[csr_array | None]:
    """Return a row of blocks of the whole programme, with state `number`'s three in their place."""
    of_shares, *of_state = blocks
    before = [None] * (len(of_state) * number)
    after = [None] * (len(of_state) * (states - number - 1))
    return [of_shares, *before, *of_state, *after]
