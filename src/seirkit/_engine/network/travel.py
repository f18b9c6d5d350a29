"""Carry travellers between regions. The regions of a run fill the lanes of a stack of blocks."""

from typing import NamedTuple

from seirkit._arrays import Floats, Integers
from seirkit._data.regions.travel_timetable import Timetable
from seirkit._engine.core.buffers import Block, Structure
from seirkit._engine.core.jit import compiled, inlined
from seirkit._engine.core.records import by_reference
from seirkit._engine.core.simd import LANES, Places, broadcast, call_kernel, load, store, sum_fours, transpose_four
from seirkit._engine.stochastic.distributions import binomial
from seirkit._engine.stochastic.rng import uniform
from seirkit._model.expand.travel_flows import FIRST_ARRIVING, OUTFLOW


@by_reference
class Network(NamedTuple):
    regions: int
    timetable: Timetable
    # The same routes by period and destination, each destination's padded to a multiple of four.
    first_inbound: Integers
    inbound_places: Places  # Of the origin's four shares, in NetworkBuffers.leaving.
    inbound_travellers: Floats
    with_stops: Integers  # Those routes.
    stop_origins: Integers  # Their origins.
    first_with_stops: Integers  # By period, and one more: an index of those two.
    first_supplied: int  # A row of the inputs.
    caught_flows: Integers  # By mover: its flow of people who are caught, or -1.


@by_reference
class NetworkBuffers(NamedTuple):
    stack: Block  # Each array is by block, row and lane.
    shares: Floats  # Likewise: the results of the travel kernel, and three rows to spare.
    leaving: Floats  # By block and lane, for four movers at a time.
    arriving: Floats  # The same, for one block.
    arrived: Floats  # That again, with a row a mover.


@inlined
def block_at(stack: Block, k: int) -> Block:
    return Block(
        stack.clock[k],
        stack.inputs[k],
        stack.values[k],
        stack.derivatives[k],
        stack.trial[k],
        stack.errors[k],
        stack.dense[k],
        stack.peaks[k],
        stack.scratch[k],
    )


@compiled
def supply_outflows(network: Network, work: NetworkBuffers, period: int) -> None:
    for region in range(network.regions):
        work.stack.inputs[region // LANES, network.first_supplied + OUTFLOW, region % LANES] = (
            network.timetable.outflows[period, region]
        )


@compiled
def evaluate_shares(model: Structure, work: NetworkBuffers, state: Floats) -> None:
    for k in range(len(state)):
        call_kernel(model.travel, work.stack.inputs[k], state[k], work.shares[k], 0)


@inlined
def _chance(network: Network, work: NetworkBuffers, region: int) -> float:
    return min(max(float(work.shares[region // LANES, len(network.caught_flows), region % LANES]), 0.0), 1.0)


@compiled
def supply_arrivals(network: Network, work: NetworkBuffers, period: int) -> None:
    """From the shares that leave each region. The cost is in proportion to the regions plus the routes."""
    inputs = work.stack.inputs
    shares = work.shares
    leaving = work.leaving
    arriving = work.arriving
    movers = len(network.caught_flows)
    first_row = network.first_supplied + FIRST_ARRIVING
    firsts = network.first_inbound[period]
    for first in range(0, movers, 4):
        count = min(4, movers - first)
        for block in range(len(inputs)):
            for lane in range(0, LANES, 4):
                transpose_four(shares[block, first, lane:], LANES, leaving[block, lane], 4)
        for block in range(len(inputs)):
            bounds = firsts[block * LANES :]
            for lane in range(LANES):
                span = bounds[lane], bounds[lane + 1]
                sum_fours(arriving[lane], leaving, network.inbound_places, network.inbound_travellers, span)
            for lane in range(0, LANES, 4):
                transpose_four(arriving[lane], 4, work.arrived[0, lane:], LANES)
            for k in range(count):
                store(inputs[block], first_row + first + k, load(work.arrived, k))
    for mover in range(movers):
        if network.caught_flows[mover] >= 0:
            _screen(network, work, period, mover)


@compiled
def _screen(network: Network, work: NetworkBuffers, period: int, mover: int) -> None:
    table = network.timetable
    inputs = work.stack.inputs
    passed = network.first_supplied + FIRST_ARRIVING + mover
    caught = passed + len(network.caught_flows)
    for k in range(len(inputs)):
        store(inputs[k], caught, broadcast(0.0))
    for k in range(network.first_with_stops[period], network.first_with_stops[period + 1]):
        route = network.with_stops[k]
        origin = network.stop_origins[k]
        people = table.travellers[route] * work.shares[origin // LANES, mover, origin % LANES]
        destination = table.destinations[route]
        for stop in table.stops[table.first_stops[route] : table.first_stops[route + 1]]:
            found = people * _chance(network, work, stop)
            people -= found
            inputs[stop // LANES, caught, stop % LANES] += found
            inputs[destination // LANES, passed, destination % LANES] -= found
    for region in range(network.regions):
        k = region // LANES
        lane = region % LANES
        people = inputs[k, passed, lane]
        inputs[k, caught, lane] += people * _chance(network, work, region)
        inputs[k, passed, lane] = people * (1 - _chance(network, work, region))


@compiled
def send_people(
    model: Structure, network: Network, work: NetworkBuffers, period: int, origin: int, mover: int, people: float
) -> None:
    """Share whole people, who have already left, among the origin's routes."""
    table = network.timetable
    clock = work.stack.clock[origin // LANES]
    lane = origin % LANES
    first, past = table.firsts[period, origin], table.firsts[period, origin + 1]
    if 4 * people < past - first:
        for _ in range(int(people)):
            mark = uniform(clock, lane) * table.passed[past - 1]
            low = first
            high = past - 1
            while low < high:
                middle = (low + high) // 2
                low, high = (middle + 1, high) if table.passed[middle] < mark else (low, middle)
            _deliver(model, network, work, clock, lane, low, mover, 1.0)
        return
    for route in range(past - 1, first - 1, -1):
        taking = (
            people
            if route == first
            else binomial(clock, lane, people, min(table.travellers[route] / table.passed[route], 1.0))
        )
        if taking:
            _deliver(model, network, work, clock, lane, route, mover, taking)
            people -= taking


@inlined
def _deliver(
    model: Structure,
    network: Network,
    work: NetworkBuffers,
    clock: Floats,
    lane: int,
    route: int,
    mover: int,
    people: float,
) -> None:
    table = network.timetable
    caught_flow = network.caught_flows[mover]
    if caught_flow >= 0:
        for k in range(table.first_stops[route], table.first_stops[route + 1] + 1):
            stop = table.stops[k] if k < table.first_stops[route + 1] else table.destinations[route]
            found = binomial(clock, lane, people, _chance(network, work, stop))
            _enter(model, work.stack.values, stop, caught_flow, found)
            people -= found
    _enter(
        model, work.stack.values, table.destinations[route], model.own_flows + len(network.caught_flows) + mover, people
    )


@inlined
def _enter(model: Structure, values: Floats, region: int, flow: int, people: float) -> None:
    values[region // LANES, model.flow_ends[flow, 1], region % LANES] += people
    values[region // LANES, model.compartments + flow, region % LANES] += people
