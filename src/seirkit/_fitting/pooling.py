"""Priors whose arguments are fitted too, so that values share strength.

The joint mode of such a model is where all the members are alike and their spread is 0, whatever the data. So a search
takes the members out by Laplace's method, and finds the mode of the hyperparameters' own posterior.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from seirkit._arrays import Floats
from seirkit._fitting.parameter_space import ParameterSpace
from seirkit._model.priors import TruncatedPrior

_ONE_SD_EACH_WAY = ndtr(np.array([[-1.0], [0.0], [1.0]]))
_DIFFERENCE = 1e-5


class _Pool(NamedTuple):
    belief: TruncatedPrior
    members: list[int]
    is_log: bool

    @property
    def hyperparameters(self) -> list[str]:
        return self.belief.pooled.names if self.belief.pooled else []


class Pooling:
    """Positions are by case and unknown. With no pooled prior, every term is 0."""

    def __init__(self, space: ParameterSpace) -> None:
        self._space = space
        self._pools: dict[tuple[TruncatedPrior, bool], _Pool] = {}
        for k, unknown in enumerate(space.unknowns):
            if unknown.belief.pooled:
                key = unknown.belief, unknown.is_log
                self._pools.setdefault(key, _Pool(unknown.belief, [], unknown.is_log)).members.append(k)
        self._information = np.zeros(len(space.names))  # What the data say of each member's position.
        self._pulls = np.zeros(len(space.names))  # That, times the position that they alone would give it.
        hyperparameters = {name for pool in self._pools.values() for name in pool.hyperparameters}
        self._lowest = [
            pool for pool in self._pools.values() if hyperparameters.isdisjoint(space.names[k] for k in pool.members)
        ]
        self.members = [k for pool in self._lowest for k in pool.members]  # But for any that are hyperparameters too.

    def __bool__(self) -> bool:
        return bool(self._pools)

    def _priors(self, positions: Floats) -> list[tuple[_Pool, TruncatedPrior]]:
        values = dict(zip(self._space.names, self._space.point(positions).T, strict=True))
        return [(pool, pool.belief.given(values)) for pool in self._pools.values()]

    def log_density(self, positions: Floats) -> Floats:
        """Of the members' positions, given their hyperparameters."""
        total = np.zeros(len(positions))
        for pool, prior in self._priors(positions) if self else ():
            members = self._space.point(positions)[:, pool.members].T
            total += (prior.normalised_log_density(members) + (np.log(members) if pool.is_log else 0)).sum(axis=0)
        return total

    def _middle_and_sd(self, pool: _Pool, prior: TruncatedPrior) -> tuple[Floats, Floats]:
        values = prior.quantile(_ONE_SD_EACH_WAY)
        low, middle, high = np.log(values) if pool.is_log else values
        return middle, (high - low) / 2

    def inform(self, position: Floats, information: Floats) -> None:
        """`position` is near the best fit, where the data's pull on each member balances its prior's."""
        self._information = information
        self._pulls = information * position
        for pool, prior in self._priors(position[None]):
            middle, sd = self._middle_and_sd(pool, prior)
            own = pool.members
            self._pulls[own] += (position[own] - middle) / sd**2 * (information[own] > 0)

    def expected(self, positions: Floats) -> tuple[Floats, Floats]:
        """Roughly, the posterior mean and sd of each of the `members`, given its hyperparameters."""
        rows = positions.reshape(-1, positions.shape[-1])
        centres, sds = np.zeros((2, *rows.shape))
        with np.errstate(all="ignore"):
            for pool, prior in self._priors(rows):
                middle, sd = (one[:, None] for one in self._middle_and_sd(pool, prior))
                precisions = self._information[pool.members] + sd**-2.0
                centres[:, pool.members] = (self._pulls[pool.members] + middle / sd**2) / precisions
                sds[:, pool.members] = np.where(sd > 0, precisions**-0.5, np.nan)
        return centres.reshape(positions.shape)[..., self.members], sds.reshape(positions.shape)[..., self.members]

    def search_cost(self, positions: Floats) -> Floats:
        """Minus `log_density`, plus half the log of each member's posterior precision."""
        costs = -self.log_density(positions)
        for pool, prior in self._priors(positions) if self else ():
            _, sd = self._middle_and_sd(pool, prior)
            costs += 0.5 * np.log(self._information[pool.members, None] + sd**-2.0).sum(axis=0)
        return costs

    def derivatives(self, position: Floats) -> tuple[Floats, Floats]:
        """The gradient of `search_cost`, and its Fisher information as if each prior were normal."""
        size = len(position)
        steps = np.diag(_DIFFERENCE * self._space.reach)
        above, below = self._space.clipped(position + steps), self._space.clipped(position - steps)
        near = np.vstack([above, below, position])

        def slopes(values: Floats) -> Floats:
            return np.asarray((values[:size] - values[size:-1]) / (above - below).diagonal())

        information = np.zeros((size, size))
        for pool, prior in self._priors(near):
            middle, sd = self._middle_and_sd(pool, prior)
            offsets = (np.eye(size)[pool.members] - slopes(middle)) / sd[-1]
            widening = slopes(np.log(sd))
            known = self._information[pool.members] * sd[-1] ** 2
            information += offsets.T @ offsets + 2 * ((known / (1 + known)) ** 2).sum() * np.outer(widening, widening)
        return slopes(self.search_cost(near)), information
