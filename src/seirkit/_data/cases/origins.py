"""Tell imported cases from local ones, by a column that counts them or one that marks their rows."""

import re

import numpy as np

from seirkit._data.cases.count_columns import count_columns, holds_numbers, numbers_rows
from seirkit._data.cases.date_columns import Timing
from seirkit._data.cases.options import Reading
from seirkit._data.cases.places import combined_codes
from seirkit._data.cells.numbers import is_missing, is_number, read_numbers
from seirkit._data.tables.column import Column
from seirkit._data.tables.column_titles import describe, folded, is_total_name
from seirkit._data.tables.table import Table
from seirkit._errors import bad_input, listed, quoted
from seirkit._notes import Note, joined
from seirkit._spelling import column_option

IMPORTED = "imported"
_MOST_MARKS = 12
# Local words come first, for "no travel" and "contact of an imported case".
_LOCAL = re.compile(
    r"\b(no|non|not|none|local\w*|lokal|domestic|community|household|healthcare|nosocomial|contact|auto[ck]h?t\w+|"
    r"indigenous|import (related|linked))\b|本土|本地"
)
_FROM_ELSEWHERE = re.compile(r"import|travel|abroad|overseas|foreign|ausland|voyage|viaj|estero|输入|境外")
_YES = {"1", "true", "t", "y", "yes", "ja", "oui", "si", "x", "是"}
_NO = {"0", "false", "f", "n", "nein", "否"}
_UNKNOWN = re.compile(r"others?|unknown|unk|missing|not (known|stated)|under investigation|pending")
_MARK_TITLE = "imported or local"


def _is_imported(text: str) -> bool | None:
    """None if the words do not say."""
    words = folded(text)
    if _UNKNOWN.fullmatch(words):
        return None
    if words in _NO or _LOCAL.search(words):
        return False
    return True if words in _YES or _FROM_ELSEWHERE.search(words) else None


def _is_unknown(text: str) -> bool:
    return is_missing(text) or _UNKNOWN.fullmatch(folded(text)) is not None


def import_marker(table: Table, timing: Timing, how: Reading) -> int | None:
    """The column that was named for the imports, if it marks rows and does not count."""
    if IMPORTED not in how.columns:
        return None
    column = table.find(how.columns[IMPORTED])
    if not holds_numbers(table, column):
        return column
    counts = count_columns(table, timing)
    labels = [k for k, title in enumerate(table.header) if k not in (*counts, column) and not numbers_rows(title)]
    rows_repeat = combined_codes(table, labels).max() + 1 < len(table)
    is_alone = set(counts) <= {column}
    are_flags = set(table.columns[column].sample()) <= {"0", "1"}
    is_marker = (are_flags and (rows_repeat or is_alone)) or (rows_repeat and is_alone) or how.layout == "line-list"
    return column if is_marker else None


def with_marks_as_words(table: Table, marker: int) -> Table:
    """So that nothing takes them for counts."""
    column = table.columns[marker]
    words = {"0": "no", "1": "yes"} if set(column.sample()) <= {"0", "1"} else {}

    def in_words(text: str) -> str:
        return words.get(text, f"code {text}" if is_number(text) else text)

    return table.with_column(marker, column.mapped(in_words))


def with_imports_apart(
    table: Table, timing: Timing, how: Reading, marker: int | None, is_line_list: bool
) -> tuple[Table, list[Note]]:
    """The cases become the local ones, and the column that was named for the imports counts those."""
    if marker is None:
        return _with_local_sum(table, timing, how)
    title = table.header[marker]
    marks, note = _imported_marks(table, marker)
    is_imported = table.columns[marker].where(marks.__contains__)
    column = len(table.header) - 1 if is_line_list else _only_count(table, timing, how)
    counts = read_numbers(table, column)
    table = table.with_column(column, Column.of_numbers(counts * ~is_imported))
    table = table.with_new_column(title, Column.of_numbers(counts * is_imported), marker)
    return table.with_title(marker, _MARK_TITLE), [note]


