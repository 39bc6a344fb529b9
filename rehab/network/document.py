"""An .inp file as rows that remember their line, so that it can be mended and written back."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

NODES = ("JUNCTIONS", "RESERVOIRS", "TANKS")
LINKS = ("PIPES", "PUMPS", "VALVES")
HYDRAULIC = (
    *NODES, *LINKS, "DEMANDS", "STATUS", "PATTERNS", "CURVES", "CONTROLS", "RULES", "EMITTERS",
    "LEAKAGE", "ROUGHNESS", "TIMES", "OPTIONS",
)  # fmt: skip
SECTIONS = (
    "TITLE", *HYDRAULIC, "TAGS", "ENERGY", "QUALITY", "SOURCES", "REACTIONS", "MIXING", "REPORT",
    "COORDINATES", "VERTICES", "LABELS", "BACKDROP", "END",
)  # fmt: skip
MOST_FIELDS = 40
"""EPANET silently drops the fields of a row after this many."""
LONGEST_LINE = 1000
"""In bytes. EPANET reads the rest of a longer line as a new row."""
WRAP_WIDTH = 200
"""The characters of a pattern's fields, or of a long line's comment, that are written on one line."""
FACTORS_IN_A_ROW = 6
"""The factors on each row of a pattern that is written over several."""
LONGEST_NUMBER = 100
LARGEST_NUMBER = 1e30
"""A field of this many characters, or of this size, is not taken as a number."""

_TOKEN = re.compile(r'"([^"]*)"|(\S+)')
_HEADER = re.compile(r"\s*\[([^\]]*)\](.*)")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,4})?", re.ASCII)


def is_number(token: str) -> bool:
    """Return whether a field is a decimal number of a size that a model could hold."""
    if len(token) >= LONGEST_NUMBER or not _NUMBER.fullmatch(token):
        return False
    return abs(float(token)) < LARGEST_NUMBER


def _section(data: str) -> str | None:
    """Return the section that a line opens, if any. EPANET ignores what follows its own headings."""
    if not (header := _HEADER.fullmatch(data)):
        return None
    title = header[1].strip().upper()
    for section in SECTIONS:
        if title in (section, section.removesuffix("S")):
            return section
    return None if header[2].strip() else title


@dataclass(slots=True)
class Row:
    """One line of the file."""

    line: int
    """Its number in the user's file, counting from 1; 0 for a row that was added."""
    text: str
    tokens: list[str]
    """Its fields, without quotes or the comment."""
    changed: bool = False
    """Whether it must be written from its fields, and not from its text."""

    def word(self, position: int) -> str:
        """Return a field in capitals, or "" if the row is shorter."""
        if -len(self.tokens) <= position < len(self.tokens):
            return self.tokens[position].upper()
        return ""

    def rewrite(self, tokens: list[str]) -> None:
        """Replace the row's fields, keeping its comment."""
        self.tokens = tokens
        self.changed = True

    def drop(self) -> None:
        """Turn the row into a comment."""
        self.text = ";" + self.text
        self.tokens = []
        self.changed = False


@dataclass
class Block:
    """A heading and the rows under it. A file may have several blocks of one section."""

    section: str
    header: Row
    rows: list[Row] = field(default_factory=list)
    unread: list[str] = field(default_factory=list)
    """Lines that stand before the rows."""


def _header_row(line: int, text: str, data: str, section: str) -> Row:
    """Return a heading as it was written if EPANET would know it, or else spelt properly."""
    if data.strip().upper().startswith(f"[{section}]"):
        return Row(line, text, [])
    return Row(line, f"[{section}]", [])


def _data_row(line: int, text: str, data: str) -> Row:
    """Split a line into fields. `data` is its text before any comment."""
    if '"' in data:
        tokens = [quoted or bare for quoted, bare in _TOKEN.findall(data)]
    else:
        tokens = data.split()
    has_odd_spaces = not data.isascii() and bool(re.search(r"[^\S \t]", data))
    return Row(line, text, tokens, changed=has_odd_spaces)


