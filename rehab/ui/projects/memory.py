"""What the app remembers of a project beside its scenario: the plan for the board, and changes to undo."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any

from rehab.ui.projects.workspace import Project, write_whole

FILE = "choices.json"


@dataclass
class ProjectMemory:
    """The contents of a project's choices.json. Results are known by the names of their folders."""

    for_the_board: str = ""
    changes: list[dict[str, Any]] = field(default_factory=list)
    """The changes to the plan, the latest last. Each has the `result` that it made, the one it was made `from`,
    and the plan's `settings` before it."""
    undone: list[str] = field(default_factory=list)
    """The results of changes that were undone. They are kept, but shown only on request."""

    def save(self, project: Project) -> None:
        """Write the memory to the project's folder."""
        write_whole(project.folder / FILE, json.dumps(asdict(self), indent=1).encode())


def recalled(project: Project) -> ProjectMemory:
    """Return a project's memory, which is empty if it has none that can be read."""
    try:
        return ProjectMemory(**json.loads((project.folder / FILE).read_text("utf-8")))
    except (OSError, ValueError, TypeError):
        return ProjectMemory()
