"""The command line and the result folder."""

import errno
import json
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import openpyxl
import psutil
import pypdf
import pytest

import rehab
from rehab import parallel
from rehab.report.folder import files_in
from rehab.scenario.examples import examples
from rehab.ui.launch import launch
from tests.helpers import CLEAN, ENVIRONMENT, EVERYTHING, FORMS, Bench, cli, command, run_file

DESIGN = {"limits": {"min_pressure": "33 m"}, "decisions": [EVERYTHING]}
posix = pytest.mark.skipif(os.name == "nt", reason="sends POSIX signals")


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.1)
    return found


def living(processes):
    return [p for p in processes if p.is_running() and p.status() != psutil.STATUS_ZOMBIE]


@pytest.mark.slow
def test_a_run_writes_a_whole_folder_that_runs_again_and_leaves_nothing_else(tmp_path):
    (home := tmp_path / "Réseau d'été").mkdir()
    (scratch := tmp_path / "scratch").mkdir()
    (still := tmp_path / "read only").mkdir(mode=0o555)
    scenario = Bench(home).file("design", search={"workers": 2}, **DESIGN)
    (home / "network.txt").write_text("her notes")
    before = {name: (home / name).read_bytes() for name in files_in(home)}
    done = subprocess.run(
        command("run", scenario, "--out", tmp_path / "à voir"),
        cwd=still,
        env=ENVIRONMENT | {"TMPDIR": str(scratch)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0 and "best so far" in done.stderr
    assert {name: (home / name).read_bytes() for name in files_in(home)} == before
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(
        [home.name, "scratch", "read only", "à voir"]
    )
    assert [*still.iterdir(), *scratch.iterdir()] == []
    out = tmp_path / "à voir"
    wanted = {
        "summary.json",
        "pipes.csv",
        "nodes.csv",
        "network.inp",
        "report.html",
        "report.pdf",
        "results.xlsx",
        "results.gpkg",
        "scenario.toml",
        "inputs/sizes.csv",
    }
    assert wanted <= set(files_in(out))
    assert run_file(out / "scenario.toml").pipes.equals(rehab.load_result(out).pipes)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"network": "missing.inp"}, "missing.inp"),
        ({"network": str(FORMS / "refused/undefined_node.inp")}, "line 21"),
        ({"limts": {}}, '"limits"'),
    ],
)
def test_refused_input_exits_with_2_and_writes_nothing(bench, keys, words):
    done = cli("run", bench.file("check", **keys), "--out", bench.folder / "new/out")
    assert (done.returncode, words in done.stderr, "Traceback" in done.stderr) == (2, True, False)
    assert not (bench.folder / "new").exists()


def test_unmet_limits_exit_with_3(bench):
    done = cli(
        "check",
        bench.folder / "network.inp",
        "--min-pressure",
        "40 m",
        "--out",
        bench.folder / "out",
    )
    assert (done.returncode, "node J4" in done.stdout) == (3, True)


@pytest.mark.slow
@pytest.mark.parametrize("form", ["units_gpm", "default_pattern_1"])
def test_init_writes_a_scenario_that_every_study_can_run(bench, form):
    model = bench.write("Café's model.inp", (FORMS / f"same/{form}.inp").read_bytes())
    assert cli("init", model).returncode == 0
    assert ("35 psi" in model.with_suffix(".toml").read_text("utf-8")) == (form == "units_gpm")
    assert cli("init", model).returncode == 2
    for study in ("check", "design", "critical", "ageing", "risk", "plan", "tradeoff"):
        assert run_file(model.with_suffix(".toml"), study=study, search={"solves": 30}).summary[
            "finding"
        ]


def test_examples_are_listed_and_copied_with_their_models(tmp_path):
    assert [line.split()[0] for line in cli("examples").stdout.splitlines()] == list(examples())
    assert cli("examples", "hanoi", cwd=tmp_path).returncode == 0
    assert files_in(tmp_path / "hanoi") == ["hanoi-exeter.inp", "scenario.toml", "sizes.csv"]


