"""Start pipe-rehab with nothing but Python.

python start.py         install into .venv if need be, and open the app
python start.py test    the same, and run the quick tests (further words go to pytest: -m slow runs the rest)
python start.py install only install, with the tools for testing
"""

import hashlib
import os
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
PYTHONS = ("3.11", "3.12", "3.13", "3.14")
QUICK_TESTS = ["-m", "not slow", "--numprocesses", "2", "--dist", "worksteal"]
THIS_PYTHON = ".".join(map(str, sys.version_info[:2]))


def wntr_for_its_files(target: Path) -> list[str]:
    """Words for pip. wntr lacks wheels for Python 3.14, but only its EPANET library and its
    models are used, and those are the same in the wheel for 3.13."""
    lines = (ROOT / "requirements.txt").read_text().splitlines()
    pin = next(line.split()[0] for line in lines if line.startswith("wntr=="))
    return ["--no-deps", "--upgrade", "--python-version", "3.13", "--target", str(target), pin]


def made_by_another_python() -> bool:
    """Return whether .venv was made by another version of Python."""
    settings = VENV / "pyvenv.cfg"
    return settings.exists() and f"= {THIS_PYTHON}." not in settings.read_text("utf-8")


def install(requirements: str) -> None:
    """Does nothing if these requirements are installed already."""
    inputs = b"".join(
        (ROOT / name).read_bytes() for name in ("requirements.txt", requirements, "pyproject.toml")
    )
    stamp = VENV / f"{requirements}.installed"
    wanted = hashlib.sha256(inputs + bytes(ROOT)).hexdigest()
    if PYTHON.exists() and stamp.exists() and stamp.read_text() == wanted:
        return
    print("Installing into .venv. The first time, this takes a few minutes.", flush=True)
    try:
        venv.create(VENV, with_pip=True, symlinks=os.name != "nt", clear=made_by_another_python())
        pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
        pip += ["--only-binary", ":all:"]  # nothing may call for a compiler
        subprocess.run([*pip, "--requirement", requirements], cwd=ROOT, check=True)
        if sys.version_info >= (3, 14):
            packages = sysconfig.get_path("purelib", "venv", {"base": str(VENV)})
            subprocess.run([*pip, *wntr_for_its_files(Path(packages))], check=True)
        subprocess.run([*pip[:-2], "--no-deps", "--editable", "."], cwd=ROOT, check=True)
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(
            f"The installation failed ({error}).\npipe-rehab needs a 64-bit Python from {PYTHONS[0]} to "
            f"{PYTHONS[-1]}, and this is {THIS_PYTHON}. If it is not one, get Python 3.13 from python.org "
            "and start again with that (on Windows: py -3.13 start.py).\nBehind a proxy, set HTTPS_PROXY; "
            "on Debian or Ubuntu, install python3-venv."
        )
    # If this fails, it says why, and the studies run on EPANET alone.
    subprocess.run([str(PYTHON), "-m", "rehab.hydraulics.batch"], cwd=ROOT, check=False)
    stamp.write_text(wanted)


def main(words: list[str]) -> int:
    """Install if need be, do what the words ask, and return the exit status."""
    if sys.version_info < (3, 11):  # noqa: UP036 (this file is what an old Python runs first)
        sys.exit("pipe-rehab needs Python 3.11 or newer. Install it from python.org.")
    mode = words[0] if words[:1] in (["test"], ["install"]) else "app"
    install("requirements.txt" if mode == "app" else "requirements-dev.txt")
    if mode == "install":
        return 0
    command = ["rehab", "app", *words]
    if mode == "test":
        command = ["pytest", *QUICK_TESTS, *words[1:]]
    try:
        return subprocess.call([str(PYTHON), "-m", *command], cwd=ROOT)
    except KeyboardInterrupt:
        return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
