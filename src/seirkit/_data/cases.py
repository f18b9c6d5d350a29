"""The public Cases, and reading them."""

from pathlib import Path

import pandas as pd

from seirkit._arguments import choice
from seirkit._data.dates import DATE_ORDERS
from seirkit._data.meaning import KINDS
from seirkit._data.readings import Readings, read_readings
from seirkit._data.series import build_series
from seirkit._data.table import Source

WUHAN = Path(__file__).with_name("figures") / "wuhan.csv"


class Cases:
    """One place's case counts, from `read_cases`.

    It holds the figures as the file gives them. What they mean is worked out when they are used, so that a
    forecast with a cut-off learns nothing from the rows after it.
    """

    __slots__ = ("_readings", "_source")
    _readings: Readings
    _source: Source  # For a model that observes other columns too.

    def __init__(self) -> None:
        raise TypeError("Call seirkit.read_cases to make Cases.")

    def to_frame(self) -> pd.DataFrame:
        """A row a period: `date`, `region`, the new `cases` and `cases_total`. What is not known is NaN."""
        series = build_series(self._readings)
        return pd.DataFrame(
            {
                "date": pd.date_range(series.first, periods=len(series.counts), freq=f"{series.period}D", unit="s"),
                "region": self._readings.region,
                "cases": pd.Series(series.counts).where(series.spans == 1),
                "cases_total": series.totals,
            }
        )

    def __repr__(self) -> str:
        readings = self._readings
        return f"<seirkit.Cases: {len(readings.days):,} rows of {readings.column!r} from {readings.origin}>"


def read_cases(
    source: Source,
    *,
    region: str | None = None,
    column: str | None = None,
    counts: str | None = None,
    date_order: str | None = None,
) -> Cases:
    """Read daily or weekly counts from a CSV file or a DataFrame that has one row a date.

    Args:
        source: A path, or a DataFrame.
        region: The place to read, if there are several. Otherwise, a name for the one place.
        column: The column of counts, if it cannot be told from the header.
        counts: "new" or "cumulative". By default it is told from the column's name and values.
        date_order: "day-first" or "month-first", for dates like 03/04/2020 that could be either.
    """
    declared = None if counts is None else choice(counts, "counts", KINDS)
    order = None if date_order is None else choice(date_order, "date order", DATE_ORDERS)
    cases = Cases.__new__(Cases)
    cases._readings = read_readings(source, None if region is None else str(region), column, declared, order)
    cases._source = source
    return cases


def source_of(cases: Cases | Source) -> Source:
    return cases._source if isinstance(cases, Cases) else cases


def readings_of(cases: Cases | Source) -> Readings:
    return (cases if isinstance(cases, Cases) else read_cases(cases))._readings
