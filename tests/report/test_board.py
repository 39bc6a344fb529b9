"""The report across the studies, the comparison, and how reports look."""

import io
import re

import pypdf
import pytest

import rehab
from rehab.report import paper
from rehab.report.board.contents import board_of
from rehab.report.board.page import board_html
from rehab.report.board.pdf import board_pdf
from rehab.report.colours import series_colours
from rehab.report.compare import compare
from rehab.report.display import Display
from rehab.report.outline import Shown, parts
from rehab.report.pdf import report_pdf
from tests.assets.test_records import table
from tests.helpers import CLEAN, ROOT, Epanet22, cli
from tests.studies.plan.test_renewal import TWO_PERIODS, street

WORKS = {"actions": ["keep", "replace", "parallel"], "catalogue": "sizes.csv"}
FIRES = [{"name": "calm"}, {"name": "fire", "fire": {"flow": "25 L/s", "nodes": "all"}}]


def pages(content):
    return [
        " ".join(page.extract_text().split()) for page in pypdf.PdfReader(io.BytesIO(content)).pages
    ]


@pytest.mark.slow
def test_from_a_scenario_to_a_first_page_that_agrees_with_its_studies(bench):
    streets = ["High St", "Elm St", "Elm St", "Oak Rd", "Oak Rd", "Mill Ln", "Mill Ln"]
    inventory = table(
        bench, "m.csv", id=[f"P{n + 1}" for n in range(7)], material="CI", year=1950, street=streets
    )
    plan = {
        "objective": "whole-life",
        "budget": 2e5,
        "losses": {"customers": 1000},
        "projects": {"setup_cost": 500},
    }
    file = bench.file(
        "check",
        limits={"min_pressure": "38 m"},
        decisions=[WORKS],
        inventory=inventory,
        plan=plan,
        currency="EUR",
    )
    done = cli("report", file, "--out", out := bench.folder / "board")
    assert done.returncode == 0, done.stderr
    _, first, *rest = pages((out / "board.pdf").read_bytes())
    result = rehab.load_result(out / "plan")
    spend = float(f"{sum(result.summary['spend']):.2g}")
    assert f"spend {spend:,.0f} EUR over 30 years" in first
    solver = Epanet22(bench.folder / "network.inp")
    short = solver.pressures() < 38
    drawn = solver.nodes(9)
    assert (
        f"About {round(1000 * drawn[short].sum() / drawn.sum(), -1):.0f} customers (most in "
        in first
    )
    assert "not been calibrated" in first and not re.search(r"\b[JP]\d", first)
    soon = result.tables["projects"].query("year < 2035")["project"]
    assert len(soon) and all(f"Project {name}" in " ".join(rest) for name in soon)
    assert (out / "board.html").read_text().count('alt="Map of the project"') == len(soon)
    assert (out / "board.docx").exists()
    assert {own.name for own in out.iterdir() if own.is_dir()} == {
        "check",
        "critical",
        "ageing",
        "risk",
        "plan",
    }
    assert (
        cli("report", out / "risk", out / "plan", "--out", bench.folder / "again").returncode == 0
    )


def test_a_plan_that_fails_says_so_in_red(bench):
    result = bench.run(
        "plan", limits={"min_pressure": "40 m"}, decisions=[WORKS], plan={"budget": 100}
    )
    page = board_of([result]).page
    assert page.tone == result.view.tone == "bad" and "does not keep up service" in page.headline
    tones = [bench.run("check", limits={"min_pressure": own}).view.tone for own in ("20 m", "40 m")]
    let_off = bench.run(
        "design", limits={"min_pressure": "40 m", "already_failing": "exempt"}, decisions=[WORKS]
    )
    assert [*tones, let_off.view.tone] == ["good", "bad", "mixed"]


@pytest.mark.parametrize("ageing", [{"growth": 0}, {}])
def test_the_first_page_says_if_breaks_are_taken_not_to_rise(bench, ageing):
    inventory = table(bench, "m.csv", id=["a", "b"], material="CI", year=1950, dn=125, length_m=9e3)
    dates = [
        f"{year}-{1 + n % 12:02}-{1 + n // 12:02}"
        for year in range(2010, 2030)
        for n in range(40 - (year - 2020))
    ]
    breaks = table(bench, "b.csv", id=["ab"[n % 2] for n in range(len(dates))], date=dates)
    works = WORKS | {"actions": ["keep", "replace"]}
    result = bench.run(
        "plan", network=None, inventory=inventory, breaks=breaks | ageing, decisions=[works]
    )
    assert ("no more often as they age" in " ".join(board_of([result]).page.cautions)) == bool(
        ageing
    )


