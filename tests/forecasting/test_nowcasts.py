"""Late reports, on simulated outbreaks whose final counts are known."""

import numpy as np
import pandas as pd
import pytest
from builders import shared_data, sir
from outbreaks import by_level, day, line_list, noisy, quietly, table

import seirkit as sk
from seirkit._cli.main import main

RATE = 0.05
FINAL = np.random.default_rng(1).poisson(20 * np.exp(RATE * np.arange(74)))
TODAY = 59
CASES = line_list(FINAL)
KNOWN = CASES[CASES.report_date <= day(TODAY)]
WEEKLY = noisy(np.full(40, 2000.0), dispersion=200)


def forecast(cases, **options):
    return quietly(sk.forecast, cases, **options)


def said(result):
    return " ".join([*result.summary["cautions"], *result.summary["notes"]])


def increments(cases):
    return cases.value_counts().rename("count").reset_index().sort_values(["onset_date", "report_date"])


def vintages(cases, releases):
    parts = [
        cases[cases.report_date <= day(release)]
        .onset_date.value_counts()
        .reindex(day(np.arange(release + 1)), fill_value=0)
        .rename_axis("date")
        .rename("new_cases")
        .reset_index()
        .assign(as_of=day(release))
        for release in releases
    ]
    return pd.concat(parts, ignore_index=True)


def weekly_releases(shares, missed=()):
    """Each is out four days after its last week, and holds these shares of the newest weeks."""
    parts = []
    for week in range(len(WEEKLY)):
        out = max(set(range(week + 1)) - set(missed))
        ages = out - np.arange(week + 1)
        seen = np.where(ages < 0, 0, np.append(shares, np.ones(len(WEEKLY)))[ages.clip(0)])
        parts.append(table((WEEKLY[: week + 1] * seen).round(), period=7).assign(as_of=day(7 * week + 4)))
    return pd.concat(parts, ignore_index=True)


def assert_holds_the_final_counts(result, final=FINAL[: TODAY + 1], error=0.12):
    nowcast = by_level(result.nowcast).loc[-9:]
    truth = final[-len(nowcast) :]
    assert ((nowcast[0.025] <= truth) & (truth <= nowcast[0.975])).sum() >= len(truth) - 1
    assert nowcast[0.5].sum() == pytest.approx(truth.sum(), rel=error)


def test_a_line_list_with_both_dates_is_nowcast_without_being_asked():
    result = forecast(KNOWN)
    assert_holds_the_final_counts(result)
    growth = result.summary["parameters"]["growth_rate"]
    assert growth["lower"] < RATE < growth["upper"]
    assert "rising" in result.finding
    total = result.summary["forecast_total"]
    assert total["lower"] < FINAL[TODAY + 1 :].sum() < total["upper"]
    assert result.summary["still_expected"] == pytest.approx(FINAL[: TODAY + 1].sum() - len(KNOWN), rel=0.2)


def test_until_means_as_known_on_that_day():
    whole, known = forecast(CASES, until=day(TODAY)), forecast(KNOWN)
    pd.testing.assert_frame_equal(whole.quantiles, known.quantiles)
    pd.testing.assert_frame_equal(whole.nowcast, known.nowcast)
    assert whole.summary["record"] == known.summary["record"]


def test_a_long_table_gives_what_its_line_list_does():
    pd.testing.assert_frame_equal(forecast(increments(KNOWN)).nowcast, forecast(KNOWN).nowcast)


@pytest.mark.parametrize("title", ["delay_{}", "value_{}d"])
def test_so_does_a_triangle_with_a_column_for_each_delay(title):
    delays = (KNOWN.report_date - KNOWN.onset_date).dt.days
    wide = pd.crosstab(KNOWN.onset_date, delays).reindex(day(np.arange(TODAY + 1)), fill_value=0)
    wide = wide.reindex(columns=range(delays.max() + 1), fill_value=0)
    wide = wide.where(np.add.outer(np.arange(TODAY + 1), wide.columns) <= TODAY).rename(columns=title.format)
    nowcast = by_level(forecast(wide.rename_axis("date").reset_index()).nowcast)
    assert nowcast[0.5].tolist() == pytest.approx(by_level(forecast(KNOWN).nowcast)[0.5], rel=0.01)


