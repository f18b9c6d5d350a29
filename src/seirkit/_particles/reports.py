"""What each particle expects of one series, worked out as the days go by."""

from collections.abc import Mapping

import numpy as np

from seirkit._arrays import Floats, Integers
from seirkit._observation.declared import Course, Prediction, weights_of
from seirkit._observation.observed import ObservedSeries
from seirkit._particles.problem import ParticleProblem

_LEFT_OVER = 1e-7  # The share of a delay that may lie beyond the days that are remembered.


class RunningReports:
    """It remembers only the totals of the period that is open, and the days that a delay reaches back to."""

    def __init__(self, problem: ParticleProblem, target: ObservedSeries, count: int) -> None:
        self._problem = problem
        self._target = target
        self._ending = {day: index for index, day in enumerate(target.ends.tolist())}
        self._begins = set(target.begins.tolist())
        self._totals = np.zeros((2, count, 1))  # Of the reports, and of the people of whom they are a share.
        self._recent: Floats | None = None

    def through(
        self, days: Floats, trajectories: Mapping[str, Floats], noise: Mapping[str, Floats]
    ) -> tuple[int, Prediction] | None:
        """Take in some more days. If one of the values ends on the last of them, its index and its prediction."""
        course = Course(self._problem.definition, self._target, trajectories, noise)
        incidence = self._delayed(course) if "delay" in course.values else course.incidence
        daily = course.reporting(days, self._problem.first_weekday).expected(incidence)
        if course.observation.kind == "level":
            reports, people = daily[:, -1:], incidence[:, -1:]
        else:
            # For short rows, this is several times as quick as sum.
            self._totals = self._totals + np.array([np.einsum("ij->i", one) for one in (daily, incidence)])[..., None]
            reports, people = self._totals
        if days[-1] in self._begins:
            self._totals = np.zeros_like(self._totals)
        index = self._ending.get(days[-1])
        if index is None:
            return None
        if self._target.is_total[index]:
            reports = reports + course.initial
        return index, course.prediction(reports, lambda: people, slice(-1, None))

    def take(self, chosen: Integers) -> None:
        self._totals = self._totals.take(chosen, axis=1)
        self._recent = None if self._recent is None else self._recent.take(chosen, axis=0)

    def _delayed(self, course: Course) -> Floats:
        if self._recent is None:
            weights = self._weights(course, int(self._problem.last_day) + 2)
            covered = np.cumsum(np.nan_to_num(weights, nan=1.0), axis=1).min(axis=0)
            lags = min(int(np.searchsorted(covered, 1 - _LEFT_OVER)) + 2, len(covered))
            self._recent = np.repeat(course.incidence[:, :1], lags, axis=1)
        lags = self._recent.shape[1]
        weights = self._weights(course, lags)
        weights[:, -1] += 1 - weights.sum(axis=1)
        known = np.hstack([self._recent, course.incidence])
        self._recent = known[:, -lags:]
        windows = np.lib.stride_tricks.sliding_window_view(known[:, 1:], lags, axis=1)
        return np.asarray(np.einsum("...dl,...l->...d", windows, weights[:, ::-1]))

    def _weights(self, course: Course, lags: int) -> Floats:
        """By particle and lag. Neighbours with the same delay, as in one filter, share the work."""
        delays = course.delays
        is_new = np.append(True, (delays[1:] != delays[:-1]).any(axis=1))
        weights: Floats = weights_of(delays[is_new], lags)
        return weights if len(weights) == 1 else weights[np.cumsum(is_new) - 1]
