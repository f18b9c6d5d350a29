"""Forecasts from models that drift: which series, capacities, what cannot be explained, and next week's run."""

import json

import numpy as np
import pandas as pd
import pytest
from builders import drifting_seir, inflow, shared_data
from outbreaks import by_level, day, hospital_counts, line_list, noisy, table
from scipy import stats

import seirkit as sk
from seirkit._cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::seirkit.SeirkitWarning")
WAVE = hospital_counts([1.0] * 30 + [1.45] * 60)
NOW = WAVE[:65]
TARGETS = {"cases": "inc case", "admissions": "admissions", "beds": "beds", "deaths": "deaths"}


@pytest.mark.parametrize("names", [["beds"], ["admissions"], ["deaths"], ["cases", "beds"], list(TARGETS)])
def test_the_hospital_model_forecasts_whichever_series_the_file_has(names):
    result = sk.forecast(NOW[["date", *names]], model="hospital", horizon=7)
    assert set(result.quantiles.target) == {TARGETS[name] for name in names}
    for name in names:
        last = by_level(result.quantiles[result.quantiles.target == TARGETS[name]]).loc[7]
        assert last[0.01] <= WAVE[name][71] <= last[0.99]
    assert result.summary["record"]["cut_offs"] == [str(day(64 - back).date()) for back in (28, 21, 14, 7)]


def test_a_level_needs_no_model_and_the_other_series_help_without_being_asked_for():
    alone, helped = (sk.forecast(data, series="beds") for data in (NOW[["date", "beds"]], NOW))
    assert set(helped.quantiles.target) == {"beds"}
    assert alone.summary["inputs"][-1]["name"] == "hospital"
    widths = [
        one.summary["parameters"]["R"]["upper"] - one.summary["parameters"]["R"]["lower"] for one in (helped, alone)
    ]
    assert widths[0] < widths[1]
    assert (
        sk.forecast(NOW[["date", "beds"]].rename(columns={"beds": "active"})).summary["inputs"][-1]["name"]
        == "active-cases"
    )


def test_a_level_is_not_taken_for_the_cases_that_a_model_also_observes():
    assert set(sk.forecast(table([50] * 9, "active"), model="active-cases").quantiles.target) == {"active"}


def test_a_backtest_scores_the_same_forecast_as_is_reported():
    cut_off = day(64).date()
    scored = sk.backtest(WAVE, series="beds", models="hospital", first=cut_off, last=cut_off).forecasts
    reported = by_level(sk.forecast(WAVE, series="beds", until=cut_off).quantiles)
    assert (scored[scored.model == "hospital"].filter(regex="^q").values == reported.values).all()


def test_nothing_after_the_cut_off_is_used():
    later = WAVE.copy()
    later.loc[65:, list(TARGETS)] *= 7
    cut, whole = sk.forecast(NOW, model="hospital"), sk.forecast(later, model="hospital", until=day(64).date())
    assert cut.quantiles.equals(whole.quantiles)


def test_late_reports_are_not_taken_for_a_fall():
    result = sk.forecast(line_list(noisy(np.full(70, 200))), model=drifting_seir(), until=day(49).date())
    assert by_level(result.nowcast).loc[0, 0.5] == pytest.approx(200, rel=0.2)
    assert by_level(result.quantiles).loc[7, 0.5] == pytest.approx(200, rel=0.2)


def test_running_totals_beside_a_level_are_read_as_each_is():
    totals = NOW[["date", "beds"]].assign(positive=NOW.cases.cumsum())
    summary = sk.forecast(totals, series="beds", counts="cumulative").summary
    assert summary["forecast_last"]["lower"] < WAVE.beds[78] < summary["forecast_last"]["upper"]
    assert summary["other_series"]["cases"]["forecast_total"]["estimate"] == pytest.approx(
        WAVE.cases[65:79].sum(), rel=0.35
    )