@pytest.mark.slow
def test_a_batch_and_a_comparison(bench):
    files = [
        bench.file(
            "design", f"at {p}.toml", decisions=[EVERYTHING], limits={"min_pressure": f"{p} m"}
        )
        for p in (10, 38)
    ]
    assert (
        cli("run", *files, "--out", bench.folder / "out", "--workers", 2, "--no-pdf").returncode
        == 0
    )
    assert rehab.load_result(bench.folder / "out/at 38").pipes.equals(run_file(files[1]).pipes)
    done = cli(
        "compare",
        bench.folder / "out/at 10",
        bench.folder / "out/at 38",
        "--out",
        bench.folder / "both",
    )
    assert '"at 10" costs least' in done.stdout and "more pressure" in done.stdout
    assert "different limits" in (bench.folder / "both/report.html").read_text("utf-8")


def test_bench_prints_each_method(bench):
    bench.file("design", search={"solves": None}, **DESIGN)
    done = cli(
        "bench",
        bench.write("t.csv", "scenario,target,seconds\nscenario.toml,1,0.6"),
        "--seeds",
        2,
        "--workers",
        1,
    )
    rows = [[cell.strip() for cell in line.split("|")] for line in done.stdout.splitlines()[2:5]]
    assert [(row[2], row[7]) for row in rows] == [
        (method, "0/2") for method in ("guided-hs", "hs", "differential evolution")
    ]


def test_an_earlier_result_is_replaced_only_when_asked_and_her_files_stay(bench):
    result = bench.run("check")
    out = bench.folder / "out"
    result.save(out, pdf=True)
    (out / "minutes.txt").write_text("hers")
    with pytest.raises(rehab.InputError, match="--overwrite"):
        result.save(out)
    result.save(out, overwrite=True, pdf=False)
    assert (out / "minutes.txt").read_text() == "hers" and not (out / "report.pdf").exists()
    with pytest.raises(rehab.InputError, match="holds other files"):
        result.save(bench.folder, overwrite=True)


def test_a_full_disk_leaves_the_earlier_result_and_no_draft(bench, monkeypatch):
    result = bench.run("check")
    write = Path.write_bytes
    result.save(bench.folder / "out", pdf=False)
    before = files_in(bench.folder)

    def nearly_full(path, content):
        if path.name == "pipes.csv":
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(path, content)

    monkeypatch.setattr(Path, "write_bytes", nearly_full)
    for name in ("out", "new"):
        with pytest.raises(rehab.InputError, match="No space left"):
            result.save(bench.folder / name, overwrite=True, pdf=False)
    assert files_in(bench.folder) == before and not (bench.folder / "new").exists()


