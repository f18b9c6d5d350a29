"""The chance that a forecast series passes a limit, and when."""

import datetime
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from seirkit._arguments import number_between
from seirkit._arrays import Floats
from seirkit._errors import bad_input, listed, nearest, quoted
from seirkit._forecasting.inputs import RegionSeries
from seirkit._model.language import fields
from seirkit._model.language.definition import Definition, split_region
from seirkit._model.language.expression import Expression
from seirkit._spelling import option


@dataclass(frozen=True)
class CapacityRisk:
    limit: float
    chance: float  # That some report within the horizon is over it. It is 1 for a level that is over it already.
    first_date: datetime.date | None  # The median among the paths that pass it.
    earliest: datetime.date | None  # With the latest, this holds 95% of those paths.
    latest: datetime.date | None
    is_over_now: bool
    chance_at_end: float

    @classmethod
    def of(cls, limit: float, region: RegionSeries, paths: Floats) -> "CapacityRisk":
        series = region.series
        is_over = paths > limit
        at_end = float(is_over[-1].mean())
        if series.measure.is_level and region.screened.counts[-1] > limit:
            return cls(limit, 1.0, series.last_date, series.last_date, series.last_date, True, at_end)
        firsts = is_over.argmax(axis=0)[is_over.any(axis=0)]
        if not len(firsts):
            return cls(limit, 0.0, None, None, None, False, at_end)
        steps = np.quantile(firsts, [0.5, 0.025, 0.975], method="inverted_cdf")
        first, earliest, latest = (series.date(len(series.counts) + step) for step in steps)
        return cls(limit, len(firsts) / paths.shape[1], first, earliest, latest, False, at_end)


class Capacities:
    """By series, for every region; or like "beds@Lombardia", for one."""

    def __init__(self, given: Mapping[str, float] | None, definition: Definition | None = None) -> None:
        # A level may also go by the name of the compartment that it observes.
        observations = definition.as_written.observations if definition else {}
        aliases = {seen.of.text: name for name, seen in observations.items() if isinstance(seen.of, Expression)}
        self.limits: dict[tuple[str, str | None], float] = {}
        for key, limit in fields.table(given or {}, "capacity").items():
            name, region = split_region(key)
            name = name if name in observations else aliases.get(name, name)
            self.limits[name, region] = number_between(limit, f"capacity, {key}", 0, 1e15)

    @property
    def first_series(self) -> str | None:
        return next((name for name, _ in self.limits), None)

    @property
    def as_given(self) -> dict[str, float]:
        return {name + (f"@{region}" if region else ""): limit for (name, region), limit in self.limits.items()}

    def check(self, series: Collection[str], regions: Collection[RegionSeries]) -> None:
        known = {text.casefold(): text for region in regions for text in _names(region)}
        for name, region in self.limits:
            if name not in series:
                hint = (
                    f"This forecast is of {listed(series)}. Name one of those, "
                    f"or choose another with {option('series')}."
                )
                raise bad_input("capacity", f"{quoted(name)} is not forecast", hint)
            if region is not None and region.casefold() not in known:
                raise bad_input(
                    "capacity",
                    f"no region {quoted(region)} is forecast",
                    f"{nearest(region, known.values())} For a total, add {option('region', 'all')}.",
                )

    def of(self, series: str, region: RegionSeries) -> float | None:
        """A total of regions has only a limit that names it."""
        names = {text.casefold() for text in _names(region)}
        own = (
            limit
            for (name, place), limit in self.limits.items()
            if name == series and (place or "").casefold() in names
        )
        return next(own, None if region.is_total else self.limits.get((series, None)))


def _names(region: RegionSeries) -> list[str]:
    return [name for name in (region.name, *region.readings.all_names) if name]
