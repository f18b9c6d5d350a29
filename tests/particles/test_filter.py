"""The particle filter, against likelihoods that are known exactly or from pomp."""

import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from builders import HOSTILE, shared_data, sir
from chains import (
    ILL,
    IN_BED,
    PEOPLE,
    SCHOOL_SOLVER,
    boarding_school,
    day_of_small_chain,
    forward_and_backward,
    london_measles,
    small_chain,
)
from outbreaks import quietly
from scipy import stats

import seirkit as sk
from seirkit._cli.main import main

HALF_DAYS = {"solver": "binomial", "step": 0.5}


@pytest.mark.parametrize("options", [HALF_DAYS, {"solver": "gillespie"}])
def test_a_small_chain_has_the_likelihood_and_the_states_of_the_forward_algorithm(options):
    logs, filtered, smoothed = forward_and_backward(day_of_small_chain(options["solver"]))
    found = sk.likelihood(small_chain(), ILL, particles=20_000, filters=10, **options)
    assert 0 < found.standard_error < 0.01
    assert found.estimate == pytest.approx(logs.sum(), abs=0.02)
    assert found.values.log_likelihood.to_numpy() == pytest.approx(logs, abs=0.015)
    assert found.values.log_likelihood.sum() == pytest.approx(found.estimate)
    ill = found.states.query("name == 'I'")
    for kind, exact in (("filtered", filtered), ("smoothed", smoothed)):
        own = ill[ill.estimate == kind]
        assert own["mean"].to_numpy() == pytest.approx(exact @ np.arange(PEOPLE + 1), abs=0.06)
    assert set(ill[ill.estimate == "smoothed"].data_to_day) == {8}


def test_the_effective_sample_size_and_the_predictions_are_the_exact_ones():
    day = day_of_small_chain("binomial")
    before = forward_and_backward(day)[1][:-1] @ day
    weights = np.array([stats.binom.pmf(count, np.arange(PEOPLE + 1), 0.7) for count in ILL.ill])
    shares = (before * weights).sum(axis=1) ** 2 / (before * weights**2).sum(axis=1)
    values = sk.likelihood(small_chain(), ILL, particles=20_000, **HALF_DAYS).values
    assert values.effective_sample_size.to_numpy() == pytest.approx(20_000 * shares, rel=0.02)
    assert values.expected.to_numpy() == pytest.approx(0.7 * before @ np.arange(PEOPLE + 1), abs=0.15)


def test_the_likelihood_is_unbiased_even_with_four_particles_which_often_collapse():
    exact = forward_and_backward(day_of_small_chain("binomial"))[0].sum()
    found = quietly(sk.likelihood, small_chain(), ILL, particles=4, filters=10_000, states=False, **HALF_DAYS)
    logs = np.array(found.summary["filters"], dtype=float)
    assert np.isnan(logs).mean() > 0.05
    assert np.nanmean(logs) < exact - 0.1
    assert found.standard_error < 0.025
    assert found.estimate == pytest.approx(exact, abs=3 * found.standard_error)


def test_the_standard_error_is_the_scatter_from_seed_to_seed():
    found = [sk.likelihood(small_chain(), ILL, particles=100, states=False, seed=k, **HALF_DAYS) for k in range(60)]
    errors = np.sqrt(np.mean([one.standard_error**2 for one in found]))
    assert errors == pytest.approx(np.std([one.estimate for one in found]), rel=0.25)


def test_the_boarding_school_has_pomps_likelihood_and_the_ode_a_far_lower_one():
    found = quietly(sk.likelihood, boarding_school(), IN_BED, particles=50_000, filters=20, **SCHOOL_SOLVER)
    assert found.estimate == pytest.approx(-74.1, abs=0.6)
    ode = quietly(sk.fit, boarding_school(), IN_BED).summary["log_likelihood"]
    assert ode == {"estimate": pytest.approx(-122, abs=0.5), "standard_error": 0}


