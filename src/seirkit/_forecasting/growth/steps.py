"""Counts by step. A step is a week, a month for monthly series, or a generation where that is longer than a week."""

from dataclasses import dataclass, replace

import numpy as np

from seirkit._arrays import Booleans, Floats
from seirkit._data.cases.periods import MONTHLY
from seirkit._forecasting.panel import Panel

DAYS_A_YEAR = 365.25
KEPT_DAYS = 28
_KEPT_YEARS = 11
_USUAL_LATENESS = 0.05  # Of a week's count, where nothing shows how it is revised.


@dataclass(frozen=True)
class Steps:
    """A row a place. The last step ends at the origin: the last period that any place has a count for."""

    rates: Floats  # Cases a step, or NaN.
    days: Floats | None  # For daily series, the last few days' own, also as cases a step.
    periods: int  # In a step.
    per_year: float
    are_ratios: bool
    end: int  # The panel's periods up to the origin.
    skipped: int  # Those after it, whose counts are unknown or too far from complete.
    history: Floats  # The steps from a place's first count to the origin,
    staleness: Floats  # and from its last.
    revision: Floats  # The log of what its last step was scaled up by, for reports that are known to come late.
    lateness: Floats  # The sd of that log.
    weekday_effects: Floats  # The sd of the factors that were taken out of its last days.

    @classmethod
    def of(cls, panel: Panel, are_ratios: bool, generation_days: float = 7) -> "Steps":
        periods = max(7, round(generation_days)) if panel.period == 1 else 1
        per_year = 12 if panel.period == MONTHLY else DAYS_A_YEAR / (periods * panel.period)
        end = int(np.flatnonzero(np.isfinite(panel.rates).any(axis=0))[-1]) + 1
        first = max(end - round(_KEPT_YEARS * per_year) * periods, 0)
        rates = panel.rates[:, first:end] * periods
        is_known = np.isfinite(rates)
        history = (rates.shape[1] - is_known.argmax(axis=1)) / periods
        staleness = is_known[:, ::-1].argmax(axis=1) / periods

        last_step = slice(max(end - periods, 0), end)
        revision = np.zeros(len(panel))
        lateness = np.full(len(panel), _USUAL_LATENESS * (panel.period == 7))
        if panel.lateness is not None:
            revision = -np.log(panel.completeness[:, last_step]).mean(axis=1)
            lateness = np.hypot(*panel.lateness[:, :, last_step]).mean(axis=1)

        days = _left_padded(rates, KEPT_DAYS)[:, -KEPT_DAYS:] if periods == 7 else None
        whole = _left_padded(rates, -rates.shape[1] % periods)
        by_step = known_mean(whole.reshape(len(panel), -1, periods))
        skipped = panel.length - end
        weekdays = (panel.factors[:, last_step] / panel.completeness[:, last_step]).std(axis=1)
        return cls(
            by_step, days, periods, per_year, are_ratios, end, skipped, history, staleness, revision, lateness, weekdays
        )

    def __len__(self) -> int:
        return len(self.rates)

    def summed(self, places: Booleans) -> "Steps":
        """Of those places as one. Each is taken to have been at its first count before it."""

        def total(values: Floats) -> Floats:
            filled = without_gaps(without_gaps(values[places])[:, ::-1])[:, ::-1]
            return np.where(np.isfinite(values[places]).any(axis=0), np.nansum(filled, axis=0), np.nan)[None]

        means = {
            name: getattr(self, name)[places].mean(keepdims=True)
            for name in ("revision", "lateness", "weekday_effects")
        }
        ends = {"history": self.history[places].max(keepdims=True), "staleness": np.zeros(1)}
        return replace(
            self, rates=total(self.rates), days=None if self.days is None else total(self.days), **means, **ends
        )

    def earlier(self, steps: int) -> "Steps":
        """As they stood so many steps before, but for later revisions and the single days."""
        rates = self.rates[:, :-steps]
        staleness = np.isfinite(rates)[:, ::-1].argmax(axis=1).astype(float)
        history = np.maximum(self.history - steps, 1)
        return replace(self, rates=rates, days=None, history=history, staleness=staleness, revision=0 * self.revision)


def known_mean(values: Floats, weights: Floats | float = 1.0) -> Floats:
    """Along the last axis, without NaN. It is NaN where nothing is known."""
    is_known = np.isfinite(values)
    total = (is_known * weights).sum(axis=-1)
    return np.asarray((np.where(is_known, values, 0) * weights).sum(axis=-1) / np.where(total > 0, total, np.nan))


def without_gaps(values: Floats) -> Floats:
    """Each row, interpolated between its known values and held at the last. It stays NaN before the first."""
    is_known = np.isfinite(values)
    if is_known.all():
        return values.copy()
    length = values.shape[1]
    times = np.arange(length)
    before = np.maximum.accumulate(np.where(is_known, times, 0), axis=1)
    after = np.minimum.accumulate(np.where(is_known, times, length)[:, ::-1], axis=1)[:, ::-1]
    after = np.where(after == length, before, after)
    left, right = (np.take_along_axis(values, index, axis=1) for index in (before, after))
    return np.asarray(left + (right - left) * (times - before) / np.maximum(after - before, 1))


def _left_padded(values: Floats, columns: int) -> Floats:
    return np.pad(values, ((0, 0), (columns, 0)), constant_values=np.nan)
