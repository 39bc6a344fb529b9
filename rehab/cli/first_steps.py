"""What `rehab check` and `rehab init` make of a model or a file of mains."""

import os
from pathlib import Path
from typing import Any

from rehab.assets.reading.sources import is_records
from rehab.errors import InputError
from rehab.network.reader import read_network
from rehab.scenario.files import build, changed, load_scenario
from rehab.scenario.schema import Scenario
from rehab.starter import scenario_without_model, starter_catalogue, starter_scenario, uses_inches


def scenario_to_check(
    source: Path,
    min_pressure: str | None,
    crs: str | None,
    inventory: Path | None,
    breaks: Path | None,
) -> Scenario:
    """Return the scenario of a check. `source` is a model, a file of mains or a scenario file."""
    for path in (source, inventory, breaks):
        if path:
            _require_file(path)
    if is_records(source):
        inventory = source
    keys: dict[str, Any] = {"study": "check"}
    if crs:
        keys["crs"] = crs
    if min_pressure:
        keys["limits"] = {"min_pressure": min_pressure}
    if inventory:
        keys["inventory"] = {"file": str(inventory.absolute())}
    if breaks:
        keys["breaks"] = {"file": str(breaks.absolute())}
    if source.suffix.lower() == ".toml":
        return changed(load_scenario(source), **keys)
    if not is_records(source):
        keys["network"] = source.name
    return build({"format": 1} | keys, source.absolute().parent, "rehab check")


def write_starter(source: Path, out: Path | None) -> None:
    """Write a scenario and a catalogue for a model or a file of mains. `out` is a file or a folder."""
    _require_file(source)
    model = None if is_records(source) else read_network(source)
    scenario = _scenario_path(source, out)
    catalogue = scenario.with_name(f"{scenario.stem}-sizes.csv")
    for path in (scenario, catalogue):
        if path.exists():
            raise InputError(f"{path}: exists already. Move it, or name another file with --out.")
    source_name = _as_seen_from(scenario, source)
    if model:
        us_units = model.us_units
        text = starter_scenario(model, source_name, catalogue.name)
    else:
        us_units = uses_inches(source)
        text = scenario_without_model(source_name, catalogue.name, us_units)
    try:
        scenario.parent.mkdir(parents=True, exist_ok=True)
        scenario.write_text(text, "utf-8")
        catalogue.write_text(starter_catalogue(model, us_units), "utf-8")
    except OSError as error:
        raise InputError(
            f"{scenario}: cannot be written ({error.strerror}). Name another file with --out."
        ) from error
    print(f'Wrote {scenario} and {catalogue.name}. Next: rehab run "{scenario}" --out results')


def _require_file(path: Path) -> None:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the name and the folder.")


def _scenario_path(source: Path, out: Path | None) -> Path:
    if out is None:
        return source.with_suffix(".toml")
    if out.suffix == ".toml":
        return out
    return out / f"{source.stem}.toml"


def _as_seen_from(scenario: Path, file: Path) -> str:
    """Return the path by which a scenario names a file: relative, unless it is on another drive."""
    scenario = scenario.resolve()
    file = file.resolve()
    if file.anchor != scenario.anchor:
        return file.as_posix()
    return Path(os.path.relpath(file, scenario.parent)).as_posix()
