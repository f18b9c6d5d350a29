"""An extended Kalman filter on an epidemic model, for each place and noise regime side by side.

    x[t + 1] = A f(x[t]) + w[t],   w[t] ~ Normal(0, Q)
    y[t] ~ NegativeBinomial(exp h(x[t]), dispersion)

f solves the equations for a period, and h is the log of the reports that are due. Both are linearised at the predicted
mean (Särkkä, 2013, chapter 5). Arrays have the state's axes first, then a place, then a regime.
"""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seirkit._arrays import Floats
from seirkit._forecasting.default.noise_regimes import NoiseRegimes
from seirkit._forecasting.default.transmission import (
    BACKLOG,
    FASTEST_GROWTH,
    GROWTH,
    LATENESS,
    LEVEL,
    SHAPE,
    TREND,
    Gaussian,
    Period,
    Transmission,
)
from seirkit._forecasting.panel import Panel
from seirkit._observation.distributions import NegativeBinomial
from seirkit._observation.model import ObservationModel

_NOTHING = -40.0
_FEWEST_ONSETS = 0.002  # In a period.
_WIDEST = (9.0, 0.15**2, 1.0, 9.0)  # Variances, up to SHAPE.
_SMALL_STATE = 8  # Past this size, BLAS is quicker than einsum.


@dataclass(frozen=True)
class ProcessModel:
    """Rates are for a day."""

    reversion: float = 0.01  # Of the growth rate, towards zero.
    trend: float = 0.1  # The change in the growth rate's slope, as a share of the regime's growth sd.
    trend_days: float = 12.0
    first_growth: float = 0.06  # Its standard deviation before any count. What is counted by the week is slower.
    # The probabilities that a count is a one-off error, and that the level has jumped for good; and the sd of either.
    outlier: float = 0.01
    jump: float = 0.002
    jump_sd: float = 1.4
    tempo: float = 1.0  # How quickly the growth rate changes.

    @classmethod
    def of(cls, disease: Transmission, days: int) -> "ProcessModel":
        """Where imports keep the cases level, R(t) can stay far from 1. What is counted by the month is slow."""
        tempo = min(disease.tempo, 7 / days)
        return cls(reversion=0 if disease.has_imports else cls.reversion * tempo, tempo=tempo)


class Update(NamedTuple):
    """What a count did to the state. With c the covariance of anything else with the predicted state, that thing's
    mean moves by c.H score, its variance by -(c.H)^2 information, and c itself by c.H cross."""

    filtered: Gaussian
    log_likelihood: Floats
    score: Floats
    information: Floats
    cross: Floats


class FilterStep(NamedTuple):
    due_jacobian: Floats  # H.
    update: Update
    narrowing: Floats | None  # The factors by which bounds then shrank the filtered standard deviations.
    log_onsets: Floats  # Of the period.
    onset_jacobian: Floats
    end: Gaussian  # As the period ends.
    transition_jacobian: Callable[[], Floats]  # Of the next period's state, by this one's.


def kalman_filter(
    panel: Panel, disease: Transmission, regimes: NoiseRegimes, process: ProcessModel
) -> Iterator[FilterStep]:
    predicted = prior = _prior(panel, disease, regimes, process)
    for index in range(panel.length):
        is_waiting = (index <= panel.firsts)[:, None]
        if is_waiting.any():
            predicted = Gaussian(*(np.where(is_waiting, *pair) for pair in zip(prior, predicted, strict=True)))
        pressure = None if panel.pressure is None else panel.pressure[:, index].T[..., None]
        mean, jacobian = _linearised(
            predicted.mean, disease, Period(panel.period, pressure, regimes.level_sd, is_waiting)
        )

        log_own = mean[BACKLOG] + np.log(panel.factors[:, index, None])
        own_jacobian = jacobian[BACKLOG].copy()
        dispersion = regimes.dispersion * panel.spans[:, index, None]
        if panel.lateness is not None:
            shared_sd, own_sd = panel.lateness[:, :, index, None]
            log_own -= shared_sd * predicted.mean[LATENESS]
            own_jacobian[LATENESS] = -shared_sd
            dispersion = 1 / (1 / dispersion + own_sd**2)
        log_due = np.logaddexp(predicted.mean[BACKLOG], log_own)
        own_share = np.exp(log_own - log_due)
        due_jacobian = own_jacobian * own_share
        due_jacobian[BACKLOG] = 1 - own_share
        reporting = ObservationModel(NegativeBinomial(), dispersion)
        update = _update(predicted, log_due, due_jacobian, panel.counts[:, index, None], reporting, process)
        filtered, narrowing = _bounded(update.filtered, disease, panel.period)

        mean += np.einsum("ij...,j...->i...", jacobian, filtered.mean - predicted.mean)
        log_onsets = mean[BACKLOG].copy()
        onset_jacobian = jacobian[BACKLOG].copy()
        is_owed = panel.is_owed[:, index, None]
        mean[BACKLOG] = np.where(is_owed, log_due, _NOTHING)
        jacobian[BACKLOG] = due_jacobian * is_owed
        end = Gaussian(mean, product(jacobian, product(jacobian, filtered.covariance).swapaxes(0, 1)))
        predicted, shrinking = _predict(end, disease, regimes, process, panel.period)
        transition_jacobian = functools.partial(_transition_jacobian, jacobian, shrinking, process, panel.period)
        update = update._replace(filtered=filtered)
        yield FilterStep(due_jacobian, update, narrowing, log_onsets, onset_jacobian, end, transition_jacobian)


