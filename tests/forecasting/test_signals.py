"""A second signal helps if it tells of what is coming, and does no harm if it is noise."""

import numpy as np
import pandas as pd
import pytest
from outbreaks import noisy, quantile, quietly, regions_table, table

import seirkit as sk
from seirkit._cli.main import main

WEEKS = 70


def courses(seed, places=6):
    """Log levels that wander, and so cannot be foreseen from their own past."""
    steps = np.random.default_rng(seed).normal(0, 0.2, (places, WEEKS + 2))
    return dict(zip("abcdef", np.exp(np.cumsum(steps, axis=1)), strict=False))


COURSES = courses(0)
CASES = regions_table({name: noisy(800 * one[:WEEKS], dispersion=500) for name, one in COURSES.items()})
AHEAD = regions_table({name: 0.01 * one[2:] for name, one in COURSES.items()})


def notes(result):
    return " ".join([*result.summary["notes"], *result.summary["cautions"]])


def score(**options):
    first = CASES.date.max() - pd.Timedelta(weeks=12)
    return quietly(sk.backtest, CASES, first=first, every=2, horizon=2, **options).summary["scores"]["default"]


def test_a_signal_that_runs_two_weeks_ahead_halves_the_errors():
    helped = score(signal=AHEAD)
    assert helped["wis"] < 0.65 * score()["wis"]
    assert helped["coverage_95"] >= 0.9


@pytest.mark.parametrize("seed", range(1, 5))
@pytest.mark.parametrize("kind", ["white", "wandering"])
def test_a_signal_that_is_noise_changes_nothing(kind, seed):
    values = {name: one[:WEEKS] for name, one in courses(seed).items()}
    rows = regions_table(values)
    if kind == "white":
        rows = rows.assign(value=np.random.default_rng(seed).lognormal(size=len(rows)))
    result = quietly(sk.forecast, CASES, signal=rows)
    assert "was not used" in notes(result)
    assert result.quantiles.equals(quietly(sk.forecast, CASES).quantiles)


def test_nothing_of_a_signal_after_the_cut_off_is_seen():
    until = CASES.date.max() - pd.Timedelta(weeks=5)
    spoilt = AHEAD.assign(value=AHEAD.value.where(AHEAD.date <= until, 0.9))
    one, other = (quietly(sk.forecast, CASES, until=until, signal=rows) for rows in (AHEAD, spoilt))
    assert "was used" in notes(one)
    assert one.quantiles.equals(other.quantiles)


def test_a_signal_that_is_a_week_newer_than_the_data_tells_of_that_week():
    course = COURSES["a"].copy()
    course[WEEKS] = 1.5 * course[WEEKS - 1]
    cases = table(noisy(800 * course[:WEEKS], dispersion=500), period=7)
    signal = table(0.01 * course[: WEEKS + 1], "value", 7)
    plain, told = (quietly(sk.forecast, cases, completeness=1, **options) for options in ({}, {"signal": signal}))
    assert quantile(told, 0.5)[0] / quantile(plain, 0.5)[0] == pytest.approx(1.5, rel=0.12)


def test_several_signals_from_the_command_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    CASES.to_csv("cases.csv", index=False)
    noise = np.random.default_rng(1).uniform(0.01, 0.02, len(AHEAD))
    AHEAD.rename(columns={"value": "influenza"}).assign(rsv=noise).to_csv("visits.csv", index=False)
    assert main(["forecast", "cases.csv", "--signal", "visits.csv"]) == 2
    assert "--signal FILE:influenza" in capsys.readouterr().err
    assert main(["forecast", "cases.csv", "--signal", "visits.csv:rsv", "--signal", "visits.csv:influenza"]) == 0
    said = capsys.readouterr()
    assert "visits.csv:rsv was not used" in said.err
    assert "visits.csv:influenza was used" in said.err


def test_a_daily_signal_serves_weekly_counts():
    daily = AHEAD.set_index("date").groupby("location").value.resample("D").bfill().reset_index()
    assert "was used" in notes(quietly(sk.forecast, CASES, signal=daily))


@pytest.mark.parametrize(
    "rows, words", [(AHEAD[AHEAD.date < "2021-12"], "no recent values"), (AHEAD[AHEAD.date > "2022-05"], "too little")]
)
def test_a_signal_that_cannot_be_tested_is_warned_of(rows, words):
    with pytest.warns(sk.SeirkitWarning) as caught:
        sk.forecast(CASES, signal=rows)
    assert any(words in str(one.message) for one in caught)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"signal": AHEAD.assign(location="x" + AHEAD.location)}, "none of the data's places"),
        ({"signal": AHEAD, "model": "seir", "population": 1e7}, "applies to the default forecaster"),
        ({"signal": "nowhere.csv"}, "nowhere.csv"),
    ],
)
def test_a_signal_that_cannot_apply_is_refused(options, message):
    with pytest.raises(sk.InputError, match=message):
        sk.forecast(CASES, **options)
