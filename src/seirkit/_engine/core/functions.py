"""Elementary functions of whole vectors, by their series. LLVM's own would make a call for each lane."""

import math

from seirkit._engine.core.jit import inlined
from seirkit._engine.core.simd import Lanes, binary_exponent, floor, larger, power_of_two

_LN2 = math.log(2)
# The first part has few enough digits that its product with an exponent is exact.
LN2_HIGH = math.floor(_LN2 * 2**32) / 2**32
LN2_LOW = 1.9082149292705877e-10
_LOWEST_POWER = -700.0
# Each has an even number of terms, with the highest first.
_ATANH = tuple(1 / odd for odd in range(19, 0, -2))
_EXPM1 = tuple(1 / math.factorial(k) for k in range(12, 0, -1))
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(9, -1, -1))


@inlined
def _polynomial(terms: tuple[float, ...], x: Lanes) -> Lanes:
    """The terms go in pairs, which halves the chain that the CPU must wait on."""
    square = x * x
    total = terms[0] * x + terms[1]
    for k in range(2, len(terms), 2):
        total = total * square + (terms[k] * x + terms[k + 1])
    return total


@inlined
def log(number: Lanes) -> Lanes:
    """Of a positive number that is neither tiny nor huge."""
    exponent = binary_exponent(number)
    scale = power_of_two(exponent)
    x = (number - scale) / (number + scale)
    return 2.0 * x * _polynomial(_ATANH, x * x) + _LN2 * exponent


@inlined
def log1p(number: Lanes) -> Lanes:
    rounded = 1.0 + number
    return log(rounded) + (number - (rounded - 1.0)) / rounded


@inlined
def _exp_in_parts(power: Lanes) -> tuple[Lanes, Lanes]:
    """The exponential is scale * (1 + rest)."""
    power = larger(power, _LOWEST_POWER)
    exponent = floor(power * (1 / _LN2) + 0.5)
    x = power - exponent * LN2_HIGH - exponent * LN2_LOW
    return power_of_two(exponent), x * _polynomial(_EXPM1, x)


@inlined
def exp(power: Lanes) -> Lanes:
    """For a power of at most 0, as is `expm1`."""
    scale, rest = _exp_in_parts(power)
    return scale * rest + scale


@inlined
def expm1(power: Lanes) -> Lanes:
    scale, rest = _exp_in_parts(power)
    return scale * rest + (scale - 1.0)


@inlined
def sine(angle: Lanes) -> Lanes:
    """Within a right angle of 0."""
    return angle * _polynomial(_SINE, angle * angle)
