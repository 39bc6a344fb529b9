"""Registers as utilities keep them: what counts, what is plausible, and the forms that they come in."""

import shutil
import zipfile

import geopandas as gpd
import pytest
import shapely

import rehab
from rehab.assets.breaks.log import read_break_log
from rehab.assets.reading.materials import recognise
from tests.assets.test_records import past, records, table
from tests.helpers import ROOT, cli, run_file

CASES = ROOT / "tests/data/cases/registers"


def case(name):
    return run_file(CASES / name / "scenario.toml")


def column(name, heading):
    return case(name).pipes.set_index("pipe")[heading].to_dict()


@pytest.mark.parametrize(
    ("name", "breaks"),
    [
        ("breaks-of-retired-mains", {"NEXT": 0, "OLD": 5}),
        ("cancelled-in-second-column", {"W1": 4, "W4": 0}),
        ("grid-columns-hide-degrees", {"W1": 5, "W2": 1, "W3": 3}),
        ("leave-out-ignored-for-status", {"W1": 4, "W4": 0}),
        ("lines-as-text-in-csv", {"g-1": 5, "g-2": 1, "g-3": 3}),
        ("other-jobs-counted-as-breaks", {"W1": 3, "W4": 0}),
    ],
)
def test_the_right_rows_count_on_the_right_mains(name, breaks):
    assert breaks.items() <= column(name, "past_breaks").items()


@pytest.mark.parametrize(
    ("name", "heading", "values"),
    [
        ("cut-off-unit-in-heading", "diameter_mm", [100, 150, 250, 80]),
        ("size-heading-missed-unnamed", "diameter_mm", [300, 100, 80, 600]),
        ("size-heading-missed-unnamed", "year_laid", [1994, 1994, 1987, 2003]),
        ("saint-read-as-steel", "material", ["PVC", "ductile iron", "asbestos cement", "PVC"]),
        ("end-date-marks-dead-main", "pipe", ["A1", "A2", "A4", "A6"]),
        ("valves-and-sewers-as-mains", "pipe", ["R1", "R4", "R6"]),
    ],
)
def test_the_mains_are_read_as_they_are(name, heading, values):
    assert case(name).pipes[heading].tolist() == values


def test_a_long_log_is_counted_to_its_end_and_predicted_from_its_latest_years():
    assert sum(column("quiet-recent-years-dropped", "past_breaks").values()) == pytest.approx(1749)
    assert 20 <= sum(column("long-log-overshoots", "breaks_per_year").values()) <= 29


def test_a_towns_log_beside_its_trunks_is_a_question_until_she_sets_the_reach():
    path = CASES / "town-log-on-trunk-mains/scenario.toml"
    with pytest.raises(rehab.InputError, match="do not crowd along the mains"):
        run_file(path)
    assert "too high" in " ".join(run_file(path, breaks={"reach": "50 m"}).summary["warnings"])


def layer(bench, ys, name="m.gpkg", **columns):
    """Mains of 200 m that run east, so many metres north of one another."""
    lines = [shapely.LineString([(500000, 4800000 + y), (500200, 4800000 + y)]) for y in ys]
    frame = gpd.GeoDataFrame(columns, geometry=lines, crs=32617)
    frame.to_file(bench.folder / name)
    return frame


def log_at(bench, ys, **columns):
    return table(bench, "b.csv", date=2020, x=500100, y=[4800000 + y for y in ys], **columns)


@pytest.mark.parametrize(
    "first", [{"year": [2025, 1950]}, {"year": 1950, "status": ["Abandoned", "Active"]}]
)
def test_a_break_on_a_main_that_has_gone_does_not_fall_on_its_neighbour(bench, first):
    layer(bench, [0, 20], id=["gone", "next"], dn=150, **first)
    keys = {"inventory": {"file": "m.gpkg"}, "breaks": log_at(bench, [1, 1, 19, 21])}
    assert past(bench, None, **keys) == {"next": 2}


def test_breaks_that_all_lie_off_the_mains_are_asked_about(bench):
    layer(bench, [0], id=["a"], dn=150)
    found = records(bench, inventory={"file": "m.gpkg"}, breaks=log_at(bench, [19, 20, 21, 20]))
    assert "half of its breaks lie over 20 m" in " ".join(read_break_log(found).notes)


@pytest.fixture
def orders(bench):
    mains = table(bench, "m.csv", id=["a", "b"], dn=150, length_m=100)
    jobs = ["Burst", "Burst", "Flushing", "Mystery"]
    causes = ["Frost", "Third party", "", ""]
    log = table(bench, "b.csv", id=["a", "a", "b", "b"], date=2020, activity=jobs, cause=causes)
    return {"inventory": mains, "breaks": log}


