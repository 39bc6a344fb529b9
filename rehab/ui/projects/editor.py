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
_READING = {"encoding", "sheet"}


def open_project(project: Project) -> None:
    st.session_state["project"] = st.query_params["project"] = project.name


def opened() -> Project | None:
    """Each browser tab has its own. Its name is in the address, so that a reload keeps it."""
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
    return {
        heading: [str(value) for value, _ in Counter(filter(None, table.cells(at))).most_common(30)]
        for at, heading in enumerate(table.headings)
        if heading and heading != table.GEOMETRY
    }


@dataclass(frozen=True)
class Editor:
    project: Project
    data: dict[str, Any]

    def get(self, path: KeyPath, default: Any = None) -> Any:
        value: Any = self.data
        try:
            for step in path:
                value = value[step]
        except (KeyError, IndexError, TypeError):
            return default
        return value

    def put(self, path: KeyPath, value: Any, redraw: bool = False) -> None:
        """None removes the key. With `redraw`, every input takes its value afresh from the settings."""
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
        st.session_state["revision"] = st.session_state.get("revision", 0) + redraw

    def key(self, path: KeyPath, *more: object) -> str:
        """Of its page too, since Streamlit empties an input whose key another page has just used."""
        state = st.session_state
        return ".".join(
            map(str, (*path, *more, state.get("revision", 0), state.get("page"), self.project.name))
        )

    def scenario(self, study: str, keys: tuple[str, ...]) -> Scenario:
        """Of these sections only, so that an unfinished one elsewhere is no obstacle."""
        ground = "network" if self.has_model else "inventory"
        return self.project.scenario(
            {key: self.data[key] for key in ("format", ground, "tables", *keys) if key in self.data}
            | {"study": study}
        )

    def file(self, file: str) -> tuple[Path, TableHints]:
        """Where it is, which must be inside the project, and how it is to be read."""
        keys = {"format": 1, "study": "check", "network": file, "tables": self.get(("tables",), {})}
        scenario = self.project.scenario(keys)
        return locate(scenario, file), scenario.hints(file)

    @property
    def has_model(self) -> bool:
        return "network" in self.data

    @property
    def network(self) -> Network | None:
        if not self.has_model:
            return None
        path, hints = self.file(self.data["network"])
        return _network(path, path.stat().st_mtime_ns, hints.encoding)

    @property
    def headloss(self) -> str:
        return network.headloss if (network := self.network) else "H-W"

    @property
    def records(self) -> Records:
        """With every main that a plan could take in."""
        scenario = self.scenario("plan", ("crs", "year", "inventory"))
        return _records(scenario, self.network, bundle(scenario).fingerprint + self.project.name)

    def inventory_columns(self) -> dict[str, list[str]]:
        """Each heading with its commonest values; none if there is no inventory that can be read."""
        try:
            path, hints = self.file(self.get(("inventory", "file"), ""))
            return _columns(path, path.stat().st_mtime_ns, hints.model_dump_json(include=_READING))
        except InputError:
            return {}

    @property
    def display(self) -> Display:
        units = self.data.get("units")
        network = self.network
        return Display(
            units == "us" if units else bool(network and network.us_units),
            self.data.get("currency", ""),
            self.headloss,
            typed_unit(self.get(("limits", "min_pressure"), "")),
        )

    def unit(self, kind: str) -> str:
        return {"years": "years", "duration": "h", "roughness": "mm"}.get(
            kind
        ) or self.display.unit(kind)

    def shown(self, kind: str, typed: str | None) -> float | None:
        return (
            None
            if typed is None
            else float(f"{parse(kind, typed) / FACTORS[kind][self.unit(kind)]:.5g}")
        )
