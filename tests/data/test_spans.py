"""A count covers a span of time, which the dates, any totals and the counts' sizes show."""

import numpy as np
import pandas as pd
import pytest
from builders import FAULTS, fit, free, inflow
from outbreaks import noisy, quietly, table

import seirkit as sk

READING = FAULTS / "reading"
STEADY = inflow(
    "rate", parameters={"rate": free(1, 0, 1e4)}, observations={"cases": {"new": "arrivals", "noise": "poisson"}}
)


def forecast(data, **options):
    return quietly(sk.forecast, data, population=1e7, **options)


def reported_on(days, rate):
    """Each row holds all since the row before."""
    counts = np.random.default_rng(0).poisson(rate * np.diff(days, prepend=days[0] - 1))
    return pd.DataFrame({"date": pd.Timestamp("2024-01-01") + pd.to_timedelta(days, "D"), "new_cases": counts})


def test_days_without_a_row_can_be_taken_for_zeros():
    path = READING / "days-with-cases-only.csv"
    written_in = pd.read_csv(path, parse_dates=["date"]).set_index("date").asfreq("D", fill_value=0)
    total = forecast(path, gaps="zero").summary["forecast_total"]
    assert total == forecast(written_in.reset_index()).summary["forecast_total"]
    assert total["estimate"] == pytest.approx(14 * written_in.new_cases.mean(), rel=0.2)


@pytest.mark.parametrize(
    "name, options, total",
    [
        ("daily-to-weekly-rows", {}, 1400),
        ("weekday-rows", {}, 1400),
        ("weekday-rows", {"gaps": "unknown"}, 2000),
        ("weekdays-new-and-total", {}, 700),
        ("one-slipped-week", {}, 4 * 52),
        ("stopped-reporting", {}, 14 * 500),
    ],
)
def test_a_forecast_carries_on_the_rate(name, options, total):
    assert forecast(READING / f"{name}.csv", **options).summary["forecast_total"]["estimate"] == pytest.approx(
        total, rel=0.15
    )


@pytest.mark.parametrize(
    "days",
    [
        [day for day in range(60) if day % 7 < 5],
        [day for day in range(60) if day % 7 in (0, 2, 4)],
        [*range(30), *range(36, 80, 7)],
        [*range(0, 50, 7), *range(50, 70)],
        [day for day in range(60) if day % 7 < 5 and day not in (14, 15)],
        list(range(0, 140, 14)),
    ],
    ids=["weekdays", "three days a week", "daily to weekly", "weekly to daily", "a holiday", "fortnightly"],
)
def test_a_fit_and_a_forecast_agree_on_any_rhythm_of_reports(days):
    rows = reported_on(np.array(days), 200).iloc[1:]
    assert fit(STEADY, rows, starts=1).parameters.estimate.rate == pytest.approx(200, rel=0.03)
    summary = forecast(rows).summary
    ahead = 14 if summary["period_days"] == 1 else 28
    assert summary["forecast_total"]["estimate"] == pytest.approx(200 * ahead, rel=0.2)


def test_missing_days_that_no_count_makes_up_for_stay_unknown():
    rows = table(noisy(np.full(60, 200)))
    rows = rows[rows.date.dt.day_of_week < 5]
    assert fit(STEADY, rows, starts=1).parameters.estimate.rate == pytest.approx(rows.new_cases.mean(), rel=1e-3)
    assert "catch-up count" not in set(sk.read_cases(rows).anomalies.anomaly)


def test_a_surge_after_a_missing_day_is_no_backlog():
    rows = table([100] * 20 + [np.nan, 200])
    assert sk.read_cases(rows).anomalies.anomaly.tolist() == ["missing"]


def test_a_total_shows_what_small_counts_cover():
    rows = reported_on(np.array([0, 1, 2, 3, 4, 7, 8]), 2)
    found = sk.read_cases(rows.assign(total_cases=rows.new_cases.cumsum())).anomalies.set_index("anomaly")
    assert found.loc["catch-up count", ["date", "last_date"]].tolist() == list(
        pd.to_datetime(["2024-01-06", "2024-01-08"])
    )


def test_days_that_may_be_omitted_zeros_get_a_question():
    for work in (forecast, lambda data: fit(STEADY, data)):
        with pytest.raises(sk.InputError, match='gaps="zero"'):
            work(READING / "days-with-cases-only.csv")


