"""The error-controlled solver: the 5(4) Runge-Kutta pair of Tsitouras (2011).

Each lane has its own clock and step, so a run's numbers never depend on its neighbours in the batch.
"""

import numpy as np

from seirkit._engine.jit import inlined
from seirkit._engine.lanes import (
    Lanes,
    ceiling,
    lane_bits,
    larger,
    load,
    root,
    select,
    smaller,
    spread,
    store,
    weighted_sum,
)
from seirkit._engine.layout import FLOOR, NEXT_SWITCH, NOW, ONE_PERSON, STAGES, STALLED, STEP, Block, Structure
from seirkit._engine.stepping import (
    check_rates,
    commit,
    fail,
    fail_not_finite,
    overdrawn,
    population,
    refresh,
    running,
    take_stages,
)

WEIGHTS = (0.09646076681806523, 0.01, 0.4798896504144996, 1.379008574103742, -3.290069515436081, 2.324710524099774)
# A row a stage: the weights of the earlier stages, then its place in the step.
TABLE = np.array([
    [0, 0, 0, 0, 0, 0, 0],
    [0.161, 0, 0, 0, 0, 0, 0.161],
    [-0.008480655492356989, 0.335480655492357, 0, 0, 0, 0, 0.327],
    [2.8971530571054935, -6.359448489975075, 4.3622954328695815, 0, 0, 0, 0.9],
    [5.325864828439257, -11.748883564062828, 7.4955393428898365, -0.09249506636175525, 0, 0, 0.9800255409045097],
    [5.86145544294642, -12.92096931784711, 8.159367898576159, -0.071584973281401, -0.028269050394068383, 0, 1],
    [*WEIGHTS, 1],
])  # fmt: skip
ERROR_WEIGHTS = (
    -0.00178001105222577714,
    -0.0008164344596567469,
    0.007880878010261995,
    -0.1447110071732629,
    0.5823571654525552,
    -0.45808210592918697,
    1 / 66,
)

# Past this many tries between two stops, an implicit method is the cheaper way.
_MOST_TRIES = 2_000
# How closely, in days, the moment is found at which a compartment runs dry.
_DRY_PRECISION = 1e-10
# Below this share of its peak, a flow is held to an absolute error: it may be a difference of large numbers.
_NEGLIGIBLE_FLOW = 1e-3
# Fractions of a person may have this many times the relative error. It stays relative, since they can regrow.
_LEEWAY_BELOW_ONE = 30.0


