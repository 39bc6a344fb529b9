"""Installs the oldest versions that pyproject.toml allows, and runs tests that use each library with them."""

import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
TESTS = (
    "tests/end_to_end/test_releases.py::test_run_again_it_gives_every_file_key_and_column_that_it_had",
    "tests/report/test_paper.py::test_the_three_forms_hold_the_same_paper",
    "tests/cli/test_commands.py::test_a_scheduler_with_no_workers_is_a_message",
    "tests/gis/test_layers.py",
)
"""Between them, every study, the maps, the workbook, the paper in each form, and dask."""


def call(*words: object) -> None:
    done = subprocess.run(list(map(str, words)), cwd=ROOT, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{words} failed:\n{done.stdout}\n{done.stderr}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        uv = sys.executable, "-m", "uv", "--system-certs", "--no-python-downloads"
        python = Path(folder, "env/bin/python")
        lowest = Path(folder, "lowest.txt")
        oldest = "--resolution", "lowest-direct", "--only-binary", ":all:"
        call(*uv, "pip", "compile", *oldest, "--extra", "cluster", "pyproject.toml", "-o", lowest)
        call(*uv, "venv", "--python", sys.executable, python.parents[1])
        call(
            *uv, "pip", "install", "--python", python, "-r", lowest, "pytest", "pypdf", "hypothesis"
        )
        call(*uv, "pip", "install", "--python", python, "--no-deps", "--editable", ROOT)
        call(python, "-m", "pytest", "--quiet", "-k", "not format-1", *TESTS)
    print("The oldest versions allowed install and work.")
