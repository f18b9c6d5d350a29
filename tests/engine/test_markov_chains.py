"""The random methods, against closed forms. Seeds are fixed, and a mean may be 4.5 standard errors out."""

import re

import numpy as np
import pytest
from builders import inflow, sir
from scipy import integrate, linalg, stats

import seirkit as sk

METHODS = ["gillespie", "binomial"]
long_steps = pytest.mark.filterwarnings("ignore:With a step of")


def assert_mean(sample, mean, variance):
    sample = np.asarray(sample)
    assert (np.abs(sample.mean(axis=0) - mean) <= 4.5 * np.sqrt(variance / len(sample))).all()


def assert_moments(sample, mean, variance):
    """The scatter of a variance comes from the fourth moment, since counts can be far from normal."""
    sample = np.asarray(sample)
    assert_mean(sample, mean, variance)
    squares = (sample - mean) ** 2
    assert_mean(squares, variance, squares.var(axis=0))


def assert_law(sample, law):
    edges = np.unique(law.ppf(np.linspace(0.002, 0.998, 40)))
    seen = np.bincount(np.searchsorted(edges, sample), minlength=len(edges) + 1)
    expected = len(sample) * np.diff([0, *law.cdf(edges), 1])
    assert stats.chisquare(seen[expected > 0], expected[expected > 0]).pvalue > 1e-4


# The single-step cases of Evans, Gillespie and Wilkinson's test suite (Bioinformatics, 2008), by their formulas.
T = np.arange(1, 51)
BIRTH_AND_DEATH = {
    "00001": (100, 0.1, 0.11, ""),
    "00003": (100, 1, 1.1, ""),
    "00004": (10, 0.1, 0.11, ""),
    "00005": (10_000, 0.1, 0.11, ""),
    "00007": (100, 0.1, 0.11, "Sink"),
    "00011": (100, 0.05, 0.055, ""),
}
IMMIGRATION = {"00020": (1, ""), "00021": (10, ""), "00022": (5, ""), "00023": (1000, ""), "00025": (10, "Sink")}


@pytest.mark.parametrize("case", BIRTH_AND_DEATH)
def test_dsmts_birth_and_death(case):
    first, b, d, sink = BIRTH_AND_DEATH[case]
    flows = {"birth": "-> X: b * X", "death": f"X -> {sink}: d * X"}
    model = sk.Model(compartments={"X": first, "Sink": 0}, parameters={"b": b, "d": d}, flows=flows)
    result = sk.simulate(model, 50, method="gillespie", runs=2000 if first > 100 else 10_000).sel(day=T)
    g = np.exp((b - d) * T)
    assert_moments(result.X, first * g, first * (b + d) / (b - d) * g * (g - 1))
    if sink:
        assert_mean(result.Sink, d * first * (g - 1) / (b - d), result.Sink.var("run").values)


@pytest.mark.parametrize("case", IMMIGRATION)
def test_dsmts_immigration_and_death(case):
    a, sink = IMMIGRATION[case]
    flows = {"arrival": "-> X: a", "death": f"X -> {sink}: 0.1 * X"}
    model = sk.Model(compartments={"X": 0, "Sink": 0}, parameters={"a": a}, flows=flows)
    result = sk.simulate(model, 50, method="gillespie", runs=2000 if a > 10 else 10_000).sel(day=T)
    mean = 10 * a * -np.expm1(-0.1 * T)
    assert_moments(result.X, mean, mean)
    if sink:
        assert_moments(result.Sink, a * T - mean, a * T - mean)


def test_dsmts_00034_dimerisation():
    flows = {"pairing": "-> P2: 0.001 * (100 - 2 * P2) * (99 - 2 * P2) / 2", "splitting": "P2 ->: 0.01 * P2"}
    result = sk.simulate(sk.Model(compartments={"P2": 0}, flows=flows), 50, method="gillespie", runs=10_000)
    n = np.arange(51)
    rates = np.diag((0.001 * (100 - 2 * n) * (99 - 2 * n) / 2)[:-1], 1) + np.diag(0.01 * n[1:], -1)
    chances = np.array([linalg.expm((rates - np.diag(rates.sum(axis=1))) * t)[0] for t in T])
    assert_moments(result.P2.sel(day=T), chances @ n, chances @ n**2 - (chances @ n) ** 2)


