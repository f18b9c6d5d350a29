"""Small outbreaks: final sizes, vaccine coverage and triggered events, against exact results."""

import functools

import numpy as np
import pandas as pd
import pytest
from builders import compare, inflow, sir
from outbreaks import quietly
from scipy import stats

import seirkit as sk
from seirkit._cli.main import main
from seirkit._simulation import streaming

SCHOOL = sir(
    compartments={"S": "43 * (1 - coverage) - I", "I": 1, "R": 0, "V": "43 * coverage"},
    parameters={"beta": 1.0, "gamma": 0.25, "coverage": 0.5},
)


def exact_sizes(susceptible, people=43, reproduction=4):
    """From the chain of infections and recoveries, without its times."""

    @functools.cache
    def onward(left, infectious):
        if not (infectious and left):
            return np.eye(susceptible + 1)[susceptible - left]
        chance = reproduction * left / (reproduction * left + people)
        return chance * onward(left - 1, infectious + 1) + (1 - chance) * onward(left, infectious - 1)

    return onward(susceptible, 1)


def runs(coverage, **options):
    return sk.simulate(SCHOOL, 300, parameters={"coverage": coverage}, method="gillespie", runs=4000, **options)


def test_final_sizes_follow_the_exact_distribution():
    found = sk.final_sizes(runs(30 / 43)).set_index("size").reindex(range(13))
    exact = exact_sizes(12)
    assert stats.chisquare(found.runs.fillna(0), 4000 * exact).pvalue > 0.01
    assert found.lower[5] < exact[5:].sum() < found.upper[5]


def test_a_summary_keeps_them_also_when_it_is_streamed(monkeypatch):
    whole = sk.final_sizes(runs(0.6))
    pd.testing.assert_frame_equal(sk.final_sizes(runs(0.6, summary=True)), whole)
    monkeypatch.setattr(streaming, "_WHOLE_BYTES", 0)
    monkeypatch.setattr(streaming, "_MOST_RUNS", 1500)
    pd.testing.assert_frame_equal(sk.final_sizes(runs(0.6, summary=True)), whole)


@pytest.mark.parametrize("coverage, vaccinated", [(0.6, 26), (0.4, 17), (0.01, 0)])
def test_a_share_of_the_population_is_rounded_and_nobody_is_lost(coverage, vaccinated):
    first = runs(coverage).isel(day=0, run=0)
    assert (42 - vaccinated, 1, vaccinated) == (first.S, first.I, first.V)


def test_a_sweep_gives_the_chance_of_a_large_outbreak_by_coverage():
    options = {"method": "gillespie", "runs": 3000, "at_least": 8}
    rows = quietly(sk.sweep, SCHOOL, 300, {"coverage": [0.4, 0.6, 0.8]}, **options).table
    exact = [exact_sizes(42 - vaccinated)[8:].sum() for vaccinated in (17, 26, 34)]
    assert rows.value[rows.measure == "chance_of_at_least_8"].tolist() == pytest.approx(exact, abs=0.03)


def test_the_command_draws_them_and_gives_the_chance(tmp_path, capsys):
    SCHOOL.save(tmp_path / "school.toml")
    flags = ["--at-least", "5", "--chart", str(tmp_path / "a.svg"), "--final-sizes", str(tmp_path / "a.csv")]
    command = ["simulate", str(tmp_path / "school.toml"), "--days", "300", *flags]
    assert main([*command, "--method", "gillespie", "--runs", "500"]) == 0
    sizes = pd.read_csv(tmp_path / "a.csv")
    assert f"at least 5 new cases is {sizes.chance[sizes['size'] >= 5].sum():.1%}" in capsys.readouterr().out
    assert "Final size" in (tmp_path / "a.svg").read_text("utf-8")
    assert main(command) == 2


def test_only_a_markov_chain_has_them():
    with pytest.raises(sk.InputError, match="many runs of a Markov chain"):
        sk.final_sizes(sk.simulate(SCHOOL, 10, runs=3))
    with pytest.raises(sk.InputError, match="many runs that differ"):
        sk.sweep(SCHOOL, 10, {"coverage": [0.4, 0.6]}, at_least=3)


@pytest.mark.parametrize(
    "keys, event, days",
    [
        ({}, {}, [5]),
        ({}, {"at": 3}, [8]),
        ({"from": 9}, {}, [9]),
        ({"off_when": "X < 45"}, {"move": "X -> : 30"}, [5, 8, 11, 14]),
    ],
)
def test_an_event_fires_once_each_time_that_its_condition_is_met(keys, event, days):
    """X gains 10 a day, and passes 45 on day 5."""
    events = [{"move": "X -> : 1", **event}]
    curves = compare(inflow(10), 15, {"act": {"when": "X > 45", "events": events, **keys}}).curves
    values = curves[(curves.scenario == "act") & (curves.quantity == "X")]["median"].to_numpy()
    assert (1 + np.flatnonzero(np.diff(values) < 9.5)).tolist() == days


def test_a_triggered_campaign_ends_each_outbreak_at_its_own_time():
    scenario = {"when": "I + R >= 3", "events": [{"move": "S -> V: S"}]}
    rows = compare(SCHOOL, 200, {"campaign": scenario}, method="gillespie", set={"coverage": 0}).table
    totals = rows[(rows.quantity == "cases") & (rows.measure == "total")].set_index("scenario")
    assert totals.value["baseline"] > 35
    assert 2 <= totals.value["campaign"] <= 4
