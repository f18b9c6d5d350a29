"""A travel ban's days may be parameters. The expected values are those of the same days written out."""

import numpy as np
import pytest
from builders import compare
from networks import network, routes

import seirkit as sk


def banned(day):
    model = network([9000, 5000], [50, 0], routes(("A", "B", 400), ("B", "A", 400)))
    return model.updated(parameters={"tau": 4}, regions={"bans": [{"from": day, "regions": ["A"]}]})


@pytest.mark.parametrize("method", ["adaptive", "gillespie"])
def test_each_run_of_a_batch_has_its_own_day(method):
    days = [9, 0.5, 9, 4]
    together = sk.simulate(banned("tau"), 20, parameters={"tau": days}, method=method).I
    for run, day in enumerate(days):
        np.testing.assert_array_equal(together[run], sk.simulate(banned(day), 20, runs=4, method=method).I[run])


def test_a_scenario_that_shifts_the_day_moves_the_ban():
    table = compare(banned("tau"), 20, {"x": {"shift": {"tau": -3}}}, quantities=["R@B"]).table
    final = table.query("quantity == 'R@B' and measure == 'final'").value
    assert final.tolist() == pytest.approx([float(sk.simulate(banned(day), 20).R[-1, 1]) for day in (4, 1)])


def test_a_day_that_changes_during_the_run_is_refused():
    with pytest.raises(sk.InputError, match=r"bans\[1\].from: 'tau \+ I' changes during a run"):
        banned("tau + I")


@pytest.mark.filterwarnings("ignore:The travel is not data")
def test_the_papers_ban_follows_its_lockdown():
    model = sk.load_model("zhao-he-zhao-network")
    arrivals = sk.simulate(model, 40, parameters={"tau": 30}, keep="new_arrivals_S").new_arrivals_S.sel(region="Hubei")
    assert (arrivals[30] > 0, arrivals[31] == 0) == (True, True)
