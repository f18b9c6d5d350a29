"""The arrays that the solvers work on. A block holds LANES runs, with a row for each quantity."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from seirkit._arrays import Floats, Integers
from seirkit._engine.core.records import by_reference
from seirkit._engine.core.simd import LANES

# How a run ended. These are floats because they sit in a row of lanes.
FINISHED, STALLED, NEGATIVE_RATE, NOT_FINITE, STEP_TOO_LONG, BAD_EVENT, NOT_STARTED, TOO_MANY = map(float, range(8))

# The culprit of a run that finished in fixed steps of this length, because a rate flipped on a threshold.
SLID = -1.0
SLIDING_STEP = 0.0005

STAGES = 7
# A block's arrays lie end to end, so a kernel reaches the clock from the inputs, and these from the derivatives, as if
# they were further stages.
ERRORS = STAGES + 1
DENSE = STAGES + 2
PEAKS = DENSE + 4
# Block.dense has these four rows for each compartment and flow in turn.
MEAN_SLOPE, FIRST_SLOPE, LAST_SLOPE, BULGE = range(4)
# Of a whole step, these two rows of Block.errors hold its squared error, and 1 where it was taken.
STEP_ERROR, STEP_TAKEN = range(2)
BUFFERED_DAYS = 128
# Where comparisons of t are read. Not a half: cos(2 pi t) > -1 fails only at the midpoint of its span.
SIDE_OF_SPAN = 0.381966

# Rows of Block.inputs. Each schedule's current piece takes three rows (level, slope, origin), then come the
# constants.
INPUT_TIME, INPUT_SIDE, INPUT_STEP, INPUT_THEN, INPUT_TOLERANCE, INPUT_SCHEDULES = range(6)

# Rows of Block.clock. The stochastic methods keep three tallies: the last day with anyone infected, the number of
# infections, and the highest rate of exit a person.
OUTCOME, CULPRIT, NOW, LAST_INFECTED, INFECTIONS, FASTEST_EXIT = range(6)
STEP, ONE_PERSON, NEXT_SWITCH, SWITCHES_PASSED, FLOOR, STREAM = range(6, 12)
# The latest long step's ends. The next may be as long as the least of what its error allows, what recent refusals
# allow, and what the rates allow.
LONG_FROM, LONG_UNTIL, ACCURATE_REACH, WARY_REACH, MOST_REACH = range(12, 17)
CLOCK_ROWS = MOST_REACH + 1
RETURNED_ROWS = FASTEST_EXIT + 1
# The solver's memory of a run is these rows of its clock, and then its peaks.
FIRST_REMEMBERED, PAST_REMEMBERED = LAST_INFECTED, ONE_PERSON + 1


@by_reference
class Structure(NamedTuple):
    """All that a solver knows of a model."""

    rates: int  # The address of a kernel that writes each compartment's derivative, then each flow's rate.
    outputs: int
    event_amounts: int
    extra: int  # The kernel of System.extra, or 0.
    travel: int  # The kernel of System.travel.
    pace: int  # A kernel that gives one over the longest step; or 0 if no step may pass over a day.
    fused_step: int  # A kernel that tries an adaptive step, and takes it if nothing is amiss; or 0.
    fused_long_step: int  # The same, for when a lane's step is long.
    compartments: int
    flows: int
    own_flows: int  # Those before the flows of travel.
    can_run_dry: bool
    whole_people: bool
    counts_flows: bool  # Whether any flow's total is recorded.
    has_outputs: bool
    flow_ends: Integers  # A row a flow: source and target.
    event_ends: Integers
    counters: Integers  # Each row is a compartment, and a flow whose total is added to it when a day is recorded.
    nonlinear: Integers  # The flows that are not just a constant times a compartment.
    proportional: Integers  # By flow: 1 if the rate falls to zero with its source.
    next_exit: Integers  # By flow: the next proportional flow with the same source, or 0.
    drainable: Integers  # By compartment: 1 if some flow out of it is not proportional.
    schedules: Integers  # A row a schedule: its first point, one past its last, and 1 if it is linear.


@by_reference
class Batch(NamedTuple):
    """Each table has a row a run, or one row that all runs share."""

    runs: int
    constants: Floats
    initial: Floats
    switches: Floats  # The days on which a run must stop, in order, ending with infinity.
    event_days: Floats
    event_firsts: Integers  # One row: the column at which each event's days begin, and one more.
    point_days: Floats
    point_values: Floats
    rng_counters: Floats = np.zeros((1, 1))
    memory: Floats = np.zeros((1, 0))  # It has no columns unless the runs are resumed.

    def part(self, runs: Integers) -> "Batch":
        tables: list[Any] = [table if len(table) == 1 else table[runs] for table in self[1:]]
        return Batch(len(runs), *tables)

    def for_solvers(self) -> "Batch":
        """Numba would compile the whole solver again for a table that is read-only, or has gaps."""
        tables: list[Any] = [table if table.flags.carray else table.copy() for table in self[1:]]
        return Batch(self.runs, *tables)


class SolverOptions(NamedTuple):
    method: str
    step: float
    tolerance: float
    seed: int = 0
    first_run: int = 0  # Of a part of a larger batch. A run's random numbers go by its number in the whole.
    keeps_state: bool = False  # Writing it would cost a plain batch a twentieth of its time.


@by_reference
class RawSolution(NamedTuple):
    days: Floats
    kept: Integers  # Rows of Block.values.
    values: Floats  # By kept row, run and day.
    # A row a run: the RETURNED_ROWS of its clock as it ended. The culprit is a flow, compartment or event.
    # If the state is kept, the row goes on with the rest of the solver's memory, the compartments, and the stream.
    outcomes: Floats


def new_outcomes(structure: Structure, runs: int, options: SolverOptions) -> Floats:
    with_state = PAST_REMEMBERED + structure.flows + structure.compartments + 1
    return np.zeros((runs, with_state if options.keeps_state else RETURNED_ROWS))


@by_reference
class Block(NamedTuple):
    clock: Floats
    inputs: Floats
    values: Floats  # Compartments, each flow's total since the last recorded day, then outputs.
    derivatives: Floats  # The kernel's results at each stage in turn.
    trial: Floats  # The compartments after the step being tried, then the people that each flow moves in it.
    errors: Floats  # The estimated error of that step, for each day of its length.
    dense: Floats  # The interpolant of the latest long step.
    peaks: Floats  # Each nonlinear flow's highest rate so far.
    scratch: Floats


def aligned_rows(height: int) -> Floats:
    # A vector that straddles two cache lines is loaded at half the speed.
    memory = np.zeros((height + 1) * LANES)
    skip = -memory.ctypes.data % 64 // 8
    return memory[skip : skip + height * LANES].reshape(height, LANES)


def block_heights(structure: Structure, inputs: int, outputs: int) -> list[int]:
    """`inputs` counts the constants, and any rows that are supplied."""
    width = structure.compartments + structure.flows
    return [
        CLOCK_ROWS,
        INPUT_SCHEDULES + 3 * len(structure.schedules) + inputs,
        width + outputs,
        width * STAGES,
        width,
        width,
        width * 4,
        structure.flows,
        max(structure.compartments + 1, len(structure.event_ends)),
    ]


def new_block(structure: Structure, batch: Batch, outputs: int) -> Block:
    heights = block_heights(structure, batch.constants.shape[1], outputs)
    rows = aligned_rows(sum(heights))
    return Block(*(rows[begin:end] for begin, end in itertools.pairwise([0, *itertools.accumulate(heights)])))
