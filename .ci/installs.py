"""Installs a built wheel and a git URL, in turn, into a clean environment outside the checkout, and uses them."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

from playwright.sync_api import sync_playwright

ROOT = Path(__file__).resolve().parents[1]
CLEAN = {key: value for key, value in os.environ.items() if not key.startswith("PYTHON")}


def call(folder: Path, *words: object) -> None:
    done = subprocess.run(
        list(map(str, words)), cwd=folder, env=CLEAN, capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(f"{words} failed:\n{done.stdout}\n{done.stderr}")


def install_and_use(folder: Path, source: object) -> None:
    """In place of any earlier one. Its libraries stay."""
    pip = sys.executable, "-m", "pip", "--python", folder / "env/bin/python"
    call(folder, *pip, "uninstall", "--yes", "pipe-rehab")
    call(folder, *pip, "install", "--no-compile", "--constraint", ROOT / "requirements.txt", source)
    rehab = folder / "env/bin/rehab"
    for made in ("example", "result"):
        shutil.rmtree(folder / made, ignore_errors=True)
    call(folder, rehab, "examples", "new-york", "--out", "example")
    call(folder, rehab, "run", "example/scenario.toml", "--out", "result", "--solves", 40)
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    words = [rehab, "app", "--port", str(port), "--workspace", "workspace", "--no-browser"]
    with (
        subprocess.Popen(words, cwd=folder, env=CLEAN, stdout=subprocess.PIPE, text=True) as app,
        sync_playwright() as driver,
    ):
        try:
            next(line for line in app.stdout if str(port) in line)
            page = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()
            page.goto(f"http://localhost:{port}")
            page.frame_locator("iframe").locator("path.pipe").first.wait_for(
                state="attached", timeout=120_000
            )
        finally:
            app.terminate()
    print(f"From {source}: rehab examples, run and app work.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        top = Path(name)
        call(top, sys.executable, "-m", "pip", "wheel", "--no-deps", ROOT)
        venv.create(top / "env", symlinks=True)
        for source in (next(top.glob("*.whl")), f"git+{ROOT.as_uri()}"):
            install_and_use(top, source)
