"""Field sheets and loggers' files as they are kept. All readings are synthetic."""

import shutil

import numpy as np
import pytest

import rehab
from rehab.studies.calibrate.dropouts import are_dropouts
from tests.helpers import ROOT, run_file

CASES = ROOT / "tests/data/cases/field-tests"


@pytest.mark.parametrize(
    ("name", "roughness", "within"),
    [
        ("afternoon-read-as-night", 90, 3),
        ("logger-column-for-each-node", 90, 7),
        ("logger-dropouts-averaged", 90, 2),
        ("pitot-readings-refused", 90, 7),
        ("rough-branch-crashes-calibration", 70, 6),
        ("test-numbers-restart", 90, 7),
        ("test-sheet-headings-missed", 90, 7),
        ("two-outlets-one-hydrant", 90, 7),
    ],
)
def test_each_sheet_gives_the_true_roughness(name, roughness, within):
    fitted = run_file(CASES / name / "scenario.toml").pipes.set_index("pipe")["roughness"]
    assert fitted[["M2", "M4"]].tolist() == pytest.approx([roughness] * 2, abs=within)


def test_a_valve_that_stands_lower_is_named_and_kept_out_of_the_roughness():
    result = run_file(CASES / "calibrate-source-head/scenario.toml")
    assert result.pipes["roughness"].between(112, 128).all()
    condition = result.tables["conditions"].iloc[0]
    assert "setting of valve" in condition["condition"] and not result.summary["accepted"]
    assert condition["pressure_difference_m"] == pytest.approx(-6, abs=0.3)


def test_samples_that_do_not_say_what_was_fitted_bring_a_warning():
    result = run_file(CASES / "samples-old-model/scenario.toml")
    assert "which model was calibrated" in " ".join(result.summary["warnings"])


@pytest.fixture
def town(bench):
    shutil.copy(CASES / "afternoon-read-as-night/town.inp", bench.folder / "network.inp")
    return bench


def as_given(town, text, key="tests", name="sheet.csv"):
    """What the model as given says at each reading, which depends only on how the sheet was read."""
    town.write(name, text)
    tables = town.run("calibrate", calibration={key: name}).tables
    return tables["drops" if key == "tests" else "pressures"]["before_m"].tolist()


PLAIN = "test,time,hydrant,flow (gpm),gauge,static (psi),residual (psi)\n1,14:00,J3,336,J2,72,60"


@pytest.mark.parametrize(
    "text",
    [
        "Time,Flow hyd,Gauge hydrant,Static psig,Residual psig,Pitot (psig),Nozzle dia (in)\n2 pm,J3,J2,72,60,4,2.5",
        "time,hydrant,gauge,static (psi),residual (psi),pitot 1 (psi),pitot 2 (psi),outlet (in),c\n"
        "14h,J3,J2,72,60,1,1,2.5,0.9",
        "time,hydrant,gauge,static (psi),residual (psi),pitot (psi),outlet (mm),No. of outlets\n"
        "1400,J3,J2,72,60,1,63.5,2",
        "test,time,hydrant,flow (gpm),gauge,static (psi),residual (psi)\n1,14:00,J3,200,J2,72,60\n,,,136,,,",
        "test,time,hydrant,flow (gpm),gauge,static (psi),residual (psi)\n"
        "1,14:00,J3,200,J2,72,60\n1,14:00,J3,136,J2,72,60",
        "time,hydrant,gauge,static (psi),residual (psi),Flow per outlet (gpm),# of Outlets\n14:00,J3,J2,72,60,168,2",
        "time,hydrant,gauge,static (psi),residual (psi),Pitot A (psi),Pitot B (psi),Q20 (gpm),Outlet,Diameter (in)\n"
        "14:00,J3,J2,72,60,1,1,900,2 1/2,6\nSigned: the crew",
        "time,AM/PM,Hydrant,Flow Hydrant,static (psi),residual (psi),flow (gpm)\n2:00,PM,J2,J3,72,60,336",
        "test,time,hydrant,outlet,flow (gpm),gauge,static (psi),residual (psi)\n"
        "1,14:00,J3,1,200,,,\n1,,J3,2,136,,,\n1,,J3,Total,336,J2,72,60",
        "Date,Time,Hydrant ID,Flow at 20 psi (gpm),Measured flow (gpm),Gauge,Static (psi),Residual (psi)\n"
        "5/6/2024,2:00 PM,J3,900,336,J2,72,60",
    ],
)
def test_one_test_written_in_other_ways(town, text):
    assert as_given(town, text) == pytest.approx(as_given(town, PLAIN), rel=0.005)