@long_steps
def test_exits_compete():
    model = sk.Model(compartments={"I": 1000, "R": 0, "D": 0}, flows={"r": "I -> R: 3 * I", "d": "I -> D: 3 * I"})
    day = sk.simulate(model, 1, method="binomial", step=1, runs=20_000).sel(day=1)
    assert (day.I + day.R + day.D == 1000).all()
    assert_law(day.I, stats.binom(1000, np.exp(-6)))
    for name in "RD":
        assert_law(day[name], stats.binom(1000, -np.expm1(-6) / 2))


@long_steps
@pytest.mark.parametrize("step", [1, 0.5, 0.125])
def test_binomial_decay_does_not_depend_on_the_step(step):
    model = sk.Model(compartments={"X": 1000}, flows={"out": "X ->: 0.5 * X"})
    assert_moments(sk.simulate(model, 1, method="binomial", step=step, runs=10_000).X[:, 1], 606.53, 238.65)


@long_steps
@pytest.mark.parametrize(
    "people, rate", [(5, 0.3), (40, 0.28), (40, 0.3), (21, 0.7), (1000, 3), (1.4e9, 1e-8), (1.4e9, 0.1)]
)
def test_binomial_draws_follow_their_law(people, rate):
    model = sk.Model(compartments={"X": 1}, parameters={"rate": 1}, flows={"out": "X ->: rate * X"})
    result = sk.simulate(model, 1, parameters={"X": people, "rate": rate}, method="binomial", step=1, runs=200_000)
    assert_law(result.new_out[:, 1], stats.binom(int(people), -np.expm1(-rate)))


@pytest.mark.parametrize("mean", [0.2, 9.9, 10, 37, 1e6])
def test_poisson_draws_follow_their_law(mean):
    assert_law(sk.simulate(inflow(mean), 1, method="binomial", step=1, runs=200_000).X[:, 1], stats.poisson(mean))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("days", [10, 17])
def test_a_growing_inflow_is_poisson(method, days):
    assert_law(sk.simulate(inflow("2 * t"), days, method=method, runs=10_000).X[:, 10], stats.poisson(100))


@pytest.mark.parametrize(
    "rate, function",
    [
        ("5 * (1 + sin(9 * t))", lambda t: 5 * (1 + np.sin(9 * t))),
        ("4000 * exp(-((t - 1.3) / 0.002)^2)", lambda t: 4000 * np.exp(-(((t - 1.3) / 0.002) ** 2))),
        ("9 / (0.1 + (t - 2)^2)", lambda t: 9 / (0.1 + (t - 2) ** 2)),
        ("20 * sigmoid(3 - 2 * t) * sqrt(t)", lambda t: 20 / (1 + np.exp(2 * t - 3)) * np.sqrt(t)),
        ("if_else(t < 1.3, t, 7 * abs(cos(t)))", lambda t: t if t < 1.3 else 7 * abs(np.cos(t))),
        ("ramp * t", lambda t: np.interp(t, [0.5, 1.3, 2], [0, 30, 1]) * t),
        ("100 * (1.3 <= t < 1.4)", lambda t: 100 * (1.3 <= t < 1.4)),
    ],
)
def test_the_exact_method_is_exact_when_rates_change(rate, function):
    model = inflow(rate, parameters={"ramp": {"at": [0.5, 1.3, 2], "values": [0, 30, 1]}})
    mean = integrate.quad(function, 0, 3, points=[0.5, 1.29, 1.3, 1.31, 1.4, 2], limit=200)[0]
    assert_law(sk.simulate(model, 3, method="gillespie", runs=20_000).X[:, 3], stats.poisson(mean))


def test_survival_under_a_rising_hazard():
    model = sk.Model(compartments={"X": 20}, flows={"out": "X ->: t^2 * X"})
    assert_law(sk.simulate(model, 1, method="gillespie", runs=20_000).X[:, 1], stats.binom(20, np.exp(-1 / 3)))


