"""Right truncation: the share of each recent count that has been reported so far, from the reporting triangle.

docs/methods/nowcast.md has the method.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from seirkit._arrays import Floats, Integers
from seirkit._data.cases.measure import Measure
from seirkit._data.cases.periods import MONTHLY
from seirkit._data.cases.triangle import Triangle
from seirkit._observation.delay_fit import DelayFit, fit_delay

# By period. In the CDC hubs' vintages, about a twentieth of the newest week's admissions came in later.
USUAL_COMPLETENESS = {1: 1.0, 7: 0.95, MONTHLY: 1.0}
# The rest were chosen on Germany's triangles, without influenza and severe infections after June 2024; on the CDC hubs'
# vintages; and on Sierra Leone's Ebola.
_OLDEST_AGE = {1: 60, 7: 12, MONTHLY: 8}  # What comes later than this is not foreseen.
_FEWEST_AGES = {1: 7, 7: 4, MONTHLY: 2}
_MEMORY = {1: 28.0, 7: 20.0, MONTHLY: 12.0}  # Periods. Delays change, so older ones count for less.
_LEAST_REMEMBERED_CASES = 150.0
_PRIOR_CASES = 20.0
_LARGE_COUNT = 200.0  # Beyond this, a period's share varies for other reasons than chance.
_PRIOR_ERRORS = 3.0
_BORROWED_ERRORS = 8.0
# Of the log odds of being reported, and of the log of all delays. Errors about their own mean do not show it.
_DRIFT_SD = 0.1
_LEAST_SLIP_SD = 0.02
_UNSEEN_SD = 0.04
_SETTLED = 0.002


class Errors(NamedTuple):
    """Of the log of past shares at one age, in standard deviations."""

    standardised: Floats
    weights: Floats


NO_ERRORS = Errors(np.zeros(0), np.zeros(0))


@dataclass(frozen=True)
class Completeness:
    """By age, where 0 is the newest period. Older periods than these are complete."""

    share: Floats  # Over 1 where counts tend to be revised down.
    shared_sd: Floats  # Of its log: the error that all of the periods have in common,
    own_sd: Floats  # and each one's own.
    errors: tuple[Errors, ...] = ()
    can_fall: bool = False
    is_assumed: bool = False  # If so, the data have no dates of report.

    @classmethod
    def usual(cls, period: int, newest: float) -> "Completeness":
        share = np.ones(_FEWEST_AGES[period])
        share[0] = newest
        sd = np.append(_UNSEEN_SD, np.full(len(share) - 1, _UNSEEN_SD / 3))
        return cls(share, sd, sd, can_fall=True)

    def __len__(self) -> int:
        return len(self.share)

    def from_age(self, newest: int) -> "Completeness":
        """For a series whose newest period has that age. Nothing is known of those whose age is negative."""

        def moved(values: Floats) -> Floats:
            return np.pad(values, (max(-newest, 0), 0))[max(newest, 0) :]

        newest = min(newest, len(self) - 1)
        errors = ((NO_ERRORS,) * -newest + self.errors)[max(newest, 0) :]
        return replace(
            self, share=moved(self.share), shared_sd=moved(self.shared_sd), own_sd=moved(self.own_sd), errors=errors
        )

    def by_period(self, values: Floats, length: int, usual: float) -> Floats:
        """One of its arrays, for each period of a series."""
        return np.append(np.full(max(length - len(values), 0), usual), values[:length][::-1])


def usual_completeness(period: int, measure: Measure) -> float:
    """Of the newest count. A level is known in full on its date, and late reports add to both parts of a ratio."""
    return USUAL_COMPLETENESS[period] if measure.adds_up else 1.0


def reported_shares(completeness: Completeness | None, length: int) -> Floats:
    """For each period of a series."""
    return np.ones(length) if completeness is None else completeness.by_period(completeness.share, length, 1)


def completed_counts(
    counts: Floats, completeness: Completeness | None, least_share: float, are_whole: bool = True
) -> Floats:
    """Scaled up to what they will come to, or NaN where less than that share is in."""
    shares = reported_shares(completeness, len(counts))
    completed = counts / np.where(shares >= least_share, shares, np.nan)
    return np.where((shares != 1) & are_whole, np.rint(completed), completed)


def estimate_completeness(triangle: Triangle, pooled: Completeness | None = None) -> Completeness | None:
    """The chain ladder, from the oldest age to the youngest. None if the triangle shows no period at two ages.

        F[a] = (sum_t w[t] C[t, a] + k F0[a]) / (sum_t w[t] N[t] + k),    N[t] = C[t, now] / F[age of t]

    C is the triangle, and the sums are over the periods that are older than a. F0 is the `pooled` estimate from all
    places, or else a lognormal delay. Ages count from the triangle's last snapshot.
    """
    period = triangle.period
    ages = _OLDEST_AGE[period]
    table = _up_to_age(triangle.by_age, ages)
    now_ages = np.arange(len(table))[::-1]
    latest = table[np.arange(len(table)), np.minimum(now_ages, ages)]
    is_usable = latest >= 0
    if not (is_usable & (np.isfinite(table).sum(axis=1) > 1) & (latest > 0)).any():
        return pooled
    table, now_ages, latest = table[is_usable], now_ages[is_usable], latest[is_usable]
    memory = _memory(latest, now_ages, period)
    if pooled is None:
        prior = fit_delay(table, np.exp(-now_ages / (2 * memory)), period)
    else:
        prior = DelayFit(*(np.pad(one, (0, ages + 1 - len(one)), "edge") for one in (pooled.share, pooled.shared_sd)))

    share = np.ones(ages + 1)  # For a snapshot on the weekday of the last.
    usual = np.ones(ages + 1)  # For any.
    variance, prior_weight = np.zeros((2, ages + 1))
    errors = []
    for age in range(ages - 1, -1, -1):
        rows = (now_ages > age) & np.isfinite(table[:, age]) & (share[np.minimum(now_ages, ages)] > 0)
        known = table[rows, age].clip(0)
        developed = share[np.minimum(now_ages[rows], ages)]
        finals = latest[rows] / developed
        recency = np.exp(-(now_ages[rows] - age) / memory)
        weights = recency * np.minimum(developed, 1) / (1 + finals / _LARGE_COUNT)
        guess = usual[age + 1] * prior.share[age] / prior.share[age + 1]
        winsorised = _without_slips(known, finals, weights, guess)
        # A weekday on which little comes in is no slip.
        typical, known = (np.minimum(one, known) if period == 1 else one for one in winsorised)
        usual[age] = (weights @ typical + _PRIOR_CASES * guess) / (weights @ finals + _PRIOR_CASES)
        prior_weight[age] = _PRIOR_CASES / (weights @ finals + _PRIOR_CASES)

        weekdays = (now_ages[rows] - age) % 7 * (period == 1)
        by_weekday = _weekday_shares(typical, finals, weights, weekdays, usual[age])
        share[age] = by_weekday[0]
        # A period that has hardly moved on since that age says nothing of how far it will.
        is_telling = (1 - developed <= 0.4 * abs(1 - usual[age])) | ((now_ages[rows] - age) * period >= 21)
        usual_sd = _usual_sd(share[age]) if pooled is None or age >= len(pooled) else pooled.own_sd[age] * 2**0.5
        if triangle.has_falls:
            # A few releases cannot show that counts are never revised.
            usual_sd = float(np.hypot(usual_sd, _UNSEEN_SD * np.exp(-rows.sum() / 8)))
        expected = by_weekday[weekdays]
        variance[age], own = _scatter(known, finals, expected, recency * is_telling, usual_sd)
        errors.append(own if pooled is None or age >= len(pooled) else _with_borrowed(own, pooled.errors[age]))

    if not triangle.has_falls:
        share = np.minimum(share, 1)
    is_unsettled = (np.abs(1 - share) > _SETTLED) | (variance > (5 * _SETTLED) ** 2)
    count = max(int(np.flatnonzero(np.append(True, is_unsettled[:ages]))[-1]), _FEWEST_AGES[period])
    stretch = np.abs(np.gradient(np.log(np.maximum(usual, 0.02)))) * (np.arange(ages + 1) + 0.5)
    drift = _DRIFT_SD * np.hypot(1 - share, stretch)
    of_fit = prior.log_sd**2 * (1 if pooled is None else prior_weight)
    # The periods of one snapshot are late or prompt together, about as much as apart.
    shared = np.sqrt(variance / 2 + drift**2 + of_fit)
    own_sd = np.sqrt(variance / 2)
    return Completeness(share[:count], shared[:count], own_sd[:count], (*errors[::-1],)[:count], triangle.has_falls)


def _up_to_age(by_age: Floats, oldest: int) -> Floats:
    """The last column holds the count at the first release from that age on."""
    table = np.pad(by_age, ((0, 0), (0, max(0, oldest + 1 - by_age.shape[1]))), constant_values=np.nan)
    first_seen = oldest + np.isfinite(table[:, oldest:]).argmax(axis=1)
    return np.column_stack([table[:, :oldest], table[np.arange(len(table)), first_seen]])


def _memory(latest: Floats, now_ages: Integers, period: int) -> float:
    """Longer where it would hold too few cases."""
    memory = _MEMORY[period]
    while latest @ np.exp(-now_ages / memory) < _LEAST_REMEMBERED_CASES and memory < now_ages.max():
        memory *= 1.5
    return memory


def _without_slips(known: Floats, finals: Floats, weights: Floats, guess: float) -> tuple[Floats, Floats]:
    """The known counts, winsorised about their median share: closely for the mean, and loosely for the errors.

    One release with a gross error would otherwise set both for months. The guess counts as a period and a half.
    """
    ratios = np.append(known / np.maximum(finals, 1e-9), guess)
    trust = np.append(weights * finals, 1.5 * (weights * finals).max(initial=1))

    def median(values: Floats) -> float:
        order = np.argsort(values)
        return float(values[order[np.searchsorted(np.cumsum(trust[order]), trust.sum() / 2)]])

    centre = median(ratios)
    by_chance = (np.abs(1 - centre) * min(centre, 1) * finals + 1) ** 0.5
    sd = np.hypot(finals * max(1.5 * median(np.abs(ratios - centre)), _LEAST_SLIP_SD), by_chance)
    close, loose = (np.clip(known, centre * finals - reach * sd, centre * finals + reach * sd) for reach in (3, 8))
    return close, loose


def _weekday_shares(known: Floats, finals: Floats, weights: Floats, weekdays: Integers, usual: float) -> Floats:
    """For snapshots 0 to 6 days before the last one's weekday. Each is shrunk to the usual share by empirical Bayes."""
    exposure = np.bincount(weekdays, weights * finals, 7)
    is_seen = exposure > 0
    spare = (finals > 0).sum() - is_seen.sum()
    if is_seen.sum() < 2 or spare < 3:
        return np.full(7, usual)
    own = np.bincount(weekdays, weights * known, 7) / np.where(is_seen, exposure, 1)
    misses = weights * (known - finals * own[weekdays])
    # The variance of a weekday's share, times its exposure.
    scatter = (misses**2).sum() / exposure.sum() * (finals > 0).sum() / spare
    between = ((exposure * (own - usual) ** 2).sum() / (is_seen.sum() - 1) - 1.5 * scatter) / exposure[is_seen].mean()
    trust = max(between, 0) * exposure / (max(between, 0) * exposure + scatter + 1e-12)
    return np.asarray(usual + trust * (own - usual))


