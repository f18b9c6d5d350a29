"""Write a whole adaptive step as one kernel: six stages, the error, and the move to the new state.

With no calls or loops between its parts, a step keeps its numbers in registers, and takes little over half the time.
"""

import functools
from collections.abc import Iterable, Sequence

import numpy as np

from seirkit._arrays import Integers
from seirkit._engine.codegen.instructions import InputRows, InstructionBuilder
from seirkit._engine.codegen.llvm import Instructions
from seirkit._engine.core.buffers import (
    BULGE,
    CLOCK_ROWS,
    DENSE,
    ERRORS,
    FIRST_SLOPE,
    FLOOR,
    INPUT_SIDE,
    INPUT_STEP,
    INPUT_THEN,
    INPUT_TIME,
    INPUT_TOLERANCE,
    LAST_SLOPE,
    MEAN_SLOPE,
    ONE_PERSON,
    PEAKS,
    STEP_ERROR,
    STEP_TAKEN,
    Structure,
)
from seirkit._engine.core.tsit5 import (
    ERROR_WEIGHTS,
    LEEWAY_BELOW_ONE,
    LONG_STEP,
    NEGLIGIBLE_FLOW,
    QUARTIC_WEIGHTS,
    TABLE,
    WEIGHTS,
)
from seirkit._model.graph.nodes import Graph, Node


def step_instructions(
    rows: InputRows, flows: Sequence[int], model: Structure, interpolates: bool = False
) -> Instructions:
    """The first stage is in Block.derivatives. A step is taken if it is accurate and leaves nothing negative.

    With `interpolates`, a long step writes its interpolant, and leaves the state where it was.
    """
    builder = InstructionBuilder(rows, INPUT_SIDE)
    width = model.compartments + model.flows
    write = builder.write
    people = range(model.compartments)
    moving = range(model.compartments, width)
    write("stop_unless", write("input", payload=INPUT_STEP))
    _write_steady(builder, flows, model.flow_ends)
    now, step, then = (write("input", payload=row) for row in (INPUT_TIME, INPUT_STEP, INPUT_THEN))
    stages = [[write("result", payload=row) for row in range(width)]]

    def number(value: float) -> int:
        return write("number", payload=value)

    def combined(weights: Iterable[float], row: int) -> int:
        terms = zip(weights, stages, strict=False)
        return builder.total([write("*", number(weight), stage[row]) for weight, stage in terms])

    slopes: list[int] = []
    for *weights, node in TABLE[1:].tolist():
        builder.time = then if node == 1 else write("+", now, write("*", number(node), step))
        slopes, builder.state = [], []
        for row in people:
            slopes.append(combined(weights, row))
            builder.state.append(write("+", write("state", payload=row), write("*", step, slopes[-1])))
        stages.append(builder.derivatives(flows, model.flow_ends, model.compartments))

    floor, one_person = (write("input", payload=row - CLOCK_ROWS) for row in (FLOOR, ONE_PERSON))
    leeway = write("*", number(LEEWAY_BELOW_ONE), write("smaller", write("*", number(4), step), number(1)))
    sizes = {}
    for row in people:
        size = write("larger", write("state", payload=row), write("abs", builder.state[row]))
        sizes[row] = write("larger", write("smaller", one_person, write("*", leeway, size)), size)
    peaks = {flow: write("result", payload=PEAKS * width + flow) for flow in model.nonlinear.tolist()}
    for flow, peak in peaks.items():
        ends = write("larger", *(write("abs", stage[model.compartments + flow]) for stage in (stages[0], stages[-1])))
        sizes[model.compartments + flow] = write("larger", ends, write("*", number(NEGLIGIBLE_FLOW), peak))
    tolerance = write("input", payload=INPUT_TOLERANCE)
    squares = []
    for row, size in sizes.items():
        allowed = write("+", floor, write("*", tolerance, size))
        error = write("*", combined(ERROR_WEIGHTS, row), write("rough_inverse", allowed))
        squares.append(write("*", error, error))
    error = write("*", builder.total(squares), write("*", step, step))

    # A NaN or an overflow in any of these has already spoilt the error.
    lowest = functools.reduce(functools.partial(write, "smaller"), [*builder.state, *stages[-1][model.compartments :]])
    checks = write("<=", error, number(1)), write(">=", lowest, number(0)), write(">", step, number(0))
    is_finite = write("<", builder.total(builder.state), number(np.inf))
    taken = functools.reduce(functools.partial(write, "smaller"), [*checks, is_finite])
    state = dict(enumerate(builder.state))
    for row in moving if model.counts_flows else ():
        slopes.append(combined(WEIGHTS, row))
        state[row] = write("+", write("state", payload=row), write("*", step, slopes[-1]))
    results = dict(enumerate(stages[-1]))
    for flow, peak in peaks.items():
        results[PEAKS * width + flow] = write("larger", stages[-1][model.compartments + flow], peak)
    builder.store([(ERRORS * width + STEP_ERROR, error), (ERRORS * width + STEP_TAKEN, taken)])
    is_long = write(">", step, number(LONG_STEP))
    moves = write("smaller", taken, write("-", number(1), is_long)) if interpolates else taken
    for base, values, lanes in (("state", state, moves), ("result", results, taken)):
        for row, value in values.items():
            write(base, value, lanes, payload=row)
    if not interpolates:
        return tuple(builder.instructions)

    passing = write("stop_unless", write("smaller", taken, is_long))
    for row in dict.fromkeys([*state, *sizes]):
        parts = {
            MEAN_SLOPE: slopes[row] if row in state else combined(WEIGHTS, row),
            FIRST_SLOPE: stages[0][row],
            LAST_SLOPE: stages[-1][row],
            BULGE: combined(QUARTIC_WEIGHTS, row),
        }
        for part, value in parts.items():
            write("result", value, passing, payload=DENSE * width + 4 * row + part)
    return tuple(builder.instructions)


def _write_steady(builder: InstructionBuilder, flows: Sequence[int], ends: Integers) -> None:
    """Constants, and sums like N that no flow enters or leaves, are the same at every stage. So are their inverses."""
    graph = builder.graph
    steady = list[int]()
    nodes = graph.needed_for(flows, builder.rows.is_leaf)
    for node in nodes:
        operation, arguments, _ = graph.nodes[node]
        members = _summed(graph, node) if operation in ("+", "state") else None
        is_closed = members is not None and all(members.count(a) == members.count(b) for a, b in ends.tolist())
        is_derived = not builder.rows.is_leaf(node) and bool(arguments) and all(a in steady for a in arguments)
        if graph.is_constant(node) or is_closed or is_derived:
            steady.append(node)
    written = dict(zip(steady, builder.compute(steady), strict=True))
    builder.steady = {node: value for node, value in written.items() if not graph.is_constant(node)}
    for operation, arguments, _ in (graph.nodes[node] for node in nodes if node not in written):
        if operation == "/" and arguments[1] in written:
            builder.inverses[arguments[1]] = builder.write(
                "/", builder.write("number", payload=1), written[arguments[1]]
            )


def _summed(graph: Graph, node: int) -> list[int] | None:
    """The compartments that it adds up, if that is all that it does."""
    operation, arguments, payload = graph.nodes[node]
    if operation == "max" and graph.nodes[arguments[1]] == Node("number"):
        return _summed(graph, arguments[0])  # Under a root or a log, each is kept from dipping below zero.
    if operation != "+":
        return [int(payload)] if operation == "state" else None
    left, right = (_summed(graph, one) for one in arguments)
    return None if left is None or right is None else left + right
