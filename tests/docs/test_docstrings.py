"""Each public name's docstring is whole, and its examples are true."""

import doctest
import functools
import inspect
import re
import typing

import pytest

import seirkit as sk

PUBLIC = {name: getattr(sk, name) for name in sk.__all__ if name != "__version__"}
CLASSES = {name: one for name, one in PUBLIC.items() if inspect.isclass(one)}
FUNCTIONS = {name: one for name, one in PUBLIC.items() if name not in CLASSES}
MEMBERS = {
    f"{name}.{member}": value
    for name, one in CLASSES.items()
    for member, value in vars(one).items()
    if not member.startswith("_")
    and (inspect.isfunction(value) or isinstance(value, property | functools.cached_property))
}
METHODS = {name: one for name, one in MEMBERS.items() if inspect.isfunction(one)}
EVERYTHING = PUBLIC | MEMBERS
# Users make only a Model by its class. Every other comes from a function.
CALLABLES = FUNCTIONS | METHODS | {"Model": sk.Model}
# Any other warning fails its example.
MARKS = {
    "demo": [pytest.mark.slow, pytest.mark.filterwarnings("ignore:Recent counts turned:seirkit.SeirkitWarning")],
    "final_sizes": [pytest.mark.slow],
}


def section(documented, title):
    found = re.search(rf"^{title}:\n((?:    .*\n?|\n)+)", inspect.getdoc(documented), re.MULTILINE)
    return found[1] if found else ""


def entries(documented, title):
    parts = re.split(r"^    (\*{0,2}\w+)(?: \(\w+\))?: ", section(documented, title), flags=re.MULTILINE)
    return list(zip(parts[1::2], parts[2::2], strict=True))


@pytest.mark.parametrize("name", EVERYTHING)
def test_it_begins_with_a_sentence(name):
    assert (EVERYTHING[name].__doc__ or "").partition("\n")[0].endswith(".")


@pytest.mark.parametrize("name", CALLABLES)
def test_every_argument_is_documented_in_order_and_no_other(name):
    arguments = [one for one in inspect.signature(CALLABLES[name]).parameters.values() if one.name != "self"]
    wanted = [f"**{one.name}" if one.kind is one.VAR_KEYWORD else one.name for one in arguments]
    assert [argument for argument, _ in entries(CALLABLES[name], "Args")] == wanted


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_option_that_is_passed_through_is_named(name):
    function = FUNCTIONS[name]
    named = [option for option, _ in entries(function, "Keyword Args")]
    wanted = []
    for one in inspect.signature(function).parameters.values():
        if one.kind is one.VAR_KEYWORD:
            (options,) = typing.get_args(one.annotation)
            wanted += options.__annotations__
            named += re.findall(r"`(\w+)`", dict(entries(function, "Args"))[f"**{one.name}"])
    assert set(named) - {"read_cases"} == set(wanted)


@pytest.mark.parametrize("name", FUNCTIONS | METHODS)
def test_a_result_is_documented_if_there_is_one(name):
    has_result = inspect.signature(CALLABLES[name]).return_annotation is not None
    assert bool(section(CALLABLES[name], "Returns")) == has_result


@pytest.mark.parametrize("name", CLASSES)
def test_every_plain_attribute_is_documented(name):
    one = CLASSES[name]
    own = [base for base in one.__mro__ if base.__module__.startswith("seirkit")]
    members = {member for base in own for member in [*vars(base), *inspect.get_annotations(base)]}
    wanted = {member for member in members if not member.startswith("_") and f"{name}.{member}" not in MEMBERS}
    assert {attribute for attribute, _ in entries(one, "Attributes")} == wanted


@pytest.mark.parametrize("name", [*FUNCTIONS, "Model"])
def test_an_example_calls_it(name):
    assert f"sk.{name}(" in section(PUBLIC[name], "Examples")


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=MARKS.get(name, ())) for name, one in EVERYTHING.items() if ">>>" in (one.__doc__ or "")],
)
def test_the_example_stands_alone_and_shows_what_it_gives(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(EVERYTHING[name]), {}, name, None, 0)
    report = []
    outcome = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS).run(example, out=report.append)
    assert not outcome.failed, "".join(report)


def test_only_the_example_that_would_never_end_is_skipped():
    assert [name for name, one in EVERYTHING.items() if "+SKIP" in (one.__doc__ or "")] == ["serve"]
