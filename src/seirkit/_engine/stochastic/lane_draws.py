"""Binomial, Poisson and gamma draws for all the lanes of a block at once, each from its own stream.

A count with a small variance is drawn by adding up probabilities. Any other is the quantile of a normal draw, by the
asymptotic expansions of Giles (2016) and of Giles and Beentjes (2024). That takes no loop, so the lanes keep in step.
It is exact too: the rare draw that lies within the expansion's error of the next count is worked out in full.
"""

import math

from seirkit._arrays import Floats
from seirkit._engine.core.functions import exp, log, log1p
from seirkit._engine.core.jit import compiled, inlined
from seirkit._engine.core.simd import (
    LANES,
    Lanes,
    Mask,
    broadcast,
    floor,
    in_lane,
    lane_bits,
    larger,
    root,
    select,
    smaller,
    with_lane,
)
from seirkit._engine.stochastic.rng import exponentials, normals, uniforms

LEAST_VARIANCE = 10.0
_NEGLIGIBLE_WEIGHT = 1e-25
_NEGLIGIBLE_ERROR = 1e-13


@inlined
def binomials(clock: Floats, lanes: Mask, trials: Lanes, chance: Lanes) -> Lanes:
    """0 outside `lanes`."""
    rarer = smaller(chance, 1.0 - chance)
    drawn = smaller(_counts(clock, select(lanes, trials * rarer, 0.0), rarer), trials)
    return select(lanes, select(chance > 0.5, trials - drawn, drawn), 0.0)


@inlined
def poissons(clock: Floats, lanes: Mask, mean: Lanes) -> Lanes:
    """0 outside `lanes`."""
    return _counts(clock, select(lanes, mean, 0.0), broadcast(0.0))


@compiled
def _counts(clock: Floats, mean: Lanes, chance: Lanes) -> Lanes:
    """Binomial, with a chance of up to a half. With a chance of 0 that is Poisson."""
    is_large = mean * (1.0 - chance) >= LEAST_VARIANCE
    is_small = ~is_large & (mean > 0.0)
    drawn = broadcast(0.0)
    if lane_bits(is_small):
        drawn = _by_adding_up(clock, is_small, mean, chance)
    if lane_bits(is_large):
        drawn = select(is_large, _by_expansion(clock, is_large, mean, chance), drawn)
    return drawn


@inlined
def _by_adding_up(clock: Floats, lanes: Mask, mean: Lanes, chance: Lanes) -> Lanes:
    """P(k + 1) / P(k) = (mean - k chance) / (1 - chance) / (k + 1)."""
    left = uniforms(clock, lanes)
    drawn = broadcast(0.0)
    if not lane_bits(lanes & (left > 1.0 - mean)):
        return drawn  # P(0) is at least 1 - mean.
    term = exp(mean * select(chance > 1e-100, log1p(0.0 - chance) / chance, -1.0))
    stretch = 1.0 / (1.0 - chance)
    count = 0.0
    while True:
        lanes = lanes & (left > term) & (term > 0.0)
        if not lane_bits(lanes):
            return drawn
        left = left - term
        term = term * ((mean - count * chance) * stretch * (1 / (count + 1)))
        count += 1
        drawn = select(lanes, count, drawn)


def expansion(normal: Lanes, mean: Lanes, chance: Lanes, sd: Lanes) -> tuple[Lanes, Lanes]:
    """A number whose floor is the count; and the most that it is out by, for a `normal` of less than `sd` each way."""
    square = normal * normal
    both = chance * (1.0 - chance)
    skew = 1.0 - 2.0 * chance
    inverse = 1.0 / sd
    first = (2.0 + 2.0 * chance + skew * square) * (1 / 6)
    second = normal * (14.0 * both - 2.0 - (1.0 + 2.0 * both) * square) * (1 / 72)
    third = skew * (2.0 + both) * ((3.0 * square + 7.0) * square - 16.0) * (1 / 1620)
    error = (0.02 + square * square * (0.02 + 0.003 * abs(normal))) * (inverse * inverse * inverse)
    return mean + sd * normal + first + (second + third * inverse) * inverse, error


_expansion = inlined(expansion)


@inlined
def _by_expansion(clock: Floats, lanes: Mask, mean: Lanes, chance: Lanes) -> Lanes:
    normal = normals(clock, lanes)
    sd = root(mean * (1.0 - chance))
    quantile, error = _expansion(normal, mean, chance, sd)
    drawn = floor(quantile)
    margin = 0.5 - abs(quantile - drawn - 0.5)
    unsure = lane_bits(lanes & ((margin < error - _NEGLIGIBLE_ERROR) | (abs(normal) >= sd)))
    if unsure:
        for lane in range(LANES):
            if unsure >> lane & 1:
                count = _quantile_in_full(in_lane(normal, lane), in_lane(mean, lane), in_lane(chance, lane))
                drawn = with_lane(drawn, lane, count)
    return drawn


def quantile_in_full(normal: float, mean: float, chance: float) -> float:
    """From the probabilities relative to one in the middle, which need no factorials."""
    lowest = float(math.floor(mean))
    least = 1.0
    while lowest > 0 and least > _NEGLIGIBLE_WEIGHT:
        lowest -= 1
        least /= (mean - lowest * chance) / (1 - chance) / (lowest + 1)
    total, count, weight = 0.0, lowest, least
    while weight > _NEGLIGIBLE_WEIGHT or count < mean:
        total += weight
        weight *= (mean - count * chance) / (1 - chance) / (count + 1)
        count += 1
    highest = count - 1
    left, count, weight = total * math.erfc(-normal / math.sqrt(2)) / 2, lowest, least
    while left > weight and count < highest:
        left -= weight
        weight *= (mean - count * chance) / (1 - chance) / (count + 1)
        count += 1
    return count


_quantile_in_full = compiled(quantile_in_full)


@inlined
def gammas(clock: Floats, lanes: Mask, shape: Lanes) -> Lanes:
    """Of scale 1, by Marsaglia and Tsang (2000). A shape under 1 is drawn as one above it, and then shrunk."""
    is_small = lanes & (shape < 1.0)
    d = select(is_small, shape + 1.0, shape) - 1 / 3
    width = 1.0 / root(9.0 * d)
    drawn = broadcast(0.0)
    while lane_bits(lanes):
        normal = normals(clock, lanes)
        base = 1.0 + normal * width
        cube = larger(base * base * base, 1e-300)
        height = 0.5 * normal * normal + d * (1.0 - cube + log(cube))
        is_kept = lanes & (exponentials(clock, lanes) + height > 0.0)
        drawn = select(is_kept, d * cube, drawn)
        lanes = lanes & ~is_kept
    if lane_bits(is_small):
        drawn = select(is_small, drawn * exp((0.0 - exponentials(clock, is_small)) / shape), drawn)
    return drawn