def test_each_kind_is_listed_and_a_strange_job_is_named(bench, orders):
    log = read_break_log(records(bench, **orders))
    listed = {(kind.value, kind.rows, not kind.left_out_as) for kind in log.kinds}
    assert {("Burst", 2, True), ("Flushing", 1, False), ("Third party", 1, True)} <= listed
    assert "rows of Mystery count as breaks" in " ".join(log.notes)


def test_her_ticks_overrule_ours(bench, orders):
    ticks = {"activity": {"flushing": True, "Mystery": False}, "Cause": {"Third party": False}}
    assert past(bench, None, **orders, tables={"b.csv": {"counted": ticks}}) == {"a": 1, "b": 1}
    wrong = {"b.csv": {"counted": {"activty": {"Burst": False}}}}
    assert '"activity"' in bench.refusal("risk", network=None, **orders, tables=wrong)


def test_leave_out_takes_a_word_of_any_column_and_says_if_it_is_nowhere(bench, orders):
    orders["breaks"]["leave_out"] = ["THIRD PARTY", "Vandals"]
    assert past(bench, None, **orders) == {"a": 1, "b": 1}
    assert "no row has Vandals" in " ".join(read_break_log(records(bench, **orders)).notes)


def test_check_prints_what_was_counted(bench, orders):
    printed = cli("check", "m.csv", "--breaks", "b.csv", cwd=bench.folder).stdout
    assert "[x]       2  Burst" in printed and "[ ]       1  Flushing" in printed


def test_a_status_in_codes_is_asked_about_and_can_be_ticked(bench):
    mains = table(bench, "m.csv", id=["a", "b"], dn=150, length_m=100, state=["E", "Z"])
    assert 'under "state", rows of E and Z count as in service' in " ".join(
        records(bench, inventory=mains).notes
    )
    ticks = {"m.csv": {"counted": {"state": {"Z": False}}}}
    assert records(bench, inventory=mains, tables=ticks).stock.pipe_ids == ["a"]


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"dn": 150, "material": "ST"}, "every main is steel"),
        ({"material": "CI"}, 'columns = { diameter = "its heading" }'),
        ({"dn": [150] * 11 + [99999]}, "is no size of a pipe"),
    ],
)
def test_what_is_implausible_is_asked_about(bench, columns, words):
    mains = table(bench, "m.csv", id=[f"W{n}" for n in range(12)], **{"length (m)": 90}, **columns)
    assert words in " ".join(records(bench, inventory=mains).notes)


@pytest.mark.parametrize(("heading", "size"), [("diameter (in)", 250), ("diameter (mm)", 8)])
def test_a_unit_that_cannot_be_is_refused(bench, heading, size):
    mains = table(bench, "m.csv", id=["a"], length_m=100, **{heading: size})
    assert "which cannot be" in bench.refusal("risk", network=None, inventory=mains)


def test_a_length_column_that_disagrees_with_the_lines_is_told(bench):
    layer(bench, [0, 50], id=["a", "b"], dn=150, length_m=656)
    notes = " ".join(records(bench, inventory={"file": "m.gpkg"}).notes)
    assert '"length_m" disagrees with the lines in 2 rows' in notes and "would agree in ft" in notes
    layer(bench, [0, 50], id=["a", "b"], dn=150, length_m=205)
    assert "disagrees" not in " ".join(records(bench, inventory={"file": "m.gpkg"}).notes)


def test_lines_as_text_may_name_their_system(bench):
    line = "SRID=32617;LINESTRING Z (500000\N{NO-BREAK SPACE}4800000 1, 500200 4800000 1)"
    mains = table(bench, "m.csv", id=["a"], dn=150, the_geom=line)
    assert records(bench, inventory=mains).stock.length == pytest.approx([200], abs=0.2)


def test_a_zipped_file_geodatabase_is_read(bench):
    frame = layer(bench, [0, 50], id=["a", "b"], dn=[150, 200])
    frame.to_file(bench.folder / "water.gdb", layer="mains", driver="OpenFileGDB")
    frame.set_geometry(frame.centroid).to_file(
        bench.folder / "water.gdb", layer="valves", driver="OpenFileGDB"
    )
    shutil.make_archive(bench.folder / "water", "zip", bench.folder, "water.gdb")
    assert records(bench, inventory={"file": "water.zip"}).stock.pipe_ids == ["a", "b"]