def test_figures_that_come_after_the_leading_series_ends_are_not_dropped_in_silence():
    data = NOW.assign(cases=NOW.cases.where(NOW.index < 60))
    assert "series='admissions'" in " ".join(sk.forecast(data, model="hospital").summary["cautions"])


def test_new_counts_that_are_still_coming_in_do_not_turn_a_rising_level():
    late = NOW.astype(dict.fromkeys(TARGETS, float))
    for name in ("cases", "admissions", "deaths"):
        late.loc[60:, name] = (late.loc[60:, name] * [0.95, 0.85, 0.7, 0.55, 0.4]).round()
    summary = sk.forecast(late, series="beds").summary
    assert summary["heading"] == "rising"
    assert summary["forecast_last"]["lower"] < WAVE.beds[78] < summary["forecast_last"]["upper"]
    assert "cases: the last" in " ".join(summary["cautions"])
    assert not sk.forecast(NOW, series="beds").summary["cautions"]


def test_a_level_that_is_zero_at_weekends_was_not_reported_then():
    gapped = NOW.assign(beds=NOW.beds.where(NOW.date.dt.day_of_week < 5, 0))
    ours, whole = (sk.forecast(data, series="beds").summary["forecast_last"] for data in (gapped, NOW))
    assert ours == pytest.approx(whole, rel=0.1)


def test_a_level_that_has_stopped_changing_is_warned_of():
    frozen = NOW.assign(beds=NOW.beds.clip(upper=NOW.beds[55]))
    assert "the last 10 figures are all" in " ".join(sk.forecast(frozen, series="beds").summary["cautions"])


def test_a_column_that_is_not_understood_is_not_taken_for_the_cases():
    data = NOW[["date", "beds"]].assign(NEW_OUT=NOW.admissions)
    assert "other_series" not in sk.forecast(data, series="beds").summary


def test_a_column_chosen_by_its_title_is_not_added_up_in_silence():
    data = NOW.rename(columns={"beds": "icu_beds"})
    assert 'counts="current"' in " ".join(sk.forecast(data, series="icu_beds").summary["cautions"])


def test_a_capacity_for_beds_brings_their_model_whichever_series_leads():
    assert list(sk.forecast(NOW, series="cases", capacity={"beds": 5}).summary["capacity"]) == ["beds"]


def test_the_chance_of_passing_a_capacity_and_its_date_are_those_of_independent_counts():
    model = inflow(
        50,
        parameters={"unused": {"value": 1, "walk": 0}},
        observations={"cases": {"new": "arrivals", "noise": "poisson"}},
    )
    data = table(np.random.default_rng(0).poisson(50, 20))
    risk = sk.forecast(data, model=model, capacity={"cases": 60}).summary["capacity"]["cases"]
    passed_by = 1 - stats.poisson(50).cdf(60) ** np.arange(1, 15)
    assert risk["limit"] == 60
    assert risk["chance"] == pytest.approx(passed_by[-1], abs=0.03)
    assert risk["first_date"] == str(day(20 + np.searchsorted(passed_by, passed_by[-1] / 2)).date())


@pytest.mark.parametrize("model", ["hospital", None])
def test_a_capacity_is_in_the_headline_and_on_the_chart(model, tmp_path):
    name, limit = ("beds", int(WAVE.beds[72])) if model else ("cases", int(1.2 * NOW.cases.max()))
    result = sk.forecast(NOW, model=model, capacity={name: limit}, samples=2000)
    paths = result.samples[result.samples.target == TARGETS[name]].groupby("output_type_id").value.max()
    risk = result.summary["capacity"][name]
    assert risk["chance"] == pytest.approx((paths > limit).mean(), abs=0.03)
    first = pd.Timestamp(risk["first_date"])
    assert f"capacity of {limit:,} by 18 May 2021 is " in result.finding
    assert f"around {first.day} May 2021" in result.finding
    result.save(tmp_path)
    assert f"Capacity {limit:,}: chance" in (tmp_path / "report.html").read_text("utf-8")


