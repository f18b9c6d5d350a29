"""The observation model, against SciPy's distributions."""

import numpy as np
import pytest
from scipy import integrate, stats

from seirkit._model.language.observations import NOISE_SIZE_KEYS
from seirkit._observation.delays import delay_weights
from seirkit._observation.distributions import NOISES
from seirkit._observation.model import ObservationModel

SIZE = 4.0
BY_SCIPY = {
    "poisson": lambda mean, size: stats.poisson(mean),
    "negbin": lambda mean, size: stats.nbinom(size, size / (size + mean)),
    "normal": stats.norm,
}


def log_density(name, observed, mean, size):
    distribution = BY_SCIPY[name](mean, size)
    return distribution.logpdf(observed) if name == "normal" else distribution.logpmf(observed)


@pytest.mark.parametrize("name", BY_SCIPY)
def test_likelihood_ratios_and_scores_are_scipys(name):
    observed = np.array([0.0, 3, 20, 400])
    mean = np.array([0.7, 6, 20.5, 310])
    model = ObservationModel(NOISES[name], SIZE)
    ratio = model.log_likelihood(observed, mean) - model._replace(size=9.0).log_likelihood(observed, 2 * mean)
    expected = log_density(name, observed, mean, SIZE) - log_density(name, observed, 2 * mean, 9.0)
    np.testing.assert_allclose(ratio, expected, rtol=1e-6)

    scores = model.noise.scores(observed, mean, SIZE)
    for score, (by_mean, by_size) in ((scores.by_mean, (1e-5, 0)), (scores.by_size, (0, 1e-5))):
        above, below = (log_density(name, observed, mean + k * by_mean, SIZE + k * by_size) for k in (1, -1))
        np.testing.assert_allclose(score, (above - below) / 2e-5, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("name", BY_SCIPY)
def test_samples_have_the_mean_and_the_variance(name):
    samples = ObservationModel(NOISES[name], SIZE).sample(np.full(100_000, 12.0), np.random.default_rng(0))
    variance = BY_SCIPY[name](12, SIZE).var()
    assert (samples.mean(), samples.var()) == pytest.approx((12, variance), rel=0.02)
    assert NOISES[name].variance(np.array(12.0), SIZE) == pytest.approx(variance)


def test_a_lognormal_delay_is_censored_at_both_ends():
    log_sd = np.sqrt(np.log(1 + (2 / 5) ** 2))
    delay = stats.lognorm(log_sd, scale=5 * np.exp(-(log_sd**2) / 2))

    def share(lag):
        return integrate.quad(lambda hour: delay.cdf(lag + 1 - hour) - delay.cdf(lag - hour), 0, 1)[0]

    weights = delay_weights(np.array([[5.0]]), np.array([[2.0]]), 15)
    np.testing.assert_allclose(weights[0], [share(lag) for lag in range(15)], atol=1e-9)


def test_reports_are_delayed_then_ascertained_and_then_get_their_backlog():
    weights = delay_weights(np.array([[1.25]]), None, 5)
    ascertainment = np.array([1, 1, 0.5, 0.1, 1])
    model = ObservationModel(NOISES["poisson"], 1, weights, [ascertainment], [np.array([0, 0, 0, 7, 0])])
    np.testing.assert_allclose(model.expected(np.array([[0, 80.0, 0, 0, 0]])), [[0, 0, 30, 2 + 7, 0]], atol=1e-12)


def test_each_noise_that_a_model_file_can_name_has_a_distribution():
    assert NOISE_SIZE_KEYS.keys() == NOISES.keys()


@pytest.mark.parametrize("mean", [0, 0.3, 4, 11, 5000])
@pytest.mark.parametrize("dispersion", [0.3, 2.5, 40, None])
def test_coupled_counts_have_their_distribution_and_rise_with_the_mean(mean, dispersion):
    noise = NOISES["negbin" if dispersion else "poisson"]
    exact = stats.nbinom(dispersion, dispersion / (dispersion + mean)) if dispersion else stats.poisson(mean)
    normals = np.random.default_rng(0).standard_normal((2, 40_000))
    counts, more = (
        noise.coupled(np.full(40_000, one), np.array(dispersion or 1.0), normals) for one in (mean, 1.2 * mean)
    )
    points = exact.ppf([0.01, 0.1, 0.5, 0.9, 0.99])
    assert (counts[:, None] <= points).mean(axis=0) == pytest.approx(exact.cdf(points), abs=0.008)
    assert (more >= counts).all()
