"""The two Markov chains over regions. A departure is an ordinary move, after which the person picks a route."""

import math

from seirkit._engine.core.buffers import INFECTIONS, INPUT_STEP, INPUT_TIME, NOT_FINITE, NOW, STEP, Block, Structure
from seirkit._engine.core.jit import compiled
from seirkit._engine.core.simd import LANES, broadcast, call_kernel, load, select, store
from seirkit._engine.core.stepping import fail, running
from seirkit._engine.network.runge_kutta import count_running
from seirkit._engine.network.travel import Network, NetworkBuffers, block_at, evaluate_shares, send_people
from seirkit._engine.stochastic.binomial import binomial_step
from seirkit._engine.stochastic.gillespie import total_rate
from seirkit._engine.stochastic.noise import burst
from seirkit._engine.stochastic.rng import uniform
from seirkit._engine.stochastic.tallies import Chain
from seirkit._model.language.definition import OUTSIDE

_EVENTS_AT_ONCE = 100_000
_CANDIDATES_A_WINDOW = 8.0


@compiled
def set_day(stack: Block, day: float) -> None:
    for k in range(len(stack.clock)):
        store(stack.clock[k], NOW, select(running(stack.clock[k]), day, load(stack.clock[k], NOW)))


@compiled
def step_regions(
    model: Structure, network: Network, work: NetworkBuffers, chain: Chain, period: int, end: float, longest: float
) -> None:
    stack = work.stack
    begin = work.stack.clock[0, NOW, 0]
    steps = max(1, math.ceil((end - begin) / longest * (1 - 1e-9)))
    step = (end - begin) / steps
    departures = model.compartments + model.own_flows
    for taken in range(steps):
        for k in range(len(stack.clock)):
            block = block_at(stack, k)
            binomial_step(
                model, block, chain, running(block.clock), broadcast(begin + (taken + 0.5) * step), broadcast(step)
            )
        if count_running(stack) < network.regions:
            return
        evaluate_shares(model, work, stack.values)
        for region in range(network.regions):
            for mover in range(len(network.caught_flows)):
                people = stack.trial[region // LANES, departures + mover, region % LANES]
                if people:
                    send_people(model, network, work, period, region, mover, people)
        set_day(stack, end if taken == steps - 1 else begin + (taken + 1) * step)


@compiled
def fire_regions(
    model: Structure, network: Network, work: NetworkBuffers, chain: Chain, period: int, end: float
) -> None:
    """Each event costs a pass over every region, so this is for small networks."""
    stack = work.stack
    first_clock = work.stack.clock[0]
    for _ in range(_EVENTS_AT_ONCE):
        now = first_clock[NOW, 0]
        stop = end
        if now >= end:
            return
        if model.extra:
            stop = min(end, now + first_clock[STEP, 0])
            ceiling = _sum_over_regions(model, network, stack, now, stop - now)
            if not ceiling * (stop - now) < 8 * _CANDIDATES_A_WINDOW:
                first_clock[STEP, 0] = (stop - now) / 4
                if stop - now < 1e-12:
                    fail(first_clock, running(first_clock), NOT_FINITE, -1.0)
                    return
                continue
            first_clock[STEP, 0] = min(_CANDIDATES_A_WINDOW / ceiling, 2 * first_clock[STEP, 0], 1.0)
        else:
            ceiling = _sum_over_regions(model, network, stack, now, 0.0)
        if math.isnan(ceiling):
            return
        candidate = now - math.log(uniform(first_clock, 0)) / ceiling
        set_day(stack, min(candidate, stop))
        if candidate < stop:
            if model.extra and math.isnan(_sum_over_regions(model, network, stack, candidate, 0.0)):
                return
            _move_one(model, network, work, chain, period, uniform(first_clock, 0) * ceiling)


@compiled
def _sum_over_regions(model: Structure, network: Network, stack: Block, now: float, span: float) -> float:
    """Of the rates; or with a span, of their bound over it. Each region's is left in its scratch. NaN on failure."""
    total = 0.0
    for k in range(len(stack.clock)):
        block = block_at(stack, k)
        if span:
            store(block.inputs, INPUT_TIME, broadcast(now))
            store(block.inputs, INPUT_STEP, broadcast(span))
            call_kernel(model.extra, block.inputs, block.values, block.scratch, 0)
        else:
            rates = total_rate(model, block, running(block.clock))
            store(block.scratch, 0, select(running(block.clock), rates, math.nan))
        for lane in range(min(LANES, network.regions - k * LANES)):
            total += block.scratch[0, lane]
    return total


@compiled
def _move_one(model: Structure, network: Network, work: NetworkBuffers, chain: Chain, period: int, mark: float) -> None:
    stack = work.stack
    for region in range(network.regions):
        k = region // LANES
        lane = region % LANES
        if mark >= stack.scratch[k, 0, lane]:
            mark -= stack.scratch[k, 0, lane]
            continue
        for flow in range(model.flows):
            mark -= stack.derivatives[k, model.compartments + flow, lane]
            if mark < 0:
                if burst(model, block_at(stack, k), chain, chain.noise, flow, lane):
                    return
                source, target = model.flow_ends[flow, 0], model.flow_ends[flow, 1]
                if source != OUTSIDE:
                    stack.values[k, source, lane] -= 1
                if target != OUTSIDE:
                    stack.values[k, target, lane] += 1
                stack.values[k, model.compartments + flow, lane] += 1
                stack.clock[k, INFECTIONS, lane] += chain.is_infection[flow]
                if flow >= model.own_flows:
                    if network.caught_flows[flow - model.own_flows] >= 0:
                        evaluate_shares(model, work, stack.values)
                    send_people(model, network, work, period, region, flow - model.own_flows, 1.0)
                return
        return
