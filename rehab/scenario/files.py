"""Scenario files: reading, writing, and finding the files they name."""

import tomllib
from collections.abc import Callable, Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import tomlkit
from pydantic import BaseModel, ValidationError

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
    """Return a TOML file's keys, not yet validated."""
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
    """Return a copy with some keys replaced. A dict is merged into its section, less its values of None."""
    data = scenario.as_dict()
    for key, value in sections.items():
        if isinstance(value, dict):
            value = data.get(key, {}) | {
                name: given for name, given in value.items() if given is not None
            }
        data[key] = value
    return build(data, scenario.folder, scenario.name)


def locate(scenario: Scenario, file: str) -> Path:
    """Return where a named file is. "wntr:ky4.inp" is a model installed with that package."""
    package, _, inside = file.partition(":")
    if package in MODEL_PACKAGES and ".." not in inside and not Path(inside).anchor:
        spec = find_spec(package)
        if spec and spec.origin:
            return Path(spec.origin).parent / MODEL_PACKAGES[package] / inside
    return scenario.folder / file


def companions(path: Path) -> list[Path]:
    """Return the file, and for a shapefile the parts that lie beside it."""
    if path.suffix.lower() != ".shp":
        return [path]
    parts = {}
    for ending in SHAPEFILE_PARTS:
        for part in (path.with_suffix(ending), path.with_suffix(ending.upper())):
            if part.is_file():
                parts[ending] = part
    return [path, *parts.values()]


def named_files(scenario: Scenario) -> dict[str, str]:
    """Return each file that the scenario names, with the first key that names it."""
    key_of_file: dict[str, str] = {}
    renamed(scenario.as_dict(), lambda file, key: key_of_file.setdefault(file, key))
    return key_of_file


def renamed(data: Any, rename: Callable[[str, str], str], key: str = "") -> Any:
    """Return a copy of scenario data with every file's path passed through `rename(path, key)`."""
    if isinstance(data, File):
        return rename(str(data), key.lstrip("."))
    if isinstance(data, dict):
        return {name: renamed(value, rename, f"{key}.{name}") for name, value in data.items()}
    if isinstance(data, list):
        return [renamed(value, rename, f"{key}[{number}]") for number, value in enumerate(data, 1)]
    return data


def check_files(scenario: Scenario, confined: bool = False) -> None:
    """Refuse a scenario that names a missing file; or, if `confined`, one outside its own folder."""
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
                beside = [neighbour.name for neighbour in path.parent.glob("*")]
                problems.append(
                    f'{place}: there is no file "{file}". Paths are relative to the scenario.'
                    + nearest(path.name, beside)
                )
        except OSError as error:
            problems.append(f'{place}: "{file}" cannot be opened ({error.strerror}). Correct it.')
    refuse(problems)


def to_toml(data: dict[str, Any]) -> str:
    """Return scenario data as the text of a TOML file. Keys that are None are left out."""
    return tomlkit.dumps(_without_none(data))


def _without_none(data: Any) -> Any:
    if isinstance(data, dict):
        return {str(key): _without_none(value) for key, value in data.items() if value is not None}
    if isinstance(data, list):
        return [_without_none(value) for value in data]
    return data


def _problems(error: ValidationError, data: dict[str, Any], name: str) -> list[str]:
    """Return one message for each place. Of a key's several possible forms, the deepest error counts."""
    text_at: dict[str, str] = {}
    for item in error.errors():
        place, section = _place_of(item["loc"], data)
        text_at.setdefault(place, _in_words(item, section))
    messages = []
    for place, text in text_at.items():
        has_deeper_error = any(other.startswith((f"{place}.", f"{place}[")) for other in text_at)
        if not has_deeper_error:
            messages.append(f"{name}, {place}: {text}" if place else f"{name}: {text}")
    return messages


def _place_of(steps: tuple[int | str, ...], data: dict[str, Any]) -> tuple[str, type[BaseModel]]:
    """Return an error's place as the user would write it, such as cases[2].fire, and its section."""
    place = ""
    section: type[BaseModel] = Scenario
    value: Any = data
    for step in steps:
        if isinstance(value, list) and isinstance(step, int):
            place = f"{place}[{step + 1}]"
            value = value[step]
        elif isinstance(value, dict) and (step in value or step in section.model_fields):
            place = f"{place}.{step}"
            value = value.get(step)
            if field := section.model_fields.get(str(step)):
                section = section_of(field) or section
    return place.lstrip("."), section


def _in_words(item: Mapping[str, Any], section: type[BaseModel]) -> str:
    """Return one of pydantic's errors as a sentence with its cure."""
    if item["type"] == "extra_forbidden":
        hint = nearest(str(item["loc"][-1]), section.model_fields)
        return "unknown key." + (hint or f" The keys here: {', '.join(section.model_fields)}.")
    if item["type"] == "missing":
        return "is missing. Add it."
    message = item["msg"].removeprefix("Value error, ").replace("Input should", "should")
    return f"{message}."
