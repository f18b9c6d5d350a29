"""What the filter says of a place's present: its growth, and what that would bring if it went on."""

from dataclasses import dataclass

import numpy as np

from seirkit._arrays import Floats
from seirkit._forecasting.default.epidemics import COUNTLESS
from seirkit._forecasting.default.filtered_state import FilteredState
from seirkit._forecasting.default.imports import import_growth, import_pressure
from seirkit._forecasting.default.noise_regimes import REGIMES
from seirkit._forecasting.default.renewal import Renewal
from seirkit._forecasting.default.reports import draw_reports
from seirkit._forecasting.default.transmission import GROWTH, Start, Transmission
from seirkit._forecasting.inputs import RegionSeries
from seirkit._forecasting.results import Trend

_THINNING = 4  # Only one draw in so many is run on.


@dataclass(frozen=True)
class Present:
    """Draws of one place's state, a column each."""

    region: RegionSeries
    disease: Transmission
    states: Floats
    dispersions: Floats

    @classmethod
    def draw(
        cls, region: RegionSeries, disease: Transmission, state: FilteredState, count: int, random: np.random.Generator
    ) -> "Present":
        regimes, states = state.draw(count, random)
        return cls(region, disease, states, REGIMES.dispersion[regimes])

    @property
    def trend(self) -> Trend:
        growth = self.states[GROWTH]
        # A level lags infections by a stay of unknown length.
        reproduction = None if self.region.series.measure.is_level else self.disease.reproduction(growth)
        with_imports = growth + import_growth(self.region, self.disease.stay)
        return Trend.of(reproduction, self.disease.growth_rate(with_imports))

    def continued_paths(self, horizon: int, random: np.random.Generator) -> Floats:
        """If R(t) stays as it is now."""
        region = self.region
        states = self.states[:, ::_THINNING]
        pressure = None
        if isinstance(self.disease, Renewal) and region.imports is not None:
            pressure = import_pressure(region, self.disease, horizon, states.shape[1], random)
        epidemic = self.disease.epidemic(Start(states, region.series.period, COUNTLESS, 0, pressure))
        cases = np.array([epidemic.advance(states[GROWTH]) for _ in range(horizon)])
        dispersions = self.dispersions[::_THINNING]
        noise = random.gamma(dispersions, 1 / dispersions, cases.shape)
        return draw_reports(cases, noise, region, random)
