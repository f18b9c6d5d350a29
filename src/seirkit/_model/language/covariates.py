"""Read schedules from tables: one for everyone, or one for each label or region."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from seirkit import _limits
from seirkit._arguments import choice
from seirkit._arrays import Floats, Integers
from seirkit._data.cells.date_forms import is_date
from seirkit._data.cells.numbers import is_missing, is_number, read_amounts
from seirkit._data.regions.travel_routes import read_days
from seirkit._data.tables.table import Table, plain_name
from seirkit._errors import bad_input, listed, quoted
from seirkit._model.language import fields
from seirkit._model.language.definition import Definition, Entry, Schedule, TableSource
from seirkit._model.language.expression import Expression, literal, split_labels
from seirkit._model.language.fields import day_in_words
from seirkit._model.language.schedules import BETWEEN, repeating
from seirkit._model.language.schema import is_from_table
from seirkit._model.language.tables import Sheets, selected

_KEYS = ("file", "column", "time", "by", "select", "between", "every", "before", "after")
_TIME_TITLES = ("date", "day", "t", "time", "days")
_REGION = "region"
_REGION_TITLES = (_REGION, "location", "city", "province")
_FLAT = "flat"


class _Series(NamedTuple):
    labels: Mapping[str, str]  # By stratum, or "region".
    rows: Integers
    column: int


class _Points(NamedTuple):
    days: Floats
    values: Floats


def with_covariates(definition: Definition, document: Mapping[str, Any], sheets: Sheets) -> Definition:
    """Puts each table's schedule in the place that was kept for it."""
    parameters = dict(definition.parameters)
    entries = dict(definition.entries)
    for key, value in document.get("parameters", {}).items():
        if not is_from_table(value):
            continue
        name, labels = split_labels(key)
        found = _Reader(
            definition, value, f"{definition.origin}, parameters.{key}", sheets, "regions" in document
        ).entries()
        own = entries.get(name, ())
        if labels:
            found = [replace(one, labels=(*labels, *one.labels), key=key) for one in found]
            entries[name] = tuple(new for old in own for new in (found if old.key == key else [old]))
        else:
            parameters[name] = found[0].formula
            entries |= {name: (*found, *own)} if found[0].labels else {}
    return replace(definition, parameters=parameters, entries=entries)


