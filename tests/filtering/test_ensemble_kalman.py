"""The filter, against the exact Kalman filter and against outbreaks whose true state is known."""

import numpy as np
import pandas as pd
import pytest
from builders import drifting_seir
from outbreaks import day, gamma_days, hospital_counts, noisy, onsets, quantile, table

import seirkit as sk

pytestmark = pytest.mark.filterwarnings("ignore::seirkit.SeirkitWarning")
LINE = [-np.inf, np.inf]


def history(result, name, estimate="smoothed"):
    states = result.states
    return states[(states.name == name) & (states.estimate == estimate)]


def coverage(result, name, truth, estimate="smoothed"):
    rows = history(result, name, estimate)
    return ((rows.lower.values <= truth) & (truth <= rows.upper.values))[5:].mean()


def exact_kalman(observed, mean, covariance, move, noise, views, variances):
    """The filtered and the Rauch-Tung-Striebel smoothed means and covariances, for a row a day."""
    predicted, filtered = [], []
    for today, row in enumerate(observed):
        if today:
            mean, covariance = move @ mean, move @ covariance @ move.T + noise
        predicted.append((mean, covariance))
        for value, view, variance in zip(row, views, variances, strict=True):
            if np.isfinite(value):
                gain = covariance @ view / (view @ covariance @ view + variance)
                mean, covariance = mean + gain * (value - view @ mean), covariance - np.outer(gain, view @ covariance)
        filtered.append((mean, covariance))
    smoothed = [filtered[-1]]
    for (mean, covariance), (ahead, spread) in zip(filtered[-2::-1], predicted[:0:-1], strict=True):
        gain = covariance @ move.T @ np.linalg.pinv(spread)
        later, later_spread = smoothed[-1]
        smoothed.append((mean + gain @ (later - ahead), covariance + gain @ (later_spread - spread) @ gain.T))
    return {"filtered": filtered, "smoothed": smoothed[::-1]}


def test_on_a_linear_gaussian_model_it_is_the_kalman_filter_and_smoother():
    """A stock X with an inflow x that drifts, and an outflow of a tenth a day. Both are seen, with gaps."""
    model = sk.Model(
        compartments={"X": {"value": 1000, "prior": "normal(1000, 30)"}},
        parameters={"x": {"value": 100, "prior": "normal(100, 5)", "bounds": LINE, "walk": 2}},
        flows={"arrival": "-> X: x", "exit": "X ->: X / 10"},
        observations={
            "stock": {"level": "X", "noise": "normal", "sd": 8},
            "gauge": {"level": "x - 100", "noise": "normal", "sd": 5},
        },
    )
    kept = np.exp(-0.1)
    move = np.array([[kept, 10 * (1 - kept)], [0, 1]])
    step = 2 * move[:, 1]
    random = np.random.default_rng(0)
    truth = [np.array([1020.0, 97])]
    for _ in range(79):
        truth.append(move @ truth[-1] + step * random.normal())
    observed = np.array(truth) + random.normal(0, [8, 5], (80, 2))
    observed[20:27, 0] = observed[5:70:3, 1] = np.nan
    data = table(observed[:, 0], "stock").assign(gauge=observed[:, 1] - 100)
    result = sk.forecast(data, model=model, horizon=5)
    observed = np.vstack([observed, np.full((5, 2), np.nan)])
    exact = exact_kalman(
        observed, np.array([1000, 100]), np.diag([900, 25]), move, np.outer(step, step), np.eye(2), [64, 25]
    )
    for estimate, moments in exact.items():
        for k, name in enumerate("Xx"):
            rows = history(result, name, estimate)
            means, sds = np.array([(mean[k], covariance[k, k] ** 0.5) for mean, covariance in moments[:80]]).T
            # The sampling error of a mean of 256 members is a sixteenth of their sd, and each update adds some.
            assert np.sqrt(np.mean(((rows["mean"].values - means) / sds) ** 2)) < 0.25
            assert np.mean((rows.upper - rows.lower).values / 3.92 / sds) == pytest.approx(1, abs=0.06)
    mean, covariance = exact["filtered"][-1]
    last = result.quantiles.query("target == 'stock' and horizon == 5").set_index("output_type_id").value
    sd = (covariance[0, 0] + 64) ** 0.5
    assert list(last[[0.025, 0.5, 0.975]]) == pytest.approx(mean[0] + sd * np.array([-1.96, 0, 1.96]), abs=0.3 * sd)


def test_the_true_state_lies_in_its_interval_about_that_often():
    model = drifting_seir()
    truth = sk.simulate(model, 94, runs=24, seed=1, reproduction=True)
    found = []
    for run in range(24):
        own = truth.isel(run=run)
        counts = noisy(own.new_onset.values[1:], seed=run)
        result = sk.forecast(table(counts[:80]), model=model, seed=run)
        names = [(name, estimate) for name in ("E", "spread", "R(t)") for estimate in ("filtered", "smoothed")]
        is_held = (quantile(result, 0.025) <= counts[80:]) & (counts[80:] <= quantile(result, 0.975))
        found.append(
            [*(coverage(result, name, own[name].values[:81], estimate) for name, estimate in names), is_held.mean()]
        )
    assert np.mean(found, axis=0) == pytest.approx(0.95, abs=0.04)


