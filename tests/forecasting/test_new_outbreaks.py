"""Growth that goes on, and words that agree with the forecast."""

import numpy as np
import pandas as pd
import pytest
from builders import FAULTS
from outbreaks import (
    forecast,
    gamma_days,
    noisy,
    quantile,
    quietly,
    regions_table,
    renewal,
    table,
    wuhan_after_the_dump,
)

import seirkit as sk


def fault(name, **options):
    return quietly(sk.forecast, FAULTS / "forecasts" / f"{name}.csv", **options)


def holds(interval, value):
    return interval["lower"] <= value <= interval["upper"]


def test_exact_doubling_is_expected_to_go_on():
    result = fault("doubling-4-days")
    continued = 538 * 2 ** (np.arange(1, 15) / 4)
    assert holds(result.summary["forecast_total"], continued.sum())
    assert quantile(result, 0.5)[:7] == pytest.approx(continued[:7], rel=0.12)
    assert result.summary["if_growth_continues"]["estimate"] == pytest.approx(continued.sum(), rel=0.1)
    assert "doubling about every 4 days" in result.finding
    assert "If the present growth continues, it will be about 3" in result.finding


def test_weekly_doubling_says_what_it_would_bring():
    summary = fault("doubling-3-days-weekly", completeness=1).summary
    continued = (2570 * 2 ** (7 / 3 * np.arange(1, 5))).sum()
    assert summary["if_growth_continues"]["estimate"] == pytest.approx(continued, rel=0.2)
    assert holds(summary["forecast_total"], continued)


@pytest.mark.parametrize("doubling, days, latest", [(2.5, 14, 300), (4, 20, 40), (7, 30, 2000), (14, 40, 300)])
def test_the_range_holds_the_continuation_of_noisy_growth(doubling, days, latest):
    means = latest * 2 ** ((np.arange(days + 14) - days + 1) / doubling)
    result = forecast(noisy(means[:days], dispersion=100), population=None)
    assert holds(result.summary["forecast_total"], means[days:].sum())
    assert quantile(result, 0.5)[6] > latest


def test_an_outbreak_that_has_turned_before_is_expected_to_slow():
    wave = 50 * np.exp(0.1 * (40 - np.abs(np.arange(81) - 40)))
    first, second = (forecast(noisy(means)).summary for means in (wave[:35], np.append(wave, wave[:35])))
    assert second["forecast_total"]["estimate"] < 0.85 * first["forecast_total"]["estimate"]


@pytest.mark.parametrize("name, column", [("imports-wide", "imported"), ("imports-line-list", "origin")])
def test_rising_imports_are_not_local_spread(name, column):
    result = fault(name, columns={"imported": column})
    assert result.summary["parameters"]["R"]["upper"] < 1
    assert result.summary["forecast_total"]["estimate"] < 30
    assert "local spread is not sustained" in result.finding


@pytest.mark.parametrize("period, column", [(1, "new_cases"), (7, "new_cases"), (1, "total_cases")])
def test_imports_that_keep_the_local_cases_level_are_forecast_to_go_on_doing_so(period, column):
    local = np.full(30, 200)
    imported = np.resize([198, 202], 30)
    rows = table(local.cumsum() if column == "total_cases" else local, column, period).assign(imported=imported)
    options = {"generation_time": (5, 2), "columns": {"imported": "imported"}, "horizon": 4, "completeness": 1}
    summary = quietly(sk.forecast, rows, **options).summary
    assert holds(summary["parameters"]["R"], 0.5)
    assert holds(summary["parameters"]["growth_rate"], 0)
    assert summary["forecast_total"]["estimate"] == pytest.approx(800, rel=0.05)


def test_an_unused_column_of_origins_is_pointed_out():
    assert "{'imported': 'origin'}" in " ".join(fault("imports-line-list").summary["cautions"])
    with pytest.raises(sk.InputError, match=r"\{'imported': 'imported'\}"):
        fault("imports-wide")


def test_a_line_list_goes_on_in_zeros_to_the_cut_off():
    result = fault("line-list-gone-quiet", until="2024-06-10")
    assert result.summary["reference_date"] == "2024-06-10"
    assert result.summary["forecast_total"]["estimate"] <= 1
    assert "No recent cases" in result.finding


def test_a_point_source_is_nearly_over():
    result = fault("point-source")
    assert "falling" in result.finding
    assert "nearly over" in result.finding
    assert result.summary["forecast_total"]["estimate"] <= 5


def test_one_late_case_is_too_few_to_tell():
    assert "too few cases to tell" in fault("one-late-case").finding


