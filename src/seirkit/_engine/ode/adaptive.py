"""The error-controlled solver: the 5(4) Runge-Kutta pair of Tsitouras (2011).

Each lane has its own clock and step, so a run's numbers never depend on its neighbours in the batch.
"""

import numpy as np

from seirkit._engine.core.buffers import (
    INPUT_STEP,
    INPUT_THEN,
    INPUT_TIME,
    LONG_UNTIL,
    NEXT_SWITCH,
    NOW,
    STAGES,
    STALLED,
    STEP,
    STEP_ERROR,
    STEP_TAKEN,
    Block,
    Structure,
)
from seirkit._engine.core.jit import compiled, inlined
from seirkit._engine.core.simd import (
    Lanes,
    Mask,
    broadcast,
    call_kernel,
    ceiling,
    lane_bits,
    larger,
    load,
    select,
    smaller,
    store,
    weighted_sum,
)
from seirkit._engine.core.stepping import (
    check_rates,
    commit,
    fail,
    fail_not_finite,
    overdrawn,
    population,
    refresh,
    refresh_lanes,
    running,
    take_stages,
)
from seirkit._engine.core.tsit5 import ERROR_WEIGHTS, LONG_STEP, TABLE, WEIGHTS
from seirkit._engine.ode.dense_output import ends_soundly, fit_interpolant, follow_interpolant, stays_nonnegative
from seirkit._engine.ode.step_control import (
    enter_long_step,
    error_to_reach,
    is_accurate_for_long,
    long_step,
    next_step,
    note_step,
    reach_of,
    share_before_dry,
    squared_error,
)

# Past this many tries between two stops, an implicit method is the cheaper way.
_MOST_TRIES = 2_000
# Fused steps are so cheap that two cost no more than one with its interpolant.
_LEAST_FUSED_REACH = 4.0
_PROMISING_ERROR = error_to_reach(_LEAST_FUSED_REACH)


@inlined
def advance_adaptive(
    model: Structure, block: Block, longest: float, tolerance: float, target: float, final: float
) -> None:
    """Step each run to `target`, or to its next switch if that comes first.

    If `longest` is over a day, every whole day up to `final` is a target in turn, and a step may pass over some.
    """
    may_be_long = longest > LONG_STEP
    longest = min(longest, 1.0)
    least_reach = _LEAST_FUSED_REACH if model.fused_step else LONG_STEP
    end = smaller(load(block.clock, NEXT_SWITCH), target)
    for _ in range(_MOST_TRIES):
        now, wanted = load(block.clock, NOW), load(block.clock, STEP)
        active = running(block.clock) & (now < end)
        if may_be_long:
            active = active & (load(block.clock, LONG_UNTIL) <= now)
        if not lane_bits(active):
            break
        step = select(active, end - now, 0.0)
        is_last = active
        # Each step waits for these divisions, which most do not need.
        if lane_bits(step > wanted):
            steps_left = larger(ceiling(step / wanted - 1e-9), 1.0)
            step = step / steps_left
            is_last = steps_left <= 1.0
        then = select(is_last, end, now + step)
        shortest = 1e-13 * larger(abs(now), 100.0)
        reaching = active & (reach_of(block.clock) >= least_reach)
        kernel = model.fused_step
        if may_be_long and lane_bits(reaching):
            kernel = model.fused_long_step
            long = long_step(block.clock, now, smaller(load(block.clock, NEXT_SWITCH), final))
            step = select(reaching & (long > LONG_STEP), long, step)
            then = select(step > LONG_STEP, now + step, then)

        if model.fused_step:
            store(block.inputs, INPUT_TIME, now)
            store(block.inputs, INPUT_STEP, step)
            store(block.inputs, INPUT_THEN, then)
            call_kernel(kernel, block.inputs, block.values, block.derivatives, 0)
            error = load(block.errors, STEP_ERROR)
            taken = active & (load(block.errors, STEP_TAKEN) > 0.0)
            settled = taken | (active & (error > 1.0) & (step > 2.0 * shortest))
            heeded = reaching | (taken & (error <= _PROMISING_ERROR))
            if may_be_long and lane_bits(heeded):
                is_long = step > LONG_STEP
                if lane_bits(is_long):
                    kept = _keep_long_steps(model, block, taken & is_long, step, error)
                    if lane_bits(taken & is_long & ~kept):
                        refresh_lanes(model, block, tolerance, taken & is_long & ~kept)
                    taken = kept | (taken & ~is_long)
                note_step(block.clock, (settled & heeded) | is_long, step, error, taken)
                taken, settled, active = taken & ~is_long, settled & ~is_long, active & ~is_long
            proposed = smaller(larger(next_step(step, wanted, error, taken & is_last), shortest), longest)
            store(block.clock, NOW, select(taken, then, now))
            store(block.clock, STEP, select(settled, proposed, wanted))
            active = active & ~settled
        if lane_bits(active):
            _careful_step(model, block, active, select(active, step, 0.0), then, is_last, shortest, longest, tolerance)
    if may_be_long:
        follow_interpolant(model, block, target)
    fail(block.clock, load(block.clock, NOW) < end, STALLED, 0.0)