def test_a_capacity_that_is_passed_already_or_out_of_reach():
    passed, far = (sk.forecast(NOW, capacity={"beds": limit}) for limit in (10, 1e6))
    assert "already over the capacity of 10" in passed.finding
    assert [passed.summary["capacity"]["beds"][key] for key in ("chance", "first_date")] == [1, "2021-05-04"]
    assert [far.summary["capacity"]["beds"][key] for key in ("chance", "first_date")] == [0, None]
    assert "still be rising" in far.finding


def test_each_region_can_have_its_own_capacity(tmp_path):
    pd.concat([NOW.assign(region="North"), NOW.assign(region="South")]).to_csv(
        path := tmp_path / "all.csv", index=False
    )
    flags = ["--capacity", "beds=1,000,000", "--capacity", "beds@south=10", "--out", str(tmp_path)]
    assert main(["forecast", str(path), *flags]) == 0
    summary = json.loads((tmp_path / "summary.json").read_text("utf-8"))
    assert {name: one["chance"] for name, one in summary["capacity"].items()} == {"beds@North": 0, "beds@South": 1}
    assert "in 1 of 2 regions. The chance is highest in South" in summary["finding"]


@pytest.mark.parametrize(
    "data, options, message",
    [
        (NOW, {"capacity": {"beds": -1}}, "capacity, beds"),
        (NOW, {"capacity": {"beds@Oz": 5}}, "no region 'Oz'"),
        (NOW, {"series": "cases", "capacity": {"deaths": 5}}, "'deaths' is not forecast"),
        (NOW[["date", "cases"]], {"model": "hospital", "capacity": {"beds": 5}}, "no column holds the series 'beds'"),
        (table([5, 6, 7], "hospitalized"), {"model": "hospital"}, "Say which series a column holds"),
        (table([5, 6, 7], "active"), {"model": "hospital"}, "model='active-cases'"),
        (NOW[["date", "beds"]], {"population": 300}, "300 people cannot have had .* occupied beds"),
        (NOW.assign(beds=2e6), {"model": "hospital", "population": 1e6}, "the series beds has 2,000,000 people at one"),
        (NOW, {"model": "hospital", "start": "2022-01-01"}, "the model starts on 1 January 2022"),
    ],
)
def test_a_mistake_is_named(data, options, message):
    with pytest.raises(sk.InputError, match=message):
        sk.forecast(data, **options)


def test_a_series_that_the_model_cannot_explain_is_named():
    model = drifting_seir(observations={"deaths": {"new": "recovery", "share": 0.01}})
    sound, unsound = (table(noisy(np.full(50, 500))).assign(new_deaths=noisy(np.full(50, mean))) for mean in (5, 300))
    assert not sk.forecast(sound, model=model).summary["cautions"]
    assert "cannot explain the series deaths" in " ".join(sk.forecast(unsound, model=model).summary["cautions"])
    assert sk.forecast(unsound, model=model, series="deaths").finding.startswith("The model cannot explain")


def test_one_place_that_cannot_be_filtered_leaves_the_others():
    data = pd.concat([NOW.assign(region="North"), NOW.assign(region="South", beds=2e6)])
    result = sk.forecast(data, model="hospital", population=1e6)
    assert set(result.quantiles.location) == {"North"}
    assert "the series beds" in result.summary["failed_regions"]["South"]


@pytest.mark.parametrize("model", ["hospital", None])
def test_next_weeks_run_says_what_changed(model, tmp_path):
    turning = hospital_counts([1.5] * 42 + [0.5] * 30)
    earlier = sk.forecast(turning[:42], model=model)
    earlier.save(tmp_path)
    turning.loc[[38, 40], "cases"] += [25, -5]
    result = sk.forecast(turning[:60], model=model, previous=tmp_path)
    changes = result.summary["changes"]
    cases = changes["series"]["cases"]
    assert changes["since"] == "2021-04-11"
    assert [(one["date"], one["now"] - one["before"]) for one in cases["revised"]] == [
        ("2021-04-08", 25),
        ("2021-04-10", -5),
    ]
    bands = by_level(earlier.quantiles[earlier.quantiles.target == "inc case"])
    came = turning.cases[42:56].values
    assert [cases["counts"], cases["inside_95"]] == [14, ((bands[0.025] <= came) & (came <= bands[0.975])).sum()]
    for words in ["has changed, from “rising” to “falling”", "revised, by +20 in all", f"there were {came.sum():,.0f}"]:
        assert words in changes["finding"]
    result.save(tmp_path)
    assert "Since the forecast of 11 April 2021" in (tmp_path / "report.html").read_text("utf-8")


