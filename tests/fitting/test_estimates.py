"""Fits find what made the data, and their intervals cover as they claim."""

import numpy as np
import pandas as pd
import pytest
from builders import fit, free, inflow, shared_data, sir, sir_course, sir_to_fit
from scipy import stats

import seirkit as sk

DAYS = np.arange(1, 71)
NEW = -np.diff(sir_course()[0])


def estimates(result, *names):
    return list(result.parameters.estimate[list(names)])


def cautions(result):
    return " ".join(result.summary["cautions"])


@pytest.mark.parametrize(
    "method, expected, within",
    [("least-squares", [1.6692, 0.4434], 1e-4), ("map", [1.6894, 0.4761], 1e-4), ("mcmc", [1.6894, 0.4761], 2e-3)],
)
def test_the_boarding_school(method, expected, within):
    model = sir_to_fit({"in_bed": {"level": "I", "noise": "poisson"}})
    model = model.updated(compartments={"S": 762, "I": 1}, start="1978-01-21")
    result = fit(model, shared_data("classic/boarding_school_1978.csv"), method=method)
    assert estimates(result, "beta", "gamma") == pytest.approx(expected, abs=within)
    assert ("Poisson" in cautions(result)) == (method != "least-squares")


@pytest.mark.parametrize("method", ["least-squares", "map"])
@pytest.mark.parametrize("noise", ["normal", "poisson", "negbin"])
def test_exact_data_give_the_truth_and_no_caution(method, noise):
    result = fit(
        sir_to_fit({"cases": {"new": "infection", "noise": noise}}), {"day": DAYS, "cases": NEW}, method=method
    )
    assert estimates(result, "beta", "gamma") == pytest.approx([0.5, 0.25], rel=1e-4)
    assert not cautions(result)


@pytest.mark.parametrize("method", ["least-squares", "map", "mcmc"])
def test_an_initial_value_and_a_date_of_change(method):
    model = sir_to_fit({"cases": {"new": "infection", "noise": "poisson"}}, gamma=0.25, change=free(10, 1, 60))
    model = model.updated(
        compartments={"I": free(3, 0.1, 1000)},
        flows={"infection": "S -> I: beta / (1 + 2 * (t >= change)) * S * I / N"},
    )
    result = fit(model, {"day": DAYS, "cases": -np.diff(sir_course(change=23.4)[0])}, method=method)
    assert estimates(result, "I", "beta", "change") == pytest.approx(
        [20, 0.5, 23.4], rel=5e-3 if method == "mcmc" else 1e-4
    )


@pytest.mark.parametrize("method, repeats", [("map", 150), ("least-squares", 150), ("mcmc", 20)])
@pytest.mark.slow
def test_intervals_cover_as_they_claim(method, repeats):
    model, random, scores = sir_to_fit({"cases": {"new": "infection"}}), np.random.default_rng(1), []
    for seed in range(repeats):
        data = {"day": DAYS, "cases": random.negative_binomial(20, 20 / (20 + NEW))}
        table = fit(model, data, method=method, starts=2, seed=seed).parameters.loc[["beta", "gamma"]]
        scores.append((table.lower <= [0.5, 0.25]) & (table.upper >= [0.5, 0.25]))
    hits = np.sum(scores, axis=0)
    # Neither too few nor, where there are repeats enough to tell, all.
    assert all(stats.binomtest(int(count), repeats, 0.95).pvalue > 0.005 for count in hits), hits


