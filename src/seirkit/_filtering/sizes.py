"""Choose the sizes of the walks, and of any noise, from how well filters with other sizes predict each next report."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from seirkit._arrays import Floats
from seirkit._filtering.dynamics import Dynamics
from seirkit._filtering.ensemble_kalman import FilterProblem, run_filter
from seirkit._filtering.parameters import Unknowns, even_shares

_MEMBERS = 64
# The sizes that are tried, as normal scores of their priors.
_TRIED = np.linspace(-3, 3, 7)
_FINE = np.linspace(-3, 3, 121)


def draw_sizes(problem: FilterProblem, members: int) -> dict[str, Floats]:
    """By site and member, from each one's posterior.

    A bank of small filters runs side by side on the same random numbers, with one size varied at a time and the
    others at their medians. Each log likelihood is interpolated by a spline. With several sizes, that is done twice.
    """
    unknowns = Unknowns.of(problem.definition, problem.names)
    if not unknowns.sizes:
        return {}
    from scipy.interpolate import CubicSpline  # Slow to import, and most forecasts choose no size.

    sites = len(problem.seeds)
    written = Dynamics(problem.definition, (sites, 1), problem.values, [])
    centres = np.zeros((len(unknowns.sizes), sites))

    def sizes_at(scores: Floats) -> dict[str, Floats]:
        """`scores` are by size, and end with the axes site and member."""
        rows = zip(unknowns.sizes, scores, strict=True)
        return {name: unknowns.quantile(name, ndtr(row), written.value(name)) for name, row in rows}

    for _ in range(min(len(centres), 2)):
        scores = np.tile(
            centres[:, None, None], (1, len(centres), len(_TRIED), 1)
        )  # By size, one varied, try and site.
        for k in range(len(centres)):
            scores[k, k] = _TRIED[:, None]
        log_likelihood = _log_likelihoods(problem, sizes_at(scores[..., None])).reshape(scores.shape[1:])
        log_density = CubicSpline(_TRIED, log_likelihood, axis=1)(_FINE) - _FINE[:, None] ** 2 / 2
        weights = np.exp(log_density - log_density.max(axis=1, keepdims=True))
        below = (np.cumsum(weights, axis=1) - weights / 2) / weights.sum(axis=1, keepdims=True)
        centres = _quantiles(below, np.full((len(centres), sites, 1), 0.5))[..., 0]
    randoms = [np.random.default_rng([*seed, 1]) for seed in problem.seeds]
    return sizes_at(_quantiles(below, np.array([even_shares(members, randoms) for _ in centres])))


def _log_likelihoods(problem: FilterProblem, sizes: Mapping[str, Floats]) -> Floats:
    copies = next(iter(sizes.values())).size // len(problem.seeds)
    values = {name: np.tile(one, (copies, 1)) for name, one in problem.values.items()}
    values |= {name: one.reshape(-1, 1) for name, one in sizes.items()}
    series = [one.tiled(copies) for one in problem.series]
    bank = replace(problem, series=series, values=values, seeds=[*problem.seeds] * copies)
    return run_filter(bank, _MEMBERS).log_likelihood


def _quantiles(below: Floats, shares: Floats) -> Floats:
    """`below` is by size, point of _FINE and site. `shares` and the result are by size, site and member."""
    found = [
        [np.interp(wanted, cumulative, _FINE) for cumulative, wanted in zip(table.T, rows, strict=True)]
        for table, rows in zip(below, shares, strict=True)
    ]
    return np.array(found)
