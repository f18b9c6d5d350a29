"""The calendar counts only as far as the data's own years, or a stated hemisphere, support it."""

import numpy as np
import pandas as pd
import pytest
from outbreaks import forecast, noisy, quantile, quietly, regions_table, table

import seirkit as sk

WEEKS = np.arange(4 * 52)
WINTERS = 60 + 900 * np.exp(-(((WEEKS % 52 - 44) / 5) ** 2))


def shifted(rows, weeks):
    return rows.assign(date=rows.date + pd.Timedelta(weeks=weeks))


@pytest.mark.parametrize("length", [12, 60, 190])
def test_data_that_are_shifted_by_half_a_year_get_the_same_forecast(length):
    rows = regions_table({name: noisy(WINTERS[:length], seed) for seed, name in enumerate("abc")})
    north, south = (quietly(sk.forecast, shifted(rows, weeks)).quantiles for weeks in (0, 26))
    assert north.value.equals(south.value)
    assert not north.target_end_date.equals(south.target_end_date)


def test_a_stated_hemisphere_tells_the_season_of_a_short_series():
    rows = table(noisy(np.full(10, 300.0), dispersion=200), period=7)
    november = shifted(rows, 29)
    assert november.date.iloc[-1].month == 11

    def median(rows, hemisphere):
        return quantile(quietly(sk.forecast, rows, hemisphere=hemisphere), 0.5)[-1]

    assert median(november, "north") > 1.1 * median(november, None)
    assert median(november, "south") < median(november, None)
    assert median(shifted(november, 26), "south") == pytest.approx(median(november, "north"), rel=0.02)


def test_an_unknown_hemisphere_is_refused():
    with pytest.raises(sk.InputError, match="hemisphere"):
        forecast(WINTERS, period=7, hemisphere="east")


@pytest.mark.parametrize(
    "counts, words",
    [
        (200 * np.exp(0.3 * np.arange(10)), "driven up by the recent rise"),
        (9000 * np.exp(-0.3 * np.arange(10)), "driven down by the recent fall"),
        (WINTERS[: 3 * 52 + 34], "driven up by the time of year"),
        (np.full(20, 500), "Nothing in the data drives"),
    ],
)
def test_a_sentence_says_what_drives_the_forecast(counts, words, tmp_path):
    result = forecast(np.round(counts), period=7, completeness=1)
    drivers = result.summary["drivers"]
    assert words in drivers["finding"]
    assert sum(drivers["log_changes"].values()) == pytest.approx(
        np.log(quantile(result, 0.5)[-1] / counts[-1]), abs=0.3
    )
    result.save(tmp_path)
    assert drivers["finding"] in (tmp_path / "report.html").read_text("utf-8")


def test_running_out_of_people_is_named_as_a_driver():
    result = forecast(noisy(20 * np.exp(0.15 * np.arange(25)), dispersion=300), population=9000, horizon=28)
    assert "susceptible people running out" in result.summary["drivers"]["finding"]
