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

SAVE_EVERY = 5.0
"""The least seconds between two writes of a checkpoint."""
SEARCH_SHARE = 0.97
RESERVED_SECONDS = 0.2
"""A search may use this share of the time limit, less these seconds. The final check has the rest."""
_Known = TypeVar("_Known")


class Progress(NamedTuple):
    """One report from a running study."""

    doing: str
    """What the study is doing, in words for the user."""
    fraction: float | None = None
    """The share of that which is done, if it is known."""
    best: float | None = None
    """The objective of the best design so far that meets the limits."""
    solves: int = 0


class Checkpoint:
    """The best designs of each search in a run, kept on disk so that a killed run can go on."""

    def __init__(self, path: Path | None = None, fingerprint: str = "") -> None:
        """Load the checkpoint at `path`, if any. One left by other inputs or settings is ignored."""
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
        """Return the stored designs of one search that fit its decisions; none unless resumed.

        `count` is the number of options of each decision.
        """
        if not self.resumed:
            return []
        designs = []
        for options in self.searches.get(label, {}).get("designs", []):
            design = np.array(options)
            if design.shape == count.shape and ((design >= 0) & (design < count)).all():
                designs.append(design)
        return designs

    def keep(self, label: str, designs: list[np.ndarray], seconds: float, solves: int) -> None:
        """Note one search's best designs, and write the file if SAVE_EVERY seconds have passed."""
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
    """One run of a study: its limits on time and solves, its workers, and how it reports."""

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
        """Reported in place of a search's objective, if that means nothing to the user. NaN for none yet."""

    @property
    def seconds(self) -> float:
        """The seconds that the run has taken, with those before it was resumed."""
        return time.monotonic() - self.started

    @property
    def seconds_left(self) -> float:
        """The seconds left for searching; infinite with no limit. A little is kept for the final check."""
        if not self.settings.seconds:
            return np.inf
        return SEARCH_SHARE * self.settings.seconds - RESERVED_SECONDS - self.seconds

    @property
    def solves_left(self) -> float:
        """The hydraulic solves that the run may still make; infinite with no limit."""
        if not self.settings.solves:
            return np.inf
        return self.settings.solves - self.solves

    def recall(self, name: str, make: Callable[[], _Known]) -> _Known:
        """Return what is `known` by this name, making it now if no earlier run has."""
        if name not in self.known:
            self.known[name] = make()
        return cast(_Known, self.known[name])

    def say(self, doing: str, fraction: float | None = None, best: float | None = None) -> None:
        """Report progress to whoever started the run."""
        if self.best is not None:
            best = None if np.isnan(self.best) else self.best
        self.progress(Progress(doing, fraction, best, self.solves))