@long_steps
@pytest.mark.parametrize("method", METHODS)
def test_an_empty_model_runs_to_the_end(method):
    result = sk.simulate(sk.Model(compartments={"X": 3}, flows={"death": "X ->: X"}), 1000, method=method)
    assert (result.X[50:] == 0).all()
    assert result.new_death.sum() == 3


@pytest.mark.parametrize("method", METHODS)
def test_a_fraction_of_a_person_is_refused(method):
    with pytest.raises(sk.InputError, match=r"compartments\.I: I starts at 0\.1"):
        sk.simulate(sir(compartments={"S": "1000 - I", "I": 0.1, "R": 0}), 5, method=method)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("beta", ["beta", "beta * (1 + sin(t) / 2)"])
def test_a_run_depends_only_on_the_seed_and_its_number(method, beta):
    model = sir().updated(flows={"infection": f"S -> I: {beta} * S * I / N"})

    def third(seed, runs, threads):
        return sk.simulate(model, 40, method=method, seed=seed, runs=runs, threads=threads).to_dataarray().values[:, 3]

    assert all(np.array_equal(third(1, 5, 1), third(1, runs, 2)) for runs in (4, 50, 900))
    assert not np.array_equal(third(1, 5, 1), third(2, 5, 1))


@pytest.mark.parametrize("method, step", [("gillespie", None), ("binomial", 0.05)])
def test_half_of_outbreaks_from_one_case_die_out_early(method, step):
    result = sk.simulate(sir(), 150, parameters={"S": 9999, "I": 1}, method=method, step=step, runs=2000)
    summary = sk.summarize(result)
    assert summary.attrs["died out early"] == pytest.approx(0.5, abs=0.04)
    assert np.array_equal(summary["died out"], (result.I == 0).mean("run"))
    assert np.array_equal(summary.I.sel(statistic="95%"), result.I.quantile(0.95, "run"))
    assert float(result.R[~result["died out early"], -1].mean()) == pytest.approx(7968, rel=0.02)


@pytest.mark.parametrize("method", METHODS)
def test_doses_and_events_move_whole_people_who_are_there(method):
    model = sk.Model(
        compartments={"S": 100, "V": 0, "Q": 0},
        flows={"doses": "S -> V: 30"},
        events=[{"at": 9, "move": "V -> Q: V / 3"}],
    )
    result = sk.simulate(model, 10, method=method, runs=4000)
    assert_law(result.V[:, 1], stats.poisson(30))
    assert [set(result[name][:, 10].values) for name in "SVQ"] == [{0}, {67}, {33}]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "rate, error, words",
    [("2 - t", sk.InputError, "negative"), ("sqrt(2 - t)", sk.RunError, "finite"), ("1e13", sk.RunError, "too many")],
)
def test_a_rate_that_goes_wrong_is_reported(method, rate, error, words):
    with pytest.raises(error, match=words):
        sk.simulate(inflow(rate), 6, method=method)


def test_a_long_binomial_step_is_warned_of():
    with pytest.warns(sk.SeirkitWarning, match="13% longer"):
        sk.simulate(sk.Model(compartments={"X": 99}, flows={"out": "X ->: X / 4"}), 3, method="binomial", step=1)


def test_a_step_that_inflates_the_outbreak_is_warned_of_with_its_true_size():
    with pytest.warns(sk.SeirkitWarning, match="too high on average") as caught:
        runs = sk.simulate("ma-bao", 60, method="binomial", step=0.1, runs=100)
    name, excess = re.search(r"peak of (\w+) is (\d+)%", str(caught[0].message)).groups()
    assert float(runs[name].mean("run").max() / sk.simulate("ma-bao", 60)[name].max()) == pytest.approx(
        1 + int(excess) / 100, abs=0.04
    )


@pytest.mark.parametrize("method", METHODS)
@long_steps
def test_a_population_of_the_models_own_may_die_out(method):
    model = sir(compartments={"S": 3, "I": 1, "R": 0}, parameters={"beta": 9, "gamma": 0.5, "N": "S + I"})
    assert sk.simulate(model, 60, method=method, runs=50).R[:, -1].max() == 4
