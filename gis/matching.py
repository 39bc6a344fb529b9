"""Join a model's pipes to a layer's lines by where they lie. Both are in metres."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely


@dataclass(frozen=True)
class LineMatchParams:
    """How pipes are sampled, how the samples vote, and how the layer's shift is found."""

    sample_spacing: int = 10
    """Metres of line for each sample."""
    fewest_samples: int = 5
    most_samples: int = 30
    heading_reach: int = 3
    """A line's direction is taken from this many metres before a point to as many after."""
    most_angle: float = 35
    """Degrees within which two lines run the same way."""
    near_enough: float = 0.3
    """Metres. Distances closer together than this cannot be told apart."""
    size_tolerance: float = 0.15
    """Two diameters differ if the logarithm of their ratio is beyond this."""
    other_size_metres: float = 1.0
    """A line of another diameter counts as twice as far away, and this much more."""
    rival_ratio: float = 1.5
    """A vote counts only if every other line is this many times as far away."""
    nearer_pipe_ratio: int = 2
    """Nor does it count if the line is this many times as far from it as from some pipe."""
    slack: int = 3
    """What that test allows, in multiples of `near_enough`."""
    same_size_slack: int = 5
    """The same, where the line's diameter is known and does not differ."""
    covered_share: float = 0.7
    """The share of a pipe's samples that must have a line beside them, for a match."""
    winning_share: float = 0.55
    """A match also needs this share of the samples to vote for one line, or `decided_share`."""
    decided_share: float = 0.8
    """The share of the samples that vote for any line, where a pipe runs over several."""
    doubtful_share: float = 0.5
    """An unmatched pipe is doubtful if this share of its samples have a line beside them."""
    shift_samples: int = 3000
    """About as many samples as this are used to find the shift."""
    fewest_shift_samples: int = 20
    shift_rounds: int = 8
    shift_reach: int = 3
    """The largest shift, in multiples of the tolerance."""
    outlier_ratio: int = 3
    """A sample this many times the median distance from its line says nothing of the shift."""
    shift_rcond: float = 0.1
    """No shift is found in a direction whose singular value is below this share of the other's."""


PARAMS = LineMatchParams()
_LEAST_COSINE = np.cos(np.radians(PARAMS.most_angle))
_MIDDLE = 0.5
"""A sample lies at the middle of its stretch of line."""
_LEAST_STEP = 1e-9
"""Stands for a step of no length, in a division."""


class Matches(NamedTuple):
    """Which line of a layer each pipe is."""

    line: np.ndarray
    """For each pipe, its line, or -1."""
    doubtful: np.ndarray
    """For each pipe, whether it is unmatched although lines lie along it."""
    shift: np.ndarray
    """How far the whole layer lies from the model: (x, y) in metres."""


class _Samples(NamedTuple):
    """Points spread evenly along some lines."""

    line: np.ndarray
    """The line of each point."""
    per_line: np.ndarray
    """The number of points on each line."""
    xy: np.ndarray
    heading: np.ndarray
    """The line's direction at each point, as a unit vector."""


class _NearbyLines(NamedTuple):
    """Pairs of a point and a line near it that runs its way. Each array has a row for each pair."""

    point: np.ndarray
    line: np.ndarray
    offset: np.ndarray
    """From the point to its foot."""
    foot: np.ndarray
    """The place on the line that is nearest to the point."""

    @property
    def distance(self) -> np.ndarray:
        """From the point to the line, in metres."""
        return np.asarray(np.hypot(*self.offset.T))

    def take(self, pairs: np.ndarray) -> "_NearbyLines":
        """Return these pairs, in this order."""
        return _NearbyLines(*(values[pairs] for values in self))

    def nearest(self) -> "_NearbyLines":
        """Return only each point's nearest line."""
        order = np.lexsort((self.distance, self.point))
        _, first = np.unique(self.point[order], return_index=True)
        return self.take(order[first])


