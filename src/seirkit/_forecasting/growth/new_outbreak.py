"""Steady growth in an outbreak that has never turned.

The data that the growth model learnt from hold few such outbreaks, and those were soon checked. It cannot be right to
rule out that the next one goes on, so some of the paths follow the straight line through the log counts instead.
"""

import math
from typing import NamedTuple

import numpy as np

from seirkit._arrays import Floats
from seirkit._forecasting.growth.steps import Steps

# These are rules of thumb. Those for unsteady growth were chosen with docs/methods/skill.md's daily scores in view.
_TURN = 0.6  # A fall in the log of a step's counts.
_FEW_A_STEP = 10.0
_USUAL_SCATTER = 0.02  # The variance of a log count, beyond Poisson's.
_LINE_DAYS = 21
_LINE_STEPS = 5
_UNSTEADY = 0.5
# Slower growth than this in a step, or a smaller rise since the first count, may well be that of a season.
_FAST = 0.5
_TAKE_OFF = math.log(20)
_FADING = 0.08  # Of steady growth.
_UNSTEADY_FADING = 1.0  # And more where it is unsteady, in proportion to the growth.
_FADING_SD = 0.16
_DRIFT_SD = 0.08
_MOST_LOG = 40.0


class NewOutbreaks(NamedTuple):
    """Each has a value a place."""

    chance: Floats  # The share of the paths that follow the line.
    level: Floats  # The line at the origin, as the log of the cases a step,
    growth: Floats  # and its rise in a step.
    growth_sd: Floats
    fading: Floats  # The median share of the growth that is lost in a step.

    @classmethod
    def of(cls, steps: Steps) -> "NewOutbreaks":
        peaks = np.fmax.accumulate(steps.rates, axis=1)
        # A cluster that came and went long before the outbreak took off is no turn.
        floor = _FEW_A_STEP + np.nan_to_num(peaks[:, -1:]) / 20
        deepest_fall = np.nan_to_num(np.log((peaks + floor) / (steps.rates + floor))).max(axis=1)
        has_not_turned = np.exp(-((deepest_fall / _TURN) ** 4))
        lines = np.zeros((4, len(steps)))
        rates, per_step = (steps.rates[:, -_LINE_STEPS:], 1) if steps.days is None else (steps.days[:, -_LINE_DAYS:], 7)
        for place in np.flatnonzero(has_not_turned > 1e-3):
            lines[:, place] = _line(rates[place], per_step)
        steadiness, level, growth, growth_sd = lines
        firsts = steps.rates[np.arange(len(steps)), np.isfinite(steps.rates).argmax(axis=1)]
        risen = np.nan_to_num(level - np.log1p(firsts)) / _TAKE_OFF
        has_taken_off = (risen.clip(0, 1) * (growth / _FAST).clip(0, 1)) ** 2
        fading = _FADING + _UNSTEADY_FADING * (1 - steadiness) * growth
        return cls(has_not_turned * has_taken_off * steadiness, level, growth, growth_sd, fading)

    def change(self, places: int | slice, steps_ahead: Floats, scores: Floats | float = 0.0) -> Floats:
        """In the log counts. Growth fades exponentially, and not at all in the paths with the highest `scores`."""
        fading = np.maximum(self.fading[places] - _FADING_SD * scores, 1e-6)
        return np.asarray(self.growth[places] * -np.expm1(-fading * steps_ahead) / fading)

    def mixed_in(
        self, place: int, cases: Floats, steps_ahead: Floats, scores: Floats, random: np.random.Generator
    ) -> Floats:
        """`cases` and `scores` are by time and path."""
        if not self.chance[place]:
            return cases
        ahead = steps_ahead[:, None]
        logs = self.level[place] + self.change(place, ahead, scores[-1])
        logs += scores * np.hypot(self.growth_sd[place] * (ahead + 1), _DRIFT_SD * (ahead + 0.5) ** 1.2)
        return np.where(random.random(cases.shape[1]) < self.chance[place], np.exp(np.minimum(logs, _MOST_LOG)), cases)


def _line(rates: Floats, per_step: int) -> tuple[float, float, float, float]:
    """How surely the log counts keep to a rising line, exp(-(e / 0.5 r)^2); and the line's end, slope r, and r's sd.

    e is the root mean square of how far a parabola's slope at the end departs from r.
    """
    known = np.flatnonzero(rates > 0)
    if len(known) < 4:
        return 0, 0, 0, 0
    logs = np.log(rates[known])
    weights = 1 / np.sqrt(per_step / rates[known] + _USUAL_SCATTER)
    times = (known + 1 - len(rates)) / per_step
    (growth, level), of_line = np.polyfit(times, logs, 1, w=weights, cov=True)
    if growth <= 0:
        return 0, 0, 0, 0
    (_, last_growth, _), of_parabola = np.polyfit(times, logs, 2, w=weights, cov=True)
    departure = (last_growth - growth) ** 2 + of_parabola[1, 1]
    steadiness = math.exp(-departure / (_UNSTEADY * growth) ** 2)
    return steadiness, level, growth, math.sqrt(of_line[0, 0])
