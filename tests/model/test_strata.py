"""Several strata at once, against plain models, NumPy and SciPy."""

import io

import numpy as np
import pandas as pd
import pytest
from builders import FAULTS, compare, fit, free, last, sir
from hypothesis import given, settings
from hypothesis import strategies as st
from outbreaks import quietly
from scipy.integrate import solve_ivp

import seirkit as sk
from seirkit._cli.main import main

AGES = ["child", "adult", "old"]
SIZES = np.array([200_000, 600_000, 200_000])
SETTINGS = FAULTS / "models" / "contacts-by-setting.csv"
MATRICES = {
    name: rows.contacts.to_numpy().reshape(3, 3) for name, rows in pd.read_csv(SETTINGS).groupby("setting", sort=False)
}
VACCINE = {"names": ["none", "one"]}
STRAIN = {"names": ["wild", "variant"], "compartments": ["I", "R"]}


def by_age(**keys):
    return sk.Model(
        compartments={"S": "population - I", "I": 100, "R": 0},
        parameters={"population": 0, "beta": 0.04, "gamma": 0.25},
        flows={"infection": "S -> I: beta * S * I / N", "recovery": "I -> R: gamma * I"},
        strata={"age": {"table": {"age": AGES, "population": SIZES}, "contacts": str(SETTINGS)}},
    ).updated(**keys)


def everyone(result):
    return result.sum([name for name in result.dims if name not in ("day", "run")])


def measure(comparison, scenario, quantity, name):
    table = comparison.table
    return table[(table.scenario == scenario) & (table.quantity == quantity) & (table.measure == name)].value.item()


INFECTIONS = [
    "beta * S * I / N",
    "force * S",
    "beta * S * (I + 2) / N",
    "beta * I / (S + I + R) * S",
    "beta * S * I / population",
]
EXTRAS = {
    "births": "-> S: 0.001 * N + 3",
    "deaths": "each ->: 0.002 * each",
    "doses": "S -> R: 40",
    "limited": "S -> R: min(60, S / 100)",
    "random": "S -> R: 30 * S / N",
    "treatment": "I -> R: 20 * I / (50 + I)",
    "imports": "-> I: 0.5 * (t < 9)",
    "threshold": "S -> R: 0.01 * S * sigmoid((I - 300) / 50)",
}
SHARES = st.lists(st.integers(1, 9), min_size=2, max_size=3)


@settings(max_examples=30, derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from(INFECTIONS),
    st.sets(st.sampled_from(list(EXTRAS)), max_size=3),
    SHARES,
    SHARES,
    st.booleans(),
    st.booleans(),
    st.integers(1, 3),
)
def test_a_stratified_model_with_equal_strata_equals_the_plain_one(
    infection, extras, ages, kinds, has_contacts, has_strains, stages
):
    # People must keep their proportions for contacts in proportion to them to be random mixing.
    extras = sorted(extras - {"threshold"} if has_contacts else extras)
    plain = sk.Model(
        compartments={"S": "population - I", "I": {"value": 20, "stages": stages}, "R": 0},
        parameters={"population": 10_000, "beta": 0.6, "force": "beta * I / N"},
        flows={
            "infection": f"S -> I: {infection}",
            "recovery": "I -> R: I / 4",
            **{name: EXTRAS[name] for name in extras},
        },
        outputs={"ill": "I + R", "so_far": "cumulative(infection)"},
        events=[{"at": 5, "move": "S -> I: 7"}, {"at": 8, "move": "I -> R: 0.1 * I"}, {"at": 9, "move": "-> S: 11"}],
    )
    age = {"names": [f"a{k}" for k in range(len(ages))], "shares": ages}
    strata = {
        "age": age | ({"contacts": [np.divide(ages, sum(ages))] * len(ages)} if has_contacts else {}),
        "kind": {"names": [f"k{k}" for k in range(len(kinds))], "shares": kinds},
        **({"strain": STRAIN | {"shares": [1, 2]}} if has_strains else {}),
    }
    flows = {"switch": "each -> each[next kind]: 0.05 * each"}
    expected = sk.simulate(plain, 30, tolerance=1e-9)
    result = everyone(sk.simulate(plain.updated(strata=strata, flows=flows), 30, tolerance=1e-9))
    for name in expected:
        assert result[name].values == pytest.approx(expected[name].values, rel=1e-5, abs=1e-5), name


def test_r0_by_setting_and_with_ageing_is_as_independently_computed():
    assert sk.reproduction_number(by_age()).value == pytest.approx(1.7355430, abs=1e-7)
    assert sk.reproduction_number(by_age(), parameters={"school": 0}).value == pytest.approx(1.1836179, abs=1e-7)
    ageing = by_age(
        parameters={"ageing": 0.05, "ageing[adult]": 0.02}, flows={"ageing": "each -> each[next age]: ageing * each"}
    )
    assert sk.reproduction_number(ageing).value == pytest.approx(1.5541948, abs=1e-7)


