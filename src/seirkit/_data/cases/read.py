"""The public Cases, and reading them."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Unpack

import pandas as pd

from seirkit._data.cases.anomalies import find_anomalies
from seirkit._data.cases.case_file import CaseFile
from seirkit._data.cases.description import describe_file
from seirkit._data.cases.options import Reading, ReadingOptions, checked_reading
from seirkit._data.cases.records import read_records
from seirkit._data.cases.tidy_table import Understood, understand
from seirkit._data.tables.reader import Source
from seirkit._data.tables.table import Table
from seirkit._data.tables.writing import frame_pieces
from seirkit._errors import bad_input, warn
from seirkit._files import FilePath, write_whole

WUHAN = Path(__file__).parents[1] / "figures" / "wuhan.csv"


class Cases:
    """A file of case counts, from `read_cases`. Print it to see how it was understood.

    It holds the figures as the file gives them. What they mean is worked out when they are used, so that a
    forecast with a cut-off learns nothing from the rows after it.
    """

    __slots__ = ("_anomalies", "_file", "_understood")
    _file: CaseFile
    _understood: Understood | None
    _anomalies: pd.DataFrame | None

    def __init__(self) -> None:
        raise TypeError("Call seirkit.read_cases to make Cases.")

    def _whole(self) -> Understood:
        if self._understood is None:
            self._understood = understand(self._file)
            for note in self._understood.notes:
                if note.is_caution:
                    warn(note.text)
        return self._understood

    def to_frame(self) -> pd.DataFrame:
        """Make a tidy table of the counts.

        Returns:
            A row for each place and period, with its `date`, `region`, new `cases` and `cases_total`. Where the file
            has them, there are also `deaths`, `recovered`, their totals, `active`, `admissions`, `beds`, and
            `region_name` or `region_code`. What is not known is NaN. Numbered days are in `day`, and have no `date`.
        """
        # The caller gets the table itself, since a copy of a long one costs as much as making it.
        frame = self._whole().frame
        self._understood = None
        return frame

    @property
    def anomalies(self) -> pd.DataFrame:
        """A row for each fall, dump, spell of missing dates, and count that makes up for one.

        The columns are `region`, `series`, `anomaly`, `date`, `last_date` and `value`: the count, or the number of
        dates that are missing.
        """
        if self._anomalies is None:
            self._anomalies = find_anomalies(self._file, self._whole())
        return self._anomalies.copy()

    def save(self, csv: FilePath | None = None, *, anomalies: FilePath | None = None) -> None:
        """Write the tidy table, the table of anomalies, or both.

        Args:
            csv: The CSV file for the rows of `to_frame`.
            anomalies: The CSV file for the rows of `anomalies`.
        """
        files = {Path(csv): frame_pieces(self._whole().frame)} if csv is not None else {}
        write_whole(files | ({Path(anomalies): frame_pieces(self.anomalies)} if anomalies is not None else {}))

    def __str__(self) -> str:
        return describe_file(self._file, self._whole(), self.anomalies)

    def __repr__(self) -> str:
        return f"<seirkit.Cases: {len(self._file.table):,} rows from {self._file.table.origin}>"


def read_cases(source: Source, *, column: str | None = None, **options: Unpack[ReadingOptions]) -> Cases:
    """Read case counts in any usual layout. Where the file leaves a doubt, the error names the option that settles it.

    Args:
        source: A DataFrame; or the path or http(s) address of a delimited, xlsx, JSON or Parquet file, which may be
            compressed; or "-" for standard input.
        column: The column of cases. It is short for `columns={"cases": ...}`.
        **options: Any of the options below. Most files need none.

    Keyword Args:
        region: The place to read, or "all" for their sum. By default every place is read. If the file has no places,
            this names its one place.
        columns: The title of the column for "date", "report_date", "region", "cases", "deaths" or any other series,
            like `{"date": "onset"}`.
        where: Read only the rows that have these values in these columns, like `{"age": "65+"}`.
        counts: Whether the counts are "new", "cumulative" or "current". By default it is told from the column's name
            and values.
        date_order: "day-first" or "month-first", for dates like 03/04/2020 that could be either.
        year: The year of the earliest date, if the dates have none.
        weeks: Whether numbered weeks end on Sunday ("iso") or on Saturday ("us").
        decimal: The decimal mark, "point" or "comma", for numbers like 3.724 that could have either.
        encoding: The name of the file's encoding, like "cp1252".
        sheet: The sheet of a workbook, the file in a zip file, or the list in a JSON file.
        layout: "line-list" if each row is one case, or "regions-across" if each column is one region.
        repeats: Whether to take the "sum" or the "last" of several rows on one date.
        parts: Whether to "add" or "ignore" the parts of a place that has rows of its own too.
        gaps: A date with no figure is "unknown" (the default) or "zero", or its cases are in the "next" count.
        falls: A falling total or a negative count is "unknown" (the default), "zero", or "spread" over the past.
        dumps: A backlog that is reported all at once is "unknown" (the default), real ("keep"), or "spread" over the
            weeks before it.

    Returns:
        The counts, to pass to `forecast`, `rt`, `backtest` or `fit`. Print them to see how the file was understood.

    Examples:
        >>> import pandas as pd
        >>> import seirkit as sk
        >>> table = pd.DataFrame({"date": ["01/03/2025", "02/03/2025", "03/03/2025"], "total_cases": [4, 9, 17]})
        >>> cases = sk.read_cases(table, date_order="day-first")
        >>> cases.to_frame()["cases"].tolist()  # a running total becomes new cases
        [nan, 5.0, 8.0]
    """
    how = checked_reading(options)
    if column is not None:
        how = replace(how, columns={**how.columns, "cases": str(column)})
    file = CaseFile.of(read_records(source, how))
    held = file.held("cases") or next(iter(file.series.values()))
    file.sums(held.counts)
    if how.region is not None:
        file.records.places.find(how.region)
    cases = Cases.__new__(Cases)
    cases._file = file
    cases._understood = None
    cases._anomalies = None
    return cases


def case_file(data: Cases | Source | Table, how: Reading | None = None, wanted: Collection[str] = ()) -> CaseFile:
    if not isinstance(data, Cases):
        return CaseFile.of(read_records(data, how or Reading(), wanted))
    if how and (given := how.given()):
        raise bad_input(next(iter(given)), "read_cases has already read the file", "Give this option to read_cases.")
    return data._file
