"""From the cases that are due to what is reported. Both have a row a future period, and a column a path."""

import math

import numpy as np

from seirkit._arrays import Floats
from seirkit._forecasting.default.epidemics import population_of
from seirkit._forecasting.inputs import RegionSeries
from seirkit._observation.delays import skip_reports
from seirkit._observation.distributions import Poisson
from seirkit._observation.model import ObservationModel


def draw_reports(cases: Floats, noise: Floats | float, region: RegionSeries, random: np.random.Generator) -> Floats:
    """`noise` multiplies each period's. Only counts get Poisson noise too; ratios come back in their own units."""
    screened = region.screened
    weekdays = screened.factors[len(screened.counts) :][: len(cases), None]
    reporting = ObservationModel(Poisson(), 0.0, factors=[weekdays * noise])
    expected = np.minimum(reporting.expected(cases), population_of(region))
    if not region.series.measure.is_count:
        return np.asarray(np.minimum(expected / screened.scale, region.series.measure.highest))
    counts = reporting.sample(expected, random)
    if screened.skip_chance:
        skip_reports(counts, screened.skip_chance, random)
    return np.minimum(counts, math.floor(population_of(region)))
