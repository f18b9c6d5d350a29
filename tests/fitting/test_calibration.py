"""An interval is what it claims: the prior where the data say nothing, and right 19 times in 20 where they do."""

import numpy as np
import pytest
from builders import FAULTS, compare, fit, free, inflow, sir, sir_course, sir_to_fit
from outbreaks import quietly, table
from scipy import stats

import seirkit as sk
from seirkit._fitting.mcmc import ENSEMBLES, diagnose
from seirkit._fitting.misfit import misses

PRIORS = [
    ({"prior": "gamma(1, 5)"}, stats.gamma(1, scale=0.2)),
    ({"prior": "gamma(0.3, 5)"}, stats.gamma(0.3, scale=0.2)),
    ({"prior": "gamma(4, 5)"}, stats.gamma(4, scale=0.2)),
    ({"prior": "beta(1, 5)"}, stats.beta(1, 5)),
    ({"prior": "beta(0.5, 0.5)"}, stats.beta(0.5, 0.5)),
    ({"prior": "beta(2, 8)"}, stats.beta(2, 8)),
    ({"prior": "lognormal(-2, 1)"}, stats.lognorm(1, scale=np.exp(-2))),
    ({"prior": "normal(0.1, 1e-9)"}, stats.norm(0.1, 1e-9)),
    ({"prior": "normal(0, 0.5)", "bounds": [0, 9]}, stats.halfnorm(scale=0.5)),
    ({"prior": "uniform(0, 1)"}, stats.uniform()),
    ({"bounds": [0.01, 2]}, stats.uniform(0.01, 1.99)),
]
COUNTED = {"cases": {"new": "infection", "noise": "poisson"}}


@pytest.mark.parametrize("method", ["map", "mcmc"])
@pytest.mark.parametrize("entry, law", PRIORS, ids=[str(next(iter(entry.values()))) for entry, _ in PRIORS])
def test_data_that_say_nothing_give_back_the_prior(entry, law, method):
    model = sk.load_model(FAULTS / "models" / "prior-only.toml").updated(parameters={"x": {"value": 0.1, **entry}})
    result = fit(model, FAULTS / "models" / "prior-only.csv", method=method, starts=2)
    row = result.parameters.loc["x"]
    assert law.cdf([row.lower, row.upper]) == pytest.approx([0.025, 0.975], abs=5e-4 if method == "map" else 0.01)
    assert row.lower < row.estimate < row.upper
    assert stats.kstest(result.draws.x, law.cdf).statistic < 0.045


def test_data_that_cannot_tell_a_value_from_zero_still_rule_out_large_ones():
    """With normal noise of a known size, the posterior is a normal curve that is cut at zero."""
    seen = {"X": {"level": "X", "noise": "normal", "sd": 2}}
    model = inflow("5 + extra", parameters={"extra": {"value": 1, "prior": "gamma(1, 0.5)"}}, observations=seen)
    days = np.arange(1, 6)
    result = fit(model, {"day": days, "X": 4.9 * days})
    variance = 4 / (days**2).sum()
    mean = -0.1 - 0.5 * variance
    exact = stats.truncnorm(-mean / variance**0.5, np.inf, mean, variance**0.5)
    assert result.parameters.upper.extra == pytest.approx(exact.ppf(0.975), rel=0.01)
    assert stats.kstest(result.draws.extra, exact.cdf).statistic < 0.045


def test_the_interval_of_a_rate_is_close_to_the_conjugate_one():
    seen = {"cases": {"new": "arrivals", "noise": "poisson"}}
    model = inflow("rate", parameters={"rate": {"value": 1, "prior": "gamma(3, 2)"}}, observations=seen)
    row = fit(model, {"day": range(1, 11), "new_cases": [9, 12, 7, 10, 14, 8, 11, 9, 13, 7]}).parameters.loc["rate"]
    assert [row.lower, row.upper] == pytest.approx(stats.gamma(103, scale=1 / 12).ppf([0.025, 0.975]), rel=0.015)


def test_a_likelihood_that_is_normal_in_the_value_is_not_skewed_by_a_search_in_logs():
    seen = {"X": {"level": "X", "noise": "normal", "sd": 4}}
    model = inflow("rate", parameters={"rate": free(1, 0.01, 50)}, observations=seen)
    days = np.arange(1, 6)
    row = fit(model, {"day": days, "X": 2 * days}).parameters.loc["rate"]
    exact = stats.norm(2, 4 / np.sqrt((days**2).sum()))
    assert [row.lower, row.upper] == pytest.approx(exact.ppf([0.025, 0.975]), abs=0.01)


