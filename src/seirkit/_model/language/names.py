"""Check that each name has one meaning, and find an order in which to compute them."""

import graphlib
from collections.abc import Collection, Iterable, Mapping

from seirkit._errors import bad_input, nearest, quoted
from seirkit._model.language.definition import POPULATION, TIME, Definition, Schedule, parts, total_column
from seirkit._model.language.expression import ACROSS_GROUPS, FUNCTIONS, Expression, is_name, marked

_INDEX_COLUMNS = ("day", "date", "run", "region")


def check_names(definition: Definition) -> None:
    _declared_names(definition)
    check_known(definition, definition.expressions())


def check_known(definition: Definition, expressions: Iterable[Expression]) -> None:
    declared = [*definition.compartments, *definition.formulas]
    known = {*declared, TIME, POPULATION}
    for expression in expressions:
        for step in expression.names:
            if step.name in known:
                continue
            if step.name in definition.flows:
                hint = "A flow's name is not a value. Give its rate a name under [parameters], and use that."
            elif step.name in FUNCTIONS and step.name not in ACROSS_GROUPS:
                hint = f"It is a function: write {step.name}(...)."
            else:
                hint = nearest(step.name, [*declared, TIME, POPULATION])
            problem = f"unknown name {quoted(step.name)}"
            raise marked(expression.place, expression.line, step.column, len(step.name), problem, hint)


def _declared_names(definition: Definition) -> dict[str, str]:
    columns = {*_INDEX_COLUMNS, *map(total_column, definition.flows)}
    declared: dict[str, str] = {}
    for section in ("compartments", "parameters", "outputs"):
        for name in getattr(definition, section):
            place = f"{definition.origin}, {section}.{name}"
            if not is_name(name):
                hint = "Use letters, digits and _, and begin with a letter."
                raise bad_input(place, f"{quoted(name)} cannot be a name", hint)
            if name == TIME:
                raise bad_input(place, "'t' always means the day", "Choose another name.")
            if name in declared:
                raise bad_input(place, f"{quoted(name)} is already in [{declared[name]}]", "Rename one of them.")
            if section != "parameters" and name in columns:
                raise bad_input(place, f"the results already have a column {quoted(name)}", "Choose another name.")
            declared[name] = section
    return declared


def computing_order(definition: Definition, given: Collection[str], at_start: bool) -> list[str]:
    """Every name after those that it uses. At the start, a compartment stands for its initial value."""
    formulas = definition.formulas | (dict(definition.compartments) if at_start else {})
    uses: dict[str, list[str]] = {POPULATION: list(definition.compartments)}
    uses |= {name: [] for name in definition.compartments}
    for name, formula in formulas.items():
        steps = [] if name in given else [step for part in parts(formula) for step in part.names]
        uses[name] = [step.name for step in steps if step.name != TIME]
    try:
        return list(graphlib.TopologicalSorter(uses).static_order())
    except graphlib.CycleError as error:
        raise _cycle_error(error.args[1][::-1], {name: one.place for name, one in formulas.items()}) from None


def _cycle_error(cycle: list[str], places: Mapping[str, str]) -> Exception:
    hint = "Give one of them a value of its own."
    if POPULATION in cycle and POPULATION not in places:
        hint = "N is the sum of the compartments. Add a parameter such as population, and use that here."
    shown = cycle if len(cycle) <= 12 else [*cycle[:10], "...", cycle[-1]]
    place = next(places[name] for name in cycle if name in places)
    return bad_input(place, f"a cycle of names that depend on each other: {' -> '.join(shown)}", hint)


def reached(names: Iterable[str], formulas: Mapping[str, Expression | Schedule]) -> set[str]:
    """They, and all that they are computed from."""
    found = set[str]()
    pending = list(names)
    while pending:
        if (name := pending.pop()) not in found:
            found.add(name)
            pending += [step.name for part in parts(formulas[name]) for step in part.names] if name in formulas else []
    return found
