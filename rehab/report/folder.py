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
    """Refuse a folder that a result cannot be written to.

    It is called before a run too, so that no time is spent on a result that cannot be saved.
    """
    try:
        existing = _nearest_existing(folder.absolute())
        if not existing.is_dir() or not os.access(existing, os.W_OK):
            raise InputError(f"{folder}: cannot be written to. Choose another folder.")
        occupied = folder.exists() and any(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}. Choose another folder.") from error
    if not occupied:
        return
    if _listed(folder) is None:
        raise InputError(f"{folder}: holds other files. Choose a new or empty folder.")
    if not overwrite:
        raise InputError(
            f"{folder}: holds an earlier result. Choose another folder, or pass --overwrite."
        )


def _nearest_existing(folder: Path) -> Path:
    return next(path for path in (folder, *folder.parents) if path.exists())


def _listed(folder: Path) -> set[str] | None:
    """Return the files that an earlier result wrote here; None if the folder holds no result."""
    try:
        return {MANIFEST, *json.loads((folder / MANIFEST).read_text("utf-8"))["files"]}
    except (OSError, ValueError, KeyError, TypeError):
        return None


def files_in(folder: Path) -> list[str]:
    """Return the path of every file under a folder, relative to it and sorted."""
    return sorted(
        path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()
    )


@dataclass
class Landing:
    """Where a result is being written, and where it ends up."""

    draft: Path
    folder: Path
    """Where it has landed: beside the earlier result, if that could not be replaced."""


@contextmanager
def whole_folder(folder: Path, overwrite: bool = False) -> Iterator[Landing]:
    """Yield a draft to write into, which becomes the folder if the block ends well.

    Files that the user added to an earlier result are kept.
    """
    check_destination(folder, overwrite)
    place = folder.resolve()
    is_fixed = _cannot_be_renamed(place)
    workplace = place if is_fixed else place.parent
    install = _file_by_file if is_fixed else _at_once
    tag = f".{place.name[:40]}.{uuid.uuid4().hex[:8]}"
    draft = workplace / f"{tag}.draft"
    aside = workplace / f"{tag}.old"
    landing = Landing(draft, folder)
    try:
        draft.mkdir(parents=True)
        yield landing
        try:
            install(draft, place, aside)
        except PermissionError:  # on Windows, one of its files is open in another program
            paths = (draft.with_name(f"{place.name} ({number})") for number in count(2))
            landing.folder = draft.rename(next(path for path in paths if not path.exists()))
    except OSError as error:
        raise InputError(
            f"{folder}: could not be written ({error.strerror}). Free some space, or choose another folder."
        ) from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    shutil.rmtree(aside, ignore_errors=True)


def _cannot_be_renamed(folder: Path) -> bool:
    if not folder.exists():
        return False
    return folder == Path.cwd() or os.path.ismount(folder) or not os.access(folder.parent, os.W_OK)


def _at_once(draft: Path, folder: Path, aside: Path) -> None:
    """Rename the draft to the folder, after copying the user's files into it and moving the old one `aside`."""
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
    """Move the draft's files into a folder that cannot be renamed.

    The old summary goes first, and the new one arrives last.
    """
    still_there = (_listed(folder) or set()).intersection(files_in(folder))
    earlier = sorted(still_there, key=lambda name: name != MANIFEST)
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