@pytest.mark.parametrize(
    "rate, exact",
    [
        ({"value": 1, "prior": "gamma(3, 2)"}, stats.gamma(3 + 6, scale=1 / (2 + 4))),
        (free(1, 0, 50), stats.gamma(1 + 6, scale=1 / 4)),
        (free(1, 0.001, 50), stats.gamma(1 + 6, scale=1 / 4)),
    ],
)
def test_the_sampler_finds_a_conjugate_posterior(rate, exact):
    model = inflow("rate", parameters={"rate": rate}, observations={"cases": {"new": "arrivals", "noise": "poisson"}})
    data = {"day": [1, 2, 3, 4], "cases": [2, 0, 3, 1]}
    row = fit(model, data, method="mcmc").parameters.loc["rate"]
    assert exact.cdf(row[["lower", "estimate", "upper"]]) == pytest.approx([0.025, 0.5, 0.975], abs=0.015)
    assert row.r_hat < 1.05
    assert row.effective_samples > 400
    mode = (exact.args[0] - 1) * exact.kwds["scale"]
    assert estimates(fit(model, data), "rate") == pytest.approx([mode], rel=1e-3)


def test_the_sampler_returns_a_prior_that_the_data_do_not_touch():
    row = fit(sir_to_fit(COUNTED, unused={"value": 1, "prior": "lognormal(2, 1.5)"}), NOISY, method="mcmc").parameters
    ends = row.loc["unused", ["lower", "estimate", "upper"]]
    assert stats.norm(2, 1.5).cdf(np.log(ends)) == pytest.approx([0.025, 0.5, 0.975], abs=0.025)


def test_several_series_with_blanks_and_irregular_days():
    susceptible, ill = sir_course()
    days = np.array([3, 4, 9, 11, 18, 20, 27, 33, 34, 45, 52, 70])
    data = {"day": days, "ill": np.where(days == 20, np.nan, ill[days]), "total": (99_980 - susceptible)[days]}
    data["new"] = np.diff(data["total"], prepend=np.nan)
    observed = {"ill": {"level": "I"}, "total": {"cumulative": "infection"}, "new": {"new": "infection"}}
    for method in ("map", "least-squares"):
        result = fit(sir_to_fit(observed), data, method=method)
        assert estimates(result, "beta", "gamma") == pytest.approx([0.5, 0.25], rel=1e-4)
        assert result.fitted.groupby("series").size().to_dict() == {"ill": 11, "new": 11, "total": 12}


def test_a_share_weekdays_and_a_change_of_definition_are_recovered():
    week = np.array([1.4, 1.2, 1.1, 1, 1, 0.8, 0.5])
    reports = 0.3 * NEW * week[(2 + DAYS) % 7] * np.where(DAYS >= 30, 1.5, 1) + 900 * (DAYS == 30)
    change = {"at": "2021-04-02", "factor": "wider", "backlog": "late"}
    values = {"share": free(0.5, 0.01, 1), "wider": free(1, 0.2, 5), "late": free(10, 0, 1e4), "gamma": 0.25}
    model = sir_to_fit({}, **values).updated(
        start="2021-03-03",  # A Wednesday.
        observations={"cases": {"new": "infection", "share": "share", "weekdays": True, "changes": [change]}},
    )
    result = fit(model, {"date": np.datetime64("2021-03-03") + DAYS, "cases": reports})
    names = ["share", "wider", "late", "cases.monday", "cases.sunday"]
    assert estimates(result, *names) == pytest.approx([0.3, 1.5, 900, 1.4, 0.5], rel=5e-3)


def test_a_delay_is_recovered():
    random = np.random.default_rng(0)
    moments = np.repeat(DAYS, np.rint(20 * NEW).astype(int))
    moments = moments - random.random(len(moments)) + stats.lognorm(0.5, scale=4).rvs(len(moments), random)
    reports = np.bincount(np.ceil(moments).astype(int))[1:71] / 20
    observed = {"cases": {"new": "infection", "noise": "poisson", "delay": {"mean": "mean", "sd": "sd"}}}
    model = sir_to_fit(observed, beta=0.5, gamma=0.25, mean=free(2, 0.5, 20), sd=free(1, 0.1, 20))
    law = stats.lognorm(0.5, scale=4)
    assert estimates(fit(model, {"day": DAYS, "cases": reports}), "mean", "sd") == pytest.approx(
        [law.mean(), law.std()], rel=0.02
    )