@pytest.mark.parametrize("after", [0.3, 2.5])
def test_one_count_after_a_dump_neither_sets_the_trend_nor_widens_the_range(after):
    counts = np.append(noisy(np.full(30, 1500.0), dispersion=200), [13_000, 1500 * after])
    result = forecast(counts)
    assert 900 < quantile(result, 0.025)[0] < 1500 < quantile(result, 0.975)[0] < 2500
    assert "straight after a dump" in " ".join(result.summary["cautions"])


def test_wuhans_range_for_tomorrow_is_that_of_the_days_before_the_dump():
    """Wuhan had 1,104 to 1,985 cases a day from 4 to 11 February."""
    result = quietly(wuhan_after_the_dump)
    assert 250 < quantile(result, 0.025)[0] < 1104
    assert 1985 < quantile(result, 0.975)[0] < 4500


def test_r_is_known_no_better_on_the_day_of_a_dump_than_on_the_days_beside_it():
    """Wuhan's counts went from 80 to 315 across the dump of 27 January, which strains the filter's bounds."""
    [wuhan] = quietly(wuhan_after_the_dump)._forecasts.regions
    before, at, after = (wuhan.reproduction.upper50 - wuhan.reproduction.lower50)[2:5]
    assert wuhan.reproduction.date[3].isoformat() == "2020-01-27"
    assert at > min(before, after)


def test_a_headline_never_gives_a_doubling_time_above_a_falling_forecast():
    """In a small population the forecast turns, though the counts are still doubling."""
    result = forecast(noisy(20 * np.exp(0.15 * np.arange(25)), dispersion=300), population=9000, horizon=42)
    medians = quantile(result, 0.5)
    assert medians[-7:].sum() < medians[:7].sum()
    assert "doubling" not in result.finding
    assert "expects them to turn and fall" in result.finding


@pytest.mark.parametrize("seed", range(12))
def test_the_words_agree_with_the_medians(seed):
    random = np.random.default_rng(seed)
    means = 300 * np.exp(np.cumsum(np.cumsum(random.normal(0, 0.012, 70)).clip(-0.08, 0.1)))
    result = forecast(noisy(means, seed))
    first, second = quantile(result, 0.5).reshape(2, 7).sum(axis=1)
    assert "doubling" not in result.finding or second >= first
    assert "halving" not in result.finding or second <= first


def test_an_overview_says_how_many_places_are_unclear():
    days = np.arange(40)
    counts = {
        "up": noisy(50 * np.exp(0.08 * days)),
        "down": noisy(3000 * np.exp(-0.08 * days)),
        "few": 1.0 * (days % 8 == 0),
        "noisy": noisy(np.full(40, 2.0), dispersion=1),
    }
    result = quietly(sk.forecast, regions_table(counts, period=1), counts="new")
    assert (
        "rising in 1 of 4 regions, and falling in 1. In 1 the trend is not clear and in 1 there are too few"
        in result.finding
    )
    assert "present growth continues" in result.finding
    parts = [one["if_growth_continues"]["estimate"] for one in result.summary["regions"].values()]
    assert result.summary["if_growth_continues"]["estimate"] == sum(parts)


def test_a_long_generation_time_shows_as_waves():
    cases = renewal(np.full(63, 2.0), gamma_days(12, 1.5, 1), [50, 100, 50], seed=0)
    cases[:3] = 50, 100, 50
    result = forecast(cases[:42], generation_time=(12, 1.5), horizon=21, population=None)
    medians = quantile(result, 0.5)
    # The fourth generation peaks on day 49, which is the eighth of the forecast.
    assert medians[:14].argmax() in (6, 7, 8)
    assert medians[:14].max() > 1.4 * medians[12:15].min()
    assert (quantile(result, 0.025) <= cases[42:]).all()
    assert (cases[42:] <= quantile(result, 0.975)).all()
    assert "from one generation to the next" in result.finding


@pytest.mark.parametrize("timing", [{"generation_time": (3, 1.5)}, {"generation_time": "9,4", "delay": (5, 2)}])
@pytest.mark.parametrize("period", [1, 7])
def test_the_timing_leaves_the_forecast_of_steady_counts_nearly_alone(timing, period):
    counts = noisy(500 * np.exp(0.02 * period * np.arange(70 // period)), dispersion=200)
    usual, own = (forecast(counts, period=period, **options).summary for options in ({}, timing))
    assert own["forecast_total"]["estimate"] == pytest.approx(usual["forecast_total"]["estimate"], rel=0.12)
    assert holds(own["parameters"]["growth_rate"], 0.02)


def test_no_population_is_needed(tmp_path):
    counts = noisy(np.full(30, 100.0))
    result = quietly(sk.forecast, table(counts))
    result.save(tmp_path)
    assert "No population was given" in (tmp_path / "report.html").read_text("utf-8")
    pd.testing.assert_series_equal(result.quantiles.value, forecast(counts, population=1e12).quantiles.value, atol=6)
