"""Improvisation for guided harmony search.

Refinement changes each pipe on its own merits, so it cannot see that a whole path should grow
or that a loop should be fed from its other side. Harmony search's three moves are therefore made
on connected parts of the network, and not on pipes one by one.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from rehab.search.options import Design
from rehab.search.problem import Problem, Trial


class Improviser:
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
            self.looped = (sensitivity.relief * sensitivity.slope)[self.lead] > 1e-6

    def improvise(self, problem: Problem, memory: list[Design]) -> tuple[Design, np.ndarray]:
        """A new harmony, and the decisions that its first refinement must leave alone."""
        design = memory[int(len(memory) * self.rng.random() ** 2)].copy()
        pinned = np.zeros(len(design), bool)
        for _ in range(1 + (self.rng.random() < 0.3)):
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
        weights = weights + 1e-9 * (weights.max() or 1)
        return int(self.rng.choice(len(weights), p=weights / weights.sum()))

    def _graph(self, lengths: np.ndarray) -> csr_array:
        return csr_array(
            (lengths * self.rng.uniform(0.2, 1, len(lengths)), tuple(self.ends)),
            shape=(self.nodes, self.nodes),
        )

    def _region(self, centre: int) -> np.ndarray:
        """The decisions nearest to one, from a few to half the network."""
        graph = self._graph(np.ones(self.ends.shape[1]))
        away = dijkstra(graph, directed=False, indices=self.ends[0, self.lead[centre]])
        size = int(3 * max(len(self.top) / 6, 1) ** self.rng.random())
        return np.argsort(away[self.ends[:, self.lead]].min(axis=0), kind="stable")[:size]

    def _recall_region(self, design: Design, other: Design) -> None:
        """Memory consideration: take one part of the network from another harmony."""
        region = self._region(self._pick(np.abs(other - design) * 1.0))
        design[region] = other[region]

    def _reset_region(self, design: Design) -> None:
        """Random selection: give one part of the network a fresh, even start."""
        region = self._region(self._pick(self.looped * 1.0))
        height = self.rng.choice((design / np.maximum(self.top, 1))[region]) + self.rng.uniform(
            0, 0.3
        )
        design[region] = np.minimum(np.ceil(height * self.top[region]), self.top[region])

    def _adjust_pitch(self, design: Design, pinned: np.ndarray) -> None:
        """Pitch adjustment: move a pipe or two to a neighbouring option."""
        for _ in range(self.rng.integers(1, 3)):
            at = self._pick(1.0 + 3 * (design > 0))
            way = (
                1
                if design[at] == 0
                else -1
                if design[at] == self.top[at]
                else self.rng.choice([-1, 1])
            )
            design[at] = np.clip(design[at] + way, 0, self.top[at])
            pinned[at] = True

    def _weaken_loop(self, problem: Problem, design: Design, pinned: np.ndarray) -> None:
        """Pitch adjustment across a loop: choke a pipe, so that its water must go round."""
        first = problem.options.first
        saving = np.abs(problem.weight[first + design] - problem.weight[first])
        at = self._pick(np.sqrt(saving) * self.looped)
        design[at] = self.rng.integers(design[at] + 1) // 2
        pinned[at] = True

    def _strengthen_path(self, design: Design, pinned: np.ndarray) -> None:
        """Pitch adjustment along a path: open a route from a source through a weak pipe."""
        at = self._pick(self.looped / (1.0 + design) ** 2)
        height = np.append(design / np.maximum(self.top, 1), 0.5)[self.decision_of]
        graph = self._graph(1 / (0.2 + height))
        away, before, _ = dijkstra(
            graph, directed=False, indices=self.sources, min_only=True, return_predecessors=True
        )
        node = min(
            self.ends[:, self.lead[at]], key=lambda end: away[end] * self.rng.uniform(0.7, 1)
        )
        on_path = np.zeros(self.nodes, bool)
        while node >= 0:
            on_path[node] = True
            node = before[node]
        path = self.decision_of[on_path[self.ends].all(axis=0)]
        path = np.append(path[path >= 0], at)
        target = self.rng.uniform(0, max(height[self.lead[path]].max(), 0.7 * self.rng.random()))
        raised = np.minimum(np.maximum(np.ceil(target * self.top[path]), 1), self.top[path]).astype(
            int
        )
        pinned[path[raised > design[path]]] = True
        design[path] = np.maximum(design[path], raised)
