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
MOST_FIELDS = 40  # EPANET drops a row's later fields without a word
LONGEST_LINE = 1000  # and reads the rest of a longer line as a new row

_TOKEN = re.compile(r'"([^"]*)"|(\S+)')
_HEADER = re.compile(r"\s*\[([^\]]*)\](.*)")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,4})?", re.ASCII)


def is_number(token: str) -> bool:
    return len(token) < 100 and bool(_NUMBER.fullmatch(token)) and abs(float(token)) < 1e30


def _section(data: str) -> str | None:
    """The section that a line opens. EPANET ignores whatever follows one of its own headings."""
    if not (header := _HEADER.fullmatch(data)):
        return None
    title = header[1].strip().upper()
    known = next((s for s in SECTIONS if title in (s, s.removesuffix("S"))), None)
    return known or (None if header[2].strip() else title)


@dataclass(slots=True)
class Row:
    line: int
    text: str
    tokens: list[str]
    changed: bool = False

    def word(self, at: int) -> str:
        """The field in capitals, or "" if the row is shorter."""
        return self.tokens[at].upper() if -len(self.tokens) <= at < len(self.tokens) else ""

    def rewrite(self, tokens: list[str]) -> None:
        self.tokens = tokens
        self.changed = True

    def drop(self) -> None:
        """Turn the row into a comment."""
        self.text = ";" + self.text
        self.tokens = []
        self.changed = False


@dataclass
class Block:
    section: str
    header: Row
    rows: list[Row] = field(default_factory=list)
    unread: list[str] = field(default_factory=list)
    """Lines that stand before the rows."""


class Document:
    """Blocks in the file's order. Text before the first section or after [END] has section ""."""

    def __init__(self, name: str, content: str, unread: tuple[str, ...] = ()) -> None:
        """The sections that are `unread` are kept as plain lines, which is far quicker."""
        self.name = name
        self.blocks = [Block("", Row(0, "", []))]
        ended = False
        for number, text in enumerate(content.removesuffix("\n").split("\n"), 1):
            data = text.partition(";")[0]
            if not ended and "[" in data and (section := _section(data)) is not None:
                exact = data.strip().upper().startswith(f"[{section}]")
                self.blocks.append(
                    Block(section, Row(number, text if exact else f"[{section}]", []))
                )
                ended = section == "END"
                continue
            if self.blocks[-1].section in unread:
                self.blocks[-1].unread.append(text)
                continue
            tokens = [a or b for a, b in _TOKEN.findall(data)] if '"' in data else data.split()
            odd_spaces = not data.isascii() and bool(re.search(r"[^\S \t]", data))
            self.blocks[-1].rows.append(
                Row(number, text, [] if ended else tokens, odd_spaces and not ended)
            )

    def rows(self, *sections: str) -> Iterator[Row]:
        """The rows that hold data, section by section."""
        by_section = defaultdict(list)
        for block in self.blocks:
            by_section[block.section].append(block)
        for section in sections:
            for block in by_section[section]:
                yield from (row for row in block.rows if row.tokens)

    def option(self, *words: str) -> Row | None:
        """The last row of [OPTIONS] whose words begin with these."""
        rows = self.rows("OPTIONS")
        hits = [r for r in rows if all(r.word(i).startswith(w) for i, w in enumerate(words))]
        return hits[-1] if hits else None

    def append(self, section: str, tokens: list[str]) -> None:
        """Add a row after the section's last, making the section if there is none."""
        blocks = [block for block in self.blocks if block.section == section]
        if not blocks:
            blocks = [Block(section, Row(0, f"[{section}]", []), [Row(0, "", [])])]
            ends = self.blocks[-1].section == "END"
            self.blocks.insert(len(self.blocks) - ends, blocks[0])
        rows = blocks[-1].rows
        at = len(rows)
        while at and not rows[at - 1].text.strip() and not rows[at - 1].tokens:
            at -= 1
        rows.insert(at, Row(0, "", tokens, True))

    def place(self, row: Row) -> str:
        return f"{self.name}, line {row.line}"

    def render(self) -> str:
        """The text, with untouched lines exactly as they came."""
        lines = []
        for block in self.blocks:
            if block.header.text:
                lines.append(block.header.text)
            lines += block.unread
            for row in block.rows:
                lines += _lines(row, block.section)
        return "\n".join(lines) + "\n"


def fields(tokens: list[str], section: str) -> list[list[str]]:
    """A row's fields, over several rows if it is a pattern too long for one."""
    if section == "PATTERNS" and (len(tokens) >= MOST_FIELDS or sum(map(len, tokens)) > 200):
        return [[tokens[0], *tokens[at : at + 6]] for at in range(1, len(tokens), 6)]
    return [tokens]


def _lines(row: Row, section: str) -> list[str]:
    parts = fields(row.tokens, section)
    long = len(row.text) > LONGEST_LINE // 3 and len(row.text.encode()) > LONGEST_LINE
    if not row.changed and len(parts) == 1 and not long:
        return [row.text]
    lines = [" " + "  ".join(t if t and " " not in t else f'"{t}"' for t in p) for p in parts]
    _, mark, comment = row.text.partition(";")
    if long:
        if section == "TITLE":
            lines = []
            comment = row.text
        return lines + [";" + comment[at : at + 200] for at in range(0, len(comment), 200)]
    return [f"{lines[0]}  {mark}{comment}".rstrip(), *lines[1:]]
