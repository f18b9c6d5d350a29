"""Draw what a simulation's observations would report."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from seirkit._arrays import Floats
from seirkit._errors import warn
from seirkit._model.language.definition import Definition, total_column
from seirkit._observation.declared import Prediction, needed_names, predict
from seirkit._observation.distributions import is_over_certain
from seirkit._observation.observed import ObservedSeries

_STREAM = 0x7365656E


class Observing(NamedTuple):
    columns: Mapping[str, str]  # Each with its series.
    period: int = 1

    def needed(self, definition: Definition) -> list[str]:
        return [
            name for series in self.columns.values() for name in needed_names(series, definition.observations[series])
        ]


def report_columns(definition: Definition) -> dict[str, str]:
    """A series gives its own name to its column, unless the results may have one by that name."""
    written = definition.as_written
    taken = {
        *written.compartments,
        *written.outputs,
        *written.walks,
        *written.strata,
        *map(total_column, written.flows),
    }
    taken |= {"day", "date", "run", "region", "failure"}
    return {f"observed_{series}" if series in taken else series: series for series in definition.observations}


def draw_reports(
    definition: Definition,
    observing: Observing,
    trajectories: Mapping[str, Floats],
    noise: Mapping[str, Floats],
    seed: int,
    first_run: int,
) -> dict[str, Floats]:
    """By run, day and any region, and NaN between periods. A run's draws go by its number in the whole batch."""
    runs, length, *regions = next(iter(trajectories.values())).shape
    days = np.arange(length, dtype=np.float64)
    ends = np.arange(0, length, observing.period)
    unknowns = {name: np.broadcast_to(one, runs) for name, one in noise.items()}
    first_weekday = definition.start.weekday() if definition.start else 0
    randoms = [np.random.default_rng([seed, _STREAM, first_run + run]) for run in range(runs)]
    drawn = {}
    for column, series in observing.columns.items():
        seen = definition.observations[series]
        reports = np.full((runs, length, *(regions or [1])), np.nan)
        # As a fit takes them: counts scatter about their rises, and a measurement about its total.
        is_total = (seen.kind == "cumulative") & ((ends == 0) | (not seen.is_count))
        begins = np.where(is_total, 0, np.maximum(ends - observing.period, 0))
        for region in range(reports.shape[2]):
            target = ObservedSeries(series, begins, ends, np.zeros(len(ends)), is_total, region=region)
            with np.errstate(all="ignore"):
                model, mean = predict(definition, target, days, trajectories, unknowns, first_weekday)
            sizes = _sound_sizes(definition, target, Prediction(model, mean))
            for run, (size, random) in enumerate(zip(sizes, randoms, strict=True)):
                reports[run, ends, region] = model._replace(size=size).sample(mean[run], random)
        if seen.kind == "cumulative" and seen.is_count:
            reports[:, ends] = reports[:, ends].cumsum(axis=1)
        if seen.noise == "lognormal":
            reports[reports == 0] = np.nan  # Where nothing is expected, it has no value to give.
        drawn[column] = reports if regions else reports[..., 0]
    return drawn


def _sound_sizes(definition: Definition, target: ObservedSeries, prediction: Prediction) -> Floats:
    """By run and value. NaN where the noise cannot be had."""
    model, mean = prediction
    seen = definition.observations[target.series]
    sizes = np.broadcast_to(model.size, mean.shape)
    is_wrong = np.isfinite(mean) & ~(sizes >= 0)
    problem = f"the {seen.size_key} is negative or not a number"
    if seen.noise == "binomial":
        is_wrong |= is_over_certain(mean, sizes)
        problem = "the chance is above 1, or the trials are negative"
    if is_wrong.any():
        day = target.ends[is_wrong.any(axis=0)][0]
        place = f"{definition.origin}, observations.{target.series}"
        warn(f"{place}: {problem}, first on day {day}. Those reports are blank.", topic=place)
    return np.where(is_wrong, np.nan, sizes)
