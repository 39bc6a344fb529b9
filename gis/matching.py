"""Join a model's pipes to a layer's lines by where they lie. Both are in metres."""

from typing import NamedTuple

import numpy as np
import shapely

ALIGNED = np.cos(np.radians(35))
NEAR_ENOUGH = 0.3  # m: distances closer together than this cannot be told apart


class Matches(NamedTuple):
    line: np.ndarray
    """For each pipe, its line, or -1."""
    doubtful: np.ndarray
    """Unmatched, although lines lie along it."""
    shift: np.ndarray
    """How far the whole layer lies from the model."""


def match_lines(
    pipes: np.ndarray,
    lines: np.ndarray,
    tolerance: float,
    pipe_size: np.ndarray,
    line_size: np.ndarray,
) -> Matches:
    """Points along each pipe vote for the nearest line that runs the same way.

    A vote counts only if no other line is about as near, and no other pipe is much nearer to that
    line. So one line can take several pipes, while twin mains that sizes cannot tell apart, and
    pipes that the layer lacks, stay unmatched. Unknown sizes are NaN.
    """
    pipe, samples, xy, heading = _sampled(pipes)
    parts, owner = _parts(lines)
    tree = shapely.STRtree(parts)

    shift = np.zeros(2)
    few = slice(None, None, max(1, len(xy) // 3000))
    for _ in range(8):
        sample, _, offset, _ = _candidates(xy[few] + shift, heading[few], tree, 3 * tolerance)
        shift += _common_shift(sample, offset, heading[few])
    if np.hypot(*shift) > 3 * tolerance:
        shift = np.zeros(2)

    sample, part, offset, foot = _candidates(xy + shift, heading, tree, tolerance)
    line = owner[part]
    distance = np.hypot(*offset.T)
    other_size = np.abs(np.log(pipe_size[pipe[sample]] / line_size[line])) > 0.15
    score = distance + other_size * (distance + 1.0)
    order = np.lexsort((score, sample))
    sample, line, score, distance, foot, other_size = (
        v[order] for v in (sample, line, score, distance, foot, other_size)
    )
    _, first, group = np.unique(sample, return_index=True, return_inverse=True)
    rival = np.full(len(first), np.inf)
    np.minimum.at(rival, group, np.where(line != line[first][group], score, np.inf))
    nearest_pipe = shapely.STRtree(pipes).query_nearest(
        shapely.points(foot[first] - shift), return_distance=True, all_matches=False
    )[1]
    same_size = np.isfinite(line_size[line[first]]) & ~other_size[first]
    ours = distance[first] <= 2 * nearest_pipe + np.where(same_size, 5, 3) * NEAR_ENOUGH
    clear = first[(rival > 1.5 * score[first] + NEAR_ENOUGH) & ours]

    pairs, votes = np.unique(
        np.column_stack([pipe[sample[clear]], line[clear]]), axis=0, return_counts=True
    )
    best = np.full(len(pipes), -1)
    top = np.zeros(len(pipes))
    for at in np.argsort(votes, kind="stable"):
        best[pairs[at, 0]] = pairs[at, 1]
        top[pairs[at, 0]] = votes[at]
    covered = np.bincount(pipe[sample[first]], minlength=len(pipes)) / samples
    decided = np.bincount(pipe[sample[clear]], minlength=len(pipes)) / samples
    # One line holds most of the pipe; or the pipe runs over several lines and takes the longest.
    sure = (covered >= 0.7) & ((top / samples >= 0.55) | (decided >= 0.8))
    return Matches(np.where(sure, best, -1), ~sure & (covered >= 0.5), shift)


def lengths_along(
    lines: np.ndarray, pipes: np.ndarray, others: np.ndarray, tolerance: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Triples of a line, a pipe, and the share of the line that is that pipe.

    A point of a line belongs to the nearest pipe that runs its way, unless one of `others` lies nearer
    to that place on the pipe. So a main beside a modelled one is not taken for it.
    """
    parts, owner = _parts(lines)
    if not len(parts):
        return np.zeros(0, int), np.zeros(0, int), np.zeros(0)
    part, samples, xy, heading = _sampled(parts)
    weight = shapely.length(parts)[part] / samples[part] / shapely.length(lines)[owner[part]]
    sample, pipe, offset, foot = _candidates(xy, heading, shapely.STRtree(pipes), tolerance)
    distance = np.hypot(*offset.T)
    order = np.lexsort((distance, sample))
    first = order[np.unique(sample[order], return_index=True)[1]]
    sample, pipe, distance, foot = (v[first] for v in (sample, pipe, distance, foot))
    tree = shapely.STRtree(_parts(others)[0])
    nearest = np.full(len(sample), np.inf)
    at, _, back, _ = _candidates(foot, heading[sample], tree, tolerance)
    np.minimum.at(nearest, at, np.hypot(*back.T))
    own = distance <= nearest + NEAR_ENOUGH
    pairs, which = np.unique(
        np.column_stack([owner[part[sample[own]]], pipe[own]]), axis=0, return_inverse=True
    )
    return pairs[:, 0], pairs[:, 1], np.bincount(which.ravel(), weight[sample[own]], len(pairs))


def _parts(lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    parts, owner = shapely.get_parts(lines, return_index=True)
    usable = shapely.get_type_id(parts) == shapely.GeometryType.LINESTRING
    usable &= shapely.length(parts) > 0
    return parts[usable], owner[usable]


def _sampled(lines: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Evenly spread points: the line of each, each line's number of them, and their places and headings."""
    samples = np.clip(shapely.length(lines) // 10, 5, 30).astype(int)
    line = np.repeat(np.arange(len(lines)), samples)
    along = (np.arange(len(line)) - (np.cumsum(samples) - samples)[line] + 0.5) / samples[line]
    return line, samples, *_point_and_heading(lines[line], along * shapely.length(lines)[line])


def _point_and_heading(lines: np.ndarray, along: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    def at(distance: np.ndarray) -> np.ndarray:
        return np.asarray(
            shapely.get_coordinates(shapely.line_interpolate_point(lines, distance.clip(0)))
        )

    step = at(along + 3) - at(along - 3)
    return at(along), step / np.maximum(np.hypot(*step.T), 1e-9)[:, None]


def _candidates(
    xy: np.ndarray, heading: np.ndarray, tree: shapely.STRtree, reach: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each point's nearby lines that run its way: the point, the line, the offset and the foot."""
    points = shapely.points(xy)
    sample, part = tree.query(points, "dwithin", distance=reach)
    lines = tree.geometries[part]
    foot, their_heading = _point_and_heading(
        lines, shapely.line_locate_point(lines, points[sample])
    )
    aligned = np.abs((heading[sample] * their_heading).sum(axis=1)) >= ALIGNED
    return sample[aligned], part[aligned], (foot - xy[sample])[aligned], foot[aligned]


def _common_shift(sample: np.ndarray, offset: np.ndarray, heading: np.ndarray) -> np.ndarray:
    """The translation that best explains how far points lie beside their nearest lines."""
    order = np.lexsort((np.hypot(*offset.T), sample))
    nearest = order[np.unique(sample[order], return_index=True)[1]]
    if len(nearest) < 20:
        return np.zeros(2)
    normal = heading[sample[nearest]][:, ::-1] * [-1, 1]
    beside = (offset[nearest] * normal).sum(axis=1)
    usual = np.abs(beside) <= 3 * np.median(np.abs(beside)) + NEAR_ENOUGH
    return np.asarray(np.linalg.lstsq(normal[usual], beside[usual], rcond=0.1)[0])
