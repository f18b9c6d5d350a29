"""Evaluate nodes of a graph with NumPy, one element a run."""

from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from seirkit._arrays import Floats, Numbers
from seirkit._model.graph.nodes import CLOCKS, SCHEDULES, Graph
from seirkit._model.language.expression import Expression


def _if_else(condition: Floats, if_true: Floats, if_false: Floats) -> Floats:
    return np.where(condition != 0, if_true, if_false)


OPERATIONS: dict[str, Callable[..., Floats]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "negate": np.negative,
    "<": lambda a, b: (a < b) * 1.0,
    "<=": lambda a, b: (a <= b) * 1.0,
    ">": lambda a, b: (a > b) * 1.0,
    ">=": lambda a, b: (a >= b) * 1.0,
    "==": lambda a, b: (a == b) * 1.0,
    "!=": lambda a, b: (a != b) * 1.0,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "floor": np.floor,
    "round": lambda x: np.floor(x + 0.5),
    "mod": lambda x, period: x - period * np.floor(x / period),
    "min": np.minimum,
    "max": np.maximum,
    "sigmoid": lambda x: 1 / (1 + np.exp(-x)),
    "if_else": _if_else,
}
_ANALYTIC: dict[str, Callable[..., Numbers]] = OPERATIONS | {
    "abs": lambda x: np.where(x.real < 0, -x, x),
    "floor": lambda x: np.floor(x.real),
    "round": lambda x: np.floor(x.real + 0.5),
    "mod": lambda x, period: x - period * np.floor(x.real / period.real),
}


def constant_values(graph: Graph, inputs: Mapping[str, Floats]) -> dict[int, Floats]:
    """Every node that stays the same during a run. Each value has one element, or one a run."""
    return _evaluate(graph, filter(graph.is_constant, range(len(graph.nodes))), inputs, {})


def updated_values(
    graph: Graph, values: Mapping[int, Floats], nodes: Iterable[int], inputs: Mapping[str, Floats]
) -> dict[int, Floats]:
    """`values`, with `nodes` worked out again."""
    return _evaluate(graph, nodes, inputs, dict(values))


def values_at(
    graph: Graph,
    roots: Sequence[int],
    inputs: Mapping[str, Floats],
    clocks: Mapping[str, Floats],
    state: Sequence[Floats] | Floats = (),
) -> Floats:
    """A row for each root, and a column for each case. Every argument has one element, or one a case."""
    nodes = graph.needed_for(roots)
    clocks = {"side": clocks["time"], **clocks}
    leaves = {
        node: state[int(payload)] if operation == "state" else clocks[operation]
        for node in nodes
        for operation, _, payload in [graph.nodes[node]]
        if operation in ("state", *CLOCKS)
    }
    values = _evaluate(graph, (node for node in nodes if node not in leaves), inputs, leaves)
    return side_by_side(values[root] for root in roots).T


def _evaluate(
    graph: Graph, nodes: Iterable[int], inputs: Mapping[str, Floats], values: dict[int, Floats]
) -> dict[int, Floats]:
    with np.errstate(all="ignore"):
        for index in nodes:
            operation, arguments, payload = graph.nodes[index]
            if operation == "number":
                values[index] = np.array([payload], dtype=np.float64)
            elif operation == "input":
                values[index] = inputs[str(payload)]
            elif operation in SCHEDULES:
                days, levels = schedule_points([values[a] for a in arguments[1:]])
                day = values[arguments[0]]
                values[index] = schedule_value(operation, days, levels, day, day)
            else:
                values[index] = OPERATIONS[operation](*[values[a] for a in arguments])
    return values


def number_of(expression: Expression) -> float:
    """The value of an expression that has no names."""
    return float(value_of(expression, {}))


def value_of(expression: Expression, named: Mapping[str, Numbers]) -> Numbers:
    """Complex values carry their derivatives through it."""
    stack: list[Numbers] = []
    with np.errstate(all="ignore"):
        for step in expression.steps:
            if step.operation == "number":
                stack.append(np.array(step.number))
            elif step.operation == "name":
                stack.append(named[step.name])
            else:
                stack[-step.arity :] = [_ANALYTIC[step.operation](*stack[-step.arity :])]
    return stack[0]


def side_by_side(columns: Iterable[Floats]) -> Floats:
    """A column for each value, and a row for each run, or just one row if no value differs between runs."""
    values = list(columns)
    lengths = set(map(len, values))
    if lengths == {1}:
        return np.concatenate(values, dtype=np.float64)[None]
    table = np.empty((max(lengths, default=1), len(values)))
    for index, value in enumerate(values):
        table[:, index] = value
    return table


def schedule_points(arguments: Sequence[Floats]) -> tuple[Floats, Floats]:
    days, levels = np.split(side_by_side(arguments), 2, axis=1)
    return days, levels


def schedule_value(between: str, days: Floats, levels: Floats, day: Floats, side: Floats) -> Floats:
    """The value on `day` of the piece that `side` lies in. `days` and `levels` have one row, or one a value."""
    passed = np.searchsorted(days[0], side, side="right") if len(days) == 1 else (days <= side[:, None]).sum(axis=1)
    rows = np.arange(len(days))
    before = np.maximum(passed - 1, 0)
    after = np.minimum(passed, days.shape[1] - 1)
    level: Floats = levels[rows, before]
    if between == "step":
        return level
    span = days[rows, after] - days[rows, before]
    slope = (levels[rows, after] - level) / np.where(span > 0, span, 1)
    return np.asarray(level + slope * (day - days[rows, before]))
