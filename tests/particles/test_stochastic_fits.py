"""Iterated filtering and particle MCMC, against exact likelihoods, pomp's maximum and known truths."""

import functools

import numpy as np
import pandas as pd
import pytest
from builders import compare, fit, free, inflow, sir
from chains import ILL, IN_BED, SCHOOL_SOLVER, boarding_school, day_of_small_chain, forward_and_backward, small_chain
from outbreaks import quietly
from scipy import integrate, stats

import seirkit as sk
from seirkit._particles import work

HALF_DAYS = {"solver": "binomial", "step": 0.5}
QUICK = {"method": "if2", "particles": 200, "passes": 10, "starts": 2, **HALF_DAYS}
BETAS = np.geomspace(0.1, 5, 300)


@functools.cache
def exact_curve():
    return np.array([forward_and_backward(day_of_small_chain("binomial", beta))[0].sum() for beta in BETAS])


@pytest.fixture(scope="module")
def sampled():
    model = small_chain({"value": 2, "prior": "gamma(3, 2)", "bounds": [0.1, 5]})
    return fit(model, ILL, method="pmcmc", horizon=1, starts=4, **HALF_DAYS)


def test_pmcmc_has_the_exact_posterior_and_the_exact_forecast(sampled):
    density = np.exp(exact_curve()) * stats.gamma.pdf(BETAS, 3, scale=0.5)
    below = integrate.cumulative_trapezoid(density, BETAS, initial=0)
    beta = sampled.parameters.loc["beta"]
    shares = np.interp([beta.lower, beta.estimate, beta.upper], BETAS, below / below[-1])
    assert shares == pytest.approx([0.025, 0.5, 0.975], abs=0.04)
    assert shares[[0, 2]] == pytest.approx([0.025, 0.975], abs=0.015)
    assert sampled.summary["converged"]
    assert beta.r_hat <= 1.05
    assert beta.effective_samples >= 400

    ill = np.arange(13)
    days = [day_of_small_chain("binomial", one) for one in BETAS[::10]]
    states = np.array([forward_and_backward(day)[1][-1] @ day for day in days])
    weights = (density * BETAS)[::10]
    chances = weights @ states @ stats.binom.cdf(ill, ill[:, None], 0.7) / weights.sum()
    forecast = sampled.forecast.set_index("output_type_id").value
    for level in (0.1, 0.25, 0.5, 0.75, 0.9):
        assert chances[int(forecast[level])] > level - 0.03
        assert chances[int(forecast[level]) - 1] < level + 0.03


def test_pmcmc_keeps_each_draws_own_estimates_for_arviz(sampled):
    tree = sampled.posterior
    assert tree["log_likelihood"]["ill"].shape == (4, 500, 8)
    totals = tree["log_likelihood"]["ill"].sum("ill_day").values.ravel()
    exact = np.interp(tree["posterior"]["beta"].values.ravel(), BETAS, exact_curve())
    assert np.corrcoef(totals, exact)[0, 1] > 0.8


def test_pmcmc_takes_more_particles_where_the_filter_is_noisier(sampled):
    sharp = sir(
        parameters={"beta": free(0.5, 0.1, 2), "gamma": 0.25},
        observations={"y": {"level": "I", "noise": "normal", "sd": 1}},
    )
    drawn = quietly(sk.simulate, sharp, 25, observe=True, method="binomial", step=0.5, seed=1)
    data = pd.DataFrame({"day": drawn.day[1:], "y": drawn.y[1:]})
    found = fit(sharp, data, method="pmcmc", starts=1, steps=20, **HALF_DAYS)
    assert sampled.summary["particles"] == 64 < found.summary["particles"]
    again = quietly(sk.likelihood, found, data, particles=found.summary["particles"], filters=100, **HALF_DAYS)
    assert 0.4 < np.var(again.summary["filters"]) < 3
    assert not found.summary["converged"]
    assert "has not converged" in found.summary["cautions"][0]


