"""Find the header among a file's first rows, under any titles and above any units."""

import itertools
import re
from collections.abc import Callable

from seirkit._data.cells.date_forms import counted_date, is_date, is_week, written_date, written_month, written_week
from seirkit._data.cells.numbers import is_missing, is_number
from seirkit._data.tables.column_titles import describe, is_total_name
from seirkit._data.tables.reader import Expected, Header
from seirkit._data.tables.table import Row
from seirkit._errors import InputError, bad_input

_ROWS_TO_CHECK = 8
_MOST_TITLE_ROWS = 60
_UNIT = re.compile(r"[(\[].*[)\]]|%|°|(people|persons)?\s*(per |a |1?/)day|people|persons|days|degrees", re.IGNORECASE)


def _no_header(origin: str) -> InputError:
    return bad_input(origin, "the header is missing", "Add a first line that names the columns.")


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _is_sentence(cells: list[str]) -> bool:
    """And not a name whose values are blank."""
    text = " ".join(cells).strip()
    return bool(re.search(r"[:：]|^[*#(]|(\S+\s+){4}", text)) or describe(text).has("note")


def _header_above(above: list[Row], first_data: list[str]) -> int | None:
    """The nearest row that is as wide as the data and holds no number."""
    for index in reversed(range(len(above))):
        cells = above[index][1]
        # A blank first title is over the row numbers that pandas and R write.
        is_wide = _filled(cells) >= min(2, _filled(first_data)) or (len(cells) > 1 and not cells[0])
        if is_wide and not any(re.fullmatch(r"[-+]?\d[\d\s.,/:T-]*", cell) for cell in cells):
            return index
    return None


def _are_units(cells: list[str]) -> bool:
    return all(is_missing(cell) or _UNIT.fullmatch(cell) for cell in cells)


def _is_faulty_data(cells: list[str], first_data: list[str]) -> bool:
    """Whether a row without numbers is one of the data: it lacks its values, or has a name that they have too."""
    pairs = list(itertools.zip_longest(cells, first_data, fillvalue=""))
    values = [cell for cell, below in pairs[1:] if is_number(below)]
    shares_a_name = any(cell and cell == below for cell, below in pairs)
    return bool(values) and not _are_units(cells) and (shares_a_name or all(map(is_missing, values)))


def _above_faulty_data(rows: list[Row], header: int, first_data: list[str]) -> int:
    """The true header, so that a first row like "child,n/a" is refused and not lost."""
    while _is_faulty_data(rows[header][1], first_data):
        above = _header_above(rows[:header], first_data)
        if above is None or _filled(rows[above][1][1:]) < _filled(first_data[1:]):
            break
        header = above
    return header


def table_of_values(
    row: str, is_data: Callable[[list[str]], bool], title: str | None = None, is_lenient: bool = False
) -> Expected:
    """The header is the row that has a word for `title`, or else the one above the first that `is_data`.

    With `is_lenient` it is the first row if no other is found, as in a matrix of codes or a list of names.
    """
    has_data = False

    def header(rows: list[Row], origin: str) -> Header | None:
        nonlocal has_data
        first = next((index for index, (_, cells) in enumerate(rows) if is_data(cells)), None)
        has_data = first is not None
        first = 1 if first is None and is_lenient and len(rows) > 1 else first
        if first is None:
            return None
        titled = [
            k
            for k, (_, cells) in enumerate(rows[:first])
            if any(describe(cell).ideas - {"label"} == {title} for cell in cells) and all(cells[1:2])
        ]
        found = titled[-1] if titled else _header_above(rows[:first], rows[first][1])
        # The titles of a matrix may look like numbers, as 0-17 does.
        is_matrix = is_lenient and first > 0 and _filled(rows[first - 1][1]) >= max(2, _filled(rows[first][1]) - 1)
        found = first - 1 if is_matrix else found
        found = found and _above_faulty_data(rows, found, rows[first][1])
        if found is None and not (is_lenient and len(rows) > 1):
            raise _no_header(origin)
        line, titles = rows[found or 0]
        if found and _are_units(titles) and _filled(rows[found - 1][1]) >= _filled(titles):
            return Header(line, rows[found - 1][1])
        if found is not None and found + 1 < first and _are_units(rows[found + 1][1]):
            return Header(rows[found + 1][0], titles)
        return Header(line, titles)

    def is_note(cells: list[str]) -> bool:
        is_prose = not any(cell[:1].isdigit() for cell in cells) and (not is_lenient or _is_sentence(cells))
        is_sum = is_total_name(next(filter(None, cells))) and not is_lenient
        return has_data and not is_data(cells) and (is_prose or is_sum)

    return Expected(row, header, is_note)


def _is_when(cell: str) -> bool:
    return is_date(cell) or is_week(cell) or written_month(cell) is not None


def _are_age_bands(titles: list[str]) -> bool:
    """Like 0-4, 5-9 and 10-14, some of which could be a month and a day. Each begins where the one before ends."""
    bands = [found for title in titles if (found := re.fullmatch(r"(\d\d?)(?:\+| ?[-–] ?(\d\d?))", title))]
    steps = [int(band[1]) - int(before[2] or 999) for before, band in itertools.pairwise(bands)]
    widths = [int(band[2] or 999) - int(band[1]) for band in bands]
    return len(bands) > 2 and set(steps) <= {0, 1} and min(widths) > 0


