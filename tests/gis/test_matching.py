"""Joining pipes to lines by where they lie."""

import numpy as np
import pytest
import shapely

from gis.matching import lengths_along, match_lines

PIPE = [(0, 0), (100, 0)]


def matched(pipes, lines, line_size=np.nan):
    """Match pipes of 150 mm within 10 m."""
    return match_lines(
        shapely.linestrings(pipes),
        shapely.linestrings(lines),
        10,
        np.full(len(pipes), 0.15),
        np.broadcast_to(line_size, len(lines)),
    )


def test_one_line_takes_the_pipes_along_it_and_not_one_across_it():
    pipes = [PIPE, [(100, 0), (200, 0)], [(100, 0), (100, 100)]]
    matches = matched(pipes, [[(0, 0), (200, 0)]])
    assert matches.line.tolist() == [0, 0, -1]
    assert not matches.doubtful.any()


def test_twin_mains_are_told_apart_only_by_size():
    twins = [[(0, 2), (100, 2)], [(0, -2), (100, -2)]]
    assert matched([PIPE], twins).line.tolist() == [-1]
    assert matched([PIPE], twins).doubtful.tolist() == [True]
    assert matched([PIPE], twins, line_size=[0.3, 0.15]).line.tolist() == [1]


def test_a_layer_that_is_shifted_beyond_the_tolerance_still_matches():
    pipes = np.array([[(0, 0), (300, 0)], [(0, 0), (0, 300)]])
    matches = matched(pipes, pipes + np.array([12, -15]))
    assert matches.shift == pytest.approx([12, -15])
    assert matches.line.tolist() == [0, 1]


def test_a_line_is_shared_between_pipes_and_its_neighbour_gets_none():
    pipes = shapely.linestrings([[(0, 0), (50, 0)], [(50, 0), (200, 0)]])
    lines = shapely.linestrings([[(0, 0), (200, 0)], [(0, 4), (200, 4)]])
    line, pipe, share = lengths_along(lines, pipes, lines, 10)
    assert line.tolist() == [0, 0]
    assert pipe.tolist() == [0, 1]
    assert share == pytest.approx([0.25, 0.75])
