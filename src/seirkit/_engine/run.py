"""From the values of each run to its results, with or without regions, at one go or in pieces."""

import functools
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from seirkit._arrays import Floats
from seirkit._engine.batch.solve import make_batch, solve
from seirkit._engine.batch.timing import Timing, timing_inputs, timing_of
from seirkit._engine.codegen.program import Program, build_program
from seirkit._engine.core.buffers import FIRST_REMEMBERED, OUTCOME, Batch, RawSolution, SolverOptions
from seirkit._engine.core.methods import STOCHASTIC_METHODS
from seirkit._engine.failures import Failure, explain_failures
from seirkit._engine.state import State
from seirkit._engine.stochastic.rng import first_counters
from seirkit._errors import bad_input
from seirkit._model.expand.travel_flows import days_of_bans, located, lowered_with_travel, start_regions
from seirkit._model.graph.evaluate import updated_values
from seirkit._model.graph.initial_state import Restarts, Start, prepare
from seirkit._model.graph.lowering import System, lower
from seirkit._model.language.definition import Definition
from seirkit._model.language.fields import day_in_words


class Runs(NamedTuple):
    """A case is a run, or with regions, one region of a run."""

    definition: Definition
    size: int
    system: System
    inputs: dict[str, Floats]  # By case.
    start: Start

    @property
    def regions(self) -> int:
        return len(self.definition.regions.labels) if self.definition.regions else 1

    @property
    def cases(self) -> int:
        return self.size * self.regions

    def by_run(self, failures: Mapping[int, Failure]) -> dict[int, Failure]:
        """Each run's first."""
        if not self.definition.regions:
            return dict(sorted(failures.items()))
        firsts = {case // self.regions: case for case in sorted(failures, reverse=True)}
        return {
            run: located(self.definition, failures[case], case % self.regions) for run, case in sorted(firsts.items())
        }

    def value(self, name: str) -> Floats:
        """Of something that is constant in a run: one element, or one a case."""
        return self.start.values[self.system.named[name]]

    def with_inputs(self, by_case: Mapping[str, Floats]) -> "Runs":
        """With more parameters or initial values given, which may differ by region."""
        inputs = {**self.inputs, **by_case}
        names = frozenset(inputs)
        system = (
            lowered_with_travel(self.definition, names) if self.definition.regions else lower(self.definition, names)
        )
        return self._replace(system=system, inputs=inputs, start=prepare(system, inputs, self.cases))

    def revalued(self, by_case: Mapping[str, Floats]) -> "Runs":
        """With other values for some of the inputs, to `advance` with. Nothing is checked, and nobody is moved."""
        nodes = _constants_reached(self.system, frozenset(by_case))
        values = updated_values(self.system.graph, self.start.values, nodes, by_case)
        return self._replace(inputs={**self.inputs, **by_case}, start=replace(self.start, values=values))

    def refitted(self, equip: Callable[[System], System]) -> "Runs":
        system = equip(self.system)
        if system is self.system:
            return self
        start = prepare(system, self.inputs, self.cases)
        return self._replace(system=system, start=Start(start.values, start.initial, self.start.faults))


@functools.lru_cache(maxsize=64)
def _constants_reached(system: System, names: frozenset[str]) -> list[int]:
    """Those that depend on the named inputs, and that a run needs once it has begun."""
    graph = system.graph
    roots = [*system.named.values(), *system.flows, *system.event_days, *system.event_amounts]
    roots += [*system.noise_variances.values(), *(node for pair in system.event_repeats.values() for node in pair)]
    reached: dict[int, None] = {}
    for node in filter(graph.is_constant, graph.needed_for([*roots, *system.travel, *system.extra])):
        operation, arguments, payload = graph.nodes[node]
        if (operation == "input" and payload in names) or any(one in reached for one in arguments):
            reached[node] = None
    return list(reached)


class Solved(NamedTuple):
    batch: Batch
    results: RawSolution  # The values are by name, run and day, and then by region if there are any.
    failures: dict[int, Failure]  # By run.


def set_up(definition: Definition, given: Mapping[str, Floats], count: int) -> Runs:
    if definition.regions and not given and count == 1:
        return _as_written(definition)
    if definition.regions:
        return Runs(definition, count, *start_regions(definition, given, count))
    system = lower(definition, frozenset(given))
    return Runs(definition, count, system, dict(given), _starter(system)(given, count))


@functools.lru_cache(maxsize=64)
def _starter(system: System) -> Callable[[Mapping[str, Floats], int], Start]:
    """Once one set of values has proved sound, only what the given names reach is worked out and checked again."""
    restarts: list[Restarts] = []

    def start(given: Mapping[str, Floats], count: int) -> Start:
        if restarts:
            return restarts[0](given, count)
        begun = prepare(system, given, count)
        if 0 not in begun.faults:
            restarts.append(Restarts(system, {name: value[:1].copy() for name, value in given.items()}))
        return begun

    return start


@functools.lru_cache(maxsize=4)
def _as_written(definition: Definition) -> Runs:
    return Runs(definition, 1, *start_regions(definition, {}, 1))


def solve_all(
    runs: Runs,
    recorded: Sequence[str],
    options: SolverOptions,
    days: Floats,
    threads: int | None = None,
    rescue: bool = True,
) -> Solved:
    """`solve_from` the initial state, whose values the runs may share and need not each copy."""
    program = build_program(runs.system, tuple(recorded))
    batch = make_batch(program, runs.start.values, runs.start.initial, runs.cases, days)
    if options.method in STOCHASTIC_METHODS:
        batch = batch._replace(rng_counters=_first_counters(runs, options))
    return _solve(runs, program, batch, options, days, threads, rescue, ())


def initial_state(runs: Runs, options: SolverOptions) -> State:
    """The model's initial values, before the events of day 0."""
    shape = (runs.size, runs.regions)
    compartments = np.empty((runs.cases, runs.start.initial.shape[1]))
    compartments[:] = runs.start.initial
    counters = _first_counters(runs, options) if options.method in STOCHASTIC_METHODS else np.zeros(runs.cases)
    return State(0.0, options, compartments.reshape(*shape, -1), counters.reshape(*shape, 1), np.empty((*shape, 0)))


def advance(
    runs: Runs,
    state: State,
    days: Floats,
    recorded: Sequence[str],
    threads: int | None = None,
    rescue: bool = True,
    timing: Timing | None = None,
) -> tuple[State, Solved]:
    """Go on from `state`, with the parameters of `runs`, which may differ from those that led to it.

    `days` begin with the state's own. A run that has failed stays NaN, and is among the failures only of the call in
    which it failed.
    """
    keeping = state._replace(options=state.options._replace(keeps_state=True))
    solved = solve_from(runs, keeping, days, recorded, threads, rescue, timing)
    return _last_state(state, solved.results), solved


def solve_from(
    runs: Runs,
    state: State,
    days: Floats,
    recorded: Sequence[str],
    threads: int | None = None,
    rescue: bool = True,
    timing: Timing | None = None,
) -> Solved:
    """`advance`, for runs that will not go on afterwards."""
    if days[0] != state.day:
        raise ValueError(f"the state is of day {state.day:g}, but the days begin with {days[0]:g}")

    def by_case(array: Floats) -> Floats:
        return np.ascontiguousarray(array.reshape(runs.cases, array.shape[-1]))

    program = build_program(runs.system, tuple(recorded))
    batch = make_batch(program, runs.start.values, by_case(state.compartments), runs.cases, days, timing)
    batch = batch._replace(rng_counters=by_case(state.rng_counters), memory=by_case(state.memory))
    failed = []
    if state.has_begun:
        batch = batch._replace(event_days=np.where(batch.event_days > state.day, batch.event_days, -np.inf))
        failed = np.flatnonzero(np.isnan(batch.initial[:, 0])).tolist()
    return _solve(runs, program, batch, state.options, days, threads, rescue, failed)


def shared_timing(runs: Runs, recorded: Sequence[str], last_day: float, changing: Collection[str]) -> Timing | None:
    """To `advance` with, up to that day. None if it differs by case, or with the inputs that are `changing`."""
    program = build_program(runs.system, tuple(recorded))
    names = timing_inputs(program)
    if any(name in changing or len(runs.inputs.get(name, ())) > 1 for name in names):
        return None
    return timing_of(program, runs.start.values, 0.0, last_day)


def check_tables_last(runs: Runs, last_day: float) -> None:
    definition = runs.definition
    for name, node in runs.system.table_ends.items():
        if (end := float(np.fmin.reduce(runs.start.values[node]))) < last_day - 1e-9:
            table = definition.table_ends[name]
            ends, wanted = (day_in_words(round(float(day), 6), definition.start) for day in (end, last_day))
            hint = 'Add rows, or say what holds after them: after = "flat" for the last value, or after = 0.'
            raise bad_input(table.place, f"{table.line} reaches only {ends}, but the run goes on to {wanted}", hint)


def _first_counters(runs: Runs, options: SolverOptions) -> Floats:
    return first_counters(options.seed, options.first_run * runs.regions, runs.cases).reshape(-1, 1)


def _solve(
    runs: Runs,
    program: Program,
    batch: Batch,
    options: SolverOptions,
    days: Floats,
    threads: int | None,
    rescue: bool,
    failed_cases: Sequence[int],
) -> Solved:
    check_tables_last(runs, days[-1])
    if options.step > 1 and not _may_pass_over(days, program, options):
        options = options._replace(step=1.0)
    batch = batch.for_solvers()
    skipped = {*runs.start.faults, *failed_cases}
    if regions := runs.definition.regions:
        from seirkit._engine.network.solve import solve_by_bans, solve_regions

        skipped = {case // runs.regions for case in skipped}
        solve_some = functools.partial(
            solve_regions, runs.definition, program=program, options=options, days=days, threads=threads
        )
        if regions.movable_bans:
            ban_days = days_of_bans(regions, runs.system, runs.start, runs.size)
            results = solve_by_bans(regions, ban_days, batch, skipped, solve_some)
        else:
            results = solve_some(regions=regions, batch=batch, skipped=skipped)
    else:
        results = solve(program, batch, options, days, threads, skipped, rescue)
    failures = {**runs.start.faults, **explain_failures(runs.system.definition, options, results)}
    return Solved(batch, results, runs.by_run(failures))


def _may_pass_over(days: Floats, program: Program, options: SolverOptions) -> bool:
    """A run that may be resumed must not depend on where it was stopped."""
    is_allowed = options.step >= 2 and bool(program.structure.pace) and not options.keeps_state
    return is_allowed and days.tobytes() == (np.arange(len(days)) + days[0] // 1).tobytes()


def _last_state(first: State, results: RawSolution) -> State:
    runs, regions, count = first.compartments.shape
    outcomes = results.outcomes.reshape(runs, regions, -1)
    memory = outcomes[..., FIRST_REMEMBERED : -count - 1]
    compartments = outcomes[..., -count - 1 : -1]
    counters = outcomes[..., -1:]
    if outcomes[..., OUTCOME].any():
        has_failed = outcomes[..., OUTCOME].any(axis=1)
        compartments[has_failed] = np.nan
        # A run that was skipped may have no counters there, and its slot may yet be filled by resampling.
        counters[has_failed] = np.where(counters == 0, first.rng_counters, counters)[has_failed]
    return State(float(results.days[-1]), first.options, compartments, counters, memory)
