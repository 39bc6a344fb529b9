"""What a running study shares with whoever started it: workers, progress, stop and checkpoint."""

import json
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from rehab.parallel import Executor
from rehab.scenario.schema import Search

SAVE_EVERY = 5.0  # seconds
_Known = TypeVar("_Known")


class Progress(NamedTuple):
    doing: str
    fraction: float | None = None
    best: float | None = None
    """The objective of the best design so far that meets the limits."""
    solves: int = 0


class Checkpoint:
    """The best designs of each search in a run, kept on disk so that a killed run can go on."""

    def __init__(self, path: Path | None = None, fingerprint: str = "") -> None:
        """A checkpoint left by other inputs or settings is ignored."""
        self.path = path
        self.fingerprint = fingerprint
        self.searches: dict[str, dict[str, Any]] = {}
        self.seconds = 0.0
        self.solves = 0
        self._saved = time.monotonic()
        try:
            stored = json.loads(path.read_text("utf-8")) if path else {}
            if stored["fingerprint"] == fingerprint:
                self.searches = stored["searches"]
                self.seconds = stored["seconds"]
                self.solves = stored["solves"]
        except (OSError, ValueError, KeyError, TypeError):
            pass
        self.resumed = bool(self.searches)

    def designs(self, label: str, count: np.ndarray) -> list[np.ndarray]:
        stored = (
            [np.array(d) for d in self.searches.get(label, {}).get("designs", [])]
            if self.resumed
            else []
        )
        return [d for d in stored if d.shape == count.shape and ((d >= 0) & (d < count)).all()]

    def keep(self, label: str, designs: list[np.ndarray], seconds: float, solves: int) -> None:
        if self.path is None:
            return
        self.searches[label] = {"designs": [design.tolist() for design in designs]}
        if time.monotonic() - self._saved > SAVE_EVERY:
            state = {
                "fingerprint": self.fingerprint,
                "searches": self.searches,
                "seconds": seconds,
                "solves": solves,
            }
            draft = self.path.with_name(self.path.name + ".new")
            try:
                draft.write_text(json.dumps(state), "utf-8")
                draft.replace(self.path)
            except OSError:  # a full disk must not end the search
                draft.unlink(missing_ok=True)
            self._saved = time.monotonic()


@dataclass
class Job:
    settings: Search
    executor: Executor = field(default_factory=Executor)
    progress: Callable[[Progress], None] = lambda _: None
    stop: threading.Event = field(default_factory=threading.Event)
    checkpoint: Checkpoint = field(default_factory=Checkpoint)
    show: Callable[[Any], None] = lambda _: None
    """Takes a study's answer before its comparisons are made."""
    known: dict[str, Any] = field(default_factory=dict)
    """What one study has found and a later one of the same files and limits would find again.

    Runs that share it may differ in their study, and in a plan's budget, fixed work and start.
    """

    def __post_init__(self) -> None:
        self.started = time.monotonic() - self.checkpoint.seconds
        self.solves = self.checkpoint.solves
        self.unfinished = False
        """Whether a search ended before its first design had been refined."""
        self.best: float | None = None
        """Told in place of a search's own objective, where that would mean nothing to her. NaN for none yet."""

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.started

    @property
    def seconds_left(self) -> float:
        """A little is held back for the final check."""
        return (
            0.97 * self.settings.seconds - 0.2 - self.seconds if self.settings.seconds else np.inf
        )

    @property
    def solves_left(self) -> float:
        return self.settings.solves - self.solves if self.settings.solves else np.inf

    def recall(self, name: str, make: Callable[[], _Known]) -> _Known:
        """What is `known` by this name, made now if no run before has made it."""
        if name not in self.known:
            self.known[name] = make()
        return cast(_Known, self.known[name])

    def say(self, doing: str, fraction: float | None = None, best: float | None = None) -> None:
        if self.best is not None:
            best = None if np.isnan(self.best) else self.best
        self.progress(Progress(doing, fraction, best, self.solves))
