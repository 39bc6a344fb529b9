"""The harmony memory: the best designs found, none twice."""

from collections.abc import Iterable

from rehab.search.problem import Trial


class HarmonyMemory:
    """The best `size` trials offered so far, best first, with no design twice."""

    def __init__(self, size: int, trials: Iterable[Trial] = ()) -> None:
        self.size = size
        self.trials: list[Trial] = []
        for trial in trials:
            self.offer(trial)

    @property
    def full(self) -> bool:
        """Whether a design can now enter only by pushing another out."""
        return len(self.trials) >= self.size

    def offer(self, trial: Trial) -> None:
        """Keep the trial if its design is new and beats the worst, which then leaves."""
        if self.full and trial.rank >= self.trials[-1].rank:
            return
        if any((trial.design == kept.design).all() for kept in self.trials):
            return
        ranked = sorted([*self.trials, trial.light()], key=lambda kept: kept.rank)
        self.trials = ranked[: self.size]
