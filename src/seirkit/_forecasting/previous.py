"""Read an earlier forecast's folder, and hold it against the new one."""

import datetime
import io
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from seirkit import _limits
from seirkit._arrays import Floats
from seirkit._data.cases.periods import UNITS
from seirkit._days import NumberedDay
from seirkit._errors import InputError, bad_input, listed
from seirkit._files import FilePath, decode_unicode, read_bytes
from seirkit._forecasting.inputs import ForecastInputs
from seirkit._forecasting.results import RegionForecast
from seirkit._forecasting.saved_forecast import read_json
from seirkit._notes import long_date
from seirkit._scoring import MEDIAN, QUANTILE_LEVELS, covers

OBSERVED_FILE = "observed.csv"
_CASE_TARGETS = ("inc case", "wk inc case", "mo inc case")
_MOSTLY_IN = 0.9

_Key = tuple[str, str]  # A location and a series.


class Revision(NamedTuple):
    date: datetime.date
    before: float
    now: float


class Outcome(NamedTuple):
    """Of the earlier forecast, on the dates that have since been reported."""

    dates: list[datetime.date]
    quantiles: Floats
    observed: Floats

    @property
    def inside(self) -> int:
        return int(covers(self.quantiles, self.observed, 95).sum())

    @property
    def medians(self) -> Floats:
        return self.quantiles[:, MEDIAN]


@dataclass(frozen=True)
class Changes:
    """In one series of one region."""

    since: datetime.date
    revisions: list[Revision] | None  # None if the earlier folder does not have its counts.
    outcome: Outcome
    earlier_quantiles: Floats
    heading: str | None
    reproduction: float | None
    capacity: tuple[float, float] | None  # The earlier limit, and the chance of passing it.


@dataclass(frozen=True)
class Previous:
    origin: str
    date: datetime.date
    series: str
    period: int
    units: str
    regions: Mapping[str, Mapping[str, Any]]  # Each location's part of the summary.
    quantiles: Mapping[_Key, pd.DataFrame]  # A row a date, as text, and a column a level.
    counts: "Mapping[_Key, pd.Series[float]] | None"

    def check(self, inputs: ForecastInputs) -> None:
        """Before the work."""
        names = inputs.series_names
        known = {series for _, series in self.quantiles}
        hint = "Name the folder of an earlier forecast of the same data."
        if known.isdisjoint(names) or type(self.date) is not type(inputs.last_date):
            raise bad_input(
                self.origin, f"that forecast is of {listed(sorted(known))}, and this one of {listed(names)}", hint
            )
        if self.series == names[0] and self.period != inputs.period:
            raise bad_input(
                self.origin,
                f"that forecast is by the {UNITS.get(self.period)}, and this one by the {inputs.leader.unit}",
                hint,
            )
        if self.series == names[0] and self.units != inputs.leader.measure.units:
            problem = f"that forecast's units are {self.units}, and this one's are {inputs.leader.measure.units}"
            raise bad_input(self.origin, problem, hint)
        if self.date > inputs.last_date:
            problem = f"its data go on to {long_date(self.date)}, and these end on {long_date(inputs.last_date)}"
            raise bad_input(self.origin, problem, hint)
        texts = [[region.name, *region.readings.all_names] for region in inputs.regions]
        if not any(self._location(own, inputs.is_of_many) for own in texts):
            raise bad_input(self.origin, f"that forecast is of other places: {listed(self.regions)}", hint)

    def _location(self, names: list[str], is_of_many: bool) -> str | None:
        """A file of one place need not name it."""
        if not is_of_many and len(self.regions) == 1 and "all" in (*self.regions, names[0]):
            return next(iter(self.regions))
        return next((name for name in names if name in self.regions), None)

    def changes(self, region: RegionForecast, is_of_many: bool) -> dict[str, Changes]:
        """By series. There are none for a region that is new."""
        location = self._location([region.location, region.region or "all", *region.names.texts], is_of_many)
        known = [self.quantiles, self.counts or {}]
        forecasts = [one for one in region.all_series if any((location, one.name) in table for table in known)]
        return {one.name: self._changes(location, one) for one in forecasts} if location else {}

    def _changes(self, location: str, forecast: RegionForecast) -> Changes:
        series = forecast.series
        dates = {date.isoformat(): date for date in map(series.date, range(len(series.counts)))}
        counts = pd.Series(series.counts, list(dates))
        revisions = None
        if self.counts is not None and (before := self.counts.get((location, forecast.name))) is not None:
            now = counts.reindex(before.index)
            changed = before.index[now.notna() & ~np.isclose(now, before, rtol=1e-9)]
            revisions = [Revision(dates[text], float(before[text]), float(now[text])) for text in changed]
        settled = pd.Series(series.single_counts, list(dates))
        if nowcast := forecast.nowcast:
            is_late = nowcast.reported < _MOSTLY_IN * nowcast.quantiles[:, MEDIAN]
            settled = settled.drop(settled.index[-len(is_late) :][is_late])
        quantiles = self.quantiles.get((location, forecast.name), pd.DataFrame(columns=QUANTILE_LEVELS, dtype=float))
        observed = settled.reindex(quantiles.index)
        observed = observed[observed >= 0]
        outcome = Outcome(
            [dates[text] for text in observed.index],
            quantiles.loc[observed.index].to_numpy(),
            np.asarray(observed, np.float64),
        )
        earlier = self.regions[location]
        own = earlier if forecast.name == self.series else _table(_table(earlier, "other_series"), forecast.name)
        risk = _table(_table(earlier, "capacity"), forecast.name)
        limit, chance = (_number(risk, key) for key in ("limit", "chance"))
        return Changes(
            since=self.date,
            revisions=revisions,
            outcome=outcome,
            earlier_quantiles=quantiles.to_numpy(),
            heading=str(own["heading"]) if "heading" in own else None,
            reproduction=_number(_table(_table(earlier, "parameters"), "R"), "estimate"),
            capacity=None if limit is None or chance is None else (limit, chance),
        )


