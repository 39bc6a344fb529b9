"""The app, started on a spare port, and one who uses it in Chromium with no internet."""

import io
import socket
import subprocess
from contextlib import contextmanager

import pypdf
from playwright.sync_api import expect

import rehab
from rehab.ui.projects import workspace
from tests.helpers import CLEAN, ENVIRONMENT, command

PATIENCE = 90_000
expect.set_options(timeout=PATIENCE)


@contextmanager
def serving(folder):
    """Yields the app's address, its workspace and its process ID."""
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    with subprocess.Popen(
        command("app", "--port", port, "--workspace", folder, "--no-browser"),
        cwd=folder,
        env=ENVIRONMENT | {"PYTHONUNBUFFERED": "1"},
        stdout=subprocess.PIPE,
        text=True,
    ) as app:
        try:
            next(line for line in app.stdout if str(port) in line)
            yield f"http://localhost:{port}", folder, app.pid
        finally:
            app.kill()


class Visitor:
    def __init__(self, browser, server):
        self.address, self.workspace, _ = server
        self.page = browser.new_context(viewport={"width": 1366, "height": 768}).new_page()
        self.page.set_default_timeout(PATIENCE)
        self.faults = []
        self.page.on("pageerror", lambda error: self.faults.append(str(error)))
        self.page.route(
            lambda url: url.startswith("http") and not url.startswith(self.address), self._block
        )
        self.map = self.page.frame_locator("iframe[title='Map of the network']")

    def _block(self, route):
        self.faults.append(route.request.url)
        route.abort()

    def settle(self):
        self.page.wait_for_timeout(400)
        self.page.locator("[data-testid=stApp][data-test-script-state=notRunning]").wait_for()

    def upload(self, name, content):
        self.page.goto(self.address)
        self.attach(name, content)

    def attach(self, name, content):
        content = content if isinstance(content, bytes) else content.encode()
        self.page.locator("input[type=file]").first.set_input_files(
            {"name": name, "mimeType": "text/plain", "buffer": content}
        )

    def begin(self, name, content=CLEAN, pressure=None):
        """With a pressure, that is the only limit, and what fails it today must be mended."""
        self.upload(f"{name}.inp", content)
        self.sees("Field tests")
        self.folder = (
            self.workspace
            / self.page.locator("p:has-text('Project:')")
            .inner_text()
            .removeprefix("Project:")
            .strip()
        )
        if pressure:
            project = workspace.Project(self.folder)
            project.write(project.read() | {"limits": {}, "cases": [{"name": "as modelled"}]})
            self.open("Service limits and loads")
            self.fill("Minimum pressure (m)", pressure)

    def open(self, title):
        self.page.get_by_test_id("stSidebarNav").get_by_text(title, exact=True).click()
        self.page.get_by_role("heading", name=title, exact=True).wait_for()
        self.settle()

    def fill(self, label, value, place=0):
        box = self.page.locator(f"input[aria-label='{label}']:visible").nth(place)
        box.fill(str(value))
        box.press("Enter")
        self.settle()

    def click(self, name, role="button"):
        self.page.get_by_role(role, name=name).first.click()
        self.settle()

    def choose(self, label, option):
        box = self.page.get_by_role("combobox", name=label).first
        box.click()
        box.fill(str(option))
        self.page.get_by_role("option", name=str(option)).first.click()
        self.settle()

    def changes_the_plan(self, button):
        """Returns once the plan that is made again can itself be changed."""
        self.page.get_by_role("button", name=button, exact=True).click()
        self.sees("Running for")
        self.page.get_by_text("Running for").wait_for(state="hidden")
        self.sees("Against the plan before")
        self.settle()

    def sees(self, text):
        expect(self.page.get_by_text(text).first).to_be_visible()

    def sees_pipes(self, count):
        """Inside the map's frame, once any animation is over. Leaflet empties a path outside it."""
        self.page.locator("iframe[title='Map of the network']").scroll_into_view_if_needed()
        expect(self.map.locator("path.pipe")).to_have_count(count)
        self.page.wait_for_timeout(600)
        expect(self.map.locator("path.pipe:not([d='M0 0'])")).to_have_count(count)

    def run(self, title, solves=None):
        self.open(title)
        if solves:
            self.click("Advanced", "tab")
            self.fill("Stop after designs solved", solves)
        self.click("Run")
        self.page.get_by_role("button", name="Report (PDF)").wait_for()
        self.settle()
        return rehab.load_result(self.folder / "results" / title)

    def run_all(self):
        """Returns the pages of the board's PDF. The buttons of an earlier report linger, dead,
        until the page has been drawn again."""
        self.page.get_by_role("button", name="Run all studies").click()
        self.sees("Running for")
        self.page.get_by_text("Running for").wait_for(state="hidden")
        self.page.get_by_role("button", name="Board report (PDF)").wait_for()
        self.settle()
        return self.pages_of("Board report (PDF)")

    def pages_of(self, button):
        reader = pypdf.PdfReader(io.BytesIO(self.download(button)))
        return [" ".join(page.extract_text().split()) for page in reader.pages]

    def download(self, name):
        with self.page.expect_download() as coming:
            self.page.get_by_role("button", name=name).click()
        return coming.value.path().read_bytes()
