"""The exact Markov chain: Gillespie's direct method, one person at a time in each lane.

Where the rates change between switches, candidates are drawn at a rate that is proved to be higher over a short
window, and thinned (Lewis and Shedler, 1979). That is exact however loose the bound.
"""

import numpy as np

from seirkit._engine.core.buffers import (
    INFECTIONS,
    INPUT_STEP,
    INPUT_TIME,
    NEXT_SWITCH,
    NOT_FINITE,
    NOW,
    STEP,
    TOO_MANY,
    Block,
    Structure,
)
from seirkit._engine.core.jit import inlined
from seirkit._engine.core.simd import (
    Lanes,
    Mask,
    broadcast,
    call_kernel,
    lane_bits,
    larger,
    load,
    select,
    smaller,
    store,
)
from seirkit._engine.core.stepping import check_rates, fail, running
from seirkit._engine.stochastic.noise import without_bursts
from seirkit._engine.stochastic.rng import exponentials, uniforms
from seirkit._engine.stochastic.tallies import Chain
from seirkit._model.language.definition import OUTSIDE

# The caller then looks for Ctrl-C, and calls again.
_EVENTS_AT_ONCE = 100_000
# At this many events a day, one day takes ten seconds.
_HIGHEST_RATE = 2e8
_CANDIDATES_A_WINDOW = 8.0
_SHORTEST_WINDOW = 1e-10


@inlined
def advance_gillespie(model: Structure, block: Block, chain: Chain, target: float) -> None:
    """Wait Exponential(total rate), then fire one flow with probability rate / total rate (Gillespie, 1977)."""
    end = smaller(load(block.clock, NEXT_SWITCH), target)
    for _ in range(_EVENTS_AT_ONCE):
        now = load(block.clock, NOW)
        active = running(block.clock) & (now < end)
        if not lane_bits(active):
            return
        wait = exponentials(block.clock, active)
        share = uniforms(block.clock, active)
        if model.extra:
            ceiling, stop = _window(model, block, active, end)
        else:
            ceiling = total_rate(model, block, active)
            stop = end
        candidate = now + wait / ceiling
        fires = active & running(block.clock) & (candidate < stop)
        store(block.clock, NOW, select(fires, candidate, select(active & running(block.clock), stop, now)))
        if model.extra:
            total_rate(model, block, active)
        mark = select(fires, share * ceiling, np.inf)
        _move_one(model, block, chain, without_bursts(model, block, chain, chain.noise, mark))


@inlined
def total_rate(model: Structure, block: Block, active: Mask) -> Lanes:
    """Leave each flow's rate in the derivatives: none for a flow out of an empty compartment."""
    store(block.inputs, INPUT_TIME, load(block.clock, NOW))
    call_kernel(model.rates, block.inputs, block.values, block.derivatives, 0)
    total = broadcast(0.0)
    sound = broadcast(0.0) <= 0.0
    for row in range(model.compartments, model.compartments + model.flows):
        total = total + load(block.derivatives, row)
        sound = sound & (load(block.derivatives, row) >= 0.0)
    if lane_bits(active & ~(sound & (total < _HIGHEST_RATE))) or model.can_run_dry:
        for flow in range(model.flows):
            rate = load(block.derivatives, model.compartments + flow)
            fail(block.clock, active & ~(abs(rate) < np.inf), NOT_FINITE, float(flow))
            store(block.derivatives, model.compartments + flow, select(active, rate, 0.0))
        check_rates(model, block, 0.0)
        total = broadcast(0.0)
        for flow in range(model.flows):
            rate = larger(load(block.derivatives, model.compartments + flow), 0.0)
            source = model.flow_ends[flow, 0]
            if source != OUTSIDE:
                rate = select(load(block.values, source) > 0.0, rate, 0.0)
            store(block.derivatives, model.compartments + flow, rate)
            total = total + rate
        fail(block.clock, active & (total >= _HIGHEST_RATE), TOO_MANY, 0.0)
    return total


@inlined
def _window(model: Structure, block: Block, active: Mask, end: Lanes) -> tuple[Lanes, Lanes]:
    """A bound on the total rate, and the day up to which it holds. A window with no use is shrunk and skipped."""
    now, wanted = load(block.clock, NOW), load(block.clock, STEP)
    span = smaller(end - now, wanted)
    store(block.inputs, INPUT_TIME, now)
    store(block.inputs, INPUT_STEP, span)
    call_kernel(model.extra, block.inputs, block.values, block.scratch, 0)
    ceiling = load(block.scratch, 0)
    is_usable = ceiling * span < 8 * _CANDIDATES_A_WINDOW
    is_stuck = active & ~is_usable & (span < _SHORTEST_WINDOW)
    fail(block.clock, is_stuck & (ceiling < np.inf), TOO_MANY, 0.0)
    fail(block.clock, is_stuck, NOT_FINITE, -1.0)
    fitting = smaller(_CANDIDATES_A_WINDOW / ceiling, smaller(2.0 * wanted, 1.0))
    store(block.clock, STEP, select(active, select(is_usable, fitting, 0.25 * span), wanted))
    return select(is_usable, ceiling, 0.0), select(is_usable, select(wanted < end - now, now + span, end), now)


@inlined
def _move_one(model: Structure, block: Block, chain: Chain, mark: Lanes) -> None:
    """Fire the flow at which the running sum of the rates passes `mark`, if it does."""
    below = broadcast(0.0)
    passed = broadcast(0.0)
    infections = load(block.clock, INFECTIONS)
    for flow in range(model.flows):
        row = model.compartments + flow
        source = model.flow_ends[flow, 0]
        target = model.flow_ends[flow, 1]
        below = below + load(block.derivatives, row)
        reached = select(mark < below, 1.0, passed)
        moved = reached - passed
        passed = reached
        if source != OUTSIDE:
            store(block.values, source, load(block.values, source) - moved)
        if target != OUTSIDE:
            store(block.values, target, load(block.values, target) + moved)
        if model.counts_flows:
            store(block.values, row, load(block.values, row) + moved)
        infections = infections + chain.is_infection[flow] * moved
    store(block.clock, INFECTIONS, infections)
