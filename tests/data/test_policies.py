"""What the counts mean, and what is done about gaps, falls and dumps."""

import numpy as np
import pandas as pd
import pytest
from builders import fit, free, inflow
from outbreaks import noisy, table

import seirkit as sk
from seirkit._cli.main import main


def new_cases(values, column, **options):
    return [None if x != x else x for x in sk.read_cases(table(values, column), **options).to_frame().cases]


@pytest.mark.parametrize(
    "falls, expected", [(None, [None, 10, 30, -8, 7]), ("zero", [None, 10, 30, 0, 7]), ("spread", [None, 8, 24, 0, 7])]
)
def test_a_fall_follows_its_policy_and_is_always_reported(falls, expected):
    assert new_cases([5, 15, 45, 37, 44], "total", falls=falls) == expected
    assert new_cases([10, 30, -8, 7], "new", falls=falls) == expected[1:]
    cases = sk.read_cases(table([5, 15, 45, 37, 44], "total"), falls=falls)
    assert cases.to_frame().cases_total.tolist() == [5, 15, 45, 37, 44]
    assert cases.anomalies[["anomaly", "date", "value"]].to_numpy().tolist() == [
        ["falling total", pd.Timestamp("2021-03-04"), -8]
    ]
    assert "2021-03-04 (-8)" in str(cases)


@pytest.mark.parametrize(
    "gaps, from_totals, from_new",
    [
        (None, [None, 5, None, None, 1], [4, None, 6]),
        ("zero", [None, 5, 0, 10, 1], [4, 0, 6]),
        ("next", [None, 5, None, 10, 1], [4, None, 6]),
    ],
)
def test_a_gap_follows_its_policy(gaps, from_totals, from_new):
    assert new_cases([10, 15, np.nan, 25, 26], "total", gaps=gaps) == from_totals
    assert new_cases([4, np.nan, 6], "new", gaps=gaps) == from_new


DUMPED = [100] * 30 + [1550] + [100] * 9


def test_a_dump_is_reported_and_can_be_spread_without_losing_a_case():
    cases = sk.read_cases(table(DUMPED))
    assert cases.anomalies[["anomaly", "date", "value"]].to_numpy().tolist() == [
        ["dump", pd.Timestamp("2021-03-31"), 1550]
    ]
    assert cases.to_frame().cases.tolist() == DUMPED
    assert new_cases(DUMPED, "new", dumps="spread") == [100] * 2 + [150] * 29 + [100] * 9


@pytest.mark.filterwarnings("ignore::seirkit.SeirkitWarning")
@pytest.mark.parametrize("dumps, set_aside", [(None, 1), ("keep", 0), ("spread", 0)])
def test_a_forecast_follows_the_policy_for_dumps(dumps, set_aside):
    summary = sk.forecast(sk.read_cases(table(DUMPED), dumps=dumps), population=1e7, horizon=1).summary
    assert (len(summary["dumps"]), summary["options"].get("dumps")) == (set_aside, dumps)
    assert [note for note in summary["notes"] if "31 March 2021" in note]


def test_irregular_counts_can_cover_the_days_since_the_last():
    days = np.cumsum([3, 4, 2, 5, 3, 4, 6, 2, 3, 4])
    rows = pd.DataFrame(
        {"date": pd.Timestamp("2021-03-01") + pd.to_timedelta(days, "D"), "new": 50 * np.diff(days, prepend=0)}
    )
    cases = sk.read_cases(rows, gaps="next")
    assert "irregular" in str(cases)
    with pytest.warns(sk.SeirkitWarning):
        quantiles = sk.forecast(cases, population=1e7, horizon=1).quantiles
    assert quantiles.set_index("output_type_id").value[0.5] == pytest.approx(50, rel=0.2)


TOTALS = pd.DataFrame(
    {
        "日期": pd.date_range("2020-03-11", periods=4),
        "累计确诊": [10, 20, 32, 44],
        "治愈": [0, 0, 1, 2],
        "死亡": [0, 0, 1, 2],
    }
)


def test_active_cases_come_from_confirmed_recovered_and_dead():
    frame = sk.read_cases(TOTALS).to_frame()
    assert (frame.active.tolist(), frame.deaths[1:].tolist()) == ([10, 20, 30, 40], [0, 1, 1])
    model = inflow(
        "rate", parameters={"rate": free(1, 0, 50)}, observations={"active": {"level": "X", "noise": "poisson"}}
    )
    assert fit(model, TOTALS, start="2020-03-10", starts=1).parameters.estimate.rate == pytest.approx(10, rel=1e-4)


@pytest.mark.parametrize("column, options", [("active cases", {}), ("value", {"counts": "current"})])
def test_a_current_count_is_not_given_as_new_cases(column, options):
    frame = sk.read_cases(table([5, 9, 7], column), **options).to_frame()
    assert (frame.active.tolist(), frame.cases.count()) == ([5, 9, 7], 0)


def test_other_places_show_what_a_quiet_one_holds():
    totals = {f"Place {k}": np.cumsum(noisy(np.full(60, 20 + k))) for k in range(5)} | {"Quiet": [0] * 30 + [1] * 30}
    rows = pd.DataFrame(totals, pd.date_range("2021-03-01", periods=60))
    assert sk.read_cases(rows, region="Quiet").to_frame().cases.sum() == 1


@pytest.mark.filterwarnings("ignore::seirkit.SeirkitWarning")
def test_rows_after_the_cut_off_do_not_change_how_places_are_added_up():
    parts = [
        table(noisy(np.full(40, mean))).assign(country="X", province=name) for name, mean in (("a", 30), ("b", 50))
    ]
    own = table(np.r_[np.ones(30), np.full(400, 900)]).assign(country="X", province="")
    rows = pd.concat([*parts, own])
    results = [
        sk.forecast(sk.read_cases(known, region="X"), population=1e6, until="2021-03-30", horizon=2)
        for known in (rows, rows[pd.to_datetime(rows.date) <= "2021-03-30"])
    ]
    pd.testing.assert_frame_equal(results[0].quantiles, results[1].quantiles)
    assert results[0].summary["notes"] == results[1].summary["notes"]


def test_what_the_command_writes_reads_back_the_same(tmp_path, capsys):
    TOTALS.to_excel(tmp_path / "in.xlsx")
    assert main(["data", str(tmp_path / "in.xlsx"), "--out", str(tmp_path / "a.csv")]) == 0
    shown = capsys.readouterr().out
    assert all(fact in shown for fact in ("“累计确诊”, as a running total", "daily", "2020-03-11 to 2020-03-14"))
    assert main(["data", str(tmp_path / "a.csv"), "--out", str(tmp_path / "b.csv")]) == 0
    assert (tmp_path / "a.csv").read_text() == (tmp_path / "b.csv").read_text()
    assert (tmp_path / "a.csv").read_text().splitlines()[:2] == [
        "date,region,cases,cases_total,deaths,deaths_total,recovered,recovered_total,active",
        "2020-03-11,,,10,,0,,0,10",
    ]
