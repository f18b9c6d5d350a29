"""Tables of regions and travel as people have them, and their faults."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from builders import sir
from networks import by_scipy, network

import seirkit as sk
from seirkit._cli.main import main

REGIONS = "region,population,I,lat,lon\n01,9000,90,30,114\n武汉,8000,0,31,114\n=Côte,7000,0,33,114\n"
LONG = "origin,destination,travellers\n01,武汉,150\n01,=Côte,50\n武汉,01,20\n"
EXACT = by_scipy([9000, 8000, 7000], [90, 0, 0], {0: [[0, 150, 50], [20, 0, 0], [0, 0, 0]]}, 5)


@pytest.fixture
def load(tmp_path):
    def load(flows=LONG, regions=REGIONS, more="", **files):
        for name, content in {"regions": regions, "flows": flows, **files}.items():
            (tmp_path / f"{name}.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        network([1], [0]).updated(regions=None).save(tmp_path / "model.toml", overwrite=True)
        with open(tmp_path / "model.toml", "a", encoding="utf-8") as file:
            file.write(f'[regions]\ntable = "regions.csv"\nflows = "flows.csv"\n{more}')
        return sk.load_model(tmp_path / "model.toml")

    return load


def check(model):
    np.testing.assert_allclose(sk.simulate(model, 5)[list("SIR")].to_dataarray(), EXACT, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize(
    "flows, more",
    [
        (LONG, {}),
        (gzip.compress(LONG.encode()), {}),
        ("From;To;Passengers\r\n01;武汉;150,0\r\n01;=CÔTE;50,0\r\n武汉;01;20,0\r\n".encode("utf-16"), {}),
        (",01,武汉,=Côte\n01,,150,50\n武汉,20,0,0\n=Côte,0,0,-\n", {}),
        ("origin,=Côte,01,武汉\n武汉,0,20,999\n01,50,0,150\n=Côte,0,0,0\n", {}),
        ("origin,destination,share,outflow\n01,武汉,0.375,400\n01,=Côte,0.125,400\n武汉,01,1,20\n", {}),
        (
            "origin,destination,share\n01,武汉,37.5%\n01,=Côte,12.5%\n武汉,01,50%\n",
            {"more": 'outflows = "out.csv"\npeople_per_index = 100', "out": "region,index\n01,4\n武汉,0.4\n"},
        ),
    ],
)
def test_every_form_gives_the_same_travel(load, flows, more, tmp_path):
    model = load(flows, **more)
    check(model)
    (tmp_path / "elsewhere").mkdir()
    model.save(tmp_path / "elsewhere" / "copy.toml")
    check(sk.load_model(tmp_path / "elsewhere" / "copy.toml"))


def test_a_matrix_of_codes_and_frames_from_python(load):
    codes = REGIONS.replace("武汉", "02").replace("=Côte", "10")
    check(load("0,01,02,10\n01,0,150,50\n02,20,0,0\n10,0,0,0\n", codes))
    square = pd.DataFrame([[0, 150, 50], [20, 0, 0], [0, 0, 0]], list("ABC"), list("ABC"))
    check(network([9000, 8000, 7000], [90, 0, 0], square))


def test_the_csv_has_a_row_for_each_region_and_day_with_names_as_text(load, tmp_path):
    load()
    out = tmp_path / "run.csv"
    assert (
        main(["simulate", str(tmp_path / "model.toml"), "--days", "5", "--out", str(out), "--chart", str(out) + ".svg"])
        == 0
    )
    table = pd.read_csv(out, dtype={"region": str})
    assert list(table) == ["day", "region", "S", "I", "R", "new_infection", "new_recovery"]
    assert list(table.region.unique()) == ["01", "武汉", "'=Côte"]
    np.testing.assert_allclose(table.I.to_numpy().reshape(3, 6).T, EXACT[1], rtol=1e-5, atol=1e-7)
    assert "武汉" in Path(f"{out}.svg").read_text("utf-8")


@pytest.mark.parametrize("law", ["gravity", "radiation"])
def test_estimated_travel_follows_its_law_and_says_that_it_is_an_estimate(load, law):
    model = load().updated(regions={"flows": {"estimate": law, "share": 0.01}})
    people, distances = np.array([9000, 8000, 7000]), np.array([[np.inf, 1, 3], [1, np.inf, 2], [3, 2, np.inf]])
    nearer = np.array([[0, 0, 8000], [0, 0, 9000], [8000, 0, 0]]) + people[:, None]
    pulls = people / distances**2 if law == "gravity" else people / (nearer * (nearer + people)) * (1 - np.eye(3))
    matrix = 0.01 * people[:, None] * pulls / pulls.sum(axis=1, keepdims=True)
    with pytest.warns(sk.SeirkitWarning, match=f"not data.*{law}"):
        result = sk.simulate(model, 5)
    np.testing.assert_allclose(result.I, by_scipy(people, [90, 0, 0], {0: (matrix + matrix.T) / 2}, 5)[1], rtol=1e-5)


@pytest.mark.parametrize(
    "changes, message",
    [
        (
            {"flows": LONG.replace("01,=Côte", "01,=Cote")},
            "flows.csv, line 3.*unknown region '=Cote'\nDid you mean '=Côte'",
        ),
        ({"flows": LONG.replace("武汉,01", "武汉,1")}, "line 4.*\nDid you mean '01'"),
        ({"flows": LONG.replace("50\n武", "-50\n武")}, "line 3, column 'travellers': '-50' is negative"),
        ({"flows": LONG.replace(",20", ",")}, "line 4, column 'travellers': the value is blank"),
        ({"flows": LONG.replace("150", "8990")}, "line 2.*9,040 travellers a day leave '01', which has 9,000"),
        ({"flows": LONG + "01,武汉,5\n"}, "line 5.*given twice"),
        ({"flows": ",01,武汉,=Côte\n01,0,150,50\n武汉,20,0,0\n"}, "2 rows and 3 columns.*\nThere is no row for: =Côte"),
        ({"flows": "origin,destination,share\n01,武汉,0.5\n"}, "shares need each origin's outflow"),
        ({"flows": "origin,destination,share,index\n01,武汉,0.5,3\n"}, "people_per_index"),
        ({"flows": "origin,destination,share,total\n01,武汉,0.7,9\n01,=Côte,0.7,9\n"}, "line 3.*add up to 1.4"),
        ({"flows": "origin,destination,travellers,date\n01,武汉,5,2020-01-01\n"}, "line 2.*has no start"),
        ({"regions": REGIONS + "武汉,5,0,1,1\n"}, "regions.csv, line 5.*already at line 3"),
        ({"regions": REGIONS.replace("8000", "")}, "line 3, column 'population': the value is blank"),
        ({"regions": REGIONS.replace("7000,0,33,114", ",,,")}, "line 4, column 'population': the value is blank"),
        ({"regions": REGIONS.replace("population", "popluation")}, "Did you mean 'population'"),
        ({"regions": REGIONS.replace("8000,0", "8000,9000")}, "region '武汉'.*negative"),
        ({"regions": REGIONS.replace("33,114", "114,33")}, "line 4, column 'lat'"),
        ({"more": 'moves = { S = "X" }'}, "moves.S: unknown compartment 'X'"),
        ({"more": 'screening = { rate = 1.5, from = "I", to = "R" }'}, "1.5 is not a chance"),
        ({"more": 'screening = { rate = "x", from = "I", to = "R" }'}, "unknown name 'x'"),
        ({"more": 'bans = [{ regions = ["武"] }]'}, "Did you mean '武汉'"),
    ],
)
def test_a_fault_is_refused_with_its_row(load, changes, message):
    with pytest.raises(sk.InputError, match=message):
        load(**changes)


def test_fixed_shares_take_the_dates_of_their_outflows(load):
    shares, outflows = "origin,destination,percent\n01,武汉,50\n", "region,day,outflow\n01,0,20\n01,2,60\n"
    arrived = sk.simulate(load(shares, more='outflows = "out.csv"', out=outflows), 3, keep=["N"]).N.sel(region="武汉")
    assert arrived.values == pytest.approx([8000, 8010, 8020, 8050])


def test_a_region_that_travel_drains_is_named(load):
    with pytest.warns(sk.SeirkitWarning, match="over half of the people of 01\\."):
        sk.simulate(load(), 30)


SQUARE_CONTACTS = "group,0-17,18+\n0-17,8,1\n18+,9,2\n"
LONG_CONTACTS = "0-17,0-17,8\n0-17,18+,{}\n18+,0-17,{}\n18+,18+,2\n"


@pytest.mark.filterwarnings("ignore:.*holds the sums")
@pytest.mark.parametrize(
    "text",
    [
        "Contacts in 2020,,\n,,\n" + SQUARE_CONTACTS,
        "# Source: a survey\n" + SQUARE_CONTACTS,
        SQUARE_CONTACTS.replace("\n", "\n,(per day),(per day)\n", 1),
        "group,0-17,18+,Total\n0-17,8,1,9\n18+,9,2,11\nTotal,17,3,20\n",
        "a,b,contacts\n" + LONG_CONTACTS.format(1, 9),
        "age_contact,age_participant,contacts\n" + LONG_CONTACTS.format(9, 1),
        "age_contactee,age_contactor,contacts\n" + LONG_CONTACTS.format(9, 1),
    ],
)
def test_contacts_read_the_same_as_people_save_them(tmp_path, text):
    (tmp_path / "contacts.csv").write_text(text)
    (tmp_path / "groups.csv").write_text("group,S,I\n,people,people\n0-17,900,0\n18+,90,10\nTotal,990,10\n")
    model = sir(groups={"table": tmp_path / "groups.csv", "contacts": tmp_path / "contacts.csv"})
    rates = sk.simulate(model, 0, keep="S", reproduction=True)["R(t)"]
    assert model.groups == ("0-17", "18+")
    assert "0-17       8       1" in model.equations()
    assert float(rates.max()) == pytest.approx(2 * np.linalg.eigvals([[8, 9], [0.9, 1.8]]).max())
