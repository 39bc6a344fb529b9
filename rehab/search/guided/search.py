"""Guided harmony search: each improvisation is refined before it may enter the memory."""

from functools import partial

import numpy as np

from rehab.search.guided.improvise import Improviser
from rehab.search.guided.prediction import Watch
from rehab.search.guided.refine import ObjectivesToBeat, Refinement
from rehab.search.memory import HarmonyMemory
from rehab.search.method import Method
from rehab.search.problem import Problem, Trial

MEMORY_SIZE = 8


class GuidedSearch(Method):
    """NI counts the improvisations after the starting designs have been refined."""

    solves_between_reports = 80
    predicts = True

    def begin(self, problem: Problem) -> None:
        self.memory = HarmonyMemory(self.settings.hms or MEMORY_SIZE)
        self.starts = self.starts or [problem.strongest]
        self.improviser: Improviser | None = None
        self.refinement: Refinement | None = None
        self.duals: dict[Watch, float] = {}
        self.gaps: list[float] = []
        """What making a design whole has added to its bound."""
        self.improvisations = 0

    @property
    def warmed_up(self) -> bool:
        return (
            bool(self.memory.trials)
            and not self.starts
            and (self.improvisations > 0 or not self.refinement)
        )

    def hear(self, trials: list[Trial]) -> None:
        for trial in trials:
            self.memory.offer(trial)

    def step(self, problem: Problem) -> None:
        refinement = self.refinement = self.refinement or self._improvise(problem)
        refinement.step(problem, partial(self.judge, problem))
        if refinement.done:
            if refinement.best.feasible and refinement.bound < refinement.stakes.promising:
                self.gaps.append(max(0.0, refinement.best.objective - refinement.bound))
            self.memory.offer(refinement.best)
            self.duals = refinement.duals
            self.refinement = None
            self.finished = (
                not self.starts
                and self.settings.ni is not None
                and self.improvisations >= self.settings.ni
            )

    def _improvise(self, problem: Problem) -> Refinement:
        harmonies = self.memory.trials
        if self.starts or not self.improviser:
            design = self.starts.pop(0)
            pinned = np.zeros(len(design), bool)
            reach = 2 + self.number % 2
        else:
            design, pinned = self.improviser.improvise(problem, [t.design for t in harmonies])
            reach = int(self.rng.integers(1, 4))
            self.improvisations += 1
        trial = self.judge(problem, design)
        self.improviser = self.improviser or Improviser(problem, trial, self.rng)
        kept = harmonies[-1].objective if self.memory.full and harmonies[-1].feasible else np.inf
        record = harmonies[0].objective if harmonies and harmonies[0].feasible else np.inf
        gap = float(np.percentile(self.gaps, 20)) / 2 if self.gaps else 0.0
        stakes = ObjectivesToBeat(kept - gap, kept, record)
        return Refinement(trial, problem.reach or reach, pinned, self.duals, stakes, self.rng)
