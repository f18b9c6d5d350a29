"""What a forecaster is given: every region's counts as they were at a cut-off. Only this module chooses the column."""

import collections
import contextlib
import datetime
import functools
import zlib
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from seirkit import _limits
from seirkit._arguments import whole_number
from seirkit._arrays import Floats
from seirkit._data.cases.case_file import CaseFile
from seirkit._data.cases.chosen_series import chosen_series
from seirkit._data.cases.measure import measure_named
from seirkit._data.cases.observed_series import read_by_region
from seirkit._data.cases.readings import Readings
from seirkit._data.cases.screening import ScreenedSeries, screen
from seirkit._data.cases.series import Series, build_series, on_grid
from seirkit._data.cells.labels import Labels
from seirkit._days import day_of
from seirkit._errors import InputError, bad_input, one_line, quoted
from seirkit._notes import Note, counted, long_date
from seirkit._spelling import option, region_option

DEFAULT_HORIZONS = {1: 14, 7: 4}
_LEAST_COUNTS = {1: 3, 7: 2}
_LONGEST_SILENCE_DAYS = 28

PopulationOf = Callable[[Sequence[str]], float | None]  # From all that the data call a region.


@dataclass(frozen=True)
class RegionSeries:
    readings: Readings
    series: Series  # Up to the round's last date, even if its own figures end sooner.
    screened: ScreenedSeries
    population: float | None
    is_total: bool

    @property
    def name(self) -> str:
        return self.readings.region or "all"


@dataclass(frozen=True)
class DataNeeds:
    """What a forecaster asks of a case file."""

    series: str | None = None  # The one that a model forecasts. None for the file's own, or if it has only levels.
    explained: Collection[datetime.date] = ()  # The dates on which it accounts for a dump itself.
    # A model with regions is given its own regions, and finds its series' columns by their names, as a fit does.
    regions: Labels | None = None
    observed: Sequence[str] = ()


class Reported(NamedTuple):
    series: dict[str, tuple[Readings, Series]]  # By region.
    totals: set[str]  # The regions that are totals of the others.
    failures: dict[str, str]
    notes: list[Note]


@dataclass(frozen=True)
class ForecastInputs:
    """Nothing after the cut-off is used. The counts are read and screened when first asked for, which can raise."""

    file: CaseFile
    cut_off: datetime.date | None  # A NumberedDay, for data without dates.
    wanted_horizon: int | None
    population_of: PopulationOf
    needs: DataNeeds
    are_final: bool = False  # Whether the newest counts are known to be complete.

    def __post_init__(self) -> None:
        first = int(self.file.records.days.min())
        if self._last_day is not None and self._last_day < first:
            problem = f"{self.cut_off} is before the data, which begin on {day_of(first, self.file.records.is_dated)}"
            raise bad_input("until", problem, "Give a later date.")

    @property
    def _last_day(self) -> int | None:
        return None if self.cut_off is None else self.cut_off.toordinal()

    @functools.cached_property
    def known_file(self) -> CaseFile:
        if self._last_day is None:
            return self.file
        return CaseFile(self.file.records.where(self.file.records.days <= self._last_day))

    @functools.cached_property
    def reported(self) -> Reported:
        if self.needs.regions:
            return read_counts(self.known_file, None, self.needs)
        return read_counts(self.file, self._last_day, self.needs)

    @functools.cached_property
    def is_of_many(self) -> bool:
        if self.needs.regions:
            return len(self.reported.series) + len(self.reported.failures) > 1
        return _has_many_regions(self.file)

    @functools.cached_property
    def leader(self) -> Series:
        if not self.reported.series:
            raise self._no_region(self.reported.failures)
        return leading_series([series for _, series in self.reported.series.values()])

    @property
    def period(self) -> int:
        return self.leader.period

    @property
    def last_date(self) -> datetime.date:
        return self.leader.last_date

    @property
    def horizon(self) -> int:
        return checked_horizon(self.wanted_horizon, self.leader)

    @property
    def regions(self) -> list[RegionSeries]:
        """Those with enough counts to forecast from, screened for dumps and weekday effects."""
        return self._screening[0]

    @property
    def failures(self) -> dict[str, str]:
        """Why each of the other regions is left out."""
        return self._screening[1]

    @functools.cached_property
    def _screening(self) -> tuple[list[RegionSeries], dict[str, str]]:
        horizon = self.horizon
        regions = []
        failures = dict(self.reported.failures)
        for name, (readings, series) in self.reported.series.items():
            try:
                series, screened = _screened(readings, series, self.leader, horizon, self.needs.explained)
                population = self.population_of(readings.all_names)
                region = RegionSeries(readings, series, screened, population, name in self.reported.totals)
                _check_population(region)
                regions.append(region)
            except InputError as error:
                if not self.is_of_many:
                    raise
                failures[name] = one_line(error, readings.origin)
        if not regions:
            raise self._no_region(failures)
        return regions, failures

    def _no_region(self, failures: dict[str, str]) -> InputError:
        name, reason = next(iter(failures.items()), ("each", "There is no count."))
        return bad_input(self.file.table.origin, "no region can be forecast", f"For {name}: {reason}")

    def random(self, name: str, seed: int) -> np.random.Generator:
        """A region's draws do not depend on its place in the file."""
        stream = zlib.crc32(name.encode(errors="replace")) if self.is_of_many else 0
        return np.random.default_rng([seed, stream])

    def later_counts(self) -> dict[str, Floats]:
        """What the file says was reported in each period of the forecast, or NaN. It is only for comparison."""
        later = {region.name: np.full(self.horizon, np.nan) for region in self.regions}
        if self.file.records.days.max() <= self.last_date.toordinal():
            return later
        readers = _readers(self.file, None, self.needs, [])
        for region in (region for region in self.regions if region.name in readers):
            series = region.series
            with contextlib.suppress(InputError):
                readings = readers[region.name]().until(series.date(len(series.counts) + self.horizon - 1))
                counts = on_grid(readings, series.kind, series.period).single_counts[len(series.counts) :]
                later[region.name][: len(counts)] = counts
        return later


