"""Choose the length of each step, for every solver that controls its error."""

from seirkit._arrays import Floats
from seirkit._engine.core.buffers import (
    ACCURATE_REACH,
    FLOOR,
    LONG_FROM,
    LONG_UNTIL,
    MOST_REACH,
    ONE_PERSON,
    STAGES,
    WARY_REACH,
    Block,
    Structure,
)
from seirkit._engine.core.jit import inlined
from seirkit._engine.core.simd import (
    Lanes,
    Mask,
    binary_exponent,
    broadcast,
    call_kernel,
    floor,
    larger,
    load,
    power_of_two,
    rough_inverse,
    rough_inverse_root,
    select,
    smaller,
    store,
)
from seirkit._engine.core.tsit5 import LEEWAY_BELOW_ONE, LONG_STEP, NEGLIGIBLE_FLOW

# How closely, in days, the moment is found at which a compartment runs dry.
_DRY_PRECISION = 1e-10
# A long step is allowed this share of the tolerance, since the interpolant is less accurate than the step's end.
_SHARE_FOR_LONG = 1 / 16
# After a refusal the reach is halved. It then grows by this much with each step.
_RECOVERY = 1.2


@inlined
def next_step(step: Lanes, wanted: Lanes, error: Lanes, reached_stop: Mask) -> Lanes:
    """The integral controller h * 0.9 error^(-1/5), held between h / 5 and 5 h. `error` comes squared.

    See Hairer, Nørsett and Wanner (1993), section II.4.
    """
    # The power 3/32 is near the 1/10 that theory asks for.
    proposed = step * smaller(larger(0.9 * rough_inverse_root(error), 0.2), 5.0)
    # A step that was cut short by a stop is no reason to take short steps after it.
    return select(reached_stop & (error < 0.01), larger(proposed, wanted), proposed)


def error_to_reach(days: float) -> float:
    """The squared error of a step of one day, above which `note_step` finds a shorter reach than this."""
    return float(_SHARE_FOR_LONG**2 * (0.9 / days) ** (32 / 3))


@inlined
def checked_row(model: Structure, index: int) -> int:
    """The rows that are checked are the compartments, and then the nonlinear flows."""
    return index if index < model.compartments else model.compartments + model.nonlinear[index - model.compartments]


@inlined
def squared_error(model: Structure, block: Block, step: Lanes, tolerance: float) -> Lanes:
    """sum_i (h e_i / (floor + tolerance |y_i|))^2, for the embedded pair's error e. fused_step.py has the same."""
    width = model.compartments + model.flows
    least = load(block.clock, FLOOR)
    one_person = load(block.clock, ONE_PERSON)
    total = broadcast(0.0)
    # In very short steps it is stability that sets the length, so leeway would lose accuracy and gain nothing.
    leeway = LEEWAY_BELOW_ONE * smaller(4.0 * step, 1.0)
    for row in range(model.compartments):
        size = larger(load(block.values, row), abs(load(block.trial, row)))
        size = larger(smaller(one_person, leeway * size), size)
        error = load(block.errors, row) * rough_inverse(least + tolerance * size)
        # Adding size - size turns an overflow into NaN, which no comparison accepts.
        total = total + (error * error + (size - size))
    # A few cases a day are lost in the error allowed to compartments of millions, so flows count too.
    # A linear flow is as accurate as its compartment.
    for k in range(len(model.nonlinear)):
        row = model.compartments + model.nonlinear[k]
        size = larger(abs(load(block.derivatives, row)), abs(load(block.derivatives, (STAGES - 1) * width + row)))
        size = larger(size, NEGLIGIBLE_FLOW * load(block.peaks, model.nonlinear[k]))
        error = load(block.errors, row) * rough_inverse(least + tolerance * size)
        total = total + error * error
    return total * step * step


@inlined
def share_before_dry(model: Structure, block: Block, step: Lanes) -> Lanes:
    """The share of the step that can be taken before a drainable compartment is empty."""
    share = broadcast(1.0)
    for row in range(model.compartments):
        if model.drainable[row]:
            before, after = load(block.values, row), load(block.trial, row)
            falling = load(block.derivatives, row)
            rising = load(block.derivatives, (STAGES - 1) * (model.compartments + model.flows) + row)
            overshot = (before > 0.0) & (after < -_DRY_PRECISION * (abs(falling) + abs(rising)))
            share = select(overshot, smaller(share, before / (before - after)), share)
            # It could also touch zero and refill within the step.
            turn = falling / (falling - rising)
            dips = (before > 0.0) & (falling < 0.0) & (rising > 0.0) & (before + 0.6 * step * turn * falling < 0.0)
            share = select(dips, smaller(share, 0.5 * turn), share)
    return share


@inlined
def allow_long_steps(model: Structure, block: Block, longest: float) -> None:
    """At the start of a run. Its first step is short."""
    call_kernel(model.pace, block.inputs, block.values, block.scratch, 0)
    most = smaller(1.0 / load(block.scratch, 0), longest)
    store(block.clock, MOST_REACH, most)
    store(block.clock, WARY_REACH, most)
    store(block.clock, ACCURATE_REACH, broadcast(1.0))


@inlined
def reach_of(clock: Floats) -> Lanes:
    return smaller(load(clock, ACCURATE_REACH), load(clock, WARY_REACH))


@inlined
def long_step(clock: Floats, now: Lanes, stop: Lanes) -> Lanes:
    """In whole days, from a whole day and not past `stop`. If it is under LONG_STEP, there is none to take.

    It ends on a multiple of the power of two that is within reach. The lanes of a block then step on the same days,
    although none knows of the others.
    """
    doublings = binary_exponent(larger(reach_of(clock), 1.0) * 0.70710679)
    end = (floor(now * power_of_two(0.0 - doublings)) + 1.0) * power_of_two(doublings)
    return select(floor(now) < now, 0.0, smaller(end, floor(stop)) - now)


@inlined
def is_accurate_for_long(error: Lanes) -> Mask:
    return error <= _SHARE_FOR_LONG**2


@inlined
def note_step(clock: Floats, lanes: Mask, step: Lanes, error: Lanes, taken: Mask) -> None:
    """Set the reach of the lanes that have tried a step, long or short."""
    accurate, wary = load(clock, ACCURATE_REACH), load(clock, WARY_REACH)
    proposed = next_step(step, accurate, error * _SHARE_FOR_LONG**-2, taken)
    store(clock, ACCURATE_REACH, select(lanes, proposed, accurate))
    recovered = select(lanes & taken, smaller(_RECOVERY * wary, load(clock, MOST_REACH)), wary)
    store(clock, WARY_REACH, select(lanes & ~taken & (step > LONG_STEP), 0.5 * step, recovered))


@inlined
def enter_long_step(clock: Floats, lanes: Mask, now: Lanes, step: Lanes) -> None:
    store(clock, LONG_FROM, select(lanes, now, load(clock, LONG_FROM)))
    store(clock, LONG_UNTIL, select(lanes, now + step, load(clock, LONG_UNTIL)))