def three_strata():
    return by_age(
        compartments={"I[adult, variant]": 6},
        parameters={
            "beta[variant]": "1.3 * beta[wild]",
            "protection": 0,
            "protection[one]": 0.5,
            "protection[one, wild]": 0.8,
            "infectiousness": 1,
            "infectiousness[one]": 0.6,
            "gamma[old]": 0.2,
            "school": {"at": [0, 20, 40], "values": [1, 0, 1], "between": "step"},
        },
        flows={
            "infection": "S -> I: beta * (1 - protection) * S * contacts(infectiousness * I / N)",
            "escape": "R[wild] -> I[variant]: 0.3 * beta * R * contacts(infectiousness * I / N)",
            "vaccination": "S[none, adult, old] -> S[one]: 2000",
            "ageing": "each -> each[next age]: each / 2000",
            "births": "-> S[child, none]: N / 10_000",
        },
        strata={"vaccine": VACCINE, "strain": STRAIN},
    )


def three_strata_by_scipy(days):
    protection = np.array([[0, 0], [0.8, 0.5]])
    beta, gamma = np.array([0.04, 0.052]), np.array([0.25, 0.25, 0.2])[:, None, None]

    def slopes(t, y, school):
        s, i, r = y[:6].reshape(3, 2), y[6:18].reshape(3, 2, 2), y[18:].reshape(3, 2, 2)
        people = s.sum(1) + (i + r).sum((1, 2))
        contacts = MATRICES["home"] + school * MATRICES["school"] + MATRICES["work"]
        force = (beta * (contacts @ ((i[:, 0] + 0.6 * i[:, 1]) / people[:, None])))[:, None]
        infection = (1 - protection) * s[..., None] * force
        ds, di, dr = -infection.sum(2), infection - gamma * i, gamma * i
        di[..., 1] += (escape := 0.3 * r[..., 0] * force[..., 1])
        dr[..., 0] -= escape
        ds[1:] += 2000 * s[1:, :1] / s[1:, 0].sum() * np.array([-1, 1])
        ds[0, 0] += people.sum() / 10_000
        for change, own in ((ds, s), (di, i), (dr, r)):
            change[:2] -= own[:2] / 2000
            change[1:] += own[:2] / 2000
        return np.concatenate([ds.ravel(), di.ravel(), dr.ravel()])

    i = np.zeros((3, 2, 2))
    i[:, 0, 0] = [20, 60, 20]
    i[1, 0, 1] = 6
    state = np.concatenate([np.column_stack([SIZES - i.sum((1, 2)), np.zeros(3)]).ravel(), i.ravel(), np.zeros(12)])
    for begin, end, school in ((0, 20, 1), (20, 40, 0), (40, days, 1)):
        state = solve_ivp(slopes, (begin, end), state, "DOP853", args=[school], rtol=1e-11, atol=1e-9).y[:, -1]
    return state


def test_age_vaccine_and_strain_together_give_what_scipy_gives():
    result = sk.simulate(three_strata(), 90, tolerance=1e-9)
    assert result.S.dims == ("day", "age", "vaccine")
    assert result.I.dims == result.new_infection.dims == ("day", "age", "vaccine", "strain")
    final = np.concatenate([result[name][-1].values.ravel() for name in "SIR"])
    assert final == pytest.approx(three_strata_by_scipy(90), rel=1e-6)
    assert everyone(result).new_vaccination.values[1:] == pytest.approx(2000)


def test_each_strain_has_its_own_reproduction_number():
    model = by_age(parameters={"beta[variant]": 0.06}, strata={"strain": STRAIN})
    assert sk.reproduction_number(model).by_strain == pytest.approx({"wild": 1.735543, "variant": 1.735543 * 1.5})
    result = sk.simulate(model, 80, reproduction=True).sel(day=80)
    matrix = (result.S.values / SIZES)[:, None] * sum(MATRICES.values()) * 4
    radius = np.abs(np.linalg.eigvals(matrix)).max()
    assert [float(result[f"R(t) of {name}"]) for name in ("wild", "variant")] == pytest.approx(
        [0.04 * radius, 0.06 * radius]
    )


