"""The flat baseline, against which scores are measured."""

import numpy as np

from seirkit._forecasting.forecaster import Effort, ForecastSamples, RegionSamples
from seirkit._forecasting.inputs import DataNeeds, ForecastInputs
from seirkit._forecasting.results import Description
from seirkit._model.provenance import Provenance
from seirkit._scoring import flat_forecast


class BaselineForecaster:
    """It takes the counts as they were reported, unscreened, and gives quantiles but no paths."""

    description = Description("baseline")
    needs = DataNeeds()

    def forecast(self, inputs: ForecastInputs, seed: int, effort: Effort) -> ForecastSamples:
        last_date = inputs.cut_off or inputs.last_date
        regions = []
        for name, (_, series) in inputs.reported.series.items():
            silent = (last_date - series.last_date).days // series.period
            counts = np.append(series.single_counts, np.full(silent, np.nan))
            if np.isfinite(counts).any():
                quantiles = flat_forecast(counts, inputs.horizon)
                regions.append(RegionSamples(name, last_date, quantiles, np.zeros((inputs.horizon, 0))))
        return ForecastSamples(regions)

    def provenance(self, period: int) -> Provenance:
        return Provenance({}, [])