def checked_horizon(horizon: int | None, series: Series) -> int:
    if horizon is None:
        return DEFAULT_HORIZONS[series.period]
    return whole_number(horizon, f"horizon (in {series.unit}s)", 1, _limits.HORIZON_DAYS // series.period)


def read_counts(file: CaseFile, last: int | None, needs: DataNeeds) -> Reported:
    """Up to the ordinal `last`. Among many regions, one that cannot be read is only noted."""
    if not needs.regions and not _has_many_regions(file):
        readings = chosen_series(file).one_place(last)
        return Reported({readings.region or "all": (readings, _series_of(readings))}, set(), {}, [])
    reported = Reported({}, set(), {}, [])
    for name, read in _readers(file, last, needs, reported.notes).items():
        try:
            readings = read()
            if len(readings.days):
                reported.series[name] = readings, _series_of(readings)
        except InputError as error:
            reported.failures[name] = one_line(error, file.table.origin)
    if not needs.regions:
        chosen = chosen_series(file)
        totals = chosen.file.sums(chosen.column, last).listed_totals
        reported.totals.update(name for name, place in chosen.places([], last).items() if place in totals)
    return reported


def _has_many_regions(file: CaseFile) -> bool:
    return len(chosen_series(file).places([])) > 1


def _readers(
    file: CaseFile, last: int | None, needs: DataNeeds, notes: list[Note]
) -> dict[str, Callable[[], Readings]]:
    """By region."""
    if needs.regions:
        if needs.series is None or not file.records.is_dated:
            return {}
        found, _ = read_by_region(file, needs.observed, [needs.series], needs.regions)
        named = functools.partial(replace, measure=measure_named(needs.series))
        return {one.region or "all": functools.partial(named, one) for name, one in found if name == needs.series}
    chosen = chosen_series(file)
    places = chosen.places(notes, last)
    return {name or "all": functools.partial(chosen.readings, name, place, last) for name, place in places.items()}


def _series_of(readings: Readings) -> Series:
    values = readings.values[np.isfinite(readings.values)]
    if readings.measure.is_percent or (len(values) and 0 < np.abs(values).max() < 1):
        place = f"{readings.origin}, column {quoted(readings.column)}"
        problem = "these are percentages or proportions, and only counts of people can be forecast"
        raise bad_input(place, problem, "Give the counts that they were worked out from.")
    return build_series(readings)


def leading_series(all_series: list[Series]) -> Series:
    """The one that ends last, among those with the usual period and weekday."""

    def grid(series: Series) -> tuple[int, int]:
        return series.period, series.first.toordinal() % series.period

    usual = collections.Counter(map(grid, all_series)).most_common(1)[0][0]
    return max((series for series in all_series if grid(series) == usual), key=lambda series: series.last_date)


def _screened(
    readings: Readings, series: Series, leader: Series, horizon: int, explained: Collection[datetime.date]
) -> tuple[Series, ScreenedSeries]:
    behind = (leader.last_date - series.last_date).days
    own_end = long_date(series.last_date)
    if series.period != leader.period or behind % series.period:
        raise bad_input(
            readings.origin,
            "its dates do not match the others'",
            f"Forecast it alone, with {region_option(readings.region or 'all')}.",
        )
    if behind > _LONGEST_SILENCE_DAYS:
        problem = f"its figures end on {own_end}, and others go on to {long_date(leader.last_date)}"
        raise bad_input(
            readings.origin, problem, f"If a date with no row has none to report, add {option('gaps', 'zero')}."
        )
    missing = behind // series.period
    screened = screen(series, missing + horizon, explained, readings.how)
    usable = int(np.isfinite(screened.counts).sum())
    least = _LEAST_COUNTS[series.period]
    if usable < least:
        problem = (
            f"only {counted(usable, series.unit)} of {series.measure.counted} can be used, and a forecast needs {least}"
        )
        hint = " ".join([*(note.text for note in screened.notes), f"Give more dates, or a later {option('until')}."])
        raise bad_input(readings.origin, problem, hint)
    if not missing:
        return series, screened

    def padded(values: Floats) -> Floats:
        return np.append(values, np.full(missing, np.nan))

    note = Note(f"Its figures end on {own_end}, {counted(missing, series.unit)} before the latest in the file.", True)
    spans = [np.pad(one.spans, (0, missing), constant_values=1) for one in (series, screened)]
    return (
        replace(series, counts=padded(series.counts), totals=padded(series.totals), spans=spans[0]),
        replace(screened, counts=padded(screened.counts), spans=spans[1], notes=(*screened.notes, note)),
    )


def running_sum(counts: Floats, periods: int) -> Floats:
    return np.convolve(np.nan_to_num(counts), np.ones(periods))[: len(counts)]


def _check_population(region: RegionSeries) -> None:
    measure = region.series.measure
    most = running_sum(region.screened.counts, 1 if measure.is_level else 91 // region.series.period).max()
    if region.population is not None and most > region.population:
        problem = f"{region.population:,.0f} people cannot have had {most:,.0f} {measure.many}"
        problem += "" if measure.is_level else " within three months"
        hint = f"Check the population. If the counts are a running total, add {option('counts', 'cumulative')}."
        raise bad_input("population", problem, hint if region.series.kind == "new" else "Check the population.")
