"""How an expression grows with the size of the population: as people do, or not at all, as a share."""

import math
from collections.abc import Collection

from seirkit._model.language.definition import EACH, POPULATION, Definition
from seirkit._model.language.expression import COMPARISONS, Expression
from seirkit._model.language.names import flow_totals, reached
from seirkit._model.language.terms import Term, factors, summands


def degree(expression: Expression, written: Definition, sizes: Collection[str] = ()) -> float:
    """The power of the population's size that it grows with. NaN if it has none. `sizes` are its other names."""
    people = {*written.compartments, *flow_totals(written), POPULATION, "population", EACH, *sizes}
    stack: list[float] = []
    for step in expression.steps:
        below = stack[len(stack) - step.arity :]
        stack[len(stack) - step.arity :] = []
        formula = written.formulas.get(step.name)
        if step.name in people:
            stack.append(1)
        elif not below:
            stack.append(degree(formula, written, sizes) if isinstance(formula, Expression) else 0)
        elif step.operation in ("*", "/"):
            stack.append(below[0] + below[1] * (1 if step.operation == "*" else -1))
        elif step.operation in ("+", "-", "negate", "min", "max", "abs", "own", "contacts", "total") or step.labels:
            stack.append(below[0] if len(set(below)) == 1 else math.nan)
        else:
            stack.append(0 if step.operation in COMPARISONS or not any(below) else math.nan)
    return stack[0]


def per_person_parameters(written: Definition, sizes: Collection[str] = ()) -> set[str]:
    """Those that multiply a number of people in a flow, as gamma does, and doses in doses * S / N does not."""
    formulas = written.formulas
    people = {*written.compartments, POPULATION, "population", EACH, *sizes}
    found: set[str] = set()
    for flow in written.flows.values():
        for part, _ in summands(Term.of(flow.amount)):
            growth = 0.0
            names: set[str] = set()
            for factor, is_above in factors(part):
                used = reached((one.step.name for one in factor.walk() if one.step.name), formulas)
                if used.isdisjoint(people):
                    names |= used
                    continue
                power = degree(factor.as_expression(flow.amount), written, sizes)
                # The infected, with some cases from outside added, are still people.
                growth += (1 if math.isnan(power) and factor.operation == "+" else power) * (1 if is_above else -1)
            found |= names if growth >= 1 else set()
    return found
