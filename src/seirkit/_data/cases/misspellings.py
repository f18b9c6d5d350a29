"""Find the rows that a slip in a place's name has taken away from that place."""

import collections
import difflib

import numpy as np

from seirkit._arrays import Integers
from seirkit._data.cases.places import Place, Places
from seirkit._data.tables.table import Table, place_key
from seirkit._errors import listed
from seirkit._notes import Note, counted

_STRAY_MARKS = " .,;:*'\"`´?!"
_MOST_STRAY_ROWS = 3
_MOST_STRAYS = 50


def without_stray_marks(table: Table, column: int) -> tuple[Table, list[Note]]:
    """A name like "North." is North, if the column has that too."""
    cells = table.columns[column]
    marked = [text for text in cells.texts if text != text.strip(_STRAY_MARKS)]
    plain = {place_key(text): text for text in cells.texts} if marked else {}
    mended = {text: plain[key] for text in marked if (key := place_key(text.strip(_STRAY_MARKS))) and key in plain}
    if not mended:
        return table, []
    pairs = listed([f"“{text}” as “{name}”" for text, name in mended.items()], 3)
    note = Note(f"Names that differ only by a stray mark were read as one place: {pairs}.")
    return table.with_column(column, cells.mapped(lambda text: mended.get(text, text))), [note]


def misspelling_notes(places: Places, series: Integers, days: Integers) -> list[Note]:
    """A place with a row or two, whose name is nearly that of a place that lacks just those dates.

    `series` and `days` are in order.
    """
    bounds = np.searchsorted(series, np.arange(places.count + 1, dtype=series.dtype))
    lengths = np.diff(bounds)
    if not 0 < (lengths <= _MOST_STRAY_ROWS).sum() <= _MOST_STRAYS:
        return []
    siblings: dict[Place, dict[str, int]] = collections.defaultdict(dict)
    for place in places.root.below():
        if place.own is not None and place.parent:
            siblings[place.parent][place.name] = place.own
    notes = []
    for numbers in siblings.values():
        for name, stray in ((name, own) for name, own in numbers.items() if lengths[own] <= _MOST_STRAY_ROWS):
            fuller = [other for other, own in numbers.items() if lengths[own] > 3 * lengths[stray]]
            for other in difflib.get_close_matches(name, fuller, n=3, cutoff=0.75):
                theirs = days[bounds[numbers[other]] : bounds[numbers[other] + 1]]
                if not np.isin(days[bounds[stray] : bounds[stray + 1]], theirs).any():
                    text = f"“{name}” has only {counted(lengths[stray], 'row')}, on dates that “{other}” lacks."
                    notes.append(Note(f"{text} They were kept apart. If they are one place, mend the name.", True))
                    break
    return notes
