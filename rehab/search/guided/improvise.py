"""Improvisation for guided harmony search.

Refinement changes each pipe on its own merits, so it cannot see that a whole path should grow
or that a loop should be fed from its other side. Harmony search's three moves are therefore made
on connected parts of the network, and not on pipes one by one.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from rehab.search.options import Design
from rehab.search.problem import Problem, Trial
from rehab.search.tolerances import TINY

LOOP_TOLERANCE = 1e-6
"""A pipe that sheds less than this share of an added loss is on a branch, and not in a loop."""


@dataclass(frozen=True)
class ImprovisationParams:
    """The tuning of the moves. A *height* is a decision's option, from 0 (weakest) to 1 (strongest)."""

    second_move_chance: float = 0.3
    """The chance that an improvisation makes two moves."""
    length_noise: tuple[float, float] = (0.2, 1)
    """The range of the random factor on each link's length in a graph."""
    least_region: int = 3
    """The decisions in the smallest region. The largest has half of all."""
    most_lift: float = 0.3
    """The most height that is added when a region is reset."""
    worked_preference: int = 3
    """Pitch adjustment gives this extra weight, beyond 1, to a decision above its weakest option."""
    fixed_link_height: float = 0.5
    """The height that a link with no decision is taken to have."""
    height_offset: float = 0.2
    """A link's length on the way from a source is 1 / (this + its height)."""
    end_noise: tuple[float, float] = (0.7, 1)
    """The range of the random factor on the distances to a pipe's two ends."""
    weak_path_height: float = 0.7
    """A path that is weak all along may still be raised to a random height below this."""


PARAMS = ImprovisationParams()


