"""Growth in an outbreak that has never turned. The growth model knows mostly waves that did, and expects one soon."""

from typing import NamedTuple

import numpy as np

from seirkit._arrays import Floats
from seirkit._forecasting.default.filtered_state import FilteredState
from seirkit._forecasting.default.panel import Panel
from seirkit._forecasting.default.predictors import weekly_counts
from seirkit._forecasting.default.transmission import GROWTH, TREND

_FEW_A_WEEK = 10.0


class NewOutbreak(NamedTuple):
    turn: float = 0.45
    present: float = 0.25
    fading: float = 0.06
    rough_fading: float = 0.0
    fading_sd: float = 0.8
    steady_cut: float = 0.3
    speed: float = 0.0
    power: float = 1.0
    steady_sd: float = 0.3
    rising: float = 0.02
    growth_error_scale: float = 1.0
    growth_shock_scale: float = 1.0

    def novelty(self, panel: Panel, state: FilteredState) -> Floats:
        weeks = weekly_counts(panel)
        peaks = np.fmax.accumulate(weeks, axis=1)
        floor = _FEW_A_WEEK + self.present * np.nan_to_num(peaks[:, -1:])
        falls = np.nan_to_num(np.log((peaks + floor) / (weeks + floor))).max(axis=1)
        return np.asarray(np.exp(-((falls / self.turn) ** 4)) * np.clip(state.mean[GROWTH] / self.rising, 0, 1))

    def steadiness(self, state: FilteredState) -> Floats:
        growth = np.maximum(state.mean[GROWTH], 1e-3)
        slowing = np.maximum(-state.mean[TREND] * 14, 0)
        return np.asarray(np.exp(-(state.growth_variance + slowing**2) / (self.steady_sd * growth) ** 2))

    def change(self, growth: float, steadiness: float, day: float, draw: Floats) -> Floats:
        fading = (
            self.fading
            * (1 - self.steady_cut * steadiness)
            * (max(growth, 1e-3) / 0.15) ** self.speed
            * 7
            * (day / 7) ** self.power
            + (1 - steadiness) * self.rough_fading
        )
        return np.asarray(growth * np.expm1(-fading * np.maximum(1 + self.fading_sd * draw, -0.1)))


NEW_OUTBREAK = NewOutbreak()