def match_lines(
    pipes: np.ndarray,
    lines: np.ndarray,
    tolerance: float,
    pipe_size: np.ndarray,
    line_size: np.ndarray,
) -> Matches:
    """Return the line that each pipe lies along, within `tolerance` metres.

    Points along each pipe vote for the nearest line that runs the same way. A vote counts only if
    no other line is about as near, and no other pipe is much nearer to that line. So one line can
    take several pipes, while twin mains that sizes cannot tell apart, and pipes that the layer
    lacks, stay unmatched. Unknown sizes are NaN.
    """
    samples = _sampled(pipes)
    parts, line_of_part = _parts(lines)
    tree = shapely.STRtree(parts)
    shift = _layer_shift(samples, tree, tolerance)
    nearby = _nearby_lines(samples.xy + shift, samples.heading, tree, tolerance)
    nearby = nearby._replace(line=line_of_part[nearby.line])
    size_ratio = pipe_size[samples.line[nearby.point]] / line_size[nearby.line]
    other_size = np.abs(np.log(size_ratio)) > PARAMS.size_tolerance
    best, is_unrivalled = _best_lines(nearby, other_size)
    votes = nearby.take(best)
    same_size = np.isfinite(line_size[votes.line]) & ~other_size[best]
    counts = is_unrivalled & _no_pipe_is_nearer(votes, pipes, shift, same_size)
    return _count_votes(samples, votes, counts, shift)


