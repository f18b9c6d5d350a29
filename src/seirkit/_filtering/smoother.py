"""The filtered and smoothed history of an ensemble, by a fixed-lag ensemble Kalman smoother.

Each report's update is applied to the members' earlier states too (Evensen and van Leeuwen, 2000).
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from seirkit._arrays import Floats, Integers
from seirkit._filtering.analysis import Update
from seirkit._filtering.dynamics import Dynamics
from seirkit._filtering.ensemble import Coordinates
from seirkit._model.graph.lowering import lower
from seirkit._model.graph.transmission import find_transmission
from seirkit._r0.next_generation import REPRODUCTION, NextGeneration
from seirkit._simulation.walks import Scale

LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)
# Later reports tell little, and the sampling error of each update takes some spread from every day that it reaches.
_LAG_DAYS = 21
_NUMBERS_AT_ONCE = 200_000


class History(NamedTuple):
    """Each array is by day, site and statistic: the LEVELS, and then the mean."""

    first_day: int
    filtered: dict[str, Floats]  # For each compartment and parameter of the state, and R(t).
    smoothed: dict[str, Floats]
    trends: dict[str, Floats]  # For each series, smoothed.
    reproduction: Floats | None  # On the last day, by site and member.


class Smoother:
    def __init__(
        self,
        dynamics: Dynamics,
        coordinates: Coordinates,
        scales: Mapping[str, Scale],
        series: Sequence[str],
        first_day: int,
    ) -> None:
        definition = dynamics.definition
        self._dynamics = dynamics
        self._coordinates = coordinates
        self._scales = scales
        self._series = series
        self._first_day = first_day
        self._rows = coordinates.trends.stop
        self._window = np.zeros((_LAG_DAYS, self._rows, *dynamics.shape))
        self._days = 0
        self._matrices = None
        if find_transmission(definition).infected:
            self._matrices = NextGeneration(lower(definition, frozenset([*dynamics.inputs, *scales])))
        self._defaults = lower(definition, frozenset()).defaults
        self._waiting: dict[str, list[Floats]] = {"filtered": [], "smoothed": []}
        self._summaries: dict[str, list[Floats]] = {"filtered": [], "smoothed": []}
        self._reproduction: Floats | None = None

    def update(self, update: Update) -> None:
        update.apply(self._window[: self._days], self._coordinates.is_updated[: self._rows])

    def replace_members(self, site: int, sources: Integers) -> None:
        self._window[:, :, site] = self._window[:, :, site, sources]

    def add(self, day: int, state: Floats) -> None:
        """After the day's reports."""
        if day < self._first_day:
            return
        slot = self._days % _LAG_DAYS
        if self._days >= _LAG_DAYS:
            self._finish("smoothed", self._window[slot])
        self._window[slot] = state[: self._rows]
        self._finish("filtered", self._window[slot])
        self._days += 1

    def history(self) -> History:
        for day in range(max(self._days - _LAG_DAYS, 0), self._days):
            self._finish("smoothed", self._window[day % _LAG_DAYS])
        names = [*self._dynamics.definition.compartments, *self._scales, *([REPRODUCTION] if self._matrices else [])]
        tables = {}
        for kind in self._waiting:
            self._summarise(kind)
            tables[kind] = np.concatenate(self._summaries[kind], axis=1)
        filtered, smoothed = (dict(zip(names, table[len(self._series) :], strict=True)) for table in tables.values())
        trends = dict(zip(self._series, tables["smoothed"], strict=False))
        return History(self._first_day, filtered, smoothed, trends, self._reproduction)

    def _finish(self, kind: str, state: Floats) -> None:
        self._waiting[kind].append(state.copy())
        if len(self._waiting[kind]) * state.size > _NUMBERS_AT_ONCE:
            self._summarise(kind)

    def _summarise(self, kind: str) -> None:
        if not self._waiting[kind]:
            return
        coordinates = self._coordinates
        values = coordinates.natural(np.stack(self._waiting[kind], axis=1))
        self._waiting[kind].clear()
        people = values[coordinates.people]
        positions = zip(self._scales.items(), values[coordinates.positions], strict=True)
        parameters = {name: scale.value(position) for (name, scale), position in positions}
        rows = [*values[coordinates.trends], *people, *parameters.values()]
        if self._matrices:
            first = self._first_day + sum(one.shape[1] for one in self._summaries[kind])
            rows.append(self._reproduction_numbers(self._matrices, first, people, parameters))
            self._reproduction = rows[-1][-1]
        ordered = np.sort(rows, axis=-1)
        # The k-th of n members is above k / (n + 1) of what they are drawn from.
        below, share = np.divmod(np.array(LEVELS) * (ordered.shape[-1] + 1) - 1, 1)
        lower_ends, upper_ends = (ordered[..., below.astype(np.int64) + step] for step in (0, 1))
        with np.errstate(invalid="ignore"):
            levels = lower_ends + share * (upper_ends - lower_ends)
        self._summaries[kind].append(np.concatenate([levels, ordered.mean(axis=-1, keepdims=True)], axis=-1))

    def _reproduction_numbers(
        self, matrices: NextGeneration, first_day: int, people: Floats, parameters: Mapping[str, Floats]
    ) -> Floats:
        shape = people.shape[1:]
        given = {**self._dynamics.inputs, **parameters}
        inputs = {name: np.array([value]) for name, value in self._defaults.items()}
        inputs |= {name: (np.broadcast_to(one, shape) if one.size > 1 else one).ravel() for name, one in given.items()}
        days = np.broadcast_to(first_day + np.arange(float(shape[0]))[:, None, None], shape).ravel()
        return matrices.numbers(inputs, days, people.reshape(len(people), -1)).reshape(shape)
