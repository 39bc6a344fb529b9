"""CSV files and workbooks as plain grids of text."""

import csv
import io
import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from rehab import ceilings
from rehab.errors import InputError, some
from rehab.tables.hints import Hints
from rehab.tables.text import INVISIBLE, decode, open_archive, read_bytes

# A main's line, written as text, can be longer than the csv module allows a cell to be.
csv.field_size_limit(max(csv.field_size_limit(), 2**22))


class Typed(str):
    """A cell that its file stores as a number, so that its point is a decimal point."""


class CellGrid(NamedTuple):
    rows: list[list[str]]
    lines: list[int]
    separator: str = ""
    note: str = ""


def cell_text(value: object) -> str:
    if isinstance(value, float):
        return "" if value != value else Typed(int(value) if value.is_integer() else value)
    return "" if value is None else INVISIBLE.sub("", str(value)).strip()


def read_grids(path: Path, hints: Hints) -> list[CellGrid]:
    """One grid for a CSV file; one for each visible sheet of a workbook."""
    data = read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path.name}: is an old or locked Excel file. Save it as .xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        return _workbook(data, path.name, hints.sheet)
    text = decode(data, path.name, hints.encoding)
    note = (
        f"{path.name} is not Unicode and was read as {text.encoding}. If letters look wrong, "
        "save it as UTF-8."
    )
    return [_delimited(text.content, path.name)._replace(note=note if text.guessed else "")]


def _too_large(name: str) -> InputError:
    return InputError(f"{name}: more than {ceilings.TABLE_CELLS:,} cells. Remove unused columns.")


def _delimited(content: str, name: str) -> CellGrid:
    def evenness(separator: str) -> tuple[int, bool]:
        sample = csv.reader(content[:20_000].split("\n")[:60], delimiter=separator)
        widths = Counter(len(row) for row in sample if len(row) > 1)
        return max(widths.values(), default=0), separator != ","

    rows = []
    lines = []
    try:
        declared = re.match(r'"?sep=(.)"?\n', content, re.IGNORECASE)
        separator = declared[1] if declared else max(",;\t|", key=evenness)
        if content.count(separator) > ceilings.TABLE_CELLS:
            raise _too_large(name)
        reader = csv.reader(io.StringIO(content), delimiter=separator, skipinitialspace=True)
        for row in reader:
            if any(cell.count("\n") > 20 for cell in row):
                raise csv.Error("a quotation mark is never closed")
            rows.append([_unguarded(cell.strip()) for cell in row])
            lines.append(reader.line_num)
    except (csv.Error, ValueError) as error:
        line = lines[-1] + 1 if lines else 1
        raise InputError(f"{name}, line {line}: {error}. Save it again as CSV.") from error
    return CellGrid(rows, lines, separator)


def _unguarded(cell: str) -> str:
    """Spreadsheets keep 01 as text by writing ="01"."""
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def _workbook(data: bytes, name: str, sheet: str | None) -> list[CellGrid]:
    from openpyxl import load_workbook

    open_archive(io.BytesIO(data), name).close()
    grids = []
    cells = 0
    try:
        book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        if sheet and sheet not in book.sheetnames:
            raise InputError(f'{name}: has no sheet "{sheet}". It has {some(book.sheetnames)}.')
        for page in book.worksheets:
            if page.title == sheet or (not sheet and page.sheet_state == "visible"):
                page.reset_dimensions()
                rows = []
                for row in page.iter_rows(values_only=True):
                    cells += len(row) + 1
                    if cells > ceilings.TABLE_CELLS:
                        raise _too_large(name)
                    rows.append([cell_text(value) for value in row])
                note = f'{name}: the sheet "{page.title}" was read.' * (len(book.worksheets) > 1)
                grids.append(CellGrid(rows, list(range(1, len(rows) + 1)), note=note))
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in the zip, XML or style reader
        raise InputError(f"{name}: is not a readable workbook. Save it again as .xlsx.") from error
    return grids
