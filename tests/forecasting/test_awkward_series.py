"""Series as they really come: short, empty, gappy, lumpy and long."""

import numpy as np
import pytest
from outbreaks import forecast, noisy, quantile, table, wuhan_after_the_dump

import seirkit as sk

FLAT = noisy(np.full(56, 200.0), dispersion=100)


def changed(counts, **at):
    counts = counts.copy()
    for index, value in at.items():
        counts[int(index[1:])] = value
    return counts


def test_ten_days_give_a_forecast_and_a_caution():
    with pytest.warns(sk.SeirkitWarning, match="only 10 days"):
        result = sk.forecast(table([3, 5, 4, 8, 11, 9, 15, 21, 19, 30]), population=1e6)
    assert 20 < quantile(result, 0.5)[0] < 45
    assert "rising" in result.finding


@pytest.mark.parametrize("column, period", [("new_cases", 1), ("total_cases", 1), ("value", 7)])
def test_all_zeros_forecast_zeros_and_claim_no_r(column, period):
    result = forecast(np.zeros(30), column, period)
    assert not quantile(result, 0.9).any()
    assert "R" not in result.summary["parameters"]
    assert "no trend to estimate" in result.finding


def test_a_blank_week_is_not_a_zero():
    result = forecast([70, 70, np.nan, 70], period=7)
    assert quantile(result, 0.5) == pytest.approx([70] * 4, rel=0.12)
    assert result.quantiles.target_end_date[0] == "2021-03-29"


def test_a_gap_in_a_running_total_is_no_spike():
    totals = 5000 + np.cumsum(FLAT)
    totals[48:55] = np.nan
    result = forecast(totals, "total_cases")
    assert quantile(result, 0.5) == pytest.approx([200] * 14, rel=0.15)
    assert not result.summary["dumps"]


def test_a_falling_total_is_reported_with_its_date():
    result = forecast(np.cumsum(changed(FLAT, d54=-900)), "total_cases")
    assert any("-900 on 24 April 2021" in note for note in result.summary["notes"])
    assert quantile(result, 0.5) == pytest.approx([200] * 14, rel=0.15)


@pytest.mark.parametrize("day", [0, 20, 53, 54, 55])
def test_a_dump_is_found_and_not_taken_for_growth(day):
    counts = FLAT.copy()
    counts[day] *= 8
    result = forecast(counts)
    assert result.summary["dumps"] == [{"date": str(table(counts).date[day].date()), "cases": counts[day]}]
    assert quantile(result, 0.5) == pytest.approx([200] * 14, rel=0.15)
    assert bool(result.summary["cautions"]) == (day == 55)


@pytest.mark.parametrize(
    "counts",
    [
        noisy(5 * np.exp(0.3 * np.arange(25))),
        noisy(np.full(90, 100.0), dispersion=2),
        noisy(np.r_[np.full(30, 50.0), np.full(15, 400.0)]),
        noisy(200 * np.tile([4, 1, 1, 1, 1, 0.5, 0.5], 5)[:29]),
    ],
    ids=["fast growth", "wild noise", "a lasting step", "a high Monday"],
)
def test_real_rises_are_not_dumps(counts):
    assert not forecast(counts).summary["dumps"]


def test_a_lasting_step_is_followed():
    assert quantile(forecast(np.r_[FLAT, 6 * FLAT[:8]]), 0.5)[0] == pytest.approx(1200, rel=0.25)


@pytest.mark.parametrize(
    "pattern", [[0.6, 1.2, 1.4, 1.3, 1.2, 0.8, 0.5], [3, 1, 1, 1, 1, 0, 0], [0, 0, 7, 0, 0, 0, 0]], ids=str
)
@pytest.mark.parametrize("days", [56, 60])
def test_weekday_patterns_are_repeated_and_not_taken_for_a_trend(pattern, days):
    means = 300 * np.tile(pattern, 11)
    result = forecast(noisy(means[:days], dispersion=300))
    assert quantile(result, 0.5) == pytest.approx(means[days : days + 14], rel=0.25)
    assert result.summary["parameters"]["R"]["estimate"] == pytest.approx(1, abs=0.12)


def test_a_missed_report_and_its_catch_up_are_one_report():
    result = forecast(changed(FLAT, d52=0, d53=0, d54=0, d55=FLAT[52:].sum()))
    assert quantile(result, 0.5) == pytest.approx([200] * 14, rel=0.15)
    assert any("no report" in note for note in result.summary["notes"])


def test_irregular_reporting_keeps_its_level():
    totals = np.cumsum(FLAT)
    days = [0, 3, 8, 10, 16, 19, 24, 26, 33, 36, 41, 45, 48, 53, 55]
    stale = totals[np.array(days)[np.searchsorted(days, np.arange(56), side="right") - 1]]
    assert forecast(stale, "total_cases").summary["forecast_total"]["estimate"] == pytest.approx(2800, rel=0.3)


