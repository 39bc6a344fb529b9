"""Guided harmony search: each improvisation is refined before it may enter the memory."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from rehab.search.guided.improvise import Improviser
from rehab.search.guided.prediction import Watch
from rehab.search.guided.refine import ObjectivesToBeat, Refinement
from rehab.search.memory import HarmonyMemory
from rehab.search.method import Method
from rehab.search.problem import Problem, Trial


@dataclass(frozen=True)
class GuidedParams:
    """The tuning of guided harmony search."""

    memory_size: int = 8
    """The designs in the harmony memory, unless the user sets HMS."""
    start_reach: int = 2
    """How many options away the refinement of a start looks. Every second search looks one further."""
    most_reach: int = 3
    """An improvisation's refinement looks from one to so many options away, at random."""
    gap_percentile: int = 20
    """Making a design whole is expected to add half this percentile of what it has added before."""


PARAMS = GuidedParams()


class GuidedSearch(Method):
    """Guided harmony search for steady states. NI counts the improvisations after the starts are refined."""

    solves_between_reports = 80
    predicts = True

    def begin(self, problem: Problem) -> None:
        """Set up an empty memory. With no starting design, start from the strongest."""
        self.memory = HarmonyMemory(self.settings.hms or PARAMS.memory_size)
        self.starts = self.starts or [problem.strongest]
        self.improviser: Improviser | None = None
        self.refinement: Refinement | None = None
        self.duals: dict[Watch, float] = {}
        self.gaps: list[float] = []
        """What making a design whole has added to its bound."""
        self.improvisations = 0

    @property
    def warmed_up(self) -> bool:
        """Whether every starting design has been refined."""
        if not self.memory.trials or self.starts:
            return False
        return self.improvisations > 0 or not self.refinement

    def hear(self, trials: list[Trial]) -> None:
        """Offer the other searches' best designs to the memory."""
        for trial in trials:
            self.memory.offer(trial)

    def step(self, problem: Problem) -> None:
        """Take one step of the current refinement, beginning a new one if there is none."""
        if self.refinement is None:
            self.refinement = self._new_refinement(problem)
        self.refinement.step(problem, partial(self.judge, problem))
        if self.refinement.done:
            self._finish(self.refinement)

    def _finish(self, refinement: Refinement) -> None:
        """Offer a refinement's best design to the memory, and keep what it learnt."""
        if refinement.best.feasible and refinement.bound < refinement.stakes.promising:
            self.gaps.append(max(0.0, refinement.best.objective - refinement.bound))
        self.memory.offer(refinement.best)
        self.duals = refinement.duals
        self.refinement = None
        wanted = self.settings.ni
        self.finished = not self.starts and wanted is not None and self.improvisations >= wanted

    def _new_refinement(self, problem: Problem) -> Refinement:
        """Solve the next starting design, or else an improvisation, and set up its refinement."""
        if self.starts or not self.improviser:
            design = self.starts.pop(0)
            pinned = np.zeros(len(design), bool)
            reach = PARAMS.start_reach + self.number % 2
        else:
            harmonies = [trial.design for trial in self.memory.trials]
            design, pinned = self.improviser.improvise(problem, harmonies)
            reach = int(self.rng.integers(1, PARAMS.most_reach + 1))
            self.improvisations += 1
        trial = self.judge(problem, design)
        if self.improviser is None:
            self.improviser = Improviser(problem, trial, self.rng)
        stakes = self._objectives_to_beat()
        return Refinement(trial, problem.reach or reach, pinned, self.duals, stakes, self.rng)

    def _objectives_to_beat(self) -> ObjectivesToBeat:
        harmonies = self.memory.trials
        kept = np.inf
        if self.memory.full and harmonies[-1].feasible:
            kept = harmonies[-1].objective
        record = np.inf
        if harmonies and harmonies[0].feasible:
            record = harmonies[0].objective
        gap = 0.0
        if self.gaps:
            gap = float(np.percentile(self.gaps, PARAMS.gap_percentile)) / 2
        return ObjectivesToBeat(kept - gap, kept, record)
