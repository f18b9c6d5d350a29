"""The places of a case table, as a tree: countries, their provinces, and under them any groups such as ages."""

import collections
import functools
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from seirkit._arrays import Integers
from seirkit._data.tables.column_titles import SIZES, describe, is_total_name
from seirkit._data.tables.table import Table, place_key, plain_name
from seirkit._errors import bad_input, closest, listed, nearest, quoted
from seirkit._spelling import option, region_option

_NO_NAME = {"na", "n/a", "nan", "null", "-", "."}
_ALMOST_ALL = 0.9
_CHINESE_SUFFIX = re.compile(r"(?<=..)(省|市|自治区|特别行政区|地区)$")


@dataclass(frozen=True)
class PlaceNames:
    """All that a file calls one place."""

    by_title: tuple[tuple[str, str], ...] = ()  # Each column's title, with the name or code in it.

    @property
    def texts(self) -> list[str]:
        return [text for _, text in self.by_title]

    @property
    def name(self) -> str | None:
        return next((text for text in self.texts if not is_code(text)), None)

    @property
    def code(self) -> str | None:
        codes = [text for text in self.texts if is_code(text)]
        return self.location if self.location in codes else next(iter(codes), None)

    def in_words(self, label: str) -> str:
        """A code comes with its name."""
        return f"{self.name} ({label})" if is_code(label) and self.name else label

    @property
    def location(self) -> str | None:
        """What a forecast hub calls it."""
        return next((text for title, text in self.by_title if plain_name(title) == "location"), None)


def is_code(text: str) -> bool:
    return re.fullmatch(r"[A-Z]{2,3}|[-_.A-Z]*\d[-_.A-Z\d]*|[A-Z]+[-_][A-Z]{1,3}", text) is not None


@dataclass(eq=False)
class Place:
    name: str
    column: int | None = None
    parent: "Place | None" = None
    is_group: bool = False
    own: int | None = None  # The number of the series that is its own, and none of its parts'.
    parts: dict[str, "Place"] = field(default_factory=dict)

    @functools.cached_property
    def is_named_total(self) -> bool:
        return is_total_name(self.name)

    def lineage(self) -> list["Place"]:
        """It, and each place that it is in."""
        return [self, *self.parent.lineage()] if self.parent else []

    def below(self) -> Iterator["Place"]:
        yield self
        for part in self.parts.values():
            yield from part.below()

    @property
    def full_name(self) -> str:
        return ", ".join(place.name for place in self.lineage())


def combined_codes(table: Table, columns: Sequence[int], start: Integers | None = None) -> Integers:
    """Equal for the rows that are alike in all of the columns. They count from 0 in order of appearance."""
    codes = start
    for column in (table.columns[k] for k in columns):
        codes = (
            column.codes
            if codes is None
            else pd.factorize(codes.astype(np.int64) * len(column.texts) + column.codes)[0]
        )
    return np.zeros(len(table), dtype=np.int64) if codes is None else codes


