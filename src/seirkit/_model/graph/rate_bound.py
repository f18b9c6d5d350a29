"""A bound on the total rate over a span of time, by interval arithmetic, as nodes of a model's graph.

The state is fixed, and the span holds no switch.
"""

import dataclasses
import functools
import math

from seirkit._model.graph.algebra import Algebra
from seirkit._model.graph.lowering import System, is_small_power
from seirkit._model.graph.nodes import SCHEDULES, Graph
from seirkit._model.language.expression import COMPARISONS

Bounds = tuple[int, int]

_INCREASING = ("+", "min", "max", "exp", "log", "sqrt", "sigmoid", "floor")


@functools.lru_cache(maxsize=16)
def with_rate_ceiling(system: System) -> System:
    """Its extra node is the bound. It has none if the rates are constant between switches."""
    graph = system.graph.copy()
    algebra = Algebra(graph)
    time = graph.add("time")
    bounds = {time: (time, graph.add("+", time, graph.add("span")))}
    for node in graph.needed_for(system.flows, lambda node: graph.nodes[node].operation == "step"):
        operation, arguments, _ = graph.nodes[node]
        if operation != "step" and any(a in bounds for a in arguments):
            bounds[node] = _bounds(algebra, operation, [bounds.get(a, (a, a)) for a in arguments])
    if bounds.keys().isdisjoint(system.flows):
        return system
    highest = (graph.add("max", bounds.get(flow, (flow, flow))[1], algebra.zero) for flow in system.flows)
    return dataclasses.replace(system, graph=graph, extra=(algebra.total(highest),))


def _hull(graph: Graph, *candidates: int) -> Bounds:
    distinct = list(dict.fromkeys(candidates))
    low, high = (functools.reduce(functools.partial(graph.add, end), distinct) for end in ("min", "max"))
    return low, high


def _bounds(algebra: Algebra, operation: str, operands: list[Bounds]) -> Bounds:
    graph = algebra.graph
    add = algebra.graph.add
    zero = algebra.zero
    (low, high), (other_low, other_high) = operands[0], operands[-1]

    def holds_zero(bounds: Bounds) -> int:
        return add("*", add("<=", bounds[0], zero), add(">=", bounds[1], zero))

    def unbounded_if(condition: int, bounds: Bounds) -> Bounds:
        lowest, highest = graph.number(-math.inf), graph.number(math.inf)
        return algebra.choose(condition, lowest, bounds[0]), algebra.choose(condition, highest, bounds[1])

    if operation in _INCREASING:
        return add(operation, *(one[0] for one in operands)), add(operation, *(one[1] for one in operands))
    if operation in SCHEDULES:
        return _hull(graph, *(add(operation, day, *(one[0] for one in operands[1:])) for day in (low, high)))
    if operation in ("==", "!="):
        return zero, algebra.one
    if operation in (*COMPARISONS, "-"):
        return _hull(graph, add(operation, low, other_high), add(operation, high, other_low))
    if operation == "negate":
        return add("negate", high), add("negate", low)
    if operation == "abs":
        return add("max", add("max", low, add("negate", high)), zero), add("max", add("negate", low), high)
    if operation in ("sin", "cos"):
        # Neither is ever steeper than 1.
        first, reach = add(operation, low), add("-", high, low)
        return add("max", add("-", first, reach), graph.number(-1)), add("min", add("+", first, reach), algebra.one)
    if operation == "if_else":
        either = _hull(graph, *operands[1], *operands[2])
        can_fail = holds_zero(operands[0])
        is_settled = add("==", low, high)
        failing = (algebra.choose(is_settled, operands[2][k], either[k]) for k in range(2))
        lowest, highest = (algebra.choose(can_fail, bound, operands[1][k]) for k, bound in enumerate(failing))
        return lowest, highest

    corners = [add(operation, x, y) for x in operands[0] for y in operands[1]]
    if operation == "/" and other_low != other_high:
        return unbounded_if(holds_zero(operands[1]), _hull(graph, *corners))
    if operation == "^" and low != high:
        nearest_zero = add("min", add("max", low, zero), high)
        corners += [add("^", nearest_zero, exponent) for exponent in operands[1]]
        if not is_small_power(graph, other_low):
            return unbounded_if(add("*", holds_zero(operands[0]), add("<", other_low, zero)), _hull(graph, *corners))
    return _hull(graph, *corners)
