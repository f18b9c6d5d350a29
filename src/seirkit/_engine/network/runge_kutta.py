"""Step all the regions of a run together, by a Runge-Kutta method."""

import math

from seirkit._arrays import Floats
from seirkit._engine.core.buffers import INPUT_TIME, LONG_UNTIL, NOW, STAGES, STALLED, STEP, Block, Structure
from seirkit._engine.core.jit import compiled, inlined
from seirkit._engine.core.nonnegativity import hold_empty
from seirkit._engine.core.simd import (
    LANES,
    Lanes,
    broadcast,
    call_kernel,
    in_lane,
    lane_bits,
    larger,
    load,
    select,
    smaller,
    store,
    weighted_sum,
)
from seirkit._engine.core.stepping import check_rates, commit, fail, fail_not_finite, overdrawn, population, running
from seirkit._engine.core.tsit5 import ERROR_WEIGHTS, LONG_STEP, WEIGHTS
from seirkit._engine.network.travel import Network, NetworkBuffers, block_at, supply_arrivals
from seirkit._engine.ode.dense_output import ends_soundly, fit_interpolant, follow_interpolant, stays_nonnegative
from seirkit._engine.ode.fixed import check_step
from seirkit._engine.ode.step_control import (
    checked_row,
    enter_long_step,
    is_accurate_for_long,
    long_step,
    next_step,
    note_step,
    share_before_dry,
    squared_error,
)
from seirkit._engine.ode.tableau import Tableau

_MOST_TRIES = 20_000


@compiled
def evaluate(
    model: Structure, network: Network, work: NetworkBuffers, period: int, weights: Floats, step: float, day: float
) -> None:
    """The stage that has these weights for the earlier ones."""
    stack = work.stack
    stage = len(weights)
    state = stack.trial if stage else stack.values
    first = stage * (model.compartments + model.flows)
    for k in range(len(state)):
        if stage:
            _combine(block_at(stack, k), 0, model.compartments, model.compartments + model.flows, weights, step)
        store(stack.inputs[k], INPUT_TIME, broadcast(day))
        call_kernel(model.travel, stack.inputs[k], state[k], work.shares[k], 0)
    supply_arrivals(network, work, period)
    for k in range(len(state)):
        call_kernel(model.rates, stack.inputs[k], state[k], stack.derivatives[k], first)
        if model.can_run_dry:
            hold_empty(model, stack.values[k], state[k], stack.derivatives[k][first:], stack.scratch[k])


@compiled
def count_running(stack: Block) -> int:
    count = 0
    for k in range(len(stack.clock)):
        bits = lane_bits(running(stack.clock[k]))
        if bits == (1 << LANES) - 1:
            count += LANES
            continue
        for lane in range(LANES):
            count += bits >> lane & 1
    return count


@compiled
def advance_regions(
    model: Structure,
    network: Network,
    work: NetworkBuffers,
    method: Tableau,
    period: int,
    end: float,
    stop: float,
    is_stale: bool,
) -> None:
    """To `end`, by steps that may go on to `stop`. `is_stale` says that the first stage has yet to be evaluated."""
    stack = work.stack
    is_adaptive = len(method.error_weights) > 0
    blocks = len(stack.clock)
    tries = 0
    is_new = False
    while True:
        now, wanted = stack.clock[0, NOW, 0], stack.clock[0, STEP, 0]
        if is_stale:
            evaluate(model, network, work, period, method.table[0, :0], 0.0, now)
        for k in range(blocks if is_stale or is_new else 0):
            check_rates(model, block_at(stack, k), method.tolerance)
        if now >= end or count_running(stack) < network.regions:
            return
        if now < stack.clock[0, LONG_UNTIL, 0]:
            for k in range(blocks):
                follow_interpolant(model, block_at(stack, k), end)
            return
        steps_left = max(1, math.ceil((end - now) / wanted * (1 - 1e-9)))
        step = (end - now) / steps_left
        then = end if steps_left == 1 else now + step
        long = in_lane(long_step(stack.clock[0], broadcast(now), broadcast(stop)), 0)
        if long > LONG_STEP:
            step, then = long, now + long
        for stage in range(1, len(method.weights)):
            node = method.table[stage, -1]
            evaluate(
                model,
                network,
                work,
                period,
                method.table[stage, :stage],
                step,
                then if node == 1 else now + node * step,
            )
        if step > LONG_STEP:
            is_stale, is_new = False, _keep_long_step(model, stack, method.tolerance, step)
            continue
        if is_adaptive:
            is_accepted = _control(model, stack, method, step, steps_left == 1)
            tries += 1
            if not is_accepted:
                is_stale = is_new = False
                if tries > _MOST_TRIES or step < 1e-12:
                    for k in range(blocks):
                        _fail_if_not_finite(model, block_at(stack, k))
                    if count_running(stack) == network.regions:
                        fail(stack.clock[0], running(stack.clock[0]), STALLED, 0.0)
                    return
                continue
        is_stale = model.can_run_dry or not is_adaptive
        is_new = True
        for k in range(blocks):
            is_stale |= _accept(model, block_at(stack, k), method, step, then)


