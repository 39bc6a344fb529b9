"""Calibration on random synthetic towns, whose field data come from EPANET 2.2 used directly."""

import numpy as np
import pytest

from tests.helpers import Epanet22
from tests.towns import Town

JUNCTIONS = 12


def town(seed, loops, roughness=130, head=80, setting=50, demand=1.0, fire=None):
    """A random tree, with so many loops closed. A valve holds the pressure of every second town."""
    rng = np.random.default_rng(seed)
    made = Town()
    flows = demand * rng.uniform(0.3, 0.9, JUNCTIONS)
    if fire:
        flows[fire[0]] += fire[1]
    made.add(
        "JUNCTIONS", *(f"J{n} {rng.uniform(0, 8):.1f} {flows[n]:.4f}" for n in range(JUNCTIONS))
    )
    made.add("JUNCTIONS", "A 0 0", "B 0 0")
    made.add("RESERVOIRS", f"R {head}")
    ends = [(f"J{rng.integers(n)}", f"J{n}") for n in range(1, JUNCTIONS)]
    ends += [tuple(f"J{n}" for n in rng.choice(JUNCTIONS, 2, replace=False)) for _ in range(loops)]
    for number, (start, end) in enumerate([("R", "A"), ("B", "J0"), *ends]):
        size = 200 if number < 2 else rng.choice([125, 150])
        made.add("PIPES", f"P{number} {start} {end} {rng.integers(200, 500)} {size} {roughness}")
    made.add("VALVES", f"V A B 200 PRV {setting}" if seed % 2 else "V A B 200 TCV 0")
    made.add("OPTIONS", "Units LPS")
    return made


def calibrated(bench, seed, loops, nodes=range(1, JUNCTIONS), **truth):
    def pressures(fire=None):
        return Epanet22(
            bench.write("truth.inp", town(seed, loops, fire=fire, **truth).text)
        ).pressures()

    rng = np.random.default_rng(seed)
    calm = pressures()
    rows = ["hydrant,flow (L/s),static (m),residual (m)"]
    for node in nodes:
        static, residual = rng.normal([calm[node], pressures((node, 14))[node]], 0.1)
        rows.append(f"J{node},14,{static:.2f},{residual:.2f}")
    bench.write("tests.csv", "\n".join(rows))
    bench.write("network.inp", town(seed, loops).text)
    return bench.run("calibrate", calibration={"tests": "tests.csv"})


def share_in_range(result, roughness):
    pipes = result.pipes
    return ((pipes["roughness_low"] <= roughness) & (roughness <= pipes["roughness_high"])).mean()


@pytest.mark.parametrize("loops", [0, 4])
@pytest.mark.parametrize("seed", range(6))
def test_sound_tests_give_the_roughness_and_blame_nothing_else(bench, seed, loops):
    roughness = (65, 90, 110)[seed % 3]
    result = calibrated(bench, seed, loops, range(1 + seed % 2, JUNCTIONS, 2), roughness=roughness)
    assert not result.summary["unexplained"] and not result.summary["wrong_conditions"]
    assert result.pipes["roughness"].median() == pytest.approx(roughness, rel=0.08)
    assert share_in_range(result, roughness) >= 0.8


@pytest.mark.parametrize("loops", [0, 4])
@pytest.mark.parametrize(
    ("seed", "truth", "name", "size"),
    [
        (0, {"head": 74}, "the head of reservoir R", -6),
        (2, {"head": 84}, "the head of reservoir R", 4),
        (1, {"setting": 45}, "the setting of valve V", -5),
    ],
)
def test_a_wrong_head_is_named_and_kept_out_of_the_roughness(bench, seed, truth, name, size, loops):
    result = calibrated(bench, seed, loops, roughness=100, **truth)
    conditions = result.tables["conditions"].set_index("condition")["pressure_difference_m"]
    assert conditions.to_dict() == pytest.approx({name: size}, abs=0.4)
    assert name[4:] in result.summary["finding"] and not result.summary["accepted"]
    assert share_in_range(result, 100) >= 0.8


def test_a_demand_far_above_the_models_is_named(bench):
    result = calibrated(bench, 0, 0, roughness=100, demand=4)
    assert result.summary["wrong_conditions"] == ["the demand"]
    assert result.tables["conditions"]["demand_difference_percent"][0] == pytest.approx(
        300, rel=0.2
    )
    assert share_in_range(result, 100) >= 0.8


def test_a_fit_that_is_no_better_than_the_model_is_advised_against(bench):
    """The model is right, so a fit can only follow the noise."""
    summaries = [calibrated(bench, seed, 4, (2, 5, 8, 11)).summary for seed in range(4)]
    is_worse = [one["error_left_out_m"] > 1.01 * one["error_before_m"] for one in summaries]
    assert any(is_worse) and ["do not use it" in one["finding"] for one in summaries] == is_worse


def test_samples_belong_to_the_model_that_was_calibrated(bench):
    result = calibrated(bench, 0, 4, roughness=80)
    bench.write("samples.csv", result.tables["roughness_samples"].to_csv(index=False))
    keys = {
        "limits": {"min_pressure": "20 m"},
        "uncertainty": {"calibrated": "samples.csv", "samples": 4},
    }
    assert "whose roughness network.inp does not have" in bench.refusal("ageing", **keys)
    bench.write("network.inp", result.models["network.inp"])
    assert "calibrated" not in " ".join(bench.run("ageing", **keys).summary["warnings"])
