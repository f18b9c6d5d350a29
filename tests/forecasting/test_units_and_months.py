"""Rates, percentages and proportions; and monthly series."""

import numpy as np
import pandas as pd
import pytest
from outbreaks import noisy, quantile, quietly, regions_table, table

import seirkit as sk
from seirkit._cli.main import main

SHARES = 0.02 * np.exp(np.sin(np.arange(40) / 6) + np.random.default_rng(0).normal(0, 0.04, 40))


def forecast(values, units, period=7, **options):
    return quietly(sk.forecast, table(values, "value", period), units=units, **options)


def months(counts, first="2015-01-31"):
    return pd.DataFrame(
        {"month": pd.date_range(first, periods=len(counts), freq="ME").strftime("%Y-%m"), "new": counts}
    )


@pytest.mark.parametrize("period", [1, 7])
@pytest.mark.parametrize("units, factor", [("percent", 100), ("rate", 1e5), ("rate", 1e-3)])
def test_a_forecast_of_ratios_does_not_depend_on_their_scale(period, units, factor):
    """Rounding or Poisson noise would."""
    own, usual = forecast(factor * SHARES, units, period), forecast(SHARES, "proportion", period)
    is_possible = usual.quantiles.value < 1
    np.testing.assert_allclose(own.quantiles.value[is_possible], factor * usual.quantiles.value[is_possible], rtol=1e-6)
    assert quantile(usual, 0.025)[0] < SHARES[-1] < quantile(usual, 0.975)[0]


def test_a_steady_rate_of_three_is_known_far_better_than_a_count_of_three():
    rate, count = (forecast(np.full(30, 3), units, completeness=1) for units in ("rate", "count"))
    assert quantile(rate, 0.5) == pytest.approx([3] * 4, rel=0.02)
    assert quantile(rate, 0.9)[0] - quantile(rate, 0.1)[0] < 1.3
    # Poisson's tenth and ninetieth percentiles are 1 and 5.
    assert quantile(count, 0.9)[0] - quantile(count, 0.1)[0] >= 4


@pytest.mark.parametrize("units, highest", [("proportion", 1), ("percent", 100)])
def test_a_share_never_passes_the_whole(units, highest):
    result = forecast(highest * np.linspace(0.3, 0.97, 12), units, samples=200)
    assert result.quantiles.value.max() == highest == result.samples.value.max()


@pytest.mark.parametrize(
    "values, units, message",
    [
        (SHARES, None, 'not counts of people\n.*units="proportion"'),
        (100 * SHARES, "proportion", 'is over 1,.*\n.*units="percent"'),
        (1e4 * SHARES, "percent", 'is over 100,.*\n.*units="rate"'),
        (SHARES, "share", "units: "),
    ],
)
def test_units_that_do_not_fit_the_values_are_refused(values, units, message):
    with pytest.raises(sk.InputError, match=message):
        forecast(values, units)


def test_a_model_refuses_ratios():
    with pytest.raises(sk.InputError, match="only daily or weekly counts"):
        forecast(SHARES, "proportion", model="seir", population=1e6)


def test_a_rate_that_keeps_rising_is_not_taken_for_a_running_total():
    assert quantile(forecast(np.linspace(10.5, 30.5, 21), "rate"), 0.5)[0] == pytest.approx(31.5, rel=0.1)


def test_ratios_are_never_added_up():
    result = quietly(sk.forecast, regions_table({"a": SHARES, "b": 2 * SHARES}), units="proportion")
    assert "add up" not in result.finding
    assert "forecast_total" not in result.summary["regions"]["a"]
    last = result.quantiles.query("location == 'b' and horizon == 4 and output_type_id == 0.5").value.item()
    assert result.summary["regions"]["b"]["forecast_last"]["estimate"] == last


def test_late_rates_are_scaled_up_by_what_their_releases_show():
    dates = pd.date_range("2024-01-07", periods=30, freq="7D")
    releases = [
        pd.DataFrame({"as_of": dates[end - 1] + pd.Timedelta(days=5), "date": dates[:end], "value": values})
        for end in range(10, 31)
        for values in [np.append(np.full(end - 1, 12.5), 0.7 * 12.5)]
    ]
    result = quietly(sk.forecast, pd.concat(releases), units="rate")
    assert result.nowcast.query("horizon == 0 and output_type_id == 0.5").value.item() == pytest.approx(12.5, rel=0.02)
    assert quantile(result, 0.5) == pytest.approx([12.5] * 4, rel=0.08)


def test_the_files_of_proportions_keep_their_digits(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table(SHARES / 100, "value", 7).to_csv("shares.csv", index=False)
    assert main(["forecast", "shares.csv", "--units", "proportion"]) == 0
    assert pd.read_csv("out/forecast.csv").query("horizon == 1").value.nunique() == 23
    assert "<strong>0.000" in (tmp_path / "out/report.html").read_text("utf-8")
    assert main(["backtest", "shares.csv", "--units", "proportion", "--every", "10", "--out", "scored"]) == 0
    assert pd.read_csv("scored/forecasts.csv").query("model == 'default'")["q0.5"].nunique() > 8


def test_months_are_forecast_by_the_calendar_and_by_their_lengths():
    ends = pd.date_range("2021-01-31", "2023-12-31", freq="ME")
    result = quietly(sk.forecast, months(1000 * ends.days_in_month, "2021-01-31"))
    medians = result.quantiles.query("output_type_id == 0.5")
    assert medians.target_end_date.tolist() == ["2024-01-31", "2024-02-29", "2024-03-31"]
    assert medians.horizon.tolist() == [1, 2, 3]
    assert medians.value.tolist() == pytest.approx([31_000, 29_000, 31_000], rel=0.02)
    assert "next 3 months" in result.finding


def test_a_monthly_season_is_foretold_better_than_by_a_flat_line(tmp_path):
    random = np.random.default_rng(0)
    years = np.repeat(random.normal(0, 0.3, 10), 12)
    rows = months(noisy(300 * np.exp(1.5 * np.cos(2 * np.pi * (np.arange(120) - 6) / 12) + years)))
    result = quietly(sk.backtest, rows, first="2019-01-31", every=1)
    assert result.summary["scores"]["default"]["relative_wis"] < 0.6
    assert result.summary["scores"]["default"]["coverage_95"] > 0.9
    assert set(result.tasks.horizon) == {1, 2, 3}
    result.save(tmp_path)


def test_next_months_run_is_held_against_this_one(tmp_path):
    counts = noisy(np.full(30, 400.0))
    quietly(sk.forecast, months(counts[:-2])).save(tmp_path)
    result = quietly(sk.forecast, months(counts), previous=tmp_path)
    assert result.summary["changes"]["series"]["cases"]["counts"] == 2
    result.save(tmp_path)
    assert "From monthly counts" in (tmp_path / "report.html").read_text("utf-8")
