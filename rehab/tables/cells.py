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
    """A cell's digits, without currency sign or spaces between thousands, and its unit if any."""
    text = _MONEY.sub("", normalize("NFKC", cell).strip().replace("−", "-"))
    unit = ""
    if not _PLAIN.fullmatch(text.replace(",", ".")) and (match := _UNIT.fullmatch(text[:60])):
        text = match[1]
        unit = match[2]
    return re.sub(r"(?<=\d)[\s'’](?=\d{3}(?!\d))", "", text), unit


def decimal_marks(numbers: Iterable[str]) -> set[str]:
    """The marks that these numbers prove to be decimal. "1,234" proves nothing."""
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
    return bool(_GROUPED.fullmatch(text))


def to_number(text: str, decimal: str) -> float | None:
    """None if the text is no number under this decimal mark."""
    thousands = "," if decimal == "." else "."
    whole, mark, fraction = text.partition(decimal)
    if thousands in whole:
        if not re.fullmatch(r"[-+]?[1-9]\d{0,2}([.,]\d{2,3})*[.,]\d{3}", whole):
            return None
        whole = whole.replace(thousands, "")
    plain = whole + ("." if mark else "") + fraction
    return float(plain) if _PLAIN.fullmatch(plain) and math.isfinite(float(plain)) else None
