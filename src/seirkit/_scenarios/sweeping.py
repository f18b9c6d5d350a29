"""Run a model over a grid of one or two values."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from seirkit import _limits
from seirkit._arrays import Floats
from seirkit._errors import InputError, RunError, bad_input
from seirkit._progress import Progress, quietly
from seirkit._scenarios.comparing import middle
from seirkit._scenarios.quantities import Target
from seirkit._scenarios.setting import Setting

_COLUMNS = ("quantity", "measure", "value", "lower", "upper")
_RUNS_AT_ONCE = 200_000


def run_sweep(setting: Setting, axes: Mapping[str, Floats], targets: Sequence[Target]) -> pd.DataFrame:
    """A row for each point and target. Every point has the same draws and random numbers."""
    size = math.prod(map(len, axes.values())) * setting.runs
    if size > _limits.STUDY_RUNS:
        raise bad_input(
            "vary", f"{size:,} runs are over the limit of {_limits.STUDY_RUNS:,}", "Use fewer points or runs."
        )
    points, ready = np.array(list(itertools.product(*axes.values()))), setting.changed([])
    # A run's random numbers go by its place in the batch, so then each point is a batch of its own.
    length, rows, progress, errors = (
        1 if setting.is_random else max(_RUNS_AT_ONCE // setting.runs, 1),
        [],
        Progress(),
        [],
    )
    for first in range(0, len(points), length):
        progress.say(f"Ran {first:,} of {len(points):,} points.")
        some = points[first : first + length]
        values = {name: one if len(one) == 1 else np.tile(one, len(some)) for name, one in ready.values.items()}
        batch = replace(ready, runs=len(some) * setting.runs, values=values)
        batch = batch.with_values(
            {name: np.repeat(column, setting.runs) for name, column in zip(axes, some.T, strict=True)}
        )
        try:
            with quietly():
                found = batch.measured(targets).reshape(len(targets), len(some), setting.runs)
        except (InputError, RunError) as error:
            errors.append(error)
            found = np.full((len(targets), len(some), 1), np.nan)
        for point, results in zip(some.tolist(), found.swapaxes(0, 1), strict=True):
            for target, runs in zip(targets, results, strict=True):
                estimate = middle(runs) if len(runs) > 1 else (runs[0],) * 3
                rows.append((*point, target.quantity.name, target.measure, *estimate))
    if len(errors) == math.ceil(len(points) / length):
        raise errors[0]
    labels = [f"{name} (varied)" if name in _COLUMNS else name for name in axes]
    return pd.DataFrame(rows, columns=[*labels, *_COLUMNS])
