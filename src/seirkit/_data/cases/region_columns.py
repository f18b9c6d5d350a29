"""Decide whether the columns of a table are regions. They are only if they look like places."""

import re

from seirkit._data.cases.count_columns import holds_numbers, likeliest
from seirkit._data.cases.date_columns import Timing
from seirkit._data.cases.options import Reading
from seirkit._data.cases.origins import IMPORTED, column_of_origins
from seirkit._data.cells.numbers import is_missing
from seirkit._data.cells.place_names import look_like_places
from seirkit._data.tables.column_titles import SERIES, describe, is_total_name
from seirkit._data.tables.table import Table, place_key
from seirkit._errors import bad_input, listed
from seirkit._spelling import column_option, option

RegionColumns = dict[int, tuple[str, str]]  # By column, its region and what it counts there.


def region_columns(table: Table, timing: Timing, how: Reading) -> RegionColumns:
    """Empty if the columns are not regions."""
    is_titled = how.region is not None and any(
        place_key(title) == place_key(how.region) and not describe(title).ideas and holds_numbers(table, k)
        for k, title in enumerate(table.header)
    )
    regions = _candidates(table, timing, bool(how.layout) or is_titled)
    names = [name for name in dict.fromkeys(name for name, _ in regions.values()) if not is_total_name(name)]
    is_chosen = how.region is not None and (is_total_name(how.region) or place_key(how.region) in map(place_key, names))
    if not regions or how.layout or is_chosen or look_like_places(names):
        return regions
    titles = [table.header[k] for k in regions]
    if any(describe(title).subject == "cases" and not describe(title).unknown for title in titles):
        return {}  # That one has the cases, and the others are kinds of them.
    problem = f"it is not clear which column holds the cases, and they do not look like places: {listed(titles)}"
    hint = f"Choose one, like {column_option('cases', likeliest(table, regions))}."
    if len({describe(title).subject for title in titles}) == 1:
        hint += f" To add them up, use {option('region', 'all')}."
    if origins := column_of_origins(table):
        hint = f"To set imported cases beside the local ones, add {column_option(IMPORTED, origins)}. Or c{hint[1:]}"
    hint += f" To read each as a region, add {option('layout', 'regions-across')}."
    raise bad_input(table.origin, problem, hint)


def _candidates(table: Table, timing: Timing, is_declared: bool) -> RegionColumns:
    numeric = [k for k, title in enumerate(table.header) if title and k != timing.column and k not in timing.others]
    numeric = [k for k in numeric if holds_numbers(table, k) or all(map(is_missing, table.columns[k].sample()))]
    titles = {k: describe(table.header[k]) for k in numeric}
    # Short codes, like IN and ID, are words too.
    are_codes = sum(bool(re.fullmatch(r"[A-Z]{2,3}|\d+", table.header[k])) for k in numeric) >= max(2, len(numeric) - 1)
    are_numbered = sum(title.is_place for title in titles.values()) > 2  # As in "Zone N".
    names = [
        k
        for k in numeric
        if are_codes or titles[k].unknown or not titles[k].is_label or (are_numbered and titles[k].is_place)
    ]
    has_places = any(describe(title).is_place for k, title in enumerate(table.header) if k not in names)
    counting = [k for k in names if titles[k].subject in SERIES]
    if not counting and not (has_places and not is_declared):
        names = [k for k in names if holds_numbers(table, k) or titles[k].unknown]
        strange = [k for k in names if titles[k].unknown and titles[k].subject is None and holds_numbers(table, k)]
        plain = [
            k for k in names if not (titles[k].unknown or titles[k].is_place) and not is_total_name(table.header[k])
        ]
        if is_declared or are_codes or (len(strange) > 1 and 4 * len(plain) < len(strange)):
            return {k: (table.header[k], "") for k in names}
    elif is_declared or (not has_places and all(titles[k].unknown or titles[k].has("total") for k in counting)):
        counts_most = max(SERIES, key=[titles[k].subject for k in counting].count)
        if len({titles[k].unknown for k in counting if titles[k].subject == counts_most} - {()}) > 1:
            return _split_titles(table, counting)
        return {k: (table.header[k], "") for k in names} if is_declared else {}
    return {}


def _split_titles(table: Table, columns: list[int]) -> RegionColumns:
    """'Hubei deaths' is a place and a series. The series is in the known words that other titles have too."""
    words = {
        k: re.findall(r"[^\s_]+", re.sub(r"(?<=[^\x00-\u2e7f])(?=累计|新增|确诊|死亡|治愈)", " ", table.header[k]))
        for k in columns
    }
    places = {describe(table.header[k]).unknown for k in columns}

    def is_series_word(word: str) -> bool:
        sharing = {describe(table.header[k]).unknown for k in columns if word in words[k]}
        return not describe(word).unknown and (
            describe(word).subject is not None or len(sharing) >= len(places) - (() in places)
        )

    return {
        k: (
            " ".join(word for word in words[k] if not is_series_word(word)) or "Total",
            " ".join(filter(is_series_word, words[k])),
        )
        for k in columns
    }