def test_cross_immunity_to_the_other_strain_is_the_model_written_by_hand():
    by_hand = sk.simulate(FAULTS / "models" / "two-strains.toml", 60, parameters={"I2": 1, "S": 989}).sel(day=60)
    model = sk.Model(
        compartments={"S": 989, "I": 10, "I[second]": 1, "R": 0, "J": 0, "Z": 0},
        parameters={"b": 0.5, "b[second]": 0.75},
        flows={
            "first": "S -> I: b * S * (I + J) / N",
            "again": "R -> J[other kind]: 0.5 * b * R * (I + J) / N",
            "recovery": "I -> R: I / 4",
            "immunity": "J -> Z: J / 4",
        },
        strata={"kind": {"names": ["first", "second"], "compartments": ["I", "R", "J"], "strains": True}},
    )
    result = sk.simulate(model, 60).sel(day=60)
    expected = [float(by_hand[name]) for name in ("S", "R1", "R2", "J1", "J2", "R")]
    assert [float(result.S), *result.R.values, *result.J.values, float(result.Z)] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("method", ["binomial", "gillespie"])
def test_stochastic_runs_keep_people_whole_and_conserved(method):
    model = three_strata().updated(
        compartments={"I": {"value": 7, "stages": 2}},
        flows={"births": None, "vaccination": "S[none] -> S[one]: 30"},
        events=[
            {"at": 0, "move": "S -> R[wild]: 5"},
            {"at": 3, "every": 4, "move": "each -> each[next age]: 0.1 * each"},
        ],
        strata={"age": {"table": {"age": AGES, "population": [201, 603, 197]}, "contacts": str(SETTINGS)}},
    )
    result = quietly(sk.simulate, model, 40, method=method, runs=20)
    totals = everyone(result)
    assert (totals.S + totals.I + totals.R == 1001).all()
    assert all(((result[name] % 1 == 0) & (result[name] >= 0)).all() for name in "SIR")
    assert (totals.I[:, 0] == 13).all()
    assert (totals.R[:, 0] == 5).all()


def test_a_cohort_moves_up_one_age_at_a_time():
    model = by_age(compartments={"I": 0}, events=[{"at": 1, "every": 1, "move": "each -> each[next age]: each"}])
    assert sk.simulate(model, 2).S.values.tolist() == [[2e5, 6e5, 2e5], [0, 2e5, 8e5], [0, 0, 1e6]]


def test_people_are_shared_by_formulas_and_on_entering_a_stratum():
    model = sir(
        parameters={"beta": 0.5, "gamma": 0.25, "coverage": 0.3},
        strata={
            "vaccine": VACCINE | {"shares": ["1 - coverage", "coverage"]},
            "course": {"names": ["mild", "severe"], "compartments": ["I"], "shares": [9, 1]},
        },
    )
    result = sk.simulate(model, 20, parameters={"coverage": 0.6, "I": 20})
    assert result.S[0].values == pytest.approx([396, 594])
    assert result.I[0].values == pytest.approx(np.array([[7.2, 0.8], [10.8, 1.2]]))
    assert result.new_infection.sel(course="severe").values == pytest.approx(
        result.new_infection.sel(course="mild").values / 9
    )
    assert last(everyone(result), "S") == pytest.approx(
        last(sk.simulate(sir(), 20, parameters={"I": 20}), "S"), rel=1e-5
    )


def test_an_amount_is_for_each_label_that_its_parameters_differ_by():
    flows = {
        "doses": "S[none] -> S[one]: doses",
        "offered": "S[none] -> R: doses * S / N",
        "births": "-> S[child]: fertility * N",
    }
    parameters = {"beta": 0, "doses": 0, "doses[old]": 500, "fertility": 0, "fertility[adult]": 1e-9}
    model = by_age(compartments={"I": 0}, parameters=parameters, flows=flows, strata={"vaccine": VACCINE})
    day = sk.simulate(model, 1).sel(day=1).sum("vaccine")
    assert day.new_doses.values == pytest.approx([0, 0, 500])
    assert day.new_offered.values == pytest.approx([0, 0, 500], rel=0.005)
    assert day.new_births.values == pytest.approx([6e-4, 0, 0])


def test_outputs_select_and_add_up():
    outputs = {
        "old_variant": "I[old, variant]",
        "grown": "S[adult, old]",
        "living": "S + I + R",
        "by_age": "total(I, vaccine, strain)",
        "all": "total(I)",
        "covered": "N[one] / total(N, vaccine)",
        "caught": "cumulative(infection[variant])",
    }
    result = sk.simulate(three_strata().updated(outputs=outputs), 50)
    people = result.S + (result.I + result.R).sum("strain")
    expected = {
        "old_variant": result.I.sel(age="old", strain="variant"),
        "grown": result.S.sel(age=["adult", "old"]).sum("age"),
        "living": people,
        "by_age": result.I.sum(["vaccine", "strain"]),
        "all": everyone(result).I,
        "covered": people.sel(vaccine="one") / people.sum("vaccine"),
        "caught": result.new_infection.sel(strain="variant").cumsum("day"),
    }
    for name, values in expected.items():
        assert result[name].dims == values.dims
        assert result[name].values == pytest.approx(values.values)


