"""Lay a System out for the solvers: the rows that its kernels read, and who flows where."""

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from seirkit._arrays import Integers
from seirkit._engine.kernels import Instruction, Kernels, Listing, compile_kernels
from seirkit._engine.layout import INPUT_SCHEDULES, INPUT_SIDE, INPUT_TIME, OUTSIDE, Structure
from seirkit._model.definition import Transfer, total_column
from seirkit._model.graph import SCHEDULES, Graph
from seirkit._model.system import System, is_small_power


@dataclass(frozen=True, eq=False)
class Program:
    system: System
    structure: Structure
    outputs: int
    kept: Integers  # The row of a block's values for each recorded name.
    constants: tuple[int, ...]  # The node in each constant's row.
    schedules: tuple[tuple[int, ...], ...]  # The nodes of each schedule's days, then of its values.
    kernels: Kernels


@functools.lru_cache(maxsize=64)
def build_program(system: System, recorded: tuple[str, ...]) -> Program:
    """`recorded` names compartments, flow totals, outputs, parameters or N."""
    definition, graph = system.definition, system.graph
    compartments = list(definition.compartments)
    flow_ends = _ends(definition.flows.values(), compartments)
    totals = [total_column(flow) for flow in definition.flows]
    outputs = [name for name in recorded if name not in {*compartments, *totals}]
    kept = np.array([[*compartments, *totals, *outputs].index(name) for name in recorded], dtype=np.int64)
    output_nodes = [system.named[name] for name in outputs]
    rows = _InputRows(graph, [*system.flows, *output_nodes, *system.event_amounts])

    rates = _Writer(graph, rows, INPUT_SIDE)
    flows = rates.compute(system.flows)
    slopes = [rates.balance(flows, flow_ends, compartment) for compartment in range(len(compartments))]
    listings = [rates.finish([*slopes, *flows])]
    for nodes in (output_nodes, list(system.event_amounts)):
        # These are read at an instant, where a comparison of t means just what it says.
        writer = _Writer(graph, rows, INPUT_TIME)
        listings.append(writer.finish(writer.compute(nodes)))
    kernels = compile_kernels(*listings)

    sources = flow_ends[:, 0]
    proportional = [_falls_with(graph, rate, source) for rate, source in zip(system.flows, sources, strict=True)]
    drained = {source for source, falls in zip(sources, proportional, strict=True) if not falls} - {OUTSIDE}
    schedules, first = [], 0
    for between, points in rows.schedules:
        schedules.append((first, first + len(points) // 2, between == "linear"))
        first += len(points) // 2
    structure = Structure(
        rates=kernels.addresses[0],
        outputs=kernels.addresses[1],
        event_amounts=kernels.addresses[2],
        compartments=len(compartments),
        flows=len(flows),
        can_run_dry=bool(drained),
        counts_flows=not set(totals).isdisjoint(recorded),
        has_outputs=bool(outputs),
        flow_ends=flow_ends,
        event_ends=_ends((event.move for event in definition.events), compartments),
        nonlinear=np.flatnonzero([not _is_linear(graph, rate) for rate in system.flows]).astype(np.int64),
        proportional=np.array(proportional, dtype=np.int64),
        drainable=np.array([index in drained for index in range(len(compartments))], dtype=np.int64),
        schedules=np.array(schedules, dtype=np.int64).reshape(-1, 3),
    )
    points_of_each = tuple(points for _, points in rows.schedules)
    return Program(system, structure, len(outputs), kept, tuple(rows.constants), points_of_each, kernels)


def _ends(transfers: Iterable[Transfer], compartments: list[str]) -> Integers:
    index: dict[str | None, int] = {None: OUTSIDE, **{name: k for k, name in enumerate(compartments)}}
    return np.array([(index[one.source], index[one.target]) for one in transfers], dtype=np.int64).reshape(-1, 2)


def _is_linear(graph: Graph, rate: int) -> bool:
    """Whether `rate` is a compartment, multiplied or divided by constants."""
    while graph.nodes[rate].operation in ("*", "/"):
        operation, (left, right), _ = graph.nodes[rate]
        if graph.is_constant(right):
            rate = left
        elif operation == "*" and graph.is_constant(left):
            rate = right
        else:
            return False
    return graph.nodes[rate].operation == "state"


def _falls_with(graph: Graph, rate: int, compartment: int) -> bool:
    """Whether the form of `rate` shows it to be zero when the compartment is empty."""
    zero: dict[int, bool] = {}
    for node in graph.needed_for([rate], lambda node: not graph.uses_state[node]):
        operation, arguments, payload = graph.nodes[node]
        below = [zero.get(a, False) for a in arguments]
        if operation in ("state", "number"):
            zero[node] = payload == (compartment if operation == "state" else 0)
        elif operation in ("*", "min"):
            zero[node] = any(below)
        elif operation in ("+", "-", "max", "negate", "abs"):
            zero[node] = all(below)
        elif operation == "if_else":
            zero[node] = all(below[1:])
        elif operation == "/" or (operation == "^" and is_small_power(graph, arguments[1])):
            zero[node] = below[0]
    return zero.get(rate, False)


class _InputRows:
    """Whatever is constant in a run is computed once, outside the kernels, and read from a row."""

    def __init__(self, graph: Graph, roots: Sequence[int]) -> None:
        self.graph = graph
        constants = []
        self.schedules: dict[tuple[str, tuple[int, ...]], int] = {}
        for node in graph.needed_for(roots, self.is_leaf):
            operation, arguments, _ = graph.nodes[node]
            if graph.is_constant(node) and operation != "number":
                constants.append(node)
            elif operation in SCHEDULES:
                self.schedules.setdefault((operation, arguments[1:]), INPUT_SCHEDULES + 3 * len(self.schedules))
        self.constants = {node: INPUT_SCHEDULES + 3 * len(self.schedules) + k for k, node in enumerate(constants)}

    def is_leaf(self, node: int) -> bool:
        return self.graph.is_constant(node) or self.graph.nodes[node].operation in SCHEDULES


class _Writer:
    """Writes one kernel's instructions."""

    def __init__(self, graph: Graph, rows: _InputRows, side_row: int) -> None:
        self.graph, self.rows = graph, rows
        self.clock_rows = {"time": INPUT_TIME, "side": side_row}
        self.instructions: list[Instruction] = []

    def write(self, operation: str, *arguments: int, payload: float = 0) -> int:
        self.instructions.append(Instruction(operation, arguments, payload))
        return len(self.instructions) - 1

    def compute(self, roots: Sequence[int]) -> list[int]:
        written: dict[int, int] = {}
        for node in self.graph.needed_for(roots, self.rows.is_leaf):
            operation, arguments, payload = self.graph.nodes[node]
            if node in self.rows.constants:
                written[node] = self.write("input", payload=self.rows.constants[node])
            elif operation in self.clock_rows:
                written[node] = self.write("input", payload=self.clock_rows[operation])
            elif operation in SCHEDULES:
                written[node] = self._schedule(operation, arguments)
            elif operation == "^" and is_small_power(self.graph, arguments[1]):
                exponent = float(self.graph.nodes[arguments[1]].payload)
                written[node] = self.write("power", written[arguments[0]], payload=exponent)
            else:
                written[node] = self.write(operation, *(written[a] for a in arguments), payload=float(payload))
        return [written[root] for root in roots]

    def _schedule(self, between: str, arguments: tuple[int, ...]) -> int:
        first = self.rows.schedules[between, arguments[1:]]
        level, slope, origin = (self.write("input", payload=first + k) for k in range(3))
        if between == "step":
            return level
        day = self.write("input", payload=self.clock_rows[self.graph.nodes[arguments[0]].operation])
        return self.write("+", level, self.write("*", slope, self.write("-", day, origin)))

    def balance(self, flows: list[int], ends: Integers, compartment: int) -> int:
        def total(side: int) -> int:
            terms = [flows[k] for k in np.flatnonzero(ends[:, side] == compartment)]
            return functools.reduce(functools.partial(self.write, "+"), terms or [self.write("number")])

        return self.write("-", total(1), total(0))

    def finish(self, results: list[int]) -> Listing:
        for row, value in enumerate(results):
            self.write("result", value, payload=row)
        return tuple(self.instructions)