def dated_titles(titles: list[str]) -> list[int]:
    """The columns of a table that has its dates across the top."""
    if _are_age_bands(titles):
        return []
    dated = [k for k, title in enumerate(titles) if _is_when(title)]
    if len(dated) >= 2 and all(written_month(titles[k]) for k in dated):
        # After 2022-12 comes 2022-13, if these are weeks.
        dated = [k for k, title in enumerate(titles) if k in dated or re.fullmatch(r"\d{4}-[0-5]\d", title)]
    # Codes of places are not taken for a spreadsheet's dates, since they do not step evenly.
    serials = [k for k, title in enumerate(titles) if counted_date(title) and title.isdigit()]
    steps = {abs(int(titles[k]) - int(titles[k - 1])) for k in serials if k - 1 in serials}
    if serials and (dated or (len(serials) > 2 and steps in ({1}, {7}, {86_400_000}, {7 * 86_400_000}))):
        dated = sorted(dated + serials)
    pointed = [k for k, title in enumerate(titles) if written_date(title)]
    dated = pointed if len(pointed) > max(len(dated), 3) and any(titles[k].endswith(".") for k in pointed) else dated
    return dated if len(dated) >= 2 else []


def _share(rows: list[Row], column: int, test: Callable[[str], object]) -> float:
    cells = [cells[column] for _, cells in rows if column < len(cells) and not is_missing(cells[column])]
    return sum(bool(test(cell)) for cell in cells) / len(cells) if cells else 0


def _is_any_time(cell: str) -> bool:
    return bool(_is_when(cell) or written_date(cell) or written_week(cell) or is_number(cell))


def _case_header(rows: list[Row], origin: str) -> Header | None:
    candidates: list[tuple[int, bool, int, int]] = []
    for index, (_, cells) in enumerate(rows[:_MOST_TITLE_ROWS]):
        below = rows[index + 1 : index + 1 + _ROWS_TO_CHECK]
        width = sorted(_filled(cells) for _, cells in below)[len(below) // 2] if below else 0
        across = dated_titles(cells)
        if candidates and sum(map(_is_any_time, cells)) > 1 and not across and not describe(cells[0]).is_time:
            break
        if across and 2 * _filled(cells) >= width and not any(_share(below, k, _is_when) > 0.5 for k in across[:9]):
            if below and sum(len(row) > across[0] and any(map(is_number, row[across[0] :])) for _, row in below[:2]):
                return Header(*rows[index])
        elif (_are_age_bands(cells) or not any(map(_is_when, cells))) and 2 * _filled(cells) >= min(width, 3):
            titles = [describe(cell) for cell in cells]
            times = [k for k, title in enumerate(titles) if title.is_time and len(title.unknown) < 3]
            if any(_share(below, k, _is_any_time) >= 0.5 for k in times):
                known = sum(bool(title.ideas) and len(title.unknown) < 3 for title in titles)
                is_near = any(any(map(_is_any_time, row)) for _, row in below[:2])
                candidates.append((min(_filled(cells), width), is_near, known, index))
        elif (
            candidates
            and rows[candidates[-1][-1]][0] + 1 == rows[index][0]
            and _filled(cells) >= width
            and below
            and all(any(map(_is_when, row)) for _, row in below[:2])
        ):
            break
    if candidates:
        return _with_upper_row(rows, max(candidates)[-1])

    def is_dated_count(cells: list[str]) -> bool:
        dated = [k for k, cell in enumerate(cells) if _is_when(cell) or counted_date(cell)]
        return bool(dated) and any(is_number(cell) for k, cell in enumerate(cells) if k != dated[0])

    for is_data in (
        is_dated_count,
        lambda cells: any(map(_is_when, cells)),
        lambda cells: sum(map(is_number, cells)) > 1,
    ):
        if found := [k for k, (_, cells) in enumerate(rows) if is_data(cells)]:
            first = next((k for k in found if k + 1 in found), found[0])
            if (header := _header_above(rows[:first], rows[first][1])) is None:
                raise _no_header(origin)
            return _with_upper_row(rows, header)
    return None


def _with_upper_row(rows: list[Row], index: int) -> Header:
    """Where titles repeat, the row above says what each group of them belongs to."""
    for upper, lower in ((index - 1, index), (index, index + 1)):
        if upper < 0 or lower == len(rows) or any(map(_is_when, rows[lower][1])):
            continue
        groups = rows[upper][1]
        line, titles = rows[lower]
        named = [title for title in titles if title]
        if len(set(named)) < len(named) and _filled(groups) > 1 and any(describe(one).subject for one in named):
            joined = []
            group = ""
            for k, title in enumerate(titles):
                group = groups[k] if k < len(groups) and groups[k] else group
                joined.append(title if title == group or describe(title).is_time else f"{group} {title}".strip())
            return Header(line, joined)
    return Header(*rows[index])


def _is_case_note(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    is_prose = len(filled) == 1 and not _is_any_time(filled[0]) and not filled[0][:2].isdigit()
    is_credit = describe(filled[0]).has("note", "version") and not any(map(is_number, filled))
    return is_prose or is_credit or not any(re.search(r"\d", cell) for cell in filled)


def table_of_cases(sheet: str | None = None, encoding: str | None = None) -> Expected:
    return Expected("a date (like 2020-02-13) and a count", _case_header, _is_case_note, sheet, encoding)
