"""What the smoother says of a place's past: R(t), the underlying cases, and the nowcast."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from seirkit._arrays import Booleans, Floats
from seirkit._data.cases.periods import MONTHLY
from seirkit._forecasting.default.filtered_state import FilteredState, pooled
from seirkit._forecasting.default.noise_regimes import BURSTS, REGIMES
from seirkit._forecasting.default.smoother import Smoothed, smooth
from seirkit._forecasting.default.transmission import SHAPE, Transmission
from seirkit._forecasting.growth.outlook import evened_scores
from seirkit._forecasting.inputs import RegionSeries
from seirkit._forecasting.panel import Panel
from seirkit._forecasting.results import BAND_LEVELS
from seirkit._notes import Note
from seirkit._observation.nowcast import draw_nowcast, draw_ratio_nowcast

# By period: counts before these would not change the estimate.
_WINDOW = {1: 98, 7: 26, MONTHLY: 24}
_NUMBERS_AT_ONCE = 64 * 5**2  # In the covariances of the places that are filtered together.
_NOWCAST_LIKENESS = 0.5  # The correlation of a nowcast with the first forecast on its path. It is a rule of thumb.
_DISPERSIONS, _DISPERSION_OF = np.unique(REGIMES.dispersion, return_inverse=True)


@dataclass(frozen=True)
class Past:
    """Each has a row a period, up to the last."""

    reproduction: Floats  # A column for each of BANDS, and one for the mean.
    log_onsets: Floats  # The mean and the sd.
    dispersions: Floats  # The probability of each.
    burst_chance: float  # That the latest counts are of the regime of bursts.
    state: FilteredState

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

    def nowcast(self, region: RegionSeries, following: Floats, random: np.random.Generator) -> Floats | None:
        """With a path for each of the `following` period's. The high ones tend to go together."""
        if region.completeness is None:
            return None
        paths = len(following)
        length = len(region.series.counts)
        periods = min(len(region.completeness), len(self.log_onsets), length)
        mean, sd = self.log_onsets[-periods:].T[..., None]
        weekdays = region.screened.factors[length - periods : length, None]
        expected = weekdays * np.exp(mean + sd * random.standard_normal(paths)) / region.screened.scale
        dispersion = random.choice(_DISPERSIONS, paths, p=self.dispersions[-1])
        measure = region.series.measure
        draw = draw_nowcast if measure.is_count else draw_ratio_nowcast
        finals = draw(region.series.counts[-periods:], region.completeness, expected, dispersion, random)
        [ranks] = evened_scores(following[None])
        ranks = _NOWCAST_LIKENESS * ranks + (1 - _NOWCAST_LIKENESS**2) ** 0.5 * random.standard_normal(paths)
        finals[:, np.argsort(ranks)] = finals[:, np.argsort(finals[-1])]
        return np.minimum(finals, measure.highest)


def estimate_pasts(panel: Panel, disease: Transmission, is_whole: bool, informs: Booleans) -> list[Past]:
    """Of each place: from its first count, or only over the periods that bear on the present."""

    def of_lot(lot: Panel) -> list[Past]:
        return [_past(one, disease) for one in smooth(lot, disease)]

    pasts = [past for lot in map(of_lot, _lots(panel, disease, is_whole)) for past in lot]
    states = pooled([past.state for past in pasts], informs, disease.stay)
    return [replace(past, state=state) for past, state in zip(pasts, states, strict=True)]


def _lots(panel: Panel, disease: Transmission, is_whole: bool) -> Iterator[Panel]:
    """A few places at a time."""
    first = 0 if is_whole else max(0, panel.length - _WINDOW[panel.period])
    # A place that has been silent for long is still followed from its last counts.
    last_counts = panel.length - 1 - np.isfinite(panel.counts)[:, ::-1].argmax(axis=1)
    first = max(0, min(first, int(last_counts.min()) - 2 * (1 + 7 // panel.period)))
    periods = max(panel.length - first, _WINDOW[1])
    size = max(1, _NUMBERS_AT_ONCE * _WINDOW[1] // (SHAPE + disease.shape_size) ** 2 // periods)
    for place in range(0, len(panel), size):
        yield panel.part(slice(place, place + size), first)


def _past(smoothed: Smoothed, disease: Transmission) -> Past:
    growth, onsets, state = smoothed
    values, weights = growth.nodes()
    mean = (disease.reproduction(values) * weights).sum(axis=1)
    reproduction = np.column_stack([disease.reproduction(growth.quantiles(BAND_LEVELS)), mean])
    centre = (onsets.mean * onsets.weights).sum(axis=1)
    variance = ((onsets.sd**2 + (onsets.mean - centre[:, None]) ** 2) * onsets.weights).sum(axis=1)
    dispersions = onsets.weights @ np.eye(len(_DISPERSIONS))[_DISPERSION_OF]
    log_onsets = np.column_stack([centre, np.sqrt(variance)])
    return Past(reproduction, log_onsets, dispersions, float(onsets.weights[-1, BURSTS]), state)