def test_a_fixed_lag_and_fixed_weekdays():
    observed = {"cases": {"new": "arrivals", "delay": 2.25, "weekdays": [2, 2, 2, 2, 2, 4, 0]}}
    model = inflow("rate", parameters={"rate": free(5, 1, 99)}, observations=observed)
    result = fit(model, {"day": range(1, 8), "cases": [0, 0, 6, 8, 16, 0, 8]}, method="least-squares")
    assert list(result.fitted.expected) == pytest.approx([0, 0, 6, 8, 16, 0, 8], abs=1e-6)


def test_the_test_period_is_not_seen_and_is_scored():
    model = sir_to_fit({"cases": {"new": "infection", "noise": "poisson"}})
    result = fit(model, {"day": DAYS, "cases": np.where(DAYS > 50, 2 * NEW, NEW)}, test=20)
    assert estimates(result, "beta", "gamma") == pytest.approx([0.5, 0.25], rel=1e-4)
    errors = result.summary["errors"]["cases"]["test"]
    assert [errors["values"], errors["mape"], errors["rmse"]] == pytest.approx(
        [20, 0.5, np.mean(NEW[50:] ** 2) ** 0.5], rel=1e-3
    )


def test_a_stiff_model_is_fitted():
    flows = {"fast": "A -> B: 1e5 * A", "back": "B -> A: 1e5 * B", "slow": "B ->: rate * B"}
    observed = {"left": {"level": "A + B", "noise": "normal"}}
    model = sk.Model(
        compartments={"A": 100, "B": 0}, parameters={"rate": free(0.1, 0.01, 2)}, flows=flows, observations=observed
    )
    result = fit(model, {"day": [1, 2, 3], "left": 100 * np.exp(-0.2 * DAYS[:3])}, method="least-squares", starts=1)
    assert estimates(result, "rate") == pytest.approx([0.4], rel=1e-3)


NOISY = {"day": DAYS, "cases": np.random.default_rng(2).poisson(NEW)}
COUNTED = {"cases": {"new": "infection", "noise": "poisson"}}


@pytest.mark.parametrize("method", ["least-squares", "map"])
@pytest.mark.parametrize(
    "parameters, words",
    [
        ({"gamma": free(0.1, 0.02, 0.2)}, "gamma is on its bound, 0.2."),
        ({"beta": "c * p", "c": free(2, 0.1, 50), "p": free(0.2, 0.01, 1)}, "cannot tell c and p apart"),
        ({"unused": free(2, 1, 3)}, "say little about unused"),
    ],
)
def test_what_the_data_do_not_settle_is_warned_of(method, parameters, words):
    assert words in cautions(fit(sir_to_fit(COUNTED, **parameters), NOISY, method=method))


def test_an_unused_parameter_keeps_the_middle_of_its_range():
    row = fit(sir_to_fit(COUNTED, unused=free(2, 1, 3)), NOISY).parameters.loc["unused"]
    assert (row.lower, row.upper) == pytest.approx((1.05, 2.95), abs=1e-4)


def test_a_parameter_that_the_data_do_not_touch_keeps_its_priors_interval():
    row = fit(sir_to_fit(COUNTED, unused={"value": 1, "prior": "lognormal(2, 1.5)"}), NOISY).parameters.loc["unused"]
    assert np.log([row.lower, row.estimate, row.upper]) == pytest.approx([2 - 1.96 * 1.5, 2, 2 + 1.96 * 1.5], abs=0.01)


def test_a_sampler_that_has_not_converged_says_so():
    """The posterior is several thin, curved sheets, which no walker crosses in 20 steps."""
    parameters = {name: free(1, -9, 9) for name in "abcd"}
    model = inflow(
        "a * b * c * d", parameters=parameters, observations={"cases": {"new": "arrivals", "noise": "poisson"}}
    )
    with pytest.warns(sk.SeirkitWarning) as caught:
        result = sk.fit(model, pd.DataFrame({"day": [1, 2, 3], "cases": [260, 240, 250]}), method="mcmc", steps=20)
    assert any("has not converged" in str(one.message) for one in caught)
    assert not result.summary["converged"]


