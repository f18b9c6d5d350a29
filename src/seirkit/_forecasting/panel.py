"""Several places' counts, side by side."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from seirkit._arrays import Booleans, Floats, Integers
from seirkit._forecasting.inputs import RegionSeries
from seirkit._observation.completeness import reported_shares

_LEAST_EXPOSURE = 0.2
_LEAST_SHARE = 0.02
_MOSTLY_IN = 0.5
_FEWEST_RATES = 2


@dataclass(frozen=True)
class Panel:
    """A row a place and a column a period. All end in the same period."""

    period: int
    counts: Floats  # NaN where there is nothing to use. Rates and the like are scaled to stand for cases.
    spans: Integers
    factors: Floats  # The weekday effect, on through the forecast, times the share that has been reported so far.
    completeness: Floats  # That share.
    lateness: Floats | None = None  # The shared and the own sd of its log, along a first axis.
    pressure: Floats | None = None  # Of imported cases, with a last axis for the period's days.

    @classmethod
    def of(cls, regions: Sequence[RegionSeries], newest: float) -> "Panel":
        """`newest` is the completeness of the last period, in regions that have no estimate of their own."""
        places = [region.screened for region in regions]
        length = max(len(place.counts) for place in places)

        def rows(name: str, filling: float) -> Floats:
            padded = [
                np.pad(getattr(one, name), (length - len(one.counts), 0), constant_values=filling) for one in places
            ]
            return np.array(padded)

        complete = np.ones((len(places), length))
        scaled = rows("counts", np.nan) * np.array([[place.scale] for place in places])
        panel = cls(places[0].period, scaled, rows("spans", 1).astype(np.int64), rows("factors", 1), complete)
        # A report on a day that is usually silent would look like a vast surge.
        counts = np.where(panel.exposures > _LEAST_EXPOSURE, panel.counts, np.nan)

        shares = complete.copy()
        shares[:, -1] = newest
        lateness = np.zeros((2, *shares.shape))
        for k, late in enumerate(region.completeness for region in regions):
            if late is not None:
                shares[k] = reported_shares(late, length)
                lateness[:, k] = late.by_period(late.shared_sd, length, 0), late.by_period(late.own_sd, length, 0)
        shares = np.maximum(shares, _LEAST_SHARE)
        counts[shares == _LEAST_SHARE] = np.nan
        factors = panel.factors.copy()
        factors[:, :length] *= shares
        return cls(panel.period, counts, panel.spans, factors, shares, lateness if lateness.any() else None)

    def __len__(self) -> int:
        return len(self.counts)

    @property
    def length(self) -> int:
        return int(self.counts.shape[1])

    def part(self, places: slice = slice(None), first: int = 0) -> "Panel":
        counts = self.counts[places, first:]
        spans = self.spans[places, first:]
        # A report that reaches back past the first period is cut down to its share.
        kept = np.minimum(spans, 1 + np.arange(spans.shape[1]))
        return Panel(
            self.period,
            counts * kept / spans,
            kept,
            self.factors[places, first:],
            self.completeness[places, first:],
            None if self.lateness is None else self.lateness[:, places, first:],
            None if self.pressure is None else self.pressure[places, first:],
        )

    @functools.cached_property
    def is_owed(self) -> Booleans:
        """Whether a period's cases are in a later report."""
        begins = np.where(np.isfinite(self.counts), np.arange(self.length) + 1 - self.spans, self.length)
        earliest = np.minimum.accumulate(begins[:, ::-1], axis=1)[:, ::-1]
        return np.asarray(np.isnan(self.counts) & (earliest <= np.arange(self.length)))

    @functools.cached_property
    def firsts(self) -> Integers:
        """The first period that each place has a count for."""
        return np.asarray((np.isfinite(self.counts) | self.is_owed).argmax(axis=1))

    @property
    def exposures(self) -> Floats:
        """How many periods' worth of cases each report is expected to hold."""
        running = np.pad(np.cumsum(self.factors[:, : self.length], axis=1), ((0, 0), (1, 0)))
        return np.asarray(running[:, 1:] - np.take_along_axis(running, 1 + np.arange(self.length) - self.spans, 1))

    @functools.cached_property
    def rates(self) -> Floats:
        """Counts without their weekday effect, shared among the periods that they cover. Late ones are NaN."""
        is_seen = np.isfinite(self.counts)
        ends = np.where(is_seen, np.arange(self.length), self.length - 1)
        ends = np.minimum.accumulate(ends[:, ::-1], axis=1)[:, ::-1]
        rates = self.counts / np.maximum(self.exposures, _LEAST_EXPOSURE)
        is_reported = is_seen | self.is_owed
        is_known = is_reported & (self.completeness >= _MOSTLY_IN)
        # In an outbreak that is younger than its delay, the late counts are all that there is.
        is_known |= is_reported & (is_known.sum(axis=1, keepdims=True) < _FEWEST_RATES)
        return np.where(is_known, np.take_along_axis(rates, ends, axis=1), np.nan)

    @property
    def first_rates(self) -> Floats:
        """Cases a day."""
        first = np.isfinite(self.rates).argmax(axis=1)
        return np.asarray((np.nan_to_num(self.rates[np.arange(len(self)), first]) + 0.2) / self.period)
