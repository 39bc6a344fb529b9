"""What the app remembers of a project beside its scenario: the plan for the board, and changes to undo."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any

from rehab.ui.projects.workspace import Project, write_whole

FILE = "choices.json"


@dataclass
class ProjectMemory:
    """Results are known by the names of their folders."""

    for_the_board: str = ""
    changes: list[dict[str, Any]] = field(default_factory=list)
    """Of the plan, the latest last. Each has the `result` that it made, the one that it was made `from`,
    and the plan's `settings` before it."""
    undone: list[str] = field(default_factory=list)
    """These are kept, but not shown unless she asks."""

    def save(self, project: Project) -> None:
        """In the project's folder."""
        write_whole(project.folder / FILE, json.dumps(asdict(self), indent=1).encode())


def recalled(project: Project) -> ProjectMemory:
    """An empty one, if the project has none that can be read."""
    try:
        return ProjectMemory(**json.loads((project.folder / FILE).read_text("utf-8")))
    except (OSError, ValueError, TypeError):
        return ProjectMemory()
