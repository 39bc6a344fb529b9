"""The board's paper as a master plan, in each of its forms."""

import io

import docx
import pytest
from PIL import Image

import rehab
from rehab.report.board.contents import board_of
from rehab.report.board.cover import read_logo
from rehab.report.board.locator import Locator
from rehab.report.board.page import board_html
from rehab.report.board.pdf import board_pdf
from rehab.report.board.plain_words import for_the_board
from rehab.report.board.word import board_docx
from tests.assets.test_records import table
from tests.helpers import ROOT
from tests.report.test_board import WORKS, pages
from tests.studies.plan.test_renewal import street

NAME = "Água & <Sons> {{7*7}}"


def picture(form):
    buffer = io.BytesIO()
    Image.new("RGB", (300, 100), "navy").save(buffer, form)
    return buffer.getvalue()


def planned(bench, streets=("High St", "Elm $treet$", "Oak Rd")):
    keys = street(bench, ["CI", "PVC", "CI"], 400, list(streets))
    bench.write("logo.jpg", picture("jpeg"))
    plan = {"objective": "best-use", "budget": 1e5, "projects": {"setup_cost": 100}}
    keys["breaks"] = keys["breaks"] | {"repair_cost": 50_000}
    return bench.run("plan", **keys, plan=plan, report={"utility": NAME, "logo": "logo.jpg"})


def test_the_three_forms_hold_the_same_paper(bench):
    board = board_of([rehab.load_result(planned(bench).save(bench.folder / "out", pdf=False))])
    cover, *rest = pages(board_pdf(board))
    word = docx.Document(io.BytesIO(board_docx(board)))
    titles = [chapter.title for chapter in board.chapters]
    assert titles[:5] == [
        "Summary",
        "The decision",
        "The alternatives",
        "The first five years",
        "The whole plan on the map",
    ]
    for title in titles:
        number = next(number for number, page in enumerate(rest, 2) if title in page)
        assert f"{title} {number}" in cover
    assert [p.text for p in word.paragraphs if p.style.name == "Heading 1"] == titles
    cells = [cell.text for grid in word.tables for row in grid.rows for cell in row.cells]
    assert NAME in cover and NAME in [paragraph.text for paragraph in word.paragraphs]
    assert board.banner.text in cover and board.banner.text in cells
    assert "Signature" in cells and "Signature" in rest[1]
    page = board_html(board)
    assert "&lt;Sons&gt; {{7*7}}" in page
    # The whole plan's map is a picture in Word, and a map to zoom on the web page.
    assert len(word.inline_shapes) == page.count("<img") + 1
    assert not any(name in " ".join(rest) for name in ("EUR", "USD"))


def test_a_sheets_map_names_its_street(bench):
    result = planned(bench, ["High $t$", "Elm St", "Oak Rd"])
    works = result.tables["programme"].query("pipe == 'm0'")
    axes = Locator(result.view).figure(works).axes[0]
    assert "High $t$" in [text.get_text() for text in axes.texts]


def test_a_logo_that_is_no_picture_is_refused_by_name():
    assert read_logo("a.png", picture("png")).size_within(90, 90) == (90, 30)
    with pytest.raises(rehab.InputError, match=r"b\.png: cannot be read as a logo"):
        read_logo("b.png", picture("png")[:40])


def test_the_paper_says_how_little_was_checked_and_matched(bench):
    ids = ["P1", "P2", "far", "farther"]
    inventory = table(bench, "m.csv", id=ids, material="CI", dn=125, length_m=[9, 9, 9e3, 9e3])
    fire = {"name": "fire", "fire": {"flow": "900 L/s", "nodes": "all"}}
    result = bench.run(
        "plan",
        inventory=inventory | {"other_mains": True},
        limits={"min_pressure": "20 m", "already_failing": "exempt"},
        cases=[{"name": "calm"}, fire],
        decisions=[WORKS],
        plan={"objective": "whole-life"},
    )
    board = board_of([result])
    modelled = board.display.quantity("length", result.summary["outlook"]["modelled_length_m"])
    assert f"checked on {modelled} of the" in board.banner.text and board.banner.tone != "good"
    cautions = " ".join(board.page.cautions)
    assert "Every fire that was tried fails" in cautions and "was matched" in cautions


def test_keys_and_case_names_are_left_to_the_engineer():
    lines = [
        'It is lowest in the case "peak hour (08:00)".',
        "my_mains.csv has no year. Give one with plan.start_year.",
        "plan.losses.fire_price has no effect.",
        'Case "fire": 08:00; a fire of 25 L/s.',
        "my_mains.csv has no year.",
    ]
    assert for_the_board(lines) == (
        [
            "It is lowest.",
            "my_mains.csv has no year.",
            "The model was tried at 08:00; a fire of 25 L/s.",
        ],
        1,
    )


def test_a_plan_that_the_last_release_stored_makes_a_whole_paper():
    stored = rehab.load_result(ROOT / "tests/data/project-1847ff8/results/Renewal plan")
    board = board_of([stored])
    printed = " ".join(pages(board_pdf(board)))
    assert all(f"Project {name}" in printed for name in stored.tables["projects"]["project"][:1])
    assert "The board is asked to" in printed and board_docx(board) and board_html(board)
