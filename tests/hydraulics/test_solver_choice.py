"""Studies give one answer whichever solver searches, and EPANET has the last word."""

import subprocess
import sys
import threading

import numpy as np
import pytest

from rehab.hydraulics.batch.hydrants import Hydrants
from rehab.hydraulics.compiled import availability
from rehab.hydraulics.surveys import fire_survey, isolation, solver_choice
from tests.helpers import ENVIRONMENT, ROOT, run_file
from tests.waterworks import everything

pytestmark = pytest.mark.usefixtures("fast_solver")

FIRE = {"flow": "25 L/s", "residual_pressure": "14 m", "nodes": "all"}
SETTINGS = {
    "limits": {"min_pressure": "20 m", "already_failing": "exempt"},
    "cases": [{"name": "peak", "time": "peak"}, {"name": "fire", "time": "peak", "fire": FIRE}],
    "decisions": [{"pipes": "all", "actions": ["keep", "replace"], "catalogue": "sizes.csv"}],
    "uncertainty": {"samples": 8},
}
TESTS = "hydrant,gauge,flow (L/s),static (m),residual (m),time\nJ3,J3,20,50,47,02:00\n"


@pytest.fixture
def study(bench):
    bench.write("network.inp", everything())

    def run(name, solver="fast", **keys):
        return bench.run(
            name, hydraulics={"solver": solver}, search={"solves": 30}, **SETTINGS | keys
        )

    return run


def differs(result):
    return [line for line in result.summary["warnings"] if "fast solver and EPANET differ" in line]


@pytest.mark.parametrize("solver", ["fast", "epanet"])
@pytest.mark.parametrize("name", ["critical", "ageing", "design", "plan", "tradeoff", "calibrate"])
def test_every_study_answers_on_a_model_with_every_valve_pump_and_tank(bench, study, name, solver):
    bench.write("tests.csv", TESTS)
    keys = {"calibration": {"tests": "tests.csv"}} if name == "calibrate" else {}
    result = study(
        name, solver, plan={"horizon": "10 years"}, ageing={"horizon": "10 years"}, **keys
    )
    assert result.summary["fast_solver"] == (solver == "fast")
    assert not differs(result)
    assert (
        result.summary["fires_failing_today"]
        == study("check", "epanet").summary["fires_failing_today"]
    )


def test_a_general_purpose_valve_is_read_by_the_critical_study():
    result = run_file(
        ROOT / "tests/data/cases/plans/general-purpose-valve/scenario.toml", search={"solves": 20}
    )
    assert result.summary["feasible"] and len(result.pipes) == 4


def test_both_solvers_find_the_same_failures_and_flows(study):
    fast, exact = (study("check", solver) for solver in ("fast", "epanet"))
    assert fast.summary["finding"] == exact.summary["finding"]
    for column in exact.nodes.select_dtypes("number"):
        assert fast.nodes[column].to_numpy(float) == pytest.approx(
            exact.nodes[column].to_numpy(float), rel=0.011, abs=0.01, nan_ok=True
        )


def test_both_solvers_find_the_same_lost_supply(study):
    fast, exact = (study("risk", solver) for solver in ("fast", "epanet"))
    assert fast.summary["fast_solver"] and not differs(fast)
    lost = exact.pipes["demand_lost_lps"].tolist()
    assert fast.pipes["demand_lost_lps"].tolist() == pytest.approx(lost, abs=0.02)


def test_both_solvers_find_the_same_first_failure_and_chances(study):
    fast, exact = (
        study("ageing", solver, ageing={"compare_critical": False}) for solver in ("fast", "epanet")
    )
    assert fast.summary["finding"] == exact.summary["finding"]
    assert fast.tables["chance_by_year"].equals(exact.tables["chance_by_year"])


def test_a_fast_solver_that_errs_in_fires_is_found_out_and_dropped(study, monkeypatch):
    honest = Hydrants.sweep

    def too_hopeful(*given):
        swept = honest(*given)
        return swept._replace(excess=swept.excess - 30)

    monkeypatch.setattr(Hydrants, "sweep", too_hopeful)
    result = study("check")
    assert "fires on this model" in differs(result)[0]
    assert not result.summary["fast_solver"]
    assert result.summary["finding"] == study("check", "epanet").summary["finding"]


def test_one_that_errs_in_runs_is_not_used_for_them(study, monkeypatch):
    honest = solver_choice.record_all

    def thirsty(model, runs, *rest):
        return honest(
            model, [run._replace(draw=run.draw._replace(factor=1.5)) for run in runs], *rest
        )

    monkeypatch.setattr(solver_choice, "record_all", thirsty)
    assert "runs of this model" in differs(study("check"))[0]


def test_one_that_errs_in_closures_is_overruled(study, monkeypatch):
    honest = isolation._fast_sweep
    monkeypatch.setattr(isolation, "_fast_sweep", lambda *given: honest(*given) + np.eye(5)[0])
    result = study("risk")
    assert "closures" in differs(result)[0]
    assert result.pipes["demand_lost_lps"].equals(study("risk", "epanet").pipes["demand_lost_lps"])


def test_epanet_solves_every_fire_that_fails(study, monkeypatch):
    confirmed = set()
    sweep = fire_survey._sweep

    def watched(case, warm, fires):
        confirmed.update(case.calm.network.junction_ids[load.fire] for load in fires)
        return sweep(case, warm, fires)

    monkeypatch.setattr(fire_survey, "_sweep", watched)
    fire = {"name": "fire", "time": "peak", "fire": FIRE | {"flow": "60 L/s"}}
    flows = study("check", cases=[fire]).tables["fire_flow"]
    failing = set(flows["node"][flows["available_lps"] < 60])
    assert failing and failing < confirmed < set(flows["node"])


def test_without_numba_everything_runs_on_epanet_with_a_note(study, monkeypatch):
    monkeypatch.setitem(sys.modules, "numba", None)
    result = study("critical")
    assert not result.summary["fast_solver"]
    assert "numba did not load" in " ".join(result.summary["warnings"])
    assert result.summary["finding"] == study("critical", "epanet").summary["finding"]


def test_the_cache_falls_back_on_a_folder_that_can_be_written(tmp_path, monkeypatch):
    (tmp_path / "file").write_text("")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file/below"))
    monkeypatch.setattr(availability, "user_cache_path", lambda *_: tmp_path / "file/too")
    monkeypatch.setattr(availability.tempfile, "gettempdir", lambda: str(tmp_path))
    folder = availability.cache_folder.__wrapped__()
    assert folder.parent.parent == tmp_path and folder.is_dir()


def test_a_stop_ends_the_compiling(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(availability, "cache_folder", availability.cache_folder.__wrapped__)
    stop = threading.Event()
    threading.Timer(0.5, stop.set).start()
    assert not availability.make_ready(stop)
    assert not availability.is_compiled()


def test_a_second_process_compiles_nothing_and_the_command_line_does_not_load_numba():
    program = (
        "import sys, rehab.cli, rehab.api\n"
        "assert 'numba' not in sys.modules\n"
        "from rehab.hydraulics.batch import exercise\n"
        "from rehab.hydraulics.compiled import availability\n"
        "exercise.exercise()\n"
        "entries = availability.kernel()\n"
        "stats = [getattr(entries, name).stats for name in entries.__all__]\n"
        "assert all(each.cache_hits and not each.cache_misses for each in stats), stats"
    )
    subprocess.run([sys.executable, "-c", program], env=ENVIRONMENT, check=True)
