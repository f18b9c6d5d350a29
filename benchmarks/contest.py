"""Let several ways of doing the same work take turns, each in processes of its own."""

import multiprocessing
import resource
import statistics
import sys
import time
import warnings
from collections.abc import Callable, Sequence
from multiprocessing.connection import Connection
from typing import NamedTuple

CORES = 2
_TURN_SECONDS = 0.3


class Way(NamedTuple):
    work: Callable[[], float]  # Returns how many units it did.
    remark: str = ""
    compiling: float = 0.0  # Seconds for the first call, with its imports.


class Entry(NamedTuple):
    name: str
    prepare: Callable[[], Way]
    # A peer that works on one core is run once on each, and its results need not even be gathered.
    copies: int = 1


def first_call(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def _serve(prepare: Callable[[], Way], pipe: Connection) -> None:
    warnings.simplefilter("ignore")
    way = prepare()
    pipe.send((way.remark, way.compiling))
    while pipe.recv():
        began, units = time.perf_counter(), 0.0
        while time.perf_counter() - began < _TURN_SECONDS:
            units += way.work()
        pipe.send(units / (time.perf_counter() - began))
    peak = max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    pipe.send(peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024))


def contest(title: str, unit: str, scale: float, entries: Sequence[Entry], rounds: int = 9) -> dict[str, float]:
    """The first entry is ours. Returns each one's median seconds a unit."""
    context, pipes, remarks = multiprocessing.get_context("spawn"), {}, {}
    for entry in entries:
        pipes[entry.name] = []
        for _ in range(entry.copies):
            ours, theirs = context.Pipe()
            context.Process(target=_serve, args=(entry.prepare, theirs), daemon=True).start()
            theirs.close()
            pipes[entry.name].append(ours)
        remarks[entry.name] = [pipe.recv() for pipe in pipes[entry.name]][-1]

    def ask(name: str, goes_on: bool) -> float:
        for pipe in pipes[name]:
            pipe.send(goes_on)
        return sum(pipe.recv() for pipe in pipes[name])

    costs = [{name: 1 / ask(name, True) for name in pipes} for _ in range(rounds)]
    print(f"\n{title:40}{unit:>16}{'times ours':>12}{'(range)':>18}{'first call, s':>14}{'peak MB':>9}")
    for name, (remark, compiling) in remarks.items():
        each, ratios = (
            statistics.median(row[name] for row in costs),
            [row[name] / row[entries[0].name] for row in costs],
        )
        spread = f"({min(ratios):,.1f}-{max(ratios):,.1f})"
        figures = f"{each * scale:16,.2f}{statistics.median(ratios):12,.2f}{spread:>18}{compiling:14.2f}"
        print(f"  {name:38}{figures}{ask(name, False):9,.0f}  {remark}", flush=True)
    return {name: statistics.median(row[name] for row in costs) for name in pipes}
