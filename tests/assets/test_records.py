"""Inventories and break logs as utilities keep them: their words, their IDs and their positions."""

import itertools

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from gis.crs import convert
from rehab.assets.breaks.log import read_break_log
from rehab.assets.breaks.rates import break_rates
from rehab.assets.joining.records import load_records
from rehab.assets.reading.materials import recognise
from rehab.network.geometry import pipe_lines
from rehab.network.reader import read_network
from rehab.scenario.files import build
from rehab.tables.dates import read_dates
from tests.helpers import ROOT, WNTR, cli

TOWN = (ROOT / "tests/data/cases/files/breaks-by-position/town.inp").read_text()
NUMBERED = (ROOT / "tests/data/cases/files/row-number-as-inventory-id/town.inp").read_text()
SIZES = [300, 200, 150, 200, 150, 150, 150, 150]
KY4 = WNTR / "library/networks/ky4.inp"
SYNTHETIC = ROOT / "scenarios/ky4"


def table(bench, name, **columns):
    bench.write(name, pd.DataFrame(columns).to_csv(index=False))
    return {"file": name}


def records(bench, model=None, **keys):
    network = read_network(bench.write("network.inp", model)) if model else None
    data = bench.data("risk", **keys) | ({} if model else {"network": None})
    return load_records(build(data, bench.folder), network)


def past(bench, model=TOWN, **keys):
    found = records(bench, model, **keys)
    history = zip(found.stock.pipe_ids, break_rates(found).history, strict=True)
    return {name: round(float(breaks), 2) for name, breaks in history if breaks}


@pytest.mark.parametrize(
    "cell",
    [
        *(
            "1979",
            "1979.0",
            "1,979",
            "1979/01/01 00:00:00+00",
            "1/1/1979 12:00:00 AM",
            "31.12.1979",
        ),
        *("19790704", "28856", "Jul 1979", "9-Jan-79", "3 de marzo de 1979", "1979-06", "6/1979"),
        *(
            "299894400000",
            "/Date(299894400000)/",
            "2.99894E+11",
            "299894400",
            "1979-07-04T10:00:00Z",
        ),
    ],
)
def test_forms_of_a_date(cell):
    assert read_dates([cell], 2030).year.tolist() == [1979]


@pytest.mark.parametrize(
    "cell", ["12/30/1899 0:00:00", "30.12.1899", "1899-12-30", "-2209161600000", "0", ""]
)
def test_empty_dates(cell):
    assert np.isnan(read_dates([cell], 2030).year[0])