@inlined
def advance_adaptive(model: Structure, block: Block, longest: float, tolerance: float, target: float) -> None:
    """Step each run to `target`, or to its next switch if that comes first."""
    width = model.compartments + model.flows
    end = smaller(load(block.clock, NEXT_SWITCH), target)
    for _ in range(_MOST_TRIES):
        now, wanted = load(block.clock, NOW), load(block.clock, STEP)
        active = running(block.clock) & (now < end)
        if not lane_bits(active):
            return
        steps_left = ceiling((end - now) / wanted - 1e-9)
        is_last = steps_left <= 1.0
        step = select(active, (end - now) / larger(steps_left, 1.0), 0.0)
        then = select(is_last, end, now + step)

        take_stages(model, block, TABLE, step, then)
        error = _squared_error(model, block, step, tolerance)
        accepted = active & (error <= 1.0)
        # The power 3/32 is near the 1/10 that theory asks for, and square roots stay in the lanes.
        sixteenth = root(root(root(root(error))))
        proposed = step * smaller(larger(0.9 / (sixteenth * root(sixteenth)), 0.2), 5.0)
        # A step that was cut short by a stop is no reason to take short steps after it.
        proposed = select(accepted & is_last & (error < 0.01), larger(proposed, wanted), proposed)
        if model.can_run_dry:
            share = _share_before_dry(model, block, step)
            accepted = accepted & (share >= 1.0)
            proposed = select(share < 1.0, smaller(proposed, share * step), proposed)

        shortest = 1e-13 * larger(abs(now), 100.0)
        stuck = active & ~accepted & (step <= 2.0 * shortest)
        if model.counts_flows or lane_bits(stuck) or overdrawn(model, block.trial, accepted):
            for row in range(model.compartments, width):
                store(block.trial, row, step * weighted_sum(block.slopes, row, width, WEIGHTS))
        if lane_bits(stuck):
            # No step is short enough to resolve a jump in a rate, but a step that moves next to nobody is safe.
            moved = spread(0.0)
            for row in range(model.compartments, width):
                moved = moved + abs(load(block.trial, row))
            harmless = (error < np.inf) & (moved <= tolerance * population(model, block.values))
            accepted = accepted | (stuck & harmless)
            fail_not_finite(model, block, stuck & ~(moved < np.inf), STAGES)
            fail(block.clock, stuck & ~harmless, STALLED, 0.0)
        store(block.clock, STEP, select(active, smaller(larger(proposed, shortest), longest), wanted))

        short_lanes = overdrawn(model, block.trial, accepted)
        commit(model, block, accepted, then, short_lanes)
        if short_lanes or model.can_run_dry:
            refresh(model, block, tolerance)
        else:
            # The last stage of this step is the first of the next.
            for row in range(width):
                last = load(block.slopes, (STAGES - 1) * width + row)
                store(block.slopes, row, select(accepted, last, load(block.slopes, row)))
            check_rates(model, block, tolerance)
    fail(block.clock, load(block.clock, NOW) < end, STALLED, 0.0)


@inlined
def _squared_error(model: Structure, block: Block, step: Lanes, tolerance: float) -> Lanes:
    """The step's error as a multiple of what is allowed, squared."""
    width = model.compartments + model.flows
    floor, one_person, total = load(block.clock, FLOOR), load(block.clock, ONE_PERSON), spread(0.0)
    for row in range(model.compartments):
        size = larger(load(block.values, row), abs(load(block.trial, row)))
        size = larger(smaller(one_person, _LEEWAY_BELOW_ONE * size), size)
        error = weighted_sum(block.slopes, row, width, ERROR_WEIGHTS) / (floor + tolerance * size)
        # Adding size - size turns an overflow into NaN, which no comparison accepts.
        total = total + (error * error + (size - size))
    # A few cases a day are lost in the error allowed to compartments of millions, so flows count too.
    # A linear flow is as accurate as its compartment.
    for k in range(len(model.nonlinear)):
        row = model.compartments + model.nonlinear[k]
        size = larger(abs(load(block.slopes, row)), abs(load(block.slopes, (STAGES - 1) * width + row)))
        size = larger(size, _NEGLIGIBLE_FLOW * load(block.peaks, model.nonlinear[k]))
        error = weighted_sum(block.slopes, row, width, ERROR_WEIGHTS) / (floor + tolerance * size)
        total = total + error * error
    return total * step * step


@inlined
def _share_before_dry(model: Structure, block: Block, step: Lanes) -> Lanes:
    """The share of the step that can be taken before a drainable compartment is empty."""
    share = spread(1.0)
    for row in range(model.compartments):
        if model.drainable[row]:
            before, after = load(block.values, row), load(block.trial, row)
            falling = load(block.slopes, row)
            rising = load(block.slopes, (STAGES - 1) * (model.compartments + model.flows) + row)
            overshot = (before > 0.0) & (after < -_DRY_PRECISION * (abs(falling) + abs(rising)))
            share = select(overshot, smaller(share, before / (before - after)), share)
            # It could also touch zero and refill within the step.
            turn = falling / (falling - rising)
            dips = (before > 0.0) & (falling < 0.0) & (rising > 0.0) & (before + 0.6 * step * turn * falling < 0.0)
            share = select(dips, smaller(share, 0.5 * turn), share)
    return share