@inlined
def _combine(block: Block, first: int, past: int, width: int, weights: Floats, step: float) -> None:
    """Rows from 0 are compartments, which start from their values."""
    for row in range(first, past):
        derivative = weights[0] * load(block.derivatives, row)
        for stage in range(1, len(weights)):
            derivative = derivative + weights[stage] * load(block.derivatives, stage * width + row)
        store(block.trial, row, step * derivative if first else load(block.values, row) + step * derivative)


@compiled
def _worst_error(model: Structure, stack: Block, tolerance: float, step: Lanes) -> Lanes:
    """Of any region, squared, and in every lane."""
    width = model.compartments + model.flows
    worst = broadcast(0.0)
    for k in range(len(stack.clock)):
        block = block_at(stack, k)
        for index in range(model.compartments + len(model.nonlinear)):
            row = checked_row(model, index)
            store(block.errors, row, weighted_sum(block.derivatives, row, width, ERROR_WEIGHTS))
        error = smaller(squared_error(model, block, step, tolerance), math.inf)
        worst = select(running(block.clock), larger(error, worst), worst)
    highest = 0.0
    for lane in range(LANES):
        highest = max(highest, in_lane(worst, lane))
    return broadcast(highest)


@compiled
def _control(model: Structure, stack: Block, method: Tableau, step: float, is_last: bool) -> bool:
    """Whether every region accepts the step. It also sets the next one."""
    clock = stack.clock[0]
    steps = broadcast(step)
    error = _worst_error(model, stack, method.tolerance, steps)
    accepted = error <= 1.0
    proposed = in_lane(next_step(steps, load(clock, STEP), error, accepted & (broadcast(1.0 * is_last) > 0.0)), 0)
    note_step(clock, steps > 0.0, steps, error, accepted)
    share = 1.0
    for k in range(len(stack.clock) if model.can_run_dry else 0):
        shares = select(running(stack.clock[k]), share_before_dry(model, block_at(stack, k), steps), 1.0)
        for lane in range(LANES if lane_bits(shares < share) else 0):
            share = min(share, in_lane(shares, lane))
    if share < 1:
        proposed = min(proposed, share * step)
    store(clock, STEP, broadcast(max(min(proposed, min(method.longest, 1.0)), 1e-13)))
    return lane_bits(accepted) != 0 and share >= 1


@compiled
def _keep_long_step(model: Structure, stack: Block, tolerance: float, step: float) -> bool:
    """If it is accurate, and leaves nothing negative in any region."""
    steps = broadcast(step)
    everywhere = steps > 0.0
    error = _worst_error(model, stack, tolerance, steps)
    is_kept = lane_bits(is_accurate_for_long(error)) != 0
    for k in range(len(stack.clock)):
        block = block_at(stack, k)
        if is_kept:
            fit_interpolant(model, block, everywhere)
            is_sound = ends_soundly(model, block) & stays_nonnegative(model, block, steps)
            is_kept = not lane_bits(running(block.clock) & ~is_sound)
    note_step(stack.clock[0], everywhere, steps, error, everywhere if is_kept else ~everywhere)
    for k in range(len(stack.clock) if is_kept else 0):
        block = block_at(stack, k)
        enter_long_step(block.clock, running(block.clock), load(block.clock, NOW), steps)
        _reuse_last_stage(model, block)
    return is_kept


@inlined
def _reuse_last_stage(model: Structure, block: Block) -> None:
    width = model.compartments + model.flows
    for row in range(width):
        store(block.derivatives, row, load(block.derivatives, (STAGES - 1) * width + row))


@compiled
def _fail_if_not_finite(model: Structure, block: Block) -> None:
    finite = abs(population(model, block.trial)) < math.inf
    if lane_bits(running(block.clock) & ~finite):
        fail_not_finite(model, block, ~finite, STAGES)


@compiled
def _accept(model: Structure, block: Block, method: Tableau, step: float, then: float) -> bool:
    """Returns whether a flow had to be cut."""
    width = model.compartments + model.flows
    is_adaptive = len(method.error_weights) > 0
    if not is_adaptive:
        check_step(model, block, running(block.clock), broadcast(step / method.limit))
        _combine(block, 0, model.compartments, width, method.weights, step)
        _combine(block, model.compartments, width, width, method.weights, step)
        finite = abs(population(model, block.trial)) < math.inf
        if lane_bits(running(block.clock) & ~finite):
            fail_not_finite(model, block, ~finite, len(method.weights))
    short = lane_bits(running(block.clock) & overdrawn(model, block.trial))
    if is_adaptive and (short or model.counts_flows):
        for row in range(model.compartments, width):
            store(block.trial, row, step * weighted_sum(block.derivatives, row, width, WEIGHTS))
    commit(model, block, running(block.clock), broadcast(then), short)
    if is_adaptive:
        _reuse_last_stage(model, block)
    return short != 0
