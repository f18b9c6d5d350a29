"""Runs that go on from a forecast's last day, which is their day 0."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from seirkit import _limits
from seirkit._arrays import Floats
from seirkit._days import NumberedDay
from seirkit._engine.failures import Failure
from seirkit._errors import bad_input, listed, nearest, quoted
from seirkit._filtering.projection import Projection
from seirkit._forecasting.saved_forecast import SavedForecast, SavedPlace
from seirkit._model.language.definition import Definition, split_region
from seirkit._model.model import Model, definition_of
from seirkit._scenarios.quantities import reports_column
from seirkit._simulation.chunks import Failures, Values
from seirkit._simulation.dataset import by_stratum
from seirkit._simulation.simulate import kept_names


@dataclass(frozen=True)
class Today:
    saved: SavedForecast
    place: SavedPlace
    drift_days: int | None = None  # After so many, each walk stays where it is.

    @classmethod
    def of(cls, saved: SavedForecast, region: str | None, where: str) -> "Today":
        names = [place.names[0] for place in saved.places if place.names]
        if region is None:
            if len(saved.places) > 1:
                hint = f'Choose one, like: region = "{names[0]}"'
                raise bad_input(where, f"the forecast is of several places: {listed(names)}", hint)
            return cls(saved, saved.places[0])
        if not names:
            raise bad_input(where, "the forecast's regions are joined, and run together", "Leave this out.")
        for place in saved.places:
            if region.casefold() in (name.casefold() for name in place.names):
                return cls(saved, place)
        raise bad_input(where, f"the forecast has no place {quoted(region)}", nearest(region, names))

    @property
    def day(self) -> int:
        """In the model's own days."""
        return self.place.state.day

    @property
    def date(self) -> datetime.date | None:
        return None if isinstance(self.place.date, NumberedDay) else self.place.date

    @property
    def model(self) -> Model:
        model = self.saved.model
        return model if model.start or not self.date else model.updated(start=self.date - datetime.timedelta(self.day))

    def run(
        self, definition: Definition, columns: Sequence[str], days: int, runs: int, given: Values, seed: int
    ) -> dict[str, Floats]:
        """As a simulation's: by run and day, then any region and strata. A flow, and a report of one, is 0 on day 0."""
        state = replace(self.place.state, seeds=[[seed, *own[1:]] for own in self.place.state.seeds])
        # A scenario's model may have more compartments, such as its switches. They start empty.
        people = dict(zip(definition_of(self.saved.model).compartments, state.people, strict=True))
        state = replace(
            state, people=np.array([people.get(name, 0 * state.people[0]) for name in definition.compartments])
        )
        series = [name for name in state.series if reports_column(name) in columns]
        of_model = [name for name in columns if name not in map(reports_column, series)]
        kept = kept_names(definition, of_model) if of_model else {}
        recorded = [name for members in kept.values() for name in members]
        if (
            size := 8 * (len(recorded) + 5 * len(series)) * (days + 1) * runs * len(state.seeds)
        ) > _limits.OUTPUT_BYTES:
            problem = f"the runs would take {size / 1e9:,.1f} GB, over the limit of {_limits.OUTPUT_BYTES / 1e9:g} GB"
            raise bad_input("runs and days", problem, 'Ask for fewer, or follow less, like quantities = ["beds"].')
        projection = Projection(definition, state, runs, self.drift_days, values=_by_site(given))
        paths = projection.run(days, series, recorded)

        def by_run(values: Floats) -> Floats:
            ordered = values.transpose(2, 0, 1)
            return ordered if definition.regions else ordered[..., 0]

        found = {
            name: by_stratum(definition, name, np.stack([by_run(paths.recorded[one]) for one in members]))
            for name, members in kept.items()
        }
        for name in series:
            found[reports_column(name)] = by_run(self._daily_reports(projection, name, paths.expected[name]))
        _report_failures(found, runs, paths.failure)
        return found

    def _daily_reports(self, projection: Projection, name: str, expected: Floats) -> Floats:
        """Weekly counts have no noise by the day, so they are given as expected."""
        own = projection.state.series[name]
        is_level = projection.definition.observations[name].kind == "level"
        daily = expected.sum(axis=1, keepdims=True) if own.is_total else expected.copy()
        if is_level or own.period == 1:
            daily[1:] = projection.reports(name, expected, period=1)
        daily[0] *= is_level
        return daily


def _by_site(given: Values) -> dict[str, Floats]:
    for name in (name for name in given if split_region(name)[1] is not None):
        raise bad_input(f"set, {name}", "a forecast's regions cannot be set apart here", "Use a scenario with regions.")
    return {name: values[None] for name, values in given.items()}


def _report_failures(found: Mapping[str, Floats], runs: int, failure: Failure | None) -> None:
    if failure is not None:
        has_failed = np.any([np.isnan(one[:, -1]).reshape(runs, -1).any(axis=1) for one in found.values()], axis=0)
        failures = Failures()
        failures.add(dict.fromkeys(np.flatnonzero(has_failed).tolist(), failure))
        failures.report(runs)
