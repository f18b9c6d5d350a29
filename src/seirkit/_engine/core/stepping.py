"""What every solver does in a step: evaluate the rates, check them, and move to the new state."""

import numpy as np

from seirkit._arrays import Floats
from seirkit._engine.core.buffers import (
    CULPRIT,
    FINISHED,
    FLOOR,
    INPUT_TIME,
    NEGATIVE_RATE,
    NEXT_SWITCH,
    NOT_FINITE,
    NOW,
    OUTCOME,
    Block,
    Structure,
)
from seirkit._engine.core.jit import compiled, inlined
from seirkit._engine.core.nonnegativity import cut_outflows, hold_empty, undo_backflows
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
)
from seirkit._model.graph.initial_state import ROUNDING


@inlined
def running(clock: Floats) -> Mask:
    return load(clock, OUTCOME) <= FINISHED


@inlined
def fail(clock: Floats, lanes: Mask, outcome: float, culprit: float) -> None:
    newly = lanes & running(clock)
    store(clock, OUTCOME, select(newly, outcome, load(clock, OUTCOME)))
    store(clock, CULPRIT, select(newly, culprit, load(clock, CULPRIT)))


@inlined
def equal_steps(clock: Floats, longest: float, target: float) -> tuple[Lanes, Lanes, Lanes]:
    """The present day; `target`, or the next switch if that comes first; and the number of steps between."""
    begin = load(clock, NOW)
    end = smaller(load(clock, NEXT_SWITCH), target)
    return begin, end, larger(ceiling((end - begin) / longest * (1 - 1e-9)), 1.0)


@inlined
def take_stages(model: Structure, block: Block, table: Floats, step: Lanes, then: Lanes) -> None:
    """Runge-Kutta stages from the second: k_i = f(t + c_i h, y + h sum_j a_ij k_j). `table` has rows a_i, c_i."""
    width = model.compartments + model.flows
    now = load(block.clock, NOW)
    for stage in range(1, len(table)):
        for row in range(model.compartments):
            derivative = table[stage, 0] * load(block.derivatives, row)
            for earlier in range(1, stage):
                derivative = derivative + table[stage, earlier] * load(block.derivatives, earlier * width + row)
            store(block.trial, row, load(block.values, row) + step * derivative)
        node = table[stage, -1]
        store(block.inputs, INPUT_TIME, then if node == 1 else now + node * step)
        call_kernel(model.rates, block.inputs, block.trial, block.derivatives, stage * width)
        if model.can_run_dry:
            hold_empty(model, block.values, block.trial, block.derivatives[stage * width :], block.scratch)


@inlined
def overdrawn(model: Structure, trial: Floats) -> Mask:
    negative = broadcast(0.0) < 0.0
    for row in range(model.compartments):
        negative = negative | (load(trial, row) < 0.0)
    return negative


@inlined
def commit(model: Structure, block: Block, accepted: Mask, day: Lanes, short_lanes: int) -> None:
    """Make the trial the state, in the accepted lanes. `short_lanes` are those that are overdrawn."""
    if short_lanes:
        for row in range(model.compartments):
            store(block.scratch, row, broadcast(1.0))
        undo_backflows(model, block.trial, short_lanes)
        cut_outflows(model, block.trial, block.scratch, short_lanes)
    for row in range(model.compartments):
        store(block.values, row, select(accepted, load(block.trial, row), load(block.values, row)))
    if model.counts_flows:
        for row in range(model.compartments, model.compartments + model.flows):
            store(block.values, row, load(block.values, row) + select(accepted, load(block.trial, row), 0.0))
    store(block.clock, NOW, select(accepted, day, load(block.clock, NOW)))


@inlined
def population(model: Structure, values: Floats) -> Lanes:
    total = broadcast(0.0)
    for row in range(model.compartments):
        total = total + load(values, row)
    return total


@inlined
def check_rates(model: Structure, block: Block, tolerance: float) -> None:
    """Fail each run with a rate that is negative or not finite at its present state."""
    sound = broadcast(0.0) <= 0.0
    for flow in range(model.flows):
        sound = sound & (load(block.derivatives, model.compartments + flow) >= 0.0)
    for k in range(len(model.nonlinear)):
        flow = model.nonlinear[k]
        store(block.peaks, flow, larger(load(block.derivatives, model.compartments + flow), load(block.peaks, flow)))
    if lane_bits(~sound):
        # A rate that settles at zero, like r S (1 - S / K), can dip below it by the solver's own error.
        slack = ROUNDING * population(model, block.values) + load(block.clock, FLOOR)
        for flow in range(model.flows):
            rate = load(block.derivatives, model.compartments + flow)
            fail(block.clock, ~(abs(rate) < np.inf), NOT_FINITE, float(flow))
            negative = rate + slack + 10 * tolerance * load(block.peaks, flow) < 0.0
            fail(block.clock, negative, NEGATIVE_RATE, float(flow))


@inlined
def _first_stage(model: Structure, block: Block, derivatives: Floats) -> None:
    store(block.inputs, INPUT_TIME, load(block.clock, NOW))
    call_kernel(model.rates, block.inputs, block.values, derivatives, 0)
    if model.can_run_dry:
        hold_empty(model, block.values, block.values, derivatives, block.scratch)


@compiled
def refresh(model: Structure, block: Block, tolerance: float) -> None:
    """Evaluate and check the first stage at the present state."""
    _first_stage(model, block, block.derivatives)
    check_rates(model, block, tolerance)


@compiled
def refresh_lanes(model: Structure, block: Block, tolerance: float, lanes: Mask) -> None:
    """The other lanes keep theirs to the last bit, so that no run depends on its neighbours."""
    _first_stage(model, block, block.errors)
    for row in range(model.compartments + model.flows):
        store(block.derivatives, row, select(lanes, load(block.errors, row), load(block.derivatives, row)))
    check_rates(model, block, tolerance)


@inlined
def fail_not_finite(model: Structure, block: Block, lanes: Mask, stages: int) -> None:
    """Fail the lanes whose trial is not finite, naming the first flow that was not."""
    for stage in range(stages):
        for flow in range(model.flows):
            rate = load(block.derivatives, stage * (model.compartments + model.flows) + model.compartments + flow)
            fail(block.clock, lanes & ~(abs(rate) < np.inf), NOT_FINITE, float(flow))
    fail(block.clock, lanes, NOT_FINITE, -1.0)