def _with_borrowed(own: Errors, pooled: Errors) -> Errors:
    weights = pooled.weights * min(1, _BORROWED_ERRORS / max(pooled.weights.sum(), 1e-9))
    return Errors(np.append(own.standardised, pooled.standardised), np.append(own.weights, weights))


def _usual_sd(share: float) -> float:
    """Of the log share, before any past error is seen: the odds of being reported vary by about a quarter."""
    return 0.25 * abs(1 - share) + 0.001


def _scatter(known: Floats, finals: Floats, shares: Floats, weights: Floats, usual_sd: float) -> tuple[float, Errors]:
    """The variance of the log share beyond what chance gives, by the method of moments; and the past errors."""
    is_telling = (weights > 0) & (finals > 0)
    expected = (finals * shares)[is_telling] + 0.5
    errors = np.log((known[is_telling] + 0.5) / expected)
    by_chance = np.abs(1 - shares[is_telling]) / expected
    recency = weights[is_telling] / weights.max(initial=1e-300)
    variance = usual_sd**2
    for _ in range(3):
        trust = recency * ((variance + 1e-8) / (variance + by_chance + 1e-8)) ** 2
        excess = max(float(trust @ (errors**2 - by_chance)), 0)
        variance = (excess + _PRIOR_ERRORS * usual_sd**2) / (trust.sum() + _PRIOR_ERRORS)
    # The share was fitted to these same periods.
    variance *= 1 + 2 / (recency.sum() + _PRIOR_ERRORS)
    standardised = errors / np.sqrt(variance + by_chance + 1e-12)
    size = np.sqrt((recency @ standardised**2 + 1) / (recency.sum() + 1))
    return float(variance), Errors(standardised / size, trust)
