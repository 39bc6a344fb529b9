"""From the upload of ky4 and its records to the board's PDF, in Chromium, with the app's first settings.

Then the largest project is struck out, and the time until the new plan shows is taken.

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
    visitor.page.get_by_role("button", name="Run all studies").click()
    ready = time.monotonic() - began
    visitor.page.get_by_role("button", name="Board report (PDF)").wait_for()
    pages = visitor.pages_of("Board report (PDF)")
    print(
        f"{time.monotonic() - began:.0f} s for {len(pages)} pages; the run began at {ready:.0f} s."
    )
    visitor.page.get_by_text("Running for").wait_for(state="hidden")
    print(f"{time.monotonic() - began:.0f} s with every study in its appendix.\n\n{pages[1]}\n")
    strike_out(visitor)


def strike_out(visitor: Visitor) -> None:
    visitor.open("Renewal plan")
    visitor.choose("Project", "-1 ")
    began = time.monotonic()
    visitor.page.get_by_role("button", name="Strike out").click()
    visitor.sees("Against the plan before")
    shown = time.monotonic() - began
    visitor.page.get_by_text("Running for").wait_for(state="hidden")
    print(
        f"Made again in {shown:.1f} s, and {time.monotonic() - began:.0f} s with its alternatives."
    )
    print(visitor.page.get_by_text("Against the plan before").first.inner_text())


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        serving(Path(folder)) as app,
        sync_playwright() as driver,
    ):
        journey(Visitor(driver.chromium.launch(executable_path=shutil.which("chromium")), app))


if __name__ == "__main__":
    main()