def test_values_can_be_set_by_any_label():
    result = sk.simulate(
        three_strata(), 0, parameters={"R[variant]": 50, "protection[one]": 0.1}, keep=["R", "protection"]
    )
    assert result.R[0].sel(vaccine="none").values.tolist() == [[0, 10], [0, 30], [0, 10]]
    assert result.protection[0].values.tolist() == [[0, 0], [0.8, 0.1]]  # The narrower entry holds.


def test_a_label_of_two_strata_needs_its_stratum(tmp_path, capsys):
    model = sir(strata={"smoker": {"names": ["no", "yes"]}, "diabetic": {"names": ["no", "yes"]}})
    with pytest.raises(sk.InputError, match=r"'yes' is a label of smoker, diabetic\nSay which, like smoker=yes"):
        sk.simulate(model, 1, parameters={"R[yes]": 5})
    model.save(tmp_path / "model.toml")
    assert main(["simulate", str(tmp_path / "model.toml"), "--days", "0", "--set", "R[diabetic=yes]=5"]) == 0
    assert pd.read_csv(io.StringIO(capsys.readouterr().out)).query("R > 0")[
        ["smoker", "diabetic", "R"]
    ].values.tolist() == [["no", "yes", 5]]


def test_no_column_of_the_csv_counts_anybody_twice(tmp_path):
    result = sk.simulate(three_strata(), 10, runs=2, reproduction=True)
    sk.save_simulation(result, tmp_path / "run.csv", summary=tmp_path / "summary.csv")
    table = pd.read_csv(tmp_path / "run.csv")
    assert list(table.columns[:5]) == ["day", "run", "age", "vaccine", "strain"]
    sums = table.query("run == 1").groupby("day").sum(numeric_only=True)
    for name in result:
        assert sums[name].values == pytest.approx(everyone(result)[name][1].values)
    row = table.query("day == 10 and run == 0 and age == 'old' and vaccine == 'one' and strain == 'variant'")
    assert row.I.item() == pytest.approx(float(result.I.sel(day=10, run=0, age="old", vaccine="one", strain="variant")))


def test_a_scenario_closes_schools_in_one_line():
    result = compare(by_age(), 300, {"closed": {"from": 20, "until": 60, "scale": {"school": 0}}})
    by_schedule = by_age(parameters={"school": {"at": [0, 20, 60], "values": [1, 0, 1], "between": "step"}})
    assert measure(result, "closed", "cases", "total") == pytest.approx(
        float(sk.simulate(by_schedule, 300).new_infection.sum())
    )


@pytest.mark.parametrize(
    "scenario, keys",
    [
        ({"scale": {"gamma": 2}, "strata": ["child", "one"]}, {"parameters": {"gamma[child, one]": 0.5}}),
        ({"set": {"beta": 0.01}, "strata": {"strain": "variant"}}, {"parameters": {"beta[variant]": 0.01}}),
        ({"scale": {"beta": 0.9}}, {"parameters": {"beta": 0.036}}),
        ({"set": {"R": 900}, "strata": "old"}, {"compartments": {"R[old]": 900}}),
        (
            {"events": [{"at": 4, "move": "S -> R: 5e4"}], "strata": "adult"},
            {"events": [{"at": 4, "move": "S[adult] -> R: 5e4"}]},
        ),
        (
            {"events": [{"at": 4, "move": "S -> I: 90"}], "strata": "variant"},
            {"events": [{"at": 4, "move": "S -> I[variant]: 90"}]},
        ),
    ],
)
def test_a_scenario_for_some_labels_is_the_model_with_that_change(scenario, keys):
    result = compare(three_strata(), 70, {"changed": scenario}, quantities=["I[old, variant]", "S"])
    expected = sk.simulate(three_strata().updated(**keys), 70).sel(day=70)
    assert measure(result, "changed", "S", "final") == pytest.approx(float(expected.S.sum()), rel=1e-5)
    assert measure(result, "changed", "I[old, variant]", "final") == pytest.approx(
        float(expected.I.sel(age="old", strain="variant").sum()), rel=1e-4
    )


def test_scaling_a_total_for_one_label_leaves_the_others_their_share():
    model = by_age(parameters={"beta": 0, "doses": 1000}, compartments={"I": 0}, flows={"doses": "S -> R: doses"})
    result = compare(model, 1, {"more": {"scale": {"doses": 2}, "strata": "old"}}, quantities=["R[old]", "R[adult]"])
    assert [measure(result, "more", name, "final") for name in ("R[old]", "R[adult]")] == pytest.approx(
        [400, 600], rel=1e-3
    )


