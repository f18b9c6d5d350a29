"""How a table is lined up with the model, and what is refused."""

import datetime

import numpy as np
import pandas as pd
import pytest
from builders import fit, free, inflow

import seirkit as sk


def steady(kind="new", noise="poisson", **keys):
    observed = {"cases": {kind: "arrivals" if kind != "level" else "X", "noise": noise}}
    return inflow("rate", parameters={"rate": free(3, 0, 1000)}, observations=observed, **keys)


def dated(days, values, column="cases"):
    return pd.DataFrame({"date": np.datetime64("2020-03-01") + np.array(days), column: values})


def notes(result):
    return " ".join(result.summary["notes"] + result.summary["cautions"])


@pytest.mark.parametrize("days, values", [([35, 49, 56, 63], [70] * 4), ([35, 42, 49], [70, np.nan, 70])])
def test_a_week_is_a_week_after_a_late_start_or_a_missing_one(days, values):
    result = fit(steady(start="2020-03-01"), dated(days, values))
    assert result.parameters.estimate.rate == pytest.approx(10, rel=1e-4)
    assert list(result.fitted.expected[:2]) == pytest.approx([70, 70], rel=1e-4)


def test_a_weekly_series_in_a_daily_table():
    result = fit(steady(), {"day": range(1, 29), "cases": [*[np.nan] * 6, 70] * 4})
    assert result.parameters.estimate.rate == pytest.approx(10, rel=1e-4)


def test_the_period_can_be_given():
    data = {"day": [1, 2, 5, 6, 7, 10], "cases": [10, 10, 30, 10, 10, 30]}
    assert fit(steady(), data, period=1).parameters.estimate.rate == pytest.approx(100 / 6, rel=0.02)
    assert fit(steady(), data, period=0).parameters.estimate.rate == pytest.approx(10, rel=1e-4)


@pytest.mark.parametrize("method", ["map", "least-squares"])
@pytest.mark.parametrize("kind, column", [("cumulative", "cases"), ("new", "total_cases"), ("new", "confirmed")])
def test_the_first_total_is_not_new_cases(method, kind, column):
    result = fit(steady(kind), dated(range(4), [495, 505, 515, 525], column), method=method)
    assert result.parameters.estimate.rate == pytest.approx(10, rel=1e-4)


def test_totals_that_begin_later_count_from_day_0():
    result = fit(steady("cumulative", start="2020-03-01"), dated([30], [300]))
    assert result.parameters.estimate.rate == pytest.approx(10, rel=1e-4)


@pytest.mark.parametrize("noise", ["poisson", "normal"])
def test_totals_that_keep_falling_are_refused(noise):
    with pytest.raises(sk.InputError, match=r"(?s)column 'cases'.*2020-03-02.*daily"):
        fit(steady("cumulative", noise), dated(range(4), [5, 3, 8, 2]))


@pytest.mark.parametrize("method", ["map", "least-squares"])
def test_a_fall_is_reported(method):
    result = fit(steady("cumulative"), dated(range(4), [10, 15, 13, 20]), method=method)
    assert "-2 on 3 March 2020" in notes(result)
    # The two rises alone; or the line through (0, 10) and the totals.
    assert result.parameters.estimate.rate == pytest.approx(6 if method == "map" else (5 + 6 + 30) / 14, rel=1e-4)


def test_values_before_the_start_are_reported():
    result = fit(steady(start="2020-03-01"), dated(range(-2, 4), [99, 99, 99, 10, 10, 10]))
    assert result.parameters.estimate.rate == pytest.approx(10, rel=1e-4)
    assert "3 values from before the model's start on 1 March 2020" in notes(result)


def test_a_place_and_a_column_can_be_chosen():
    table = pd.concat(
        [dated(range(3), [n] * 3, "seen").assign(region=name, other=1) for name, n in (("A", 4), ("B", 9))]
    )
    assert fit(steady(), table, region="B", columns={"cases": "seen"}).parameters.estimate.rate == pytest.approx(
        9, rel=1e-4
    )


DATA = dated(range(4), [5, 3, 8, 2])


