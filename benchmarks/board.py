"""From the upload of ky4 and its records to the board's PDF, in Chromium, with the app's first settings.

python -m benchmarks.board
"""

import shutil
import tempfile
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

from rehab.scenario.examples import FOLDER
from tests.helpers import WNTR
from tests.visitor import Visitor, serving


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
    pages = visitor.run_all()
    print(f"{time.monotonic() - began:.0f} s for {len(pages)} pages.\n\n{pages[0]}")


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        serving(Path(folder)) as app,
        sync_playwright() as driver,
    ):
        journey(Visitor(driver.chromium.launch(executable_path=shutil.which("chromium")), app))


if __name__ == "__main__":
    main()
