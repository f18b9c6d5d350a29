"""Gamma white noise on the rates of flows (Bretó and others, 2009; Bretó and Ionides, 2011).

A noisy flow runs on a clock of its own, which over a time h moves on by a Gamma variable of mean h and variance v h.
Flows with the same noise share that clock.
"""

import math

from seirkit._arrays import Floats
from seirkit._engine.core.buffers import INFECTIONS, Block, Structure
from seirkit._engine.core.jit import compiled, inlined
from seirkit._engine.core.simd import LANES, Lanes, broadcast, load, select, store
from seirkit._engine.stochastic.distributions import binomial, poisson
from seirkit._engine.stochastic.lane_draws import gammas
from seirkit._engine.stochastic.rng import uniform
from seirkit._engine.stochastic.tallies import Chain, Noise
from seirkit._model.language.definition import OUTSIDE

_LEAST_VARIANCE = 1e-24  # Of a step's factor. Less is lost in rounding.


@inlined
def shake_step(model: Structure, block: Block, noise: Noise | None, step: Lanes) -> None:
    """Multiply each flow's expected moves in `trial` by its noise, and add them up by source in `scratch` again."""
    if noise is None:
        return
    first = model.compartments
    for own in range(len(noise.variance_rows)):
        variance = load(block.inputs, noise.variance_rows[own])
        total = broadcast(0.0)
        for flow in range(model.flows):
            if noise.of_flow[flow] == own:
                total = total + load(block.trial, first + flow)
        # A lane that is not moving has nothing to move, and must draw nothing.
        lanes = (variance > _LEAST_VARIANCE * step) & (total > 0.0)
        shape = step / variance
        factor = select(lanes, gammas(block.clock, lanes, shape) / shape, 1.0)
        for flow in range(model.flows):
            if noise.of_flow[flow] == own:
                store(block.trial, first + flow, load(block.trial, first + flow) * factor)
    for row in range(first):
        store(block.scratch, row, broadcast(0.0))
    for flow in range(model.flows):
        source = model.flow_ends[flow, 0]
        if source != OUTSIDE and model.proportional[flow]:
            store(block.scratch, source, load(block.scratch, source) + load(block.trial, first + flow))


@inlined
def _total(noise: Noise, own: int, by_flow: Floats, lane: int) -> float:
    total = 0.0
    for flow in range(len(noise.of_flow)):
        total += by_flow[flow, lane] if noise.of_flow[flow] == own else 0.0
    return total


@inlined
def without_bursts(model: Structure, block: Block, chain: Chain, noise: Noise | None, mark: Lanes) -> Lanes:
    """Fire the lanes whose `mark` falls on a noisy flow. Returns the marks that are left to fire."""
    if noise is None:
        return mark
    store(block.errors, 0, mark)
    _fire_bursts(model, block, chain, noise)
    return load(block.errors, 0)


@compiled
def _fire_bursts(model: Structure, block: Block, chain: Chain, noise: Noise) -> None:
    for lane in range(LANES):
        below = 0.0
        for flow in range(model.flows):
            below += block.derivatives[model.compartments + flow, lane]
            if block.errors[0, lane] < below:
                if burst(model, block, chain, noise, flow, lane):
                    block.errors[0, lane] = math.inf
                break


@compiled
def burst(model: Structure, block: Block, chain: Chain, noise: Noise | None, first: int, lane: int) -> bool:
    """In the exact chain, a jump of the noise's clock moves several people at once. False if `first` has no noise.

    A move that is proposed at the plain rate lies in a jump of length Exponential(mean v), at a uniform place. It is
    kept if no other comes before it in that jump, and the rest of the jump then moves others.
    """
    if noise is None:
        return False
    own = noise.of_flow[first]
    if own < 0:
        return False
    clock = block.clock
    rates = block.derivatives[model.compartments :]
    length = -block.inputs[noise.variance_rows[own], lane] * math.log(uniform(clock, lane))
    before = length * uniform(clock, lane)
    if uniform(clock, lane) > math.exp(-before * _total(noise, own, rates, lane)):
        return True

    # By compartment: who may yet move, the hazard of all its exits, and the chance of those that are drawn already.
    width = model.compartments + model.flows
    staying, hazards, drawn = block.trial, block.derivatives[width:], block.derivatives[2 * width :]
    for row in range(model.compartments):
        staying[row, lane] = block.values[row, lane]
        hazards[row, lane] = drawn[row, lane] = 0.0
    for flow in range(model.flows):
        source = model.flow_ends[flow, 0]
        if noise.of_flow[flow] == own and rates[flow, lane] > 0 and source != OUTSIDE and model.proportional[flow]:
            rates[flow, lane] /= staying[source, lane]
            hazards[source, lane] += rates[flow, lane]
    _move(model, block, chain, first, lane, 1.0)
    for flow in range(model.flows):
        source = model.flow_ends[flow, 0]
        if noise.of_flow[flow] != own or rates[flow, lane] <= 0:
            continue
        if source != OUTSIDE and model.proportional[flow]:
            chance = -math.expm1(-hazards[source, lane] * (length - before)) * rates[flow, lane] / hazards[source, lane]
            people = binomial(
                clock, lane, staying[source, lane], min(chance / max(1 - drawn[source, lane], 1e-300), 1.0)
            )
            drawn[source, lane] += chance
        else:
            people = poisson(clock, lane, rates[flow, lane] * (length - before))
        _move(model, block, chain, flow, lane, people)
    return True


@inlined
def _move(model: Structure, block: Block, chain: Chain, flow: int, lane: int, people: float) -> None:
    source, target = model.flow_ends[flow, 0], model.flow_ends[flow, 1]
    if source != OUTSIDE:
        people = min(people, block.trial[source, lane])
        block.trial[source, lane] -= people
        block.values[source, lane] -= people
    if target != OUTSIDE:
        block.values[target, lane] += people
    block.values[model.compartments + flow, lane] += people
    block.clock[INFECTIONS, lane] += chain.is_infection[flow] * people
