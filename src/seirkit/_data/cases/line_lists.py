"""Decide whether each row of a table is one person. It is only if the table describes people."""

import re

import numpy as np

from seirkit._data.cases.count_columns import count_columns, holds_numbers, numbers_rows
from seirkit._data.cases.date_columns import Timing
from seirkit._data.cells.numbers import is_missing
from seirkit._data.tables.column_titles import SERIES, describe, is_not_a_case
from seirkit._data.tables.table import Table
from seirkit._errors import InputError, bad_input, listed, quoted
from seirkit._spelling import column_option, option, where_option

COUNTED_ROWS = "new cases"  # The title of the column of ones that a line list is given.
_MOST_RESULTS = 40
_OLDEST = 125


def is_line_list(table: Table, timing: Timing) -> bool:
    titles = [describe(title) for title in table.header]
    counts = [k for k in count_columns(table, timing) if not titles[k].has("person")]
    if any(titles[k].subject in SERIES or (titles[k].ideas and not titles[k].unknown) for k in counts):
        flags = all(set(table.columns[k].sample()) <= {"0", "1"} and titles[k].subject for k in counts)
        return flags and _describes_people(table) and not any(titles[k].subject == "cases" for k in counts)
    if counts:
        if not _describes_people(table) or len(table.columns[timing.column].texts) == len(table):
            return False
        if not _is_calendar(table, timing) and (len(counts) > 1 or any(one.has("person", "id") for one in titles)):
            return True
        raise _question(table, table.header[counts[0]])
    others = [k for k in range(len(titles)) if k != timing.column and k not in timing.others]
    # Counts that are mistyped should be refused, and not taken for a list.
    if any(_should_hold_counts(table, k) for k in others):
        return False
    if _describes_people(table) or any(title.has("person") for title in titles):
        return True
    figures = [table.header[k] for k in others if _holds_figures(table, k)]
    if figures or _is_calendar(table, timing):
        raise _question(table, next(iter(figures), None))
    return True


def _question(table: Table, column: str | None) -> InputError:
    as_list = option("layout", "line-list")
    if column is None:
        problem = f"no column holds counts, and the rows do not look like people: {listed(table.header)}"
        return bad_input(table.origin, problem, f"If each row is one person, add {as_list}.")
    problem = f"each row could be one case, or {quoted(column)} could count them"
    return bad_input(table.origin, problem, f"Add {as_list}, or {column_option('cases', column)}.")


def _is_calendar(table: Table, timing: Timing) -> bool:
    """Nearly every date has the same number of rows, as in a table of periods and places. People do not come so."""
    rows = np.bincount(table.columns[timing.column].codes)
    return len(rows) > 4 and bool((rows == np.median(rows)).mean() >= 0.9)


def _holds_figures(table: Table, column: int) -> bool:
    """Such as "12 cases" or "1.5 per 1000"."""
    cells = [text for text in table.columns[column].sample() if not is_missing(text)]
    are_figures = 2 * sum(bool(re.match(r"[~≈<>]?\d[\d.,]*(\s|$)", text)) for text in cells) > len(cells)
    name = table.header[column]
    return are_figures and not describe(name).is_label and not numbers_rows(name)


def _should_hold_counts(table: Table, column: int) -> bool:
    title = describe(table.header[column])
    cells = table.columns[column].sample()
    if title.unknown or title.has("id", "date") or not (title.subject in SERIES or title.has("count")):
        return False
    return len(table.header) == 2 or not cells or any(text[:1].isdigit() for text in cells[:5])


def _describes_people(table: Table) -> bool:
    titles = [describe(title) for title in table.header]
    has_ids = any(title.has("id") and title.has("cases", "person") for title in titles)
    has_traits = any(title.has("id") for title in titles) and any(title.has("group", "person") for title in titles)
    has_names = any(title.ideas == {"name"} for title in titles) and any(title.has("person") for title in titles)
    return has_ids or has_traits or has_names or any(_holds_ages(table, k) for k in range(len(titles)))


def _holds_ages(table: Table, column: int) -> bool:
    """A column like "Age 0-4" holds the counts of an age group."""
    title = table.header[column]
    if not describe(title).has("group") or re.search(r"\d", title) or not holds_numbers(table, column):
        return False
    cells = table.columns[column].sample()
    too_old = [text for text in cells if text.isdecimal() and int(text[:9]) > _OLDEST]
    return 2 * len(too_old) < len(cells)


def check_all_are_cases(table: Table) -> None:
    for title, column in zip(table.header, table.columns, strict=True):
        texts = [text for text in column.texts if text] if len(column.texts) <= _MOST_RESULTS else []
        if len(texts) > 1 and describe(title).ideas == {"topic"}:
            problem = (
                f"each row would count as a case, but they are of several kinds of {quoted(title)}: {listed(texts)}"
            )
            hint = (
                f"Choose one, like {where_option(title, texts[0])}. To count every row, "
                f"add {option('layout', 'line-list')}."
            )
            raise bad_input(table.origin, problem, hint)
        if len(texts) > 1 and (others := [text for text in texts if is_not_a_case(text)]):
            problem = f"each row would count as a case, but some have {title} = {quoted(others[0])}"
            choice = where_option(title, next((text for text in texts if text not in others), others[0]))
            hint = f"Choose the cases, like {choice}. To count every row, add {option('layout', 'line-list')}."
            raise bad_input(table.origin, problem, hint)
