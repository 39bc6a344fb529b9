"""A scenario together with the files it names, so that it can be stored and run anywhere."""

import hashlib
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rehab.scenario.files import check_files, companions, locate, named_files, renamed, to_toml
from rehab.scenario.schema import Scenario
from rehab.tables.text import read_bytes

_RESERVED = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)
LONGEST_SUFFIX = 9
"""Characters, with the dot. A longer ending is part of the name."""
LONGEST_STEM = 150
"""Bytes."""


def safe_name(name: str) -> str:
    """Return a user's text as one file name that is valid on Windows and leads nowhere else."""
    name = re.sub(r'[<>:"/\\|?*\x00-\x1f]', "_", name).strip(" .")
    stem = name
    ending = ""
    if "." in name and len(Path(name).suffix) <= LONGEST_SUFFIX:
        stem, _, suffix = name.rpartition(".")
        ending = f".{suffix}"
    name = stem.encode()[:LONGEST_STEM].decode(errors="ignore") + ending
    if not name or _RESERVED.match(name):
        return f"_{name}"
    return name


@dataclass(frozen=True)
class Bundle:
    """A scenario's keys, and the content of each file that it names, by its path in the bundle."""

    data: dict[str, Any]
    files: dict[str, bytes]

    @property
    def hashes(self) -> dict[str, str]:
        """The SHA-256 of each file."""
        return {name: hashlib.sha256(content).hexdigest() for name, content in self.files.items()}

    @property
    def fingerprint(self) -> str:
        """One hash of the keys and all the files."""
        return hashlib.sha256((to_toml(self.data) + repr(self.hashes)).encode()).hexdigest()

    def write(self, folder: Path) -> None:
        """Write the files, and the keys as scenario.toml, into a folder."""
        for name, content in self.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
        (folder / "scenario.toml").write_text(to_toml(self.data), "utf-8")


def bundle(scenario: Scenario, inside: str = "inputs/") -> Bundle:
    """Read the files that a scenario names, and give each a safe, distinct path that begins with `inside`."""
    check_files(scenario)
    names: dict[str, str] = {}
    files: dict[str, bytes] = {}
    for file in named_files(scenario):
        path = locate(scenario, file)
        attempt = 1
        name = Path(safe_name(path.name))
        stem = name.stem
        while (inside + stem + name.suffix).lower() in map(str.lower, files):
            attempt += 1
            stem = f"{name.stem}-{attempt}"
        names[file] = inside + stem + name.suffix
        files |= {inside + stem + part.suffix: read_bytes(part) for part in companions(path)[1:]}
        files[names[file]] = read_bytes(path)
    data = renamed(scenario.as_dict(), lambda file, _: names[file])
    if data.pop("tables", None):
        hints = {
            new: scenario.hints(old).model_dump(exclude_unset=True) for old, new in names.items()
        }
        data["tables"] = {Path(name).name: given for name, given in hints.items() if given}
    return Bundle(data, files)