def test_a_stored_result_of_format_1_makes_a_report_and_strangers_are_refused(bench):
    old = rehab.load_result(ROOT / "tests/data/format-1/plan")
    assert old.summary["finding"] in pages(board_pdf(board_of([old])))[0]
    with pytest.raises(rehab.InputError, match="different networks"):
        board_of([old, bench.run("risk", **street(bench, ["CI"]))])


def test_users_text_stays_text_in_the_report(bench):
    keys = street(bench, ["CI", "CI"])
    result = bench.run(
        "plan",
        **keys,
        plan={"objective": "least-risk", "budget": 9000},
        title="<b>x</b>",
        notes=["<script>{{7*7}}"],
    )
    page = board_html(board_of([result]))
    assert "&lt;script&gt;{{7*7}}" in page and "<b>x</b>" not in page
    assert "<script>{{7*7}}" in pages(board_pdf(board_of([result])))[0]


@pytest.mark.parametrize(
    ("value", "words"),
    [
        (1_234_567, "1.2 million"),
        (999_999, "1 million"),
        (34_567, "35,000"),
        (26.9e6, "27 million"),
    ],
)
def test_money_is_rounded(value, words):
    assert Display().quantity("round_money", value) == words


def test_compare_says_what_the_extra_money_buys_and_which_projects_differ(bench):
    keys = street(bench, ["CI", "PVC", "CI"], 1000)
    plan = TWO_PERIODS | {"objective": "least-risk"}
    low, high = (
        bench.run("plan", **keys, plan=plan | {"budget": [own, 0]}) for own in (40_000, 80_000)
    )
    both = compare({"low": low, "high": high})
    # A kilometre at 60 breaks per 100 km, for two years.
    assert both.summary["finding"] == (
        '"high" costs 35,000 more than "low", in today\'s money. That buys about 1.2 fewer '
        "breaks and 1,000 m more renewed."
    )
    assert both.tables["project_differences"][["result", "in_the_other"]].to_numpy().tolist() == [
        ["high", "low: not done"]
    ]


def test_where_fires_bind_the_chart_is_of_fire_flow_and_flat_charts_are_left_out(bench):
    result = bench.run(
        "ageing",
        limits={"min_pressure": "5 m"},
        cases=[
            {"name": "calm"},
            {
                "name": "fire",
                "fire": {"flow": "20 L/s", "residual_pressure": "25 m", "nodes": "all"},
            },
        ],
    )
    charts = [chart for part in parts(result.view) for chart in part.charts]
    assert charts[0].title.startswith("Fire flow at node") and "Lowest pressure" not in [
        own.title for own in charts
    ]
    idle = charts[0].frame.query("course == 'Do nothing'")["available_lps"]
    assert idle.iloc[0] > 20 > idle.iloc[-1]
    still = bench.run("ageing", limits={"min_pressure": "20 m"}, ageing={"law": "none"})
    assert still.view.findings.charts and not [
        chart for part in parts(still.view) for chart in part.charts
    ]


def test_one_thing_keeps_one_colour():
    names = [
        "Optimised",
        "Do nothing",
        "Oldest first",
        "Highest risk first",
        "Most breaks first",
        "Your target",
    ]
    colours = dict(zip(names, series_colours(names), strict=True))
    assert len(set(colours.values())) == len(names)
    assert series_colours(names[:0:-1]) == [colours[name] for name in names[:0:-1]]
    assert series_colours(["With no work", "With the plan"]) == [
        colours["Do nothing"],
        colours["Optimised"],
    ]


def test_a_table_too_wide_for_the_page_breaks_no_number():
    headings = ["Strategy", *(f"Expected junctions {n}" for n in range(20))]
    rows = [(name, *(f"{at}2,345,6{n:02}" for n in range(20))) for at, name in enumerate("ab", 1)]
    sheet = paper.Paper(us=False)
    story = paper.table(Shown("Wide", "", headings, [False] + 20 * [True], rows), sheet.width)
    words = pages(sheet.printed(story, "", ""))[0].split()
    assert {cell for row in rows for cell in row} <= set(words)
    assert words.count("junctions") == 20 and words.count("a") == words.count("Strategy") == 3


def test_the_pdf_embeds_a_font_for_every_script(bench):
    title = "청나 상수도 管网更新 すいどう Водоканал"
    bench.write("network.inp", CLEAN.replace("J4", "절점四"))
    reader = pypdf.PdfReader(
        io.BytesIO(
            report_pdf(bench.run("check", title=title, limits={"min_pressure": "40 m"}).view)
        )
    )
    text = reader.pages[0].extract_text().replace(" ", "")
    assert title.replace(" ", "") in text and "절점四" in text
    for page in reader.pages:
        used = set(re.findall(rb"(/F[\w+]+) [\d.]+ Tf[^E]*?Tj", page.get_contents().get_data()))
        fonts = [page["/Resources"]["/Font"][name.decode()] for name in used]
        assert fonts and all("/FontFile2" in font.get("/FontDescriptor", {}) for font in fonts)
