"""The open project's settings. Every change is saved at once."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import streamlit as st

from rehab.assets.joining.records import Records, load_records
from rehab.assets.reading.inventory import COLUMNS
from rehab.assets.reading.sources import read_source
from rehab.errors import InputError
from rehab.network.model import Network
from rehab.network.reader import read_network
from rehab.report.display import Display, typed_unit
from rehab.scenario.bundle import bundle
from rehab.scenario.files import locate
from rehab.scenario.schema import Scenario
from rehab.scenario.works import TableHints
from rehab.ui.projects.workspace import Project, projects
from rehab.units import FACTORS, parse

KeyPath = tuple[str | int, ...]
"""The way to a setting, by keys and list indices: such as ("cases", 0, "name")."""
_READING = {"encoding", "sheet"}
"""The hints that decide which headings and cells a file has."""
_FIXED_UNITS = {"years": "years", "duration": "h", "roughness": "mm"}
"""The kinds of quantity whose unit is the same in metric and US units."""
MOST_VALUES = 30
"""How many of a column's commonest values are offered."""


def open_project(project: Project) -> None:
    """Make this the open project of the browser tab."""
    st.session_state["project"] = st.query_params["project"] = project.name


def opened() -> Project | None:
    """Return the browser tab's open project, if any. It is named in the address, to survive a reload."""
    project = projects().get(st.session_state.get("project") or st.query_params.get("project", ""))
    if project:
        open_project(project)
    return project


@st.cache_resource(max_entries=4, show_spinner="Reading the model")
def _network(path: Any, modified: int, encoding: str | None) -> Network:
    return read_network(path, encoding)


@st.cache_resource(max_entries=4, show_spinner="Reading the mains")
def _records(_scenario: Scenario, _network: Network | None, fingerprint: str) -> Records:
    return load_records(_scenario, _network)


@st.cache_data(max_entries=8, show_spinner=False)
def _columns(path: Path, modified: int, hints: str) -> dict[str, list[str]]:
    table, _ = read_source(path, COLUMNS, TableHints.model_validate_json(hints), "Line")
    columns = {}
    for index, heading in enumerate(table.headings):
        if heading and heading != table.GEOMETRY:
            counts = Counter(filter(None, table.cells(index)))
            columns[heading] = [str(value) for value, _ in counts.most_common(MOST_VALUES)]
    return columns


@dataclass(frozen=True)
class Editor:
    """Reads and changes a project's settings. `data` is its scenario.toml, which need not be valid."""

    project: Project
    data: dict[str, Any]

    def get(self, path: KeyPath, default: Any = None) -> Any:
        """Return the setting at `path`, or `default` if it is not set."""
        value: Any = self.data
        try:
            for step in path:
                value = value[step]
        except (KeyError, IndexError, TypeError):
            return default
        return value

    def put(self, path: KeyPath, value: Any, redraw: bool = False) -> None:
        """Save a setting, or remove it if `value` is None.

        With `redraw`, every input takes its value afresh from the settings.
        """
        self.data.clear()
        self.data.update(self.project.read())
        holder: Any = self.data
        for step in path[:-1]:
            holder = holder[step] if isinstance(step, int) else holder.setdefault(step, {})
        if value is not None:
            holder[path[-1]] = value
        elif isinstance(path[-1], int) or path[-1] in holder:
            del holder[path[-1]]
        self.project.write(self.data)
        revision = st.session_state.get("revision", 0)
        if redraw:
            revision += 1  # it is part of every widget's key
        st.session_state["revision"] = revision

    def key(self, path: KeyPath, *more: object) -> str:
        """Return the Streamlit key for a setting's input.

        It names the page too, since Streamlit empties an input whose key another page has just used.
        """
        revision = st.session_state.get("revision", 0)
        page = st.session_state.get("page")
        return ".".join(map(str, (*path, *more, revision, page, self.project.name)))

    def scenario(self, study: str, keys: tuple[str, ...]) -> Scenario:
        """Return a scenario of these sections only, so that an unfinished one is no obstacle."""
        source_of_pipes = "network" if self.has_model else "inventory"
        wanted = ("format", source_of_pipes, "tables", *keys)
        data = {key: self.data[key] for key in wanted if key in self.data}
        return self.project.scenario(data | {"study": study})

    def file(self, file: str) -> tuple[Path, TableHints]:
        """Return a file's path, which must be inside the project, and the hints for reading it."""
        keys = {"format": 1, "study": "check", "network": file, "tables": self.get(("tables",), {})}
        scenario = self.project.scenario(keys)
        return locate(scenario, file), scenario.hints(file)

    @property
    def has_model(self) -> bool:
        """Whether the project has an EPANET model."""
        return "network" in self.data

    @property
    def network(self) -> Network | None:
        """The project's model, or None if it has none."""
        if not self.has_model:
            return None
        path, hints = self.file(self.data["network"])
        return _network(path, path.stat().st_mtime_ns, hints.encoding)

    @property
    def headloss(self) -> str:
        """The model's head loss formula, as EPANET names it; Hazen-Williams with no model."""
        network = self.network
        return network.headloss if network else "H-W"

    @property
    def records(self) -> Records:
        """The inventory joined to the model, with every main that a plan could take in."""
        scenario = self.scenario("plan", ("crs", "year", "inventory"))
        return _records(scenario, self.network, bundle(scenario).fingerprint + self.project.name)

    def inventory_columns(self) -> dict[str, list[str]]:
        """Return each heading with its commonest values; none if no inventory can be read."""
        try:
            path, hints = self.file(self.get(("inventory", "file"), ""))
            return _columns(path, path.stat().st_mtime_ns, hints.model_dump_json(include=_READING))
        except InputError:
            return {}

    @property
    def display(self) -> Display:
        """The units and currency on show. Until the user chooses, the units are the model's."""
        network = self.network
        is_us = bool(network and network.us_units)
        if units := self.data.get("units"):
            is_us = units == "us"
        pressure_unit = typed_unit(self.get(("limits", "min_pressure"), ""))
        return Display(is_us, self.data.get("currency", ""), self.headloss, pressure_unit)

    def unit(self, kind: str) -> str:
        """Return the unit in which this kind of quantity is entered."""
        return _FIXED_UNITS.get(kind) or self.display.unit(kind)

    def shown(self, kind: str, typed: str | None) -> float | None:
        """Return a quantity such as "20 psi" in the unit on show, to five significant figures."""
        if typed is None:
            return None
        value = parse(kind, typed) / FACTORS[kind][self.unit(kind)]
        return float(f"{value:.5g}")
