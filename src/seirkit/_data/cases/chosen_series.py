"""The one series of a file that is forecast: the one that the user names, or the cases, or the only one."""

from dataclasses import dataclass, replace

import numpy as np

from seirkit._data.cases.case_file import CaseFile
from seirkit._data.cases.count_columns import named_column
from seirkit._data.cases.measure import MEASURES, Measure, measure_named
from seirkit._data.cases.naming import named_in_rows
from seirkit._data.cases.places import Place
from seirkit._data.cases.readings import Readings
from seirkit._data.tables.column_titles import LEVELS, SERIES, describe
from seirkit._errors import bad_input, closest, listed, quoted
from seirkit._notes import Note
from seirkit._spelling import column_option, name_option, option


@dataclass(frozen=True)
class ChosenSeries:
    file: CaseFile
    column: int
    measure: Measure
    is_derived: bool = False  # Active cases, from the totals of cases, recoveries and deaths.

    def places(self, notes: list[Note], last: int | None = None) -> dict[str, Place]:
        return self.file.chosen_places(self.column, notes, last)

    def readings(self, name: str, place: Place, last: int | None) -> Readings:
        derived = self.file.active(name, place, last) if self.is_derived else None
        readings = derived or self.file.readings(self.column, name, place, last)
        return replace(
            readings, measure=self.measure, notes=(*readings.notes, *self._naming_notes, *_overlap_notes(readings))
        )

    def one_place(self, last: int | None) -> Readings:
        """With all that there is to say about how the file was read."""
        notes = list[Note]()
        readings = self.readings(*self.file.only_place(self.column, notes), last)
        return replace(readings, notes=(*self.file.notes, *notes, *readings.notes))

    @property
    def _naming_notes(self) -> list[Note]:
        title = self.file.table.header[self.column]
        subject = describe(title).subject
        if self.file.how.series:
            return []
        if subject is None and self.measure.name not in ("cases", "active"):
            evidence = "what the rows say" if named_in_rows(self.file.records) else "the file's name"
            return [Note(f"By {evidence}, the counts are {self.measure.many}. If not, add {option('series', 'NAME')}.")]
        if subject == "other" and describe(title).has("hospital") and self.measure.name not in SERIES:
            text = (
                f"“{title}” was read as the people who came in. If it is those who were in hospital on each date, add "
                f"{option('series', 'beds')}; if not, {option('series', 'admissions')}."
            )
            return [Note(text, is_caution=True)]
        return []


def _overlap_notes(readings: Readings) -> list[Note]:
    if (
        readings.period != 1
        or "weekly" not in readings.column.lower()
        or not (np.diff(readings.days[np.isfinite(readings.values)]) == 1).any()
    ):
        return []
    text = f"“{readings.column}” has a value for each day. If each sums a week, everyone is counted seven times"
    return [Note(f"{text}: keep one row a week.", is_caution=True)]


def with_series(file: CaseFile, series: str | None) -> CaseFile:
    """A level is the number at one time, whatever its column looks like."""
    if series is None:
        return file
    counts = "current" if series in LEVELS else file.how.counts
    return as_series(file, series, counts)


def with_units(file: CaseFile, units: str | None) -> CaseFile:
    return file.with_options(replace(file.how, units=units))


def as_series(file: CaseFile, series: str, counts: str | None) -> CaseFile:
    """One of the file's series, with its own word on what the counts are."""
    return file.with_options(replace(file.how, series=series, counts=counts))


def has_series(file: CaseFile) -> bool:
    """Whether it has the one that was chosen."""
    wanted = file.how.series
    assert wanted is not None
    return _column_of(file, wanted) is not None or (wanted == "active" and _totals_for_active(file) is not None)


def _totals_for_active(file: CaseFile) -> CaseFile | None:
    totals = file.with_options(replace(file.how, counts=None, series=None))
    return totals if totals.active("", totals.records.places.root) else None


def chosen_series(file: CaseFile) -> ChosenSeries:
    wanted = file.how.series
    if wanted is None:
        cases = file.held("cases")
        if cases is None and len(file.series) > 1:
            problem = f"the file has no cases, but has {listed(file.series)}"
            raise bad_input(
                file.table.origin,
                problem,
                f"Choose one, like {name_option('series', next(iter(file.series)), file.series)}.",
            )
        column = file.declare((cases or next(iter(file.series.values()))).counts)
        return ChosenSeries(file, column, file.measure(column))
    if (column_of_name := _column_of(file, wanted)) is not None:
        column = file.declare(column_of_name)
        is_level = file.sums(column).counts.meaning.kind == "current"
        measure = file.measure(column)
        return ChosenSeries(
            file, column, measure if wanted in SERIES else measure_named(wanted, is_level).in_units(measure.units)
        )
    if wanted == "active" and (totals := _totals_for_active(file)):
        return ChosenSeries(totals, totals.cases_column(), MEASURES["active"], is_derived=True)
    titles = [file.table.header[k] for k in file.records.count_columns]
    hint = f"Name its column with {column_option(wanted)}."
    if close := closest(wanted, [name for name in SERIES if name != wanted]):
        hint = f"Did you mean {option('series', close)}?"
    raise bad_input(
        file.table.origin, f"no column holds the series {quoted(wanted)}; the counts are {listed(titles)}", hint
    )


def _column_of(file: CaseFile, wanted: str) -> int | None:
    if wanted != "cases" and (held := file.held(wanted)):
        return held.counts
    if wanted not in SERIES and (column := named_column(file.table, wanted, is_flow=True)) is not None:
        return column
    # The file's only count, or the one that the user named, unless its title says that it is something else.
    cases = file.held("cases") if wanted == "cases" else file.held_if_clear("cases")
    if cases is None:
        return None
    is_alone = "cases" in file.how.series_columns or len(file.records.count_columns) == 1
    name = file.measure(cases.counts).name
    if wanted == "cases":
        return cases.counts if name not in SERIES or name in ("cases", "active") else None
    return cases.counts if is_alone and name == wanted else None
