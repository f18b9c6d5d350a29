"""Tables whose cells have types: DataFrames, Parquet and JSON. Dates become ISO text."""

import datetime
import hashlib
import io
import json
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from seirkit import _limits
from seirkit._data.tables.archives import too_large
from seirkit._data.tables.column import Column, number_text, tidy
from seirkit._data.tables.table import Table
from seirkit._errors import InputError, bad_input, listed, nearest, quoted
from seirkit._spelling import name_option

_DEEPEST = 4


def cell_text(value: object) -> str:
    if isinstance(value, str):
        return tidy(value)
    if isinstance(value, float):
        return number_text(float(value))
    if isinstance(value, pd.Period):
        return str(value.end_time.date())
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    return str(value).removesuffix(" 00:00:00") if isinstance(value, datetime.datetime) else str(value)


def frame_table(frame: pd.DataFrame, blank: Table, first_row: int = 1) -> Table:
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(allow_duplicates=True)
    if frame.empty:
        raise bad_input(blank.origin, "there are no rows", "Give a table with data in it.")
    titles = [
        " ".join(filter(None, map(cell_text, title))) if isinstance(title, tuple) else cell_text(title)
        for title in frame.columns
    ]
    columns = [_column(cells) for _, cells in frame.items()]
    return replace(blank, header=titles, columns=columns, lines=first_row + np.arange(len(frame)))


def _column(cells: "pd.Series[Any]") -> Column:
    if cells.dtype.kind in "iuf":
        return Column.of_numbers(cells.to_numpy(np.float64, copy=True, na_value=np.nan))
    try:
        codes, values = pd.factorize(cells, use_na_sentinel=False)
    except TypeError:  # Lists and mappings have no hash.
        return Column.of([cell_text(value) for value in cells])
    return Column.of([cell_text(value) for value in values.tolist()]).take(codes)


def fingerprint(table: Table) -> str:
    digest = hashlib.sha256(json.dumps(table.header).encode())
    for column in table.columns:
        if column.numbers is None:
            digest.update(json.dumps(column.texts).encode())
        digest.update((column.codes if column.numbers is None else column.numbers).tobytes())
    return digest.hexdigest()


def parquet_frame(content: bytes, origin: str) -> pd.DataFrame:
    try:
        import pyarrow.parquet
    except ImportError:
        hint = "In seirkit's folder, run: pip install '.[parquet]'"
        raise bad_input(origin, "reading Parquet needs the package pyarrow", hint) from None
    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
        facts = file.metadata
        size = sum(facts.row_group(k).total_byte_size for k in range(facts.num_row_groups))
        if size > _limits.DATA_FILE_BYTES or facts.num_rows * facts.num_columns > _limits.CELLS:
            raise too_large(origin)
        # As dictionaries, so that a long text on every row is held once.
        texts = [field.name for field in file.schema_arrow if "string" in str(field.type)]
        frame: pd.DataFrame = pyarrow.parquet.ParquetFile(io.BytesIO(content), read_dictionary=texts).read().to_pandas()
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError):
        raise bad_input(origin, "this Parquet file is cut off or damaged", "Fetch it or save it again.") from None
    return frame


def json_frame(content: bytes, origin: str, chosen: str | None) -> pd.DataFrame:
    if len(content) > _limits.JSON_BYTES:
        problem = f"the file is over the limit of {_limits.JSON_BYTES / 1e6:g} MB for JSON"
        raise bad_input(origin, problem, "Save it as CSV or Parquet.")
    try:
        document = _parsed(content.decode())
    except (ValueError, RecursionError) as error:
        place = f"{origin}, line {error.lineno}" if isinstance(error, json.JSONDecodeError) else origin
        raise bad_input(place, "this JSON is cut off or damaged", "Mend it there, or fetch it again.") from None
    lists = dict(_record_lists(document, "", _DEEPEST))
    if chosen is not None and chosen not in lists:
        raise bad_input(origin, f"no list of records is named {quoted(chosen)}", nearest(chosen, lists))
    if chosen is None and len(lists) > 1:
        shapes = {tuple(records[0]) for records in lists.values()}
        if len(shapes) == 1:  # A list for each place.
            return _flat([{"region": name, **record} for name, records in lists.items() for record in records], origin)
        lists = {name: records for name, records in lists.items() if not name.endswith(("fields", "columns"))}
        if len(lists) != 1:
            hint = f"Choose one, like {name_option('sheet', next(iter(lists), ''), lists)}."
            raise bad_input(origin, f"it holds several lists: {listed(lists)}", hint)
    if lists:
        return _flat(lists[chosen] if chosen is not None else next(iter(lists.values())), origin)
    try:
        if isinstance(document, list):
            return pd.DataFrame(document[1:], columns=document[0], dtype=object)
        if {"columns", "data"} <= document.keys():
            return pd.DataFrame(document["data"], document.get("index"), document["columns"], dtype=object)
        frame = pd.DataFrame(document, dtype=object)
        return (
            frame.reset_index(drop=True)
            if all(str(key).isdigit() and len(str(key)) < 8 for key in frame.index)
            else frame
        )
    except (ValueError, TypeError, IndexError):
        hint = 'Give a list like [{"date": "2020-02-13", "cases": 5}, ...]'
        raise bad_input(origin, "this JSON holds no records", hint) from None


def _parsed(text: str) -> Any:
    try:
        return json.loads(text, strict=False)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    # A record on each line. The breaks stay, so that an error has its line.
    lines = text.rstrip().split("\n")
    return json.loads("[" + "\n".join(line + ("," if line.strip() else "") for line in lines)[:-1] + "]", strict=False)


def _record_lists(node: object, name: str, depth: int) -> list[tuple[str, list[dict[str, Any]]]]:
    if isinstance(node, list) and node and all(isinstance(item, dict) for item in node):
        return [(name, node)]
    if isinstance(node, dict) and depth:
        return [
            found
            for key, value in node.items()
            for found in _record_lists(value, key if not name else f"{name} {key}", depth - 1)
        ]
    return []


def _flat(records: list[dict[str, Any]], origin: str) -> pd.DataFrame:
    def flat(record: dict[str, Any], prefix: str, depth: int) -> dict[str, Any]:
        cells: dict[str, Any] = {}
        for key, value in record.items():
            if isinstance(value, dict) and depth:
                # Map servers wrap each record in one of these.
                cells |= flat(value, prefix if key in ("attributes", "properties") else f"{prefix}{key} ", depth - 1)
            else:
                cells[prefix + key] = "" if isinstance(value, list | dict) else value
        return cells

    rows = [flat(record, "", _DEEPEST) for record in records]
    if len({key for row in rows for key in row}) * len(rows) > _limits.CELLS:
        raise too_large(origin)
    return pd.DataFrame(rows, dtype=object)
