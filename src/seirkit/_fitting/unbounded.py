"""Coordinates in which a sampler or a random search need not mind the bounds."""

from collections.abc import Callable

import numpy as np
from scipy.special import expit, log_expit, logit

from seirkit._arrays import Floats
from seirkit._fitting.parameter_space import ParameterSpace
from seirkit._fitting.pooling import Pooling

LogDensity = Callable[[Floats], Floats]  # From a row a position, to a value for each.


class Unbounded:
    """Stretches each bounded coordinate over the whole line, so that no proposal is wasted outside.

    With `pooling`, a member of a pool is measured from where it is expected, in sds. Otherwise the posterior is a
    funnel, whose neck a sampler seldom enters (Papaspiliopoulos, Roberts and Sköld, 2007).
    """

    def __init__(self, space: ParameterSpace, pooling: Pooling | None = None) -> None:
        self.space = space
        self._pooling = pooling
        self._members = pooling.members if pooling else []
        width = space.upper - space.lower
        self.both = np.isfinite(width) & ~space.is_scale & (space.lower > np.where(space.is_log, -200, -np.inf))
        self.both[self._members] = False
        self.lower = space.lower[self.both]
        self.width = width[self.both]

    def stretched(self, positions: Floats) -> Floats:
        result = positions.copy()
        result[..., self.both] = logit(((positions[..., self.both] - self.lower) / self.width).clip(1e-6, 1 - 1e-6))
        if self._pooling:
            centres, sds = self._pooling.expected(positions)
            result[..., self._members] = (positions[..., self._members] - centres) / sds
        return result

    def positions(self, stretched: Floats) -> Floats:
        return self._positions_and_sds(stretched)[0]

    def _positions_and_sds(self, stretched: Floats) -> tuple[Floats, Floats]:
        result = stretched.copy()
        result[..., self.both] = self.lower + self.width * expit(stretched[..., self.both])
        if not self._pooling:
            return result, result[..., :0]
        centres, sds = self._pooling.expected(result)
        result[..., self._members] = np.nan_to_num(centres + sds * stretched[..., self._members])
        return result, sds

    def log_density(self, stretched: Floats, of_positions: LogDensity) -> Floats:
        space = self.space
        positions, sds = self._positions_and_sds(stretched)
        bounded = stretched[:, self.both]
        volume = (log_expit(bounded) + log_expit(-bounded)).sum(axis=1)
        volume += positions[:, space.needs_jacobian].sum(axis=1) + np.log(sds).sum(axis=1)
        inside = ((positions >= space.lower - 1e-12) & (positions <= space.upper + 1e-12)).all(axis=1)
        return np.where(inside & np.isfinite(volume), volume + of_positions(space.clipped(positions)), -np.inf)

    def prior_density(self, stretched: Floats) -> Floats:
        """Its log."""
        pooling = self._pooling or Pooling(self.space)
        with np.errstate(all="ignore"):
            heights = self.log_density(stretched, lambda one: self.space.log_prior(one) + pooling.log_density(one))
        return np.fmax(heights, -np.inf)