class Document:
    """Blocks in the file's order. Text before the first section or after [END] has section ""."""

    def __init__(self, name: str, content: str, unread: tuple[str, ...] = ()) -> None:
        """Split the text into rows. The `unread` sections stay plain lines, which is far quicker."""
        self.name = name
        self.blocks = [Block("", Row(0, "", []))]
        ended = False
        for line, text in enumerate(content.removesuffix("\n").split("\n"), 1):
            data = text.partition(";")[0]
            block = self.blocks[-1]
            if not ended and "[" in data and (section := _section(data)) is not None:
                self.blocks.append(Block(section, _header_row(line, text, data, section)))
                ended = section == "END"
            elif block.section in unread:
                block.unread.append(text)
            elif ended:
                block.rows.append(Row(line, text, []))
            else:
                block.rows.append(_data_row(line, text, data))

    def rows(self, *sections: str) -> Iterator[Row]:
        """Yield the rows that hold data, section by section."""
        by_section = defaultdict(list)
        for block in self.blocks:
            by_section[block.section].append(block)
        for section in sections:
            for block in by_section[section]:
                yield from (row for row in block.rows if row.tokens)

    def ids(self, *sections: str) -> set[str]:
        """Return the IDs, which are the first fields, of the rows of these sections."""
        return {row.tokens[0] for row in self.rows(*sections)}

    def option(self, *words: str) -> Row | None:
        """Return the last row of [OPTIONS] whose words begin with these, if there is one."""
        last = None
        for row in self.rows("OPTIONS"):
            if all(row.word(position).startswith(word) for position, word in enumerate(words)):
                last = row
        return last

    def append(self, section: str, tokens: list[str]) -> None:
        """Add a row after the section's last, making the section if there is none."""
        blocks = [block for block in self.blocks if block.section == section]
        if not blocks:
            blocks = [Block(section, Row(0, f"[{section}]", []), [Row(0, "", [])])]
            if self.blocks[-1].section == "END":
                self.blocks.insert(-1, blocks[0])
            else:
                self.blocks.append(blocks[0])
        rows = blocks[-1].rows
        position = len(rows)
        while position and not rows[position - 1].text.strip() and not rows[position - 1].tokens:
            position -= 1  # the blank lines that end the section stay at its end
        rows.insert(position, Row(0, "", tokens, changed=True))

    def place(self, row: Row) -> str:
        """Return the file and line of a row, to begin a message with."""
        return f"{self.name}, line {row.line}"

    def render(self) -> str:
        """Return the file's text, with untouched lines exactly as they were read."""
        lines = []
        for block in self.blocks:
            if block.header.text:
                lines.append(block.header.text)
            lines += block.unread
            for row in block.rows:
                lines += _lines(row, block.section)
        return "\n".join(lines) + "\n"


def fields(tokens: list[str], section: str) -> list[list[str]]:
    """Return a row's fields as one row, or as several if it is a pattern too long for one."""
    if section == "PATTERNS" and (len(tokens) >= MOST_FIELDS or sum(map(len, tokens)) > WRAP_WIDTH):
        starts = range(1, len(tokens), FACTORS_IN_A_ROW)
        return [[tokens[0], *tokens[start : start + FACTORS_IN_A_ROW]] for start in starts]
    return [tokens]


def _lines(row: Row, section: str) -> list[str]:
    """Return the lines that a row is written as."""
    parts = fields(row.tokens, section)
    # The count of characters comes first, to spare most lines the encoding.
    is_too_long = len(row.text) > LONGEST_LINE // 3 and len(row.text.encode()) > LONGEST_LINE
    if not row.changed and len(parts) == 1 and not is_too_long:
        return [row.text]
    lines = [" " + "  ".join(map(_quoted_if_needed, part)) for part in parts]
    _, mark, comment = row.text.partition(";")
    if not is_too_long:
        return [f"{lines[0]}  {mark}{comment}".rstrip(), *lines[1:]]
    if section == "TITLE":
        return _comment_lines(row.text)
    return lines + _comment_lines(comment)


def _quoted_if_needed(token: str) -> str:
    return token if token and " " not in token else f'"{token}"'


def _comment_lines(text: str) -> list[str]:
    return [";" + text[start : start + WRAP_WIDTH] for start in range(0, len(text), WRAP_WIDTH)]