def test_a_condition_counts_everyone_or_those_that_it_names():
    model = three_strata()
    baseline = sk.simulate(model, 100)
    for condition, level in (
        ("I > 3000", everyone(baseline).I),
        ("cumulative(infection[old]) > 3000", everyone(baseline.sel(age="old")).new_infection.cumsum()),
    ):
        day = int((level > 3000).argmax("day"))
        scenarios = {"when": {"when": condition, "scale": {"gamma": 2}}, "from": {"from": day, "scale": {"gamma": 2}}}
        result = compare(model, 100, scenarios)
        assert measure(result, "when", "cases", "total") == pytest.approx(measure(result, "from", "cases", "total"))
        assert measure(result, "when", "cases", "total") < 0.9 * measure(result, "baseline", "cases", "total")


def test_a_fit_recovers_values_by_label_from_series_of_some_labels(tmp_path):
    model = by_age(
        parameters={"beta[variant]": 0.05, "school": 0.7}, compartments={"I[variant]": 20}, strata={"strain": STRAIN}
    )
    truth = sk.simulate(model, 50).isel(day=slice(1, None))
    data = {
        "day": truth.day.values,
        "children": truth.new_infection.sel(age="child").sum("strain").values,
        "variant": truth.new_infection.sel(strain="variant").sum("age").values,
        "old": truth.I.sel(age="old").sum("strain").values / 2e5,
    }
    normal = {"noise": "normal", "sd": 1}
    free_model = model.updated(
        compartments={"I": free(50, 1, 1000)},
        parameters={"beta": free(0.03, 0.01, 0.1), "beta[variant]": free(0.04, 0.01, 0.1), "school": free(1, 0.1, 2)},
        observations={
            "children": {"new": "infection", "strata": "child", **normal},
            "variant": {"new": "infection[variant]", **normal},
            "old": {"level": "I / N", "strata": {"age": "old"}, "noise": "normal", "sd": 1e-5},
        },
    )
    result = fit(free_model, data, counts="new", starts=2)
    expected = {"I[others]": 100, "beta[wild]": 0.04, "beta[variant]": 0.05, "school": 0.7}
    assert result.parameters.estimate.to_dict() == pytest.approx(expected, rel=1e-3)
    result.save(tmp_path)
    again = sk.load_fit(tmp_path)
    assert sk.simulate(again.model, 50).I[-1].values == pytest.approx(truth.I[-1].values, rel=1e-2)
    assert measure(
        compare(again, 50, {"same": {"from": 3, "scale": {"beta": 1}}}, runs=20), "same", "cases", "total"
    ) == pytest.approx(float(truth.new_infection.sum()), rel=1e-2)


def test_a_value_is_fitted_for_each_label_and_saved():
    truth = sk.simulate(by_age(parameters={"gamma[child]": 0.3, "gamma[old]": 0.2}), 40)
    seen = {age: {"level": "I", "strata": age, "noise": "normal", "sd": 1} for age in AGES}
    model = by_age(parameters={"gamma": free(0.25, 0.1, 1) | {"by": "age"}}, observations=seen)
    result = fit(model, {"day": truth.day.values, **{age: truth.I.sel(age=age).values for age in AGES}}, starts=2)
    assert result.parameters.estimate.tolist() == pytest.approx([0.3, 0.25, 0.2], rel=1e-4)
    assert sk.simulate(result.model, 0, keep="gamma").gamma[0].values == pytest.approx([0.3, 0.25, 0.2], rel=1e-4)
    assert list(sk.draw_priors(result.model, 2)) == [f"gamma[{age}]" for age in AGES]


def test_regions_share_their_people_among_the_labels_and_travellers_keep_theirs():
    regions = {
        "table": {"region": ["A", "B"], "population": [1e6, 5e5], "I": [100, 0]},
        "flows": {"origin": ["A", "B"], "destination": ["B", "A"], "travellers": [2000, 2000]},
    }
    plain = sir().updated(compartments={"S": "population - I", "I": 0}, parameters={"population": 1}, regions=regions)
    strata = {"age": {"names": AGES, "shares": [1, 3, 1], "contacts": [[0.2, 0.6, 0.2]] * 3}, "strain": STRAIN}
    result = sk.simulate(plain.updated(strata=strata), 40, keep=["S", "I", "new_arrivals_I"])
    assert result.new_arrivals_I.dims == ("day", "region", "age", "strain")
    assert result.S.sel(age="adult").values == pytest.approx(0.6 * sk.simulate(plain, 40).S.values, rel=1e-5)


def test_groups_and_strata_go_together():
    grouped = sir(groups={"names": ["a", "b"], "contacts": [[1, 0.5], [0.2, 1]], "set": {"b": {"I": 0}}})
    result = sk.simulate(grouped.updated(strata={"vaccine": VACCINE | {"shares": [1, 3]}}), 30)
    assert result.I.sum("vaccine").values == pytest.approx(sk.simulate(grouped, 30).I.values, rel=1e-5)


