"""Find the days on which a model's rates jump or bend, so that no solver steps across one."""

import functools
from collections.abc import Iterator, Mapping

import numpy as np

from seirkit import _limits
from seirkit._arrays import Booleans, Floats, Integers
from seirkit._engine.batch.event_days import snapped
from seirkit._engine.batch.interval_arithmetic import Enclosure
from seirkit._errors import InputError, bad_input
from seirkit._model.graph.evaluate import OPERATIONS
from seirkit._model.graph.lowering import System
from seirkit._model.graph.nodes import Graph
from seirkit._model.language.expression import COMPARISONS

# A pulse shorter than this, about a tenth of a second, can be missed if its condition is not linear in t.
_SHORTEST_PULSE = 1e-6
_SPANS_A_DAY = 64
_SPANS_AT_ONCE = 2_000_000


def switch_days(system: System, values: Mapping[int, Floats], first: float, last: float) -> Iterator[Floats]:
    """For each of the `conditions`, a table of days with a row a run, or one row for all.

    Entries that are not finite mean nothing.
    """
    graph = system.graph
    for comparison, left, right in conditions(system):
        with np.errstate(all="ignore"):
            if comparison == "floor":
                days = _jumps(system, values, left, first, last)
            else:
                days = _crossings(system, values, left, right, first, last)
            if days is None:
                condition = Enclosure(graph, values, comparison, left, right)
                days = _search(condition, first, last, system.definition.origin)
        yield days


@functools.lru_cache(maxsize=64)
def conditions(system: System) -> list[tuple[str, int, int]]:
    graph = system.graph
    found = set()
    for node in graph.needed_for(system.flows):
        operation, arguments, _ = graph.nodes[node]
        if not graph.follows_time_alone(node):
            continue
        if operation in COMPARISONS:
            found.add((operation, arguments[0], arguments[1]))
        elif operation in ("min", "max"):
            found.add(("<", arguments[0], arguments[1]))
        elif operation in ("abs", "floor"):
            found.add(("<" if operation == "abs" else operation, arguments[0], graph.number(0)))
    return sorted(found)


def _jumps(system: System, values: Mapping[int, Floats], argument: int, first: float, last: float) -> Floats | None:
    """Where `argument` passes a whole number, if it is linear in t."""
    line = _line(system.graph, values, argument, None)
    if line is None:
        return None
    intercept, slope = np.broadcast_arrays(*line)
    passed = np.abs(slope) * (last - first)
    count = int(np.where(np.isfinite(passed), passed, 0).max()) + 2
    if count > _limits.SWITCHES or 8 * count * len(slope) > _limits.OUTPUT_BYTES:
        raise _too_many(system.definition.origin)
    wholes = np.floor(intercept + np.minimum(slope * first, slope * last)) + np.arange(count)
    return snapped((wholes - intercept) / slope)


def _crossings(
    system: System, values: Mapping[int, Floats], left: int, right: int, first: float, last: float
) -> Floats | None:
    """Where two sides are equal, if they are linear in t, or are so between the jumps of a floor or a mod."""
    graph = system.graph
    edges = [np.array([[first, last]])]
    for argument in _floored(graph, left, right):
        if (jumps := _jumps(system, values, argument, first, last)) is None:
            return None
        edges.append(np.clip(np.nan_to_num(jumps, nan=last), first, last))
    height = max(map(len, edges))
    bounds = np.sort(np.hstack([np.broadcast_to(one, (height, one.shape[1])) for one in edges]), axis=1)
    lines = [_line(graph, values, side, (bounds[:, :-1] + bounds[:, 1:]) / 2) for side in (left, right)]
    if lines[0] is None or lines[1] is None:
        return None
    days = (lines[1][0] - lines[0][0]) / (lines[0][1] - lines[1][1])
    if len(edges) == 1:
        return days
    return np.where((bounds[:, :-1] <= days) & (days <= bounds[:, 1:]), snapped(days), np.inf)


def _floored(graph: Graph, *roots: int) -> list[int]:
    nodes = (node for node in graph.needed_for(roots, graph.is_constant) if not graph.is_constant(node))
    return [graph.nodes[node].arguments[0] for node in nodes if graph.nodes[node].operation == "floor"]


