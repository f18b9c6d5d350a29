"""Say whether a fit plainly misses its data. Whatever is built on such a fit says so in its headline."""

import numpy as np

from seirkit._arrays import Floats
from seirkit._fitting.saved_fit import FitRecord, mape

# These thresholds are rules of thumb, and were not fitted.
_STRETCHES = 8
_SHARE_MISSED = 0.3
_TIMES_OFF = 2.0
_DEVIATIONS = 3.0


def misses(observed: Floats, expected: Floats) -> bool:
    """Over stretches of the series, in which noise evens out: by 30% in all, or twofold in the last or in any three."""
    errors = expected - observed
    if len(errors) < 4:
        return False
    starts = np.unique(np.linspace(0, len(errors), min(_STRETCHES, len(errors) // 2), endpoint=False).astype(np.int64))
    seen, fitted = (np.add.reduceat(np.abs(values), starts) for values in (observed, expected))
    missed = np.abs(np.add.reduceat(errors, starts))
    # Noise shows in the errors' second differences, which a smooth misfit leaves small.
    roughness = np.pad(np.diff(errors, 2), 1, "edge") ** 2 / 6
    # One stretch has too few of them to be sure that it is quiet, so it is taken to be as noisy as is usual.
    squares = np.add.reduceat(((np.abs(observed) + np.abs(expected)) / 2) ** 2, starts)
    variances = np.add.reduceat(roughness, starts)
    usual = np.mean(np.minimum(variances / np.maximum(squares, 1), 1)[squares >= np.median(squares) / 100])
    variances = np.maximum(variances, usual * np.add.reduceat(expected**2, starts))
    is_real = missed > _DEVIATIONS * np.sqrt(variances + np.maximum(seen, fitted))
    is_far = is_real & (np.maximum(seen, fitted) > _TIMES_OFF * np.minimum(seen, fitted))
    return bool(missed[is_real].sum() > _SHARE_MISSED * seen.sum() or is_far[-1] or is_far.sum() >= 3)


def misfit_of(record: FitRecord, with_test: bool = True) -> str | None:
    """In a phrase, like "The fit plainly misses its data (cases, with a MAPE of 251%)"."""
    return _misfit(record, False) or (_misfit(record, True) if with_test else None)


def _misfit(record: FitRecord, with_test: bool) -> str | None:
    missed = []
    for series in record.series:
        rows = [row for row in series.rows if row.expected is not None and (with_test or not row.is_test)]
        observed = np.array([row.observed for row in rows])
        expected = np.array([row.expected for row in rows], dtype=np.float64)
        # A Markov chain strays from its mean by design, so it must be outside its own ranges too.
        outside = sum(not (row.lower or 0) <= row.observed <= (row.upper or 0) for row in rows)
        if misses(observed, expected) and not (record.particles and outside < _SHARE_MISSED * len(rows)):
            label = f"{series.label}, counting the test period" if with_test else series.label
            missed.append((float(np.abs(observed).sum()), label, observed, expected))
    total = sum(abs(row.observed) for series in record.series for row in series.rows)
    # Among many regions, a few small ones always miss.
    if not missed or (any(one.region for one in record.series) and sum(one[0] for one in missed) < 0.2 * total):
        return None
    return misfit_in_words(*max(missed, key=lambda one: one[0])[1:])


def misfit_in_words(label: str, observed: Floats, expected: Floats) -> str:
    error = mape(zip(expected - observed, observed, strict=True))
    size = f", with a MAPE of {error:,.0%}" if error is not None and np.isfinite(error) else ""
    return f"The fit plainly misses its data ({label}{size})"
