"""The bench command: one table, printed and perhaps saved."""

import os
import platform
from pathlib import Path

from rehab.bench.papers import paper_lines
from rehab.bench.targets import BenchmarkOptions, target_lines
from rehab.report.folder import check_destination, whole_folder


def run_bench(targets: Path, options: BenchmarkOptions, papers: bool = False) -> None:
    """Print a Markdown table, a row at a time, and save it with its files if a folder is named."""
    if options.out:
        check_destination(options.out, overwrite=False)
    files: dict[str, bytes] = {}
    if papers:
        rows = paper_lines(targets.parent, options, files)
    else:
        rows = target_lines(targets, options, files)
    lines = []
    for line in rows:
        print(line, flush=True)
        lines.append(line)
    machine = f"\n{platform.system()} {platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}"
    print(machine)
    if options.out:
        files["table.md"] = "\n".join([*lines, machine, ""]).encode()
        with whole_folder(options.out) as landing:
            for name, content in files.items():
                (landing.draft / name).write_bytes(content)