@pytest.mark.parametrize("size", [0.015, 0.12])
def test_a_walks_size_is_chosen_from_the_data(size):
    truth = sk.simulate(drifting_seir(parameters={"spread": {"value": 1, "walk": size, "revert": 0.1}}), 250, seed=2)
    unknown = {
        "size": {"value": 0.05, "prior": "lognormal(-3, 0.8)"},
        "spread": {"value": 1, "walk": "size", "revert": 0.1},
    }
    data = table(noisy(truth.new_onset.values[1:], dispersion=300))
    found = sk.forecast(data, model=drifting_seir(parameters=unknown)).summary["parameters"]["size"]
    assert found["lower"] < size < found["upper"]
    assert not found["lower"] < 0.05 < found["upper"]


def test_a_dispersion_with_a_prior_is_chosen_too():
    model = drifting_seir(
        parameters={"k": {"value": 50, "prior": "lognormal(3.9, 1)"}},
        observations={"cases": {"new": "onset", "dispersion": "k"}},
    )
    found = sk.forecast(table(noisy(np.full(150, 500), dispersion=10)), model=model).summary["parameters"]["k"]
    assert 5 < found["lower"] < 10 < found["upper"] < 20


def test_several_series_give_the_stay_and_the_reproduction_number():
    data = hospital_counts([1.4] * 40 + [0.8] * 40 + [1.2] * 40, stay=6)
    result = sk.forecast(data, model="hospital")
    assert result.summary["parameters"]["stay"]["estimate"] == pytest.approx(6, rel=0.1)
    rt = result.rt.set_index("date").R
    assert [rt[str(day(k).date())] for k in (22, 62, 102)] == pytest.approx([1.4, 0.8, 1.2], abs=0.13)


def test_delays_weekdays_gaps_and_wild_values_leave_the_reproduction_number_alone():
    week = [1.3, 1.2, 1.1, 1.1, 1, 0.8, 0.5]
    model = drifting_seir(
        compartments={"E": 800, "I": 600},
        parameters={"fatal": {"value": 0.01, "prior": "beta(2, 100)"}},
        observations={
            "cases": {"new": "onset", "share": 0.5, "delay": {"mean": 7, "sd": 3}, "weekdays": week},
            "deaths": {"new": "onset", "share": "fatal", "delay": 12, "noise": "poisson"},
        },
    )
    means = onsets([1.4] * 50 + [0.75] * 50, incubation=4)
    cases = noisy(0.5 * np.convolve(means, gamma_days(7, 3))[:100] * np.resize(week, 100), dispersion=200)
    cases[[30, 31, 32, 70]] = np.nan
    cases[80] *= 2.5
    deaths = np.random.default_rng(0).poisson(0.04 * np.pad(means, (12, 0))[:100])
    result = sk.forecast(table(cases).assign(new_deaths=deaths), model=model)
    assert result.summary["parameters"]["fatal"]["estimate"] == pytest.approx(0.04, rel=0.06)
    assert history(result, "R(t)").value.values[[33, 72]] == pytest.approx([1.4, 0.75], abs=0.1)
    ahead = quantile(result, 0.5)[:7]
    assert ahead.argmin() == 4  # The data end on a Tuesday, so that is the Sunday.


def test_weekly_counts_beside_a_daily_level_keep_their_own_weeks():
    whole = hospital_counts([1.25] * 114)
    weeks = whole.cases.rolling(7).sum().where(whole.index % 7 == 3)
    result = sk.forecast(whole[["date", "beds"]].assign(cases=weeks)[:100], model="hospital", series="beds")
    medians = result.quantiles.query("target == 'wk inc case' and output_type_id == 0.5")
    assert list(medians.target_end_date) == [str(day(k).date()) for k in (101, 108)]
    assert medians.value.iloc[0] == pytest.approx(onsets([1.25] * 102, incubation=3)[-7:].sum(), rel=0.15)


@pytest.mark.parametrize("population", [2000, 1e6])
def test_nobody_is_made_or_lost_or_negative(population):
    """The data are of an outbreak that the model's start does not fit, that ends, jumps, and begins again."""
    beds = np.concatenate(
        [np.linspace(300, 0, 25), np.zeros(30), np.full(15, 150), [900], np.arange(150, 200, 5)]
    ).round()
    result = sk.forecast(table(beds, "beds"), population=population)
    people = result._forecasts.state.places[0].state.people
    assert people.min() >= 0
    assert people.sum(axis=0) == pytest.approx(population, rel=1e-9)
    rows = result.states[result.states.name.isin(list("SEIHRD"))]
    assert rows.lower.min() >= 0
    assert rows.groupby(["date", "estimate"])["mean"].sum().values == pytest.approx(population, rel=1e-9)


