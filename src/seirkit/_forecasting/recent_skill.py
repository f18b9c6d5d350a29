"""How the same forecaster did on the same series, from a few earlier cut-offs."""

import collections
import functools
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from seirkit._cluster import parallel_map
from seirkit._data.cases.periods import MONTHLY, date_after, periods_between
from seirkit._errors import InputError, RunError
from seirkit._forecasting.baseline import BaselineForecaster
from seirkit._forecasting.forecaster import Effort, Forecaster, RegionSamples
from seirkit._forecasting.inputs import ForecastInputs
from seirkit._forecasting.results import RecentSkill
from seirkit._observation.completeness import completed_counts
from seirkit._progress import Progress, quietly
from seirkit._scoring import covers, score

# By period, how many periods back. A user's model is fitted anew each time, so it gets every second one.
_CUT_OFFS = {1: range(4, 33, 4), 7: range(1, 9), MONTHLY: range(1, 9)}
_WEEKLY_CUT_OFFS = {1: range(7, 29, 7), 7: range(1, 5)}
_FURTHEST_DAYS = 28
_NEARLY_FINAL = 0.8


def recent_skill(
    now: ForecastInputs, forecaster: Forecaster, seed: int, is_drawn: bool = False
) -> dict[tuple[str, str], RecentSkill]:
    """By region and series; that is "" for the one that leads. Forecasts that are drawn are a week apart."""
    skills = collections.defaultdict[tuple[str, str], RecentSkill](RecentSkill)
    cut_offs = _CUT_OFFS[now.period]
    if is_drawn:
        cut_offs = _WEEKLY_CUT_OFFS[now.period]
    elif forecaster.description.model_name:
        cut_offs = cut_offs[1::2]
    progress = Progress()
    for done, found in enumerate(parallel_map(functools.partial(_skill_from, now, forecaster, seed), cut_offs), 1):
        progress.say(f"Checked how {done} of {len(cut_offs)} earlier forecasts would have done.")
        for key, skill in found.items():
            skills[key] += skill if is_drawn and not now.is_of_many else replace(skill, forecasts=())
    return skills


def _skill_from(
    now: ForecastInputs, forecaster: Forecaster, seed: int, back: int
) -> dict[tuple[str, str], RecentSkill]:
    until = date_after(now.last_date, -back, now.period)
    horizon = min(now.horizon, back, max(_FURTHEST_DAYS // now.period, 3))
    try:
        then = now.earlier(until, horizon)
        if (then.last_date, then.period) != (until, now.period):
            return {}
        ours = _samples(forecaster, then, seed)
    except (InputError, RunError):
        return {}
    skills = {(region, ""): one for region, one in _scored(ours, now, then, seed).items()}
    for name in (name for name in now.others if name in then.others):
        own = {region: one.others[name] for region, one in ours.items() if name in one.others}
        skills |= {
            (region, name): one for region, one in _scored(own, now.others[name], then.others[name], seed).items()
        }
    return skills


def _scored(
    ours: Mapping[str, RegionSamples], now: ForecastInputs, then: ForecastInputs, seed: int
) -> dict[str, RecentSkill]:
    back, is_askew = periods_between(then.last_date, now.last_date, now.period)
    if is_askew or back < 1 or then.period != now.period:
        return {}
    flat = _samples(BaselineForecaster(), then, seed)
    skills = {}
    for region in (region for region in now.regions if region.name in ours and region.name in flat):
        series = region.series
        counts = completed_counts(series.single_counts, region.completeness, _NEARLY_FINAL, series.measure.is_count)
        observed = counts[-back:][: then.horizon]
        scored = np.flatnonzero(observed >= 0)
        quantiles = ours[region.name].quantiles
        if len(scored):
            skills[region.name] = RecentSkill(
                dates=frozenset([then.last_date]),
                counts=len(scored),
                inside=int(covers(quantiles[scored], observed[scored], 95).sum()),
                score=float(score(quantiles[scored], observed[scored]).wis.sum()),
                flat_score=float(score(flat[region.name].quantiles[scored], observed[scored]).wis.sum()),
                forecasts=((then.last_date, quantiles),),
            )
    return skills


def _samples(forecaster: Forecaster, inputs: ForecastInputs, seed: int) -> dict[str, RegionSamples]:
    """Without their paths, which would not fit in memory for thousands of regions."""

    def light(one: RegionSamples) -> RegionSamples:
        others = {name: light(other) for name, other in one.others.items()}
        return RegionSamples(one.name, one.last_date, one.quantiles, np.zeros((0, 0)), others=others)

    with quietly():
        regions = forecaster.forecast(inputs, seed, Effort.ROUGH).regions
        made = (one for one in regions if isinstance(one, RegionSamples))
        return {one.name: light(one) for one in made if one.last_date == inputs.last_date}
