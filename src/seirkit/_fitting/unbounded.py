"""Coordinates in which a sampler or a random search need not mind the bounds."""

from collections.abc import Callable

import numpy as np
from scipy.special import expit, log_expit, logit

from seirkit._arrays import Floats
from seirkit._fitting.parameter_space import ParameterSpace

LogDensity = Callable[[Floats], Floats]  # From a row a position, to a value for each.


class Unbounded:
    """Stretches each bounded coordinate over the whole line, so that no proposal is wasted outside."""

    def __init__(self, space: ParameterSpace) -> None:
        self.space = space
        width = space.upper - space.lower
        self.both = np.isfinite(width) & ~space.is_scale & (space.lower > np.where(space.is_log, -200, -np.inf))
        self.lower = space.lower[self.both]
        self.width = width[self.both]

    def stretched(self, positions: Floats) -> Floats:
        result = positions.copy()
        result[..., self.both] = logit(((positions[..., self.both] - self.lower) / self.width).clip(1e-6, 1 - 1e-6))
        return result

    def positions(self, stretched: Floats) -> Floats:
        result = stretched.copy()
        result[..., self.both] = self.lower + self.width * expit(stretched[..., self.both])
        return result

    def log_density(self, stretched: Floats, of_positions: LogDensity) -> Floats:
        space = self.space
        positions = self.positions(stretched)
        bounded = stretched[:, self.both]
        volume = (log_expit(bounded) + log_expit(-bounded)).sum(axis=1)
        volume += positions[:, space.needs_jacobian].sum(axis=1)
        inside = ((positions >= space.lower - 1e-12) & (positions <= space.upper + 1e-12)).all(axis=1)
        return np.where(inside, volume + of_positions(space.clipped(positions)), -np.inf)
