"""Follow a series of counts with a particle filter, and carry the particles on into the future."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaln

from seirkit._arrays import Floats, Integers
from seirkit._data.screening import Evidence
from seirkit._inference.particles import LOG_R, Disease, Drift, Opening, Particles
from seirkit._inference.smoothing import Smoother

# The distant past barely affects the forecast, so it is followed with fewer particles.
PARTICLES = 20_000
_EARLY_PARTICLES = 4_000
_RECENT_DAYS = 100
_FIRST_DAYS = 14
_LATELY_DAYS = 21
_GREAT_STRAIN = 10.0
_ODDS_AGAINST_ABRUPT = math.log(60)

# The chance that a count is a one-off error, or that the level has jumped for good. Either way the log of the
# ratio to what was expected has a Laplace distribution of this scale. Without them, one count that no
# particle foresaw would leave a single survivor.
_OUTLIER = 0.01
_JUMP = 0.002
_SURPRISE_SCALE = 1.0


@dataclass(frozen=True)
class Filtered:
    first: int  # The period at which the filter began.
    reproduction: Floats  # A row a period from `first` on, a column for each of smoothing.LEVELS.
    incidence: Floats  # Likewise: cases in the period, without weekday effects or noise.
    reproduction_now: Floats  # A value a particle.
    dispersion: Floats
    paths: Floats  # Reported counts: a row a future period, a column a particle.
    log_evidence: float  # Of the last three weeks.
    strain: float  # The most that one of their counts thinned the particles, as a factor.
    is_abrupt: bool


def run_filter(evidence: Evidence, disease: Disease, horizon: int, seed: int, drift: Drift | None = None) -> Filtered:
    """Few particles can follow an abrupt turn, so then a second filter tries with wider steps."""
    usual = _follow(evidence, disease, horizon, seed, drift or Drift(), is_abrupt=False)
    if usual.strain < _GREAT_STRAIN:
        return usual
    abrupt = _follow(evidence, disease, horizon, seed, drift or Drift(), is_abrupt=True)
    return abrupt if abrupt.log_evidence > usual.log_evidence + _ODDS_AGAINST_ABRUPT else usual


def _follow(evidence: Evidence, disease: Disease, horizon: int, seed: int, drift: Drift, is_abrupt: bool) -> Filtered:
    random = np.random.default_rng(seed)
    counts, spans, period = evidence.counts, evidence.spans, evidence.period
    known = np.flatnonzero(np.isfinite(counts))
    first = int(known[0] - spans[known[0]] + 1)
    particles = Particles(disease, drift, random, PARTICLES, _opening(evidence, first))

    smoother = Smoother(period)
    is_covered = np.zeros(len(counts), dtype=bool)
    for index in known.tolist():
        is_covered[index - spans[index] + 1 : index + 1] = True
    expected = np.zeros(len(particles))
    lately, log_evidence, strain = max(first, len(counts) - _LATELY_DAYS // period), 0.0, 1.0
    for index in range(first, len(counts)):
        if is_abrupt and index == lately:
            particles.set_habits(replace(drift, volatility=drift.abrupt_volatility, wander=drift.abrupt_wander))
        onsets = _advance(particles, period)
        expected += onsets * evidence.factors[index] * is_covered[index]
        weights, jumps = np.ones(len(particles)), np.ones(len(particles))
        if np.isfinite(counts[index]):
            weights, jumps = _weigh(counts[index], expected, particles.dispersion * spans[index], random)
            particles.rescale(jumps)
            expected[:] = 0
            if index >= lately:
                log_evidence += math.log(weights.mean())
                strain = max(strain, float(np.mean(weights**2) / weights.mean() ** 2))
        is_early = (index - first) * period > _FIRST_DAYS and (len(counts) - index) * period > _RECENT_DAYS
        chosen = _resample(weights, _EARLY_PARTICLES if is_early else PARTICLES, random)
        smoother.add(np.array([np.exp(particles.table[LOG_R]), onsets * jumps]), chosen)
        particles.select(chosen)
        expected = expected[chosen]

    reproduction, incidence_bands = smoother.finish()
    now, dispersion = np.exp(particles.table[LOG_R]), particles.dispersion
    paths = _look_ahead(particles, evidence, horizon)
    return Filtered(first, reproduction, incidence_bands, now, dispersion, paths, log_evidence, strain, is_abrupt)


def _opening(evidence: Evidence, first: int) -> Opening:
    """The exponential curve through the means of the two halves of the first fortnight."""
    known = np.flatnonzero(np.isfinite(evidence.counts))
    used = known[: max(2, _FIRST_DAYS // evidence.period)]
    rates, middles = [], []
    for half in np.array_split(used, 2):
        periods = np.concatenate([np.arange(index - evidence.spans[index], index) + 1 for index in half])
        days = max(evidence.factors[periods].sum(), 0.2) * evidence.period
        rates.append((evidence.counts[half].sum() + 0.5) / days)
        middles.append((periods.mean() + 0.5 - first) * evidence.period)
    # A handful of cases says little about the slope.
    cases = evidence.counts[used].sum()
    growth = np.clip(math.log(rates[1] / rates[0]) / (middles[1] - middles[0]), -0.15, 0.3) * cases / (cases + 30)
    return Opening(rates[0] * math.exp(-growth * min(middles[0], _FIRST_DAYS)), float(growth))


def _advance(particles: Particles, days: int) -> Floats:
    return sum((particles.advance() for _ in range(days)), np.zeros(len(particles)))


def _weigh(count: float, expected: Floats, dispersion: Floats, random: np.random.Generator) -> tuple[Floats, Floats]:
    """Each particle's likelihood, and the factor by which its level jumps (1 for most)."""
    mean = np.maximum(expected, 1e-9)
    ordinary = (1 - _OUTLIER - _JUMP) * np.exp(
        gammaln(count + dispersion)
        - gammaln(dispersion)
        - math.lgamma(count + 1)
        - dispersion * np.log1p(mean / dispersion)
        - count * np.log1p(dispersion / mean)
    )
    surprise = np.exp(-np.abs(np.log((count + 1) / (mean + 1))) / _SURPRISE_SCALE) / (2 * _SURPRISE_SCALE * (count + 1))
    weights = ordinary + (_OUTLIER + _JUMP) * surprise
    jumping = np.flatnonzero(random.random(len(mean)) * weights < _JUMP * surprise)
    jumps = np.ones(len(mean))
    blur = np.sqrt(1 / dispersion[jumping] + 1 / (count + 1)) * random.standard_normal(len(jumping))
    jumps[jumping] = (count + 0.1) / (mean[jumping] + 0.1 * (count == 0)) * np.exp(blur)
    return weights, jumps


def _resample(weights: Floats, count: int, random: np.random.Generator) -> Integers:
    """Systematic resampling: evenly spaced draws, which add the least noise."""
    edges = np.cumsum(weights)
    draws = (np.arange(count) + random.random()) * edges[-1] / count
    return np.asarray(np.searchsorted(edges[:-1], draws), dtype=np.int64)


def _look_ahead(particles: Particles, evidence: Evidence, horizon: int) -> Floats:
    random, count = particles.random, len(particles)
    particles.face_the_future()

    def surprises(chance: float) -> Floats:
        return np.exp(random.laplace(0, _SURPRISE_SCALE, count) * (random.random(count) < chance))

    paths, held = np.empty((horizon, count)), np.zeros(count)
    for step in range(horizon):
        particles.rescale(surprises(_JUMP))
        mean = _advance(particles, evidence.period) * evidence.factors[len(evidence.counts) + step]
        mean *= surprises(_OUTLIER) * random.gamma(particles.dispersion) / particles.dispersion
        due = held + random.poisson(np.minimum(mean, particles.disease.population))
        held = due * (random.random(count) < evidence.skip_chance)
        paths[step] = np.minimum(due - held, particles.disease.population)
    return paths
