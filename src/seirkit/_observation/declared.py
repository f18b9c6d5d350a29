"""The observation model that a model file declares, applied to the model's trajectories."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from seirkit._arrays import Floats, Integers, Numbers
from seirkit._model.graph.evaluate import value_of
from seirkit._model.language.definition import EXPECTED, Definition, Observation, observed_column, total_column
from seirkit._observation.delays import delay_weights
from seirkit._observation.distributions import NOISES
from seirkit._observation.model import ObservationModel
from seirkit._observation.observed import ObservedSeries

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


class Prediction(NamedTuple):
    """What a series' reports are expected to be, and how they scatter."""

    model: ObservationModel  # Its size has a row a case, and one column or one a value.
    mean: Numbers  # By case and value.

    def mapped(self, change: Callable[[Numbers], Numbers]) -> "Prediction":
        """With a function applied to the mean and to the size."""
        return Prediction(ObservationModel(self.model.noise, change(self.model.size)), change(self.mean))


def needed_names(series: str, observation: Observation) -> list[str]:
    return [*map(total_column, observation.flows), *(observed_column(series, key) for key in observation.quantities)]


class Course:
    """What an observation uses of some days of a run. The arrays are by case and day."""

    def __init__(
        self,
        definition: Definition,
        target: ObservedSeries,
        trajectories: Mapping[str, Numbers],
        unknowns: Mapping[str, Numbers],
    ) -> None:
        """`trajectories` has each of `needed_names`, by case, day and any region. `unknowns` has the estimated noise
        sizes and weekday factors, by case."""
        self.observation = observation = definition.observations[target.series]
        self._target = target
        self._unknowns = unknowns
        if definition.regions:
            trajectories = _in_region(observation, target, trajectories)
        self.values = {key: trajectories[observed_column(target.series, key)] for key in observation.quantities}
        totals = [trajectories[total_column(flow)] for flow in observation.flows]
        self.incidence: Numbers = sum(totals[1:], totals[0]) if totals else self.values["level"]

    @property
    def initial(self) -> Numbers | float:
        """What a running total had counted before day 0."""
        return self.values["initial"][:, :1] if "initial" in self.values else self._target.initial

    @property
    def delays(self) -> Numbers:
        """By case: the delay's mean, and any sd."""
        columns = (self.values[key][:, 0] for key in ("delay", "delay_sd") if key in self.values)
        return np.column_stack(np.broadcast_arrays(*columns))

    def reporting(self, moments: Floats, first_weekday: int, smooth: bool = False) -> ObservationModel:
        """All that comes after the delay. `smooth` leaves out weekday effects and backlogs, which are not growth."""
        observation, values = self.observation, self.values
        days = np.ceil(moments).astype(np.int64)  # The day that each belongs to.
        factors = [values["share"]] if "share" in values else []
        if observation.weekdays and not smooth:
            week = np.array([observation.weekdays])
            if observation.weekdays is True:
                week = np.column_stack([self._unknowns[f"{self._target.series}.{day}"] for day in WEEKDAYS])
            week = week / week.mean(axis=1, keepdims=True)
            factors.append(week[:, (first_weekday + days) % 7])
        backlogs = []
        for number, change in enumerate(observation.changes):
            factors.append(np.where(days >= change.day, values[f"factor {number}"], 1))
            if observation.kind != "level" and not smooth:
                backlogs.append((moments == change.day) * values[f"backlog {number}"])
        return ObservationModel(NOISES[observation.noise], None, None, factors, backlogs)

    def prediction(self, reports: Numbers, people: Callable[[], Numbers], ends: Integers | slice) -> Prediction:
        """Of values that end at these columns. `people` gives the count of which the expected `reports` are a share."""
        observation = self.observation
        noise = NOISES[observation.noise]
        parts = {key: self.values[key][:, ends] for key in observation.size_parts}
        if observation.size_formula:
            # A solver's error can leave a count just below 0, where a root is undefined.
            expected = np.where(reports.real < 0, 0, reports) if observation.is_count else reports
            size = value_of(observation.size_formula, {**parts, EXPECTED: expected})
        elif parts:
            size = parts[observation.size_key]
            size = size[:, :1] if (size == size[:, :1]).all() else size
        elif observation.noise == "binomial":
            size = people()
        else:
            size = self._unknowns.get(f"{self._target.series}.{observation.size_key}", np.ones(len(reports)))[:, None]
        return Prediction(ObservationModel(noise, size), reports * size if "trials" in parts else reports)


def weights_of(delays: Numbers, lags: int) -> Numbers:
    return delay_weights(delays[:, :1], delays[:, 1:] if delays.shape[1] > 1 else None, lags)


def predict(
    definition: Definition,
    target: ObservedSeries,
    days: Floats,
    trajectories: Mapping[str, Numbers],
    unknowns: Mapping[str, Numbers],
    first_weekday: int,
    smooth: bool = False,
) -> Prediction:
    """For each of the target's periods. The `trajectories` are of all the `days` from 0."""
    course = Course(definition, target, trajectories, unknowns)
    reporting = course.reporting(days, first_weekday, smooth)
    if "delay" in course.values:
        reporting = reporting._replace(delay_weights=weights_of(course.delays, len(days)))
    begins, ends = np.searchsorted(days, [target.begins, target.ends])

    def in_periods(daily: Numbers) -> Numbers:
        if course.observation.kind == "level":
            return daily[:, ends]
        totals = np.cumsum(daily, axis=1)
        return totals[:, ends] - totals[:, begins] + target.is_total * course.initial

    reports = in_periods(reporting.expected(course.incidence))
    return course.prediction(reports, lambda: in_periods(course.incidence), ends)


def _in_region(
    observation: Observation, target: ObservedSeries, trajectories: Mapping[str, Numbers]
) -> dict[str, Numbers]:
    """For all regions together, people add up, and reporting is as in the first."""
    own = {name: trajectories[name][..., target.region or 0] for name in needed_names(target.series, observation)}
    if target.region is None:
        people = {*map(total_column, observation.flows), observed_column(target.series, "level")}
        own |= {name: trajectories[name].sum(axis=-1) for name in people & own.keys()}
    return own
