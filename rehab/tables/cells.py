"""Numbers and years as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable
from datetime import date, timedelta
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
    text, unit = _MONEY.sub("", normalize("NFKC", cell).strip().replace("−", "-")), ""
    if not _PLAIN.fullmatch(text.replace(",", ".")) and (match := _UNIT.fullmatch(text[:60])):
        text, unit = match[1], match[2]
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


def to_year(cell: str) -> int | None:
    """The year of a date or a bare year. Day and month may come in either order.

    A two-digit year is not read, since mains are laid in more than one century.
    """
    text = cell.strip()
    if re.fullmatch(r"[12][,. ]\d{3}", text):
        return int(re.sub(r"\D", "", text))
    if number := re.fullmatch(r"(\d{1,4})(?:[.,]0*)?", text):
        return int(number[1])
    if compact := re.fullmatch(r"(\d{4})[01]\d[0-3]\d(?:T?\d{6}Z?|\.0)?", text):
        return int(compact[1])
    if serial := re.fullmatch(r"([1-5]\d{4})(?:[.,]\d+)?", text):  # a spreadsheet's day number
        return (date(1899, 12, 30) + timedelta(int(serial[1]))).year
    found = re.search(r"(?<![\d:+])(\d{4})(?![\d:])", text)
    return int(found[1]) if found else None
