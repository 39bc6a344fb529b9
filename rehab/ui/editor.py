"""The open project's settings. Every change is saved at once."""

from dataclasses import dataclass
from typing import Any

import streamlit as st

from rehab.network.model import Network
from rehab.network.reader import read_network
from rehab.report.display import Display, typed_unit
from rehab.scenario.files import locate
from rehab.scenario.schema import Scenario
from rehab.ui.workspace import Project, projects
from rehab.units import FACTORS, parse

KeyPath = tuple[str | int, ...]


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
        return ".".join(
            map(str, (*path, *more, st.session_state.get("revision", 0), self.project.name))
        )

    def scenario(self, study: str, keys: tuple[str, ...]) -> Scenario:
        """Of these sections only, so that an unfinished one elsewhere is no obstacle."""
        return self.project.scenario(
            {
                key: self.data[key]
                for key in ("format", "network", "tables", *keys)
                if key in self.data
            }
            | {"study": study}
        )

    @property
    def network(self) -> Network:
        scenario = self.scenario("check", ())
        path = locate(scenario, scenario.network)
        return _network(path, path.stat().st_mtime_ns, scenario.hints(scenario.network).encoding)

    @property
    def display(self) -> Display:
        us = self.data["units"] == "us" if "units" in self.data else self.network.us_units
        return Display(
            us,
            self.data.get("currency", ""),
            self.network.headloss,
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
