"""Run the members on from the filter's last day. A forecast and its scenarios both come from here."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from seirkit._arrays import Floats
from seirkit._engine.failures import Failure
from seirkit._filtering.dynamics import Dynamics
from seirkit._filtering.reports import Reporting, recorded_names
from seirkit._model.language.definition import Definition
from seirkit._simulation.walks import RandomWalks


class SeriesState(NamedTuple):
    """What the reports of a series go on from."""

    period: int
    days_so_far: int  # Of the period that is under way.
    so_far: Floats  # What is expected of those days, by site and member.
    recent: Floats  # The incidence that a delay still draws on, by lag, site and member.
    weekdays: Floats  # By site: the factors of the next seven days.
    noise_size: Floats  # By site, for a model that does not give it.
    latest: Floats  # By site: the report of the last day, or else what was expected of that day.
    is_total: bool


@dataclass(frozen=True)
class EnsembleState:
    """The members on one of the model's days. Arrays end with the axes site and member."""

    day: int
    people: Floats  # By compartment.
    parameters: Mapping[str, Floats]  # Those that were estimated.
    given: Mapping[str, Floats]  # Those that the site has in place of the model's, for all of its members.
    series: Mapping[str, SeriesState]
    seeds: Sequence[Sequence[int]]  # By site.

    def of_sites(self, sites: slice) -> "EnsembleState":
        series = {
            name: one._replace(
                so_far=one.so_far[sites],
                recent=one.recent[:, sites],
                weekdays=one.weekdays[sites],
                noise_size=one.noise_size[sites],
                latest=one.latest[sites],
            )
            for name, one in self.series.items()
        }
        parameters, given = (
            {name: one[sites] for name, one in table.items()} for table in (self.parameters, self.given)
        )
        return EnsembleState(self.day, self.people[:, sites], parameters, given, series, self.seeds[sites])


class Paths(NamedTuple):
    """Each is by day, from the state's own; then site and path. A path that fails is NaN from then on."""

    recorded: dict[str, Floats]
    trends: dict[str, Floats]  # Each series' expected reports, without weekdays or backlogs.
    expected: dict[str, Floats]  # With them.
    failure: Failure | None


@dataclass(frozen=True)
class Projection:
    """Path k goes on from member k, counting round. Its draws do not depend on the model, or on how long it runs."""

    definition: Definition
    state: EnsembleState
    paths: int
    drift_days: int | None = None  # After so many, each walk stays where it is.
    values: Mapping[str, Floats] = field(default_factory=dict)  # In place of the state's: by site and path.

    def _of_paths(self, members: Floats) -> Floats:
        return members[..., np.arange(self.paths) % members.shape[-1]] if members.shape[-1] > 1 else members

    def _randoms(self, purpose: str) -> list[np.random.Generator]:
        return [np.random.default_rng([*seed, zlib.crc32(purpose.encode())]) for seed in self.state.seeds]

    def _dynamics(self, recorded: Sequence[str]) -> Dynamics:
        values = {name: self._of_paths(one) for name, one in self.state.parameters.items()}
        values |= {**self.state.given, **self.values}
        return Dynamics(self.definition, (len(self.state.seeds), self.paths), values, recorded)

    def run(self, days: int, series: Sequence[str], recorded: Sequence[str] = ()) -> Paths:
        definition = self.definition
        state = self.state
        dynamics = self._dynamics([*recorded, *(one for name in series for one in recorded_names(definition, name))])
        written = Dynamics(definition, (dynamics.shape[0], 1), state.given, [])
        walks = RandomWalks(definition, {name: written.value(name) for name in definition.walks})
        positions = {name: scale.position(dynamics.value(name)) for name, scale in walks.scales.items()}
        randoms = {name: self._randoms(f"walk of {name}") for name in positions}
        reporting = {name: Reporting(name, dynamics) for name in series}
        recent = {name: self._of_paths(state.series[name].recent) for name in series}
        rows, trends, expected = (
            {name: np.empty((days + 1, *dynamics.shape)) for name in names} for names in (recorded, series, series)
        )

        people = np.broadcast_to(self._of_paths(state.people), (len(state.people), *dynamics.shape)).copy()
        # The day's events are in the state already, so what they do now is thrown away.
        _, today = dynamics.begin(state.day, people)
        for day in range(days + 1):
            if day:
                for name in positions if self.drift_days is None or day <= self.drift_days else ():
                    normal = np.array([random.standard_normal(self.paths) for random in randoms[name]])
                    positions[name] = walks.step(name, positions[name], normal, dynamics.value)
                people, today = dynamics.step(
                    people, {name: walks.scales[name].value(one) for name, one in positions.items()}
                )
            for name, row in rows.items():
                row[day] = today[name]
            for name, one in reporting.items():
                if day:
                    trends[name][day], recent[name] = one.next_day(state.day + day, today, recent[name])
                    weekday = state.series[name].weekdays[:, (day - 1) % 7]
                    expected[name][day] = one.expected(state.day + day, trends[name][day], weekday)
                else:
                    trends[name][0] = expected[name][0] = state.series[name].latest[:, None]
        return Paths(rows, trends, expected, dynamics.failure)

    def reports(self, name: str, expected: Floats, period: int | None = None) -> Floats:
        """With noise, for each period that ends after the state's day. By default the periods are the data's own."""
        own = self.state.series[name]
        reporting = Reporting(name, self._dynamics([]))
        is_own = period in (None, own.period)
        length = period or own.period
        ends = np.arange(length - own.days_so_far * is_own, len(expected), length)
        # Every day has its draws, so that a day's report is the same whichever others are wanted.
        normals = np.stack(
            [one.standard_normal((len(expected), 2, self.paths)) for one in self._randoms(f"noise of {name}")], axis=2
        )
        means = expected[ends]
        if not reporting.is_level and length > 1:
            sums = np.cumsum(expected[1:], axis=0) + self._of_paths(own.so_far) * (is_own and own.days_so_far > 0)
            means = np.diff(sums[ends - 1], axis=0, prepend=0)
        size = own.noise_size[:, None] if (given := reporting.size) is None else given
        sites = slice(1) if own.is_total else slice(None)
        means = means.sum(axis=1, keepdims=True) if own.is_total else means
        return reporting.noise.coupled(means, size[sites], normals[ends].swapaxes(0, 1)[:, :, sites])
