"""Read other people's quantile forecasts: hubverse model output, or the same with a column for each level."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from seirkit._arrays import Floats
from seirkit._data.cells.dates import read_dates
from seirkit._data.cells.headers import table_of_values
from seirkit._data.cells.numbers import is_missing, is_number, read_numbers
from seirkit._data.tables.reader import Source, read_table
from seirkit._data.tables.table import Table, place_key, plain_name
from seirkit._errors import bad_input, listed, nearest, quoted
from seirkit._spelling import name_option

KEYS = ["model", "target", "region", "reference", "end"]
_SUFFIXES = (".csv", ".csv.gz", ".parquet")
_WAY_OUT = "It needs reference_date, target_end_date, location, output_type_id and value."


class HubForecasts(NamedTuple):
    """Of one file or folder."""

    origin: str
    quantiles: (
        pd.DataFrame
    )  # Indexed by KEYS but the target, with dates as ordinals. A column a level; NaN if not given.
    files: list[tuple[str, str]]  # Each one's origin and hash.


def read_hub_forecasts(
    source: Source, levels: Sequence[float], target: str | None, date_order: str | None = None
) -> HubForecasts:
    sources: Sequence[Source] = [source]
    if is_folder := isinstance(source, str | os.PathLike) and os.path.isdir(source):
        sources = sorted(path for path in Path(str(source)).rglob("[!.]*") if path.name.lower().endswith(_SUFFIXES))
        if not sources:
            raise bad_input(str(source), "the folder has no CSV or Parquet file", "Name a hub's model-output folder.")
    parts, files = [], []
    for one in sources:
        table = read_table(one, table_of_values("a forecast's dates and value", _is_data, title="date"))
        parts.append(_quantile_rows(table, date_order))
        files.append((table.origin, table.sha256))
    origin = str(source) if is_folder else files[0][0]
    rows = pd.concat(parts)
    if rows.empty:
        raise bad_input(origin, "it has no quantiles for a date", "Only the output type 'quantile' can be scored.")
    targets = rows.target.unique().tolist()
    if target is None and len(targets) > 1:
        raise bad_input(
            origin,
            f"it has several targets: {listed(targets)}",
            f"Choose the data's, like {name_option('target', targets[0])}.",
        )
    if target is not None and targets != [""]:
        if target not in targets:
            raise bad_input(origin, f"it has no target {quoted(target)}", nearest(target, targets))
        rows = rows[rows.target == target]
    rows = rows.drop(columns="target").drop_duplicates()
    keys = [key for key in KEYS if key != "target"]
    if (is_repeat := rows.duplicated([*keys, "level"])).any():
        twice = rows[is_repeat].iloc[0]
        problem = f"{quoted(twice.model)} has two values for one quantile, in {quoted(twice.region)}"
        raise bad_input(origin, problem, "Keep one scenario, age group or submission for each date and location.")
    quantiles = rows.set_index([*keys, "level"]).value.unstack().reindex(columns=np.round(levels, 4))
    if (is_crossed := (quantiles.diff(axis=1) < -1e-6 * (1 + quantiles.abs())).any(axis=1)).any():
        model, region, *_ = quantiles.index[is_crossed][0]
        problem = f"the quantiles of {quoted(model)} in {quoted(region)} fall as their level rises"
        raise bad_input(origin, problem, "Check its output_type_id column.")
    return HubForecasts(origin, quantiles, files)


def _is_data(cells: list[str]) -> bool:
    return sum(map(bool, cells)) > 2 and any(map(is_number, cells))


def _quantile_rows(table: Table, date_order: str | None) -> pd.DataFrame:
    reference = table.named("reference_date", "origin_date", "forecast_date")
    end = table.named("target_end_date")
    level = table.named("output_type_id", "quantile", "quantile_level")
    value = table.named("value", "predicted")
    titled = (re.fullmatch(r"q_?(0?[.,]\d+)", title, re.IGNORECASE) for title in table.header)
    wide = {k: float(found[1].replace(",", ".")) for k, found in enumerate(titled) if found}
    if reference is None or end is None or not (wide or None not in (level, value)):
        raise bad_input(table.origin, f"this is not hubverse model output: {listed(table.header)}", _WAY_OUT)
    is_wanted = table.columns[end].where(lambda text: text and not is_missing(text))
    if (kind := table.named("output_type", "type")) is not None:
        is_wanted &= table.columns[kind].where(lambda text: plain_name(place_key(text)) == "quantile")
    table = table.where(is_wanted)
    if not len(table):
        return pd.DataFrame(columns=[*KEYS, "level", "value"])

    def texts(column: int | None, default: str) -> list[str] | str:
        return default if column is None else table.cells(column)

    def numbers(column: int) -> Floats:
        return read_numbers(table, column, are_counts=False)

    keys = (
        texts(table.named("model_id", "model"), _model_in_name(table.origin)),
        "" if (target := table.named("target")) is None else table.columns[target].mapped(_spaced).cells(),
        texts(table.named("location", "region"), "all"),
        *(read_dates(table, column, date_order).days.astype(np.int64) for column in (reference, end)),
    )
    frame = pd.DataFrame(dict(zip(KEYS, keys, strict=True)))
    if level is None or value is None:
        return pd.concat(frame.assign(level=round(share, 4), value=numbers(k)) for k, share in wide.items())
    return frame.assign(level=numbers(level).round(4), value=numbers(value))


def _spaced(text: str) -> str:
    return " ".join(text.split())


def _model_in_name(origin: str) -> str:
    stem = re.sub(r"(\.(csv|gz|parquet|xlsx|json|zip|tsv|txt))+$", "", os.path.basename(origin), flags=re.IGNORECASE)
    return re.sub(r"^\d{4}-\d\d-\d\d-(?=.)", "", stem)
