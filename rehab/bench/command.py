"""The bench command: one table, printed and perhaps saved."""

import os
import platform
from pathlib import Path

from rehab.bench.papers import paper_lines
from rehab.bench.targets import BenchmarkOptions, target_lines
from rehab.report.folder import check_destination, whole_folder


def run_bench(targets: Path, options: BenchmarkOptions, papers: bool = False) -> None:
    """Prints a Markdown table, a row at a time."""
    if options.out:
        check_destination(options.out, overwrite=False)
    files: dict[str, bytes] = {}
    rows = (
        paper_lines(targets.parent, options, files)
        if papers
        else target_lines(targets, options, files)
    )
    lines = []
    for line in rows:
        print(line, flush=True)
        lines.append(line)
    print(
        machine
        := f"\n{platform.system()} {platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}"
    )
    if options.out:
        with whole_folder(options.out) as landing:
            draft = landing.draft
            for name, content in (
                files | {"table.md": "\n".join([*lines, machine, ""]).encode()}
            ).items():
                (draft / name).write_bytes(content)