@pytest.mark.parametrize(
    "model, data, options, message",
    [
        (steady(start="2021-01-01"), DATA, {}, "no value of cases lies after the model's start on 1 January 2021"),
        (steady(), DATA, {"until": "2019-01-01"}, "no values in the period to fit"),
        (steady(), DATA, {"test": 30}, "no values in the period to fit"),
        (steady(), DATA, {"parameters": {"rate": 4}}, "no parameter is free"),
        (steady(), DATA, {"parameters": {"rat": 4}}, "Did you mean 'rate'"),
        (steady(), DATA.rename(columns={"cases": "deaths"}), {}, "no column holds the series 'cases'"),
        (steady().updated(observations={"ill": {"level": "X"}}), DATA, {}, "no column holds the series 'ill'"),
        (steady(), DATA.assign(cases=np.nan), {}, "has no values"),
        (steady(), DATA, {"columns": {"case": "cases"}}, "Did you mean 'cases'"),
        (steady(), DATA, {"series": ["deaths"]}, "does not observe 'deaths'"),
        (steady(), DATA, {"method": "nuts"}, "unknown choice 'nuts'"),
        (steady(), {"day": [1, 2.5], "cases": [1, 2]}, {"horizon": 2}, "a forecast needs data on whole days"),
        (steady().updated(observations=None), DATA, {}, "no observations"),
        (
            steady().updated(parameters={"rate": free("9 * 9", 0, 10)}),
            DATA,
            {},
            r"starting value 81 is outside \[0, 10",
        ),
        (steady().updated(parameters={"rate": {"value": 5, "prior": "uniform(0, 1)"}}), DATA, {}, "is outside"),
        (steady().updated(parameters={"rate": {"value": 0, "prior": "gamma(2, 1)"}}), DATA, {}, "is outside"),
        (steady().updated(flows={"arrivals": "-> X: rate - 2 * t"}), DATA, {}, "fails at its starting values"),
    ],
)
def test_bad_input_gets_a_clear_message(model, data, options, message):
    with pytest.raises(sk.InputError, match=message):
        fit(model, data, **options)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"share": -1}, "share: the value is out of range"),
        ({"share": "rho"}, "unknown name 'rho'"),
        ({"share": free(0.5, 0, 1)}, "give it a name"),
        ({"delay": "t"}, "changes during a run"),
        ({"delay": {"mean": 3}}, "'sd' is missing"),
        ({"sd": 3}, "only with normal"),
        ({"weekdays": [1, 2]}, "seven factors"),
        ({"changes": [{"at": 3}]}, "nothing changes"),
    ],
)
def test_bad_observations_are_refused(options, message):
    with pytest.raises(sk.InputError, match=message):
        steady().updated(observations={"cases": {"new": "arrivals", **options}})


def test_a_column_that_never_falls_beside_a_total_is_a_total():
    model = steady().updated(observations={"deaths": {"new": "arrivals", "noise": "poisson"}})
    totals = 100 + 10 * np.arange(8)
    result = fit(model, dated(range(8), totals, "confirmed").assign(deaths=totals))
    assert result.parameters.estimate.rate == pytest.approx(10, rel=1e-4)
    assert 'counts="new"' in notes(result)
    both = dated(range(8), 10, "cases").assign(deaths=totals, new_deaths=10)
    assert fit(model, both).summary["options"]["columns"]["deaths"] == "new_deaths"


def test_weekly_reports_that_turn_daily():
    result = fit(steady(), {"day": [7, 14, 21, 28, *range(29, 60)], "cases": [70] * 4 + [10] * 31})
    assert result.parameters.estimate.rate == pytest.approx(10, rel=1e-4)
    assert 'gaps="unknown"' in notes(result)


def test_a_fitted_date_is_shown_as_a_date():
    dates = {"value": datetime.date(2020, 3, 3), "bounds": [datetime.date(2020, 3, 2), datetime.date(2020, 3, 9)]}
    model = steady(start="2020-03-01").updated(
        parameters={"rate": 1e4, "begins": dates}, flows={"arrivals": "-> X: rate * (t > begins)"}
    )
    assert "2020-03-06 (day 5.25" in repr(fit(model, dated(range(1, 9), [0] * 5 + [7500, 1e4, 1e4]), counts="new"))