class Improviser:
    """Makes new designs from those in the memory, by moves on connected parts of the network."""

    def __init__(self, problem: Problem, solved: Trial, rng: np.random.Generator) -> None:
        network = problem.model.network
        options = problem.options
        self.rng = rng
        self.top = options.count - 1
        self.nodes = len(network.node_ids)
        self.sources = np.arange(network.n_junctions, len(network.node_ids))
        self.ends = np.sort([network.start, network.end], axis=0)
        self.lead = options.lead
        self.decision_of = np.full(len(network.link_ids), -1)
        self.decision_of[options.pipe] = options.decision[options.option]
        self.looped = np.ones(len(self.top), bool)
        if solved.states:
            sensitivity = problem.sensitivity(solved.states[0].solution)
            self.looped = (sensitivity.relief * sensitivity.slope)[self.lead] > LOOP_TOLERANCE

    def improvise(self, problem: Problem, memory: list[Design]) -> tuple[Design, np.ndarray]:
        """Return a new harmony, and for each decision whether its first refinement must leave it alone."""
        rank = int(len(memory) * self.rng.random() ** 2)  # the better harmonies are likelier
        design = memory[rank].copy()
        pinned = np.zeros(len(design), bool)
        moves = 2 if self.rng.random() < PARAMS.second_move_chance else 1
        for _ in range(moves):
            move = self.rng.integers(5)
            other = memory[self.rng.integers(len(memory))]
            if move == 0 and (other != design).any():
                self._recall_region(design, other)
            elif move <= 1:
                self._weaken_loop(problem, design, pinned)
            elif move == 2:
                self._strengthen_path(design, pinned)
            elif move == 3:
                self._reset_region(design)
            else:
                self._adjust_pitch(design, pinned)
        return design, pinned

    def _pick(self, weights: np.ndarray) -> int:
        """Draw an index in proportion to the weights; evenly if all are zero."""
        weights = weights + TINY * (weights.max() or 1)
        return int(self.rng.choice(len(weights), p=weights / weights.sum()))

    def _graph(self, lengths: np.ndarray) -> csr_array:
        """Return the network as a graph, with each link's length shortened at random."""
        noise = self.rng.uniform(*PARAMS.length_noise, len(lengths))
        return csr_array((lengths * noise, tuple(self.ends)), shape=(self.nodes, self.nodes))

    def _heights(self, design: Design) -> np.ndarray:
        """Return each decision's option, from 0 for its weakest to 1 for its strongest."""
        return np.asarray(design / np.maximum(self.top, 1))

    def _region(self, centre: int) -> np.ndarray:
        """Return the decisions nearest to `centre`: from a few to half the network, at random."""
        graph = self._graph(np.ones(self.ends.shape[1]))
        to_node = dijkstra(graph, directed=False, indices=self.ends[0, self.lead[centre]])
        to_decision = to_node[self.ends[:, self.lead]].min(axis=0)
        most_growth = max(len(self.top) / (2 * PARAMS.least_region), 1)
        size = int(PARAMS.least_region * most_growth ** self.rng.random())
        return np.argsort(to_decision, kind="stable")[:size]

    def _recall_region(self, design: Design, other: Design) -> None:
        """Memory consideration: take one part of the network from another harmony."""
        region = self._region(self._pick(np.abs(other - design).astype(float)))
        design[region] = other[region]

    def _reset_region(self, design: Design) -> None:
        """Random selection: give one part of the network a fresh, even start."""
        region = self._region(self._pick(self.looped.astype(float)))
        height = self.rng.choice(self._heights(design)[region])
        height += self.rng.uniform(0, PARAMS.most_lift)
        design[region] = np.minimum(np.ceil(height * self.top[region]), self.top[region])

    def _adjust_pitch(self, design: Design, pinned: np.ndarray) -> None:
        """Pitch adjustment: move a pipe or two to a neighbouring option."""
        for _ in range(self.rng.integers(1, 3)):
            decision = self._pick(1.0 + PARAMS.worked_preference * (design > 0))
            if design[decision] == 0:
                direction = 1
            elif design[decision] == self.top[decision]:
                direction = -1
            else:
                direction = self.rng.choice([-1, 1])
            design[decision] = np.clip(design[decision] + direction, 0, self.top[decision])
            pinned[decision] = True

    def _weaken_loop(self, problem: Problem, design: Design, pinned: np.ndarray) -> None:
        """Pitch adjustment across a loop: choke a pipe, so that its water must go round."""
        first = problem.options.first
        saving = np.abs(problem.weight[first + design] - problem.weight[first])
        decision = self._pick(np.sqrt(saving) * self.looped)
        design[decision] = self.rng.integers(design[decision] + 1) // 2
        pinned[decision] = True

    def _strengthen_path(self, design: Design, pinned: np.ndarray) -> None:
        """Pitch adjustment along a path: open a route from a source through a weak pipe."""
        weak = self._pick(self.looped / (1.0 + design) ** 2)
        link_height = np.append(self._heights(design), PARAMS.fixed_link_height)[self.decision_of]
        path = self._path_to(weak, link_height)
        ceiling = max(
            link_height[self.lead[path]].max(), PARAMS.weak_path_height * self.rng.random()
        )
        height = self.rng.uniform(0, ceiling)
        top = self.top[path]
        raised = np.minimum(np.maximum(np.ceil(height * top), 1), top).astype(int)
        pinned[path[raised > design[path]]] = True
        design[path] = np.maximum(design[path], raised)

    def _path_to(self, decision: int, link_height: np.ndarray) -> np.ndarray:
        """Return the decisions on a strong route from a source, up to and including this one."""
        graph = self._graph(1 / (PARAMS.height_offset + link_height))
        distance, previous, _ = dijkstra(
            graph, directed=False, indices=self.sources, min_only=True, return_predecessors=True
        )
        ends = self.ends[:, self.lead[decision]]
        node = min(ends, key=lambda end: distance[end] * self.rng.uniform(*PARAMS.end_noise))
        on_path = np.zeros(self.nodes, bool)
        while node >= 0:
            on_path[node] = True
            node = previous[node]
        path = self.decision_of[on_path[self.ends].all(axis=0)]
        return np.append(path[path >= 0], decision)
