"""Lower a Definition to the graph of everything that a run computes."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from seirkit import _limits
from seirkit._arrays import Floats
from seirkit._errors import InputError, bad_input, make_error
from seirkit._model.graph.nodes import OF_PERIOD, STEPWISE, Graph, Node
from seirkit._model.language.definition import (
    PI,
    POPULATION,
    TIME,
    Definition,
    Schedule,
    Transfer,
    observed_column,
    parts,
    total_column,
)
from seirkit._model.language.expression import ACROSS_STRATA, Expression
from seirkit._model.language.names import computing_order

# Stands in for an empty population below a fraction bar, so that nobody among nobody is 0 and not NaN.
ALMOST_NOBODY = 1e-150


class NotConstantError(InputError):
    """A value that must be constant changes during a run."""


@dataclass(frozen=True, eq=False)
class System:
    """The integers are nodes of `graph`."""

    definition: Definition
    graph: Graph
    defaults: Mapping[str, float]  # The inputs that the model itself has a value for.
    named: Mapping[str, int]
    named_at_start: Mapping[str, int]
    flows: tuple[int, ...]
    flows_at_start: tuple[int, ...]
    event_days: tuple[int, ...]
    event_amounts: tuple[int, ...]
    event_repeats: Mapping[int, tuple[int, int]]  # By event: the days between, and the day that ends them.
    noise_variances: Mapping[str, int]  # Over one day.
    table_ends: Mapping[str, int]  # Of the schedules from tables that a run reads.
    travel: tuple[int, ...] = ()  # With regions: the share of each mover on a route, then the chance of being caught.
    extra: tuple[int, ...] = ()  # What a method needs beside the rates.

    @property
    def has_thresholds(self) -> bool:
        """Whether a rate can jump when a compartment crosses a value."""
        graph = self.graph
        return any(graph.nodes[n].operation in STEPWISE and graph.uses_state[n] for n in graph.needed_for(self.flows))

    def inputs(self, given: Mapping[str, Floats]) -> dict[str, Floats]:
        return {**{name: np.array([value]) for name, value in self.defaults.items()}, **given}


@functools.lru_cache(maxsize=64)
def lower(definition: Definition, given: frozenset[str] = frozenset()) -> System:
    """`given` names the parameters and initial values that each run will supply in place of the model's."""
    graph = Graph()
    running = _Scope(graph, definition, given, at_start=False)
    starting = _Scope(graph, definition, given, at_start=True)
    observed = {
        observed_column(series, key): running.value(value)
        if key in ("level", "share", *observation.size_parts)
        else running.constant(value)
        for series, observation in definition.observations.items()
        for key, value in observation.quantities.items()
    }
    for name, walk in definition.walks.items():
        if not graph.is_constant(running.named[name]):
            problem = "a walk starts from one value, and this changes during a run"
            hint = "Multiply it by another parameter, like drift = { value = 1, walk = 0.05 }."
            raise bad_input(definition.parameters[name].place, problem, hint)
        observed |= {observed_column(name, key): running.constant(value) for key, value in walk.options.items()}
    for name in definition.fitted.keys() & definition.parameters.keys():
        if not graph.is_constant(running.named[name]):
            problem = "a fitted value cannot change during a run"
            raise bad_input(definition.parameters[name].place, problem, "Fit the constants that it is made from.")
    flows = tuple(running.rate(flow) for flow in definition.flows.values())
    amounts = tuple(running.value(event.move.amount) for event in definition.events)
    noises = {name: running.constant(sd) for name, sd in definition.noises.items()}
    shown = [*observed.values(), *(running.named[name] for name in definition.outputs)]
    used = set(graph.needed_for([*flows, *amounts, *shown])) if definition.table_ends else set()
    if definition.regions and definition.table_ends:
        of_travel = filter(None, [definition.regions.scale, definition.regions.screening])
        used |= set(graph.needed_for(map(running.value, of_travel)))
    system = System(
        definition=definition,
        graph=graph,
        defaults=running.defaults,
        named=running.named | observed,
        named_at_start=starting.named,
        flows=flows,
        flows_at_start=tuple(starting.value(flow.amount) for flow in definition.flows.values()),
        event_days=tuple(running.constant(event.at) for event in definition.events),
        event_amounts=amounts,
        event_repeats={
            k: (running.constant(event.every), running.constant(event.until) if event.until else graph.number(math.inf))
            for k, event in enumerate(definition.events)
            if event.every
        },
        noise_variances={name: graph.add("*", sd, sd) for name, sd in noises.items()},
        table_ends={
            name: running.constant(end)
            for name, end in definition.table_ends.items()
            if name not in given and running.named[name] in used
        },
    )
    operations = sum(1 for node in range(len(graph.nodes)) if not graph.is_constant(node))
    if operations > _limits.OPERATIONS:
        problem = f"the model has {operations:,} operations, over the limit of {_limits.OPERATIONS:,}"
        raise bad_input(definition.origin, problem, "Make the model smaller.")
    return system