@pytest.mark.parametrize("title", ["as_of", "report_date"])
@pytest.mark.parametrize("releases", [range(20, TODAY + 1), range(3, TODAY + 1, 7)], ids=["daily", "weekly"])
def test_counts_as_they_stood_are_not_added_up(title, releases):
    assert_holds_the_final_counts(forecast(vintages(CASES, releases).rename(columns={"as_of": title})))


@pytest.mark.parametrize("last_vintage", [TODAY - 1, TODAY, TODAY + 6])
def test_vintages_may_be_a_file_of_their_own(last_vintage):
    data = vintages(CASES, [TODAY]).drop(columns="as_of")
    result = forecast(data, vintages=vintages(CASES, range(20, last_vintage + 1)))
    assert_holds_the_final_counts(result)
    assert [one["role"] for one in result.summary["inputs"]][:2] == ["data", "vintages"]


def test_vintages_of_a_running_total_are_nowcast_as_new_counts():
    rows = vintages(CASES, range(20, TODAY + 1))
    totals = rows.assign(total_cases=rows.groupby("as_of").new_cases.cumsum()).drop(columns="new_cases")
    assert_holds_the_final_counts(forecast(totals))


@pytest.mark.parametrize("today", range(53, 60))
def test_an_office_that_closes_at_weekends_is_no_fall(today):
    weekday = CASES.report_date.dt.day_of_week
    cases = CASES.assign(report_date=CASES.report_date + pd.to_timedelta(np.where(weekday > 4, 7 - weekday, 0), "D"))
    result = forecast(cases, until=day(today))
    assert_holds_the_final_counts(result, FINAL[: today + 1], error=0.15)
    assert result.summary["trend"]["chance_of_growth"] > 0.9


def test_a_holiday_that_holds_most_reports_back_is_no_fall():
    is_held = (KNOWN.report_date > day(TODAY - 4)) & (np.arange(len(KNOWN)) % 10 > 0)
    result = forecast(KNOWN[~is_held])
    assert_holds_the_final_counts(result, error=0.2)
    assert "pause in reporting" in " ".join(result.summary["cautions"])


def test_a_point_source_that_is_over_is_no_pause_in_reporting():
    cases = line_list([1, 2, 45, 60, 12, 3, 1], mean=1.5, sd=1)
    assert forecast(cases, until=day(16)).summary["forecast_total"]["estimate"] <= 5


