"""Take blocks of runs from the first day to the last, stopping at each switch and each recorded day."""

import numpy as np

from seirkit._arrays import Floats, Integers
from seirkit._engine.core.buffers import (
    BAD_EVENT,
    BUFFERED_DAYS,
    CLOCK_ROWS,
    CULPRIT,
    FINISHED,
    FIRST_REMEMBERED,
    FLOOR,
    INPUT_SCHEDULES,
    INPUT_SIDE,
    INPUT_TIME,
    INPUT_TOLERANCE,
    LAST_INFECTED,
    LONG_UNTIL,
    NEXT_SWITCH,
    NOT_STARTED,
    NOW,
    ONE_PERSON,
    OUTCOME,
    PAST_REMEMBERED,
    RETURNED_ROWS,
    SIDE_OF_SPAN,
    STEP,
    STREAM,
    SWITCHES_PASSED,
    Batch,
    Block,
    RawSolution,
    Structure,
)
from seirkit._engine.core.jit import compiled, entry_point, inlined
from seirkit._engine.core.simd import (
    LANES,
    NO_LANES,
    broadcast,
    call_kernel,
    lane_bits,
    larger,
    load,
    prefetch,
    select,
    store,
    transpose_eight,
)
from seirkit._engine.core.stepping import refresh_lanes, running
from seirkit._engine.core.tsit5 import LONG_STEP
from seirkit._engine.ode.adaptive import advance_adaptive
from seirkit._engine.ode.fixed import FixedMethod, advance_fixed
from seirkit._engine.ode.step_control import allow_long_steps
from seirkit._engine.stochastic.binomial import advance_binomial
from seirkit._engine.stochastic.gillespie import advance_gillespie
from seirkit._engine.stochastic.tallies import Chain, note_infected
from seirkit._model.language.definition import OUTSIDE

# Errors are relative down to this share of one person, or of the smallest initial value if that is less.
RELATIVE_DOWN_TO = 1e-6


@entry_point
def solve_runs(
    model: Structure,
    batch: Batch,
    fixed: FixedMethod | None,
    exact: Chain | None,
    stepped: Chain | None,
    step: float,
    tolerance: float,
    block: Block,
    buffer: Floats,
    results: RawSolution,
    first: int,
    last: int,
    cancelled: Integers,
) -> None:
    """Solve the runs from `first` up to `last`.

    At most one of `fixed`, `exact` and `stepped` is given, and Numba compiles only the solver that it picks.
    """
    clock = block.clock
    for run in range(first, last, LANES):
        lanes = min(LANES, batch.runs - run)
        begin(model, batch, block, run, results.days[0], step, tolerance)
        for lane in range(LANES):
            clock[OUTCOME, lane] = results.outcomes[run + lane, OUTCOME] if lane < lanes else NOT_STARTED
        for index in range(len(results.days)):
            target = results.days[index]
            while not cancelled[0]:
                if lane_bits(running(clock) & (load(clock, NEXT_SWITCH) <= load(clock, NOW))):
                    pass_switches(model, batch, block, run, results.days[-1], tolerance)
                if not lane_bits(running(clock) & (load(clock, NOW) < target)):
                    break
                if fixed is not None:
                    advance_fixed(model, block, fixed, step, tolerance, target)
                elif exact is not None:
                    advance_gillespie(model, block, exact, target)
                elif stepped is not None:
                    advance_binomial(model, block, stepped, step, target)
                else:
                    advance_adaptive(model, block, step, tolerance, target, results.days[-1])
            if cancelled[0]:
                return
            if exact is not None:
                note_infected(exact, block)
            if stepped is not None:
                note_infected(stepped, block)
            record(model, block, results.kept, buffer, index % BUFFERED_DAYS)
            _prepare_flush(results.values, run, index)
            if index % BUFFERED_DAYS == BUFFERED_DAYS - 1 or index == len(results.days) - 1:
                _flush(buffer, results.values, run, lanes, index)
        for lane in range(lanes):
            save_outcome(model, block, lane, results.outcomes[run + lane])


@inlined
def _row(table: Floats, run: int) -> int:
    """Also right for a table of one shared row, and for the spare lanes of the last block."""
    return min(run, len(table) - 1)


