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

from gis import ZIPPED_LAYERS
from rehab.errors import InputError
from rehab.report.folder import MANIFEST, files_in
from rehab.report.result import load_result
from rehab.scenario.bundle import Bundle, bundle, safe_name
from rehab.scenario.files import build, check_files, load_scenario, read_toml, to_toml
from rehab.scenario.schema import Scenario
from rehab.tables.text import open_archive

LONGEST_NAME = 60
"""The most characters of a name that its folder keeps."""


def root() -> Path:
    """Return the workspace: the folder that holds every project."""
    return Path(os.environ.get("REHAB_WORKSPACE") or Path.home() / "pipe-rehab")


def claim(parent: Path, name: str) -> Path:
    """Make and return a folder of this name, or of the next free one. No two callers get the same."""
    parent.mkdir(parents=True, exist_ok=True)
    for attempt in count(1):
        folder_name = safe_name(name[:LONGEST_NAME])
        if attempt > 1:
            folder_name += f" ({attempt})"
        folder = parent / folder_name
        try:
            folder.mkdir()
        except FileExistsError:
            continue
        break
    return folder


def write_whole(path: Path, content: bytes) -> None:
    """Write a file atomically, so that no reader sees a part of it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}")
    draft.write_bytes(content)
    draft.replace(path)


@dataclass(frozen=True)
class Project:
    """A folder with a scenario.toml, its inputs and its results."""

    folder: Path

    @property
    def name(self) -> str:
        """The project's name, which is its folder's."""
        return self.folder.name

    def read(self) -> dict[str, Any]:
        """Return the settings as last edited, which need not be valid."""
        return read_toml(self.folder / "scenario.toml")

    def write(self, data: dict[str, Any]) -> None:
        """Save the settings as the project's scenario.toml."""
        write_whole(self.folder / "scenario.toml", to_toml(data).encode())

    def scenario(self, data: dict[str, Any] | None = None) -> Scenario:
        """Validate `data`, or else the saved settings. They may name no file outside the project."""
        scenario = build(data or self.read(), self.folder, "Settings")
        check_files(scenario, confined=True)
        return scenario

    def store(self, name: str, content: bytes) -> str:
        """Save a file among the inputs, and return its path for the scenario."""
        write_whole(self.folder / "inputs" / safe_name(name), content)
        return f"inputs/{safe_name(name)}"

    def results(self) -> list[Path]:
        """Return the folders of the project's results, newest first."""
        manifests = [
            path
            for path in self.folder.glob(f"results/*/{MANIFEST}")
            if not path.parent.name.startswith(".")
        ]
        return [path.parent for path in sorted(manifests, key=lambda path: -path.stat().st_mtime)]

    def duplicate(self, name: str) -> "Project":
        """Return a new project with these settings and files, and no results."""
        with new_project(name) as copy:
            shutil.copytree(
                self.folder,
                copy.folder,
                dirs_exist_ok=True,
                ignore=shutil.ignore_patterns("results", "run", "choices.json"),
            )
        return copy


def projects() -> dict[str, Project]:
    """Return the workspace's projects by name, the last edited first."""
    scenario_files = sorted(root().glob("*/scenario.toml"), key=lambda path: -path.stat().st_mtime)
    return {path.parent.name: Project(path.parent) for path in scenario_files}


@contextmanager
def new_project(name: str) -> Iterator[Project]:
    """Yield an empty project to set up. Nothing is left behind if that fails."""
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
    """Make a project from a scenario and its files."""
    with new_project(name) as project:
        files.write(project.folder)
    return project


def zipped(folder: Path) -> bytes:
    """Return a folder as a zip file, without its hidden files or the state of a run."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in files_in(folder):
            is_hidden = any(part.startswith(".") for part in name.split("/"))
            if not name.startswith("run/") and not is_hidden:
                archive.write(folder / name, name)
    return buffer.getvalue()


def holds_only_layers(name: str, content: bytes) -> bool:
    """Return whether a zip file holds GIS layers and no scenario."""
    with open_archive(io.BytesIO(content), name) as archive:
        endings = {PurePosixPath(member).suffix.lower() for member in archive.namelist()}
    return ".toml" not in endings and bool(endings & set(ZIPPED_LAYERS))


def from_zip(name: str, content: bytes) -> Project:
    """Make a project from a zipped project, result folder, or scenario with its files."""
    with new_project(Path(name).stem) as project:
        unpacked = project.folder / ".unpacked"
        _unpack(name, content, unpacked)
        scenario_files = sorted(
            unpacked.rglob("*.toml"),
            key=lambda path: (len(path.parts), path.name != "scenario.toml"),
        )
        if not scenario_files:
            raise InputError(
                f"{name}: holds no scenario. Upload a zip that this app made, an .inp file or a layer."
            )
        bundle(load_scenario(scenario_files[0], confined=True)).write(project.folder)
        top = scenario_files[0].parent
        for manifest in [*top.glob(MANIFEST), *top.glob(f"results/*/{MANIFEST}")]:
            load_result(manifest.parent)  # refuses a result that cannot be read
            result_name = Path(name).stem if manifest.parent == top else manifest.parent.name
            kept = claim(project.folder / "results", result_name)
            shutil.copytree(manifest.parent, kept, dirs_exist_ok=True)
        shutil.rmtree(unpacked)
    return project


def _unpack(name: str, content: bytes, folder: Path) -> None:
    """Unpack a zip file into a folder, and refuse any member that would land outside it."""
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
