"""The result of a run, and its folder."""

import json
import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rehab.errors import InputError
from rehab.parallel import Processes
from rehab.report import view as stored
from rehab.report.folder import MANIFEST, files_in, whole_folder
from rehab.report.view import View
from rehab.scenario.bundle import Bundle, bundle
from rehab.scenario.files import load_scenario
from rehab.tables.text import read_bytes

FORMAT = 1
LARGE_CELLS = 150_000


@dataclass(frozen=True, eq=False)
class Result:
    summary: dict[str, Any]
    view: View
    inputs: Bundle | None
    models: dict[str, bytes]

    @property
    def pipes(self) -> pd.DataFrame:
        return self.view.display.spelled(self.view.findings.pipes)

    @property
    def nodes(self) -> pd.DataFrame:
        return self.view.findings.nodes

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The study's other tables, by the names of their CSV files."""
        return {
            table.name: self.view.display.spelled(table.frame)
            for table in self.view.findings.tables
        }

    def save(self, folder: str | Path, overwrite: bool = False, pdf: bool = True) -> Path:
        """Write the result folder, whole or not at all. An earlier result is replaced only if asked.

        Returns the folder: one beside it, if a file of the earlier result is open in another program.
        """
        from rehab.report.layers import write_layers
        from rehab.report.page import report_html
        from rehab.report.workbook import workbook

        tables = {"pipes": self.pipes, "nodes": self.nodes} | self.tables
        large = sum(frame.size for frame in tables.values()) > LARGE_CELLS
        with (
            whole_folder(Path(folder), overwrite) as landing,
            Processes(1) as helper,
            ThreadPoolExecutor(1) as waiter,
        ):
            draft = landing.draft
            # A city's workbook takes as long as all the rest, so another process writes it meanwhile.
            bare = replace(self.view, drawing=replace(self.view.drawing, links=[], nodes=[]))
            book = waiter.submit(helper.apart, workbook, [bare]) if large else None
            files = self.models | {
                "report.html": report_html(self.view).encode(),
                "view.json": stored.dumps(self.view).encode(),
            }
            if pdf:
                from rehab.report.pdf import report_pdf

                files["report.pdf"] = report_pdf(self.view)
            for name, frame in tables.items():
                if len(frame.columns):
                    files[f"{name}.csv"] = frame.to_csv(
                        index=False, float_format="%.12g", lineterminator="\n"
                    ).encode()
            if self.inputs:
                self.inputs.write(draft)
                write_layers(self.view, draft)
            files["results.xlsx"] = book.result()[0] if book else workbook(self.view)
            for name, content in files.items():
                (draft / name).parent.mkdir(exist_ok=True)
                (draft / name).write_bytes(content)
            summary = self.summary | {"files": files_in(draft)}
            (draft / MANIFEST).write_text(json.dumps(summary, indent=2, allow_nan=False), "utf-8")
        return landing.folder


def plain(value: Any) -> Any:
    """As JSON holds it, with null for what is not a number."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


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
    inputs = (
        bundle(load_scenario(folder / "scenario.toml", confined=True))
        if "scenario.toml" in listed
        else None
    )
    models = {
        name: read_bytes(folder / name)
        for name in sorted(listed)
        if name.endswith(".inp") and not name.startswith("inputs/")
    }
    return Result(summary, view, inputs, models)