def test_of_two_releases_in_a_day_the_later_is_used():
    evening = vintages(CASES, range(20, TODAY + 1))
    morning = evening.assign(new_cases=evening.new_cases // 2, as_of=evening.as_of + pd.Timedelta(hours=8))
    both = pd.concat([evening.assign(as_of=evening.as_of + pd.Timedelta(hours=18)), morning])
    pd.testing.assert_frame_equal(forecast(both).nowcast, forecast(evening).nowcast)


@pytest.mark.parametrize("release", [40, TODAY])
def test_a_release_with_a_mistyped_year_is_set_aside(release):
    rows = vintages(CASES, range(20, TODAY + 1))
    result = forecast(rows.assign(as_of=rows.as_of.where(rows.as_of != day(release), day(release + 365))))
    assert "set aside" in " ".join(result.summary["cautions"])
    assert "rising" in result.finding


def test_vintages_must_be_of_the_same_series_but_may_be_totals():
    rows = vintages(CASES, range(20, TODAY + 1))
    data = vintages(CASES, [TODAY]).drop(columns="as_of")
    totals = rows.assign(total_cases=rows.groupby("as_of").new_cases.cumsum()).drop(columns="new_cases")
    assert_holds_the_final_counts(forecast(data, vintages=totals))
    with pytest.raises(sk.InputError, match="vintages are of cases, but the data are of deaths"):
        forecast(data.rename(columns={"new_cases": "new_deaths"}), vintages=rows)


def test_one_date_of_report_for_all_is_like_none():
    same = forecast(KNOWN.assign(report_date=KNOWN.onset_date.max()))
    pd.testing.assert_frame_equal(same.quantiles, forecast(KNOWN[["onset_date"]]).quantiles)


def test_days_may_be_numbered():
    numbered = KNOWN.apply(lambda dates: (dates - day(0)).dt.days).set_axis(["began", "heard"], axis=1)
    assert_holds_the_final_counts(
        forecast(numbered, columns={"date": "began", "report_date": "heard"}, layout="line-list")
    )


def test_a_weekday_that_reports_less_is_allowed_for():
    """Two thirds of Sunday's reports wait for Monday, so on a Sunday less is in than usual."""
    final = np.full(84, 600)
    cases = line_list(final, mean=1.5, sd=1.2)
    waits = (cases.report_date.dt.day_of_week == 6) & (np.arange(len(cases)) % 3 > 0)
    cases = cases.assign(report_date=cases.report_date + pd.to_timedelta(waits.astype(int), "D"))
    assert day(83).weekday() == 6
    assert by_level(forecast(cases, until=day(83)).nowcast)[0.5].loc[-3:].tolist() == pytest.approx([600] * 4, rel=0.06)


@pytest.mark.parametrize("shares", [(0.7, 0.9), (1.25, 1.1)], ids=["upward", "downward"])
def test_revisions_are_foreseen_either_way(shares):
    nowcast = by_level(forecast(weekly_releases(shares)).nowcast)
    assert nowcast[0.5].loc[-3:].tolist() == pytest.approx(WEEKLY[-4:], rel=0.02)


@pytest.mark.parametrize("missed", [[39], [38, 39], [37, 38]])
def test_a_missed_release_is_not_a_zero(missed):
    result = forecast(weekly_releases((0.7, 0.9), missed))
    assert by_level(result.nowcast)[0.5].loc[-3:].tolist() == pytest.approx(WEEKLY[-4:], rel=0.2)
    assert result.summary["forecast_total"]["estimate"] == pytest.approx(8000, rel=0.2)


@pytest.mark.parametrize("weeks", [3, 5, 20])
def test_one_faulty_release_does_not_set_the_nowcast(weeks):
    rows = weekly_releases((0.95,))
    rows.loc[(rows.as_of == day(7 * (weeks - 2) + 4)) & (rows.date == day(7 * (weeks - 2))), "new_cases"] *= 2.3
    nowcast = by_level(forecast(rows, until=day(7 * (weeks - 1) + 4)).nowcast)
    assert nowcast[0.5].loc[0] == pytest.approx(WEEKLY[weeks - 1], rel=0.15)


def test_vintages_that_are_never_revised_foresee_no_more():
    for weeks in (2, 3, 30):
        nowcast = by_level(forecast(weekly_releases((1.0,)), until=day(7 * (weeks - 1) + 4)).nowcast)
        assert nowcast[0.5].loc[0] == pytest.approx(WEEKLY[weeks - 1], rel=0.04)


def test_missing_onsets_are_filled_in_and_not_lost():
    cases = KNOWN.assign(onset_date=KNOWN.onset_date.where(np.arange(len(KNOWN)) % 3 > 0))
    result = forecast(cases)
    assert by_level(result.nowcast)[0.5].loc[-13:].sum() == pytest.approx(FINAL[TODAY - 13 : TODAY + 1].sum(), rel=0.12)
    assert f"{cases.onset_date.isna().sum():,} rows had no “onset_date”" in said(result)


def test_a_table_of_counts_may_have_rows_with_no_onset():
    cases = KNOWN.assign(onset_date=KNOWN.onset_date.where(np.arange(len(KNOWN)) % 3 > 0))
    rows = cases.value_counts(dropna=False).rename("count").reset_index().sort_values(["onset_date", "report_date"])
    nowcast = by_level(forecast(rows).nowcast)
    assert nowcast[0.5].loc[-13:].sum() == pytest.approx(FINAL[TODAY - 13 : TODAY + 1].sum(), rel=0.12)


def test_missing_report_dates_lose_no_case():
    cases = KNOWN.assign(report_date=KNOWN.report_date.where(np.arange(len(KNOWN)) % 10 > 0))
    assert_holds_the_final_counts(forecast(cases), error=0.15)


@pytest.mark.parametrize(
    "onset, report, fault",
    [
        ("2021-04-20", "2021-04-10", "is before the onset"),
        ("2012-04-20", "2021-04-22", "long after the onset"),
        ("2021-04-20", "2031-04-22", "long after the onset"),
        ("2021-04-20", "2021-11-22", "after all the others"),
        ("2021-04-20", "2021-05-04", "after all the others"),
        ("2022-04-20", "2022-04-24", "after all the others"),
    ],
)
def test_an_impossible_pair_of_dates_is_named_and_set_aside(tmp_path, onset, report, fault):
    lines = KNOWN.to_csv(index=False).splitlines()
    (tmp_path / "cases.csv").write_text("\n".join([*lines[:6], f"{onset},{report}", *lines[6:]]))
    result = forecast(tmp_path / "cases.csv")
    assert f"{fault}: line 7." in " ".join(result.summary["cautions"])
    pd.testing.assert_frame_equal(result.nowcast, forecast(KNOWN).nowcast)


def test_swapped_dates_are_refused():
    with pytest.raises(sk.InputError, match="in most rows"):
        forecast(KNOWN, columns={"date": "report_date", "report_date": "onset_date"})


def test_nowcasts_from_few_cases_cover_about_as_often_as_they_claim():
    held = []
    for seed in range(25):
        final = np.random.default_rng(seed).poisson(0.7 * np.exp(0.07 * np.arange(25)))
        nowcast = by_level(forecast(line_list(final, seed), until=day(24), horizon=1).nowcast).loc[-6:]
        held += ((nowcast[0.025] <= final[-7:]) & (final[-7:] <= nowcast[0.975])).tolist()
    assert np.mean(held) > 0.9


def test_a_small_region_borrows_the_delay():
    few = line_list(np.full(TODAY + 1, 2), seed=3).assign(region="small")
    result = forecast(pd.concat([CASES.assign(region="large"), few]), until=day(TODAY))
    own = by_level(result.nowcast.query("location == 'small'"))
    assert own[0.5].loc[-6:].sum() == pytest.approx(14, abs=6)


def test_a_model_is_not_fitted_to_the_late_days():
    result = forecast(KNOWN, model="seir", population=1e9, horizon=7)
    assert_holds_the_final_counts(result)
    assert result.summary["forecast_total"]["estimate"] == pytest.approx(FINAL[TODAY + 1 : TODAY + 8].sum(), rel=0.15)


def test_nor_is_a_model_with_regions():
    model = sir(
        compartments={"S": 1e9, "I": {"value": 50, "bounds": [1, 1000]}, "R": 0},
        parameters={"beta": {"value": 0.35, "bounds": [0.1, 1]}, "gamma": 0.25},
        observations={"cases": {"new": "infection", "noise": "poisson"}},
        regions={"table": {"region": ["east", "west"]}},
    )
    cases = pd.concat([KNOWN.assign(region="east"), line_list(FINAL, seed=1).assign(region="west")])
    result = forecast(cases, model=model, until=day(TODAY), horizon=7)
    for name in ("east", "west"):
        nowcast = by_level(result.nowcast.query(f"location == '{name}'"))
        assert nowcast[0.5].loc[-6:].sum() == pytest.approx(FINAL[TODAY - 6 : TODAY + 1].sum(), rel=0.08)
        total = result.summary["regions"][name]["forecast_total"]["estimate"]
        assert total == pytest.approx(FINAL[TODAY + 1 : TODAY + 8].sum(), rel=0.08)


def test_with_onsets_alone_the_last_days_are_not_read_as_a_fall():
    result = forecast(KNOWN[["onset_date"]])
    assert "falling" not in result.summary["heading"]
    assert result.summary["trend"]["chance_of_growth"] > 0.8
    assert "probably incomplete" in " ".join(result.summary["cautions"])
    assert result.nowcast.empty
    assert (
        forecast(KNOWN[["onset_date"]], completeness=1).summary["forecast_total"]["estimate"] < 0.3 * FINAL[-14:].sum()
    )


def test_onsets_that_show_no_shortfall_are_not_inflated():
    counts = table(FINAL[: TODAY + 1])
    by_onset = forecast(counts.rename(columns={"date": "onset_date"}))
    pd.testing.assert_frame_equal(by_onset.quantiles, forecast(counts).quantiles)


def test_an_earlier_runs_nowcast_is_not_left_to_pass_for_this_ones(tmp_path):
    (tmp_path / "nowcast.csv").write_text("earlier")
    result = forecast(table(FINAL))
    with pytest.warns(sk.SeirkitWarning, match="nowcast.csv is from an earlier run"):
        result.save(tmp_path)
    assert (tmp_path / "nowcast.csv").read_text() == "earlier"


def test_the_command_writes_the_nowcast_beside_the_forecast(tmp_path):
    KNOWN.set_axis(["began", "heard"], axis=1).to_csv(tmp_path / "cases.csv", index=False)
    flags = ["--column", "date=began", "--column", "report_date=heard", "--out", str(tmp_path)]
    assert main(["forecast", str(tmp_path / "cases.csv"), *flags]) == 0
    nowcast, ahead, rt = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("nowcast", "forecast", "rt"))
    assert list(nowcast) == list(ahead)
    assert (nowcast.horizon.max(), ahead.horizon.min()) == (0, 1)
    assert set(nowcast.target_end_date[nowcast.horizon == 0]) == {str(day(TODAY).date())}
    assert list(rt) == ["date", "location", "R", "lower", "upper", "mean"]
    assert "Still expected" in (tmp_path / "report.html").read_text("utf-8")


