"""The shape of a likelihood near its peak, from noisy estimates of it.

A parabola is fitted to filters at random points. The points are then drawn from the normal curve that it implies, and
so on until the two agree. Regression averages the filters' noise, which differences between two of them could not.
"""

from typing import NamedTuple

import numpy as np

from seirkit._arrays import Floats
from seirkit._fitting.laplace import draws_around, vague_precision
from seirkit._particles.work import Work

_MOST_ROUNDS = 8
_WIDER = 1.3  # The points spread this much further than the curve, to reach the ends of its intervals.
_LEAST_POINTS = 100
_MOST_CHANGE = 2.5  # In any standard deviation, in one round.
_FURTHEST = 2.0  # That the peak is moved in one round, in standard deviations.


class Surface(NamedTuple):
    peak: Floats  # It may lie beyond a bound.
    spread: Floats
    has_settled: bool


def fit_surface(work: Work, swarm: Floats, particles: int, noise: float, random: np.random.Generator) -> Surface:
    """`swarm` has positions round the peak. `noise` is the sd of one filter's log-likelihood."""
    space = work.space
    size = len(space.names)
    count = max(_LEAST_POINTS, 3 * (size + 1) * (size + 2))
    vague = np.diag(vague_precision(space))
    # With noisy filters, the parabola must fall further before it shows.
    reach = _WIDER * np.sqrt(max(noise, 1.0))
    peak = swarm.mean(axis=0)
    spread = np.diag(swarm.var(axis=0) + (1e-4 * space.reach) ** 2)
    points, heights = np.zeros((0, size)), np.zeros(0)
    steady = 0
    for number in range(_MOST_ROUNDS):
        work.stage = f"Measuring the intervals: round {number + 1} of at most {_MOST_ROUNDS}."
        centre = space.clipped(peak)
        fresh = draws_around(space, centre, reach**2 * spread, count, random)
        kept = len(points) if steady else 0
        points = np.vstack([points[:kept], fresh])
        heights = np.append(heights[:kept], work.filters(fresh, particles).log_likelihoods)
        root = np.linalg.cholesky(spread)
        standard: Floats = (points - centre) @ np.linalg.inv(root).T
        slope, curvature = _parabola(standard, heights, reach)
        sharpness, axes = np.linalg.eigh(curvature)
        curvature = (axes * np.maximum(sharpness, 0)) @ axes.T + root.T @ vague @ root
        sharpness, axes = np.linalg.eigh(curvature)
        within = (axes / sharpness.clip(_MOST_CHANGE**-2, _MOST_CHANGE**2)) @ axes.T
        move = root @ within @ slope
        move /= max(1, np.sqrt(slope @ within @ slope) / _FURTHEST)
        moved = np.linalg.solve(root, space.clipped(centre + move) - centre)
        steady = steady + 1 if np.abs(np.log(sharpness)).max() < np.log(3) and moved @ moved < 1 + size / 4 else 0
        peak, spread = centre + move, root @ within @ root.T
        if steady == 3:
            break
    return Surface(peak, spread, steady > 0)


def _parabola(points: Floats, heights: Floats, reach: float) -> tuple[Floats, Floats]:
    """Its slope at 0, and minus its second derivatives. Far down, a likelihood is no parabola, so that is cut off."""
    count, size = points.shape
    if not np.isfinite(heights).any():
        return np.zeros(size), 1e6 * np.eye(size)
    heights = np.maximum(heights - heights.max(), -(8 + size) * reach**2)
    rows, columns = np.triu_indices(size)
    terms = np.column_stack([np.ones(count), points, points[:, rows] * points[:, columns]])
    weights = np.exp(-((points / reach) ** 2).sum(axis=1) / 8)
    found = np.linalg.lstsq(terms * weights[:, None], heights * weights)[0]
    upper = np.zeros((size, size))
    upper[rows, columns] = found[1 + size :]
    return found[1 : 1 + size], -(upper + upper.T)
