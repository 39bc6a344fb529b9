"""A folder that appears whole or not at all."""

import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from rehab.errors import InputError

MANIFEST = "summary.json"


def check_destination(folder: Path, overwrite: bool) -> None:
    """Called before a run too, so that no time is spent on a result that cannot be saved."""
    try:
        existing = next(
            path for path in (folder.absolute(), *folder.absolute().parents) if path.exists()
        )
        if not existing.is_dir() or not os.access(existing, os.W_OK):
            raise InputError(f"{folder}: cannot be written to. Choose another folder.")
        occupied = folder.exists() and any(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}. Choose another folder.") from error
    if occupied and _listed(folder) is None:
        raise InputError(f"{folder}: holds other files. Choose a new or empty folder.")
    if occupied and not overwrite:
        raise InputError(
            f"{folder}: holds an earlier result. Choose another folder, or pass --overwrite."
        )


def _listed(folder: Path) -> set[str] | None:
    """The files that an earlier result wrote here."""
    try:
        return {MANIFEST, *json.loads((folder / MANIFEST).read_text("utf-8"))["files"]}
    except (OSError, ValueError, KeyError, TypeError):
        return None


def files_in(folder: Path) -> list[str]:
    return sorted(
        path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()
    )


@dataclass
class Landing:
    draft: Path
    folder: Path
    """Where it has landed: beside the earlier result, if that could not be replaced."""


@contextmanager
def whole_folder(folder: Path, overwrite: bool = False) -> Iterator[Landing]:
    """Write into the draft that this yields. Files that the user added to an earlier result are kept."""
    check_destination(folder, overwrite)
    place = folder.resolve()
    fixed = place.exists() and (
        place == Path.cwd() or os.path.ismount(place) or not os.access(place.parent, os.W_OK)
    )
    tag = f".{place.name[:40]}.{uuid.uuid4().hex[:8]}"
    draft, aside = ((place if fixed else place.parent) / f"{tag}.{end}" for end in ("draft", "old"))
    landing = Landing(draft, folder)
    try:
        draft.mkdir(parents=True)
        yield landing
        try:
            (_file_by_file if fixed else _at_once)(draft, place, aside)
        except PermissionError:  # on Windows, one of its files is open in another program
            names = (draft.with_name(f"{place.name} ({number})") for number in count(2))
            landing.folder = draft.rename(next(own for own in names if not own.exists()))
    except OSError as error:
        raise InputError(
            f"{folder}: could not be written ({error.strerror}). Free some space, or choose another folder."
        ) from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    shutil.rmtree(aside, ignore_errors=True)


def _at_once(draft: Path, folder: Path, aside: Path) -> None:
    if folder.exists():
        for name in set(files_in(folder)) - (_listed(folder) or set()):
            if not name.startswith("~$"):  # Excel's mark on a workbook that is open
                kept = draft / (f"{name}.kept" if (draft / name).exists() else name)
                kept.parent.mkdir(parents=True, exist_ok=True)
                shutil.copy2(folder / name, kept)
        folder.rename(aside)
    try:
        draft.rename(folder)
    except OSError:
        with suppress(OSError):
            aside.rename(folder)
        raise


def _file_by_file(draft: Path, folder: Path, aside: Path) -> None:
    """For a folder that cannot be renamed. The old summary goes first, and the new one arrives last."""
    earlier = sorted(
        (_listed(folder) or set()).intersection(files_in(folder)), key=lambda name: name != MANIFEST
    )
    try:
        _move(earlier, folder, aside)
    except OSError:
        _move(files_in(aside), aside, folder)
        raise
    _move(sorted(files_in(draft), key=lambda name: name == MANIFEST), draft, folder)


def _move(names: list[str], source: Path, target: Path) -> None:
    for name in names:
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        (source / name).replace(target / name)
