"""Make rows with two dates fit for a nowcast: fill in the date that is missing, and set impossible pairs aside."""

from dataclasses import replace

import numpy as np

from seirkit._arrays import Booleans, Floats, Integers
from seirkit._data.cases.count_columns import count_columns
from seirkit._data.cases.counts import read_counts_column
from seirkit._data.cases.date_columns import NOT_REPORTED, column_of_dates, read_report_days
from seirkit._data.cases.records import Records, records_of
from seirkit._data.cells.numbers import is_missing, read_numbers
from seirkit._data.tables.column import Column
from seirkit._data.tables.table import Table
from seirkit._errors import bad_input, listed, quoted
from seirkit._notes import Note, counted
from seirkit._spelling import column_option

_LONGEST_DELAY_DAYS = 365
# A report that is this late, and this long after all the others, has a mistyped date.
_STRAY_DELAY_DAYS = 60
_STRAY_GAP_DAYS = 14
_MOST_STRAYS = 3
_BRISK_WEEK = 35
_STRAY_RELEASE_DAYS = 300
_DONORS = 200
_MOST_UNDATED_CASES = 2_000_000
_GOLDEN_RATIO = (5**0.5 - 1) / 2  # Its multiples spread evenly over the donors, with no random draw.


def with_report_days(records: Records) -> tuple[Records, Integers]:
    """And the day on which each became known."""
    column = records.release_column
    assert column is not None
    if records.repeats != "revision":
        records = _with_onsets_filled_in(records)
    reported = read_report_days(records.table, column, records.how)[records.order]
    is_known = reported != NOT_REPORTED
    if records.repeats == "revision":
        is_stray = is_known & _are_stray_releases(records.days, reported)
        notes = _set_aside(records, is_stray, "is far from all that its release holds")
        kept = is_known & ~is_stray
        return replace(records.where(kept), notes=(*records.notes, *notes)), reported[kept]

    # A week's count can begin to come in before the week is over.
    earliest = 0 if len(np.unique(records.days % 7)) > 1 or len(np.unique(records.days)) < 3 else -7
    delays = reported - records.days
    is_early = is_known & (delays < earliest)
    is_late = is_known & (delays > _LONGEST_DELAY_DAYS)
    is_sound = is_known & ~is_early & ~is_late
    if 2 * is_sound.sum() <= is_known.sum():
        date, report = (quoted(records.table.header[k]) for k in (records.layout.timing.column, column))
        problem = f"in most rows {report} is blank, is before {date}, or is over a year after it"
        hint = f"Name the earlier date with {column_option('date')}, and the later with {column_option('report_date')}."
        raise bad_input(records.table.origin, problem, hint)
    is_stray = _are_strays(delays, reported, is_sound, records.is_line_list)
    is_sound &= ~is_stray
    notes = [
        *_set_aside(records, is_stray, "is days after all the others"),
        *_set_aside(records, is_early, "is before the onset"),
        *_set_aside(records, is_late, "is implausibly long after the onset"),
    ]
    if not is_known.all():
        donors = _donors(records.days[~is_known], records.days[is_sound], np.ones(is_sound.sum()))
        reported[~is_known] = np.minimum(records.days[~is_known] + delays[is_sound][donors], reported[is_sound].max())
        notes.append(_filled_in_note(int((~is_known).sum()), records.table.header[column], "began"))
    kept = is_sound | ~is_known
    return replace(records.where(kept), notes=(*records.notes, *notes)), reported[kept]


def _are_strays(delays: Integers, reported: Integers, is_sound: Booleans, is_line_list: bool) -> Booleans:
    """A table may have rows for any delay, so there only the gap before a report can make it stray."""
    last_prompt = reported[is_sound & (delays <= _STRAY_DELAY_DAYS)].max(initial=0)
    is_slow = is_sound & (delays > _STRAY_DELAY_DAYS) & (reported > last_prompt + _STRAY_GAP_DAYS)
    is_slow &= is_line_list and is_slow.mean() < 0.02
    return np.asarray(is_slow | (is_sound & (reported > _last_real_report(reported[is_sound & ~is_slow]))))


def _last_real_report(reported: Integers) -> int:
    """Where a brisk stream of reports stops dead, a row or two after it are mistyped. They must not pass for today."""
    days, counts = np.unique(reported, return_counts=True)
    for index in np.flatnonzero(counts[::-1].cumsum()[::-1] <= _MOST_STRAYS).tolist():
        before = days[:index]
        if len(before) > 1:
            usual_gap = np.diff(before[before >= before[-1] - 28]).max(initial=1)
            is_brisk = counts[:index][before > before[-1] - 7].sum() >= _BRISK_WEEK and counts[index - 1] > _MOST_STRAYS
            if is_brisk and days[index] - before[-1] > usual_gap + 2:
                return int(before[-1])
    return int(days[-1])


