"""Binomial, lognormal and rounded normal noise, sizes that are formulas, and drawing the reports of a simulation."""

import re

import numpy as np
import pandas as pd
import pytest
from builders import drifting_seir, fit, free, sir, sir_course, sir_to_fit
from outbreaks import quietly
from scipy import optimize, stats

import seirkit as sk
from seirkit._cli.main import main
from seirkit._observation.distributions import NOISES
from seirkit._observation.model import ObservationModel


def rounded_normal(count, mean, sd):
    chance = stats.norm.cdf(count + 0.5, mean, sd) - (count > 0) * stats.norm.cdf(count - 0.5, mean, sd)
    return np.log(np.maximum(chance, 1e-300))


EXACT = {
    "poisson": (1.0, lambda y, mean, size: stats.poisson.logpmf(y, mean)),
    "negbin": (3.5, lambda y, mean, size: stats.nbinom.logpmf(y, size, size / (size + mean))),
    "binomial": (30.0, lambda y, mean, size: stats.binom.logpmf(y, size, mean / size)),
    "normal": (4.0, stats.norm.logpdf),
    "rounded-normal": (4.0, rounded_normal),
    "lognormal": (0.6, lambda y, mean, size: stats.lognorm.logpdf(y, size, scale=mean)),
}


@pytest.mark.parametrize("name", NOISES)
def test_each_noise_has_scipys_density_its_own_slopes_and_samples_to_match(name):
    size, exact = EXACT[name]
    seen = np.array([0.5 if name == "lognormal" else 0, 1, 7, 12, 25.0])
    mean = np.array([2, 3.5, 7.2, 20, 14])
    model = ObservationModel(NOISES[name], np.array(size))
    assert model.exact_log_likelihood(seen, mean) == pytest.approx(exact(seen, mean, size), abs=1e-7)

    scores = model.noise.scores(seen, mean, np.array(size))
    density = model.noise.log_density
    assert scores.by_mean == pytest.approx(
        (density(seen, mean + 1e-5, size) - density(seen, mean - 1e-5, size)) / 2e-5, abs=1e-5
    )
    step, error = (1, 2e-3) if name == "binomial" else (1e-5, 1e-5)  # Its size is whole.
    rise = density(seen, mean, size + step) - density(seen, mean, size - step)
    assert scores.by_size == pytest.approx(rise / (2 * step), abs=error, rel=0.02 * (name == "binomial"))

    samples = model.sample(np.full(100_000, 14.0), np.random.default_rng(0))
    scores = model.noise.scores(samples, np.full(100_000, 14.0), np.array(size))
    assert scores.by_mean.mean() == pytest.approx(0, abs=0.015 * scores.by_mean.std())
    assert scores.by_mean.var() == pytest.approx(scores.mean_information.mean(), rel=0.03)
    assert samples.var() == pytest.approx(model.noise.variance(np.array(14.0), np.array(size)), rel=0.05)


def test_a_rounded_normal_keeps_its_digits_far_out_in_both_tails():
    found = NOISES["rounded-normal"].log_density(np.array([100.0, 900.0]), np.array(500.0), np.array(4.0))
    assert found == pytest.approx(stats.norm.logsf(399.5 / 4), rel=1e-9)


@pytest.mark.parametrize("people", [0.3, 1.5, 2.5, 7.0])
def test_a_binomial_share_of_an_odes_fractions_is_a_distribution_with_that_mean(people):
    counts = np.arange(12.0)
    chances = np.exp(
        ObservationModel(NOISES["binomial"], np.array(people)).exact_log_likelihood(counts, np.array(0.9 * people))
    )
    assert (chances.sum(), chances @ counts) == pytest.approx((1, 0.9 * people), abs=1e-6)


@pytest.mark.parametrize(
    "seen", [{"level": "I", "noise": "binomial", "share": "t / 5"}, {"level": "I", "noise": "normal", "sd": "5 - t"}]
)
def test_reports_whose_noise_cannot_be_had_are_blank_with_a_warning(seen):
    with pytest.warns(sk.SeirkitWarning, match="first on day 6. Those reports are blank"):
        drawn = sk.simulate(sir(observations={"y": seen}), 8, observe=True)
    assert drawn.y.notnull().values.tolist() == [True] * 6 + [False] * 3


SUSCEPTIBLE, ILL = sir_course()
DAYS = np.arange(5, 71, 5)


def course(beta, gamma):
    susceptible, ill = sir_course(beta, gamma)
    return susceptible[DAYS - 5] - susceptible[DAYS], ill[DAYS]


