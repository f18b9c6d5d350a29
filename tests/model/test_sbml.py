"""SBML in and out, against stored simulations, closed forms and libSBML's own checks."""

import math
import sys

import libsbml
import numpy as np
import pandas as pd
import pytest
from builders import last, shared_data, sir
from outbreaks import quietly

import seirkit as sk
from seirkit._cli.main import main
from seirkit._engine.core.methods import solver_options
from seirkit._engine.run import solve_all
from seirkit._model.model import definition_of
from seirkit._simulation.parameter_table import one_run

DAYS = (
    '<listOfUnitDefinitions><unitDefinition id="d"><listOfUnits><unit kind="second" exponent="1" scale="0" '
    'multiplier="86400"/></listOfUnits></unitDefinition></listOfUnitDefinitions>'
)


def math_of(formula):
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).partition("?>")[2]


def species(key, amount, more='hasOnlySubstanceUnits="true" boundaryCondition="false"'):
    return f'<species id="{key}" compartment="c" initialAmount="{amount}" constant="false" {more}/>'


def reaction(key, reactants, products, rate, reversible="false", local=""):
    def side(tag, names):
        entries = "".join(
            f'<speciesReference species="{name}" stoichiometry="{names.count(name)}" constant="true"/>'
            for name in dict.fromkeys(names)
        )
        return f"<listOf{tag}>{entries}</listOf{tag}>" * bool(names)

    law = f"<kineticLaw>{math_of(rate)}{local}</kineticLaw>"
    sides = side("Reactants", reactants) + side("Products", products)
    return f'<reaction id="{key}" reversible="{reversible}">{sides}{law}</reaction>'


def rule(kind, key, formula):
    return f'<{kind}Rule variable="{key}">{math_of(formula)}</{kind}Rule>'


def event(trigger, more="", initial="true", **assignments):
    entries = "".join(
        f'<eventAssignment variable="{key}">{math_of(one)}</eventAssignment>' for key, one in assignments.items()
    )
    trigger = f'<trigger initialValue="{initial}" persistent="true">{math_of(trigger)}</trigger>'
    entries = f"<listOfEventAssignments>{entries}</listOfEventAssignments>"
    return f'<event useValuesFromTriggerTime="true">{trigger}{more}{entries}</event>'


def document(size=1, head="", root="", units='timeUnits="d"', **lists):
    lists = {
        "Compartments": f'<compartment id="c" size="{size}" constant="true"/>',
        "Species": species("A", 100) + species("B", 0),
        "Parameters": '<parameter id="k" value="0.5" constant="false"/><parameter id="y" value="0" constant="false"/>',
        "Reactions": reaction("decay", "A", "B", "k * A"),
    } | lists
    body = "".join(f"<listOf{name}>{entries}</listOf{name}>" for name, entries in lists.items() if entries)
    namespace = 'xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"'
    model = f'<model id="m" {units}>{DAYS}{body}</model>'
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{head}<sbml {namespace} {root}>\n{model}</sbml>'


@pytest.fixture
def load(tmp_path):
    def load(**parts):
        (tmp_path / "model.xml").write_text(document(**parts))
        return sk.load_model(tmp_path / "model.xml")

    return load


@pytest.mark.parametrize("name", ["Bertozzi_PNAS2020", "Giordano_Nature2020"])
def test_published_models_give_their_stored_simulations(name):
    folder = shared_data(f"sbml/{name}")
    nominal, conditions, observables, stored = (
        pd.read_csv(
            next(folder.glob(pattern)), sep="\t", index_col=0 if pattern != "sim*" else None, encoding="utf-8-sig"
        )
        for pattern in ("parameters*", "*ondition*", "observables*", "sim*")
    )
    model = quietly(sk.load_model, next(folder.glob("*.xml")))
    for condition, rows in stored.groupby("simulationConditionId"):
        given = nominal.nominalValue.to_dict()
        given |= {key: given.get(one, one) for key, one in conditions.loc[condition].items()}
        runs, _ = one_run(definition_of(model), {key: one for key, one in given.items() if key in model.parameters})
        # Some of the times are not whole days.
        times = np.union1d([0.0], rows.time)
        names = observables.observableFormula[rows.observableId].tolist()
        recorded = list(dict.fromkeys(names))
        values = solve_all(runs, recorded, solver_options("adaptive", None, 1e-6, 50), times).results.values[:, 0]
        found = values[list(map(recorded.index, names)), np.searchsorted(times, rows.time)].tolist()
        assert found == pytest.approx(rows.simulation.tolist(), rel=1e-5)