def product(left: Floats, right: Floats) -> Floats:
    """Of matrices that are on the first two axes."""
    if len(left) <= _SMALL_STATE:
        return np.asarray(np.einsum("ij...,jk...->ik...", left, right))
    left, right = (np.ascontiguousarray(np.moveaxis(one, (0, 1), (-2, -1))) for one in (left, right))
    return np.moveaxis(left @ right, (-2, -1), (0, 1))


def _prior(panel: Panel, disease: Transmission, regimes: NoiseRegimes, process: ProcessModel) -> Gaussian:
    """On a level curve through the first count, too loosely for that count to be used twice."""
    size = SHAPE + disease.shape_size + (panel.lateness is not None)
    mean = np.zeros((size, len(panel), len(regimes)))
    covariance = np.zeros((size, size, len(panel), len(regimes)))
    mean[LEVEL] = np.log(panel.first_rates * disease.stay)[:, None]
    mean[BACKLOG] = _NOTHING
    covariance[LEVEL, LEVEL] = 4.0
    covariance[GROWTH, GROWTH] = process.first_growth**2 / panel.period * regimes.growth_sd / 0.007
    covariance[TREND, TREND] = (process.trend * regimes.growth_sd * process.tempo**2) ** 2 * process.trend_days / 2
    if panel.lateness is not None:
        covariance[LATENESS, LATENESS] = 1
    disease.fill_prior(Gaussian(mean, covariance), regimes.level_sd)
    return _bounded(Gaussian(mean, covariance), disease, panel.period)[0]


def _linearised(state: Floats, disease: Transmission, period: Period) -> tuple[Floats, Floats]:
    """f(x), with the log of the period's onsets in the row BACKLOG; and its Jacobian."""
    mean = state.copy()
    jacobian = np.zeros((len(state), *state.shape))
    for row in (GROWTH, TREND, *range(SHAPE + disease.shape_size, len(state))):
        jacobian[row, row] = 1
    disease.linearised(state, period, mean, jacobian)
    return mean, jacobian


def _drifted(rows: Floats, process: ProcessModel, days: int) -> Floats:
    """A times them."""
    drifted = rows.copy()
    drifted[GROWTH] = rows[GROWTH] * math.exp(-process.reversion * days) + days * rows[TREND]
    drifted[TREND] *= math.exp(-days / process.trend_days)
    return drifted


def _transition_jacobian(jacobian: Floats, shrinking: Floats | None, process: ProcessModel, days: int) -> Floats:
    drifted = _drifted(jacobian, process, days)
    return drifted if shrinking is None else drifted * shrinking[:, None]


def _predict(
    end: Gaussian, disease: Transmission, regimes: NoiseRegimes, process: ProcessModel, days: int
) -> tuple[Gaussian, Floats | None]:
    """A m and A P A^T + Q."""
    covariance = _drifted(_drifted(end.covariance, process, days).swapaxes(0, 1), process, days)
    predicted = Gaussian(_drifted(end.mean, process, days), covariance)
    disease.add_noise(predicted, days)
    covariance[LEVEL, LEVEL] += days * regimes.level_sd**2
    growth_sd = regimes.growth_sd * process.tempo
    covariance[GROWTH, GROWTH] += days * growth_sd**2
    covariance[TREND, TREND] += days * (process.trend * growth_sd * process.tempo) ** 2
    return _bounded(predicted, disease, days)


