import numpy as np
import pandas as pd
import pytest
from builders import fit, free, shared_data, sir
from networks import routes
from scipy.integrate import solve_ivp

import seirkit as sk

CONTACTS = np.array([[8, 1], [9, 2]])
TABLE = {"group": ["young", "old"], "population": [900, 100], "I": [0, 10]}


def grouped(infection="beta * S * I / N", table=TABLE, contacts=CONTACTS, **keys):
    return sir(
        compartments={"S": "population - I", "I": 0, "R": 0},
        parameters={"population": 1, "beta": 0.05, "gamma": 0.25, "force": "beta * I / N"},
        flows={"infection": f"S -> I: {infection}", "recovery": "I -> R: gamma * I"},
        groups={"table": table, "contacts": contacts, **keys},
    )


def by_scipy(people, ill, contacts, beta, gamma, days):
    def slopes(t, y):
        s, i = y.reshape(2, -1)
        infection = beta * s * (contacts @ (i / people))
        return np.concatenate([-infection, infection - gamma * i])

    solution = solve_ivp(slopes, (0, days), [*(people - ill), *ill], t_eval=range(days + 1), rtol=1e-11, atol=1e-11)
    return solution.y.reshape(2, len(people), -1).transpose(0, 2, 1)


@pytest.mark.filterwarnings("ignore:With a step of")
@pytest.mark.parametrize(
    "infection", ["beta * S * I / N", "force * S", "beta * S * contacts(I / N)", "S * beta * I / population"]
)
def test_a_row_is_for_the_person_who_makes_the_contact(infection):
    day = sk.simulate(grouped(infection), 1, method="euler").sel(day=1)
    assert (day.new_infection / [900, 90]).values == pytest.approx([0.1 * 0.05, 0.2 * 0.05])


def test_parameters_by_group_agree_with_scipy():
    result = sk.simulate(grouped(set={"old": {"gamma": 0.1}}), 40, parameters={"gamma[young]": 0.3})
    exact = by_scipy(np.array([900, 100]), np.array([0, 10]), CONTACTS, 0.05, np.array([0.3, 0.1]), 40)
    np.testing.assert_allclose(result[["S", "I"]].to_dataarray(), exact, rtol=1e-5)
    assert list(result.group) == ["young", "old"]


def test_a_cut_in_contacts_acts_once():
    model = grouped(normalize=True).updated(parameters={"kept": 1, "beta": "1.5 * gamma * kept"})
    assert sk.reproduction_number(model).value == pytest.approx(1.5)
    assert sk.reproduction_number(model, parameters={"kept": 2 / 3}).value == pytest.approx(1.0)


def test_an_empty_group_is_harmless():
    assert np.isfinite(sk.simulate(grouped(table=TABLE | {"population": [0, 100]}), 9).to_dataarray()).all()


@pytest.mark.parametrize("country", ["CHN", "ITA"])
def test_sixteen_age_groups(country):
    ages, pairs = (shared_data(f"contacts/{name}.csv") for name in ("age_populations_2020", "prem2021_contacts"))
    model = grouped(table=ages, contacts=pairs, select={"iso3": country, "setting": "all"}, set={"20-24": {"I": 50}})
    people = pd.read_csv(ages).query("iso3 == @country").set_index("age").population
    rows = pd.read_csv(pairs).query("iso3 == @country and setting == 'all'")
    contacts = rows.pivot(index="age_participant", columns="age_contact", values="contacts_per_day")
    contacts = contacts.loc[people.index, people.index].to_numpy()
    assert sk.reproduction_number(model).value == pytest.approx(0.05 / 0.25 * max(abs(np.linalg.eigvals(contacts))))
    exact = by_scipy(people.to_numpy(), 50 * (people.index == "20-24"), contacts, 0.05, 0.25, 60)
    np.testing.assert_allclose(sk.simulate(model, 60).I, exact[1], rtol=1e-4)