def test_giordanos_reproduction_number_steps_as_computed():
    result = sk.simulate(shared_data("sbml/Giordano_Nature2020/model_Giordano_Nature2020.xml"), 45, reproduction=True)
    # Within each period it falls a little, as the susceptible do.
    firsts, lasts = (result["R(t)"].sel(day=days).values for days in ([0, 5, 13, 23, 29, 39], [4, 12, 22, 28, 38, 45]))
    computed = np.array([2.378, 1.662, 1.803, 1.598, 0.984, 0.845])
    assert (firsts - lasts < 0.003).all()
    assert ((lasts - 5e-4 <= computed) & (computed <= firsts + 5e-4)).all()


@pytest.mark.parametrize("name", sk.list_models())
def test_every_built_in_model_survives_a_round_trip_or_is_refused(name, tmp_path):
    model = quietly(sk.load_model, name)
    definition = definition_of(model)
    if model.regions or definition.walks or definition.noises:
        with pytest.raises(sk.InputError, match=r"SBML has no place for (regions|parameters that drift|gamma noise)"):
            model.save(tmp_path / "model.xml")
        assert not list(tmp_path.iterdir())
        return
    quietly(model.save, tmp_path / "model.xml")
    assert_is_valid(tmp_path / "model.xml")
    again = sk.load_model(tmp_path / "model.xml")
    before, after = (quietly(sk.simulate, one, 120, tolerance=1e-9) for one in (model, again))
    if model.strata:
        for compartment in model.compartments:
            cells = [one for one in again.compartments if one.partition("_")[0] == compartment]
            assert sum(last(after, one) for one in cells) == pytest.approx(
                float(before[compartment][-1].sum()), rel=1e-6
            )
        return
    for column in before:
        assert after[column].values == pytest.approx(before[column].values, rel=1e-6, abs=1e-6)
    assert (again.name, again.description, again.start) == (model.name, model.description, model.start)
    assert again.equations().partition("Observations")[2] == model.equations().partition("Observations")[2]
    assert definition_of(again).fitted.keys() == definition.fitted.keys()


def assert_is_valid(path):
    read = libsbml.readSBMLFromFile(str(path))
    read.setConsistencyChecks(libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, False)
    read.checkConsistency()
    assert not read.getNumErrors(libsbml.LIBSBML_SEV_ERROR), read.getErrorLog().toString()


def test_stages_schedules_events_and_other_scripts_survive(tmp_path):
    model = sk.Model(
        compartments={"S": "1000 - I", "I": {"value": 10, "stages": 3}, "R": 0},
        parameters={
            "β": {"at": [0, 5], "values": [0.7, 0.3], "between": "smooth", "every": 12},
            "doses": {"at": [3, 9], "values": [0, 60]},
        },
        flows={
            "new cases": "S -> I: β * S * I / N",
            "recovery": "I -> R: I / 4 * (1 + sin(pi * t) / 2)",
            "given": "S -> R: doses",
        },
        outputs={"so_far": "cumulative(recovery)", "odd": "round(I) + sigmoid(t) + sqrt(S) + if_else(I, 2, t > 3)"},
        events=[{"at": 0, "move": "S -> I: 2"}, {"at": 2, "every": 3.5, "until": 12, "move": "I -> R: 3"}],
    )
    model.save(tmp_path / "model.sbml")
    assert_is_valid(tmp_path / "model.sbml")
    again = quietly(sk.load_model, tmp_path / "model.sbml")
    assert "beta" in again.outputs
    before, after = (
        sk.simulate(one, 30, keep=["S", "I", "R", "so_far", "odd"], tolerance=1e-9) for one in (model, again)
    )
    assert after.to_dataarray().values == pytest.approx(before.to_dataarray().values, rel=1e-6, abs=1e-4)


