"""The app and the report, used in Chromium with no internet."""

import http.server
import io
import json
import os
import re
import shutil
import threading
import zipfile
from itertools import product

import psutil
import pypdf
import pytest
from playwright.sync_api import expect, sync_playwright

import rehab
from rehab.scenario.forms import section_of
from rehab.scenario.schema import Scenario
from rehab.ui import workspace
from rehab.ui.editor import Editor
from rehab.ui.pages import settings
from tests.helpers import CLEAN, FORMS, ROOT, WNTR, Epanet22, run_file
from tests.test_calibration import TRUTH, field_tests, grid
from tests.visitor import Visitor, serving


@pytest.fixture(scope="module")
def browser():
    if not (chromium := os.environ.get("REHAB_CHROMIUM") or shutil.which("chromium")):
        (pytest.fail if os.environ.get("REHAB_NO_SKIPS") else pytest.skip)(
            "set REHAB_CHROMIUM to a Chromium or Edge"
        )
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("workspace")) as app:
        yield app


@pytest.fixture
def visitor(browser, server):
    guest = Visitor(browser, server)
    yield guest
    text = guest.page.locator("body").inner_text()
    guest.page.context.close()
    assert guest.faults == [] and "Traceback" not in text and "Something went wrong" not in text


def test_the_first_screen_shows_critical_pipes_on_a_map(visitor, server):
    visitor.page.goto(visitor.address)
    visitor.sees("must keep today's roughness")
    visitor.sees_pipes(1156)
    visitor.map.locator("#find").fill("P-1027")
    visitor.map.locator("#find").press("Enter")
    expect(visitor.map.locator(".leaflet-popup")).to_contain_text("Lowest bearable C")
    listening = {
        c.laddr.ip for c in psutil.Process(server[2]).net_connections() if c.status == "LISTEN"
    }
    assert listening and listening <= {"127.0.0.1", "::1"}


@pytest.mark.parametrize(
    ("title", "pressure", "solves", "words"),
    [
        ("Design", 39, 60, "Every limit can be met for"),
        ("Renewal plan", 33, 120, "customers short of pressure from 1,200 to 0"),
    ],
)
def test_from_upload_to_a_downloaded_report(visitor, tmp_path, title, pressure, solves, words):
    visitor.begin(title, pressure=pressure)
    result = visitor.run(title, solves)
    visitor.sees(words)
    visitor.sees_pipes(7)
    assert words in " ".join(
        pypdf.PdfReader(io.BytesIO(visitor.download("Report (PDF)")))
        .pages[0]
        .extract_text()
        .split()
    )
    (tmp_path / "report.html").write_bytes(visitor.download("Report (web page)"))
    assert run_file(visitor.folder / "results" / title / "scenario.toml").pipes.equals(result.pipes)
    visitor.page.goto((tmp_path / "report.html").as_uri())
    visitor.sees(words)
    visitor.sees_pipes(7)


def test_from_an_upload_to_the_board_pdf_with_fires_in_four_clicks(visitor):
    visitor.upload("town.inp.txt", (WNTR / "library/networks/Net1.inp").read_bytes())
    visitor.sees("fires of 1,000 gpm")
    visitor.fill("Budget for each period", 2_000_000)
    first, *rest = visitor.run_all()
    assert (
        "hydrant site" in first
        and "prices are illustrative" in first
        and "not been calibrated" in first
    )
    assert all(
        f"The evidence: {name}" in " ".join(rest)
        for name in ("critical", "ageing", "risk", "check", "renewal")
    )
    expect(visitor.map.locator(".card").first).to_contain_text("pump")
    for title in ("Network", "Service limits and loads", "Costs", "Ageing", "Renewal plan"):
        visitor.open(title)
        text = visitor.page.locator("body").inner_text()
        for icon in visitor.page.get_by_test_id("stIconMaterial").all_text_contents():
            text = text.replace(icon, "")
        assert "pipe-rehab" in text and not re.search(r"[a-z]_[a-z]|guided-hs|Dask|\[\[", text), (
            title
        )
        assert "have changed since" not in text


def test_fires_keep_a_cases_limits_and_a_bad_inventory_keeps_the_verdict(visitor):
    visitor.begin("verdict", pressure=40)
    visitor.click("Add fires at this hour")
    visitor.sees("Residual pressure")
    assert [
        bool(case.get("fire")) for case in workspace.Project(visitor.folder).read()["cases"]
    ] == [False, True]
    visitor.open("Network")
    visitor.click("Inventory", "tab")
    visitor.attach("mains.csv", "colour,taste\nred,sweet\n")
    visitor.sees("The inventory cannot be used yet")
    visitor.sees("1 of 5 junctions")


def test_one_click_makes_a_calibration_the_projects_model(visitor, bench):
    visitor.begin("twin", grid(130).text, 20)
    visitor.open("Calibration")
    visitor.attach(
        "tests.csv", (bench.folder / field_tests(bench, grid(TRUTH))["tests"]).read_bytes()
    )
    visitor.sees("How it is read")
    result = visitor.run("Calibration")
    visitor.click("Use as the project's model")
    visitor.sees("now the project's model")
    data = workspace.Project(visitor.folder).read()
    assert (visitor.folder / data["network"]).read_bytes() == result.models["network.inp"]
    assert (visitor.folder / "inputs/twin.inp").read_text() == grid(130).text and data[
        "uncertainty"
    ]["calibrated"]


