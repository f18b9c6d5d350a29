"""Binomial and Poisson draws for one lane, from its own stream.

Small means are drawn by inversion, and others by Hörmann's (1993) transformed rejection, BTRS and PTRS.
NumPy's samplers would need a generator object for each run, which costs more than the run.
"""

import math

from seirkit._arrays import Floats
from seirkit._engine.core.jit import compiled, inlined
from seirkit._engine.stochastic.rng import uniform

_LEAST_MEAN_FOR_REJECTION = 10.0


@compiled
def binomial(clock: Floats, lane: int, trials: float, chance: float) -> float:
    smaller = min(chance, 1 - chance)
    if trials <= 0 or smaller <= 0:
        drawn = 0.0
    elif trials * smaller < _LEAST_MEAN_FOR_REJECTION:
        odds = smaller / (1 - smaller)
        drawn = min(_invert(clock, lane, math.exp(trials * math.log1p(-smaller)), trials * odds, odds), trials)
    else:
        drawn = _large_binomial(clock, lane, trials, smaller)
    return drawn if chance <= 0.5 else trials - drawn


@compiled
def poisson(clock: Floats, lane: int, mean: float) -> float:
    if mean < _LEAST_MEAN_FOR_REJECTION:
        return _invert(clock, lane, math.exp(-mean), mean, 0.0) if mean > 0 else 0.0
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    sure = 0.9277 - 3.6224 / (b - 2)
    while True:
        u = uniform(clock, lane) - 0.5
        v = uniform(clock, lane)
        edge = 0.5 - abs(u)
        drawn = float(math.floor((2 * a / edge + b) * u + mean + 0.43))
        if edge >= 0.07 and v <= sure:
            return drawn
        if drawn >= 0:
            height = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b)
            if math.log(height) <= -mean + drawn * math.log(mean) - math.lgamma(drawn + 1):
                return drawn


@inlined
def _invert(clock: Floats, lane: int, chance: float, first_ratio: float, decline: float) -> float:
    """Inversion, where P(k + 1) / P(k) = (first_ratio - k decline) / (k + 1), and `chance` is P(0)."""
    left = uniform(clock, lane)
    drawn = 0.0
    while left > chance > 0:
        left -= chance
        chance *= (first_ratio - drawn * decline) / (drawn + 1)
        drawn += 1
    return drawn


@inlined
def _large_binomial(clock: Floats, lane: int, trials: float, chance: float) -> float:
    spread = math.sqrt(trials * chance * (1 - chance))
    b = 1.15 + 2.53 * spread
    a = -0.0873 + 0.0248 * b + 0.01 * chance
    sure = 0.92 - 4.2 / b
    while True:
        u = uniform(clock, lane) - 0.5
        v = uniform(clock, lane)
        edge = 0.5 - abs(u)
        drawn = float(math.floor((2 * a / edge + b) * u + trials * chance + 0.5))
        if not 0 <= drawn <= trials:
            continue
        if edge >= 0.07 and v <= sure:
            return drawn
        mode = float(math.floor((trials + 1) * chance))
        height = v * (2.83 + 5.1 / b) * spread / (a / (edge * edge) + b)
        relative = _log_factorial_ratio(mode, drawn) + _log_factorial_ratio(trials - mode, trials - drawn)
        if math.log(height) <= relative + (drawn - mode) * math.log(chance / (1 - chance)):
            return drawn


@inlined
def _log_factorial_ratio(above: float, below: float) -> float:
    """Among billions, the difference of two lgammas would lose its digits; Stirling's series keeps them."""
    if min(above, below) < 15:
        return math.lgamma(above + 1) - math.lgamma(below + 1)
    main = (above + 0.5) * math.log1p((above - below) / below) + (above - below) * (math.log(below) - 1)
    return main + (1 / 12 - 1 / (360 * above * above)) / above - (1 / 12 - 1 / (360 * below * below)) / below