def test_next_weeks_run_of_many_places_names_those_that_changed(tmp_path):
    data = pd.concat(WAVE[["date", "cases"]].assign(region=name) for name in ["01", "=2", "New"]).reset_index(drop=True)
    sk.forecast(data[data.region != "New"], until=day(57).date()).save(tmp_path)
    data.loc[(data.region == "=2") & (data.date == day(55)), "cases"] += 9
    finding = sk.forecast(data, until=day(64).date(), previous=tmp_path).summary["changes"]["finding"]
    assert "of the 14 counts since. Earlier counts were revised in 1 region: =2." in finding
    assert "did not have 1 region: New" in finding


def test_a_folder_without_its_counts_still_gives_the_rest(tmp_path):
    """As the first release wrote it."""
    sk.forecast(NOW[:58]).save(tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text("utf-8"))
    released = {key: summary[key] for key in summary.keys() - {"observed", "state", "series", "heading", "location"}}
    (tmp_path / "summary.json").write_text(json.dumps(released))
    finding = sk.forecast(NOW, previous=tmp_path).summary["changes"]["finding"]
    assert "of 7 counts. The earlier folder does not have its counts" in finding


@pytest.mark.parametrize(
    "options, damage, message",
    [
        ({"until": "2021-04-01"}, None, "its data go on to 27 April 2021"),
        ({"series": "deaths"}, None, "that forecast is of cases, and this one of deaths"),
        ({"region": "South"}, None, "of other places: North"),
        ({}, "forecast.csv", "not the files of a forecast"),
        ({}, "summary.json", "damaged"),
    ],
)
def test_an_earlier_folder_that_does_not_belong_is_refused(options, damage, message, tmp_path):
    sk.forecast(NOW[:58], region="North").save(tmp_path)
    if damage:
        (tmp_path / damage).write_text("a,b\n1,2\n")
    with pytest.raises(sk.InputError, match=message):
        sk.forecast(NOW, previous=tmp_path, **options)


def test_lombardy_in_october_2020_is_not_told_that_its_beds_will_do():
    """Occupancy passed 6,000 on 6 November, and was 9,045 on the 17th."""
    figures = shared_data("publishers/dpc-covid19-ita-regioni.csv")
    options = {"region": "Lombardia", "population": 1e7, "until": "2020-10-20", "horizon": 28}
    summary = sk.forecast(figures, capacity={"beds": 6000}, **options).summary
    risk = summary["capacity"]["beds"]
    assert risk["chance"] > 1 / 3  # A chance that nobody would plan on missing.
    assert risk["earliest_date"] < "2020-11-06" < risk["latest_date"]
    assert summary["forecast_last"]["lower"] < 9045 < summary["forecast_last"]["upper"]


@pytest.mark.parametrize("series", ["deaths", "admissions"])
def test_a_series_that_only_the_files_name_tells_is_not_followed_as_cases(series, tmp_path):
    counts = hospital_counts([1.4] * 50)[["date", series]]
    counts.rename(columns={series: "value"}).to_csv(tmp_path / f"{series}.csv", index=False)
    by_name = sk.forecast(tmp_path / f"{series}.csv", model="hospital", counts="new")
    by_title = sk.forecast(counts, model="hospital", counts="new")
    assert f"new {series}" in by_name.finding
    assert by_name.finding == by_title.finding
