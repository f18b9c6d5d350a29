"""Find the columns that part a date's rows into series which run side by side, and whether those may be added up.

Rows are parts of a whole only if the file shows it: they are of places, or of groups that nobody is in twice.
"""

import itertools
import re

import pandas as pd

from seirkit._arrays import Integers
from seirkit._data.cases.count_columns import holds_numbers
from seirkit._data.cases.options import Reading
from seirkit._data.cases.places import combined_codes
from seirkit._data.tables.column_titles import Title, describe, folded, is_total_name
from seirkit._data.tables.table import Table
from seirkit._errors import InputError, bad_input, listed, quoted
from seirkit._spelling import option, where_option

_MOST_GROUPS = 200
_FEW_LEVELS = 8
_PANEL = 1.3  # A column that parts the rows into series has at least this many values on the average date.
_GROUP_NAME = re.compile(
    r"(fe)?males?|(wo)?men|m|f|w|children|adults|(aged? )?\d{1,3} (to )?\d{1,3}( y\w*)?|(under|over) \d\d?"
    r"|(un|fully |partly |partially )?vaccinated|urban|rural|(in|out)patients?"
)
_LEFT_OVER = re.compile(r"|other|others|unknown|unk|missing|not stated|under investigation")


def find_dividers(table: Table, columns: list[int], keys: Integers, how: Reading) -> list[int]:
    """`keys` are equal for the rows of one place and date. Each divider parts the rows of those before it."""
    found: list[int] = []
    codes = pd.factorize(keys)[0]
    titles = {k: describe(table.header[k]) for k in columns}

    def rank(column: int) -> tuple[bool, ...]:
        """A row that is called the total settles the matter, so its column comes before those that may repeat it."""
        title = titles[column]
        texts = table.columns[column].sample()
        is_place = title.is_place or may_be_places(table, column)
        is_minor = title.has("group", "note")
        has_total = any(map(is_total_name, texts)) and not is_place
        return (
            not title.is_place,
            not _is_topic(title),
            not is_place,
            is_minor,
            not has_total,
            holds_numbers(table, column),
        )

    for column in sorted((k for k in columns if _may_divide(table, k)), key=rank):
        title = titles[column]
        cells = table.columns[column]
        finer = combined_codes(table, [column], codes)
        if finer.max() == codes.max():
            continue
        is_panel = (
            finer.max() + 1 >= _PANEL * (codes.max() + 1)
            and 2 * len(cells.texts) <= len(table)
            and (len(cells.texts) <= _MOST_GROUPS or not title.has("note"))
        )
        tells_all_apart = finer.max() + 1 == len(table) and len(cells.texts) <= _FEW_LEVELS and all(cells.texts)
        if not (is_panel or tells_all_apart or title.is_place or title.has("group", "topic")):
            continue
        if _is_topic(title) and how.repeats != "sum":
            raise question_about(table, column)
        if title.has("group") and (pair := _overlapping(cells.texts)):
            hint = f"Choose one, like {_choice(table, column)}."
            raise bad_input(table.origin, f"the groups {listed(pair)} overlap, and cannot be added up", hint)
        found.append(column)
        codes = finer
    return found


def flags_among(table: Table, counts: list[int], keys: Integers, dividers: list[int]) -> list[int]:
    """Columns of 0 and 1 that, like "is_cumulative", are all that tells the rows of one series and date apart."""
    candidates = [k for k in counts if {*table.columns[k].sample()} == {"0", "1"}]
    if not candidates:
        return []
    found = []
    codes = pd.factorize(combined_codes(table, dividers, keys))[0]
    for column in candidates:
        finer = combined_codes(table, [column], codes)
        if finer.max() + 1 >= _PANEL * (codes.max() + 1):
            found.append(column)
            codes = finer
    return found if codes.max() + 1 == len(table) and len(found) < len(counts) else []


def _is_topic(title: Title) -> bool:
    """Different things altogether, such as diseases, among which "total" would be no sum of the others."""
    return title.has("topic") and not title.has("kind")


def _may_divide(table: Table, column: int) -> bool:
    title = describe(table.header[column])
    # "Data" is a date in Italian, but not in "data source".
    if (title.is_time and not title.has("note", "kind")) or title.has("year", "month", "label"):
        return False
    if holds_numbers(table, column) and not title.has("code", "id", "group", "kind"):
        return False
    return not any(re.fullmatch(r"\d\d?:\d\d.*", text) for text in table.columns[column].sample()[:3])


def may_be_places(table: Table, column: int) -> bool:
    """For a column whose title is not known. Its rows are then listed apart, so a wrong guess adds nothing up."""
    name = table.header[column]
    title = describe(name)
    is_untitled = title.ideas <= {"name", "id", "code", "other", "site", "hospital"}
    return is_untitled and bool(title.unknown or title.ideas or not name) and not _names_groups(table, column)


def _names_groups(table: Table, column: int) -> bool:
    """Sexes, ages, where people were infected, or how sure their diagnosis is."""
    names = [text for text in table.columns[column].sample() if not _LEFT_OVER.fullmatch(folded(text))]
    names = [name for name in names if not is_total_name(name)]
    are_people = all(_GROUP_NAME.fullmatch(folded(name)) or re.fullmatch(r"\d\d\+|<\d\d?", name) for name in names)
    are_classes = all(describe(name).has("origin") for name in names) or all(
        len(describe(name).ideas & {"confirmed", "unconfirmed"}) == 1 and len(folded(name).split()) <= 2
        for name in names
    )
    return bool(names) and (are_people or are_classes) and not _overlapping(names)


def are_parts(table: Table, column: int) -> bool:
    title = describe(table.header[column])
    return title.is_place or title.has("group", "site", "hospital", "origin") or _names_groups(table, column)


def question_about(table: Table, column: int) -> InputError:
    kinds = listed(table.columns[column].sample())
    problem = (
        f"the rows are of several kinds of {quoted(table.header[column])}, which may count the same people: {kinds}"
    )
    hint = f"Choose one, like {_choice(table, column)}. If they are parts of a whole, add {option('repeats', 'sum')}."
    return bad_input(table.origin, problem, hint)


def _choice(table: Table, column: int) -> str:
    return where_option(table.header[column], table.columns[column].sample()[0])


def _overlapping(names: list[str]) -> tuple[str, str] | None:
    """Among ranges of age, like 0-59 and 50+."""
    ranges = []
    for name in (name for name in names if not is_total_name(name)):
        if found := re.fullmatch(r"\D*(\d{1,3})\s*(?:(?:[-–_]|to)\D{0,2}(\d{1,3})|\+)\D*", name):
            ranges.append((int(found[1]), int(found[2] or 999), name))
        elif found := re.fullmatch(r"(?i)(?:<|under) ?(\d{1,3})\D*", name):
            ranges.append((0, int(found[1]), name))
    pairs = itertools.pairwise(sorted(ranges))
    return next(((one[2], other[2]) for one, other in pairs if other[0] < one[1]), None)