@pytest.mark.parametrize(
    ("encoding", "streets"),
    [
        ("utf-8", ["Rue de l'Église", "Улица Мира"]),
        ("cp1251", ["Улица Мира", "Проспект Победы"]),
        ("cp949", ["세종대로", "테헤란로"]),
        ("cp1252", ["Rue de l'Église", "Praça São João"]),
    ],
)
def test_a_shapefile_with_no_cpg_keeps_its_letters(bench, encoding, streets):
    frame = layer(bench, [0, 50], id=["a", "b"], dn=150, street=streets)
    frame.to_file(bench.folder / "m.shp", encoding=encoding)
    with zipfile.ZipFile(bench.folder / "m.zip", "w") as archive:
        for ending in ("shp", "shx", "dbf", "prj"):
            archive.write(bench.folder / f"m.{ending}", f"m.{ending}")
    found = records(bench, inventory={"file": "m.zip"}).inventory.table
    assert found.cells(found.position("street")) == streets


@pytest.mark.parametrize(
    ("material", "codes"),
    [
        (
            "asbestos cement",
            ["Fibres ciment", "Cimento amianto", "Cemento amianto", "석면시멘트관"],
        ),
        ("polyethylene", ["PEBD", "Polietileno", "PE관", "PE110-PN10"]),
        ("ductile iron", ["Ferro fundido dúctil", "FFD", "Ghisa sferoidale", "덕타일주철관"]),
        ("cast iron", ["Ferro fundido", "Ghisa grigia", "주철관"]),
        ("steel", ["Aço", "Acciaio", "도복장강관", "ST 37"]),
        ("galvanised iron", ["Ferro zincato", "아연도강관"]),
        (None, ["St. Supply", "St George"]),
    ],
)
def test_materials_in_other_languages(material, codes):
    assert {recognise(code) for code in codes} == {material}


@pytest.mark.parametrize(
    "rows",
    [
        "Código;Material;Diâmetro (mm);Ano de instalação;Comprimento (m);Situação\n"
        "a;PVC;160;1999;80;Em serviço\nb;FF;100;1950;70;Desativada",
        "Codice;Materiale;Diametro (mm);Anno di posa;Lunghezza (m);Stato\n"
        "a;PVC;160;1999;80;In esercizio\nb;Ghisa;100;1950;70;Dismesso",
        "관리번호,관종,관경(mm),매설년도,연장(m),상태\na,PVC,160,1999,80,사용\nb,주철관,100,1950,70,폐관",
    ],
)
def test_headings_in_other_languages(bench, rows):
    bench.write("m.csv", rows.encode())
    stock = records(bench, inventory={"file": "m.csv"}).stock
    read = (
        stock.pipe_ids,
        *(v.tolist() for v in (stock.material, stock.diameter, stock.year_laid, stock.length)),
    )
    assert read == (["a"], ["PVC"], [0.16], [1999], [80])


@pytest.mark.parametrize(
    "columns",
    [
        {"Description": ["Repair Water Main", "Flush Main"]},
        {"Work Type": ["Repair Water Main", "Leak Survey"]},
        {"Status": ["CLOSE", "CAN"]},
        {"Outcome": ["Repaired", "Dry hole"]},
        {"Cancelled": ["N", "Y"]},
        {"Date cancelled": ["", "2020-05-01"]},
        {"Type": ["Ring crack near valve", "Stop tap repair"]},
        {"Tipo": ["Serviço de reparo de rede", "Vazamento no cavalete"]},
    ],
)
def test_the_first_order_is_a_break_and_the_second_is_none(bench, columns):
    mains = table(bench, "m.csv", id=["a", "b"], dn=150, length_m=100)
    log = table(bench, "b.csv", id=["a", "b"], date="2020-03-01", **columns)
    assert past(bench, None, inventory=mains, breaks=log) == {"a": 1}


@pytest.mark.parametrize(
    ("columns", "kept"),
    [
        ({"Retired Date": ["9999-12-31", "2015-01-01"]}, ["a"]),
        ({"Estado": ["En operación", "Fuera de operación"]}, ["a"]),
        ({"System": ["Potable", "Foul"]}, ["a"]),
        ({"Status": "Active", "End Date": ["", "2001-09-01"]}, ["a", "b"]),
    ],
)
def test_which_mains_are_in_service(bench, columns, kept):
    mains = table(bench, "m.csv", id=["a", "b"], dn=150, length_m=100, **columns)
    assert records(bench, inventory=mains).stock.pipe_ids == kept


def test_one_default_point_does_not_beat_true_positions(bench):
    layer(bench, [0, 300], id=["a", "b"], dn=150)
    true = {"gps_x": [500050, 500150, ""], "gps_y": [4800302, 4800302, ""]}
    log = table(bench, "b.csv", date=2020, x=500100, y=4800001, **true)
    assert past(bench, None, inventory={"file": "m.gpkg"}, breaks=log)["b"] == 2