def test_london_measles_has_the_likelihood_of_pomps_filters():
    """Theirs had a mean of -5827.4 and an sd of 12.3, with 2,000 particles."""
    cases = pd.read_csv(shared_data("measles/he2010_london_cases.tsv"), sep="\t").rename(columns={"time": "day"})
    found = quietly(sk.likelihood, london_measles(), cases, solver="binomial", step=1, particles=2000, states=False)
    assert np.mean(found.summary["filters"]) == pytest.approx(-5827.4, abs=3 * 12.3 / np.sqrt(5))
    assert "nearly collapsed" in found.summary["cautions"][-1]


def test_no_result_depends_on_the_threads_or_on_keeping_the_states():
    def run(**options):
        return quietly(sk.likelihood, boarding_school(), IN_BED, particles=3000, filters=2, **SCHOOL_SOLVER, **options)

    one, several, bare = run(threads=1), run(threads=3), run(states=False)
    assert one.summary == several.summary == bare.summary
    assert one.states.equals(several.states)
    assert bare.states.empty


def test_memory_does_not_grow_with_the_days():
    model = sk.Model(
        compartments={"I": 20},
        flows={"arrival": "-> I: 4", "recovery": "I ->: I / 5"},
        observations={"cases": {"new": "recovery", "noise": "poisson", "delay": 2}},
    )

    def peak(days):
        data = pd.DataFrame({"day": range(5, days), "cases": 4})
        tracemalloc.start()
        sk.likelihood(model, data, solver="binomial", step=1, particles=16_000, filters=1, states=False, counts="new")
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(20)
    assert peak(400) < 1.2 * peak(40)


def test_a_collapse_names_the_date_and_the_way_out():
    data = pd.DataFrame({"date": pd.date_range("2024-03-02", periods=4), "ill": [2, 3, 13, 4]})
    with pytest.raises(sk.RunError, match=r"(?s)could give 13 for ill on day 3 \(2024-03-04\).*particles=5000"):
        sk.likelihood(small_chain(start="2024-03-01"), data, particles=500, **HALF_DAYS)


def test_a_filter_that_collapsed_gives_no_states_though_others_came_through():
    found = [quietly(sk.likelihood, small_chain(), ILL, particles=2, filters=30, seed=k, **HALF_DAYS) for k in range(8)]
    has_collapsed = [one.summary["filters"][0] is None for one in found]
    assert [one.states.empty for one in found] == has_collapsed
    assert set(has_collapsed) == {True, False}


REPORTED = [
    {"new": "infection", "share": 0.5, "delay": {"mean": 3, "sd": 1.5}, "dispersion": 7},
    {"new": "infection", "noise": "poisson", "weekdays": [2, 1, 1, 1, 1, 0.5, 0.5], "delay": 1.5},
    {"new": ["infection", "recovery"], "noise": "poisson", "changes": [{"at": 9, "factor": 2, "backlog": 30}]},
    {"cumulative": "infection", "noise": "poisson", "initial": 10},
    {"cumulative": "infection", "noise": "normal", "sd": "5 + expected / 10", "initial": 10},
    {"level": "I", "noise": "lognormal", "sd": 0.4, "delay": 2},
    {"level": "R / N", "noise": "binomial", "trials": "tests"},
    {"new": "infection", "noise": "rounded-normal", "sd": "sqrt(expected + I / 50)"},
]


@pytest.mark.parametrize("seen", REPORTED)
def test_particles_that_all_follow_the_ode_give_its_exact_likelihood(seen):
    """So the reports that are kept up day by day are those of a whole trajectory."""
    changing = {"beta": {"value": 0.5, "walk": 0}, "gamma": "0.25 + 0.1 * (mod(t, 7) < 2.5)"}
    changing["tests"] = {"at": [0, 6, 9, 20], "values": [400, 900, 300, 500], "between": "step"}
    events = [{"at": 0, "every": 4.5, "move": "S -> I: 3"}]
    model = sir(start="2024-03-01", parameters=changing, events=events, observations={"y": seen})
    drawn = sk.simulate(model, 39, observe=True, period=3).y.dropna("day")
    data = pd.DataFrame({"day": drawn.day, "y": drawn})[1:]
    exact = quietly(sk.likelihood, model, data)
    filtered = quietly(sk.likelihood, model, data, particles=8, filters=2)
    assert filtered.values.log_likelihood.to_numpy() == pytest.approx(exact.values.log_likelihood, abs=1e-3)
    assert (exact.standard_error, filtered.standard_error) == (0, 0)


