"""The one place where a user's file becomes text."""

import codecs
import re
import zipfile
from pathlib import Path
from typing import IO, NamedTuple

from rehab import ceilings
from rehab.errors import InputError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_NON_LATIN_SHARE = 0.45
"""Words with more than this share of their bytes beyond ASCII are not in the Latin alphabet."""
_ONE_BYTE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256"]
_TWO_BYTE_PAGES = ["cp949", "gb18030", "cp932", "cp950"]
INVISIBLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\ufeff\u200b]")


class Text(NamedTuple):
    """A decoded file."""

    content: str
    """With plain line feeds, and no invisible characters."""
    encoding: str
    guessed: bool
    """Whether the encoding is a code page that was judged from the bytes."""
    newline: str
    """The file's own line ending."""


def read_bytes(path: Path, most: int = ceilings.FILE_BYTES) -> bytes:
    """Return a file's bytes. Raise InputError if it cannot be read, or has more than `most`."""
    try:
        if not path.is_file():
            raise InputError(f"{path}: there is no such file. Check the name and the folder.")
        if path.stat().st_size > most:
            raise InputError(f"{path.name}: larger than the {most // 2**20} MB accepted. Split it.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Close it elsewhere, or check its rights."
        ) from error


def read_text(path: Path, encoding: str | None = None, most: int = ceilings.FILE_BYTES) -> Text:
    """Return a file of at most `most` bytes as text, decoded as by `decode`."""
    return decode(read_bytes(path, most), path.name, encoding)


def decode(data: bytes, name: str, encoding: str | None = None) -> Text:
    """Decode by the byte-order mark, else as UTF-8, else by the likeliest code page."""
    chosen = encoding or _unicode_form(data)
    guessed = chosen is None
    if chosen is None:
        _refuse_broken_utf8(data, name)
        chosen = _code_page(data)
    try:
        content = data.decode(chosen)
    except (UnicodeError, LookupError) as error:
        raise InputError(f"{name}: is not text in {chosen}. Save it again as UTF-8.") from error
    newline = "\r\n" if "\r\n" in content else "\n"
    content = INVISIBLE.sub("", content.replace("\r\n", "\n").replace("\r", "\n"))
    if content.count("\n") > ceilings.LINES:
        raise InputError(f"{name}: more than the {ceilings.LINES:,} lines accepted. Split it.")
    return Text(content, chosen, guessed, newline)


def likely_encoding(data: bytes) -> str:
    """Return the likeliest encoding of some cells, one on each line.

    Each cell may have been cut off in the middle of a letter.
    """
    as_utf8 = data.decode("utf-8", "replace")
    inside_cells = re.sub("\ufffd+$", "", as_utf8, flags=re.MULTILINE)
    if "\ufffd" not in inside_cells and not inside_cells.isascii():
        return "utf-8"
    return _code_page(data)


def _unicode_form(data: bytes) -> str | None:
    """Return the form of Unicode that the bytes are in; None if they are in none."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:200].rstrip(b"\0")
    for offset, encoding in enumerate(["utf-16-be", "utf-16-le"]):
        if head[offset::2].count(0) > len(head) / 3:
            return encoding
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _refuse_broken_utf8(data: bytes, name: str) -> None:
    """Raise InputError if the bytes are UTF-8 but for a few letters."""
    as_utf8 = data.decode("utf-8", "replace")
    broken = as_utf8.count("\ufffd")
    if len(as_utf8) - len(as_utf8.encode("ascii", "ignore")) > 3 * broken:
        line = as_utf8[: as_utf8.index("\ufffd")].count("\n") + 1
        raise InputError(f"{name}, line {line}: a letter is not UTF-8 like the rest. Retype it.")


def _code_page(data: bytes) -> str:
    """Return the likeliest code page.

    Western accents stand alone among plain letters, while other scripts fill whole words.
    """
    words = [word for word in re.split(rb"[\s,;]+", data[: 2**20]) if not word.isascii()]
    sample = b" ".join(words)
    if len(sample) > 3 and sum(byte > 127 for byte in sample) > _NON_LATIN_SHARE * len(sample):
        from charset_normalizer import from_bytes

        # Two-byte scripts do not keep to the letters of a one-byte alphabet.
        alphabet = not re.search(rb"[\x80-\xa7\xa9-\xb7\xb9-\xbf]", sample)
        pages = _ONE_BYTE_PAGES if alphabet else _TWO_BYTE_PAGES + _ONE_BYTE_PAGES
        if best := from_bytes(sample, cp_isolation=pages).best():
            return best.encoding
    return "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", data) else "cp1252"


def open_archive(source: Path | IO[bytes], name: str) -> zipfile.ZipFile:
    """Open a zip (a workbook is one) after checking what it would unpack to."""
    try:
        archive = zipfile.ZipFile(source)
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError) as error:
        raise InputError(f"{name}: is damaged, or not of this kind. Save it again.") from error
    members = archive.infolist()
    unpacked = sum(member.file_size for member in members)
    if len(members) > ceilings.ARCHIVE_MEMBERS or unpacked > ceilings.UNPACKED_BYTES:
        archive.close()
        raise InputError(
            f"{name}: unpacks to more than the {ceilings.UNPACKED_BYTES // 2**20:,} MB or "
            f"{ceilings.ARCHIVE_MEMBERS:,} files accepted. Leave out what is not needed."
        )
    return archive