@pytest.mark.filterwarnings("ignore:With a step of")
def test_groups_in_regions_travel_as_one_population():
    model = sir(
        compartments={"S": "population * share - I", "I": 0, "R": 0},
        parameters={"population": 1, "share": 1, "beta": 0.05, "gamma": 0.25},
        groups={"table": {"group": ["young", "old"], "share": [0.9, 0.1]}, "contacts": CONTACTS},
        regions={
            "table": {"region": ["A", "B"], "population": [1000, 500], "I[old]": [10, 0]},
            "flows": routes(("A", "B", 100)),
        },
    )
    day = sk.simulate(model, 1, method="euler").sel(day=1)
    assert day.S.values.tolist() == [pytest.approx([900 - 4.5 - 90, 90 - 0.9 - 9]), pytest.approx([450 + 90, 50 + 9])]
    assert day.I.sel(region="B").values == pytest.approx([0, 1])


def test_values_are_fitted_by_group():
    exact = by_scipy(np.array([900, 100]), np.array([0, 10]), CONTACTS, 0.05, np.array([0.3, 0.1]), 40)[1]
    observed = {
        "all": {"level": "I", "noise": "normal"},
        "elderly": {"level": "I", "groups": ["old"], "noise": "normal"},
    }
    model = grouped().updated(
        parameters={"beta": free(0.1, 0.01, 1), "gamma": free(0.2, 0.01, 1) | {"by": "group"}}, observations=observed
    )
    result = fit(model, {"day": range(41), "all": exact.sum(axis=1), "elderly": exact[:, 1]}, method="least-squares")
    expected = {"beta": 0.05, "gamma[young]": 0.3, "gamma[old]": 0.1}
    assert result.parameters.estimate.to_dict() == pytest.approx(expected, rel=1e-4)
    np.testing.assert_allclose(sk.simulate(result.model, 40).I, exact, rtol=1e-3)


@pytest.mark.parametrize(
    "text",
    [
        ",young,old\nyoung,8,1\nold,9,2\n",
        "old,young\n2,9\n1,8\n",
        "8,1\n9,2\n",
        "a,b,n\nyoung,young,8\nyoung,old,1\nold,young,9\nold,old,2\n",
    ],
)
def test_a_contact_matrix_in_each_form(text, tmp_path):
    (tmp_path / "contacts.csv").write_text(text)
    assert sk.simulate(grouped(contacts=tmp_path / "contacts.csv"), 5).equals(sk.simulate(grouped(), 5))


@pytest.mark.parametrize(
    "contacts, message",
    [
        ([[8, 1]], "1 rows, for 2 groups"),
        ([[8, 1], [9]], "row 2: there are 1 numbers"),
        ([[8, 1], [-9, 2]], "row 2"),
        (",young,old\nyoung,8,1\n", "line 2: the matrix has 1 rows and 2 columns"),
        ("8,1,3\n9,2,3\n", "2 rows and 3 columns, for 2 groups"),
        (",young,old\nyoung,8,1\nold,,2\n", "line 3, column 'young': the value is blank"),
        ("a,b,n\nyoung,young,8\nold,old,2\n", "no row for young meeting old"),
    ],
)
def test_a_contact_matrix_of_the_wrong_shape_is_refused(contacts, message, tmp_path):
    if isinstance(contacts, str):
        (tmp_path / "contacts.csv").write_text(contacts)
        contacts = tmp_path / "contacts.csv"
    with pytest.raises(sk.InputError, match=message):
        grouped(contacts=contacts)


def test_a_regions_people_are_shared_among_its_groups():
    model = grouped().updated(regions={"table": {"region": ["A", "B"], "population": [5001, 70], "I": [20, 0]}})
    first = sk.simulate(model, 0).sel(day=0)
    assert (first.S + first.I).values.tolist() == [[4501, 500], [63, 7]]
    assert first.I.values.tolist() == [[18, 2], [0, 0]]


@pytest.mark.parametrize(
    "text",
    [
        "old,group,young\n1,young,8\n2,old,9\n",
        "group,young,old,\nyoung,8,1,\nold,9,2,\n",
        "group,young,old,Remarks\nyoung,8,1,from a survey\nold,9,2,\n",
    ],
)
def test_a_contact_matrix_may_have_its_columns_in_any_order_and_remarks_beside_it(text, tmp_path):
    (tmp_path / "contacts.csv").write_text(text)
    model = sk.Model(
        compartments={"S": 1e9, "I": 1, "R": 0},
        flows={"infection": "S -> I: S * I / N", "recovery": "I -> R: I"},
        groups={"names": ["young", "old"], "contacts": tmp_path / "contacts.csv"},
    )
    assert sk.reproduction_number(model).value == pytest.approx(max(np.linalg.eigvals([[8, 1], [9, 2]])))
