"""The result of a run, and its folder."""

import json
import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rehab.errors import InputError
from rehab.report import view as stored
from rehab.report.folder import MANIFEST, files_in, whole_folder
from rehab.report.helper import Helper, report_helper
from rehab.report.view import View
from rehab.scenario.bundle import Bundle, bundle
from rehab.scenario.files import load_scenario
from rehab.tables.text import read_bytes

FORMAT = 1
"""The version of the result folder's layout."""
LARGE_CELLS = 150_000
"""From so many, the workbook takes as long as all the other files."""


@dataclass(frozen=True, eq=False)
class Result:
    """The result of a study: its figures, its tables, and all that is needed to save or show it.

    `summary` is the content of summary.json. `inputs` are the scenario and its files, or None for a
    comparison. `models` are the EPANET files that the study wrote, by their names in the folder.
    """

    summary: dict[str, Any]
    view: View
    inputs: Bundle | None
    models: dict[str, bytes]

    @property
    def pipes(self) -> pd.DataFrame:
        """One row for each pipe, as in pipes.csv."""
        return self.view.display.spelled(self.view.findings.pipes)

    @property
    def nodes(self) -> pd.DataFrame:
        """The results at the nodes, as in nodes.csv."""
        return self.view.findings.nodes

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The study's other tables, by the names of their CSV files."""
        return {
            table.name: self.view.display.spelled(table.frame)
            for table in self.view.findings.tables
        }

    def in_currency(self, currency: str) -> "Result":
        """Return the result with its sums under another currency's name. Nothing is converted."""
        display = replace(self.view.display, currency=currency)
        return replace(self, view=replace(self.view, display=display))

    def save(self, folder: str | Path, overwrite: bool = False, pdf: bool = True) -> Path:
        """Write the result folder, whole or not at all. An earlier result is replaced only if asked.

        Returns the folder: one beside it, if a file of the earlier result is open in another program.
        """
        with report_helper() as helper:
            return save_with(helper, self, Path(folder), overwrite, pdf)


def save_with(helper: Helper, result: Result, folder: Path, overwrite: bool, pdf: bool) -> Path:
    """Save as `Result.save` does, with a helper that may be warm already."""
    from rehab.report.layers import write_layers
    from rehab.report.page import report_html

    view = result.view
    tables = {"pipes": result.pipes, "nodes": result.nodes} | result.tables
    writers = {"results.xlsx": _workbook}
    if pdf:
        writers["report.pdf"] = _pdf
    delegated = {}
    if sum(frame.size for frame in tables.values()) > LARGE_CELLS:
        undrawn = replace(view, drawing=replace(view.drawing, links=[], nodes=[]))
        delegated["results.xlsx"] = helper.write(writers.pop("results.xlsx"), undrawn)
    elif pdf and helper.is_warm:
        delegated["report.pdf"] = helper.write(writers.pop("report.pdf"), view)
    with whole_folder(folder, overwrite) as landing:
        draft = landing.draft
        files = result.models | {
            "report.html": report_html(view).encode(),
            "view.json": stored.dumps(view).encode(),
        }
        files |= {name: writer(view) for name, writer in writers.items()}
        files |= _csv_files(tables)
        if result.inputs:
            result.inputs.write(draft)
            write_layers(view, draft)
        files |= {name: future.result() for name, future in delegated.items()}
        _write_with_summary(draft, files, result.summary)
    return landing.folder


def _csv_files(tables: dict[str, pd.DataFrame]) -> dict[str, bytes]:
    """Return the content of each table that has any column, by the name of its file."""
    files = {}
    for name, frame in tables.items():
        if len(frame.columns):
            text = frame.to_csv(index=False, float_format="%.12g", lineterminator="\n")
            files[f"{name}.csv"] = text.encode()
    return files


def _write_with_summary(folder: Path, files: dict[str, bytes], summary: dict[str, Any]) -> None:
    """Write these files, and then the summary, which lists all that the folder holds."""
    for name, content in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(content)
    summary = summary | {"files": files_in(folder)}
    (folder / MANIFEST).write_text(json.dumps(summary, indent=2, allow_nan=False), "utf-8")


def _workbook(view: View) -> bytes:
    from rehab.report.workbook import workbook

    return workbook(view)


def _pdf(view: View) -> bytes:
    from rehab.report.pdf import report_pdf

    return report_pdf(view)


def plain(value: Any) -> Any:
    """Return a value as JSON holds it: in Python's own types, with None for a number that is not finite."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def load_result(folder: str | Path) -> Result:
    """Open a result folder again."""
    folder = Path(folder)
    try:
        summary = json.loads((folder / MANIFEST).read_text("utf-8"))
        if summary["format"] != FORMAT:
            raise InputError(
                f"{folder}: is of format {summary['format']}, from a later pipe-rehab. Upgrade to "
                "open it."
            )
        view = stored.loads((folder / "view.json").read_text("utf-8"))
        listed = set(summary.pop("files")).intersection(files_in(folder))
    except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(
            f"{folder}: is not a whole result folder. Name one that rehab run wrote."
        ) from error
    inputs = None
    if "scenario.toml" in listed:
        inputs = bundle(load_scenario(folder / "scenario.toml", confined=True))
    models = {
        name: read_bytes(folder / name)
        for name in sorted(listed)
        if name.endswith(".inp") and not name.startswith("inputs/")
    }
    return Result(summary, view, inputs, models)
