"""The days on which a model's events happen, within the days that are solved."""

from collections.abc import Mapping

import numpy as np

from seirkit import _limits
from seirkit._arrays import Floats, Integers
from seirkit._errors import bad_input
from seirkit._model.graph.evaluate import side_by_side
from seirkit._model.graph.lowering import System


def snapped(days: Floats) -> Floats:
    """An event at 0.1 * 30 belongs in the row of day 3, though the product is a hair above it."""
    whole = np.round(days)
    with np.errstate(invalid="ignore"):
        return np.where(np.abs(days - whole) < 1e-9, whole, days)


def event_days(system: System, values: Mapping[int, Floats], first: float, last: float) -> tuple[Floats, Integers]:
    """A row a run, or one for all, with each event's days in order; and the column at which each event begins."""
    starts = snapped(side_by_side(values[day] for day in system.event_days))
    if not system.event_repeats:
        return starts, np.arange(len(system.event_days) + 1)
    tables = [starts[:, k : k + 1] for k in range(starts.shape[1])]
    for event, (period, end) in system.event_repeats.items():
        start, every, until = (values[node][:, None] for node in (system.event_days[event], period, end))
        with np.errstate(all="ignore"):
            skipped = np.maximum(np.ceil((first - start) / every - 1e-6), 0)
            counts = (np.minimum(last, until) - start) / every - skipped + 2
        count = int(np.where(np.isfinite(counts) & (every > 0), counts, 0).max(initial=1))
        if count > _limits.SWITCHES or 8 * count * len(counts) > _limits.OUTPUT_BYTES:
            place = system.definition.events[event].at.place
            raise bad_input(place, f"the event would happen {count:,} times", "Make it a flow, or simulate fewer days.")
        days = snapped(start + (skipped + np.arange(max(count, 1))) * every)
        tables[event] = np.where(days < until - 1e-9, days, np.inf)
    height = max(map(len, tables))
    table = np.hstack([np.broadcast_to(one, (height, one.shape[1])) for one in tables])
    return np.ascontiguousarray(table), np.cumsum([0, *(one.shape[1] for one in tables)])
