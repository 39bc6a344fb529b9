"""A folder that appears whole or not at all."""

import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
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


@contextmanager
def whole_folder(folder: Path, overwrite: bool = False) -> Iterator[Path]:
    """Write into the draft that this yields. Files that the user added to an earlier result are kept."""
    check_destination(folder, overwrite)
    folder, tag = folder.resolve(), f".{folder.resolve().name[:40]}.{uuid.uuid4().hex[:8]}"
    fixed = folder.exists() and (
        folder == Path.cwd() or os.path.ismount(folder) or not os.access(folder.parent, os.W_OK)
    )
    draft, aside = (
        (folder if fixed else folder.parent) / f"{tag}.{end}" for end in ("draft", "old")
    )
    earlier = _listed(folder) or set()
    try:
        draft.mkdir(parents=True)
        yield draft
        if fixed:  # the folder itself cannot be renamed, so its summary arrives last
            for name in sorted(
                earlier.intersection(files_in(folder)), key=lambda name: name != MANIFEST
            ):
                (folder / name).unlink()
            for name in sorted(files_in(draft), key=lambda name: name == MANIFEST):
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (draft / name).replace(folder / name)
            return
        if folder.exists():
            for name in set(files_in(folder)) - earlier:
                kept = draft / (f"{name}.kept" if (draft / name).exists() else name)
                kept.parent.mkdir(parents=True, exist_ok=True)
                shutil.copy2(folder / name, kept)
            folder.rename(aside)
        draft.rename(folder)
    except OSError as error:
        with suppress(OSError):
            aside.rename(folder)
        raise InputError(
            f"{folder}: could not be written ({error.strerror}). Free some space, or choose "
            "another folder."
        ) from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    shutil.rmtree(aside, ignore_errors=True)
