"""Half-normal and Student's t priors, and priors whose arguments are parameters."""

import numpy as np
import pandas as pd
import pytest
from builders import fit, free, inflow
from scipy import integrate, stats

import seirkit as sk

# The eight schools of Rubin (1981).
EFFECTS = np.array([28, 8, -3, 7, -1, 1, 18, 12.0])
ERRORS = np.array([15, 10, 16, 11, 9, 11, 10, 18.0])
SCHOOLS = list("ABCDEFGH")


def with_prior(prior, value=1, **others):
    return inflow(
        "1",
        parameters={"x": {"value": value, "prior": prior}, **others},
        observations={"y": {"level": "x", "noise": "normal", "sd": 2}},
    )


@pytest.mark.parametrize(
    "prior, exact",
    [
        ("half-normal(3)", stats.halfnorm(0, 3)),
        ("student-t(4, 1, 0.5)", stats.t(4, 1, 0.5)),
        ("student_t(1, -2, 3)", stats.cauchy(-2, 3)),
        ("lognormal(log(middle), 1 / 4)", stats.lognorm(0.25, scale=6)),
        ("gamma(max(2, 3), 3 / middle)", stats.gamma(3, scale=2)),
    ],
)
def test_a_prior_gives_scipys_draws_and_the_posterior_of_an_integral(prior, exact):
    model = with_prior(prior, middle="2 * half", half=3)
    assert stats.kstest(sk.draw_priors(model, 5000).x, exact.cdf).pvalue > 0.01
    grid = np.linspace(-15, 25, 8001)
    below = integrate.cumulative_trapezoid(
        exact.pdf(grid) * stats.norm.pdf([[3], [5]], grid, 2).prod(axis=0), grid, initial=0
    )
    for method in ("map", "mcmc"):
        found = fit(model, {"day": [1, 2], "y": [3, 5]}, method=method).parameters.loc["x"]
        assert np.interp([found.lower, found.upper], grid, below / below[-1]) == pytest.approx(
            [0.025, 0.975], abs=0.012
        )


def schools(tmp_path, effects, **parameters):
    pd.DataFrame({"region": SCHOOLS, "error": ERRORS}).to_csv(tmp_path / "schools.csv", index=False)
    usual = {
        "theta": {"value": 0, "prior": "normal(mu, tau)", "by": "region"},
        "mu": {"value": 0, "prior": "normal(0, 50)"},
        "tau": {"value": 10, "prior": "half-normal(30)"},
        "error": 1,
    }
    observed = {"y": {"level": "theta", "noise": "normal", "sd": "error"}}
    model = inflow(
        "1", parameters=usual | parameters, observations=observed, regions={"table": str(tmp_path / "schools.csv")}
    )
    return model, {"day": 1, "region": SCHOOLS, "y": effects}


def exact_draws(effects):
    """Of tau, mu and the first school, by a grid over the two that they share."""
    tau, mu = np.meshgrid(np.linspace(0.05, 120, 1200), np.linspace(-80, 120, 1000), indexing="ij")
    weights = stats.norm.pdf(effects, mu[..., None], np.hypot(tau[..., None], ERRORS)).prod(axis=-1)
    weights *= stats.norm.pdf(mu, 0, 50) * stats.halfnorm.pdf(tau, 0, 30)
    random = np.random.default_rng(0)
    chosen = random.choice(weights.size, 100_000, p=weights.ravel() / weights.sum())
    tau, mu = tau.ravel()[chosen], mu.ravel()[chosen]
    precision = ERRORS[0] ** -2 + tau**-2
    first = random.normal((effects[0] / ERRORS[0] ** 2 + mu / tau**2) / precision, precision**-0.5)
    return pd.DataFrame({"tau": tau, "mu": mu, "theta@A": first})


@pytest.mark.parametrize("spread", [1, 3])
def test_regions_share_strength_as_the_eight_schools_do(spread, tmp_path):
    exact = exact_draws(spread * EFFECTS)
    sampled, rough = (fit(*schools(tmp_path, spread * EFFECTS), method=method) for method in ("mcmc", "map"))
    assert sampled.summary["converged"]
    for name, draws in exact.items():
        ends = draws.quantile([0.025, 0.975]).tolist()
        assert sampled.parameters.loc[name, ["lower", "upper"]].tolist() == pytest.approx(ends, abs=0.08 * np.ptp(ends))
        # The joint mode would have tau at 0, and all the schools alike.
        assert draws.quantile(0.25) < rough.parameters.estimate[name] < draws.quantile(0.75)
    assert "these intervals are rough" in rough.summary["cautions"][-1]
    assert not any("theta" in text for text in sampled.summary["cautions"])