def test_if2_finds_the_exact_maximum_and_its_profile_the_exact_interval():
    found = fit(small_chain(free(4, 0.1, 5)), ILL, method="if2", starts=2, passes=30, profile="beta", **HALF_DAYS)
    curve = exact_curve()
    inside = BETAS[curve > curve.max() - 1.9207]
    assert np.interp(found.parameters.estimate["beta"], BETAS, curve) > curve.max() - 0.05
    assert found.summary["log_likelihood"]["estimate"] == pytest.approx(curve.max(), abs=0.06)
    assert found.summary["aic"] == pytest.approx(2 - 2 * curve.max(), abs=0.12)
    profile = found.summary["profiles"]["beta"]
    assert [profile["lower"], profile["upper"]] == pytest.approx(inside[[0, -1]], rel=0.06)
    assert found.parameters.loc["beta", ["lower", "upper"]].tolist() == pytest.approx(inside[[0, -1]], rel=0.2)


def test_if2_finds_the_boarding_schools_maximum_from_a_poor_start():
    found = fit(boarding_school(0.001, 0.4, 0.4), IN_BED, method="if2", starts=1, **SCHOOL_SOLVER)
    again = quietly(sk.likelihood, found, IN_BED, particles=50_000, filters=10, states=False, **SCHOOL_SOLVER)
    assert again.estimate > -74.1 - 0.7
    assert found.summary["log_likelihood"]["estimate"] == pytest.approx(-74.1, abs=1.2)
    for name, value in {"Beta": 0.00439902, "mu_I": 1.696493, "rho": 0.898563}.items():
        assert found.parameters.lower[name] < value < found.parameters.upper[name]
    assert not found.summary["misses_data"]


def small_outbreak():
    return sir(
        compartments={"S": 195, "I": 5, "R": 0},
        parameters={
            "beta": {"value": 0.6, "prior": "lognormal(-0.5, 0.3)"},
            "gamma": 0.25,
            "rho": {"value": 0.6, "prior": "beta(6, 4)"},
        },
        observations={"cases": {"new": "infection", "share": "rho", "noise": "poisson"}},
    )


@pytest.mark.slow
def test_the_intervals_of_pmcmc_hold_the_truth_as_often_as_they_say():
    """With truths from the priors, a truth's rank among its draws is uniform (Cook, Gelman and Rubin, 2006)."""
    model, count = small_outbreak(), 60
    truths = sk.draw_priors(model, count, seed=5)
    drawn = quietly(
        sk.simulate, model, 24, parameters=truths, method="binomial", step=1, observe=True, period=4, seed=6
    )
    ranks = []
    for run, truth in truths.iterrows():
        cases = drawn.cases[run, 4::4]
        options = {"solver": "binomial", "step": 1, "starts": 1, "counts": "new", "seed": run}
        found = fit(model, {"day": cases.day, "cases": cases}, method="pmcmc", **options)
        assert found.summary["converged"]
        ranks.append((found.draws < truth).mean())
    ranks = pd.DataFrame(ranks)
    inside = (ranks > 0.025) & (ranks < 0.975)
    assert 0.9 <= inside.to_numpy().mean() < 1
    assert all(stats.kstest(ranks[name], "uniform").pvalue > 0.01 for name in ranks)


def test_a_fitted_seed_is_whole_and_scenarios_go_on_with_the_fits_solver(tmp_path):
    model = sir(
        compartments={"S": "300 - I - E", "E": "I / 3", "I": free(4, 1, 30), "R": 0},
        parameters={"beta": free(0.5, 0.1, 2), "gamma": 0.25},
        observations={"cases": {"new": "infection"}},
    )
    data = {"day": range(1, 13), "cases": [4, 3, 8, 6, 11, 13, 12, 17, 21, 15, 19, 16]}
    fit(model, data, test=2, **QUICK).save(tmp_path)
    found = sk.load_fit(tmp_path)
    assert (found.draws["I"] % 1 == 0).all()
    assert found.draws["I"].nunique() > 2
    assert "cases.dispersion" in found.parameters.index
    assert found.fitted.period.tolist()[-3:] == ["fitted", "test", "test"]
    assert found.posterior["log_likelihood"]["cases"].shape == (1, 200, 10)
    options = compare(found, 30, runs=20).summary["options"]
    assert (options["method"], options["step"]) == ("binomial", 0.5)
    assert quietly(sk.likelihood, found, pd.DataFrame(data), particles=100).summary["options"]["solver"] == "binomial"
    assert any("may not suit" in text for text in compare(found, 30, method="adaptive").summary["cautions"])


