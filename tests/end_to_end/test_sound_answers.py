"""Every study on random towns with fires, tanks and junctions that fail today."""

import random
import re

import numpy as np
import pytest

from tests import soundness
from tests.helpers import Epanet22
from tests.towns import gravity_town

pytestmark = pytest.mark.slow

LIMIT = 22
FIRE = 15
RESIDUAL = 12
WORKS = {"actions": ["keep", "reline", "replace", "parallel"], "catalogue": "sizes.csv"}
WORKS |= {"reline_roughness": 130}
PLAN = {"horizon": "30 years", "period": "15 years"}


def settings(rng, town):
    sites = rng.sample(town.names("JUNCTIONS"), 3)
    fire = {"flow": f"{FIRE} L/s", "residual_pressure": f"{RESIDUAL} m", "nodes": sites}
    return {
        "limits": {"min_pressure": f"{LIMIT} m"},
        "cases": [{"name": "day"}, {"name": "fire", "fire": fire}],
        "decisions": [WORKS],
        "plan": PLAN,
        "search": {"solves": 40},
    }


def with_fire(bench, model, site):
    text = model.decode()
    text = re.sub(
        rf"(?m)^({site} \S+) (\S+)$", lambda m: f"{m[1]} {float(m[2]) + FIRE}", text, count=1
    )
    return Epanet22(bench.write("fire.inp", text)).pressures()


@pytest.mark.parametrize("seed", range(12))
def test_the_studies_do_no_harm_hide_nothing_and_agree(bench, seed):
    rng = random.Random(seed)
    town = gravity_town(rng, tank=seed % 2)
    bench.write("network.inp", town.text)
    keys = settings(rng, town)
    names = np.array(town.names("JUNCTIONS"))
    sites = keys["cases"][1]["fire"]["nodes"]
    exempt = rng.sample(sorted(set(names) - set(sites)), seed % 3 == 0)
    keys["limits"] |= {"exempt": exempt, "already_failing": rng.choice(["exempt", "fix"])}
    studies = ("check", "critical", "ageing", "design", "plan")
    results = {study: bench.run(study, **keys) for study in studies}
    assert [*soundness.harm(results, LIMIT, slack=0.02), *soundness.contradictions(results)] == []
    assert list(soundness.silence(results)) == []

    judged = ~np.isin(names, exempt)
    for study, model in (("check", "network"), ("design", "network"), ("plan", "networks/2060")):
        result = results[study]
        nodes = result.nodes.query("year == 2060") if study == "plan" else result.nodes
        day = nodes.query("case == 'day'")
        model = f"{model}.inp"
        plain = soundness.opened(result, model).pressures()
        assert day["pressure_m"].to_numpy() == pytest.approx(plain, abs=0.01)
        short = judged & (plain < LIMIT - 1e-3)
        assert day["failing"][judged].tolist() == short[judged].tolist()
        fires = sum(
            with_fire(bench, result.models[model], site)[judged].min() < RESIDUAL - 1e-3
            for site in sites
        )
        summary = result.summary
        if study != "plan":
            assert summary["failing_fires"] == fires
        if short.any() or fires:
            assert len(result.tables["misses"])
            assert not summary["feasible"] or summary["junctions_exempt"] + summary["fires_exempt"]
            assert not soundness.CALM.match(summary["finding"])


@pytest.mark.parametrize("seed", [1, 2, 5, 7])
def test_without_each_work_of_a_plan_the_stated_miss_is_found(bench, seed):
    rng = random.Random(seed)
    town = gravity_town(rng, tank=False)
    bench.write("network.inp", town.text)
    keys = settings(rng, town)
    keys["limits"]["min_pressure"] = "14 m"
    keys["cases"][1]["fire"] |= {"flow": "25 L/s", "nodes": "all"}
    programme = bench.run("plan", **keys).tables["programme"]
    assert programme["reason"].str.contains("fire").any()
    for at, reason in programme["reason"].items():
        rest = programme.drop(index=at)[["pipe", "year", "action", "diameter_mm"]]
        bench.write("own.csv", rest.to_csv(index=False))
        own = {"plan": PLAN | {"evaluate": "own.csv"}} if len(rest) else {"decisions": []}
        misses = bench.run("plan" if len(rest) else "ageing", **keys | own).tables["misses"]
        year, case = re.match(r'Without it, by (\d+) .*?in the case "(.*?)"', reason).groups()
        misses = misses[misses["year"] == int(year)] if len(rest) else misses
        stated = misses[misses["case"] == case]
        assert len(stated), reason
        if (flow := re.search(r"can get ([\d.]+) L/s", reason)) and len(rest):
            assert stated["available_lps"].iloc[0] == pytest.approx(float(flow[1]), abs=0.06)


@pytest.mark.parametrize("seed", range(3))
def test_smallest_diameters_keep_the_tank_and_leave_no_pipe_to_narrow(bench, seed):
    town = gravity_town(random.Random(seed), tank=True)
    bench.write("network.inp", town.text)
    today, fill = Epanet22(bench.folder / "network.inp").lowest(48)
    limit = int(today.min()) - 3
    result = bench.run(
        "design",
        limits={"min_pressure": f"{limit} m"},
        cases=[{"time": "all day", "duration": "48 h"}],
        decisions=[{"actions": ["size"], "catalogue": "sizes.csv"}],
        design={"objective": "diameter"},
        search={"solves": 150},
    )
    plain = soundness.opened(result)
    bores = result.pipes["diameter_mm"].round()

    def holds():
        low, full = plain.lowest(48)
        return low.min() >= limit - 1e-3 and full[0] >= max(
            fill[0] - 0.1001, 0.01 * (fill[0] > 0.01)
        )

    assert result.summary["feasible"] and holds()
    assert bores.mean() <= np.mean([int(row.split()[4]) for row in town.rows["PIPES"]])
    for at, bore in bores[bores > 80].items():
        plain.set_link(at, 0, {200: 125, 125: 80}[bore])
        assert not holds()
        plain.set_link(at, 0, bore)


def test_only_narrowing_lets_a_plan_lay_a_smaller_pipe(bench):
    plan = PLAN | {"fixed": [{"pipes": ["P2"], "rule": "force", "year": 2030}]}
    works = {"pipes": ["P2"], "actions": ["keep", "replace"], "catalogue": "sizes.csv"}
    bores = [
        bench.run(
            "plan", limits={"min_pressure": "5 m"}, plan=plan, decisions=[works | key]
        ).tables["programme"]
        for key in ({}, {"narrowing": True})
    ]
    assert [table["diameter_mm"][0] for table in bores] == [200, 80]