def test_particle_mcmc_pools_too():
    """Two rates of arrival, which are all but seen as they are. So their logs are normal about that of their middle."""
    rate = {"value": 20, "prior": "lognormal(log(middle), 0.5)"}
    model = sk.Model(
        compartments={"A": 0, "B": 0},
        parameters={"a": rate, "b": rate, "middle": {"value": 20, "prior": "lognormal(3, 2)"}},
        flows={"to_a": "-> A: a", "to_b": "-> B: b"},
        observations={name: {"new": f"to_{name}", "noise": "binomial", "share": 0.2} for name in "ab"},
    )
    data = {"day": [10, 20, 30], "a": [103, 92, 105], "b": [17, 24, 19]}
    found = fit(model, data, method="pmcmc", step=1, starts=1, counts="new")
    variances = 0.25 + 1 / np.array([300, 60])
    precision = (1 / variances).sum() + 1 / 4
    logs = np.log(found.draws.middle)
    assert logs.mean() == pytest.approx((np.log([50, 10]) @ (1 / variances) + 3 / 4) / precision, abs=0.05)
    assert logs.std() == pytest.approx(precision**-0.5, rel=0.1)


def test_draws_from_pooled_priors_follow_their_own_hyperparameters(tmp_path):
    theta = {"value": 1, "prior": "normal(mu, tau)", "by": "region", "bounds": [0, np.inf]}
    draws = sk.draw_priors(schools(tmp_path, EFFECTS, theta=theta)[0], 3000)
    shares = stats.truncnorm.cdf(draws["theta@C"], -draws.mu / draws.tau, np.inf, draws.mu, draws.tau)
    assert stats.kstest(shares, "uniform").pvalue > 0.01


@pytest.mark.parametrize(
    "prior, others, message",
    [
        ("half-normal(0, 1)", {}, r"like half-normal\(sd\)"),
        ("half-normal(-1)", {}, "positive sd"),
        ("student-t(0, 0, 1)", {}, "positive degrees_of_freedom"),
        ("student-t(k, 0, 1)", {"k": 3}, "plain numbers for its degrees of freedom"),
        ("uniform(0, k)", {"k": 3}, "plain numbers for its ends"),
        ("normal(missing, 1)", {}, "unknown name 'missing'"),
        ("normal(0, k)", {"k": -3}, "positive sd"),
        ("normal(X, 1)", {}, "X is not a parameter with one value"),
        ("normal(k, 1)", {"k": "2 * t"}, "t is not a parameter with one value"),
        ("normal(k, 1)", {"k": {"value": 1, "prior": "normal(x, 1)"}}, "cycle"),
        ("normal(0, k)", {"k": {"value": 1, "prior": "normal(1, 1)"}}, "can be out of range"),
    ],
)
def test_a_prior_that_cannot_be_is_refused(prior, others, message):
    with pytest.raises(sk.InputError, match=message):
        sk.draw_priors(with_prior(prior, **others))


@pytest.mark.parametrize("options", [{"method": "if2"}, {"method": "least-squares"}, {"profile": "k"}])
def test_what_leaves_the_priors_out_refuses_pooled_ones(options):
    with pytest.raises(sk.InputError, match="its prior depends on k"):
        fit(with_prior("normal(k, 1)", k=free(1, 0, 5)), {"day": [1, 2], "y": [3, 5]}, **options)


def test_values_that_trade_off_in_every_region_get_one_warning(tmp_path):
    each = {"value": 2, "bounds": [0.5, 50], "by": "region"}
    model, data = schools(tmp_path, EFFECTS + 200, theta=each, scale=each, mu=0, tau=1)
    model = model.updated(observations={"y": {"level": "theta * scale", "noise": "normal", "sd": "error"}})
    [warning] = [text for text in fit(model, data).summary["cautions"] if "cannot tell" in text]
    assert "theta and scale apart (for A, B" in warning


def test_a_likelihood_takes_a_value_for_one_region_though_it_has_a_prior(tmp_path):
    model, data = schools(tmp_path, EFFECTS)
    exact = stats.norm.logpdf(EFFECTS, [20, 0, 0, 0, 0, 0, 0, 0], ERRORS).sum()
    assert sk.likelihood(model, pd.DataFrame(data), parameters={"theta@A": 20}).estimate == pytest.approx(exact)
