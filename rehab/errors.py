"""The two ways a run ends without a result."""

from collections.abc import Iterable
from difflib import get_close_matches

MOST_SHOWN = 40
"""The most problems that one message lists."""
MIN_SIMILARITY = 0.6
"""How alike two words must be, by difflib's ratio, for one to be offered for the other."""


class InputError(Exception):
    """Input that cannot be used. Each problem names the file, the place and the cure."""

    def __init__(self, problems: str | Iterable[str]) -> None:
        if isinstance(problems, str):
            problems = [problems]
        self.problems = list(dict.fromkeys(problems))
        super().__init__(self.problems)

    def __str__(self) -> str:
        lines = self.problems[:MOST_SHOWN]
        more = len(self.problems) - MOST_SHOWN
        if more > 0:
            lines.append(f"... and {more:,} more.")
        return "\n".join(lines)


class EngineError(Exception):
    """EPANET is missing, refused a call, or took its process down."""


def refuse(problems: list[str]) -> None:
    """Raise all the problems together, if there are any."""
    if problems:
        raise InputError(problems)


def nearest(word: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the closest known word; empty if none is close."""
    close = get_close_matches(word, list(known), n=1, cutoff=MIN_SIMILARITY)
    return f' Did you mean "{close[0]}"?' if close else ""


def some(names: Iterable[object], most: int = 8) -> str:
    """Return names as a list in a sentence: "a, b and c", or "a, b and 12 more"."""
    words = [str(name) for name in names]
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most:,} more"]
    all_but_last = ", ".join(words[:-1])
    parts = [all_but_last, *words[-1:]]
    return " and ".join(part for part in parts if part)


def count(number: int, noun: str) -> str:
    """Return a number with its noun, such as "1 pipe" or "1,200 pipes"."""
    plural = "" if number == 1 else "s"
    return f"{number:,} {noun}{plural}"
