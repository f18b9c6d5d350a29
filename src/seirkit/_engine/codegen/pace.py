"""Judge how long a step may be, if it is not to pass over something brief in the rates.

Error control sees the rates only at a step's stages. A narrow pulse, or a short spell above a threshold, can lie
between two of them. So steps are longer than a day only where the form of the rates rules that out.
"""

import functools
from collections.abc import Sequence

from seirkit._engine.codegen.instructions import InputRows, InstructionBuilder
from seirkit._engine.codegen.llvm import Instructions
from seirkit._engine.core.buffers import INPUT_SIDE
from seirkit._model.graph.lowering import ALMOST_NOBODY, is_small_power
from seirkit._model.graph.nodes import SCHEDULES, STEPWISE, Graph, Node

# How far the argument of each may move in one step. It must be linear in t.
_STRIDES = {"sin": 1.0, "cos": 1.0, "exp": 4.0, "sigmoid": 4.0}
_THRESHOLDS = (*STEPWISE, "min", "max", "abs")


def allows_long_steps(graph: Graph, rates: Sequence[int]) -> bool:
    lines = set[int]()  # Linear in t.
    travelling = set[int]()  # Travel has a threshold of its own, which only a region that has emptied reaches.
    degrees: dict[int, int] = {}  # In t, and in functions of t that have no narrow features.
    for node in graph.needed_for(rates, graph.is_constant):
        operation, arguments, _ = graph.nodes[node]
        if graph.is_constant(node):
            lines.add(node)
            degrees[node] = 0
            continue
        if operation == "supplied" or travelling.intersection(arguments):
            travelling.add(node)
        if _is_line(graph, node, lines):
            lines.add(node)
        degrees[node] = _degree(graph, node, [degrees[one] for one in arguments])
        is_threshold = operation in _THRESHOLDS and graph.uses_state[node]
        if is_threshold and node not in travelling and not _is_guard(graph, node):
            return False
        if operation in _STRIDES and arguments[0] not in lines:
            return False
        if operation == "/" and degrees[arguments[1]] > 1:
            return False
        if operation == "^" and degrees[node] and not is_small_power(graph, arguments[1]):
            return False
    return True


def _is_guard(graph: Graph, node: int) -> bool:
    """Against a division by nobody, or the root of a trial value that is just below zero."""
    operation, arguments, _ = graph.nodes[node]
    if operation != "max":
        return False
    guarded, least = (graph.nodes[one] for one in arguments)
    return least == Node("number", (), ALMOST_NOBODY) or (least == Node("number") and guarded.operation == "state")


def _is_line(graph: Graph, node: int, lines: set[int]) -> bool:
    operation, arguments, _ = graph.nodes[node]
    if not lines.issuperset(arguments):
        return False
    if operation in ("*", "/"):
        return graph.is_constant(arguments[1]) or (operation == "*" and graph.is_constant(arguments[0]))
    return operation in ("time", "+", "-", "negate")


def _degree(graph: Graph, node: int, below: list[int]) -> int:
    """Any degree above 1 may come out as another above 1."""
    operation = graph.nodes[node].operation
    if operation in ("step", *STEPWISE):
        return 0
    if operation in ("time", *SCHEDULES):
        return 1
    if operation in ("*", "/"):
        return sum(below)
    return max(below, default=0) * (2 if operation == "^" else 1)


def pace_instructions(rows: InputRows, rates: Sequence[int]) -> Instructions:
    """One over the longest step, for rates that allow long steps."""
    graph = rows.graph
    builder = InstructionBuilder(rows, INPUT_SIDE)
    write = builder.write
    paces = [write("number", payload=0)]
    for node in graph.needed_for(rates, rows.is_leaf):
        operation, arguments, _ = graph.nodes[node]
        if operation in _STRIDES and not graph.is_constant(node):
            ends = []
            for day in (0, 1):
                builder.time = write("number", payload=day)
                ends += builder.compute(arguments)
            paces.append(write("/", write("abs", write("-", *ends)), write("number", payload=_STRIDES[operation])))
    builder.store([(0, functools.reduce(functools.partial(write, "max"), paces))])
    return tuple(builder.instructions)
