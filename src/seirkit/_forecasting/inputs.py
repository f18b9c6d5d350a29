"""What a forecaster is given: every region's counts as they were known at a cut-off."""

import contextlib
import datetime
import functools
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from seirkit import _limits
from seirkit._arguments import whole_number
from seirkit._arrays import Booleans, Floats
from seirkit._data.cases.case_file import CaseFile
from seirkit._data.cases.chosen_series import as_series
from seirkit._data.cases.history import History
from seirkit._data.cases.periods import MONTHLY, periods_between
from seirkit._data.cases.readings import Readings
from seirkit._data.cases.screening import ScreenedSeries
from seirkit._data.cases.series import Series, on_grid
from seirkit._days import day_of
from seirkit._errors import InputError, bad_input, one_line
from seirkit._forecasting.as_known import AsKnown, as_known
from seirkit._forecasting.late_reports import from_history, from_onsets_alone, screen_settled
from seirkit._forecasting.reported import (
    DataNeeds,
    Reported,
    has_many_regions,
    import_notes,
    leading_series,
    read_counts,
    read_imports,
    readers,
)
from seirkit._notes import Note, counted, long_date
from seirkit._observation.completeness import Completeness
from seirkit._spelling import name_option, option, region_option

DEFAULT_HORIZONS = {1: 14, 7: 4, MONTHLY: 3}
_LEAST_COUNTS = {1: 3, 7: 2, MONTHLY: 3}
_LONGEST_SILENCE = {1: 28, 7: 4, MONTHLY: 2}  # In periods.

PopulationOf = Callable[[Sequence[str]], float | None]  # From all that the data call a region.


@dataclass(frozen=True)
class RegionSeries:
    readings: Readings
    series: Series  # Up to the round's last date, even if its own figures end sooner.
    screened: ScreenedSeries
    population: float | None
    is_total: bool
    completeness: Completeness | None = None  # Of the newest counts, if reports are known to come late.
    imports: Floats | None = None  # For each period. If there are any, the series is of the local cases.

    @property
    def name(self) -> str:
        return self.readings.region or "all"


