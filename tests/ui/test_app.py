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
from rehab.scenario.bundle import bundle
from rehab.scenario.forms import section_of
from rehab.scenario.schema import Scenario
from rehab.ui.pages import settings
from rehab.ui.projects import workspace
from rehab.ui.projects.editor import Editor
from rehab.ui.showcase import STORED
from tests.assets.test_records import table
from tests.helpers import CLEAN, FORMS, ROOT, WNTR, Epanet22, run_file
from tests.studies import test_remedies
from tests.studies.calibrate.test_twins import TRUTH, field_tests, grid
from tests.studies.plan.test_renewal import street
from tests.visitor import Visitor, serving

pytestmark = pytest.mark.slow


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


def test_the_first_screen_shows_a_plan_on_a_map(visitor, server):
    visitor.page.goto(visitor.address)
    visitor.sees("We propose to spend")
    visitor.sees_pipes(1156)
    visitor.map.locator("#find").fill(json.loads(STORED.read_text("utf-8"))["works"][0][0])
    visitor.map.locator("#find").press("Enter")
    expect(visitor.map.locator(".leaflet-popup")).to_contain_text("Why")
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
    _, first, *rest = visitor.run_all()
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


def test_a_booster_is_offered_in_the_app_and_built(visitor):
    visitor.begin("hill", test_remedies.town(test_remedies.HILL, test_remedies.HILL_PIPES), 20)
    visitor.open("Design")
    visitor.click("Links, boosters and valves", "tab")
    visitor.fill("Price of one", "90000", place=1)  # the starter offers links, then boosters
    result = visitor.run("Design", 60)
    assert result.summary["cost_of_remedies"] == 90_000
    visitor.sees("Build a booster in pipe P3")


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
    street = risk.pipes["STREET"].dropna().iloc[0]
    visitor.map.locator("#find").fill(street.lower())
    visitor.map.locator("#find").press("Enter")
    expect(visitor.map.locator(".leaflet-popup").last).to_contain_text(street)
    visitor.open("Costs")
    visitor.fill("Cost of one repair", 40000)
    visitor.open("Report to the board")
    _, first, *rest = visitor.run_all()
    assert "Pressure and fire flow were not checked" in first and "The first projects" in " ".join(
        rest
    )
    visitor.page.get_by_test_id("stSidebarNav").get_by_text("Design", exact=True).click()
    visitor.sees("needs an EPANET model")


def with_a_plan(visitor, bench, name):
    """A project of five worn mains in five streets, and a sound one. Each period's budget pays for two."""
    streets = ["Ash St", "Gap", "Birch St", "Gap", "Cedar St", "Gap", "Elm St", "Gap", "Fir St"]
    keys = street(bench, ["PVC" if name == "Gap" else "CI" for name in streets], 400, streets)
    dates = [f"{year}-{month:02}-15" for year in range(2020, 2030) for month in range(1, 13)]
    log = table(bench, "log.csv", id=[f"m{2 * (n % 5)}" for n in range(len(dates))], date=dates)
    plan = {"objective": "best-use", "horizon": "10 years", "budget": 29_000, "budget_curve": False}
    file = bench.file(
        "plan", **keys | {"breaks": log}, plan=plan | {"projects": {"setup_cost": 100}}
    )
    visitor.folder = visitor.workspace / name
    visitor.folder.mkdir()
    bundle(rehab.load_scenario(file)).write(visitor.folder)
    result = run_file(visitor.folder / "scenario.toml")
    result.save(visitor.folder / "results/Renewal plan", pdf=False)
    visitor.page.goto(f"{visitor.address}/plan?project={name}")
    visitor.sees("Click a main on the map")
    visitor.settle()
    return workspace.Project(visitor.folder), result


def test_she_strikes_out_a_project_on_the_map_and_undoes_it(visitor, bench):
    project, first = with_a_plan(visitor, bench, "striking")
    work = first.tables["programme"].sort_values("pipe").iloc[-1]
    visitor.map.locator("path.pipe").last.dispatch_event("click")  # works are drawn on top
    visitor.sees(f"{work['project']}.")
    expect(visitor.map.locator("path.halo")).to_have_count(1)
    visitor.changes_the_plan("Strike out")
    visitor.sees("400 m left out and 400 m added")
    again = rehab.load_result(project.results()[0]).tables["programme"]
    assert work["pipe"] not in set(again["pipe"]) and len(again) == 4
    assert project.read()["plan"]["fixed"][0]["pipes"] == [work["pipe"]]
    visitor.sees("Send this plan to the board")
    visitor.click("Undo")
    visitor.sees("This is the plan that goes to the board")
    assert "fixed" not in project.read()["plan"]
    assert not visitor.page.get_by_text("have changed since").count()


