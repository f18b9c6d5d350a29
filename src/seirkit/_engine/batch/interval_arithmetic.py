"""Bound a condition on t over whole spans of time, by interval arithmetic.

Sampling the condition could fall on both sides of a short pulse. Bounds cannot.
"""

from collections.abc import Mapping

import numpy as np

from seirkit._arrays import Booleans, Floats, Integers
from seirkit._model.graph.evaluate import OPERATIONS, schedule_points, schedule_value
from seirkit._model.graph.nodes import SCHEDULES, Graph
from seirkit._model.language.expression import COMPARISONS

Bounds = tuple[Floats, Floats]

_INCREASING = ("+", "min", "max", "exp", "log", "sqrt", "sigmoid", "floor")


class Enclosure:
    """The condition `left comparison right`, or with "floor" the whole part of `left`.

    The methods take spans that hold no point of a schedule.
    """

    def __init__(self, graph: Graph, values: Mapping[int, Floats], comparison: str, left: int, right: int) -> None:
        self._graph, self._values = graph, values
        self._comparison = comparison
        self._sides = (left, right)
        self._nodes = graph.needed_for([left, right], graph.is_constant)
        self._points = {
            node: schedule_points([values[a] for a in graph.nodes[node].arguments[1:]])
            for node in self._nodes
            if graph.nodes[node].operation in SCHEDULES and not graph.is_constant(node)
        }
        self.runs = max([len(values[node]) for node in self._nodes if graph.is_constant(node)], default=1)

    def smooth_pieces(self, runs: Integers, first: float, last: float) -> Floats:
        edges = [np.array([[first, last]]), *(_of_runs(days, runs) for days, _ in self._points.values())]
        table = np.hstack([np.broadcast_to(part, (len(runs), part.shape[1])) for part in edges])
        return np.sort(np.clip(table, first, last), axis=1)

    def might_change(self, runs: Integers, begins: Floats, ends: Floats) -> Booleans:
        lowest, highest = self._truth(runs, begins, ends, begins)
        return np.asarray(lowest != highest)

    def differs_at_ends(self, runs: Integers, begins: Floats, ends: Floats) -> Booleans:
        return np.asarray(self._truth(runs, begins, begins, begins)[1] != self._truth(runs, ends, ends, begins)[1])

    def _truth(self, runs: Integers, begins: Floats, ends: Floats, piece: Floats) -> Bounds:
        bounds: dict[int, Bounds] = {}
        for node in self._nodes:
            operation, arguments, _ = self._graph.nodes[node]
            if self._graph.is_constant(node):
                bounds[node] = (_of_runs(self._values[node], runs),) * 2
            elif operation in ("time", "side"):
                bounds[node] = begins, ends
            elif operation in SCHEDULES:
                days, levels = (_of_runs(table, runs) for table in self._points[node])
                bounds[node] = _hull(*(schedule_value(operation, days, levels, day, piece) for day in (begins, ends)))
            else:
                bounds[node] = _apply(operation, [bounds[a] for a in arguments])
        sides = self._sides[:1] if self._comparison == "floor" else self._sides
        return _apply(self._comparison, [bounds[side] for side in sides])


def _of_runs(table: Floats, runs: Integers) -> Floats:
    return table if len(table) == 1 else table[runs]


def _hull(*candidates: Floats) -> Bounds:
    stacked = np.broadcast_arrays(*candidates)
    return np.min(stacked, axis=0), np.max(stacked, axis=0)


def _unless(doubtful: Booleans, bounds: Bounds) -> Bounds:
    return np.where(doubtful, -np.inf, bounds[0]), np.where(doubtful, np.inf, bounds[1])


def _apply(operation: str, operands: list[Bounds]) -> Bounds:
    function = OPERATIONS[operation]
    low, high = operands[0]
    if operation in _INCREASING:
        return function(*(one[0] for one in operands)), function(*(one[1] for one in operands))
    if operation in COMPARISONS:
        return _compare(operation, operands[0], operands[1])
    if operation == "negate":
        return -high, -low
    if operation == "abs":
        return np.maximum(np.maximum(low, -high), 0), np.maximum(-low, high)
    if operation in ("sin", "cos"):
        crest = np.pi / 2 if operation == "sin" else 0
        passes = [
            np.floor((high - at) / (2 * np.pi)) > np.floor((low - at) / (2 * np.pi)) for at in (crest + np.pi, crest)
        ]
        lowest, highest = _hull(function(low), function(high))
        return np.where(passes[0], -1.0, lowest), np.where(passes[1], 1.0, highest)
    if operation == "if_else":
        always = (low > 0) | (high < 0)
        never = (low == 0) & (high == 0)
        yes, no = operands[1:]
        either = _hull(*yes, *no)
        lowest, highest = (np.where(always, yes[k], np.where(never, no[k], either[k])) for k in range(2))
        return lowest, highest

    corners = _hull(*(function(x, y) for x in operands[0] for y in operands[1]))
    if operation == "/":
        return _unless(_holds_zero(*operands[1]), corners)
    if operation == "^":
        at_zero = _hull(*corners, *(function(0.0, exponent) for exponent in operands[1]))
        lowest, highest = (np.where(_holds_zero(low, high), at_zero[k], corners[k]) for k in range(2))
        return _unless(np.isinf(highest) & _holds_zero(low, high), (lowest, highest))
    return corners


def _holds_zero(low: Floats, high: Floats) -> Booleans:
    return (low <= 0) & (high >= 0) & (low < high)


def _compare(comparison: str, left: Bounds, right: Bounds) -> Bounds:
    if comparison in ("==", "!="):
        possible = ~((left[0] > right[1]) | (left[1] < right[0])) * 1.0
        certain = ((left[0] == right[1]) & (left[1] == right[0])) * 1.0
        bounds = (certain, possible) if comparison == "==" else (1 - possible, 1 - certain)
        return np.asarray(bounds[0]), np.asarray(bounds[1])
    function = OPERATIONS[comparison]
    lowest, highest = _hull(function(left[0], right[1]), function(left[1], right[0]))
    # A NaN bound, as from the log of a span that starts below zero, says nothing about the rest of the span.
    unknown = (np.isnan(left[0] - right[1]) | np.isnan(left[1] - right[0])) & (left[0] is not left[1])
    return np.where(unknown, 0.0, lowest), np.where(unknown, 1.0, highest)