@pytest.mark.parametrize(
    ("cells", "months"),
    [
        (["03/04/2020", "25/04/2020"], [4, 4]),
        (["03/04/2020", "04/25/2020"], [3, 4]),
        (["10/09/21", "10/10/21", "10/11/21"], [9, 10, 11]),
        (["1. März 2020", "2 août 2020", "3 mei 2020", "mar. 4 déc. 2020"], [3, 8, 5, 12]),
        (["-300000000000", "1401580800000"], [6, 6]),
    ],
)
def test_the_month_goes_by_the_whole_column(cells, months):
    assert (read_dates(cells, 2030).elapsed * 12 // 1 + 1).tolist() == months


@pytest.mark.parametrize(
    ("material", "names"),
    [
        (
            "cast iron",
            [
                "Fonte grise",
                "Grauguss GG",
                "Fundición gris",
                "Grijs gietijzer",
                "CI - cement lined",
            ],
        ),
        (
            "ductile iron",
            ["Fonte ductile", "Duktiles Gusseisen", "Fundición dúctil", "Nodulair gietijzer"],
        ),
        ("asbestos cement", ["Amiante-ciment", "Faserzement", "Fibrocemento", "Asbestcement"]),
        ("steel", ["Steel, concrete lined", "Stahl mit ZM", "Acero", "Staal"]),
        ("polyethylene", ["Polyéthylène", "PE 100 RC", "Polietileno", "HDPE in cast iron"]),
        ("concrete", ["Prestressed concrete steel cylinder", "Béton armé", "Hormigón"]),
        (None, ["Wood", "Lead"]),
    ],
)
def test_materials_in_five_languages(material, names):
    assert {recognise(name) for name in names} == {material}


@pytest.mark.parametrize(
    ("live", "dead", "main", "service", "done", "void"),
    [
        ("In Service", "Abandoned in place", "Water main", "Service line", "Closed", "Duplicate"),
        ("En service", "Hors service", "Conduite", "Branchement", "Terminé", "Annulé"),
        (
            "in Betrieb",
            "stillgelegt",
            "Versorgungsleitung",
            "Hausanschluss",
            "erledigt",
            "storniert",
        ),
        ("Activo", "Fuera de servicio", "Red", "Acometida", "Cerrado", "Anulado"),
        (
            "In gebruik",
            "Buiten gebruik",
            "Hoofdleiding",
            "Aansluitleiding",
            "Gereed",
            "Geannuleerd",
        ),
    ],
)
def test_columns_are_known_by_their_values(bench, live, dead, main, service, done, void):
    inventory = table(
        bench,
        "m.csv",
        a=["P1", "P2", "P3", "P3"],
        b=["GG", "PVC", "GGG", "GG"],
        c=["2024-01-03", "2024-02-03", "2024-02-04", "2025-01-01"],
        d=["01.06.1931", "01.06.1994", "01.06.1977", "01.06.1908"],
        e=[live, live, live, dead],
    )
    breaks = table(
        bench,
        "b.csv",
        f=["P1", "P1", "P2", "P3", "P3"],
        g=[f"{year}-03-0{year % 7 + 1}" for year in range(2025, 2030)],
        h=[main, main, service, main, main],
        i=[done, done, done, void, done],
    )
    stock = records(bench, TOWN, inventory=inventory).stock
    assert stock.material[:3].tolist() == ["cast iron", "PVC", "ductile iron"]
    assert stock.year_laid[:3].tolist() == [1931, 1994, 1977]
    assert past(bench, inventory=inventory, breaks=breaks) == {"P1": 2, "P3": 1}


@pytest.mark.parametrize(
    "column",
    [
        {"Abandoned": ["N", "Y"]},
        {"ACTIVEFLAG": [1, 0]},
        {"DATE_RETIRED": ["", "2001-05-05"]},
        {"State": ["A", "Z9"]},
    ],
)
def test_other_ways_to_mark_a_dead_main(bench, column):
    inventory = table(bench, "m.csv", id=["a", "b"], length_m=[5, 6], **column)
    assert records(bench, inventory=inventory | {"out_of_use": ["Z9"]}).stock.pipe_ids == ["a"]


def test_missing_status_and_type_are_said(bench):
    inventory = table(bench, "m.csv", id=["P1"])
    breaks = table(bench, "b.csv", id=["P1"], date=[2020])
    warnings = " ".join(bench.run("risk", inventory=inventory, breaks=breaks).summary["warnings"])
    assert "m.csv: no column of status" in warnings and "b.csv: no column of type" in warnings


def test_two_digit_years_laid_go_by_the_material(bench):
    inventory = table(
        bench,
        "m.csv",
        id=list("abcd"),
        material=["CI", "PVC", "ST", "ST"],
        laid=["1/6/12"] * 3 + ["1/6/62"],
        length_m=1,
    )
    years = records(bench, inventory=inventory).ground.mains.year_laid
    np.testing.assert_equal(years, [1912, 2012, np.nan, 1962])


def test_of_two_columns_that_join_the_sizes_decide_and_else_she_is_asked(bench):
    bench.write("network.inp", NUMBERED)
    right = np.array([3, 1, 2, 8, 4, 5, 7, 6])
    other = [1, 5, 6, 2, 7, 4, 8, 3]
    columns = {"PIPE_ID": other, "GIS_ID": right, "year": 1950 + right}
    sized = table(bench, "sized.csv", **columns, dn=np.array(SIZES)[right - 1])
    assert bench.run("check", inventory=sized).pipes["year_laid"].tolist() == list(
        range(1951, 1959)
    )
    bare = table(bench, "bare.csv", **columns)
    assert 'both "PIPE_ID"' in bench.refusal("check", inventory=bare)
    assert (
        bench.run("check", inventory=bare | {"id_column": "GIS_ID"}).pipes["year_laid"][0] == 1951
    )


def test_a_row_number_alone_is_not_taken_on_trust(bench):
    bench.write("network.inp", NUMBERED)
    inventory = table(bench, "m.csv", OBJECTID=range(1, 9), FACILITYID=[f"W{n}" for n in range(8)])
    assert "number of the row" in bench.refusal("check", inventory=inventory)
    log = table(bench, "b.csv", ID=range(1, 7), date=range(2020, 2026))
    assert "number of the break's own" in bench.refusal("risk", breaks=log)
    named = {"b.csv": {"columns": {"asset": "ID"}}}
    assert past(bench, NUMBERED, breaks=log, tables=named) == dict.fromkeys("123456", 1)


def test_a_log_whose_ids_fit_two_numberings_is_asked_about(bench):
    bench.write("network.inp", NUMBERED)
    inventory = table(bench, "m.csv", pipe=range(1, 9), COMPKEY=[8, 7, 6, 5, 4, 3, 2, 101])
    inventory |= {"id_column": "pipe"}
    log = table(bench, "b.csv", main_no=[2, 2, 3], date=[2027, 2028, 2029])
    assert "ids_of" in bench.refusal("risk", inventory=inventory, breaks=log)
    for whose, breaks in (("model", {"2": 2, "3": 1}), ("COMPKEY", {"7": 2, "6": 1})):
        assert past(bench, NUMBERED, inventory=inventory, breaks=log | {"ids_of": whose}) == breaks


def test_case_counts_where_it_tells_two_ids_apart(bench):
    inventory = table(bench, "m.csv", id=["P1", "p1", "p2"], year=[1950, 1960, 1970], length_m=300)
    stock = records(bench, TOWN, inventory=inventory).stock
    assert stock.year_laid[:2].tolist() == [1950, 1970] and stock.pipe_ids[8:] == ["p1"]


def test_a_pipe_over_assets_in_a_table_takes_the_longest_and_all_their_breaks(bench):
    inventory = table(
        bench,
        "m.csv",
        pipe=["P2", "P2", "P3"],
        asset_id=["a", "b", "b"],
        material=["PVC", "CI", "CI"],
        length_m=[100, 300, 400],
    )
    log = table(bench, "b.csv", asset=["a", *"b" * 7], date=range(2020, 2028))
    assert records(bench, TOWN, inventory=inventory).stock.material[1] == "cast iron"
    assert past(bench, inventory=inventory, breaks=log) == {"P2": 4, "P3": 4}


def test_a_pipe_over_many_short_lines_leaves_none_outside_the_model(bench):
    cuts = [500300, 500302, 500305, *range(500345, 500700, 50), 500700]
    lines = [shapely.LineString([(a, 4800001), (b, 4800001)]) for a, b in itertools.pairwise(cuts)]
    beside = shapely.LineString([(500400, 4800008), (500460, 4800008)])
    gpd.GeoDataFrame(
        {"asset": [f"W{n}" for n in range(len(lines) + 1)]}, geometry=[*lines, beside], crs=32617
    ).to_file(bench.folder / "m.gpkg")
    stock = records(bench, TOWN, inventory={"file": "m.gpkg"}, crs="EPSG:32617").stock
    assert stock.pipe_ids[8:] == [f"W{len(lines)}"] and stock.overlap[[1]].nnz == len(lines)


@pytest.mark.parametrize("form", ["x and y", "degrees", "swapped", "decimal commas"])
def test_positions_in_a_table(bench, form):
    xy = np.array([[500901.0, 4800403], [500500, 4799996], [500500, 4800004], [503000, 4800000]])
    lon, lat = convert(xy, "EPSG:32617", "EPSG:4326").T
    columns = {
        "x and y": {"Rechtswert": xy[:, 0], "Hochwert": xy[:, 1]},
        "degrees": {"Latitude": lat, "Longitude": lon},
        "swapped": {"X": lat, "Y": lon},
        "decimal commas": {"GPS_LAT": [str(v).replace(".", ",") for v in lat], "GPS_LON": lon},
    }[form]
    log = table(bench, "b.csv", ID=[1, 2, 3, 4], date=range(2026, 2030), **columns)
    bench.write("network.inp", TOWN)
    result = bench.run("risk", breaks=log, crs="EPSG:32617")
    assert result.pipes["past_breaks"].tolist() == [0, 2, 0, 0, 0, 0, 0, 1]
    distant = result.tables["doubtful_breaks"].iloc[0]
    assert (distant["line"], distant["placing"], round(distant["distance_m"], -1)) == (
        5,
        "distant",
        1900,
    )
    spots = next(layer.spots for layer in result.view.findings.layers if layer.spots)
    assert {own.label: len(own.xy) for own in spots} == {"placed break": 3, "distant break": 1}


def test_a_break_goes_to_the_main_that_was_there_and_is_of_its_size(bench):
    lines = [shapely.LineString([(500000, 4800000 + y), (500200, 4800000 + y)]) for y in (0, 6, 10)]
    columns = {"id": ["new", "wide", "narrow"], "year": [2025, 1950, 1950], "dn": [150, 400, 100]}
    gpd.GeoDataFrame(columns, geometry=lines, crs=32617).to_file(bench.folder / "m.gpkg")
    log = table(
        bench,
        "b.csv",
        date=[2020, 2028, 2028, 2029],
        x=500100,
        y=[4800000, 4800000, 4800007, 4800008.2],
        size=["", "", 100, ""],
    )
    keys = {"inventory": {"file": "m.gpkg"}, "breaks": log}
    assert past(bench, None, **keys) == {"new": 1, "wide": 1, "narrow": 2}
    places = read_break_log(records(bench, **keys)).places
    assert places["standing"].tolist() == ["doubtful", "placed", "placed", "doubtful"]


@pytest.mark.parametrize(
    ("inventory", "log", "words"),
    [
        (
            {"id": ["a"], "length_m": [9]},
            {"date": [2020], "x": [1], "y": [2]},
            "the mains have none",
        ),
        ({"id": ["a"], "length_m": [9]}, {"date": [2020], "asset": ["z"]}, '"z" under "asset"'),
        ({"id": ["a"], "length_m": [9]}, {"asset": ["a"], "crew": ["x"]}, "no column of dates"),
        ({"id": ["a"], "length_m": [9]}, {"asset": ["a"], "date": ["2044-01-01"]}, "after 2030"),
        ({"id": ["a"], "material": ["CI"]}, {"asset": ["a"], "date": [2020]}, "needs a length"),
        (
            {"id": ["a"], "size": [8], "length": [9]},
            {"asset": ["a"], "date": [2020]},
            "unit is unclear",
        ),
    ],
)
def test_a_refusal_says_what_would_help(bench, inventory, log, words):
    keys = {"inventory": table(bench, "m.csv", **inventory), "breaks": table(bench, "b.csv", **log)}
    assert words in bench.refusal("risk", network=None, **keys)


def test_lengths_come_from_the_lines_in_true_metres(bench):
    line = gpd.GeoSeries(
        [shapely.LineString([(500000, 4800000), (500300, 4800400)])], crs=32617
    ).to_crs(3857)
    gpd.GeoDataFrame({"Shape_Length": line.length, "dn": 150}, geometry=line).to_file(
        bench.folder / "m.gpkg"
    )
    assert records(bench, inventory={"file": "m.gpkg"}).stock.length == pytest.approx(
        [500], rel=1e-3
    )


@pytest.mark.parametrize("seed", [1, 2])
def test_ky4_s_breaks_find_their_mains_through_10_m_of_error(bench, seed):
    network = read_network(KY4)
    rng = np.random.default_rng(seed)
    log = pd.read_csv(SYNTHETIC / "synthetic-breaks.csv", skiprows=1)
    own = log["FACILITYID"].map(network.pipe_index).to_numpy()
    spots = shapely.line_interpolate_point(
        pipe_lines(network)[own], rng.random(len(own)), normalized=True
    )
    x, y = (shapely.get_coordinates(spots) + rng.normal(0, 10 / 0.3048, (len(own), 2))).T
    keys = {
        "inventory": {"file": str(SYNTHETIC / "synthetic-mains.csv")},
        "crs": "EPSG:3089",
        "year": 2027,
    }
    files = (
        table(bench, "b.csv", date=log["BREAK_DATE"], x=x, y=y),
        {"file": str(SYNTHETIC / "synthetic-breaks.csv")},
    )
    found = [records(bench, KY4.read_text(), breaks=file, **keys) for file in files]
    placed, named = map(break_rates, found)
    places = placed.log.places
    assert (places["main"] == found[0].stock.main[own[places.index]]).sum() >= 0.9 * len(log)
    assert pd.Series(placed.today).corr(pd.Series(named.today), "spearman") > 0.95


def test_check_shows_the_join_before_any_study():
    folder = ROOT / "tests/data/cases/files/unmodelled-mains-lose-lengths"
    done = cli(
        "check", "town.inp", "--inventory", "mains.csv", "--breaks", "breaks.csv", cwd=folder
    )
    for words in (
        "100.0% of the model's length is matched",
        "lacks 4 mains",
        "2 (25%) fall on modelled",
    ):
        assert words in done.stdout
    assert done.returncode == 0 and "the inventory and the model agree" in done.stdout


@pytest.mark.parametrize(
    ("column", "kept"),
    [
        ({"Status": ["Actif", "Non actif"]}, ["a"]),
        ({"Status": ["in Betrieb", "nicht in Betrieb"]}, ["a"]),
        ({"Type": ["Distribution main", "Hydrant lateral"]}, ["a"]),
        ({"Status": ["Active", "Active - to be replaced"]}, ["a", "b"]),
        ({"Presion": ["Alta", "Baja"]}, ["a", "b"]),
        ({"Lining_Status": ["Complete", "Planned"]}, ["a", "b"]),
    ],
)
def test_only_its_own_state_takes_a_main_out(bench, column, kept):
    inventory = table(bench, "m.csv", id=["a", "b"], length_m=[5, 6], **column)
    assert records(bench, inventory=inventory).stock.pipe_ids == kept


DAYS = [f"{year}-0{month}-1{month}" for year in range(2025, 2030) for month in (2, 5, 8)]


@pytest.mark.parametrize(
    "columns",
    [
        {"date": [*DAYS, "1985-03-03"]},
        {"date": [*DAYS, *(day.replace("202", "200") for day in DAYS)]},
        {"Date": "2030-01-05", "Occurred": DAYS},
        {"Jahr": 1931, "Gemeldet am": DAYS},
        {"year": range(2025, 2030), "number_of_breaks": [3, 0, 6, 2, 4]},
        {"date": DAYS * 2, "work_order_no": [f"W{n}" for n in range(15)] * 2},
        {"date": DAYS * 2, "kind": ["Water Services - Main Break"] * 15 + ["Main valve leak"] * 15},
        {"date": DAYS, "Request_Type": "Service Request"},
    ],
)
def test_three_breaks_a_year_however_the_log_has_them(bench, columns):
    found = records(bench, TOWN, breaks=table(bench, "b.csv", **columns, pipe="P1") | {"growth": 0})
    assert break_rates(found).today @ found.stock.length == pytest.approx(3, rel=0.01)


def test_a_placeholder_id_gives_way_to_a_position_in_one_column(bench):
    inventory = table(
        bench, "m.csv", pipe=["P1", "P2", "P8"], asset_id=["W1", "UNKNOWN", "UNKNOWN"]
    )
    log = table(
        bench,
        "b.csv",
        date=[2028, 2029],
        asset_id=["W1", "UNKNOWN"],
        where=["", "POINT (500901.5 4800401.0)"],
    )
    assert past(bench, inventory=inventory, breaks=log) == {"P1": 1, "P8": 1}


def test_lengths_too_small_for_metres_are_asked_about(bench):
    inventory = table(bench, "m.csv", id=["a", "b"], dn=150, length=[0.2, 0.35])
    assert "too small for metres" in bench.refusal("risk", network=None, inventory=inventory)
