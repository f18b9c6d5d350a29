"""R(t) against EpiEstim's stored values, closed forms and simulated outbreaks."""

import json

import numpy as np
import pandas as pd
import pytest
from builders import FAULTS, HOSTILE, shared_data
from outbreaks import day, gamma_days, line_list, noisy, quietly, regions_table, renewal, table
from scipy import stats

import seirkit as sk
from seirkit._cli.main import main

SERIAL = [0, 0.233, 0.359, 0.198, 0.103, 0.053, 0.027, 0.014, 0.007, 0.003, 0.002, 0.001]
WEIGHTS = pd.DataFrame({"day": range(12), "weight": SERIAL})
LOCKDOWN = np.where(np.arange(90) < 45, 1.7, 0.8)


def rt(cases, **options):
    return quietly(sk.rt, cases, **options)


def by_day(result):
    rows = result.table
    return rows.set_index((pd.to_datetime(rows.date) - day(0)).dt.days)


def test_coris_method_gives_what_epiestim_stores():
    path = shared_data("outbreaks/daily_counts.csv")
    rows = rt(path, region="influenza_school_2009", method="cori", generation_time=WEIGHTS).table.set_index("date")
    chosen = rows.loc[["2009-05-04", "2009-05-15", "2009-05-23"]]
    assert rows.index[0] == "2009-05-04"
    assert chosen["mean"].tolist() == pytest.approx([1.7356089, 1.0819346, 0.2976950], abs=1e-7)
    assert chosen.lower.tolist() == pytest.approx([1.0286318, 0.8495514, 0.1196888], abs=1e-7)


@pytest.mark.parametrize("window", [1, 3])
def test_coris_posterior_is_the_gamma_of_the_paper(window):
    """With every generation one day long, each day's infectors are the day before's cases, imported ones too."""
    local, imported = np.array([0, 4, 6, 9, 7, 12]), np.array([5, 1, 0, 2, 3, 8])
    options = {"generation_time": pd.DataFrame({"day": [1], "weight": [3]}), "columns": {"imported": "imported"}}
    rows = by_day(rt(table(local).assign(imported=imported), method="cori", window=window, **options))
    posterior = stats.gamma(1 + local[-window:].sum(), scale=1 / (0.2 + (local + imported)[-window - 1 : -1].sum()))
    expected = [*posterior.ppf([0.5, 0.025, 0.975]), posterior.mean()]
    assert rows.loc[5, ["R", "lower", "upper", "mean"]].tolist() == pytest.approx(expected)
    assert rows.index[0] == window


