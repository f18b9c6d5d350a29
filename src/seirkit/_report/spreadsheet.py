"""Write CSV that a spreadsheet can open safely."""

import csv
import io
from collections.abc import Iterable

import pandas as pd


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
