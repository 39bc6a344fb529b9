"""Scenario files: reading, writing, and finding the files they name."""

import tomllib
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import tomlkit
from pydantic import ValidationError

from rehab import ceilings
from rehab.errors import InputError, nearest, refuse
from rehab.scenario.fields import File
from rehab.scenario.forms import section_of
from rehab.scenario.schema import Scenario
from rehab.tables.text import read_text

MODEL_PACKAGES = {"wntr": "library/networks", "epyt": "networks"}
SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")


def load_scenario(path: str | Path, confined: bool = False) -> Scenario:
    """Read a scenario file. A confined one may name files only inside its own folder."""
    path = Path(path)
    scenario = build(read_toml(path), path.resolve().parent, path.name)
    check_files(scenario, confined)
    return scenario


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, most=ceilings.SCENARIO_BYTES)
    if text.guessed and text.encoding != "cp1252":
        raise InputError(f"{path.name}: its letters are in an old code page. Save it as UTF-8.")
    try:
        return tomllib.loads(text.content)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path.name}: is not valid TOML: {error}. Put text and quantities in straight "
            "quotes, and write paths with forward slashes."
        ) from error


def build(data: dict[str, Any], folder: Path, name: str = "scenario") -> Scenario:
    """Validate a scenario's keys, listing every problem together."""
    try:
        scenario = Scenario.model_validate(data)
    except ValidationError as error:
        raise InputError(_problems(error, data, name)) from error
    scenario._folder = folder
    scenario._name = name
    return scenario


def changed(scenario: Scenario, **sections: Any) -> Scenario:
    """A copy with some keys replaced; a dict is merged into its section, skipping None."""
    data = scenario.as_dict()
    for key, value in sections.items():
        if isinstance(value, dict):
            value = data.get(key, {}) | {k: v for k, v in value.items() if v is not None}
        data[key] = value
    return build(data, scenario.folder, scenario.name)


def locate(scenario: Scenario, file: str) -> Path:
    """Where a named file is. "wntr:ky4.inp" is a model installed with that package."""
    package, _, inside = file.partition(":")
    if package in MODEL_PACKAGES and ".." not in inside and not Path(inside).anchor:
        spec = find_spec(package)
        if spec and spec.origin:
            return Path(spec.origin).parent / MODEL_PACKAGES[package] / inside
    return scenario.folder / file


def companions(path: Path) -> list[Path]:
    """The file, and for a shapefile the parts that lie beside it."""
    endings = [e for part in SHAPEFILE_PARTS for e in (part, part.upper())]
    parts = [path.with_suffix(e) for e in endings] if path.suffix.lower() == ".shp" else []
    return [path, *{p.name.lower(): p for p in parts if p.is_file()}.values()]


def named_files(scenario: Scenario) -> dict[str, str]:
    """Each file the scenario names, with the first key that names it."""
    found: dict[str, str] = {}
    renamed(scenario.as_dict(), lambda file, key: found.setdefault(file, key))
    return found


def renamed(data: Any, rename: Callable[[str, str], str], key: str = "") -> Any:
    """A copy of scenario data with every file's path passed through `rename(path, key)`."""
    if isinstance(data, File):
        return rename(str(data), key.lstrip("."))
    if isinstance(data, dict):
        return {k: renamed(v, rename, f"{key}.{k}") for k, v in data.items()}
    if isinstance(data, list):
        return [renamed(v, rename, f"{key}[{i + 1}]") for i, v in enumerate(data)]
    return data


def check_files(scenario: Scenario, confined: bool = False) -> None:
    problems = []
    for file, key in named_files(scenario).items():
        path = locate(scenario, file)
        place = f"{scenario.name}, {key}"
        installed = path != scenario.folder / file
        try:
            inside = path.resolve().is_relative_to(scenario.folder.resolve())
            if confined and not installed and not inside:
                problems.append(
                    f'{place}: "{file}" lies outside its folder. Put the file beside it.'
                )
            elif not path.is_file():
                beside = [p.name for p in path.parent.glob("*")]
                problems.append(
                    f'{place}: there is no file "{file}". Paths are relative to the scenario.'
                    + nearest(path.name, beside)
                )
        except OSError as error:
            problems.append(f'{place}: "{file}" cannot be opened ({error.strerror}). Correct it.')
    refuse(problems)


def to_toml(data: dict[str, Any]) -> str:
    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {str(k): plain(v) for k, v in value.items() if v is not None}
        return [plain(v) for v in value] if isinstance(value, list) else value

    return tomlkit.dumps(plain(data))


def _problems(error: ValidationError, data: dict[str, Any], name: str) -> list[str]:
    """One message for each place. Of a key's several possible forms, the deepest error counts."""
    found: dict[str, str] = {}
    for item in error.errors():
        place = ""
        section = Scenario
        value: Any = data
        for step in item["loc"]:
            if isinstance(value, list) and isinstance(step, int):
                place = f"{place}[{step + 1}]"
                value = value[step]
            elif isinstance(value, dict) and (step in value or step in section.model_fields):
                place = f"{place}.{step}"
                value = value.get(step)
                if field := section.model_fields.get(str(step)):
                    section = section_of(field) or section
        if item["type"] == "extra_forbidden":
            hint = nearest(str(item["loc"][-1]), section.model_fields)
            text = "unknown key." + (hint or f" The keys here: {', '.join(section.model_fields)}.")
        elif item["type"] == "missing":
            text = "is missing. Add it."
        else:
            text = item["msg"].removeprefix("Value error, ").replace("Input should", "should") + "."
        found.setdefault(place.lstrip("."), text)
    return [
        f"{name}, {place}: {text}" if place else f"{name}: {text}"
        for place, text in found.items()
        if not any(other.startswith((f"{place}.", f"{place}[")) for other in found)
    ]
