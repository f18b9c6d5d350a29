"""Solve one run together with its exact derivatives: one direction in each lane.

Stops can move with the fitted values, as when the day of a lockdown is fitted. The steps between two stops stretch
with them, so no jump conditions are needed, and a fixed-step method gets the derivative of its own arithmetic.
"""

import math
from typing import NamedTuple

from seirkit._arrays import Floats, Integers
from seirkit._engine.batch.driver import load_schedules, restart_totals
from seirkit._engine.core.buffers import INPUT_SIDE, INPUT_STEP, INPUT_TIME, Batch, Structure
from seirkit._engine.core.jit import compiled, entry_point
from seirkit._engine.core.records import by_reference
from seirkit._engine.core.simd import LANES, Lanes, broadcast, call_kernel, in_lane, load, store
from seirkit._engine.ode.step_control import next_step
from seirkit._engine.ode.tableau import Tableau
from seirkit._model.language.definition import OUTSIDE

SWITCH = -1
RECORD = -2
_MOST_TRIES = 2_000
# Errors are relative down to this many people.
_FLOOR = 1e-6


@by_reference
class Stops(NamedTuple):
    days: Floats
    shifts: Floats  # How fast each moves, in each lane.
    sides: Floats
    actions: Integers  # SWITCH, RECORD or the number of an event.


@by_reference
class TangentBuffers(NamedTuple):
    inputs: Floats
    values: Floats  # The state, then the outputs.
    trial: Floats
    derivatives: Floats


@entry_point
def solve_tangents(
    model: Structure, batch: Batch, method: Tableau, stops: Stops, work: TangentBuffers, kept: Integers, results: Floats
) -> bool:
    """False if the run is stiff, runs dry or fails. `results` is by day, kept row and lane."""
    width = model.compartments + model.flows
    recorded = 0
    wanted = method.longest
    for stop in range(len(stops.days)):
        day = stops.days[stop]
        action = stops.actions[stop]
        if stop:
            wanted = _cross(model, method, stops, work, stop, wanted)
            if wanted == 0:
                return False
        if stop == 0 or action != RECORD:
            for lane in range(LANES):
                load_schedules(model, batch, work.inputs, lane, lane, day)
        store(work.inputs, INPUT_SIDE, broadcast(stops.sides[stop]))
        store(work.inputs, INPUT_TIME, broadcast(day))
        store(work.inputs, INPUT_STEP, load(stops.shifts, stop))
        if action == RECORD:
            call_kernel(model.outputs, work.inputs, work.values, work.values, 2 * width)
            for k in range(len(kept)):
                store(results[recorded], k, load(work.values, kept[k]))
            restart_totals(model, work.values)
            restart_totals(model, work.values[width:])
            recorded += 1
        elif action != SWITCH and not _fire(model, work, action):
            return False
    return True


@compiled
def _cross(model: Structure, method: Tableau, stops: Stops, work: TangentBuffers, stop: int, wanted: float) -> float:
    """Step from the last stop to this one. Returns the step to try next, or 0 on failure."""
    width = model.compartments + model.flows
    begin = stops.days[stop - 1]
    length = stops.days[stop] - begin
    stretch = load(stops.shifts, stop) - load(stops.shifts, stop - 1)
    is_adaptive = len(method.error_weights) > 0
    done = 0.0
    tries = 0
    while done < 1:
        steps_left = max(1, math.ceil((1 - done) * length / wanted * (1 - 1e-9)))
        share = (1 - done) / steps_left
        for stage in range(len(method.weights)):
            place = done + method.table[stage, -1] * share
            _combine(width, work, method.table[stage, :stage], share * length, share * stretch)
            store(work.inputs, INPUT_TIME, broadcast(begin + place * length))
            store(work.inputs, INPUT_STEP, load(stops.shifts, stop - 1) + place * stretch)
            call_kernel(model.extra, work.inputs, work.trial, work.derivatives, 2 * width * stage)
        _combine(width, work, method.weights, share * length, share * stretch)
        error = share * length * _error(width, work, method) if is_adaptive else 0.0
        if is_adaptive:
            is_last = broadcast(1.0 * steps_left) <= 1.0
            proposed = next_step(broadcast(share * length), broadcast(wanted), broadcast(error * error), is_last)
            wanted = min(method.longest, in_lane(proposed, 0))
            tries += 1
            if tries > _MOST_TRIES + length or not wanted > 1e-12:
                return 0.0
        if error <= 1:
            for row in range(width):
                # The slack is for rounding. People below zero, or a flow that runs backwards, need the full solver.
                if not (
                    work.trial[row, 0] >= -1e-12 and (row < model.compartments or work.derivatives[row, 0] >= -1e-9)
                ):
                    return 0.0
            for row in range(2 * width):
                store(work.values, row, load(work.trial, row))
            done = 1.0 if steps_left == 1 else done + share
    return wanted


@compiled
def _combine(width: int, work: TangentBuffers, weights: Floats, step: float, step_change: Lanes) -> None:
    """A stage of y and of its forward sensitivity s, which solves s' = (df/dy) s + df/dtheta."""
    for row in range(width):
        derivative, change = broadcast(0.0), broadcast(0.0)
        for stage in range(len(weights)):
            derivative = derivative + weights[stage] * load(work.derivatives, 2 * width * stage + row)
            change = change + weights[stage] * load(work.derivatives, 2 * width * stage + width + row)
        store(work.trial, row, load(work.values, row) + step * derivative)
        store(work.trial, width + row, load(work.values, width + row) + step * change + step_change * derivative)


@compiled
def _error(width: int, work: TangentBuffers, method: Tableau) -> float:
    """For each day of the step, as a multiple of what is allowed. All lanes have the same run."""
    total = 0.0
    for row in range(width):
        error = 0.0
        for stage in range(len(method.error_weights)):
            error += method.error_weights[stage] * work.derivatives[2 * width * stage + row, 0]
        total += (error / (_FLOOR + max(work.values[row, 0], abs(work.trial[row, 0])))) ** 2
    return math.sqrt(total) / method.tolerance


@compiled
def _fire(model: Structure, work: TangentBuffers, event: int) -> bool:
    width = model.compartments + model.flows
    source = model.event_ends[event, 0]
    target = model.event_ends[event, 1]
    call_kernel(model.event_amounts, work.inputs, work.values, work.trial, 0)
    takes_all = source != OUTSIDE and work.trial[event, 0] > work.values[source, 0]
    for part in range(2):
        people = load(work.trial, part * len(model.event_ends) + event)
        if source != OUTSIDE:
            held = load(work.values, part * width + source)
            people = held if takes_all else people
            store(work.values, part * width + source, held - people)
        if target != OUTSIDE:
            store(work.values, part * width + target, load(work.values, part * width + target) + people)
    return bool(work.trial[event, 0] >= 0)
