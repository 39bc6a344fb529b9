"""Users' headings and codes, reduced so that spelling makes no difference."""

import re
import unicodedata
from functools import lru_cache


def plain(text: str) -> str:
    """Return the text in lower case, with no accents, spaces or punctuation."""
    return "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if c.isalnum())


def words_of(text: str) -> list[str]:
    """Return each word, made plain. "DateLaid" and "DATE_LAID" are both two."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFC", text[:200]))
    return [plain(word) for word in re.findall(r"[^\W_]+", spaced)]


def mentions(text: str, stems: str) -> bool:
    """Return whether the text holds any of these stems, which are separated by spaces.

    A stem of under four letters must be a whole word.
    """
    joined = plain(text[:200])
    words = words_of(text)
    return any(stem in (joined if len(stem) > 3 else words) for stem in plain_words(stems))


@lru_cache(maxsize=512)
def plain_words(words: str) -> tuple[str, ...]:
    """Return each of these words made plain, which also takes a Korean syllable apart."""
    return tuple(plain(word) for word in words.split())