class _Reader:
    def __init__(self, definition: Definition, value: object, place: str, sheets: Sheets, has_regions: bool) -> None:
        self.definition = definition
        self.place = place
        self.has_regions = has_regions
        self.keys = fields.table(value, place, _KEYS)
        self.between = choice(self.keys.get("between", "linear"), f"{place}.between", BETWEEN)
        self.table = self._chosen_rows(sheets.read(self.keys["file"], f"{place}.file", is_by_day=True))
        self.time = self._time_column()

    def _chosen_rows(self, table: Table) -> Table:
        choices = fields.table(self.keys.get("select", {}), f"{self.place}.select")
        table = selected(table, {table.header[table.find(title)]: value for title, value in choices.items()})
        if not len(table):
            raise bad_input(table.origin, "the table has no rows", "Give a row for each day or date.")
        return table

    def _time_column(self) -> int:
        table = self.table
        if "time" in self.keys:
            return table.find(fields.text(self.keys["time"], f"{self.place}.time"))
        titles = _TIME_TITLES if self.definition.start else (*_TIME_TITLES[1:], _TIME_TITLES[0])
        dated = [k for k, cell in enumerate(table.glance(0)) if is_date(cell) and not is_number(cell)]
        found = table.named(*titles)
        if found is None and len(dated) != 1:
            hint = f'Name it under {self.place.rpartition(", ")[2]}, like time = "{table.header[0]}".'
            raise bad_input(table.origin, f"it is not clear which column has the days: {listed(table.header)}", hint)
        return dated[0] if found is None else found

    def _dividers(self) -> dict[str, int | None]:
        """The column of each stratum that the table is by, and of any regions. None if its labels are the titles."""
        strata = self.definition.strata

        def column(name: str) -> int | None:
            titles = _REGION_TITLES if name == _REGION else (plain_name(name), f"{plain_name(name)}_group")
            return self.table.named(*titles)

        if "by" not in self.keys:
            names = [*strata, *([_REGION] if self.has_regions else [])]
            return {name: found for name in names if (found := column(name)) is not None}
        names = list(fields.names(self.keys["by"], f"{self.place}.by"))
        for name in names:
            if name != _REGION:
                strata.find(name, f"{self.place}.by")
            elif not self.has_regions:
                raise bad_input(f"{self.place}.by", "the model has no regions", "Add [regions], or remove this.")
        columns = {name: column(name) for name in names}
        across = [name for name, own in columns.items() if own is None]
        if len(across) > 1 or (across and "column" in self.keys):
            hint = "Give it a column of that name. Or leave out column, if there is one for each label."
            raise bad_input(self.table.origin, f"no column is named {quoted(across[0])}", hint)
        return columns

    def _series(self) -> list[_Series]:
        table = self.table
        dividers = self._dividers()
        down = {name: column for name, column in dividers.items() if column is not None}
        rows: dict[tuple[str, ...], list[int]] = {}
        for row, labels in enumerate(zip(*(self._labels(*pair) for pair in down.items()), strict=True)):
            rows.setdefault(labels, []).append(row)
        others = [k for k in range(len(table.header)) if k != self.time and k not in down.values() and table.header[k]]
        others = [k for k in others if plain_name(table.header[k]) not in _TIME_TITLES]
        columns: list[tuple[dict[str, str], int]]
        if across := next((name for name in dividers if name not in down), None):
            columns = [({across: self._title_as_label(across, k)}, k) for k in others]
        else:
            columns = [({}, self._value_column(others))]
        return [
            _Series(dict(zip(down, labels, strict=True)) | title, np.array(own), column)
            for labels, own in (rows or {(): list(range(len(table)))}).items()
            for title, column in columns
        ]

    def _labels(self, name: str, column: int) -> list[str]:
        if name == _REGION:
            return self.table.cells(column)
        stratum = self.definition.strata[name]
        return [stratum.labels[k] for k in stratum.index.in_column(self.table, column)]

    def _title_as_label(self, name: str, column: int) -> str:
        title = self.table.header[column]
        if name == _REGION:
            return title
        stratum = self.definition.strata[name]
        return stratum.labels[stratum.index.find(title, f"{self.table.origin}, header")]

    def _value_column(self, others: list[int]) -> int:
        table = self.table
        if "column" in self.keys:
            return table.find(fields.text(self.keys["column"], f"{self.place}.column"))
        numeric = [k for k in others if any(map(is_number, table.columns[k].sample()))]
        if len(numeric) != 1:
            hint = f'Name it, like column = "{table.header[(numeric or [-1])[0]]}".'
            raise bad_input(self.place, f"it is not clear which column has the values: {listed(table.header)}", hint)
        return numeric[0]

    def _points(self, series: _Series, days: Floats) -> _Points:
        table = self.table
        rows = series.rows[np.argsort(days[series.rows], kind="stable")]
        for row in rows[1:][np.diff(days[rows]) == 0][:1].tolist():
            hint = 'If the table has several series, choose one with select = { COLUMN = "VALUE" }, or give by.'
            raise bad_input(table.place(row, self.time), "this day is given twice", hint)
        for row in (row for row in rows.tolist() if is_missing(table.cell(row, series.column))):
            hint = "Give a number, or remove the row, so that the rows around it are used."
            raise bad_input(table.place(row, series.column), "the value is missing", hint)
        return _Points(days[rows], read_amounts(table.take(rows), series.column, may_be_negative=True))

    def entries(self) -> list[Entry]:
        table = self.table
        strata = self.definition.strata
        days = read_days(table, self.time, self.definition.start)
        for row in np.flatnonzero(np.isnan(days))[:1].tolist():
            raise bad_input(table.place(row, self.time), "the day is missing", "Give it, or remove the row.")
        series = self._series()
        fields.check_size(
            sum(len(one.rows) for one in series if _REGION not in one.labels), _limits.TABLE_POINTS, table.origin
        )
        cells: dict[tuple[tuple[str, str], ...], dict[str, _Points]] = {}
        for one in series:
            cell = strata.pairs({name: (label,) for name, label in one.labels.items()})
            cells.setdefault(cell, {})[one.labels.get(_REGION, "")] = self._points(one, days)
        for wanted in strata.cells(series[0].labels if series else ()):
            if strata.pairs(wanted) not in cells:
                hint = "Give each label its rows, with 0 if it has none."
                raise bad_input(table.origin, f"there are no values for {listed(strata.spelled(wanted))}", hint)
        if not cells:
            raise bad_input(table.origin, "there is no column of values", "Add one beside the days.")
        return [
            Entry(self._schedule(by_region), labels=tuple(f"{name}={label}" for name, label in cell))
            for cell, by_region in cells.items()
        ]

    def _schedule(self, by_region: Mapping[str, _Points]) -> Schedule:
        """Regions share their days, so each takes in those of the others."""
        place = self.place
        series = list(by_region.values())
        days = np.unique(np.concatenate([one.days for one in series]))
        self._check_alike(by_region, days)
        values = {region: _at(days, one, self.between) for region, one in by_region.items()}
        before, after = (self._outside(key) for key in ("before", "after"))
        first = next(iter(values.values()))
        schedule = Schedule(_literals(days, place), _literals(first, place), self.between, place, None, before, after)
        if "every" in self.keys:
            if not self.keys.keys().isdisjoint(["before", "after"]):
                raise bad_input(f"{place}.every", "a schedule that repeats has no before or after", "Remove them.")
            schedule = repeating(schedule, fields.quantity(self.keys["every"], f"{place}.every"))
        elif days[0] > 0 and "before" not in self.keys:
            hint = f'Add earlier rows. Or say what holds before them: before = 0, or before = "{_FLAT}".'
            raise bad_input(
                place,
                f"{self.table.origin} begins on {day_in_words(days[0], self.definition.start)}, after day 0",
                hint,
            )
        regional = {region: own[: len(schedule.at)] for region, own in values.items() if region}
        must_cover_run = self.keys.keys().isdisjoint(["after", "every"])
        return replace(schedule, table=TableSource(self.table.origin, self._reach(days), must_cover_run, regional))

    def _check_alike(self, by_region: Mapping[str, _Points], days: Floats) -> None:
        if len(by_region) > 1 and "" in by_region:
            raise bad_input(self.table.origin, "some rows have no region", "Name the region in each.")
        for region, one in by_region.items():
            has_same_ends = one.days[0] == days[0] and one.days[-1] == days[-1]
            if not has_same_ends or (self.between == "smooth" and len(one.days) < len(days)):
                missing = day_in_words(np.setdiff1d(days, one.days)[0], self.definition.start)
                hint = "Give every region the same first and last day. For a smooth schedule, give all the same days."
                raise bad_input(self.table.origin, f"{quoted(region)} has no row for {missing}", hint)

    def _outside(self, key: str) -> Expression | None:
        value = self.keys.get(key, _FLAT)
        return None if value == _FLAT else fields.quantity(value, f"{self.place}.{key}")

    def _reach(self, days: Floats) -> float:
        """A step holds for one more of the table's periods, if it has any, as daily, weekly or monthly rows do."""
        gaps = np.diff(days)
        if self.between != "step":
            return 0.0
        is_regular = len(gaps) > 1 and (np.ptp(gaps) < 1e-6 or np.ptp(gaps) < 0.11 * gaps.min())
        return float(gaps.max()) if is_regular else float(min(1, gaps.min(initial=1)))


def _at(days: Floats, points: _Points, between: str) -> Floats:
    if between == "step":
        return np.asarray(points.values[np.searchsorted(points.days, days, side="right") - 1])
    return np.asarray(np.interp(days, points.days, points.values))


def _literals(numbers: Sequence[float] | Floats, place: str) -> tuple[Expression, ...]:
    return tuple(literal(float(one), place) for one in numbers)
