"""How the same forecaster did on the same series, from a few earlier cut-offs."""

import datetime
import functools

from seirkit._arrays import Floats
from seirkit._cluster import parallel_map
from seirkit._errors import InputError, RunError
from seirkit._forecasting.baseline import BaselineForecaster
from seirkit._forecasting.forecaster import Effort, Forecaster, RegionSamples
from seirkit._forecasting.inputs import ForecastInputs
from seirkit._forecasting.results import RecentSkill
from seirkit._observation.completeness import completed_counts
from seirkit._progress import Progress, quietly
from seirkit._scoring import covers, score

# By period, how many periods back. A user's model is fitted anew each time, so it gets every second one.
_CUT_OFFS = {1: range(4, 33, 4), 7: range(1, 9)}
_FURTHEST_DAYS = 28
_NEARLY_FINAL = 0.8


def recent_skill(now: ForecastInputs, forecaster: Forecaster, seed: int) -> dict[str, RecentSkill]:
    skills = {region.name: RecentSkill() for region in now.regions}
    cut_offs = _CUT_OFFS[now.period]
    if forecaster.description.model_name:
        cut_offs = cut_offs[1::2]
    progress = Progress()
    for done, found in enumerate(parallel_map(functools.partial(_skill_from, now, forecaster, seed), cut_offs), 1):
        progress.say(f"Checked how {done} of {len(cut_offs)} earlier forecasts would have done.")
        for name, skill in found.items():
            skills[name] += skill
    return skills


def _skill_from(now: ForecastInputs, forecaster: Forecaster, seed: int, back: int) -> dict[str, RecentSkill]:
    until = now.last_date - datetime.timedelta(back * now.period)
    horizon = min(now.horizon, back, _FURTHEST_DAYS // now.period)
    try:
        then = now.earlier(until, horizon)
        if (then.last_date, then.period) != (until, now.period):
            return {}
        ours = _quantiles(forecaster, then, seed)
    except (InputError, RunError):
        return {}
    flat = _quantiles(BaselineForecaster(), then, seed)
    skills = {}
    for region in (region for region in now.regions if region.name in ours and region.name in flat):
        observed = completed_counts(region.series.single_counts, region.completeness, _NEARLY_FINAL)[-back:][:horizon]
        is_scored = observed >= 0
        observed = observed[is_scored]
        if len(observed):
            skills[region.name] = RecentSkill(
                dates=frozenset([until]),
                counts=len(observed),
                inside=int(covers(ours[region.name][is_scored], observed, 95).sum()),
                score=float(score(ours[region.name][is_scored], observed).wis.sum()),
                flat_score=float(score(flat[region.name][is_scored], observed).wis.sum()),
            )
    return skills


def _quantiles(forecaster: Forecaster, inputs: ForecastInputs, seed: int) -> dict[str, Floats]:
    with quietly():
        regions = forecaster.forecast(inputs, seed, Effort.ROUGH).regions
        made = (one for one in regions if isinstance(one, RegionSamples))
        return {one.name: one.quantiles for one in made if one.last_date == inputs.cut_off}
