"""Add places up from their parts, without counting a total twice."""

import collections
from collections.abc import Iterator, Sequence

import numpy as np

from seirkit._arrays import Floats
from seirkit._data.cases.counts import Counts, Dated
from seirkit._data.cases.dividers import are_parts, question_about
from seirkit._data.cases.periods import MONTHLY, every_period
from seirkit._data.cases.places import Place
from seirkit._data.cases.sum_checks import check_are_counts, stop_notes
from seirkit._data.tables.table import place_key
from seirkit._errors import listed
from seirkit._notes import Note, counted
from seirkit._spelling import option, region_option

_NEARLY_ALWAYS = 0.9
_CLOSE = 0.03
# A total may hold some cases that are not yet assigned to any part.
_UNASSIGNED = 0.15
_TOO_MANY_FOR_CHANCE = 10


class _Makeup(Note):
    """How a place is made up. Said of the place that was asked for, and not again of each of its parts."""


class Sums:
    def __init__(self, counts: Counts) -> None:
        self.counts = counts
        self._known: dict[Place, tuple[Dated, list[Note]]] = {}
        self._are_parts: dict[int, bool] = {}  # By column.
        self._used: dict[Place, list[Place]] = {}  # What each sum is of. A place in its own list is its own rows.
        self.listed_totals: set[Place] = set()  # Those in the listing that add up the places beside them.

    def of(self, place: Place, notes: list[Note]) -> Dated:
        if not place.parts:
            return self._own(place, notes)
        if place not in self._known:
            found: list[Note] = []
            self._known[place] = self._with_parts(place, found), list(dict.fromkeys(found))
        notes += self._known[place][1]
        return self._known[place][0]

    def series_in(self, place: Place) -> list[int]:
        """The numbers of those that are added up to give it."""
        self.of(place, [])
        found = []
        for part in self._used.get(place, [place]):
            if part is not place:
                found += self.series_in(part)
            elif place.own is not None:
                found.append(place.own)
        return found

    def _own(self, place: Place, notes: list[Note]) -> Dated:
        if place.own is None:
            return Dated(np.zeros(0, dtype=np.int64), np.zeros(0))
        own = self.counts.own(place.own, notes)
        counts = self.counts
        if len(own.days) and (counts.records.lists_reports or counts.records.how.gaps == "zero"):
            return self._without_gaps(own)
        return own

    def _without_gaps(self, series: Dated) -> Dated:
        """No new cases where there is no figure, to the end of the file. A list of reports goes on to its cut-off."""
        counts = self.counts
        known = ~np.isnan(series.values)
        first = counts.calendar[0] if counts.meaning.kind == "new" else series.days[known.argmax()]
        days = counts.calendar[counts.calendar >= first]
        if counts.period == MONTHLY:
            days = every_period(days, MONTHLY)
        elif counts.period:
            first = series.days[0] - (series.days[0] - first) // counts.period * counts.period
            end = counts.last if counts.last is not None and counts.records.lists_reports else counts.calendar[-1]
            days = np.union1d(series.days[known], np.arange(first, end + 1, counts.period))
        if not known.any():
            return Dated(days, np.zeros(len(days))) if counts.meaning.kind == "new" else series
        before = np.searchsorted(series.days[known], days, "right") - 1
        values = series.values[known][before]
        return Dated(
            days, np.where(series.days[known][before] == days, values, 0) if counts.meaning.kind == "new" else values
        )

    def _with_parts(self, place: Place, notes: list[Note]) -> Dated:
        name = place.name or "all places"
        policy = self.counts.records.how.parts
        inner: list[Note] = []
        # Beside a group that is called the total, the others are not needed, so they can raise no question.
        wanted = [part for part in place.parts.values() if part.is_group and part.is_named_total]
        parts = self._each(wanted, inner)
        is_settled = bool(parts) and len(place.parts) > 1
        parts = parts if is_settled else self._each(list(place.parts.values()), inner)
        own = self._own(place, inner)
        total = _largest(parts) if is_settled else self.total_among(parts)
        notes += [note for note in inner if note.is_caution or not isinstance(note, _Makeup)]
        self._used[place] = [*parts, place] if total is None else [total]
        if total is not None:
            notes.append(
                _Makeup(f"The figures for {name} are those of “{total.name}”, which is the total of the others.")
            )
            return parts[total]
        if not parts or (len(parts) == 1 and not len(own.days)):
            return next(iter(parts.values()), own)
        role = self._role(own, list(parts.values())) if len(own.days) else "rest"
        role = {"add": "rest", "ignore": "total" if len(own.days) else role}.get(policy or "", role)
        these = f"{counted(len(parts), 'part')} ({listed((part.name for part in parts), 4)})"
        if role == "rest":
            check_are_counts(self.counts, parts)
            notes += stop_notes(self.counts, parts, name)
        if role == "rest" and (first := next(iter(parts))).is_group:
            assert first.column is not None
            return self._of_groups(first.column, [*parts.values(), own], name, notes)
        if role == "rest":
            also = " and its own" if len(own.days) else ""
            notes.append(_Makeup(f"The figures for {name} are the sum of its {these}{also}."))
            return self._sum([*parts.values(), own], name, notes)
        self._used[place] = [place]
        doubt = (
            f" Its parts are far from making it up. If they are not in it, add {option('parts', 'add')}."
            if role == "whole"
            else ""
        )
        notes.append(
            _Makeup(f"The figures for {name} are its own rows, without adding its {these}.{doubt}", bool(doubt))
        )
        return own

    def _each(self, places: Sequence[Place], notes: list[Note]) -> dict[Place, Dated]:
        """Those that have rows."""
        found = {place: self.of(place, notes) for place in places}
        return {place: series for place, series in found.items() if len(series.days)}

    def _of_groups(self, column: int, groups: Sequence[Dated], name: str, notes: list[Note]) -> Dated:
        table = self.counts.records.table
        how = self.counts.records.how
        if column not in self._are_parts:
            self._are_parts[column] = how.allows_any_sum or are_parts(table, column)
        title = table.header[column]
        if self._are_parts[column]:
            notes.append(Note(f"The rows for each “{title}” were added up: {listed(table.columns[column].sample())}."))
            return self._sum(groups, name, notes)
        if (single := _as_one(groups)) is None:
            raise question_about(table, column)
        notes.append(
            Note(f"Where several kinds of “{title}” have a count for one date, it is the same, and was taken once.")
        )
        return single

    def total_among(self, parts: dict[Place, Dated]) -> Place | None:
        """One that is called a total, or that equals all the others together on nearly every date."""
        if named := [part for part in parts if part.is_named_total and len(parts) > 1]:
            return _largest({part: parts[part] for part in named})
        if len(parts) < 3 or self.counts.records.is_line_list:
            return None
        sizes = {part: float(series.values.sum(where=series.values > 0)) for part, series in parts.items()}
        largest = max(sizes, key=sizes.__getitem__)
        if not 0.45 * sum(sizes.values()) < sizes[largest] < 0.55 * sum(sizes.values()):
            return None
        whole, others = _side_by_side(parts[largest], [series for part, series in parts.items() if part is not largest])
        is_close = np.abs(whole - others) <= _CLOSE * np.abs(whole)
        return largest if len(whole) >= 3 and is_close.mean() >= _NEARLY_ALWAYS else None

    def _role(self, own: Dated, parts: Sequence[Dated]) -> str:
        """Of a place's own rows: the "total" of its parts, a "whole" that is far larger, or the "rest" beside them."""
        whole, others = _side_by_side(own, parts)
        if self.counts.is_log and (others != 0).sum() < len(others) / 2:
            return "rest"
        if self.counts.records.is_line_list or not len(whole):
            return "rest" if self.counts.is_log or not np.nansum(np.abs(own.values)) else "total"
        whole = np.nan_to_num(whole) if self.counts.is_log else whole
        whole, others = whole[~np.isnan(whole)], others[~np.isnan(whole)]
        reaches = (whole >= (1 - _UNASSIGNED) * others)[others > 0]
        if not len(whole) or reaches.sum() < _NEARLY_ALWAYS * len(reaches):
            return "rest"
        return "total" if others.sum() >= (1 - _UNASSIGNED) * whole.sum() else "whole"

    def _sum(self, parts: Sequence[Dated], name: str, notes: list[Note]) -> Dated:
        counts = self.counts
        parts = [part for part in parts if len(part.days)]
        days = np.unique(np.concatenate([part.days for part in parts]))
        sums = np.zeros(len(days))
        is_seen = np.zeros(len(days), dtype=bool)
        is_short = np.zeros(len(days), dtype=bool)
        for part in parts:
            values = part.on(days)
            known = ~np.isnan(part.values)
            if counts.meaning.kind == "cumulative" and known.any():
                # A total that is the same on both sides of a gap was the same within it.
                after = np.searchsorted(part.days[known], days)
                around = np.pad(part.values[known], 1, constant_values=np.nan)
                values = np.where(around[after] == around[after + 1], around[after], values)
            sums = sums + np.nan_to_num(values)
            is_seen = is_seen | ~np.isnan(values)
            # Before its first row, a place has had nothing to report.
            is_short |= np.isnan(values) & (days >= part.days[0]) & (not counts.is_log)
        if lost := int((is_short & is_seen).sum()):
            text = f"The sum for {name} is unknown on {counted(lost, 'date')} on which a part has no figure."
            notes.append(Note(f"{text} If such a part had none to report, add {option('gaps', 'zero')}.", True))
        return Dated(days, np.where(is_seen & ~is_short, sums, np.nan))

    def listing(self, notes: list[Note]) -> dict[str, Place]:
        """The smallest places, or those of the column that the user chose, each under a name of its own."""
        root = self.counts.records.places.root
        totals = list[str]()
        found = list(self._smallest(root, totals, notes))
        if totals:
            text = f"These totals of other rows are not listed: {listed(totals)}."
            notes.append(Note(f"{text} To read one, add {region_option(totals[0])}."))
        names = {place: place.name for place in found}
        for depth in (2, None):
            times = collections.Counter(names.values())
            for place in (place for place, name in names.items() if times[name] > 1):
                names[place] = ", ".join(one.name for one in place.lineage()[:depth])
        return {names[place]: place for place in sorted(found, key=lambda place: place_key(names[place]))}

    def _smallest(self, place: Place, totals: list[str], notes: list[Note]) -> Iterator[Place]:
        parts = [part for part in place.parts.values() if not part.is_group]
        if not parts or (place.parent and place.column == self.counts.records.places.chosen):
            yield place
            return
        series = {part: self.of(part, []) for part in parts}
        total = self.total_among({part: one for part, one in series.items() if len(one.days)})
        if total is not None and not total.is_named_total:
            notes.append(Note(f"“{total.name}” is the total of the places beside it."))
            self.listed_totals.update(total.below())
        groups = {key: part for key, part in place.parts.items() if part.is_group}
        if place.own is not None or groups:
            alone = Place(place.name, place.column, place.parent or place, own=place.own, parts=groups)
            role = self._role(self.of(alone, []), [one for part, one in series.items() if part is not total])
            if role == "total" and self.counts.records.how.parts != "add":
                totals.append(place.name or "all")
            else:
                is_rest = role == "rest" or self.counts.records.how.parts == "add"
                alone.name = f"{place.name} (rest)" if is_rest and place.name else place.name or "(no name)"
                yield alone
        for part in parts:
            if part.is_named_total and not all(other.is_named_total for other in parts):
                totals.append(part.full_name)
            elif part.is_named_total and len(parts) == 1 and place.parent:
                yield place
            else:
                yield from self._smallest(part, totals, notes)


