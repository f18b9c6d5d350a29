"""What the other places say to each one."""

from dataclasses import dataclass

import numpy as np

from seirkit._arrays import Floats

_HALF_TRUST = 1.5  # The others count for half when their weights add up to this.


@dataclass(frozen=True)
class Pool:
    weights: Floats  # Of each place, up to 1.

    def others(self, values: Floats, weights: Floats | float = 1.0) -> Floats:
        """For each place, the others' mean along the first axis, without NaN. It shrinks to zero as they get few."""
        is_known = np.isfinite(values)
        own = (self.weights * weights).reshape(-1, *[1] * (values.ndim - 1)) * is_known
        parts = own * np.where(is_known, values, 0)
        return np.asarray((parts.sum(axis=0) - parts) / (own.sum(axis=0) - own + _HALF_TRUST))

    @property
    def trust(self) -> Floats:
        """From 0 for a place that is alone, towards 1."""
        return self.others(np.ones(len(self.weights)))


def likeness(one: Floats, other: Floats, prior: float) -> Floats:
    """The uncentred correlation of each pair of rows. It shrinks to zero as their squares get small beside `prior`."""
    is_known = np.isfinite(one) & np.isfinite(other)
    one, other = (np.where(is_known, values, 0) for values in (one, other))
    sizes = np.sqrt((one**2).sum(axis=1) * (other**2).sum(axis=1))
    return np.asarray((one * other).sum(axis=1) / (sizes + prior))
