"""What the smoother says of a place's past: R(t), the underlying cases, and the nowcast."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from seirkit._arrays import Floats
from seirkit._forecasting.default.filtered_state import recent_lots
from seirkit._forecasting.default.noise_regimes import BURSTS, REGIMES
from seirkit._forecasting.default.panel import Panel
from seirkit._forecasting.default.smoother import smooth
from seirkit._forecasting.default.transmission import Transmission
from seirkit._forecasting.inputs import RegionSeries
from seirkit._forecasting.results import BAND_LEVELS
from seirkit._notes import Note
from seirkit._observation.nowcast import draw_nowcast

_DISPERSIONS, _DISPERSION_OF = np.unique(REGIMES.dispersion, return_inverse=True)


@dataclass(frozen=True)
class Past:
    """Each has a row a period, up to the last."""

    reproduction: Floats  # A column for each of BANDS, and one for the mean.
    log_onsets: Floats  # The mean and the sd.
    dispersions: Floats  # The probability of each.
    burst_chance: float  # That the latest counts are of the regime of bursts.

    @property
    def notes(self) -> list[Note]:
        text = (
            "The counts rise and fall faster than spread from person to person allows, as after a shared meal or when "
            "reports come in batches. R(t) then says little, by any method."
        )
        return [Note(text, is_caution=True)] if self.burst_chance > 0.5 else []

    @property
    def incidence(self) -> Floats:
        """A column for each of BANDS."""
        return np.asarray(np.exp(self.log_onsets[:, :1] + self.log_onsets[:, 1:] * ndtri(BAND_LEVELS)))

    def nowcast(self, region: RegionSeries, paths: int, random: np.random.Generator) -> Floats | None:
        if region.completeness is None:
            return None
        length = len(region.series.counts)
        periods = min(len(region.completeness), len(self.log_onsets), length)
        mean, sd = self.log_onsets[-periods:].T[..., None]
        weekdays = region.screened.factors[length - periods : length, None]
        expected = weekdays * np.exp(mean + sd * random.standard_normal(paths))
        dispersion = random.choice(_DISPERSIONS, paths, p=self.dispersions[-1])
        return draw_nowcast(region.series.counts[-periods:], region.completeness, expected, dispersion, random)


def estimate_pasts(panel: Panel, disease: Transmission, is_whole: bool) -> Iterator[Past]:
    """Of each place: from its first count, or only over the periods that bear on the present."""
    for lot in recent_lots(panel, disease, is_whole):
        for growth, onsets in smooth(lot, disease):
            values, weights = growth.nodes()
            mean = (disease.reproduction(values) * weights).sum(axis=1)
            reproduction = np.column_stack([disease.reproduction(growth.quantiles(BAND_LEVELS)), mean])
            centre = (onsets.mean * onsets.weights).sum(axis=1)
            variance = ((onsets.sd**2 + (onsets.mean - centre[:, None]) ** 2) * onsets.weights).sum(axis=1)
            dispersions = onsets.weights @ np.eye(len(_DISPERSIONS))[_DISPERSION_OF]
            log_onsets = np.column_stack([centre, np.sqrt(variance)])
            yield Past(reproduction, log_onsets, dispersions, float(onsets.weights[-1, BURSTS]))
