"""Scenarios, quantities and users' tables."""

import io
import random
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rehab import InputError, ceilings, load_scenario
from rehab.assets.breaks.positions import coordinate
from rehab.assets.reading.catalogue import read_catalogue
from rehab.assets.reading.inventory import read_inventory
from rehab.scenario.works import Inventory, TableHints
from rehab.units import FACTORS, parse
from tests.helpers import Bench

SAME = {
    "plain": "diameter (mm),cost (per m)\n100,950.5\n200,1200",
    "semicolons and commas": "Durchmesser [mm];Preis (€/m)\r\n100;950,5\r\n200;1.200\r\n",
    "title and blanks": (
        "Price list 2030\n\nDIAMETER_MM\tCost per "
        "m\tnote\n\n100\t$950.50\tx\n\t\t\n200\t$1,200.00\n"
    ),
    "quoted thousands": 'sep=,\ndiameter (mm),cost (per m)\n100,"950.50"\n200,"1,200"',
    "units in cells": "size;price (per m)\n100 mm;950,50 €\n0,2 m;1 200 €",
    "a row of units": "diameter,cost\nmm,per m\n100,950.5\n200,1200",
    "units by column": "DN,cost\n200,1200\n100,950.5",
}


def catalogue(bench, content, **hints):
    return read_catalogue(bench.write("c.csv", content), TableHints(**hints), "H-W", [])


def inventory(path, **settings):
    return read_inventory(path, Inventory(file="x", **settings), TableHints(), 2030)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("form", SAME)
def test_ordinary_tables_read_alike(bench, form, encoding):
    sizes = catalogue(bench, SAME[form].encode(encoding))
    assert (sizes.diameter.tolist(), sizes.cost.tolist()) == ([0.1, 0.2], [950.5, 1200])


def test_a_workbook_with_a_cover_sheet(bench):
    book = openpyxl.Workbook()
    content = io.BytesIO()
    book.active.append(["Cover"])
    sheet = book.create_sheet("Prices")
    for row in (["Our prices"], [], ["Diameter (in)", "Cost (per ft)"], [4, 1.234], [8, 12]):
        sheet.append(row)
    book.save(content)
    assert catalogue(bench, content.getvalue()).cost.tolist() == pytest.approx(
        [1.234 / 0.3048, 12 / 0.3048]
    )


@pytest.mark.parametrize(
    ("content", "words", "hints", "cost"),
    [
        ("diameter (mm);cost (per m)\n100;1,200", "decimal or thousands", {"decimal": "."}, 1200),
        ("diameter,cost (per m)\n24,5\n36,7", "unit is unclear", {"units": {"diameter": "in"}}, 5),
        ("diameter (in),cost\n4,5", "unit is unclear", {"units": {"cost": "per m"}}, 5),
        ("diameter (mm),Tarif\n100,5", 'no column "cost"', {"columns": {"cost": "Tarif"}}, 5),
    ],
)
def test_what_is_ambiguous_is_asked_and_can_be_answered(bench, content, words, hints, cost):
    with pytest.raises(InputError, match=words):
        catalogue(bench, content)
    assert catalogue(bench, content, **hints).cost[0] == cost


@pytest.mark.parametrize("row", ["100,1,5", "100,cheap", "100,-4", ",4", "100,5 apples"])
def test_a_bad_row_is_named(bench, row):
    with pytest.raises(InputError, match=r"c\.csv, line 3"):
        catalogue(bench, f"diameter (mm),cost (per m)\n80,3\n{row}")


def test_materials_and_placeholder_years(bench):
    rows = ["01,C.I.,1952", "1E3,CIPP,0", "NA,GGG,9999", "d,PEHD,1900", "e,Wood,2099", "f,,1650"]
    found = inventory(bench.write("i.csv", "\n".join(["FACILITYID,PIPE_MATER,YR_INST", *rows])))
    assert found.table.text("asset")[:3] == ["01", "1E3", "NA"]
    assert found.material.tolist() == [
        "cast iron",
        "liner",
        "ductile iron",
        "polyethylene",
        "unknown",
        "unknown",
    ]
    assert np.isnan(found.year_laid).tolist() == [False] + [True] * 5
    assert "Wood" in " ".join(found.table.notes)