def test_a_parameter_that_drifts_has_the_likelihood_of_a_gaussian_random_walk():
    model = sk.Model(
        compartments={"X": 0},
        parameters={"rate": {"value": 10, "walk": 0.5, "bounds": [-np.inf, np.inf]}},
        flows={"arrival": "-> X: 1"},
        observations={"y": {"level": "rate", "noise": "normal", "sd": 0.8}},
    )
    days = np.array([1, 2, 2.5, 4, 7, 8])
    seen = np.array([10.2, 9.1, 9.9, 11.4, 12.5, 11.8])
    steps = np.ceil(days)
    exact = stats.multivariate_normal(np.full(6, 10), 0.25 * np.minimum.outer(steps, steps) + 0.64 * np.eye(6))
    found = sk.likelihood(model, pd.DataFrame({"day": days, "y": seen}), particles=20_000)
    assert found.estimate == pytest.approx(exact.logpdf(seen), abs=0.03)


def test_regions_without_travel_multiply_their_likelihoods(tmp_path):
    (tmp_path / "regions.csv").write_text("region,beta\nNorth,0.9\nSouth,0.6\n")
    model = small_chain(regions={"table": str(tmp_path / "regions.csv")})
    data = pd.concat([ILL.assign(region="North"), ILL.assign(region="South")])
    exact = sum(forward_and_backward(day_of_small_chain("binomial", beta))[0].sum() for beta in (0.9, 0.6))
    found = quietly(sk.likelihood, model, data, particles=4000, **HALF_DAYS)
    assert found.estimate == pytest.approx(exact, abs=0.12)
    assert set(found.states.region) == set(found.values.region) == {"North", "South"}


@pytest.mark.parametrize(
    "options, message",
    [
        ({"particles": 100}, "draws nothing at random"),
        ({"filters": 3}, "draws nothing at random"),
        ({"solver": "binomial", "particles": 1}, "out of range"),
        ({"solver": "binomial", "particles": 1e9}, "out of range"),
        ({"solver": "homotopy"}, "unknown choice"),
    ],
)
def test_options_that_make_no_sense_are_refused(options, message):
    with pytest.raises(sk.InputError, match=message):
        sk.likelihood(small_chain(), ILL, **options)


def test_a_filter_needs_the_size_of_the_noise_and_says_how_to_give_it():
    model = small_chain(observations={"ill": {"level": "I"}})
    with pytest.raises(sk.InputError, match=r"(?s)dispersion of its noise has no value.*'ill\.dispersion': 10"):
        sk.likelihood(model, ILL, **HALF_DAYS)
    given = sk.likelihood(model, ILL, parameters={"ill.dispersion": 4}, **HALF_DAYS)
    written = sk.likelihood(small_chain(observations={"ill": {"level": "I", "dispersion": 4}}), ILL, **HALF_DAYS)
    assert given.estimate == written.estimate


@pytest.mark.parametrize("repeats, copies", [("--repeats 4", []), ("--repeats sum --filters 4", [ILL.assign(ill=0)])])
def test_the_command_writes_the_summary_and_takes_both_meanings_of_repeats(repeats, copies, tmp_path):
    small_chain(name=HOSTILE).save(tmp_path / "model.toml")
    pd.concat([*copies, ILL]).to_csv(tmp_path / "ill.csv", index=False)
    flags = f"{repeats} --solver binomial --step 1/2 --particles 3000 --out".split()
    assert (
        main(["likelihood", str(tmp_path / "model.toml"), str(tmp_path / "ill.csv"), *flags, str(tmp_path / "out")])
        == 0
    )
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    exact = forward_and_backward(day_of_small_chain("binomial"))[0].sum()
    assert summary["log_likelihood"] == {
        "estimate": pytest.approx(exact, abs=0.08),
        "standard_error": pytest.approx(0.02, abs=0.02),
    }
    assert len(summary["filters"]) == 4
    assert {"filtered", "smoothed"} == set(pd.read_csv(tmp_path / "out/states.csv").estimate)
    assert "<script" not in (tmp_path / "out/report.html").read_text()
