"""Estimate the past from the ancestors of later particles, so that each day is judged with hindsight."""

import numpy as np

from seirkit._arrays import Floats, Integers

LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)
# Later counts say little more about a day, while ever fewer of its particles have descendants.
_LAG_DAYS = 21
_SAMPLE = 4_000


class Smoother:
    def __init__(self, period: int) -> None:
        self._lag = _LAG_DAYS // period
        self._pending: list[tuple[Floats, Integers]] = []
        self._bands: list[Floats] = []

    def add(self, values: Floats, chosen: Integers) -> None:
        """`values` has a row a quantity and a column a particle. `chosen` are the columns that live on."""
        self._pending.append((values, chosen))
        if len(self._pending) == 2 * self._lag:
            self._settle(self._lag)

    def finish(self) -> Floats:
        """By quantity, period and level."""
        self._settle(len(self._pending))
        return np.array(self._bands).transpose(2, 0, 1)

    def _settle(self, periods: int) -> None:
        survivors = len(self._pending[-1][1])
        # The last period keeps every particle, so that its band is the reported estimate to the digit.
        lineage, ancestors = np.arange(survivors), []
        for values, chosen in reversed(self._pending):
            lineage = chosen[lineage]
            ancestors.append(values[:, lineage])
            lineage = lineage[:: max(1, len(lineage) // _SAMPLE)]
        self._bands += [np.quantile(values, LEVELS, axis=1) for values in ancestors[::-1][:periods]]
        del self._pending[:periods]
