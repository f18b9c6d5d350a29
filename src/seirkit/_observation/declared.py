"""The observation model that a model file declares, applied to the model's trajectories."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from seirkit._arrays import Floats, Numbers
from seirkit._model.language.definition import Definition, Observation, observed_column, total_column
from seirkit._model.language.observations import NOISE_SIZE_KEYS
from seirkit._observation.delays import delay_weights
from seirkit._observation.distributions import NOISES
from seirkit._observation.model import ObservationModel
from seirkit._observation.observed import ObservedSeries

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


class Prediction(NamedTuple):
    """What a series' reports are expected to be, and how they scatter."""

    model: ObservationModel  # Its size is a column, with a row a case.
    mean: Numbers  # By case and value.

    def mapped(self, change: Callable[[Numbers], Numbers]) -> "Prediction":
        """With a function applied to the mean and to the size."""
        return Prediction(ObservationModel(self.model.noise, change(self.model.size)), change(self.mean))


def needed_names(series: str, observation: Observation) -> list[str]:
    return [*map(total_column, observation.flows), *(observed_column(series, key) for key in observation.quantities)]


def predict(
    definition: Definition,
    target: ObservedSeries,
    days: Floats,
    trajectories: Mapping[str, Numbers],
    unknowns: Mapping[str, Numbers],
    first_weekday: int,
    smooth: bool = False,
) -> Prediction:
    """For each of the target's periods.

    `trajectories` has each of `needed_names`, by case, one of the `days`, and any region. `unknowns` has the
    estimated noise sizes and weekday factors, by case. `smooth` leaves out weekday effects and backlogs, which are not
    growth.
    """
    observation = definition.observations[target.series]
    if definition.regions:
        trajectories = _in_region(observation, target, trajectories)
    values = {key: trajectories[observed_column(target.series, key)] for key in observation.quantities}
    is_level = observation.kind == "level"
    incidence: Numbers = (
        values["level"] if is_level else sum(trajectories[total_column(flow)] for flow in observation.flows)
    )
    model = _observation_model(
        observation, target.series, values, unknowns, len(incidence), days, first_weekday, smooth
    )
    daily = model.expected(incidence)
    begins, ends = np.searchsorted(days, [target.begins, target.ends])
    if is_level:
        return Prediction(model, daily[:, ends])
    totals = np.cumsum(daily, axis=1)
    initial = values["initial"][:, :1] if "initial" in values else target.initial
    return Prediction(model, totals[:, ends] - totals[:, begins] + target.is_total * initial)


def _observation_model(
    observation: Observation,
    series: str,
    values: Mapping[str, Numbers],
    unknowns: Mapping[str, Numbers],
    cases: int,
    moments: Floats,
    first_weekday: int,
    smooth: bool,
) -> ObservationModel:
    days = np.ceil(moments).astype(np.int64)  # The day that each belongs to.
    key = NOISE_SIZE_KEYS[observation.noise]
    size = values[key][:, 0] if key in values else unknowns.get(f"{series}.{key}", np.ones(cases))
    weights = None
    if "delay" in values:
        sd = values["delay_sd"][:, :1] if "delay_sd" in values else None
        weights = delay_weights(values["delay"][:, :1], sd, len(days))

    factors = [values["share"]] if "share" in values else []
    if observation.weekdays and not smooth:
        week = np.array([observation.weekdays])
        if observation.weekdays is True:
            week = np.column_stack([unknowns[f"{series}.{day}"] for day in WEEKDAYS])
        week = week / week.mean(axis=1, keepdims=True)
        factors.append(week[:, (first_weekday + days) % 7])
    backlogs = []
    for number, change in enumerate(observation.changes):
        factors.append(np.where(days >= change.day, values[f"factor {number}"], 1))
        if observation.kind != "level" and not smooth:
            backlogs.append((moments == change.day) * values[f"backlog {number}"])
    return ObservationModel(NOISES[observation.noise], size[:, None], weights, factors, backlogs)


def _in_region(
    observation: Observation, target: ObservedSeries, trajectories: Mapping[str, Numbers]
) -> dict[str, Numbers]:
    """For all regions together, people add up, and reporting is as in the first."""
    own = {name: trajectories[name][..., target.region or 0] for name in needed_names(target.series, observation)}
    if target.region is None:
        people = {*map(total_column, observation.flows), observed_column(target.series, "level")}
        own |= {name: trajectories[name].sum(axis=-1) for name in people & own.keys()}
    return own