def test_the_intervals_of_if2_follow_a_likelihood_that_levels_off():
    """Counts that scatter as little as Poisson's leave the dispersion without an upper end."""
    model = inflow("rate", parameters={"rate": free(5, 1, 100)}, observations={"y": {"level": "rate"}})
    counts = np.random.default_rng(0).poisson(20, 15)
    found = fit(model, {"day": range(1, 16), "y": counts}, **QUICK | {"passes": 30})
    rate, size = np.meshgrid(np.geomspace(10, 40, 300), np.geomspace(0.1, 1e5, 300), indexing="ij")
    weights = stats.nbinom.pmf(counts, size[..., None], (size / (size + rate))[..., None]).prod(axis=-1)
    weights *= stats.norm.pdf(np.log(size), np.log(10), 2)
    for name, values, masses in (("rate", rate[:, 0], weights.sum(1)), ("y.dispersion", size[0], weights.sum(0))):
        shares = np.interp(
            found.draws_with_noise[name].quantile([0.025, 0.5, 0.975]), values, masses.cumsum() / masses.sum()
        )
        assert shares == pytest.approx([0.025, 0.5, 0.975], abs=0.06)


def test_a_seed_is_not_rounded_out_of_its_bounds():
    found = fit(small_chain(compartments={"S": "12 - I", "I": free(2.2, 2.1, 2.4)}), ILL, **QUICK)
    assert 2.1 <= float(sk.simulate(found.model, 0).I[0]) <= 2.4


def test_the_test_period_changes_no_estimate():
    model = small_chain(free(1, 0.1, 5))
    other = ILL.assign(ill=[*ILL.ill[:6], 0, 9])
    first, second = (fit(model, data, until=6, **QUICK) for data in (ILL, other))
    assert first.parameters.equals(second.parameters)
    assert first.fitted.expected.equals(second.fitted.expected)


@pytest.mark.parametrize("options", [QUICK, {"method": "pmcmc", "starts": 1, "steps": 40, **HALF_DAYS}])
def test_an_interrupted_fit_goes_on_to_the_same_result(options, tmp_path, monkeypatch):
    model = small_chain(free(1, 0.1, 5))
    calls = []
    run_filters = work.run_filters

    def counting(*arguments):
        calls.append(None)
        if len(calls) == stop_at:
            raise KeyboardInterrupt
        return run_filters(*arguments)

    monkeypatch.setattr(work, "run_filters", counting)
    stop_at = 0
    whole = fit(model, ILL, **options)
    all_calls, stop_at = len(calls), len(calls) + 4
    with pytest.raises(KeyboardInterrupt):
        fit(model, ILL, checkpoints=tmp_path / "kept", **options)
    resumed = fit(model, ILL, checkpoints=tmp_path / "kept", **options)
    assert len(calls) == 2 * all_calls + 1
    assert resumed.summary == whole.summary
    assert resumed.draws.equals(whole.draws)

    for path in (tmp_path / "kept").iterdir():
        path.write_bytes(path.read_bytes()[:100])
    assert fit(model, ILL, checkpoints=tmp_path / "kept", **options).summary == whole.summary
    other = ILL.assign(ill=ILL.ill[::-1].to_numpy())
    assert fit(model, other, checkpoints=tmp_path / "kept", **options).summary == fit(model, other, **options).summary
    resumed.save(tmp_path / "fit")
    assert not (tmp_path / "kept").exists()


def test_data_that_no_values_could_give_name_their_date():
    with pytest.raises(sk.RunError, match="could give 13 for ill on day 3"):
        fit(small_chain(free(1, 0.1, 5)), ILL.assign(ill=[2, 3, 13, 4, 4, 4, 4, 4]), **QUICK)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"solver": "binomial"}, "fits an ODE"),
        ({"particles": 100}, "runs no particle filter"),
        ({"method": "if2", "solver": "rk4"}, "needs chance"),
        ({"method": "mcmc", "scheduler": "tcp://127.0.0.1:1"}, "one computer"),
        ({"method": "pmcmc", "profile": "gamma"}, "not among the values that are fitted"),
    ],
)
def test_options_that_do_not_go_together_are_refused(options, message):
    with pytest.raises(sk.InputError, match=message):
        sk.fit(small_chain(free(1, 0.1, 5)), ILL, **options)
