"""The data as they were understood, in one table: a row for each place and period."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from seirkit import _limits
from seirkit._arrays import Floats, Integers
from seirkit._data.cases.case_file import CaseFile
from seirkit._data.cases.count_kind import decide_kind, kind_note
from seirkit._data.cases.counts import Dated
from seirkit._data.cases.periods import as_timestamps, every_period
from seirkit._data.cases.places import Place
from seirkit._data.cases.series import check_span
from seirkit._data.tables.column_titles import OF_HOSPITALS
from seirkit._errors import bad_input
from seirkit._notes import Note
from seirkit._spelling import option


class Understood(NamedTuple):
    frame: pd.DataFrame
    places: dict[str, Place]
    period: int | None
    notes: list[Note]


def understand(file: CaseFile) -> Understood:
    series = file.series
    notes = list[Note]()
    main = file.sums(next(iter(series.values())).counts).counts
    places = file.chosen_places(main.column, notes)
    check_span(file.table.origin, main.calendar)
    if len(places) * (np.ptp(main.calendar) // (main.period or 7) + 1) > _limits.CELLS // 2 and not main.is_log:
        raise bad_input(
            file.table.origin, "there are too many places and dates for one table", f"Choose a {option('region')}."
        )
    meanings = {name: file.sums(held.counts).counts.meaning for name, held in series.items()}
    for held in series.values():
        notes.append(_checked_kind(file, held.counts, places))

    names = [*series] + [f"{name}_total" for name, held in series.items() if held.totals is not None]
    sources = [held.counts for held in series.values()] + [h.totals for h in series.values() if h.totals is not None]
    found = [[file.sums(column).of(place, notes) for place in places.values()] for column in sources]
    all_days = [_periods([one.days for one in own], main.period) for own in zip(*found, strict=True)]
    firsts = np.cumsum([0, *map(len, all_days)])[:-1]
    columns = {name: np.concatenate([*map(Dated.on, own, all_days)]) for name, own in zip(names, found, strict=True)}
    for name, held in series.items():
        if meanings[name].kind == "cumulative":
            columns[f"{name}_total"] = columns[name]
        if file.how.falls in ("zero", "spread") or file.how.dumps == "spread":
            own = (file.readings(held.counts, label, place) for label, place in places.items())
            columns[name] = np.concatenate(
                [Dated(one.days, one.values).on(days) for days, one in zip(all_days, own, strict=True)]
            )
        if meanings[name].kind == "cumulative":
            columns[name] = _rises(columns[name], firsts, file.how.gaps == "next")
    if "active" not in series and {"cases_total", "recovered_total", "deaths_total"} <= columns.keys():
        columns["active"] = columns["cases_total"] - columns["recovered_total"] - columns["deaths_total"]
        notes.append(Note("Active cases are the running total of cases, less those of the recovered and the dead."))
    if not file.records.is_line_list and "cases" not in file.distinct_series and "cases" in series:
        name = next(name for name, held in file.distinct_series.items() if held == series["cases"])
        notes.append(Note(f"These are {name}. The table repeats them under “cases”, as it does with any only count."))
    if len(places) > 1:
        notes = [note for note in notes if note.is_caution or not note.text.startswith("The figures for")]
    order = dict.fromkeys(
        name + suffix
        for name in ["cases", *(name for name in series if name not in OF_HOSPITALS), "active", *series]
        for suffix in ("", "_total")
    )

    lengths = [len(days) for days in all_days]
    if file.records.is_dated:
        when: dict[str, object] = {"date": as_timestamps(*all_days)}
    else:
        when = {"date": pd.NaT, "day": np.concatenate(all_days, dtype=np.int64)}
    frame = pd.DataFrame(
        {
            **when,
            "region": pd.Categorical([label or None for label in places]).repeat(lengths),
            **{name: columns.get(name, np.nan) for name in order if name in columns or name.startswith("cases")},
            **{title: pd.Categorical(texts).repeat(lengths) for title, texts in _other_names(file, places).items()},
        },
        copy=False,
    )
    return Understood(frame, places, main.period, list(dict.fromkeys([*file.notes, *notes])))


def _other_names(file: CaseFile, places: dict[str, Place]) -> dict[str, list[str | None]]:
    """The names of regions that are listed by their codes, or the codes of those that are listed by name."""
    if not file.records.places.has_aliases:
        return {}
    known = [file.records.places.names_of(place) for place in places.values()]
    columns = {"region_name": [one.name for one in known], "region_code": [one.code for one in known]}
    are_codes = all(label == code for label, code in zip(places, columns["region_code"], strict=True))
    title = "region_name" if are_codes else "region_code"
    return {title: columns[title]} if any(columns[title]) else {}


def _checked_kind(file: CaseFile, column: int, places: dict[str, Place]) -> Note:
    """Refuses a running total that keeps falling: in the one place, or in most of the first few."""
    counts = file.sums(column).counts
    if counts.meaning.kind == "cumulative":
        errors = []
        tried = list(places.items())[:9]
        for label, place in tried:
            readings = file.readings(column, label, place, is_mended=False)
            known = np.isfinite(readings.values)
            try:
                decide_kind(readings, readings.days[known], readings.values[known])
            except ValueError as error:
                errors.append(error)
        if 2 * len(errors) > len(tried):
            raise errors[0]
    return kind_note(counts.title, counts.meaning)


def _periods(given: list[Integers], period: int | None) -> Integers:
    """The dates that are given, and those that are missing between them."""
    days = given[0]
    for other in given[1:]:
        days = days if days.tobytes() == other.tobytes() else np.union1d(days, other)
    return every_period(days, period)


def _rises(totals: Floats, firsts: Integers, across_gaps: bool) -> Floats:
    """`firsts` are the rows on which each place begins."""
    rises = np.full(len(totals), np.nan)
    if across_gaps:
        known = np.flatnonzero(~np.isnan(totals))
        rises[known[1:]] = np.diff(totals[known])
        firsts = np.append(known, len(totals))[np.searchsorted(known, firsts)]
    else:
        np.subtract(totals[1:], totals[:-1], out=rises[1:])
    rises[firsts[firsts < len(totals)]] = np.nan
    return rises
