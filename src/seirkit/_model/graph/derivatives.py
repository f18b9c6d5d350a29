"""Exact derivatives of a graph's nodes, as further nodes."""

from collections.abc import Mapping, Sequence

from seirkit._model.graph.algebra import PIECEWISE, Algebra
from seirkit._model.graph.nodes import SCHEDULES, STEPWISE, Graph


def tangents(graph: Graph, roots: Sequence[int], seeds: Mapping[int, int]) -> list[int]:
    """Forward-mode differentiation: each root's derivative, given in `seeds` that of each leaf."""
    algebra = Algebra(graph)
    found = dict(seeds)
    for node in graph.needed_for(roots):
        if node not in found:
            found[node] = chain_rule(algebra, node, [found[a] for a in graph.nodes[node].arguments])
    return [found[root] for root in roots]


def chain_rule(algebra: Algebra, node: int, changes: list[int]) -> int:
    graph, times, over = algebra.graph, algebra.times, algebra.over
    operation, arguments, _ = graph.nodes[node]
    if operation in STEPWISE or all(change == algebra.zero for change in changes):
        return algebra.zero
    if operation in PIECEWISE:
        return algebra.piecewise(node, changes)
    if operation in SCHEDULES:
        return _of_schedule(algebra, node, changes)
    x = arguments[0]
    dx = changes[0]
    y = arguments[-1]
    dy = changes[-1]
    match operation:
        case "+":
            return algebra.plus(dx, dy)
        case "-":
            return algebra.minus(dx, dy)
        case "negate":
            return algebra.negative(dx)
        case "*":
            return algebra.plus(times(dx, y), times(x, dy))
        case "/":
            return over(algebra.minus(dx, times(node, dy)), y)
        case "^":
            _, _, exponent = graph.nodes[y]
            is_number = graph.nodes[y].operation == "number"
            lower = graph.number(float(exponent) - 1) if is_number else graph.add("-", y, algebra.one)
            by_base = times(times(y, graph.add("^", x, lower)), dx)
            logarithm = algebra.choose(x, graph.add("log", x), algebra.zero)
            return algebra.plus(by_base, times(times(node, logarithm), dy))
        case "exp":
            return times(node, dx)
        case "log":
            return over(dx, x)
        case "sqrt":
            return over(algebra.scaled(0.5, dx), node)
        case "sigmoid":
            return times(times(node, algebra.minus(algebra.one, node)), dx)
        case "sin":
            return times(graph.add("cos", x), dx)
        case "cos":
            return algebra.negative(times(graph.add("sin", x), dx))
    raise NotImplementedError(operation)


def _of_schedule(algebra: Algebra, node: int, changes: list[int]) -> int:
    operation, (day, *points), _ = algebra.graph.nodes[node]
    count = len(points) // 2

    def through(values: list[int]) -> int:
        if all(value == algebra.zero for value in values):
            return algebra.zero
        return algebra.graph.add(operation, day, *points[:count], *values)

    # A point that moves later acts as the day moving earlier.
    lead = algebra.minus(changes[0], through(changes[1 : count + 1]))
    return algebra.plus(through(changes[count + 1 :]), algebra.times(algebra.slope_of_schedule(node), lead))
