"""What a backtest is held against, and the dates that it forecasts from."""

import collections
import datetime
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from seirkit._data.cases.case_file import CaseFile
from seirkit._data.cases.history import History
from seirkit._data.cases.periods import MONTHLY, date_after, even_days, month_ends, periods_between
from seirkit._data.cases.places import PlaceNames
from seirkit._data.cases.series import Series
from seirkit._data.hub_forecasts import HubForecasts
from seirkit._data.tables.table import code_key
from seirkit._errors import bad_input, listed
from seirkit._forecasting.inputs import ForecastInputs
from seirkit._forecasting.options import People
from seirkit._forecasting.reported import DataNeeds, leading_series, read_counts
from seirkit._notes import Note, counted
from seirkit._spelling import option

TASK = ["region", "cut_off", "end"]
# By period: unless the user says, the first forecast has this many counts behind it.
_WARM_UP = {1: 14, 7: 5, MONTHLY: 5}
_USUAL_ROUNDS = 40
_MOST_VINTAGES = 80
_SETTLED = 0.03


@dataclass(frozen=True)
class Truth:
    series: dict[str, Series]
    totals: set[str]
    leader: Series
    notes: list[Note]
    names: dict[str, PlaceNames]
    unsettled: int  # How many of the newest periods are still too far from complete to score.

    @classmethod
    def of(cls, file: CaseFile, people: People, history: History | None) -> "Truth":
        """Beside a file of vintages, the data are taken for final, unless they are just the last of those."""
        if history and history.is_apart and not _is_last_vintage(file, history):
            history = None
        inputs = ForecastInputs(file, None, None, people.of, DataNeeds(), are_final=history is None, history=history)
        reported = inputs.reported
        series = {name: one for name, (_, one) in reported.series.items()}
        failures = reported.failures
        if not series:
            raise bad_input(file.table.origin, "no region has a series", next(iter(failures.values()), ""))
        leader = leading_series(list(series.values()))
        unread = [Note(f"{name} could not be read: {reason}", True) for name, reason in failures.items()]
        notes = list(dict.fromkeys([*file.notes, *reported.notes, *unread, *leader.notes[:1]]))
        names = {
            name: PlaceNames((*one.names.by_title, *people.names_of(one.all_names).by_title))
            for name, (one, _) in reported.series.items()
        }
        shares = [one.share for one in inputs.completeness.values()]
        unsettled = [np.flatnonzero(np.append(True, np.abs(1 - share) > _SETTLED))[-1] for share in shares]
        return cls(series, reported.totals, leader, notes, names, int(np.median(unsettled or [0])))

    @property
    def counts(self) -> "pd.Series[float]":
        """By region and ordinal. Without those that are unknown, negative, of several periods, or unsettled."""
        parts = {name: pd.Series(one.single_counts, one.days) for name, one in self.series.items()}
        counts = pd.concat(parts, names=["region", "end"])
        last = date_after(self.leader.last_date, -self.unsettled, self.leader.period).toordinal()
        return counts[(counts >= 0) & ((counts.index.get_level_values("end") <= last) | (not self.unsettled))]

    def names_for(self, regions: Collection[str]) -> dict[str, str]:
        """The data's own, for the regions of another file that it has."""
        if len(regions) == len(self.series) == 1 and "all" in (*regions, *self.series):
            return dict(zip(regions, self.series, strict=True))
        owners = collections.defaultdict(set)
        for name, known in self.names.items():
            for text in known.texts:
                owners[code_key(text)].add(name)
        own = {key: min(names) for key, names in owners.items() if len(names) == 1}
        own |= {code_key(name): name for name in self.series}
        names = {
            region: region if region in self.series else own.get(code_key(region.lstrip("'"))) for region in regions
        }
        return {region: name for region, name in names.items() if name}


def _is_last_vintage(file: CaseFile, history: History) -> bool:
    def newest(one: CaseFile) -> set[tuple[datetime.date, float]]:
        found = read_counts(one, None, DataNeeds()).series.values()
        return {(series.last_date, float(series.counts[-1])) for _, series in found}

    return newest(file) == newest(history.known_on(int(history.report_days[-1])))


