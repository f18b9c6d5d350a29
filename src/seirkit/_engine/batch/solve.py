"""Solve a batch of runs on several threads."""

import functools
import os
from collections.abc import Callable, Collection, Mapping
from concurrent.futures import Future, ThreadPoolExecutor, wait

import numpy as np

from seirkit._arrays import Floats, Integers
from seirkit._cluster import usable_cores
from seirkit._engine.batch.driver import solve_runs
from seirkit._engine.batch.timing import Timing, timing_of
from seirkit._engine.codegen.program import Program
from seirkit._engine.core.buffers import (
    BUFFERED_DAYS,
    CULPRIT,
    FINISHED,
    NOT_STARTED,
    SLID,
    SLIDING_STEP,
    STALLED,
    Batch,
    RawSolution,
    SolverOptions,
    aligned_rows,
    new_block,
    new_outcomes,
)
from seirkit._engine.core.simd import LANES
from seirkit._engine.ode.fixed import FIXED_METHODS
from seirkit._engine.stochastic.tallies import Chain, Noise
from seirkit._model.graph.evaluate import side_by_side
from seirkit._model.graph.transmission import find_transmission
from seirkit._model.language.definition import Definition
from seirkit._progress import PROGRESS_SECONDS, Progress, report

# Work of fewer steps of a block than this is over before threads would have started.
_BRIEF_WORK = 2_000
# One thread gains no speed, and is started only so that Ctrl-C can stop longer work than this.
_BRIEF_WORK_ALONE = 10_000
# Random draws are slower, and this many of a block are worth handing to a thread that is already there.
_SHARE_OF_DRAWS = 1_500


def make_batch(
    program: Program,
    values: Mapping[int, Floats],
    initial: Floats,
    runs: int,
    days: Floats,
    timing: Timing | None = None,
) -> Batch:
    """Work that goes on in many short pieces can give a `timing` for all its days."""
    timing = timing.within(days[0], days[-1]) if timing else timing_of(program, values, days[0], days[-1])
    constants = side_by_side(values[node] for node in program.constants)
    return Batch(runs, constants, np.ascontiguousarray(initial), *timing)