def test_three_years_of_waves_with_empty_months_between():
    days = np.arange(1095 + 14)
    waves = [(100, 3e3, 18), (380, 5e4, 25), (600, 400, 12), (820, 9e4, 15), (1120, 2e4, 25)]
    means = sum(height * np.exp(-(((days - peak) / width) ** 2) / 2) for peak, height, width in waves)
    counts = noisy(means)
    assert (counts == 0).sum() > 200
    result = forecast(counts[:1095], population=5e6)
    assert ((quantile(result, 0.025) < means[1095:]) & (means[1095:] < quantile(result, 0.975))).all()
    assert quantile(result, 0.5)[:7] == pytest.approx(means[1095:1102], rel=0.25)
    history = {row["date"]: row["estimate"] for row in result.summary["R_by_date"]}
    dates = table(counts).date.astype(str)
    assert all(history[dates[peak - 30]] > 1 > history[dates[peak + 25]] for peak, _, _ in waves[:4])


@pytest.mark.parametrize("column", ["cases", "total_cases", "confirmed"])
def test_nothing_after_the_cut_off_is_seen(column):
    past = np.cumsum(FLAT[:30])
    futures = [[], np.cumsum(FLAT)[30:], FLAT, [1e9, 0, np.nan, 5] * 9]
    results = [forecast(np.r_[past, future], column, until="2021-03-30") for future in futures]
    for result in results[1:]:
        assert result.quantiles.equals(results[0].quantiles)
        assert result.summary | {"inputs": None} == results[0].summary | {"inputs": None}


def test_new_counts_and_their_running_total_give_the_same_forecast():
    new, total = forecast(FLAT[1:]), forecast(495 + np.cumsum(FLAT), "total_cases")
    assert new.quantiles.value.equals(total.quantiles.value)


def test_wuhans_dumps_are_found():
    with pytest.warns(sk.SeirkitWarning) as caught:
        summary = wuhan_after_the_dump().summary
    assert any("straight after a dump" in str(one.message) for one in caught)
    assert summary["dumps"] == [{"date": "2020-01-27", "cases": 892}, {"date": "2020-02-12", "cases": 13_436}]
    assert summary["reference_date"] == "2020-02-13"


@pytest.mark.parametrize(
    "options, message",
    [
        ({"population": -5}, "population: -5 is out of range"),
        ({"population": np.nan}, "population: NaN"),
        ({"population": 500}, "500 people cannot have had"),
        ({"horizon": 0}, "horizon"),
        ({"horizon": 10**9}, "from 1 to 366"),
        ({"horizon": 2.5}, "whole number"),
        ({"until": "13/02/2020"}, "until: .* is not a date"),
        ({"until": "2019-01-01"}, "before the data"),
        ({"until": "2021-03-02"}, "only 2 days"),
        ({"incubation": 0}, "incubation"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(sk.InputError, match=message):
        forecast(FLAT, **options)


def cautions(result):
    return " ".join(result.summary["cautions"])


@pytest.mark.parametrize("seed", [0, 1])
def test_a_sharp_outbreak_that_is_over_is_not_called_rising(seed):
    result = forecast([0, 1, 0, 2, 1, 3, 14, 45, 20, 8, 4, 2, 1, 0, 1], seed=seed)
    assert result.summary["parameters"]["growth_rate"]["estimate"] < 0
    assert quantile(result, 0.5).max() <= 3


@pytest.mark.parametrize("seed", [0, 1])
def test_a_sudden_start_is_seen_and_called_rough(seed):
    result = forecast([*np.zeros(40), 1, 0, 3, 8, 25], seed=seed)
    assert "rising, doubling" in result.finding
    assert "abruptly" in cautions(result)


def test_an_unfinished_last_day_is_set_aside():
    result = forecast([*FLAT, 20])
    assert "incomplete" in cautions(result)
    assert quantile(result, 0.5) == pytest.approx([200] * 14, rel=0.15)


@pytest.mark.parametrize(
    "counts, words",
    [
        (np.round(1e5 * np.exp(-0.3 * np.arange(20))), "halving every 2.3 days"),
        ([*FLAT, 1000, 1000, 1000], "jumped"),
        (FLAT / 7.3, "not whole numbers"),
        ([*FLAT[:30], *[np.nan] * 100, 200], "gap of 101 days"),
    ],
)
def test_what_makes_a_forecast_wrong_is_warned_of(counts, words):
    assert words in cautions(forecast(counts))


def test_weeks_that_are_named_by_their_first_day_end_six_days_later():
    weeks = table([300, 310, 290, 305, 300, 295], period=7).rename(columns={"date": "week_start"})
    assert sk.forecast(weeks, population=1e6).summary["reference_date"] == "2021-04-11"


@pytest.mark.parametrize("week", [[0] * 6 + [350], [0] * 6 + [35], [50] * 4 + [0, 0, 150]], ids=str)
@pytest.mark.parametrize("weeks", [2, 3, 5])
@pytest.mark.slow
def test_a_turn_to_fewer_reports_is_not_taken_for_a_fall(week, weeks):
    result = forecast([sum(week) // 7] * 42 + week * weeks + week[:5])
    assert 0.65 < result.summary["forecast_total"]["estimate"] / (2 * sum(week)) < 1.2