def test_mosquitoes_without_an_age_bite_all_ages_alike():
    plain = sk.Model(
        compartments={"S": 990, "I": 10, "R": 0, "M": 5000, "V": 0},
        parameters={"N": "S + I + R"},
        flows={
            "bite": "S -> I: 0.1 * S * V / N",
            "feed": "M -> V: 0.2 * M * I / N",
            "recovery": "I -> R: I / 5",
            "turnover": "V -> M: V / 10",
        },
    )
    model = plain.updated(strata={"age": {"names": AGES, "shares": [1, 3, 1], "compartments": ["S", "I", "R"]}})
    assert everyone(sk.simulate(model, 40)).V.values == pytest.approx(sk.simulate(plain, 40).V.values, rel=1e-5)
    assert sk.reproduction_number(model).value == pytest.approx(np.sqrt(0.1 * 10 * 0.2 * 5 * 5))


@pytest.mark.parametrize(
    "contacts",
    [
        {name: matrix.tolist() for name, matrix in MATRICES.items()},
        {name: pd.DataFrame(matrix, AGES, AGES) for name, matrix in MATRICES.items()},
        pd.concat(
            [
                (long := pd.read_csv(SETTINGS)),
                long.groupby(list(long.columns[1:3]), as_index=False).contacts.sum().assign(setting="all"),
            ],
            ignore_index=True,
        ),
    ],
)
def test_settings_can_be_given_in_any_form_and_their_sum_is_left_out(contacts):
    model = by_age(strata={"age": {"table": {"age": AGES, "population": SIZES}, "contacts": contacts}})
    assert sk.reproduction_number(model, parameters={"school": 0}).value == pytest.approx(1.1836179)


def test_groups_have_settings_too():
    groups = {"table": {"group": AGES, "population": SIZES}, "contacts": str(SETTINGS), "settings": ["home", "work"]}
    assert sk.reproduction_number(by_age(strata=None, groups=groups)).value == pytest.approx(1.1836179)


def test_a_model_saved_elsewhere_holds_its_tables(tmp_path):
    three_strata().save(tmp_path / "model.toml")
    assert "csv" not in (tmp_path / "model.toml").read_text()
    assert sk.simulate(tmp_path / "model.toml", 30).equals(sk.simulate(three_strata(), 30))


def test_show_gives_the_model_as_written_or_as_solved(capsys):
    written = three_strata().equations()
    assert "dS/dt" in written
    assert "S[child, none] ->" not in written
    for part in [
        "S[none, adult, old] -> S[one]: 2000",
        "protection[one, wild] = 0.8",
        "2 strains, of I, R",
        "the parameter school times",
    ]:
        assert part in " ".join(written.split())
    assert main(["show", "age-vaccination", "--expanded"]) == 0
    assert capsys.readouterr().out.count("/dt") == 3 * 2 * (1 + 2 + 3 + 1 + 2)  # The last two count flows.


def test_the_diagram_has_a_box_for_each_written_compartment(tmp_path):
    sk.save_diagram(three_strata(), tmp_path / "flows.svg")
    picture = (tmp_path / "flows.svg").read_text()
    assert picture.count('rx="6"') == 3
    assert "age × vaccine × strain" in picture
    assert "ageing: from each to each[next age]" in picture


def many(count):
    return {"names": [f"label {k}" for k in range(count)]}