def _line(graph: Graph, values: Mapping[int, Floats], root: int, near: Floats | None) -> tuple[Floats, Floats] | None:
    """The intercept and slope of `root`, by run, if it is linear in t. `near` some days, a floor is flat."""
    lines: dict[int, tuple[Floats, Floats]] = {}
    zero, one = np.zeros((1, 1)), np.ones((1, 1))
    for node in graph.needed_for([root], graph.is_constant):
        operation, arguments, _ = graph.nodes[node]
        if graph.is_constant(node):
            lines[node] = values[node][:, None], zero
        elif operation in ("time", "side"):
            lines[node] = zero, one
        elif operation == "floor" and near is not None:
            intercept, slope = lines[arguments[0]]
            lines[node] = np.floor(intercept + slope * near), zero
        elif operation in ("+", "-", "negate"):
            intercepts, slopes = zip(*(lines[a] for a in arguments), strict=True)
            lines[node] = OPERATIONS[operation](*intercepts), OPERATIONS[operation](*slopes)
        elif operation in ("*", "/") and graph.is_constant(arguments[1]):
            intercept, slope = (OPERATIONS[operation](part, lines[arguments[1]][0]) for part in lines[arguments[0]])
            lines[node] = intercept, slope
        elif operation == "*" and graph.is_constant(arguments[0]):
            intercept, slope = (lines[arguments[0]][0] * part for part in lines[arguments[1]])
            lines[node] = intercept, slope
        else:
            return None
    return lines[root]


def _search(condition: Enclosure, first: float, last: float, origin: str) -> Floats:
    budget = int(_SPANS_A_DAY * (last - first)) + 1024
    at_once = max(1, _SPANS_AT_ONCE // budget)
    found = [
        _bisect(condition, np.arange(begin, min(begin + at_once, condition.runs)), first, last, budget)
        for begin in range(0, condition.runs, at_once)
    ]
    runs = np.concatenate([run for run, _, _ in found])
    days = np.concatenate([day for _, day, _ in found])
    counts = np.bincount(runs, minlength=condition.runs)
    too_dense = any(dense for _, _, dense in found)
    if too_dense or counts.max() > _limits.SWITCHES or counts.max() * len(counts) * 8 > _limits.OUTPUT_BYTES:
        raise _too_many(origin)
    order = np.argsort(runs, kind="stable")
    table = np.full((condition.runs, counts.max()), np.inf)
    table[runs[order], np.arange(len(runs)) - (np.cumsum(counts) - counts)[runs[order]]] = days[order]
    return table


def _too_many(origin: str) -> InputError:
    problem = "a comparison, floor, mod, min, max or abs of t switches too often to follow"
    return bad_input(f"{origin}, flows", problem, "Use its average over a day, or simulate fewer days.")


def _bisect(
    condition: Enclosure, chosen: Integers, first: float, last: float, budget: int
) -> tuple[Integers, Floats, bool]:
    """Halve every span in which the condition might change, until only the changes are left."""
    edges = condition.smooth_pieces(chosen, first, last)
    runs = np.repeat(chosen, edges.shape[1] - 1)
    begins = edges[:, :-1].ravel()
    ends = edges[:, 1:].ravel()
    too_dense = False
    for _ in range(64):
        middles = (begins + ends) / 2
        # Bounds cannot settle a condition like f(t) < f(t). Past the budget, only the ends are compared.
        crowded = (np.bincount(runs - chosen[0]) > budget)[runs - chosen[0]]
        by_ends = crowded | (ends - begins < _SHORTEST_PULSE)
        changes: Booleans = condition.differs_at_ends(runs, begins, ends)
        too_dense |= bool(changes[crowded].sum() > max(budget, crowded.sum()) / 8)
        keep = (ends > begins) & np.where(by_ends, changes, condition.might_change(runs, begins, ends))
        runs = runs[keep]
        begins = begins[keep]
        middles = middles[keep]
        ends = ends[keep]
        split = (begins < middles) & (middles < ends)
        if too_dense or not split.any():
            break
        runs = np.concatenate([runs, runs[split]])
        begins = np.concatenate([begins, middles[split]])
        ends = np.concatenate([np.where(split, middles, ends), ends[split]])
    changes = condition.differs_at_ends(runs, begins, ends)
    return runs[changes], ends[changes], too_dense