@compiled
def begin(model: Structure, batch: Batch, block: Block, run: int, day: float, step: float, tolerance: float) -> None:
    """Load the runs from `run` on. The first day counts as a switch."""
    clock = block.clock
    for row in range(CLOCK_ROWS):
        store(clock, row, broadcast(0.0))
    store(clock, NOW, broadcast(day))
    store(clock, NEXT_SWITCH, broadcast(day))
    store(clock, STEP, broadcast(min(step, 1.0)))
    store(clock, LONG_UNTIL, broadcast(day))
    store(clock, LAST_INFECTED, broadcast(-1.0))
    store(block.inputs, INPUT_TOLERANCE, broadcast(tolerance))
    for flow in range(model.flows):
        store(block.values, model.compartments + flow, broadcast(0.0))
        store(block.peaks, flow, broadcast(0.0))
    first_constant = INPUT_SCHEDULES + 3 * len(model.schedules)
    for lane in range(LANES):
        for k in range(batch.constants.shape[1]):
            block.inputs[first_constant + k, lane] = batch.constants[_row(batch.constants, run + lane), k]
        smallest = 1.0
        for row in range(model.compartments):
            people = block.values[row, lane] = batch.initial[_row(batch.initial, run + lane), row]
            if 0 < people < smallest:
                smallest = people
        clock[ONE_PERSON, lane] = smallest
        clock[STREAM, lane] = batch.rng_counters[_row(batch.rng_counters, run + lane), 0]
        if batch.memory.shape[1]:
            memory = batch.memory[_row(batch.memory, run + lane)]
            for row in range(FIRST_REMEMBERED, PAST_REMEMBERED):
                clock[row, lane] = memory[row - FIRST_REMEMBERED]
            for flow in range(model.flows):
                block.peaks[flow, lane] = memory[PAST_REMEMBERED - FIRST_REMEMBERED + flow]
        clock[FLOOR, lane] = max(tolerance * RELATIVE_DOWN_TO * clock[ONE_PERSON, lane], 1e-100)
    if step > LONG_STEP:
        allow_long_steps(model, block, step)


@inlined
def save_outcome(model: Structure, block: Block, lane: int, outcome: Floats) -> None:
    for row in range(min(len(outcome), PAST_REMEMBERED)):
        outcome[row] = block.clock[row, lane]
    if len(outcome) > RETURNED_ROWS:
        for flow in range(model.flows):
            outcome[PAST_REMEMBERED + flow] = block.peaks[flow, lane]
        for row in range(model.compartments):
            outcome[PAST_REMEMBERED + model.flows + row] = block.values[row, lane]
        outcome[-1] = block.clock[STREAM, lane]


@compiled
def pass_switches(model: Structure, batch: Batch, block: Block, run: int, final: float, tolerance: float) -> None:
    """Move the lanes that stand on a switch to its far side."""
    lanes = running(block.clock) & (load(block.clock, NEXT_SWITCH) <= load(block.clock, NOW))
    due = lane_bits(lanes)
    for lane in range(LANES):
        if due >> lane & 1:
            now = block.clock[NOW, lane]
            switches = batch.switches[_row(batch.switches, run + lane)]
            passed = int(block.clock[SWITCHES_PASSED, lane])
            while switches[passed] <= now:
                passed += 1
            block.clock[SWITCHES_PASSED, lane] = passed
            block.clock[NEXT_SWITCH, lane] = switches[passed]
            block.inputs[INPUT_SIDE, lane] = now + SIDE_OF_SPAN * (min(switches[passed], final) - now)
            load_schedules(model, batch, block.inputs, run + lane, lane, now)
    for event in range(len(model.event_ends)):
        firing = NO_LANES
        for lane in range(LANES):
            days = batch.event_days[_row(batch.event_days, run + lane)]
            now = block.clock[NOW, lane]
            if days[_last_reached(days, batch.event_firsts[0, event], batch.event_firsts[0, event + 1], now)] == now:
                firing |= due & 1 << lane
        if firing:
            _fire(model, block, event, firing)
    refresh_lanes(model, block, tolerance, lanes)


@inlined
def _last_reached(days: Floats, first: int, past: int, now: float) -> int:
    """Among those from `first` up to `past`, by bisection. It is the first if none has been reached."""
    while past - first > 1:
        middle = (first + past) // 2
        first, past = (middle, past) if days[middle] <= now else (first, middle)
    return first


