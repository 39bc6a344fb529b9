"""CSV files and workbooks as plain grids of text."""

import csv
import io
import math
import re
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

from rehab import ceilings
from rehab.errors import InputError, some
from rehab.tables.hints import Hints
from rehab.tables.text import INVISIBLE, decode, open_archive, read_bytes

# A main's line, written as text, can be longer than the csv module allows a cell to be.
csv.field_size_limit(max(csv.field_size_limit(), 2**22))

_SAMPLE_CHARACTERS = 20_000
_SAMPLE_LINES = 60
"""The separator is judged from the start of a file, up to both of these."""
_MOST_LINES_IN_A_CELL = 20
"""A cell with more line breaks comes of a quotation mark that is never closed."""


class Typed(str):
    """A cell that its file stores as a number, so that its point is a decimal point."""


class CellGrid(NamedTuple):
    """The cells of a CSV file, or of one sheet."""

    rows: list[list[str]]
    lines: list[int]
    """The line of the file on which each row ends."""
    separator: str = ""
    """Empty unless it is a CSV file."""
    note: str = ""
    """What the user should know of how it was read."""


def cell_text(value: object) -> str:
    """Return a stored value as a cell: empty for None or NaN, and `Typed` for a float."""
    if value is None:
        return ""
    if not isinstance(value, float):
        return INVISIBLE.sub("", str(value)).strip()
    if math.isnan(value):
        return ""
    return Typed(int(value) if value.is_integer() else value)


def read_grids(path: Path, hints: Hints) -> list[CellGrid]:
    """Return one grid for a CSV file, or one for each visible sheet of a workbook."""
    data = read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path.name}: is an old or locked Excel file. Save it as .xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        return _workbook(data, path.name, hints.sheet)
    text = decode(data, path.name, hints.encoding)
    grid = _delimited(text.content, path.name)
    if not text.guessed:
        return [grid]
    note = (
        f"{path.name} is not Unicode and was read as {text.encoding}. If letters look wrong, "
        "save it as UTF-8."
    )
    return [grid._replace(note=note)]


def _too_large(name: str) -> InputError:
    return InputError(f"{name}: more than {ceilings.TABLE_CELLS:,} cells. Remove unused columns.")


def _separator(content: str) -> str:
    """Return the separator that the file declares, else the one that gives most rows one width.

    A comma loses a tie, since it may be the decimal mark.
    """
    if declared := re.match(r'"?sep=(.)"?\n', content, re.IGNORECASE):
        return declared[1]
    sample = content[:_SAMPLE_CHARACTERS].split("\n")[:_SAMPLE_LINES]

    def evenness(separator: str) -> tuple[int, bool]:
        rows = csv.reader(sample, delimiter=separator)
        widths = Counter(len(row) for row in rows if len(row) > 1)
        return max(widths.values(), default=0), separator != ","

    return max(",;\t|", key=evenness)


def _delimited(content: str, name: str) -> CellGrid:
    """Return the cells of a CSV file's text."""
    rows = []
    lines = []
    try:
        separator = _separator(content)
        if content.count(separator) > ceilings.TABLE_CELLS:
            raise _too_large(name)
        reader = csv.reader(io.StringIO(content), delimiter=separator, skipinitialspace=True)
        for row in reader:
            if any(cell.count("\n") > _MOST_LINES_IN_A_CELL for cell in row):
                raise csv.Error("a quotation mark is never closed")
            rows.append([_unguarded(cell.strip()) for cell in row])
            lines.append(reader.line_num)
    except (csv.Error, ValueError) as error:
        line = lines[-1] + 1 if lines else 1
        raise InputError(f"{name}, line {line}: {error}. Save it again as CSV.") from error
    return CellGrid(rows, lines, separator)


def _unguarded(cell: str) -> str:
    """Return a cell without the ="..." by which spreadsheets keep 01 as text."""
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def _workbook(data: bytes, name: str, sheet: str | None) -> list[CellGrid]:
    """Return a grid for the sheet that is named, or else for each visible one."""
    from openpyxl import load_workbook

    open_archive(io.BytesIO(data), name).close()
    grids = []
    cells = 0
    try:
        book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        for page in _wanted_sheets(book, name, sheet):
            page.reset_dimensions()
            rows = []
            for row in page.iter_rows(values_only=True):
                cells += len(row) + 1
                if cells > ceilings.TABLE_CELLS:
                    raise _too_large(name)
                rows.append([cell_text(value) for value in row])
            note = ""
            if len(book.worksheets) > 1:
                note = f'{name}: the sheet "{page.title}" was read.'
            grids.append(CellGrid(rows, list(range(1, len(rows) + 1)), note=note))
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in the zip, XML or style reader
        raise InputError(f"{name}: is not a readable workbook. Save it again as .xlsx.") from error
    return grids


def _wanted_sheets(book: Any, name: str, sheet: str | None) -> list[Any]:
    """Return the sheet that is named, or else the visible sheets, of an openpyxl workbook."""
    if not sheet:
        return [page for page in book.worksheets if page.sheet_state == "visible"]
    if sheet not in book.sheetnames:
        raise InputError(f'{name}: has no sheet "{sheet}". It has {some(book.sheetnames)}.')
    return [page for page in book.worksheets if page.title == sheet]
