"""Estimate the past from the ancestors of later particles, so that each day is judged with hindsight."""

from collections import deque

import numpy as np

from seirkit._arrays import Floats, Integers

LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)
# Later counts than these say little more about a day.
_LAG_DAYS = 28
# With each count, fewer of a day's particles have descendants. It is settled before too few are left to
# give an interval.
_LEAST_ANCESTORS = 100


class Smoother:
    def __init__(self, period: int) -> None:
        self._lag = _LAG_DAYS // period
        self._pending: deque[tuple[Floats, Integers]] = deque()
        self._bands: list[Floats] = []

    def add(self, values: Floats, chosen: Integers) -> None:
        """`values` has a row a quantity and a column a particle. `chosen` are the columns that live on."""
        while self._pending and (
            len(self._pending) >= self._lag or _effective_number(self._pending[0][1][chosen]) < _LEAST_ANCESTORS
        ):
            self._settle_oldest()
        self._pending = deque((past, ancestors[chosen]) for past, ancestors in self._pending)
        self._pending.append((values, chosen))

    def finish(self) -> Floats:
        """By quantity, period and level."""
        while self._pending:
            self._settle_oldest()
        return np.array(self._bands).transpose(2, 0, 1)

    def _settle_oldest(self) -> None:
        values, ancestors = self._pending.popleft()
        self._bands.append(np.quantile(values[:, ancestors], LEVELS, axis=1))


def _effective_number(ancestors: Integers) -> float:
    return float(len(ancestors) ** 2 / (np.bincount(ancestors) ** 2).sum())