def _table(keys: Mapping[str, Any], name: str) -> Mapping[str, Any]:
    return found if isinstance(found := keys.get(name), dict) else {}


def _number(keys: Mapping[str, Any], name: str) -> float | None:
    return float(found) if isinstance(found := keys.get(name), int | float) else None


def read_previous(folder: FilePath) -> Previous:
    origin = os.fspath(folder)
    if not (Path(folder, "summary.json").is_file() and Path(folder, "forecast.csv").is_file()):
        problem = "it has no summary.json and forecast.csv" if Path(folder).is_dir() else "no such folder"
        raise bad_input(origin, problem, "Name the folder that an earlier forecast was written to.")
    summary = read_json(Path(folder, "summary.json"))
    try:
        return _previous(origin, summary, Path(folder))
    except InputError:
        raise
    except (KeyError, IndexError, TypeError, ValueError, AttributeError):
        hint = "Name the folder of an earlier forecast, with its files as they were written."
        raise bad_input(origin, "these are not the files of a forecast, or they have been changed", hint) from None


def _previous(origin: str, summary: Mapping[str, Any], folder: Path) -> Previous:
    rows = _read_csv(folder / "forecast.csv").query("output_type == 'quantile'")
    series = str(summary.get("series", "cases"))
    names = dict.fromkeys(_CASE_TARGETS, "cases") | {rows.target.iloc[0]: series}
    rows = rows.assign(
        series=rows.target.replace(names), level=rows.output_type_id.astype(float), value=rows.value.astype(float)
    )
    table = rows.set_index(["location", "series", "target_end_date", "level"]).value.unstack(sort=False)[
        list(QUANTILE_LEVELS)
    ]
    quantiles = _by_key(table)
    parts = summary.get("regions") or {rows.location.iloc[0]: summary}
    regions = {str(part.get("location", name)): part for name, part in parts.items()}
    counts = None
    # Another forecast in the same folder may have left the file behind.
    if summary.get("observed"):
        observed = _read_csv(folder / OBSERVED_FILE).set_index(["location", "series", "date"]).value.astype(float)
        counts = _by_key(observed)
    text = str(summary["reference_date"])
    date = NumberedDay.fromordinal(int(text)) if text.isdecimal() else datetime.date.fromisoformat(text)
    units = str(summary.get("units", "count"))
    return Previous(origin, date, series, int(summary["period_days"]), units, regions, quantiles, counts)


def _by_key(table: Any) -> dict[_Key, Any]:
    return {key: own.droplevel([0, 1]) for key, own in table.groupby(level=[0, 1])}


def _read_csv(path: Path) -> pd.DataFrame:
    text = decode_unicode(read_bytes(path, _limits.DATA_FILE_BYTES)) or ""
    table = pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False)
    # A name that a spreadsheet would take for a formula was written with a mark before it.
    return table.assign(location=table.location.str.replace(r"^'(?=[=+\-@])", "", regex=True))
