"""Summarize a batch part by part, without ever holding all of its runs."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import xarray as xr

from seirkit._cluster import usable_cores
from seirkit._simulation.chunks import Chunk, SimulationSpec, Values
from seirkit._simulation.dataset import dataset
from seirkit._simulation.quantile_sketch import Sketch, Stream, sketch_of
from seirkit._simulation.summary import (
    DAY_DIED_OUT,
    DIED_OUT_EARLY,
    EARLY_LIMIT,
    FINAL_SIZE,
    LEVELS,
    Endings,
    died_out_by,
    labelled_summary,
    shared_limit,
    size_counts,
)

# Up to this size a batch is held whole, and its quantiles are exact.
_WHOLE_BYTES = 200_000_000
_PART_BYTES = 100_000_000
_SKETCH_BYTES = 20_000_000
_MOST_POINTS = 2048
_FEWEST_POINTS = 200
_MOST_RUNS = 32_768


def can_stream(spec: SimulationSpec, runs: int) -> bool:
    """With very many days and regions, a sketch would be too coarse."""
    return runs * spec.bytes_a_run > _WHOLE_BYTES and _SKETCH_BYTES // spec.bytes_a_run >= _FEWEST_POINTS


def streamed_summary(spec: SimulationSpec, given: Values, runs: int) -> xr.Dataset:
    """The parts depend on the job alone, so a cluster gives the same result."""
    size = min(_SKETCH_BYTES // spec.bytes_a_run, _MOST_POINTS)

    def reduce(chunk: Chunk) -> tuple[dict[str, Sketch], dict[str, tuple[int, ...]], Any]:
        sound = np.ones(len(next(iter(chunk.values.values()))), dtype=bool)
        sound[[run - chunk.first for run in chunk.failures]] = False

        def sketch(values: Any) -> Sketch:
            rows = values.reshape(len(values), -1)
            return sketch_of(rows[sound] if chunk.failures else rows, size)

        with ThreadPoolExecutor(spec.threads or usable_cores()) as pool:
            sketches = dict(zip(chunk.values, pool.map(sketch, chunk.values.values()), strict=True))
        shapes = {name: one.shape[1:] for name, one in chunk.values.items()}
        return sketches, shapes, (int(sound.sum()), {name: one[sound] for name, one in chunk.fates.items()})

    streams = dict[str, Stream]()
    finished = 0
    early = 0
    limits = np.zeros(0)
    sizes = Counter[int]()
    ended = np.zeros(spec.days + 1)
    length = min(_PART_BYTES // spec.bytes_a_run, _MOST_RUNS)
    with ThreadPoolExecutor(spec.threads or usable_cores()) as pool:
        for sketches, shapes, (count, fates) in spec.in_chunks(given, runs, length, reduce):  # noqa: B007
            streams = streams or {name: Stream() for name in sketches}
            list(pool.map(Stream.add, streams.values(), sketches.values()))
            finished += count
            if fates:
                sizes += size_counts(fates[FINAL_SIZE])
                early += int(fates[DIED_OUT_EARLY].sum())
                limits = np.union1d(limits, fates[EARLY_LIMIT])[:2]
                ended += died_out_by(fates[DAY_DIED_OUT], np.arange(spec.days + 1))
    statistics = {name: one.statistics(LEVELS).reshape(-1, *shapes[name]) for name, one in streams.items()}
    example = dataset(spec.definition, spec.days, {name: one[0] for name, one in statistics.items()}, {})
    return labelled_summary(
        example,
        statistics,
        finished,
        runs - finished,
        Endings(ended, early, shared_limit(limits), sizes) if fates else None,
    )