def test_street_tiles_come_from_her_own_server_or_with_a_referer(visitor, bench):
    asked = []

    class Tiles(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append((self.path, self.headers["Referer"]))
            self.send_error(404)

    bench.write("network.inp", grid(130).text)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as tiles:
        threading.Thread(target=tiles.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{tiles.server_port}"
        visitor.page.route(f"{address}/**", lambda route: route.continue_())
        own = {"tiles": address + "/{z}/{x}/{y}.png", "credit": "<b>Ours</b>"}
        saved = [
            bench.run("check", crs="EPSG:32617", map=keys).save(bench.folder / name, pdf=False)
            for name, keys in (("own", own), ("usual", {}))
        ]
        visitor.page.goto((saved[1] / "report.html").as_uri())
        expect(visitor.map.locator("#streets")).to_be_disabled()
        visitor.upload("tiles.zip", workspace.zipped(saved[0]))
        visitor.sees("Field tests")
        visitor.open("Network")
        visitor.map.locator("#streets").check()
        expect(visitor.map.locator(".leaflet-control-attribution")).to_contain_text("<b>Ours</b>")
        while not asked:
            visitor.page.wait_for_timeout(200)
        tiles.shutdown()
    assert re.fullmatch(r"/\d+/\d+/\d+\.png", asked[0][0]) and asked[0][1] == f"{visitor.address}/"


def test_a_parallel_expansion_of_pipes_picked_on_the_map(visitor, tmp_path):
    visitor.begin("expansion", pressure=37)
    visitor.open("Costs")
    visitor.click("Which pipes", "tab")
    visitor.map.get_by_role("button", name="Pick pipes").click()
    visitor.map.locator("path.pipe").first.dispatch_event("click")
    visitor.sees("1 pipe picked")
    visitor.page.get_by_role("button", name="Leave out", exact=True).click()
    visitor.sees("6 pipes in this group")
    visitor.open("Design")
    expect(visitor.page.locator("input[aria-label='Minimum pressure (m)']")).to_have_value("37")
    visitor.page.get_by_text("Parallel expansion").click()
    visitor.settle()
    result = visitor.run("Design", 60)
    assert (
        set(result.pipes["action"]) == {"keep", "parallel"} and result.pipes["action"][0] == "keep"
    )
    expect(visitor.map.locator(".card").first).to_contain_text("parallel")
    assert b"Bill of quantities" in visitor.download("Report (web page)")
    visitor.open("Export")
    (tmp_path / "new.inp").write_bytes(visitor.download("The model (.inp)"))
    assert Epanet22(tmp_path / "new.inp").pressures().min() >= 37


def test_a_run_survives_a_reload_and_stop_keeps_the_best_so_far(visitor):
    visitor.begin("long", pressure=39)
    visitor.open("Design")
    visitor.click("Advanced", "tab")
    visitor.fill("Stop after seconds", 3000)
    visitor.click("Run")
    visitor.sees("Best so far:")
    visitor.page.reload()
    visitor.sees("Best so far:")
    visitor.click("Stop")
    visitor.sees("stopped early")
    visitor.sees("Every limit can be met for")
    assert not visitor.page.get_by_text("have changed since").count()

    visitor.open("Service limits and loads")
    visitor.page.get_by_text("US", exact=True).click()
    expect(visitor.page.locator("input[aria-label='Minimum pressure (psi)']").first).to_have_value(
        "55.471"
    )
    visitor.fill("Minimum pressure (psi)", 50)
    visitor.open("Design")
    visitor.sees("have changed since")
    visitor.click("Run")
    visitor.sees("Best so far:")
    psutil.Process(json.loads((visitor.folder / "run/job.json").read_text())["pid"]).kill()
    visitor.sees("The run ended unexpectedly")


def test_from_a_layer_and_a_log_with_no_model(visitor):
    folder = ROOT / "scenarios/no-model"
    visitor.upload("mains.geojson", (folder / "synthetic-mains.geojson").read_bytes())
    visitor.sees("mains in service")
    visitor.open("Network")
    visitor.folder = visitor.workspace / "mains"
    visitor.click("Breaks", "tab")
    visitor.attach("breaks.csv", (folder / "synthetic-breaks.csv").read_bytes())
    visitor.sees("by position")
    expect(visitor.map.locator(".card").first).to_contain_text("doubtful break")
    risk = visitor.run("Risk of breaks")
    visitor.sees("Hydraulics were not checked")
    visitor.sees_pipes(len(risk.pipes))
    visitor.map.locator("#find").fill("M-0100")
    visitor.map.locator("#find").press("Enter")
    expect(visitor.map.locator(".leaflet-popup")).to_contain_text("STREET")
    visitor.open("Costs")
    visitor.fill("Cost of one repair", 40000)
    visitor.open("Report to the board")
    first, sheets = visitor.run_all()[:2]
    assert "Pressure and fire flow were not checked" in first and "The first projects" in sheets
    visitor.page.get_by_test_id("stSidebarNav").get_by_text("Design", exact=True).click()
    visitor.sees("needs an EPANET model")


def test_a_broken_upload_is_a_message_and_leaves_nothing(visitor):
    visitor.upload("broken.inp", (FORMS / "refused/decimal_commas.inp").read_bytes())
    visitor.sees("broken.inp, line 16")
    assert not (visitor.workspace / "broken").exists()


def test_two_sessions_keep_their_own_uploads_and_a_zip_opens_again(visitor, browser, server):
    other = Visitor(browser, server)
    visitor.begin("town")
    other.begin("town", CLEAN.replace("R1 70", "R1 90"))
    assert visitor.folder != other.folder
    visitor.run("Check of the network")
    visitor.sees("34.6 m")
    other.open("Network")
    other.sees("54.6 m")
    other.upload("again.zip", visitor.download("Everything (zip)"))
    other.sees("Field tests")
    other.open("Check of the network")
    other.sees("34.6 m")
    other.page.context.close()
    visitor.click("Run")
    visitor.sees("Result on show")
    visitor.open("Compare")
    visitor.sees("of 2 meet")


def test_clicking_the_front_shows_that_design(visitor):
    visitor.begin("front", pressure=30)
    visitor.run("Cost and resilience", 400)
    chart = visitor.page.get_by_test_id("stVegaLiteChart")
    chart.scroll_into_view_if_needed()
    chart.click(position={"x": chart.bounding_box()["width"] - 40, "y": 30})
    expect(visitor.map.locator("#frame")).to_be_visible()
    name = visitor.map.locator("#bar b").inner_text()
    assert name != "Design 1"
    assert (
        visitor.download("This design (.inp)")
        == (
            visitor.folder / f"results/Cost and resilience/front/{name.split()[1]}.inp"
        ).read_bytes()
    )


def test_markup_and_braces_stay_text(visitor, bench):
    name, title = "<img/src=x/onerror=alert(1)>", "</script><b id=x>{{7*7}} ${1+1} `x` **y**"
    bench.write(
        "network.inp", text := CLEAN.replace("P2", name).replace("J4", "{{7*7}}'${2}`</script>")
    )
    visitor.page.on(
        "dialog", lambda dialog: (visitor.faults.append("a script ran"), dialog.dismiss())
    )
    folder = bench.run("ageing", title=title, limits={"min_pressure": "30 m"}).save(
        bench.folder / "out", pdf=False
    )
    visitor.page.goto((folder / "report.html").as_uri())
    assert visitor.page.locator("h1").inner_text() == title
    visitor.map.locator("#beside").check()
    visitor.sees_pipes(14)
    visitor.map.locator("#find").fill(name)
    visitor.map.locator("#find").press("Enter")
    expect(visitor.map.locator(".leaflet-popup b")).to_have_text(f"Pipe {name}")
    visitor.begin("markup", text, 20)
    visitor.run("Check of the network")
    visitor.sees("node {{7*7}}'${2}`</script> is")


@pytest.mark.parametrize(
    ("members", "words"),
    [
        ({"../outside.toml": ""}, "outside the project"),
        (
            {"scenario.toml": 'format = 1\nstudy = "check"\nnetwork = "../../../network.inp"'},
            "outside its folder",
        ),
        (
            {"scenario.toml": 'format = 1\nstudy = "check"\nnetwork = "wntr:../../METADATA"'},
            "no file|outside",
        ),
        ({"notes.txt": ""}, "no scenario"),
    ],
)
def test_a_zip_reads_and_writes_only_inside_its_own_folder(bench, monkeypatch, members, words):
    monkeypatch.setenv("REHAB_WORKSPACE", str(bench.folder / "workspace"))
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    with pytest.raises(rehab.InputError, match=words):
        workspace.from_zip("upload.zip", content.getvalue())
    assert list((bench.folder / "workspace").iterdir()) == []


def test_every_setting_of_a_study_has_an_input(bench):

    offered = {"plan": set(settings.PLAN_TABS)}
    for text, law in (
        (CLEAN, "linear"),
        (CLEAN.replace("H-W", "D-W"), "sharp-walski"),
        (CLEAN, "table"),
    ):
        for algorithm, objective in product(
            ("hs", "ihs", "abc", "cbo"), ("annual-cost", "shortfall")
        ):
            bench.write(f"{law}.inp", text)
            data = {
                "format": 1,
                "network": f"{law}.inp",
                "ageing": {"law": law},
                "search": {"algorithm": algorithm},
                "design": {"objective": objective},
            }
            for section in {s for own in settings.SECTIONS.values() for s in own} - {"decisions"}:
                offered.setdefault(section, set()).update(
                    *settings.keys_of(Editor(workspace.Project(bench.folder), data), section)
                )
    assert offered == {
        section: set(section_of(Scenario.model_fields[section]).model_fields) for section in offered
    }
