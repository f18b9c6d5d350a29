"""How an expression grows with the size of the population: as people do, or not at all, as a share."""

import math

from seirkit._model.language.definition import POPULATION, Definition
from seirkit._model.language.expression import COMPARISONS, Expression
from seirkit._model.language.names import flow_totals


def degree(expression: Expression, written: Definition) -> float:
    """The power of the population's size that it grows with. NaN if it has none."""
    people = {*written.compartments, *flow_totals(written), POPULATION, "population"}
    stack: list[float] = []
    for step in expression.steps:
        below = stack[len(stack) - step.arity :]
        stack[len(stack) - step.arity :] = []
        formula = written.formulas.get(step.name)
        if step.name in people:
            stack.append(1)
        elif not below:
            stack.append(degree(formula, written) if isinstance(formula, Expression) else 0)
        elif step.operation in ("*", "/"):
            stack.append(below[0] + below[1] * (1 if step.operation == "*" else -1))
        elif step.operation in ("+", "-", "negate", "min", "max", "abs", "own") or step.labels:
            stack.append(below[0] if len(set(below)) == 1 else math.nan)
        else:
            stack.append(0 if step.operation in COMPARISONS or not any(below) else math.nan)
    return stack[0]
