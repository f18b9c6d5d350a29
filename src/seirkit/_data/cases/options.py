"""What a user can say about how to read a case file."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypedDict

from seirkit._arguments import choice, whole_number
from seirkit._choices import READING_CHOICES
from seirkit._errors import bad_input, nearest, quoted

ROLES = ("date", "report_date", "region")  # The columns that can be named, apart from those of series.


class ReadingOptions(TypedDict, total=False):
    """The docstring of `read_cases` explains each."""

    region: str | None
    columns: Mapping[str, str] | None
    where: Mapping[str, str] | None
    counts: str | None
    date_order: str | None
    year: int | None
    weeks: str | None
    decimal: str | None
    encoding: str | None
    sheet: str | None
    layout: str | None
    repeats: str | None
    parts: str | None
    gaps: str | None
    falls: str | None
    dumps: str | None


@dataclass(frozen=True)
class Reading:
    region: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    where: Mapping[str, str] = field(default_factory=dict)
    counts: str | None = None
    date_order: str | None = None
    year: int | None = None
    weeks: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    layout: str | None = None
    repeats: str | None = None
    parts: str | None = None
    gaps: str | None = None
    falls: str | None = None
    dumps: str | None = None
    # These two are options of forecasts, and not of `read_cases`.
    series: str | None = None  # The one to forecast.
    units: str | None = None

    @property
    def are_ratios(self) -> bool:
        """The user has said that the values are rates, percentages or proportions."""
        return self.units not in (None, "count")

    @property
    def series_columns(self) -> dict[str, str]:
        return {name: title for name, title in self.columns.items() if name not in ROLES}

    @property
    def allows_any_sum(self) -> bool:
        """The user has said that the rows are parts of a whole."""
        return self.repeats == "sum" or self.parts == "add"

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value}


def checked_reading(options: Mapping[str, object]) -> Reading:
    known = list(ReadingOptions.__annotations__)
    checked = dict[str, Any]()
    for name, value in options.items():
        if name not in known:
            raise TypeError(f"unexpected keyword argument {name!r}. {nearest(name, known)}")
        if value is None:
            continue
        if name in READING_CHOICES:
            checked[name] = choice(value, name.replace("_", " "), READING_CHOICES[name])
        elif name == "year":
            checked[name] = whole_number(value, name, 1000, 8000)
        elif name not in ("columns", "where"):
            checked[name] = str(value)
        elif isinstance(value, Mapping):
            checked[name] = {str(key): str(entry) for key, entry in value.items()}
        else:
            raise bad_input(name, f"expected a dict, but got {quoted(value)}")
    return Reading(**checked)
