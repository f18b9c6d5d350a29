"""Make epidemics of trajectories.

The growth model knows nothing of a population, of generations or of imports. So each path's growth is run as R(t)
through two epidemics: the place's own, and a smooth one among endless people. Their ratio multiplies the trajectory.
"""

import math

import numpy as np

from seirkit import _limits
from seirkit._arrays import Floats
from seirkit._forecasting.default.imports import import_growth, import_pressure
from seirkit._forecasting.default.renewal import Renewal
from seirkit._forecasting.default.seir_step import immune_days
from seirkit._forecasting.default.transmission import SHAPE, Start, Transmission
from seirkit._forecasting.inputs import RegionSeries

COUNTLESS = 1000 * _limits.COUNT  # A population whose susceptibles never run out.
_FEW_INFECTED = 0.005  # A path that uses up less than this share of the susceptibles is left as it is.
_FEWEST_CASES = 0.01
_STEERING_DAYS = 8


def population_of(region: RegionSeries) -> float:
    """A level counts the same people day after day, and a ratio counts none, so they use up no susceptibles."""
    return (region.population if region.series.measure.adds_up else None) or COUNTLESS


def as_epidemics(
    trajectories: Floats,
    region: RegionSeries,
    disease: Transmission,
    states: Floats | None,
    random: np.random.Generator,
) -> Floats:
    """The `trajectories` begin with the present, and the result does not. `states` are the filter's, for waves."""
    screened = region.screened
    population = population_of(region)
    ages = screened.period * np.arange(len(screened.counts))[::-1]
    immune = min(float(np.nansum(screened.counts * np.exp(-ages / immune_days()))), 0.9 * population)
    has_imports = isinstance(disease, Renewal) and region.imports is not None
    cases = trajectories[1:].copy()
    is_run = (cases.sum(axis=0) > _FEW_INFECTED * (population - immune)) | has_imports | (states is not None)
    if not is_run.any():
        return cases

    days = screened.period
    logs = np.log(np.minimum(trajectories[:, is_run], population) + _FEWEST_CASES)
    rates = np.diff(logs, axis=0) / days
    smooth = disease.settled(np.exp(logs[0] + rates[0] * days / 2) / days, rates[0])
    own = smooth if states is None else np.vstack([smooth[:SHAPE], states[SHAPE : len(smooth), is_run]])
    pressure = usual_pressure = None
    if isinstance(disease, Renewal) and has_imports:
        pressure = import_pressure(region, disease, len(cases), int(is_run.sum()), random)
        past = import_pressure(region, disease, 0)
        usual_pressure = np.full(pressure.shape, past[-math.ceil(disease.stay / days) :].mean())
    actual = disease.epidemic(Start(own, days, population, immune, pressure))
    reference = disease.epidemic(Start(smooth, days, COUNTLESS * 1e6, 0, usual_pressure))

    imported = import_growth(region, disease.stay)
    behind = np.zeros(logs.shape[1])
    for period, rate in enumerate(rates):
        # An epidemic follows a change in R(t) with a lag, so it is steered back to the trajectory.
        growth = disease.growth_of(rate + behind / max(2 * days, _STEERING_DAYS)) - imported
        smooth_cases = reference.advance(growth) + _FEWEST_CASES
        cases[period, is_run] *= (actual.advance(growth) + _FEWEST_CASES) / smooth_cases
        behind = logs[period + 1] - np.log(smooth_cases)
    # People lose their immunity, so a long forecast can have more cases than there are susceptibles now.
    most = population - immune + population * days * np.arange(len(cases))[:, None] / immune_days()
    return np.asarray(np.diff(np.minimum(np.cumsum(cases, axis=0), most), axis=0, prepend=0).clip(0))