CONCENTRATION = 'hasOnlySubstanceUnits="false" boundaryCondition="false"'
DECAYED = 100 * math.exp(-1)


@pytest.mark.parametrize(
    "parts, expected",
    [
        ({}, {"A": DECAYED, "new_decay": 100 * math.exp(-0.5) - DECAYED}),
        (
            {"size": 4, "Species": species("A", 100, CONCENTRATION) + species("B", 0)},
            {"A": 25 * math.exp(-0.25), "B": 100 * -math.expm1(-0.25)},
        ),
        ({"Species": species("A", 100, CONCENTRATION.replace('n="false"', 'n="true"')) + species("B", 0)}, {"B": 100}),
        ({"Reactions": reaction("pair", "AA", "B", "k * A")}, {"A": 100 * math.exp(-2), "B": 50 * -math.expm1(-2)}),
        ({"Reactions": reaction("both", "A", "B", "k * A - k * B", "true")}, {"B": 50 * -math.expm1(-2)}),
        ({"Reactions": reaction("both", "B", "A", "k * (B - A)", "true")}, {"B": 50 * -math.expm1(-2)}),
        (
            {
                "Reactions": reaction(
                    "decay",
                    "A",
                    "B",
                    "k * A",
                    local='<listOfLocalParameters><localParameter id="k" value="1"/></listOfLocalParameters>',
                )
            },
            {"A": 100 * math.exp(-2)},
        ),
        (
            {"Reactions": "", "Rules": rule("rate", "A", "-k * A") + rule("rate", "B", "A * k")},
            {"B": 100 - DECAYED, "new_A_to_B": 100 * math.exp(-0.5) - DECAYED},
        ),
        ({"Rules": rule("rate", "y", "cos(time)")}, {"y": math.sin(2)}),
        (
            {
                "Rules": rule(
                    "assignment", "y", "decay + log(100) + ceil(0.2) + root(3, 8) + tanh(1) + (time > 1 && !(A > 99))"
                )
            },
            {"y": DECAYED / 2 + 6 + math.tanh(1)},
        ),
        (
            {"InitialAssignments": f'<initialAssignment symbol="k">{math_of("A / 100 + time")}</initialAssignment>'},
            {"A": 100 * math.exp(-2)},
        ),
        ({"Events": event("time >= 1", k="2 * k") + event("1.5 < time", k="0")}, {"A": DECAYED}),
        ({"Events": event("time > 1", A="0.5 * A")}, {"A": DECAYED / 2}),
        ({"Events": event("time >= 1", A="10", B="B + 1")}, {"A": 10 * math.exp(-0.5)}),
        ({"Events": event("time >= 0", initial="false", A="A - 50", B="B + 50")}, {"A": DECAYED / 2}),
        ({"Events": event("time >= 1", A="0.7 * A", B="B + 0.3 * A")}, {"A": 0.7 * DECAYED, "B": 100 - 0.7 * DECAYED}),
        ({"Events": event("time >= 2", A="A + (k - 1)")}, {"A": DECAYED - 0.5}),
        ({"Events": event("time >= 0", A="0")}, {"A": DECAYED}),
    ],
)
def test_each_construct_gives_its_closed_form(parts, expected, load):
    result = sk.simulate(quietly(load, **parts), 2, tolerance=1e-9)
    assert {name: last(result, name) for name in expected} == pytest.approx(expected, rel=1e-6)


def test_a_tally_is_exact_in_a_markov_chain_and_a_split_reaction_is_refused_there(load, tmp_path):
    three = species("A", 100) + species("B", 0) + species("C", 3)
    result = sk.simulate(load(Species=three, Reactions=reaction("decay", "A", "BC", "k * A")), 3, method="gillespie")
    assert (result.C == result.B + 3).all()
    load(Reactions=reaction("pair", "AA", "B", "k * A")).save(tmp_path / "model.toml")
    with pytest.raises(sk.InputError, match="not moves of single people"):
        sk.simulate(tmp_path / "model.toml", 3, method="gillespie")


