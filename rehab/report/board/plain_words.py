"""An engineer's sentence for a board: with no name of a case, and none of a scenario's keys."""

import re

_CASE = re.compile(r',? (?:in|under|of) the case "[^"]*"')
_OF_METHOD = (
    "Search:",
    "Hydraulics:",
    "Second opinion:",
    "The strategies",
    "The search",
    "Ageing of",
)
_FILE = re.compile(r"\S+\.[A-Za-z]{2,7}\b")
_KEY = re.compile(
    r'[a-z]_[a-z]|\[\[?[a-z]|[a-z] = |\b(?:plan|limits|breaks|inventory)\.[a-z]|[Cc]ase "'
)


def plainly(sentence: str) -> str:
    """Return the sentence without any clause that names a loading case."""
    return _CASE.sub("", re.sub(r'^Case "[^"]*": ', "The model was tried at ", sentence))


def sentences_of(text: str) -> list[str]:
    """Split a text into sentences, each of which keeps its full stop."""
    return re.split(r"(?<=\.) (?=[A-Z\d])", text)


def for_the_board(lines: list[str]) -> tuple[list[str], int]:
    """Return the lines that a director can read, each once, and how many were left out.

    Their quantities must be written out. Of a line, only the sentences that name a key are dropped,
    unless the first does.
    """
    kept = []
    distinct = list(dict.fromkeys(lines))
    for line in distinct:
        first, *others = sentences_of(plainly(line))
        if not (_is_technical(first) or first.startswith(_OF_METHOD)):
            kept.append(" ".join([first, *(other for other in others if not _is_technical(other))]))
    return list(dict.fromkeys(kept)), len(distinct) - len(kept)


def _is_technical(sentence: str) -> bool:
    """Return whether the sentence names a scenario key or a case. File names do not count."""
    without_files = _FILE.sub(lambda name: name[0] if _KEY.match(name[0]) else "", sentence)
    return bool(_KEY.search(without_files))
