"""Checks that the pins resolve to wheels for Windows and macOS, on each Python that start.py claims."""

import os
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PLATFORMS = ("x86_64-pc-windows-msvc", "aarch64-apple-darwin")
SETTINGS = os.environ | {"MACOSX_DEPLOYMENT_TARGET": "14.0"}


def call(*words: object) -> None:
    command = [sys.executable, "-m", *map(str, words)]
    done = subprocess.run(command, env=SETTINGS, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{words} failed:\n{done.stderr}")


if __name__ == "__main__":
    start = runpy.run_path(str(ROOT / "start.py"))
    for platform in PLATFORMS:
        for python in start["PYTHONS"]:
            target = "--python-platform", platform, "--python-version", python
            call(
                "uv",
                "--system-certs",
                "--no-python-downloads",
                "pip",
                "compile",
                "--only-binary",
                ":all:",
                *target,
                ROOT / "requirements.txt",
            )
    with tempfile.TemporaryDirectory() as folder:
        words = start["wntr_for_its_files"](Path(folder))
        call("pip", "install", "--only-binary", ":all:", "--platform", "win_amd64", *words)
        if not Path(folder, "wntr/epanet/libepanet/windows-x64/epanet22.dll").is_file():
            sys.exit("wntr's wheel for Windows has no EPANET library.")
    print("The pins resolve to wheels for Windows and macOS.")
