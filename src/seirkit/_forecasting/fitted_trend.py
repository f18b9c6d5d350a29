"""R(t), incidence, growth and the nowcast as a fitted model has them."""

import numpy as np

from seirkit import _limits
from seirkit._arrays import Floats, Integers
from seirkit._fitting.estimate import Estimates
from seirkit._fitting.posterior import Posterior
from seirkit._fitting.predictive import predictions
from seirkit._fitting.trajectories import Trajectories
from seirkit._forecasting.inputs import RegionSeries
from seirkit._forecasting.results import BAND_LEVELS, RegionEstimates, Trend
from seirkit._model.graph.lowering import lower
from seirkit._model.graph.transmission import find_transmission
from seirkit._observation.distributions import NegativeBinomial
from seirkit._observation.nowcast import draw_nowcast
from seirkit._observation.observed import ObservedSeries
from seirkit._r0.next_generation import NextGeneration

FITTED_SHARE = 0.8  # A model is fitted to the counts of which this much is in, scaled up.
_REPRODUCTION_DRAWS = 400
POISSON_DISPERSION = 1e4


def fitted_trends(
    estimates: Estimates, targets: list[ObservedSeries], count: int, horizon: int
) -> list[RegionEstimates]:
    """From the first `count` draws. Each target has the past periods to show, and then the first of the forecast.

    The growth rate is log(x[next] / x[last]) / period, for the expected reports x without weekdays or backlogs.
    """
    posterior = estimates.posterior
    draws = estimates.draws[:count]
    smooth = [np.maximum(one.mean, 0) for one in posterior.with_targets(targets).predictions(draws, smooth=True)]
    is_sound = np.all([np.isfinite(one).all(axis=1) for one in smooth], axis=0)
    days = np.unique(np.concatenate([target.ends[:-1] for target in targets]))
    by_region = _reproduction(posterior, draws[is_sound][:_REPRODUCTION_DRAWS], days)
    found = []
    for target, incidence in zip(targets, smooth, strict=True):
        incidence = incidence[is_sound]
        growth = np.log((incidence[:, -1] + 1e-9) / (incidence[:, -2] + 1e-9)) / (target.ends[-1] - target.ends[-2])
        reproduction = by_region[:, np.searchsorted(days, target.ends[:-1]), target.region or 0]
        if posterior.definition.regions and target.region is None:
            reproduction = np.nan * reproduction  # Each region has its own, and their sum has none.
        with np.errstate(invalid="ignore"):
            bands = [np.quantile(values, BAND_LEVELS, axis=0).T for values in (reproduction, incidence[:, :-1])]
        has_weekdays = bool(posterior.definition.observations[target.series].weekdays)
        trend = Trend.of(reproduction[:, -1], growth)
        continued = continued_counts(incidence[:, -2], growth, target.ends[-1] - target.ends[-2], horizon)
        reproduction = np.column_stack([bands[0], reproduction.mean(axis=0)])
        found.append(RegionEstimates(reproduction, bands[1], trend, continued, {}, has_weekdays, []))
    return found


def continued_counts(now: Floats, growth: Floats, period: int, horizon: int) -> Floats:
    """By future period and draw, if the growth rate holds."""
    ahead = period * np.arange(1, horizon + 1)[:, None]
    return np.asarray(np.rint(now * np.exp(np.minimum(growth * ahead, np.log(_limits.COUNT)))))


def fitted_nowcast(
    estimates: Estimates, future: ObservedSeries, region: RegionSeries, random: np.random.Generator
) -> Floats | None:
    """For the periods before `future`."""
    if region.completeness is None:
        return None
    period = region.series.period
    last = int(future.begins[0])
    periods = min(len(region.completeness), len(region.series.counts), last // period)
    past = ObservedSeries.of_periods(future.series, last - period * np.arange(periods)[::-1], period, future.region)
    [(model, mean)] = predictions(estimates, [past])[1]
    is_sound = np.isfinite(mean).all(axis=1)
    has_dispersion = isinstance(model.noise, NegativeBinomial)
    dispersion = np.broadcast_to(model.size if has_dispersion else POISSON_DISPERSION, mean.shape)[is_sound, -1]
    expected = np.maximum(mean[is_sound].T, 0)
    return draw_nowcast(region.series.counts[-periods:], region.completeness, expected, dispersion, random)


def _reproduction(posterior: Posterior, draws: Floats, days: Integers) -> Floats:
    """By draw, day and region."""
    definition = posterior.definition
    trajectories = Trajectories(definition, list(definition.compartments), posterior.trajectories.solver, days)
    trajectories.needs_rescue = posterior.trajectories.needs_rescue
    points = posterior.space.point(draws)[:, : len(trajectories.names)]
    runs = trajectories.runs(points)
    if not find_transmission(definition).infected:
        return np.full((1, len(days), runs.regions), np.nan)
    matrices = NextGeneration(lower(definition, frozenset(runs.inputs)))
    compartments = trajectories.values(points)[:, :, days]
    numbers: Floats = matrices.over_time(runs.system.inputs(runs.inputs), days.astype(np.float64), compartments)[0]
    return numbers.reshape(len(draws), len(days), runs.regions)