def _bounded(state: Gaussian, disease: Transmission, days: int) -> tuple[Gaussian, Floats | None]:
    """Through months of zeros or of blanks, an outbreak must stay able to start again.

    It also gives the factors by which it shrank the standard deviations, if it did.
    """
    mean, covariance = state
    lowest = math.log(_FEWEST_ONSETS / days * disease.stay)
    mean[GROWTH] = np.where(mean[LEVEL] < lowest, np.maximum(mean[GROWTH], 0), mean[GROWTH])
    mean[LEVEL] = np.clip(mean[LEVEL], lowest, 30)
    mean[GROWTH] = np.clip(mean[GROWTH], disease.steepest_fall, FASTEST_GROWTH)
    disease.bound_shape(mean)
    variances = np.einsum("ii...->i...", covariance)
    widest = np.append(_WIDEST, np.full(len(mean) - SHAPE, disease.widest_shape))[:, None, None]
    if not (variances > widest).any():
        return state, None
    shrinking = np.sqrt(widest / np.maximum(variances, widest))
    return Gaussian(mean, covariance * shrinking * shrinking[:, None]), shrinking


def _update(
    predicted: Gaussian,
    log_due: Floats,
    jacobian: Floats,
    counts: Floats,
    reporting: ObservationModel,
    process: ProcessModel,
) -> Update:
    """The count is ordinary, an outlier, or the sign of a jump in the level. For each, with the score g and information
    G of its likelihood and with K = P H^T, the state has mean m + K g and covariance P - K G K^T (Masreliez, 1975).
    The three are merged by matching their moments.
    """
    is_seen = np.isfinite(counts)
    counts = np.nan_to_num(counts)
    gains = np.einsum("ij...,j...->i...", predicted.covariance, jacobian)
    variance = np.maximum((gains * jacobian).sum(axis=0), 1e-9)
    jump_variance = process.jump_sd**2
    usual = _marginal(counts, reporting, log_due, variance)
    unusual = _marginal(counts, reporting, log_due, variance + jump_variance)
    log_ordinary = usual.log_likelihood + math.log1p(-process.outlier - process.jump)
    log_likelihood = np.logaddexp(log_ordinary, unusual.log_likelihood + math.log(process.outlier + process.jump))
    ordinary = np.exp(log_ordinary - log_likelihood)
    jumped = (1 - ordinary) * process.jump / (process.outlier + process.jump) * is_seen

    score = (ordinary * usual.score + (1 - ordinary) * unusual.score) * is_seen
    usual_moment = usual.score**2 - usual.information
    unusual_moment = unusual.score**2 - unusual.information
    moment = (ordinary * usual_moment + (1 - ordinary) * unusual_moment) * is_seen
    # A jump moves the level by as much as it moves the count.
    shift = gains * score
    shift[LEVEL] += jumped * jump_variance * unusual.score
    covariance = predicted.covariance + moment * gains * gains[:, None] - shift * shift[:, None]
    covariance[LEVEL] += jumped * jump_variance * unusual_moment * gains
    covariance[:, LEVEL] += jumped * jump_variance * unusual_moment * gains
    covariance[LEVEL, LEVEL] += jumped * jump_variance * (1 + jump_variance * unusual_moment)
    cross = moment * gains - score * shift
    cross[LEVEL] += jumped * jump_variance * unusual_moment
    filtered = Gaussian(predicted.mean + shift, covariance)
    return Update(filtered, log_likelihood * is_seen, score, score**2 - moment, cross)


class _Marginal(NamedTuple):
    log_likelihood: Floats
    score: Floats  # Its derivative by the prior mean.
    information: Floats  # Minus its second derivative.


def _marginal(counts: Floats, reporting: ObservationModel, mean: Floats, variance: Floats) -> _Marginal:
    """Laplace's method for the integral of NegativeBinomial(y | exp z) Normal(z | mean, variance) over z.

    The mode is found by four steps of Newton's method.
    """
    dispersion = reporting.size
    precision = 1 / (1 / (counts + 0.5) + 1 / dispersion)
    guess = (mean / variance + precision * np.log(counts + 0.5)) / (1 / variance + precision)
    mode = np.where(counts > 0, guess, np.minimum(guess, mean))
    for _ in range(4):
        share = 1 / (1 + dispersion * np.exp(-mode))
        curvature = (counts + dispersion) * share * (1 - share)
        slope = counts - (counts + dispersion) * share - (mode - mean) / variance
        mode = mode + np.clip(slope / (curvature + 1 / variance), -1.5, 1.5)
    share = 1 / (1 + dispersion * np.exp(-mode))
    curvature = (counts + dispersion) * share * (1 - share)
    narrowing = 1 + curvature * variance
    at_mode = reporting.log_likelihood(counts, np.exp(mode))
    log_likelihood = at_mode - (mode - mean) ** 2 / (2 * variance) - np.log(narrowing) / 2
    # With few cases the posterior is skewed, and its mean is below its mode.
    skew = curvature * (1 - 2 * share) * variance / narrowing**2 / 2
    return _Marginal(log_likelihood, (mode - mean) / variance - skew, curvature / narrowing)
