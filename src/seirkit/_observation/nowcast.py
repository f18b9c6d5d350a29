"""The nowcast: what each recent period's count will come to, once its reports are in."""

import numpy as np

from seirkit._arrays import Floats
from seirkit._observation.completeness import NO_ERRORS, Completeness, Errors
from seirkit._observation.distributions import NegativeBinomial, Poisson

_CANDIDATES = 12
_TELLING_SD = 0.025  # A share that is known better than this learns nothing from the trend.
_NEW_ERRORS = 2.0
_QUARTILES_IN_SD = 1.35
_SMOOTHING = 0.5


def draw_nowcast(
    reported: Floats, completeness: Completeness, expected: Floats, dispersion: Floats, random: np.random.Generator
) -> Floats:
    """By period and path, for the last periods of a series. `reported` is NaN where a period has no count.

    `expected` has draws of what the trend expects of each period in all, and `dispersion` of the scatter about that.
    With the count y, its share F and its own mean m:

        m ~ Gamma(k, k / expected),    y ~ Poisson(m F),    still to come ~ Poisson(m (1 - F))

    F is drawn in proportion to the likelihood of y, so a count far under the trend is put down partly to lateness.
    Where F is over 1, the count is thinned instead.
    """
    periods, paths = expected.shape
    finals = np.empty((periods, paths))
    for index, count in enumerate(reported):
        age = periods - 1 - index
        if not (count >= 0 and completeness.share[age] > 0):
            finals[index] = np.fmax(NegativeBinomial().sample(expected[index], dispersion, random), count)
            continue
        share = _draw_shares(completeness, age, paths, random)
        if np.hypot(completeness.shared_sd[age], completeness.own_sd[age]) > _TELLING_SD:
            candidates = share[random.integers(paths, size=(_CANDIDATES, paths))]
            likelihoods = NegativeBinomial().log_density(np.array(count), expected[index] * candidates, dispersion)
            passed = np.cumsum(np.exp(likelihoods - likelihoods.max(axis=0)), axis=0)
            share = candidates[(passed < random.random(paths) * passed[-1]).sum(axis=0), np.arange(paths)]
        own_mean = random.gamma(dispersion + count) / (dispersion / np.maximum(expected[index], 1e-9) + share)
        added = Poisson().sample(own_mean * np.maximum(1 - share, 0), dispersion, random)
        finals[index] = random.binomial(round(count), 1 / np.maximum(share, 1)) + added
    return np.asarray(finals)


def draw_ratio_nowcast(
    reported: Floats, completeness: Completeness, expected: Floats, dispersion: Floats, random: np.random.Generator
) -> Floats:
    """Likewise for rates and the like, which are only scaled: nothing is counted."""
    finals = expected * random.gamma(dispersion, 1 / dispersion, expected.shape)
    for age, value in enumerate(reported[::-1]):
        if value >= 0 and completeness.share[age] > 0:
            finals[-1 - age] = value / _draw_shares(completeness, age, expected.shape[1], random)
    return np.asarray(finals)


def _draw_shares(completeness: Completeness, age: int, count: int, random: np.random.Generator) -> Floats:
    past = completeness.errors[age] if completeness.errors else NO_ERRORS
    sd = np.hypot(completeness.shared_sd[age], completeness.own_sd[age])
    shares = completeness.share[age] * np.exp(sd * _draw_errors(past, count, random))
    return np.asarray(shares if completeness.can_fall else np.minimum(shares, 1))


def _draw_errors(past: Errors, count: int, random: np.random.Generator) -> Floats:
    """A smoothed bootstrap, in standard deviations. A few draws are new, for what has not yet been seen.

    Holidays and outages make reports late and never early. So the smoothing, and a new error on the early side, go by
    the quartiles, which those leave alone.
    """
    fresh = random.standard_t(4, count).clip(-8, 8) / np.sqrt(2)
    seen = past.weights.sum()
    if not seen:
        return np.asarray(fresh)
    low, middle, high = np.quantile(past.standardised, [0.25, 0.5, 0.75], weights=past.weights, method="inverted_cdf")
    usual = min(((high - low) / _QUARTILES_IN_SD * seen + _NEW_ERRORS) / (seen + _NEW_ERRORS), 1)
    chosen = np.searchsorted(np.cumsum(past.weights), random.random(count) * (seen + _NEW_ERRORS))
    resampled = np.append(past.standardised, 0)[chosen] + _SMOOTHING * usual * fresh
    new = middle * seen / (seen + _NEW_ERRORS) + fresh * np.where(fresh > 0, usual, 1)
    return np.asarray(np.where(chosen < len(past.weights), resampled, new))
