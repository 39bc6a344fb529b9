"""Projects on disk. A project is one scenario, its files, and its results."""

import io
import os
import shutil
import uuid
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path, PurePosixPath
from typing import Any

from rehab.errors import InputError
from rehab.report.folder import MANIFEST, files_in
from rehab.report.result import load_result
from rehab.scenario.bundle import Bundle, bundle, safe_name
from rehab.scenario.files import build, check_files, load_scenario, read_toml, to_toml
from rehab.scenario.schema import Scenario
from rehab.tables.text import open_archive


def root() -> Path:
    return Path(os.environ.get("REHAB_WORKSPACE") or Path.home() / "pipe-rehab")


def claim(parent: Path, name: str) -> Path:
    """Makes a folder of this name, or of the next free one. No two callers get the same."""
    parent.mkdir(parents=True, exist_ok=True)
    for attempt in count(1):
        folder = parent / (safe_name(name[:60]) + f" ({attempt})" * (attempt > 1))
        try:
            folder.mkdir()
        except FileExistsError:
            continue
        break
    return folder


def write_whole(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}")
    draft.write_bytes(content)
    draft.replace(path)


@dataclass(frozen=True)
class Project:
    folder: Path

    @property
    def name(self) -> str:
        return self.folder.name

    def read(self) -> dict[str, Any]:
        """As last edited, which need not be valid."""
        return read_toml(self.folder / "scenario.toml")

    def write(self, data: dict[str, Any]) -> None:
        write_whole(self.folder / "scenario.toml", to_toml(data).encode())

    def scenario(self, data: dict[str, Any] | None = None) -> Scenario:
        """It may name no file outside the project."""
        scenario = build(data or self.read(), self.folder, "Settings")
        check_files(scenario, confined=True)
        return scenario

    def store(self, name: str, content: bytes) -> str:
        """Keeps a file, and returns its path for the scenario."""
        write_whole(self.folder / "inputs" / safe_name(name), content)
        return f"inputs/{safe_name(name)}"

    def results(self) -> list[Path]:
        """Newest first."""
        found = [
            path
            for path in self.folder.glob(f"results/*/{MANIFEST}")
            if not path.parent.name.startswith(".")
        ]
        return [path.parent for path in sorted(found, key=lambda path: -path.stat().st_mtime)]

    def duplicate(self, name: str) -> "Project":
        """The settings and files, without the results."""
        with new_project(name) as copy:
            shutil.copytree(
                self.folder,
                copy.folder,
                dirs_exist_ok=True,
                ignore=shutil.ignore_patterns("results", "run", "choices.json"),
            )
        return copy


def projects() -> dict[str, Project]:
    """Last used first."""
    found = sorted(root().glob("*/scenario.toml"), key=lambda path: -path.stat().st_mtime)
    return {path.parent.name: Project(path.parent) for path in found}


@contextmanager
def new_project(name: str) -> Iterator[Project]:
    """Nothing is left behind if setting it up fails."""
    try:
        project = Project(claim(root(), name))
    except OSError as error:
        raise InputError(
            f"The workspace {root()} cannot be written to. Start the app with --workspace FOLDER."
        ) from error
    try:
        yield project
    except BaseException:
        shutil.rmtree(project.folder, ignore_errors=True)
        raise


def from_bundle(name: str, files: Bundle) -> Project:
    with new_project(name) as project:
        files.write(project.folder)
    return project


def zipped(folder: Path) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in files_in(folder):
            if not name.startswith("run/") and not any(
                part.startswith(".") for part in name.split("/")
            ):
                archive.write(folder / name, name)
    return buffer.getvalue()


def holds_only_layers(name: str, content: bytes) -> bool:
    with open_archive(io.BytesIO(content), name) as archive:
        endings = {PurePosixPath(member).suffix.lower() for member in archive.namelist()}
    return ".toml" not in endings and bool(endings & {".shp", ".gpkg", ".geojson"})


def from_zip(name: str, content: bytes) -> Project:
    """A zipped project, result folder, or scenario with its files."""
    with new_project(Path(name).stem) as project:
        unpacked = project.folder / ".unpacked"
        _unpack(name, content, unpacked)
        found = sorted(
            unpacked.rglob("*.toml"),
            key=lambda path: (len(path.parts), path.name != "scenario.toml"),
        )
        if not found:
            raise InputError(
                f"{name}: holds no scenario. Upload a zip that this app made, an .inp file or a layer."
            )
        bundle(load_scenario(found[0], confined=True)).write(project.folder)
        top = found[0].parent
        for manifest in [*top.glob(MANIFEST), *top.glob(f"results/*/{MANIFEST}")]:
            load_result(manifest.parent)
            kept = claim(
                project.folder / "results",
                Path(name).stem if manifest.parent == top else manifest.parent.name,
            )
            shutil.copytree(manifest.parent, kept, dirs_exist_ok=True)
        shutil.rmtree(unpacked)
    return project


def _unpack(name: str, content: bytes, folder: Path) -> None:
    with open_archive(io.BytesIO(content), name) as archive:
        for member in archive.infolist():
            path = PurePosixPath(member.filename.replace("\\", "/"))
            if path.is_absolute() or ".." in path.parts or ":" in member.filename:
                raise InputError(
                    f'{name}: "{member.filename}" would land outside the project. Zip the folder again.'
                )
            if not member.is_dir() and path.parts and "__MACOSX" not in path.parts:
                try:
                    (folder / path).parent.mkdir(parents=True, exist_ok=True)
                    with archive.open(member) as source, (folder / path).open("wb") as target:
                        shutil.copyfileobj(source, target)
                except (zipfile.BadZipFile, RuntimeError, OSError, EOFError) as error:
                    raise InputError(
                        f'{name}: "{member.filename}" cannot be unpacked. Zip the folder again, '
                        "with no password."
                    ) from error
