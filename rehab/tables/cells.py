"""Numbers and years as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable
from unicodedata import normalize

BLANKS = {"", "-", "--", "n/a", "na", "#n/a", "null", "<null>", "none", "nan", "?", "unknown"}
_MONEY = re.compile(
    r"^(?:[A-Z]{0,3}[$€£¥₩₹]|[A-Z]{3}(?=[\s\d])|DN|Ø)\s*|\s*(?:[$€£¥₩₹元원]|[A-Z]{3}|zł|kr|Kč)$"
)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_UNIT = re.compile(r"""(.*[\d.,])\s*([A-Za-z"'][A-Za-z0-9³/ ]*)""")


def split_unit(cell: str) -> tuple[str, str]:
    """Return a cell's digits, without currency or spaces between thousands, and its unit if any."""
    text = _MONEY.sub("", normalize("NFKC", cell).strip().replace("−", "-"))
    unit = ""
    if not _PLAIN.fullmatch(text.replace(",", ".")) and (match := _UNIT.fullmatch(text[:60])):
        text = match[1]
        unit = match[2]
    return re.sub(r"(?<=\d)[\s'’](?=\d{3}(?!\d))", "", text), unit


def decimal_marks(numbers: Iterable[str]) -> set[str]:
    """Return the marks that these numbers prove to be decimal. "1,234" proves nothing."""
    proven = set()
    for text in numbers:
        marks = re.findall("[.,]", text)
        if not marks or _GROUPED.fullmatch(text) or not re.fullmatch(r"[-+\d.,eE]+", text):
            continue
        if len(marks) == 1 or len(set(marks)) == 2:
            proven.add(marks[-1])
        elif re.fullmatch(r"[-+]?\d{1,3}([.,]\d{3})+", text):
            proven.add("," if marks[0] == "." else ".")
    return proven


def is_ambiguous(text: str) -> bool:
    """Return whether a number's one mark could be decimal or for thousands, as in "1,234"."""
    return bool(_GROUPED.fullmatch(text))


def to_number(text: str, decimal: str) -> float | None:
    """Return the finite number that the text is under this decimal mark; None if it is none."""
    thousands = "," if decimal == "." else "."
    whole, mark, fraction = text.partition(decimal)
    if thousands in whole:
        if not re.fullmatch(r"[-+]?[1-9]\d{0,2}([.,]\d{2,3})*[.,]\d{3}", whole):
            return None
        whole = whole.replace(thousands, "")
    plain = whole + ("." if mark else "") + fraction
    if not _PLAIN.fullmatch(plain):
        return None
    number = float(plain)
    return number if math.isfinite(number) else None