@dataclass(frozen=True)
class ForecastInputs:
    """Nothing after the cut-off is used. The counts are read and screened when first asked for, which can raise."""

    file: CaseFile
    cut_off: datetime.date | None  # A NumberedDay, for data without dates.
    wanted_horizon: int | None
    population_of: PopulationOf
    needs: DataNeeds
    are_final: bool = False  # Whether the newest counts are known to be complete.
    history: History | None = None
    known_on: int | None = None  # The day as of which the history is known, if that is not the cut-off.
    ends_on: datetime.date | None = None  # For one of the `others`: the last date of the series that leads.

    def __post_init__(self) -> None:
        first = int(self.file.records.days.min())
        if self.history and not self.history.are_vintages:
            first = max(first, int(self.history.report_days[0]))
        if self.known_on is None and self.cut_off is not None and self.cut_off.toordinal() < first:
            problem = f"{self.cut_off} is before the data, which begin on {day_of(first, self.file.records.is_dated)}"
            raise bad_input("until", problem, "Give a later date.")

    def earlier(self, cut_off: datetime.date, horizon: int) -> "ForecastInputs":
        """As they were known then, if the history says; or else as they stand now."""
        known_on = self.history.releases.get(cut_off) if self.history else None
        if known_on is not None and known_on <= self._known.as_of:
            return replace(self, cut_off=cut_off, wanted_horizon=horizon, known_on=known_on)
        return replace(
            self, file=self._known.file, cut_off=cut_off, wanted_horizon=horizon, are_final=True, history=None
        )

    @functools.cached_property
    def _known(self) -> AsKnown:
        known = as_known(self.file, self.history, self.cut_off.toordinal() if self.cut_off else None, self.known_on)
        return known._replace(last_day=self.ends_on.toordinal()) if self.ends_on else known

    @property
    def others(self) -> dict[str, "ForecastInputs"]:
        """The further series that the forecaster needs, up to the same date and as far ahead."""
        return self._others[0]

    @property
    def series_names(self) -> list[str]:
        """The one that leads comes first."""
        return [self.needs.series or self.leader.measure.name, *self.others]

    @functools.cached_property
    def _others(self) -> tuple[dict[str, "ForecastInputs"], list[Note]]:
        found, notes = {}, []
        for name, counts in self.needs.others:
            try:
                found[name] = self._other(name, counts)
            except InputError as error:
                reason = one_line(error, self.file.table.origin)
                notes.append(Note(f"The series {name} was left out: {reason}", is_caution=True))
        if found and self.known_file.records.days.max() > self.last_date.toordinal():
            ends = {name: replace(other, ends_on=None).last_date for name, other in found.items()}
            if ends[newest := max(ends, key=ends.__getitem__)] > self.last_date:
                text = (
                    f"The series {newest} goes on to {long_date(ends[newest])}, but was used only as far as "
                    f"{self.needs.series}. To use all of it, add {name_option('series', newest)}."
                )
                notes.append(Note(text, is_caution=True))
        return found, notes

    def _other(self, name: str, counts: str | None) -> "ForecastInputs":
        file = as_series(self.file, name, counts)
        history = self.history
        history = None if history is None or history.is_apart else History(replace(history.records, how=file.how))
        other = replace(
            self,
            file=file,
            history=history,
            population_of=lambda _: None,
            needs=replace(self.needs, series=name, others=()),
            are_final=history is None,
            ends_on=self.last_date,
            wanted_horizon=self.horizon * self.period,
        )
        _ = other.regions  # Reading them raises now, if it is going to.
        return other

    @functools.cached_property
    def known_file(self) -> CaseFile:
        file, last_day, _ = self._known
        return file if last_day is None else CaseFile(file.records.where(file.records.days <= last_day))

    @functools.cached_property
    def reported(self) -> Reported:
        if self.needs.regions:
            return read_counts(self.known_file, None, self.needs)
        return read_counts(self._known.file, self._known.last_day, self.needs)

    @functools.cached_property
    def is_of_many(self) -> bool:
        if self.needs.regions:
            return len(self.reported.series) + len(self.reported.failures) > 1
        return has_many_regions(self._known.file)

    @functools.cached_property
    def _imports(self) -> dict[str, Floats]:
        """They go only with cases, and a model has its own account of them."""
        local = {name: series for name, (_, series) in self.reported.series.items() if series.measure.name == "cases"}
        return {} if self.needs.series else read_imports(self._known.file, self._known.last_day, local)

    @functools.cached_property
    def _lateness(self) -> tuple[dict[str, Completeness], list[Note]]:
        regions = {name: series for name, (_, series) in self.reported.series.items()}
        if self.needs.has_own_completeness or not regions:
            return {}, []
        if self.history and self._known.as_of < self.history.report_days[0]:
            first = self.history.records.when(self.history.report_days[0])
            return {}, [Note(f"The first release, of {first}, is after the cut-off. Its counts were used.", True)]
        if self.history and (found := from_history(self.history, self._known.as_of, regions, self.leader)):
            return found
        parts = {name: series for name, series in regions.items() if series.period == self.period}
        file = self._known.file if self.history else self.file
        return ({}, []) if self.are_final else from_onsets_alone(file, parts, self._imports, self.leader)

    @property
    def completeness(self) -> dict[str, Completeness]:
        """By region. Its ages count back from the last date."""
        return self._lateness[0]

    @property
    def notes(self) -> list[Note]:
        """Those on late reports and imports, which hold for all regions."""
        file = self.file
        notes = [*self._lateness[1], *import_notes(file, self.needs, self.leader.measure), *self._others[1]]
        last_row = int(file.records.days.max())
        if file.records.is_line_list and self.history is None and last_row < self.last_date.toordinal():
            text = f"The list's last case is of {file.records.when(last_row)}. Later days were taken to have none."
            notes.append(Note(text))
        return notes

    @functools.cached_property
    def leader(self) -> Series:
        if not self.reported.series:
            raise self._no_region(self.reported.failures)
        leader = leading_series([series for _, series in self.reported.series.values()])
        return _padded(leader, (self.ends_on - leader.last_date).days // leader.period) if self.ends_on else leader

    @property
    def period(self) -> int:
        return self.leader.period

    @property
    def last_date(self) -> datetime.date:
        return self.leader.last_date

    @property
    def horizon(self) -> int:
        if self.ends_on and self.wanted_horizon:
            # It is in days, since the periods may differ.
            return max(((self.ends_on - self.last_date).days + self.wanted_horizon) // self.period, 1)
        return checked_horizon(self.wanted_horizon, self.leader)

    @property
    def regions(self) -> list[RegionSeries]:
        """Those with enough counts to forecast from, screened for dumps and weekday effects."""
        return self._screening[0]

    @property
    def are_parts(self) -> Booleans:
        """For each region. A total would count the others twice, so only these inform one another."""
        return np.array([not region.is_total for region in self.regions])

    @property
    def failures(self) -> dict[str, str]:
        """Why each of the other regions is left out."""
        return self._screening[1]

    @functools.cached_property
    def _screening(self) -> tuple[list[RegionSeries], dict[str, str]]:
        horizon = self.horizon
        regions = []
        failures = dict(self.reported.failures)
        imports = self._imports
        for name, (readings, series) in self.reported.series.items():
            try:
                late = self.completeness.get(name)
                series, screened = _screened(readings, series, self.leader, horizon, self.needs, late)
                population = self.population_of(readings.all_names)
                own = np.pad(imports[name], (0, len(series.counts) - len(imports[name]))) if name in imports else None
                region = RegionSeries(readings, series, screened, population, name in self.reported.totals, late, own)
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
        return np.random.default_rng([seed, stream_of(name) if self.is_of_many else 0])

    def later_counts(self) -> dict[str, Floats]:
        """What the whole file says of each period, on through the forecast, or NaN. It is only for comparison."""
        later = {region.name: np.full(len(region.series.counts) + self.horizon, np.nan) for region in self.regions}
        if self.file.records.days.max() <= self.last_date.toordinal():
            return later
        found = readers(self.file, None, self.needs, [])
        for region in (region for region in self.regions if region.name in found):
            series = region.series
            with contextlib.suppress(InputError):
                whole = on_grid(
                    found[region.name]().until(series.date(len(later[region.name]) - 1)), series.kind, series.period
                )
                shift, is_askew = periods_between(whole.first, series.first, series.period)
                counts = np.pad(whole.single_counts, (max(-shift, 0), 0), constant_values=np.nan)[max(shift, 0) :]
                later[region.name][: len(counts)] = np.nan if is_askew else counts
        return later


def stream_of(name: str) -> int:
    return zlib.crc32(name.encode(errors="replace"))


def checked_horizon(horizon: int | None, series: Series) -> int:
    if horizon is None:
        return DEFAULT_HORIZONS[series.period]
    return whole_number(horizon, f"horizon (in {series.unit}s)", 1, _limits.HORIZON_DAYS // series.period)


def _screened(
    readings: Readings,
    series: Series,
    leader: Series,
    horizon: int,
    needs: DataNeeds,
    completeness: Completeness | None,
) -> tuple[Series, ScreenedSeries]:
    missing, is_askew = periods_between(series.last_date, leader.last_date, series.period)
    own_end = long_date(series.last_date)
    if series.period != leader.period or is_askew:
        raise bad_input(
            readings.origin,
            "its dates do not match the others'",
            f"Forecast it alone, with {region_option(readings.region or 'all')}.",
        )
    if missing > _LONGEST_SILENCE[series.period]:
        problem = f"its figures end on {own_end}, and others go on to {long_date(leader.last_date)}"
        raise bad_input(
            readings.origin, problem, f"If a date with no row has none to report, add {option('gaps', 'zero')}."
        )
    if not needs.takes_any_series and (series.period == MONTHLY or not series.measure.is_count):
        kind = "monthly figures" if series.period == MONTHLY else series.measure.many
        problem = f"these are {kind}, and a model forecasts only daily or weekly counts"
        raise bad_input(readings.origin, problem, "Give such counts, or use the default forecaster.")
    if needs.series in needs.measured:
        factors = np.ones(len(series.counts) + missing + horizon)
        screened = ScreenedSeries(series.period, series.counts, series.spans, factors, 0.0, {}, ())
    else:
        screened = screen_settled(series, completeness, missing, horizon, needs.explained, readings.how)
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

    note = Note(f"Its figures end on {own_end}, {counted(missing, series.unit)} before the latest in the file.", True)
    counts = np.pad(screened.counts, (0, missing), constant_values=np.nan)
    spans = np.pad(screened.spans, (0, missing), constant_values=1)
    return _padded(series, missing), replace(screened, counts=counts, spans=spans, notes=(*screened.notes, note))


def _padded(series: Series, missing: int) -> Series:
    counts, totals = (np.pad(values, (0, missing), constant_values=np.nan) for values in (series.counts, series.totals))
    return replace(series, counts=counts, totals=totals, spans=np.pad(series.spans, (0, missing), constant_values=1))


def running_sum(counts: Floats, periods: int) -> Floats:
    return np.convolve(np.nan_to_num(counts), np.ones(periods))[: len(counts)]


def _check_population(region: RegionSeries) -> None:
    measure = region.series.measure
    if not measure.is_count:
        return
    most = running_sum(region.screened.counts, 1 if measure.is_level else 91 // region.series.period).max()
    if region.population is not None and most > region.population:
        problem = f"{region.population:,.0f} people cannot have had {most:,.0f} {measure.many}"
        problem += "" if measure.is_level else " within three months"
        hint = f"Check the population. If the counts are a running total, add {option('counts', 'cumulative')}."
        raise bad_input("population", problem, hint if region.series.kind == "new" else "Check the population.")
