"""The log-likelihood and AIC of a fit, its profiles, its draws for ArviZ, and the comparison of fits."""

import json
import shutil
from pathlib import Path

import arviz_stats
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from builders import HOSTILE, fit, free, inflow, sir_course, sir_to_fit
from outbreaks import quietly
from scipy import optimize, stats

import seirkit as sk
from seirkit._cli.main import main

DAYS = np.arange(1, 21)
COUNTS = np.random.default_rng(0).poisson(6 + 0.4 * DAYS)
DATA = pd.DataFrame({"day": DAYS, "y": COUNTS})


def line(noise="poisson", slope=None, **keys):
    parameters = {"a": free(3, 0.01, 50), "b": free(0.1, -0.2, 3) if slope is None else slope}
    return inflow("1", parameters=parameters, observations={"y": {"level": "a + b * t", "noise": noise}}).updated(
        **keys
    )


def means(found):
    return found["a"] + found["b"] * DAYS


@pytest.mark.parametrize("method", ["map", "least-squares", "mcmc"])
def test_every_fit_has_the_log_likelihood_of_its_estimates_with_all_constants(method):
    found = fit(line(), DATA, method=method)
    exact = stats.poisson.logpmf(COUNTS, means(found.parameters.estimate)).sum()
    assert found.summary["log_likelihood"] == {"estimate": pytest.approx(exact), "standard_error": 0}
    assert found.summary["aic"] == pytest.approx(4 - 2 * exact)
    assert sk.likelihood(found.model, DATA).estimate == pytest.approx(exact)


def test_least_squares_with_normal_noise_has_the_aic_of_a_regression():
    squares = np.polyfit(DAYS, COUNTS, 1, full=True)[1][0]
    expected = 20 * (np.log(2 * np.pi * squares / 20) + 1) + 2 * 3
    assert fit(line("normal"), DATA, method="least-squares").summary["aic"] == pytest.approx(expected, abs=1e-4)


def test_the_likelihood_of_a_fitted_model_is_the_fits_though_its_file_has_no_dispersion():
    found = fit(line("negbin"), DATA, until=15)
    expected = pytest.approx(found.summary["log_likelihood"]["estimate"], abs=1e-3)
    again = sk.likelihood(found.model, DATA, until=15)
    assert again.estimate == expected
    assert sk.likelihood(found, DATA, until=15).estimate == expected
    assert list(again.summary["fitted_noise"]) == ["y.dispersion"]


def test_a_count_where_none_can_be_is_not_passed_off_as_merely_unlikely():
    model = inflow("1", observations={"y": {"level": "5 * (t > 2)", "noise": "poisson"}})
    with pytest.warns(sk.SeirkitWarning, match="rules out 2 values, the first of y on day 1"):
        sk.likelihood(model, DATA)


def test_a_profile_is_scipys_and_leaves_the_priors_out():
    def highest(slope):
        def cost(level):
            return -stats.poisson.logpmf(COUNTS, level + slope * DAYS).sum()

        return -optimize.minimize_scalar(cost, bounds=(0.01, 50), options={"xatol": 1e-9}).fun

    found = fit(line(slope={"value": 0.1, "prior": "normal(0, 0.1)"}), DATA, profile="b")
    assert found.profiles.log_likelihood.to_numpy() == pytest.approx([*map(highest, found.profiles.value)], abs=1e-4)
    peak = optimize.minimize_scalar(lambda slope: -highest(slope), bounds=(0, 1))
    ends = [optimize.brentq(lambda slope: highest(slope) + peak.fun + 1.920729, peak.x, end) for end in (0, 1)]
    profile = found.summary["profiles"]["b"]
    assert [profile["lower"], profile["peak"], profile["upper"]] == pytest.approx([ends[0], peak.x, ends[1]], abs=1e-3)


def test_the_profile_of_what_the_data_cannot_tell_is_flat_and_open_at_both_ends():
    model = line(parameters={"c": free(1, 0.5, 2)}, observations={"y": {"level": "a * c + b * t", "noise": "poisson"}})
    found = fit(model, DATA, profile=["c"])
    assert np.ptp(found.profiles.log_likelihood) < 1e-3
    assert found.summary["profiles"]["c"]["lower"] is found.summary["profiles"]["c"]["upper"] is None
    assert "95% by the profile of c: 0.5 or less to 2 or more" in repr(found)


