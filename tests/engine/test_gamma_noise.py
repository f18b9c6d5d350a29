"""Gamma white noise, against the closed forms of Bretó and Ionides (2011), and London's measles against pomp."""

import numpy as np
import pytest
from builders import sir
from chains import london_measles
from outbreaks import quietly
from scipy import stats

import seirkit as sk

RUNS = 20_000
# For constant rates, both are exact at any step.
METHODS = pytest.mark.parametrize("method", ["binomial", "gillespie"])


def final(model, method, days=4, runs=RUNS, **options):
    return quietly(sk.simulate, model, days, method=method, runs=runs, **options).sel(day=days)


def assert_near(samples, mean):
    assert samples.mean() == pytest.approx(mean, abs=4 * samples.std() / np.sqrt(samples.size))


@METHODS
@pytest.mark.parametrize("sd", [0.3, 1.7])
def test_noisy_arrivals_are_negative_binomial(method, sd):
    model = sk.Model(compartments={"X": 0}, flows={"arrivals": {"move": "-> X: 3", "noise": sd}})
    counts = final(model, method).X.values
    exact = stats.nbinom(4 / sd**2, 1 / (1 + 3 * sd**2))
    points = np.arange(80)
    assert np.abs((counts[:, None] <= points).mean(axis=0) - exact.cdf(points)).max() < 1.8 / np.sqrt(RUNS)


@METHODS
def test_noisy_exits_have_the_moments_of_the_gamma_clock(method):
    """With hazard h, one person stays with chance (1 + v h)^(-t / v), and two both do with that of 2 h."""
    model = sk.Model(
        compartments={"X": 50, "Y": 0}, flows={"exit": {"move": "X -> Y: 0.2 * X", "noise": "sd"}}, parameters={"sd": 1}
    )
    result = final(model, method, parameters={"sd": 1.5})
    assert (result.X + result.Y == 50).all()
    left = result.X.values
    assert_near(left, 50 * (1 + 2.25 * 0.2) ** (-4 / 2.25))
    assert_near(left * (left - 1), 50 * 49 * (1 + 2.25 * 0.4) ** (-4 / 2.25))


@METHODS
def test_strata_share_a_flows_noise_and_exits_compete(method):
    model = sk.Model(
        compartments={"X": 60, "Y": 0},
        flows={"exit": {"move": "X -> Y: 0.2 * X", "noise": 1.5}},
        strata={
            "age": {"names": ["a", "b"], "shares": [1, 2]},
            "way": {"names": ["c", "d"], "compartments": ["Y"], "shares": [1, 3]},
        },
    )
    result = final(model, method)
    assert_near((result.X.sel(age="a") * result.X.sel(age="b")).values, 800 * (1 + 2.25 * 0.4) ** (-4 / 2.25))
    assert_near(result.Y.sel(way="c").sum("age").values, 15 * (1 - (1 + 2.25 * 0.2) ** (-4 / 2.25)))


@METHODS
def test_each_region_has_its_own_noise(method):
    flows = {"arrivals": {"move": "-> X: 3", "noise": 1}}
    counts = final(
        sk.Model(compartments={"X": 0}, flows=flows, regions={"table": {"region": ["A", "B"]}}), method, runs=5000
    ).X.values
    assert_near((counts - 12) ** 2, 12 + 9 * 4)
    assert_near((counts[:, 0] - 12) * (counts[:, 1] - 12), 0)


@METHODS
def test_a_noisy_run_does_not_depend_on_its_batch(method):
    model = sir().updated(flows={"infection": {"move": "S -> I: beta * S * I / N", "noise": 0.8}})
    few, many = (final(model, method, 20, runs, threads=threads) for runs, threads in ((3, 1), (40, 2)))
    assert np.array_equal(few.to_dataarray(), many.isel(run=slice(3)).to_dataarray())


def test_the_equations_have_no_noise():
    noisy = sir().updated(flows={"infection": {"move": "S -> I: beta * S * I / N", "noise": 0.8}})
    assert sk.simulate(noisy, 30).equals(sk.simulate(sir(), 30))


@pytest.mark.parametrize(
    "noise, message", [(-1, "out of range"), ("t", "changes during a run"), ("sd", "unknown name")]
)
def test_a_wrong_size_is_named(noise, message):
    with pytest.raises(sk.InputError, match=rf"flows\.recovery\.noise: .*{message}"):
        sir().updated(flows={"recovery": {"move": "I -> R: I", "noise": noise}})


def test_london_measles_has_the_mean_and_the_spread_of_pomps():
    """pomp's 200 runs of 21 years had total reports of mean 538,602 and sd 7,274."""
    options = {"method": "binomial", "step": 1, "runs": 400, "observe": True, "period": 7, "keep": "cases"}
    reports = quietly(sk.simulate, london_measles(), 7672, **options).cases.sum("day").values
    error = 7274 * np.sqrt(1 / 200 + 1 / 400)
    assert reports.mean() == pytest.approx(538_602, abs=3 * error)
    assert reports.std() == pytest.approx(7274, abs=3 * error / np.sqrt(2))