def test_a_slipped_date_is_moved_and_named():
    with pytest.warns(sk.SeirkitWarning, match="24 January 2024 to 28 January 2024"):
        frame = sk.read_cases(READING / "one-slipped-week.csv").to_frame()
    assert frame.date.tolist() == list(pd.date_range("2024-01-07", periods=20, freq="7D"))


def test_weeks_that_begin_anew_each_year_are_weekly():
    dates = [pd.Timestamp(year, 1, 1) + pd.Timedelta(weeks=k) for year in (2021, 2022, 2023) for k in range(52)]
    assert forecast(pd.DataFrame({"date": dates, "new_cases": noisy(np.full(156, 50))})).summary["period_days"] == 7


def test_a_level_keeps_its_own_dates():
    rows = pd.DataFrame(
        {"date": pd.date_range("2024-01-01", periods=6, freq="MS"), "X": [0, 310, 600, 910, 1210, 1520]}
    )
    model = STEADY.updated(observations={"cases": None, "X": {"level": "X", "noise": "poisson"}})
    assert fit(model, rows, starts=1).parameters.estimate.rate == pytest.approx(10, rel=1e-4)


def test_months_are_read_and_fitted_by_their_lengths():
    ends = pd.date_range("2022-01-31", periods=24, freq="ME")
    assert sk.read_cases(READING / "months.csv").to_frame().date.tolist() == list(ends)
    result = fit(STEADY, {"month": ends.strftime("%Y-%m"), "new_cases": 100 * ends.days_in_month}, horizon=2, starts=1)
    assert result.parameters.estimate.rate == pytest.approx(100, rel=1e-4)
    medians = result.forecast.query("output_type_id == 0.5")
    assert medians.target_end_date.tolist() == ["2024-01-31", "2024-02-29"]
    assert medians.value.tolist() == pytest.approx([3100, 2900], rel=0.01)


def test_numbered_weeks_are_not_months(read):
    text = "period,new\n" + "".join(f"2022-{week:02d},5\n" for week in range(1, 21))
    assert read(text, columns={"date": "period"}, weeks="iso").date[1] == pd.Timestamp("2022-01-16")


@pytest.mark.parametrize("zeros", [9, 60])
def test_reporting_that_has_stopped_is_said_in_the_headline(zeros):
    rows = table([*noisy(np.full(50, 500)), *[0] * zeros])
    assert forecast(rows).finding.startswith("Reporting seems to have stopped after 19 April 2021")
    assert "stopped" not in forecast(rows, gaps="zero").finding


def test_an_outbreak_that_dies_away_has_not_stopped_reporting():
    assert "stopped" not in forecast(table([*np.rint(500 * 0.8 ** np.arange(30)), *[0] * 12])).finding


@pytest.mark.parametrize("model", [None, "seir"])
def test_numbered_days_are_forecast_as_numbered_days(model, tmp_path):
    result = forecast(READING / "day-numbers.csv", model=model)
    assert result.quantiles.target_end_date.unique().tolist() == [str(day) for day in range(11, 25)]
    assert result.finding.startswith("As of day 10,")
    result.save(tmp_path)
    assert "1970-" not in "".join(path.read_text("utf-8") for path in tmp_path.glob("summary.json"))
    assert " Jan" not in (tmp_path / "report.html").read_text("utf-8")


def test_weekly_reports_that_become_monthly_keep_their_rate():
    days = np.array([*range(0, 364, 7), 389, 418, 449, 479, 510])
    total = forecast(reported_on(days, 100), horizon=14).summary["forecast_total"]
    assert total["estimate"] == pytest.approx(1400, rel=0.2)


def test_a_large_part_that_stops_reporting_is_named_in_a_forecast_of_the_sum():
    going_on = reported_on(np.arange(40), 400)
    stopped = going_on.assign(new_cases=going_on.new_cases.where(going_on.index < 28, 0))
    both = pd.concat([going_on.assign(region="Essex"), stopped.assign(region="Kent")])
    with pytest.warns(sk.SeirkitWarning, match="Kent seems to have stopped reporting after 28 January"):
        sk.forecast(both, population=1e7, region="all")
