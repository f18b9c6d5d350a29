"""Find which columns of a case table hold counts, and of what."""

from collections.abc import Collection, Iterable

from seirkit._data.cases.date_columns import Timing
from seirkit._data.cells.numbers import is_missing, is_number
from seirkit._data.tables.column_titles import SERIES, describe
from seirkit._data.tables.table import Table, plain_name

_MODIFIERS = frozenset({"new", "cumulative", "total", "count", "incidence"})


def holds_numbers(table: Table, column: int) -> bool:
    cells = [cell for cell in table.columns[column].sample()[:40] if not is_missing(cell)]
    return 2 * sum(map(is_number, cells)) >= len(cells) > 0


def numbers_rows(title: str) -> bool:
    return not title or plain_name(title) in ("index", "unnamed_0") or describe(title).has("id")


def count_columns(table: Table, timing: Timing) -> list[int]:
    def is_count(column: int) -> bool:
        title = describe(table.header[column])
        # A place's name can hold a label's word, as "Mexico City" does.
        is_label = title.is_label and (not title.unknown or not title.is_place or title.has("code"))
        return not (numbers_rows(table.header[column]) or is_label) and holds_numbers(table, column)

    columns = [k for k in range(len(table.header)) if k != timing.column and k not in timing.others]
    found = [k for k in columns if is_count(k)]
    return found or [k for k in columns if len(table.header) == 2 and not table.header[k] and holds_numbers(table, k)]


def candidates(table: Table, counts: Collection[int], series: str) -> list[int]:
    """The columns whose titles say most plainly that they hold one of SERIES."""
    titles = {k: describe(table.header[k]) for k in counts}
    found = [k for k, title in titles.items() if title.subject == series]
    if series == "cases":
        # Titles like "value", "new" and "total".
        bare = [k for k, title in titles.items() if title.subject is None and not title.unknown]
        # Beside "influenza", "covid" is one illness among several.
        if any(title.has("illness") and title.subject is None for title in titles.values()):
            bare = [k for k in bare if titles[k].ideas]
        found += [k for k in bare if not found or titles[k].meaning]
    if series == "beds":
        found = [k for k in found if titles[k].shows_use] or found
    has_illnesses = any(titles[k].has("illness") for k in found)
    words = {k: len(titles[k].unknown) + (has_illnesses and "covid" in table.header[k].lower()) for k in found}
    return [k for k in found if words[k] == min(words.values())]


def plainest(table: Table, columns: list[int]) -> list[int]:
    """Among columns of one series and kind, "cases" is before "positive", and that is before "value".

    One that takes in suspected cases comes after one that does not.
    """

    def rank(column: int) -> tuple[bool, ...]:
        title = describe(table.header[column])
        is_positive = title.subject == "cases" and not title.has("cases", "confirmed")
        return title.subject is None, title.has("unconfirmed"), is_positive

    return [k for k in columns if rank(k) == min(map(rank, columns))]


def likeliest(table: Table, columns: Iterable[int]) -> str:
    """The title to give as an example of a column of cases. Users paste it, so it should not be one of tests."""

    def rank(column: int) -> tuple[bool, ...]:
        title = describe(table.header[column])
        is_other = title.subject == "other" or title.has("stay", "beds")
        return not holds_numbers(table, column), is_other, title.subject != "cases", not title.has("illness")

    return table.header[min(columns, key=rank)]


def named_column(table: Table, series: str, is_flow: bool) -> int | None:
    """The column of that name, or of that name with a word like new or total."""
    wanted = describe(series)
    alike = [
        k
        for k, title in enumerate(map(describe, table.header))
        if title.unknown == wanted.unknown
        and title.ideas - _MODIFIERS == wanted.ideas - _MODIFIERS
        and set(plain_name(series).split("_")) <= set(plain_name(table.header[k]).split("_"))
    ]
    new = [k for k in alike if describe(table.header[k]).meaning == "new"]
    exact = [k for k, title in enumerate(table.header) if title == series]
    exact = exact or [k for k, title in enumerate(table.header) if plain_name(title) == plain_name(series)]
    found = (new if is_flow else []) or exact or (new if series in SERIES or is_flow else []) or alike
    return table.find(table.header[found[0]]) if found else None