def test_two_flows_at_one_hydrant_are_two_steps(town):
    drops = as_given(town, f"{PLAIN}\n1,14:05,J3,168,J2,72,67")
    assert len(drops) == 2 and drops[0] == pytest.approx(as_given(town, PLAIN)[0])


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("\n2,after lunch,J5,200,J4,70,60", 'line 3: "after lunch" is no time of day'),
        ("\n2,,J5,200,J4,70,60", "line 3: has no time of day"),
        ("\n1,14:00,J3,336,J2,72,60", "line 3: is of the same test and hydrant as line 2"),
    ],
)
def test_what_is_in_doubt_is_asked_by_its_line(town, rows, words):
    with pytest.raises(rehab.InputError, match=words):
        as_given(town, PLAIN + rows)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (PLAIN.replace("14:00", "2:00") + "\n2,11:00,J5,200,J4,70,60", "at night or after noon"),
        (
            "hydrant,static (psi),residual (psi),Fire flow (gpm),pitot (psi),outlet (in)\nJ3,72,60,900,4,2.5",
            "far from the flow that the pitot readings give",
        ),
    ],
)
def test_what_could_be_read_two_ways_is_asked_about(town, text, words):
    with pytest.raises(rehab.InputError, match=words):
        as_given(town, text)


def test_numbers_that_restart_with_no_dates_are_asked_about(town):
    rows = ["1,J3,14,J2,57,46", "2,J5,12,J4,56,45", "1,J4,16,J4,56,39"]
    with pytest.raises(rehab.InputError, match="same test number as line 2"):
        as_given(town, "\n".join(["test,hydrant,flow (L/s),gauge,static (m),residual (m)", *rows]))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("log.txt", "node\ttime\tpressure (m)\nJ3\t07:00\t54\nJ3\t14:00\t52"),
        (
            "log.csv",
            "Tag,Time (min),Value,Units,Quality\nJ3,420,54,m,Good\nJ3,600,20,m,Bad\nJ3,840,74,psi,Good",
        ),
        (
            "log.csv",
            "Date Time GMT-05:00,J3\n,psi\n2024-05-06 06:59:59.997,77\n2024-05-06 14:00,74",
        ),
        ("log.csv", "node,time,pressure (m)\nJ3,31:00,54\nJ3,38:00,52"),
        (
            "log.csv",
            "Date,Time,J3 (psi),Battery\n6/5/24,7:00 AM,77,3\n6/5/24,1:00 PM,Bad,3\n6/5/24,2:00 PM,74,3",
        ),
        (
            "log.csv",
            "Timestamp,P_J3 [bar]\n2024-05-06 07:00,5.3\n2024-05-06 09:00,-999\n2024-05-06 14:00,5.1",
        ),
    ],
)
def test_one_log_written_in_other_ways(town, name, text):
    plain = as_given(town, "J3 7 54\nJ3 14 52", "pressures", "plain.dat")
    assert as_given(town, text, "pressures", name) == pytest.approx(plain, abs=0.01)


def test_dropouts_are_told_from_a_pump_that_is_off():
    assert are_dropouts(np.array([50, 0, 0, 0, 52, 9999]), False).tolist() == [0, 1, 1, 1, 0, 1]
    flows = np.array([0.03, 0, 0.031, -9.999, 0.029])
    assert are_dropouts(flows, True).tolist() == [0, 0, 0, 1, 0]
