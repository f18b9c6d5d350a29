"""Fill in the days that a long step has passed over, by the interpolant of Tsitouras (2011).

A long step leaves the state where it was, and writes Block.dense. The state then follows that from day to day, so to
the drivers it seems that every day had a step of its own. The interpolant is a weighted sum of the stages, as a step
is, and so it conserves whatever the flows do.
"""

from seirkit._engine.core.buffers import (
    BULGE,
    FIRST_SLOPE,
    LAST_SLOPE,
    LONG_FROM,
    LONG_UNTIL,
    MEAN_SLOPE,
    NOW,
    STAGES,
    Block,
    Structure,
)
from seirkit._engine.core.jit import compiled, inlined
from seirkit._engine.core.simd import (
    Lanes,
    Mask,
    broadcast,
    lane_bits,
    larger,
    load,
    multiply_add,
    select,
    smaller,
    store,
    weighted_sum,
)
from seirkit._engine.core.tsit5 import QUARTIC_WEIGHTS, WEIGHTS
from seirkit._engine.ode.step_control import checked_row


@compiled
def fit_interpolant(model: Structure, block: Block, lanes: Mask) -> None:
    """To the stages in Block.derivatives. fused_step.py has the same."""
    width = model.compartments + model.flows
    stages, dense = block.derivatives, block.dense
    for k in range(width if model.counts_flows else model.compartments + len(model.nonlinear)):
        row = k if model.counts_flows else checked_row(model, k)
        for part, slope in (
            (MEAN_SLOPE, weighted_sum(stages, row, width, WEIGHTS)),
            (FIRST_SLOPE, load(stages, row)),
            (LAST_SLOPE, load(stages, (STAGES - 1) * width + row)),
            (BULGE, weighted_sum(stages, row, width, QUARTIC_WEIGHTS)),
        ):
            store(dense, 4 * row + part, select(lanes, slope, load(dense, 4 * row + part)))


@inlined
def ends_soundly(model: Structure, block: Block) -> Mask:
    """Whether no rate of the last stage is negative. If one is, short steps find the day on which it turned."""
    sound = broadcast(0.0) <= 0.0
    last = (STAGES - 1) * (model.compartments + model.flows) + model.compartments
    for flow in range(model.flows):
        sound = sound & (load(block.derivatives, last + flow) >= 0.0)
    return sound


@inlined
def _slopes(block: Block, row: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    dense = block.dense
    first = 4 * row
    return (
        load(dense, first + MEAN_SLOPE),
        load(dense, first + FIRST_SLOPE),
        load(dense, first + LAST_SLOPE),
        load(dense, first + BULGE),
    )


@inlined
def stays_nonnegative(model: Structure, block: Block, step: Lanes) -> Mask:
    """Whether no compartment falls below zero within the step, and no nonlinear flow runs backwards.

    A polynomial is never below the least of its Bernstein coefficients. A linear flow has the sign of its compartment.
    """
    lowest = broadcast(0.0)
    for row in range(model.compartments):
        mean, first, last, bulge = _slopes(block, row)
        middle = 0.5 * mean + (1 / 6) * (first - last + bulge)
        steepest = smaller(smaller(0.25 * first, middle), smaller(mean - 0.25 * last, mean))
        lowest = smaller(lowest, load(block.values, row) + step * steepest)
    for k in range(len(model.nonlinear)):
        mean, first, last, bulge = _slopes(block, model.compartments + model.nonlinear[k])
        common = 6.0 * mean - first - last
        lowest = smaller(lowest, smaller(common - last + 2.0 * bulge, common - first - 2.0 * bulge))
    return lowest >= 0.0


@inlined
def _basis(share: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Hermite's cubics for the mean, first and last slopes, and the quartic that leaves both ends alone."""
    arch = share * (1.0 - share)
    return share * (share + 2.0 * arch), arch - arch * share, 0.0 - arch * share, arch * arch


@inlined
def follow_interpolant(model: Structure, block: Block, day: float) -> None:
    """Move each lane that is within a long step on to `day`."""
    now, begin, end = load(block.clock, NOW), load(block.clock, LONG_FROM), load(block.clock, LONG_UNTIL)
    # A neighbour's switch brings the driver back on the same day, and even a move of no length has its rounding.
    lanes = now < smaller(end, day)
    if not lane_bits(lanes):
        return
    step = select(lanes, end - begin, 1.0)
    inverse = 1.0 / step
    before, after = _basis((now - begin) * inverse), _basis((day - begin) * inverse)
    weights = (
        step * (after[0] - before[0]),
        step * (after[1] - before[1]),
        step * (after[2] - before[2]),
        step * (after[3] - before[3]),
    )
    for row in range(model.compartments + model.flows * model.counts_flows):
        mean, first, last, bulge = _slopes(block, row)
        change = multiply_add(weights[1], first, weights[0] * mean)
        change = multiply_add(weights[3], bulge, multiply_add(weights[2], last, change))
        moved = load(block.values, row) + change
        # Only rounding can take it below zero.
        store(block.values, row, select(lanes, larger(moved, 0.0), load(block.values, row)))
    store(block.clock, NOW, select(lanes, day, now))