def supplied_forecasts(source: HubForecasts, truth: Truth, notes: list[Note]) -> pd.DataFrame:
    """Indexed by model and TASK."""
    rows = source.quantiles
    period = truth.leader.period
    is_whole = rows.notna().all(axis=1)
    if not is_whole.any():
        raise bad_input(source.origin, "no forecast has all of the hubs' 23 quantiles", "They run from 0.01 to 0.99.")
    if not is_whole.all():
        left_out = counted(int((~is_whole).sum()), "supplied forecast")
        whose = listed(rows.index[~is_whole].unique("model"))
        notes.append(Note(f"Of {whose}, {left_out} lacked some of the 23 quantiles, and got no score.", True))
    keys = rows.index[is_whole].to_frame(index=False)
    names = truth.names_for(keys.region.unique().tolist())
    if not names:
        problem = f"none of its locations is in the data: {listed(keys.region.unique(), 5)}"
        raise bad_input(source.origin, problem, f"The data have: {listed(truth.series, 5)}.")
    if unmatched := [region for region in keys.region.unique() if region not in names]:
        lost = counted(int(keys.region.isin(unmatched).sum()), "supplied forecast")
        text = (
            f"The data lack {counted(len(unmatched), 'location')}, so {lost} of {len(keys):,} got no score: "
            f"{listed(unmatched)}."
        )
        # One who has chosen a region means to leave the others out.
        notes.append(Note(text, is_caution=len(truth.series) > 1))
    ends = even_days(keys.end.to_numpy(np.int64), period)
    is_on_grid = pd.Series((ends - even_days(truth.leader.first.toordinal(), period)) % period == 0)
    if not is_on_grid.any():
        problem = f"its target dates are not the {truth.leader.first:%A}s on which the data's weeks end"
        problem = "its target dates are not the last days of months" if period == MONTHLY else problem
        raise bad_input(source.origin, problem, "Check that the forecasts are of these data.")
    if not is_on_grid.all():
        lost = counted(int((~is_on_grid).sum()), "supplied forecast")
        dates = listed(map(datetime.date.fromordinal, keys.end[~is_on_grid].unique().tolist()), 5)
        notes.append(Note(f"No week of the data ends on the target date of {lost}, which got no score: {dates}.", True))
    if lacking := [name for name in truth.series if name not in names.values()]:
        text = f"{source.origin} has no forecast for {counted(len(lacking), 'region')} of the data: {listed(lacking)}."
        notes.append(Note(text, is_caution=bool(unmatched)))
    # Where a period that ends on the reference date is forecast, as in the CDC hubs, its count was not yet known.
    latest = keys.reference - int((keys.end == keys.reference).any())
    cut_offs = month_ends(latest.to_numpy() + 1, -1) if period == MONTHLY else latest - (latest - keys.end) % period
    keys = keys.assign(region=keys.region.map(names), cut_off=cut_offs)
    rows = rows[is_whole].set_axis(pd.MultiIndex.from_frame(keys[["model", *TASK]]))
    rows = rows[(keys.region.notna() & is_on_grid & (keys.end > keys.cut_off)).to_numpy()]
    return rows[~rows.index.duplicated()].clip(lower=0)


def within_rounds(forecasts: pd.DataFrame, cut_offs: Sequence[datetime.date], days_ahead: int) -> pd.DataFrame:
    keys = forecasts.index.to_frame()
    return forecasts[keys.cut_off.isin([day.toordinal() for day in cut_offs]) & (keys.end - keys.cut_off <= days_ahead)]


def choose_cut_offs(
    leader: Series,
    limits: Sequence[Collection[datetime.date]],
    first: datetime.date | None,
    last: datetime.date | None,
    every: int | None,
    are_all_known: bool = False,
) -> list[datetime.date]:
    """Each of `limits` has the dates that are possible: those of the vintages, or of the supplied forecasts.

    With dates of report, the data `are_all_known` as of any date, and the cut-offs are chosen as if there were none.
    """
    length = len(leader.counts)
    is_limited = len(limits) > are_all_known
    least = 1 if is_limited or first else max(min(_WARM_UP[leader.period], length // 2), 3)
    dates = [leader.date(index) for index in range(least, length - 1)]
    possible = [date for date in dates if all(date in limit for limit in limits)]
    dates = [date for date in possible if (first or date) <= date <= (last or date)]
    if not possible:
        problem = f"{counted(length, leader.unit)} of data leave no date with counts both before and after it"
        hint = "Check that the vintages and forecasts have dates in common with them." if limits else "Give more dates."
        raise bad_input("backtest", problem + " to forecast from", hint)
    if not dates:
        hint = f"Forecasts can be tested from {possible[0]} to {possible[-1]}."
        raise bad_input(f"{option('first')} and {option('last')}", "there is no cut-off between them", hint)
    if every is None:
        every = math.ceil(len(dates) / (_MOST_VINTAGES if is_limited else _USUAL_ROUNDS))
        # Cut-offs on one weekday alone could flatter a forecaster, or wrong it.
        return dates[:: every + (leader.period == 1 and every % 7 == 0)]
    return [date for date in dates if periods_between(dates[0], date, leader.period)[0] % every == 0]