def by_scipy(log_likelihood, start):
    options = {"xatol": 1e-7, "fatol": 1e-8}
    best = optimize.minimize(
        lambda x: -log_likelihood(*np.exp(x)).sum(), np.log(start), method="Nelder-Mead", options=options
    )
    return np.exp(best.x), -best.fun


def assert_same_fit(found, expected):
    assert found.parameters.estimate.to_numpy() == pytest.approx(expected[0], rel=2e-3)
    assert found.summary["log_likelihood"]["estimate"] == pytest.approx(expected[1], abs=2e-3)


def test_test_positivity_is_fitted_with_the_tests_of_the_same_file(tmp_path):
    random = np.random.default_rng(1)
    tests = random.integers(200, 900, len(DAYS))
    positives = random.binomial(tests, ILL[DAYS] / 100_000)
    path = tmp_path / "tests.csv"
    pd.DataFrame({"day": DAYS, "positives": positives, "tests": tests}).to_csv(path, index=False)
    seen = {"level": "I / N", "noise": "binomial", "trials": "tests"}
    model = sir_to_fit(
        {"positives": seen}, tests={"file": str(path), "column": "tests", "between": "step", "before": 0}
    )
    expected = by_scipy(lambda *rates: stats.binom.logpmf(positives, tests, course(*rates)[1] / 100_000), [0.5, 0.25])
    assert_same_fit(fit(model, path), expected)


def test_lognormal_noise_is_fitted_with_its_sd_in_any_units():
    seen = 1e-9 * ILL[DAYS] * np.random.default_rng(2).lognormal(0, 0.3, len(DAYS))
    model = sir_to_fit({"load": {"level": "1e-9 * I", "noise": "lognormal"}})
    expected = by_scipy(lambda *x: stats.lognorm.logpdf(seen, x[2], scale=1e-9 * course(*x[:2])[1]), [0.5, 0.25, 0.3])
    assert_same_fit(fit(model, {"day": DAYS, "load": seen}), expected)


@pytest.mark.parametrize("noise", ["normal", "rounded-normal"])
def test_an_sd_can_go_by_what_is_expected_and_by_the_state(noise):
    def sd(beta, gamma, psi):
        new, ill = course(beta, gamma)
        return np.sqrt(new + (psi * new) ** 2) + ill / 1000

    seen = np.random.default_rng(3).normal(course(0.5, 0.25)[0], sd(0.5, 0.25, 0.1)).round()
    density = EXACT[noise][1]
    observed = {"cases": {"new": "infection", "noise": noise, "sd": "sqrt(expected + (psi * expected)^2) + I / 1000"}}
    model = sir_to_fit(observed, psi=free(0.3, 0.01, 1))
    expected = by_scipy(lambda *x: density(seen, course(*x[:2])[0], sd(*x)), [0.5, 0.25, 0.1])
    assert_same_fit(fit(model, {"day": DAYS, "cases": seen}), expected)
    assert "sd sqrt(expected + (psi * expected)^2) + I / 1000" in model.equations()


def test_a_model_that_has_its_own_name_expected_keeps_it():
    data = pd.DataFrame({"day": [1, 2, 3], "y": [12, 18, 19]})
    own = sir(
        parameters={"beta": 0.5, "gamma": 0.25, "expected": 3},
        observations={"y": {"level": "I", "noise": "normal", "sd": "expected"}},
    )
    plain = sir(observations={"y": {"level": "I", "noise": "normal", "sd": 3}})
    assert sk.likelihood(own, data).estimate == sk.likelihood(plain, data).estimate


@pytest.mark.parametrize(
    "seen, message",
    [
        ({"level": "I", "noise": "binomial"}, "needs trials or a share"),
        ({"new": "infection", "noise": "binomial", "trials": 9}, "only with level"),
        ({"level": "I", "trials": 9}, "only with binomial"),
        ({"new": "infection", "noise": "binomial", "share": 0.5, "delay": 2}, "not a binomial share"),
        ({"level": "I", "noise": "binomial", "trials": 50}, "on day 1, the chance is above 1"),
        ({"level": "I / N", "noise": "binomial", "trials": 15}, "on day 3, the data have 19 of 15 trials"),
        ({"level": "I", "noise": "lognormal"}, "y is 0 on day 2"),
        ({"level": "I", "noise": "normal", "sd": "2 - t"}, "on day 2, the sd is 0"),
        ({"level": "I", "noise": "normal", "sd": "expected + missing"}, "unknown name 'missing'"),
    ],
)
def test_a_noise_that_cannot_be_is_refused_with_its_place(seen, message):
    with pytest.raises(sk.InputError, match=message):
        sk.likelihood(sir(observations={"y": seen}), pd.DataFrame({"day": [1, 2, 3], "y": [12, 0, 19]}))


