"""How complete each region's newest counts are: from the history of its reports, or else from their look."""

import datetime
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from seirkit._arrays import Floats
from seirkit._data.cases.case_file import CaseFile
from seirkit._data.cases.history import History
from seirkit._data.cases.options import Reading
from seirkit._data.cases.periods import MONTHLY
from seirkit._data.cases.ratio_screening import screen_ratios
from seirkit._data.cases.screening import ScreenedSeries, screen
from seirkit._data.cases.series import Series
from seirkit._data.cases.triangle import Triangle
from seirkit._data.cases.weekday_effects import weekday_factors
from seirkit._data.tables.column_titles import SAMPLE_STEP, names_onset, reporting_step
from seirkit._notes import Note, counted, long_date
from seirkit._observation.completeness import Completeness, estimate_completeness, usual_completeness
from seirkit._observation.unseen_delay import assumed_completeness
from seirkit._spelling import column_option, option

# With less than this in, a count says too little of dumps, silences and weekdays.
_ENOUGH_TO_SCREEN = 0.7
_SETTLED_DAYS = 21
_WEEKEND_DAYS = 2
Found = tuple[dict[str, Completeness], list[Note]]


def from_history(history: History, as_of: int, regions: dict[str, Series], leader: Series) -> Found | None:
    """Every region's periods end with the leader's. Each leans on the estimate from the whole file.

    None if the history shows nothing of the delay, as when every date of report is the day that the file was made.
    """
    triangles = history.triangles
    whole = triangles.of_whole_file(leader, as_of)
    pooled = estimate_completeness(whole) if whole else None
    if whole is None or pooled is None:
        text = "No count has been seen at two ages yet, so the nowcast is only a guess."
        usual = Completeness.usual(leader.period, usual_completeness(leader.period, leader.measure))
        is_usual = history.are_vintages and leader.period == 7
        return (dict.fromkeys(regions, usual), [Note(text, is_caution=True)]) if is_usual else None
    found = {}
    for name, series in regions.items():
        own = triangles.of_region(name, replace(leader, kind=series.kind), as_of, whole)
        if own is None or np.array_equal(own.counts, whole.counts, equal_nan=True):
            found[name] = pooled.from_age(whole.newest_age)
        else:
            found[name] = (estimate_completeness(own, pooled) or pooled).from_age(own.newest_age)
    shown = next(iter(found.values())) if len(found) == 1 else pooled.from_age(whole.newest_age)
    return found, [
        *_history_notes(history, shown, leader),
        *(_staleness_notes(whole, leader) if history.are_vintages else []),
    ]


def _history_notes(history: History, completeness: Completeness, leader: Series) -> list[Note]:
    records = history.records
    assert records.release_column is not None
    source = "the earlier releases" if history.are_vintages else f"“{records.table.header[records.release_column]}”"
    idle = int(np.argmax(np.append(completeness.share, 1) > 0))
    late = np.flatnonzero(completeness.share[idle:] < 0.9)
    text = f"The reporting delay was estimated from {source}."
    if len(late):
        text += f" It takes about {counted(int(late[-1]) + 1, leader.unit)} until 90% of a {leader.unit}'s count is in."
    elif idle < len(completeness):
        text += f" The newest count is about {completeness.share[idle]:.0%} of what it will come to."
    notes = [Note(text)]
    if idle:
        first = long_date(leader.date(len(leader.counts) - idle))
        text = (
            f"Little or nothing has been reported for {first}{' or later' if idle > 1 else ''}. That was taken for a "
            "pause in reporting, and not for a fall."
        )
        notes.append(Note(text, is_caution=idle * leader.period > _WEEKEND_DAYS))
    return notes


def _staleness_notes(whole: Triangle, leader: Series) -> list[Note]:
    """As when one part of a sum has missed the last releases."""
    ages = np.flatnonzero(np.isfinite(whole.by_age).any(axis=0))
    if whole.newest_age <= ages[0] + 1:
        return []
    text = (
        f"The counts end {counted(whole.newest_age, leader.unit)} before the last release, which is sooner than usual. "
        "If some were not brought up to date, the nowcast and the forecast are too low."
    )
    return [Note(text, is_caution=True)]


def from_onsets_alone(file: CaseFile, regions: dict[str, Series], imports: dict[str, Floats], leader: Series) -> Found:
    """`file` is the whole, since counts are complete if it goes on long after them."""
    records = file.records
    title = file.table.header[records.layout.timing.column]
    days_since = max(int(records.days.max()) - leader.last_date.toordinal(), 0)
    has_delays = records.release_column is not None or file.table.named("delay", "lag") is not None
    is_by_event = names_onset(title) or reporting_step(title) == SAMPLE_STEP or has_delays
    if not is_by_event or days_since >= _SETTLED_DAYS or not leader.measure.adds_up or leader.period == MONTHLY:
        return {}, []
    total = np.zeros(len(leader.counts))
    for name, series in regions.items():
        if series.last_date == leader.last_date:
            counts = (series.single_counts + imports.get(name, 0))[-len(total) :]
            total[-len(counts) :] += counts
    if not np.nansum(total[-_SETTLED_DAYS // leader.period :]):
        return {}, []
    if leader.period == 1 and len(total) > 7:
        total /= weekday_factors(np.where(total[:-7] >= 0, total[:-7], np.nan), 7)
    completeness = assumed_completeness(total, leader.period, days_since // leader.period)
    text = f"The counts are dated by “{title}”, so the last {leader.unit}s are probably incomplete."
    if completeness:
        text += (
            f" The shortfall in the last {counted(len(completeness), leader.unit)} was taken for late reports, "
            "and not for a fall."
        )
    else:
        text += " They show no shortfall, and were used as they are, so growth may be faster than it seems."
    text += (
        f" For a nowcast, add {column_option('report_date')}. If the counts are complete, add "
        f"{option('completeness', 1)}."
    )
    return dict.fromkeys(regions, completeness) if completeness else {}, [Note(text, is_caution=True)]


def screen_settled(
    series: Series,
    completeness: Completeness | None,
    missing: int,
    ahead: int,
    explained: Collection[datetime.date],
    how: Reading,
) -> ScreenedSeries:
    """Counts that are still far from complete pass unscreened. The series lacks the newest `missing` periods."""
    if not series.measure.is_count:
        return screen_ratios(series, missing + ahead, how)
    late = np.flatnonzero(completeness.share[missing:] < _ENOUGH_TO_SCREEN) if completeness else np.arange(0)
    if not len(late):
        return screen(series, missing + ahead, explained, how)
    is_late = np.arange(len(series.counts))[::-1] <= late[-1]
    screened = screen(replace(series, counts=np.where(is_late, np.nan, series.counts)), missing + ahead, explained, how)
    is_restored = is_late & (series.counts >= 0) & (screened.last_report is None)
    return replace(screened, counts=np.where(is_restored, series.counts, screened.counts))