@pytest.mark.parametrize("method, chains", [("map", 1), ("mcmc", 4)])
def test_the_saved_draws_have_chains_noise_and_pointwise_likelihoods(method, chains, tmp_path):
    fit(line("negbin"), DATA, method=method, test=3, profile="a").save(tmp_path)
    with xr.open_datatree(tmp_path / "posterior.nc") as tree:
        draws = tree["posterior"].to_dataset()
        assert dict(draws.sizes) == {"chain": chains, "draw": 2000 // chains}
        size, mean = (
            draws["y.dispersion"].values[..., None],
            draws.a.values[..., None] + draws.b.values[..., None] * DAYS[:17],
        )
        exact = stats.nbinom.logpmf(COUNTS[:17], size, size / (size + mean))
        assert tree["log_likelihood"]["y"].values == pytest.approx(exact, abs=1e-4)
        assert tree["observed_data"]["y"].values.tolist() == COUNTS[:17].tolist()
        assert sk.load_fit(tmp_path).posterior.equals(tree)
        if chains > 1:
            assert arviz_stats.base.array_stats.rhat(draws.a.values) < 1.02
    assert "Profile likelihood of a" in (tmp_path / "report.html").read_text()


def test_draws_of_another_fit_are_not_taken_for_this_ones(tmp_path):
    for name, slope in (("one", 0.4), ("other", 0.2)):
        fit(line(slope=slope), DATA).save(tmp_path / name)
    shutil.copy(tmp_path / "other/posterior.nc", tmp_path / "one")
    assert list(sk.load_fit(tmp_path / "one").posterior) == ["posterior"]
    (tmp_path / "one/posterior.nc").write_bytes(b"not NetCDF")
    with pytest.raises(sk.InputError, match="damaged"):
        _ = sk.load_fit(tmp_path / "one").posterior


def test_names_that_netcdf_cannot_take_are_changed(tmp_path):
    model = inflow("1", parameters={"draw": free(3, 1, 50)}, observations={"a/b": {"level": "draw", "noise": "normal"}})
    fit(model, DATA.rename(columns={"y": "a/b"})).save(tmp_path)
    assert list(sk.load_fit(tmp_path).posterior["posterior"]) == ["draw_", "a_b.sd"]


def test_fits_are_ranked_by_aic(tmp_path, capsys):
    fits = {
        "sloped": fit(line(name=HOSTILE), DATA),
        "flat": fit(line(slope=0), DATA),
        "wide": fit(line("negbin"), DATA),
    }
    table = sk.compare_fits(fits).table.set_index("fit")
    flat = 2 - 2 * stats.poisson.logpmf(COUNTS, COUNTS.mean()).sum()
    assert table.index.tolist() == ["sloped", "wide", "flat"]
    assert table.aic["flat"] == pytest.approx(flat)
    assert table.weight["flat"] / table.weight["sloped"] == pytest.approx(
        np.exp((table.aic["sloped"] - flat) / 2), rel=1e-4
    )
    for name, one in fits.items():
        one.save(tmp_path / name)
    folders = [str(tmp_path / name) for name in fits]
    assert main(["compare-fits", *folders, "--out", folders[0]]) != 0
    assert main(["compare-fits", *folders, "--out", str(tmp_path / "out")]) == 0
    assert "sloped has the lowest AIC" in capsys.readouterr().out
    assert json.loads((tmp_path / "out/summary.json").read_text())["fits"][2]["fit"] == "flat"
    assert "<script" not in (tmp_path / "out/report.html").read_text()


def test_only_fits_to_the_same_values_on_the_same_dates_are_compared():
    susceptible, _ = sir_course()
    data = {"date": pd.date_range("2024-03-02", periods=30), "cases": -np.diff(susceptible)[:30].round()}
    model = sir_to_fit({"cases": {"new": "infection"}})
    usual, earlier, shorter = (fit(model, data, **keys) for keys in ({}, {"start": "2024-02-25"}, {"test": 1}))
    assert len(quietly(sk.compare_fits, [usual, earlier]).table) == 2
    with pytest.raises(sk.InputError, match=r"not fitted to the same data.*29 values against 30"):
        sk.compare_fits([usual, shorter])
    with pytest.raises(sk.InputError, match="only one"):
        sk.compare_fits([usual])
    released = next(Path(__file__).parents[1].glob("formats/fit*1.json"))
    with pytest.raises(sk.InputError, match=r"(?s)has no log-likelihood.*Fit it again"):
        sk.compare_fits([usual, released])