@pytest.mark.parametrize(
    "keys", [{"noise": "lognormal"}, {"noise": "normal", "sd": "sqrt(expected)"}, {"dispersion": "1 + t"}]
)
def test_the_ensemble_filter_refuses_a_noise_that_it_would_get_wrong(keys):
    data = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=40), "cases": 500 + np.arange(40) % 7})
    with pytest.raises(sk.InputError, match=r"(?s)observations\.cases.*ensemble filter.*pmcmc"):
        quietly(sk.forecast, data, model=drifting_seir(observations={"cases": {"new": "onset", **keys}}))


def test_drawn_reports_scatter_as_declared_and_change_nothing_else():
    observed = {
        "cases": {"new": "infection", "share": 0.4, "dispersion": 5},
        "I": {"level": "I", "noise": "binomial", "share": 0.5},
    }
    model = sir(observations=observed)
    options = {"method": "binomial", "runs": 4000, "seed": 3}
    drawn = sk.simulate(model, 21, observe=True, period=7, **options)
    assert drawn.drop_vars(["cases", "observed_I"]).equals(sk.simulate(model, 21, **options))
    assert drawn.cases[0].notnull().values.nonzero()[0].tolist() == [0, 7, 14, 21]
    mean = 0.4 * drawn.new_infection[:, 8:15].sum("day").values
    scores = ((drawn.cases[:, 14].values - mean) / np.sqrt(mean + mean**2 / 5 + 1e-9))[mean > 0]
    assert (scores.mean(), scores.std()) == pytest.approx((0, 1), abs=0.05)
    assert (drawn.observed_I[:, 14] <= drawn.I[:, 14]).all()
    fewer = sk.simulate(model, 21, observe=True, period=7, **options | {"runs": 10})
    assert fewer.cases.equals(drawn.cases[:10])
    assert sk.summarize(drawn).cases.sel(day=14).notnull().all()


def test_weekly_reports_are_charted_as_a_line(tmp_path):
    drawn = sk.simulate(
        sir(observations={"y": {"level": "I", "noise": "poisson"}}), 28, observe=True, period=7, keep="y"
    )
    sk.save_simulation(drawn, chart=tmp_path / "chart.svg")
    lines = re.findall(r'<path d="([^"]*)"', (tmp_path / "chart.svg").read_text())
    assert [(line.count("M"), line.count("L") >= 4) for line in lines] == [(1, True)]


def test_a_drawn_total_of_counts_never_falls_and_starts_from_its_initial_value():
    model = sir(observations={"total": {"cumulative": "infection", "noise": "poisson", "initial": 400}})
    drawn = sk.simulate(model, 30, observe=True, runs=500, keep=["total", "S"])
    assert list(drawn) == ["S", "total"]
    assert (drawn.total.diff("day") >= 0).all()
    assert drawn.total.mean("run").values == pytest.approx(400 + 990 - drawn.S[0].values, rel=0.01)


def test_synthetic_data_go_back_into_a_fit_and_its_draws_into_a_predictive_check(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sir_to_fit({"cases": {"new": "infection"}}).save("model.toml")
    assert main(["simulate", "model.toml", "--days", "60", "--observe"]) != 0
    assert (
        main(
            [
                "simulate",
                "model.toml",
                "--days",
                "60",
                "--observe",
                "--from-priors",
                "--runs",
                "20",
                "--out",
                "prior.csv",
            ]
        )
        == 0
    )
    truth = "--set beta=0.5 --set gamma=0.25 --set cases.dispersion=20"
    assert main(f"simulate model.toml --days 60 --observe {truth} --out made.csv".split()) == 0
    assert main(["fit", "model.toml", "made.csv", "--method", "mcmc", "--out", "fit"]) == 0
    found = sk.load_fit("fit").parameters
    assert ((found.lower < [0.5, 0.25, 20]) & (found.upper > [0.5, 0.25, 20])).all()
    assert (
        main(
            [
                "simulate",
                "model.toml",
                "--days",
                "60",
                "--observe",
                "--parameters",
                "fit/draws.csv",
                "--keep",
                "cases",
                "--out",
                "check.csv",
            ]
        )
        == 0
    )
    bands = pd.read_csv("check.csv").groupby("day").cases.quantile([0.05, 0.95]).unstack()
    assert pd.read_csv("made.csv").cases.between(bands[0.05], bands[0.95]).mean() == pytest.approx(0.9, abs=0.08)
