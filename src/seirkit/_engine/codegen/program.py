"""Lay a System out for the solvers: the rows that its kernels read, and who flows where."""

import functools
from dataclasses import dataclass

import numpy as np

from seirkit import _limits
from seirkit._arrays import Integers
from seirkit._engine.codegen.fused_step import step_instructions
from seirkit._engine.codegen.instructions import InputRows, rate_instructions, value_instructions
from seirkit._engine.codegen.llvm import Kernels, compile_kernels, has_spare_registers
from seirkit._engine.codegen.pace import allows_long_steps, pace_instructions
from seirkit._engine.core.buffers import INPUT_SIDE, INPUT_TIME, SolverOptions, Structure
from seirkit._engine.core.methods import STOCHASTIC_METHODS
from seirkit._engine.core.tsit5 import LONG_STEP
from seirkit._errors import bad_input
from seirkit._model.graph.lowering import System, is_small_power
from seirkit._model.graph.nodes import Graph, Node
from seirkit._model.language.definition import OUTSIDE, total_column

# Rates of more instructions than this would take too long to compile six times over.
_MOST_FOR_FUSED_STEP = 120
# A kernel with no interpolant gives the same short steps a little sooner, but it too has to be compiled.
_RUNS_FOR_TWO_KERNELS = 1024


@dataclass(frozen=True, eq=False)
class Program:
    system: System
    structure: Structure
    outputs: int
    kept: Integers  # The row of a block's values for each recorded name.
    constants: tuple[int, ...]  # The node in each constant's row.
    schedules: tuple[tuple[int, ...], ...]  # The nodes of each schedule's days, then of its values.
    kernels: Kernels
    rows: InputRows
    has_fused_step: bool

    @functools.cached_property
    def _short_step(self) -> Kernels:
        return self._fused(interpolates=False)

    @functools.cached_property
    def _any_step(self) -> Kernels:
        return self._fused(interpolates=True)

    def _fused(self, interpolates: bool) -> Kernels:
        instructions = step_instructions(self.rows, self.system.flows, self.structure, interpolates)
        return compile_kernels(instructions, registers=2 if has_spare_registers() and _stages_wait(self.system) else 1)

    def structure_for(self, options: SolverOptions, runs: int) -> Structure:
        if options.method != "adaptive" or not self.has_fused_step:
            return self.structure._replace(whole_people=options.method in STOCHASTIC_METHODS)
        general = self._any_step if options.step > LONG_STEP else self._short_step
        short = self._short_step if runs >= _RUNS_FOR_TWO_KERNELS else general
        return self.structure._replace(fused_step=short.addresses[0], fused_long_step=general.addresses[0])


def _stages_wait(system: System) -> bool:
    """A log or power of the state is one long chain of work, and each stage waits for that of the one before."""
    graph = system.graph
    of_state = (graph.nodes[node] for node in graph.needed_for(system.flows) if graph.uses_state[node])
    return any(
        operation == "log" or (operation == "^" and not is_small_power(graph, arguments[1]))
        for operation, arguments, _ in of_state
    )


