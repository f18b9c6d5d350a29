"""Draws in proportion to a likelihood that filters can only estimate, for the intervals of iterated filtering.

It is adaptive multiple importance sampling (Cornuet, Marin, Mira and Robert, 2012): each round draws from a mixture
that is fitted to all the points so far, by their weights. So it follows a likelihood that is skewed or has a ridge.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from seirkit._arrays import Floats
from seirkit._fitting.laplace import vague_precision
from seirkit._fitting.t_mixture import Mixture, effective_size, refitted
from seirkit._fitting.unbounded import Unbounded
from seirkit._particles.filter import resampled
from seirkit._particles.iterated import large_changes
from seirkit._particles.work import Work

_LEAST_ROUNDS = 4
_MOST_ROUNDS = 10
_POINTS_AN_UNKNOWN = 40
_WANTED_EFFECTIVE = 300
_NOISIEST = 1.2  # The sd of the log weights that the filters' noise may add.


class Spread(NamedTuple):
    draws: Floats
    effective: float  # What they are worth, in independent draws.


def draw_by_likelihood(
    work: Work, swarm: Floats, particles: int, noise: float, count: int, random: np.random.Generator
) -> Spread:
    """`swarm` has positions round the peak. `noise` is the sd of one filter's log-likelihood.

    With noisy filters one lucky point would have all the weight. So the likelihood is raised to a power below 1, and
    the draws are then shrunk to undo that, which is exact for a normal curve.
    """
    space = work.space
    unbounded = Unbounded(space)
    power = min(1.0, _NOISIEST / max(noise, 1e-9))
    peak = swarm.mean(axis=0)
    stretched = unbounded.stretched(swarm)
    sds = np.hypot(2 * stretched.std(axis=0), 0.1 * large_changes(space))
    mixtures = [Mixture(np.ones(1), stretched.mean(axis=0)[None], np.diag(sds)[None])]
    each = _POINTS_AN_UNKNOWN * max(len(peak) + 1, 4)
    points, heights = np.zeros((0, len(peak))), np.zeros(0)
    for number in range(1, _MOST_ROUNDS + 1):
        work.stage = f"Measuring the intervals: round {number} of at most {_MOST_ROUNDS}."
        fresh = mixtures[-1].draw(each, random)
        log_likelihoods = work.filters(space.clipped(unbounded.positions(fresh)), particles).log_likelihoods
        points = np.vstack([points, fresh])
        heights = np.append(heights, power * log_likelihoods + _flat_density(unbounded, fresh, peak))
        logs = heights - logsumexp([one.log_density(points) for one in mixtures], axis=0)
        if number >= _LEAST_ROUNDS and effective_size(logs) >= _WANTED_EFFECTIVE:
            break
        mixtures.append(refitted(mixtures[-1], points, logs, random)[0])
    chosen = random.choice(resampled(logs, random), count)
    draws = space.clipped(unbounded.positions(points[chosen]))
    centre = draws.mean(axis=0)
    return Spread(centre + np.sqrt(power) * (draws - centre), effective_size(logs))


def _flat_density(unbounded: Unbounded, stretched: Floats, peak: Floats) -> Floats:
    """Even over the positions. Noise keeps its vague prior, and a range without an end is cut off far from the peak."""
    space = unbounded.space
    is_open = np.array([not np.isfinite(one.belief.upper - one.belief.lower) for one in space.unknowns])
    precisions = vague_precision(space) * (is_open | (space.is_log & ~unbounded.both & ~space.is_scale))

    def of_positions(positions: Floats) -> Floats:
        values = space.point(positions).T
        noise = sum(one.belief.log_density(x) for one, x in zip(space.unknowns, values, strict=True) if one.is_scale)
        return np.asarray(
            noise - positions[:, space.needs_jacobian].sum(axis=1) - (positions - peak) ** 2 @ precisions / 2
        )

    return unbounded.log_density(stretched, of_positions)