class Places:
    """`titled` are the columns that name places. `dividers` part each place further, and `others` may rename it."""

    def __init__(
        self,
        table: Table,
        titled: list[int],
        chosen: int | None,
        dividers: Sequence[int] = (),
        others: Sequence[int] = (),
    ) -> None:
        self._table = table
        self._titled = titled
        self._others = [k for k in others if k not in (*titled, *dividers)]
        self.chosen = chosen
        codes = combined_codes(table, [*titled, *dividers])
        firsts = np.searchsorted(np.maximum.accumulate(codes), np.arange(codes.max() + 1, dtype=codes.dtype))
        self._firsts = firsts
        self._codes = codes
        self._cells = {k: table.columns[k].take(firsts).cells() for k in {*titled, *dividers}}
        self._keys = {k: list(map(functools.cache(place_key), cells)) for k, cells in self._cells.items()}
        for column in titled if len(titled) > 1 else []:
            if not describe(table.header[column]).has("code", "country"):  # NA is Namibia's code.
                self._keys[column] = ["" if key in _NO_NAME else key for key in self._keys[column]]
        names = [k for k in titled if k == chosen or not describe(table.header[k]).has("code", "id")]
        self.levels = self._levels(names or titled)
        self.root = Place("")
        self._ends = list[Place]()
        numbers = itertools.count()
        for row in range(len(firsts)):
            place = self.root
            for column in [*self.levels, *dividers]:
                key = self._keys[column][row]
                is_group = column not in titled
                if key and key not in place.parts:
                    name = self._cells[column][row]
                    name = f"{place.name} ({name})" if column in titled and column in dividers else name
                    place.parts[key] = Place(name, column, place, is_group)
                place = place.parts[key] if key else place
            place.own = next(numbers) if place.own is None else place.own
            self._ends.append(place)
        self.count = next(numbers)
        self.of_rows = codes if self.count == len(firsts) else np.array([place.own for place in self._ends])[codes]

    def _levels(self, columns: list[int]) -> list[int]:
        """From the largest to the smallest, without those that only give other names to the same places."""

        def size(column: int) -> int | None:
            return next(
                (k for k, idea in reversed([*enumerate(SIZES)]) if describe(self._table.header[column]).has(idea)), None
            )

        def decides(one: int, other: int) -> float:
            """The share of its names that always go with the same name in the other."""
            pairs = {pair for pair in zip(self._keys[one], self._keys[other], strict=True) if pair[0]}
            counts = collections.Counter(name for name, _ in pairs)
            return sum(count == 1 for count in counts.values()) / max(len(counts), 1)

        def are_sized(one: int, other: int) -> bool:
            return None not in (size(one), size(other)) and size(one) != size(other)

        def compare(one: int, other: int) -> int:
            if are_sized(one, other):
                return (size(one) or 0) - (size(other) or 0)
            blanks = self._keys[one].count("") - self._keys[other].count("")
            return int(np.sign(decides(one, other) - decides(other, one))) or blanks

        levels: list[int] = []
        for column in sorted(columns, key=lambda k: k != self.chosen):
            if not any(
                min(decides(column, level), decides(level, column)) >= _ALMOST_ALL
                and not are_sized(column, level)
                and ("" in self._keys[column]) == ("" in self._keys[level])
                for level in levels
            ):
                levels.append(column)
        return sorted(levels, key=functools.cmp_to_key(compare))

    @functools.cached_property
    def _aliases(self) -> dict[Place, list[tuple[str, str]]]:
        """By place: the title of each column that has another name or a code for it, with that text."""
        table = self._table
        columns = {k: self._cells[k] for k in self._titled if k not in self.levels}
        for k in self._others:
            if (table.columns[k].codes[self._firsts][self._codes] == table.columns[k].codes).all():
                columns[k] = table.columns[k].take(self._firsts).cells()
        aliases = collections.defaultdict(list)
        sizes = collections.Counter(place for end in self._ends for place in end.lineage()) if columns else {}
        for column, cells in columns.items():
            ends = collections.defaultdict(list)
            for key, cell, end in zip(self._keys.get(column, cells), cells, self._ends, strict=True):
                ends[cell if key else ""].append(end)
            ends.pop("", None)
            for cell, found in ends.items():
                held = collections.Counter(place for end in found for place in end.lineage() if not place.is_group)
                whole = [place for place, count in held.items() if count == len(found) == sizes[place]]
                is_own = len(set(found)) == 1 and not found[0].is_group
                for place in whole[:1] or found[:is_own]:
                    aliases[place].append((table.header[column], cell))
        return dict(aliases)

    @property
    def has_aliases(self) -> bool:
        return bool(self._aliases)

    def names_of(self, place: Place) -> PlaceNames:
        if place.column is None:
            return PlaceNames()
        return PlaceNames(((self._table.header[place.column], place.name), *self._aliases.get(place, [])))

    @functools.cached_property
    def _index(self) -> dict[str, dict[Place, str]]:
        """By any name or code: the places that have it, and how it is written."""
        index: dict[str, dict[Place, str]] = collections.defaultdict(dict)
        for place in self.root.below():
            if place.parent and not place.is_group:
                for depth in range(len(lineage := place.lineage())):
                    name = ", ".join(one.name for one in lineage[: depth + 1])
                    index[place_key(name)].setdefault(place, name)
        for place, aliases in self._aliases.items():
            for _, text in aliases:
                index[place_key(text)].setdefault(place, text)
        return index

    def matching(self, name: str) -> dict[Place, str]:
        key = place_key(name)
        if key in self._index:
            return self._index[key]
        if key.isascii():
            return {}
        short = _CHINESE_SUFFIX.sub("", key)
        return {
            one: text
            for known, found in self._index.items()
            if _CHINESE_SUFFIX.sub("", known) == short
            for one, text in found.items()
        }

    def find(self, name: str) -> tuple[Place, str, list[Place]]:
        """The place, its name as the file writes it, and any smaller places elsewhere that have the same name."""
        found = self.matching(name)
        found = {place: text for place, text in found.items() if place.column == self.chosen} or found
        if not found and not self.levels and not is_total_name(name):
            found = {part: part.name for key, part in self.root.parts.items() if key == place_key(name)}
        if not found and (is_total_name(name) or not self.levels):
            return self.root, name, []
        if not found:
            known = [text for texts in self._index.values() for text in texts.values() if ", " not in text]
            hint = nearest(name, dict.fromkeys(known))
            if closest(name, known) is None:
                hint += f" For their sum, use {option('region', 'all')}."
            raise bad_input(self._table.origin, f"no rows for the region {quoted(name)}", hint)
        depth = min(len(place.lineage()) for place in found)
        largest = [place for place in found if len(place.lineage()) == depth]
        if len(largest) > 1:
            problem = f"several places are named {quoted(name)}: {listed(repr(place.full_name) for place in largest)}"
            raise bad_input(
                self._table.origin, problem, f"Give one in full, like {region_option(largest[0].full_name)}."
            )
        return largest[0], found[largest[0]], [place for place in found if largest[0] not in place.lineage()]