@pytest.mark.parametrize("method, fits", [("map", 200), pytest.param("mcmc", 100, marks=pytest.mark.slow)])
def test_intervals_hold_values_that_are_drawn_from_the_priors(method, fits):
    """Simulation-based calibration (Talts and others, 2018), with SciPy's outbreaks and NumPy's noise."""
    priors = {"beta": "lognormal(-0.7, 0.15)", "gamma": "gamma(25, 100)", "share": "beta(2, 8)"}
    model = sir(
        compartments={"S": 1990, "I": 10, "R": 0},
        parameters={name: {"value": 0.3, "prior": prior} for name, prior in priors.items()},
        observations={"cases": {**COUNTED["cases"], "share": "share"}},
    )
    random = np.random.default_rng(0)
    held, ranks = [], []
    for _ in range(fits):
        truth = np.array([random.lognormal(-0.7, 0.15), random.gamma(25, 0.01), random.beta(2, 8)])
        new = -np.diff(sir_course(*truth[:2], people=2000, seed=10, days=30)[0])
        result = fit(model, {"day": range(1, 31), "new_cases": random.poisson(truth[2] * new)}, method=method)
        held.append((result.parameters.lower <= truth) & (truth <= result.parameters.upper))
        ranks.append((result.draws < truth).mean())
    assert (np.sum(held, axis=0) >= stats.binom(fits, 0.95).ppf(0.005)).all()
    assert (np.mean(held, axis=0) < 1).any()
    assert (stats.kstest(np.array(ranks), "uniform").pvalue > 0.005).all()


def test_r_hat_compares_ensembles_and_walkers_that_move_as_one_count_once():
    random = np.random.default_rng(0)
    independent = random.standard_normal((200, ENSEMBLES * 24, 1))
    assert diagnose(independent).has_converged
    apart = independent + np.repeat(np.arange(ENSEMBLES) == 0, 24)[:, None]
    assert diagnose(apart).r_hat > 1.05
    as_one = np.repeat(random.standard_normal((200, ENSEMBLES, 1)), 24, axis=1)
    assert diagnose(as_one).effective == pytest.approx(200 * ENSEMBLES, rel=0.25)


NEW = -np.diff(sir_course()[0])
TWO_WAVES = {"day": np.arange(1, 141), "cases": np.rint(np.append(0.2 * NEW, 0.6 * NEW) + 30)}


def test_whatever_is_built_on_a_fit_that_misses_says_so_first(tmp_path):
    result = fit(sir_to_fit({"cases": {"new": "infection"}}), TWO_WAVES)
    result.save(tmp_path)
    compared = compare(result, 200, {"x": {"scale": {"beta": 0.5}, "from": 140}}, capacity={"I": 1e9}, runs=20)
    ahead = quietly(sk.forecast, table(TWO_WAVES["cases"]), model="sir", population=1e5, horizon=1)
    for text in (repr(result), compared.finding, ahead.finding):
        assert text.startswith("The fit plainly misses its data (cases, with a MAPE of")
    assert "within the capacity" not in compared.finding
    assert "plainly misses" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize("dispersion", [2, 10, 1e6])
def test_noise_alone_is_no_misfit(dispersion):
    random = np.random.default_rng(0)
    model = sir_to_fit({"cases": {"new": "infection", "share": 0.1}})
    for _ in range(8):
        counts = random.negative_binomial(dispersion, dispersion / (dispersion + 0.1 * NEW))
        assert not fit(model, {"day": range(1, 71), "new_cases": counts}, starts=2).summary["misses_data"]


def test_short_and_very_noisy_series_seldom_seem_to_miss_their_own_mean():
    random = np.random.default_rng(0)
    counts = random.negative_binomial(1, 1 / (1 + NEW[:20]), (300, 20)).astype(float)
    assert np.mean([misses(one, NEW[:20]) for one in counts]) < 0.03


def test_a_scenario_that_begins_long_before_the_last_data_is_warned_of():
    result = fit(sir_to_fit(COUNTED), {"day": range(1, 71), "new_cases": np.rint(NEW)}, starts=1)
    scenarios = {name: {"scale": {"beta": 0.5}, "from": day} for name, day in (("then", 10), ("now", 70))}
    [caution] = [text for text in compare(result, 99, scenarios, runs=5).summary["cautions"] if "last data" in text]
    assert caution.startswith("“then” begins on day 10, 60 days before the last data")


TOO_MANY = {"day": range(1, 15), "new_cases": [4, 10, 30, 80, 210, 300, 260, 230, 190, 130, 65, 30, 15, 5]}


def test_a_population_is_never_taken_silently_or_exceeded():
    assert repr(fit("sir", TOO_MANY, starts=1)).count("population of 1,000,000 was used") == 1
    with pytest.raises(sk.InputError, match="1,559 in cases, but the model has only 763 people"):
        fit("sir", TOO_MANY, population=763)
    assert "population of" not in repr(fit("seirs", TOO_MANY, population=763, starts=1))


@pytest.mark.parametrize("seed, is_warned", [(3, True), (free(3, 0.1, 30), False)])
def test_a_small_fixed_seed_is_pointed_out(seed, is_warned):
    model = sir_to_fit(COUNTED).updated(compartments={"I": seed})
    cautions = fit(model, {"day": range(1, 71), "new_cases": np.rint(NEW)}, starts=1).summary["cautions"]
    assert any("fit the seed" in text for text in cautions) == is_warned