@compiled
def load_schedules(model: Structure, batch: Batch, inputs: Floats, run: int, lane: int, now: float) -> None:
    days = batch.point_days[_row(batch.point_days, run)]
    values = batch.point_values[_row(batch.point_values, run)]
    for schedule in range(len(model.schedules)):
        past = model.schedules[schedule, 1]
        point = _last_reached(days, model.schedules[schedule, 0], past, now)
        beyond = point + 1
        slope = 0.0
        if model.schedules[schedule, 2] and days[point] <= now and beyond < past:
            slope = (values[beyond] - values[point]) / (days[beyond] - days[point])
        row = INPUT_SCHEDULES + 3 * schedule
        inputs[row, lane] = values[point]
        inputs[row + 1, lane] = slope
        inputs[row + 2, lane] = days[point]


@compiled
def _fire(model: Structure, block: Block, event: int, lanes: int) -> None:
    store(block.inputs, INPUT_TIME, load(block.clock, NOW))
    call_kernel(model.event_amounts, block.inputs, block.values, block.scratch, 0)
    source, target = model.event_ends[event, 0], model.event_ends[event, 1]
    for lane in range(LANES):
        people = block.scratch[event, lane]
        if not lanes >> lane & 1 or block.clock[OUTCOME, lane] != FINISHED:
            continue
        if not 0 <= people < np.inf:
            block.clock[OUTCOME, lane], block.clock[CULPRIT, lane] = BAD_EVENT, event
            continue
        if model.whole_people:
            people = np.rint(people)
        if source != OUTSIDE:
            people = min(people, block.values[source, lane])
            block.values[source, lane] -= people
        if target != OUTSIDE:
            block.values[target, lane] += people


@inlined
def record(model: Structure, block: Block, kept: Integers, buffer: Floats, slot: int) -> None:
    """Put the kept rows in the buffer, which has BUFFERED_DAYS slots for each, and restart the flows' totals."""
    width = model.compartments + model.flows
    if model.has_outputs:
        store(block.inputs, INPUT_TIME, load(block.clock, NOW))
        call_kernel(model.outputs, block.inputs, block.values, block.values, width)
    for k in range(len(kept)):
        value = load(block.values, kept[k])
        # A flow's total can be a rounding error below zero.
        value = larger(value, 0.0) if kept[k] < width else value
        store(buffer, k * BUFFERED_DAYS + slot, select(running(block.clock), value, np.nan))
    if model.counts_flows:
        restart_totals(model, block.values)


@inlined
def restart_totals(model: Structure, values: Floats) -> None:
    for k in range(len(model.counters)):
        counter = model.counters[k, 0]
        store(values, counter, load(values, counter) + load(values, model.compartments + model.counters[k, 1]))
    for row in range(model.compartments, model.compartments + model.flows):
        store(values, row, broadcast(0.0))


@inlined
def _prepare_flush(values: Floats, run: int, index: int) -> None:
    """Fetch a day's worth of the places that `_flush` will write, so that memory is busy while the solver is."""
    names, runs, days = values.shape
    lane = index % 8
    place = (run + lane) * days + index - lane
    for k in range(names):
        prefetch(values, k * runs * days + place)
        prefetch(values, k * runs * days + place + 8 * days)


@compiled
def _flush(buffer: Floats, values: Floats, run: int, lanes: int, last: int) -> None:
    """Write a run's days together. Scattered over the results day by day, they would cost a fifth of the solve."""
    first = last - last % BUFFERED_DAYS
    count = last + 1 - first
    for k in range(len(values)):
        slots = buffer[k * BUFFERED_DAYS :]
        for lane in range(0, lanes - 7, 8):
            for slot in range(np.uint64(0), np.uint64(count - count % 8), np.uint64(8)):
                target = values[k, np.uint64(run + lane), np.uint64(first) + slot :]
                transpose_eight(slots[slot, np.uint64(lane) :], LANES, target, values.shape[2])
        for lane in range(lanes):
            for slot in range(count - count % 8 if lane < lanes - lanes % 8 else 0, count):
                values[k, run + lane, first + slot] = slots[slot, lane]
