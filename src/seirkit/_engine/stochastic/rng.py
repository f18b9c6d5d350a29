"""A stream of random numbers for each run: SplitMix64, whose state is a counter that starts from the seed and run.

The counter's bits sit in a row of the clock, as if they were a float.
"""

import math
from typing import Any

import numpy as np

from seirkit._arrays import Floats
from seirkit._engine.core.buffers import STREAM
from seirkit._engine.core.functions import log, sine
from seirkit._engine.core.jit import inlined
from seirkit._engine.core.simd import Lanes, Mask, define_on_lanes, integers, load, root, select, store

_STRIDE = 0x9E3779B97F4A7C15
_ROUNDS = ((30, np.uint64(0xBF58476D1CE4E5B9)), (27, np.uint64(0x94D049BB133111EB)))
_LAST_SHIFT = 31
_ONE = 1023 << 52
# Just under 1: taken from a number in [1, 2), it leaves one that is neither 0 nor 1.
_NEARLY_ONE = 1 - 2.0**-53


def _scramble(bits: Any) -> Any:
    for shift, factor in _ROUNDS:
        bits = (bits ^ (bits >> np.uint64(shift))) * factor
    return bits ^ (bits >> np.uint64(_LAST_SHIFT))


def first_counters(seed: int, first: int, runs: int) -> Floats:
    key = np.random.SeedSequence(seed).generate_state(1, np.uint64)
    numbers = np.arange(first, first + runs, dtype=np.uint64)
    counters: Floats = _scramble(key + numbers * np.uint64(_STRIDE)).view(np.float64)
    return counters


def _next_counter(counter: Lanes) -> Lanes:
    return (counter.view(np.uint64) + np.uint64(_STRIDE)).view(np.float64)


def _from_one_to_two(counter: Lanes) -> Lanes:
    number: Lanes = (_scramble(counter.view(np.uint64)) >> np.uint64(12) | np.uint64(_ONE)).view(np.float64)
    return number


def _emit_next_counter(builder: Any, counter: Any) -> Any:
    stride = integers(_STRIDE)
    return builder.bitcast(builder.add(builder.bitcast(counter, stride.type), stride), counter.type)


def _emit_from_one_to_two(builder: Any, counter: Any) -> Any:
    bits = builder.bitcast(counter, integers(0).type)
    for shift, factor in _ROUNDS:
        bits = builder.mul(builder.xor(bits, builder.lshr(bits, integers(shift))), integers(int(factor)))
    bits = builder.xor(bits, builder.lshr(bits, integers(_LAST_SHIFT)))
    return builder.bitcast(builder.or_(builder.lshr(bits, integers(12)), integers(_ONE)), counter.type)


define_on_lanes(_next_counter, _emit_next_counter)
define_on_lanes(_from_one_to_two, _emit_from_one_to_two)


@inlined
def uniforms(clock: Floats, lanes: Mask) -> Lanes:
    """Only `lanes` move on in their streams."""
    counter = _next_counter(load(clock, STREAM))
    store(clock, STREAM, select(lanes, counter, load(clock, STREAM)))
    return _from_one_to_two(counter) - _NEARLY_ONE


@inlined
def exponentials(clock: Floats, lanes: Mask) -> Lanes:
    return 0.0 - log(uniforms(clock, lanes))


@inlined
def normals(clock: Floats, lanes: Mask) -> Lanes:
    """By Box and Muller's method."""
    return root(2.0 * exponentials(clock, lanes)) * sine(math.pi * (uniforms(clock, lanes) - 0.5))


_compiled_scramble = inlined(_scramble)


@inlined
def uniform(clock: Floats, lane: int) -> float:
    """The next number of one lane."""
    counter = np.float64(clock[STREAM, lane]).view(np.uint64) + np.uint64(_STRIDE)
    clock[STREAM, lane] = np.uint64(counter).view(np.float64)
    return (float(np.int64(_compiled_scramble(counter) >> np.uint64(12))) + 0.5) * 2.0**-52
