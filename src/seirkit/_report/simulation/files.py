"""Write a simulation as a CSV file and a chart."""

import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from seirkit._data.tables.writing import as_text, check_table_name, csv_text, frame_pieces
from seirkit._errors import RunError, bad_input
from seirkit._files import Content, FilePath, write_whole
from seirkit._model.language.strata import GROUP
from seirkit._simulation import final_size
from seirkit._simulation.summary import DIED_OUT, summarize

_CHART_FORMATS = (".png", ".svg", ".pdf", ".html")
_CELLS_AT_ONCE = 500_000


def save_simulation(
    result: xr.Dataset,
    csv: FilePath | None = None,
    *,
    chart: FilePath | None = None,
    summary: FilePath | None = None,
    final_sizes: FilePath | None = None,
) -> None:
    """Write a simulation's tables and chart to files.

    Either all of the files are written, or none is; but if only the chart fails, the tables are still written. It
    returns nothing.

    Args:
        result: What `simulate` returned.
        csv: The CSV file for the runs, with a row for each day and run.
        chart: The file for a chart, whose name ends in .png, .svg, .pdf or .html.
        summary: For a batch, the CSV file for what `summarize` gives.
        final_sizes: For a batch of a Markov chain, the CSV file for what `final_sizes` gives.

    Examples:
        >>> import seirkit as sk
        >>> sk.save_simulation(sk.simulate("seir", days=180), "run.csv", chart="run.svg")
    """
    for path in filter(None, (csv, summary, final_sizes)):
        check_table_name(path)
    files: dict[Path, Content] = {}
    if csv is not None:
        files[Path(csv)] = csv_pieces(result)
    if summary is not None:
        files[Path(summary)] = csv_pieces(summarize(result))
    if final_sizes is not None:
        files[Path(final_sizes)] = frame_pieces(final_size.final_sizes(result))
    if chart is not None:
        from seirkit._report.simulation.chart import picture

        try:
            files[Path(chart)] = picture(result, chart_format(chart))
        except RunError:
            write_whole(files)
            raise
    write_whole(files)


def chart_format(path: FilePath) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in _CHART_FORMATS:
        raise bad_input(
            os.fspath(path), "unknown kind of chart", f"End the name with one of: {', '.join(_CHART_FORMATS)}."
        )
    return suffix


def strata_in(result: xr.Dataset) -> list[str]:
    """With "group"."""
    return [
        str(name) for name in result.coords if name in result.dims and name not in ("run", "statistic", "region", "day")
    ]


def csv_pieces(result: xr.Dataset) -> Iterator[str]:
    """Names with the same strata share rows, in which the other strata are blank. So nobody is in a column twice."""
    names = [str(name) for name in result.data_vars]
    strata = [name for name in strata_in(result) if name != GROUP]
    blocks: dict[tuple[str, ...], list[str]] = {}
    for name in names:
        blocks.setdefault(tuple(one for one in strata if one in result[name].dims), []).append(name)
    shared = [name for name in ("run", "statistic", "region", GROUP) if name in result.dims]
    labels: dict[str, tuple[str, Any]] = {"day": ("day", result["day"].values)}
    if "date" in result.coords:
        labels["date"] = "day", np.datetime_as_string(result["date"].values, "D")
    if DIED_OUT in result.coords:
        labels[DIED_OUT] = "day", result[DIED_OUT].values
    for name in (*shared, *(one for one in strata if any(one in own for own in blocks))):
        values = result[name].values
        labels[name] = name, values if name == "run" else np.array([as_text(str(label)) for label in values])
    yield csv_text([[*labels, *map(as_text, names)]])
    for own, filled in blocks.items():
        yield from _rows(result, [*shared, *own, "day"], labels, {name: name in filled for name in names})


def _rows(
    result: xr.Dataset, order: list[str], labels: dict[str, tuple[str, Any]], is_filled: dict[str, bool]
) -> Iterator[str]:
    """A few at a time, since the text is several times the size of the numbers."""
    sizes = {name: result.sizes[name] for name in order}
    grid = xr.Dataset(coords={name: result[name].values for name in order})
    columns = [
        result[name].broadcast_like(grid).transpose(*order).values if has else None for name, has in is_filled.items()
    ]
    at_once = max(1, _CELLS_AT_ONCE // len(columns))
    count = math.prod(sizes.values())
    for first in range(0, count, at_once):
        rows = np.unravel_index(np.arange(first, min(first + at_once, count)), tuple(sizes.values()))
        blank = np.full(len(rows[0]), None)
        texts = [values[rows[order.index(one)]] if one in order else blank for one, values in labels.values()]
        numbers = [blank if one is None else np.where(np.isnan(one[rows]), blank, one[rows]) for one in columns]
        yield csv_text(zip(*(column.tolist() for column in [*texts, *numbers]), strict=True))
