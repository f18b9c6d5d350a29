"""Find which columns of a case table hold the date, the place and the count."""

from collections.abc import Collection
from dataclasses import replace

from seirkit._data.dates import is_date, is_serial
from seirkit._data.numbers import is_missing, is_number
from seirkit._data.table import Table, place_key, plain_name
from seirkit._errors import bad_input, listed, nearest, quoted

_DATE_WORDS = {"date", "day", "week", "time", "dates"}
_PLACE_WORDS = {
    "region",
    "location",
    "place",
    "area",
    "country",
    "state",
    "province",
    "county",
    "district",
    "city",
    "fips",
    "code",
}
_NEW_WORDS = {"new", "daily", "weekly", "incidence", "incident"}
_TOTAL_WORDS = {"total", "totals", "cumulative", "cumulated", "cum", "cumul", "running"}
_CURRENT_WORDS = {"active", "current", "prevalence"}
_CASE_WORDS = {"cases", "case", "confirmed", "positive", "positives", "infections", "reported"}
_FILLER_WORDS = {"count", "counts", "value", "number", "of", "n", "num", "covid", "19"}
_OTHER_OUTCOMES = {"deaths", "dead", "recovered", "cured", "tests", "hospital", "hospitalised", "hospitalized"}
_LABEL_WORDS = {"id", "index", "row", "year", "month", "epiweek", "population", "lat", "lon", "long"}


def _words(title: str) -> set[str]:
    return set(plain_name(title).split("_")) - {""}


def is_case_row(cells: list[str]) -> bool:
    dated = [k for k, cell in enumerate(cells) if is_date(cell)] or [
        k for k, cell in enumerate(cells) if is_serial(cell)
    ]
    return bool(dated) and any(is_number(cell) for k, cell in enumerate(cells) if k != dated[0])


def date_column(table: Table) -> int:
    def share(column: int) -> float:
        cells, is_named = table.cells(column)[:200], _words(table.header[column]) & _DATE_WORDS
        return sum(is_date(cell) or bool(is_named and is_serial(cell)) for cell in cells) / len(cells)

    found = [column for column in range(len(table.header)) if share(column) >= 0.5]
    named = [column for column in found if plain_name(table.header[column]) == "date"]
    if len(found) == 1 or len(named) == 1:
        return (named or found)[0]
    if not found:
        raise bad_input(table.origin, "no column holds dates", "Add a column 'date', with values like 2020-02-13.")
    problem = f"several columns hold dates: {listed(table.header[column] for column in found)}"
    raise bad_input(table.origin, problem, "Name the one to use 'date'.")


def names_a_start(title: str) -> bool:
    return (
        bool(_words(title) & {"start", "starting", "beginning", "begin", "commencing"})
        or plain_name(title) == "week_of"
    )


def count_column(table: Table, dates: int) -> int:
    def is_count(column: int) -> bool:
        words = _words(table.header[column])
        cells = [cell for cell in table.cells(column) if not is_missing(cell)]
        is_label = not words or (words & (_PLACE_WORDS | _DATE_WORDS | _LABEL_WORDS) and not words & _CASE_WORDS)
        return column != dates and not is_label and 2 * sum(map(is_number, cells[:200])) >= len(cells[:200]) > 0

    def rank(column: int) -> int:
        """Lower is better: new cases, then cases, then totals of cases, then a bare 'value'."""
        words = _words(table.header[column])
        if not words <= _NEW_WORDS | _TOTAL_WORDS | _CASE_WORDS | _FILLER_WORDS:
            return 4
        if words & _NEW_WORDS:
            return 0
        return 2 if words & _TOTAL_WORDS else 1 if words & _CASE_WORDS else 3

    found = [column for column in range(len(table.header)) if is_count(column)]
    if not found:
        problem = f"none of the columns holds counts: {listed(table.header)}"
        raise bad_input(table.origin, problem, "Name the column with --column.")
    best = [column for column in found if rank(column) == min(map(rank, found))]
    if len(best) > 1:
        problem = f"several columns could hold the cases: {listed(table.header[column] for column in best)}"
        raise bad_input(table.origin, problem, "Choose one with --column.")
    return best[0]


def meaning_of_title(title: str) -> str | None:
    """'new', 'cumulative', 'current', 'confirmed' (usually a running total), or None if the title does not say."""
    words = _words(title)
    if words & _CURRENT_WORDS:
        return "current"
    if words & (_TOTAL_WORDS - {"total", "totals"}):
        return "cumulative"
    if words & _NEW_WORDS:
        return "new"
    return "cumulative" if words & _TOTAL_WORDS else "confirmed" if "confirmed" in words else None


def select_region(table: Table, dates: int, region: str | None) -> tuple[Table, str | None]:
    """The rows of one place, and its name. A file without places takes `region` as its label."""
    others = [column for column in range(len(table.header)) if column != dates]
    named = [column for column in others if _words(table.header[column]) & _PLACE_WORDS]
    named = [column for column in named if not _words(table.header[column]) & _CASE_WORDS and any(table.cells(column))]
    texts = [c for c in others if not any(map(is_number, table.cells(c)[:200])) and all(table.cells(c)[:200])]
    repeats = len(set(table.cells(dates))) < len(table.rows)
    places = list(dict.fromkeys(named + (texts if repeats else [])))
    names = {column: list(dict.fromkeys(table.cells(column))) for column in places}
    if region is None:
        several = [column for column in places if len(set(map(place_key, names[column])) - {""}) > 1]
        if several:
            problem = f"the file holds several places: {listed(names[several[0]])}"
            raise bad_input(table.origin, problem, "Choose one with --region.")
        return table, next((name for column in places for name in names[column] if name), None)
    for column in places:
        spellings = {name for name in names[column] if place_key(name) == place_key(region)}
        if spellings:
            rows = table.where([cell in spellings for cell in table.cells(column)])
            return rows, rows.cells(column)[0]
    if places:
        known = [name for column in places for name in names[column] if name]
        raise bad_input(table.origin, f"no rows for the region {quoted(region)}", nearest(region, known))
    return table, region


def day_column(table: Table) -> int | None:
    """A column that counts days, in a table that has no dates."""
    if any(is_date(cell) for _, cells in table.rows[:50] for cell in cells):
        return None
    named = [k for k, title in enumerate(table.header) if plain_name(title) in ("day", "days", "t", "time")]
    return next((k for k in named if not all(map(is_serial, table.cells(k)))), None)


def series_column(table: Table, dates: int, series: str, others: Collection[str], is_flow: bool) -> int | None:
    """The column of that name, or that name with a word like new or total. Only cases go by other names."""
    columns = [k for k, title in enumerate(table.header) if k != dates]
    for matches in (
        lambda title: is_flow and _words(title) == {"new", *_words(series)},
        lambda title: title == series,
        lambda title: plain_name(title) == plain_name(series),
        lambda title: (
            _words(title) - _TOTAL_WORDS - _FILLER_WORDS - _NEW_WORDS == _words(series) and _words(title) & _NEW_WORDS
        ),
        lambda title: _words(title) - _TOTAL_WORDS - _FILLER_WORDS == _words(series),
    ):
        if found := [k for k in columns if matches(table.header[k])]:
            return table.find(table.header[found[0]])
    if plain_name(series) != "cases":
        return None
    is_taken = [title in others or bool(_words(title) & _OTHER_OUTCOMES) for title in table.header]
    free = replace(table, header=["" if taken else title for title, taken in zip(table.header, is_taken, strict=True)])
    return count_column(free, dates) if any(free.header[k] for k in columns) else None
