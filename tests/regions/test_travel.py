import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import by_scipy, network, routes
from scipy import stats

import seirkit as sk

METHODS = ["adaptive", "rk4", "euler", "binomial", "gillespie"]
pytestmark = pytest.mark.filterwarnings("ignore:With a step of", "ignore:More leave than arrive")
seeded = settings(derandomize=True, deadline=None, max_examples=12, database=None)


def states(result):
    return result[list("SIR")].to_dataarray().values


@st.composite
def networks(draw):
    count, random = draw(st.integers(2, 40)), np.random.default_rng(draw(st.integers(0, 1000)))
    people = random.integers(300, 900, count)
    matrix = random.integers(0, 4, (count, count)) * (random.random((count, count)) < 0.3) * (1 - np.eye(count))
    matrix[0, 1] = 5
    ill, names = random.integers(0, 5, count), [f"{k:03}" for k in range(count)]
    flows = routes(*((names[a], names[b], matrix[a, b]) for a, b in np.argwhere(matrix)))
    return network(people, ill, flows, names), people, ill, matrix


@seeded
@given(networks())
def test_random_networks_agree_with_scipy(drawn):
    model, people, ill, matrix = drawn
    exact = by_scipy(people, ill, {0: matrix}, 8)
    np.testing.assert_allclose(states(sk.simulate(model, 8)), exact, rtol=1e-5, atol=1e-6)
    np.testing.assert_allclose(states(sk.simulate(model, 8, method="rk4", step=0.1)), exact, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("method", METHODS)
@seeded
@given(drawn=networks())
def test_people_are_conserved_and_never_negative(method, drawn):
    model = drawn[0].updated(
        flows={"doses": "S -> R: 90"},
        regions={"moves": {"S": "S", "I": "I", "R": "S"}, "screening": {"rate": 0.3, "from": "I", "to": "R"}},
    )
    people = states(sk.simulate(model, 10, method=method))
    assert people.min() >= 0
    np.testing.assert_allclose(people.sum(axis=(0, 2)), drawn[1].sum(), rtol=1e-7)


@pytest.mark.parametrize("method", ["adaptive", "rk4", "euler"])
def test_regions_with_no_travel_are_separate_runs(method):
    result = sk.simulate(network([1000, 0], [10, 0]), 30, method=method)
    alone = sk.simulate(
        network([1000], [10]).updated(regions=None), 30, method=method, parameters={"population": 1000, "I": 10}
    )
    np.testing.assert_allclose(states(result)[..., 0], states(alone), rtol=1e-6)
    assert not states(result)[..., 1].any()


def test_symmetric_travel_keeps_every_population():
    model = network([1000, 50], [0, 0], routes(("A", "B", 20), ("B", "A", 20)))
    np.testing.assert_allclose(sk.simulate(model, 50).S, [[1000, 50]] * 51, rtol=1e-12)


def test_a_region_that_empties_sends_no_more_than_it_has():
    result = sk.simulate(network([100, 0], [0, 0], routes(("A", "B", 10))), 40)
    assert result.S.sel(day=5).values == pytest.approx([50, 50])
    assert result.S.sel(day=40).values == pytest.approx([0, 100], abs=1e-6)


def test_one_step_of_euler_is_the_papers_difference_equation():
    model = network([1000, 500], [100, 0], routes(("A", "B", 50)), moves={"S": "S", "I": "R"})
    day = sk.simulate(model, 1, method="euler").sel(day=1)
    assert states(day).tolist() == [
        pytest.approx(row) for row in ([900 - 45 - 45, 545], [100 + 45 - 25 - 5, 0], [25, 5])
    ]


def test_flows_change_by_date_and_bans_cut_them():
    rows = [("A", "B", 40, "2020-01-01"), ("B", "C", 9, "2020-01-01"), ("A", "B", 5, "2020-01-04"), ("C", "A", 7, "")]
    bans = [{"from": "2020-01-07", "until": 9, "regions": ["C"], "cut": 0.5}, {"from": 10, "origins": "A"}]
    flows = routes(*rows, columns=("origin", "destination", "travellers", "date"))
    for unlisted, later in (("stop", 0), ("continue", 9)):
        model = network([900, 800, 700], [30, 0, 0]).updated(
            start="2020-01-01", regions={"flows": flows, "bans": bans, "unlisted": unlisted}
        )
        days = {0: (40, 9, 7), 3: (5, later, 7), 6: (5, later / 2, 3.5), 9: (5, later, 7), 10: (0, later, 7)}
        exact = by_scipy(
            [900, 800, 700], [30, 0, 0], {day: np.roll(np.diag(x), 1, axis=1) for day, x in days.items()}, 14
        )
        np.testing.assert_allclose(states(sk.simulate(model, 14)), exact, rtol=1e-5, atol=1e-7)


def screened():
    table = {"region": list("ABCD"), "population": [2000, 0, 0, 0], "I": [2000, 0, 0, 0], "x": [0.9, 0.5, 0.2, 0.25]}
    flows = routes(("A", "D", 100, "B|C"), columns=("origin", "destination", "travellers", "via"))
    regions = {"table": table, "flows": flows, "screening": {"rate": "x", "from": "I", "to": "R"}}
    return network([1], [0]).updated(parameters={"x": 0, "beta": 0, "gamma": 0}, regions=regions)


@pytest.mark.parametrize("method", METHODS)
def test_each_stop_screens_those_who_reach_it(method):
    runs = 400 if method in ("binomial", "gillespie") else 1
    day = sk.simulate(screened(), 10, method=method, runs=runs, keep=["I", "R", "new_caught_I"]).mean("run")
    assert day.R[-1].values == pytest.approx([0, 500, 100, 100], rel=0.02 if runs > 1 else 1e-9)
    assert day.I[-1].values == pytest.approx([1000, 0, 0, 300], rel=0.02 if runs > 1 else 1e-9)
    assert day.new_caught_I.sum("day").values == pytest.approx(day.R[-1].values)


@pytest.mark.parametrize("method", ["binomial", "gillespie"])
@pytest.mark.parametrize("scale", [1, 0.002])
def test_random_travellers_pick_routes_in_proportion(method, scale):
    flows = routes(*(("A", name, 10 * k) for k, name in enumerate("BCDEFGH", 1)))
    model = network([10**7, *[0] * 7], [0] * 8, flows, scale=f"{scale} * 2 * t")
    arrived = sk.simulate(model, 1, method=method, runs=3000, keep=["S"]).S[:, 1, 1:].values
    means = 10 * scale * np.arange(1, 8)
    assert stats.chisquare(arrived.sum(axis=0), 3000 * means, sum_check=False).pvalue > 1e-4
    assert arrived.var(axis=0).sum() == pytest.approx(means.sum(), rel=0.1)


@pytest.mark.parametrize("method", ["adaptive", "binomial", "gillespie"])
def test_a_run_does_not_depend_on_its_batch(method):
    model = network([900, 800, 700], [30, 0, 0], routes(("A", "B", 20), ("B", "C", 9)))
    few, many = (
        sk.simulate(model, 20, method=method, parameters={"beta": np.linspace(0.3, 0.9, 30)[:runs]}, threads=threads)
        for runs, threads in ((5, 1), (30, 2))
    )
    assert np.array_equal(states(few)[:, 3], states(many)[:, 3])


def test_each_region_has_its_own_values_switches_and_events():
    model = sk.Model(
        compartments={"X": 0},
        parameters={"rate": 1, "begins": 0, "twice": "2 * rate"},
        flows={"arrivals": "-> X: twice * (begins <= t < begins + 0.25)"},
        events=[{"at": "begins + 1", "move": "-> X: 100"}],
        regions={"table": {"region": list(range(20)), "begins": np.arange(20) / 3}, "set": {"3": {"rate": 4}}},
    )
    result = sk.simulate(model, 9, parameters={"twice@5": 40})
    assert result.X[-1].values == pytest.approx(100 + np.array([0.5] * 3 + [2, 0.5, 10] + [0.5] * 14))


def test_a_failure_names_its_region_and_spoils_no_other_run():
    model = network([900, 800], [30, 5], routes(("A", "B", 20))).updated(flows={"odd": "I -> R: 9 - gamma * t"})
    with pytest.raises(sk.InputError, match=r"(?s)region 'B'.*flows.odd.*negative"):
        sk.simulate(model, 20, parameters={"gamma@B": 1})
    with pytest.warns(sk.SeirkitWarning, match="1 of 2 runs failed"):
        result = sk.simulate(model, 20, parameters={"gamma@B": [0.25, 1]})
    assert result.S[0].notnull().all()
    assert result.S[1, -1].isnull().all()


def test_r_is_each_regions_own():
    model = network([900, 800], [30, 0], routes(("A", "B", 20)), set={"B": {"beta": 0.2}})
    assert sk.reproduction_number(model).by_region == pytest.approx({"A": 2, "B": 0.8})
    result = sk.simulate(model, 20, reproduction=True)
    np.testing.assert_allclose(result["R(t)"], [2, 0.8] * result.S / (result.S + result.I + result.R))