@pytest.mark.parametrize(
    "keys, message",
    [
        ({"outputs": {"x": "2 * I[olld]"}}, r"outputs\.x: unknown age 'olld'\n.*\n +\^+\nDid you mean 'old'"),
        ({"outputs": {"x": "total(I, sex)"}}, r"outputs\.x: unknown stratum 'sex'"),
        ({"outputs": {"x": "gamma[old] * I"}}, "gamma does not differ by age"),
        ({"flows": {"x": "S[sex=male] -> R: S"}}, r"flows\.x: unknown stratum 'sex'"),
        ({"flows": {"x": "S[old] -> S[next age]: S"}}, "moves nobody"),
        ({"flows": {"x": "S -> R: each"}}, "unknown name 'each'"),
        ({"parameters": {"gama[old]": 1}}, "this section has no 'gama'"),
        ({"parameters": {"gamma": free(0.3, 0, 1) | {"by": "sex"}}}, r"parameters\.gamma\.by: unknown stratum 'sex'"),
        (
            {"observations": {"cases": {"new": "infection", "strata": ["olld"]}}},
            r"observations\.cases\.strata: unknown age",
        ),
        ({"strata": {"strain": STRAIN}, "flows": {"x": "S[wild] -> R: S"}}, "S is not divided by strain"),
        (
            {"strata": {"strain": STRAIN}, "parameters": {"w": 1, "w[wild]": 2}, "flows": {"x": "S ->: w * S"}},
            "w differs by strain",
        ),
        ({"strata": {"serotype": STRAIN}}, "add strains = true"),
        (
            {"strata": {"strain": STRAIN | {"compartments": ["E"]}}},
            r"strata\.strain\.compartments: unknown compartment 'E'",
        ),
        ({"strata": {"vaccine": VACCINE | {"shares": [1]}}}, "1 shares, for 2 labels"),
        ({"strata": {"day": VACCINE}}, "cannot be the name of a stratum"),
        ({"strata": {"sex": {"table": {"sex": ["f", "m"], "population": [1, 1]}}}}, "by another stratum too"),
        ({"strata": {"age": {"names": AGES, "contacts": str(SETTINGS)}}}, r"Add shares = \[...\] under \[strata.age\]"),
        (
            {"strata": {"age": {"names": AGES, "contacts": {"home": [[1, 2], [3, 4]]}}}},
            r"strata\.age\.contacts\.home: there are 2 rows, for 3",
        ),
        (
            {"strata": {"age": {"names": AGES, "contacts": {"home": [[1] * 3, [1] * 2, [1] * 3]}}}},
            r"contacts\.home, row 2",
        ),
        (
            {"strata": {"age": {"names": AGES, "contacts": str(SETTINGS), "settings": ["skool"]}}},
            "Did you mean 'school'",
        ),
        (
            {"strata": {f"s{k}": many(100) for k in range(7)}},
            "900,000,000,000,000 compartments in all are over the limit",
        ),
        (
            {"strata": {"a": many(100), "b": many(5)}, "flows": {"x": "S -> S[other a]: S"}},
            "flows in all are over the limit",
        ),
    ],
)
def test_mistakes_are_named_with_their_place(keys, message):
    with pytest.raises(sk.InputError, match=message):
        by_age(**keys)


def test_a_formula_that_is_worked_out_over_the_strata_cannot_be_silently_set():
    model = by_age(parameters={"force": "beta * I / N"}, flows={"infection": "S -> I: force * S"})
    with pytest.raises(sk.InputError, match="cannot set 'force'"):
        sk.simulate(model, 5, parameters={"force": 0})
    assert measure(compare(model, 20, {"none": {"set": {"force": 0}}}), "none", "cases", "total") == 0


TWO_AGES = {"age": {"names": ["child", "adult"], "shares": [0.25, 0.75]}}


def two_ages(parameters, flows=(), contacts=None, **keys):
    return sk.Model(
        compartments={"S": "population - I - R", "I": 100, "A": 0, "R": 0} | keys.pop("compartments", {}),
        parameters={"population": 10_000, "beta": 0.5} | parameters,
        flows={"infection": "S -> I: beta * S * I / N", "recovery": "I -> R: I / 4"} | dict(flows),
        strata={"age": TWO_AGES["age"] | ({"contacts": contacts} if contacts else {})},
        **keys,
    )


@pytest.mark.parametrize("susceptible", ["population - I - R", "population * (1 - immune) - I"])
@pytest.mark.parametrize("contacts", [None, [[8, 3], [1, 5]]])
def test_a_share_by_age_is_of_that_ages_people(susceptible, contacts):
    people = {"S": susceptible, "R": "immune * population"}
    model = two_ages({"immune": 0.8, "immune[child]": 0.1}, contacts=contacts, compartments=people)
    start = sk.simulate(model, 1).isel(day=0).squeeze()
    assert start.R.values == pytest.approx([250, 6000])
    assert start.S.values == pytest.approx([2225, 1425])


def test_a_share_by_age_of_a_bare_number_is_refused():
    immune = {"immune": 0.8, "immune[child]": 0.1}
    with pytest.raises(sk.InputError, match="whether 5000 is for each label of age"):
        two_ages(immune, compartments={"R": "5000 * immune"})
    each = two_ages(immune, compartments={"R": "own(5000 * immune)"})
    assert sk.simulate(each, 1).R.isel(day=0).values.ravel() == pytest.approx([500, 4000])


@pytest.mark.parametrize(
    "flow",
    [
        "S -> A: 4 * beta * S / N",
        "-> A: 4 * beta",
        "-> A: beta * population / 1000",
        "S -> A: beta * population / 1000",
        "S -> A: beta * S * N / 1e6",
    ],
)
def test_an_equal_entry_for_one_label_changes_no_total(flow):
    plain, entered = (
        sk.simulate(two_ages({"N": "S + I + A + R"} | own, {"extra": flow}), 20) for own in ({}, {"beta[child]": 0.5})
    )
    assert entered.A.values == pytest.approx(plain.A.values, rel=1e-6)


