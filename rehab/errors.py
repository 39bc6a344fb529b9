"""The two ways a run ends without a result."""

from collections.abc import Iterable
from difflib import get_close_matches

MOST_SHOWN = 40


class InputError(Exception):
    """Input that cannot be used. Each problem names the file, the place and the cure."""

    def __init__(self, problems: str | Iterable[str]) -> None:
        self.problems = [problems] if isinstance(problems, str) else list(dict.fromkeys(problems))
        super().__init__(self.problems)

    def __str__(self) -> str:
        more = len(self.problems) - MOST_SHOWN
        tail = [f"... and {more:,} more."] if more > 0 else []
        return "\n".join(self.problems[:MOST_SHOWN] + tail)


class EngineError(Exception):
    """EPANET is missing, refused a call, or took its process down."""


def refuse(problems: list[str]) -> None:
    """Raise all the problems together, if there are any."""
    if problems:
        raise InputError(problems)


def nearest(word: str, known: Iterable[str]) -> str:
    """A sentence offering the closest known word, or nothing."""
    close = get_close_matches(word, list(known), n=1, cutoff=0.6)
    return f' Did you mean "{close[0]}"?' if close else ""


def some(names: Iterable[object], most: int = 8) -> str:
    """Names for a sentence: "a, b and c", or "a, b and 12 more"."""
    words = [str(name) for name in names]
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def count(number: int, noun: str) -> str:
    """ "1 pipe", "1,200 pipes"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
