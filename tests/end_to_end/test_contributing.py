"""The worked steps of CONTRIBUTING.md, followed in a copy of the source."""

import json
import re
import shutil
import subprocess
import sys

import pytest

from tests.helpers import ENVIRONMENT, ROOT, Epanet22
from tests.studies.test_remedies import FORK, FORK_PIPES, PRICES, town

SCENARIO = """
format = 1
study = "{study}"
network = "network.inp"
limits.min_pressure = "20 m"
decisions = [{{ pipes = "all", actions = ["keep", "replace"], catalogue = "sizes.csv" }}]
remedies = [{{ kind = "reopening", running_cost = 0 }}]
search = {{ workers = 1, solves = 200 }}
"""


@pytest.mark.slow
@pytest.mark.parametrize("study", ["design", "plan"])
def test_a_kind_of_work_takes_one_new_file(bench, tmp_path, study):
    source = tmp_path / "source"
    for package in ("rehab", "gis"):
        shutil.copytree(ROOT / package, source / package)
    page = (ROOT / "CONTRIBUTING.md").read_text("utf-8")
    module = re.search(r"^```py\n(.*?)```", page, re.DOTALL | re.MULTILINE)[1]
    (source / "rehab/studies/remedies/kinds/reopening.py").write_text(module)
    closed_link = ("P4", "B", "C", 200, 100, 130)
    bench.write("network.inp", town(FORK, [*FORK_PIPES, closed_link], more="[STATUS]\nP4 Closed"))
    bench.write("sizes.csv", PRICES)
    scenario = bench.write("scenario.toml", SCENARIO.format(study=study))
    folder = tmp_path / "result"

    done = subprocess.run(
        [sys.executable, "-P", "-m", "rehab", "run", scenario, "--out", folder],
        env=ENVIRONMENT | {"PYTHONPATH": str(source)},
        capture_output=True,
        encoding="utf-8",
    )

    assert done.returncode == 0, done.stderr
    summary = json.loads((folder / "summary.json").read_text("utf-8"))
    assert summary["remedies"] == ["reopening"]
    assert summary["cost"] == 5_000
    assert "a reopening of pipe P4" in (folder / "report.html").read_text("utf-8")
    assert Epanet22(folder / "network.inp").pressures()[:3].min() >= 20
