"""Finish, with one of SciPy's implicit methods, a run that was too stiff for the compiled solver."""

import warnings
from typing import Any

import numpy as np
from scipy.integrate import LSODA, Radau

from seirkit._arrays import Floats, Integers
from seirkit._engine.batch.driver import begin, pass_switches, record, save_outcome
from seirkit._engine.core.buffers import (
    BUFFERED_DAYS,
    FINISHED,
    FLOOR,
    INPUT_TIME,
    NEXT_SWITCH,
    NOW,
    OUTCOME,
    STALLED,
    Batch,
    Block,
    RawSolution,
    SolverOptions,
    Structure,
    aligned_rows,
)
from seirkit._engine.core.jit import entry_point
from seirkit._engine.core.nonnegativity import hold_empty
from seirkit._engine.core.simd import broadcast, call_kernel, lane_bits
from seirkit._engine.core.stepping import commit, overdrawn, refresh, running

# With the most steps that each may take between two stops. LSODA is the quicker by far; Radau is the surer.
_SOLVERS = ((LSODA, 5_000), (Radau, 1_000))


def solve_stiff(
    model: Structure, batch: Batch, options: SolverOptions, block: Block, results: RawSolution, run: int
) -> None:
    alone = batch.part(np.array([run]))
    clock = block.clock[:, 0]
    buffer = aligned_rows(len(results.kept) * BUFFERED_DAYS)
    results.values[:, run] = np.nan
    _begin(model, alone, block, results.days[0], options.step, options.tolerance)
    for index, target in enumerate(results.days):
        while clock[OUTCOME] == FINISHED and (clock[NOW] < target or clock[NEXT_SWITCH] <= clock[NOW]):
            if clock[NEXT_SWITCH] <= clock[NOW]:
                _pass_switches(model, alone, block, results.days[-1], options.tolerance)
            else:
                _advance(model, block, options, min(target, clock[NEXT_SWITCH]))
        if clock[OUTCOME] != FINISHED:
            break
        _record(model, block, results.kept, buffer)
        results.values[:, run, index] = buffer[::BUFFERED_DAYS, 0]
    _save_outcome(model, block, results.outcomes[run])


def _advance(model: Structure, block: Block, options: SolverOptions, end: float) -> None:
    width = model.compartments + model.flows
    now = block.clock[NOW, 0]

    # Time runs from zero here, where there are digits enough for the very short first steps.
    def derivatives(elapsed: float, state: Floats) -> Floats:
        block.inputs[INPUT_TIME] = now + elapsed
        block.trial[:] = state[:, None]
        call_kernel(model.rates, block.inputs, block.trial, block.derivatives, 0)
        if model.can_run_dry and state[: model.compartments].min() <= 0:
            _hold_empty(model, block)
        return block.derivatives[:width, 0].copy()

    start = np.concatenate([block.values[: model.compartments, 0], np.zeros(model.flows)])
    # These methods hold their error less tightly than the compiled one does at the same tolerance.
    tolerance = max(options.tolerance / 100, 1e-12)
    floor: Any = np.full(width, block.clock[FLOOR, 0])
    floor[model.compartments :] += tolerance * 1e-3 * block.peaks[:, 0]
    for method, most_steps in _SOLVERS:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            solver = method(derivatives, 0.0, start, end - now, rtol=tolerance, atol=floor)
            try:
                for _ in range(most_steps):
                    solver.step()
                    if solver.status != "running":
                        break
            except ValueError:  # Radau's linear algebra refuses values that are not finite.
                continue
        if solver.status == "finished" and np.isfinite(solver.y).all():
            block.trial[:] = solver.y[:, None]
            _accept(model, block, end, options.tolerance)
            return
    block.clock[OUTCOME] = STALLED


@entry_point
def _begin(model: Structure, batch: Batch, block: Block, day: float, step: float, tolerance: float) -> None:
    begin(model, batch, block, 0, day, step, tolerance)


@entry_point
def _pass_switches(model: Structure, batch: Batch, block: Block, final: float, tolerance: float) -> None:
    pass_switches(model, batch, block, 0, final, tolerance)


@entry_point
def _hold_empty(model: Structure, block: Block) -> None:
    hold_empty(model, block.trial, block.trial, block.derivatives, block.scratch)


@entry_point
def _accept(model: Structure, block: Block, day: float, tolerance: float) -> None:
    lanes = running(block.clock)
    commit(model, block, lanes, broadcast(day), lane_bits(lanes & overdrawn(model, block.trial)))
    refresh(model, block, tolerance)


@entry_point
def _record(model: Structure, block: Block, kept: Integers, buffer: Floats) -> None:
    record(model, block, kept, buffer, 0)


@entry_point
def _save_outcome(model: Structure, block: Block, outcome: Floats) -> None:
    save_outcome(model, block, 0, outcome)
