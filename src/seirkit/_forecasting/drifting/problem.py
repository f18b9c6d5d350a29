"""From the screened series of some places to what the filter takes."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from seirkit import _limits
from seirkit._arrays import Floats, Integers
from seirkit._data.cases.weekday_effects import weekday_factors
from seirkit._days import day_of
from seirkit._errors import bad_input
from seirkit._filtering.dynamics import Dynamics
from seirkit._filtering.series import DailySeries, noise_sizes
from seirkit._forecasting.fitted_trend import FITTED_SHARE
from seirkit._forecasting.inputs import RegionSeries, running_sum
from seirkit._model.language.definition import Definition, Observation
from seirkit._model.language.expression import Expression
from seirkit._notes import Note, long_date
from seirkit._observation.completeness import completed_counts
from seirkit._spelling import option

_SEASON_DAYS = 91


class Site(NamedTuple):
    name: str
    series: Mapping[str, RegionSeries]  # Those that it has, by the name of their observation.
    population: float | None = None  # In place of the model's.
    notes: Sequence[Note] = ()


def day_zero_of(definition: Definition, sites: Sequence[Site]) -> int:
    """As an ordinal: the model's start, or else where the data begin."""
    all_series = [(name, one) for site in sites for name, one in site.series.items()]
    leader = all_series[0][1]
    begins = np.concatenate([_reports(one, definition.observations[name])[0] for name, one in all_series])
    day_zero = int(begins.min(initial=leader.series.last_date.toordinal() - 1))
    if not leader.readings.is_dated:
        day_zero = 0
    elif definition.start:
        day_zero = definition.start.toordinal()
    days = leader.series.last_date.toordinal() - day_zero
    if not 0 < days <= _limits.SERIES_DAYS:
        start = long_date(day_of(day_zero, leader.readings.is_dated))
        problem = f"the data end on {long_date(leader.series.last_date)}, and the model starts on {start}"
        raise bad_input(leader.readings.origin, problem, f"Give a {option('start')} shortly before the data.")
    return day_zero


def _reports(region: RegionSeries, seen: Observation) -> tuple[Integers, Integers, Floats]:
    """The ordinal after which each usable one begins, the one on which it ends, and its value."""
    series = region.series
    values = completed_counts(region.screened.counts, region.completeness, FITTED_SHARE)
    ends = series.first.toordinal() + series.period * np.arange(len(values))
    begins = ends if seen.kind == "level" else ends - series.period * region.screened.spans
    is_known = np.isfinite(values)
    return begins[is_known], ends[is_known], values[is_known]


def daily_series(
    definition: Definition, name: str, sites: Sequence[Site], day_zero: int, last_day: int, is_total: bool
) -> DailySeries:
    seen = definition.observations[name]
    is_level = seen.kind == "level"
    shape = last_day + 1, len(sites)
    daily = DailySeries(
        name,
        np.full(shape, np.nan),
        np.zeros(shape, bool),
        np.ones((last_day + 8, len(sites))),
        np.ones(shape),
        is_total,
    )
    for k, site in enumerate(sites):
        if (region := site.series.get(name)) is None:
            continue
        begins, ends, values = _reports(region, seen)
        is_within = begins >= day_zero
        begins, ends = (days[is_within] - day_zero for days in (begins, ends))
        daily.values[ends, k] = values = values[is_within]
        daily.weekdays[:, k] = _weekdays(region, seen, day_zero, last_day + 8)
        if not is_level:
            # Every period's days are added up, reported or not, for the nowcast and the period under way.
            days = np.arange(last_day + 1)
            daily.continues[:, k] = (days + day_zero - 1 - region.series.first.toordinal()) % region.series.period > 0
            for begin, end in zip(begins[ends - begins > 1], ends[ends - begins > 1], strict=True):
                daily.continues[begin + 2 : end + 1, k] = True
        if len(values):
            sums = np.cumsum(daily.weekdays[:, k])
            exposures = daily.weekdays[ends, k] if is_level else sums[ends] - sums[begins]
            sizes = noise_sizes(values, exposures, seen.noise, is_level)
            daily.sizes[:, k] = np.interp(np.arange(last_day + 1), ends, sizes)
    return daily


def _weekdays(region: RegionSeries, seen: Observation, day_zero: int, days: int) -> Floats:
    ordinals = day_zero + np.arange(days)
    if isinstance(seen.weekdays, tuple):
        first_weekday = -1 if region.readings.is_dated else 0  # The ordinal 1 is a Monday.
        return np.asarray(np.array(seen.weekdays)[(ordinals + first_weekday) % 7] / np.mean(seen.weekdays))
    screened = region.screened
    if not seen.weekdays or screened.period != 1:
        return np.ones(days)
    counts = completed_counts(screened.counts, region.completeness, FITTED_SHARE)
    factors = weekday_factors(np.where(screened.spans == 1, counts, np.nan), 7)
    return np.asarray(np.interp(ordinals, region.series.first.toordinal() + np.arange(len(factors)), factors, left=1))


def check_people(definition: Definition, site: Site, people: float) -> None:
    """No drift can explain more people than a closed model has."""
    moves = [*definition.flows.values(), *(event.move for event in definition.events)]
    if any(move.source is None for move in moves) or any(name in definition.fitted for name in ("population", "N")):
        return
    for name, region in site.series.items():
        seen = definition.observations[name]
        is_level = seen.kind == "level"
        is_of_people = bool(seen.flows) or _is_compartment(definition, seen)
        most = running_sum(region.screened.counts, 1 if is_level else _SEASON_DAYS // region.series.period).max()
        if is_of_people and seen.noise != "normal" and not seen.changes and most > people * (1 + 1e-9):
            when = "at one time" if is_level else "within three months"
            problem = f"the series {name} has {most:,.0f} people {when}, but the model has only {people:,.0f}"
            raise bad_input(region.readings.origin, problem, "Check the population, and what that column holds.")


def _is_compartment(definition: Definition, seen: Observation) -> bool:
    """Whether a level is one, or a sum of some."""
    pending: list[object] = [seen.of]
    while pending:
        formula = pending.pop()
        if not isinstance(formula, Expression) or any(step.operation not in ("name", "+") for step in formula.steps):
            return False
        names = (step.name for step in formula.names if step.name not in definition.compartments)
        pending += map(definition.formulas.get, names)
    return True


def people_in(definition: Definition, values: Mapping[str, Floats], sites: int) -> Floats:
    """By site. They are NaN if the model's own initial values do not fit into the population."""
    return np.asarray(Dynamics(definition, (sites, 1), values, []).initial_people.sum(axis=0)[:, 0])
