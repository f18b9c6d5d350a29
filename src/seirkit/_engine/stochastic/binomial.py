"""The Markov chain in fixed steps: each compartment's leavers are one binomial draw, shared among its exits."""

import numpy as np

from seirkit._engine.core.buffers import (
    FASTEST_EXIT,
    INFECTIONS,
    INPUT_TIME,
    NOT_FINITE,
    NOW,
    TOO_MANY,
    Block,
    Structure,
)
from seirkit._engine.core.functions import expm1
from seirkit._engine.core.jit import compiled, inlined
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
from seirkit._engine.core.stepping import check_rates, equal_steps, fail, running
from seirkit._engine.stochastic.lane_draws import binomials, poissons
from seirkit._engine.stochastic.noise import shake_step
from seirkit._engine.stochastic.tallies import Chain
from seirkit._model.language.definition import OUTSIDE

# Well short of where floats stop counting whole people.
_HIGHEST_RATE = 1e12


@inlined
def advance_binomial(model: Structure, block: Block, chain: Chain, longest: float, target: float) -> None:
    begin, end, steps = equal_steps(block.clock, longest, target)
    step = (end - begin) / steps
    taken = 0.0
    while True:
        active = running(block.clock) & (begin < end) & (steps > taken)
        if not lane_bits(active):
            return
        binomial_step(model, block, chain, active, begin + (taken + 0.5) * step, step)
        active = active & running(block.clock)
        taken += 1
        store(
            block.clock, NOW, select(active, select(steps > taken, begin + taken * step, end), load(block.clock, NOW))
        )


@inlined
def binomial_step(model: Structure, block: Block, chain: Chain, active: Mask, middle: Lanes, step: Lanes) -> None:
    """One Euler-multinomial step (Bretó and others, 2009), which leaves the people whom each flow moved in `trial`.

    Of n people with exit rates r, Binomial(n, 1 - exp(-h sum r)) leave, and are shared in proportion to r.
    """
    # At the middle of the step, a rate that is linear in time has its mean.
    store(block.inputs, INPUT_TIME, middle)
    call_kernel(model.rates, block.inputs, block.values, block.derivatives, 0)
    for flow in range(model.flows):
        rate = select(active, load(block.derivatives, model.compartments + flow), 0.0)
        fail(block.clock, ~(abs(rate) < np.inf), NOT_FINITE, float(flow))
        fail(block.clock, rate > _HIGHEST_RATE, TOO_MANY, 0.0)
        store(block.derivatives, model.compartments + flow, rate)
    check_rates(model, block, 0.0)
    active = active & running(block.clock)
    for row in range(model.compartments):
        store(block.trial, row, load(block.values, row))
        store(block.scratch, row, broadcast(0.0))
    for flow in range(model.flows):
        row = model.compartments + flow
        source = model.flow_ends[flow, 0]
        store(block.trial, row, select(active, step * larger(load(block.derivatives, row), 0.0), 0.0))
        if source != OUTSIDE and model.proportional[flow]:
            store(block.scratch, source, load(block.scratch, source) + load(block.trial, row))
    for row in range(model.compartments):
        exits = load(block.scratch, row) / load(block.values, row)
        store(block.clock, FASTEST_EXIT, larger(exits, load(block.clock, FASTEST_EXIT)))
    shake_step(model, block, chain.noise, step)
    _draw_moves(model, block, chain)


@compiled
def _draw_moves(model: Structure, block: Block, chain: Chain) -> None:
    """`trial` has the people yet to be placed and each flow's expected moves; `scratch`, their sum by source."""
    clock = block.clock
    values = block.values
    trial = block.trial
    leaving = block.errors
    # The chances have a loop of their own, in which the CPU can work on several at once.
    for row in range(model.compartments):
        exits = load(block.scratch, row)
        if lane_bits(exits > 0.0):
            store(leaving, row, 0.0 - expm1((0.0 - exits) / load(trial, row)))
    for row in range(model.compartments):
        # Exits compete: drawn one by one, they could remove the same person twice.
        has_exits, people = load(block.scratch, row) > 0.0, load(trial, row)
        left = broadcast(0.0)
        if lane_bits(has_exits):
            left = binomials(clock, has_exits, people, load(leaving, row))
        store(leaving, row, left)
        store(trial, row, people - left)
    for flow in range(model.flows):
        row = model.compartments + flow
        source = model.flow_ends[flow, 0]
        target = model.flow_ends[flow, 1]
        expected = load(trial, row)
        lanes = expected > 0.0
        if not lane_bits(lanes):
            continue
        if source != OUTSIDE and model.proportional[flow]:
            moved = select(lanes, load(leaving, source), 0.0)
            later = _later_exits(model, block, flow)
            shares = lanes & (later > 0.0)
            if lane_bits(shares):
                moved = select(shares, binomials(clock, shares, moved, expected / (expected + later)), moved)
            store(leaving, source, load(leaving, source) - moved)
        else:
            # A set number a day, such as doses, is no chance for each person.
            moved = poissons(clock, lanes, expected)
            if source != OUTSIDE:
                moved = select(lanes, smaller(moved, load(trial, source)), 0.0)
                store(trial, source, load(trial, source) - moved)
        if source != OUTSIDE:
            store(values, source, load(values, source) - moved)
        if target != OUTSIDE:
            store(values, target, load(values, target) + moved)
        store(values, row, load(values, row) + moved)
        store(trial, row, moved)
        store(clock, INFECTIONS, load(clock, INFECTIONS) + chain.is_infection[flow] * moved)


@inlined
def _later_exits(model: Structure, block: Block, flow: int) -> Lanes:
    """Summed afresh, since the last exit must find exactly nothing after it."""
    total = broadcast(0.0)
    later = model.next_exit[flow]
    while later:
        total = total + load(block.trial, model.compartments + later)
        later = model.next_exit[later]
    return total