def solve(
    program: Program,
    batch: Batch,
    options: SolverOptions,
    days: Floats,
    threads: int | None = None,
    skipped: Collection[int] = (),
    rescue: bool = True,
) -> RawSolution:
    """Record each run on each of `days`. A failed run is NaN from its failure on.

    With `rescue`, runs that stall are tried again by slower methods.
    """
    model = program.structure_for(options, batch.runs)
    kept = program.kept
    method = options.method
    chain = chain_for(program.system.definition, program) if model.whole_people else None
    solver = (
        FIXED_METHODS.get(method),
        chain if method == "gillespie" else None,
        chain if method == "binomial" else None,
    )
    results = RawSolution(
        days, kept, np.empty((len(kept), batch.runs, len(days))), new_outcomes(model, batch.runs, options)
    )
    if skipped:
        results.outcomes[list(skipped), 0] = NOT_STARTED
    cancelled = np.zeros(1, dtype=np.int64)

    def work(first: int, last: int) -> None:
        block = new_block(model, batch, program.outputs)
        buffer = aligned_rows(len(kept) * BUFFERED_DAYS)
        solve_runs(
            model, batch, *solver, options.step, options.tolerance, block, buffer, results, first, last, cancelled
        )

    blocks = -(-batch.runs // LANES)
    brief = _BRIEF_WORK_ALONE if threads == 1 else _BRIEF_WORK
    steps = blocks * (days[-1] - days[0]) / min(options.step, 1.0)
    if method != "gillespie" and steps < brief:
        helpers = (
            min(threads or usable_cores(), int(steps * model.flows) // _SHARE_OF_DRAWS) - 1
            if method == "binomial"
            else 0
        )
        _beside_this_thread(work, batch.runs, helpers)
    else:
        work(0, 0)  # Any compiling happens here, where Ctrl-C can reach it.
        share = LANES * min(-(-blocks // (4 * (threads or usable_cores()))), 1 if method == "gillespie" else 256)
        in_threads(work, batch.runs, share, threads, cancelled)

    if not rescue or not results.outcomes[:, 0].any():
        return results
    if method == "adaptive" and STALLED in results.outcomes[:, 0] and program.system.has_thresholds:
        _slide_along_thresholds(program, batch, options, results, threads)
    stalled = np.flatnonzero(results.outcomes[:, 0] == STALLED).tolist()
    if stalled:
        # SciPy's integrators take a third of a second to import.
        from seirkit._engine.batch.stiff import solve_stiff

        progress = Progress()
        for done, run in enumerate(stalled):
            progress.say(f"Solving {len(stalled):,} stiff runs by a slower method: {done:,} are done.")
            solve_stiff(model, batch, options, new_block(model, batch, program.outputs), results, run)
    return results


def _slide_along_thresholds(
    program: Program, batch: Batch, options: SolverOptions, results: RawSolution, threads: int | None
) -> None:
    """A rate that flips back and forth defeats error control, but very short fixed steps average it."""
    stalled = np.flatnonzero(results.outcomes[:, 0] == STALLED)
    sliding = options._replace(method="rk4", step=SLIDING_STEP, tolerance=1e-6)
    again = solve(program, batch.part(stalled), sliding, results.days, threads)
    finished = again.outcomes[:, 0] == FINISHED
    results.values[:, stalled[finished]] = again.values[:, finished]
    results.outcomes[stalled[finished]] = again.outcomes[finished]
    results.outcomes[stalled[finished], CULPRIT] = SLID


@functools.lru_cache(maxsize=64)
def chain_for(definition: Definition, program: Program) -> Chain:
    """`definition` is without the flows of travel, which the program has."""
    system = program.system
    flows = system.definition.flows.values()
    transmission = find_transmission(definition)
    is_infection = np.isin(np.arange(len(flows)), transmission.infections).astype(np.float64)
    noise = None
    if names := list(system.noise_variances):
        rows = np.array([program.rows.constants[node] for node in system.noise_variances.values()], dtype=np.int64)
        noise = Noise(rows, np.array([names.index(one.noise) if one.noise else -1 for one in flows], dtype=np.int64))
    return Chain(np.array(transmission.infected, dtype=np.int64), is_infection, noise)


def in_threads(
    work: Callable[[int, int], None], runs: int, share: int, threads: int | None, cancelled: Integers
) -> None:
    """`work` takes its first run, and the one after its last."""
    with ThreadPoolExecutor(threads or usable_cores()) as pool:
        try:
            _wait_for([pool.submit(work, first, min(first + share, runs)) for first in range(0, runs, share)], runs)
        finally:
            cancelled[0] = 1


def _beside_this_thread(work: Callable[[int, int], None], runs: int, helpers: int) -> None:
    """For work that is over too soon to start threads for it, and to need stopping."""
    if helpers < 1:
        return work(0, runs)
    share = LANES * -(-runs // (LANES * (helpers + 1)))
    pool = _standing_pool(os.getpid())
    parts = [pool.submit(work, first, min(first + share, runs)) for first in range(share, runs, share)]
    work(0, share)
    for part in parts:
        part.result()


@functools.lru_cache(maxsize=1)
def _standing_pool(process: int) -> ThreadPoolExecutor:
    """A forked process has none of its parent's threads."""
    return ThreadPoolExecutor(usable_cores(), "seirkit")


def _wait_for(parts: list[Future[None]], runs: int) -> None:
    while pending := wait(parts, PROGRESS_SECONDS).not_done:
        report(f"Still solving: about {runs * (len(parts) - len(pending)) // len(parts):,} of {runs:,} runs are done.")
    for part in parts:
        part.result()