@pytest.mark.parametrize("scale", [0.02, 300])
def test_a_model_whose_start_is_far_from_the_data_is_moved_to_them(scale):
    model = drifting_seir(
        compartments={"E": 0, "I": 10, "H": 0},
        flows={"recovery": "I -> R: 0.9 * I / 3", "admission": "I -> H: 0.1 * I / 3", "discharge": "H -> R: H / 8"},
        observations={"beds": {"level": "H"}},
    )
    data = table(noisy(np.full(30, 1000 * scale), dispersion=500)).assign(beds=800 * scale)
    result = sk.forecast(data, model=model)
    assert result.summary["parameters"]["R"]["estimate"] == pytest.approx(1, abs=0.15)
    assert result.summary["other_series"]["beds"]["forecast_last"]["estimate"] == pytest.approx(800 * scale, rel=0.25)


@pytest.mark.parametrize("start", [30, 3000])
@pytest.mark.parametrize("late, days", [(["cases"], 1), (["cases"], 25), (["cases", "admissions"], 10), (["beds"], 25)])
def test_it_does_not_matter_which_series_begins_first(start, late, days):
    data = hospital_counts([1.2] * 45, start).astype({"admissions": float, "beds": float})
    whole = sk.forecast(data, series="beds").summary
    data.loc[: days - 1, late] = np.nan
    summary = sk.forecast(data, series="beds").summary
    assert summary["forecast_last"]["estimate"] == pytest.approx(whole["forecast_last"]["estimate"], rel=0.08)
    # Of all infections, 0.4 are taken to be cases.
    assert summary["parameters"]["admitted"]["estimate"] == pytest.approx(0.4 * 0.08, rel=0.3)
    assert "people were moved" not in " ".join(summary["notes"] + summary["cautions"])


def test_a_jump_in_a_level_is_followed_and_not_taken_for_growth():
    summary = sk.forecast(table([300] * 40 + [900] * 6, "beds")).summary
    assert summary["forecast_last"]["estimate"] == pytest.approx(900, rel=0.25)
    assert "people were moved to match them" in " ".join(summary["cautions"])


def test_groups_that_are_seen_apart_drift_apart():
    model = drifting_seir(
        groups={"names": ["young", "old"], "contacts": [[1, 0], [0, 1]]},
        parameters={"spread": {"value": 1, "walk": 0.04, "by": "group"}},
        observations={"cases": {"new": "onset", "groups": ["young"]}, "elderly": {"new": "onset", "groups": ["old"]}},
    )
    young, old = (noisy(onsets([value] * 50, 500, incubation=4), dispersion=300) for value in (1.25, 0.8))
    found = sk.forecast(table(young).assign(new_elderly=old), model=model).summary["parameters"]
    assert [found[f"spread[{group}]"]["estimate"] for group in ("young", "old")] == pytest.approx([1.25, 0.8], abs=0.12)


@pytest.fixture(scope="module")
def network():
    flows = {"origin": ["A", "B", "B", "C"], "destination": ["B", "A", "C", "B"], "travellers": [1e5] * 4}
    model = drifting_seir(regions={"table": {"region": list("ABC"), "population": [1e7, 2e7, 3e7]}, "flows": flows})
    truth = sk.simulate(model, 70, seed=4)
    counts = noisy(truth.new_onset.values[1:].ravel(), dispersion=100)
    rows = pd.DataFrame({"date": day(np.arange(70).repeat(3)), "region": list("ABC") * 70, "new_cases": counts})
    return model, truth, rows


def test_regions_are_filtered_together_and_travel_loses_nobody(network):
    model, truth, rows = network
    result = sk.forecast(rows, model=model)
    spread = history(result, "spread").pivot(index="date", columns="location")
    is_held = (spread.lower.values <= truth.spread.values) & (truth.spread.values <= spread.upper.values)
    assert is_held.mean() > 0.88
    assert (spread.upper - spread.lower).values[20:50].mean() < 0.35  # With no data it would be 0.65.
    assert result._forecasts.state.places[0].state.people.sum(axis=(0, 1)) == pytest.approx(6e7, rel=1e-10)


def test_a_total_of_all_regions_is_enough(network):
    model, truth, rows = network
    result = sk.forecast(rows.groupby("date").new_cases.sum().reset_index(), model=model)
    assert quantile(result, 0.5)[0] == pytest.approx(float(truth.new_onset[-1].sum()), rel=0.12)
    assert set(result.states.location) == set("ABC")


def test_a_place_has_the_same_forecast_whichever_others_are_in_the_file():
    places = [hospital_counts([1 + k / 10] * 40, seed=k).assign(region=f"R{k}") for k in range(3)]
    places[0].loc[30:, "beds"] += 400

    def of_last(some):
        return sk.forecast(pd.concat(some), model="hospital").quantiles.query("location == 'R2'").value.values

    assert of_last(places) == pytest.approx(of_last(places[1:]), abs=1)