@pytest.mark.parametrize("contacts", [None, [[8, 3], [1, 5]]])
@pytest.mark.parametrize("rate", ["beta * S * (I + NAME * A) / N", "beta * NAME * S * I / N"])
def test_what_may_be_the_infectors_is_refused_until_it_is_said(rate, contacts):
    name = "weight" if "+" in rate else "infectiousness"
    values = {name: 0.5, f"{name}[child]": 0.1}
    with pytest.raises(sk.InputError, match="whose label is meant"):
        two_ages(values, {"infection": "S -> I: " + rate.replace("NAME", name)}, contacts)
    said = two_ages(values, {"infection": f"S -> I: beta * S * contacts({name} * I / N)"}, contacts)
    infectious = np.array([0.1, 0.5]) * 0.01
    force = np.dot(contacts, infectious) if contacts else np.dot([0.25, 0.75], infectious)
    first = quietly(sk.simulate, said, 1, method="euler", step=1).new_infection.isel(day=1).values.ravel()
    assert first == pytest.approx(0.5 * np.array([2475, 7425]) * force)


def test_contacts_need_a_population_that_is_known_as_one():
    with pytest.raises(sk.InputError, match="whose people are in I / 10000"):
        two_ages({}, {"infection": "S -> I: beta * S * I / 10000"}, [[8, 3], [1, 5]])


@pytest.mark.parametrize("model, values", [("two-strains", {"beta": 0.4}), ("age-vaccination", {"susceptibility": 1})])
def test_setting_a_name_to_its_own_value_keeps_the_narrower_entries(model, values):
    model = sk.load_model(model)
    as_written, as_set = (sk.simulate(model, 200, parameters=own).R.values for own in (None, values))
    assert as_set == pytest.approx(as_written, rel=1e-5, abs=1e-6)


def test_a_scenario_says_when_set_reaches_more_or_gives_less():
    model = two_ages({"doses": 100, "beta[child]": 0.7}, {"vaccination": "S -> R: doses"})
    scenarios = {"a": {"from": 2, "set": {"beta": 0.2}}, "b": {"set": {"doses": 200}, "strata": ["child"]}}
    with pytest.warns(sk.SeirkitWarning) as caught:
        sk.compare({"model": model, "days": 5, "scenarios": scenarios})
    said = " ".join(str(one.message) for one in caught)
    assert "also replaces the model's own beta[child]" in said
    assert "doses is a total for everyone" in said


def test_a_series_of_one_label_can_use_that_labels_share():
    seen = {"cases": {"new": "infection[child]", "share": "found"}}
    model = two_ages({"found": 0.5, "found[child]": 0.2, "beta": free(0.3, 0.1, 1)}, observations=seen)
    cases = 0.2 * sk.simulate(model, 30, parameters={"beta": 0.5}).new_infection.sel(age="child").values.ravel()
    fitted = fit(model, pd.DataFrame({"day": range(1, 31), "cases": cases[1:].round()}), counts="new")
    assert fitted.parameters.estimate["beta"] == pytest.approx(0.5, rel=0.02)


def test_risk_from_an_origin_leaves_out_the_staged_cases_elsewhere():
    def imported(elsewhere):
        model = sk.Model(
            compartments={"S": "population - I", "I": {"value": 0, "stages": 4}, "R": 0},
            parameters={"population": 0},
            flows={"infection": "S -> I: 0.5 * S * I / N", "recovery": "I -> R: I / 4"},
            regions={
                "table": {"region": ["A", "B"], "population": [1e6, 1e6], "I": [elsewhere, 0]},
                "flows": {"origin": ["A", "B"], "destination": ["B", "A"], "travellers": [500, 500]},
            },
        )
        return sk.risk(model, origin="B", cases=10, days=15).table

    pd.testing.assert_frame_equal(imported(10), imported(0))


@pytest.mark.parametrize("title", ["", "Made-up values, by age\n"])
@pytest.mark.parametrize(
    "key, text",
    [
        ("table", "age,population\nchild,n/a\nadult,300\nold,100\n"),
        ("table", "age,population\nchild,\nadult,#N/A\nold,100\n"),
        ("contacts", "from,to,contacts\nchild,child,about 2\nchild,adult,1\nadult,child,1\nadult,adult,3\n"),
        ("contacts", ",child,adult\nchild,n/a,n/a\nadult,1,3\n"),
    ],
)
def test_a_first_row_that_lacks_its_numbers_is_not_taken_for_the_header(title, key, text, tmp_path):
    (tmp_path / "ages.csv").write_text(title + text)
    age = {key: str(tmp_path / "ages.csv")} | ({"names": AGES[:2], "shares": [1, 3]} if key == "contacts" else {})
    with pytest.raises(sk.InputError, match=f"line {3 if title else 2}, column"):
        by_age(strata={"age": age})