def _imported_marks(table: Table, marker: int) -> tuple[set[str], Note]:
    """Beside "imported", other names are local sources. Without it, they are where cases came from."""
    title = table.header[marker]
    texts = [text for text in table.columns[marker].texts if not _is_unknown(text)]
    if totals := [text for text in texts if is_total_name(text)]:
        problem = f"{quoted(title)} has rows for {quoted(totals[0])} beside its parts"
        raise bad_input(table.origin, problem, "Leave out those rows.")
    said = {text: _is_imported(text) for text in texts}
    if texts and set(said.values()) == {None} and "" not in table.columns[marker].texts:
        problem = f"{quoted(title)} does not say which cases are imported: {listed(texts)}"
        raise bad_input(table.origin, problem, "Mark each row 'imported' or 'local'.")
    others_are_imported = True not in said.values()
    marks = [text for text in texts if said[text] or (said[text] is None and others_are_imported)]
    text = f"Cases count as imported where “{title}” is {listed(marks)}." if marks else "No case is marked as imported."
    if local := [
        text or "blank" for text in table.columns[marker].texts if text not in marks and said.get(text) is None
    ]:
        text += f" These count as local: {listed(local)}."
    return set(marks), Note(text, is_caution=None in said.values())


def _only_count(table: Table, timing: Timing, how: Reading) -> int:
    if "cases" in how.columns:
        return table.find(how.columns["cases"])
    counts = count_columns(table, timing)
    counts = [k for k in counts if describe(table.header[k]).subject == "cases"] or counts
    if len(counts) != 1:
        problem = "it is not clear which column holds the cases that are marked as imported or local"
        raise bad_input(table.origin, problem, f"Name it with {column_option('cases')}.")
    return counts[0]


def _with_local_sum(table: Table, timing: Timing, how: Reading) -> tuple[Table, list[Note]]:
    """Of the other sources of infection, if each has a column."""
    named = [table.find(title) for title in how.series_columns.values()]
    others = [k for k in count_columns(table, timing) if k not in named]
    others = [k for k in others if describe(table.header[k]).subject in (None, "cases")]
    local = [k for k in others if _is_imported(table.header[k]) is False]
    if "cases" in how.columns or not local:
        text = f"The cases were taken to be local, and not to include “{how.columns[IMPORTED]}”."
        return table, [Note(text, is_caution=any(is_total_name(table.header[k]) for k in others))]
    local += [k for k in others if _UNKNOWN.search(folded(table.header[k])) and k not in local]
    totals = [k for k in local if describe(table.header[k]).meaning == "cumulative"]
    local = [k for k in local if k not in totals] or totals
    titles = joined([f"“{table.header[k]}”" for k in local], most=_MOST_MARKS)
    sums = np.sum([read_numbers(table, k) for k in local], axis=0)
    meaning = describe(table.header[local[0]]).meaning
    table = table.with_new_column(
        f"{meaning} local cases" if meaning in ("new", "cumulative") else "local cases",
        Column.of_numbers(sums),
        local[0],
    )
    for column in others:
        table = table.with_title(column, "")
    return table, [Note(f"The local cases are {'the sum of' if len(local) > 1 else 'those of'} {titles}.")]


def column_of_origins(table: Table) -> str | None:
    """The title of one that seems to count or to mark imported cases."""
    for index, title in enumerate(table.header):
        if _FROM_ELSEWHERE.search(folded(title)) and _is_imported(title) and not describe(title).is_time:
            return title
        column = table.columns[index]
        if column.numbers is None and 1 < len(column.texts) <= _MOST_MARKS and not describe(title).is_place:
            short = [text for text in column.texts if len(text.split()) <= 3]
            if any(_FROM_ELSEWHERE.search(folded(text)) for text in short):
                return title
    return None