def _largest(places: dict[Place, Dated]) -> Place:
    return max(places, key=lambda place: float(np.nansum(places[place].values)))


def _as_one(copies: Sequence[Dated]) -> Dated | None:
    """Series that follow on from each other, or that repeat each other. None if they differ, or could by chance."""
    days = np.unique(np.concatenate([one.days for one in copies]))
    values = np.array([one.on(days) for one in copies])
    highest = np.fmax.reduce(values)
    shared = highest[np.isfinite(values).sum(axis=0) > 1]
    do_agree = np.array_equal(np.fmin.reduce(values), highest, equal_nan=True)
    return Dated(days, highest) if do_agree and not 0 < shared.sum() < _TOO_MANY_FOR_CHANCE else None


def _side_by_side(whole: Dated, parts: Sequence[Dated]) -> tuple[Floats, Floats]:
    """Its values and the sum of theirs, on the days on which any of them is not zero."""
    days = np.unique(np.concatenate([whole.days, *(part.days for part in parts)]))
    own = whole.on(days)
    sums = np.zeros(len(days))
    for part in parts:
        sums[np.searchsorted(days, part.days)] += np.nan_to_num(part.values)
    telling = (sums != 0) | (np.nan_to_num(own) != 0)
    return own[telling], sums[telling]
