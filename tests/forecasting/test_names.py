"""A series keeps its name, and a place both its name and its code."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from builders import FAULTS
from outbreaks import noisy, quantile, regions_table, table

import seirkit as sk

pytestmark = pytest.mark.filterwarnings("ignore::seirkit.SeirkitWarning")
CODED = FAULTS / "reading" / "codes-and-names.csv"
PEOPLE = FAULTS / "reading" / "codes-and-names-populations.csv"
MEANS = {"new_cases": 900, "new_deaths": 20, "hospital admissions": 90, "patients in hospital": 600, "active": 5000}
ALL = table(np.zeros(40)).assign(**{title: noisy(np.full(40, mean), dispersion=400) for title, mean in MEANS.items()})


def words_of(result, folder):
    result.save(folder)
    page = re.sub(r"(?s)<style>.*?</style>", "", (folder / "report.html").read_text("utf-8"))
    labels = re.findall(r'aria-label="([^"]*)"', page)
    return html.unescape(" ".join([re.sub(r"<[^>]*>", " ", page), *labels, result.finding]))


@pytest.mark.parametrize(
    "series, target, mean, words",
    [
        (None, "inc case", 900, "new cases"),
        ("deaths", "inc death", 20, "new deaths"),
        ("admissions", "inc admissions", 90, "new admissions"),
        ("beds", "beds", 600, "On 23 April 2021, expect about"),
        ("active", "active", 5000, "active cases"),
    ],
)
def test_series_chooses_what_is_forecast(series, target, mean, words):
    result = sk.forecast(ALL, series=series, population=1e7)
    assert set(result.quantiles.target) == {target}
    assert quantile(result, 0.5)[0] == pytest.approx(mean, rel=0.15)
    assert words in result.finding


@pytest.mark.parametrize("title, noun", [("new_deaths", "deaths"), ("admissions", "admissions"), ("beds", "beds")])
@pytest.mark.parametrize("places", [1, 2])
def test_no_page_calls_another_series_cases(title, noun, places, tmp_path):
    counts = noisy(np.full(60, 50))
    counts[[20, 30, 40, 45]] = [np.nan, 0, 900, -4]
    rows = regions_table(dict.fromkeys(["North", "South"][:places], counts), 1).rename(columns={"value": title})
    for work in (sk.forecast, lambda *data, **options: sk.backtest(*data, every=20, **options)):
        words = words_of(work(rows, population=1e6), tmp_path)
        assert noun in words
        assert not re.findall(r"(?i).{30}\bcases?\b", words)


def test_a_level_is_not_added_up_over_days_and_has_a_reproduction_number_only_by_a_model():
    summary = sk.forecast(ALL, series="beds", population=1e7).summary
    assert summary["forecast_last"]["estimate"] == pytest.approx(600, rel=0.2)
    assert "forecast_total" not in summary
    assert summary["parameters"]["R"]["estimate"] == pytest.approx(1, abs=0.1)
    assert "R" not in sk.forecast(ALL, series="beds", completeness=1).summary["parameters"]


def test_active_cases_can_be_forecast_from_the_totals():
    days = np.arange(40)
    rows = table(1000 + 100 * days, "total_cases").assign(total_recovered=95 * days, total_deaths=5 * days)
    assert quantile(sk.forecast(rows, series="active", population=1e7), 0.5)[0] == pytest.approx(1000, rel=0.1)


def test_an_untitled_count_is_named_by_the_user_or_by_its_file(tmp_path):
    rows = table(noisy(np.full(12, 50)), "value", 7)
    rows.to_csv(path := tmp_path / "time_series_deaths.csv", index=False)
    targets = [
        sk.forecast(data, series=series, population=1e6).quantiles.target[0]
        for data, series in [(rows, None), (rows, "admissions"), (path, None), (path, "cases")]
    ]
    assert targets == ["wk inc case", "wk inc admissions", "wk inc death", "wk inc case"]


@pytest.mark.parametrize(
    "title, options",
    [("new_deaths", {"series": "cases"}), ("new_cases", {"series": "deaths"}), ("new_deaths", {"model": "seir"})],
)
def test_one_series_never_stands_in_for_another(title, options):
    with pytest.raises(sk.InputError, match="no column holds the series"):
        sk.forecast(table(noisy(np.full(20, 50)), title), population=1e6, **options)


def test_codes_are_in_the_table_and_names_in_the_report(tmp_path):
    result = sk.forecast(CODED, populations=PEOPLE)
    assert result.quantiles.location.unique().tolist() == ["12", "30", "48"]
    assert "Bland (30)" in words_of(result, tmp_path)


@pytest.mark.parametrize("region", ["Bland", "BB", "30"])
@pytest.mark.parametrize(
    "columns", [["location", "location_name", "state"], ["state", "location"], ["location"], ["location_name"]]
)
def test_any_name_selects_a_place_and_a_submission_has_the_hubs_code(region, columns):
    rows = pd.read_csv(CODED, dtype={"location": str})[["date", *columns, "value"]]
    result = sk.forecast(rows, populations=PEOPLE, region=region, submission="Team-model", horizon=1)
    assert set(result.quantiles.location) == {"30"}
    assert result.summary["options"]["population"] == 1_200_000
    assert "in Bland" in result.finding


def test_a_team_name_that_hubs_refuse_is_refused():
    with pytest.raises(sk.InputError, match="is not TEAM-MODEL"):
        sk.forecast(CODED, populations=PEOPLE, submission="A+B-model")


def test_supplied_forecasts_match_by_any_name_and_the_rest_are_counted():
    theirs = sk.forecast(CODED, populations=PEOPLE, until="2024-02-24", horizon=2).quantiles
    theirs["location"] = theirs.location.map({"12": "AA", "30": "Bland", "48": "Dland"})
    result = sk.backtest(CODED, forecasts=theirs, horizon=2)
    assert set(result.tasks.query("model == 'the table'").region) == {"12", "30"}
    assert "The data lack 1 location, so 2 supplied forecasts of 6 got no score: Dland." in result.summary["cautions"]