def test_a_backtest_replays_the_reports_and_scores_the_nowcasts():
    result = quietly(sk.backtest, CASES, first=day(45), last=day(TODAY), every=7)
    then = result.nowcasts.query(f"reference_date == '{day(TODAY).date()}'")
    ours = then.query("model == 'default'").filter(regex="^q0").to_numpy()
    np.testing.assert_array_equal(ours, by_level(forecast(KNOWN).nowcast)[-14:])
    so_far = KNOWN.onset_date.value_counts().reindex(day(np.arange(TODAY - 13, TODAY + 1)), fill_value=0)
    assert then.query("model == 'flat'")["q0.5"].tolist() == so_far.tolist()
    assert then.observed[-14:].tolist() == FINAL[TODAY - 13 : TODAY + 1].tolist()
    scores = result.scores.query("model == 'default' and scale == 'natural'").set_index("horizon")
    assert scores.relative_wis["nowcast"] < 0.2
    assert scores.tasks["all"] == 3 * 14
    assert result.tasks.horizon.min() == 1


def test_a_line_list_of_many_regions_can_be_backtested():
    cases = CASES.assign(region=np.where(np.arange(len(CASES)) % 3, "east", "west"))
    assert set(quietly(sk.backtest, cases, first=day(50), last=day(50)).tasks.region) == {"east", "west"}


def test_a_backtest_does_not_score_counts_that_are_still_coming_in():
    tasks = quietly(sk.backtest, KNOWN, first=day(40), last=day(40), horizon=19).tasks
    ends = (pd.to_datetime(tasks.date) - day(0)).dt.days
    assert (tasks.observed >= 0.93 * FINAL[ends]).all()


def test_sierra_leone_is_not_called_falling():
    path = shared_data("outbreaks/ebola_sierra_leone_2014_line_list.csv.gz")
    summary = forecast(path, region="all", until="2014-09-15").summary
    assert "falling" not in summary["heading"]
    assert summary["forecast_total"]["lower"] < 875 < summary["forecast_total"]["upper"]
