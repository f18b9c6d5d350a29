"""The flat baseline, against which scores are measured."""

import numpy as np

from seirkit._data.cases.periods import periods_between
from seirkit._forecasting.forecaster import Effort, ForecastSamples, RegionSamples
from seirkit._forecasting.inputs import ForecastInputs
from seirkit._forecasting.reported import DataNeeds
from seirkit._forecasting.results import Description
from seirkit._model.provenance import Provenance
from seirkit._observation.completeness import reported_shares
from seirkit._scoring import flat_forecast

_MOSTLY_IN = 2 / 3


class BaselineForecaster:
    """It takes the counts as they were reported, unscreened, and gives quantiles but no paths.

    Its nowcast is that no more will come. With vintages it goes on from the newest count, as the hubs' does. Other late
    data have newest counts near zero, which would be too easy to beat, so it takes the last that is mostly in.
    """

    description = Description("baseline")
    needs = DataNeeds(takes_any_series=True)

    def forecast(self, inputs: ForecastInputs, seed: int, effort: Effort) -> ForecastSamples:
        last_date = inputs.last_date if inputs.ends_on else inputs.cut_off or inputs.last_date
        least_share = 0 if inputs.history and inputs.history.are_vintages else _MOSTLY_IN
        regions = []
        for name, (_, series) in inputs.reported.series.items():
            silent, _ = periods_between(series.last_date, last_date, series.period)
            counts = np.append(series.single_counts, np.full(silent, np.nan))
            nowcast = None
            if completeness := inputs.completeness.get(name):
                behind, _ = periods_between(inputs.last_date, last_date, series.period)
                completeness = completeness.from_age(-behind)
                nowcast = np.nan_to_num(counts[-len(completeness) :, None]).clip(0)
                is_late = reported_shares(completeness, len(counts)) <= least_share
                counts = np.where(is_late, np.nan, counts)
            if np.isfinite(counts).any():
                quantiles = flat_forecast(counts, inputs.horizon)
                regions.append(RegionSamples(name, last_date, quantiles, np.zeros((inputs.horizon, 0)), None, nowcast))
        return ForecastSamples(regions)

    def provenance(self, period: int) -> Provenance:
        return Provenance({}, [])
