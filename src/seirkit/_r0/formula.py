"""R0 as a formula, for small models. SymPy gets a graph, never a user's text."""

import operator
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

import numpy as np
import sympy

from seirkit._arrays import Floats
from seirkit._model.graph.evaluate import values_at
from seirkit._model.graph.initial_state import prepare
from seirkit._model.graph.lowering import System, lower
from seirkit._model.graph.transmission import find_transmission
from seirkit._r0.next_generation import NextGeneration

_MOST_INFECTED = 6
_MOST_OPERATIONS = 120
_LONGEST_TEXT = 600

_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "negate": operator.neg,
    **{name: sympy.Function(name) for name in ("exp", "log", "sqrt", "sin", "cos", "sigmoid")},
}


def formula_for(system: System, given: Mapping[str, Floats], state: Floats) -> str | None:
    """In the names that the flows use. Conditions take the side that they have on day 0, in `state`."""
    definition = system.definition
    if len(find_transmission(definition).infected) > _MOST_INFECTED:
        return None
    start = prepare(system, given, 1)
    fixed = [name for name in definition.parameters if not system.graph.uses_state[system.named[name]]]
    inputs = {name: start.values[system.named_at_start[name]] for name in fixed}
    matrices = NextGeneration(lower(definition, frozenset(fixed)))
    graph = matrices.graph
    size = len(matrices.infected)
    nodes = graph.needed_for([*matrices.new.values(), *matrices.moves.values()])
    born = sorted({row for row, _ in matrices.new})
    if len(nodes) > _MOST_OPERATIONS or len(born) not in (1, 2):
        return None
    numbers = dict(zip(nodes, values_at(graph, nodes, inputs, {"time": np.zeros(1)}, state)[:, 0], strict=True))
    if not np.isfinite(list(numbers.values())).all():
        return None

    def person(index: int) -> Any:
        """Where all are in one compartment, and the flows have a name for that number, it is used."""
        twins = [name for kind, _, name in map(graph.nodes.__getitem__, nodes) if kind == "input"]
        twins = [
            name
            for name in twins
            if np.isclose(inputs[str(name)][0], state[index, 0], rtol=1e-12) and state[index, 0] > 1
        ]
        name = twins[0] if twins else list(definition.compartments)[index]
        return sympy.Symbol(name, positive=True) if state[index, 0] else sympy.Integer(0)

    terms: dict[int, Any] = {}
    for node in nodes:
        operation, arguments, payload = graph.nodes[node]
        parts = [terms[a] for a in arguments]
        if operation == "input":
            terms[node] = sympy.Symbol(payload, positive=True)
        elif operation == "state":
            terms[node] = person(int(payload))
        elif operation in ("min", "max"):
            terms[node] = parts[0] if numbers[node] == numbers[arguments[0]] else parts[1]
        elif operation == "if_else":
            terms[node] = parts[1] if numbers[arguments[0]] else parts[2]
        elif operation == "abs":
            terms[node] = parts[0] if numbers[arguments[0]] >= 0 else -parts[0]
        elif operation in _OPERATIONS and (operation in "+-*/" or any(part.free_symbols for part in parts)):
            terms[node] = _OPERATIONS[operation](*parts)
        elif operation == "^" and any(part.free_symbols for part in parts):
            # Factoring would multiply a high power out.
            is_low = parts[1].is_Integer and abs(parts[1]) <= 2
            terms[node] = parts[0] ** parts[1] if is_low else sympy.Symbol(f"({parts[0]})^({parts[1]})")
        else:
            terms[node] = sympy.Rational(
                Fraction(numbers[node]).limit_denominator(10**7 if abs(numbers[node]) > 1e-3 else 10**15)
            )
    new, moves = (
        sympy.Matrix(size, size, lambda *cell, entries=entries: terms.get(entries.get(cell), 0))
        for entries in (matrices.new, matrices.moves)
    )
    try:
        matrix = (new * moves.inv(method="LU")).extract(born, born).applyfunc(sympy.factor)
    except ValueError:  # V is singular.
        return None
    value = _largest_eigenvalue(matrix)
    forms = [value, sympy.expand(value, denom=False)] if matrix.rows == 1 else [value]
    texts = [sympy.sstr(form, order=order) for form in forms for order in (None, "rev-lex")]
    text = min(texts, key=lambda text: len(text) + 5 * text.startswith("-"))
    text = text.replace("**", "^").replace("*", " * ").replace("/", " / ")
    return text if len(text) <= _LONGEST_TEXT and value.free_symbols else None


def _largest_eigenvalue(matrix: Any) -> Any:
    if matrix.rows == 1:
        return matrix[0, 0]
    (a, b), (c, d) = matrix.tolist()
    if sympy.cancel(a * d - b * c) == 0:
        return sympy.factor(a + d)
    if b * c == 0:
        return sympy.Function("max")(a, d)
    root = sympy.Function("sqrt")
    return root(sympy.factor(b * c)) if a == d == 0 else (a + d + root((a - d) ** 2 + 4 * b * c)) / 2