def test_a_reversible_reaction_moves_people_both_ways(load):
    model = load(
        Species=species("A", 50) + species("B", 50), Reactions=reaction("both", "A", "B", "c * (k * A - k * B)", "true")
    )
    assert float(sk.simulate(model, 10, method="gillespie", runs=4000).A[:, -1].var()) == pytest.approx(25, rel=0.1)


def test_r0_is_right_when_a_share_splits_a_rate_rule(load):
    rules = {
        "S": "-k * S * (I + A) / 100",
        "E": "k * S * (I + A) / 100 - E",
        "I": "y * E - I / 4",
        "A": "(1 - y) * E - A / 2",
    }
    model = load(
        Species="".join(species(key, 100 * (key == "S")) for key in rules),
        Parameters='<parameter id="k" value="0.5" constant="true"/><parameter id="y" value="0.3" constant="true"/>',
        Rules="".join(rule("rate", *pair) for pair in rules.items()),
        Reactions="",
    )
    assert sk.reproduction_number(model).value == pytest.approx(0.5 * (0.3 * 4 + 0.7 * 2))


@pytest.mark.parametrize("values, exponent", [({}, 1), ({"y": 1}, 0.5), ({"y": 1, "k": 2}, 2)])
def test_setting_a_value_or_a_time_leaves_the_events_in_place(values, exponent, load):
    model = quietly(load, Events=event("time >= y", k="0"))
    assert last(sk.simulate(model, 2, parameters=values), "A") == pytest.approx(100 * math.exp(-exponent))


def test_rules_that_each_use_the_last_many_times_are_read(load):
    parameters = "".join(f'<parameter id="p{k}" constant="false"/>' for k in range(40))
    rules = [rule("assignment", f"p{k + 1}", f"(p{k} + p{k}) / 4 + p{k} / 2") for k in range(39)]
    rules = rule("assignment", "p0", "A / 2") + "".join(rules)
    model = load(Parameters=parameters, Rules=rules, Reactions=reaction("decay", "A", "B", "p39", "true"))
    assert last(sk.simulate(model, 2), "A") == pytest.approx(DECAYED)


def function(key, body):
    return f'<functionDefinition id="{key}">{math_of(f"lambda(x, {body})")}</functionDefinition>'


DOUBLING = function("f0", "x + x") + "".join(function(f"f{k + 1}", f"f{k}(x) + f{k}(x)") for k in range(28))
COMP = 'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true"'