@inlined
def _keep_long_steps(model: Structure, block: Block, fitted: Mask, step: Lanes, error: Lanes) -> Mask:
    """Those of the lanes with a new interpolant that may follow it."""
    kept = fitted & is_accurate_for_long(error) & stays_nonnegative(model, block, step)
    enter_long_step(block.clock, kept, load(block.clock, NOW), step)
    return kept


@inlined
def _careful_step(
    model: Structure,
    block: Block,
    active: Mask,
    step: Lanes,
    then: Lanes,
    is_last: Mask,
    shortest: Lanes,
    longest: float,
    tolerance: float,
) -> None:
    """Stage by stage. This also copes with a compartment that empties, and a rate that jumps or is unsound."""
    width = model.compartments + model.flows
    wanted = load(block.clock, STEP)
    _step_by_stages(model, block, step, then)
    error = squared_error(model, block, step, tolerance)
    is_long = step > LONG_STEP
    kept = is_long
    if lane_bits(is_long):
        fit_interpolant(model, block, is_long)
        kept = _keep_long_steps(model, block, is_long & ends_soundly(model, block), step, error)
    accepted = active & ~is_long & (error <= 1.0)
    note_step(block.clock, active, step, error, accepted | kept)
    active = active & ~is_long
    proposed = next_step(step, wanted, error, accepted & is_last)
    if model.can_run_dry:
        share = share_before_dry(model, block, step)
        accepted = accepted & (share >= 1.0)
        proposed = select(share < 1.0, smaller(proposed, share * step), proposed)

    stuck = active & ~accepted & (step <= 2.0 * shortest)
    if lane_bits(stuck):
        # No step is short enough to resolve a jump in a rate, but a step that moves next to nobody is safe.
        moved = broadcast(0.0)
        for row in range(model.compartments, width):
            moved = moved + abs(load(block.trial, row))
        harmless = (error < np.inf) & (moved <= tolerance * population(model, block.values))
        accepted = accepted | (stuck & harmless)
        fail_not_finite(model, block, stuck & ~(moved < np.inf), STAGES)
        fail(block.clock, stuck & ~harmless, STALLED, 0.0)
    store(block.clock, STEP, select(active, smaller(larger(proposed, shortest), longest), wanted))

    short = accepted & overdrawn(model, block.trial)
    commit(model, block, accepted, then, lane_bits(short))
    if model.can_run_dry:
        refresh(model, block, tolerance)
        return
    # The last stage of this step is the first of the next.
    for row in range(width):
        last = load(block.derivatives, (STAGES - 1) * width + row)
        store(block.derivatives, row, select(accepted | kept, last, load(block.derivatives, row)))
    if lane_bits(short):
        refresh_lanes(model, block, tolerance, short)
    else:
        check_rates(model, block, tolerance)


@compiled
def _step_by_stages(model: Structure, block: Block, step: Lanes, then: Lanes) -> None:
    width = model.compartments + model.flows
    take_stages(model, block, TABLE, step, then)
    for row in range(width):
        store(block.errors, row, weighted_sum(block.derivatives, row, width, ERROR_WEIGHTS))
    for row in range(model.compartments, width):
        store(block.trial, row, step * weighted_sum(block.derivatives, row, width, WEIGHTS))
