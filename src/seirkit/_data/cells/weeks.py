"""Read numbered weeks: ISO's, from Monday to Sunday, or US epidemiological ones, from Sunday to Saturday."""

import datetime

import numpy as np
import pandas as pd

from seirkit._arrays import Integers
from seirkit._data.cells.date_forms import written_week
from seirkit._data.cells.dates import Dates, later_years
from seirkit._data.tables.column_titles import describe
from seirkit._data.tables.table import Table
from seirkit._errors import bad_input, quoted
from seirkit._notes import Note
from seirkit._spelling import option

WEEK_SYSTEMS = {"iso": "ISO weeks, which end on Sunday", "us": "US epidemiological weeks, which end on Saturday"}
_CLEAR_BREAK_WEEKS = 7


def week_end(year: int, number: int, system: str) -> int | None:
    """In both systems, week 1 is the one that holds 4 January."""

    def first_end(year: int) -> int:
        fourth = datetime.date(year, 1, 4)
        return fourth.toordinal() + ((6 if system == "iso" else 5) - fourth.weekday()) % 7

    end = first_end(year) + 7 * (number - 1)
    return end if end < first_end(year + 1) else None


def read_weeks(
    table: Table, column: int, years: Integers | None, system: str | None, year: int | None, places: Integers | None
) -> Dates:
    """`years` are from a column of their own."""
    cells = table.columns[column]
    weeks = []
    for code, text in enumerate(cells.texts):
        if (week := written_week(text)) is None:
            problem = f"{quoted(text)} is not a week" if text else "the week is missing"
            raise bad_input(table.place(cells.first_row(code), column), problem, "Write weeks like 2020-W07.")
        weeks.append(week)
    numbers = np.array([week.number for week in weeks])[cells.codes]
    if all(week.year for week in weeks):
        years = np.array([week.year for week in weeks])[cells.codes]
    elif years is None:
        later = later_years(numbers - 1, 53, _CLEAR_BREAK_WEEKS, places)
        if year is None or later is None:
            hint = "Add a column 'year'" + (
                f", or give the year of the earliest, like {option('year', 2020)}" if year is None else ""
            )
            raise bad_input(table.place(0, column), "the weeks have no year", f"{hint}.")
        years = year + later

    codes, distinct = pd.factorize(years * 100 + numbers)
    ends = {one: [week_end(number // 100, number % 100, one) for number in distinct.tolist()] for one in WEEK_SYSTEMS}
    possible = [one for one in ends if all(ends[one])]
    system = system or named_system(table.header[column]) or weeks[0].system
    if system is None and len(possible) > 1:
        problem = f"these could be {', or '.join(WEEK_SYSTEMS.values())}"
        raise bad_input(table.place(0, column), problem, f"Add {option('weeks', 'iso')}, or {option('weeks', 'us')}.")
    system = system or next(iter(possible), "iso")
    if system not in possible:
        code = ends[system].index(None)
        problem = f"{distinct[code] // 100} has no week 53 among {WEEK_SYSTEMS[system]}"
        hint = f"Check it, or use {option('weeks', possible[0])}." if possible else "Check it."
        raise bad_input(table.place(int(np.argmax(codes == code)), column), problem, hint)
    days = np.array(ends[system], dtype=np.int64)[codes]
    days -= np.array([7 - (week.weekday or 7) for week in weeks])[cells.codes]
    return Dates(days, None, [Note(f"“{table.header[column]}” was read as {WEEK_SYSTEMS[system]}.")])


def named_system(title: str) -> str | None:
    """Epidemiological weeks are the US ones, unless the title says that they are ISO's."""
    words = describe(title)
    if words.has("iso"):
        return "iso"
    return "us" if words.has("epi") else None
