"""A smooth first estimate of the reporting delay, which steadies the triangle's own where cases are few."""

import functools
from typing import NamedTuple

import numpy as np

from seirkit._arrays import Floats
from seirkit._observation.delays import delay_weights

# The grid of lognormal delays, with a weak prior: the mean is about five days, give or take a factor of three.
_MEANS_IN_DAYS = np.geomspace(0.1, 60, 48)
_VARIATIONS = np.array([0.2, 0.3, 0.45, 0.65, 0.9, 1.3, 2.0, 3.0])
_LOG_PRIOR = -0.5 * (np.log(_MEANS_IN_DAYS / 5)[:, None] ** 2 / 1.1**2 + np.log(_VARIATIONS / 0.7) ** 2 / 0.6**2)
_SMALLEST_SHARE = 1e-6
# No real delay is quite lognormal, so more cases than this do not narrow the fit.
_MOST_CASES = 150.0


class DelayFit(NamedTuple):
    """By age."""

    share: Floats  # That is reported by then.
    log_sd: Floats


@functools.cache
def _reported_shares(period: int, ages: int) -> Floats:
    """By delay of the grid, and by age."""
    means = np.repeat(_MEANS_IN_DAYS, len(_VARIATIONS))[:, None] / period
    sds = means * np.tile(_VARIATIONS, len(_MEANS_IN_DAYS))[:, None]
    # A floor that did not rise would let a very long delay pass for one that is over at once.
    floor = _SMALLEST_SHARE * np.arange(1, ages + 1) ** 2
    return np.asarray((np.cumsum(delay_weights(means, sds, ages), axis=1) + floor).clip(floor, 1))


def fit_delay(by_age: Floats, weights: Floats, period: int) -> DelayFit:
    """The posterior on a grid, allowing for right truncation (Lagakos, Barraj and De Gruttola, 1988).

    Of the cases known at one age, the number that were known at the age before it is binomial, with the probability
    F(earlier) / F(later). `by_age` has a row a period, and `weights` has each one's.
    """
    ages = by_age.shape[1]
    rows, seen = np.nonzero(np.isfinite(by_age))
    is_pair = np.diff(rows) == 0
    rows, earlier, later = rows[1:][is_pair], seen[:-1][is_pair], seen[1:][is_pair]
    pairs, which = np.unique(earlier * ages + later, return_inverse=True)
    before = np.bincount(which, weights[rows] * by_age[rows, earlier], len(pairs)).clip(0)
    added = (np.bincount(which, weights[rows] * by_age[rows, later], len(pairs)) - before).clip(0)

    shares = _reported_shares(period, ages)
    ratios = np.minimum(shares[:, pairs // ages] / shares[:, pairs % ages], 1 - 1e-4)
    log_likelihood = np.log(ratios) @ before + np.log1p(-ratios) @ added
    cases = float(weights @ np.nan_to_num(np.fmax.reduce(by_age, axis=1)))
    tempering = _MOST_CASES / max(cases, _MOST_CASES)
    log_posterior = tempering * log_likelihood + _LOG_PRIOR.ravel()
    posterior = np.exp(log_posterior - log_posterior.max())
    posterior /= posterior.sum()
    logs = np.log(shares / shares[:, -1:])
    mean = posterior @ logs
    return DelayFit(np.exp(mean), np.sqrt(posterior @ (logs - mean) ** 2 * tempering))
