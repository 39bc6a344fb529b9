"""Following a change from site to site, and trying many links in one model, on synthetic networks."""

import numpy as np
import pytest

from rehab.hydraulics.surveys.supply import AMPLE, Needs
from rehab.job import Job
from rehab.network.reader import read_network
from rehab.parallel import Executor
from rehab.scenario.files import build
from rehab.studies.context.setup import prepare
from rehab.studies.remedies.changed import LinksOnTrial, carried
from rehab.studies.remedies.nearby import levels_nearby
from rehab.studies.remedies.remedy import candidates

SITES = 200


def street(junctions):
    nodes = "".join(f"J{number} 0 1\n" for number in range(junctions))
    pipes = "".join(f"P{n} J{n - 1} J{n} 100 150 120\n" for n in range(1, junctions))
    return (
        f"[JUNCTIONS]\n{nodes}[RESERVOIRS]\nR 60\n[PIPES]\n{pipes}P0 R J0 100 150 120\n"
        "[OPTIONS]\nUnits LPS\n"
    )


def followed(bench, before, after, ends):
    """Return the levels that are found, and how many fires were solved to find them."""
    network = read_network(bench.write("network.inp", street(SITES)))
    needs = Needs(np.zeros(SITES, int), np.arange(SITES), np.ones(SITES, bool))
    solved = []

    def solve(mask):
        solved.append(mask.sum())
        return np.where(mask, after, np.nan)[None]

    levels = levels_nearby(network, needs, np.ones(SITES, bool), before[None], ends, solve)
    return levels[0], sum(solved)


def test_a_change_is_followed_as_far_as_it_goes_and_little_further(bench):
    before = np.full(SITES, 0.5)
    after = before.copy()
    after[100:160] = 0.8
    levels, solved = followed(bench, before, after, (100,))
    assert levels.tolist() == after.tolist()
    assert solved < 80


def test_sites_with_ample_flow_do_not_hide_a_short_one_beyond_them(bench):
    before = np.full(SITES, AMPLE)
    before[150] = 0.4
    levels, _ = followed(bench, before, np.full(SITES, AMPLE), (100,))
    assert levels[150] == AMPLE


def test_a_change_with_no_ends_is_sought_everywhere(bench):
    _, solved = followed(bench, np.full(SITES, 0.5), np.full(SITES, 0.5), ())
    assert solved == SITES


def test_one_link_among_many_on_trial_gives_what_it_gives_alone(bench):
    bench.write("network.inp", street(8))
    bench.write("links.csv", "from,to,length (m)\nJ0,J7,150\nJ1,J6,150\nJ0,J4,150\n")
    remedies = [{"kind": "link", "file": "links.csv", "catalogue": "sizes.csv"}]
    data = bench.data("design", limits={"min_pressure": "59.9 m"}, remedies=remedies)
    scenario = build(data, bench.folder)
    setup = prepare(scenario, Job(scenario.search, Executor()))
    links = candidates(setup)
    on_trial = LinksOnTrial(setup.stated, links)

    def pressures(trial):
        return trial.standard.loading.calm(trial.pipes(setup.reference), 0).pressure

    assert len(links) == 3
    for link in links:
        alone = pressures(carried(setup.stated, [link]))
        assert pressures(on_trial.carried([link])) == pytest.approx(alone, abs=1e-3)
        assert alone[-1] > pressures(on_trial.carried([]))[-1] + 0.01
