"""Take runs over regions from the first day to the last, stopping at every region's switches."""

import math

from seirkit._arrays import Floats, Integers
from seirkit._engine.batch.driver import RELATIVE_DOWN_TO, begin, pass_switches, record, save_outcome
from seirkit._engine.core.buffers import (
    BUFFERED_DAYS,
    FLOOR,
    MOST_REACH,
    NEXT_SWITCH,
    NOT_STARTED,
    NOW,
    OUTCOME,
    WARY_REACH,
    Batch,
    RawSolution,
    Structure,
)
from seirkit._engine.core.jit import compiled, entry_point
from seirkit._engine.core.simd import LANES, broadcast, lane_bits, load, store
from seirkit._engine.core.stepping import running
from seirkit._engine.network.runge_kutta import advance_regions, count_running
from seirkit._engine.network.stochastic import fire_regions, step_regions
from seirkit._engine.network.travel import Network, NetworkBuffers, block_at, supply_outflows
from seirkit._engine.ode.tableau import Tableau
from seirkit._engine.stochastic.tallies import Chain, note_infected

# Every region soon holds some tiny fraction of a case. Errors are relative down to this many people.
_RELATIVE_DOWN_TO = 1e-3


@entry_point
def solve_network(
    model: Structure,
    batch: Batch,
    network: Network,
    method: Tableau | None,
    exact: Chain | None,
    stepped: Chain | None,
    step: float,
    tolerance: float,
    work: NetworkBuffers,
    buffer: Floats,
    results: RawSolution,
    run: int,
    cancelled: Integers,
) -> None:
    """The batch and outcomes have a row for each region of each run. Values are by name, run, day and region."""
    stack = work.stack
    first = run * network.regions
    _begin_run(model, batch, network, work, first, results.days[0], step, tolerance)
    period = -1
    begins = network.timetable.begins
    is_sound = True
    for index in range(len(results.days)):
        while is_sound and not cancelled[0]:
            now = stack.clock[0, NOW, 0]
            is_stale = False
            while begins[period + 1] <= now:
                period += 1
                is_stale = True
            if is_stale:
                supply_outflows(network, work, period)
            stop, has_switched = _pass_switches(model, batch, work, first, results.days[-1], tolerance)
            stop = min(stop, begins[period + 1], results.days[-1])
            end = min(stop, results.days[index])
            if method is not None:
                advance_regions(model, network, work, method, period, end, stop, is_stale or has_switched)
            if exact is not None and now < end:
                fire_regions(model, network, work, exact, period, end)
            if stepped is not None and now < end:
                step_regions(model, network, work, stepped, period, end, step)
            is_sound = count_running(stack) == network.regions
            # A switch on the day itself is passed before the day is recorded.
            if (stack.clock[0, NOW, 0] if stop > end else now) >= results.days[index]:
                break
        for k in range(len(stack.clock)):
            if exact is not None:
                note_infected(exact, block_at(stack, k))
            if stepped is not None:
                note_infected(stepped, block_at(stack, k))
        _record(model, network, work, results, buffer, run, index, is_sound)
    _save_outcomes(model, work, results.outcomes[first : first + network.regions])


@compiled
def _save_outcomes(model: Structure, work: NetworkBuffers, outcomes: Floats) -> None:
    for region in range(len(outcomes)):
        save_outcome(model, block_at(work.stack, region // LANES), region % LANES, outcomes[region])


@compiled
def _begin_run(
    model: Structure,
    batch: Batch,
    network: Network,
    work: NetworkBuffers,
    first: int,
    day: float,
    step: float,
    tolerance: float,
) -> None:
    most_reach = step
    for k in range(len(work.stack.clock)):
        block = block_at(work.stack, k)
        begin(model, batch, block, first + k * LANES, day, step, tolerance)
        for lane in range(LANES):
            block.clock[FLOOR, lane] *= _RELATIVE_DOWN_TO / RELATIVE_DOWN_TO
            block.clock[OUTCOME, lane] = NOT_STARTED * (k * LANES + lane >= network.regions)
            for row in range(network.first_supplied, len(block.inputs)):
                block.inputs[row, lane] = 0.0
            if k * LANES + lane < network.regions:
                most_reach = min(most_reach, block.clock[MOST_REACH, lane])
    # The first block keeps the step for all.
    store(work.stack.clock[0], MOST_REACH, broadcast(most_reach))
    store(work.stack.clock[0], WARY_REACH, broadcast(most_reach))


@compiled
def _pass_switches(
    model: Structure, batch: Batch, work: NetworkBuffers, first: int, final: float, tolerance: float
) -> tuple[float, bool]:
    """The next switch of any region, and whether one was passed."""
    following = math.inf
    has_switched = False
    for k in range(len(work.stack.clock)):
        block = block_at(work.stack, k)
        lanes = lane_bits(running(block.clock))
        if lanes & lane_bits(load(block.clock, NEXT_SWITCH) <= load(block.clock, NOW)):
            pass_switches(model, batch, block, first + k * LANES, final, tolerance)
            has_switched = True
        if not lanes & lane_bits(load(block.clock, NEXT_SWITCH) < following):
            continue
        for lane in range(LANES):
            following = min(following, block.clock[NEXT_SWITCH, lane]) if lanes >> lane & 1 else following
    return following, has_switched


@compiled
def _record(
    model: Structure,
    network: Network,
    work: NetworkBuffers,
    results: RawSolution,
    buffer: Floats,
    run: int,
    index: int,
    is_sound: bool,
) -> None:
    for k in range(len(work.stack.clock)):
        record(model, block_at(work.stack, k), results.kept, buffer, 0)
        for name in range(len(results.kept)):
            values = results.values[name, run, index, k * LANES : (k + 1) * LANES]
            if is_sound and len(values) == LANES:
                store(values, 0, load(buffer, name * BUFFERED_DAYS))
                continue
            for lane in range(len(values)):
                values[lane] = buffer[name * BUFFERED_DAYS, lane] if is_sound else math.nan