@functools.lru_cache(maxsize=64)
def build_program(system: System, recorded: tuple[str, ...]) -> Program:
    """`recorded` names compartments, flow totals, outputs, parameters or N."""
    definition, graph = system.definition, system.graph
    compartments = list(definition.compartments)
    flow_ends = _ends(definition.flow_ends)
    totals = [total_column(flow) for flow in definition.flows]
    state = {name: row for row, name in enumerate([*compartments, *totals])}
    outputs = [name for name in recorded if name not in state]
    row_of = state | {name: row for row, name in enumerate(outputs, len(state))}
    kept = np.array([row_of[name] for name in recorded], dtype=np.int64)
    output_nodes = [system.named[name] for name in outputs]
    others = [*system.extra, *system.travel, *system.noise_variances.values()]
    rows = InputRows(graph, [*system.flows, *output_nodes, *system.event_amounts, *others])
    read = (graph.nodes[node] for node in graph.needed_for([*output_nodes, *system.event_amounts]))
    reads_totals = any(node.operation == "state" and int(node.payload) >= len(compartments) for node in read)
    counters = [
        (state[name], state[total_column(flow)] - len(compartments))
        for name, flows in definition.counters.items()
        for flow in flows
    ]
    rates = rate_instructions(rows, system.flows, flow_ends, len(compartments))
    instants = (value_instructions(rows, nodes, INPUT_TIME) for nodes in (output_nodes, system.event_amounts))
    others_in_steps = [value_instructions(rows, nodes, INPUT_SIDE) for nodes in (system.extra, system.travel)]
    # A kernel keeps its values on the thread's stack.
    if len(others_in_steps[0]) > _limits.KERNEL_INSTRUCTIONS:
        hint = "Use the method 'adaptive' or 'binomial', or make the model smaller."
        raise bad_input(definition.origin, "the model is too large for this method", hint)
    movers = definition.regions.movers if system.travel and definition.regions else ()
    own_flows = len(flow_ends) - sum(2 + bool(one.caught_in) for one in movers)
    sources = flow_ends[:, 0]
    proportional = [_falls_with(graph, rate, source) for rate, source in zip(system.flows, sources, strict=True)]
    drained = {source for source, falls in zip(sources, proportional, strict=True) if not falls} - {OUTSIDE}
    all_rates = [*system.flows, *system.travel]
    takes_long_steps = not drained and allows_long_steps(graph, all_rates)
    pace = [pace_instructions(rows, all_rates)] if takes_long_steps else []
    kernels = compile_kernels(rates, *instants, *others_in_steps, *pace)
    schedules = []
    first = 0
    for between, points in rows.schedules:
        schedules.append((first, first + len(points) // 2, between == "linear"))
        first += len(points) // 2
    structure = Structure(
        rates=kernels.addresses[0],
        outputs=kernels.addresses[1],
        event_amounts=kernels.addresses[2],
        extra=kernels.addresses[3] if system.extra else 0,
        travel=kernels.addresses[4],
        pace=kernels.addresses[5] if takes_long_steps else 0,
        fused_step=0,
        fused_long_step=0,
        whole_people=False,
        compartments=len(compartments),
        flows=len(flow_ends),
        own_flows=own_flows,
        can_run_dry=bool(drained),
        counts_flows=reads_totals or bool(counters) or not set(totals).isdisjoint(recorded),
        has_outputs=bool(outputs),
        flow_ends=flow_ends,
        event_ends=_ends(definition.ends(event.move for event in definition.events)),
        counters=_ends(counters),
        nonlinear=np.flatnonzero([not _is_linear(graph, rate) for rate in system.flows[:own_flows]]).astype(np.int64),
        proportional=np.array(proportional, dtype=np.int64),
        next_exit=_next_exits(sources.tolist(), proportional),
        drainable=np.array([index in drained for index in range(len(compartments))], dtype=np.int64),
        schedules=np.array(schedules, dtype=np.int64).reshape(-1, 3),
    )
    points_of_each = tuple(points for _, points in rows.schedules)
    is_simple = len(rates) <= _MOST_FOR_FUSED_STEP and not drained and bool(len(flow_ends))
    return Program(
        system, structure, len(outputs), kept, tuple(rows.constants), points_of_each, kernels, rows, is_simple
    )


def _ends(pairs: list[tuple[int, int]]) -> Integers:
    return np.array(pairs, dtype=np.int64).reshape(-1, 2)


def _next_exits(sources: list[int], proportional: list[bool]) -> Integers:
    following = np.zeros(len(sources), dtype=np.int64)
    latest = dict.fromkeys(sources, 0)
    for flow in reversed(np.flatnonzero(proportional).tolist()):
        following[flow] = latest[sources[flow]]
        latest[sources[flow]] = flow
    return following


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
    operation, arguments, _ = graph.nodes[rate]
    if operation == "*" and Node("state", (), compartment) in (graph.nodes[one] for one in arguments):
        return True  # Without going through the other factor, which may be a sum over all strata.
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