class _Scope:
    """What each name means, either during a run or on day 0 before any event."""

    def __init__(self, graph: Graph, definition: Definition, given: frozenset[str], at_start: bool) -> None:
        self.graph, self.at_start = graph, at_start
        self.defaults: dict[str, float] = {}
        self.named = {TIME: graph.number(0) if at_start else graph.add("time")}
        self._sided = {graph.add("time"): graph.add("side")}
        self._floored: dict[int, int] = {}
        self._totals: set[int] = set()
        if not at_start:
            for index, name in enumerate(definition.compartments):
                state = self.named[name] = graph.add("state", payload=index)
                self._floored[state] = graph.add("max", state, graph.number(0))

        formulas = definition.formulas | (definition.initial_values if at_start else dict(definition.compartments))
        self._flow_rows = {
            total_column(flow): k for k, flow in enumerate(definition.flows, len(definition.compartments))
        }
        for name in computing_order(definition, given, at_start):
            if name == POPULATION and name not in formulas:
                add = functools.partial(graph.add, "+")
                self.named[POPULATION] = functools.reduce(add, (self.named[one] for one in definition.compartments))
            elif name not in formulas:
                continue
            elif name in given and name not in self.named and (at_start or name not in definition.staged):
                self.named[name] = graph.add("input", payload=name)
            elif name not in self.named:
                self.named[name] = self._formula(name, formulas[name], name in definition.parameters)
            if definition.origin_of(name).name in (POPULATION, "population"):
                self._totals.add(self.named[name])

    def _undeclared(self, name: str) -> int:
        """Pi, or a flow's total, which can be a rounding error below zero."""
        graph = self.graph
        if name == PI:
            return graph.number(math.pi)
        zero = graph.number(0)
        return zero if self.at_start else graph.add("max", graph.add("state", payload=self._flow_rows[name]), zero)

    def _formula(self, name: str, formula: Expression | Schedule, is_parameter: bool) -> int:
        if isinstance(formula, Schedule):
            return self.graph.add(formula.between, self.named[TIME], *map(self.constant, parts(formula)))
        if is_parameter and formula.literal is not None:
            # As an input, it can change without compiling again.
            self.defaults[name] = formula.literal
            return self.graph.add("input", payload=name)
        return self.value(formula)

    def rate(self, flow: Transfer) -> int:
        """No flow takes people who are not there, so (S > 0) on a flow from S adds nothing but a jump."""
        rate = self.value(flow.amount)
        graph = self.graph
        if flow.source is None:
            return rate
        source = self.named[flow.source]
        zero = graph.number(0)
        guards = [Node(">", (source, zero)), Node("<", (zero, source))]
        if not any(guard in graph for guard in guards):
            return rate
        found = {node: graph.number(1) for node in graph.needed_for([rate]) if graph.nodes[node] in guards}
        return graph.substitute(rate, found) if found else rate

    def constant(self, expression: Expression) -> int:
        node = self.value(expression)
        if not self.graph.is_constant(node):
            problem = f"'{expression.text}' changes during a run"
            raise make_error(
                NotConstantError, expression.place, problem, "Use only numbers and constant parameters here."
            )
        return node

    def value(self, expression: Expression) -> int:
        stack: list[int] = []
        for step in expression.steps:
            if step.operation == "number":
                stack.append(self.graph.number(step.number))
            elif step.operation == "name":
                stack.append(self.named[step.name] if step.name in self.named else self._undeclared(step.name))
            elif step.operation == "supplied":
                stack.append(
                    self.graph.number(0) if self.at_start else self.graph.add("supplied", payload=int(step.number))
                )
            elif step.operation in ACROSS_STRATA:
                hint = "Add [groups] or [strata], or remove it."
                raise bad_input(expression.place, f"{step.operation}(...) needs groups", hint)
            else:
                stack[-step.arity :] = [self._apply(step.operation, stack[-step.arity :])]
        return stack[0]

    def _apply(self, operation: str, arguments: list[int], payload: int = 0) -> int:
        graph = self.graph
        if operation == "round":
            return self._apply("floor", [graph.add("+", arguments[0], graph.number(0.5))])
        if operation == "mod":
            periods = self._apply("floor", [graph.add("/", *arguments)], OF_PERIOD)
            return graph.add("-", arguments[0], graph.add("*", arguments[1], periods))
        if operation in STEPWISE and not any(graph.uses_state[a] for a in arguments):
            # A step that ends on a switch must not see the other side of it in its last stage.
            arguments = [graph.substitute(a, self._sided) for a in arguments]
        elif operation in ("sqrt", "log") or (operation == "^" and not is_small_power(graph, arguments[1])):
            # A solver's trial values can dip just below zero, where these are undefined.
            arguments[0] = graph.substitute(arguments[0], self._floored)
        elif operation == "/" and arguments[1] in self._totals:
            arguments[1] = graph.add("max", arguments[1], graph.number(ALMOST_NOBODY))
        return graph.add(operation, *arguments, payload=payload)


def is_small_power(graph: Graph, exponent: int) -> bool:
    return graph.nodes[exponent].operation == "number" and graph.nodes[exponent].payload in range(1, 9)
