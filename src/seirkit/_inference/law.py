"""How growth goes on from the present: its expected course, and the doubt about it.

The functions use only what NumPy and JAX share, so that benchmarks/tune_forecast.py tunes this very code.
"""

from collections.abc import Mapping
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from seirkit._arrays import Floats
from seirkit._inference.signs import BRISK, Signs

Law = Mapping[str, Mapping[str, Any]]
_OWN_DAYS = 15.0
_LONGEST_RUN_DAYS = 45.0
# The habits' values at which the sizes below are taken as they are.
_VOLATILITY, _WANDER = 0.005, 0.02

LAW: Law = {
    # Soon, and later.
    "growth": {
        "rising": [-0.47, -0.16],
        "falling": [-0.37, -0.23],
        "first growth": [-0.41, -0.5],
        "speeding up": [0.6, 0.3],
        "others grow faster": [0.6, 0.45],
        "all speed up": [0.44, -0.33],
        "all beat their trend": [0.27, 0.27],
        "above the year": [-0.28, -0.68],
        "below the year": [-0.34, -0.31],
        "above eight weeks": [0.35, 1.0],
        "calendar just now": [-0.4, -0.47],
    },
    "season": {"season": 0.34, "calendar": 0.45},
    # For the growth rate, the level and the noise.
    "doubt": {
        "always": [0.1, 0.22, 0.09],
        "volatile": [-0.06, -0.09, 0.67],
        "tidy": [0.22, 0.16, 0.21],
        "few cases": [-0.04, -0.0, 0.04],
        "growth": [0.11, 0.32, -0.1],
        "all move fast": [0.07, 0.16, 0.01],
    },
    "sizes": {
        "chance": 0.22,
        "fading doubt": 0.3,
        "growth error": 0.7,
        "later days": 14.8,
        "level error": 0.86,
        "memory days": 15.77,
        "soon days": 13.97,
        "tails": 0.32,
        "volatility power": 0.45,
        "wander power": 0.68,
    },
}


class Shocks(NamedTuple):
    """For each path."""

    growth: Floats  # The standard deviation of a day's change in the growth rate.
    level: Floats  # Likewise, in the log of the level.
    noise: Floats  # The variance of a count's ratio to its mean, beyond Poisson's.


def expected_growth(law: Law, signs: Signs, days: Floats, xp: ModuleType = np) -> Floats:
    """By place and day. The present rate fades. Each sign adds one push that is soon over, and one that builds up."""
    sizes = law["sizes"]
    soon, later = xp.exp(-days / sizes["soon days"]), days / sizes["later days"]
    later = later * xp.exp(1 - later)
    pushes = sum(
        signs.of_growth[name][:, None] * (first * soon + second * later)
        for name, (first, second) in law["growth"].items()
    )
    season = sum(signs.of_season[name] * weight for name, weight in law["season"].items())
    growth: Floats = signs.growth[:, None] * xp.exp(-days / _OWN_DAYS) + BRISK * (pushes + season)
    return growth


def fading(law: Law, days: Floats | float, xp: ModuleType = np) -> Floats:
    """The doubt about the expected change in growth, as a share of it: in some paths, the present rate holds."""
    share: Floats = law["sizes"]["fading doubt"] * xp.exp(-((days / _LONGEST_RUN_DAYS) ** 2))
    return share


def doubt(law: Law, signs: Signs, xp: ModuleType = np) -> Floats:
    """A factor for each of the three kinds of shock, by place."""
    factors: Floats = xp.exp(sum(xp.asarray(row)[:, None] * signs.of_doubt[name] for name, row in law["doubt"].items()))
    return factors


def shocks(law: Law, factors: Floats, habits: Floats, temper: Floats, xp: ModuleType = np) -> Shocks:
    """`habits` are each path's volatility, wander and dispersion. `temper` is normal: it makes some paths wild."""
    sizes, (volatility, wander, dispersion) = law["sizes"], habits
    wildness = xp.exp(sizes["tails"] * (temper - sizes["tails"]))
    return Shocks(
        factors[0] * wildness * _VOLATILITY * (volatility / _VOLATILITY) ** sizes["volatility power"],
        factors[1] * wildness * _WANDER * (wander / _WANDER) ** sizes["wander power"],
        factors[2] ** 2 / dispersion,
    )
