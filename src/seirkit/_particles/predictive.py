"""What a stochastic fit expects of each value, given those before it; and of the values that are still to come."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from seirkit._arrays import Floats
from seirkit._fitting.predictive import check_few_failed
from seirkit._fitting.saved_fit import Row
from seirkit._fitting.tables import rows_of
from seirkit._observation.observed import ObservedSeries
from seirkit._particles.filter import Step, run_filters
from seirkit._particles.problem import ParticleProblem
from seirkit._particles.swarm import Swarm
from seirkit._particles.work import Arrays, Work, values_at


class Predicted(NamedTuple):
    """By path, and by each value of each target in turn."""

    means: Floats
    reports: Floats


class Sampler:
    """Watches filters, and draws reports from a few particles of each, before they are weighed."""

    def __init__(self, problem: ParticleProblem, filters: int, particles: int, each: int, random: np.random.Generator):
        # Resampling keeps kin together, so slots that lie evenly apart are the most varied.
        within = ((np.arange(each) + random.random()) * particles / each).astype(np.int64)
        self._slots = (particles * np.arange(filters)[:, None] + within).ravel()
        self._random = random
        self.predicted = Predicted(*np.full((2, len(self._slots), problem.firsts[-1]), np.nan))

    def __call__(self, swarm: Swarm, step: Step) -> None:
        for index, _, prediction in step.due:
            model, mean = prediction.mapped(lambda array: np.broadcast_to(array, (swarm.count, 1))[self._slots, 0])
            self.predicted.means[:, index] = mean
            self.predicted.reports[:, index] = model.sample(mean, self._random)


def unweighed(target: ObservedSeries, after: float = -np.inf) -> ObservedSeries:
    return replace(target, values=np.where(target.ends > after, np.nan, target.values))


def predict_from_draws(
    work: Work, targets: Sequence[ObservedSeries], draws: Floats, particles: int, each: int
) -> tuple[Predicted, Floats]:
    """One filter at each draw, with `each` paths from it. With the filters' log-likelihoods, by draw and value."""
    problem, space = replace(work.problem, targets=targets), work.space

    def do(some: Floats, random: np.random.Generator) -> Arrays:
        sampler = Sampler(problem, len(some), particles, each, random)
        filtered = run_filters(problem, values_at(space, some), len(some), particles, random, sampler)
        return {**sampler.predicted._asdict(), "pointwise": filtered.pointwise}

    work.stage = "Working out the predictions."
    done = list(work.map(do, work.lots(draws, particles)))
    means, reports, pointwise = (np.vstack([one[key] for one in done]) for key in ("means", "reports", "pointwise"))
    has_survived = np.isfinite(pointwise.sum(axis=1))
    is_used = np.repeat(has_survived | ~has_survived.any(), each)
    return Predicted(means[is_used], reports[is_used]), pointwise


def predicted_rows(target: ObservedSeries, means: Floats, reports: Floats, last_fitted: float) -> list[Row]:
    """A residual is in the sd of the reports that were predicted, which has the chain's own chance in it."""
    means, reports = (np.ma.masked_invalid(one) for one in (means, reports))
    expected = means.mean(axis=0).filled(np.nan)
    with np.errstate(all="ignore"):
        residuals = (target.values - expected) / reports.std(axis=0).filled(np.nan)
    return rows_of(target, expected, np.where(reports.mask, expected, reports.data), residuals, last_fitted)


def future_paths(problem: ParticleProblem, reports: Floats) -> Floats:
    """By period and path."""
    is_sound = np.isfinite(reports).all(axis=1)
    check_few_failed(problem.definition.origin, float(1 - is_sound.mean()))
    return np.asarray(np.maximum(reports[is_sound], 0).T)