def _are_stray_releases(days: Integers, reported: Integers) -> Booleans:
    """With a mistyped year, a release comes long before its last count, or long after it and with little news."""
    releases, which = np.unique(reported, return_inverse=True)
    reaches = np.full(len(releases), days.min())
    np.maximum.at(reaches, which, days)
    lags = releases - reaches
    is_far = np.abs(lags - np.median(lags)) > _STRAY_RELEASE_DAYS
    # A release of changes alone may well be of old dates, but it is not far from the other releases.
    is_gap = np.pad(np.diff(releases) > _STRAY_GAP_DAYS, 1, constant_values=True)
    is_apart = is_gap[:-1] & is_gap[1:]
    is_stray = is_far & is_apart
    adds_little = reaches <= reaches[~is_stray].max(initial=days.min()) + _STRAY_GAP_DAYS
    return np.asarray((is_stray & ((lags < 0) | adds_little))[which])


def _set_aside(records: Records, rows: Booleans, fault: str) -> list[Note]:
    if not rows.any():
        return []
    table = records.table
    lines = np.unique(table.lines[records.order][rows]).tolist()
    text = (
        f"{counted(len(lines), 'row')} {'was' if len(lines) == 1 else 'were'} set aside, since the date of report "
        f"{fault}: {table.unit}{'s' if len(lines) > 1 else ''} {listed(lines)}. Check those dates."
    )
    return [Note(text, is_caution=True)]


def _donors(days: Integers, donor_days: Integers, donor_cases: Floats) -> Integers:
    """For each day, one of the last _DONORS cases up to it. It is hot-deck imputation, which looks at nothing later."""
    order = np.argsort(donor_days, kind="stable")
    passed = np.cumsum(donor_cases[order])
    last = np.maximum(np.searchsorted(donor_days[order], days, "right") - 1, 0)
    first_of_day = np.searchsorted(donor_days[order], donor_days[order][last])
    # The whole of the last day is taken, since its rows may be in order of delay.
    reach = np.maximum(passed[last] - passed[first_of_day] + donor_cases[order][first_of_day], _DONORS)
    shares = (1 + np.argsort(np.argsort(days, kind="stable"))) * _GOLDEN_RATIO % 1
    chosen = np.searchsorted(passed, passed[last] - shares * np.minimum(reach, passed[last]))
    return np.asarray(order[np.minimum(chosen, last)])


def _filled_in_note(count: int, title: str, verb: str) -> Note:
    text = (
        f"{counted(count, 'row')} had no “{title}”, and got one from the delays of cases that {verb} about then. "
        "The ranges do not allow for that."
    )
    return Note(text, is_caution=True)


def _with_onsets_filled_in(records: Records) -> Records:
    """Rows that lack both dates stay left out."""
    table = records.layout.with_undated
    timing = records.layout.timing
    if table is None or timing.report is None or timing.form != "dates":
        return records
    is_undated = table.columns[timing.column].where(is_missing)
    undated = table.where(is_undated)
    undated = undated.where(~undated.columns[timing.report].where(is_missing))
    if not records.is_line_list:
        undated = _a_row_a_case(undated, count_columns(records.table, timing))
    own_reports = read_report_days(records.table, timing.report, records.how)[records.order]
    delays = own_reports - records.days
    is_donor = (delays >= 0) & (delays <= _LONGEST_DELAY_DAYS)
    if not len(undated) or not is_donor.any():
        return records

    cases = np.ones(len(delays))
    if not records.is_line_list:
        cases = np.nan_to_num(read_counts_column(records, records.count_columns[0]))[records.order].clip(0)
    # Read with the others, whose dates may be what shows the order of day and month.
    dated = table.where(np.isin(table.lines, records.table.lines))
    whole = replace(
        table,
        columns=[Column.joined(pair) for pair in zip(dated.columns, undated.columns, strict=True)],
        lines=np.concatenate([dated.lines, undated.lines]),
    )
    reported = read_report_days(whole, timing.report, records.how)[len(dated) :]
    onsets = np.empty(len(whole), dtype=np.int64)
    onsets[: len(dated)][records.order] = records.days
    onsets[len(dated) :] = reported - delays[is_donor][_donors(reported, own_reports[is_donor], cases[is_donor])]
    whole = whole.with_column(timing.column, column_of_dates(onsets))

    title = table.header[timing.column]
    filled = records_of(whole, replace(records.how, layout="line-list") if records.is_line_list else records.how)
    notes = [_filled_in_note(len(np.unique(undated.lines)), title, "were reported")]
    if left_out := int(is_undated.sum()) - len(np.unique(undated.lines)):
        notes.append(Note(f"Rows with no “{title}” and no report were left out: {left_out:,}.", is_caution=True))
    return replace(filled, how=records.how, notes=(*filled.notes, *notes))


def _a_row_a_case(table: Table, counts: list[int]) -> Table:
    """No row, unless there is one column of counts, and they are of few enough whole people."""
    cases = np.nan_to_num(read_numbers(table, counts[0])) if len(counts) == 1 and len(table) else np.zeros(len(table))
    if not cases.any() or (cases < 0).any() or (cases % 1).any() or cases.sum() > _MOST_UNDATED_CASES:
        return table.take(np.arange(0))
    rows = np.repeat(np.arange(len(table)), cases.astype(np.int64))
    return table.take(rows).with_column(counts[0], Column.of_numbers(np.ones(len(rows))))
