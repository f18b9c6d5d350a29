"""Keep flows from taking more people than a compartment holds."""

from seirkit._arrays import Floats
from seirkit._engine.core.buffers import Structure
from seirkit._engine.core.jit import compiled
from seirkit._engine.core.simd import LANES, NO_LANES, lane_bits, load, select, store
from seirkit._model.language.definition import OUTSIDE

# A cut can leave its target short in turn. Round a cycle of empty compartments the shortfall shrinks each pass.
_MOST_PASSES = 10_000


@compiled
def hold_empty(model: Structure, before: Floats, state: Floats, derivatives: Floats, eligible: Floats) -> None:
    """Let no more leave an empty compartment than enters it.

    One that held people when the step began is left alone: the rates then stay smooth within the step, and
    the overshoot is cut afterwards.
    """
    lanes = NO_LANES
    for row in range(model.compartments):
        empty = (load(before, row) <= 0.0) & (load(state, row) <= 0.0)
        store(eligible, row, select(empty, float(model.drainable[row]), 0.0))
        lanes |= lane_bits((load(eligible, row) > 0.0) & (load(derivatives, row) < 0.0))
    if lanes:
        cut_outflows(model, derivatives, eligible, lanes)


@compiled
def undo_backflows(model: Structure, trial: Floats, lanes: int) -> None:
    """In a step that overshoots below zero, an exit in proportion to the compartment runs backwards."""
    for lane in range(LANES):
        for flow in range(model.own_flows if lanes >> lane & 1 else 0):
            moved = min(trial[model.compartments + flow, lane], 0.0)
            trial[model.compartments + flow, lane] -= moved
            if model.flow_ends[flow, 0] != OUTSIDE:
                trial[model.flow_ends[flow, 0], lane] += moved
            if model.flow_ends[flow, 1] != OUTSIDE:
                trial[model.flow_ends[flow, 1], lane] -= moved


@compiled
def cut_outflows(model: Structure, table: Floats, eligible: Floats, lanes: int) -> None:
    """Scale back the flows out of each eligible compartment whose row of `table` is negative, to make it 0.

    Departures are left alone, since those people have arrived elsewhere.
    """
    first = model.compartments
    for lane in range(LANES):
        passes = 0
        settled = not lanes >> lane & 1
        while not settled:
            passes += 1
            settled = True
            for row in range(model.compartments):
                if not (eligible[row, lane] and table[row, lane] < 0):
                    continue
                leaving = 0.0
                for flow in range(model.own_flows):
                    if model.flow_ends[flow, 0] == row and table[first + flow, lane] > 0:
                        leaving += table[first + flow, lane]
                share = min(1.0, -table[row, lane] / leaving) if leaving > 0 else 0.0
                table[row, lane] = 0.0
                if share < 1e-17 or passes > _MOST_PASSES:
                    continue
                settled = False
                for flow in range(model.own_flows):
                    if model.flow_ends[flow, 0] == row and table[first + flow, lane] > 0:
                        cut = share * table[first + flow, lane]
                        table[first + flow, lane] -= cut
                        if model.flow_ends[flow, 1] != OUTSIDE:
                            table[model.flow_ends[flow, 1], lane] -= cut
