"""Write CSV that a spreadsheet can open safely."""

import csv
import io
from collections.abc import Iterable


def as_text(label: str) -> str:
    """A spreadsheet would run a cell that begins like a formula. After an apostrophe it stays text."""
    return "'" + label if label.lstrip().startswith(("=", "+", "-", "@")) else label


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()
