"""Changes to a project as its years go by: adopting a plan, marking work done, and adding breaks."""

from pathlib import Path

from rehab.assets.reading.sources import is_layer
from rehab.errors import InputError
from rehab.tables.text import decode
from rehab.ui.projects.editor import Editor

_NOT_TEXT = (".xlsx", ".xlsm", ".xls", ".ods")


def adopt_plan(editor: Editor, folder: Path) -> None:
    """Adopt the plan in this result folder, so that later plans are made from it.

    Projects that are done stay done, under the programme that listed them.
    """
    earlier = editor.get(("progress",), {})
    progress = {}
    for key, file in (("adopted", "programme.csv"), ("forecast", "plan_by_year.csv")):
        if (folder / file).exists():
            content = (folder / file).read_bytes()
            progress[key] = editor.project.store(f"{folder.name}, {file}", content)
    done = [{"programme": earlier["adopted"]} | project for project in earlier.get("done", [])]
    editor.put(("progress",), progress | {"done": done})
    editor.put(("plan", "start"), progress["adopted"], redraw=True)


def mark_done(editor: Editor, project: str, year: int, cost: float) -> None:
    """Record that a project of the adopted programme was built in this year, at this cost."""
    entry = {"project": project, "year": year, "cost": cost}
    editor.put(("progress", "done"), [*editor.get(("progress", "done"), []), entry], redraw=True)


def add_breaks(editor: Editor, name: str, content: bytes) -> int:
    """Join a file of new breaks to the log, as a new file. Returns the rows that the log did not have."""
    file = editor.get(("breaks", "file"))
    path, hints = editor.file(file)
    if any(is_layer(source) or source.suffix.lower() in _NOT_TEXT for source in (path, Path(name))):
        raise InputError(
            f"{name}: only CSV files can be joined to a log. Put the whole log, with the new breaks, "
            "in place of the old on the Network page."
        )
    lines = decode(path.read_bytes(), path.name, hints.encoding).content.rstrip().split("\n")
    heading, *rows = decode(content, name).content.strip().split("\n")
    known = set(lines)
    if heading not in known:
        raise InputError(
            f"{name}, line 1: its headings are not those of {path.name}. Export it with the same "
            "columns, or put the whole log in place of the old on the Network page."
        )
    new_rows = [row for row in rows if row not in known]
    if new_rows:
        joined = "\n".join([*lines, *new_rows, ""]).encode()
        stem = path.stem.partition(" (")[0]
        stored = editor.project.store(
            f"{stem} ({len(lines) + len(new_rows)} lines){path.suffix}", joined
        )
        if reading := hints.model_dump(exclude_unset=True, exclude={"encoding"}):
            editor.put(("tables", Path(stored).name), reading)
        editor.put(("breaks", "file"), stored, redraw=True)
    return len(new_rows)
