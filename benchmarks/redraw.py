"""How long a result's map takes to redraw in Chromium, from a click to the painted frame.

python benchmarks/redraw.py RESULT_FOLDER
"""

import shutil
import statistics
import sys
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

CHANGE = """async ([id, event, value]) => {
  const began = performance.now(), control = document.getElementById(id);
  id === "layer" ? control.selectedIndex = value : control.value = value;
  control.dispatchEvent(new Event(event));
  await new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)));
  return (performance.now() - began) / 1000;
}"""

if __name__ == "__main__":
    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        began = time.monotonic()
        page.goto(Path(sys.argv[1], "report.html").resolve().as_uri())
        page.locator("iframe").scroll_into_view_if_needed()
        frame = page.frames[1]
        frame.wait_for_selector("#layer")
        print(f"The report opens in {time.monotonic() - began:.1f} s.")
        seconds = []
        for layer in range(frame.locator("#layer option").count()):
            seconds.append(frame.evaluate(CHANGE, ["layer", "change", layer]))
            years = int(frame.locator("#frame").get_attribute("max"))
            seconds += [frame.evaluate(CHANGE, ["frame", "input", year]) for year in range(years)]
        print(
            f"{len(seconds)} redraws: median {statistics.median(seconds):.2f} s, slowest "
            f"{max(seconds):.2f} s."
        )
