"""Lower a Definition to the graph of everything that a run computes."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from seirkit import _limits
from seirkit._arrays import Floats
from seirkit._errors import InputError, bad_input, make_error
from seirkit._model.graph.nodes import Graph, Node
from seirkit._model.language.definition import (
    POPULATION,
    TIME,
    Definition,
    Schedule,
    Transfer,
    observed_column,
    parts,
    split_group,
)
from seirkit._model.language.expression import ACROSS_GROUPS, COMPARISONS, Expression
from seirkit._model.language.names import computing_order

# Stands in for an empty population below a fraction bar, so that nobody among nobody is 0 and not NaN.
_ALMOST_NOBODY = 1e-150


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
    travel: tuple[int, ...] = ()  # With regions: the share of each mover on a route, then the chance of being caught.
    extra: tuple[int, ...] = ()  # What a method needs beside the rates.

    @property
    def has_thresholds(self) -> bool:
        """Whether a rate can jump when a compartment crosses a value."""
        graph = self.graph
        return any(
            graph.nodes[n].operation in COMPARISONS and graph.uses_state[n] for n in graph.needed_for(self.flows)
        )

    def inputs(self, given: Mapping[str, Floats]) -> dict[str, Floats]:
        return {**{name: np.array([value]) for name, value in self.defaults.items()}, **given}


@functools.lru_cache(maxsize=64)
def lower(definition: Definition, given: frozenset[str] = frozenset()) -> System:
    """`given` names the parameters and initial values that each run will supply in place of the model's."""
    graph = Graph()
    running = _Scope(graph, definition, given, at_start=False)
    starting = _Scope(graph, definition, given, at_start=True)
    observed = {
        observed_column(series, key): running.value(value) if key in ("level", "share") else running.constant(value)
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
    system = System(
        definition=definition,
        graph=graph,
        defaults=running.defaults,
        named=running.named | observed,
        named_at_start=starting.named,
        flows=tuple(running.rate(flow) for flow in definition.flows.values()),
        flows_at_start=tuple(starting.value(flow.amount) for flow in definition.flows.values()),
        event_days=tuple(running.constant(event.at) for event in definition.events),
        event_amounts=tuple(running.value(event.move.amount) for event in definition.events),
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

        formulas = definition.formulas | dict(definition.compartments)
        for name in computing_order(definition, given, at_start):
            if name not in formulas:
                add = functools.partial(graph.add, "+")
                self.named[POPULATION] = functools.reduce(add, (self.named[one] for one in definition.compartments))
            elif name in given and name not in self.named:
                self.named[name] = graph.add("input", payload=name)
            elif name not in self.named:
                self.named[name] = self._formula(name, formulas[name], name in definition.parameters)
            if split_group(name)[0] in (POPULATION, "population"):
                self._totals.add(self.named[name])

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
                stack.append(self.named[step.name])
            elif step.operation == "supplied":
                stack.append(
                    self.graph.number(0) if self.at_start else self.graph.add("supplied", payload=int(step.number))
                )
            elif step.operation in ACROSS_GROUPS:
                raise bad_input(expression.place, f"{step.operation}(...) needs groups", "Add [groups], or remove it.")
            else:
                stack[-step.arity :] = [self._apply(step.operation, stack[-step.arity :])]
        return stack[0]

    def _apply(self, operation: str, arguments: list[int]) -> int:
        graph = self.graph
        if operation in COMPARISONS and not any(graph.uses_state[a] for a in arguments):
            # A step that ends on a switch must not see the other side of it in its last stage.
            arguments = [graph.substitute(a, self._sided) for a in arguments]
        elif operation in ("sqrt", "log") or (operation == "^" and not is_small_power(graph, arguments[1])):
            # A solver's trial values can dip just below zero, where these are undefined.
            arguments[0] = graph.substitute(arguments[0], self._floored)
        elif operation == "/" and arguments[1] in self._totals:
            arguments[1] = graph.add("max", arguments[1], graph.number(_ALMOST_NOBODY))
        return graph.add(operation, *arguments)


def is_small_power(graph: Graph, exponent: int) -> bool:
    return graph.nodes[exponent].operation == "number" and graph.nodes[exponent].payload in range(1, 9)
