"""A whole submission, by the hub's own tasks.json."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from builders import shared_data
from hubs import CATEGORIES, LAST, LEVELS, POPULATIONS, REFERENCE, SEASON, admissions, rules, write_hub
from outbreaks import quietly

import seirkit as sk
from seirkit._cli.main import main
from seirkit._hub.check import faults_in
from seirkit._hub.rate_changes import RateChanges
from seirkit._hub.rules import read_rules

COUNTS = "wk inc flu hosp"


def submit(folder, rows=None, hub=None, **options):
    result = quietly(
        sk.forecast, admissions() if rows is None else rows, hub=hub or write_hub(folder / "hub"), **options
    )
    result.save(folder / "out")
    table = pd.read_csv(folder / "out" / result.summary["submission"], dtype=str, keep_default_na=False)
    return result, table.astype({"value": float})


@pytest.fixture(scope="module")
def submitted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("submitted")
    return *submit(folder, submission="Our_team-seir"), read_rules(folder / "hub").rounds[0]


def values(table, target, kind, location):
    rows = table.query("target == @target and output_type == @kind and location == @location")
    return rows.pivot(index="horizon", columns="output_type_id", values="value")


def test_it_has_the_hubs_horizons_levels_and_dates(submitted):
    result, table, _ = submitted
    assert result.summary["submission"] == f"{REFERENCE}-Our_team-seir.csv"
    rows = table.query("target == @COUNTS and output_type == 'quantile'")
    assert len(rows) == 4 * 4 * len(LEVELS)
    assert set(rows.output_type_id) == set(map(str, LEVELS))
    ends = {"-1": LAST, "0": REFERENCE, "1": "2025-12-20", "2": "2025-12-27"}
    assert rows.horizon.map(ends).equals(rows.target_end_date)
    assert set(table.query("target.str.startswith('peak')")[["horizon", "target_end_date"]].stack()) == {"NA"}


def test_it_agrees_with_the_report_and_the_last_count(submitted):
    result, table, _ = submitted
    own = values(table, COUNTS, "quantile", "01")
    assert own["0.975"][["0", "1", "2"]].tolist() == list(
        result.quantiles.query("location == '01' and output_type_id == 0.975").value
    )
    last = admissions().query("location == '01'").value.iloc[-1]
    assert own["0.5"]["-1"] == pytest.approx(last / 0.95, rel=0.02)


def test_samples_are_whole_paths_that_add_up_to_the_nations(submitted):
    table = submitted[1]
    samples = table.query("output_type == 'sample'")
    assert samples.groupby("output_type_id").location.nunique().eq(1).all()
    assert samples.groupby("output_type_id").horizon.nunique().eq(4).all()
    by_place = {code: samples.query("location == @code").value.to_numpy() for code in POPULATIONS}
    assert len(by_place["US"]) == 4 * 50
    np.testing.assert_array_equal(by_place["US"], by_place["01"] + by_place["02"] + by_place["06"])


def test_the_categories_of_change_follow_the_counts(submitted):
    rising, few, falling = (values(submitted[1], "wk flu hosp rate change", "pmf", code) for code in ("01", "02", "06"))
    assert list(rising.index) == ["0", "1", "2"]
    assert rising.idxmax(axis=1).tolist() == ["large_increase"] * 3
    assert few.idxmax(axis=1)["0"] == "stable"
    assert falling.idxmax(axis=1)["2"] == "large_decrease"


@pytest.mark.parametrize(
    "horizon, change, population, category",
    [
        (0, 29, 1e7, "stable"),
        (0, 30, 1e7, "increase"),
        (0, -170, 1e7, "large_decrease"),
        (0, 9, 1e5, "stable"),
        (1, 299, 1e7, "increase"),
        (2, -69, 1e7, "stable"),
        (3, -499, 1e7, "decrease"),
        (3, 500, 1e7, "large_increase"),
    ],
)
def test_flusights_thresholds(horizon, change, population, category):
    [index] = RateChanges.read(None).by_horizon[horizon].categories(np.array([change]), population)
    assert CATEGORIES[int(index)] == category


def test_the_thresholds_can_be_replaced(tmp_path):
    wide = pd.DataFrame({"horizon": [0], "stable_rate": [500], "stable_count": [10], "large_rate": [900]})
    result, table = submit(tmp_path, rate_changes=wide)
    assert values(table, "wk flu hosp rate change", "pmf", "01").stable.to_dict() == {"0": pytest.approx(1, abs=1e-3)}
    assert any("horizon -1, 1" in text for text in result.summary["left_out"])
    with pytest.raises(sk.InputError, match="out of order"):
        submit(tmp_path, rate_changes=wide.assign(large_rate=1))


def test_a_peak_that_has_passed_is_known_and_one_to_come_is_not(submitted):
    table = submitted[1]
    past, coming = (values(table, "peak week inc flu hosp", "pmf", code).iloc[0] for code in ("06", "01"))
    assert list(past.index) == SEASON
    assert past.idxmax() == "2025-11-08"
    assert past["2025-11-15"] == 0
    assert coming[REFERENCE:].sum() > 0.9
    assert coming.max() < 0.5
    highest = admissions().groupby("location").value.max()
    assert values(table, "peak inc flu hosp", "quantile", "06")["0.25"].item() == highest["06"]
    assert values(table, "peak inc flu hosp", "quantile", "01")["0.025"].item() >= highest["01"]


def test_what_is_left_out_is_named(submitted):
    left_out = " ".join(submitted[0].summary["left_out"])
    assert "The hub's 72" in left_out
    assert "“wk inc flu prop ed visits”: the data do not have that series" in left_out
    assert "rate change” at horizon -1" in left_out


def test_the_hubs_time_series_gives_every_target_that_it_has(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    counts = admissions().rename(columns={"date": "target_end_date", "value": "observation"}).assign(target=COUNTS)
    shares = counts.assign(observation=counts.weekly_rate / 1000, weekly_rate=None, target="wk inc flu prop ed visits")
    pd.concat([counts, shares]).assign(as_of="2025-12-10").to_csv("time-series.csv", index=False, na_rep="NA")
    write_hub(tmp_path / "hub")
    assert main(["forecast", "time-series.csv", "--hub", "hub"]) == 0
    assert "Left out: The hub's 72" in capsys.readouterr().out
    table = pd.read_csv(f"out/{REFERENCE}-seirkit-default.csv", dtype={"location": str})
    visits = table.query("target == 'wk inc flu prop ed visits' and location == '01' and horizon == -1")
    assert visits.value.median() == pytest.approx(shares.query("location == '01'").observation.iloc[-1], rel=0.01)
    assert main(["forecast", "time-series.csv"]) == 2
    assert "several targets" in capsys.readouterr().err


def test_places_are_given_the_hubs_codes(tmp_path):
    names = {"US": "US", "01": "Alabama", "02": "Alaska", "06": "California"}
    _, table = submit(tmp_path, admissions().replace({"location": names}).rename(columns={"location": "state"}))
    assert set(table.location) == set(POPULATIONS)


def test_data_that_are_a_week_old_forecast_horizon_minus_one(tmp_path):
    _, table = submit(tmp_path, until="2025-11-29", reference_date=REFERENCE)
    assert list(values(table, COUNTS, "quantile", "01").index) == ["-1", "0", "1", "2"]


def test_a_submission_that_the_hub_would_refuse_is_not_written(tmp_path):
    document = rules()
    document["rounds"][0]["model_tasks"][0]["task_ids"]["location"] = {
        "required": ["72"],
        "optional": list(POPULATIONS),
    }
    with pytest.raises(sk.InputError, match="would refuse the submission: it requires a quantile for location 72"):
        submit(tmp_path, hub=write_hub(tmp_path / "hub", document))
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "spoil, words",
    [
        (lambda table: table.drop(columns="horizon"), "its columns"),
        (lambda table: table[1:], "lacks some of the required ids"),
        (lambda table: pd.concat([table, table[:1]], ignore_index=True), "a second row"),
        (lambda table: table.replace({"location": {"01": "1"}}), "no task allows"),
        (lambda table: table.replace({"output_type_id": {"0.25": "0.250"}}), "no task allows"),
        (lambda table: table.assign(value=table.value.mask(table.index == 0, -1)), "not a number from 0"),
        (lambda table: table.assign(value=table.value.mask(table.index == 0, 1e9)), "under that of a lower level"),
        (lambda table: table.assign(value=table.value + 0.5 * (table.output_type == "sample")), "not a whole number"),
        (lambda table: table.assign(value=table.value.mask(table.output_type == "pmf", 0.01)), "do not add up to 1"),
        (lambda table: table[table.output_type_id != "7"], "not one of 50 to 50"),
        (lambda table: table.query("target != @COUNTS or output_type == 'sample'", local_dict=globals()), "requires"),
    ],
)
def test_the_check_finds_each_kind_of_fault(submitted, spoil, words):
    _, table, own_rules = submitted
    assert not list(faults_in(table, own_rules))
    assert words in " ".join(faults_in(spoil(table), own_rules))


@pytest.mark.parametrize(
    "options, message",
    [
        ({"until": "2025-09-20"}, "no round on 2025-09-27.*\n.*2025-10-04"),
        ({"target": "wk inc flu hsop"}, "Did you mean 'wk inc flu hosp'"),
        ({"units": "rate"}, "none of the hub's targets"),
        ({"hub": "nowhere"}, "nowhere"),
    ],
)
def test_what_does_not_fit_the_hub_is_refused(tmp_path, options, message):
    with pytest.raises(sk.InputError, match=message):
        submit(tmp_path, **options)


@pytest.mark.parametrize("text", ["", "{", "[]", '{"rounds": [{}]}', '{"rounds": 3}', '{"rounds": []}'])
def test_a_file_that_is_no_tasks_json_is_refused(tmp_path, text):
    (tmp_path / "tasks.json").write_text(text)
    with pytest.raises(sk.InputError, match=r"tasks\.json"):
        submit(tmp_path, hub=tmp_path / "tasks.json")


@pytest.mark.slow
@pytest.mark.parametrize("hub, samples", [("flusight", 100), ("covidhub", 200)])
def test_the_cdcs_own_rules_and_files(tmp_path, hub, samples):
    tasks, truth, places = (shared_data(f"hubs/{hub}_{name}") for name in ("tasks.json", "truth.csv", "locations.csv"))
    with warnings.catch_warnings(action="ignore"):
        _, table = submit(tmp_path, truth, tasks, populations=places, until="2025-01-11")
    ids = json.loads(tasks.read_text())["rounds"][0]["model_tasks"][0]["task_ids"]
    assert set(table.location) == set(ids["location"]["optional"])
    sizes = table.groupby("output_type").size()
    assert (sizes["quantile"], sizes["sample"]) == (53 * 5 * 23, 53 * 5 * samples)
    assert sizes.get("pmf", 0) == (53 * 4 * 5 if hub == "flusight" else 0)