def lengths_along(
    lines: np.ndarray, pipes: np.ndarray, others: np.ndarray, tolerance: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return three arrays of one length: a line, a pipe, and the share of the line that is that pipe.

    A point of a line belongs to the nearest pipe that runs its way, unless one of `others` lies nearer
    to that place on the pipe. So a main beside a modelled one is not taken for it.
    """
    parts, line_of_part = _parts(lines)
    if not len(parts):
        return np.zeros(0, int), np.zeros(0, int), np.zeros(0)
    samples = _sampled(parts)
    part = samples.line
    line = line_of_part[part]
    share = shapely.length(parts)[part] / samples.per_line[part] / shapely.length(lines)[line]
    on_pipes = _nearby_lines(
        samples.xy, samples.heading, shapely.STRtree(pipes), tolerance
    ).nearest()
    other_tree = shapely.STRtree(_parts(others)[0])
    rivals = _nearby_lines(on_pipes.foot, samples.heading[on_pipes.point], other_tree, tolerance)
    rival_distance = np.full(len(on_pipes.point), np.inf)
    np.minimum.at(rival_distance, rivals.point, rivals.distance)
    kept = on_pipes.take(on_pipes.distance <= rival_distance + PARAMS.near_enough)
    line_and_pipe = np.column_stack([line[kept.point], kept.line])
    pairs, pair = np.unique(line_and_pipe, axis=0, return_inverse=True)
    return pairs[:, 0], pairs[:, 1], np.bincount(pair.ravel(), share[kept.point], len(pairs))


def _best_lines(nearby: _NearbyLines, other_size: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the index of each point's best pair, and whether every other line is clearly worse."""
    distance = nearby.distance
    score = distance + np.where(other_size, distance + PARAMS.other_size_metres, 0.0)
    order = np.lexsort((score, nearby.point))
    _, first, point = np.unique(nearby.point[order], return_index=True, return_inverse=True)
    best = order[first]
    is_rival = nearby.line[order] != nearby.line[best][point]
    rival_score = np.full(len(best), np.inf)
    np.minimum.at(rival_score, point, np.where(is_rival, score[order], np.inf))
    return best, rival_score > PARAMS.rival_ratio * score[best] + PARAMS.near_enough


def _no_pipe_is_nearer(
    votes: _NearbyLines, pipes: np.ndarray, shift: np.ndarray, same_size: np.ndarray
) -> np.ndarray:
    """Return, for each vote, whether no pipe is much nearer to its line than the voter is."""
    _, nearest_pipe = shapely.STRtree(pipes).query_nearest(
        shapely.points(votes.foot - shift), return_distance=True, all_matches=False
    )
    slack = np.where(same_size, PARAMS.same_size_slack, PARAMS.slack) * PARAMS.near_enough
    return np.asarray(votes.distance <= PARAMS.nearer_pipe_ratio * nearest_pipe + slack)


def _count_votes(
    samples: _Samples, votes: _NearbyLines, counts: np.ndarray, shift: np.ndarray
) -> Matches:
    """Give each pipe the line with most of the votes that count, if they are enough."""
    n_pipes = len(samples.per_line)
    voter = samples.line[votes.point]
    pipe_and_line = np.column_stack([voter[counts], votes.line[counts]])
    pairs, tally = np.unique(pipe_and_line, axis=0, return_counts=True)
    winner = np.full(n_pipes, -1)
    winning_votes = np.zeros(n_pipes)
    for pair in np.argsort(tally, kind="stable"):
        pipe, line = pairs[pair]
        winner[pipe] = line
        winning_votes[pipe] = tally[pair]
    covered = np.bincount(voter, minlength=n_pipes) / samples.per_line
    decided = np.bincount(voter[counts], minlength=n_pipes) / samples.per_line
    one_line_wins = winning_votes / samples.per_line >= PARAMS.winning_share
    runs_over_several = decided >= PARAMS.decided_share
    matched = (covered >= PARAMS.covered_share) & (one_line_wins | runs_over_several)
    doubtful = ~matched & (covered >= PARAMS.doubtful_share)
    return Matches(np.where(matched, winner, -1), doubtful, shift)


def _parts(lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the single lines of some length in these shapes, and the shape that each is from."""
    parts, owner = shapely.get_parts(lines, return_index=True)
    usable = shapely.get_type_id(parts) == shapely.GeometryType.LINESTRING
    usable &= shapely.length(parts) > 0
    return parts[usable], owner[usable]


def _sampled(lines: np.ndarray) -> _Samples:
    """Return points spread evenly along each line."""
    length = shapely.length(lines)
    wanted = length // PARAMS.sample_spacing
    per_line = np.clip(wanted, PARAMS.fewest_samples, PARAMS.most_samples).astype(int)
    line = np.repeat(np.arange(len(lines)), per_line)
    first_sample = np.cumsum(per_line) - per_line
    number_on_line = np.arange(len(line)) - first_sample[line]
    share_along = (number_on_line + _MIDDLE) / per_line[line]
    xy, heading = _point_and_heading(lines[line], share_along * length[line])
    return _Samples(line, per_line, xy, heading)


def _point_and_heading(lines: np.ndarray, along: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the point so many metres along each line, and the line's unit direction there."""

    def point_at(distance: np.ndarray) -> np.ndarray:
        points = shapely.line_interpolate_point(lines, distance.clip(0))
        return np.asarray(shapely.get_coordinates(points))

    step = point_at(along + PARAMS.heading_reach) - point_at(along - PARAMS.heading_reach)
    step_length = np.maximum(np.hypot(*step.T), _LEAST_STEP)
    return point_at(along), step / step_length[:, None]


def _nearby_lines(
    xy: np.ndarray, heading: np.ndarray, tree: shapely.STRtree, reach: float
) -> _NearbyLines:
    """Return each point's lines of the tree that are within reach, and run its way."""
    points = shapely.points(xy)
    point, line = tree.query(points, "dwithin", distance=reach)
    shapes = tree.geometries[line]
    along = shapely.line_locate_point(shapes, points[point])
    foot, line_heading = _point_and_heading(shapes, along)
    aligned = np.abs((heading[point] * line_heading).sum(axis=1)) >= _LEAST_COSINE
    return _NearbyLines(point, line, foot - xy[point], foot).take(aligned)


def _layer_shift(samples: _Samples, tree: shapely.STRtree, tolerance: float) -> np.ndarray:
    """Return how far the tree's lines lie from the samples as a whole; zero if it is too far."""
    step = max(1, len(samples.xy) // PARAMS.shift_samples)
    xy = samples.xy[::step]
    heading = samples.heading[::step]
    reach = PARAMS.shift_reach * tolerance
    shift = np.zeros(2)
    for _ in range(PARAMS.shift_rounds):
        nearest = _nearby_lines(xy + shift, heading, tree, reach).nearest()
        shift += _common_shift(nearest, heading)
    if np.hypot(*shift) > reach:
        return np.zeros(2)
    return shift


def _common_shift(nearest: _NearbyLines, heading: np.ndarray) -> np.ndarray:
    """Return the translation that best explains how far points lie beside their nearest lines."""
    if len(nearest.point) < PARAMS.fewest_shift_samples:
        return np.zeros(2)
    normal = heading[nearest.point][:, ::-1] * [-1, 1]
    beside = (nearest.offset * normal).sum(axis=1)
    usual = np.abs(beside) <= PARAMS.outlier_ratio * np.median(np.abs(beside)) + PARAMS.near_enough
    return np.asarray(np.linalg.lstsq(normal[usual], beside[usual], rcond=PARAMS.shift_rcond)[0])
