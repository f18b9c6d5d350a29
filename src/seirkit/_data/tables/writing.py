"""Write CSV that a spreadsheet can open safely."""

import csv
import io
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from seirkit._data.tables.column import number_text
from seirkit._errors import bad_input
from seirkit._files import FilePath

_OTHER_FORMATS = ".png .svg .pdf .html .jpg .xlsx .xls .json .parquet .toml .gz .zip"
_ROWS_AT_ONCE = 200_000


def check_table_name(path: FilePath, more: str = "") -> None:
    suffix = Path(path).suffix.lower()
    if suffix in _OTHER_FORMATS.split():
        raise bad_input(
            os.fspath(path), f"the table is written as CSV, not as {suffix}", f"End the name with .csv.{more}"
        )


def as_text(label: str) -> str:
    """A spreadsheet would run a cell that begins like a formula. After an apostrophe it stays text."""
    return "'" + label if label.lstrip().startswith(("=", "+", "-", "@")) else label


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def frame_csv(table: pd.DataFrame) -> str:
    rows = table.astype(object).where(table.notna(), None).to_numpy().tolist()
    return csv_text(
        [table.columns, *([as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)]
    )


def frame_pieces(table: pd.DataFrame) -> Iterator[str]:
    """For a long table of dates, names and counts. Each distinct value is formatted once."""
    yield csv_text([map(as_text, table.columns)])
    columns = []
    for _, column in table.items():
        codes, values = pd.factorize(column)
        if column.dtype.kind == "M":
            texts = np.datetime_as_string(values.to_numpy(), "D").tolist()
        elif column.dtype.kind in "if":
            texts = [number_text(float(value)) for value in values.tolist()]
        else:
            texts = [_quoted(as_text(str(value))) for value in values]
        columns.append((np.array([*texts, ""], dtype=object), codes))
    for first in range(0, len(table), _ROWS_AT_ONCE):
        cells = (texts[codes[first : first + _ROWS_AT_ONCE]].tolist() for texts, codes in columns)
        yield "\n".join(map(",".join, zip(*cells, strict=True))) + "\n"


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',;\t"\r\n') else text
