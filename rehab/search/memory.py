"""The harmony memory: the best designs found, none twice."""

from collections.abc import Iterable

from rehab.search.problem import Trial


class HarmonyMemory:
    def __init__(self, size: int, trials: Iterable[Trial] = ()) -> None:
        self.size = size
        self.trials: list[Trial] = []
        for trial in trials:
            self.offer(trial)

    @property
    def full(self) -> bool:
        return len(self.trials) >= self.size

    def offer(self, trial: Trial) -> None:
        """The design enters if it is new and beats the worst, which then leaves."""
        if self.full and trial.rank >= self.trials[-1].rank:
            return
        if not any((trial.design == kept.design).all() for kept in self.trials):
            self.trials = sorted([*self.trials, trial.light()], key=lambda t: t.rank)[: self.size]
