"""Backtests see only what was known, score others fairly, and go on after an interruption."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from outbreaks import forecast, noisy, onsets, people, quietly, regions_table, table

import seirkit as sk
from seirkit._cli.main import main
from seirkit._forecasting.default.forecaster import DefaultForecaster
from seirkit._scoring import QUANTILE_LEVELS

WAVE = np.exp(np.sin(np.arange(16) / 3))
STATES = {code: noisy(size * WAVE, seed) for seed, (code, size) in enumerate({"01": 400, "02": 60, "06": 900}.items())}
COUNTS = regions_table(STATES)
WEEKS = COUNTS.date.unique()
ROUNDS = {"first": WEEKS[7], "last": WEEKS[9]}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def backtest(counts=COUNTS, **options):
    return quietly(sk.backtest, counts, **options)


def overall(result):
    return result.scores.query("scale == 'natural' and horizon == 'all' and region == 'all'").set_index("model")


def submission(week, miss=0):
    """As the CDC hubs have it. Every quantile misses by the same amount."""
    rows = COUNTS[COUNTS.date.isin(WEEKS[week - 1 : week + 4])].rename(columns={"date": "target_end_date"})
    rows = rows.merge(pd.DataFrame({"output_type_id": QUANTILE_LEVELS}), how="cross")
    return rows.assign(reference_date=WEEKS[week], target="admissions", output_type="quantile", value=rows.value + miss)


def test_a_backtests_forecast_is_the_one_that_would_have_been_made():
    made = backtest(populations=people(STATES), first=WEEKS[9], last=WEEKS[9]).forecasts.query("model == 'default'")
    then = quietly(sk.forecast, COUNTS[COUNTS.date <= WEEKS[9]], populations=people(STATES)).quantiles
    assert made.filter(regex="^q0").to_numpy().ravel().tolist() == then.value.tolist()


@pytest.mark.parametrize("period, column", [(7, "value"), (1, "value"), (1, "total_cases")])
def test_changing_the_data_after_a_cut_off_changes_nothing_before_it(period, column):
    counts = {code: np.tile(values, 2) for code, values in STATES.items()}
    changed = {code: np.r_[values[:22], 0, 9e4, np.nan, values[25:] * 7] for code, values in counts.items()}
    forecasts = []
    for one in (counts, changed):
        one = {code: np.nancumsum(values) if column != "value" else values for code, values in one.items()}
        rows = regions_table(one, period).rename(columns={"value": column})
        made = backtest(rows, first=rows.date[17], last=rows.date[25], every=4).forecasts
        is_after = made.reference_date > str(rows.date[21].date())
        forecasts.append((made[is_after], made[~is_after]))
    (later, earlier), (other_later, other_earlier) = forecasts
    assert earlier.reference_date.nunique() == 2
    assert earlier.equals(other_earlier)
    assert not later.equals(other_later)


@pytest.mark.parametrize("title", ["as_of", "data_through", "published"])
@pytest.mark.parametrize("has_only_changes", [False, True])
def test_each_round_sees_its_own_vintage(title, has_only_changes):
    def known(week):
        rows = COUNTS[COUNTS.date <= WEEKS[week]]
        return rows.assign(value=np.where(rows.date == WEEKS[week], (0.8 * rows.value).round(), rows.value))

    vintages = pd.concat(known(week).assign(**{title: WEEKS[week] + pd.Timedelta(days=4)}) for week in (7, 8, 10))
    vintages = vintages.drop_duplicates(["date", "location", "value"]) if has_only_changes else vintages
    result = backtest(vintages=vintages, populations=people(STATES))
    assert result.summary["options"]["cut_offs"] == [str(WEEKS[week].date()) for week in (7, 8, 10)]
    made = result.forecasts[result.forecasts.reference_date == str(WEEKS[8].date())].query("model == 'default'")
    then = quietly(sk.forecast, vintages, until=WEEKS[8] + pd.Timedelta(days=4), populations=people(STATES)).quantiles
    assert made.filter(regex="^q0").to_numpy().ravel().tolist() == then.value.tolist()
    flat = result.forecasts.query("model == 'flat' and location == '06' and horizon == 1")
    assert flat["q0.5"].tolist() == (0.8 * STATES["06"][[7, 8, 10]]).round().tolist()
    assert any("the newest count was 80% of" in note for note in result.summary["notes"])
    scored = result.tasks.query("model == 'default' and scale == 'log' and region == '06' and horizon == 1")
    assert scored.observed.tolist() == list(STATES["06"][[8, 9, 11]])


def test_supplied_forecasts_are_scored_from_the_same_cut_offs(tmp_path):
    for model, miss in {"near-model": 5, "far-model": 20}.items():
        (tmp_path / "hub" / model).mkdir(parents=True)
        for week in (8, 10)[: 1 + (miss == 5)]:
            other = submission(week, 999).assign(target="visits")
            peak = submission(week).assign(target="peak week", output_type="pmf", target_end_date=None)
            rows = pd.concat([submission(week, miss), other, peak])
            rows.to_csv(f"hub/{model}/{WEEKS[week].date()}-{model}.csv", index=False)
    result = backtest(forecasts="hub", target="admissions")
    scores = overall(result)
    assert result.summary["options"]["cut_offs"] == [str(WEEKS[week].date()) for week in (7, 9)]
    assert scores.tasks.to_dict() == {"default": 24, "flat": 24, "near-model": 24, "far-model": 12}
    assert scores.loc["far-model", ["wis", "overprediction", "relative_to_near-model"]].tolist() == pytest.approx(
        [20, 20, 4]
    )
    shared = result.tasks.query("model == 'default' and scale == 'natural' and cut_off == '2021-04-19'")
    assert scores["relative_to_far-model"]["default"] == pytest.approx(shared.wis.mean() / 20)
    with pytest.raises(sk.InputError, match="several targets: admissions, visits"):
        backtest(forecasts="hub")


def test_our_own_files_can_be_supplied_and_score_the_same():
    options = {"populations": people(STATES), "until": WEEKS[9]}
    quietly(sk.forecast, COUNTS, **options).save("plain")
    quietly(sk.forecast, COUNTS, **options, submission="our-model", samples=5).save("hub")
    backtest(populations=people(STATES), first=WEEKS[9], last=WEEKS[9]).save("earlier")
    files = ["plain/forecast.csv", "hub/2021-05-10-our-model.csv", "earlier/forecasts.csv"]
    scores = overall(backtest(populations=people(STATES), forecasts=files))
    assert scores.wis[["forecast", "our-model", "default (2)"]].tolist() == pytest.approx([scores.wis["default"]] * 3)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"forecasts": COUNTS}, "not hubverse model output"),
        ({"forecasts": submission(8).assign(location=lambda rows: "x" + rows.location)}, "none of its locations"),
        ({"forecasts": submission(8).query("output_type_id > 0.02")}, "23 quantiles"),
        ({"forecasts": pd.concat([submission(8), submission(8, 1)])}, "two values for one quantile"),
        ({"forecasts": submission(8).assign(value=lambda rows: -rows.output_type_id)}, "fall as their level rises"),
        ({"vintages": COUNTS}, "no column dates the releases"),
        ({"first": "2030-01-01"}, "can be tested from 2021-03-08 to 2021-06-07"),
        ({"every": 0}, "every"),
        ({"counts": COUNTS[COUNTS.date < WEEKS[3]]}, "3 weeks of data leave no date"),
        ({"models": ["default", "sier"]}, "Did you mean"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(sk.InputError, match=message):
        backtest(**options)


def test_a_total_is_scored_in_its_own_row_alone():
    scores = backtest(regions_table(STATES | {"US": sum(STATES.values())}), **ROUNDS).scores
    tasks = scores.query("model == 'default' and scale == 'natural' and horizon == 'all'").set_index("region").tasks
    assert tasks.to_dict() == {"all": 36, "01": 12, "02": 12, "06": 12, "US": 12}


def test_a_region_that_fails_is_named_and_the_others_finish():
    with pytest.warns(sk.SeirkitWarning, match="no forecast for 02 from 3 of 3 cut-offs"):
        result = sk.backtest(COUNTS, populations=people(["01", "06"]), **ROUNDS)
    assert set(result.tasks.query("model == 'default'").region) == {"01", "06"}


def test_the_model_that_made_the_data_beats_the_default_which_beats_the_baseline():
    counts = table(noisy(onsets([1.6] * 50, start=20), dispersion=200))
    scores = overall(backtest(counts, models=["default", "seir"], population=1e8, first="2021-03-29", every=14))
    assert scores.relative_wis["seir"] < scores.relative_wis["default"] < 1


def test_an_interrupted_backtest_goes_on_where_it_was(monkeypatch, capsys):
    COUNTS.to_csv("counts.csv", index=False)
    command, asked = ["backtest", "counts.csv", "--first", "2021-04-19", "--last", "2021-05-10", "--out"], []
    assert main([*command, "whole"]) == 0
    uninterrupted = DefaultForecaster.forecast

    def interrupting(forecaster, inputs, *others):
        asked.append(str(inputs.cut_off))
        if len(asked) in (3, 6):
            raise KeyboardInterrupt
        return uninterrupted(forecaster, inputs, *others)

    monkeypatch.setattr(DefaultForecaster, "forecast", interrupting)
    assert main([*command, "out"]) == 130
    assert "run the same command again" in capsys.readouterr().err
    assert main([*command, "out", "--seed", "1"]) == 130
    assert asked[3] == "2021-04-19"
    assert main([*command, "out"]) == 0
    assert asked[6:] == ["2021-05-03", "2021-05-10"]
    assert not Path("out/unfinished").exists()
    for name in ("scores.csv", "tasks.csv", "forecasts.csv", "summary.json"):
        assert Path("out", name).read_bytes() == Path("whole", name).read_bytes()


def test_a_forecasts_record_is_a_backtest_of_its_last_weeks():
    counts = noisy(300 * np.exp(np.sin(np.arange(30) / 4)), dispersion=200)
    record = forecast(counts, period=7).summary["record"]
    scores = overall(backtest(table(counts, period=7), first=record["cut_offs"][0], completeness=1)).loc["default"]
    assert record["counts"] == scores.tasks == 26
    assert record["relative_wis"] == pytest.approx(scores.relative_wis, rel=0.05)
    assert "has beaten a flat line" in record["finding"]


@pytest.mark.parametrize(
    "counts, words",
    [
        ([*(100 * 1.5 ** np.arange(8)).round(), *[1709] * 7], "has shown no skill"),
        (np.zeros(20), "a flat line was exactly right"),
        ([10, 12, 15], "its skill here is unknown"),
    ],
)
def test_a_forecast_says_when_it_has_no_skill(counts, words):
    result = forecast(counts, period=7)
    result.save("out")
    assert words in result.summary["record"]["finding"]
    assert words in Path("out/report.html").read_text("utf-8")


def test_zeros_between_weekly_reports_are_said_to_flatter():
    result = backtest(table(([0] * 6 + [350]) * 8), every=9, horizon=7)
    assert any("zeros between reports" in text for text in result.summary["cautions"])
