"""One report's update of the members: the ensemble adjustment Kalman filter (Anderson, 2001 and 2003).

The members' predictions h of the report have the mean m and the variance s. With a report z of variance r, they move to

    h' = m + s / (s + r) * (z - m) + sqrt(r / (s + r)) * (h - m)

and each other row x of the state moves by cov(x, h) / s * (h' - h). For counts, h is a log, and z and r are those
of the Laplace approximation to the count's likelihood, so a zero needs no special case.
"""

from typing import NamedTuple

import numpy as np

from seirkit._arrays import Booleans, Floats
from seirkit._filtering.ensemble import OFFSET
from seirkit._observation.distributions import Noise

# A report this many standard deviations from its prediction is wild. Chance alone gives one in two thousand.
WILD = 3.5
HALF_COUNT = 0.5  # Added to a count before its log is taken.
_LEAST_VARIANCE = 1e-20


class Innovation(NamedTuple):
    """How a report differs from its prediction. All but the anomalies are by site."""

    anomalies: Floats  # Each member's prediction, less their mean.
    variance: Floats  # Of the predictions.
    error: Floats  # Where there is no report, it is 0.
    noise: Floats  # The report's variance, or infinity.
    surprise: Floats  # The error in standard deviations, or NaN.
    log_likelihood: Floats  # With tails like a Laplace distribution's past WILD, and up to a constant.
    reported: Floats
    expected: Floats  # In the report's own units.


class Update(NamedTuple):
    """Of rank one in each site: a row x moves by (x . weights) * shifts."""

    weights: Floats
    shifts: Floats

    def apply(self, rows: Floats, is_updated: Booleans) -> None:
        slopes = np.einsum("...sm,sm->...s", rows - rows[..., :1], self.weights)
        slopes *= is_updated[:, None]
        rows += slopes[..., None] * self.shifts


def innovation(predicted: Floats, reported: Floats, noise: Noise, size: Floats, is_count: bool) -> Innovation:
    """`predicted` is by site and member, in the state's coordinates. `reported` is NaN for a site with no report."""
    mean = predicted.mean(axis=1)
    anomalies = predicted - mean[:, None]
    variance = np.einsum("sm,sm->s", anomalies, anomalies) / (predicted.shape[1] - 1) + _LEAST_VARIANCE
    expected = np.exp(mean) if is_count else mean
    if is_count:
        error = np.log((reported + HALF_COUNT) / (expected + HALF_COUNT))
        between = np.sqrt((reported + HALF_COUNT) * (expected + HALF_COUNT))
        scatter = noise.variance(between, size) / between**2
    else:
        error = reported - mean
        scatter = noise.variance(mean, size)
    surprise = error / np.sqrt(variance + scatter)
    within = np.minimum(np.abs(surprise), WILD)
    log_likelihood = -0.5 * np.log(variance + scatter) - within * (np.abs(surprise) - within / 2)
    if is_count:
        working, working_scatter = _working_values(mean, variance, error, scatter, reported + OFFSET, noise, size)
        is_tame = within < WILD
        error = np.where(is_tame, working, error)
        scatter = np.where(is_tame, working_scatter, scatter)
    is_known = np.isfinite(reported)
    error, scatter = np.where(is_known, error, 0), np.where(is_known, scatter, np.inf)
    log_likelihood = np.where(is_known, log_likelihood, 0)
    expected = np.maximum(expected - OFFSET, 0) if is_count else expected
    return Innovation(anomalies, variance, error, scatter, surprise, log_likelihood, reported, expected)


def _working_values(
    mean: Floats, variance: Floats, error: Floats, scatter: Floats, count: Floats, noise: Noise, size: Floats
) -> tuple[Floats, Floats]:
    """The error and its variance after two steps of Fisher scoring, towards the mode of the count's log mean."""
    for _ in range(2):
        shift = variance / (variance + scatter) * error
        mode = np.exp(mean + shift)
        error = shift + np.minimum(count / mode - 1, 3)
        scatter = noise.variance(mode, size) / mode**2
    return error, scatter


def update_for(found: Innovation, is_isolated: Booleans, is_trusted: Booleans) -> Update:
    """A wild report that `is_isolated` counts for less, the wilder it is. One of several is taken as barely wild."""
    wildness = np.where(is_trusted, 1, np.fmax(np.abs(found.surprise) / WILD, 1))
    total = (found.variance + found.noise) * np.where(is_isolated, wildness**2, 1)
    gain = found.variance / total
    error = found.error / np.where(is_isolated, 1, wildness)
    shifts = (gain * error)[:, None] + (np.sqrt(1 - gain) - 1)[:, None] * found.anomalies
    return Update(found.anomalies / (found.variance * (found.anomalies.shape[1] - 1))[:, None], shifts)
