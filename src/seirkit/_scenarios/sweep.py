"""Run a model over a grid of one or two values."""

import functools
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from seirkit import _limits
from seirkit._arguments import whole_number
from seirkit._arrays import Floats
from seirkit._cluster import parallel_map, piece_size
from seirkit._errors import InputError, RunError, bad_input, one_line, warn
from seirkit._model.model import definition_of
from seirkit._progress import Progress, quietly
from seirkit._scenarios.compare import middle
from seirkit._scenarios.experiment import Experiment
from seirkit._scenarios.quantities import OutcomeMeasure
from seirkit._simulation.summary import wilson_interval
from seirkit._spelling import option

_COLUMNS = ("quantity", "measure", "value", "lower", "upper")
_RUNS_AT_ONCE = 200_000


def chance_targets(experiment: Experiment, sizes: Iterable[object]) -> list[OutcomeMeasure]:
    wanted = sorted({whole_number(size, "at least", 0, int(_limits.COUNT)) for size in sizes})
    if wanted and experiment.runs == 1:
        hint = f"Add {option('method', 'gillespie')}, or sweep a fit."
        raise bad_input("at least", "a chance needs many runs that differ", hint)
    return [OutcomeMeasure("total", experiment.catalogue.find("cases", "at least"), size) for size in wanted]


def run_sweep(experiment: Experiment, axes: Mapping[str, Floats], targets: Sequence[OutcomeMeasure]) -> pd.DataFrame:
    """A row for each point and target. Every point has the same draws and random numbers."""
    size = math.prod(map(len, axes.values())) * experiment.runs
    if size > _limits.STUDY_RUNS:
        raise bad_input(
            "vary", f"{size:,} runs are over the limit of {_limits.STUDY_RUNS:,}", "Use fewer points or runs."
        )
    points = np.array(list(itertools.product(*axes.values())))
    ready = experiment.changed([])
    is_random = experiment.is_stochastic or definition_of(experiment.model).walks
    # A run's random numbers go by its place in the batch, so then each point is a batch of its own.
    length = 1 if is_random else piece_size(len(points), _RUNS_AT_ONCE // experiment.runs)
    lots = [points[first : first + length] for first in range(0, len(points), length)]
    rows = list[tuple[Any, ...]]()
    errors = []
    progress = Progress()
    for own, error in parallel_map(functools.partial(_rows_of, ready, list(axes), targets), lots):
        rows += own
        errors += [error] if error else []
        progress.say(f"Ran {len(rows) // len(targets):,} of {len(points):,} points.")
    if len(errors) == len(lots):
        raise errors[0]
    if errors:
        warn(f"At some points every run failed. The first: {one_line(errors[0])}")
    labels = [f"{name} (varied)" if name in _COLUMNS else name for name in axes]
    return pd.DataFrame(rows, columns=[*labels, *_COLUMNS])


def _rows_of(
    experiment: Experiment, names: list[str], targets: Sequence[OutcomeMeasure], points: Floats
) -> tuple[list[tuple[Any, ...]], InputError | RunError | None]:
    """And the error, if every run failed."""
    values = {name: one if len(one) == 1 else np.tile(one, len(points)) for name, one in experiment.values.items()}
    varied = {name: np.repeat(column, experiment.runs) for name, column in zip(names, points.T, strict=True)}
    batch = replace(experiment, runs=len(points) * experiment.runs, values=values).with_values(varied)
    failure = None
    try:
        with quietly():
            found = batch.measured(targets).reshape(len(targets), len(points), experiment.runs)
    except (InputError, RunError) as error:
        found = np.full((len(targets), len(points), 1), np.nan)
        failure = error
    return [
        (*point, target.quantity.name, target.label, *_estimate(runs, target))
        for point, results in zip(points.tolist(), found.swapaxes(0, 1), strict=True)
        for target, runs in zip(targets, results, strict=True)
    ], failure


def _estimate(runs: Floats, target: OutcomeMeasure) -> Sequence[float]:
    """The median and its 95% range; or a chance, with the 95% interval that so many runs leave."""
    finished = runs[np.isfinite(runs)]
    if target.at_least is not None and len(finished):
        chance = float((finished >= target.at_least).mean())
        return chance, *map(float, wilson_interval(chance, len(finished)))
    return middle(runs) if len(runs) > 1 else (runs[0],) * 3
