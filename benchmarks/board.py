"""From the upload of ky4 and its records to the board's PDF, in Chromium, with the app's first settings.

python -m benchmarks.board
"""

import shutil
import socket
import subprocess
import tempfile
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

from rehab.scenario.examples import FOLDER
from tests.helpers import ENVIRONMENT, WNTR, command
from tests.test_app import Visitor


def journey(visitor: Visitor) -> None:
    visitor.page.set_default_timeout(900_000)
    visitor.page.goto(visitor.address)
    visitor.sees("Start with your own network")
    began = time.monotonic()
    visitor.attach("ky4.inp", (WNTR / "library/networks/ky4.inp").read_bytes())
    for name, wanted in (("mains", "Inventory"), ("breaks", "Break log")):
        visitor.sees(f"○ {wanted}")
        visitor.settle()
        visitor.attach(f"{name}.csv", (FOLDER / f"ky4/synthetic-{name}.csv").read_bytes())
        visitor.sees(f"✓ {wanted}")
    visitor.fill("Budget for each period", 3_000_000)
    visitor.click("Run all studies")
    pages = visitor.board_pages()
    print(f"{time.monotonic() - began:.0f} s for {len(pages)} pages.\n\n{pages[0]}")


def main() -> None:
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
        words, settings = (
            command("app", "--port", port, "--workspace", folder, "--no-browser"),
            ENVIRONMENT | {"PYTHONUNBUFFERED": "1"},
        )
        with subprocess.Popen(words, env=settings, stdout=subprocess.PIPE, text=True) as app:
            try:
                next(line for line in app.stdout or () if str(port) in line)
                browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
                journey(Visitor(browser, (f"http://localhost:{port}", Path(folder), app.pid)))
            finally:
                app.kill()


if __name__ == "__main__":
    main()