def test_ac_under_a_french_heading_is_not_guessed(bench):
    path = bench.write("i.csv", "id;matériau;annee_pose\n1;AC;1960\n2;fonte;1930")
    assert inventory(path).material.tolist() == ["unknown", "cast iron"]
    assert inventory(path, materials={"AC": "steel"}).material[0] == "steel"


def test_kitchener_loads_as_it_is(shared):
    found = inventory(shared / "kitchener/mains.csv")
    assert len(found) == 15_903
    assert found.table.heading("asset") == "WATMAINID"
    assert (found.material == "cast iron").sum() == 2184
    assert not (found.material == "unknown").any()
    assert np.nanmedian(found.diameter) == 0.2


@given(
    st.sampled_from([(kind, unit) for kind in FACTORS for unit in FACTORS[kind]]),
    st.floats(1e-3, 1e6),
)
def test_units_round_trip(pair, number):
    kind, unit = pair
    assert parse(kind, f"{number!r} {unit.upper()}") / FACTORS[kind][unit] == pytest.approx(number)


def test_units_have_their_known_sizes():
    assert parse("pressure", "2 bar") == pytest.approx(parse("pressure", "29.0075 psi"), rel=1e-4)
    assert parse("flow", "1000 gpm") == pytest.approx(0.0630902)


def test_every_problem_of_a_scenario_is_listed_with_its_place(bench):
    path = bench.write(
        "s.toml",
        (
            'format = 1\nstudy = "desing"\nnetwork = "network.inp"\n[limits]\nmin_presure = "2 '
            'm"\nmax_pressure = 40\n[[cases]]\nnodes.J1.demand = "4 m"'
        ),
    )
    with pytest.raises(InputError) as caught:
        load_scenario(path)
    assert [line.split(": ")[0] for line in caught.value.problems] == [
        f"s.toml, {p}"
        for p in ("study", "limits.max_pressure", "limits.min_presure", "cases[1].nodes.J1.demand")
    ]
    assert 'Did you mean "min_pressure"' in str(caught.value)


def test_what_is_too_large_is_refused(bench, monkeypatch):
    assert "at most 200" in bench.refusal("check", cases=[{}] * 201)
    assert "1 to 200" in bench.refusal("ageing", ageing={"horizon": "1000000 years"})
    with (bench.folder / "huge.inp").open("wb") as file:
        file.truncate(ceilings.FILE_BYTES + 1)
    assert "200 MB" in bench.refusal("check", network="huge.inp")
    monkeypatch.setattr(ceilings, "UNPACKED_BYTES", 10**6)
    with zipfile.ZipFile(bench.folder / "bomb.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.shp", bytes(10**7))
    assert "unpacks to more" in bench.refusal("check", inventory={"file": "bomb.zip"})
    monkeypatch.setattr(ceilings, "PIPES", 5)
    assert "more than 5 pipes" in bench.refusal("check")


@given(st.integers(0, 10**6))
def test_a_mangled_table_gives_a_result_or_a_refusal(tmp_path_factory, seed):
    rng = random.Random(seed)
    bench = Bench(tmp_path_factory.mktemp("fuzz"))
    for _ in range(10):
        content = bytearray(
            rng.choice([*SAME.values(), "id,material,year,size\n1,CI,1/2/1950,150"]).encode()
        )
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(content) + 1)
            content[at : at + rng.randint(0, 4)] = rng.choice(
                [
                    b'"',
                    b",",
                    b";",
                    b"\n",
                    b"\0",
                    b"\xff",
                    b"1e999",
                    b"(",
                    b"",
                    b"PK\x03\x04",
                    b"9" * 500,
                    b"-",
                ]
            )
        for read in (
            lambda path: read_catalogue(path, TableHints(), "H-W", []).diameter,
            lambda path: inventory(path).material,
        ):
            try:
                assert len(read(bench.write("c.csv", bytes(content)))) > 0
            except InputError as error:
                assert "c.csv" in str(error)


def test_one_stray_byte_in_utf_8_is_named_and_not_taken_for_a_code_page(bench):
    with pytest.raises(InputError, match="line 3"):
        inventory(
            bench.write("i.csv", "id,year\nChâteau-d'été-Noël,1950\n".encode() + b"Pr\xe9,1960")
        )


@pytest.mark.parametrize(
    "cell", ["-500320.5", "−500\u00a0320,5", "-500'320.5", "５００３２０．５ W", "-500.320,5"]
)
def test_a_coordinate_however_it_is_written(cell):
    assert coordinate(cell) == -500320.5
