"""Profile likelihoods of a stochastic model, whose points each have Monte Carlo error.

A local parabola smooths them, and the cutoff is lowered to allow for the error in where that curve peaks (Ionides,
Bretó, Park, Smith and King, 2017).
"""

import numpy as np

from seirkit._arrays import Floats
from seirkit._fitting.profiles import CURVE_POINTS, DROP, FAR_ENOUGH, profile_of
from seirkit._fitting.saved_fit import Profile
from seirkit._particles.estimate import log_mean
from seirkit._particles.iterated import Cooling, iterate
from seirkit._particles.work import Work

_COOLING = Cooling(0.25, 0.03, 25)
_POINTS = 15
_MORE_POINTS = np.array([0.25, 0.5, 0.75, 1.0])  # Beyond an end that is still high, as shares of its distance.
_MOST_ROUNDS = 3
_SPAN = 0.75  # The share of the points that each local parabola takes in.
_FEWEST_POINTS = 6


def noisy_profile(work: Work, best: Floats, draws: Floats, index: int, particles: int, filters: int) -> Profile | None:
    """`draws` show how far to go, and how the other unknowns move with this one. None if most filters collapse."""
    space = work.space
    spread = np.cov(draws.T).reshape(len(best), -1) + np.diag((1e-6 * space.reach) ** 2)
    ends = space.lower[index], space.upper[index]
    low, high = np.clip(best[index] + 3 * np.sqrt(spread[index, index]) * np.array([-1, 1]), *ends)
    wanted = np.linspace(low, high, _POINTS)
    held, heights = np.zeros(0), np.zeros(0)
    for _ in range(_MOST_ROUNDS):
        starts = space.clipped(best + (wanted - best[index])[:, None] * spread[index] / spread[index, index])
        if len(best) > 1:
            swarms = iterate(work, starts, particles, _COOLING, f"Profiling {space.names[index]}", held=index)
            starts = np.array([swarm.mean(axis=0) for swarm in swarms])
        starts[:, index] = wanted
        held = np.append(held, wanted)
        heights = np.append(heights, log_mean(work.repeated(starts, particles, filters)))
        open_ends = [held[k] for k in (held.argmin(), held.argmax()) if heights[k] > heights.max() - FAR_ENOUGH]
        wanted = np.setdiff1d([np.clip(end + (end - best[index]) * _MORE_POINTS, *ends) for end in open_ends], held)
        if not len(wanted):
            break
    order = np.array([k for k in np.argsort(held) if np.isfinite(heights[k])], dtype=np.int64)
    if len(order) < _FEWEST_POINTS:
        return None
    held, heights = held[order], heights[order]
    fine = np.linspace(held[0], held[-1], CURVE_POINTS)
    curve = np.array([_local_parabola(held, heights, at)[0][0] for at in fine])
    (_, _, bend), errors = _local_parabola(held, heights, fine[curve.argmax()])
    # The peak's place has a variance of var(slope) / (2 bend)^2, beside the statistical 1 / (2 |bend|).
    inflation = 1 + min(errors[1, 1] / max(-2 * bend, 1e-300), 1.0 + errors[0, 0])
    return profile_of(space, index, held, heights, fine, curve, DROP * inflation)


def _local_parabola(held: Floats, heights: Floats, at: float) -> tuple[Floats, Floats]:
    """Its three coefficients about `at`, by tricube weights, and their covariance."""
    distances = np.abs(held - at)
    furthest = 1.001 * np.sort(distances)[max(int(_SPAN * len(held)), _FEWEST_POINTS) - 1]
    weights = np.maximum(1 - (distances / furthest) ** 3, 0) ** 3
    terms = np.vander((held - at) / furthest, 3, increasing=True)
    solver = np.linalg.solve(terms.T * weights @ terms, terms.T * weights)
    coefficients = solver @ heights
    scatter = weights @ (heights - terms @ coefficients) ** 2 / max(weights.sum() - 2, 0.5)
    return coefficients, scatter * solver @ solver.T
