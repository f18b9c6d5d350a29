"""Each region's counts as a file gives them, up to a date. Only this module chooses the column."""

import collections
import datetime
import functools
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from seirkit._arrays import Floats
from seirkit._data.cases.case_file import CaseFile
from seirkit._data.cases.chosen_series import chosen_series
from seirkit._data.cases.measure import Measure, measure_named
from seirkit._data.cases.observed_series import read_by_region
from seirkit._data.cases.origins import IMPORTED, column_of_origins
from seirkit._data.cases.periods import even_days
from seirkit._data.cases.readings import Readings
from seirkit._data.cases.series import Series, build_series
from seirkit._data.cells.labels import Labels
from seirkit._data.tables.column_titles import describe
from seirkit._errors import InputError, bad_input, one_line, quoted
from seirkit._notes import Note
from seirkit._spelling import column_option, option


@dataclass(frozen=True)
class DataNeeds:
    """What a forecaster asks of a case file."""

    series: str | None = None  # The one that a model forecasts. None for the file's own, or if it has only levels.
    explained: Collection[datetime.date] = ()  # The dates on which it accounts for a dump itself.
    # A model with regions is given its own regions, and finds its series' columns by their names, as a fit does.
    regions: Labels | None = None
    observed: Sequence[str] = ()
    has_own_completeness: bool = False  # The user has said how much of the newest count is in.
    # A model that drifts also takes these of the file's series, each with the option `counts` that it is read by.
    others: Sequence[tuple[str, str | None]] = ()
    takes_any_series: bool = False  # Of ratios, or by the month. A model needs daily or weekly counts.
    measured: Collection[str] = ()  # The series that are not counts, and are taken as they stand.


class Reported(NamedTuple):
    series: dict[str, tuple[Readings, Series]]  # By region.
    totals: set[str]  # The regions that are totals of the others.
    failures: dict[str, str]
    notes: list[Note]


def read_counts(file: CaseFile, last: int | None, needs: DataNeeds) -> Reported:
    """Up to the ordinal `last`. Among many regions, one that cannot be read is only noted."""
    if not needs.regions and not has_many_regions(file):
        readings = chosen_series(file).one_place(last)
        return Reported({readings.region or "all": (readings, _series_of(readings))}, set(), {}, [])
    reported = Reported({}, set(), {}, [])
    for name, read in readers(file, last, needs, reported.notes).items():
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


def has_many_regions(file: CaseFile) -> bool:
    return len(chosen_series(file).places([])) > 1


def readers(file: CaseFile, last: int | None, needs: DataNeeds, notes: list[Note]) -> dict[str, Callable[[], Readings]]:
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
    measure = readings.measure
    place = f"{readings.origin}, column {quoted(readings.column)}"
    largest = float(np.abs(values).max(initial=0))
    measure.check_is_not_share(largest, place)
    if largest > measure.highest:
        when = readings.when(readings.days[np.nanargmax(np.abs(readings.values))])
        problem = f"{largest:,.10g} on {when} is over {measure.highest:g}, which {measure.many} cannot be"
        other = "percent" if largest <= 100 else "rate"
        raise bad_input(place, problem, f"Check the value, or add {option('units', other)}.")
    return build_series(readings)


def leading_series(all_series: list[Series]) -> Series:
    """The one that ends last, among those with the usual period and weekday."""

    def grid(series: Series) -> tuple[int, int]:
        return series.period, even_days(series.first.toordinal(), series.period) % series.period

    usual = collections.Counter(map(grid, all_series)).most_common(1)[0][0]
    return max((series for series in all_series if grid(series) == usual), key=lambda series: series.last_date)


def read_imports(file: CaseFile, last: int | None, local: dict[str, Series]) -> dict[str, Floats]:
    """By region, for each period of its local cases. None is taken to have come where there is no figure."""
    held = file.held(IMPORTED) if IMPORTED in file.how.columns else None
    if held is None:
        return {}
    said = describe(file.table.header[held.counts]).meaning
    found = {}
    for name, place in chosen_series(file).places([], last).items():
        if (series := local.get(name or "all")) is None:
            continue
        readings = file.readings(held.counts, name, place, last)
        is_known = np.isfinite(readings.values)
        counts = readings.values[is_known]
        is_like_total = series.kind == "cumulative" and (np.diff(counts) < 0).sum() <= len(counts) // 20
        if said == "cumulative" or (said != "new" and is_like_total):
            counts = np.diff(counts, prepend=counts[:1])
        first = even_days(series.first.toordinal(), series.period)
        periods = -((first - even_days(readings.days[is_known], series.period)) // series.period)
        is_within = (periods >= 0) & (periods < len(series.counts))
        by_period = np.bincount(periods[is_within], counts[is_within].clip(0), len(series.counts))
        found[name or "all"] = by_period.astype(float)
    return found


def import_notes(file: CaseFile, needs: DataNeeds, measure: Measure) -> list[Note]:
    if IMPORTED in file.how.columns:
        text = "The model was given the local cases alone, so its R(t) takes them all for infected by each other."
        return [Note(f"{text} The default forecaster allows for imports.", True)] if needs.series else []
    if file.how.where or needs.series or not (title := column_of_origins(file.table)):
        return []
    choice = column_option(IMPORTED, title)
    if file.table.header[chosen_series(file).column] == title:
        return [Note(f"The counts are of “{title}” alone. If that marks which cases are imported, add {choice}.", True)]
    text = (
        f"“{title}” seems to tell imported cases from local ones, and was not used, so R(t) takes every "
        f"case for a local infection. To tell them apart, add {choice}."
    )
    return [Note(text, is_caution=True)] if measure.name == "cases" else []