@pytest.mark.parametrize("method", ["filter", "cori"])
@pytest.mark.parametrize(
    "mean, sd, rate, period", [(5, 2, 0.1, 1), (3, 1.5, -0.05, 1), (14, 5, 0.04, 1), (6, 3, 0.05, 7)]
)
def test_steady_growth_gives_wallinga_and_lipsitchs_r(method, mean, sd, rate, period):
    counts = (1e5 * np.exp(rate * period * (np.arange(84 // period) - 40 // period))).round()
    result = rt(table(counts, period=period), method=method, generation_time=(mean, sd), completeness=1)
    assert result.table.R.iloc[-2] == pytest.approx((1 + rate * sd**2 / mean) ** (mean**2 / sd**2), rel=0.02)


def test_a_delay_dates_r_by_infection():
    infections = renewal(LOCKDOWN, gamma_days(5, 2, 1), [30] * 5, seed=0)
    cases = table(np.random.default_rng(0).poisson(np.convolve(infections, gamma_days(8, 3))[:90]))

    def turn(**options):
        rows = by_day(rt(cases, generation_time=(5, 2), **options))
        return rows.index[np.sqrt(1.7 * 0.8) > rows.R].min()

    assert abs(turn(delay=(8, 3)) - 45) <= 1
    assert abs(turn() - 53) <= 2
    assert turn(method="cori") - turn(method="cori", delay=(8, 3)) == 8


def test_intervals_hold_the_true_r_about_as_often_as_they_claim():
    held = []
    for seed in range(12):
        random = np.random.default_rng(seed)
        truth = LOCKDOWN if seed % 2 else 1.05 * np.exp(np.cumsum(random.normal(0, 0.03, 90)))
        imported = random.poisson(4, 90)
        local = renewal(truth, gamma_days(5, 2, 1), imported, seed)
        local, imported = (random.poisson(np.convolve(one, gamma_days(4, 2))[:90]) for one in (local, imported))
        options = {"generation_time": (5, 2), "delay": (4, 2), "columns": {"imported": "imported"}}
        rows = by_day(rt(table(local).assign(imported=imported), **options)).loc[10:]
        held += ((rows.lower <= truth[rows.index]) & (truth[rows.index] <= rows.upper)).tolist()
    assert 0.9 <= np.mean(held) <= 0.99


@pytest.mark.parametrize("method", ["filter", "cori"])
def test_imports_infect_but_are_not_local_infections(method):
    imported = np.full(60, 200)
    cases = table(renewal(np.full(60, 0.4), gamma_days(5, 2, 1), imported, seed=0)).assign(imported=imported)
    apart = rt(cases, method=method, generation_time=(5, 2), columns={"imported": "imported"})
    assert apart.table.R.iloc[-1] == pytest.approx(0.4, rel=0.1)
    assert "local spread is not sustaining itself" in apart.finding


@pytest.mark.parametrize("method", ["filter", "cori"])
def test_late_reports_do_not_pull_r_down(method):
    cases = line_list(np.random.default_rng(0).poisson(20 * np.exp(0.05 * np.arange(60))))
    last = rt(cases, until=day(59), method=method, generation_time=(5, 2)).table.iloc[-1]
    assert last.lower < 1.04**6.25 < last.upper
    assert pytest.approx(1.04**6.25, rel=0.1) == last.R
    assert rt(cases, until=day(59), method=method, generation_time=(5, 2), completeness=1).table.R.iloc[-1] < 1


@pytest.mark.parametrize("timing", [{}, {"generation_time": (5, 2), "delay": (3, 1)}])
def test_a_forecast_writes_the_same_r(timing):
    cases = table(noisy(100 * np.exp(0.03 * np.arange(40))))
    ahead = quietly(sk.forecast, cases, **timing)
    pd.testing.assert_frame_equal(ahead.rt, rt(cases, **timing).table)
    assert ahead.rt.R.iloc[-1] == pytest.approx(ahead.summary["parameters"]["R"]["estimate"], abs=0.01)


def test_the_command_writes_each_region_and_keeps_names_as_text(tmp_path):
    days = np.arange(40)
    counts = {HOSTILE: noisy(50 * np.exp(0.08 * days)), "down": noisy(3000 * np.exp(-0.08 * days)), "none": 0 * days}
    regions_table(counts, period=1).to_csv(tmp_path / "cases.csv", index=False)
    WEIGHTS.to_csv(tmp_path / "serial.csv", index=False)
    flags = ["--generation-time", str(tmp_path / "serial.csv"), "--counts", "new", "--out", str(tmp_path)]
    assert main(["rt", str(tmp_path / "cases.csv"), *flags]) == 0
    assert set(pd.read_csv(tmp_path / "rt.csv").location) == {HOSTILE, "down"}
    summary = json.loads((tmp_path / "summary.json").read_bytes())
    assert "above 1 in 1 of 3 regions, and clearly below 1 in 1. It is not clear in 1." in summary["finding"]
    assert [one["role"] for one in summary["inputs"]] == ["data", "generation_time"]
    assert "<script>" not in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    "options, message",
    [
        ({"generation_time": 5}, "expected a mean and a standard deviation"),
        ({"generation_time": "5,2,1"}, "expected a mean and a standard deviation"),
        ({"generation_time": (0.5, 1)}, "generation time, mean"),
        ({"generation_time": (5, -2)}, "generation time, sd"),
        ({"generation_time": (5, 2), "incubation": 3}, "given twice"),
        ({"generation_time": WEIGHTS.assign(day=1)}, "day 1 is there twice"),
        ({"generation_time": WEIGHTS.assign(day=WEIGHTS.day / 2)}, "'0.5' is not a day"),
        ({"generation_time": WEIGHTS.assign(weight=-1)}, "is negative"),
        ({"generation_time": WEIGHTS.assign(weight=0)}, "no day has a weight"),
        ({"generation_time": WEIGHTS.set_axis(["a", "b"], axis=1)}, "needs the columns 'day' and 'weight'"),
        ({"delay": (-1, 1)}, "delay, mean"),
        ({"delay": "soon"}, "expected a mean"),
        ({"method": "wallinga"}, "method"),
        ({"method": "cori", "window": 50}, "no window of 50 days"),
        ({"window": 0}, "window"),
        ({"series": "active"}, "active"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(sk.InputError, match=message):
        rt(table(noisy(np.full(30, 50.0))), **options)


def test_a_point_source_is_said_to_have_no_rt_and_a_lockdown_is_not():
    def warns(cases):
        return "faster than spread from person to person" in " ".join(rt(cases).summary["cautions"])

    assert warns(FAULTS / "forecasts/point-source.csv")
    assert not warns(table(renewal(LOCKDOWN, gamma_days(5, 2, 1), np.append(20, np.zeros(89)), seed=0)))
