"""Parameters that drift: the law of their steps, and what a model does with them."""

import numpy as np
import pytest
from builders import compare, drifting_seir, fit, free, inflow, sir
from scipy import special, stats

import seirkit as sk
from seirkit._simulation import simulate

NETWORK = {"table": {"region": ["A", "B"]}}


def course(days=50, runs=4000, **keys):
    return sk.simulate(inflow("abs(x)", parameters={"x": keys}), days, runs=runs).x.values


@pytest.mark.parametrize(
    "keys, position",
    [
        ({}, np.log),
        ({"bounds": [1, 5]}, lambda x: special.logit((x - 1) / 4)),
        ({"prior": "uniform(0, 10)"}, lambda x: special.logit(x / 10)),
        ({"bounds": [1, np.inf]}, lambda x: np.log(x - 1)),
        ({"bounds": [-np.inf, 3]}, lambda x: -np.log(3 - x)),
        ({"bounds": [-np.inf, np.inf]}, lambda x: x),
    ],
)
def test_a_walk_takes_independent_normal_steps_on_its_scale(keys, position):
    values = course(value=2, walk=0.1, **keys)
    assert values[:, 0] == pytest.approx(2)
    steps = np.diff(position(values))
    assert stats.kstest(steps.ravel(), stats.norm(0, 0.1).cdf).pvalue > 1e-3
    assert position(values[:, -1]).var() == pytest.approx(50 * 0.1**2, rel=0.07)


@pytest.mark.parametrize("keys, rest", [({}, 2), ({"toward": 0.5}, 0.5)])
def test_a_reverting_walk_is_autoregressive(keys, rest):
    logs = np.log(course(value=2, walk=0.1, revert=0.1, **keys))
    days = np.array([1, 10, 50])
    assert logs[:, days].mean(axis=0) == pytest.approx(np.log(rest) + 0.9**days * np.log(2 / rest), abs=0.012)
    assert logs[:, days].var(axis=0) == pytest.approx(0.01 * (1 - 0.81**days) / 0.19, rel=0.07)


def test_a_days_row_has_the_value_that_held_through_that_day():
    model = inflow("doubled", parameters={"x": {"value": 5, "walk": "size"}, "size": 0.2, "doubled": "2 * x"})
    run = sk.simulate(model, 20, parameters={"size": [0.2, 0]})
    assert run.new_arrivals[:, 1:].values == pytest.approx(2 * run.x[:, 1:].values)
    assert run.x[0].std() > 0.5
    assert run.x[1].values == pytest.approx(5)


@pytest.mark.parametrize("method", ["adaptive", "rk4", "euler", "homotopy", "gillespie", "binomial"])
@pytest.mark.filterwarnings("ignore:With a step")
def test_a_walk_of_no_size_is_the_plain_model(method):
    keys = {"events": [{"at": 0, "move": "S -> I: 3"}, {"at": 7, "move": "S -> R: 100"}]}
    still = sir(parameters={"beta": {"value": 0.5, "walk": 0}, "gamma": 0.25}, **keys)
    ours, plain = (sk.simulate(model, 30, method=method, runs=5) for model in (still, sir(**keys)))
    assert ours.I.values == pytest.approx(plain.I.values, rel=1e-9)
    assert list(ours.coords) == list(plain.coords)


def test_a_run_depends_on_the_seed_and_its_number_alone():
    model = drifting_seir()
    whole = sk.simulate(model, 10, runs=40, seed=3).spread.values
    assert (whole[:7] == sk.simulate(model, 10, runs=7, seed=3).spread.values).all()
    assert (whole[:, 1:] != sk.simulate(model, 10, runs=40, seed=4).spread.values[:, 1:]).all()
    definition = model._definition
    solver = simulate.solver_options("adaptive", None, 1e-6, 10, 3)
    spec = simulate.SimulationSpec(definition, 10, solver, simulate.kept_names(definition, None))
    assert (spec.solve({}, 33, 7).values["spread"] == whole[33:]).all()