@pytest.mark.parametrize(
    "parts, message",
    [
        ({"Rules": f"<algebraicRule>{math_of('y - A')}</algebraicRule>"}, "an algebraic rule is not supported"),
        ({"Rules": rule("assignment", "y", "delay(A, 1)")}, "assignmentRule y: the function delay is not"),
        ({"Rules": rule("assignment", "y", "rateOf(A)")}, "the function rateOf is not"),
        ({"Rules": rule("assignment", "y", "factorial(A)")}, "the function factorial is not"),
        ({"Rules": rule("assignment", "y", "open(A)")}, "there is no function 'open'"),
        ({"Rules": rule("assignment", "y", "z")}, "unknown id 'z'"),
        ({"Rules": rule("assignment", "y", "k") + rule("assignment", "k", "y")}, "cycle"),
        ({"Rules": rule("rate", "A", "1")}, "A is set by a rule too"),
        ({"Rules": rule("rate", "c", "1")}, "a compartment whose size changes"),
        ({"Constraints": f"<constraint>{math_of('A > 0')}</constraint>"}, "a constraint is not"),
        ({"Events": event("A < 50", k="0")}, "an event that is triggered by A < 50"),
        ({"Events": event("time > 1", f"<delay>{math_of('2')}</delay>", k="0")}, "an event with a delay"),
        ({"Events": event("time > 1", A="100 - A")}, "an event that sets A to 100 - A"),
        ({"Events": event("time > 1", k="A")}, "sets the parameter k from what changes"),
        ({"Events": event("time > 1", A="B", B="2 * A")}, "several species from one another"),
        ({"Events": event("time > 1", A="1") + event("time > 1", B="A")}, "a second event at the same time"),
        ({"units": 'conversionFactor="k"'}, "a conversion factor"),
        ({"root": COMP}, "the SBML package comp"),
        (
            {"root": 'xmlns:new="http://www.sbml.org/sbml/level3/version1/new/version1" new:required="true"'},
            "the SBML package new",
        ),
        ({"Parameters": '<parameter id="k" constant="true"/>'}, "parameter k: it has no finite value"),
        (
            {"Parameters": '<parameter id="k" value="1" constant="true" colour="red"/>'},
            r"line \d+: this is not valid SBML",
        ),
        ({"Parameters": '<parameter id="k; import os" value="1" constant="true"/>'}, "this is not valid SBML"),
        ({"Parameters": "<parameter"}, r"line \d+: this is not valid XML"),
        ({"head": '<!DOCTYPE sbml [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]>'}, "DOCTYPE"),
        ({"head": '<!DOCTYPE sbml [<!ENTITY a SYSTEM "other.txt">]>'}, "DOCTYPE"),
        ({"Rules": "<a>" * 100_000 + "</a>" * 100_000}, "nested over"),
        ({"FunctionDefinitions": function("f", "f(x)"), "Rules": rule("assignment", "y", "f(A)")}, "calls itself"),
        (
            {"FunctionDefinitions": DOUBLING, "Rules": rule("assignment", "y", "f28(A)")},
            "with its functions written out",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_supported_is_refused_by_name(parts, message, load):
    with pytest.raises(sk.InputError, match=message):
        load(**parts)


def test_a_document_type_is_refused_in_any_encoding(tmp_path):
    text = document(head='<!DOCTYPE sbml [<!ENTITY a "aa">]>').replace("UTF-8", "UTF-16")
    (tmp_path / "model.xml").write_text(text, "utf-16")
    with pytest.raises(sk.InputError, match="DOCTYPE"):
        sk.load_model(tmp_path / "model.xml")


def test_an_annotation_cannot_name_a_file(tmp_path):
    sir(description="x").save(tmp_path / "model.xml")
    text = (
        (tmp_path / "model.xml")
        .read_text()
        .replace("description = ", "regions = { table = 'other.csv' }\ndescription = ")
    )
    (tmp_path / "model.xml").write_text(text)
    with pytest.raises(sk.InputError, match="annotation: unknown key 'regions'"):
        sk.load_model(tmp_path / "model.xml")


@pytest.mark.parametrize(
    "parts, message",
    [
        ({"units": 'timeUnits="second"'}, "time is in seconds"),
        ({"units": ""}, "time has no stated unit"),
        ({"Reactions": reaction("decay", "A", "B", "k")}, "keep A from going below zero"),
        ({"Events": event("time > 1", A="A - 60", B="B + 60")}, "keep A from going below zero"),
        (
            {"Parameters": "".join(f'<parameter id="{key}" value="1" constant="true"/>' for key in "kt")},
            "it is called t_",
        ),
    ],
)
def test_what_differs_here_is_warned_of(parts, message, load):
    with pytest.warns(sk.SeirkitWarning, match=message):
        load(**parts)


def test_a_long_formula_is_split_into_parts(load):
    model = load(Rules=rule("assignment", "y", " + ".join(f"{k} * A" for k in range(3000))))
    assert float(sk.simulate(model, 0).y[0]) == 100 * np.arange(3000).sum()


def test_the_command_converts_both_ways_and_names_the_extra(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["show", "seir", "--out", "seir.xml"]) == main(["show", "seir.xml", "--out", "seir.toml"]) == 0
    assert sk.reproduction_number("seir.toml").value == pytest.approx(2.5)
    monkeypatch.setitem(sys.modules, "libsbml", None)
    assert main(["show", "seir.xml"]) == 2
    assert "seirkit[sbml]" in capsys.readouterr().err
