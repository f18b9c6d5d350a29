"""Check that each name has one meaning, and find an order in which to compute them."""

import graphlib
from collections.abc import Collection, Iterable, Mapping

from seirkit._errors import InputError, bad_input, nearest, quoted
from seirkit._model.language.definition import EACH, PI, POPULATION, TIME, Definition, Formula, parts, total_column
from seirkit._model.language.expression import (
    ACROSS_STRATA,
    FUNCTIONS,
    Expression,
    Operation,
    cumulative_name,
    is_name,
    marked,
    with_labels,
)

_INDEX_COLUMNS = ("day", "date", "run", "region")


def check_names(definition: Definition) -> None:
    _declared_names(definition)
    moves = [*definition.flows.values(), *(event.move for event in definition.events)]
    with_each = {move.amount for move in moves if move.each is not None}
    check_known(definition, (one for one in definition.expressions() if not (with_each and one in with_each)))
    check_known(definition, with_each, also=[EACH])
    fitted = [*definition.fitted.values(), *(entry.fitted for own in definition.entries.values() for entry in own)]
    formulas = (formula for one in fitted if one and one.prior for formula in one.prior.formulas)
    check_known(definition, filter(None, formulas))


def flow_totals(definition: Definition) -> dict[str, str]:
    """The names by which an expression has the total of a flow, each with the flow."""
    totals = {name(flow): flow for flow in definition.flows for name in (total_column, cumulative_name)}
    return {name: flow for name, flow in totals.items() if name not in definition.parameters}


def check_known(definition: Definition, expressions: Iterable[Expression], also: Collection[str] = ()) -> None:
    known = {*definition.compartments, *definition.formulas, *flow_totals(definition), TIME, POPULATION, PI, *also}
    for expression in expressions:
        for step in expression.steps:
            if step.operation == "name" and step.name not in known:
                raise _unknown(definition, expression, step)
            if step.labels:
                _check_labels(definition, expression, step)


def _unknown(definition: Definition, expression: Expression, step: Operation) -> InputError:
    problem = f"unknown name {quoted(step.name)}"
    if step.name in definition.flows:
        hint = (
            "A flow's name is not a value. Give its rate a name under [parameters], and use that. "
            f"An output can use its totals: {total_column(step.name)} and {cumulative_name(step.name)}."
        )
    elif step.name in FUNCTIONS and step.name not in ACROSS_STRATA:
        hint = f"It is a function: write {step.name}(...)."
    elif step.name.endswith(")"):
        flow = step.name.partition("(")[2][:-1]
        problem, hint = f"unknown flow {quoted(flow)}", nearest(flow, definition.flows)
    else:
        hint = nearest(step.name, [*definition.compartments, *definition.formulas, TIME, POPULATION])
    return marked(expression.place, expression.line, step.column, len(step.name), problem, hint)


def _check_labels(definition: Definition, expression: Expression, step: Operation) -> None:
    try:
        if step.name:
            definition.strata.select(step.labels, "")
        else:
            for name in step.labels:
                definition.strata.find(name, "")
    except InputError as error:
        length = len(with_labels(step.name, step.labels)) if step.name else len(step.operation)
        raise marked(expression.place, expression.line, step.column, length, error.problem, error.hint) from None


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
    formulas = definition.formulas | (definition.initial_values if at_start else {})
    uses: dict[str, list[str]] = {POPULATION: list(definition.compartments)}
    uses |= {name: [] for name in definition.compartments}
    for name, formula in formulas.items():
        is_given = name in given and (at_start or name not in definition.staged)
        steps = [] if is_given else [step for part in parts(formula) for step in part.names]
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


def reached(names: Iterable[str], formulas: Mapping[str, Formula]) -> set[str]:
    """They, and all that they are computed from."""
    found = set[str]()
    pending = list(names)
    while pending:
        if (name := pending.pop()) not in found:
            found.add(name)
            pending += [step.name for part in parts(formulas[name]) for step in part.names] if name in formulas else []
    return found


def formulas_behind(names: Iterable[str], written: Definition) -> dict[str, list[Formula]]:
    """As `reached`, but also through the entries for some labels. Each name comes with its formulas, if it has any."""
    found: dict[str, list[Formula]] = {}
    pending = list(names)
    while pending:
        if (name := pending.pop()) not in found:
            own = [written.formulas[name]] if name in written.formulas else []
            found[name] = own + [entry.formula for entry in written.entries.get(name, ()) if own]
            pending += [step.name for formula in found[name] for part in parts(formula) for step in part.names]
    return found
