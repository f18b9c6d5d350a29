"""Solve a batch, or some of its runs. A run's numbers do not depend on the part that it is in."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from seirkit._arrays import Floats
from seirkit._cluster import parallel_map
from seirkit._engine.core.buffers import SolverOptions
from seirkit._engine.core.methods import STOCHASTIC_METHODS, equipped, in_whole_people, rounded_people
from seirkit._engine.failures import Failure
from seirkit._engine.run import check_tables_last, set_up, solve_all
from seirkit._errors import in_context, listed, warn
from seirkit._model.graph.lowering import System, lower
from seirkit._model.language.definition import Definition
from seirkit._observation.unknowns import noise_names
from seirkit._progress import Progress, quietly
from seirkit._r0.next_generation import REPRODUCTION, NextGeneration
from seirkit._simulation.dataset import by_stratum
from seirkit._simulation.diagnostics import (
    check_binomial_step,
    check_fixed_step,
    check_model_timing,
    check_outputs,
    check_sliding,
    check_travel,
)
from seirkit._simulation.reports import Observing, draw_reports
from seirkit._simulation.summary import fates
from seirkit._simulation.walks import solve_drifting, with_walks_as_inputs

EVERY_RUN_FAILED = "Every run failed. Run 0:"
Values = Mapping[str, Floats]  # Each has one element, or one a run.
Reduced = TypeVar("Reduced")


class Chunk(NamedTuple):
    first: int
    values: dict[str, Floats]  # By run and day, then any region and strata.
    fates: dict[str, Any]  # By run, for a Markov chain.
    failures: dict[int, Failure]  # By the run's number in the whole batch.


@dataclass
class Failures:
    """Of a batch that is taken in parts. Only the first few are kept."""

    count: int = 0
    runs: tuple[int, ...] = ()
    first: Failure | None = None

    def add(self, failures: Mapping[int, Failure]) -> None:
        self.count += len(failures)
        self.runs = (*self.runs, *failures)[:12]
        self.first = self.first or next(iter(failures.values()), None)

    def report(self, runs: int, is_batch: bool = True) -> None:
        if self.first is None:
            return
        if self.count == runs:
            raise in_context(EVERY_RUN_FAILED, self.first) if is_batch else self.first
        more = f" and {self.count - len(self.runs):,} more" if self.count > len(self.runs) else ""
        warn(
            f"{self.count:,} of {runs:,} runs failed, and are blank from there on: run {listed(self.runs)}{more}. "
            f"A summary leaves them out on every day. Run {self.runs[0]}: {self.first}",
            topic="failed runs",
        )


@dataclass(frozen=True)
class SimulationSpec:
    """All of a simulation but its runs."""

    definition: Definition
    days: int
    solver: SolverOptions
    kept: Mapping[str, list[str]]  # Each name of the file, with the names of its members.
    threads: int | None = None
    order: int | None = None
    hbar: float | None = None
    reproduction: bool = False
    observing: Observing | None = None
    # The solver and step of a Markov chain's fit. As there, a fraction of a case is rounded, and the step is meant.
    fitted_chain: tuple[str, float] | None = None

    @property
    def recorded(self) -> list[str]:
        names = [name for members in self.kept.values() for name in members]
        for_reproduction = [*self.definition.compartments, *self.definition.walks] if self.reproduction else []
        for_reports = self.observing.needed(self.definition) if self.observing else []
        return list(dict.fromkeys([*names, *for_reproduction, *for_reports]))

    @property
    def bytes_a_run(self) -> int:
        definition = self.definition
        values = (
            (len(self.recorded) + self.reproduction + len(self.observing.columns if self.observing else ()))
            * (self.days + 1)
            + len(definition.compartments)
            + 3
        )
        return 8 * values * (len(definition.regions.labels) if definition.regions else 1)

    def _equip(self, system: System) -> System:
        return equipped(system, self.solver.method, self.order, self.hbar)

    def solve(self, given: Values, first: int, count: int) -> Chunk:
        """`given` is for these runs alone."""
        definition = self.definition
        solver = self.solver._replace(first_run=first)
        recorded = self.recorded
        noise = {name: given[name] for name in noise_names(definition) if name in given}
        given = {name: one for name, one in given.items() if name not in noise}
        begun = with_walks_as_inputs(set_up(definition, given, count)).refitted(self._equip)
        check_tables_last(begun, self.days)
        matrices = NextGeneration(lower(definition, frozenset(begun.inputs))) if self.reproduction else None
        if self.fitted_chain and solver.method in STOCHASTIC_METHODS:
            begun = begun._replace(start=rounded_people(definition, begun.start))
        begun = begun._replace(start=in_whole_people(definition, begun.start, solver.method, begun.cases))
        times = np.arange(self.days + 1.0)
        if definition.walks:
            batch, results, failures = solve_drifting(begun, recorded, solver, self.days, self.threads)
        else:
            batch, results, failures = solve_all(begun, recorded, solver, times, self.threads)
        if len(failures) < count:
            check_model_timing(begun.system, batch)
            check_outputs(definition, recorded, results, failures.keys())
            check_sliding(definition, results)
        if len(failures) < count and not first:
            check_fixed_step(begun, given, solver, times, failures.keys(), self._equip)
            if (solver.method, solver.step) != self.fitted_chain:
                check_binomial_step(begun, given, solver, results, failures.keys())
            check_travel(begun, self.days)

        rows = {name: row for row, name in enumerate(recorded)}
        # Members are recorded side by side, so each of these is a view.
        values = {
            name: by_stratum(definition, name, results.values[rows[members[0]] : rows[members[0]] + len(members)])
            for name, members in self.kept.items()
        }
        if self.observing:
            trajectories = dict(zip(recorded, results.values, strict=True))
            values |= draw_reports(definition, self.observing, trajectories, noise, solver.seed, first)
        if matrices:
            compartments = results.values[[rows[name] for name in definition.compartments]]
            drifting = {name: results.values[rows[name]] for name in definition.walks}
            inputs = begun.system.inputs(begun.inputs) | drifting
            numbers = matrices.over_time(inputs, times, compartments, [None, *matrices.strains])
            values |= zip(
                [REPRODUCTION, *(f"{REPRODUCTION} of {one}" for one in matrices.strains)], numbers, strict=True
            )
            if matrices.strains and not any(one.is_strain for one in definition.strata.values()):
                warn(
                    f"{definition.origin}: R(t) is the highest of the strains' ({listed(matrices.strains)}), even of "
                    "one that has no cases. Each strain's own has a column beside it."
                )
        ends = fates(definition, begun.start.initial, results, count) if solver.method in STOCHASTIC_METHODS else {}
        return Chunk(first, values, ends, {first + run: failure for run, failure in failures.items()})

    def in_chunks(self, given: Values, runs: int, length: int, reduce: Callable[[Chunk], Reduced]) -> Iterator[Reduced]:
        """Each part is reduced where it was solved, which may be on a cluster. Failures are reported at the end."""

        def work(piece: tuple[Values, int, int]) -> tuple[Reduced, dict[int, Failure]]:
            with quietly(runs > length):
                chunk = self.solve(*piece)
            return reduce(chunk), chunk.failures

        def piece(first: int) -> tuple[Values, int, int]:
            own = {name: one if len(one) == 1 else one[first : first + length] for name, one in given.items()}
            return own, first, min(length, runs - first)

        failures = Failures()
        progress = Progress()
        firsts = range(0, runs, length)
        for first, (reduced, failed) in zip(firsts, parallel_map(work, map(piece, firsts)), strict=True):
            failures.add(failed)
            progress.say(f"Solved {min(first + length, runs):,} of {runs:,} runs.")
            yield reduced
        failures.report(runs)