def test_regions_drift_apart_and_groups_only_if_told_to():
    groups = {"names": ["young", "old"], "contacts": [[1, 0], [0, 1]]}
    assert sk.simulate(drifting_seir(groups=groups), 5).spread.dims == ("day",)
    apart = drifting_seir(
        groups=groups, regions=NETWORK, parameters={"spread": {"value": 1, "walk": 0.1, "by": "group"}}
    )
    last = np.log(sk.simulate(apart, 4, runs=600).spread[:, -1].values).reshape(600, 4)
    assert np.cov(last.T) == pytest.approx(0.04 * np.eye(4), abs=0.007)


def test_the_reproduction_number_follows_the_walk():
    runs = sk.simulate(drifting_seir(regions=NETWORK), 20, runs=3, reproduction=True)
    assert runs["R(t)"].values == pytest.approx((runs.spread * runs.S / 1e9).values)


def test_a_run_that_fails_on_a_later_day_is_named_and_the_others_go_on():
    model = inflow("x", parameters={"x": {"value": 1, "walk": 0.3, "bounds": [-np.inf, np.inf]}})
    with pytest.warns(sk.SeirkitWarning, match="the rate is negative"):
        runs = sk.simulate(model, 20, runs=30)
    has_failed = runs.failure.values != ""
    assert 0 < has_failed.sum() < 30
    assert (np.isnan(runs.X[:, -1]) == has_failed).all()


def test_scenarios_share_their_walks_with_the_baseline():
    model = inflow("x * contact", parameters={"x": {"value": 5, "walk": 0.2}, "contact": 1})
    rows = compare(model, 20, {"half": {"scale": {"contact": 0.5}}}).table.set_index(
        ["scenario", "quantity", "measure"]
    )
    base, half = (rows.sort_index().loc[name, "X", "final"] for name in ("baseline", "half"))
    assert base.upper > 2 * base.lower
    assert [half.change_lower, half.change_upper] == pytest.approx([-base.upper / 2, -base.lower / 2])


def test_work_that_cannot_follow_a_walk_says_so():
    model = inflow("x", parameters={"x": free(3, 1, 9) | {"walk": 0.3}}, observations={"cases": {"new": "arrivals"}})
    assert "nothing drifts" in " ".join(fit(model, {"day": range(1, 9), "cases": [3, 5] * 4}).summary["cautions"])
    with pytest.warns(sk.SeirkitWarning, match="nothing drifts"):
        indices = sk.sensitivity(model, 10, measures=["final:X"], runs=1000).table
    assert indices["total"][0] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(
    "keys, message",
    [
        ({"value": 0, "walk": 0.1}, "Its log drifts"),
        ({"value": 1, "walk": 0.1, "bounds": [0, 1]}, "strictly between 0 and 1"),
        ({"value": 1, "walk": -0.1}, "x.walk: the value is out of range"),
        ({"value": 1, "walk": 0.1, "revert": 2}, "from 0 to 1"),
        ({"value": 1, "walk": 0.1, "revert": 0.1, "toward": -1}, "x.toward"),
        ({"value": 1, "revert": 0.1}, "only to a parameter that drifts"),
        ({"value": 1, "walk": 0.1, "toward": 2}, "nothing draws it there"),
        ({"value": 1, "walk": "sise"}, "unknown name 'sise'"),
        ({"value": 1, "walk": "X"}, "changes during a run"),
        ({"value": "1 + t", "walk": 0.1}, "a walk starts from one value"),
        ({"value": 1, "walk": {"value": 0.1}}, "give it a name"),
        ({"at": [0], "values": [1], "walk": 0.1}, "a schedule cannot drift"),
        ({"value": 1, "walk": 0.1, "by": "group"}, "there are no groups"),
    ],
)
def test_a_mistake_is_named(keys, message):
    with pytest.raises(sk.InputError, match=message):
        inflow("x", parameters={"x": keys})