def test_a_second_equally_good_fit_is_reported():
    model = inflow(
        "x^2", parameters={"x": free(1, -9, 9)}, observations={"cases": {"new": "arrivals", "noise": "poisson"}}
    )
    assert "Another fit is about as good" in cautions(fit(model, {"day": [1, 2, 3], "cases": [26, 24, 25]}))


def test_a_wrong_model_is_warned_of():
    model = sir_to_fit({"cases": {"new": "infection"}})
    assert "streaks" in cautions(fit(model, {"day": DAYS, "cases": np.rint(0.6 * (NEW + np.roll(NEW, 28)))}))


def dated(data):

    return pd.DataFrame({"date": np.datetime64("2021-03-01") + data["day"], "new_cases": data["cases"]})


@pytest.mark.parametrize(
    "entry, law",
    [
        ({"prior": "normal(2, 0.5)", "bounds": [1.8, 9]}, stats.truncnorm(-0.4, 14, 2, 0.5)),
        ({"prior": "normal(0, 0.1)", "bounds": [1, 3]}, stats.truncnorm(10, 30, 0, 0.1)),
        ({"prior": "lognormal(0.5, 0.3)"}, stats.lognorm(0.3, scale=np.exp(0.5))),
        ({"prior": "gamma(4, 2)"}, stats.gamma(4, scale=0.5)),
        ({"prior": "beta(2, 5)"}, stats.beta(2, 5)),
        ({"prior": "uniform(1, 4)"}, stats.uniform(1, 3)),
        ({"bounds": [1, 4]}, stats.uniform(1, 3)),
    ],
)
def test_draws_from_a_prior(entry, law):
    draws = sk.draw_priors(sir(parameters={"beta": {"value": 2, **entry}, "gamma": 0.25}), 5000)
    assert stats.kstest(draws.beta, law.cdf).pvalue > 0.001


def test_the_sampler_follows_a_curved_posterior_into_its_tails():
    """Counts tell only the product of a and b. The exact quantiles of a come from a grid."""
    counts, grid = np.array([7, 12, 9, 8, 14]), np.linspace(0.5, 12, 2001)
    product = np.outer(grid, grid)
    marginal = np.exp(counts.sum() * np.log(product / 10) - len(counts) * (product - 10)).sum(axis=1)
    below = (np.cumsum(marginal) - marginal / 2) / marginal.sum()
    values = {name: free(3, 0.5, 12) for name in "ab"}
    model = inflow("a * b", parameters=values, observations={"cases": {"new": "arrivals", "noise": "poisson"}})
    found = fit(model, {"day": range(1, 6), "cases": counts}, method="mcmc").parameters.loc["a"]
    assert np.interp([found.lower, found.upper], grid, below) == pytest.approx([0.025, 0.975], abs=0.008)
    assert np.interp(found.estimate, grid, below) == pytest.approx(0.5, abs=0.025)
    assert found.effective_samples > 2000


@pytest.mark.parametrize("method", ["map", "mcmc"])
def test_values_that_follow_from_the_estimates_come_with_their_intervals(method):
    derived = {"R0": "beta / gamma", "period": "1 / gamma", "fixed": "2 * 3", "changing": "beta * t", "share": "I / N"}
    model = sir_to_fit({"cases": {"new": "infection", "noise": "poisson"}}, **derived)
    result = fit(model, {"day": DAYS, "cases": NEW.round()}, method=method)
    implied = result.summary["implied"]
    assert list(implied) == ["R0", "period"]
    assert [one["estimate"] for one in implied.values()] == pytest.approx([2, 4], rel=0.01)
    ends = (result.draws["beta"] / result.draws["gamma"]).quantile([0.025, 0.975])
    assert [implied["R0"]["lower"], implied["R0"]["upper"]] == pytest.approx(list(ends))