@pytest.mark.slow
@posix
def test_a_killed_run_resumes_and_ctrl_c_saves_the_best_so_far(bench):
    words = command(
        "run",
        bench.file("design", search={"workers": 2, "solves": 10**7}, **DESIGN),
        "--out",
        bench.folder / "out",
        "--no-pdf",
    )
    checkpoint = bench.folder / "out.checkpoint"
    first = psutil.Popen(words, env=ENVIRONMENT, stderr=subprocess.DEVNULL)
    until(checkpoint.exists)
    workers = first.children(recursive=True)
    first.kill()
    first.wait()
    until(lambda: not living(workers))
    assert len(workers) >= 2 and not (bench.folder / "out").exists()

    solves = json.loads(checkpoint.read_text())["solves"]
    with subprocess.Popen(
        words, env=ENVIRONMENT, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as second:
        assert "best so far" in second.stderr.readline()
        os.killpg(second.pid, signal.SIGINT)
        assert "Traceback" not in second.stderr.read()
    summary = json.loads((bench.folder / "out/summary.json").read_text())
    assert (second.returncode, summary["stopped"], summary["feasible"], checkpoint.exists()) == (
        0,
        True,
        True,
        False,
    )
    assert summary["solves"] > solves and "checkpoint" in " ".join(summary["warnings"])


@pytest.mark.slow
def test_losing_a_local_worker_loses_nothing(bench):
    scenario = rehab.load_scenario(
        bench.file("design", search={"workers": 2, "solves": 500}, **DESIGN)
    )
    killed = []

    def kill_one(progress):
        if progress.best and not killed:
            killed.extend(
                p for p in psutil.Process().children() if "LokyProcess" in " ".join(p.cmdline())
            )
            killed[0].kill()

    result = rehab.run(scenario, progress=kill_one)
    assert killed and result.tables["alternatives"].equals(
        run_file(bench.folder / "scenario.toml").tables["alternatives"]
    )
    assert not [
        p for p in living(psutil.Process().children()) if "LokyProcess" in " ".join(p.cmdline())
    ]


@pytest.mark.slow
def test_a_cluster_gives_the_local_result_even_if_a_worker_is_lost(bench, tmp_path_factory):
    from distributed import LocalCluster

    keys = DESIGN | {
        "cases": [{}, {"fire": {"flow": "8 L/s"}}],
        "search": {"solves": 500, "searches": 3},
    }
    path = bench.file("design", **keys)
    lost = []
    with LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address=None, scheduler_kwargs={"dashboard": False}
    ) as cluster:
        start = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            cluster.scheduler_address,
            "--nthreads",
            "1",
            "--no-nanny",
            "--no-dashboard",
            "--host",
            "127.0.0.1",
        ]
        workers = [
            subprocess.Popen(
                start,
                cwd=tmp_path_factory.mktemp("worker"),
                env=ENVIRONMENT,
                stderr=subprocess.DEVNULL,
            )
            for _ in range(2)
        ]

        def lose_one(progress):
            if progress.best and not lost:
                lost.append(progress.solves)
                workers[0].kill()

        try:
            cluster.wait_for_workers(2, timeout=120)
            remote = rehab.run(
                rehab.load_scenario(path), scheduler=cluster.scheduler_address, progress=lose_one
            )
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    local = run_file(path)
    assert 0 < lost[0] < 500
    assert remote.pipes.equals(local.pipes) and remote.tables["alternatives"].equals(
        local.tables["alternatives"]
    )


def test_users_text_stays_text_in_the_workbook_and_the_pdf(bench):
    bench.write("network.inp", CLEAN.replace("P2", "=1+1").replace("J4", "<b>$x^$"))
    folder = bench.run(
        "ageing", title="=SUM(A1) <i>Café</i> {{7*7}}", limits={"min_pressure": "30 m"}, units="us"
    ).save(bench.folder / "out")
    book = openpyxl.load_workbook(folder / "results.xlsx")
    assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"]
    assert [book["Pipes"][cell].value for cell in ("A3", "C1", "C2")] == [
        "=1+1",
        "Diameter (in)",
        pytest.approx(200 / 25.4, abs=1e-3),
    ]
    first = pypdf.PdfReader(folder / "report.pdf").pages[0]
    assert (
        "=SUM(A1) <i>Café</i> {{7*7}}" in first.extract_text()
        and "<b>$x^$" in first.extract_text()
        and len(first.images) == 1
    )


@pytest.mark.parametrize("is_interrupted", [False, True])
def test_a_scheduler_with_no_workers_is_a_message(monkeypatch, is_interrupted):
    from distributed import LocalCluster

    stop = threading.Event()
    monkeypatch.setattr(parallel, "WAIT_FOR_FIRST_WORKER", 3600 if is_interrupted else 0.2)
    if is_interrupted:
        threading.Timer(0.5, stop.set).start()
    with (
        LocalCluster(
            n_workers=0,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False},
        ) as cluster,
        pytest.raises(rehab.InputError, match="has no workers"),
    ):
        parallel.executor(None, cluster.scheduler_address, stop)


def test_the_app_on_every_interface_asks_nobody_for_its_address(monkeypatch):
    from streamlit import net_util
    from streamlit.web import cli as streamlit_cli

    flags = []
    monkeypatch.setattr(net_util, "get_external_ip", pytest.fail)
    monkeypatch.setattr(streamlit_cli, "main", lambda words, **_: flags.extend(words))
    launch(None, None, "0.0.0.0", browser=False)
    assert "--browser.serverAddress=localhost" in flags and net_util.get_external_ip() is None