def test_a_street_says_why_not_and_enters_at_the_budget_that_it_names(visitor, bench):
    project, first = with_a_plan(visitor, bench, "why")
    left = first.pipes.dropna(subset="entry_budget").iloc[0]
    visitor.map.locator("#find").fill(left["street"][:4].lower())
    visitor.map.locator("#find").press("Enter")
    visitor.sees(f"Why not its best main, {left['pipe']}?")
    visitor.sees("Its best work is to replace it at 125 mm")
    visitor.sees("It would enter at a budget of about")
    slider = visitor.page.get_by_role("slider", name="Budget for each period")
    slider.press("End")
    visitor.settle()
    visitor.changes_the_plan("Plan for it")
    assert project.read()["plan"]["budget"] >= left["entry_budget"]
    assert left["pipe"] in set(rehab.load_result(project.results()[0]).tables["programme"]["pipe"])


def test_a_second_year_opens_with_progress(visitor, bench):
    project, first = with_a_plan(visitor, bench, "years")
    visitor.open("Progress")
    visitor.click("Adopt this plan")
    visitor.fill("This year", 2031)
    visitor.fill("Real cost", 16_000)
    visitor.click("Mark as done")
    visitor.sees("built in 2030, for 16,000")
    visitor.attach("new.csv", "id,date\nm2,2030-01-20\nm4,2030-06-01\nm6,2030-12-20\n")
    visitor.sees("Added 3 new breaks")
    visitor.settle()
    opening = visitor.run_all()[1]
    assert "Progress against the adopted plan" in opening and "The log has 3 breaks" in opening
    assert "We built 1 project on 400 m, for 16,000" in opening
    second = run_file(visitor.folder / "scenario.toml").tables["programme"]
    in_the_app = rehab.load_result(visitor.folder / "results/Renewal plan (2)").tables["programme"]
    assert second.equals(in_the_app) and first.tables["programme"]["pipe"][0] not in set(
        second["pipe"]
    )
    assert project.read()["progress"]["done"][0]["cost"] == 16_000


def test_a_project_of_the_last_release_opens_and_its_plan_can_be_changed(visitor):
    shutil.copytree(ROOT / "tests/data/project-1847ff8", visitor.workspace / "released")
    visitor.page.goto(f"{visitor.address}/board?project=released")
    visitor.sees("We propose to spend")
    visitor.settle()
    visitor.open("Renewal plan")
    assert not visitor.page.get_by_text("have changed since").count()
    visitor.choose("Project", "-1 ")
    visitor.changes_the_plan("Pin")


def test_a_tick_changes_what_counts_as_a_break(visitor):
    mains = "id,material,year,diameter (mm),length (m)\na,CI,1950,150,900\nb,DI,1980,150,900\n"
    visitor.upload("ticks.csv", mains.encode())
    visitor.page.get_by_role("button", name="Run all studies").wait_for()
    visitor.settle()
    visitor.open("Network")
    visitor.page.get_by_role("tab", name="Breaks").click()
    log = "id,date,cause\na,2019,Frost\na,2020,*Third* party\nb,2021,Frost\n"
    visitor.attach("log.csv", log)
    visitor.sees("3 are breaks of these mains")
    visitor.page.get_by_text("*Third* party (1 row)").click()
    visitor.sees("2 are breaks of these mains")
    assert '"*Third* party" = false' in (visitor.workspace / "ticks/scenario.toml").read_text()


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
    name = "<img/src=x/onerror=alert(1)>"
    title = "</script><b id=x>{{7*7}} ${1+1} `x` **y**"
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
            for section in {s for own in settings.SECTIONS.values() for s in own} - {
                "decisions",
                "remedies",
            }:
                offered.setdefault(section, set()).update(
                    *settings.keys_of(Editor(workspace.Project(bench.folder), data), section)
                )
    assert offered == {
        section: set(section_of(Scenario.model_fields[section]).model_fields) for section in offered
    }
