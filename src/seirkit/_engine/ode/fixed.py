"""The fixed-step solvers: forward Euler, classical Runge-Kutta, and stages of a homotopy series."""

from typing import NamedTuple

import numpy as np

from seirkit._arrays import Floats
from seirkit._engine.core.buffers import FLOOR, INPUT_STEP, INPUT_TIME, NOW, STEP_TOO_LONG, Block, Structure
from seirkit._engine.core.jit import inlined
from seirkit._engine.core.records import by_reference
from seirkit._engine.core.simd import Lanes, Mask, broadcast, call_kernel, lane_bits, load, select, store
from seirkit._engine.core.stepping import (
    commit,
    equal_steps,
    fail,
    fail_not_finite,
    overdrawn,
    population,
    refresh,
    running,
    take_stages,
)
from seirkit._model.language.definition import OUTSIDE


@by_reference
class FixedMethod(NamedTuple):
    table: Floats  # A row a stage: the weights of the earlier stages, then its place in the step.
    weights: Floats
    limit: float  # The most that the step times a compartment's exit rate may be.


# A table has at most STAGES rows. docs/design.md says what else a new method needs.
FIXED_METHODS = {
    # At the limit, RK4 leaves a third of a compartment behind where a seventh would be right.
    "rk4": FixedMethod(
        np.array([[0, 0, 0, 0], [0.5, 0, 0, 0.5], [0, 0.5, 0, 0.5], [0, 0, 1, 1]]), np.array([1, 2, 2, 1]) / 6, 2.0
    ),
    # Past 1, Euler takes out more people than there are, unless those who enter make up for it.
    "euler": FixedMethod(np.zeros((1, 1)), np.ones(1), 1.1),
    # The model's extra kernel takes the step.
    "homotopy": FixedMethod(np.zeros((1, 1)), np.ones(1), 3.0),
}


@inlined
def advance_fixed(
    model: Structure, block: Block, method: FixedMethod, longest: float, tolerance: float, target: float
) -> None:
    """Step each run to `target`, or to its next switch if that comes first, in equal steps."""
    begin, end, steps = equal_steps(block.clock, longest, target)
    step = (end - begin) / steps
    taken = 0.0
    while True:
        active = running(block.clock) & (begin < end) & (steps > taken)
        if not lane_bits(active):
            return
        taken += 1
        then = select(steps > taken, begin + taken * step, end)
        check_step(model, block, active, step / method.limit)
        if model.extra:
            store(block.inputs, INPUT_TIME, load(block.clock, NOW))
            store(block.inputs, INPUT_STEP, step)
            call_kernel(model.extra, block.inputs, block.values, block.trial, 0)
        else:
            _runge_kutta(model, block, method, step, then)
        total = population(model, block.trial)
        if lane_bits(active & ~(abs(total) < np.inf)):
            fail_not_finite(model, block, active & ~(abs(total) < np.inf), len(method.weights))
        active = active & running(block.clock)
        commit(model, block, active, then, lane_bits(active & overdrawn(model, block.trial)))
        refresh(model, block, tolerance)


@inlined
def _runge_kutta(model: Structure, block: Block, method: FixedMethod, step: Lanes, then: Lanes) -> None:
    """y + h sum_i b_i k_i, into the trial."""
    width = model.compartments + model.flows
    take_stages(model, block, method.table, step, then)
    for row in range(width):
        derivative = method.weights[0] * load(block.derivatives, row)
        for stage in range(1, len(method.weights)):
            derivative = derivative + method.weights[stage] * load(block.derivatives, stage * width + row)
        store(block.trial, row, step * derivative)
    for row in range(model.compartments):
        store(block.trial, row, load(block.values, row) + load(block.trial, row))


@inlined
def check_step(model: Structure, block: Block, active: Mask, reach: Lanes) -> None:
    """Fail the runs in which people leave some compartment too fast for the step."""
    for row in range(model.compartments):
        store(block.scratch, row, broadcast(0.0))
    for flow in range(model.flows):
        source = model.flow_ends[flow, 0]
        if source != OUTSIDE and model.proportional[flow]:
            store(
                block.scratch, source, load(block.scratch, source) + load(block.derivatives, model.compartments + flow)
            )
    for row in range(model.compartments):
        allowed = load(block.values, row) * (1 + 1e-9) + load(block.clock, FLOOR)
        fail(block.clock, active & (reach * load(block.scratch, row) > allowed), STEP_TOO_LONG, float(row))
